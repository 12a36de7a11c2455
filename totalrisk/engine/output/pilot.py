"""A first choice of a full run's points of loss, from a few realizations.

A poor choice costs time but no accuracy: the run judges its mean curves afterwards, and is repeated if they need more.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from totalrisk_kernels.arrays.component_plan import Floats, Ints

from . import fn_points
from .curve_sums import ANY_LOSS, MeanGrids, Sums
from .mean_curves import floor_among, sloping_falls
from .resolution import FINEST

_SPACING, _WIDEST = 0.02, 0.25  # of ln N: between the pilot's points, and at most between a mean curve's
_SPAN = 1e-10  # the least loss of the pilot's points over their greatest, unless it needs less
_NEAR = 8  # of the pilot's intervals on either side, over which its slope and roughness are taken
_CARRIED = 5  # doublings of the pilot's interval, over which its cliffs are taken to go on
_CAUTION = 100  # the variance of a rough curve's error must fit this many times in the square of that allowed
_ALIKE = 0.3  # the lesser of two bends over the greater, if they may be one
_BY_CHANCE = 1.2  # times the usual bend nearby, up to which one that both halves have is not taken as shared
_MOST_FOR_SLOPES = 2.5  # points in one of the pilot's intervals, for roughness that is not owed to atoms
_FALL = 14  # between two points of a smooth mean curve, in errors allowed
_MOST_RAGGED = 0.7  # of ln N under the pilot's greatest loss, where a tail is taken to be all steps
_BEFORE_CLIFFS = 0.2  # of ln N under where a steep curve nears its floor, from which it is taken to be so
_UNSEEN_ABOVE, _UNSEEN_BELOW = 1.5, 1.0  # of ln N, where a few other realizations may reach


class Pilot(NamedTuple):
    """A few realizations and bounds on their losses, from which a task's grids are chosen before its run."""

    trace: Callable[[MeanGrids, slice], Sums]  # the curves of a slice of some realizations
    size: int  # how many those are
    bounds: list[float]  # for each type, a loss that few realizations pass, if any
    steps: list[Floats]  # for each type, the losses at which several realizations may step
    apart: bool = False  # whether atoms are counted apart
    steep: bool = False  # whether curves may end in cliffs that are not atoms, as at the top of a secondary hazard


def _nearby(values: Floats) -> Floats:
    """The running mean along values[series, G]."""
    summed = _padded(values, _NEAR + 1, _NEAR).cumsum(1)
    return np.asarray(np.maximum(summed[:, 2 * _NEAR + 1 :] - summed[:, : values.shape[1]], 0) / (2 * _NEAR + 1))


def _padded(values: Floats, before: int, after: int) -> Floats:
    found = np.zeros((*values.shape[:-1], before + values.shape[-1] + after))
    found[..., before : before + values.shape[-1]] = values
    return found


def _widened(values: Floats) -> Floats:
    """The running maximum along values[..., G], over each value and its two neighbours."""
    sides = _padded(values, 1, 1)
    return np.asarray(np.maximum(np.maximum(sides[..., :-2], sides[..., 2:]), values))


def _carried(values: Floats) -> Floats:
    """The running maximum along values[series, G], over each value and the 2^_CARRIED - 1 before it."""
    found = values.copy()
    for step in 2 ** np.arange(_CARRIED):
        found[:, step:] = np.maximum(found[:, step:], found[:, :-step])
    return found


