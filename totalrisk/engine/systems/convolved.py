"""A system of independent components, whose losses are convolved, not sampled."""

import functools
from collections.abc import Sequence

import numpy as np

from totalrisk.engine.components.component import ComponentRun
from totalrisk.engine.diagrams.diagram import DiagramRun
from totalrisk.engine.execution.context import RunContext
from totalrisk.engine.execution.loss_tables import Sampled, reached, run_tabulated
from totalrisk.engine.execution.sampler import unusual_among
from totalrisk.engine.kinds import AnyRun
from totalrisk.engine.output import fn_points, resolution
from totalrisk.engine.output.curves import read
from totalrisk.engine.output.fn_guideline import FnLine
from totalrisk.engine.output.records import Row
from totalrisk.engine.output.run_output import RunOutput
from totalrisk.lowering.components.couplings import RULES, is_sampled
from totalrisk.model.study.data import StudyData
from totalrisk_kernels.arrays.codes import FIRST_MODE_RISK, MEASURES, JointRule, Measure, Risk
from totalrisk_kernels.arrays.component_plan import Floats, Sum
from totalrisk_kernels.measures.histograms import measure_tables
from totalrisk_kernels.runtime.threads import spread, usable_threads
from totalrisk_kernels.systems.convolution import ABSENT, POOLED, combine_on_thread

from .alpha import alpha_slack, restore_cvar
from .gridded import GriddedSystem
from .shares import annotate, failure_probabilities, onto, parts_of_mean

_BINS = 8192
_LUMPS_ONCE, _LUMPS_EACH = 4096, 1536
_LEAST_STEP, _WIDEST_LUMP = 0.015, 0.06  # shares of the probability above, and of the loss
_PAIR_POINTS_ONCE, _PAIR_POINTS_EACH = 2400, 1200  # of those that failed, and of those that stood
_MOST_PAIRS_ONCE, _MOST_PAIRS_EACH = 2_400_000, 600_000
_STEEPEST = 0.02  # fall of ln F between two points of a component's curve
_AT_ONCE, _PARTS = 16, 8
_FINEST_TOLERANCE = 0.005
_MOST_AVERAGED, _MOST_UNCERTAIN, _MOST_UNCERTAIN_AVERAGED = 8, 12, 3  # components; more are sampled sooner
_RISKS = FIRST_MODE_RISK


def _filled_in(n: Floats, curves: Floats) -> Floats:
    """Losses n[G], with more between any two over which one of curves[rows, G] falls too far to be one lump."""
    rarest = np.maximum(1e-12 * curves[:, :1], 1e-300)
    fall = -np.diff(np.log(np.maximum(curves, rarest))).min(0, initial=0)
    parts = np.where(np.diff(n) > 1e-8 * n[1:], np.minimum(fall / _STEEPEST, 32), 0).astype(np.int64) + 1
    return fn_points.merged(n, resolution.cuts(n, parts))


