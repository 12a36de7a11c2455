"""A component's F-N curves, P(loss >= n), each found in one sweep along the panels of its outcomes.

A panel is "gentle" if its loss is so nearly straight that a few fixed-point steps invert it.
"""

import math

import numpy as np

from totalrisk_kernels.arrays.component_plan import (
    OUTCOME_LINES,
    Plan,
    Points,
    Row,
    Rule,
    Sum,
    Work,
)
from totalrisk_kernels.numerics import elementary
from totalrisk_kernels.numerics.simd import Float4, count_below, float4, if_below, joined, load, lowest, nodes, store
from totalrisk_kernels.runtime.enums import Code
from totalrisk_kernels.runtime.jit import Floats, Ints, inlined, inner, pasted

from .curve_sums import expect_curve, grid_of, has_atoms, record_atoms, record_curve, span_of
from .exceedance import part_beyond
from .grid_lookup import all_reached, frame_of, points_reached

_GENTLE = 0.1  # the greatest `_bow` of a gentle panel, as a share of half its rise in loss


class _Term(Code):
    """The offset of each term in a block that holds four panels side by side. Five coefficients come first.

    With this layout a panel's terms are at fixed distances from its first. `_panel_terms` defines them, but for ABOVE,
    which `_sum_from_top` fills.
    """

    WHOLE = 20
    STRETCH = 24
    LEAST = 28
    MASS = 32
    ABOVE = 36
    EVEN = 40
    ODD = 44


_LINES = 5 + len(_Term)


@pasted
def _place(k: int) -> int:
    """The index in `terms` of panel k's first term."""
    return (k & -4) * _LINES + (k & 3)


@inlined
def _panel_terms(
    chance: Floats, loss: Floats, sums: Floats, weight: float, bent: bool, rule: Floats, terms: Floats
) -> None:
    """Express each panel's weighted probability above a loss as a polynomial, for one outcome.

    Here s runs from -1 at the panel's end of lesser loss, _Term.LEAST, to 1 at the other, by _Term.STRETCH per unit of
    loss. The five coefficients are those of (the integral of chance from 0 to s) / s, and _Term.WHOLE is that integral
    at s = 1. If the outcome is bent, its loss, measured from the mean of the panel's ends in units of half their
    difference, is taken as s + (1 - s^2) (EVEN + ODD s).

    Parameters
    ----------
    chance, loss, sums : ndarray(float)
        The outcome's rows, each (5, P), and its sums, (OUTCOME_LINES, P).
    weight : float
        The outcome's weight.
    bent : bool
        Whether the loss may be curved in any panel. If not, EVEN and ODD are not written.
    rule : ndarray(float, shape=(19, 5))
        The quadrature rule.
    terms : ndarray(float, ndim=1)
        Its first P x _LINES numbers receive the terms, laid out as `_Term` says.
    """
    size, p, node = loss.shape[1], rule[Rule.TO_POWERS :], rule[Rule.NODES, 3]
    wide1, close1 = weight / 2 * p[1, 4], weight / 2 * p[1, 3]
    wide3, close3 = weight / 4 * p[3, 4], weight / 4 * p[3, 3]
    outer2, near2 = weight * (1 / 3) * p[2, 4], weight * (1 / 3) * p[2, 3]
    outer4, near4 = weight * 0.2 * p[4, 4], weight * 0.2 * p[4, 3]
    for k in range(0, size, 4):
        a, b, c, d, e = nodes(chance, k)
        start, end, at = load(loss, k), load(loss, 4 * size + k), _LINES * k
        side = if_below(end, start, -1.0, 1.0)
        outer, near, wide, close = a + e - 2.0 * c, b + d - 2.0 * c, side * (e - a), side * (d - b)
        first, second, third = weight * c, wide1 * wide + close1 * close, outer2 * outer + near2 * near
        fourth, fifth = wide3 * wide + close3 * close, outer4 * outer + near4 * near
        store(terms, at, first)
        store(terms, at + 4, second)
        store(terms, at + 8, third)
        store(terms, at + 12, fourth)
        store(terms, at + 16, fifth)
        store(terms, at + _Term.WHOLE, (first + third + fifth) + (second + fourth))
        store(terms, at + _Term.STRETCH, 2.0 / max(abs(end - start), 1e-300))
        store(terms, at + _Term.LEAST, min(start, end))
        store(terms, at + _Term.MASS, weight * load(sums, Sum.MASS * size + k))
    for k in range(0, size if bent else 0, 4):
        a, b, c, d, e = nodes(loss, k)
        stretch, bend = load(terms, _LINES * k + _Term.STRETCH), load(sums, Sum.BEND * size + k)
        odd = (if_below(e, a, b - d, d - b) * stretch * (0.5 / node) - 1.0) * (1 / (1 - node * node))
        store(terms, _LINES * k + _Term.EVEN, if_below(0.0, bend, (c - 0.5 * (a + e)) * stretch, 0.0))
        store(terms, _LINES * k + _Term.ODD, if_below(0.0, bend, odd, 0.0))


