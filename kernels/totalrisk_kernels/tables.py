"""Interpolation in tables. A table of n knots is a block of 4 n numbers: x, y, x on its scale, y on its scale."""

import math

from . import special, vector
from .jit import Floats, inner
from .plan import BASE, CEILING, FLOOR, HELD, LINEAR, LOG, NORMAL, ORIGIN, ROUGH, SLOPE, TINY
from .vector import flat

_CERTAIN_SCORE = 8.222082216130435  # -ndtri(TINY); 1 - TINY itself is not a double


@inner
def to_scale(value: float, scale: int) -> float:
    """A value on a table's scale: itself, its logarithm or its normal score."""
    if scale == LOG:
        return vector.log(value if value > 0 else TINY)
    if scale == NORMAL:
        return special.ndtri(value if value > 0 else TINY) if value < 1 else _CERTAIN_SCORE
    return value


@inner
def from_scale(value: float, scale: int) -> float:
    """The inverse of `to_scale`."""
    if scale == LOG:
        return math.exp(value)
    return special.ndtr(value) if scale == NORMAL else value


@inner
def last_knot_at_or_below(x: Floats, n: int, level: float) -> int:
    """The largest i < n with x[i] <= level, or -1."""
    low, high = -1, n
    while high - low > 1:
        middle = (low + high) >> 1
        if x[middle] <= level:
            low = middle
        else:
            high = middle
    return low


@inner
def find_segments(table: Floats, n: int, source: Floats, panels: Floats) -> int:
    """Give each panel the line of the segment that its middle node is in; returns how many panels are level.

    Panels end at knots, so one line serves all five nodes, and a step at a knot stays sharp.
    source[5, P] is read; panels[ORIGIN .. HELD, P] are written. HELD is the exact value of a level panel, else NaN.
    """
    i, level_panels = -2, 0
    start = end = origin = base = slope = floor = ceiling = held = 0.0
    for k in range(source.shape[1]):
        middle = source[2, k]
        if not start <= middle < end:
            i = i + 1 if -2 < i < n - 2 and end <= middle < table[i + 2] else last_knot_at_or_below(table, n, middle)
            start = table[i] if i >= 0 else -math.inf
            end = table[i + 1] if i < n - 1 else math.inf
            a, b = max(i, 0), min(i + 1, n - 1)
            origin, base, top = table[2 * n + a], table[3 * n + a], table[3 * n + b]
            run = table[2 * n + b] - origin
            slope = (top - base) / run if run > 0 else 0.0
            floor, ceiling = min(base, top), max(base, top)
            held = table[n + a] if table[n + a] == table[n + b] else math.nan
        exact = table[n + i] if middle == start and source[0, k] == source[4, k] else held
        panels[ORIGIN, k], panels[BASE, k], panels[SLOPE, k] = origin, base, slope
        panels[FLOOR, k], panels[CEILING, k], panels[HELD, k] = floor, ceiling, exact
        level_panels += exact == exact
    return level_panels


@inner
def follow_segments(source: Floats, panels: Floats, out: Floats) -> None:
    """out[5, P] = base + slope (source - origin), kept between the segment's ends."""
    origin, base, slope, floor, ceiling = panels[ORIGIN], panels[BASE], panels[SLOPE], panels[FLOOR], panels[CEILING]
    for j in range(5):
        for k in range(out.shape[1]):
            out[j, k] = min(max(base[k] + slope[k] * (source[j, k] - origin[k]), floor[k]), ceiling[k])


@inner
def mark_near(source: Floats, singular: float, panels: Floats) -> None:
    """Mark as rough each panel that is nearer to a singular value of source[5, P] than it is wide."""
    for k in range(source.shape[1]):
        a, b = source[0, k], source[4, k]
        if min(abs(a - singular), abs(b - singular)) < abs(b - a):
            panels[ROUGH, k] = 1.0


@inner
def interpolate(
    table: Floats, n: int, x_scale: int, y_scale: int, source: Floats, out: Floats, scratch: Floats, panels: Floats
) -> None:
    """out[5, P] = the table at source[5, P]: linear on the table's scales, with the end values held."""
    level_panels = find_segments(table, n, source, panels)
    if x_scale == LOG:
        mark_near(source, 0.0, panels)
        vector.log_all(flat(source), flat(scratch))
        source = scratch
    follow_segments(source, panels, out)
    if y_scale == LINEAR and x_scale == LINEAR:
        return
    if y_scale == LOG:
        vector.exp_all(flat(out))
    elif y_scale == NORMAL:
        vector.ndtr_all(flat(out))
    if level_panels:
        held = panels[HELD]
        for j in range(5):
            for k in range(out.shape[1]):
                out[j, k] = held[k] if held[k] == held[k] else out[j, k]


@inner
def preimages(table: Floats, n: int, x_scale: int, y_scale: int, targets: Floats, out: Floats) -> int:
    """Every x strictly inside a segment at which the table gives one of targets[K] (ascending); -1 if out is full."""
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
