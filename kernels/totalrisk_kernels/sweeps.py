"""F-N curves, each in one sweep along the panels of its strands."""

import math

import numpy as np

from . import vector
from .curve_sums import grid_of, has_atoms, record_atoms, record_curve, span_of
from .exceedance import part_beyond
from .jit import Floats, Ints, Singles, inner, pasted
from .lookup import all_reached, frame_of, points_reached
from .plan import (
    BEND,
    CHANCE,
    END_GROUP,
    FIRST_GROUP,
    GROUP,
    LEAST,
    LOSS,
    MASS,
    MOST,
    NODES,
    SPARE,
    STRAIGHT,
    STRAND_LINES,
    TO_POWERS,
    UNITED,
    Plan,
    Points,
)
from .quads import Quad, count_below, if_below, joined, load, lowest, nodes, quad, store

_GENTLE = 0.1  # the most that a loss may bow from a straight line, in half rises, for the quick way to invert it


Terms = tuple[Quad, Quad, Quad, Quad, Quad, Quad, Quad]
Factors = tuple[tuple[float, ...], tuple[float, ...]]
Five = tuple[Quad, Quad, Quad, Quad, Quad]
Span = tuple[int, int, float, float]  # a curve's `span_of`, and its least and greatest loss


@pasted
def _factors(rule: Floats, weight: float) -> Factors:
    """What `_tail_terms` needs of the rule."""
    p, half, quarter, third, fifth = rule[TO_POWERS:], weight / 2, weight / 4, weight * (1 / 3), weight * 0.2
    odd = half * p[1, 4], half * p[1, 3], quarter * p[3, 4], quarter * p[3, 3]
    return odd, (third * p[2, 4], third * p[2, 3], fifth * p[4, 4], fifth * p[4, 3])


@pasted
def _tail_terms(chance: Five, start: Quad, end: Quad, weight: float, factors: Factors) -> Terms:
    """For four panels whose losses go from start to end, the weighted probability above a loss, as a polynomial.

    s runs from -1 at the lesser end to 1 at the greater. Terms 0 to 4 are the coefficients of the integral of chance
    from 0 to s, over s, and term 5 is that integral at s = 1. Term 6 is 1 / half the rise.
    """
    (wide1, close1, wide3, close3), (outer2, near2, outer4, near4) = factors
    a, b, c, d, e = chance
    side, stretch = if_below(end, start, -1.0, 1.0), 2.0 / max(abs(end - start), 1e-300)
    outer, near, wide, close = a + e - 2.0 * c, b + d - 2.0 * c, side * (e - a), side * (d - b)
    first, second, third = weight * c, wide1 * wide + close1 * close, outer2 * outer + near2 * near
    fourth, fifth = wide3 * wide + close3 * close, outer4 * outer + near4 * near
    return first, second, third, fourth, fifth, (first + third + fifth) + (second + fourth), stretch


@inner
def _bow(loss: Five, bend: Quad, stretch: Quad, node: float) -> tuple[Quad, Quad]:
    """`even` and `odd`, such that in half rises the loss is s + (1 - s^2) (even + odd s); 0 unless bend > 0."""
    a, b, c, d, e = loss
    odd = (if_below(e, a, b - d, d - b) * stretch * (0.5 / node) - 1.0) * (1 / (1 - node * node))
    return if_below(0.0, bend, (c - 0.5 * (a + e)) * stretch, 0.0), if_below(0.0, bend, odd, 0.0)


@inner
def _part_above(terms: Terms, least: Quad, mass: Quad, bent: bool, even: Quad, odd: Quad, n: Quad) -> Quad:
    """The weighted probability in a panel of losses at or above n, which is not above its greatest."""
    s = u = (n - least) * terms[6] - 1.0
    for _ in range(3 if bent else 0):  # u = s + (1 - s^2) (even + odd s), solved by iteration
        s = u - (1.0 - s * s) * (even + odd * s)
    square = s * s
    part = (terms[5] - s * terms[0]) - square * ((terms[1] + s * terms[2]) + square * (terms[3] + s * terms[4]))
    return if_below(least, n, min(max(part, 0.0), mass), mass)


