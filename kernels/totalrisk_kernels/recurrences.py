"""Each mode's share of independent joint failures, without listing the 2^M sets."""

import math

from . import vector
from .jit import Floats, Ints, inner, summing
from .orthants import rank
from .plan import (
    AVERAGE,
    FAILURE_LOSS,
    INCREMENTAL_LOSS,
    MAXIMUM,
    MINIMUM,
    NON_FAILURE_LOSS,
    SCRATCH,
    Coupling,
)
from .vector import flat


@inner
def add_equal_parts(modes: int, coupling: Coupling, shares: int, rows: Floats) -> None:
    """share_m += weight p_m E[1 / number failed | m fails] = weight p_m x integral over [0, 1] of prod(1 - p_j t)."""
    free, product = coupling.free, flat(rows[SCRATCH])
    weight = flat(rows[free + 3 * modes])
    for g in range(coupling.gauss.shape[1]):
        t, w = coupling.gauss[0, g], coupling.gauss[1, g]
        for i in range(product.size):
            product[i] = w * weight[i]
        for m in range(modes):
            p = flat(rows[free + m])
            for i in range(p.size):
                product[i] *= 1 - p[i] * t
        for m in range(modes):
            p, share = flat(rows[free + m]), flat(rows[shares + m])
            for i in range(p.size):
                share[i] += product[i] * p[i] / (1 - p[i] * t)


@summing
def _proportional(node: Floats, t: Floats, w: Floats, lanes: Floats) -> None:
    """For modes in leading order, E[g(leader) c_m / sum of c; several fail], for two g at once.

    node[9, M] holds p, c / total c, g1, g2, P(none before), P(none after); it receives the results in lines 6 and 7.
    1 / sum c is the integral of exp(-t sum c), which factorises over modes: with e = exp(-t c), a = 1 - p + p e,
    R_m the product of a after m, and H_(m+1) = H_m a_m + g_m P(none before m) p_m e_m, the share is
    c_m p_m x the integral of e_m (R_m H_m + g_m P(none before m) (R_m - P(none after m))).
    """
    modes, size = node.shape[1], t.size
    decay, after = vector.shaped(lanes, (modes, size)), vector.shaped(lanes[modes * size :], (modes + 2, size))
    for m in range(modes):
        for n in range(size):
            decay[m, n] = -node[1, m] * t[n]
    vector.exp_all(vector.flat(decay))
    for n in range(size):
        after[modes - 1, n], after[modes, n], after[modes + 1, n] = 1.0, 0.0, 0.0
    for m in range(modes - 1, 0, -1):
        p = node[0, m]
        for n in range(size):
            after[m - 1, n] = after[m, n] * (1 - p + p * decay[m, n])
    for m in range(modes):
        p, alone = node[0, m], node[5, m]
        g1, g2 = node[2, m] * node[4, m], node[3, m] * node[4, m]
        first = second = led = 0.0
        for n in range(size):
            e, h1, h2 = decay[m, n], after[modes, n], after[modes + 1, n]
            first += w[n] * e * after[m, n] * h1
            second += w[n] * e * after[m, n] * h2
            led += w[n] * e * (after[m, n] - alone)
            a = 1 - p + p * e
            after[modes, n], after[modes + 1, n] = h1 * a + g1 * p * e, h2 * a + g2 * p * e
        led = max(led, 0.0)
        node[6, m], node[7, m] = node[1, m] * p * (first + g1 * led), node[1, m] * p * (second + g2 * led)


