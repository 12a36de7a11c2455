"""The steps of a realization that differ for competing, joint or dependent modes; see components/hooks.py.

The mesh for dependent modes is refined as if they were independent, since those bend in the same places and cost far
less. That also keeps sampling noise away from the error estimate. The dependent probabilities are then found once, on
the final mesh.
"""

import numpy as np

from totalrisk_kernels.arrays.codes import Combine, Flag, JointLayout, JointRule, Route
from totalrisk_kernels.arrays.component_plan import (
    Loss,
    Panel,
    Plan,
    Row,
)
from totalrisk_kernels.arrays.coupling_plan import Coupling
from totalrisk_kernels.integration.quadrature import sign_changes
from totalrisk_kernels.numerics import elementary
from totalrisk_kernels.numerics.elementary import flat
from totalrisk_kernels.runtime.jit import Floats, Ints, borrowing, inner

from . import common_cause, competing, dependence, joint, joint_subsets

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
    """Return the route for this call: independence while refining, and the coupling's own when `final`.

    The final call also fills the free rows of normal scores and of importance. The latter shares out the sampling
    effort, by the annual shares that refining left.
    """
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
    """Apply the common cause adjustment to dependent modes.

    The union comes from the coupling's route: as a weighted sum over states in which the modes are independent, or from
    `dependence.sampled_union`. It is then shared out in proportion to the modes' probabilities.

    Parameters
    ----------
    plan, coupling : Plan, Coupling
        The component, and how its modes are coupled.
    final : bool
        False while the mesh is being refined, when the modes are taken as independent. If true, the share rows must
        hold annual probabilities from such a pass on the same mesh.
    key : uint64
        Seeds the lattice's shifts.
    rows : ndarray(float, shape=(rows, 5, P))
        With the responses, losses and density filled. Row.UNITED, Row.STANDING and the M share rows are overwritten
        with conditional probabilities. Row.SCRATCH, Row.SPARE and the free rows are scratch.
    panels : ndarray(float, shape=(PANEL_LINES, P))
        The work array of the panels.
    scratch, ints : ndarray(float, ndim=1), ndarray(int, ndim=1)
        Scratch, of the size that lowering's `couplings.scratch_size` gives, and of at least 4 M entries.

    Returns
    -------
    int
        Bits of Flag, of which it sets none.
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
    """Combine competing modes, of which only the first to fail counts; see `competing.compete`.

    The parameters are those of `common_cause_modes`. Each response row is first replaced by its running maximum. While
    refining, scratch[0] receives the estimated error over the allowed, and panels[Panel.NEED] marks the panels at
    fault.

    Returns
    -------
    int
        Flag.RESPONSE_FELL if a response had to be held at its maximum, or 0.
    """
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
    """Combine joint modes, of which several can fail together; see `joint.join`.

    The parameters are those of `common_cause_modes`, and the blocks of rows are filled too. While the mesh of dependent
    modes is being refined, the common cause adjustment and `joint.stand_in` take the place of that. scratch[0] is set
    to 0, as there is no error of its own to report.

    Returns
    -------
    int
        Flag.CLIP_ESTIMATED if some incremental shares had to come from the buckets, or 0.
    """
    route, mended = _route(plan, coupling, final, rows, panels), False
    if route == coupling.route:
        mended = joint.join(plan, coupling, route, final, key, rows, scratch, ints)
    else:
        common_cause.adjust(plan, rows, False)
        joint.stand_in(plan, coupling, rows)
    scratch[0] = 0.0
    return Flag.CLIP_ESTIMATED * mended
