"""The curves of a system's five risks under a joint rule, as sums and products of its components' curves."""

from collections.abc import Sequence

import numpy as np

from totalrisk.engine.output.records import Curve
from totalrisk.engine.output.resolution import RAREST
from totalrisk_kernels.arrays.codes import JointRule, Risk
from totalrisk_kernels.arrays.component_plan import Floats
from totalrisk_kernels.arrays.curve_program import Presence

from .loss_curves import Combined, Fineness, LossCurve, MemberCurve, Operand, Product, Sum

PRESENCE = {Risk.FAILURE: Presence.FAILS, Risk.INCREMENTAL: Presence.FAILS, Risk.NON_FAILURE: Presence.STANDS}
_OTHERWISE = {Presence.FAILS: Presence.STANDS, Presence.STANDS: Presence.FAILS}
_NO_LOSS = Curve(np.zeros(0), np.zeros(0), None, None)


def _negligible(chances: Floats) -> float:
    """The mean probability that all the years left out of a curve may have, given chances[D, 3, R]."""
    return min(RAREST / 300, 1e-5 * chances[:, Presence.FAILS].mean(1).max())


def failing_sets(chances: Floats, most: int) -> list[tuple[bool, ...]] | None:
    """Which components fail, for every such set that matters given chances[D, 3, R]; None if there are over `most`."""
    sets, allowed = {tuple[bool, ...](): np.ones(chances.shape[2])}, _negligible(chances) / len(chances)
    for _, fails, stands in chances:
        sets = {
            (*some, failed): p * (fails if failed else stands) for some, p in sets.items() for failed in (False, True)
        }
        means = {some: float(p.mean()) for some, p in sets.items()}
        rarest = sorted(means, key=means.__getitem__)
        for some in rarest[: np.cumsum([means[some] for some in rarest]).searchsorted(allowed, "right")]:
            del sets[some]
        if len(sets) > most:
            return None
    return list(sets)


