"""The run of one component: once with mean inputs, or over all realizations."""

import itertools
import math
from typing import TYPE_CHECKING, Any

import numpy as np

from totalrisk_kernels import plan, threads
from totalrisk_kernels.plan import Floats, Ints, Output

from ..errors import StudyError
from ..lowering.components import Lowered
from ..lowering.couplings import is_sampled
from . import curves, grids, resolution, table_ends
from .curve_sums import MeanGrids, Sums
from .fn_line import FnLine
from .gathering import gather
from .integrator import Integrator
from .outcome import Outcome, tally_name
from .pilot import Pilot
from .resolution import EXACT, SAMPLED, STANDARD_ERRORS, Accuracy, Excess
from .sampler import PILOT, Sampler
from .stages import Known, Part, Stage
from .venue import Venue

if TYPE_CHECKING:
    from ..model.analysis import Analysis

REPLICATES = 8  # independent estimates, whose scatter gives a standard error
_MOST_EFFORT, _MOST_EVEN_EFFORT = 2**20, 2**17


class _ComponentStage(Stage):
    counts_atoms = True

    def __init__(self, sampler: Sampler, integrator: Integrator, accuracy: Accuracy, line: FnLine, lanes: int | None):
        super().__init__(integrator.spans, accuracy, line, lanes, sampler.most)
        self.sampler, self.integrator = sampler, integrator

    def part(self, first: int, known: None, curves: np.ndarray) -> Part:
        values, repairs = self.sampler.counted(first, len(curves), self.lanes)
        return self._judged(self.integrator.run(values, first, self.points, self.lanes, curves), values, repairs)

    def retrace(self, realizations: Ints, inputs: Floats, grids: Floats, known: Known) -> np.ndarray:
        return self.integrator.run(inputs, 0, grids, self.lanes).curves


