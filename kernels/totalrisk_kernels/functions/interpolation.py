"""Reading a table: linear between knots on the table's scales, with the end values held.

A table of n knots is a block of 4 n numbers: x, y, x on its scale, y on its scale. x never falls, and a repeated x is a
step. The readers here differ in what they must keep exact:

- `table_split`, for a hazard, keeps the probability at a level apart from that on either side.
- `read_curve` and `read_surface`, for a diagram, take a level within rounding of a knot to be at it.
- `read_tables` and `locate_levels`, for Python, serve many tables that share their levels.

`panel_tables` has the fast forms for a mesh.
"""

import math

import numpy as np

from totalrisk_kernels.arrays.codes import Scale
from totalrisk_kernels.arrays.records import Record
from totalrisk_kernels.numerics import special
from totalrisk_kernels.numerics.rounding import lowered, raised
from totalrisk_kernels.runtime.jit import Floats, Ints, inner, pasted

from .scales import from_scale, off_scale, on_scale, to_scale


@inner
def last_knot_at_or_below(x: Floats, n: int, level: float) -> int:
    """The largest i < n with x[i] <= level, or -1 if there is none, by bisection. x[:n] must not fall."""
    low, high = -1, n
    while high - low > 1:
        middle = (low + high) >> 1
        if x[middle] <= level:
            low = middle
        else:
            high = middle
    return low


@inner
def segment(table: Floats, n: int, i: int) -> tuple[float, float, float]:
    """The straight line that a table follows from one knot to the next, on its scales.

    Parameters
    ----------
    table : ndarray(float, ndim=1)
        Starts with the table's 4 n numbers: x, y, and both on their scales.
    n : int
        Number of knots.
    i : int
        The knot at which the segment starts. -1 and n - 1 give the level lines beyond the ends.

    Returns
    -------
    origin, base, slope : float
        The line y = base + slope (x - origin), with x and y on their scales. A segment of no width has slope 0.
    """
    a, b = np.uint64(2 * n + max(i, 0)), np.uint64(2 * n + min(i + 1, n - 1))
    base, run = table[a + np.uint64(n)], table[b] - table[a]
    return table[a], base, (table[b + np.uint64(n)] - base) / run if run > 0 else 0.0


@inner
def preimages(table: Floats, n: int, x_scale: int, y_scale: int, targets: Floats, out: Floats) -> int:
    """Find every x at which a table passes through any of some target values.

    A segment counts only if the target is strictly between its two ordinates. The table need not be monotone.

    Parameters
    ----------
    table : ndarray(float, ndim=1)
        Starts with the table's 4 n numbers: x, y, and both on their scales.
    n : int
        Number of knots.
    x_scale, y_scale : int
        The `Scale` of each axis.
    targets : ndarray(float, shape=(K,))
        The values of y, ascending.
    out : ndarray(float, ndim=1)
        Its start is overwritten with the x found, segment by segment. They are not sorted.

    Returns
    -------
    int
        How many were found, or -1 if `out` is too short.
    """
    count = 0
    for i in range(n - 1):
        low, high = min(table[n + i], table[n + i + 1]), max(table[n + i], table[n + i + 1])
        rise = table[3 * n + i + 1] - table[3 * n + i]
        t = last_knot_at_or_below(targets, targets.size, low) + 1
        while t < targets.size and targets[t] < high and rise != 0:
            if count == out.size:
                return -1
            share = (to_scale(targets[t], y_scale) - table[3 * n + i]) / rise
            out[count] = from_scale(table[2 * n + i] + share * (table[2 * n + i + 1] - table[2 * n + i]), x_scale)
            count += 1
            t += 1
    return count


@pasted
def _locate(x: Floats, scaled: Floats, n: int, scale: int, level: float, i: int) -> tuple[int, float]:
    """Find the knot of x[n] at or below a level, and the level's share of the way to the next, on the scale.

    Knot i is tried first. The share is 0 within rounding of a knot, and beyond the ends, which give the end knots.
    """
    top = raised(level)
    if not (i < n - 1 and x[np.uint64(i)] <= top < x[np.uint64(i + 1)]):
        i = last_knot_at_or_below(x, n, top)
    share = 0.0
    if 0 <= i < n - 1 and lowered(level) > x[np.uint64(i)]:
        start, end = scaled[np.uint64(i)], scaled[np.uint64(i + 1)]
        if end > start:
            share = max(
                ((level if scale == Scale.LINEAR else to_scale(level, scale)) - start) / (end - start),
                0.0,
            )
    return max(i, 0), share


@inner
def read_curve(step: Record, table: Floats, x: Floats, out: Floats) -> None:
    """Interpolate a diagram's table of one variable at N points.

    Where the table is level, or is read within rounding of a knot, it gives back exactly what was entered. At a step it
    gives the later ordinate.

    Parameters
    ----------
    step : PATH_INSTRUCTION
        Gives the number of knots n as `length`, and `x_scale` and `y_scale`.
    table : ndarray(float, ndim=1)
        Starts with the table's 4 n numbers.
    x : ndarray(float, shape=(N or more,))
        The points, in any order.
    out : ndarray(float, shape=(N,))
        Overwritten with the table's values, and with NaN where x is NaN.
    """
    n, x_scale, y_scale, i = step.length, step.x_scale, step.y_scale, 0
    y, scaled_x, scaled_y = table[n:], table[2 * n :], table[3 * n :]
    for k in range(out.size):
        i, share = _locate(table, scaled_x, n, x_scale, x[k], i)
        at = np.uint64(i)
        value = y[at]
        if share > 0 and y[at + np.uint64(1)] != value:
            value = scaled_y[at] + share * (scaled_y[at + np.uint64(1)] - scaled_y[at])
            value = value if y_scale == Scale.LINEAR else from_scale(value, y_scale)
        out[k] = value if x[k] == x[k] else math.nan


