"""A component's secondary hazard, and its instructions arranged by the hazards that they read."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from totalrisk.lowering.functions import surfaces
from totalrisk.lowering.functions.instructions import Program, hazard_program
from totalrisk.model.components.secondary import Copula, Secondary
from totalrisk.model.core.names import DrawName
from totalrisk_kernels.arrays.codes import Combine, JointLayout, Op, Tie, Watch
from totalrisk_kernels.arrays.component_plan import Ints, Loss, Plan, Row
from totalrisk_kernels.arrays.coupling_plan import Coupling
from totalrisk_kernels.arrays.records import Records
from totalrisk_kernels.arrays.secondary_plan import KEPT, Second, Varies

from .couplings import is_sampled

MEAN_TOLERANCE, REALIZATION_TOLERANCE = 5e-7, 2e-4  # of the estimated errors, which a bend can hide from
SLICES = 64  # about as many as a realization has


@dataclass(frozen=True)
class SecondHazard:
    """A secondary hazard y, whose level is in `row`."""

    hazard: Records
    row: int
    tie: int
    theta: float
    y_scales: dict[int, int]  # of the surfaces, by the rows that they write

    @property
    def sharpness(self) -> int:
        """The parts into which a first strip must be cut for the copula to be smooth in each."""
        if self.tie == Tie.GAUSSIAN:
            return math.ceil(0.8 * abs(self.theta) / math.sqrt(1 - self.theta**2))
        return max(math.ceil(abs(self.theta) * (0.15 if self.tie == Tie.FRANK else 0.8)), 1)

    def varies(self, plan: Plan) -> Ints:
        """For each row that the instructions write, the bits of Varies."""
        found = np.zeros(plan.options.rows, np.int64)
        found[Row.LEVEL] = Varies.PRIMARY
        for op, source, target in plan.code[["op", "source", "target"]].tolist():
            if target == self.row:
                found[target] = Varies.SECONDARY
            elif op not in (Op.ZERO, Op.KNOTS):
                found[target] |= found[source] | Varies.SECONDARY * (op == Op.SURFACE)
        return found

    def parts(self, plan: Plan) -> Ints:
        """For each row, the part of the code that writes it: 0 if it reads x alone, 1 if y alone, and otherwise 2.

        A surface is always in the last.
        """
        cut = np.zeros(plan.options.rows, bool)
        for op, source, target in plan.code[["op", "source", "target"]].tolist():
            cut[target] |= op != Op.KNOTS and (cut[source] or op == Op.SURFACE)
        return np.where(cut, 2, np.array([0, 0, 1, 2])[self.varies(plan)])


def hazard_of(program: Program, secondary: Secondary, owner: DrawName) -> Records:
    """The instructions of a secondary hazard. From now on the program has a row for its level."""
    program.add_secondary()
    return hazard_program(program.inputs, secondary.hazard, (*owner, "secondary hazard", ""))


def second_hazard(program: Program, secondary: Secondary, hazard: Records) -> SecondHazard:
    """A secondary hazard with the instructions `hazard`, once the program is complete."""
    given = secondary.dependence
    tie, theta = (Tie[given.copula.upper()], given.theta) if isinstance(given, Copula) else (Tie.GAUSSIAN, given)
    scales = surfaces.y_scales(program.inputs, program.instructions())
    return SecondHazard(hazard, program.secondary, int(tie if secondary._is_tied() else Tie.NONE), float(theta), scales)


def _outcomes_vary(plan: Plan, coupling: Coupling | None, varies: Ints) -> Ints:
    """The bits of Varies for each outcome's loss."""
    varies, own = varies.copy(), plan.losses[..., :2]
    varies[plan.losses[..., Loss.INCREMENTAL]] = np.bitwise_or.reduce(varies[own], -1)
    found = varies[plan.outcomes["loss"]]
    if coupling is not None and plan.options.combine == Combine.JOINT:
        # A set's loss comes from its members' losses. A mode's share of it, and a bucket's, are means over sets.
        blocked = (plan.outcomes["loss"] >= coupling.blocks) & (plan.outcomes["loss"] < coupling.free)
        means = (plan.outcomes["watch"] != Watch.NONE) | (coupling.layout == JointLayout.BUCKETS)
        losses = np.bitwise_or.reduce(varies[own].reshape(len(own), -1), 1).repeat(len(found) // len(own))
        found = np.where(blocked, losses | means * np.bitwise_or.reduce(varies[plan.responses]), found)
    return np.asarray(found)


def _pairs(plan: Plan, varies: Ints) -> Ints:
    """The rows [any, 2] of the losses whose crossing is a bend that moves with y."""
    pairs = plan.losses[..., :2].reshape(-1, 2).tolist()
    if plan.options.combine == Combine.JOINT:
        for block in plan.losses[..., Loss.FAILURE].reshape(-1, plan.losses.shape[2]).tolist():
            pairs += map(list, itertools.combinations(block, 2))
    found = np.unique(np.array(pairs, np.int64).reshape(-1, 2), axis=0)
    return np.ascontiguousarray(found[(varies[found] & Varies.SECONDARY).any(1)])


def arranged(
    own: SecondHazard, plan: Plan, coupling: Coupling | None, width: int, exported: bool
) -> tuple[Plan, Second, int]:
    """A plan and its secondary hazard as the kernel takes them, for `width` values; and the width that it needs.

    If `exported`, the strips keep the rows of every outcome.
    """
    varies, knots = own.varies(plan), plan.code["op"] == Op.KNOTS
    parts = own.parts(plan)[np.where(knots, plan.code["source"], plan.code["target"])]
    code, cuts, width = surfaces.as_tables(plan.code, own.y_scales, width)
    alone = code[(parts == 1) & (code["target"] != own.row)]
    alone["source"][alone["source"] == own.row] = Row.LEVEL
    of_losses = _outcomes_vary(plan, coupling, varies)
    lined = (of_losses & Varies.SECONDARY > 0).astype(np.int64)
    chances, losses = plan.outcomes["chance"], plan.outcomes["loss"]
    both = of_losses == Varies.PRIMARY | Varies.SECONDARY
    kept_rows = np.unique(np.r_[chances[both | exported], losses[(lined > 0) | exported]])
    kept = np.zeros(len(losses), KEPT)
    kept["varies"], kept["chance"], kept["loss"] = of_losses, *kept_rows.searchsorted([chances, losses])
    second = Second(
        hazard=own.hazard,
        code=alone,
        surfaces=cuts,
        level_rows=np.r_[own.row, np.unique(alone[alone["op"] != Op.KNOTS]["target"])],
        kept_rows=kept_rows,
        outcomes=kept,
        lined=lined,
        pairs=_pairs(plan, varies),
        own_end=int((parts == 0).sum()),
        shared_start=int((parts < 2).sum()),
        moving_knots=bool(np.isin(code[parts == 2]["op"], (Op.KNOTS, Op.DISTRIBUTION, Op.POWER, Op.ROOT)).any()),
        sampled=bool(is_sampled(coupling)),
        tie=own.tie,
        theta=own.theta,
        sharpness=own.sharpness * (1 if plan.options.tolerance > 1e-5 else 3),
        panel_parts=1,
        strip_parts=1,
        slight=0.0,
        traced=False,
    )
    return plan._replace(code=code[np.argsort(parts, kind="stable")]), second, width
