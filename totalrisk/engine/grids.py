"""Where to put the points of F-N curves, so that straight lines on log-log axes give them well."""

import numpy as np

from totalrisk_kernels import plan
from totalrisk_kernels.plan import Floats, Ints

STEP = 1 + 1e-11  # the second point of a step, over the first

_GOOD_ENOUGH = 1e-3
_SLIGHT_NOISE = 5e-3
_LEAST_STEP = 2e-3  # a smaller fall of ln F is left to the lines
_STEEPEST = 0.02  # fall of ln F between two candidate points
_MOST_STEPS = 4000
_TAIL_SHARE = 0.06  # of a full run's points, beyond the losses that its pilot saw


def spread(values: Floats, most: int) -> Floats:
    return values if values.size <= most else values[np.linspace(0, values.size - 1, most).astype(int)]


def atoms(sums: Floats) -> Floats:
    """The losses that hold probability by themselves, from sums[strands, STRAND_LINES, P]; the likeliest if many."""
    least, most, mass = sums[:, plan.LEAST], sums[:, plan.MOST], sums[:, plan.MASS]
    level = (most <= least * (1 + 1e-12)) & (least > 0) & (mass > 0)
    losses, which = np.unique(least[level], return_inverse=True)
    weight = np.bincount(which, mass[level], losses.size)
    share = weight / np.cumsum(weight[::-1])[::-1]
    return np.asarray(losses[np.sort(np.argsort(-share)[:_MOST_STEPS])])


def panel_ends(sums: Floats) -> Floats:
    """The positive losses at which panels that hold probability start and end, ascending."""
    ends = np.where(sums[:, [plan.MASS]] > 0, sums[:, [plan.LEAST, plan.MOST]], 0)
    # What rounding leaves of a zero is not a loss.
    return np.asarray(np.unique(ends[ends > 1e-13 * ends.max((1, 2), keepdims=True)]))


def with_steps(grid: Floats, steps: Floats) -> Floats:
    """A grid with two points for each step, and none so near another that their logarithms could tie."""
    if steps.size:
        steps = steps[np.r_[True, steps[1:] > steps[:-1] * STEP**2]]
        before = np.searchsorted(steps, grid * STEP, "right") - 1
        grid = grid[(before < 0) | (grid > steps[before] * STEP**2)]
    grid = np.unique(grid)
    return np.sort(np.concatenate([grid[np.diff(grid, prepend=0) > 1e-13 * grid], steps, steps * STEP]))