class JointCurves:
    """Builds the curves of one consequence type, from each of D components' curves by risk and chances[D, 3, R]."""

    def __init__(self, rule: int, curves: Sequence[Sequence[Curve]], chances: Floats, fineness: Fineness) -> None:
        self.rule, self.curves, self.chances, self.fineness = rule, curves, chances, fineness
        self._members: dict[tuple[int, int, int], MemberCurve] = {}
        self._folds: dict[tuple[int, tuple[int, ...]], LossCurve] = {}

    def _member(self, d: int, risk: int | None, presence: Presence) -> MemberCurve:
        """A component's curve of some risk. With none, it has only its probability."""
        if (key := (d, -1 if risk is None else risk, presence)) not in self._members:
            curve = _NO_LOSS if risk is None else self.curves[d][risk]
            self._members[key] = MemberCurve(d, risk or 0, presence, curve, self.chances[d, presence], self.fineness)
        return self._members[key]

    def _whole(self, d: int, presence: Presence) -> Operand:
        return Operand(self._member(d, None, presence), 0)

    def _both(self, first: LossCurve, second: LossCurve) -> list[Sum | Product]:
        """The rule's loss in the years of both curves; under the average rule, the sum."""
        a, b = Operand(first), Operand(second)
        if self.rule == JointRule.MINIMUM:
            return [Product(a, b)]
        if self.rule == JointRule.MAXIMUM:
            return [Product(a, Operand(second, 0)), Product(Operand(first, 0), b), Product(a, b, -1)]
        return [Sum(a, b)]

    def _combined(self, parts: Sequence[Sum | Product]) -> LossCurve:
        return Combined(parts, self.fineness)

    def _of_all(self, risk: int) -> LossCurve:
        """The rule over all components, each with a loss of 0 in the years in which it takes no part."""
        members = [self._member(d, risk, Presence.ALWAYS) for d in range(len(self.curves))]
        # The greatest losses come last, so that the grids before them can be short.
        members.sort(key=lambda member: member.top)
        if self.rule != JointRule.MINIMUM:
            members = [member for member in members[:-1] if member.top] + members[-1:]
        if len(members) == 1:
            return self._combined([Product(Operand(members[0]), Operand(members[0], 0))])
        found: LossCurve = members[0]
        for member in members[1:]:
            found = self._combined(self._both(found, member))
        return found

    def _least(self, risk: int) -> LossCurve:
        """The least loss of the components that take part."""
        presence = PRESENCE[Risk(risk)]
        found: LossCurve = self._member(0, risk, presence)
        none = self._whole(0, _OTHERWISE[presence])
        for d in range(1, len(self.curves)):
            a, b, away = Operand(found), Operand(self._member(d, risk, presence)), self._whole(d, _OTHERWISE[presence])
            found = self._combined([Product(a, b), Product(a, away), Product(none, b)])
            none = Operand(self._combined([Product(none, away)]), 0)
        return found

    def _averaged(self, risk: int) -> LossCurve:
        """The mean loss of the components that take part, from the sum for each number of them."""
        presence, size = PRESENCE.get(Risk(risk)), len(self.curves)
        certain = self._whole(0, Presence.ALWAYS)
        if presence is None:
            return self._combined([Product(Operand(self._of_all(risk), 1 / size), certain)])
        sums, chances = {0: certain.curve}, np.ones((1, self.chances.shape[2]))
        for d in range(size):
            member, away = self._member(d, risk, presence), self._whole(d, _OTHERWISE[presence])
            present, absent = (chances * self.chances[d, each] for each in (presence, _OTHERWISE[presence]))
            chances = np.pad(present, ((1, 0), (0, 0))) + np.pad(absent, ((0, 1), (0, 0)))
            parts: dict[int, list[Sum | Product]] = {}
            for k, curve in sums.items():
                parts.setdefault(k, []).append(Product(Operand(curve), away))
                parts.setdefault(k + 1, []).append(Sum(Operand(curve), Operand(member)))
            # Years in which few stand have all the losses of those that do, if the failures are nearly certain.
            least = min(_negligible(self.chances), 1e-5 * self.chances[:, presence].mean(1).max()) / size**2
            sums = {k: self._combined(some) for k, some in parts.items() if chances[k].mean() > least}
        return self._combined([Product(Operand(curve, 1 / max(k, 1)), certain) for k, curve in sums.items()])

    def _among(self, risk: int, members: tuple[int, ...]) -> LossCurve:
        """`_both` over some components, in the years in which all of them take part."""
        if not members:
            return self._whole(0, Presence.ALWAYS).curve
        last = self._member(members[-1], risk, PRESENCE[Risk(risk)])
        if (key := (risk, members)) not in self._folds and len(members) > 1:
            self._folds[key] = self._combined(self._both(self._among(risk, members[:-1]), last))
        return self._folds.get(key, last)

    def _total(self, sets: Sequence[tuple[bool, ...]]) -> LossCurve:
        """The rule's loss of those that failed plus that of those that stood, over each set of failures."""
        parts = []
        for failing in sets:
            both = []
            for risk, failed in ((Risk.FAILURE, True), (Risk.NON_FAILURE, False)):
                members = tuple(d for d, own in enumerate(failing) if own == failed)
                scale = 1 / max(len(members), 1) if self.rule == JointRule.AVERAGE else 1.0
                both.append(Operand(self._among(risk, members), scale))
            parts.append(Sum(*both))
        return self._combined(parts)

    def of(self, risk: int, sets: Sequence[tuple[bool, ...]]) -> LossCurve:
        """The system's curve of a risk, which shares no curve with another. The total may need the `failing_sets`."""
        self._members, self._folds = {}, {}
        if self.rule == JointRule.ADDITIVE:
            return self._of_all(risk)
        if risk == Risk.TOTAL:
            standing = any(own[Risk.NON_FAILURE].n.size for own in self.curves)
            return self._total(sets) if standing else self.of(Risk.FAILURE, sets)
        if self.rule == JointRule.AVERAGE:
            return self._averaged(risk)
        return self._least(risk) if self.rule == JointRule.MINIMUM and risk in PRESENCE else self._of_all(risk)
