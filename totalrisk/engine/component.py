"""The run of one component: once with mean inputs, or over all realizations."""

import itertools
from typing import TYPE_CHECKING, Any

import numpy as np

from totalrisk_kernels import plan
from totalrisk_kernels.plan import Floats, Ints, Output

from ..errors import StudyError
from ..lowering.components import Lowered
from ..lowering.couplings import is_sampled
from ..results.records import Curve
from . import grids, table_ends
from .fn_line import FnLine
from .gathering import gather
from .integrator import Integrator
from .outcome import Outcome
from .sampler import PILOT, Sampler
from .stages import Known, Part, Stage
from .venue import Venue

if TYPE_CHECKING:
    from ..model.analysis import Analysis

REPLICATES = 8  # independent estimates, whose scatter gives a standard error
_MOST_EFFORT = 2**20


def thinned_curves(n: Floats, curves: np.ndarray, points: int) -> list[Curve]:
    """One curve per row of curves[replicates, rows, G], on the losses n[G] that suit it best."""
    mean = np.minimum.accumulate(np.minimum(curves.mean(0, dtype=float), 1), 1)
    errors = curves.std(0, ddof=1, dtype=float) / np.sqrt(len(curves)) if len(curves) > 1 else None
    kept = [grids.best_points(n, f, points, None if errors is None else errors[i]) for i, f in enumerate(mean)]
    return [Curve(n[k], mean[i, k], None, None if errors is None else errors[i, k]) for i, k in enumerate(kept)]


class _ComponentStage(Stage):
    def __init__(self, sampler: Sampler, integrator: Integrator, losses: Floats, line: FnLine, lanes: int | None):
        super().__init__(losses, len(integrator.lowered.plan.tallies), line, lanes, sampler.most)
        self.sampler, self.integrator = sampler, integrator

    def part(self, first: int, known: None, curves: np.ndarray) -> Part:
        values, repairs = self.sampler.counted(first, len(curves), self.lanes)
        return self._judged(self.integrator.run(values, first, self.grids, self.lanes, curves), values, repairs)

    def retrace(self, realizations: Ints, inputs: Floats, grids: Floats, known: Known) -> np.ndarray:
        return self.integrator.run(inputs, 0, grids, self.lanes).curves


