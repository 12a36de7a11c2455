"""Grids of loss for F-N curves: their steps, a first one from a mesh, and the one that a full run's bands share."""

import numpy as np

from totalrisk_kernels.arrays.component_plan import Floats, Sum

STEP = 1 + 1e-11  # the second point of a step, over the first
SAME = 1 + 1e-12  # two losses that differ by less do so by rounding
STEP_WIDTH = 2.5 * (STEP - 1)  # of ln N: two points that are closer make a step
MOST_STEPS = 8192

_HEAD_SHARE, _TAIL_SHARE = 0.03, 0.06  # of the bands' points, beyond the losses that a pilot saw
_LEAST_BAND_STEP = 0.01


def spread(values: Floats, most: int) -> Floats:
    """At most `most` of the values, taken at evenly spaced indices."""
    return values if values.size <= most else values[np.linspace(0, values.size - 1, most).astype(int)]


def atoms(sums: Floats) -> Floats:
    """The losses that hold probability by themselves, from sums[outcomes, OUTCOME_LINES, P]; the likeliest if many."""
    least, most, mass = sums[:, Sum.LEAST], sums[:, Sum.MOST], sums[:, Sum.MASS]
    level = (most <= least * (1 + 1e-12)) & (least > 0) & (mass > 0)
    losses, which = np.unique(least[level], return_inverse=True)
    weight = np.bincount(which, mass[level], losses.size)
    share = weight / np.cumsum(weight[::-1])[::-1]
    return np.asarray(losses[np.sort(np.argsort(-share)[:MOST_STEPS])])


def panel_ends(sums: Floats) -> Floats:
    """The positive losses at which panels that hold probability start and end, ascending."""
    ends = np.where(sums[:, [Sum.MASS]] > 0, sums[:, [Sum.LEAST, Sum.MOST]], 0)
    # What rounding leaves of a zero is not a loss.
    return np.asarray(np.unique(ends[ends > 1e-13 * ends.max((1, 2), keepdims=True)]))


def with_steps(grid: Floats, steps: Floats) -> Floats:
    """A grid with two points for each step, and none so near another that their logarithms could tie."""
    if steps.size:
        steps = steps[np.r_[True, steps[1:] > steps[:-1] * STEP**2]]
        before = np.searchsorted(steps, grid * STEP, "right") - 1
        grid = grid[(before < 0) | (grid > steps[before] * STEP**2)]
    grid = np.unique(grid)
    return np.sort(np.concatenate([grid[np.diff(grid, prepend=0) > (SAME - 1) * grid], steps, steps * STEP]))


