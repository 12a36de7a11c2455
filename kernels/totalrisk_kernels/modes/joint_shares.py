"""Each mode's share of joint failures, for modes that are independent given a state, without listing the 2^M sets.

A set's loss is shared in proportion to its members' failure losses c. What is shared is a value g of the set's leader
(see joint.py), and two such values are carried at once: one for the failure loss, one for the increment.
"""

import math

import numpy as np

from totalrisk_kernels.arrays.codes import JointRule
from totalrisk_kernels.arrays.component_plan import (
    Loss,
    Row,
)
from totalrisk_kernels.arrays.coupling_plan import Coupling
from totalrisk_kernels.numerics import elementary
from totalrisk_kernels.numerics.elementary import flat
from totalrisk_kernels.numerics.simd import count_below, float4, if_below, load, store
from totalrisk_kernels.runtime.enums import Code
from totalrisk_kernels.runtime.jit import Floats, Ints, inner, pasted

from .dependence import rank


class _Line(Code):
    """The lines of a mode's figures at four nodes. The last three take two lines each, one for each g."""

    CHANCE = 0
    LOSS = 1
    NONE_AFTER = 2  # the probability that no later mode fails
    LEADS = 3  # that it fails, and no earlier one
    VALUE = 4  # g
    LED = 6  # g times the probability that no earlier mode fails
    SHARE = 8


_LINES = _Line.SHARE + 2


@inner
def add_equal_parts(modes: int, coupling: Coupling, shares: int, rows: Floats) -> None:
    """Add the current state to the modes' shares of probability, with each set shared equally among its members.

        share_m += weight p_m E[1 / number failed | m fails]

    The expectation is the integral over t in [0, 1] of the product over j != m of (1 - p_j t). That is a polynomial,
    and is integrated on the coupling's Gauss-Legendre nodes.

    Parameters
    ----------
    modes, coupling : int, Coupling
        M, and the coupling that gives the free rows and the nodes.
    shares : int
        The first of the M rows that are added to.
    rows : ndarray(float, shape=(rows, 5, P))
        With a state from `dependence.set_state`. Row.SCRATCH is overwritten.
    """
    free, product = coupling.free, flat(rows[Row.SCRATCH])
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


@pasted
def _at(m: int, line: int) -> int:
    """The index, in a flattened `node`, of the four values of one line of mode m."""
    return 4 * (_LINES * m + line)


@inner
def _proportional(node: Floats, laplace: Floats, size: int, room: Floats) -> None:
    """Compute each mode's share of the leader's g over the sets of several failures, but for a factor c_m p_m.

    The share is E[g(leader) c_m / sum of c; m and some other mode fail]. 1 / sum c is the integral over t > 0 of exp(-t
    sum c), which factorises over modes. With e = exp(-t c), a = 1 - p + p e, R_m the product of a after m, and H_(m+1)
    = H_m a_m + g_m P(none before m) p_m e_m, the share is c_m p_m times the integral of

        e_m (R_m H_m + g_m P(none before m) (R_m - P(none after m))).

    Parameters
    ----------
    node : ndarray(float, shape=(M, _LINES, 4))
        The modes in the order in which they lead. The two SHARE lines are overwritten with that integral.
    laplace, size : ndarray(float, shape=(2, K)), int
        The nodes t and weights of the integral, and how many of them to use.
    room : ndarray(float, ndim=1)
        Scratch, of 4 M (size + 1) numbers.
    """
    modes = node.shape[0]
    decay, after = room[: 4 * modes * size], room[4 * modes * size :]
    for n in range(size):
        for m in range(modes):
            store(decay, 4 * (modes * n + m), -laplace[0, n] * load(node, _at(m, _Line.LOSS)))
    elementary.exp_all(decay)
    for m in range(modes):
        store(node, _at(m, _Line.SHARE), 0.0)
        store(node, _at(m, _Line.SHARE + 1), 0.0)
    for n in range(size):
        product, first, second = float4(1.0), float4(0.0), float4(0.0)
        for m in range(modes - 1, -1, -1):
            store(after, 4 * m, product)
            product = product * (1.0 - load(node, _at(m, _Line.CHANCE)) * (1.0 - load(decay, 4 * (modes * n + m))))
        for m in range(modes):
            p, e, rest = load(node, _at(m, _Line.CHANCE)), load(decay, 4 * (modes * n + m)), load(after, 4 * m)
            g1, g2, w = load(node, _at(m, _Line.LED)), load(node, _at(m, _Line.LED + 1)), laplace[1, n] * e
            others, a = max(rest - load(node, _at(m, _Line.NONE_AFTER)), 0.0), 1.0 - p * (1.0 - e)
            store(node, _at(m, _Line.SHARE), load(node, _at(m, _Line.SHARE)) + w * (rest * first + g1 * others))
            store(
                node, _at(m, _Line.SHARE + 1), load(node, _at(m, _Line.SHARE + 1)) + w * (rest * second + g2 * others)
            )
            first, second = first * a + g1 * (p * e), second * a + g2 * (p * e)