class ComponentRun:
    def __init__(self, lowered: Lowered, analysis: "Analysis", types: list[str]) -> None:
        self.lowered, self.analysis, self.types = lowered, analysis, types
        self.lanes = lowered.inputs.threads
        self.sampler = Sampler(lowered.inputs, analysis.realizations, analysis.sampling == "latin_hypercube")
        self.integrator = Integrator(lowered)
        self.sampled = is_sampled(lowered.coupling)
        lumped = lowered.coupling is not None and lowered.coupling.layout == plan.BUCKETS
        self.accuracy = SAMPLED if self.sampled or lumped else EXACT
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

    def _first_losses(self, size: int) -> list[Floats]:
        """For each type, losses that follow the central inputs' mesh, with its steps."""
        return [
            grids.with_steps(grids.fine_grid(sums, size), grids.atoms(sums)) for sums in self._by_type(self.trace.sums)
        ]

    def _noise(self, out: Output, losses: list[Floats], averaged: int) -> tuple[Excess, Excess]:
        """The error of the mean of `averaged` replicates like these, over what is allowed: in means, and in curves."""
        scatter, mean, tolerance = out.measures.std(0, ddof=1), out.measures.mean(0), self.analysis.tolerance
        per_type = len(mean) // len(self.types)
        watched = [t + i for t in range(0, len(mean), per_type) for i in (plan.FAILURE, plan.INCREMENTAL, plan.TOTAL)]
        noise = (scatter[watched, :2] / np.maximum(mean[watched, :2], 1e-300)).max()
        # A mean-only run averages the replicates, but in a full run each realization has one of its own.
        noise /= 1 if self.lowered.inputs.uncertain else math.sqrt(averaged)
        what, allowance = "the sampling error of its modes' probabilities", f"a tolerance of {tolerance:.2%} allows"
        found = []
        errors = out.curves.std(0, float, ddof=1) / math.sqrt(averaged)
        for i, f in enumerate(out.curves.mean(0, float)):
            name = tally_name(i, self.types, self.lowered.modes)
            found.append(resolution.curve_noise(losses[i // per_type], f, errors[i], tolerance, name))
        return Excess(STANDARD_ERRORS * noise / tolerance, what, allowance), max(found)

    def _replicate(self, losses: list[Floats], averaged: int, line: FnLine) -> tuple[Output, list[Floats], list[str]]:
        """The central inputs integrated several times over by sampling, with the effort raised to the tolerance.

        The losses are refined along the way, while that is cheap.
        """
        while True:
            out = self._central(grids.stacked(losses))
            (in_means, in_curves), coupling = self._noise(out, losses, averaged), self.integrator.coupling
            assert coupling is not None
            # The means want points where the risk is. The curves want them everywhere, if so many can be enough.
            for_means = in_means.ratio > 1 and coupling.effort < _MOST_EFFORT
            for_curves = in_curves.ratio > 1 and coupling.least * max(in_curves.ratio**1.5, 4) <= _MOST_EVEN_EFFORT
            if self.analysis.effort or not (for_means or for_curves):
                missed = (each for each in (in_means, in_curves) if each.ratio > 1)
                return out, losses, [f"component {self.lowered.name!r}: {each}. Raise `effort`." for each in missed]
            effort, least = coupling.effort * (4 if for_means else 1), coupling.least * (4 if for_curves else 2)
            self.integrator.coupling = coupling._replace(effort=effort, least=least)
            losses = resolution.finer(losses, out.curves.mean(0, float), True, line.of_type) or losses

    def _central(self, losses: Floats) -> Output:
        return self.integrator.run(self.central.repeat(REPLICATES if self.sampled else 1, 0), 0, losses, self.lanes)

    def _once(self, line: FnLine) -> Outcome:
        first = self._first_losses(4000)
        out, first, misses = (
            self._replicate(first, REPLICATES, line)
            if self.sampled
            else (self._central(grids.stacked(first)), first, [])
        )
        losses, out, resolved = resolution.resolved(self._central, first, out, self.accuracy is SAMPLED, line.of_type)
        found = curves.of_samples(losses, out.curves, self.analysis.fn_points, line.slope)
        figures = out.figures.mean(0)
        figures[plan.FLAGS] = np.bitwise_or.reduce(out.figures[:, plan.FLAGS].astype(int))
        errors = out.measures.std(0, ddof=1) / math.sqrt(REPLICATES) if self.sampled else None
        measures = out.measures.mean(0)[:, :, None]
        return Outcome(measures, figures[:, None], found, self.accuracy, errors, misses=misses, resolved=resolved)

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

    def _pilot(self) -> Pilot:
        values = self.sampler.realizations(0, min(PILOT, self.analysis.realizations, self.sampler.most))
        # A loss that two realizations both hold is one at which the curves step. With choices, they must be alike.
        unusual = [self.sampler.realizations(r, 1) for pair in self.sampler.unusual for r in pair]
        others = [values[r : r + 1] for r in range(len(values) if self.lowered.inputs.switches else 1)]
        traces = itertools.chain([self.trace], map(self.integrator.trace, others + unusual))
        steps = []
        for atoms in zip(*(map(grids.atoms, self._by_type(trace.sums)) for trace in traces), strict=True):
            losses, times = np.unique(np.concatenate(atoms), return_counts=True)
            steps.append(grids.spread(losses[times > 1], grids.MOST_STEPS))
        values = np.vstack([values, *unusual[::2]])

        def trace(where: MeanGrids, some: slice) -> Sums:
            lanes = threads.usable(self.lanes)
            self.integrator.run(values[some].copy(), 0, points := where.points(lanes, True), lanes)
            return Sums.of(points)

        return Pilot(trace, len(values), self.greatest_losses(), steps, True)

    def _realize(self, venue: Venue, line: FnLine) -> Outcome:
        count, losses = self.analysis.realizations, self._first_losses(500) if self.sampled else []
        out, _, misses = self._replicate(losses, count, line) if self.sampled else (None, losses, [])
        stage = _ComponentStage(self.sampler, self.integrator, self.accuracy, line, self.lanes)
        outcome = gather(stage, self._pilot(), self.analysis, venue)
        self.sampler.repairs += outcome.repairs
        outcome.errors, outcome.misses = out and out.measures.std(0, ddof=1) / math.sqrt(count), misses
        return outcome

    def run(self, venue: Venue, line: FnLine) -> Outcome:
        if self.lowered.inputs.uncertain:
            outcome = self._realize(venue, line)
        else:
            outcome = self._once(line)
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
            flags & plan.CURVE_UNRESOLVED,
            "the hazard could not be cut finely enough for the F-N curves{}, so their ends, `threshold_probability` "
            f"and `var` may be off by more than {self.accuracy.ordinate:.0%}. Look for a loss or a response that "
            "changes by many powers of ten between two rows",
        )
        outcome.misses += counted(
            ~(miss <= 1),
            f"the integral missed its tolerance of {tolerance:g}{{}}; it may be off by {miss.max() * tolerance:.1e}",
        )
        return outcome
