"""Planning the F-N curve of a sum of two independent losses; see arrays/curve_program.py.

P(X + Y >= n) is the probability of the pairs of cells beyond the line x + y = n. Those that the line cuts are covered
by rectangles of many cells. A rectangle's probability is a product of two differences of ordinates, so it is exact in
every realization. Only the share of it that is beyond the line is fixed, at what it is for the mean curves.
No rectangle joins a loss of 0, or one that reaches n by itself, with the others, so only years in which both lose
something under n are in doubt.
"""

import numpy as np

from totalrisk_kernels.arrays.curve_program import KNOT_FIELDS, Knot
from totalrisk_kernels.numerics.simd import Float4, count_below, float4, load, store
from totalrisk_kernels.runtime.jit import Floats, Ints, borrowing, inlined, inner

_JUST_UNDER = 1 - 4e-13  # A sum that falls short of a loss only by rounding reaches it.
_LEAST_BELOW = 0.05  # of the whole probability: the least that an error near the start of a curve is set against


@inlined
def _first_reaching(knots: Floats, field: int, loss: float, low: int, high: int) -> int:
    """The first cell from `low` whose `field` is at least `loss`, or `high` if none before it is."""
    while low < high:
        middle = (low + high) >> 1
        short = knots[np.uint64(middle), field] < loss
        low, high = middle + 1 if short else low, high if short else middle
    return low


@inner
def _beyond(least: float, first: float, second: float, n: float) -> float:
    """P(least + first U + second V >= n), for independent U and V that are uniform from 0 to 1."""
    gap, wide, narrow = n - least, max(first, second), min(first, second)
    if gap <= 0 or (wide == 0 and least >= n * _JUST_UNDER):
        return 1.0
    if gap >= wide + narrow:
        return 0.0
    if gap < narrow:
        return 1 - 0.5 * (gap / wide) * (gap / narrow)
    if gap > wide:
        return 0.5 * ((wide + narrow - gap) / wide) * ((wide + narrow - gap) / narrow)
    return 1 - (gap - 0.5 * narrow) / wide


@inlined
def _of_cells(a: Floats, i: int, b: Floats, j: int, n: float) -> float:
    """The share of the pair of cells i and j that reaches n."""
    x, y = a[i, Knot.LOW], b[j, Knot.LOW]
    return _beyond(x + y, a[i, Knot.HIGH] - x, b[j, Knot.HIGH] - y, n)


@inlined
def _between(knots: Floats, first: int, end: int) -> Float4:
    """Each guide's probability in a half-open range of cells."""
    return load(knots, KNOT_FIELDS * first) - load(knots, KNOT_FIELDS * end)


@inlined
def _fits(a: Floats, i: int, i_end: int, b: Floats, j: int, j_end: int, n: float, allowed: Float4) -> bool:
    """Whether one share can serve a rectangle of cells, wherever in it each guide's probability lies."""
    if i >= i_end:
        return True
    mass = _between(a, i, i_end) * _between(b, j, j_end)
    if not count_below(allowed, mass):
        return True
    return not count_below(allowed, mass * (_of_cells(a, i_end - 1, b, j_end - 1, n) - _of_cells(a, i, b, j, n)))


@inlined
def _box(knots: Floats, first: int, end: int) -> tuple[float, float]:
    """The start and width of the widest even spread within some cells that has the first guide's mean there."""
    low, high, mass = knots[first, Knot.LOW], knots[end - 1, Knot.HIGH], knots[first, 0] - knots[end, 0]
    if end == first + 1 or mass <= 1e-12 * knots[first, 0]:
        return low, high - low
    mean = min(max((knots[first, Knot.MOMENT] - knots[end, Knot.MOMENT]) / mass, low), high)
    half = min(mean - low, high - mean)
    return mean - half, 2 * half


@inlined
def _share(a: Floats, i: int, i_end: int, b: Floats, j: int, j_end: int, n: float) -> float:
    """The share of a rectangle of cells that reaches n."""
    if i >= i_end:
        return 0.0
    (x, first), (y, second) = _box(a, i, i_end), _box(b, j, j_end)
    return _beyond(x + y, first, second, n)


