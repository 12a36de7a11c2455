"""The panels of the hazard axis. They end wherever any function bends, so the integrand is smooth inside each.

A mesh is an ascending list of edges. A level that holds probability by itself appears twice: a panel of no width. A
function that fills a list returns its new length, or -1 when there is no room.
"""

import math

import numpy as np
from scipy.special import ndtr

from totalrisk_kernels.arrays.codes import Family, Op, Scale
from totalrisk_kernels.arrays.component_plan import (
    TINY,
    Arrival,
    Row,
)
from totalrisk_kernels.arrays.records import Records
from totalrisk_kernels.distributions.dispatch import quantile
from totalrisk_kernels.functions import interpolation
from totalrisk_kernels.functions.long_hazards import MOST_BEND, MOST_BENDS, MOST_FALL, MOST_RUN
from totalrisk_kernels.functions.raised_hazards import arrivals_of
from totalrisk_kernels.functions.scales import from_scale
from totalrisk_kernels.numerics import elementary
from totalrisk_kernels.runtime.jit import Floats, inner


def _scores(*z: float) -> Floats:
    """An array [3, n] of the normal scores z, and the probabilities below and above each."""
    return np.array([z, ndtr(z), ndtr(np.negative(z))])


# Normal scores at which a distribution starts a panel. A hazard's are closer in the upper tail, where the risk is.
_HAZARD_SCORES = _scores(
    *(-7, -5.5, -4.3, -3.3, -2.4, -1.6, -0.8, 0, 0.7, 1.35, 1.95, 2.45, 2.85, 3.2, 3.5, 3.8, 4.1, 4.4, 4.65, 4.9, 5.15),
    *(5.4, 5.7, 6, 6.35, 6.75, 7.2, 7.65, 8.1, 8.7, 9.4),
)
_RESPONSE_SCORES = _scores(-math.inf, -12, -8, -6, -4.5, -3, -2, -1, 0, 1, 2, 3, 4.5, 6, 8.3, math.inf)
_LARGEST_FALL = 2.0  # of a hazard table's log density across one panel


@inner
def sort(levels: Floats) -> None:
    """Sort levels[N] in place by Shell's method, which is quick on the short, nearly sorted lists that arise here."""
    falls = 0
    for i in range(1, levels.size):
        falls += levels[i] < levels[i - 1]
    gap = min(falls, 1)
    while falls > 2 and gap < levels.size // 9:
        gap = 3 * gap + 1
    while gap:
        for i in range(gap, levels.size):
            value, j = levels[i], i
            while j >= gap and levels[j - gap] > value:
                levels[j] = levels[j - gap]
                j -= gap
            levels[j] = value
        gap //= 3


@inner
def merge(edges: Floats, count: int, levels: Floats, low: float, high: float, copies: int) -> int:
    """Insert levels into a mesh, keeping its edges in order.

    Parameters
    ----------
    edges : ndarray(float, ndim=1)
        Starts with the mesh, and is changed in place. It needs room for `copies` of every level, used or not.
    count : int
        Number of edges so far, or -1 from an earlier failure.
    levels : ndarray(float, ndim=1)
        The levels to add, in any order and with any repeats. Sorted in place.
    low, high : float
        Levels outside [low, high] are left out.
    copies : int
        How many times each level must at least appear afterwards: 1 for an edge, or 2 for a panel of no width.

    Returns
    -------
    int
        The new number of edges, or -1 if there is no room or `count` was -1.
    """
    if count < 0 or count + copies * levels.size > edges.size:
        return -1
    sort(levels)
    end = count + copies * levels.size
    at, i, previous = end, count - 1, math.nan
    for n in range(levels.size - 1, -1, -1):
        level = levels[np.uint64(n)]
        if level == previous or not low <= level <= high:
            continue
        previous, present = level, 0
        while i >= 0 and edges[np.uint64(i)] >= level:
            present += edges[np.uint64(i)] == level
            at -= 1
            edges[np.uint64(at)] = edges[np.uint64(i)]
            i -= 1
        while present < copies:
            at, present = at - 1, present + 1
            edges[np.uint64(at)] = level
    for n in range(end - at if at > i + 1 else 0):
        edges[np.uint64(i + 1 + n)] = edges[np.uint64(at + n)]
    return i + 1 + end - at


@inner
def _distribution_knots(family: int, p: Floats, scores: Floats, out: Floats) -> int:
    """Write a distribution's quantiles at scores[3, n] to `out`, as edges for its panels; returns n + 1, or -1.

    The extra level is a triangular distribution's mode, and for any other a repeat of the last.
    """
    a, b, c, d = p[0], p[1], p[2], p[3]
    n = len(scores[0])
    if n + 1 > out.size:
        return -1
    skewed = (family == Family.PEARSON3 or family == Family.LOG_PEARSON3) and 0 < abs(c) < 1.5
    for i in range(n):
        z = scores[0, i]
        v = c * (z / 6 - c / 36)
        if skewed and abs(z) < 10 and v > -0.6:
            # Edges may be anywhere, so the Wilson-Hilferty approximation will do, at a fiftieth of the cost.
            y = a + b * (z / 3 - c / 18) * (3 + v * (3 + v))
            out[i] = elementary.exp(y) if family == Family.LOG_PEARSON3 else y
        else:
            out[i] = quantile(family, a, b, c, d, scores[1, i], scores[2, i])
    out[n] = c if family == Family.TRIANGULAR else out[n - 1]
    return n + 1