def fine_grid(sums: Floats, size: int) -> Floats:
    """About `size` losses that follow the panels, and close in on each outcome's greatest loss."""
    ends = panel_ends(sums)
    if not ends.size:
        return np.ones(1)
    tops = spread(np.unique(np.where(sums[:, Sum.MASS] > 0, sums[:, Sum.MOST], 0).max(1)), 40)
    approach = np.outer(tops[tops > 0], 1 - np.geomspace(1e-6, 0.1, max(size // (8 * tops.size), 2))).ravel()
    ends = spread(ends, size // 2)
    following = np.interp(
        np.linspace(0, ends.size - 1, (ends.size - 1) * max(size // (2 * ends.size), 1) + 1), np.arange(ends.size), ends
    )
    # A log scale that starts from 0 gives losses that are tiny, but count as losses.
    least = sums[:, Sum.MOST][(sums[:, Sum.MASS] > 0) & (sums[:, Sum.MOST] > 1e-250)].min(initial=ends[0])
    tiny = np.geomspace(least * 1e-5, ends[0] * 1e-5, 100 * (least < ends[0]), endpoint=False)
    return np.concatenate([tiny, following, approach, np.geomspace(ends[0] * 1e-5, ends[-1], size // 3)])


def steps_of(n: Floats) -> Floats:
    """The losses at which a curve with the points n steps. It does so at its last, though it shows no second point."""
    return np.asarray(n[np.append(n[1:] < n[:-1] * STEP**2, True)[: n.size]])


def merged(grid: Floats, more: Floats) -> Floats:
    """Add more losses to an ascending grid, except those so near another point that the pair would read as a step."""
    more = np.unique(more)
    more = more[np.diff(more, prepend=0) > 4 * STEP_WIDTH * more]
    near = np.searchsorted(grid, more * STEP**10) > np.searchsorted(grid, more / STEP**10)
    return np.sort(np.concatenate([grid, more[~near]]))


def stacked(grids: list[Floats]) -> Floats:
    """Stack grids into [T, G], padding the shorter ones with infinite losses."""
    out = np.full((len(grids), max(grid.size for grid in grids)), np.inf)
    for row, grid in zip(out, grids, strict=True):
        row[: grid.size] = grid
    return out


def _following(n: Floats, curves: Floats, points: int) -> Floats:
    """About `points` losses that follow all the curves[rows, G] on losses n[G], up to n[-1].

    A line's error over an interval goes with the product of its width and its fall, so the points divide the
    square root of that product equally, averaged over the curves.
    """
    first = int(np.argmax((curves[:, 1:] < curves[:, :1] * (1 - 1e-3)).any(0)))
    last = min(max(int(np.flatnonzero(curves.any(0))[-1]), first) + 1, n.size - 1)
    x, y = np.log(n[first : last + 1]), np.log(np.maximum(curves[:, first : last + 1], 1e-10 * curves[:, :1]))
    fall = np.minimum(-np.diff(y), 3).clip(0)
    # A pilot's few steps stand for a smooth slope, so each fall is spread over the losses around it.
    ends = np.clip((x[1:] + x[:-1]) / 2 + 0.02 * np.ptp(x) * np.array([[-1], [1]]), x[0], x[-1])
    fallen = np.concatenate([np.zeros((len(fall), 1)), fall.cumsum(1)], 1)
    reached = np.array([np.interp(ends, x, line) for line in fallen])
    around = (reached[:, 1] - reached[:, 0]) / (ends[1] - ends[0] + 1e-300)
    need = np.sqrt(np.maximum(fall, around * np.diff(x)) * np.diff(x))
    need = (need / np.maximum(need.sum(1, keepdims=True), 1e-300)).mean(0)
    reach = np.r_[0, np.cumsum(need + 0.15 * np.diff(x) / (x[-1] - x[0]))]
    head, tail = round(_HEAD_SHARE * points), max(round(_TAIL_SHARE * points), 1)
    body = np.interp(np.linspace(0, reach[-1], max(points - head - tail, 2)), reach, x)
    below = x[0] - min(np.ptp(x) / 2, 2) * (np.arange(1, head + 1) / max(head, 1)) ** 2.5
    above = x[-1] + (np.log(n[-1]) - x[-1]) * (np.arange(1, tail + 1) / tail) ** 2.5
    return np.asarray(np.exp(np.r_[below, body, above]))


def for_bands(n: Floats, curves: Floats, points: int) -> Floats:
    """About `points` losses from n[0] to n[-1], and the largest steps, for a pilot's curves[rows, G] on n[G]."""
    curves = curves[curves[:, 0] > 0]
    if not len(curves):
        return np.geomspace(n[0], n[-1], points)
    at = np.flatnonzero(np.diff(np.log(n)) < STEP_WIDTH)
    size = ((curves[:, at] - curves[:, at + 1]) / (curves[:, at] + 1e-10 * curves[:, :1])).max(0)
    largest = np.argsort(-size, kind="stable")[: min(np.count_nonzero(size > _LEAST_BAND_STEP), points)]
    losses = _following(n, curves, points).clip(n[0], n[-1])
    return with_steps(np.r_[n[0], losses, n[-1]], np.sort(n[at[largest]]))
