"""The F-N curve of a run of panels: successive panels of one outcome, along which its loss only rises or only falls.

Each point of the curve then cuts one panel of the run, and lies below all that come after it in order of loss. The
panels' terms are put in that order, in single precision, and many points are computed at once. That moves a loss or
an ordinate by about 1e-7 of itself. A panel in which that could matter is in no run.

Within a panel, s goes from -1 at its end of lesser loss to 1 at the other. Rows are read up to 16 numbers past a run.
"""

import math

import numpy as np

from totalrisk_kernels.arrays.component_plan import RUN_ROOM, Rule, Sum
from totalrisk_kernels.numerics.doubles import STRIDE, get
from totalrisk_kernels.numerics.simd import count_below, if_below, joined, leading_within, load, lowest, store_singles
from totalrisk_kernels.numerics.singles import (
    LANES,
    MOST_LANES,
    Wide,
    add_scaled,
    backwards,
    everywhere,
    picked,
    places_in,
    read,
    rounded,
    write,
)
from totalrisk_kernels.runtime.enums import Code
from totalrisk_kernels.runtime.jit import Floats, Singles, inlined, pasted

_LONGEST = RUN_ROOM - 3 * MOST_LANES  # panels in a run
_GENTLE = 0.3  # the greatest |EVEN| + |ODD| + |SQUARE|, under which the loss has at least 0.4 of its mean slope
_LEAST_RISE = 1e-5  # of the loss across a panel, over the loss
_LEAST_LOSS, _MOST_LOSS = 1e-25, 1e30
_SCALE = 2.0**60  # of probabilities, which keeps small ones in the range of a single


class _Term(Code):
    """Where each line of `terms` starts. There is room before it, as a falling run is written backwards.

    The probability above s is ABOVE + (1 - s) (MASS / 2 + (1 + s) (B0 + B1 s + B2 s^2 + B3 s^3)). The loss is
    MOST - (1 - u) / STRETCH, where u = s + (1 - s^2) (EVEN + ODD s + SQUARE s^2).
    """

    MOST = MOST_LANES
    STRETCH = MOST_LANES + RUN_ROOM
    ABOVE = MOST_LANES + 2 * RUN_ROOM
    MASS = MOST_LANES + 3 * RUN_ROOM
    B0 = MOST_LANES + 4 * RUN_ROOM
    B1 = MOST_LANES + 5 * RUN_ROOM
    B2 = MOST_LANES + 6 * RUN_ROOM
    B3 = MOST_LANES + 7 * RUN_ROOM
    EVEN = MOST_LANES + 8 * RUN_ROOM
    ODD = MOST_LANES + 9 * RUN_ROOM
    SQUARE = MOST_LANES + 10 * RUN_ROOM


@pasted
def _bows(a: Wide, b: Wide, c: Wide, d: Wide, e: Wide, node: float) -> tuple[Wide, Wide, Wide]:
    """EVEN, ODD and SQUARE, times half the rise in loss, from the loss at the five nodes. Doubles will do too."""
    middle, inner = 0.5 * (a + e), 1 / (1 - node * node)
    even, odd = c - middle, ((d - b) * (0.5 / node) - 0.5 * (e - a)) * inner
    return even, odd, ((0.5 * (b + d) - middle) * inner - even) * (1 / (node * node))


@inlined
def run_end(loss: Floats, first: int, bent: bool, node: float) -> int:
    """Find the end of the run that starts at panel `first` of a loss[5, P]; `first` itself if it can be in none.

    Unless the loss may be `bent`, only its end nodes are read. `node` is the place of the inner ones.
    """
    size, k = loss.shape[1], first
    side, end = 1.0 if loss[0, first] < loss[4, first] else -1.0, min(size, first + _LONGEST)
    while k < end:
        a, e = get(loss, 0, k), get(loss, 4, k)
        most, rise = max(a, e), side * (e - a)
        # A panel is tested against the next, so a run ends after the first that does not lead on.
        leads = side * (get(loss, 0, k + 1) - e) + 1e-13 * e
        room = rise - _LEAST_RISE * most
        if bent:
            even, odd, square = _bows(a, get(loss, 1, k), get(loss, 2, k), get(loss, 3, k), e, node)
            room = min(room, 0.5 * _GENTLE * rise - (abs(even) + abs(odd) + abs(square)))
        fit = leading_within(_LEAST_LOSS, if_below(0.0, room, most, 0.0), _MOST_LOSS)
        led = leading_within(0.0, leads, math.inf)
        if min(fit, led) < STRIDE:
            return min(k + min(fit, led + 1), end)
        k += STRIDE
    return end