@inner
def _share_node(node: Floats, laplace: Floats, tolerance: float, lanes: Floats) -> None:
    """Lines 6 and 7 of node[9, M] from p, c, g1 and g2 in lines 0 to 3; line 8 receives P(m alone fails)."""
    modes = node.shape[1]
    before = after = 1.0
    total = likely = 0.0
    smallest = second_smallest = math.inf
    for m in range(modes):
        node[4, m], node[5, modes - 1 - m] = before, after
        before, after = before * (1 - node[0, m]), after * (1 - node[0, modes - 1 - m])
        if node[0, m] > 0:
            total, likely = total + node[1, m], likely + node[0, m]
            second_smallest, smallest = min(second_smallest, max(smallest, node[1, m])), min(smallest, node[1, m])
    several1 = several2 = 0.0
    for m in range(modes):
        led = node[0, m] * node[4, m]
        node[8, m], node[1, m] = led * node[5, m], min(node[1, m] / (total + 1e-300), 1.0)
        node[6, m], node[7, m] = node[2, m] * (led - node[8, m]), node[3, m] * (led - node[8, m])
        several1, several2 = several1 + node[6, m], several2 + node[7, m]
    if several1 + several2 > 0 and likely > 1e-3 * tolerance:
        farthest, size = -math.log(tolerance) * total / (smallest + second_smallest + 1e-300), 4
        while size < laplace.shape[1] and laplace[0, size - 1] < farthest:
            size += 4
        _proportional(node, laplace[0, :size], laplace[1, :size], lanes)
        sum1 = sum2 = 1e-300
        for m in range(modes):
            sum1, sum2 = sum1 + node[6, m], sum2 + node[7, m]
        for m in range(modes):
            node[6, m], node[7, m] = node[6, m] / sum1 * several1, node[7, m] / sum2 * several2


@inner
def add_loss_shares(
    losses: Ints, coupling: Coupling, tolerance: float, rows: Floats, block: Floats, scratch: Floats, order: Ints
) -> None:
    """Add the current state to a block's share rows, and to its leaders' probabilities.

    Under the maximum and minimum rules the shares are complete. Under the other two, the failure rows are left
    alone, and the incremental rows receive minus the non-failure loss of the years with several failures, plus what
    a single failure's incremental loss lacks of its failure loss.
    """
    modes, free, rule = losses.shape[0], coupling.free, coupling.rule
    node, lanes, weight = vector.shaped(scratch, (9, modes)), scratch[9 * modes :], rows[free + 3 * modes]
    extreme = rule == MAXIMUM or rule == MINIMUM
    for k in range(rows.shape[2]):
        for m in range(modes):
            lanes[m] = rows[losses[m, FAILURE_LOSS], 2, k]
        rank(lanes, 1.0 if rule == MINIMUM else -1.0, order)
        for j in range(5):
            if weight[j, k] == 0:
                continue
            for a in range(modes):
                m = order[a]
                own = rows[losses[m, FAILURE_LOSS], j, k]
                node[0, a], node[1, a] = rows[free + m, j, k], own
                node[2, a] = own if extreme else 0.0
                node[3, a] = rows[losses[m, INCREMENTAL_LOSS if extreme else NON_FAILURE_LOSS], j, k] * (own > 0)
            _share_node(node, coupling.laplace, tolerance, lanes)
            w = weight[j, k]
            for a in range(modes):
                m, alone = order[a], node[8, a]
                if extreme:
                    block[m, j, k] += w * (node[6, a] + alone * node[2, a])
                    block[modes + m, j, k] += w * (node[7, a] + alone * node[3, a])
                    block[2 * modes + m, j, k] += w * node[0, a] * node[4, a]
                else:
                    lacking = rows[losses[m, FAILURE_LOSS], j, k] - rows[losses[m, INCREMENTAL_LOSS], j, k]
                    block[modes + m, j, k] -= w * (node[7, a] + alone * lacking)
                    block[2 * modes + m, j, k] += w * alone


@inner
def linear_shares(responses: Ints, losses: Ints, rule: int, shares: int, rows: Floats, block: Floats) -> None:
    """Failure shares: p_m c_m under the additive rule, and the mode's share of probability x c_m under the average."""
    for m in range(responses.size):
        chance = flat(rows[shares + m if rule == AVERAGE else responses[m]])
        vector.fill(flat(block[m]), 0.0)
        vector.add_product(flat(block[m]), chance, flat(rows[losses[m, FAILURE_LOSS]]))
