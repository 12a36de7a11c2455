"""The expected probability curve of an uncertain hazard table: E[P(X > x)], integrated over its percentile."""

import math

import numpy as np

from totalrisk_kernels.arrays.component_plan import Columns, Continuation
from totalrisk_kernels.numerics import special
from totalrisk_kernels.runtime.jit import Floats, inner, kernel

from .continuation import continue_table
from .interpolation import table_split
from .uncertain_tables import sample_column, spare_room

_REACH = 9.0  # in normal scores; 1e-19 lies beyond
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)
_TOLERANCE = 1e-7
_DEEPEST = 30


@inner
def _draw(columns: Columns, z: float, spare: Floats, table: Floats) -> None:
    """Overwrite the table's uncertain column with its ordinates at the percentile whose normal score is z."""
    sample_column(columns, 0, special.ndtr(z), special.ndtr(-z), z, spare, table)


@inner
def _gauss(
    columns: Columns, how: Continuation, level: float, left: float, right: float, spare: Floats, table: Floats
) -> tuple[float, float]:
    """Integrate phi(z) P(X <= level | z) and phi(z) P(X > level | z) from left to right, with four Gauss points."""
    n, added = columns.records[0].length, how.below + how.above
    longer = table[4 * n if added else 0 :]
    lower = upper = 0.0
    for g in range(_NODES.size):
        z = 0.5 * (left + right + _NODES[g] * (right - left))
        _draw(columns, z, spare, table)
        if added:
            continue_table(table, n, how, longer)
        below, at, above = table_split(longer, n + added, how.x_scale, how.y_scale, level)
        weight = 0.5 * (right - left) * _WEIGHTS[g] * special.NORMAL_PEAK * math.exp(-0.5 * z * z)
        lower, upper = lower + weight * (below + at), upper + weight * above
    return lower, upper


@inner
def _passing_score(columns: Columns, knot: int, level: float, spare: Floats, table: Floats) -> float:
    """Find by bisection the normal score at which a knot's sampled level, which rises with the score, passes `level`.

    Returns -_REACH or _REACH if it does not pass between them.
    """
    low, high = -_REACH, _REACH
    for step in range(-2, 45):
        z = 0.5 * (low + high) if step >= 0 else low if step == -2 else high
        _draw(columns, z, spare, table)
        passed = table[columns.records[0].raw + knot] > level
        if step < 0 and passed == (step == -2):
            return z
        if step >= 0:
            low, high = (low, z) if passed else (z, high)
    return high


@kernel
def expected_tails(columns: Columns, table: Floats, how: Continuation, levels: Floats, out: Floats) -> None:
    """Compute the expected probability curve of a hazard table that has one uncertain column.

    One percentile, with normal score z, drives the whole column. The result is the integral of phi(z) P(X > level | z)
    from z = -9 to 9, and likewise for the other tail.

    Panels end at each whole z. If the levels are uncertain, the integrand jumps where an end knot passes the level and
    bends where any other does, so panels end there too. Each is halved until four Gauss points agree with eight, to
    1e-7 of the whole integral.

    Parameters
    ----------
    columns : Columns
        Its first column is the uncertain one. That is the table's levels if its `raw` is 0, else the probabilities.
    table : ndarray(float, ndim=1)
        The hazard table's 4 n numbers, then room for it with its ends continued; see `interpolation`. That room and the
        uncertain column are used as scratch.
    how : Continuation
        The table's scales, and how it is continued at each percentile.
    levels : ndarray(float, shape=(K,))
        Where the curve is wanted.
    out : ndarray(float, shape=(K, 2))
        Overwritten with the expected P(X <= level) and P(X > level).
    """
    n, spare = columns.records[0].length, spare_room()
    uncertain_levels = columns.records[0].raw == 0
    stack = np.empty((_DEEPEST + 2, 4))
    for k in range(levels.size):
        breaks = np.empty(19 + n)
        for i in range(breaks.size):
            passing = i >= 19 and uncertain_levels
            z = _passing_score(columns, i - 19, levels[k], spare, table) if passing else min(i, 18) - _REACH
            j = i
            while j > 0 and breaks[j - 1] > z:
                breaks[j] = breaks[j - 1]
                j -= 1
            breaks[j] = z
        first = np.zeros((breaks.size - 1, 2))
        lower_scale = upper_scale = 0.0
        for i in range(first.shape[0]):
            if breaks[i + 1] > breaks[i]:
                first[i, 0], first[i, 1] = _gauss(columns, how, levels[k], breaks[i], breaks[i + 1], spare, table)
                lower_scale, upper_scale = lower_scale + first[i, 0], upper_scale + first[i, 1]
        lower = upper = 0.0
        for i in range(first.shape[0]):
            stack[0, 0], stack[0, 1], stack[0, 2], stack[0, 3] = breaks[i], breaks[i + 1], first[i, 0], first[i, 1]
            top = 1 if breaks[i + 1] > breaks[i] else 0
            while top:
                top -= 1
                left, right, middle = stack[top, 0], stack[top, 1], 0.5 * (stack[top, 0] + stack[top, 1])
                a, b = _gauss(columns, how, levels[k], left, middle, spare, table)
                c, d = _gauss(columns, how, levels[k], middle, right, spare, table)
                agreed = abs(a + c - stack[top, 2]) <= _TOLERANCE * lower_scale + 1e-15
                agreed &= abs(b + d - stack[top, 3]) <= _TOLERANCE * upper_scale + 1e-30
                if agreed or top >= _DEEPEST or right - left < 1e-8:
                    lower, upper = lower + a + c, upper + b + d
                else:
                    stack[top, 0], stack[top, 2], stack[top, 3] = middle, c, d
                    stack[top + 1, 0], stack[top + 1, 1], stack[top + 1, 2], stack[top + 1, 3] = left, middle, a, b
                    top += 2
        out[k, 0], out[k, 1] = lower, upper


@kernel
def ordinates_at(columns: Columns, table: Floats, scores: Floats, out: Floats) -> None:
    """Sample the levels of an uncertain hazard table at chosen percentiles.

    Parameters
    ----------
    columns, table
        As in `expected_tails`. The table's uncertain column is used as scratch.
    scores : ndarray(float, shape=(K,))
        The normal scores of the percentiles.
    out : ndarray(float, shape=(K, n))
        Overwritten with the table's n levels at each.
    """
    spare = spare_room()
    for k in range(scores.size):
        _draw(columns, scores[k], spare, table)
        for i in range(out.shape[1]):
            out[k, i] = table[i]
