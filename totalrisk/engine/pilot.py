"""A first choice of a full run's points of loss, from a few realizations.

A poor choice costs time but no accuracy: the run judges its mean curves afterwards, and is repeated if they need more.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from totalrisk_kernels.plan import Floats, Ints

from . import grids
from .curve_sums import ANY_LOSS, MeanGrids, Sums
from .mean_curves import floor_among, sloping_falls
from .resolution import FINEST

_SPACING, _WIDEST = 0.02, 0.25  # of ln N: between the pilot's points, and at most between a mean curve's
_SPAN = 1e-10  # the least loss of the pilot's points over their greatest, unless it needs less
_NEAR = 8  # of the pilot's intervals on either side, over which its slope and roughness are taken
_CAUTION = 100  # the variance of a rough curve's error must fit this many times in the square of that allowed
_FALL = 14  # between two points of a smooth mean curve, in errors allowed
_UNSEEN_ABOVE, _UNSEEN_BELOW = 1.5, 1.0  # of ln N, where a few other realizations may reach


class Pilot(NamedTuple):
    """What a stage knows before its run."""

    trace: Callable[[MeanGrids], Sums]  # the curves of some realizations
    size: int  # how many those are
    bounds: list[float]  # for each type, a loss that few realizations pass, if any
    steps: list[Floats]  # for each type, the losses at which several realizations may step


def _nearby(values: Floats) -> Floats:
    """The running mean along values[series, G]."""
    summed = np.pad(values, ((0, 0), (_NEAR + 1, _NEAR))).cumsum(1)
    return np.maximum(summed[:, 2 * _NEAR + 1 :] - summed[:, : values.shape[1]], 0) / (2 * _NEAR + 1)


def _needs(x: Floats, fall: Floats, rare: Ints, ends: Floats, allowed: float, share: float) -> Floats:
    """[series, G - 1]: how many points each interval of x[G] = ln N needs, from the pilot's fall of ln F there.

    That leaves out shared steps. The pilot is a `share` of the run. A series nears its floor in the interval
    rare[series], and its losses lie within exp(ends[series, 2]).
    """
    sides, slope, smooth = np.pad(fall, ((0, 0), (1, 1))), _nearby(fall), 1 / (_FALL * allowed)
    before, after = fall - sides[:, :-2], fall - sides[:, 2:]
    # Steps of single realizations shrink as they grow in number. A line misses them by the root of size times fall.
    rough = _nearby(np.maximum(np.minimum(before, after) - 0.3 * slope, 0) ** 2) * (_CAUTION * share / allowed**2)
    need = np.maximum(np.maximum(slope, fall) * smooth, rough)
    # So do their bends, but not the larger ones that they share.
    sides[:, 1:-1] = np.maximum(abs(before), abs(after)) - 0.25 * (1 - share) * slope
    need = np.maximum(need, np.maximum(np.maximum(sides[:, :-2], sides[:, 2:]), sides[:, 1:-1]) / allowed)
    need = np.maximum(need, np.minimum(2 * slope / allowed, 0.3))  # Wide intervals are for level stretches.
    # The whole run has a longer tail than the pilot.
    past = x[:-1] - x[rare, None]
    need = np.maximum(need, (past >= 0) * slope[np.arange(rare.size), rare, None] * smooth / (1 + abs(past) / 0.3))
    # Points where the pilot has no losses cost only the few realizations that do.
    least, most = ends[:, :1], ends[:, 1:]
    need = np.maximum(need, 5 * ((x[:-1] < least) & (x[1:] > least - _UNSEEN_BELOW)))
    above = (x[1:] > most) & (x[:-1] < most + _UNSEEN_ABOVE)
    stepping = (rough * above).max(1, keepdims=True) > 1
    need = np.maximum(need, above * np.where(stepping, _SPACING / FINEST * 2, 5))
    return np.asarray(need.clip(_SPACING / _WIDEST, 1.02 * _SPACING / FINEST))


def _own_grid(anchors: Floats, x: Floats, reach: Floats) -> Floats:
    """The anchors, and between each two as many points as reach[G] rises by there, along x[G] = ln N."""
    at = np.interp(np.log(anchors), x, reach)
    parts = np.maximum(np.ceil(np.diff(at) - 0.2), 1).astype(np.int64)
    starts = np.concatenate([[0], parts.cumsum()])
    found = np.exp(np.interp(np.interp(np.arange(-1, starts[-1] + 1), starts, at), reach, x))
    found[0], found[starts + 1] = ANY_LOSS, anchors
    return np.asarray(found)


def _traced(pilot: Pilot, lows: list[float], series: int) -> tuple[list[Floats], MeanGrids, Sums]:
    """Each type's even ln N, the grids of those with the steps, and the pilot's sums on them."""
    evens = [
        math.log(bound) + FINEST / 2 - _SPACING * np.arange(math.ceil(math.log(bound / low) / _SPACING), -1, -1)
        for low, bound in zip(lows, pilot.bounds, strict=True)
    ]
    losses = [np.r_[ANY_LOSS, grids.with_steps(np.exp(x), some)] for x, some in zip(evens, pilot.steps, strict=True)]
    where = MeanGrids(
        np.full((len(losses), 1), ANY_LOSS), [n for n in losses for _ in range(series // len(losses))], pilot.size
    )
    return evens, where, pilot.trace(where)


def first_grids(pilot: Pilot, spans: Ints, count: int, points: int, allowed: float) -> MeanGrids:
    """For `count` realizations, whose tallies add up the series in spans[tallies, 2], with about `points` for bands."""
    pilot, series = pilot._replace(bounds=[bound or 1.0 for bound in pilot.bounds]), int(spans.max())
    types, most_added, share = len(pilot.bounds), int(np.diff(spans).max()), min(pilot.size / count, 1)
    evens, where, sums = _traced(pilot, [_SPAN * bound for bound in pilot.bounds], series)
    means, ends = where.means(sums), sums.ends.reshape(types, -1, 2)
    bounds = np.maximum(pilot.bounds, ends[..., 1].max(1))
    if (bounds > np.multiply(pilot.bounds, 1 + FINEST / 2)).any() or any(f[1] < 0.999 * f[0] for f, *_ in means):
        lows = ends[..., 0].min(1).clip(1e-30 * bounds, _SPAN * bounds)
        evens, where, sums = _traced(pilot._replace(bounds=bounds.tolist()), lows.tolist(), series)
        means = where.means(sums)
    bands, own, per_type = [], [], series // types
    for t, x in enumerate(evens):
        first = t * per_type
        n = where.own[first][1:]
        curves, in_atoms = np.array([mean[:2] for mean in means[first : first + per_type]]).swapaxes(0, 1)[..., 1:]
        tallies = np.array([curves[a - first : b - first].sum(0) for a, b in np.split(spans, types)[t]])
        bands.append(grids.for_bands(n, tallies, points))
        floors = np.array([[floor_among(start, most_added, where.least)] for start in curves[:, 0]])
        log_n, falls = np.log(n), sloping_falls(curves, in_atoms, floors)
        stepping = np.diff(log_n) < grids.STEP_WIDTH
        fallen = np.pad((falls * ~stepping).cumsum(1), ((0, 0), (1, 0)))
        fall = np.diff(fallen[:, log_n.searchsorted(x - 1e-9).clip(0, n.size - 1)])
        rare = x.searchsorted(log_n[np.count_nonzero(curves > 3 * floors, 1).clip(1) - 1]).clip(0, x.size - 2)
        reached = np.log(sums.ends[first : first + per_type].clip(ANY_LOSS, 1e300))
        needs = np.pad(_needs(x, fall, rare, reached, allowed, share).cumsum(1), ((0, 0), (1, 0)))
        for reach, steps in zip(needs, stepping & (falls > 1e-5), strict=True):
            anchors = np.unique(np.concatenate([bands[-1], n[:-1][steps], n[1:][steps]])) if steps.any() else bands[-1]
            own.append(_own_grid(anchors, x, reach))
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
