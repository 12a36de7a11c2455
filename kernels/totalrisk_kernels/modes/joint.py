"""Joint modes: each mode's share of the risk, and the outcomes that give the component's loss distribution.

Any set of modes can fail together. Its loss follows the JointRule. Its "leader" is the member with the greatest failure
loss, or the least under the minimum rule, and the leader's non-failure loss is the one subtracted for the increment. A
set's probability is shared equally among its members, and its loss in proportion to their own losses.

A block is the 2 M + 3 O rows of one consequence type and scenario; see `Coupling`.
"""

import numpy as np

from totalrisk_kernels.arrays.codes import JointLayout, JointRule, Route
from totalrisk_kernels.arrays.component_plan import (
    Loss,
    Plan,
    Row,
    Rule,
)
from totalrisk_kernels.arrays.coupling_plan import Coupling
from totalrisk_kernels.numerics import elementary
from totalrisk_kernels.numerics.elementary import flat
from totalrisk_kernels.runtime.jit import Floats, Ints, inner, pasted

from . import common_cause, dependence, joint_bins, joint_shares, joint_subsets


@pasted
def block_losses(plan: Plan) -> Ints:
    """Return a view of plan.losses as [blocks, M, 3], with a block for each consequence type and scenario."""
    modes = plan.responses.size
    return elementary.shaped(plan.losses, (plan.losses.size // (3 * modes), modes, 3))


@pasted
def _block(coupling: Coupling, rows: Floats, b: int) -> Floats:
    """Return a view of the 2 M + 3 O rows of block b."""
    size = 2 * coupling.loadings.size + 3 * coupling.outcomes
    return rows[coupling.blocks + b * size : coupling.blocks + (b + 1) * size]


@inner
def _clear(rows: Floats) -> None:
    """Set some contiguous rows to zero."""
    elementary.fill(flat(rows), 0.0)


@inner
def per_outcome(amount: Floats, chance: Floats, rule: Floats) -> None:
    """Turn probability x loss into a loss, by dividing by the probability at every node.

    Where only a panel's end has no probability, its loss is taken from the cubic through the other nodes. Any other
    node without probability takes a neighbour's loss, or 0 if the whole panel has none.

    Parameters
    ----------
    amount : ndarray(float, shape=(5, P))
        Probability x loss, overwritten with the loss.
    chance : ndarray(float, shape=(5, P))
        The probability.
    rule : ndarray(float, shape=(19, 5))
        The quadrature rule.
    """
    x, q = flat(amount), flat(chance)
    for i in range(x.size):
        x[i] = max(x[i], 0.0) / q[i] if q[i] > 1e-290 else -1.0
    quartic = rule[Rule.TO_POWERS + 4]
    for k in range(amount.shape[1]):
        for j in (0, 4):
            b, c, d, far = amount[1, k], amount[2, k], amount[3, k], amount[4 - j, k]
            if amount[j, k] < 0 <= min(b, c, d, far):
                found = c - (far - c) - quartic[1] / quartic[0] * (b + d - 2 * c)
                amount[j, k] = c if abs(found - c) <= 1e-12 * c else max(found, 0.0)
    for j, neighbour in ((1, 0), (2, 1), (3, 2), (4, 3), (3, 4), (2, 3), (1, 2), (0, 1)):
        for k in range(amount.shape[1]):
            amount[j, k] = amount[neighbour, k] if amount[j, k] < 0 else amount[j, k]
    # A loss that is constant but for the division's rounding is made exactly so, to stay a sharp step of the F-N curve.
    for j in (0, 1, 3, 4, 2):
        for k in range(amount.shape[1]):
            level = abs(amount[j, k] - amount[2, k]) <= 1e-13 * amount[2, k]
            amount[j, k] = max(amount[2, k] if level else amount[j, k], 0.0)


@inner
def stand_in(plan: Plan, coupling: Coupling, rows: Floats) -> None:
    """Copy each mode's own failure and incremental losses into its share rows of every block.

    They stand in for the shares of dependent modes while the mesh is being refined, as they bend in the same places.
    """
    losses, modes = block_losses(plan), plan.responses.size
    for b in range(losses.shape[0]):
        block = _block(coupling, rows, b)
        for m in range(modes):
            elementary.copy(flat(rows[losses[b, m, Loss.FAILURE]]), flat(block[m]))
            elementary.copy(flat(rows[losses[b, m, Loss.INCREMENTAL]]), flat(block[modes + m]))


@inner
def _exact_states(
    plan: Plan, coupling: Coupling, route: int, gather: bool, rows: Floats, scratch: Floats, ints: Ints
) -> None:
    """Add up, over the states in which the modes are independent, the union and what the layout needs.

    That is the sets' probabilities, if they are listed. Otherwise it is the modes' shares and, with `gather`, the
    buckets of the additive rule. The rows that it adds to must be zero at first.
    """
    losses, modes, outcomes = block_losses(plan), plan.responses.size, coupling.outcomes
    for state in range(dependence.count_states(coupling, route)):
        dependence.set_state(plan.responses, coupling, route, state, rows)
        dependence.add_state_union(modes, coupling.free, rows)
        if coupling.layout == JointLayout.SUBSETS:
            block = _block(coupling, rows, 0)
            joint_subsets.add_state(
                modes, coupling.free, rows, block[2 * modes :][:outcomes], block[2 * modes + outcomes :]
            )
            continue
        joint_shares.add_equal_parts(modes, coupling, plan.options.shares, rows)
        for b in range(losses.shape[0]):
            block = _block(coupling, rows, b)
            joint_shares.add_loss_shares(losses[b], coupling, rows, block, scratch, ints)
            if gather and coupling.layout == JointLayout.BUCKETS and coupling.rule == JointRule.ADDITIVE:
                joint_bins.convolve(losses[b], coupling, rows, block, scratch, ints[:modes])


@inner
def join(
    plan: Plan, coupling: Coupling, route: int, gather: bool, key: np.uint64, rows: Floats, scratch: Floats, ints: Ints
) -> bool:
    """Compute the joint modes' shares of probability and loss, and the component's outcomes, at every node.

    The layout decides how: by listing every set (joint_subsets.py), or without a list (joint_shares.py) and with the
    sets of several failures gathered by their leader or in buckets of loss (joint_bins.py).

    Parameters
    ----------
    plan, coupling : Plan, Coupling
        The component, and how its modes are coupled.
    route : int
        The coupling's Route. Sampling and dependent routes need the free rows of normal scores and of importance.
    gather : bool
        Whether to fill the buckets, which only the final mesh needs.
    key : uint64
        Seeds the lattice's shifts.
    rows : ndarray(float, shape=(rows, 5, P))
        With the responses, density and all three kinds of loss filled. Row.UNITED, Row.STANDING, the M share rows and
        the blocks are overwritten. Their probabilities are conditional, and a share of loss is per unit of the mode's
        share of probability. Row.SCRATCH, Row.SPARE and the free rows are scratch.
    scratch, ints : ndarray(float, ndim=1), ndarray(int, ndim=1)
        Scratch, as for `coupling.common_cause_modes`.

    Returns
    -------
    bool
        Whether some incremental shares had to come from the buckets; see `joint_bins.mend_clipped`.
    """
    losses, modes, outcomes, shares = block_losses(plan), plan.responses.size, coupling.outcomes, plan.options.shares
    rule, layout, mended = coupling.rule, coupling.layout, False
    exact = route != Route.SAMPLED and route != Route.PCM
    _clear(rows[Row.STANDING : Row.UNITED + 1])
    _clear(rows[shares : shares + modes])
    for b in range(losses.shape[0]):
        kept = (
            2 * modes + outcomes
            if layout == JointLayout.SUBSETS
            else 3 * modes + (3 * outcomes - modes) * (gather and layout == JointLayout.BUCKETS)
        )
        _clear(_block(coupling, rows, b)[:kept])
    chances = _block(coupling, rows, 0)[2 * modes : 2 * modes + outcomes]
    if exact:
        _exact_states(plan, coupling, route, gather, rows, scratch, ints)
    elif layout == JointLayout.SUBSETS:
        joint_subsets.estimate(plan, coupling, key, rows, scratch, ints, chances)
    if layout != JointLayout.SUBSETS and (not exact or (gather and rule == JointRule.AVERAGE)):
        joint_bins.sample(plan, coupling, key, rows, scratch, ints)
    if layout != JointLayout.SUBSETS and not exact:
        dependence.sampled_union(plan, coupling, key ^ np.uint64(1), rows, scratch, ints)
        for m in range(modes):
            ints[m] = shares + m
        common_cause.apportion(ints[:modes], shares, rows)
    for b in range(losses.shape[0]):
        block = _block(coupling, rows, b)
        if layout == JointLayout.SUBSETS:
            joint_subsets.share_out(losses[b], rule, shares, rows, block, chances)
        if rule == JointRule.ADDITIVE or (rule == JointRule.AVERAGE and layout == JointLayout.BUCKETS):
            joint_shares.linear_shares(plan.responses, losses[b], rule, shares, rows, block)
        if layout == JointLayout.BUCKETS and exact:
            for m in range(modes):
                extra, failure = flat(block[modes + m]), flat(block[m])
                for i in range(extra.size):
                    extra[i] = extra[i] + failure[i] if extra[i] + failure[i] > 1e-13 * failure[i] else 0.0
            mended |= gather and joint_bins.mend_clipped(plan.responses, losses[b], coupling, rows, block)
        for m in range(modes):
            per_outcome(block[m], rows[shares + m], plan.rule)
            per_outcome(block[modes + m], rows[shares + m], plan.rule)
        if layout == JointLayout.BUCKETS and gather:
            for row in range(3 * modes, 2 * modes + outcomes):
                per_outcome(block[row + outcomes], block[row], plan.rule)
                per_outcome(block[row + 2 * outcomes], block[row], plan.rule)
    return mended
