"""Adding a realization's F-N curve to the sum over realizations; see `plan.Points`."""

import numpy as np

from . import vector
from .jit import Floats, inner, pasted
from .plan import Points


@pasted
def grid_of(points: Points, series: int) -> Floats:
    """The losses of one series, ascending, and then four that are infinite."""
    return points.losses[points.starts[series] : points.starts[series + 1]]


@inner
def count_reached(grid: Floats, loss: float) -> int:
    """How many of the ascending grid[G + 4] are at or below a loss, by bisection. No number leads past G."""
    base, size = np.uint64(0), np.uint64(grid.size - 3)
    while size > 1:
        half = size >> np.uint64(1)
        base += half if grid[base + half - np.uint64(1)] <= loss else np.uint64(0)
        size -= half
    return np.int64(base)  # type: ignore[return-value]


@inner
def span_of(grid: Floats, least: float, most: float) -> tuple[int, int]:
    """For losses from `least` to `most`: the last point up to which their curve is level, and the first where it is 0."""
    return max(count_reached(grid, min(least, most)) - 1, 0), count_reached(grid, most)


@inner
def record_curve(
    points: Points,
    lane: int,
    series: int,
    curve: Floats,
    low: int,
    top: int,
    least: float,
    most: float,
    out: np.ndarray,
) -> None:
    """Add a curve on its series' grid to this lane's sums, and write out[B] = its values at the points of the bands.

    Only curve[low : top + 1] is read: it is level before `low`, and 0 from `top` on. Its losses run from `least` to
    `most`. x + unit has x's nearest multiple of unit / 2^52 in its last bits, and whole numbers add up in any order.
    """
    picks, lowest, highest = points.picks[series], np.uint32(low), np.uint32(top)
    for b in range(picks.size):
        out[b] = curve[min(max(picks[b], lowest), highest)]
    if not points.sums.size or top <= low:
        return
    unit, at = points.unit, points.starts[series] + low
    sums, values, zero = points.sums[lane, 0, at:], curve[low:top], vector.to_bits(unit)
    for g in range(values.size):
        sums[g] += vector.to_bits(values[g] + unit) - zero
    points.sums[lane, 1, at] += vector.to_bits(values[0] + unit) - zero
    ends = points.ends[lane, series]
    if least < ends[0] or most > ends[1]:
        ends[0], ends[1] = min(ends[0], least), max(ends[1], most)