@inner
def _table_knots(table: Floats, n: int, x_scale: int, p_scale: int, merging: bool, out: Floats) -> int:
    """Write a hazard table's knots but the last to `out`, with more levels where its density changes fast.

    With `merging`, a knot is left out while its panel stays within the limits of functions/long_hazards.py. Returns
    their number, or -1.
    """
    count, slope, bends, fallen, spanned = 0, 0.0, 0.0, 0.0, 0.0
    for i in range(n - 1):
        start, run = table[2 * n + i], table[2 * n + i + 1] - table[2 * n + i]
        a, b = table[3 * n + i], table[3 * n + i + 1]
        fall = abs(b - a) * (
            max(abs(a), abs(b), 2.0) if p_scale == Scale.NORMAL else 1.0 if p_scale == Scale.LOG else 0.0
        )
        if merging:
            before, slope = slope, (a - b) / run if run > 0 and (x_scale != Scale.LOG or table[i] > 0) else 0.0
            bend = abs(slope - before) / before if before > 0 else math.inf
            bends, fallen, spanned = bends + bend, fallen + fall, spanned + run * (x_scale == Scale.LOG)
            if bend <= MOST_BEND and bends <= MOST_BENDS and fallen <= MOST_FALL and spanned <= MOST_RUN:
                continue
            bends, fallen, spanned = 0.0, fall, run * (x_scale == Scale.LOG)
        parts = 1 + int(max(fall / _LARGEST_FALL, run / 0.6 if x_scale == Scale.LOG else 0.0)) if run > 0 else 1
        if count + parts + 1 > out.size:
            return -1
        out[count] = table[i]
        count += 1
        if x_scale == Scale.LOG and table[i] <= 0 < run:
            out[count] = TINY
            count += 1
        for part in range(1, parts):
            out[count] = from_scale(start + run * part / parts, x_scale)
            count += 1
    return count


@inner
def _arrival_edges(arrivals: Floats, edges: Floats, count: int, levels: Floats) -> int:
    """Add the ends of a raised hazard's arrivals[4, n] to a mesh of `count` edges; returns the new number, or -1.

    Those of an empty bin only go within the mesh, where they keep panels narrow.
    """
    if count < 0 or 2 * arrivals.shape[1] > levels.size:
        return -1
    least, most = edges[0], edges[count - 1]
    for copies in range(1, 3):
        found = 0
        for b in range(arrivals.shape[1]):
            low, high, mass = arrivals[Arrival.LOW, b], arrivals[Arrival.HIGH, b], arrivals[Arrival.MASS, b]
            if mass > 0:
                least, most = min(least, low), max(most, high)
            if (low == high and mass > 0) == (copies == 2):
                levels[found], levels[found + 1] = low, high
                found += 2
        count = merge(edges, count, levels[:found], least, most, copies)
    return count


@inner
def _hazard_edges(hazard: Records, values: Floats, merging: bool, edges: Floats, levels: Floats) -> int:
    """Start a mesh in `edges` from every part of the hazard; returns the number of edges, or -1.

    A part's two end levels and a table's repeated levels may hold probability, so they go in twice. `levels` is
    scratch.
    """
    count = 0
    for i in range(hazard.shape[0]):
        op, p, n = hazard[i].op, values[hazard[i].at :], hazard[i].length
        if op == Op.TABLE:
            low, high = p[0], p[n - 1]
            found = _table_knots(p, n, hazard[i].x_scale, hazard[i].y_scale, merging, levels)
        elif op == Op.DISTRIBUTION:
            low, high = p[4], p[5]
            found = _distribution_knots(hazard[i].family, p, _HAZARD_SCORES, levels)
        else:
            if op == Op.RAISED:
                count = _arrival_edges(arrivals_of(p, n, hazard[i].family), edges, count, levels)
            continue
        if found < 0 or n + 2 > levels.size:
            return -1
        count = merge(edges, count, levels[:found], low, high, 1)
        levels[0], levels[1], found = low, high, 2
        for j in range(1, n):
            if p[j] == p[j - 1]:
                levels[found] = p[j]
                found += 1
        count = merge(edges, count, levels[:found], low, high, 2)
    return count