class _Integrated:
    """The loss tables of a component with a hazard, made from its F-N curves on a fine grid."""

    def __init__(self, run: ComponentRun, output: RunOutput, types: int) -> None:
        self.run, self.types = run, types
        self.uncertain, self.most = run.lowered.inputs.uncertain, run.sampler.most
        least, most, mass = (run.trace.sums[:, line] for line in (Sum.LEAST, Sum.MOST, Sum.MASS))
        self.sloping = bool(((most > least * (1 + 1e-12)) & (mass > 0)).any())
        per_type, found = len(output.curves) // types, []
        for t, bound in enumerate(run.greatest_losses()):
            own = [curve.n for curve in output.curves[t * per_type :][:_RISKS]]
            steps = np.unique(np.concatenate([fn_points.steps_of(n) for n in own]))
            n = np.unique(np.concatenate([*own, [bound or 1.0]]))
            between = np.interp(np.arange(0, n.size - 0.9, 1 if self.uncertain else 0.25), np.arange(n.size), n)
            evenly = np.geomspace(n[0] / 100, n[-1], 200 if self.uncertain else 3000)
            threshold = run.lowered.plan.thresholds[t] or n[0]
            found.append(fn_points.with_steps(np.r_[between, evenly, threshold], steps))
        self.grids = fn_points.stacked(found)
        if self.uncertain:
            by_type = ((n, output.curves[t * per_type :][:_RISKS]) for t, n in enumerate(found))
            means = [np.array([read(curve.n, curve.f, n) for curve in own]) for n, own in by_type]
        else:
            means = list(self._curves(run.central, 0)[0])
        self.grids = fn_points.stacked([_filled_in(n, f[:, : n.size]) for n, f in zip(found, means, strict=True)])
        self.chances = output.measures.reshape(types, per_type, MEASURES, -1)[:, :_RISKS, Measure.PROBABILITY]

    def _curves(self, values: Floats, first: int) -> Floats:
        curves = self.run.integrator.run(values, first, self.grids, self.run.threads).curves
        return np.asarray(curves.reshape(len(values), self.types, -1, curves.shape[2])[:, :, :_RISKS], float)

    def tables(self, first: int, count: int) -> Floats:
        """The loss tables [R, T, risks, 2, K] of some realizations.

        The probability between two points is put midway, or on the first if they are a step.
        """
        values = self.run.sampler.realizations(first, count) if self.uncertain else self.run.central
        whole = np.moveaxis(self.chances[:, :, first : first + count], 2, 0)[..., None]
        f = np.minimum.accumulate(np.concatenate([whole, self._curves(values, first), 0 * whole], 3), 3)
        n, following = self.grids, np.pad(self.grids[:, 1:], ((0, 0), (0, 1)), constant_values=np.inf)
        losses = np.where(np.isfinite(following) & (following > n * fn_points.STEP**2), (n + following) / 2, n)
        losses = np.pad(np.where(np.isfinite(losses), losses, 0), ((0, 0), (1, 0)))
        return np.stack(np.broadcast_arrays(f[..., :-1] - f[..., 1:], losses[:, None]), 3)


def _atom(weights: Floats, loss: float) -> Floats:
    return np.stack([weights, np.full(len(weights), loss)], 1)[:, :, None]


def _scaled(table: Floats, chance: Floats | float = 1.0, loss: float = 1.0) -> Floats:
    return np.stack([table[:, 0] * np.reshape(chance, (-1, 1)), table[:, 1] * loss], 1)


