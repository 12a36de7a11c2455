"""Joint modes, when they are few enough to go through all 2^M sets of them, four panels at a time.

A set is a number whose bit m is 1 if mode m fails, and as an outcome it is that number less 1. chances[5, 2^M, 4] holds
the conditional probability that exactly each set fails, at the five nodes of four panels.
"""

import math

import numpy as np

from totalrisk_kernels.arrays.codes import JointLayout, JointRule, Route
from totalrisk_kernels.arrays.component_plan import Loss, Plan, Row
from totalrisk_kernels.arrays.coupling_plan import Coupling
from totalrisk_kernels.numerics import elementary
from totalrisk_kernels.numerics.elementary import shaped
from totalrisk_kernels.numerics.simd import Float4, float4, if_below, joined, load, store
from totalrisk_kernels.runtime.jit import Floats, Ints, inlined, inner, pasted

from .dependence import rank, settle_union
from .joint import block_losses, block_of
from .joint_bins import bucket_of

_LINES = 10  # of work, with four numbers for each set


def room_for(modes: int) -> int:
    """How many numbers of scratch `laid_out` takes."""
    return (20 + 4 * _LINES + 1) << modes


@pasted
def laid_out(modes: int, scratch: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """Views of `scratch`: the chances, work [_LINES, 4 x 2^M], room for `set_parts`, and the rest."""
    sets = 1 << modes
    chances, work = shaped(scratch, (5, sets, 4)), shaped(scratch[20 * sets :], (_LINES, 4 * sets))
    end = chances.size + work.size + sets
    return chances, work, scratch[end - sets : end], scratch[end:]


@inner
def set_parts(parts: Floats) -> None:
    """Fill parts[2^M] with 1 over the number of each set's members, and 0 for the empty set."""
    parts[0] = 0.0
    for members in range(1, parts.size):
        parts[members] = parts[members >> 1] + (members & 1)
    for members in range(1, parts.size):
        parts[members] = 1 / parts[members]


@pasted
def _four(rows: Floats, row: int, j: int, k: int) -> Float4:
    """One row at node j of the four panels from k."""
    return load(rows, (5 * row + j) * rows.shape[2] + k)


@pasted
def _put(rows: Floats, row: int, j: int, k: int, value: Float4) -> None:
    """Write what `_four` reads."""
    store(rows, (5 * row + j) * rows.shape[2] + k, value)


@inner
def set_chances(responses: Ints, route: int, rows: Floats, k: int, room: Floats, order: Ints, chances: Floats) -> None:
    """Fill the chances of independent, opposed or perfectly dependent modes. room[M] and order[M] are scratch."""
    for j in range(5):
        own = chances[j]
        if route == Route.INDEPENDENT:
            store(own, 0, 1.0)
            for m in range(responses.size):
                p = _four(rows, responses[m], j, k)
                for at in range(0, 4 << m, 4):
                    store(own, at + (4 << m), load(own, at) * p)
                    store(own, at, load(own, at) * (1.0 - p))
        elif route == Route.OPPOSED:
            p, q = _four(rows, responses[0], j, k), _four(rows, responses[1], j, k)
            both = max(p + q - 1.0, 0.0)
            store(own, 0, max(1.0 - (p + q), 0.0))
            store(own, 4, max(p - both, 0.0))
            store(own, 8, max(q - both, 0.0))
            store(own, 12, both)
        else:
            elementary.fill(elementary.flat(own), 0.0)
            for e in range(4):
                for m in range(responses.size):
                    room[m] = rows[responses[m], j, k + e]
                rank(room, -1.0, order)
                members, above = 0, 1.0
                for m in order:
                    own[members, e] = above - room[m]
                    members, above = members | 1 << m, room[m]
                own[members, e] = above


@inner
def settle(responses: Ints, rows: Floats, k: int, chances: Floats) -> None:
    """Scale estimated chances to add up to the union from `dependence.settle_union`."""
    for j in range(5):
        own, summed = chances[j], float4(0.0)
        for at in range(4, own.size, 4):
            summed = summed + load(own, at)
        scale = settle_union(responses, rows, j, k, summed, load(own, 0)) / (summed + 1e-300)
        store(own, 0, _four(rows, Row.STANDING, j, k))
        for at in range(4, own.size, 4):
            store(own, at, load(own, at) * scale)


@inlined
def _fold(values: Floats, bit: int) -> Float4:
    """Sum values[4 x 2^(bit + 1)] over the sets that have this highest bit, and add each to the set without it."""
    total = float4(0.0)
    for at in range(0, 4 << bit, 4):
        upper = load(values, at + (4 << bit))
        total = total + upper
        store(values, at, load(values, at) + upper)
    return total


@inner
def _gather(
    losses: Ints, coupling: Coupling, chance: Floats, rows: Floats, j: int, k: int, work: Floats, block: Floats
) -> None:
    """Write the outcomes of the BUCKETS layout at node j of the four panels from k; see joint_bins.py.

    chance[2^M, 4] is the sets', and work[2] and work[7] hold their two losses. The middle node must come first, as it
    chooses each set's bucket. There are fewer than 2^M / 3 buckets.
    """
    modes, outcomes, failure, extra, places = losses.shape[0], coupling.outcomes, work[2], work[7], work[8]
    sums, p = work[9, : 12 * (outcomes - modes)], elementary.flat(chance)
    for e in range(4 if j == 2 else 0):
        most = 0.0
        for m in range(modes):
            own = rows[losses[m, Loss.FAILURE], 2, k + e]
            most = max(most, own) if coupling.rule == JointRule.AVERAGE else most + own
        for i in range(4 + e, p.size, 4):
            places[np.uint64(i)] = 12 * bucket_of(failure[np.uint64(i)], most, outcomes - modes) + e
    elementary.fill(sums, 0.0)
    for members in range(3, chance.shape[0]):
        for i in range(np.uint64(4 * members), np.uint64(4 * members + 4 if members & (members - 1) else 0)):
            to = elementary.after(sums, int(places[i]))
            to[0], to[4], to[8] = to[0] + p[i], to[4] + p[i] * failure[i], to[8] + p[i] * extra[i]
    for m in range(modes):
        _put(block, 2 * modes + m, j, k, load(p, 4 << m))
    for b in range(outcomes - modes):
        for line in range(3):
            _put(block, 3 * modes + b + line * outcomes, j, k, load(sums, 12 * b + 4 * line))


@inner
def _share_listed(
    losses: Ints, coupling: Coupling, chances: Floats, parts: Floats, rows: Floats, k: int, work: Floats, block: Floats
) -> None:
    """Write every set's two losses to a block or its buckets, and the modes' shares of them as probability x loss.

    A set's figures follow from those of the set without its highest mode. The leader, and whether there is any
    increment, are decided at a panel's middle. The additive and average rules' shares of the failure loss are left to
    `joint.finish_shares`.
    """
    rule, listed = coupling.rule, coupling.layout == JointLayout.SUBSETS
    modes, outcomes, sign = losses.shape[0], parts.size - 1, -1.0 if rule == JointRule.MINIMUM else 1.0
    extreme = rule == JointRule.MAXIMUM or rule == JointRule.MINIMUM
    totals, ranks, leading, spared, limits = work[0], work[1], work[2], work[3], work[4]
    lost, gained, extras = work[5], work[6], work[7]
    store(totals, 0, 0.0)
    store(ranks, 0, -math.inf)
    for j in (2, 0, 1, 3, 4):
        chance = chances[j]
        for m in range(modes):
            own, standing = _four(rows, losses[m, Loss.FAILURE], j, k), _four(rows, losses[m, Loss.NON_FAILURE], j, k)
            middle = sign * _four(rows, losses[m, Loss.FAILURE], 2, k)
            for members in range(1 << m, 2 << m):
                at, without = 4 * members, 4 * members - (4 << m)
                total, best = load(totals, without) + own, load(ranks, without)
                anyway = if_below(best, middle, standing, load(spared, without))
                loss = total * parts[np.uint64(members)] if rule == JointRule.AVERAGE else total
                if extreme:
                    loss = if_below(best, middle, own, load(leading, without))
                if j == 2:
                    store(ranks, at, max(best, middle))
                    store(limits, at, if_below(anyway * (1 + 1e-13), loss, math.inf, 0.0))
                extra, each = min(max(loss - anyway, 0.0), load(limits, at)), load(chance, at) / (total + 1e-300)
                store(totals, at, total)
                store(spared, at, anyway)
                store(lost, at, each * loss)
                store(gained, at, each * extra)
                store(leading, at, loss)
                if listed:
                    _put(block, 2 * modes + outcomes + members - 1, j, k, loss)
                    _put(block, 2 * modes + 2 * outcomes + members - 1, j, k, extra)
                else:
                    store(extras, at, extra)
        if not listed:
            _gather(losses, coupling, chance, rows, j, k, work, block)
        store(lost, 0, 0.0)
        store(gained, 0, 0.0)
        for m in range(modes - 1, -1, -1):
            own = _four(rows, losses[m, Loss.FAILURE], j, k)
            _put(block, modes + m, j, k, own * _fold(gained, m))
            if extreme:
                _put(block, m, j, k, own * _fold(lost, m))


@inner
def _share_ranked(
    losses: Ints, order: Ints, start: int, chances: Floats, rows: Floats, k: int, work: Floats, block: Floats
) -> None:
    """Write each mode's probability of leading to a block, and its shares of the two losses as probability x loss.

    Each mode of order[M] leads those before it. Of the four panels, only those from `start` on are written.
    """
    modes, places, totals, each, found = order.size, work[0], work[1], work[2], shaped(work[3:], (3, order.size, 4))
    places[0] = 0.0
    for a in range(modes):
        for members in range(1 << a):
            places[np.uint64(members + (1 << a))] = places[members] + (4 << order[a])
    store(totals, 0, 0.0)
    for j in range(5):
        chance = chances[j]
        for a in range(modes):
            own, leads, whole = _four(rows, losses[order[a], Loss.FAILURE], j, k), float4(0.0), float4(0.0)
            extra = _four(rows, losses[order[a], Loss.INCREMENTAL], j, k)
            for members in range(1 << a):
                total, p = load(totals, 4 * members) + own, load(chance, int(places[np.uint64(members + (1 << a))]))
                part = p / (total + 1e-300)
                store(totals, 4 * members + (4 << a), total)
                store(each, 4 * members, part)
                leads, whole = leads + p, whole + part
            store(found[0], 4 * a, whole * own * own)
            store(found[1], 4 * a, whole * own * extra)
            store(found[2], 4 * a, leads)
            for b in range(a - 1, -1, -1):
                part = _fold(each, b) * load(totals, 4 << b)
                store(found[0], 4 * b, load(found[0], 4 * b) + part * own)
                store(found[1], 4 * b, load(found[1], 4 * b) + part * extra)
        for line in range(3):
            for a in range(modes):
                row = line * modes + order[a]
                kept = _four(block, row, j, k) if start else float4(0.0)
                _put(
                    block, row, j, k, if_below(joined(0.5, 1.5, 2.5, 3.5), float(start), kept, load(found[line], 4 * a))
                )


@inner
def share_out(
    plan: Plan, coupling: Coupling, chances: Floats, parts: Floats, rows: Floats, k: int, work: Floats, ints: Ints
) -> None:
    """Fill the rows of joint modes in the four panels from k, from the chances of their sets.

    A set's probability goes to its members in equal parts, and its losses in proportion to their own failure losses.

    Parameters
    ----------
    plan, coupling : Plan, Coupling
        The component, and how its modes are coupled.
    chances, parts, work : ndarray(float)
        From `laid_out`, with the first two filled. The last is scratch.
    rows : ndarray(float, shape=(rows, 5, P))
        Row.UNITED, Row.STANDING, the M share rows and the blocks are written. Shares of loss are probability x loss.
    ints : ndarray(int, ndim=1)
        Scratch, of 2 M entries.
    """
    losses, modes, listed = block_losses(plan), plan.responses.size, coupling.layout == JointLayout.SUBSETS
    for j in range(5):
        own, shared, united = chances[j], work[0], float4(0.0)
        store(shared, 0, 0.0)
        for members in range(1, parts.size):
            p = load(own, 4 * members)
            united = united + p
            store(shared, 4 * members, p * parts[members])
            if listed:
                _put(rows, coupling.blocks + 2 * modes + members - 1, j, k, p)
        _put(rows, Row.UNITED, j, k, min(united, 1.0))
        _put(rows, Row.STANDING, j, k, load(own, 0))
        for m in range(modes - 1, -1, -1):
            _put(rows, plan.options.shares + m, j, k, _fold(shared, m))
    order, ranked = ints[:modes], ints[modes : 2 * modes]
    for b in range(losses.shape[0]):
        block = block_of(coupling, rows, b)
        if coupling.layout != JointLayout.LEADERS:
            _share_listed(losses[b], coupling, chances, parts, rows, k, work, block)
            continue
        for e in range(4):
            for m in range(modes):
                work[0, m] = rows[losses[b, m, Loss.FAILURE], 2, k + e]
            rank(work[0], 1.0 if coupling.rule == JointRule.MINIMUM else -1.0, ranked)
            changed = e == 0
            for a in range(modes):
                changed |= order[a] != ranked[modes - 1 - a]
                order[a] = ranked[modes - 1 - a]
            if changed:
                _share_ranked(losses[b], order, e, chances, rows, k, work, block)
