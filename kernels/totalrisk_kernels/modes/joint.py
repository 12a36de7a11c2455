"""Joint modes: each mode's share of the risk, and the outcomes that give the component's loss distribution.

Any set of modes can fail together. Its loss follows the JointRule. Its "leader" is the member with the greatest failure
loss, or the least under the minimum rule, and the leader's non-failure loss is the one subtracted for the increment. A
set's probability is shared equally among its members, and its loss in proportion to their own losses.

A block is the 2 M + 3 O rows of one consequence type and scenario; see `Coupling`.
"""

from totalrisk_kernels.arrays.codes import JointRule
from totalrisk_kernels.arrays.component_plan import (
    Loss,
    Plan,
    Rule,
)
from totalrisk_kernels.arrays.coupling_plan import Coupling
from totalrisk_kernels.numerics import elementary
from totalrisk_kernels.numerics.elementary import flat
from totalrisk_kernels.numerics.simd import if_below, load, store
from totalrisk_kernels.runtime.jit import Floats, Ints, inner, pasted

from . import joint_shares


@pasted
def block_losses(plan: Plan) -> Ints:
    """Return a view of plan.losses as [blocks, M, 3], with a block for each consequence type and scenario."""
    modes = plan.responses.size
    return elementary.shaped(plan.losses, (plan.losses.size // (3 * modes), modes, 3))


@pasted
def block_of(coupling: Coupling, rows: Floats, b: int) -> Floats:
    """Return a view of the 2 M + 3 O rows of block b."""
    size = 2 * coupling.loadings.size + 3 * coupling.outcomes
    return rows[coupling.blocks + b * size : coupling.blocks + (b + 1) * size]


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
    x, q, missing = flat(amount), flat(chance), 0
    for i in range(x.size):
        x[i] = max(x[i], 0.0) / q[i] if q[i] > 1e-290 else -1.0
        missing += x[i] < 0
    quartic, size = rule[Rule.TO_POWERS + 4], amount.shape[1] if missing else 0
    for k in range(size):
        for j in (0, 4):
            b, c, d, far = amount[1, k], amount[2, k], amount[3, k], amount[4 - j, k]
            if amount[j, k] < 0 <= min(b, c, d, far):
                found = c - (far - c) - quartic[1] / quartic[0] * (b + d - 2 * c)
                amount[j, k] = c if abs(found - c) <= 1e-12 * c else max(found, 0.0)
    for j, neighbour in ((1, 0), (2, 1), (3, 2), (4, 3), (3, 4), (2, 3), (1, 2), (0, 1)):
        for k in range(size):
            amount[j, k] = amount[neighbour, k] if amount[j, k] < 0 else amount[j, k]
    # A loss that is constant but for the division's rounding is made exactly so, to stay a sharp step of the F-N curve.
    for k in range(0, amount.shape[1], 4):
        middle = max(load(amount[2], k), 0.0)
        for j in range(5):
            loss = load(amount[j], k)
            store(amount[j], k, if_below(1e-13 * middle, abs(loss - middle), max(loss, 0.0), middle))


@inner
def stand_in(plan: Plan, coupling: Coupling, rows: Floats) -> None:
    """Copy each mode's own failure and incremental losses into its share rows of every block.

    They stand in for the shares of dependent modes while the mesh is being refined, as they bend in the same places.
    """
    losses, modes = block_losses(plan), plan.responses.size
    for b in range(losses.shape[0]):
        block = block_of(coupling, rows, b)
        for m in range(modes):
            elementary.copy(flat(rows[losses[b, m, Loss.FAILURE]]), flat(block[m]))
            elementary.copy(flat(rows[losses[b, m, Loss.INCREMENTAL]]), flat(block[modes + m]))


@inner
def finish_shares(plan: Plan, coupling: Coupling, linear: bool, gathered: bool, rows: Floats) -> None:
    """Turn every block's shares from probability x loss into losses, per unit of the mode's share of probability.

    If `linear`, the shares of the failure loss under the additive or average rule are first filled in. If
    `gathered`, the losses of the buckets are divided by their probabilities too.
    """
    losses, modes, shares = block_losses(plan), plan.responses.size, plan.options.shares
    for b in range(losses.shape[0]):
        block = block_of(coupling, rows, b)
        if linear and (coupling.rule == JointRule.ADDITIVE or coupling.rule == JointRule.AVERAGE):
            joint_shares.linear_shares(plan.responses, losses[b], coupling.rule, shares, rows, block)
        for m in range(modes):
            per_outcome(block[m], rows[shares + m], plan.rule)
            per_outcome(block[modes + m], rows[shares + m], plan.rule)
        for row in range(3 * modes, 2 * modes + coupling.outcomes if gathered else 0):
            per_outcome(block[row + coupling.outcomes], block[row], plan.rule)
            per_outcome(block[row + 2 * coupling.outcomes], block[row], plan.rule)