@inner
def read_surface(step: Record, table: Floats, x: Floats, y: Floats, out: Floats) -> None:
    """Interpolate a diagram's table of two variables at N points, bilinearly on its scales, with its edges held.

    Parameters
    ----------
    step : PATH_INSTRUCTION
        Gives the numbers of knots n and m as `length` and `other_length`, and the three scales.
    table : ndarray(float, ndim=1)
        Starts with x[n], y[m] and z[n, m], each followed by itself on its scale.
    x, y : ndarray(float, shape=(N or more,))
        The points, in any order.
    out : ndarray(float, shape=(N,))
        Overwritten with the table's values, and with NaN where x or y is NaN.
    """
    n, m, i, j = step.length, step.other_length, 0, 0
    scaled_x, ys, scaled_y = table[n:], table[2 * n :], table[2 * n + m :]
    z, scaled = table[2 * (n + m) :], table[2 * (n + m) + n * m :]
    for k in range(out.size):
        i, down = _locate(table, scaled_x, n, step.x_scale, x[k], i)
        j, across = _locate(ys, scaled_y, m, step.y_scale, y[k], j)
        at, right, below = np.uint64(i * m + j), np.uint64(across > 0), np.uint64(m if down > 0 else 0)
        upper = scaled[at] + across * (scaled[at + right] - scaled[at])
        lower = scaled[at + below] + across * (scaled[at + below + right] - scaled[at + below])
        value = upper + down * (lower - upper)
        if step.z_scale != Scale.LINEAR:
            value = z[at] if value == scaled[at] else from_scale(value, step.z_scale)
        out[k] = value if x[k] == x[k] and y[k] == y[k] else math.nan


@inner
def table_split(table: Floats, n: int, x_scale: int, p_scale: int, level: float) -> tuple[float, float, float]:
    """The probabilities that a tabulated hazard is below, at and above one level.

    The probability beyond each end of the table sits on that end's level. A repeated level holds the fall in
    probability across it.

    Parameters
    ----------
    table : ndarray(float, ndim=1)
        Starts with the table's 4 n numbers: levels, their exceedance probabilities, and both on their scales.
    n : int
        Number of knots.
    x_scale, p_scale : int
        The `Scale` of the levels, and that of the probabilities.
    level : float
        The hazard level. It is compared with the knots exactly.

    Returns
    -------
    below, at, above : float
        P(X < level), P(X = level) and P(X > level).
    """
    i = last_knot_at_or_below(table, n, level)
    if i < 0:
        return 0.0, 0.0, 1.0
    if table[i] == level:
        first = i
        while first > 0 and table[first - 1] == level:
            first -= 1
        reached = table[n + first] if first > 0 else 1.0
        above = table[n + i] if i < n - 1 else 0.0
        return 1 - reached, reached - above, above
    if i == n - 1:
        return 1.0, 0.0, 0.0
    run = table[2 * n + i + 1] - table[2 * n + i]
    if table[n + i] == table[n + i + 1] or run <= 0:
        return 1 - table[n + i], 0.0, table[n + i]
    share = max((to_scale(level, x_scale) - table[2 * n + i]) / run, 0.0)
    scaled = table[3 * n + i] + share * (table[3 * n + i + 1] - table[3 * n + i])
    above = from_scale(scaled, p_scale)
    return (special.ndtr(-scaled) if p_scale == Scale.NORMAL and scaled > 0 else 1 - above), 0.0, above


def read_tables(x: Floats, tables: Floats, x_scale: int, y_scale: int, level: float) -> Floats:
    """Interpolate many tables that share their knots at one level, with the end values held. Called from Python.

    Parameters
    ----------
    x : ndarray(float, shape=(K,))
        The knots, ascending.
    tables : ndarray(float, shape=(..., K))
        Each table's ordinates. Neither these nor x are on their scales yet.
    x_scale, y_scale : int
        The `Scale` of each axis.
    level : float
        Where to read them.

    Returns
    -------
    ndarray(float, shape=(...))
        Each table's value. At a knot or beyond an end, it is a view of `tables`.
    """
    i = int(np.searchsorted(x, level, "right")) - 1
    if i < 0 or i == x.size - 1 or x[i] == level:
        return tables[..., max(i, 0)]
    left, at, right = on_scale(np.array([x[i], level, x[i + 1]]), x_scale)
    ends = tables[..., i : i + 2]
    scaled = on_scale(ends, y_scale) @ [right - at, at - left] / (right - left)
    return np.where(ends[..., 0] == ends[..., 1], ends[..., 0], off_scale(scaled, y_scale))


def locate_levels(x: Floats, scale: int, levels: Floats, continued: bool) -> tuple[Ints, Floats]:
    """Find the segment of a table that each of some levels lies in, and how far along it. Called from Python.

    Parameters
    ----------
    x : ndarray(float, shape=(K,))
        The knots, ascending.
    scale : int
        The `Scale` on which shares are measured.
    levels : ndarray(float, shape=(N,))
        The levels to place.
    continued : bool
        If True, a level beyond an end lies on the end segment's line, with a share outside [0, 1]. If False, it is
        placed at the end knot, with a share of 0.

    Returns
    -------
    below : ndarray(int, shape=(N,))
        The knot at which each level's segment starts.
    share : ndarray(float, shape=(N,))
        The level's share of the way from that knot to the next.
    """
    knots, scaled = on_scale(x, scale), on_scale(levels, scale)
    share, whole = np.modf(np.interp(scaled, knots, np.arange(x.size)))
    below = np.minimum(whole, x.size - 1 - continued).astype(np.int64)
    return below, (scaled - knots[below]) / (knots[below + 1] - knots[below]) if continued else share