@inner
def _panel_terms(
    chance: Floats, loss: Floats, sums: Floats, weight: float, bent: bool, rule: Floats, terms: Floats
) -> None:
    """terms[9, P] = each panel's `_tail_terms` and, if the strand is `bent` anywhere, its `_bow`."""
    size, factors = loss.shape[1], _factors(rule, weight)
    for four in range(0, size, 4):
        own = _tail_terms(nodes(chance, four), load(loss, four), load(loss, 4 * size + four), weight, factors)
        for i in range(7):
            store(terms, i * size + four, own[i])
        if bent:
            even, odd = _bow(nodes(loss, four), load(sums, BEND * size + four), own[6], rule[NODES, 3])
            store(terms, 7 * size + four, even)
            store(terms, 8 * size + four, odd)


@pasted
def _of_panel(terms: Floats, k: np.uint64) -> Terms:
    t = terms[:, k]
    return quad(t[0]), quad(t[1]), quad(t[2]), quad(t[3]), quad(t[4]), quad(t[5]), quad(t[6])


@inner
def _sweep(
    chance: Floats,
    loss: Floats,
    sums: Floats,
    weight: float,
    grid: Floats,
    lookup: np.ndarray,
    rule: Floats,
    terms: Floats,
    gathered: Floats,
    curve: Floats,
) -> None:
    """Add any strand to an F-N curve on the ascending grid[G + 4], whose last four entries are infinite.

    gathered[g] takes the panels that lie wholly at or above grid[g - 1] and no higher point; `_close_curve` sums those.
    curve[g] takes the part at or above grid[g] of each panel that grid[g] cuts, four points at a time.
    """
    frame = frame_of(grid, lookup)
    for k in range(np.uint64(loss.shape[1])):
        mass, least, most = weight * sums[MASS, k], sums[LEAST, k], sums[MOST, k]
        if mass <= 0:
            continue
        g = np.int64(points_reached(grid, lookup, frame, least))
        gathered[np.uint64(g)] += mass
        if not grid[np.uint64(g)] < most:
            continue
        bent = sums[BEND, k] > 0
        if bent and abs(terms[7, k]) + abs(terms[8, k]) > _GENTLE:
            while grid[g] < most:
                curve[g] += min(weight * part_beyond(chance, loss, np.int64(k), True, grid[g], False, rule), mass)
                g += 1
            continue
        own, even, odd = _of_panel(terms, k), quad(terms[7, k]), quad(terms[8, k])
        while True:
            n = load(grid, g)
            part = _part_above(own, quad(least), quad(mass), bent, even, odd, min(n, most))
            store(curve, g, load(curve, g) + if_below(n, most, part, 0.0))
            if not grid[np.uint64(g + 4)] < most:
                break
            g += 4


@inner
def _close_curve(gathered: Floats, curve: Floats) -> None:
    """Add to curve[N] the panels that `_sweep` put in gathered[N], making it P(loss >= grid); gathered is left zero."""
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
    vector.fill(gathered, 0.0)


@inner
def _rises(sums: Floats) -> bool:
    """Whether each panel's losses start, but for rounding, where those before it end, or higher."""
    least, most, last = sums[LEAST, 1:], sums[MOST], sums.shape[1] - 5
    if last < 0:
        return False
    gaps = load(least, last) - load(most, last) * (1 - 1e-13)
    for k in range(0, last, 4):
        gaps = min(gaps, load(least, k) - load(most, k) * (1 - 1e-13))
    return bool(count_below(-1e-300, gaps) == 4 and most[last + 4] < 1e308)


