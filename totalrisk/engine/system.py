"""The run of a system of several components."""

import dataclasses
import math
from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from totalrisk_kernels import plan
from totalrisk_kernels import system_plan as layout
from totalrisk_kernels.plan import Floats, Ints, Output
from totalrisk_kernels.system_plan import Proposal, Rules

from ..lowering import proposals
from ..lowering.couplings import RULES
from ..results.records import RISKS, Row
from ..results.statistics import percentile_bands
from . import grids, training
from .component import ComponentRun, thinned_curves
from .fn_line import FnLine
from .gathering import gather
from .outcome import Outcome
from .sampler import PILOT, unusual_among
from .simulator import Sample, Simulator, pooled
from .stages import Known, Part, Stage
from .training import RAREST
from .venue import Venue

if TYPE_CHECKING:
    from ..model.study import Study
    from .independent import IndependentSystem

REPLICATES = 32
_MOST_UNSEEN = 0.1
_CURVE_SLACK = 6  # the F-N curves' tolerance over that of the means
_STANDARD_ERRORS = 3  # that must fit in a tolerance
_NOISE_BESIDE_SPREAD = 0.25  # noise of this part of a figure's spread widens its band by 3%
_MOST_YEARS_ONCE, _MOST_YEARS_EACH = 2**19, 2**15
_TRAINING_YEARS = 2**13  # in each of four samples
_MOST_SHARING, _LEAST_FLOOD_SAMPLES = 16, 256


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


