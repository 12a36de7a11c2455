"""The run of an influence diagram or an f-N table: its risk, how that builds up along its load, and its paths."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from totalrisk.engine.components.table_ends import MATERIAL
from totalrisk.engine.execution.context import RunContext
from totalrisk.engine.execution.loss_tables import Sampled, run_tabulated
from totalrisk.engine.execution.progress import Progress, watching
from totalrisk.engine.execution.sampler import Sampler
from totalrisk.engine.output.fn_guideline import FnLine
from totalrisk.engine.output.records import RISKS
from totalrisk.engine.output.resolution import EXACT, FINEST, RAREST, SAMPLED, Excess
from totalrisk.engine.output.run_output import RunOutput, risk_name
from totalrisk.errors import StudyError, show
from totalrisk.lowering.diagrams.diagram import NEGATIVE_INCREMENT, LoweredDiagram, lower_diagram
from totalrisk.model.diagrams.nodes import FailureModesNode
from totalrisk.model.study.analysis import Analysis
from totalrisk.model.study.data import StudyData
from totalrisk_kernels.arrays.codes import MEASURES, Measure, PathFault, Risk
from totalrisk_kernels.arrays.component_plan import Floats
from totalrisk_kernels.arrays.diagram_plan import Walked
from totalrisk_kernels.runtime.threads import spread, usable_threads

if TYPE_CHECKING:
    import pandas as pd


BINS, _MOST_BINS = 4096, 32_000
MOST_LISTED = 1_000_000
_CHUNK_BYTES = 2**25
_PROFILE_POINTS = 101


class DiagramRun:
    """The run of one influence diagram or f-N table, by walking its paths. It implements `kinds.MemberRun`."""

    def __init__(self, lowered: LoweredDiagram, analysis: Analysis, types: list[str]) -> None:
        self.lowered, self.analysis, self.types = lowered, analysis, types
        self.threads, self.uncertain = lowered.inputs.threads, lowered.inputs.uncertain
        self.sampler = Sampler(lowered.inputs, analysis.realizations, analysis.sampling == "latin_hypercube")
        self.accuracy = EXACT if lowered.paths <= BINS else SAMPLED
        self.room, self.risks = min(lowered.paths, BINS), len(lowered.plan.outcomes)
        self.central, self.unusual = self.sampler.at(0.5), self.sampler.unusual
        self._walked = self.walk(self.central, spans=True)
        self._refuse(self._walked.flags, None)
        if self._coarsest_bin().ratio > 1:
            self.room = min(lowered.paths, _MOST_BINS)
            self._walked = self.walk(self.central, spans=True)
        self.most = max(min(self.sampler.most, _CHUNK_BYTES // (16 * self.risks * self.room)), 1)

    def _coarsest_bin(self) -> Excess:
        """The worst F-N error that a bin of several losses could hide, over that allowed, with the central inputs."""
        found = [Excess(0.0, "", "")]
        for risk, ((mass, _), (low, high)) in enumerate(
            zip(self._walked.tables[0], self._walked.spans[0], strict=True)
        ):
            if (wide := (high > low * (1 + 2 * FINEST)) & (low > 0)).any():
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

    def walk(self, values: Floats, loads: int = 0, spans: bool = False) -> Walked:
        from totalrisk_kernels.diagrams.paths import walk_on_thread
        from totalrisk_kernels.measures.histograms import histograms

        diagram, count = self.lowered.plan, len(values)
        threads = min(usable_threads(self.threads), count)
        out = Walked(
            measures=np.zeros((count, self.risks, MEASURES)),
            figures=np.zeros((count, len(diagram.products))),
            flags=np.zeros((count, len(self.lowered.checks), 2)),
            tables=np.zeros((count, self.risks, 2, self.room)),
            spans=np.zeros((count, self.risks, 2, self.room * spans)),
            by_load=np.zeros((count, self.risks, 2, loads)),
            paths=np.zeros((diagram.listed.size, diagram.width * math.prod(diagram.outer.tolist()))),
        )
        spread(walk_on_thread, threads, diagram, values, *histograms(threads, self.risks, self.room), out)
        by_type = out.measures.reshape(count, len(self.types), -1, MEASURES)
        by_type[:, :, [Risk.BACKGROUND, Risk.TOTAL], Measure.PROBABILITY] = 1
        return out

    def _refuse(self, flags: Floats, first: int | None) -> None:
        """Raise a StudyError for the first flagged fault that cannot be repaired.

        Only a finite, sampled value may be repaired. `first` is None for the central inputs.
        """
        for r, c in zip(*np.nonzero(flags[:, :, 0]), strict=True):
            check, (kind, value) = self.lowered.checks[c], flags[r, c].tolist()
            if first is None or kind == PathFault.NOT_FINITE or not check.repair:
                when = " with median inputs" * self.uncertain if first is None else f" in realization {first + r}"
                hint = ". Look for a division by 0, or a root or logarithm below 0." * (kind == PathFault.NOT_FINITE)
                raise StudyError(f"{check.label}: on some path{when}, {check.cause.format(show(value))}{hint}")

    def sample(self, first: int, count: int) -> Sampled:
        """Walk `count` realizations from `first`. The figures end with a repair flag for each check."""
        out = self._walked
        if self.uncertain:
            out = self.walk(self.sampler.realizations(first, count))
            self._refuse(out.flags, first)
        return Sampled(
            out.measures,
            np.hstack([out.figures, out.flags[:, :, 0]]),
            out.tables,
            None if self.uncertain else out.spans,
        )

    def greatest_losses(self) -> list[float]:
        extremes = [self.sampler.at(p) for p in (2.0**-30, 1 - 2.0**-30)] if self.uncertain else []
        tables = np.concatenate([self._walked.tables, *(self.walk(values).tables for values in extremes)])
        return [float(some.max()) for some in np.split(tables[:, :, 1], len(self.types), 1)]

    def run(self, context: RunContext, line: FnLine) -> RunOutput:
        output, count = run_tabulated(self, self.analysis, context, line), self.analysis.realizations
        # The run may sample a realization more than once, so the repairs are counted by themselves.
        for first in range(0, count if self.uncertain else 0, self.sampler.most):
            self.sampler.repairs += self.sampler.counted(first, min(self.sampler.most, count - first), self.threads)[1]
        output.warnings += self.sampler.warnings()
        checks, raised = self.lowered.checks, np.count_nonzero(output.figures[NEGATIVE_INCREMENT])
        for check, flags in zip(checks, output.figures[len(self.lowered.plan.products) :], strict=True):
            if repaired := np.count_nonzero(flags):
                output.warnings.append(f"{check.label}: {check.repair} in {repaired:,} of {count:,} realizations.")
        if raised:
            among = f" in {raised:,} of {count:,} realizations" * self.uncertain
            output.warnings.append(
                f"component {self.lowered.name!r}: a failure loses less than no failure on some paths{among}; "
                "its incremental loss there is taken as 0."
            )
        output.warnings += self._beyond_the_load()
        if (excess := self._coarsest_bin()).ratio > 1:
            output.misses.append(f"component {self.lowered.name!r}: {excess}. Round its losses to fewer digits.")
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
        load, parts = self.lowered.load, self.lowered.plan.parts
        assert load is not None
        if levels is None:
            levels = load.levels[np.unique(np.linspace(0, load.levels.size - 1, _PROFILE_POINTS).round().astype(int))]
        size, ends = load.levels.size, np.r_[np.searchsorted(load.levels, levels, "right"), load.levels.size]
        aep, found = np.empty((count, levels.size)), np.empty((count, len(risks), 2, ends.size))

        def work(first: int, most: int) -> int:
            most = max(min(most, self.most, _CHUNK_BYTES // (16 * self.risks * size)), 1)
            values = self.sampler.realizations(first, most) if self.uncertain else self.central
            by_load, span = self.walk(values, size).by_load, slice(first, first + len(values))
            for i, risk in enumerate(risks):
                own = by_load[:, parts[parts[:, 0] == risk, 1]].sum(1)
                found[span, i] = np.pad(own.cumsum(2), ((0, 0), (0, 0), (1, 0)))[:, :, ends]
            chances = np.pad(values[:, load.chances : load.chances + size], ((0, 0), (0, 1)))
            aep[span] = chances[:, ::-1].cumsum(1)[:, size - ends[:-1]]
            return len(values)

        progress.chunks(count, 1, work)
        return levels, aep.mean(0), np.moveaxis(found, 0, -1)


def list_paths(study: StudyData, component: Any) -> "pd.DataFrame":
    """A table of every path of a diagram with mean inputs, in the order of the nodes and their branches."""
    import pandas as pd

    with watching(0, None):
        lowered = lower_diagram(study, component, True, 1, listing=True)
        if lowered.paths > MOST_LISTED:
            cause = f"it has {lowered.paths:,} paths, and at most {MOST_LISTED:,} are listed"
            raise StudyError(f"component {component.name!r}: {cause}")
        written = DiagramRun(lowered, study.analysis, list(study.consequence_types))._walked.paths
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
