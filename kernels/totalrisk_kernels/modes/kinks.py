"""The further levels at which panels must end for dependent or joint modes."""

import numpy as np

from totalrisk_kernels.arrays.codes import Combine, JointLayout, JointRule, Route
from totalrisk_kernels.arrays.component_plan import Loss, Plan, Row
from totalrisk_kernels.arrays.coupling_plan import Coupling
from totalrisk_kernels.integration.new_edges import sign_changes
from totalrisk_kernels.numerics import elementary
from totalrisk_kernels.numerics.elementary import flat
from totalrisk_kernels.runtime.jit import Floats, Ints, borrowing, inner

from . import common_cause, joint

# A normal score runs to infinity where a probability reaches 0 or 1, so panels shrink toward such an end.
_GRADING = (0.004, 0.03, 0.12, 0.4)


@inner
def _graded(responses: Ints, rows: Floats, joint: bool, out: Floats, count: int) -> int:
    """Append to out[:count] levels that crowd toward each panel end at which a probability reaches 0 or 1.

    Returns the new count, or -1 if `out` is full.
    """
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


@inner
def _set_losses(losses: Ints, rule: int, members: int, rows: Floats, failure: Floats, non_failure: Floats) -> None:
    """Compute the summed or averaged failure loss of one set of modes, and the non-failure loss of its leader.

    The leader has the greatest failure loss at the panel's middle node. Of equals, the first leads.

    Parameters
    ----------
    losses : ndarray(int, shape=(M, 3))
        The rows of the modes' losses.
    rule, members : int
        The JointRule, and the set as bits, which must not be empty.
    rows : ndarray(float, shape=(rows, 5, P))
        Row.SPARE is overwritten.
    failure, non_failure : ndarray(float, shape=(5, P))
        Overwritten with the two losses.
    """
    lead, size = rows[Row.SPARE], 0
    elementary.fill(flat(failure), 0.0)
    elementary.fill(lead[0], -np.inf)
    for m in range(losses.shape[0]):
        if members >> m & 1:
            size += 1
            own, standing = rows[losses[m, Loss.FAILURE]], rows[losses[m, Loss.NON_FAILURE]]
            for j in range(5):
                for k in range(own.shape[1]):
                    non_failure[j, k] = standing[j, k] if own[2, k] > lead[0, k] else non_failure[j, k]
                    failure[j, k] += own[j, k]
            for k in range(own.shape[1]):
                lead[0, k] = max(lead[0, k], own[2, k])
    if rule == JointRule.AVERAGE:
        loss = flat(failure)
        for i in range(loss.size):
            loss[i] /= size


@inner
def _may_lose_less(losses: Ints, rule: int, rows: Floats) -> int:
    """The modes, as bits, that might lead a set which loses less than their own non-failure loss at some node.

    A sum is no less than its leader's loss, and an average no less than the least loss of any mode.
    """
    doubtful = 0
    for m in range(losses.shape[0]):
        standing, short = flat(rows[losses[m, Loss.NON_FAILURE]]), 0
        for n in range(losses.shape[0]):
            own = flat(rows[losses[n, Loss.FAILURE]])
            for i in range(own.size if n == m or rule == JointRule.AVERAGE else 0):
                short += own[i] < standing[i]
        doubtful |= (short > 0) << m
    return doubtful


@borrowing
def coupled_kinks(plan: Plan, coupling: Coupling, rows: Floats, first: bool, out: Floats, count: int) -> int:
    """Find the further levels at which panels must end for dependent or joint modes.

    - Dependent modes: on the first mesh, levels graded toward the ends at which a probability reaches 0 or 1.
    - Perfectly dependent modes: where two probabilities cross. Opposed ones: where they sum to 1.
    - Joint modes: where two failure losses cross, if that changes a set's loss or the non-failure loss taken from it.
      For listed sets under the additive or average rule, also where a set's loss crosses that non-failure loss.

    Parameters
    ----------
    plan, coupling : Plan, Coupling
        The component, and how its modes are coupled.
    rows : ndarray(float, shape=(rows, 5, P))
        With the levels, responses and losses filled. Row.UNITED, Row.SCRATCH and Row.SPARE may be overwritten.
    first : bool
        Whether this is the first mesh.
    out, count : ndarray(float, ndim=1), int
        The levels are appended to out[:count]. A count of -1 is passed on.

    Returns
    -------
    int
        The new count, or -1 if `out` is full.
    """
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
    listed = coupling.layout == JointLayout.SUBSETS
    for losses in joint.block_losses(plan):
        for m in range(modes):
            for n in range(m):
                if not summed or losses[m, Loss.NON_FAILURE] != losses[n, Loss.NON_FAILURE]:
                    own, other = rows[losses[m, Loss.FAILURE]], rows[losses[n, Loss.FAILURE]]
                    count = sign_changes(own, other, rows, rule, tolerance, out, count)
        doubtful = _may_lose_less(losses, coupling.rule, rows) if summed and listed else 0
        for members in range(3, coupling.outcomes + 1 if doubtful else 0):
            if members & (members - 1) and members & doubtful:
                _set_losses(losses, coupling.rule, members, rows, rows[Row.UNITED], rows[Row.SCRATCH])
                count = sign_changes(rows[Row.UNITED], rows[Row.SCRATCH], rows, rule, tolerance, out, count)
    return count
