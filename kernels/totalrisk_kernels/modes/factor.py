"""Modes that share one normal factor, and are independent in each of its states.

Given the factor u, a mode with loading l and normal score z fails with probability Phi((z - l u) / sqrt(1 - l^2)). That
is read from a FactorTable, one node at a time and four states at a time. Only a window of states is summed. Before it
and after it, each mode is taken to do what it most likely does at that end.

The kernels need the modes' scores from `set_scores` in the free rows, and scratch of `room_for` numbers.
"""

import numpy as np

from totalrisk_kernels.arrays.component_plan import Plan, Row
from totalrisk_kernels.arrays.coupling_plan import Coupling, FactorTable
from totalrisk_kernels.numerics import elementary, special
from totalrisk_kernels.numerics.elementary import flat, shaped
from totalrisk_kernels.numerics.fitted_normal import FARTHEST, LEAST_TAIL, scores_of
from totalrisk_kernels.numerics.simd import Float4, across, float4, joined, load, store
from totalrisk_kernels.runtime.jit import Floats, Ints, inlined, inner, pasted

_SAME = 1e-11  # the relative difference up to which two nodes have the same probabilities


def room_for(modes: int, states: int, sets: bool) -> int:
    """How many numbers of scratch the kernels need; with `sets`, `set_chances` too."""
    modes = max(modes, 4)
    return 3 * modes * states + ((2 << (modes + 1) // 2) * states + (1 << modes) if sets else 0)


@inner
def set_scores(responses: Ints, rows: Floats, scores: Floats) -> None:
    """Overwrite scores[M, 5, P] with the normal score of each row in responses[M], within the table's range."""
    for m in range(responses.size):
        scores_of(flat(rows[responses[m]]), flat(scores[m]))


@pasted
def _read(rows: Floats, row: int, i: int) -> float:
    """One row at index i of its flattened nodes."""
    return float(flat(rows)[np.uint64(row * 5 * rows.shape[2] + i)])


@inlined
def _same(responses: Ints, rows: Floats, i: int, other: int) -> bool:
    """Whether two nodes have the same probabilities, as the ends of adjacent panels mostly do. -1 is no node."""
    if other < 0:
        return False
    for m in range(responses.size):
        p = _read(rows, responses[m], i)
        if abs(p - _read(rows, responses[m], other)) > _SAME * min(p, 1 - p):
            return False
    return True


@inlined
def _place(table: FactorTable, m: int, z: float) -> float:
    """Where a score lies among the table's pieces, for mode m."""
    scale = table.scales[m]
    return float(table.firsts[m] + max(z * scale + FARTHEST * abs(scale), 0.0))


@inlined
def _window(
    responses: Ints, table: FactorTable, scores: int, rows: Floats, i: int, telling: int, any_fails: bool
) -> tuple[int, int]:
    """The first of the states that matter at node i, and their number, which is a multiple of four.

    A mode counts if it can fail there or at node `telling`. With `any_fails`, states in which one is certain are left
    out. `scores` is the first of the rows of scores.
    """
    states = table.weights.shape[1] - 1
    first, end, certain = states, 0, 0
    for m in range(responses.size):
        if _read(rows, responses[m], i) + _read(rows, responses[m], telling) > 0:
            piece = table.pieces[np.uint64(int(_place(table, m, _read(rows, scores + m, i))))]
            first, end, certain = min(first, piece.first), max(end, piece.end), max(certain, piece.certain)
    first = max(first, certain) if any_fails else first
    count = max(end - first + 3, 4) & -4
    return min(first, states - count), count


@inlined
def _conditional(
    table: FactorTable, m: int, p: float, z: float, first: int, count: int, sloped: bool, out: Floats, at: int
) -> None:
    """Write mode m's probability in `count` states from `first` to out[at:], and if `sloped` its slope after them.

    The slope is per piece. A probability below the table's range scales the table's first.
    """
    place = _place(table, m, z)
    piece = int(place)
    t, terms, line = float4(place - piece - 0.5), table.terms, table.terms.shape[1]
    start = table.pieces[np.uint64(piece)].start + first
    scale, certain = (0.0, 1.0) if p >= 1 else (min(p * (1 / LEAST_TAIL), 1.0), 0.0)
    for n in range(0, count, 4):
        i = start + n
        slope = load(terms, i + 5 * line)
        value = load(terms, i + 4 * line) + t * slope
        for power in range(3, -1, -1):
            slope = value + t * slope
            value = load(terms, i + power * line) + t * value
        store(out, at + n, value * scale + certain)
        if sloped:
            store(out, at + count + n, slope)


@inlined
def _settle(
    responses: Ints, table: FactorTable, first: int, count: int, given: Floats, step: int, rows: Floats, i: int
) -> tuple[float, float]:
    """Sum the probabilities that some mode fails and that none does, at node i. Mode m's states start given[m step:].

    Both are kept within the bounds that hold for any dependence.
    """
    united = standing = float4(0.0)
    for n in range(0, count, 4):
        weight = load(table.weights, first + n)
        for m in range(responses.size):
            fails = load(given, m * step + n) * weight
            united, weight = united + fails, weight - fails
        standing = standing + weight
    least = most = before = after = 0.0
    for m in range(responses.size):
        p = _read(rows, responses[m], i)
        least, most = max(least, p), most + p
        before, after = max(before, given[np.uint64(m * step)]), max(after, given[np.uint64(m * step + count - 1)])
    earlier, later = table.weights[1, np.uint64(first)], table.weights[2, np.uint64(first + count)]
    some = across(united) + (earlier if before > 0.5 else 0.0) + (later if after > 0.5 else 0.0)
    none = across(standing) + (0.0 if before > 0.5 else earlier) + (0.0 if after > 0.5 else later)
    some = min(max(some, least), most, 1.0)
    return some, 1 - some if some < 0.5 else min(max(none, 1 - most, 0.0), 1 - least)


@inner
def union(plan: Plan, coupling: Coupling, rows: Floats, scratch: Floats) -> None:
    """Overwrite Row.UNITED and Row.STANDING with the conditional probabilities that some mode fails, and none."""
    responses, table, size, scores = plan.responses, coupling.table, rows.shape[2], coupling.free + plan.responses.size
    united, standing, done, some, none = flat(rows[Row.UNITED]), flat(rows[Row.STANDING]), -1, 0.0, 1.0
    for k in range(size):
        for j in range(5):
            i = j * size + k
            if not _same(responses, rows, i, done):
                (first, count), done = _window(responses, table, scores, rows, i, i, True), i
                for m in range(responses.size):
                    p, z = _read(rows, responses[m], i), _read(rows, scores + m, i)
                    _conditional(table, m, p, z, first, count, False, scratch, m * count)
                some, none = _settle(responses, table, first, count, scratch, count, rows, i)
            united[np.uint64(i)], standing[np.uint64(i)] = some, none


@inner
def others_standing(plan: Plan, coupling: Coupling, rows: Floats, scratch: Floats, out: Floats) -> None:
    """Overwrite out[M, 5, P] with the A_m of competing.py, and do the work of `union`.

    A_m dp_m is the weighted sum over the states of the rise in mode m's conditional probability, times the probability
    that the others stand. Row.SCRATCH is overwritten.
    """
    responses, table, size, modes = plan.responses, coupling.table, rows.shape[2], plan.responses.size
    united, standing, done, some, none = flat(rows[Row.UNITED]), flat(rows[Row.STANDING]), -1, 0.0, 1.0
    scores, found = coupling.free + modes, shaped(out, (modes, 5 * size))
    for k in range(size):
        for row in responses:  # The window may have left out a mode that only now starts to rise.
            done = -1 if rows[row, 0, k] <= 0 < rows[row, 4, k] else done
        for j in range(5):
            i = j * size + k
            if _same(responses, rows, i, done):
                for m in range(modes):
                    found[m, np.uint64(i)] = found[m, np.uint64(done)]
            else:
                (first, count), done = _window(responses, table, scores, rows, i, 4 * size + k, True), i
                for m in range(modes):
                    p, z = _read(rows, responses[m], i), _read(rows, scores + m, i)
                    _conditional(table, m, p, z, first, count, True, scratch, 2 * m * count)
                some, none = _settle(responses, table, first, count, scratch, 2 * count, rows, i)
                # The others' product is built from both ends, so that nothing is divided.
                running = 2 * modes * count
                for n in range(0, count, 4):
                    earlier = load(table.weights, first + n)
                    for m in range(modes):
                        at = 2 * m * count + n
                        store(scratch, at + count, load(scratch, at + count) * earlier)
                        earlier = earlier - earlier * load(scratch, at)
                    store(scratch, running + n, 1.0)
                for m in range(modes - 1, -1, -1):
                    total, at = float4(0.0), 2 * m * count
                    for n in range(0, count, 4):
                        later = load(scratch, running + n)
                        total = total + later * load(scratch, at + count + n)
                        store(scratch, running + n, later - later * load(scratch, at + n))
                    found[np.uint64(m), np.uint64(i)] = across(total)
            united[np.uint64(i)], standing[np.uint64(i)] = some, none
    for m in range(modes):
        score, inverse, own = flat(rows[scores + m]), flat(rows[Row.SCRATCH]), found[m]
        for i in range(own.size):
            inverse[i] = 0.5 * score[i] * score[i]
        elementary.exp_all(inverse)
        scale = table.scales[m] / special.NORMAL_PEAK
        for i in range(own.size):
            own[i] = min(max(own[i] * inverse[i] * scale, 0.0), 1.0)


@inlined
def _weighted(own: tuple[Float4, Float4], more: tuple[Float4, Float4], weights: Floats, at: int) -> Float4:
    """The sum of four vectors, weighted by weights[at : at + 4]."""
    w = elementary.after(weights, at)
    return own[0] * w[0] + own[1] * w[1] + more[0] * w[2] + more[1] * w[3]


@inlined
def _sum_sets(table: FactorTable, modes: int, first: int, count: int, given: Floats, room: Floats, out: Floats) -> None:
    """Overwrite out[2^M] with the probability of each set of M >= 4 modes, from given[M, count].

    A set is a pair of sets, one of each half of the modes. Its probability is the sum over the states of the product of
    theirs, so all of them together are a product of two matrices.
    """
    half = modes // 2
    lows, highs = 1 << half, 1 << (modes - half)
    low, high = room, room[lows * count :]  # [count, lows] and [highs, count]
    for n in range(count):
        pair = joined(1.0, 0.0, 1.0, 0.0) + joined(-1.0, 1.0, -1.0, 1.0) * given[np.uint64(n)]
        pair = pair * (joined(1.0, 1.0, 0.0, 0.0) + joined(-1.0, -1.0, 1.0, 1.0) * given[np.uint64(count + n)])
        store(low, n * lows, pair)
    for m in range(2, half):
        for n in range(count):
            p = given[np.uint64(m * count + n)]
            for at in range(n * lows, n * lows + (1 << m), 4):
                store(low, at + (1 << m), load(low, at) * p)
                store(low, at, load(low, at) * (1 - p))
    for n in range(0, count, 4):
        weight, p, q = (
            load(table.weights, first + n),
            load(given, half * count + n),
            load(given, (half + 1) * count + n),
        )
        store(high, n, weight * (1.0 - p) * (1.0 - q))
        store(high, count + n, weight * p * (1.0 - q))
        store(high, 2 * count + n, weight * (1.0 - p) * q)
        store(high, 3 * count + n, weight * p * q)
    for m in range(2, modes - half):
        for h in range(1 << m):
            for n in range(0, count, 4):
                without, p = load(high, h * count + n), load(given, (half + m) * count + n)
                store(high, (h + (1 << m)) * count + n, without * p)
                store(high, h * count + n, without * (1.0 - p))
    for h in range(0, highs, 4):
        for s in range(0, lows, 4):
            a = b = c = d = float4(0.0)
            for n in range(0, count, 4):
                own = load(low, n * lows + s), load(low, (n + 1) * lows + s)
                more, at = (load(low, (n + 2) * lows + s), load(low, (n + 3) * lows + s)), h * count + n
                a, b = a + _weighted(own, more, high, at), b + _weighted(own, more, high, at + count)
                c = c + _weighted(own, more, high, at + 2 * count)
                d = d + _weighted(own, more, high, at + 3 * count)
            store(out, h * lows + s, max(a, 0.0))
            store(out, (h + 1) * lows + s, max(b, 0.0))
            store(out, (h + 2) * lows + s, max(c, 0.0))
            store(out, (h + 3) * lows + s, max(d, 0.0))
    before = after = 0
    for m in range(modes):
        before |= (given[np.uint64(m * count)] > 0.5) << m
        after |= (given[np.uint64(m * count + count - 1)] > 0.5) << m
    out[before] += table.weights[1, first]
    out[after] += table.weights[2, first + count]


@inner
def set_chances(plan: Plan, coupling: Coupling, rows: Floats, four: int, scratch: Floats, chances: Floats) -> None:
    """Overwrite chances[5, 2^M, 4], as joint_sets.py lays them out, for the four panels from `four`.

    Unless those are the first, `scratch` must be as the call for the four before them left it.
    """
    responses, table, size, modes = plan.responses, coupling.table, rows.shape[2], max(plan.responses.size, 4)
    sets, given, scores = scratch[: 1 << modes], scratch[1 << modes :], coupling.free + responses.size
    done = 4 * size + four - 1 if four else -1
    for k in range(four, four + 4):
        for j in range(5):
            i = j * size + k
            if not _same(responses, rows, i, done):
                (first, count), done = _window(responses, table, scores, rows, i, i, False), i
                for m in range(responses.size):
                    p, z = _read(rows, responses[m], i), _read(rows, scores + m, i)
                    _conditional(table, m, p, z, first, count, False, given, m * count)
                for n in range(responses.size * count, modes * count, 4):
                    store(given, n, 0.0)
                _sum_sets(table, modes, first, count, given, given[modes * count :], sets)
            own = elementary.after(flat(chances[j]), k - four)
            for members in range(0, chances.shape[1], 4):
                to, found = elementary.after(own, 4 * members), elementary.after(sets, members)
                to[0], to[4], to[8], to[12] = found[0], found[1], found[2], found[3]
