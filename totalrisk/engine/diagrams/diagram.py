"""The run of an influence diagram or an f-N table: its risk, how that builds up along its load, and its paths."""

import dataclasses
from typing import TYPE_CHECKING, Any

import numpy as np

from totalrisk.engine.components.table_ends import MATERIAL
from totalrisk.engine.execution.context import RunContext
from totalrisk.engine.execution.loss_tables import Sampled, run_tabulated, trace
from totalrisk.engine.execution.progress import Progress, watching
from totalrisk.engine.execution.sampler import Sampler
from totalrisk.engine.output.curve_sums import shared_points
from totalrisk.engine.output.fn_guideline import FnLine
from totalrisk.engine.output.records import RISKS
from totalrisk.engine.output.resolution import EXACT, FINEST, RAREST, SAMPLED, Excess
from totalrisk.engine.output.run_output import RunOutput, counted, risk_name
from totalrisk.errors import StudyError, show
from totalrisk.lowering.diagrams.automatic import TOLERANCE
from totalrisk.lowering.diagrams.diagram import NEGATIVE_INCREMENT, LoweredDiagram, lower_diagram
from totalrisk.model.diagrams.nodes import FailureModesNode
from totalrisk.model.study.analysis import Analysis
from totalrisk.model.study.data import StudyData
from totalrisk_kernels.arrays.codes import MEASURES, Measure, PathFault, Risk
from totalrisk_kernels.arrays.component_plan import Figure, Floats, Ints, Output, Points
from totalrisk_kernels.arrays.diagram_plan import Walked

from . import walks
from .walks import BINS

if TYPE_CHECKING:
    import pandas as pd


_MOST_BINS = 32_000
MOST_LISTED = 1_000_000
_CHUNK_BYTES = 2**25
_PROFILE_POINTS, _MOST_MARKS = 101, 512
_ONCE, _FIRST = 0.2, 0.5  # of TOLERANCE: sought in a single run, and in the mesh from which realizations start


def _refuse(lowered: LoweredDiagram, flags: Floats, first: int | None) -> None:
    """Raise a StudyError for the first flagged fault that cannot be repaired.

    Only a finite, sampled value may be repaired. `first` is None for the central inputs.
    """
    for r, c in zip(*np.nonzero(flags[:, :, 0]), strict=True):
        check, (kind, value) = lowered.checks[c], flags[r, c].tolist()
        if first is None or kind == PathFault.NOT_FINITE or not check.repair:
            when = " with median inputs" * lowered.inputs.uncertain if first is None else f" in realization {first + r}"
            hint = ". Look for a division by 0, or a root or logarithm below 0." * (kind == PathFault.NOT_FINITE)
            raise StudyError(f"{check.label}: on some path{when}, {check.cause.format(show(value))}{hint}")


def _reach_the_top(tables: Floats, spans: Floats) -> None:
    """Put a trace of each of tables[risks, 2, K] at its greatest loss, as a curve ends at its last positive point."""
    open_ended = (spans[:, 0, 0] < spans[:, 1, 0]) & (tables[:, 0, -1] == 0)
    last = np.count_nonzero(tables[open_ended, 0], 1)
    tables[open_ended, 0, last] = 1e-6 * tables[open_ended, 0, 0]
    tables[open_ended, 1, last] = spans[open_ended, 0, last] = spans[open_ended, 1, last] = spans[open_ended, 1, 0]