def fine_grid(sums: Floats, size: int) -> Floats:
    """About `size` losses that follow the panels, and close in on each strand's greatest loss."""
    ends = panel_ends(sums)
    if not ends.size:
        return np.ones(1)
    tops = spread(np.unique(np.where(sums[:, plan.MASS] > 0, sums[:, plan.MOST], 0).max(1)), 40)
    approach = np.outer(tops[tops > 0], 1 - np.geomspace(1e-6, 0.1, max(size // (8 * tops.size), 2))).ravel()
    ends = spread(ends, size // 2)
    following = np.interp(
        np.linspace(0, ends.size - 1, (ends.size - 1) * max(size // (2 * ends.size), 1) + 1), np.arange(ends.size), ends
    )
    return np.concatenate([following, approach, np.geomspace(ends[0] * 1e-5, ends[-1], size // 3)])


def filled_in(n: Floats, curves: Floats) -> Floats:
    """Losses n[G], with more between any two over which one of curves[rows, G] falls steeply but does not step."""
    rarest = np.maximum(1e-12 * curves[:, :1], 1e-300)
    fall = -np.diff(np.log(np.maximum(curves, rarest))).min(0, initial=0)
    extra = np.where(np.diff(n) > 1e-8 * n[1:], np.minimum(fall / _STEEPEST, 32), 0).astype(int)
    owner = np.repeat(np.arange(extra.size), extra)
    share = (np.arange(owner.size) - np.repeat(np.cumsum(extra) - extra, extra) + 1) / (extra[owner] + 1)
    return np.asarray(np.sort(np.r_[n, n[owner] + share * np.diff(n)[owner]]))


def stacked(grids: list[Floats]) -> Floats:
    """[T, G], with the shorter grids filled up by infinite losses."""
    out = np.full((len(grids), max(grid.size for grid in grids)), np.inf)
    for row, grid in zip(out, grids, strict=True):
        row[: grid.size] = grid
    return out


def best_points(n: Floats, f: Floats, points: int, errors: Floats | None = None) -> Ints:
    """The indices of at most `points` points of one curve, besides the two of each step."""
    from totalrisk_kernels.thinning import thin

    size = int(np.count_nonzero(f > 0))
    if size < 2:
        return np.arange(size)
    x, y = np.log(n[:size]), np.log(np.maximum(f[:size], 1e-300))
    # Points are not spent on a tail that is a trillion times rarer than the curve's start.
    weight = np.minimum(np.exp((y - y[0] + 28) / 2), 1)
    steps = np.flatnonzero((np.diff(x) < 2 * (STEP - 1)) & (-np.diff(y) * weight[:-1] > _LEAST_STEP))
    start = max(int(np.searchsorted(-y, 1e-4 - y[0])) - 1, 0) if y[-1] < y[0] - 1e-4 else 0
    forced = np.unique([start, size - 1, *steps, *(steps + 1)])
    room = forced.size + max(points - 2, 0)
    if weight[-1] < 1 and points > 2:  # It may be the foot of a cliff.
        forced = np.union1d(forced, [np.argmax(weight < 1)])
    if errors is not None:  # Nor are they spent on following noise.
        weight = weight / np.hypot(1, errors[:size] / f[:size] / _SLIGHT_NOISE)
    kept = np.zeros(room, np.int64)
    kept[: forced.size] = forced
    return np.sort(kept[: thin(x, y, weight, kept, forced.size, _GOOD_ENOUGH)])


def shared_points(n: Floats, curves: Floats, points: int, bound: float) -> Floats:
    """One grid for the curves[rows, G] of a pilot on losses n[G], reaching to `bound`.

    A line's error over an interval goes with the product of its width and its fall, so the points divide the
    square root of that product equally, averaged over the curves.
    """
    curves = curves[curves[:, 0] > 0]
    if not len(curves):
        return np.geomspace(bound * 1e-6, bound, points) if bound > 0 else np.ones(1)
    x, y = np.log(n), np.log(np.maximum(curves, 1e-10 * curves[:, :1]))
    fall = np.minimum(-np.diff(y), 3).clip(0)
    # The pilot's few steps stand for a smooth slope, so each fall is spread over the losses around it.
    middles, near = (x[1:] + x[:-1]) / 2, 0.02 * np.ptp(x[1:][fall.any(0)]) if fall.any() else 0
    ends = np.clip([middles - near, middles + near], x[0], x[-1])
    fallen = np.pad(fall.cumsum(1), ((0, 0), (1, 0)))
    around = np.array([np.diff(np.interp(ends, x, line), axis=0)[0] for line in fallen]) / (ends[1] - ends[0] + 1e-300)
    need = np.sqrt(np.maximum(fall, around * np.diff(x)) * np.diff(x))
    need = (need / np.maximum(need.sum(1, keepdims=True), 1e-300)).mean(0)
    first = int(np.argmax((y[:, :1] - y[:, 1:]).max(0) > 1e-3))
    last = max(int(np.flatnonzero(curves.any(0))[-1]), first + 1)
    x, need = x[first : last + 1], need[first:last]
    reach = np.r_[0, np.cumsum(need + 0.15 * np.diff(x) / (x[-1] - x[0]))]
    beyond = np.log(max(bound, 1e-300)) - x[-1]
    tail = min(max(round(_TAIL_SHARE * points), 1), points - 1) if beyond > 1e-9 else 0
    body = np.interp(np.linspace(0, reach[-1], points - tail), reach, x)
    return np.asarray(np.exp(np.r_[body, x[-1] + beyond * (np.arange(1, tail + 1) / max(tail, 1)) ** 2.5]))


def shared(fine: list[Floats], pilots: Floats, points: int, bounds: list[float], steps: list[Floats]) -> Floats:
    """A full run's grids[T, G], from the mean curves of one or more pilots [any, tallies, G'] on fine grids."""
    by_type = (some.reshape(-1, pilots.shape[2]) for some in np.split(pilots, len(fine), 1))
    return stacked([
        with_steps(shared_points(n, curves[:, : n.size], points, bound), some)
        for n, curves, bound, some in zip(fine, by_type, bounds, steps, strict=True)
    ])  # fmt: skip
