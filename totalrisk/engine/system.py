"""The run of a system of several components."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from totalrisk_kernels import plan, vegas
from totalrisk_kernels import system_plan as layout
from totalrisk_kernels.plan import Floats, Output
from totalrisk_kernels.system_plan import Proposal, Rules, Years

from ..lowering import proposals
from ..lowering.correlation import correlation_matrix
from ..lowering.couplings import RULES
from ..results.records import RISKS, Row
from ..results.statistics import percentile_bands
from . import grids
from .bands import CurveBands
from .component import PILOT, ComponentRun, Outcome, band_levels, banded_curves, thinned_curves
from .progress import Progress
from .simulator import RAREST, Simulator

if TYPE_CHECKING:
    from ..model.study import Study

REPLICATES = 32
_MOST_UNSEEN = 0.1
_CURVE_SLACK = 6  # the F-N curves' tolerance over that of the means
_STANDARD_ERRORS = 3  # that must fit in a tolerance
_NOISE_BESIDE_SPREAD = 0.25  # noise of this part of a figure's spread widens its band by 3%
_MOST_YEARS_ONCE, _MOST_YEARS_EACH = 2**19, 2**15
_TRAINING_YEARS = 2**15
_TRAINING = (1.0, 0.8, 0.6, 0.5, 0.4, 0.3)  # the damping of each VEGAS training iteration


def _relative(error: Floats, value: Floats) -> Floats:
    return np.asarray(error / np.maximum(value, 1e-300))


def _noise_among(samples: Floats) -> Floats:
    """The standard deviation among samples[samples, realizations, ...] of the same realization."""
    return np.asarray(np.sqrt(samples.var(0, ddof=1).mean(0)))


def _beside_spread(samples: Floats, tolerance: float) -> Floats:
    """That noise over what is allowed: a part of the spread among realizations, or a relative tolerance."""
    noise, means = _noise_among(samples), samples.mean(0)
    spread = np.sqrt(np.maximum(means.var(0, ddof=min(len(means) - 1, 1)) - noise**2 / len(samples), 0))
    return _relative(noise, np.maximum(_NOISE_BESIDE_SPREAD * spread, tolerance * means.mean(0)))


def _tail_need(room: Years) -> Floats:
    """Each year's part in the relative error of the F-N curves: its outcomes' weights over F at their losses."""
    count = room.draws.shape[2]
    squares = np.zeros((3, count))
    for tally in RISKS.values():
        line, size = (plan.NON_FAILURE, count) if tally == plan.BACKGROUND else (tally, 3 * count)
        weights, losses = (
            room.weights[0, tally if tally == plan.BACKGROUND else plan.TOTAL, :size],
            room.losses[0, line, :size],
        )
        order = np.argsort(-losses)
        reached = np.cumsum(weights[order])[np.searchsorted(-losses[order], -losses[order], "right") - 1]
        squares.ravel()[order] += (losses[order] > 0) * (weights[order] / np.maximum(reached, RAREST)) ** 2
    need = np.sqrt(squares.sum(0))
    return np.asarray(np.minimum(need, need.sum() / 200))  # No one year may lead the adaptation astray.


class SystemRun:
    """Its components are in order of name, so that their order in the study cannot matter."""

    def __init__(self, study: "Study", runs: Sequence[ComponentRun], outcomes: Sequence[Outcome]) -> None:
        names = [component.name for component in study.components]
        order = sorted(range(len(names)), key=names.__getitem__)
        self.analysis, self.types, self.names = study.analysis, list(study.consequence_types), sorted(names)
        self.runs, self.outcomes = [runs[d] for d in order], [outcomes[d] for d in order]
        self.matrix = correlation_matrix(study.system.dependence, names)[np.ix_(order, order)]
        closeness = np.abs(self.matrix - np.eye(len(names))).max()
        thresholds = runs[0].lowered.plan.thresholds
        self.rules = Rules(RULES[study.system.joint_rule], bool(closeness == 0), self.analysis.alpha, thresholds)
        self.simulator = Simulator(self.runs, self.outcomes, self.rules, self.matrix)
        self.uncertain = any(run.lowered.inputs.uncertain for run in runs)
        self.pilot = min(PILOT, self.analysis.realizations) if self.uncertain else 2
        self._figures = self._figure_errors = np.zeros((0, 0))
        self._chi_squared: float | None = None

    def _proposal(self) -> Proposal:
        self.simulator.years, factor = 4096, proposals.factor_of(self.matrix)
        count = min(self.pilot, self.simulator.most)
        densities = proposals.risk_densities(self.simulator.tables("pilot", 0, count, False)[0])
        if self.analysis.integrator != "vegas":
            return proposals.mixture(factor, densities)
        proposal = proposals.vegas_start(factor, densities)
        for iteration, damping in enumerate(_TRAINING):
            room = self._training(proposal, iteration)
            weights, losses = room.weights[0, plan.TOTAL].reshape(3, -1), room.losses[0].reshape(5, 3, -1)
            means = [(weights * losses[tally]).sum(0) for tally in (plan.FAILURE, plan.INCREMENTAL, plan.NON_FAILURE)]
            values = np.array([room.draws[0, 0], weights[1:].sum(0), *means, _tail_need(room)])
            vegas.refine(proposal.grid, room.bins[0], values, damping)
        return proposal

    def _training(self, proposal: Proposal, iteration: int) -> Years:
        """A sample that shapes the proposal, and is then thrown away. The consequence types take turns."""
        self.simulator.years, t = _TRAINING_YEARS, iteration % len(self.types)
        tables, exact = self.simulator.tables("training", iteration, 1, True)
        self.simulator.run(proposal, "training", iteration, (tables[:, [t]].copy(), exact[:, [t]].copy()), None)
        return self.simulator.room(proposal)

    def _adapted(self, start: Proposal) -> Proposal:
        proposal = start
        for iteration in range(len(_TRAINING)):
            room = self._training(proposal, iteration)
            if (need := _tail_need(room)).any():
                proposal = proposals.adapted(proposal, start, room.bins[0], need)
        return proposal

    def _fine_grids(self, proposal: Proposal, size: int) -> tuple[list[Floats], list[Floats], list[float]]:
        """For each type: candidate losses, the losses at which the curves step, and a bound on all losses."""
        bounds = np.sum([run.greatest_losses() for run in self.runs], 0).tolist()
        self.simulator.years, fine, steps = 8192, [], []
        samples = [self.simulator.tables("grid", i % self.pilot, 1, i == 1) for i in (0, 1)]
        for t, bound in enumerate(bounds):
            seen, repeated = [np.array([bound or 1.0])], []
            for i, (tables, exact) in enumerate(samples):
                self.simulator.run(proposal, "grid", i, (tables[:, [t]].copy(), exact[:, [t]].copy()), None)
                room = self.simulator.room(proposal)
                losses = room.losses[0][:, room.weights[0, plan.TOTAL] > 0]
                seen.append(np.sort(losses[losses > 0]))
                values, counts = np.unique(seen[-1], return_counts=True)
                repeated.append(values[counts > 1])
            # A loss that two independent samples both give exactly holds probability by itself.
            steps.append(grids.spread(np.intersect1d(repeated[0], repeated[1]), 1000))
            ends = np.concatenate(seen)
            span = np.geomspace(max(ends.min(), 1e-9 * ends.max()) / 10, ends.max() * grids.STEP**3, size // 2)
            fine.append(np.concatenate([span, *(grids.spread(some, size // 4) for some in seen[1:])]))
        return fine, steps, bounds

    def _noise(self, out: Output) -> tuple[Floats, Floats]:
        """The relative standard deviation among the samples of each probability and mean, and of each F-N ordinate."""
        measures, curves = out.measures[:, :, :2], out.curves.astype(float)
        mean = curves.mean(0)
        among = np.where(mean >= RAREST, _relative(curves.std(0, ddof=1), mean), 0)
        return _relative(measures.std(0, ddof=1), measures.mean(0)), among

    def _effort(self, least: int) -> int:
        """Years per sample: a power of two, and a whole number of the kernel's batches."""
        return int(2 ** max(math.ceil(math.log2(self.analysis.effort or least)), 7))

    def _miss(self, excess: float, text: str) -> list[str]:
        cause = f"system: the sampling error is {excess:.2g} times what {text} allows"
        return [f"{cause}, with {self.simulator.years:,} years in each sample. Raise `effort`."] if excess > 1 else []

    def _once(self, proposal: Proposal) -> Outcome:
        fine, steps, _ = self._fine_grids(proposal, 1200)
        losses = grids.stacked([grids.with_steps(n, some) for n, some in zip(fine, steps, strict=True)])
        self.simulator.years = self._effort(2048)
        most = min(_MOST_YEARS_ONCE, 2 ** int(math.log2(2**24 / (len(self.runs) + 3))))
        # Adapting costs about as much as a run of this effort, and only the far tail of the curves needs it.
        trained = self.analysis.integrator == "vegas" or (self.analysis.effort or math.inf) < 8192
        while True:
            self.simulator.unseen()
            out = self.simulator.repeat(proposal, f"{self.simulator.years} years", REPLICATES, True, losses)
            means, curves = self._noise(out)
            allowed = self.analysis.tolerance * math.sqrt(REPLICATES) / _STANDARD_ERRORS
            excess = max(means.max(), curves.max() / _CURVE_SLACK) / allowed
            excess = max(excess, self.simulator.unseen() / _MOST_UNSEEN)
            if excess > 3 and not trained:
                years, proposal, trained = self.simulator.years, self._adapted(proposal), True
                self.simulator.years = self._effort(4 * years)
                continue
            if excess <= 1 or self.analysis.effort or self.simulator.years >= most:
                break
            self.simulator.years = min(self.simulator.years * 2 ** min(math.ceil(1.7 * math.log2(excess)), 5), most)
        measures, errors = out.measures.mean(0), out.measures.std(0, ddof=1) / math.sqrt(REPLICATES)
        measures[:, plan.STD] = np.sqrt((out.measures[:, :, plan.STD] ** 2).mean(0))
        # A mean of the samples' VaRs could fall between two steps, where no loss is.
        measures[:, plan.VAR] = np.sort(out.measures[:, :, plan.VAR], 0)[REPLICATES // 2]
        errors[:, plan.VAR] *= math.sqrt(math.pi / 2)
        by_type = zip(losses, np.split(out.curves, len(self.types), 1), strict=True)
        thinned = [curve for n, some in by_type for curve in thinned_curves(n, some, self.analysis.fn_points)]
        self._keep(out.figures.mean(0)[:, None], out.figures[:, None], REPLICATES)
        misses = self._miss(excess, f"a tolerance of {self.analysis.tolerance:.2%}")
        return Outcome(measures[:, :, None], self._figures, thinned, errors, misses=misses)

    def _keep(self, figures: Floats, repeats: Floats, averaged: int) -> None:
        """Keep the figures, and their errors from repeats[samples, realizations, figures]."""
        noise = _noise_among(repeats)
        self._figures, self._figure_errors = figures, noise / math.sqrt(averaged)
        if self.analysis.integrator == "vegas":
            within = repeats[:, :, layout.RAW_VARIANCE].mean()
            self._chi_squared = float(noise[layout.RAW_PROBABILITY] ** 2 / within) if within else 0.0

    def _tune(self, proposal: Proposal, losses: Floats) -> tuple[Proposal, list[Floats], list[str]]:
        """Raise the years per realization until their noise is small beside the spread of the realizations.

        The first realizations are each sampled several times, which tells the two apart. Returns the proposal, and
        those samples' measures, figures and curves, as [samples, realizations, ...].
        """
        self.simulator.years, least = self._effort(512), self.analysis.tolerance
        trained = self.analysis.integrator == "vegas"
        while True:
            self.simulator.unseen()
            streams = range(math.ceil(2 * REPLICATES / self.pilot))
            outs = [self.simulator.repeat(proposal, f"noise {i}", self.pilot, False, losses) for i in streams]
            measures, figures, curves = (np.array(parts, float) for parts in zip(*outs, strict=True))
            excess = max(float(_beside_spread(measures[..., :2], least).max()), self.simulator.unseen() / _MOST_UNSEEN)
            for ratios, mean in zip(_beside_spread(curves, _CURVE_SLACK * least), curves.mean((0, 1)), strict=True):
                # Along most of each curve: at its very end a ratio from so few realizations says little.
                held = ratios[(ratios > 0) & (mean >= RAREST)]
                excess = max(excess, float(np.quantile(held, 0.75)) if held.size else 0)
            if excess <= 1 or self.analysis.effort or self.simulator.years >= _MOST_YEARS_EACH:
                return proposal, [measures, figures, curves], self._miss(excess, "leaving the bands unwidened")
            years = min(self.simulator.years * (4 if excess > 2.5 else 2), _MOST_YEARS_EACH)
            if excess > 2.5 and not trained:
                proposal, trained = self._adapted(proposal), True
            self.simulator.years = years

    def _realize(self, proposal: Proposal, progress: Progress) -> Outcome:
        count, simulator, (fine, steps, bounds) = (
            self.analysis.realizations,
            self.simulator,
            self._fine_grids(proposal, 500),
        )
        fine = [grids.with_steps(n, np.zeros(0)) for n in fine]
        simulator.years = 2048
        pilot = simulator.repeat(proposal, "pilot", self.pilot, False, grids.stacked(fine)).curves.mean(0, dtype=float)
        losses = grids.stacked([
            grids.with_steps(grids.shared_points(n, curves[:, : n.size], self.analysis.fn_points, bound), some)
            for n, curves, bound, some in zip(fine, np.split(pilot, len(fine)), bounds, steps, strict=True)
        ])  # fmt: skip
        proposal, (sampled_measures, sampled_figures, sampled_curves), misses = self._tune(proposal, losses)
        bands = CurveBands(count, (len(pilot), losses.shape[1]), band_levels(self.analysis.confidence), simulator.lanes)
        measures, figures = np.empty((len(pilot), plan.MEASURES, count)), np.empty((sampled_figures.shape[2], count))

        def work(first: int, most: int) -> int:
            room = bands.room(min(most, simulator.most))
            out = simulator.run(proposal, "run", first, simulator.tables("run", first, len(room), False), losses, room)
            measures[:, :, first : first + len(room)] = out.measures.transpose(1, 2, 0)
            figures[:, first : first + len(room)] = out.figures.T
            bands.take(len(room))
            return len(room)

        progress.chunks(count, simulator.lanes, work)
        by_type = zip(losses, np.split(bands.result(), len(fine), 1), strict=True)
        curves = [curve for n, some in by_type for curve in banded_curves(n, some)]
        # Where the first realizations never reach, the noise is taken to be as large as the value.
        seen = sampled_curves.mean((0, 1))
        noise = np.where(seen > 0, _relative(_noise_among(sampled_curves), seen), 1) / math.sqrt(count)
        curves = [curve._replace(error=curve.f * own[: curve.f.size]) for curve, own in zip(curves, noise, strict=True)]
        self._keep(figures, sampled_figures, count)
        errors = _noise_among(sampled_measures) / math.sqrt(count)
        return Outcome(measures, figures, curves, errors, misses=misses)

    def run(self, progress: Progress) -> Outcome:
        proposal = self._proposal()
        outcome = self._realize(proposal, progress) if self.uncertain else self._once(proposal)
        assert outcome.errors is not None
        if self.rules.independent and self.rules.rule == plan.ADDITIVE:  # Variances add.
            own = (
                each.measures.reshape(len(self.types), -1, *each.measures.shape[1:])[:, :5] for each in self.outcomes
            )
            variance = sum(measures[:, :, plan.STD] ** 2 for measures in own)
            outcome.measures[:, plan.STD], outcome.errors[:, plan.STD] = (
                np.sqrt(variance).reshape(len(outcome.errors), -1),
                0,
            )
        # What is left of the scatter of equal numbers is rounding.
        outcome.errors[outcome.errors < 1e-14 * outcome.measures.mean(2)] = 0
        return outcome

    def annotate(self, rows: list[Row]) -> None:
        """Add each component's share of the system's means, and the probability that several fail in one year."""
        parts = self._figures[layout.FIRST_PART :].mean(1).reshape(len(self.types), 4, -1)
        parts = np.concatenate([parts, parts[:, [plan.FAILURE]] + parts[:, [plan.NON_FAILURE]]], 1)
        several = self._figures[layout.TWO_OR_MORE]
        two: dict[str, float | None] = {"probability": float(several.mean())}
        if self.uncertain:
            two |= zip(
                ("lower", "median", "upper"), percentile_bands(several[None], self.analysis.confidence)[0], strict=True
            )
        two["standard_error"] = 0.0 if self.rules.independent else float(self._figure_errors[layout.TWO_OR_MORE])
        for row in rows:
            own = parts[self.types.index(row.consequence), RISKS[row.risk]]
            if row.component is None and row.risk == "failure":
                row.extras["two_or_more"] = two
                if self._chi_squared is not None:
                    row.extras["chi_squared"] = self._chi_squared
            elif row.component is not None and row.mode is None:
                row.extras["share"] = float(own[self.names.index(row.component)] / own.sum()) if own.any() else 0.0