def _pair_points(tables: Sequence[Floats], most: int) -> Floats:
    """The losses in some tables[2, K]; if they are too many, enough to follow each F-N curve."""
    losses = np.unique(np.concatenate([table[1, table[0] > 0] for table in tables]))
    if losses.size <= most:
        return losses
    reach, steps = np.log(losses + 1e-3 * losses[-1]), np.zeros(losses.size)
    for n, f in map(reached, tables):
        own = np.interp(losses, n[::-1], f[::-1])
        reach -= np.log(np.maximum(own, 1e-10 * f[-1] + 1e-300)) / len(tables)
        np.maximum.at(steps, losses.searchsorted(n).clip(0, losses.size - 1), np.diff(f, prepend=0) / (f + 1e-10))
    chosen = np.searchsorted(reach, np.linspace(reach[0], reach[-1], most)).clip(0, losses.size - 1)
    # A step must not be shared out between its neighbours.
    largest = np.argsort(-steps, kind="stable")[: min(np.count_nonzero(steps > _LEAST_STEP), most // 2)]
    return np.asarray(losses[np.union1d(chosen, largest)])


def _spans(tables: Floats) -> Floats:
    """The range of losses that each entry of sorted tables[..., 2, K] stands for.

    An entry of little weight near another is taken as part of a slope; any other is a single loss.
    """
    weights, losses = tables[..., 0, :], tables[..., 1, :]
    gaps = np.abs(np.diff(losses, prepend=-np.inf, append=np.inf))
    gap, above = np.minimum(gaps[..., 1:], gaps[..., :-1]), weights[..., ::-1].cumsum(-1)[..., ::-1]
    half = np.where((weights < _LEAST_STEP * above) & (gap < _WIDEST_LUMP * losses), 0.49 * gap, 0)
    return np.stack([losses - half, losses + half], -2)


def _evened(tables: Floats) -> Floats:
    """Split each lump of tables[R, 2, K] evenly across its span, so that a VaR or threshold can fall inside it."""
    spans, places = _spans(tables)[..., None], (np.arange(_PARTS) + 0.5) / _PARTS
    losses = spans[:, 0] + places * (spans[:, 1] - spans[:, 0])
    return np.stack([tables[:, 0].repeat(_PARTS, 1) / _PARTS, losses.reshape(len(tables), -1)], 1)


def convolved(
    study: StudyData, runs: Sequence[AnyRun], outputs: Sequence[RunOutput], matrix: Floats, line: FnLine
) -> "IndependentSystem | GriddedSystem | None":
    """The run of a system without links by convolution, or None if it is to be sampled.

    Convolution has a fixed accuracy, so a study of components with hazards that asks for more is sampled.
    """
    analysis, integrated = study.analysis, [run for run in runs if isinstance(run, ComponentRun)]
    diagrams, uncertain = len(integrated) < len(runs), any(run.lowered.inputs.uncertain for run in runs)
    averaged = study.system.joint_rule == "average"
    suits = diagrams or (
        not any(is_sampled(run.lowered.coupling) for run in integrated)
        and (analysis.integrator, analysis.effort) == ("auto", None)
        and analysis.tolerance >= _FINEST_TOLERANCE
        and not (averaged and len(runs) > _MOST_AVERAGED)
        and not (uncertain and len(runs) > (_MOST_UNCERTAIN_AVERAGED if averaged else _MOST_UNCERTAIN))
    )
    if not (suits and np.array_equal(matrix, np.eye(len(runs)))):
        return None
    if uncertain and (system := GriddedSystem(study, runs, outputs)).planned(line):
        return system
    return IndependentSystem(study, runs, outputs) if diagrams or not uncertain else None


class IndependentSystem:
    """The run of a system of independent components, by convolving their loss tables, each [R, 2, K].

    The components are sorted by name, so that their order in the study cannot matter.
    """

    def __init__(
        self, study: StudyData, runs: Sequence[ComponentRun | DiagramRun], outputs: Sequence[RunOutput]
    ) -> None:
        pairs = sorted(zip(runs, outputs, strict=True), key=lambda pair: pair[0].lowered.name)
        self.analysis, self.types, self.runs = study.analysis, list(study.consequence_types), [run for run, _ in pairs]
        self.members = [
            run if isinstance(run, DiagramRun) else _Integrated(run, output, len(self.types)) for run, output in pairs
        ]
        self.uncertain, self.threads = any(member.uncertain for member in self.members), runs[0].threads
        self.unusual = unusual_among(run.sampler for run in runs)
        self.most = min(_AT_ONCE, *(member.most for member in self.members))
        self.accuracy = resolution.SAMPLED
        self.rule, self.room = RULES[study.system.joint_rule], _BINS
        count = self.analysis.realizations if self.uncertain else 1
        shape = (len(self.types), -1, MEASURES)
        own = [output.measures.reshape(*shape, output.measures.shape[2])[:, :_RISKS] for _, output in pairs]
        self.own = [np.broadcast_to(each, (*each.shape[:3], count)) for each in own]  # [T, risks, MEASURES, R]
        self._figures, self._alpha_slack = np.zeros((1, count)), alpha_slack(self.runs)
        self._lumped = not self.uncertain and any(each.sloping for each in self.members)
        self._certain = {i: self._tables(i, 0, 1) for i, member in enumerate(self.members) if not member.uncertain}

    def greatest_losses(self) -> list[float]:
        return [float(loss) for loss in np.sum([run.greatest_losses() for run in self.runs], 0)]

    def _combined(self, rule: int, a: Floats, b: Floats) -> Floats:
        out, threads = np.zeros((len(a), 2, self.room)), min(usable_threads(self.threads), len(a))
        a, b, thinned = np.ascontiguousarray(a), np.ascontiguousarray(b), np.zeros(len(a), np.int64)
        spread(
            combine_on_thread, threads, int(rule), a, b, _LUMPS_EACH if self.uncertain else _LUMPS_ONCE, thinned, out
        )
        self._lumped |= not self.uncertain and bool(thinned.any())
        return out

    def _fold(self, rule: int, tables: Sequence[Floats]) -> Floats:
        return functools.reduce(lambda a, b: self._combined(rule, a, b), tables)

    def _tables(self, i: int, first: int, count: int) -> list[list[Floats]]:
        """A member's table of each type and risk, sorted."""
        if isinstance(member := self.members[i], DiagramRun):
            tables = member.sample(first, count).tables
            tables = tables.reshape(count, len(self.types), -1, *tables.shape[2:])[:, :, :_RISKS]
        else:
            tables = member.tables(first, count)
        nothing = _atom(np.zeros(count), 0)
        return [[self._combined(POOLED, each, nothing) for each in some] for some in np.moveaxis(tables, 0, 2)]

    def _among(self, members: Sequence[Floats], absent: Sequence[Floats]) -> Floats:
        """The table of the joint rule over the members present. Each member is absent with its `absent` probability."""
        if self.rule == JointRule.AVERAGE:
            sums = [_atom(np.ones(len(absent[0])), 0)]  # by the number present
            for member, away in zip(members, absent, strict=True):
                joined = [self._combined(JointRule.ADDITIVE, each, member) for each in sums]
                same = [_scaled(each, away) for each in sums]
                sums = [same[0], *map(functools.partial(self._combined, POOLED), same[1:], joined), joined[-1]]
            return self._fold(POOLED, [_scaled(each, loss=1 / max(k, 1)) for k, each in enumerate(sums)])
        neutral = ABSENT if self.rule == JointRule.MINIMUM else 0
        whole = [self._combined(POOLED, _atom(away, neutral), each) for each, away in zip(members, absent, strict=True)]
        found = self._fold(self.rule, whole)
        found[:, 1][found[:, 1] == ABSENT] = 0
        return found

    def _averaged_total(self, failed: Sequence[Floats], stood: Sequence[Floats]) -> Floats:
        """The table of total loss under the average rule.

        With k failures among n, the total is the sum of failure losses over k, plus that of the others over n - k.
        """
        n, found = len(failed), []
        for k in range(n + 1):
            sums = {0: _atom(np.ones(len(failed[0])), 0)}  # by the number of failures so far
            for done, both in enumerate(zip(stood, failed, strict=True), 1):
                parts = [_scaled(table, loss=1 / max(among, 1)) for table, among in zip(both, (n - k, k), strict=True)]
                sums = {
                    j: self._fold(
                        POOLED,
                        [self._combined(JointRule.ADDITIVE, sums[j - i], parts[i]) for i in (0, 1) if j - i in sums],
                    )
                    for j in range(max(k - n + done, 0), min(k, done) + 1)
                }
            found.append(sums[k])
        return self._fold(POOLED, found)

    def _mixed_extremes(self, failed: Sequence[Floats], stood: Sequence[Floats]) -> Floats:
        """One realization's total in the years when some fail and some stand, from the two extremes' joint table."""
        most, order = (
            _PAIR_POINTS_EACH if self.uncertain else _PAIR_POINTS_ONCE,
            1 if self.rule == JointRule.MAXIMUM else -1,
        )
        down, across = _pair_points(failed, most), _pair_points(stood, most)
        if (room := (_MOST_PAIRS_EACH if self.uncertain else _MOST_PAIRS_ONCE) / max(down.size * across.size, 1)) < 1:
            down, across = (_pair_points(some, int(most * room**0.5)) for some in (failed, stood))
        if not (down.size and across.size):
            return np.zeros((1, 2, self.room))
        joint = np.zeros((down.size + 1, across.size + 1))  # The first row and column are for none.
        joint[0, 0] = 1
        for own, other in zip(failed, stood, strict=True):
            f, s = np.r_[0, onto(own, down)[::order]], np.r_[0, onto(other, across)[::order]]
            beaten_down, beaten_across = joint[:-1].cumsum(0), joint[:, :-1].cumsum(1)
            joint *= f.cumsum()[:, None] + s.cumsum()
            joint[1:] += f[1:, None] * beaten_down
            joint[:, 1:] += s[1:] * beaten_across
        table = np.stack([joint[1:, 1:].ravel(), np.add.outer(down[::order], across[::order]).ravel()])[None]
        return self._combined(POOLED, table, table[:, :, :0])

    def _total(self, failed: Sequence[Floats], stood: Sequence[Floats], totals: Sequence[Floats]) -> Floats:
        if self.rule == JointRule.ADDITIVE:
            return self._fold(self.rule, totals)
        if self.rule == JointRule.AVERAGE:
            return self._averaged_total(failed, stood)
        mixed = [self._mixed_extremes([t[r] for t in failed], [t[r] for t in stood]) for r in range(len(failed[0]))]
        return self._fold(POOLED, [self._fold(self.rule, failed), self._fold(self.rule, stood), np.concatenate(mixed)])

    def sample(self, first: int, count: int) -> Sampled:
        """Convolve `count` realizations from `first`.

        The figures are the probability that several fail, and then the members' [T, 4, D] parts of the means.
        """
        members = [
            [[table.repeat(count, 0) for table in some] for some in self._certain[i]]
            if i in self._certain
            else self._tables(i, first, count)
            for i in range(len(self.members))
        ]
        own = [each[..., first : first + count] for each in self.own]
        fails, stands = (
            [each[0, risk, Measure.PROBABILITY] for each in own] for risk in (Risk.FAILURE, Risk.NON_FAILURE)
        )
        none, united, several = failure_probabilities(np.array(fails), np.array(stands))
        chances = {Risk.FAILURE: united, Risk.INCREMENTAL: united, Risk.NON_FAILURE: none}
        absent = {Risk.FAILURE: stands, Risk.INCREMENTAL: stands, Risk.NON_FAILURE: fails}
        tables = np.empty((len(self.types), _RISKS, count, 2, self.room))
        measures = np.empty((*tables.shape[:3], MEASURES))
        parts = np.stack([each[:, : Risk.TOTAL, Measure.MEAN] for each in own], 2)  # as under the additive rule
        for t, risk in np.ndindex(tables.shape[:2]):
            by_risk, out = list(zip(*(member[t] for member in members), strict=True)), measures[t, risk]
            if risk == Risk.TOTAL:
                tables[t, risk] = self._total(by_risk[Risk.FAILURE], by_risk[Risk.NON_FAILURE], by_risk[risk])
            else:
                away = absent.get(risk, [np.zeros(count)] * len(own))
                tables[t, risk] = self._among(by_risk[risk], away)
                for r in range(0 if self.rule == JointRule.ADDITIVE else count):
                    parts[t, risk, :, r] = parts_of_mean(
                        self.rule, [each[r] for each in by_risk[risk]], np.array(away)[:, r]
                    )
            threshold, alpha = self.analysis._threshold(self.types[t]), self.analysis.alpha * self._alpha_slack
            measure_tables(_evened(tables[t, risk]) if self._lumped else tables[t, risk], threshold, alpha, out)
            restore_cvar(out, self._alpha_slack)
            out[:, Measure.PROBABILITY] = chances.get(risk, 1)
            if self.rule == JointRule.ADDITIVE:  # Means and variances add.
                out[:, Measure.MEAN] = sum(each[t, risk, Measure.MEAN] for each in own)
                out[:, Measure.STD] = np.sqrt(sum(each[t, risk, Measure.STD] ** 2 for each in own))
            elif risk == Risk.TOTAL:
                out[:, Measure.MEAN] = measures[t, [Risk.FAILURE, Risk.NON_FAILURE], :, Measure.MEAN].sum(0)
            out[:, Measure.CVAR] = np.where(
                out[:, Measure.VAR] > 0,
                out[:, Measure.CVAR],
                out[:, Measure.MEAN] / self.analysis.alpha,
            )
        measures, tables = (np.moveaxis(each.reshape(-1, *each.shape[2:]), 1, 0).copy() for each in (measures, tables))
        return Sampled(
            measures, np.vstack([several, parts.reshape(-1, count)]).T, tables, _spans(tables) if self._lumped else None
        )

    def run(self, context: RunContext, line: FnLine) -> RunOutput:
        output = run_tabulated(self, self.analysis, context, line)
        self._figures = output.figures
        return output

    def annotate(self, rows: list[Row]) -> None:
        names = [run.lowered.name for run in self.runs]
        annotate(
            rows,
            names,
            self.types,
            self._figures[1:],
            self._figures[0],
            0.0,
            self.uncertain and self.analysis.confidence,
        )