class DiagramRun:
    """The run of one influence diagram or f-N table, by walking its paths. It implements `kinds.MemberRun`."""

    hidden = True

    def __init__(self, lowered: LoweredDiagram, analysis: Analysis, types: list[str]) -> None:
        self.lowered, self.analysis, self.types = lowered, analysis, types
        self.threads, self.uncertain = lowered.inputs.threads, lowered.inputs.uncertain
        self.sampler = Sampler(lowered.inputs, analysis.realizations, analysis.sampling == "latin_hypercube")
        self.sloping = lowered.integral is not None  # whether its tables' entries are spread over their spans
        self.accuracy = EXACT if lowered.paths <= BINS or self.sloping else SAMPLED
        self.room, self.risks = BINS if self.sloping else min(lowered.paths, BINS), len(lowered.plan.outcomes)
        self._usual_room = 0  # if less has been enough so far
        self.central, self.unusual = self.sampler.at(0.5), self.sampler.unusual
        if (integral := lowered.integral) is not None:
            share = _FIRST if self.uncertain or integral.across.automatic else _ONCE
            self.lowered = dataclasses.replace(lowered, integral=integral._replace(tolerance=share * TOLERANCE))
        self._walked = self.walk(self.central, spans=True)
        _refuse(lowered, self._walked.flags, None)
        if self._coarsest_bin().ratio > 1:
            self.room = min(lowered.paths, _MOST_BINS)
            self._walked = self.walk(self.central, spans=True)
        if self.sloping and not self.uncertain:
            _reach_the_top(self._walked.tables[0], self._walked.spans[0])
        if integral is not None and self.uncertain:
            self.lowered = walks.started_from(lowered, self.central[0])
        held = self.room
        if self.uncertain and lowered.paths <= BINS and not self.sloping:  # Many paths often share their losses.
            self._usual_room = min(2 * int(np.count_nonzero(self._walked.tables[0, :, 0], 1).max()) + 8, self.room)
            held = max(self._usual_room, self.room // 8)
        self.most = max(min(self.sampler.most, _CHUNK_BYTES // (16 * self.risks * held)), 1)

    @property
    def curve_of(self) -> Ints:
        return np.arange(self.risks)

    def points_on(self, grids: Floats) -> Points:
        return shared_points(grids, len(self.types), self.risks // len(self.types))

    def _figures(self, values: Floats, points: Points, threads: int | None, curves: np.ndarray) -> Output:
        found = []
        for first in range(0, len(values), self.most):
            out = self.walk(values[first : first + self.most], threads=threads)
            trace(out.tables, out.spans if out.spans.size else None, points, threads, curves[first : first + self.most])
            found.append(out[:2])
        measures, figures = map(np.concatenate, zip(*found, strict=True))
        return Output(measures, figures, curves)

    def traced(self, values: Floats, first: int, points: Points, threads: int | None, curves: np.ndarray) -> Floats:
        return self._figures(values, points, threads, curves).measures

    def figures_of(self, values: Floats, grids: Floats) -> Output:
        curves = np.empty((len(values), self.risks, grids.shape[1]), np.float32)
        return self._figures(values, self.points_on(grids), self.threads, curves)

    @property
    def tolerance(self) -> float:
        return TOLERANCE * self.sloping

    @property
    def central_measures(self) -> Floats:
        """The measures [risks, MEASURES] with the central inputs."""
        return np.asarray(self._walked.measures[0])

    def _coarsest_bin(self) -> Excess:
        """The worst F-N error that a bin of several losses could hide, over that allowed, with the central inputs."""
        found = [Excess(0.0, "", "")]
        for risk, ((mass, _), (low, high)) in enumerate(
            zip(self._walked.tables[0], self._walked.spans[0], strict=True)
        ):
            if not self.sloping and (wide := (high > low * (1 + 2 * FINEST)) & (low > 0)).any():
                order = np.argsort(-low)
                above = mass[order].cumsum()
                ratios = (
                    np.where(wide[order] & (above >= RAREST), mass[order] / (above + 1e-300), 0)
                    / self.accuracy.ordinate
                )
                name, at = risk_name(risk, self.types, self.lowered.modes), low[order][ratios.argmax()]
                what = f"its paths have so many losses that the possible error of the F-N curve of {name}, at {at:.4g},"
                found.append(Excess(float(ratios.max()), what, f"a tolerance of {self.accuracy.ordinate:.0%} allows"))
        return max(found)

    def walk(self, values: Floats, loads: int = 0, spans: bool = False, threads: int | None = None) -> Walked:
        """Walk the paths for values[R, V]; see `walks.walk`."""
        out = walks.walk(self.lowered, values, self.room, threads or self.threads, loads, spans, self._usual_room)
        self._usual_room = self._usual_room and out.tables.shape[3]
        by_type = out.measures.reshape(len(values), len(self.types), -1, MEASURES)
        by_type[:, :, [Risk.BACKGROUND, Risk.TOTAL], Measure.PROBABILITY] = 1
        return out

    def export(self, values: Floats, *place: Any) -> None:
        """Write wide cells for a system; see `walks.export`."""
        walks.export(self.lowered, values, *place)

    def sample(self, first: int, count: int) -> Sampled:
        """Walk `count` realizations from `first`. The figures end with a repair flag for each check."""
        out = self._walked
        if self.uncertain:
            out = self.walk(self.sampler.realizations(first, count))
            _refuse(self.lowered, out.flags, first)
        return Sampled(
            out.measures,
            np.hstack([out.figures, out.flags[:, :, 0]]),
            out.tables,
            out.spans if out.spans.size else None,
        )

    def greatest_losses(self) -> list[float]:
        extremes = [self.sampler.at(p) for p in (2.0**-30, 1 - 2.0**-30)] if self.uncertain else []
        tops = [each.tables[0, :, 1].max(1) for each in (self._walked, *map(self.walk, extremes))]
        return [float(some.max()) for some in np.split(np.array(tops), len(self.types), 1)]

    def run(self, context: RunContext, line: FnLine) -> RunOutput:
        output, count = run_tabulated(self, self.analysis, context, line), self.analysis.realizations
        # The run may sample a realization more than once, so the repairs are counted by themselves.
        for first in range(0, count if self.uncertain else 0, self.sampler.most):
            self.sampler.repairs += self.sampler.counted(first, min(self.sampler.most, count - first), self.threads)[1]
        output.warnings += self.sampler.warnings()
        name, checks = self.lowered.name, self.lowered.checks
        for check, flags in zip(checks, output.figures[len(self.lowered.plan.products) :], strict=True):
            if repaired := np.count_nonzero(flags):
                output.warnings.append(f"{check.label}: {check.repair} in {repaired:,} of {count:,} realizations.")
        output.warnings += counted(
            name,
            output.figures[NEGATIVE_INCREMENT],
            "a failure loses less than no failure on some paths{}; its incremental loss there is taken as 0",
        )
        output.warnings += self._beyond_the_load()
        if (excess := self._coarsest_bin()).ratio > 1:
            output.misses.append(f"component {self.lowered.name!r}: {excess}. Round its losses to fewer digits.")
        for errors, tolerance, what in (
            (output.figures[Figure.MISS] * TOLERANCE, TOLERANCE, "the integral"),
            (output.figures[walks.CURVE_ERROR], self.accuracy.ordinate, "an F-N curve"),
        ):
            text = f"{what} missed its tolerance of {tolerance:g}{{}}; it may be off by {errors.max():.1e}"
            output.misses += counted(name, ~(errors <= tolerance), f"{text}. Too many steps lie along the load")
        return output

    def _beyond_the_load(self) -> list[str]:
        if (load := self.lowered.load) is None or not load.truncated:
            return []
        risk = "incremental" if self.lowered.modes else "total"
        whole = self._walked.measures[0].reshape(len(self.types), -1, MEASURES)[:, RISKS[risk], Measure.MEAN]
        shares = self._walked.figures[0, -len(self.types) :] / np.maximum(whole, 1e-300)
        figure = f"mean {risk} {self.types[shares.argmax()]}{' with median inputs' * self.uncertain}"
        text = f"{load.label}: {shares.max():.0%} of {figure} lies above its last bound, {load.levels[-1]:.6g}"
        return [f"{text}, where the load is held. Extend it."] if shares.max() >= MATERIAL else []

    def measures(self, risk: int, progress: Progress) -> Floats:
        """The measures [MEASURES, R] of one risk."""
        found: list[Floats] = []

        def work(first: int, most: int) -> int:
            found.append(self.sample(first, min(most, self.most)).measures[:, risk])
            return len(found[-1])

        progress.chunks(self.analysis.realizations if self.uncertain else 1, 1, work)
        return np.concatenate(found).T

    def profile(
        self, risks: list[int], levels: Floats | None, count: int, progress: Progress
    ) -> tuple[Floats, Floats, Floats]:
        """The levels, the mean AEP of each, and [risks, 2, levels + 1, R] from the load's branches up to each."""
        load, parts = self.lowered.axis, self.lowered.plan.parts
        if levels is None:
            own = walks.mesh_of(load, self.central[0])
            if load.automatic:  # A mesh also has tails that hold no risk, and crowds at steps.
                by_load = self.walk(self.central.copy(), load.room).by_load[0, parts[parts[:, 0] == risks[0], 1]].sum(0)
                reached = by_load[int(by_load[1].any()), : own.size].cumsum()
                first, last = reached.searchsorted(reached[-1] * np.array([1e-4, 1 - 1e-4]))
                own = np.unique(np.linspace(own[max(first - 1, 0)], own[last if last > first else -1], _PROFILE_POINTS))
            levels = own[np.unique(np.linspace(0, own.size - 1, _PROFILE_POINTS).round().astype(int))]
        if load.automatic and levels.size > _MOST_MARKS:
            (_, *some), (_, *rest) = (self.profile(risks, half, count, progress) for half in np.array_split(levels, 2))
            return levels, np.r_[some[0], rest[0]], np.concatenate([some[1][:, :, :-1], rest[1]], 2)
        lowered = walks.marked(self.lowered, levels, np.zeros(0)) if load.automatic else self.lowered
        aep, found = np.empty((count, levels.size)), np.empty((count, len(risks), 2, levels.size + 1))

        def work(first: int, most: int) -> int:
            most = max(min(most, self.most, _CHUNK_BYTES // (16 * self.risks * load.room)), 1)
            values = self.sampler.realizations(first, most) if self.uncertain else self.central.copy()
            by_load = walks.walk(lowered, values, 0, self.threads, load.room).by_load
            for r, (own, sums) in enumerate(zip(values, by_load, strict=True), first):
                nodes = walks.mesh_of(load, own)
                ends = np.r_[np.searchsorted(nodes, levels, "right"), nodes.size]
                for i, risk in enumerate(risks):
                    summed = sums[parts[parts[:, 0] == risk, 1]].sum(0).cumsum(1)
                    found[r, i] = np.pad(summed, ((0, 0), (1, 0)))[:, ends]
                aep[r] = np.r_[sums[Risk.BACKGROUND, 0, ::-1].cumsum()[::-1], 0][ends[:-1]]
            return len(values)

        progress.chunks(count, 1, work)
        return levels, aep.mean(0), np.moveaxis(found, 0, -1)


def list_paths(study: StudyData, component: Any) -> "pd.DataFrame":
    """A table of every path of a diagram with mean inputs, in the order of the nodes and their branches."""
    import pandas as pd

    with watching(0, None):
        lowered = lower_diagram(study, component, True, 1, listing=True)
        values = Sampler(lowered.inputs, 0, False).at(0.5)
        lowered = walks.as_cut(lowered, values) if lowered.paths <= MOST_LISTED else lowered
        if lowered.paths > MOST_LISTED:
            cause = f"it has {lowered.paths:,} paths, and at most {MOST_LISTED:,} are listed"
            raise StudyError(f"component {component.name!r}: {cause}")
        walked = walks.walk(lowered, values, 0, 1)
        _refuse(lowered, walked.flags, None)
        written = walked.paths
    nodes, modes = component._diagram().nodes, [*(mode.name for mode in component.modes), None]
    variables = [name for node in nodes if not isinstance(node, FailureModesNode) for name in node._variables()]
    frames, keys = [], []
    for ending in lowered.endings:
        paths = written[:, written[lowered.lines[ending.exists]] > 0]
        columns: dict[str, Any] = {"failure mode": ending.mode, "path probability": paths[lowered.lines[ending.chance]]}
        for name in variables:
            columns[name] = None
            if (variable := ending.scope.get(name)) is not None:
                columns[name] = paths[lowered.lines[variable.row]]
                if isinstance(variable.entries, tuple) and isinstance(variable.entries[0], str):
                    columns[name] = np.array(variable.entries, object)[columns[name].astype(int)]
        for kind, losses in ending.losses.items():
            columns |= {f"{kind} {risk}": paths[lowered.lines[row]] for risk, row in losses.items()}
        frames.append(pd.DataFrame({name: column for name, column in columns.items() if column is not None}))
        keys.append([
            paths[lowered.lines[lowered.branches[node.name]]]
            if node.name in lowered.branches
            else np.full(paths.shape[1], modes.index(ending.mode) * isinstance(node, FailureModesNode))
            for node in nodes
        ])  # fmt: skip
    table = pd.concat(frames, ignore_index=True).iloc[np.lexsort(np.hstack(keys)[::-1])]
    return table.reindex(columns=list(dict.fromkeys(["failure mode", *table]))).reset_index(drop=True)
