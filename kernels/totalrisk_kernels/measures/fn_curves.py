"""A component's F-N curves, P(loss >= n), each found in one sweep along the panels of its outcomes.

A curve is built up in two parts. `parts[g]` gathers what is added at point g alone, and `blocks[b]` what is added at
all the points before the b-th block of _BLOCK points.
"""

import math

import numpy as np

from totalrisk_kernels.arrays.component_plan import MOST_SINGLE, Plan, Points, Rule, Sum, Work
from totalrisk_kernels.numerics import elementary
from totalrisk_kernels.numerics.doubles import STRIDE, get, put
from totalrisk_kernels.numerics.elementary import after, shaped
from totalrisk_kernels.numerics.simd import count_below, if_below, leading_within
from totalrisk_kernels.numerics.singles import LANES, MOST_LANES, everywhere, read
from totalrisk_kernels.runtime.jit import Floats, Singles, inlined, inner

from .curve_sums import count_atom, grid_of, record_curve
from .exceedance import part_beyond
from .runs import add_run, run_end

_BLOCK = MOST_LANES
_PLACES = np.arange(_BLOCK) + 0.5
_LEAST = 2.3e-308  # a probability or a loss under this is none
_LEVEL = 1 + 1e-13  # the greatest loss of a panel over its least, up to which it is one loss


@inlined
def _reached(points: Points, series: int, loss: float) -> int:
    """Count the points of a series' grid at or below a loss.

    The last point of each block is searched, and then one block, so that little of the grid has to be in the cache.
    """
    single, g = np.float32(min(loss, MOST_SINGLE)), 0
    leaders, singles, passed = points.leaders[series], points.singles[series], LANES
    while passed == LANES:
        passed = count_below(read(leaders, g), everywhere(single))
        g += passed
    g = first = g * _BLOCK
    for i in range(0, _BLOCK, LANES):
        g += count_below(read(singles, first + i), everywhere(single))
    while singles[np.uint64(g)] == single and points.losses[points.starts[series] + g] <= loss:
        g += 1
    return g