@pasted
def _bow(own: Floats) -> float:
    """How far a bent outcome's loss departs from a straight line in a panel, whose terms start at own[0]."""
    return float(abs(own[_Term.EVEN]) + abs(own[_Term.ODD]))


@inlined
def _part_above(own: Floats, bent: bool, n: Float4) -> Float4:
    """A gentle panel's weighted probability of a loss at or above each of four values n.

    The panel's terms start at own[0]. No n may be above its greatest loss.
    """
    s = u = max((n - own[_Term.LEAST]) * own[_Term.STRETCH] - 1.0, -1.0)
    for _ in range(3 if bent else 0):  # u = s + (1 - s^2) (even + odd s), solved by iteration
        s = u - (1.0 - s * s) * (own[_Term.EVEN] + own[_Term.ODD] * s)
    square = s * s
    part = (own[_Term.WHOLE] - s * own[0]) - square * ((own[4] + s * own[8]) + square * (own[12] + s * own[16]))
    return min(max(part, 0.0), own[_Term.MASS])


@inner
def _sweep(
    chance: Floats,
    loss: Floats,
    sums: Floats,
    count: int,
    weight: float,
    grid: Floats,
    lookup: np.ndarray,
    rule: Floats,
    terms: Floats,
    gathered: Floats,
    curve: Floats,
) -> int:
    """Add the first `count` panels of an outcome to an F-N curve, whatever the order of their losses.

    A panel counts in full at every grid point up to its least loss. That is noted once, in `gathered`, and
    `_close_curve` sums it later. At the points that cut the panel, its part at or above the point is added to `curve`:
    four points at a time if it is gentle, and otherwise by `part_beyond`.

    Parameters
    ----------
    chance, loss, sums, weight, rule
        As for `_panel_terms`, which must have filled `terms`.
    grid, lookup : ndarray(float, shape=(G + 4,)), ndarray(int32, ndim=1)
        Ascending losses that end with four infinite ones, and their lookup table.
    gathered : ndarray(float, ndim=1)
        gathered[g] is increased by the panels that lie wholly at or above grid[g - 1], but no higher point.
    curve : ndarray(float, ndim=1)
        curve[g] is increased by the parts of the panels that grid[g] cuts.

    Returns
    -------
    int
        The greatest g at which anything was gathered, or -1.
    """
    frame, highest = frame_of(grid, lookup), -1
    for k in range(np.uint64(count)):
        mass, least, most = weight * sums[Sum.MASS, k], sums[Sum.LEAST, k], sums[Sum.MOST, k]
        if mass <= 0 or most <= 0:
            continue
        g = np.int64(points_reached(grid, lookup, frame, least))
        gathered[np.uint64(g)] += mass
        highest = max(highest, int(g))
        if not grid[np.uint64(g)] < most:
            continue
        own, bent = elementary.after(terms, _place(int(np.int64(k)))), sums[Sum.BEND, k] > 0
        if bent and _bow(own) > _GENTLE:
            while grid[g] < most:
                curve[g] += min(weight * part_beyond(chance, loss, np.int64(k), True, grid[g], False, rule), mass)
                g += 1
            continue
        while True:
            n = load(grid, int(g))
            store(curve, int(g), load(curve, int(g)) + if_below(n, most, _part_above(own, bent, min(n, most)), 0.0))
            if not grid[np.uint64(g + 4)] < most:
                break
            g += 4
    return highest


