"""F-N curves, each in one sweep along the panels of its strands."""

import numpy as np

from . import vector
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
    TO_POWERS,
    UNITED,
    Plan,
)
from .quads import Quad, count_below, if_below, joined, load, nodes, quad, store

_GENTLE = 0.1  # the most that a loss may bow from a straight line, in half rises, for the quick way to invert it


Terms = tuple[Quad, Quad, Quad, Quad, Quad, Quad, Quad]
Factors = tuple[tuple[float, ...], tuple[float, ...]]
Five = tuple[Quad, Quad, Quad, Quad, Quad]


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
def _sweep(
    chance: Floats,
    loss: Floats,
    sums: Floats,
    weight: float,
    grid: Floats,
    rule: Floats,
    terms: Floats,
    gathered: Floats,
    curve: Floats,
) -> None:
    """Add any strand to an F-N curve on the ascending grid[G + 4], whose last four entries are infinite.

    gathered[g] takes the panels that lie wholly at or above grid[g - 1] and no higher point; `_close_curve` sums those.
    curve[g] takes the part at or above grid[g] of each panel that grid[g] cuts, four points at a time.
    terms[9, P] is scratch.
    """
    g, size, factors = 0, loss.shape[1], _factors(rule, weight)
    for four in range(0, size, 4):
        y = nodes(loss, four)
        own = _tail_terms(nodes(chance, four), y[0], y[4], weight, factors)
        bow = _bow(y, load(sums, BEND * size + four), own[6], rule[NODES, 3])
        for i in range(9):
            store(terms, i * size + four, own[i] if i < 7 else bow[i - 7])
    for k in range(np.uint64(size)):
        mass, least, most = weight * sums[MASS, k], sums[LEAST, k], sums[MOST, k]
        if mass <= 0:
            continue
        while grid[np.uint64(g)] <= least:
            g += 1
        while g > 0 and grid[np.uint64(g - 1)] > least:
            g -= 1
        gathered[np.uint64(g)] += mass
        if not grid[np.uint64(g)] < most:
            continue
        bent = sums[BEND, k] > 0
        if bent and abs(terms[7, k]) + abs(terms[8, k]) > _GENTLE:
            while grid[g] < most:
                curve[g] += min(weight * part_beyond(chance, loss, np.int64(k), True, grid[g], False, rule), mass)
                g += 1
            continue
        cut, t = 4, terms[:, k]
        own = quad(t[0]), quad(t[1]), quad(t[2]), quad(t[3]), quad(t[4]), quad(t[5]), quad(t[6])
        while cut == 4:
            n = load(grid, g)
            part = _part_above(own, quad(least), quad(mass), bent, quad(t[7]), quad(t[8]), min(n, most))
            store(curve, g, load(curve, g) + if_below(n, most, part, 0.0))
            cut = count_below(n, most)
            g += cut


@inner
def _close_curve(gathered: Floats, curve: Floats) -> None:
    """Add to curve[G + 4] the panels that `_sweep` gathered, making it P(loss >= grid); gathered is left zero."""
    whole, g = 0.0, curve.size - 4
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
    above: Floats,
    reached: Ints,
    curve: Floats,
) -> bool:
    """curve[G + 4] = P(loss >= grid) along a strand that rises; or False, if it bends too much.

    Each point is then cut by one panel alone: the one after the last that ends below it. Until a point is done, the
    curve holds there the number of any panel that starts at it. above[1, P] and reached[P] are scratch.
    """
    size, frame, factors = sums.shape[1], frame_of(grid, lookup), _factors(rule, weight)
    _sum_from_top(sums[MASS], weight, above[0])
    all_reached(grid, lookup, frame, sums[MOST], reached)
    vector.fill(curve, 0.0)
    for i in range(size - 1):
        curve[np.uint64(reached[i])] = vector.from_bits(i + 1)
    first, top = np.int64(points_reached(grid, lookup, frame, sums[LEAST, 0] * (1 - 1e-8))), reached[size - 1]
    last = np.uint64(0)
    for g in range(first, top, 4):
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
    vector.fill(curve[:first], above[0, 0] + weight * sums[MASS, 0])
    vector.fill(curve[top:], 0.0)
    return True


@inner
def trace_curves(
    plan: Plan, rows: Floats, sums: Floats, grids: Floats, lookups: np.ndarray, cuts: Ints, curves: Floats, out: Singles
) -> None:
    """out[tallies, G] = P(loss >= n) on grids[T, G + 4]. Each group is swept once, and tallies add groups up."""
    strands, rule, per_type = plan.strands, plan.rule, plan.strands.shape[0] // grids.shape[0]
    groups, width = curves.shape[0] - 2, curves.shape[1]
    gathered, spare, terms, s = (
        curves[groups],
        curves[groups + 1],
        vector.shaped(rows[UNITED:SPARE], (10, rows.shape[2])),
        0,
    )
    ahead = out.size // groups + 1  # `out` is far from the cache, so a part is fetched with each group.
    for group in range(groups):
        curve, first, gathering = curves[group], s, False
        for g in range(group * ahead, min((group + 1) * ahead, out.size), 16):
            vector.prefetch(out, g)
        while s < strands.shape[0] and strands[s, GROUP] == group:
            chance, loss, t, weight = rows[strands[s, CHANCE]], rows[strands[s, LOSS]], s // per_type, plan.weights[s]
            grid, straight, own = grids[t], strands[s, STRAIGHT] != 0, curve if s == first else spare
            if _rises(sums[s]) and _sweep_rising(
                chance, loss, sums[s], straight, weight, grid, lookups[t], rule, terms, cuts, own
            ):
                for g in range(0 if s == first else width):
                    curve[g] += spare[g]
            else:
                vector.fill(curve[: width if s == first else 0], 0.0)
                _sweep(chance, loss, sums[s], weight, grid, rule, terms, gathered, curve)
                gathering = True
            s += 1
        if gathering:
            _close_curve(gathered, curve)
        vector.fill(curve[: width if s == first else 0], 0.0)
    for t in range(out.shape[0]):
        first, end = plan.tallies[t, FIRST_GROUP], plan.tallies[t, END_GROUP]
        summed = curves[first] if end == first + 1 else spare
        for g in range(0, 0 if end == first + 1 else out.shape[1], 8):
            total, more, later = quad(0.0), quad(0.0), min(g + 4, width - 4)
            for group in range(first, end):
                total, more = total + load(curves, width * group + g), more + load(curves, width * group + later)
            store(summed, g, total)
            store(summed, later, more)
        for g in range(out.shape[1]):
            out[t, g] = summed[g]
