"""Joint modes, when they are few enough to list every set of them. Set number o + 1 has the modes of its bits."""

import numpy as np

from totalrisk_kernels.arrays.codes import JointRule
from totalrisk_kernels.arrays.component_plan import (
    Coupling,
    Loss,
    Plan,
    Row,
)
from totalrisk_kernels.numerics import elementary
from totalrisk_kernels.numerics.elementary import flat
from totalrisk_kernels.runtime.jit import Floats, Ints, inner
from totalrisk_kernels.sampling.streams import scramble

from . import common_cause, dependence
from .orthants import Asked, orthant


@inner
def set_losses(losses: Ints, rule: int, members: int, rows: Floats, failure: Floats, non_failure: Floats) -> None:
    """One set's failure loss by the rule, and the non-failure loss of its leading mode, each [5, P]."""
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
    """chances[O, 5, P] += the state's weight x the product of p over each set and of 1 - p outside it."""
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
    """chances[O, 5, P] by lattice or PCM. Failures are conditioned on first, the rarest leading."""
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
    """Fill one block from chances[O, 5, P], and the probability shares: equal parts, and losses in proportion."""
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
