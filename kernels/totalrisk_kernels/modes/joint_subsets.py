"""Joint modes, when they are few enough to list all O = 2^M - 1 sets of them.

Outcome o is the set whose members are the bits of o + 1: bit m is 1 if mode m fails.
"""

import numpy as np

from totalrisk_kernels.arrays.codes import JointRule
from totalrisk_kernels.arrays.component_plan import (
    Loss,
    Plan,
    Row,
)
from totalrisk_kernels.arrays.coupling_plan import Coupling
from totalrisk_kernels.numerics import elementary
from totalrisk_kernels.numerics.elementary import flat
from totalrisk_kernels.runtime.jit import Floats, Ints, inner
from totalrisk_kernels.sampling.streams import scramble

from . import common_cause, dependence
from .orthants import Asked, orthant


@inner
def set_losses(losses: Ints, rule: int, members: int, rows: Floats, failure: Floats, non_failure: Floats) -> None:
    """Compute the failure loss of one set of modes by the joint rule, and the non-failure loss of its leader.

    The leader has the greatest failure loss at the panel's middle node, or the least under the minimum rule. Of equals,
    the first leads.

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
    sign, lead, size = -1.0 if rule == JointRule.MINIMUM else 1.0, rows[Row.SPARE], 0
    summed = rule == JointRule.ADDITIVE or rule == JointRule.AVERAGE
    elementary.fill(flat(failure), 0.0)
    elementary.fill(lead[0], -np.inf)
    for m in range(losses.shape[0]):
        if members >> m & 1:
            size += 1
            own, standing = rows[losses[m, Loss.FAILURE]], rows[losses[m, Loss.NON_FAILURE]]
            for j in range(5):
                for k in range(own.shape[1]):
                    leads = sign * own[2, k] > lead[0, k]
                    non_failure[j, k] = standing[j, k] if leads else non_failure[j, k]
                    failure[j, k] = failure[j, k] + own[j, k] if summed else own[j, k] if leads else failure[j, k]
            for k in range(own.shape[1]):
                lead[0, k] = max(lead[0, k], sign * own[2, k])
    if rule == JointRule.AVERAGE:
        loss = flat(failure)
        for i in range(loss.size):
            loss[i] /= size


@inner
def add_state(modes: int, free: int, rows: Floats, chances: Floats, products: Floats) -> None:
    """Add the current state to the probability that exactly each set of modes fails.

    A set gains the state's weight x the product of p over its members x the product of 1 - p over the others.

    Parameters
    ----------
    modes, free : int
        M, and the first free row.
    rows : ndarray(float, shape=(rows, 5, P))
        With a state from `dependence.set_state`. Row.SCRATCH is overwritten.
    chances : ndarray(float, shape=(O, 5, P))
        Added to.
    products : ndarray(float, shape=(O or more, 5, P))
        Scratch.
    """
    none = flat(rows[Row.SCRATCH])
    elementary.copy(flat(rows[free + 3 * modes]), none)
    for m in range(modes):
        p = flat(rows[free + m])
        for members in range(1 << m):
            without, grown = flat(products[members - 1]) if members else none, flat(products[members + (1 << m) - 1])
            for i in range(p.size):
                grown[i] = without[i] * p[i]
                without[i] *= 1 - p[i]
    total, part = elementary.flat(chances), elementary.shaped(products, (chances.size,))
    for i in range(total.size):
        total[i] += part[i]


@inner
def estimate(
    plan: Plan, coupling: Coupling, key: np.uint64, rows: Floats, scratch: Floats, ints: Ints, chances: Floats
) -> None:
    """Estimate the probability that exactly each set of dependent modes fails, on a lattice or by PCM.

    Each is an orthant probability, conditioned first on its failures, from the rarest. The sets are then scaled to add
    up to the union from `dependence.settle_union`.

    Parameters
    ----------
    plan, coupling : Plan, Coupling
        The component, and how its modes are coupled.
    key : uint64
        Seeds the lattice's shifts.
    rows : ndarray(float, shape=(rows, 5, P))
        The free rows must hold the normal scores and the importance. Row.UNITED and Row.STANDING are overwritten.
    scratch, ints : ndarray(float, ndim=1), ndarray(int, ndim=1)
        Scratch: 10 numbers more than `orthants.orthant` needs, and 3 M entries.
    chances : ndarray(float, shape=(O, 5, P))
        Overwritten with the conditional probabilities, which are 0 in panels of no density.
    """
    modes, free = plan.responses.size, coupling.free
    scores, importance = rows[free + modes : free + 2 * modes], rows[free + 2 * modes : free + 3 * modes]
    ranked, order, asked = ints[:modes], ints[modes : 2 * modes], ints[2 * modes : 3 * modes]
    summed, term, rest = scratch[:5], scratch[5:10], scratch[10:]
    for k in range(rows.shape[2]):
        dependence.rank_panel(rows, plan.responses, k, 1.0, rest, ranked)
        elementary.fill(scratch[:10], 0.0)
        for members in range((1 << modes) - 1, -1, -1):
            n, possible = 0, rows[Row.DENSITY, 2, k] > 0
            for a in range(2 * modes):
                m = ranked[a if a < modes else 2 * modes - 1 - a]
                if (members >> m & 1) == (a < modes):
                    order[n], asked[n] = m, Asked.FAILS if a < modes else Asked.STANDS
                    possible &= a >= modes or rows[plan.responses[m], 2, k] > 0
                    n += 1
            elementary.fill(term, 0.0)
            if possible:
                points = dependence.points_for(coupling, importance[order[0], 0, k], rows.shape[2])
                points *= dependence.STANDING_POINTS if not members and summed[2] > 0.5 else 1
                draw = scramble(key, (k << modes) + members)
                orthant(coupling.matrix, coupling.lattice, order, asked, scores, k, points, draw, rest, term)
            for j in range(5 if members else 0):
                chances[members - 1, j, k] = term[j]
                summed[j] += term[j]
        for j in range(5):
            scale = dependence.settle_union(plan.responses, rows, j, k, summed[j], term[j]) / (summed[j] + 1e-300)
            for o in range(chances.shape[0]):
                chances[o, j, k] *= scale


@inner
def share_out(losses: Ints, rule: int, shares: int, rows: Floats, block: Floats, chances: Floats) -> None:
    """Compute each set's losses, and share the sets among their members.

    A set's probability goes to its members in equal parts, and its losses in proportion to their own failure losses.

    Parameters
    ----------
    losses : ndarray(int, shape=(M, 3))
        The rows of the modes' losses, for this block.
    rule, shares : int
        The JointRule, and the first of the M rows that are overwritten with the shares of probability.
    rows : ndarray(float, shape=(rows, 5, P))
        Row.SCRATCH and Row.SPARE are overwritten.
    block : ndarray(float, shape=(2 M + 3 O, 5, P))
        The sets' losses are overwritten. The first 2 M rows must be zero, and receive the shares as probability x loss.
    chances : ndarray(float, shape=(O, 5, P))
        The sets' conditional probabilities.
    """
    modes, outcomes = losses.shape[0], chances.shape[0]
    first, second = flat(rows[Row.SCRATCH]), flat(rows[Row.SPARE])
    for m in range(modes):
        elementary.fill(flat(rows[shares + m]), 0.0)
    for o in range(outcomes):
        chance, failure, extra = chances[o], block[2 * modes + outcomes + o], block[2 * modes + 2 * outcomes + o]
        set_losses(losses, rule, o + 1, rows, failure, rows[Row.SCRATCH])
        common_cause.increment(failure, rows[Row.SCRATCH], chance, extra)
        elementary.fill(first, 1e-300)
        size = 0
        for m in range(modes):
            if (o + 1) >> m & 1:
                own = flat(rows[losses[m, Loss.FAILURE]])
                size += 1
                for i in range(own.size):
                    first[i] += own[i]
        q, loss, increment = flat(chance), flat(failure), flat(extra)
        for i in range(q.size):
            second[i] = q[i] * (increment[i] / first[i])
            first[i] = q[i] * (loss[i] / first[i])
        for m in range(modes):
            if (o + 1) >> m & 1:
                own, share = flat(rows[losses[m, Loss.FAILURE]]), flat(rows[shares + m])
                elementary.add_product(flat(block[m]), own, first)
                elementary.add_product(flat(block[modes + m]), own, second)
                for i in range(q.size):
                    share[i] += q[i] * (1 / size)
