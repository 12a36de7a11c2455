"""F-N curves, each in one sweep along the panels of its strands."""

import numpy as np

from . import vector
from .exceedance import part_beyond
from .jit import Floats, Ints, Singles, inner
from .lookup import all_reached, frame_of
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
    TO_POWERS,
    UNITED,
    Plan,
)
from .quads import Quad, count_below, if_below, load, nodes, quad, store

_GENTLE = 0.1  # the most that a loss may bow from a straight line, in half rises, for the quick way to invert it


@inner
def _tail_polynomials(chance: Floats, loss: Floats, bend: Floats, weight: float, rule: Floats, out: Floats) -> bool:
    """out[9 P]: for each panel, what gives the weighted probability above a loss n as a polynomial.

    s runs from -1 at the lesser end to 1 at the greater. Lines 0 to 4 are the coefficients of the integral of chance
    from 0 to s, over s, and line 5 is that integral at s = 1. Line 6 is 1 / half the rise. In those units, the loss
    is s + (1 - s^2) (line 7 + line 8 s), where bend[P] > 0. Returns whether every bend is gentle.
    """
    size, node, powers, bow = loss.shape[1], rule[NODES, 3], rule[TO_POWERS:], quad(0.0)
    wide1, close1, wide3, close3 = powers[1, 4] / 2, powers[1, 3] / 2, powers[3, 4] / 4, powers[3, 3] / 4
    outer2, near2, outer4, near4 = powers[2, 4] / 3, powers[2, 3] / 3, powers[4, 4] / 5, powers[4, 3] / 5
    for k in range(0, size, 4):
        a, b, c, d, e = nodes(chance, k)
        start, end = load(loss, k), load(loss, 4 * size + k)
        side, stretch = if_below(end, start, -weight, weight), 2.0 / max(abs(end - start), 1e-300)
        outer, near, wide, close = a + e - 2.0 * c, b + d - 2.0 * c, e - a, d - b
        first = weight * c
        second, third = side * (wide1 * wide + close1 * close), weight * (outer2 * outer + near2 * near)
        fourth, fifth = side * (wide3 * wide + close3 * close), weight * (outer4 * outer + near4 * near)
        store(out, k, first)
        store(out, size + k, second)
        store(out, 2 * size + k, third)
        store(out, 3 * size + k, fourth)
        store(out, 4 * size + k, fifth)
        store(out, 5 * size + k, first + second + third + fourth + fifth)
        store(out, 6 * size + k, stretch)
        if count_below(0.0, load(bend, k)):
            y = nodes(loss, k)
            even = (y[2] - 0.5 * (start + end)) * stretch
            odd = (if_below(end, start, y[1] - y[3], y[3] - y[1]) * stretch * (0.5 / node) - 1.0) * (1 / (1 - node**2))
            store(out, 7 * size + k, even)
            store(out, 8 * size + k, odd)
            bow = max(bow, if_below(0.0, load(bend, k), abs(even) + abs(odd), 0.0))
    return count_below(_GENTLE, bow) == 0


@inner
def _part_above(terms: Floats, k: int | np.uint64, least: float, mass: float, bent: bool, n: Quad) -> Quad:
    """The weighted probability in panel k of losses at or above each n, none of which is above its greatest."""
    s = u = max(n - least, 0.0) * terms[6, k] - 1.0
    for _ in range(3 if bent else 0):  # u = s + (1 - s^2) (even + odd s), solved by iteration
        s = u - (1.0 - s * s) * (terms[7, k] + terms[8, k] * s)
    area = s * (terms[0, k] + s * (terms[1, k] + s * (terms[2, k] + s * (terms[3, k] + s * terms[4, k]))))
    return min(max(terms[5, k] - area, 0.0), mass)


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
    """
    g = 0
    for k in range(np.uint64(loss.shape[1])):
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
        cut = 4
        while cut == 4:
            n = load(grid, g)
            part = _part_above(terms, k, least, mass, bent, min(n, most))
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
    faults = quad(0.0)
    for k in range(0, last + 4, 4):
        at = min(k, last)
        faults = faults + if_below(load(most, at) * (1 - 1e-13) - 1e-300, load(least, at), 0.0, 1.0)
    return last >= 0 and count_below(0.0, faults) == 0 and most[last + 4] < 1e308


@inner
def _sweep_rising(
    sums: Floats, weight: float, grid: Floats, lookup: np.ndarray, terms: Floats, cuts: Ints, curve: Floats
) -> None:
    """curve[G + 4] = P(loss >= grid) along a strand that rises. Each point is then cut by one panel alone.

    The first loop lists those panels in cuts[2 P], each with its first point, and has no branch to mispredict.
    """
    size, total, count = sums.shape[1], 0.0, np.uint64(0)
    above, reached = terms[9], cuts[size:]
    all_reached(grid, lookup, frame_of(grid, lookup), sums[MOST], reached)
    top = end = reached[size - 1]
    for k in range(size - 1, 0, -1):
        start = min(reached[np.uint64(k - 1)], end)
        cuts[count], above[np.uint64(k)] = (end << 32) + k, total
        count, end, total = count + np.uint64(start < end), start, total + sums[MASS, np.uint64(k)]
    cuts[count], above[0], g = end << 32, total, 0
    for i in range(np.int64(count), -1, -1):
        panel, stop = np.uint64(cuts[np.uint64(i)] & 0xFFFFFFFF), cuts[np.uint64(i)] >> 32
        mass, least, most = weight * sums[MASS, panel], sums[LEAST, panel], sums[MOST, panel]
        whole, bent = weight * above[panel], sums[BEND, panel] > 0
        while True:  # What is written past the panel's last point, the next panel writes again.
            n = min(load(grid, g), most)
            store(curve, g, whole + if_below(least, n, _part_above(terms, panel, least, mass, bent, n), mass))
            g += 4
            if g >= stop:
                break
        g = stop
    vector.fill(curve[top:], 0.0)


@inner
def trace_curves(
    plan: Plan, rows: Floats, sums: Floats, grids: Floats, lookups: np.ndarray, cuts: Ints, curves: Floats, out: Singles
) -> None:
    """out[tallies, G] = P(loss >= n) on grids[T, G + 4]. Each group is swept once, and tallies add groups up."""
    strands, per_type = plan.strands, plan.strands.shape[0] // grids.shape[0]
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
            vector.prefetch(vector.flat(out)[g:])
        while s < strands.shape[0] and strands[s, GROUP] == group:
            chance, loss, t, weight = rows[strands[s, CHANCE]], rows[strands[s, LOSS]], s // per_type, plan.weights[s]
            if _tail_polynomials(chance, loss, sums[s, BEND], weight, plan.rule, terms) and _rises(sums[s]):
                _sweep_rising(sums[s], weight, grids[t], lookups[t], terms, cuts, curve if s == first else spare)
                for g in range(0 if s == first else width):
                    curve[g] += spare[g]
            else:
                vector.fill(curve[: width if s == first else 0], 0.0)
                _sweep(chance, loss, sums[s], weight, grids[t], plan.rule, terms, gathered, curve)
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
