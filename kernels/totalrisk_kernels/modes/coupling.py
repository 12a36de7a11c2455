"""The steps of a realization that differ for competing, joint or dependent modes.

The mesh for dependent modes is refined on independent ones, which bend in the same places and cost far less. That
also keeps sampling noise away from the error estimate. The dependent probabilities are then found once.
"""

import numpy as np

from totalrisk_kernels.arrays.codes import Combine, Flag, JointLayout, JointRule, Route
from totalrisk_kernels.arrays.component_plan import (
    Coupling,
    Loss,
    Panel,
    Plan,
    Row,
)
from totalrisk_kernels.integration.quadrature import sign_changes
from totalrisk_kernels.numerics import elementary
from totalrisk_kernels.numerics.elementary import flat
from totalrisk_kernels.runtime.jit import Floats, Ints, borrowing, inner

from . import common_cause, competing, dependence, joint, joint_subsets

# A normal score runs to infinity where a probability reaches 0 or 1, so panels shrink toward such an end.
_GRADING = (0.004, 0.03, 0.12, 0.4)


@inner
def _graded(responses: Ints, rows: Floats, joint: bool, out: Floats, count: int) -> int:
    for k in range(rows.shape[2]):
        for end in (0, 4):
            singular = False
            for m in responses:
                at, middle = rows[m, end, k], rows[m, 2, k]
                singular |= at < 1e-9 * middle or 1 - at < 1e-9 * (1 - middle)
                # A line that would reach 0 just outside the panel bends a joint mode's share of the loss as sharply.
                near = rows[m, 3 if end else 1, k]
                singular |= joint and at < 0.2 * middle and near - at > 0.25 * (middle - at)
            if singular and count >= 0:
                if count + len(_GRADING) > out.size:
                    return -1
                for share in _GRADING:
                    out[count] = rows[Row.LEVEL, end, k] + share * (
                        rows[Row.LEVEL, 4 - end, k] - rows[Row.LEVEL, end, k]
                    )
                    count += 1
    return count


@borrowing
def coupled_kinks(plan: Plan, coupling: Coupling, rows: Floats, first: bool, out: Floats, count: int) -> int:
    """Append the levels at which the order of the modes' losses or probabilities changes; -1 when out is full."""
    modes, rule, tolerance = plan.responses.size, plan.rule, plan.options.tolerance
    if first and coupling.route != Route.INDEPENDENT:
        count = _graded(plan.responses, rows, plan.options.combine == Combine.JOINT, out, count)
    if coupling.route == Route.OPPOSED:
        count = common_cause.certainty_kinks(plan, rows, out, count)
    for m in range(modes if coupling.route == Route.PERFECT else 0):
        for n in range(m):
            count = sign_changes(rows[plan.responses[m]], rows[plan.responses[n]], rows, rule, tolerance, out, count)
    if plan.options.combine != Combine.JOINT:
        return count
    summed = coupling.rule == JointRule.ADDITIVE or coupling.rule == JointRule.AVERAGE
    for losses in joint.block_losses(plan):
        for m in range(modes):
            for n in range(m):
                if not summed or losses[m, Loss.NON_FAILURE] != losses[n, Loss.NON_FAILURE]:
                    own, other = rows[losses[m, Loss.FAILURE]], rows[losses[n, Loss.FAILURE]]
                    count = sign_changes(own, other, rows, rule, tolerance, out, count)
        for members in range(3, coupling.outcomes + 1 if summed and coupling.layout == JointLayout.SUBSETS else 0):
            if members & (members - 1):
                joint_subsets.set_losses(losses, coupling.rule, members, rows, rows[Row.UNITED], rows[Row.SCRATCH])
                count = sign_changes(rows[Row.UNITED], rows[Row.SCRATCH], rows, rule, tolerance, out, count)
    return count


@inner
def _route(plan: Plan, coupling: Coupling, final: bool, rows: Floats, panels: Floats) -> int:
    """Independence while refining. The final call shares out its effort by the annual shares which that led to."""
    if not final:
        return Route.INDEPENDENT
    modes, free = plan.responses.size, coupling.free
    dependence.set_scores(plan.responses, rows, rows[free + modes : free + 2 * modes])
    dependence.set_importance(plan, rows, panels[Panel.ERROR], rows[free + 2 * modes : free + 3 * modes])
    return coupling.route


@borrowing
def common_cause_modes(
    plan: Plan,
    coupling: Coupling,
    final: bool,
    key: np.uint64,
    rows: Floats,
    panels: Floats,
    scratch: Floats,
    ints: Ints,
) -> int:
    """Fill the union, standing and share rows. Like the next two, it returns flags.

    While refining, those two also leave in scratch[0] their own estimated over the allowed error.
    """
    route = _route(plan, coupling, final, rows, panels)
    if route == Route.SAMPLED or route == Route.PCM:
        dependence.sampled_union(plan, coupling, key, rows, scratch, ints)
    else:
        elementary.fill(flat(rows[Row.STANDING : Row.UNITED + 1]), 0.0)
        for state in range(dependence.count_states(coupling, route)):
            dependence.set_state(plan.responses, coupling, route, state, rows)
            dependence.add_state_union(plan.responses.size, coupling.free, rows)
    common_cause.apportion(plan.responses, plan.options.shares, rows)
    return 0


@borrowing
def compete(
    plan: Plan,
    coupling: Coupling,
    final: bool,
    key: np.uint64,
    rows: Floats,
    panels: Floats,
    scratch: Floats,
    ints: Ints,
) -> int:
    """As `common_cause_modes`, for competing modes."""
    fell = False
    for m in plan.responses:
        fell |= competing.hold_highest(rows[m], panels)
    route = _route(plan, coupling, final, rows, panels)
    scratch[0] = competing.compete(plan, coupling, route, key, rows, panels, scratch, ints)
    return Flag.RESPONSE_FELL * fell


@borrowing
def join(
    plan: Plan,
    coupling: Coupling,
    final: bool,
    key: np.uint64,
    rows: Floats,
    panels: Floats,
    scratch: Floats,
    ints: Ints,
) -> int:
    """As `common_cause_modes`, for joint modes."""
    route, mended = _route(plan, coupling, final, rows, panels), False
    if route == coupling.route:
        mended = joint.join(plan, coupling, route, final, key, rows, scratch, ints)
    else:
        common_cause.adjust(plan, rows, False)
        joint.stand_in(plan, coupling, rows)
    scratch[0] = 0.0
    return Flag.CLIP_ESTIMATED * mended