@inner
def _sum_from_top(mass: Floats, weight: float, above: Floats) -> None:
    """above[P] = the weighted sum of mass[P] over the later panels."""
    top = mass.size - 4
    total = joined(mass[top + 1] + (mass[top + 2] + mass[top + 3]), mass[top + 2] + mass[top + 3], mass[top + 3], 0.0)
    store(above, top, weight * total)
    for k in range(top - 4, -1, -4):
        total = total + ((load(mass, k + 1) + load(mass, k + 2)) + (load(mass, k + 3) + load(mass, k + 4)))
        store(above, k, weight * total)


@inner
def _rising_panels(sums: Floats) -> tuple[int, int]:
    """The first and the last panel that can lose anything; the last is before the first if none can."""
    first, last = 0, sums.shape[1] - 1
    while first <= last and not (sums[MASS, first] > 0 and sums[MOST, first] > 0):
        first += 1
    while last > first and not sums[MASS, last] > 0:
        last -= 1
    return first, last


@pasted
def _of_panels(row: Floats, j: int, k: tuple[np.uint64, ...]) -> Quad:
    return joined(row[j, k[0]], row[j, k[1]], row[j, k[2]], row[j, k[3]])


@pasted
def _nodes_of(row: Floats, k: tuple[np.uint64, ...]) -> Five:
    return (
        _of_panels(row, 0, k),
        _of_panels(row, 1, k),
        _of_panels(row, 2, k),
        _of_panels(row, 3, k),
        _of_panels(row, 4, k),
    )


@inner
def _sweep_rising(
    chance: Floats,
    loss: Floats,
    sums: Floats,
    straight: bool,
    weight: float,
    grid: Floats,
    lookup: np.ndarray,
    rule: Floats,
    start: int,
    low: int,
    top: int,
    above: Floats,
    reached: Ints,
    curve: Floats,
) -> bool:
    """curve[low : top] = P(loss >= grid) along a strand that rises from panel `start`; or False, if it bends too much.

    Each point is then cut by one panel alone: the one after the last that ends below it. Until a point is done, the
    curve holds there the number of any panel that starts at it. above[1, P] and reached[P] are scratch.
    """
    size, factors = sums.shape[1], _factors(rule, weight)
    _sum_from_top(sums[MASS], weight, above[0])
    all_reached(grid, lookup, frame_of(grid, lookup), sums[MOST], reached)
    vector.fill(curve[low : top + 4], 0.0)
    for i in range(start, size - 1):
        curve[np.uint64(reached[i])] = vector.from_bits(i + 1)
    last = np.uint64(start)
    for g in range(low, top, 4):
        marks = vector.shaped(curve[g:], (4,))
        p = max(last, np.uint64(vector.to_bits(marks[0])))
        q = max(p, np.uint64(vector.to_bits(marks[1])))
        r = max(q, np.uint64(vector.to_bits(marks[2])))
        last = max(r, np.uint64(vector.to_bits(marks[3])))
        k = p, q, r, last
        start, end = _of_panels(loss, 0, k), _of_panels(loss, 4, k)
        terms = _tail_terms(_nodes_of(chance, k), start, end, weight, factors)
        least, even, odd, bent = min(start, end), quad(0.0), quad(0.0), False
        if not straight and count_below(0.0, _of_panels(sums, BEND, k)):
            (even, odd), bent = _bow(_nodes_of(loss, k), _of_panels(sums, BEND, k), terms[6], rule[NODES, 3]), True
            if count_below(_GENTLE, abs(even) + abs(odd)):
                return False
        mass = max(2.0 * (terms[0] + terms[2] + terms[4]), 0.0)
        store(curve, g, _of_panels(above, 0, k) + _part_above(terms, least, mass, bent, even, odd, load(grid, g)))
    return True