@inlined
def _add_before(g: int, probability: float, parts: Floats, blocks: Floats) -> None:
    """Add a probability to a curve at all the points before the g-th."""
    blocks[np.uint64(g // _BLOCK)] += probability
    own = shaped(after(parts, g & -_BLOCK), (_BLOCK,))
    for i in range(0, _BLOCK, STRIDE):
        put(own, 0, i, get(own, 0, i) + if_below(get(_PLACES, 0, i), float(g & (_BLOCK - 1)), probability, 0.0))


@inlined
def _add_outcome(
    chance: Floats,
    loss: Floats,
    sums: Floats,
    bent: bool,
    weight: float,
    rule: Floats,
    points: Points,
    thread: int,
    series: int,
    terms: Singles,
    parts: Floats,
    blocks: Floats,
) -> tuple[float, float, int, int]:
    """Add one outcome to a series' curve, and its atoms to this thread's bins.

    Successive panels with one and the same loss make an atom. Most others are in runs; see runs.py. One that is in
    none is cut at each point by `part_beyond`. `chance` and `loss` are the outcome's rows [5, P], and `sums` its
    [OUTCOME_LINES, P]. Returns the least and the greatest loss of the panels that can lose anything, or infinity and 0;
    and the number of points at or below the least, and one from which the curve is 0.
    """
    mass, lows, highs, size = sums[Sum.MASS], sums[Sum.LEAST], sums[Sum.MOST], sums.shape[1]
    least, most, level, top, k = math.inf, 0.0, parts.size, 0, 0
    placed, g = -1.0, 0  # A run mostly starts at the loss of the atom before it.
    while k < size:
        low, high, end = lows[np.uint64(k)], highs[np.uint64(k)], k + 1
        if not (mass[np.uint64(k)] > 0 and high > 0):
            k += max(leading_within(-math.inf, min(get(sums, Sum.MASS, k), get(sums, Sum.MOST, k)), _LEAST), 1)
            continue
        if high < low * _LEVEL:
            probability = mass[np.uint64(k)]
            while end < size and lows[np.uint64(end)] == low and highs[np.uint64(end)] < low * _LEVEL:
                probability, end = probability + max(mass[np.uint64(end)], 0.0), end + 1
            g = past = _reached(points, series, low)
            placed = low
            _add_before(g, weight * probability, parts, blocks)
            if weight * probability > points.least_atom:
                count_atom(points, thread, series, low, weight * probability, g)
        else:
            end = run_end(loss, k, bent, rule[Rule.NODES, 3])
            last = max(end - 1, k)
            while not mass[np.uint64(last)] > 0:
                last -= 1
            low, high = min(low, lows[np.uint64(last)]), max(high, highs[np.uint64(last)])
            g = past = g if low == placed else _reached(points, series, low)
            placed = low
            if end > k:
                singles, start = points.singles[series], g & -_BLOCK
                whole, past = add_run(chance, loss, sums, k, last + 1, bent, weight, rule, terms, singles, start, parts)
                blocks[np.uint64(g // _BLOCK)] += whole
            else:
                grid, end = grid_of(points, series), k + 1
                _add_before(g, weight * mass[k], parts, blocks)
                while grid[past] < high:
                    part = part_beyond(chance, loss, k, sums[Sum.BEND, k] > 0, grid[past], False, rule)
                    parts[past] += weight * min(part, mass[k])
                    past += 1
        least, most, level, top, k = min(least, low), max(most, high), min(level, g), max(top, past), end
    return least, min(most, 1e308), level, top


@inner
def _close_curve(low: int, top: int, parts: Floats, blocks: Floats, curve: Floats) -> None:
    """Write curve[low : top] from its two parts, which are left zero. Up to _BLOCK - 1 more points are written."""
    whole = 0.0
    for b in range(top // _BLOCK, low // _BLOCK - 1, -1):
        own, closed = shaped(after(parts, _BLOCK * b), (_BLOCK,)), shaped(after(curve, _BLOCK * b), (_BLOCK,))
        for g in range(0, _BLOCK, STRIDE):
            put(closed, 0, g, get(own, 0, g) + whole)
            put(own, 0, g, 0.0)
        whole, blocks[np.uint64(b)] = whole + blocks[np.uint64(b)], 0.0


@inlined
def trace_curves(
    plan: Plan, rows: Floats, sums: Floats, points: Points, work: Work, thread: int, figures: Floats
) -> None:
    """Compute the F-N curve of every risk of a component, in one realization.

    Each group of outcomes is swept once, on its own grid, and its curve and atoms go into the sums over realizations.
    A risk's curve is the sum of those of its groups.

    Parameters
    ----------
    plan : Plan
        The component.
    rows : ndarray(float, shape=(rows, 5, P))
        The finished rows.
    sums : ndarray(float, shape=(outcomes, OUTCOME_LINES, P))
        From `quadrature.sum_outcomes`.
    points : Points
        The grids. This thread's sums and atoms are updated.
    work : Work
        curves[thread], of shape (distinct curves, B), is overwritten with P(loss >= n) at the points of the bands.
        `terms` and `fine` are scratch; fine[thread, 1:] must be zero, and is left so.
    thread : int
        This thread's number.
    figures : ndarray(float, ndim=1)
        Its last numbers are overwritten with each group's greatest loss.
    """
    outcomes, weights, rule, terms, curves = (
        plan.outcomes,
        plan.weights,
        plan.rule,
        work.terms[thread],
        work.curves[thread],
    )
    curve, parts, blocks, s = work.fine[thread, 0], work.fine[thread, 1], work.fine[thread, 2], 0
    for group in range(work.homes.size):
        least, most, low, top, home = math.inf, 0.0, parts.size, 0, work.homes[group]
        while s < outcomes.shape[0] and outcomes[s].group == group:
            if home >= 0:
                chance, loss, bent = rows[outcomes[s].chance], rows[outcomes[s].loss], not outcomes[s].straight
                lowest, highest, level, past = _add_outcome(
                    chance, loss, sums[s], bent, weights[s], rule, points, thread, group, terms, parts, blocks
                )
                least, most, low, top = min(least, lowest), max(most, highest), min(low, level), max(top, past)
            s += 1
        figures[figures.size - work.homes.size + group] = most
        if home >= 0:
            low = max(min(low, top) - 1, 0) & -_BLOCK
            _close_curve(low, top, parts, blocks, curve)
            top = min(top + -top % _BLOCK, points.starts[group + 1] - points.starts[group] - 4)
            record_curve(points, thread, group, curve, low, top, least, most, curves[home])
    for t in range(plan.risks.shape[0]):
        risk, traced = plan.risks[t], False
        for group in range(risk.first_group, risk.end_group):
            traced |= work.homes[group] == risk.curve
        if traced or risk.twin < t:
            continue
        summed = curves[risk.curve]
        elementary.fill(summed, 0.0)
        for home in work.homes[risk.first_group : risk.end_group]:
            added = curves[max(home, 0)]
            for b in range(summed.size if home >= 0 else 0):
                summed[b] += added[b]
