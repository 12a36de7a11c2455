"""The run of a system of several components."""

import dataclasses
import math
from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from totalrisk_kernels import plan
from totalrisk_kernels import system_plan as layout
from totalrisk_kernels.plan import Floats, Ints, Output, Points
from totalrisk_kernels.system_plan import Proposal, Rules

from ..lowering import proposals
from ..lowering.couplings import RULES
from ..results.records import RISKS, Row
from ..results.statistics import percentile_bands
from . import curves, grids, resolution, system_noise, training
from .component import ComponentRun
from .curve_sums import MeanGrids, Sums
from .fn_line import FnLine
from .gathering import gather
from .outcome import Outcome
from .pilot import Pilot
from .resolution import FINEST, RAREST, SAMPLED, STANDARD_ERRORS, Excess
from .sampler import PILOT, unusual_among
from .simulator import Sample, Simulator, pooled
from .stages import Known, Part, Stage, one_each
from .system_noise import Estimate, relative
from .venue import Venue

if TYPE_CHECKING:
    from ..model.study import Study
    from .independent import IndependentSystem

REPLICATES = 32
_MOST_YEARS_ONCE, _MOST_YEARS_EACH = 2**19, 2**15
_TRAINING_YEARS = 2**13  # in each of four samples
_MOST_SHARING, _LEAST_FLOOD_SAMPLES = 16, 256
_MOST_GRIDS = 4  # that a mean-only run tries, once its samples are large enough
_TRUSTED = 2.0  # an excess of noise from which the years that it takes can be told