class ComponentRun:
    def __init__(self, lowered: Lowered, analysis: "Analysis", types: list[str]) -> None:
        self.lowered, self.analysis, self.types = lowered, analysis, types
        self.lanes = lowered.inputs.threads
        self.sampler = Sampler(lowered.inputs, analysis.realizations, analysis.sampling == "latin_hypercube")
        self.integrator = Integrator(lowered)
        self.central = self.sampler.at(0.5)
        self.trace = self.integrator.trace(self.central)
        self.integrator.release()
        self._refuse_falling()

    def __getstate__(self) -> dict[str, Any]:
        """A system's stage takes its components to other processes, which have no use for the trace."""
        return vars(self) | {"trace": None}

    def _refuse_falling(self) -> None:
        if int(self.trace.out.figures[0, plan.FLAGS]) & plan.RESPONSE_FELL:
            from totalrisk_kernels.evaluation import evaluate

            layout, levels = self.lowered.plan, self.trace.rows[plan.LEVEL, :4].T.reshape(1, -1).copy()
            for name, row in zip(self.lowered.modes, layout.responses, strict=True):
                p = np.empty(levels.shape)
                evaluate(layout.code, layout.options.rows, row, self.central, levels, p)
                if (fallen := p[0] < np.maximum.accumulate(p[0]) * (1 - 1e-9)).any():
                    raise StudyError(
                        f"component {self.lowered.name!r}, mode {name!r}, response: it falls as the hazard rises past "
                        f"{levels[0, fallen.argmax() - 1]:.6g}, but competing modes need responses that rise. "
                        "Correct it, or use common_cause or joint."
                    )

    def _by_type(self, array: np.ndarray, axis: int = 0) -> list[Floats]:
        return np.split(array, len(self.types), axis)

    def _replicate(self, losses: Floats | None) -> tuple[Output, Floats | None, list[str]]:
        """The central inputs integrated, several times over if by sampling; the effort is raised to the tolerance."""
        coupling = self.integrator.coupling
        if coupling is None or not is_sampled(coupling):
            return self.integrator.run(self.central, 0, losses, 1), None, []
        # A mean-only run averages the replicates, but in a full run each realization has one of its own.
        averaged = 1 if self.lowered.inputs.uncertain else REPLICATES
        while True:
            out = self.integrator.run(self.central.repeat(REPLICATES, 0), 0, losses, self.lanes)
            scatter, mean = out.measures.std(0, ddof=1), out.measures.mean(0)
            per_type = len(mean) // len(self.types)
            watched = [
                t + i for t in range(0, len(mean), per_type) for i in (plan.FAILURE, plan.INCREMENTAL, plan.TOTAL)
            ]
            noise = (scatter[watched, :2] / np.maximum(mean[watched, :2], 1e-300)).max() / np.sqrt(averaged)
            met = 3 * noise <= self.analysis.tolerance
            if met or self.analysis.effort or coupling.effort >= _MOST_EFFORT:
                break
            coupling = self.integrator.coupling = coupling._replace(
                effort=4 * coupling.effort, least=2 * coupling.least
            )
        miss = (
            f"component {self.lowered.name!r}: the sampled probabilities of its modes have a standard error of "
            f"{noise:.2%}, too much for a tolerance of {self.analysis.tolerance:.2%}. Raise `effort`."
        )
        return out, scatter, [] if met else [miss]

    def _once(self) -> Outcome:
        fine = [
            grids.with_steps(grids.fine_grid(sums, 4000), grids.atoms(sums)) for sums in self._by_type(self.trace.sums)
        ]
        coupling = self.lowered.coupling
        if coupling is None or not (is_sampled(coupling) or coupling.layout == plan.BUCKETS):
            first = self.integrator.run(self.central, 0, grids.stacked(fine), 1).curves[0].astype(float)
            fine = [grids.filled_in(n, some[:, : n.size]) for n, some in zip(fine, self._by_type(first), strict=True)]
        losses = grids.stacked(fine)
        out, scatter, misses = self._replicate(losses)
        curves = [
            curve
            for n, some in zip(losses, self._by_type(out.curves, 1), strict=True)
            for curve in thinned_curves(n, some, self.analysis.fn_points)
        ]
        figures = out.figures.mean(0)
        figures[plan.FLAGS] = np.bitwise_or.reduce(out.figures[:, plan.FLAGS].astype(int))
        errors = None if scatter is None else scatter / np.sqrt(REPLICATES)
        return Outcome(out.measures.mean(0)[:, :, None], figures[:, None], curves, errors, misses=misses)

    def greatest_losses(self) -> list[float]:
        """For each type, a loss that no realization can pass."""
        values, code = self.sampler.highest().max(0), self.lowered.plan.code
        greatest = np.zeros(self.lowered.plan.options.rows)
        for op, source, target, at, size, *_ in code.tolist():
            if op == plan.TABLE:
                greatest[target] = values[at + size : at + 2 * size].max()
            elif op == plan.WEIGHTED:
                greatest[target] += greatest[source]
        failures = greatest[self.lowered.plan.losses[..., plan.FAILURE_LOSS]]
        coupling = self.lowered.coupling
        added = coupling is not None and coupling.outcomes and coupling.rule == plan.ADDITIVE
        failure = (failures.sum(2) if added else failures.max(2, initial=0)).max(1)
        return [float(loss) for loss in np.maximum(failure, greatest[self.lowered.background].max(1))]

    def _shared_grids(self) -> Floats:
        values = self.sampler.realizations(0, min(PILOT, self.analysis.realizations, self.sampler.most))
        # A loss that two realizations both hold is one at which the curves step. With choices, they must be alike.
        pairs = [(self.central, values[:1])]
        pairs += [(self.sampler.realizations(a, 1), self.sampler.realizations(b, 1)) for a, b in self.sampler.unusual]
        switching = [values[r : r + 1] for r in range(1, len(values))] if self.lowered.inputs.switches else []
        others = (self.integrator.trace(each).sums for each in (*itertools.chain(*pairs), *switching)[1:])
        bounds, fine, steps = self.greatest_losses(), [], []
        ends: list[list[Floats]] = [[np.array([bound or 1.0])] for bound in bounds]
        held: list[list[Floats]] = [[] for _ in bounds]
        for sums in itertools.chain([self.trace.sums], others):
            for t, some in enumerate(self._by_type(sums)):
                ends[t].append(grids.spread(grids.panel_ends(some), 2))
                held[t].append(grids.atoms(some))
        for sums, reached, atoms in zip(self._by_type(self.trace.sums), map(np.concatenate, ends), held, strict=True):
            losses, times = np.unique(np.concatenate(atoms), return_counts=True)
            steps.append(grids.spread(losses[times > 1], 4000))
            grid = np.concatenate([grids.fine_grid(sums, 150), np.geomspace(reached.min() / 30, reached.max(), 300)])
            fine.append(grids.with_steps(grid, np.zeros(0)))
        pilots = [values, *([np.vstack([first for first, _ in pairs[1:]])] if pairs[1:] else [])]
        means = [self.integrator.run(each, 0, grids.stacked(fine), self.lanes).curves.mean(0, float) for each in pilots]
        return grids.shared(fine, np.array(means), self.analysis.fn_points, bounds, steps)

    def _realize(self, venue: Venue, line: FnLine) -> Outcome:
        count = self.analysis.realizations
        _, scatter, misses = self._replicate(None) if is_sampled(self.lowered.coupling) else (None, None, [])
        stage = _ComponentStage(self.sampler, self.integrator, self._shared_grids(), line, self.lanes)
        outcome = gather(stage, count, self.analysis.confidence, venue)
        self.sampler.repairs += outcome.repairs
        outcome.errors, outcome.misses = None if scatter is None else scatter / np.sqrt(count), misses
        return outcome

    def run(self, venue: Venue, line: FnLine) -> Outcome:
        if self.lowered.inputs.uncertain:
            outcome = self._realize(venue, line)
        else:
            outcome = self._once()
            venue.progress.advance(self.analysis.realizations)
        self.integrator.release()
        flags, miss = outcome.figures[plan.FLAGS].astype(int), outcome.figures[plan.MISS]
        owner, tolerance = f"component {self.lowered.name!r}", self.lowered.plan.options.tolerance

        def counted(found: np.ndarray, text: str) -> list[str]:
            among = f" in {np.count_nonzero(found):,} of {found.size:,} realizations" if found.size > 1 else ""
            return [f"{owner}: {text.format(among)}."] if found.any() else []

        outcome.warnings += self.sampler.warnings()
        outcome.warnings += counted(
            flags & plan.NEGATIVE_INCREMENT,
            "a failure loses less than no failure at some levels{}; its incremental loss there is taken as 0",
        )
        outcome.warnings += counted(
            flags & plan.RESPONSE_FELL, "a sampled response of a competing mode fell, and was held level,{}"
        )
        outcome.warnings += table_ends.warnings(self.lowered, self.trace, self.types)
        outcome.misses += counted(
            flags & plan.CLIP_ESTIMATED,
            "several joint failures can lose less than no failure{}; with so many modes, its incremental risk is then "
            "good to about 0.5%, and is shared among the modes approximately",
        )
        outcome.misses += counted(
            ~(miss <= 1),
            f"the integral missed its tolerance of {tolerance:g}{{}}; it may be off by {miss.max() * tolerance:.1e}",
        )
        return outcome