@inlined
def _fill_terms(
    chance: Floats,
    loss: Floats,
    mass: Floats,
    first: int,
    count: int,
    rising: bool,
    bent: bool,
    rule: Floats,
    terms: Singles,
) -> None:
    """Write a run's terms but ABOVE, in order of loss, from its rows [5, P] and its panels' probabilities mass[P]."""
    size, p, side = loss.shape[1], rule[Rule.TO_POWERS :], 1.0 if rising else -1.0
    wide3, close3 = everywhere(side / 4 * p[3, 4]), everywhere(side / 4 * p[3, 3])
    wide1, close1 = everywhere(side / 2 * p[1, 4]), everywhere(side / 2 * p[1, 3])
    outer4, near4 = everywhere(0.2 * p[4, 4]), everywhere(0.2 * p[4, 3])
    outer2, near2 = everywhere(p[2, 4] * (1 / 3)), everywhere(p[2, 3] * (1 / 3))
    for i in range(0, count, LANES):
        k = first + i
        a, b, c = rounded(chance, k, _SCALE), rounded(chance, size + k, _SCALE), rounded(chance, 2 * size + k, _SCALE)
        d, e = rounded(chance, 3 * size + k, _SCALE), rounded(chance, 4 * size + k, _SCALE)
        outer, near, wide, close = (a - c) + (e - c), (b - c) + (d - c), e - a, d - b
        b2, b3 = wide3 * wide + close3 * close, outer4 * outer + near4 * near
        b0, b1 = b2 + wide1 * wide + close1 * close, b3 + outer2 * outer + near2 * near
        a, e = rounded(loss, k, 1.0), rounded(loss, 4 * size + k, 1.0)
        most, stretch, whole = max(a, e), 2.0 / abs(e - a), rounded(mass, k, _SCALE)
        at = i if rising else count - i - LANES
        if not rising:
            most, stretch, whole = backwards(most), backwards(stretch), backwards(whole)
            b0, b1, b2, b3 = backwards(b0), backwards(b1), backwards(b2), backwards(b3)
        write(terms, _Term.MOST + at, most)
        write(terms, _Term.STRETCH + at, stretch)
        write(terms, _Term.MASS + at, whole)
        write(terms, _Term.B0 + at, b0)
        write(terms, _Term.B1 + at, b1)
        write(terms, _Term.B2 + at, b2)
        write(terms, _Term.B3 + at, b3)
        if bent:
            b, c, d = rounded(loss, size + k, 1.0), rounded(loss, 2 * size + k, 1.0), rounded(loss, 3 * size + k, 1.0)
            even, odd, square = _bows(a, b, c, d, e, rule[Rule.NODES, 3])
            if not rising:
                even, odd, square = backwards(even), backwards(0.0 - odd), backwards(square)
            write(terms, _Term.EVEN + at, even * stretch)
            write(terms, _Term.ODD + at, odd * stretch)
            write(terms, _Term.SQUARE + at, square * stretch)
    write(terms, _Term.MOST + count, everywhere(math.inf))


@inlined
def _sum_from_top(mass: Floats, first: int, count: int, rising: bool, terms: Singles) -> float:
    """Write each panel's _Term.ABOVE, the sum of mass[P] over the run's panels of greater loss. Returns that of all."""
    total = a = b = c = d = 0.0
    if not rising:
        for i in range(count):
            terms[np.uint64(_Term.ABOVE + count - 1 - i)] = total * _SCALE
            total += mass[np.uint64(first + i)]
        return total
    i = count
    while i > 0 and (i & 3 or i > count - 4):
        i -= 1
        terms[np.uint64(_Term.ABOVE + i)] = total * _SCALE
        total, a, b, c, d = total + mass[np.uint64(first + i)], total, a, b, c
    if not i:
        return total
    above = joined(a, b, c, d)  # Four running sums, so that none waits on every addition.
    for k in range(first + i - 4, first - 1, -4):
        above = above + ((load(mass, k + 1) + load(mass, k + 2)) + (load(mass, k + 3) + load(mass, k + 4)))
        store_singles(terms, _Term.ABOVE + k - first, above * _SCALE)
    return float(mass[np.uint64(first)] - lowest(0.0 - above))


@pasted
def _term(terms: Singles, at: int, places: Wide, alone: bool) -> Wide:
    """A term of each point's panel. If they share one `alone`, that is at `at`; else at their places from there."""
    return everywhere(terms[np.uint64(at)]) if alone else picked(terms, at, places)