class _SystemStage(Stage):
    """Neighbouring realizations share their floods, which then cost little to draw and to look up."""

    def __init__(self, simulator: Simulator, proposal: Proposal, line: FnLine, sharing: int) -> None:
        super().__init__(one_each(5 * len(simulator.rules.thresholds)), SAMPLED, line, simulator.lanes, simulator.most)
        self.simulator, self.proposal, self.sharing, self.step = simulator, proposal, sharing, max(sharing, 4)

    def use_lanes(self, lanes: int) -> None:
        self.lanes = self.simulator.lanes = lanes

    def _run(self, first: int, exact: Floats, losses: Points | Floats, curves: np.ndarray | None = None) -> Output:
        tables = self.simulator.tables("run", first, len(exact), False, reused=True)
        return self.simulator.run(self.proposal, "run", first, tables, exact, losses, curves, self.sharing)

    def part(self, first: int, known: Floats, curves: np.ndarray) -> Part:
        return self._judged(self._run(first, known, self.points, curves), np.zeros((len(curves), 0)), Counter())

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
        count = self.analysis.realizations
        self.sharing = min(count // (4 * _LEAST_FLOOD_SAMPLES) * 4, _MOST_SHARING) or 1

    def _exact(self, first: int, count: int, central: bool = False, chosen: Ints | None = None) -> Floats:
        """[R, T, 5, D]: the components' own means of the first four risks, then their failure probabilities."""
        some = slice(first, first + count) if chosen is None else chosen
        exact = np.empty((count, len(self.types), 5, len(self.runs)))
        for d, (run, outcome) in enumerate(zip(self.runs, self.outcomes, strict=True)):
            measures = outcome.measures
            if run.lowered.inputs.uncertain:
                measures = run.trace.out.measures[0, :, :, None] if central else measures[:, :, some]
            by_type = measures.reshape(len(self.types), -1, *measures.shape[1:])
            exact[:, :, :4, d] = by_type[:, :4, plan.MEAN].transpose(2, 0, 1)
            exact[:, :, 4, d] = by_type[:, plan.FAILURE, plan.PROBABILITY].T
        return exact

    def _repeat(
        self,
        proposal: Proposal,
        stream: str,
        count: int,
        central: bool,
        losses: Floats | None,
        chosen: Ints | None = None,
    ) -> tuple[Output, float]:
        """The first `count` realizations or as many `chosen` ones, or that many independent samples with the central inputs.

        Also the largest relative gap between a component's failure probability and its tables'. Failures in a band
        narrower than a cell can be missed by every sample, and then no scatter would show it.
        """
        simulator, exact, outs, read = self.simulator, self._exact(0, count, central, chosen), [], 0.0
        pooling = central and self.rules.rule != plan.ADDITIVE
        # Short calls, which Ctrl-C can come between.
        step = min(simulator.most, max(2**19 // simulator.years, 4 * simulator.lanes))
        for first in range(0, count, step):
            some = None if chosen is None else chosen[first : first + step]
            tables = simulator.tables(stream, first, min(step, count - first), central, chosen=some)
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

    def _first_losses(self, proposal: Proposal, size: int) -> tuple[list[Floats], list[Floats], list[float]]:
        """For each type: about `size` losses, the losses at which the curves step, and a bound on all losses."""
        bounds = np.sum([run.greatest_losses() for run in self.runs], 0).tolist()
        self.simulator.years, fine, steps = 2048, [], []
        for t, bound in enumerate(bounds):
            seen, repeated = [], []
            for i, pair in enumerate([(0, None), *self.unusual]):
                both = [self._losses_seen(proposal, f"grid {i} {j}", r, t) for j, r in enumerate(pair)]
                # A loss that two independent samples both give exactly holds probability by itself.
                repeated.append(np.intersect1d(*both))
                seen += [grids.spread(some, 2 if i else size // 4) for some in both]
            steps.append(grids.spread(np.unique(np.concatenate(repeated)), grids.MOST_STEPS // 4))
            ends = np.concatenate([*seen, [bound or 1.0]])
            span = np.geomspace(max(ends.min(), 1e-9 * ends.max()) / 10, ends.max() * (1 + FINEST), size // 2)
            fine.append(grids.with_steps(np.r_[span, ends[:-1]], np.zeros(0)))
        return fine, steps, bounds

    def _effort(self, least: int) -> int:
        """Years per sample: a power of two, and a whole number of the kernel's batches."""
        return int(2 ** max(math.ceil(math.log2(self.analysis.effort or least)), 7))

    def _miss(self, excess: Excess) -> list[str]:
        years = f"with {self.simulator.years:,} years in each sample"
        return [f"system: {excess}, {years}. Raise `effort`."] if excess.ratio > 1 else []

    def _most_years_once(self) -> int:
        return int(min(_MOST_YEARS_ONCE, 2 ** int(math.log2(2**24 / (len(self.runs) + 3)))))

    def _sample_shares(self, proposal: Proposal) -> list[str]:
        """Keep the components' shares, to the tolerance. A convolution gives all else."""
        self.simulator.years, allowance = (
            2048,
            f"a tolerance of {self.analysis.tolerance:.2%} on the components' shares",
        )
        while True:
            out = self._repeat(proposal, f"{self.simulator.years} years", REPLICATES, True, None)[0]
            parts = out.figures[:, layout.FIRST_PART :].reshape(REPLICATES, -1, len(self.runs))
            error = relative(parts, parts.sum(2, keepdims=True)).std(0, ddof=1).max() / math.sqrt(REPLICATES)
            excess = Excess(
                STANDARD_ERRORS * error / self.analysis.tolerance, "the sampling error", f"{allowance} allows"
            )
            if excess.ratio <= 1 or self.simulator.years >= self._most_years_once():
                self._keep(out.figures.mean(0)[:, None], out.figures[:, None], system_noise.of_replicates(out))
                return self._miss(excess)
            self.simulator.years = min(4 * self.simulator.years, self._most_years_once())

    def _once(self, proposal: Proposal, line: FnLine) -> Outcome:
        fine, steps, _ = self._first_losses(proposal, 1200)
        losses, tries = [grids.with_steps(n, some) for n, some in zip(fine, steps, strict=True)], 0
        # A few components are cheap to sample well within the tolerance.
        self.simulator.years = self._effort(max(2**15 // len(self.runs), 2048))
        most, tolerance = self._most_years_once(), self.analysis.tolerance
        # Adapting costs about as much as a run of this effort, and only the far tail of the curves needs it.
        trained = self.analysis.integrator == "vegas" or (self.analysis.effort or math.inf) < 8192
        while True:
            years = self.simulator.years
            out, gap = self._repeat(proposal, f"{years} years", REPLICATES, True, grids.stacked(losses))
            estimate = system_noise.of_replicates(out)
            excess = max(
                system_noise.beside_tolerance(estimate, losses, self.types, tolerance), system_noise.unseen(gap)
            )
            more = resolution.finer(losses, estimate.means.curves, True, line.of_type)
            if excess.ratio > 3 and not trained:
                proposal, trained = training.adapted(proposal, self._trial), True
                self.simulator.years = self._effort(max(years, 8192))
            elif excess.ratio > 1 and not self.analysis.effort and years < most:
                self.simulator.years = min(years * 2 ** min(math.ceil(1.7 * math.log2(excess.ratio)), 5), most)
            elif more is None or (tries := tries + 1) == _MOST_GRIDS:
                break
            losses = more or losses
        measures, errors = estimate.means.measures, estimate.errors.measures
        measures[:, plan.STD] = np.sqrt((out.measures[:, :, plan.STD] ** 2).mean(0))
        # A mean of the samples' VaRs could fall between two steps, where no loss is.
        measures[:, plan.VAR] = np.sort(out.measures[:, :, plan.VAR], 0)[REPLICATES // 2]
        errors[:, plan.VAR] *= math.sqrt(math.pi / 2)
        found = curves.of_samples(losses, out.curves, self.analysis.fn_points, line.slope)
        self._keep(estimate.means.figures[:, None], out.figures[:, None], estimate)
        misses, resolved = self._miss(excess), more is None
        return Outcome(measures[:, :, None], self._figures, found, SAMPLED, errors, misses=misses, resolved=resolved)

    def _keep(self, figures: Floats, repeats: Floats, estimate: Estimate) -> None:
        """Keep the figures and their errors, and what repeats[samples, realizations, figures] say of VEGAS."""
        self._figures, self._figure_errors = figures, estimate.errors.figures
        if self.analysis.integrator == "vegas":
            among = repeats[:, :, layout.RAW_PROBABILITY].var(0, ddof=1).mean()
            within = repeats[:, :, layout.RAW_VARIANCE].mean()
            self._chi_squared = float(among / within) if within else 0.0

    def _more_years(self, excess: float) -> int:
        """Enough to bring the noise within bounds. Sobol points stay even in whole eighths of a power of two."""
        years = self.simulator.years
        if excess > _TRUSTED or self.analysis.integrator == "vegas":
            return years * (2 if excess**2 <= 2 else 4 if excess < 8 else 16)
        wanted = years * excess**2
        eighth = 2 ** (math.ceil(math.log2(wanted)) - 3)
        return int(eighth * math.ceil(wanted / eighth))

    def _representative(self) -> tuple[Ints, Floats]:
        """The realizations from which the noise of the means is told, and how many each stands for."""
        sizes = np.zeros((len(self.types), 4, 3, self.analysis.realizations))
        for outcome in self.outcomes:
            sizes += outcome.measures.reshape(len(self.types), -1, *outcome.measures.shape[1:])[:, :4, :3] ** [
                [1],
                [1],
                [2],
            ]
        return system_noise.representative(sizes[:, [plan.BACKGROUND, plan.FAILURE]].reshape(-1, sizes.shape[3]), PILOT)

    def _samples(self, proposal: Proposal, losses: list[Floats], chosen: Ints | None) -> tuple[Output, float]:
        """The first realizations or some chosen ones, each sampled several times, as [samples, realizations, ...]."""
        outs, gaps = zip(
            *(
                self._repeat(proposal, f"noise {i}", self.pilot, False, grids.stacked(losses), chosen)
                for i in range(math.ceil(2 * REPLICATES / self.pilot))
            ),
            strict=True,
        )
        return Output(*map(np.array, zip(*outs, strict=True))), float(np.mean(gaps))

    def _tried(self, proposal: Proposal, losses: list[Floats]) -> tuple[Excess, Excess, Output, Estimate]:
        """The noise in the bands and in the means, over what is allowed; and the samples and estimates of the means."""
        (first, gap), tolerance = self._samples(proposal, losses, None), self.analysis.tolerance
        samples, weights = first, np.ones(self.pilot)
        if self.pilot < self.analysis.realizations:
            chosen, weights = self._representative()
            samples = self._samples(proposal, losses, chosen)[0]
        estimate = system_noise.of_realizations(samples, weights, self.sharing)
        in_bands = max(system_noise.in_bands(first, tolerance), system_noise.unseen(gap))
        return in_bands, system_noise.beside_tolerance(estimate, losses, self.types, tolerance), samples, estimate

    def _tune(self, proposal: Proposal, losses: list[Floats]) -> tuple[Proposal, Output, Estimate, list[str]]:
        """Raise the years per realization until the means meet their tolerance, and noise hardly widens the bands."""
        self.simulator.years, settled = self._effort(512), self.analysis.integrator == "vegas"
        # A short run may take as many years in all as a mean-only one.
        most = max(
            _MOST_YEARS_EACH,
            self._most_years_once() >> max((self.analysis.realizations - 1) // REPLICATES, 0).bit_length(),
        )
        while True:
            *excesses, samples, estimate = self._tried(proposal, losses)
            excess, tried = max(excesses), self.simulator.years
            import os

            if os.environ.get("DBG"):
                print(tried, *excesses, sep=" | ")
            if excess.ratio <= 1 or self.analysis.effort or tried >= most:
                return proposal, samples, estimate, self._miss(excess)
            years = min(self._more_years(excess.ratio), most)
            if excess.ratio > 2.5 and not settled:
                starts = proposal, self._proposal(proposals.LED)
                self.simulator.years, settled = min(years, 2048), True
                proposal = min(starts, key=lambda start: max(self._tried(start, losses)[:2]))
                proposal = training.adapted(proposal, self._trial, math.ceil(excess.ratio / 4))
            self.simulator.years = years

    def _pilot(self, proposal: Proposal, steps: list[Floats], bounds: list[float]) -> Pilot:
        simulator, chosen = self.simulator, np.r_[: self.pilot, [r for r, _ in self.unusual]].astype(np.int64)

        def trace(where: MeanGrids, half: slice) -> Sums:
            points = where.points(simulator.lanes)
            for first in range(0, chosen[half].size, simulator.most):
                some, stream = chosen[half][first : first + simulator.most], f"pilot {half.start}"
                tables = simulator.tables(stream, first, some.size, False, chosen=some)
                simulator.run(proposal, stream, first, tables, self._exact(0, some.size, chosen=some), points)
            return Sums.of(points)

        return Pilot(trace, chosen.size, bounds, steps)

    def _realize(self, proposal: Proposal, venue: Venue, line: FnLine) -> Outcome:
        losses, steps, bounds = self._first_losses(proposal, 400)
        proposal, samples, estimate, misses = self._tune(proposal, losses)
        stage = _SystemStage(self.simulator, proposal, line, self.sharing)
        outcome = gather(stage, self._pilot(proposal, steps, bounds), self.analysis, venue, self._exact)
        for i, curve in enumerate(outcome.curves):
            n = losses[i // 5]
            f, error = estimate.means.curves[i, : n.size], estimate.errors.curves[i, : n.size]
            # Where these realizations never reach, the noise is taken to be as large as the value.
            noise = np.interp(curve.n, n, np.where(f > 0, relative(error, f), 1))
            outcome.curves[i] = curve._replace(error=curve.f * noise)
        self._keep(outcome.figures, samples.figures, estimate)
        outcome.errors, outcome.misses = estimate.errors.measures, misses
        return outcome

    def run(self, venue: Venue, line: FnLine) -> Outcome:
        proposal = self._proposal()
        if self.convolved:
            return dataclasses.replace(self.convolved.run(venue, line), misses=self._sample_shares(proposal))
        outcome = self._realize(proposal, venue, line) if self.uncertain else self._once(proposal, line)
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