def _needs(
    x: Floats, falls: Floats, rare: Ints, ends: Floats, ragged: Floats, allowed: float, share: float, apart: bool
) -> Floats:
    """[series, G - 1]: how many points each interval of x[G] = ln N needs.

    falls[3, series, G - 1] are those of ln F in the pilot and in each half of it, without shared steps or atoms that
    are counted `apart`. The pilot is a `share` of the run. A series nears its floor in the interval rare[series], its
    losses lie within exp(ends[series, 2]), and past exp(ragged[series]) few are left, which end in atoms.
    """
    sides, slope, smooth = _padded(falls, 1, 1), _nearby(falls[0]), 1 / (_FALL * allowed)
    before, after = falls - sides[..., :-2], falls - sides[..., 2:]
    # Steps of single realizations shrink as they grow in number. A line misses them by the root of size times fall.
    rough = _nearby(np.maximum(np.minimum(before[0], after[0]) - 0.3 * slope, 0) ** 2) * (_CAUTION * share / allowed**2)
    # Cliffs of other realizations lie past the pilot's last, and matter more there, where the curve is lower.
    for_cliffs = _carried(np.minimum(rough, _MOST_FOR_SLOPES / share**0.1)) if apart else rough
    need = np.maximum(slope * smooth, for_cliffs)
    # So do their cliffs and bends, but not those that both halves have.
    sharp = _widened(np.maximum(np.maximum(abs(before), abs(after)) / allowed, falls * smooth))
    shared = np.minimum(sharp[1], sharp[2])
    shared *= shared > _ALIKE * np.maximum(sharp[1], sharp[2])
    # Among many cliffs, the halves share some by chance.
    usual = np.maximum(0.25 * slope / allowed, _BY_CHANCE * _nearby(np.minimum(sharp[1], sharp[2])) * apart)
    need = np.maximum(need, np.maximum(shared - usual, sharp[0] * min(4 * share, 1)))
    need = np.maximum(need, np.minimum(2 * slope / allowed, 0.3))  # Wide intervals are for level stretches.
    # The whole run has a longer tail than the pilot.
    past = x[:-1] - x[rare, None]
    need = np.maximum(need, (past >= 0) * slope[np.arange(rare.size), rare, None] * smooth / (1 + abs(past) / 0.3))
    # Points where the pilot has no losses cost only the few realizations that do.
    least, most = ends[:, :1], ends[:, 1:]
    need = np.maximum(need, 3 * ((x[:-1] < least) & (x[1:] > least - _UNSEEN_BELOW)))
    within = x[:-1] < most + _UNSEEN_ABOVE
    above = within & (x[1:] > most)
    need = np.maximum(need, 5 * (above | within & (past >= 0)))
    stepping = above & ((rough * above).max(1, keepdims=True) > 1)
    stepping |= within & (x[1:] > np.maximum(ragged[:, None], most - _MOST_RAGGED))
    need = np.maximum(need, stepping * (_SPACING / FINEST * 2))
    return np.asarray(need.clip(_SPACING / _WIDEST, 1.02 * _SPACING / FINEST))


def _own_grid(anchors: Floats, x: Floats, reach: Floats) -> Floats:
    """A series' grid: the anchors, and between each two as many points as reach[G] rises by along x[G] = ln N."""
    at = np.interp(np.log(anchors), x, reach)
    parts = np.maximum(np.ceil(np.diff(at) - 0.2), 1).astype(np.int64)
    starts = np.concatenate([[0], parts.cumsum()])
    found = np.exp(np.interp(np.interp(np.arange(-1, starts[-1] + 1), starts, at), reach, x))
    found[0], found[starts + 1] = ANY_LOSS, anchors
    return np.asarray(found)


class _Traced(NamedTuple):
    evens: list[Floats]  # for each type, ln N at even steps
    losses: list[Floats]  # those, with the steps
    curves: list[Floats]  # for each type, [all and each half, the curves and their atoms, series, losses]
    ends: Floats  # [T, series, 2]
    headless: bool  # whether some curve falls before the first loss