@inner
def _pull_back(code: Records, i: int, values: Floats, levels: Floats, found: int, spare: Floats) -> int:
    """Find the hazard levels at which instruction i's source row takes the values levels[:found].

    Inverts each transform between that row and the hazard, last first. A value may have no such level, or several. They
    overwrite `levels`, and their number is returned, or -1. `spare` is scratch, no longer than `levels`.
    """
    row = code[i].source
    while row != Row.LEVEL and found > 0:
        # A choice among transforms is a weighted sum, in which all but one have no weight.
        while code[i].target != row or (code[i].op == Op.WEIGHTED and values[code[i].at + 1] == 0):
            i -= 1
        op, p = code[i].op, values[code[i].at :]
        if op == Op.TABLE:
            sort(levels[:found])
            found = interpolation.preimages(p, code[i].length, code[i].x_scale, code[i].y_scale, levels[:found], spare)
            elementary.copy(spare[: max(found, 0)], levels)
        elif op != Op.WEIGHTED:
            kept = 0
            for n in range(found):
                y = levels[n]
                if op == Op.LINE:
                    x = (y - p[0]) / p[1]
                elif op == Op.POWER:
                    x = p[2] + math.pow(y / p[0], 1 / p[1]) if y > 0 else math.nan
                else:
                    x = p[0] * math.pow(y - p[2], p[1]) if y > p[2] else math.nan
                if abs(x) < math.inf:
                    levels[kept] = x
                    kept += 1
            found = kept
        row = code[i].source
    return found


@inner
def add_knots(code: Records, first: int, values: Floats, low: float, high: float, lists: Floats, count: int) -> int:
    """Add the knots of code[first:] from `low` to `high` to the `count` edges in lists[0], as `first_mesh` says.

    Returns the new number of edges, or -1. The other two lines of `lists` are scratch.
    """
    edges, levels = lists[0], lists[1]
    for i in range(first, code.shape[0]):
        op, p = code[i].op, values[code[i].at :]
        if op == Op.KNOTS:
            found = code[i].length if code[i].length <= levels.size else -1
            elementary.copy(p[: max(found, 0)], levels)
        elif op == Op.DISTRIBUTION:
            found = _distribution_knots(code[i].family, p, _RESPONSE_SCORES, levels)
        elif op == Op.POWER or op == Op.ROOT:
            levels[0], found = p[2] if op == Op.POWER else 0.0, 1
        else:
            continue
        found = _pull_back(code, i, values, levels, found, lists[2])
        if found < 0:
            return -1
        count = merge(edges, count, levels[:found], low, high, 1)
    return count


@inner
def first_mesh(hazard: Records, code: Records, values: Floats, from_below: bool, merging: bool, lists: Floats) -> int:
    """Build a realization's starting mesh, from the hazard's own edges and every function's knots.

    The knots are those of Op.KNOTS, some quantiles of each Op.DISTRIBUTION, and the start of each power law. They are
    carried back through the transforms to hazard levels.

    Parameters
    ----------
    hazard : ndarray(INSTRUCTION, ndim=1)
        The hazard's instructions, in postfix order.
    code : ndarray(INSTRUCTION, ndim=1)
        The instructions of the other functions, in running order.
    values : ndarray(float, shape=(V,))
        One realization's numbers, after `hazards.set_ends`.
    from_below : bool
        Whether to keep the knots under the least hazard level too, for rules that depend on what happened there, as
        competing modes and freezing do. One narrow panel is then added under them all.
    merging : bool
        Whether to leave out the knots at which a hazard table hardly bends; see functions/long_hazards.py.
    lists : ndarray(float, shape=(3, C + 1))
        The start of the first line is overwritten with the edges. The other two lines are scratch.

    Returns
    -------
    int
        The number of edges, or -1 if there is no room.
    """
    edges, levels = lists[0], lists[1]
    count = _hazard_edges(hazard, values, merging, edges, levels)
    if count < 0:
        return -1
    low, high = -1e150 if from_below else edges[0], edges[count - 1]
    count = add_knots(code, 0, values, low, high, lists, count)
    if from_below and count > 0:
        # One panel under everything shows the responses' values before any step at the first knot.
        levels[0] = edges[0] - 1e-6 * (1 + abs(edges[0]))
        count = merge(edges, count, levels[:1], -math.inf, high, 1)
    return count


@inner
def place_nodes(edges: Floats, nodes: Floats, level: Floats) -> None:
    """Compute the hazard level at the five nodes of every panel.

    Parameters
    ----------
    edges : ndarray(float, shape=(P + 1 or more,))
        The mesh. The caller pads it to P panels by repeating the last edge, which gives panels of no width.
    nodes : ndarray(float, shape=(5,))
        The rule's nodes, from -1 to 1.
    level : ndarray(float, shape=(5, P))
        Overwritten with the levels. A panel's first and last are exactly its edges.
    """
    for j in range(4):
        share = 0.5 * (1 + nodes[j])
        for k in range(level.shape[1]):
            level[j, k] = edges[k] + share * (edges[k + 1] - edges[k])
    elementary.copy(edges[1 : level.shape[1] + 1], level[4])