@inner
def _close_curve(gathered: Floats, curve: Floats) -> None:
    """Complete curve[N] as P(loss >= grid), by adding to each curve[g] the sum of gathered[g + 1 :].

    gathered[N] comes from `_sweep`, and is left zero.
    """
    whole, g = 0.0, curve.size - 1
    while g >= 4:  # Four at a time, so that the running sum waits on one addition and not on four.
        a, b, c = gathered[np.uint64(g)], gathered[np.uint64(g - 1)], gathered[np.uint64(g - 2)]
        curve[np.uint64(g - 1)] += whole + a
        curve[np.uint64(g - 2)] += whole + (a + b)
        curve[np.uint64(g - 3)] += whole + (a + b + c)
        whole += a + b + c + gathered[np.uint64(g - 3)]
        curve[np.uint64(g - 4)] += whole
        g -= 4
    for rest in range(g, 0, -1):
        whole += gathered[rest]
        curve[rest - 1] += whole
    elementary.fill(gathered, 0.0)


@inlined
def _last_rise(sums: Floats, bent: bool, terms: Floats) -> int:
    """Find the first panel of the outcome's final rising run, which `_sweep_rising` can take.

    In that run each panel is gentle, and its least loss is no less than the greatest of the one before, but for
    rounding. Returns P if there is no such run.
    """
    size, start = sums.shape[1], sums.shape[1] - 1
    while start >= 4:
        gaps = load(sums, Sum.LEAST * size + start - 3) - load(sums, Sum.MOST * size + start - 4) * (1 - 1e-13)
        if count_below(-1e-300, gaps) < 4:
            break
        start -= 4
    while start > 0 and sums[Sum.LEAST, start] - sums[Sum.MOST, start - 1] * (1 - 1e-13) > -1e-300:
        start -= 1
    for k in range(start, size if bent else 0):
        start = k + 1 if _bow(elementary.after(terms, _place(k))) > _GENTLE else start
    return int(start)


@inlined
def _sum_from_top(mass: Floats, weight: float, terms: Floats) -> None:
    """Set each panel's _Term.ABOVE to the weighted sum of mass[P] over the later panels."""
    top = mass.size - 4
    total = joined(mass[top + 1] + (mass[top + 2] + mass[top + 3]), mass[top + 2] + mass[top + 3], mass[top + 3], 0.0)
    store(terms, _LINES * top + _Term.ABOVE, weight * total)
    for k in range(top - 4, -1, -4):
        total = total + ((load(mass, k + 1) + load(mass, k + 2)) + (load(mass, k + 3) + load(mass, k + 4)))
        store(terms, _LINES * k + _Term.ABOVE, weight * total)


@inlined
def _fill_points(
    terms: Floats, bent: bool, start: int, ends: Ints, grid: Floats, g: int, top: int, curve: Floats
) -> int:
    """Write the curve at grid points from g up to `top`, where panel start + i supplies those before ends[i].

    Returns the first point that no panel supplies. It writes four points at a time, so it may overrun a panel's last
    point by three; the next panel writes over those.
    """
    i = 0
    while i < ends.size and ends[np.uint64(i)] <= g:
        i += 1
    while i < ends.size and g < top:
        own, end, at = elementary.after(terms, _place(start + i)), min(ends[np.uint64(i)], top), g
        above, bowed = own[_Term.ABOVE], bent and _bow(own) > 0
        while True:
            store(curve, at, above + _part_above(own, bowed, load(grid, at)))
            at += 4
            if at >= end:
                break
        i, g = i + 1, max(end, g)
    return g


@inlined
def _sweep_rising(
    most: Floats,
    start: int,
    bent: bool,
    terms: Floats,
    grid: Floats,
    lookup: np.ndarray,
    low: int,
    top: int,
    cuts: Ints,
    curve: Floats,
) -> None:
    """Overwrite curve[low : top] with P(loss >= grid) over the panels from `start` on, whose losses rise.

    Each point is then cut by one panel alone: the first that reaches it. most[P] is each panel's greatest loss, and
    cuts[P] is scratch. `terms` must have been through `_panel_terms` and `_sum_from_top`. Up to three points past `top`
    may be written.
    """
    ends = cuts[: most.size - start]
    all_reached(grid, lookup, frame_of(grid, lookup), most[start:], ends)
    if bent:  # Each case gets a loop of its own.
        done = _fill_points(terms, True, start, ends, grid, low, top, curve)
    else:
        done = _fill_points(terms, False, start, ends, grid, low, top, curve)
    if done < top:
        elementary.fill(curve[done:top], 0.0)