def _traced(pilot: Pilot, lows: Floats, bounds: Floats, series: int, count: int) -> _Traced:
    evens = [
        math.log(bound) + FINEST / 2 - _SPACING * np.arange(math.ceil(math.log(bound / low) / _SPACING), -1, -1)
        for low, bound in zip(lows, bounds, strict=True)
    ]
    losses = [fn_points.with_steps(np.exp(x), some) for x, some in zip(evens, pilot.steps, strict=True)]
    own = [n for n in (np.append(ANY_LOSS, n) for n in losses) for _ in range(series // len(losses))]
    where = MeanGrids(np.full((len(losses), 1), ANY_LOSS), own, pilot.size, count)
    sums = [pilot.trace(where, slice(first, None, 2)) for first in (0, min(1, pilot.size - 1))]
    halves, per_type = [[mean[:2] for mean in where.means(each)] for each in sums], series // len(losses)
    curves = [np.array([half[s : s + per_type] for half in halves]).swapaxes(1, 2) for s in range(0, series, per_type)]
    curves = [np.concatenate([both.sum(0, keepdims=True), 2 * both]) for both in curves]
    headless = any((each[0, 0, :, 1] < 0.999 * each[0, 0, :, 0]).any() for each in curves)
    ends = sums[0].plus(sums[1]).ends.reshape(len(losses), -1, 2)
    return _Traced(evens, losses, [each[..., 1:] for each in curves], ends, headless)


def first_grids(pilot: Pilot, spans: Ints, count: int, points: int, allowed: float) -> MeanGrids:
    """Choose the grids of loss for a run of `count` realizations from its pilot.

    Each risk adds up the series in spans[risks, 2]. The bands get about `points` losses.
    """
    bounds, series = np.array([bound or 1.0 for bound in pilot.bounds]), int(spans.max())
    traced = _traced(pilot, _SPAN * bounds, bounds, series, count)
    if traced.headless or (traced.ends[..., 1].max(1) > bounds * (1 + FINEST / 2)).any():
        bounds = np.maximum(bounds, traced.ends[..., 1].max(1))
        traced = _traced(pilot, traced.ends[..., 0].min(1).clip(1e-30 * bounds, _SPAN * bounds), bounds, series, count)
    floor, share = floor_among(int(np.diff(spans).max())), min(pilot.size / count, 1)
    bands, own, spans = [], [], spans[: len(spans) // len(bounds)]
    for x, n, curves, ends in zip(*traced[:4], strict=True):
        bands.append(fn_points.for_bands(n, np.array([curves[0, 0, first:end].sum(0) for first, end in spans]), points))
        # Far below the least loss, the points of the bands are enough.
        moving = int(np.argmax((curves[0, 0] < curves[0, 0, :, :1] * (1 - 1e-4)).any(0)))
        x = x[min(x.searchsorted(math.log(n[moving]) - _UNSEEN_BELOW), x.size - 3) :]
        first = int(n.searchsorted(math.exp(x[0] - 1e-9)))
        n, f, in_atoms = n[first:], curves[:, 0, :, first:], curves[:, 1, :, first:]
        log_n, falls = np.log(n), sloping_falls(f, in_atoms, floor)
        stepping = np.diff(log_n) < fn_points.STEP_WIDTH
        if stepping.any():
            fallen = _padded((falls * ~stepping).cumsum(2), 1, 0)
            falls = np.diff(fallen[..., log_n.searchsorted(x - 1e-9).clip(0, n.size - 1)])
        rare = x.searchsorted(log_n[np.count_nonzero(f[0] > 3 * floor, 1).clip(1) - 1]).clip(0, x.size - 2)
        # Where half the pilot has ended. If it did so with an atom, so will those that go further.
        last = np.count_nonzero(f[1:] > 0, 2).min(0).clip(1) - 1
        ragged = np.where(in_atoms[0, np.arange(last.size), last] > 0, log_n[last], np.inf)
        ragged = np.minimum(ragged, x[rare] - _BEFORE_CLIFFS) if pilot.steep else ragged
        needs = _needs(x, falls, rare, np.log(ends.clip(ANY_LOSS, 1e300)), ragged, allowed, share, pilot.apart)
        for reach, steps in zip(
            _padded(needs.cumsum(1), 1, 0), stepping & (f[0, :, 1:] < f[0, :, :-1] * (1 - 1e-5)), strict=True
        ):
            anchors = np.unique(np.concatenate([bands[-1], n[:-1][steps], n[1:][steps]])) if steps.any() else bands[-1]
            own.append(_own_grid(anchors, x, reach))
    return MeanGrids(fn_points.stacked(bands), own, count)


def next_grids(where: MeanGrids, wanted: list[Floats], greatest: Floats) -> MeanGrids:
    """Extend grids with the losses that each series wanted, and the bands' losses up to the greatest loss."""
    bands = []
    for losses, most in zip(where.bands, greatest.reshape(len(where.bands), -1).max(1), strict=True):
        n = losses[np.isfinite(losses)]
        beyond = math.ceil(min(math.log(max(most / n[-1], 1)) / 0.05, 40))
        bands.append(np.r_[n, np.geomspace(n[-1], max(most, n[-1]) * (1 + FINEST), beyond + 1)[1:]])
    per_type = len(where.own) // len(bands)
    own = [fn_points.merged(np.union1d(n, bands[s // per_type]), wanted[s]) for s, n in enumerate(where.own)]
    return MeanGrids(fn_points.stacked(bands), own, where.count)
