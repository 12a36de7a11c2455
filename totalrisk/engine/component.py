"""The run of one component: once with mean inputs, or over all realizations."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from totalrisk_kernels import plan, threads
from totalrisk_kernels.plan import Floats, Output

from ..errors import StudyError
from ..lowering.components import Lowered
from ..lowering.couplings import is_sampled
from ..results.records import Curve
from . import grids, table_ends
from .bands import CurveBands
from .integrator import Integrator, Trace
from .progress import Progress
from .sampler import Sampler

if TYPE_CHECKING:
    from ..model.analysis import Analysis

REPLICATES = 8  # independent estimates, whose scatter gives a standard error
PILOT = 32  # realizations from which a full run's F-N points are chosen
_MOST_EFFORT = 2**20


@dataclass
class Outcome:
    """What a run gives for each tally of a component or of the system, over R realizations."""

    measures: Floats  # [tallies, MEASURES, R]
    figures: Floats  # [figures, R]
    curves: list[Curve]
    errors: Floats | None = None  # [tallies, MEASURES]: standard errors of a sampled integral
    warnings: list[str] = field(default_factory=list)
    misses: list[str] = field(default_factory=list)


def band_levels(confidence: float) -> Floats:
    return np.array([(1 - confidence) / 2, 0.5, (1 + confidence) / 2])


def thinned_curves(n: Floats, curves: np.ndarray, points: int) -> list[Curve]:
    """One curve per row of curves[replicates, rows, G], on the losses n[G] that suit it best."""
    mean = np.minimum.accumulate(np.minimum(curves.mean(0, dtype=float), 1), 1)
    errors = curves.std(0, ddof=1, dtype=float) / np.sqrt(len(curves)) if len(curves) > 1 else None
    kept = [grids.best_points(n, f, points) for f in mean]
    return [Curve(n[k], mean[i, k], None, None if errors is None else errors[i, k]) for i, k in enumerate(kept)]


def banded_curves(n: Floats, bands: Floats) -> list[Curve]:
    """One curve per row of bands[4, rows, G], ending at its last loss that some realization reaches."""
    sizes = np.count_nonzero(bands[0] > 0, 1)
    return [Curve(n[:size], bands[0, i, :size], bands[1:, i, :size], None) for i, size in enumerate(sizes)]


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
        values, code = self.sampler.at(1 - 2.0**-40)[0], self.lowered.plan.code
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
        values = self.sampler.realizations(0, min(PILOT, self.analysis.realizations, self.sampler.most), counted=False)
        other: Trace = self.integrator.trace(values[:1])
        bounds, fine, steps = self.greatest_losses(), [], []
        for sums, again, bound in zip(self._by_type(self.trace.sums), self._by_type(other.sums), bounds, strict=True):
            ends = np.concatenate([grids.panel_ends(sums), grids.panel_ends(again), [bound or 1.0]])
            steps.append(np.intersect1d(grids.atoms(sums), grids.atoms(again)))
            grid = np.concatenate([grids.fine_grid(sums, 150), np.geomspace(ends.min() / 30, ends.max(), 300)])
            fine.append(grids.with_steps(grid, np.zeros(0)))
        pilot = self.integrator.run(values, 0, grids.stacked(fine), self.lanes).curves.mean(0, dtype=float)
        return grids.stacked([
            grids.with_steps(grids.shared_points(n, curves[:, : n.size], self.analysis.fn_points, bound), some)
            for n, curves, bound, some in zip(fine, self._by_type(pilot), bounds, steps, strict=True)
        ])  # fmt: skip

    def _realize(self, progress: Progress) -> Outcome:
        count, tallies = self.analysis.realizations, len(self.lowered.plan.tallies)
        _, scatter, misses = self._replicate(None) if is_sampled(self.lowered.coupling) else (None, None, [])
        losses = self._shared_grids()
        bands = CurveBands(count, (tallies, losses.shape[1]), band_levels(self.analysis.confidence), self.lanes)
        measures, figures = (
            np.empty((tallies, plan.MEASURES, count)),
            np.empty((self.trace.out.figures.shape[1], count)),
        )

        def work(first: int, most: int) -> int:
            room = bands.room(min(most, self.sampler.most))
            out = self.integrator.run(self.sampler.realizations(first, len(room)), first, losses, self.lanes, room)
            measures[:, :, first : first + len(room)] = out.measures.transpose(1, 2, 0)
            figures[:, first : first + len(room)] = out.figures.T
            bands.take(len(room))
            return len(room)

        progress.chunks(count, threads.usable(self.lanes), work)
        by_type = zip(losses, self._by_type(bands.result(), 1), strict=True)
        curves = [curve for n, some in by_type for curve in banded_curves(n, some)]
        return Outcome(measures, figures, curves, None if scatter is None else scatter / np.sqrt(count), misses=misses)

    def run(self, progress: Progress) -> Outcome:
        if self.lowered.inputs.uncertain:
            outcome = self._realize(progress)
        else:
            outcome = self._once()
            progress.advance(self.analysis.realizations)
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