@inlined
def _loss_range(sums: Floats) -> tuple[float, float]:
    """The least and greatest loss over the panels of sums[outcomes, OUTCOME_LINES, P] that can lose anything.

    They are infinity and 0 if there are none.
    """
    least, most, size = float4(math.inf), float4(0.0), sums.shape[2]
    for s in range(sums.shape[0]):
        for k in range(OUTCOME_LINES * size * s, OUTCOME_LINES * size * s + size, 4):
            top = if_below(0.0, load(sums, k + Sum.MASS * size), load(sums, k + Sum.MOST * size), 0.0)
            least, most = min(least, if_below(0.0, top, load(sums, k + Sum.LEAST * size), math.inf)), max(most, top)
    return lowest(least), min(-lowest(0.0 - most), 1e308)


@inlined
def trace_curves(plan: Plan, rows: Floats, sums: Floats, points: Points, work: Work, thread: int) -> None:
    """Compute the F-N curve of every risk of a component, in one realization.

    Each group of outcomes is swept once, on its own grid. The rising panels of its first outcome write the curve
    directly, which is the quick and usual case, and all other panels are added to it. The group's curve and atoms go
    into the sums over realizations. A risk's curve is the sum of those of its groups.

    Parameters
    ----------
    plan : Plan
        The component.
    rows : ndarray(float, shape=(rows, 5, P))
        The finished rows. Those from Row.UNITED to Row.SPARE are overwritten.
    sums : ndarray(float, shape=(outcomes, OUTCOME_LINES, P))
        From `quadrature.sum_outcomes`.
    points : Points
        The grids. This thread's sums and atoms are updated.
    work : Work
        curves[thread], of shape (risks, B), is overwritten with P(loss >= n) at the points of the bands. `pieces` and
        `fine` are scratch; fine[thread, 1] must be zero, and is left so.
    thread : int
        This thread's number.
    """
    outcomes, weights, rule, terms = plan.outcomes, plan.weights, plan.rule, elementary.flat(rows[Row.UNITED :])
    curves, curve, gathered, end = work.curves[thread], work.fine[thread, 0], work.fine[thread, 1], 0
    for group in range(work.homes.size):
        first = end
        while end < outcomes.shape[0] and outcomes[end].group == group:
            if has_atoms(sums[end], points.least_atom):
                record_atoms(points, thread, group, sums[end], weights[end])
            end += 1
        grid, lookup = grid_of(points, group), points.lookups[group]
        least, most = _loss_range(sums[first:end])
        (low, top), highest = span_of(grid, lookup, least, most), -1
        expect_curve(points, thread, group, low, top)
        for s in range(first, end if top else first):
            chance, loss, own = rows[outcomes[s].chance], rows[outcomes[s].loss], sums[s]
            bent, rest = not outcomes[s].straight, rows.shape[2]
            _panel_terms(chance, loss, own, weights[s], bent, rule, terms)
            if s == first:
                rest = _last_rise(own, bent, terms)
                _sum_from_top(own[Sum.MASS], weights[s], terms)
                _sweep_rising(own[Sum.MOST], rest, bent, terms, grid, lookup, low, top, work.pieces[thread], curve)
            if rest:
                reached = _sweep(chance, loss, own, rest, weights[s], grid, lookup, rule, terms, gathered, curve)
                highest = max(highest, reached)
        if highest >= 0:
            _close_curve(gathered[low : highest + 1], curve[low : highest + 1])
        record_curve(points, thread, group, curve, low, top, least, most, curves[work.homes[group]])
    for t in range(curves.shape[0]):
        first, end, summed = plan.risks[t].first_group, plan.risks[t].end_group, curves[t]
        if end == first + 1 and work.homes[first] == t:
            continue
        elementary.fill(summed, 0.0)
        for group in range(first, end):
            added = curves[work.homes[group]]
            for b in range(summed.size):
                summed[b] += added[b]