@inlined
def _above(terms: Singles, k: int, bent: bool, alone: bool, n: Wide) -> Wide:
    """The run's probability at or above each of the losses n, if its panel is among the LANES from the k-th."""
    places = n if alone else places_in(read(terms, _Term.MOST + k), n)
    below = (_term(terms, _Term.MOST + k, places, alone) - n) * _term(terms, _Term.STRETCH + k, places, alone)
    s = u = max(1.0 - below, -1.0)
    if bent:
        even, odd = _term(terms, _Term.EVEN + k, places, alone), _term(terms, _Term.ODD + k, places, alone)
        square = _term(terms, _Term.SQUARE + k, places, alone)
        for _ in range(3):  # Newton's method
            bow, inside = even + s * (odd + s * square), 1.0 - s * s
            s = s - (s - u + inside * bow) / (1.0 - 2.0 * s * bow + inside * (odd + 2.0 * s * square))
    mass = _term(terms, _Term.MASS + k, places, alone)
    low = _term(terms, _Term.B0 + k, places, alone) + s * _term(terms, _Term.B1 + k, places, alone)
    high = _term(terms, _Term.B2 + k, places, alone) + s * _term(terms, _Term.B3 + k, places, alone)
    part = (1.0 - s) * (0.5 * mass + (1.0 + s) * (low + s * s * high))
    return _term(terms, _Term.ABOVE + k, places, alone) + min(max(part, 0.0), mass)


@inlined
def _add_points(terms: Singles, count: int, bent: bool, weight: float, grid: Singles, g: int, curve: Floats) -> int:
    """Add a run's weighted curve at the points from g on, until one lies above it. Returns the first not done."""
    k, top, scale = 0, terms[np.uint64(_Term.MOST + count - 1)], weight * (1 / _SCALE)
    while True:
        while not bent and grid[np.uint64(g + LANES - 1)] < terms[np.uint64(_Term.MOST + k)]:
            add_scaled(curve, g, _above(terms, k, False, True, read(grid, g)), scale)
            g += LANES
        n, last = read(grid, g), min(grid[np.uint64(g + LANES - 1)], top)
        found, passed = _above(terms, k, bent, False, n), count_below(read(terms, _Term.MOST + k), everywhere(last))
        while passed == LANES:
            k += LANES
            reached = everywhere(terms[np.uint64(_Term.MOST + k - 1)])
            found = if_below(reached, n, _above(terms, k, bent, False, n), found)
            passed = count_below(read(terms, _Term.MOST + k), everywhere(last))
        add_scaled(curve, g, if_below(n, top, found, 0.0), scale)
        if not last < top:
            return g + LANES
        k, g = k + passed, g + LANES


@inlined
def add_run(
    chance: Floats,
    loss: Floats,
    sums: Floats,
    first: int,
    end: int,
    bent: bool,
    weight: float,
    rule: Floats,
    terms: Singles,
    grid: Singles,
    g: int,
    curve: Floats,
) -> tuple[float, int]:
    """Add the weighted probability P(loss >= n) of one run to a curve, at the points from the g-th on.

    Parameters
    ----------
    chance, loss, sums : ndarray(float)
        The outcome's rows, each (5, P), and its sums, (OUTCOME_LINES, P).
    first, end : int
        The half-open range of panels: those up to `run_end`, or a part of them.
    bent : bool
        Whether the loss may be curved in a panel.
    weight : float
        The outcome's weight.
    rule : ndarray(float, shape=(19, 5))
        The quadrature rule.
    terms : ndarray(float32, shape=(RUN_LINES x RUN_ROOM,))
        Scratch.
    grid : ndarray(float32, ndim=1)
        Ascending losses, and then at least MOST_LANES that are infinite.
    g : int
        A multiple of MOST_LANES. The points before it must lie at or below the run's losses.
    curve : ndarray(float, ndim=1)
        As long as `grid`, and added to.

    Returns
    -------
    probability : float
        The run's whole weighted probability, which is its curve at the points before g.
    past : int
        A point from which its curve is 0.
    """
    count, rising, mass = end - first, loss[0, first] < loss[4, first], sums[Sum.MASS]
    _fill_terms(chance, loss, mass, first, count, rising, bent, rule, terms)
    total = _sum_from_top(mass, first, count, rising, terms)
    if bent:  # Each case gets a loop of its own.
        return weight * total, _add_points(terms, count, True, weight, grid, g, curve)
    return weight * total, _add_points(terms, count, False, weight, grid, g, curve)