class _SystemStage(Stage):
    """Neighbouring realizations share their floods, which then cost little to draw and to look up."""

    def __init__(self, simulator: Simulator, proposal: Proposal, losses: Floats, line: FnLine, count: int) -> None:
        super().__init__(losses, 5 * len(losses), line, simulator.lanes, simulator.most)
        self.simulator, self.proposal = simulator, proposal
        self.step = min(max(count // (4 * _LEAST_FLOOD_SAMPLES), 1) * 4, _MOST_SHARING)

    def use_lanes(self, lanes: int) -> None:
        self.lanes = self.simulator.lanes = lanes

    def _run(self, first: int, exact: Floats, losses: Floats, curves: np.ndarray | None = None) -> Output:
        tables = self.simulator.tables("run", first, len(exact), False, reused=True)
        return self.simulator.run(self.proposal, "run", first, tables, exact, losses, curves, self.step)

    def part(self, first: int, known: Floats, curves: np.ndarray) -> Part:
        return self._judged(self._run(first, known, self.grids, curves), np.zeros((len(curves), 0)), Counter())

    def retrace(self, realizations: Ints, inputs: Floats, grids: Floats, known: Known) -> np.ndarray:
        # A few neighbours cost no more than one realization.
        runs = np.split(realizations, np.flatnonzero(np.diff(realizations // self.step)) + 1)
        return np.concatenate([self._run(r[0], known(r[0], r[-1] + 1 - r[0]), grids).curves[r - r[0]] for r in runs])


class SystemRun:
    """Its components are in order of name, so that their order in the study cannot matter."""

    def __init__(
        self,
        study: "Study",
        runs: Sequence[ComponentRun],
        outcomes: Sequence[Outcome],
        matrix: Floats,
        convolved: "IndependentSystem | None" = None,
    ) -> None:
        self.convolved = convolved
        names = [run.lowered.name for run in runs]
        order = sorted(range(len(names)), key=names.__getitem__)
        self.analysis, self.types, self.names = study.analysis, list(study.consequence_types), sorted(names)
        self.runs, self.outcomes = [runs[d] for d in order], [outcomes[d] for d in order]
        self.matrix = matrix[np.ix_(order, order)]
        closeness = np.abs(self.matrix - np.eye(len(names))).max()
        thresholds = runs[0].lowered.plan.thresholds
        self.rules = Rules(RULES[study.system.joint_rule], bool(closeness == 0), self.analysis.alpha, thresholds)
        self.simulator = Simulator(self.runs, self.rules, self.matrix)
        self.uncertain = self.simulator.uncertain
        self.pilot = min(PILOT, self.analysis.realizations) if self.uncertain else 1
        self.unusual = unusual_among(run.sampler for run in runs)
        self._figures = self._figure_errors = np.zeros((0, 0))
        self._chi_squared: float | None = None

    def _exact(self, first: int, count: int, central: bool = False) -> Floats:
        """[R, T, 5, D]: the components' own means of the first four risks, then their failure probabilities."""
        exact = np.empty((count, len(self.types), 5, len(self.runs)))
        for d, (run, outcome) in enumerate(zip(self.runs, self.outcomes, strict=True)):
            measures = outcome.measures
            if run.lowered.inputs.uncertain:
                measures = run.trace.out.measures[0, :, :, None] if central else measures[:, :, first : first + count]
            by_type = measures.reshape(len(self.types), -1, *measures.shape[1:])
            exact[:, :, :4, d] = by_type[:, :4, plan.MEAN].transpose(2, 0, 1)
            exact[:, :, 4, d] = by_type[:, plan.FAILURE, plan.PROBABILITY].T
        return exact

    def _repeat(
        self, proposal: Proposal, stream: str, count: int, central: bool, losses: Floats | None
    ) -> tuple[Output, float]:
        """The first `count` realizations, or that many independent samples with the central inputs.

        Also the largest relative gap between a component's failure probability and its tables'. Failures in a band
        narrower than a cell can be missed by every sample, and then no scatter would show it.
        """
        simulator, exact, outs, read = self.simulator, self._exact(0, count, central), [], 0.0
        pooling = central and self.rules.rule != plan.ADDITIVE
        # Short calls, which Ctrl-C can come between.
        step = min(simulator.most, max(2**19 // simulator.years, 4 * simulator.lanes))
        for first in range(0, count, step):
            tables = simulator.tables(stream, first, min(step, count - first), central)
            known = exact[first : first + step]
            outs.append(simulator.run(proposal, stream, first, tables, known, losses, for_pooling=pooling))
            read += tables[:, 0, :, :, layout.CELL_CHANCE].sum(0) @ -np.diff(proposals.cell_tails(tables.shape[3]))
        wanted = exact[:, 0, 4].sum(0)
        out = Output(*(np.concatenate(parts) for parts in zip(*outs, strict=True)))
        gap = np.abs(read - wanted) / np.maximum(wanted, RAREST * count)
        return pooled(out, self.rules.alpha) if pooling else out, float(gap.max())

    def _trial(self, proposal: Proposal, iteration: int) -> Sample:
        """A sample to train on. The consequence types take turns."""
        self.simulator.years, first = _TRAINING_YEARS, 4 * iteration
        tables, t = self.simulator.tables("training", first, 4, True), iteration % len(self.types)
        return self.simulator.sample(proposal, "training", first, tables, self._exact(0, 4, True), t)

    def _proposal(self, blend: proposals.Blend = proposals.BROAD) -> Proposal:
        self.simulator.years, factor = 2048, proposals.factor_of(self.matrix)
        densities = proposals.risk_densities(
            self.simulator.tables("pilot", 0, min(self.pilot, self.simulator.most), False)
        )
        # Under these rules the largest losses need one component to fail while its neighbours stand.
        apart = self.rules.rule in (plan.AVERAGE, plan.MINIMUM) and not self.rules.independent
        if self.analysis.integrator != "vegas":
            return proposals.mixture(factor, densities, blend, apart)
        proposal = proposals.vegas_start(factor, densities, apart)
        training.train_vegas(proposal, self._trial)
        return proposal

    def _losses_seen(self, proposal: Proposal, stream: str, r: int | None, t: int) -> Floats:
        """The positive losses, ascending, in a sample of one realization or of the central inputs."""
        tables, exact = self.simulator.tables(stream, r or 0, 1, r is None), self._exact(r or 0, 1, r is None)
        sample = self.simulator.sample(proposal, stream, 0, tables.repeat(4, 0), exact.repeat(4, 0), t)
        possible = np.repeat([sample.weights > 0], len(sample.losses), 0)
        possible[plan.BACKGROUND] = [sample.years > 0, *np.zeros((2, sample.years.size), bool)]
        return np.sort(sample.losses[(sample.losses > 0) & possible])

    def _fine_grids(self, proposal: Proposal, size: int) -> tuple[list[Floats], list[Floats], list[float]]:
        """For each type: candidate losses, the losses at which the curves step, and a bound on all losses."""
        bounds = np.sum([run.greatest_losses() for run in self.runs], 0).tolist()
        self.simulator.years, fine, steps = 2048, [], []
        for t, bound in enumerate(bounds):
            seen, repeated = [np.array([bound or 1.0])], []
            for i, pair in enumerate([(0, None), *self.unusual]):
                both = [self._losses_seen(proposal, f"grid {i} {j}", r, t) for j, r in enumerate(pair)]
                # A loss that two independent samples both give exactly holds probability by itself.
                repeated.append(np.intersect1d(*(some[1:][np.diff(some) == 0] for some in both)))
                seen += [grids.spread(some, 2 if i else size // 4) for some in both]
            steps.append(grids.spread(np.unique(np.concatenate(repeated)), 1000))
            ends = np.concatenate(seen)
            span = np.geomspace(max(ends.min(), 1e-9 * ends.max()) / 10, ends.max() * grids.STEP**3, size // 2)
            fine.append(np.concatenate([span, *seen[1:]]))
        return fine, steps, bounds

    def _noise(self, out: Output, judged: np.ndarray) -> float:
        """The largest relative standard deviation among the samples, in units of the tolerance of the means.

        The chance of several failures counts as an F-N ordinate. Of those, the judged[tallies, G] count.
        """
        measures = out.measures[:, :, :2]
        ordinates = np.column_stack([out.curves[:, judged], out.figures[:, layout.TWO_OR_MORE]])
        mean = ordinates.mean(0)
        among = np.where(mean >= RAREST, _relative(ordinates.std(0, ddof=1), mean), 0)
        return float(max(_relative(measures.std(0, ddof=1), measures.mean(0)).max(), among.max() / _CURVE_SLACK))

    def _filled_in(self, losses: Floats, curves: np.ndarray) -> Floats:
        """The grids[T, G], with more points where the mean of curves[samples, tallies, G] falls steeply."""
        means = np.split(np.maximum(curves.mean(0, float), RAREST / 10), len(self.types))
        pairs = ((n[np.isfinite(n)], some[:, np.isfinite(n)]) for n, some in zip(losses, means, strict=True))
        return grids.stacked([grids.filled_in(n, some) for n, some in pairs])

    def _effort(self, least: int) -> int:
        """Years per sample: a power of two, and a whole number of the kernel's batches."""
        return int(2 ** max(math.ceil(math.log2(self.analysis.effort or least)), 7))

    def _miss(self, excess: float, text: str) -> list[str]:
        cause = f"system: the sampling error is {excess:.2g} times what {text} allows"
        return [f"{cause}, with {self.simulator.years:,} years in each sample. Raise `effort`."] if excess > 1 else []

    def _most_years_once(self) -> int:
        return int(min(_MOST_YEARS_ONCE, 2 ** int(math.log2(2**24 / (len(self.runs) + 3)))))

    def _sample_shares(self, proposal: Proposal) -> list[str]:
        """Keep the components' shares, to the tolerance. A convolution gives all else."""
        self.simulator.years = 2048
        while True:
            figures = self._repeat(proposal, f"{self.simulator.years} years", REPLICATES, True, None)[0].figures
            parts = figures[:, layout.FIRST_PART :].reshape(REPLICATES, -1, len(self.runs))
            error = _relative(parts, parts.sum(2, keepdims=True)).std(0, ddof=1).max() / math.sqrt(REPLICATES)
            excess = _STANDARD_ERRORS * error / self.analysis.tolerance
            if excess <= 1 or self.simulator.years >= self._most_years_once():
                self._keep(figures.mean(0)[:, None], figures[:, None], REPLICATES)
                return self._miss(excess, f"a tolerance of {self.analysis.tolerance:.2%} on the components' shares")
            self.simulator.years = min(4 * self.simulator.years, self._most_years_once())

    def _once(self, proposal: Proposal) -> Outcome:
        fine, steps, _ = self._fine_grids(proposal, 1200)
        losses = first = grids.stacked([grids.with_steps(n, some) for n, some in zip(fine, steps, strict=True)])
        # A few components are cheap to sample well within the tolerance.
        self.simulator.years = self._effort(max(2**15 // len(self.runs), 2048))
        most = self._most_years_once()
        # Adapting costs about as much as a run of this effort, and only the far tail of the curves needs it.
        trained = self.analysis.integrator == "vegas" or (self.analysis.effort or math.inf) < 8192
        while True:
            out, unseen = self._repeat(proposal, f"{self.simulator.years} years", REPLICATES, True, losses)
            allowed = self.analysis.tolerance * math.sqrt(REPLICATES) / _STANDARD_ERRORS
            # Points that were added only place the steps and plunges.
            judged = np.repeat([np.isin(*pair) for pair in zip(losses, first, strict=True)], 5, 0)
            excess = max(self._noise(out, judged) / allowed, unseen / _MOST_UNSEEN)
            if losses is first:
                losses = self._filled_in(first, out.curves)
                if excess <= 1 or self.analysis.effort or self.simulator.years >= most:
                    continue
            if excess > 3 and not trained:
                years, proposal, trained = self.simulator.years, training.adapted(proposal, self._trial), True
                self.simulator.years = self._effort(max(years, 8192))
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

    def _more_years(self, excess: float) -> int:
        """Enough to bring the noise within bounds. Sobol points stay even in whole eighths of a power of two."""
        years = self.simulator.years
        if excess > 2 or self.analysis.integrator == "vegas":
            return years * (4 if excess > 2.5 else 2)
        wanted = years * excess**2
        eighth = 2 ** (math.ceil(math.log2(wanted)) - 3)
        return int(eighth * math.ceil(wanted / eighth))

    def _tried(self, proposal: Proposal, losses: Floats) -> tuple[float, list[Floats]]:
        """The noise over what is allowed, and the measures, figures and curves, as [samples, realizations, ...].

        The first realizations are each sampled several times, which tells their noise from their spread.
        """
        least, streams = self.analysis.tolerance, range(math.ceil(2 * REPLICATES / self.pilot))
        outs, gaps = zip(
            *(self._repeat(proposal, f"noise {i}", self.pilot, False, losses) for i in streams), strict=True
        )
        measures, figures, curves = (np.array(parts, float) for parts in zip(*outs, strict=True))
        excess = max(float(_beside_spread(measures[..., :2], least).max()), float(np.mean(gaps)) / _MOST_UNSEEN)
        if (several := figures[..., layout.TWO_OR_MORE]).mean() >= RAREST:
            excess = max(excess, float(_beside_spread(several, _CURVE_SLACK * least)))
        for ratios, mean in zip(_beside_spread(curves, _CURVE_SLACK * least), curves.mean((0, 1)), strict=True):
            # Along most of each curve: at its very end a ratio from so few realizations says little.
            held = ratios[(ratios > 0) & (mean >= RAREST)]
            excess = max(excess, float(np.quantile(held, 0.75)) if held.size else 0)
        return excess, [measures, figures, curves]

    def _tune(self, proposal: Proposal, losses: Floats) -> tuple[Proposal, list[Floats], list[str]]:
        """Raise the years per realization until their noise is small beside the spread of the realizations."""
        self.simulator.years, settled = self._effort(512), self.analysis.integrator == "vegas"
        while True:
            excess, samples = self._tried(proposal, losses)
            if excess <= 1 or self.analysis.effort or self.simulator.years >= _MOST_YEARS_EACH:
                return proposal, samples, self._miss(excess, "leaving the bands unwidened")
            years = min(self._more_years(excess), _MOST_YEARS_EACH)
            if excess > 2.5 and not settled:
                starts = proposal, self._proposal(proposals.LED)
                self.simulator.years, settled = years, True
                proposal = min(starts, key=lambda start: self._tried(start, losses)[0])
                proposal = training.adapted(proposal, self._trial, math.ceil(excess / 4))
            self.simulator.years = years

    def _realize(self, proposal: Proposal, venue: Venue, line: FnLine) -> Outcome:
        count, (fine, steps, bounds) = self.analysis.realizations, self._fine_grids(proposal, 500)
        fine = [grids.with_steps(n, np.zeros(0)) for n in fine]
        pilots, simulator = (
            [self._repeat(proposal, "pilot", self.pilot, False, grids.stacked(fine))[0].curves],
            self.simulator,
        )
        if self.unusual:
            inputs = ((simulator.tables("pilot", r, 1, False), self._exact(r, 1)) for r, _ in self.unusual)
            pilots.append(
                np.vstack([simulator.run(proposal, "pilot", 0, *each, grids.stacked(fine)).curves for each in inputs])
            )
        means = np.array([curves.mean(0, float) for curves in pilots])
        losses = grids.shared(fine, means, self.analysis.fn_points, bounds, steps)
        proposal, (measures, figures, curves), misses = self._tune(proposal, losses)
        stage = _SystemStage(self.simulator, proposal, losses, line, count)
        outcome = gather(stage, count, self.analysis.confidence, venue, self._exact)
        # All the noise is put down to the floods, which realizations share, so these errors are if anything too large.
        samples, seen = math.ceil(count / stage.step), curves.mean((0, 1))
        # Where the first realizations never reach, the noise is taken to be as large as the value.
        for i, (curve, noise) in enumerate(zip(outcome.curves, _relative(_noise_among(curves), seen), strict=True)):
            reached = seen[i, : curve.f.size] > 1e-6 * curve.f
            error = curve.f * np.where(reached, noise[: curve.f.size], 1) / math.sqrt(samples)
            outcome.curves[i] = curve._replace(error=error)
        self._keep(outcome.figures, figures, samples)
        outcome.errors, outcome.misses = _noise_among(measures) / math.sqrt(samples), misses
        return outcome

    def run(self, venue: Venue, line: FnLine) -> Outcome:
        proposal = self._proposal()
        if self.convolved:
            return dataclasses.replace(self.convolved.run(venue, line), misses=self._sample_shares(proposal))
        outcome = self._realize(proposal, venue, line) if self.uncertain else self._once(proposal)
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