@inlined
def _next_try(good: int, bad: int) -> int:
    """A length between one that fits and one that does not, or 0 if the two are near enough."""
    return 0 if 4 * bad <= 5 * good + 4 else max(int(np.sqrt(float(good * bad))), good + 1)


@borrowing
def plan_sum(
    a: Floats,
    b: Floats,
    losses: Floats,
    tolerances: Floats,
    floors: Floats,
    guides: Floats,
    owners: Ints,
    operands: Ints,
    weights: Floats,
) -> int:
    """Find the terms of P(X + Y >= n) at some losses n, and their sums for the guides.

    Parameters
    ----------
    a, b : ndarray(float, shape=(any, KNOT_FIELDS))
        The curves of X and of Y. Each ends with an ordinate of 0, whose cell is not read.
    losses : ndarray(float, shape=(G,))
        Ascending.
    tolerances : ndarray(float, shape=(G,))
        The most that one rectangle may leave in doubt, as a share of the ordinate, for each guide.
    floors : ndarray(float, shape=(GUIDES,))
        What is added to each guide's ordinates for that test.
    guides : ndarray(float, shape=(G, GUIDES))
        Overwritten with the ordinates of the sum.
    owners, operands, weights : ndarray(int, shape=(K,)), ndarray(int, shape=(K, 4)), ndarray(float, shape=(K, 4))
        Receive as many terms as fit: the number of each one's loss, two points of a and two of b, and their weights.

    Returns
    -------
    int
        The number of terms, which may be more than K.
    """
    cells, others, count = a.shape[0] - 1, b.shape[0] - 1, 0
    whole, floor, known = load(a, 0) * load(b, 0), load(floors, 0), float4(0.0)
    for g in range(losses.size - 1, -1, -1):
        n, total, j, top = losses[g], float4(0.0), 0, cells
        reach = n * _JUST_UNDER
        cut = _first_reaching(b, Knot.HIGH, reach, 0, others)
        while j < others:
            known = max(known, total)  # The curve is no lower here than at the greater loss before.
            allowed = tolerances[g] * (min(known, max(whole - known, 0.0) + _LEAST_BELOW * whole) + floor)
            top = _first_reaching(a, Knot.LOW, reach - b[j, Knot.LOW], 0, top)
            # Take as many cells of b as fit in one rectangle, or one.
            longest = 1 if j == 0 or j == cut else cut - j if j < cut else others - j
            good, bad, length = 1, longest + 1, longest
            bottom, least = _first_reaching(a, Knot.HIGH, reach - b[j, Knot.HIGH], 0, top), 0
            while length > 1:
                i = _first_reaching(a, Knot.HIGH, reach - b[j + length - 1, Knot.HIGH], least, bottom)
                if _fits(a, i, top, b, j, j + length, n, allowed):
                    good, bottom = length, i
                else:
                    bad, least = length, i
                length = _next_try(good, bad) if good < longest else 0
            end, upper, leading = j + good, top, 1.0
            while leading or upper > bottom:
                # A single cell of b may need several rectangles.
                good, bad, length = upper - bottom, upper - bottom, 0
                if end == j + 1 and good > 1 and not _fits(a, bottom, upper, b, j, end, n, allowed):
                    good, length = 1, _next_try(1, bad)
                while length:
                    fits = _fits(a, upper - length, upper, b, j, end, n, allowed)
                    good, bad = length if fits else good, bad if fits else length
                    length = _next_try(good, bad)
                share = _share(a, upper - good, upper, b, j, end, n)
                if share or (leading and upper < cells):
                    part = share * _between(a, upper - good, upper) + leading * load(a, KNOT_FIELDS * upper)
                    total = total + part * _between(b, j, end)
                    if count < owners.size:
                        owners[count], places, own = g, operands[count], weights[count]
                        places[0], places[1], places[2], places[3] = upper - good, upper, j, end
                        own[0], own[1], own[2], own[3] = share, leading - share, 1.0, -1.0
                    count += 1
                upper, leading = upper - good, 0.0
            j = end
        known = max(known, total)
        store(guides, 4 * g, total)
    return count