@inner
def _loss_range(sums: Floats) -> tuple[float, float]:
    """The least and the greatest loss in the panels of sums[strands, STRAND_LINES, P] that can lose anything."""
    least, most, size = quad(math.inf), quad(0.0), sums.shape[2]
    for s in range(sums.shape[0]):
        for k in range(STRAND_LINES * size * s, STRAND_LINES * size * s + size, 4):
            top = if_below(0.0, load(sums, k + MASS * size), load(sums, k + MOST * size), 0.0)
            least, most = min(least, if_below(0.0, top, load(sums, k + LEAST * size), math.inf)), max(most, top)
    return lowest(least), min(-lowest(0.0 - most), 1e308)


@inner
def _trace_any(
    plan: Plan, first: int, end: int, rows: Floats, sums: Floats, grid: Floats, lookup: np.ndarray, fine: Floats
) -> Span:
    """fine[0, low : top] = P(loss >= grid) over strands first to end. fine[1] is zero, and is left so."""
    curve, gathered, terms = fine[0], fine[1], vector.shaped(rows[UNITED:SPARE], (10, rows.shape[2]))
    least, most = _loss_range(sums[first:end])
    low, top = span_of(grid, lookup, least, most)
    vector.fill(curve[low : top + 1], 0.0)
    for s in range(first, end if top else first):
        chance, loss = rows[plan.strands[s, CHANCE]], rows[plan.strands[s, LOSS]]
        _panel_terms(chance, loss, sums[s], plan.weights[s], not plan.strands[s, STRAIGHT], plan.rule, terms)
        _sweep(chance, loss, sums[s], plan.weights[s], grid, lookup, plan.rule, terms, gathered, curve)
    _close_curve(gathered[low : top + 1], curve[low : top + 1])
    return low, top, least, most


@inner
def trace_curves(
    plan: Plan,
    rows: Floats,
    sums: Floats,
    points: Points,
    lane: int,
    cuts: Ints,
    fine: Floats,
    curves: Singles,
    out: Singles,
) -> None:
    """out[tallies, B] = P(loss >= n) at the points of the bands, and each group's curve added to the sums of `points`.

    Each group is swept once, on its own grid, and tallies add groups up. cuts[P], fine[2, any] and curves[groups, B]
    are scratch.
    """
    strands, weights, rule, above, s = plan.strands, plan.weights, plan.rule, rows[UNITED], 0
    ahead = out.size // curves.shape[0] + 1  # `out` is far from the cache, so a part is fetched with each group.
    for group in range(curves.shape[0]):
        first = s
        for g in range(group * ahead, min((group + 1) * ahead, out.size), 16):
            vector.prefetch(out, g)
        while s < strands.shape[0] and strands[s, GROUP] == group:
            if has_atoms(sums[s], points.least_atom):
                record_atoms(points, lane, group, sums[s], weights[s])
            s += 1
        grid, lookup = grid_of(points, group), points.lookups[group]
        start, last = _rising_panels(sums[first]) if s == first + 1 and _rises(sums[first]) else (1, 0)
        low, top, least, most, done = 0, 0, 0.0, 0.0, False
        if start <= last:
            chance, loss, own = rows[strands[first, CHANCE]], rows[strands[first, LOSS]], sums[first]
            least, most, straight, weight = own[LEAST, start], own[MOST, last], strands[first, STRAIGHT], weights[first]
            low, top = span_of(grid, lookup, least * (1 - 1e-10), most * (1 + 1e-10))  # It may fall by rounding.
            done = _sweep_rising(
                chance, loss, own, straight != 0, weight, grid, lookup, rule, start, low, top, above, cuts, fine[0]
            )
        if not done:
            low, top, least, most = _trace_any(plan, first, s, rows, sums, grid, lookup, fine)
        record_curve(points, lane, group, fine[0], low, top, least, most, curves[group])
    for t in range(out.shape[0]):
        first, end, summed = plan.tallies[t, FIRST_GROUP], plan.tallies[t, END_GROUP], out[t]
        if end == first + 1:
            vector.copy(curves[first], summed)
            continue
        vector.fill(summed, 0.0)
        for group in range(first, end):
            added = curves[group]
            for b in range(summed.size):
                summed[b] += added[b]