@inner
def _share_nodes(node: Floats, laplace: Floats, room: Floats) -> None:
    """Fill node[M, _LINES, 4] from its CHANCE, LOSS and VALUE lines, at one node of each of four panels.

    The modes are in the order in which they lead. LOSS is rescaled so that those of the possible modes sum to 1, and
    the narrowest rule in laplace[C, 2, K] that covers their sums is used. The shares of the years with several failures
    are then scaled to their total, which the leaders give exactly.
    """
    modes = node.shape[0]
    before = after = float4(1.0)
    total = several1 = several2 = float4(0.0)
    least = second = float4(math.inf)
    for m in range(modes - 1, -1, -1):
        p, loss = load(node, _at(m, _Line.CHANCE)), load(node, _at(m, _Line.LOSS))
        store(node, _at(m, _Line.NONE_AFTER), after)
        after, total, loss = after * (1.0 - p), total + if_below(0.0, p, loss, 0.0), if_below(0.0, p, loss, math.inf)
        second, least = min(second, max(least, loss)), min(least, loss)
    for m in range(modes):
        p = load(node, _at(m, _Line.CHANCE))
        g1, g2 = before * load(node, _at(m, _Line.VALUE)), before * load(node, _at(m, _Line.VALUE + 1))
        others = p * (1.0 - load(node, _at(m, _Line.NONE_AFTER)))
        store(node, _at(m, _Line.LOSS), min(load(node, _at(m, _Line.LOSS)) / (total + 1e-300), 1.0))
        store(node, _at(m, _Line.LEADS), before * p)
        store(node, _at(m, _Line.LED), g1)
        store(node, _at(m, _Line.LED + 1), g2)
        before, several1, several2 = before * (1.0 - p), several1 + g1 * others, several2 + g2 * others
    span, c = total / (least + second + 1e-300), 0
    while c < laplace.shape[0] - 1 and count_below(float(2 << c), span):
        c += 1
    size = 1
    while size < laplace.shape[2] and laplace[c, 1, size] > 0:
        size += 1
    _proportional(node, laplace[c], size, room)
    for line, several in ((_Line.SHARE, several1), (_Line.SHARE + 1, several2)):
        whole = float4(1e-300)
        for m in range(modes):
            share = load(node, _at(m, line)) * load(node, _at(m, _Line.LOSS)) * load(node, _at(m, _Line.CHANCE))
            store(node, _at(m, line), share)
            whole = whole + share
        scale = min(several / whole, 1e300)
        for m in range(modes):
            store(node, _at(m, line), load(node, _at(m, line)) * scale)


