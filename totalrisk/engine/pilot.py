"""A first choice of a full run's points of loss, from a few realizations.

A poor choice costs time but no accuracy: the run judges its mean curves afterwards, and is repeated if they need more.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from totalrisk_kernels.plan import Floats, Ints, Points

from . import grids, resolution
from .mean_curves import ANY_LOSS, MeanGrids, Sums, floor_among
from .resolution import FINEST

_SPACING, _WIDEST = 0.01, 0.25  # of ln N: between the pilot's points, and at most between a mean curve's
_NEAR = 15  # of the pilot's intervals on either side, over which its slope and roughness are taken
_CAUTION = 40  # the square of how many deviations of a rough curve fit in the error allowed
_FALL = 6  # between two points of a smooth mean curve, in errors allowed
_UNSEEN_ABOVE, _UNSEEN_BELOW = 1.5, 1.0  # of ln N, where a few other realizations may reach


class Pilot(NamedTuple):
    """What a stage knows before its run."""

    trace: Callable[[Points], None]  # adds the curves of some realizations to the sums
    size: int  # how many those are
    bounds: list[float]  # for each type, a loss that few realizations pass, if any
    steps: list[Floats]  # for each type, the losses at which several realizations may step


def _nearby(values: Floats) -> Floats:
    summed = np.cumsum(np.concatenate([np.zeros(_NEAR + 1), values, np.zeros(_NEAR)]))
    return np.maximum(summed[2 * _NEAR + 1 :] - summed[: values.size], 0) / (2 * _NEAR + 1)


def _need(x: Floats, fall: Floats, rare: int, ends: Floats, allowed: float, share: float) -> Floats:
    """How many points each interval of x[G] = ln N needs, given the pilot's fall of ln F there, but for shared steps.

    The pilot is a `share` of the run. Its curve nears the floor at x[rare], and its losses lie within exp(ends).
    """
    sides = np.concatenate([[0], fall, [0]])
    before, after, slope = fall - sides[:-2], fall - sides[2:], _nearby(fall)
    # Steps of single realizations shrink as they grow in number. A line misses them by the root of size times fall.
    size = share * _nearby(np.maximum(np.maximum(before, after), 0) ** 2) / (slope + 1e-300)
    need = np.maximum(slope * np.maximum(_CAUTION * size / allowed**2, 1 / (_FALL * allowed)), fall / (_FALL * allowed))
    bends = np.concatenate([[0], np.maximum(abs(before), abs(after)), [0]])
    need = np.maximum(need, np.maximum(np.maximum(bends[:-2], bends[2:]), bends[1:-1]) * (1.5 / allowed))
    need = np.maximum(need, np.minimum(2 * fall / allowed, 0.25))  # Wide intervals are for level stretches.
    # The whole run has a longer tail than the pilot.
    held = slope[rare] / (_FALL * allowed) / (1 + (x[rare:-1] - x[rare]) / 0.3)
    need[rare:] = np.maximum(need[rare:], held)
    # Points where the pilot has no losses cost only the few realizations that do.
    need[(x[1:] > ends[1]) & (x[:-1] < ends[1] + _UNSEEN_ABOVE)] = np.inf
    below = (x[:-1] < ends[0]) & (x[1:] > ends[0] - _UNSEEN_BELOW)
    need[below] = np.maximum(need[below], 3)
    return np.asarray(need.clip(_SPACING / _WIDEST, 1.02 * _SPACING / FINEST))


def _own_grid(anchors: Floats, x: Floats, need: Floats) -> Floats:
    """The anchors, and between each two the points that need[G - 1] over x[G] = ln N asks for."""
    reach = np.concatenate([[0], need.cumsum()])
    at = np.interp(np.log(anchors), x, reach)
    parts = np.maximum(np.ceil(np.diff(at) - 0.1), 1).astype(np.int64)
    between = np.interp(np.interp(resolution.places(parts), np.arange(at.size), at), reach, x)
    return grids.merged(anchors, np.exp(between))


def _traced(pilot: Pilot, lows: list[float], series: int, lanes: int) -> tuple[list[Floats], MeanGrids, Sums]:
    """Each type's even ln N, the grids of those with the steps, and the pilot's sums on them."""
    evens = [
        math.log(bound) + FINEST / 2 - _SPACING * np.arange(math.ceil(math.log(bound / low) / _SPACING), -1, -1)
        for low, bound in zip(lows, pilot.bounds, strict=True)
    ]
    losses = [np.r_[ANY_LOSS, grids.with_steps(np.exp(x), some)] for x, some in zip(evens, pilot.steps, strict=True)]
    where = MeanGrids(np.full((len(losses), 1), ANY_LOSS), [n for n in losses for _ in range(series // len(losses))], pilot.size)
    pilot.trace(points := where.points(lanes))
    return evens, where, Sums.of(points)


def first_grids(pilot: Pilot, spans: Ints, count: int, points: int, allowed: float, lanes: int) -> MeanGrids:
    """For `count` realizations, whose tallies add up the series in spans[tallies, 2], with about `points` for bands."""
    pilot, series = pilot._replace(bounds=[bound or 1.0 for bound in pilot.bounds]), int(spans.max())
    types, most_added, share = len(pilot.bounds), int(np.diff(spans).max()), min(pilot.size / count, 1)
    evens, where, sums = _traced(pilot, [1e-12 * bound for bound in pilot.bounds], series, lanes)
    means, ends = where.means(sums), sums.ends.reshape(types, -1, 2)
    bounds = np.maximum(pilot.bounds, ends[..., 1].max(1))
    if (bounds > np.multiply(pilot.bounds, 1 + FINEST / 2)).any() or any(f[1] < 0.999 * f[0] for f in means):
        lows = ends[..., 0].min(1).clip(1e-30 * bounds, 1e-12 * bounds)
        evens, where, sums = _traced(pilot._replace(bounds=bounds.tolist()), lows.tolist(), series, lanes)
        means = where.means(sums)
    bands, own, per_type = [], [], series // types
    for t, x in enumerate(evens):
        first = t * per_type
        n, curves = where.own[first][1:], np.array(means[first : first + per_type])[:, 1:]
        tallies = np.array([curves[a - first : b - first].sum(0) for a, b in np.split(spans, types)[t]])
        bands.append(grids.for_bands(n, tallies, points))
        log_n = np.log(n)
        stepping = np.diff(log_n) < grids.STEP_WIDTH
        for f, reached in zip(curves, np.log(sums.ends[first : first + per_type].clip(ANY_LOSS, 1e300)), strict=True):
            floor = floor_among(f[0], most_added, where.least)
            falls = -np.diff(np.log(f + floor))
            steps = np.flatnonzero(stepping & (falls > 1e-7))
            fall = np.diff(np.interp(x, log_n, np.concatenate([[0], np.cumsum(falls * ~stepping)])))
            rare = min(int(x.searchsorted(log_n[max(np.count_nonzero(f > 3 * floor) - 1, 0)])), fall.size - 1)
            anchors = np.unique(np.concatenate([bands[-1], n[steps], n[steps + 1]]))
            own.append(np.r_[ANY_LOSS, _own_grid(anchors, x, _need(x, fall, rare, reached, allowed, share))])
    return MeanGrids(grids.stacked(bands), own, count)


def next_grids(where: MeanGrids, wanted: list[Floats], greatest: Floats) -> MeanGrids:
    """The same grids with the losses that each series wanted, and bands that reach each series' greatest loss."""
    bands = []
    for losses, most in zip(where.bands, greatest.reshape(len(where.bands), -1).max(1), strict=True):
        n = losses[np.isfinite(losses)]
        beyond = math.ceil(min(math.log(max(most / n[-1], 1)) / 0.05, 40))
        bands.append(np.r_[n, np.geomspace(n[-1], max(most, n[-1]) * (1 + FINEST), beyond + 1)[1:]])
    per_type = len(where.own) // len(bands)
    own = [grids.merged(np.union1d(n, bands[s // per_type]), wanted[s]) for s, n in enumerate(where.own)]
    return MeanGrids(grids.stacked(bands), own, where.count)
