"""A component's outcomes and risks, as the kernels list them."""

import itertools
from typing import Any

import numpy as np

from totalrisk.lowering.functions.instructions import Program
from totalrisk_kernels.arrays.codes import JointLayout, Risk, Watch
from totalrisk_kernels.arrays.component_plan import OUTCOME, RISK, Floats, Ints, Loss, Plan, Row
from totalrisk_kernels.arrays.coupling_plan import Coupling
from totalrisk_kernels.arrays.records import Records


class OutcomeList:
    """Lists outcomes so that each risk is a consecutive span. `arrays.codes.Risk` gives the order of the risks.

    The rows are those of the background losses [T, S], and of the losses [T, S, W, 3] of the breaches `ways`. With no
    non-failure loss at all, the incremental risks are the failure risks, and have no outcomes of their own. Unless
    `each_mode`, the modes have no risks, and their outcomes are one group.
    """

    def __init__(
        self,
        program: Program,
        scenarios: Floats,
        background: Ints,
        losses: Ints,
        ways: Records,
        joint: Coupling | None,
        each_mode: bool = True,
    ) -> None:
        self.program, self.scenarios, self.ways, self.joint = program, scenarios, ways, joint
        self.each_mode = each_mode
        self.straight = straight = program.straight_rows()
        # Panels end where two losses cross, so an increment is as straight as they are.
        straight |= {increment for *both, increment in losses.reshape(-1, 3).tolist() if straight.issuperset(both)}
        self.alike = joint is None and bool((losses[..., Loss.INCREMENTAL] == losses[..., Loss.FAILURE]).all())
        self.outcomes: list[tuple[int, ...]] = []
        self.weights: list[float] = []
        self.risks: list[tuple[int, ...]] = []
        self.losing: list[bool] = []  # for each group, whether it has any loss
        self.pools = 0
        self._first_outcomes: dict[tuple[int, int], int] = {}
        self._curves: dict[tuple[int, ...], tuple[int, int]] = {}  # by its losing groups: the first risk, and its place
        for t in range(len(background)):
            self._add_type(t, background[t], losses[t])

    def _pool(self, groups: list[list[tuple[int, int, int]]], watch: int) -> list[tuple[int, int, int, int]]:
        """Add groups of (scenario, chance row, loss row); returns the span of each, then that of them all."""
        spans, start = [], (len(self.outcomes), len(self.losing))
        for group in groups:
            first, number = len(self.outcomes), len(self.losing)
            for s, chance, loss in group:
                watched, own = min(watch, Watch.MEAN) if s else watch, len(self.outcomes)
                twin = own if watched == Watch.NONE else self._first_outcomes.setdefault((chance, loss), own)
                twin = twin if twin < own and watched <= self.outcomes[twin][4] else -1
                self.outcomes.append((chance, loss, number, self.pools, watched, loss in self.straight, twin))
                self.weights.append(self.scenarios[s])
            spans.append((first, len(self.outcomes), number, number + 1))
            self.losing.append(not all(self.program.is_zero(loss) for *_, loss in group))
        self.pools += 1
        return [*spans, (start[0], len(self.outcomes), start[1], len(self.losing))]

    def _add_type(self, t: int, background: Ints, losses: Ints) -> None:
        ways, joint = self.ways, self.joint
        scenarios, modes = range(len(self.scenarios)), int(ways["mode"].max(initial=-1)) + 1
        watch = Watch.MEAN if t else Watch.BOTH
        (everything, _) = self._pool([[(s, Row.DENSITY, background[s]) for s in scenarios]], watch)
        (standing, _) = self._pool([[(s, Row.STANDING, background[s]) for s in scenarios]], watch)
        own = [losses[:, :, Loss.FAILURE], losses[:, :, Loss.INCREMENTAL]]
        outcomes = []
        if joint is not None:
            count = joint.outcomes
            blocks = joint.blocks + (2 * modes + 3 * count) * (t * len(scenarios) + np.arange(len(scenarios)))
            listed = joint.layout == JointLayout.SUBSETS
            for s in scenarios:  # A listed set's losses are as straight as those of its members.
                if listed and self.straight.issuperset(losses[s].ravel().tolist()):
                    self.straight.update(range(blocks[s] + 2 * modes + count, blocks[s] + 2 * modes + 3 * count))
            for i in (0, 1):
                group = [
                    (
                        s,
                        (joint.blocks if listed else blocks[s]) + 2 * modes + o,
                        own[i][s, o] if o < modes and not listed else blocks[s] + 2 * modes + (i + 1) * count + o,
                    )
                    for o in range(count)
                    for s in scenarios
                ]
                outcomes.append(self._pool([group], Watch.NONE)[-1])
            own = [blocks[:, None] + i * modes + np.arange(modes) for i in (0, 1)]
        owned = [np.flatnonzero(ways["mode"] == m) for m in range(modes)]

        def by_mode(i: int, how: int) -> list[tuple[int, int, int, int]]:
            groups = [[(s, ways["chance"][b], own[i][s, b]) for b in its for s in scenarios] for its in owned]
            return self._pool(groups if self.each_mode or not groups else [list(itertools.chain(*groups))], how)

        failure = by_mode(0, watch)
        incremental = failure if self.alike else by_mode(1, Watch.MEAN)
        failed, extra = outcomes or (failure[-1], incremental[-1])
        total = (standing[0], failed[1], standing[2], failed[3])
        each = [span for pair in zip(failure[:-1], incremental[:-1], strict=True) for span in pair]
        for n, span in enumerate([everything, standing, failed, extra, total, *each * self.each_mode]):
            losing = tuple(group for group in range(*span[2:]) if self.losing[group])
            curve = self._curves.setdefault(losing, (len(self.risks), len(self._curves)))
            self.risks.append((*span, t, n in (Risk.BACKGROUND, Risk.TOTAL), *curve))

    def arrays(self) -> dict[str, Any]:
        """The plan's `outcomes`, `weights` and `risks` fields."""
        outcomes, risks = np.array(self.outcomes, OUTCOME), np.array(self.risks, RISK)
        return {"outcomes": outcomes, "weights": np.array(self.weights), "risks": risks}


def homes(plan: Plan, program: Program) -> Ints:
    """For each group, the distinct curve that is its own alone, or -1 if it has no losses."""
    alone = plan.risks[plan.risks["end_group"] == plan.risks["first_group"] + 1]
    found = np.full(plan.risks["end_group"].max(), -1)
    found[alone["first_group"]] = alone["curve"]
    losing = {group for group, loss in plan.outcomes[["group", "loss"]].tolist() if not program.is_zero(loss)}
    return np.where([group in losing for group in range(found.size)], found, -1)