@inner
def add_loss_shares(losses: Ints, coupling: Coupling, rows: Floats, block: Floats, scratch: Floats, ints: Ints) -> None:
    """Add the current state to a block's shares of loss, and to the probabilities of its first M outcomes.

    Under the maximum and minimum rules the shares are complete, and outcome m is that mode m leads. Under the other
    two, outcome m is that it fails alone, and the failure shares are left to `linear_shares`. The incremental rows then
    receive only what must be added to those: minus the mode's share of the non-failure loss of the years with several
    failures, and minus the failure loss less the incremental loss of the years in which it fails alone.

    Parameters
    ----------
    losses : ndarray(int, shape=(M, 3))
        The rows of the modes' losses, for this block.
    coupling : Coupling
        Gives the rule, the free rows and `laplace`.
    rows : ndarray(float, shape=(rows, 5, P))
        With a state from `dependence.set_state`.
    block : ndarray(float, shape=(2 M + 3 O, 5, P))
        Its first 3 M rows are added to. Shares are probability x loss.
    scratch, ints : ndarray(float, ndim=1), ndarray(int, ndim=1)
        Scratch, as coupling.py describes.
    """
    modes, free, rule = losses.shape[0], coupling.free, coupling.rule
    node, room = elementary.shaped(scratch, (modes, _LINES, 4)), scratch[4 * _LINES * modes :]
    weight, orders, at = rows[free + 3 * modes], elementary.shaped(ints, (4, modes)), np.uint64
    extreme = rule == JointRule.MAXIMUM or rule == JointRule.MINIMUM
    subtracted = Loss.INCREMENTAL if extreme else Loss.NON_FAILURE
    for first in range(0, rows.shape[2], 4):
        for element in range(4):
            for m in range(modes):
                room[m] = rows[losses[m, Loss.FAILURE], 2, first + element]
            rank(room, 1.0 if rule == JointRule.MINIMUM else -1.0, orders[element])
        for j in range(5):
            if not count_below(0.0, load(weight[j], first)):
                continue
            for a in range(modes):
                for element in range(4):
                    mode, k = at(orders[element, a]), at(first + element)
                    own = node[a, _Line.LOSS, element] = rows[at(losses[mode, Loss.FAILURE]), j, k]
                    node[a, _Line.CHANCE, element] = rows[at(free) + mode, j, k]
                    node[a, _Line.VALUE, element] = own if extreme else 0.0
                    node[a, _Line.VALUE + 1, element] = rows[at(losses[mode, subtracted]), j, k] if own > 0 else 0.0
            _share_nodes(node, coupling.laplace, room)
            for a in range(modes):
                for element in range(4):
                    mode, k = at(orders[element, a]), at(first + element)
                    w, alone = weight[j, k], node[a, _Line.LEADS, element] * node[a, _Line.NONE_AFTER, element]
                    if extreme:
                        block[mode, j, k] += w * (node[a, _Line.SHARE, element] + alone * node[a, _Line.VALUE, element])
                        extra = node[a, _Line.SHARE + 1, element] + alone * node[a, _Line.VALUE + 1, element]
                    else:
                        lacking = rows[losses[mode, Loss.FAILURE], j, k] - rows[losses[mode, Loss.INCREMENTAL], j, k]
                        extra = -(node[a, _Line.SHARE + 1, element] + alone * lacking)
                    block[at(modes) + mode, j, k] += w * extra
                    block[at(2 * modes) + mode, j, k] += w * (node[a, _Line.LEADS, element] if extreme else alone)


@inner
def linear_shares(responses: Ints, losses: Ints, rule: int, shares: int, rows: Floats, block: Floats) -> None:
    """Write the modes' shares of the failure loss under the additive or average rule, as probability x loss.

    With c_m the mode's failure loss, that is p_m c_m under the additive rule, and its share of the probability times
    c_m under the average. Both hold for any dependence.

    Parameters
    ----------
    responses, losses : ndarray(int, shape=(M,)), ndarray(int, shape=(M, 3))
        The rows of the modes' probabilities, and of their losses for this block.
    rule, shares : int
        The JointRule, and the first of the M rows of the shares of probability.
    rows, block : ndarray(float, shape=(rows, 5, P)), ndarray(float, shape=(2 M + 3 O, 5, P))
        All the rows, and the block among them whose first M rows are overwritten.
    """
    for m in range(responses.size):
        chance = flat(rows[shares + m if rule == JointRule.AVERAGE else responses[m]])
        elementary.fill(flat(block[m]), 0.0)
        elementary.add_product(flat(block[m]), chance, flat(rows[losses[m, Loss.FAILURE]]))
