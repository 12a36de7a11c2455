"""The mean F-N curves of a full run: where they are summed, and what the sums give. See `plan.Points`."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from totalrisk_kernels.plan import Floats, Ints, Points

from ..results.records import Curve
from . import curves, grids, resolution
from .fn_line import FnLine
from .resolution import RAREST, Accuracy

ANY_LOSS = 1e-300  # the first point of every grid

_LEAST_COUNT = 1e4  # of the sums' units, in a mean that is taken from them
_PADDING = np.full(4, np.inf)


def shared_points(losses: Floats | None, types: int, per_type: int) -> Points:
    """For curves that are wanted on losses[T, G] alone, or not at all, and are not summed."""
    bands = np.hstack([np.zeros((types, 0)) if losses is None else losses, np.full((types, 4), np.inf)])
    series, size = types * per_type, bands.shape[1]
    picks = np.tile(np.arange(size - 4, dtype=np.uint32), (series, 1))
    none = np.zeros((0, 2, 0), np.int64), np.zeros((0, series, 2))
    return Points(bands, bands.repeat(per_type, 0).ravel(), size * np.arange(series + 1), picks, 2.0, *none)


class Sums(NamedTuple):
    """The curves of some realizations added up. They are whole numbers, so no order of adding can change a bit."""

    counts: Ints  # [2, N]
    ends: Floats  # [series, 2]

    @classmethod
    def of(cls, points: Points) -> "Sums":
        return cls(points.sums.sum(0), np.column_stack([points.ends[..., 0].min(0), points.ends[..., 1].max(0)]))

    def plus(self, other: "Sums") -> "Sums":
        least, most = np.minimum(self.ends[:, 0], other.ends[:, 0]), np.maximum(self.ends[:, 1], other.ends[:, 1])
        return Sums(self.counts + other.counts, np.column_stack([least, most]))


@dataclass
class MeanGrids:
    """The losses at which `count` realizations are read: bands[T, B], and each series' own, which hold those."""

    bands: Floats
    own: list[Floats]
    count: int

    def __post_init__(self) -> None:
        per_type = len(self.own) // len(self.bands)
        self.losses = np.concatenate([part for n in self.own for part in (n, _PADDING)])
        self.starts = np.cumsum([0, *(n.size + _PADDING.size for n in self.own)])
        self.picks = np.array([n.searchsorted(self.bands[s // per_type]) for s, n in enumerate(self.own)], np.uint32)
        self.unit = 2.0 ** max(math.ceil(math.log2(self.count)) - 10, 1)  # The sums then stay under 2^63.
        self.least = _LEAST_COUNT * self.unit / 2**52

    def points(self, lanes: int) -> Points:
        """With empty sums."""
        sums, ends = np.zeros((lanes, 2, self.losses.size), np.int64), np.tile([np.inf, 0], (lanes, len(self.own), 1))
        bands = np.hstack([self.bands, np.full((len(self.bands), 4), np.inf)])
        return Points(bands, self.losses, self.starts, self.picks, self.unit, sums, ends)

    def means(self, sums: Sums) -> list[Floats]:
        """Each series' mean curve, on its own losses."""
        found = []
        for start, n in zip(self.starts, self.own, strict=False):
            at, before = sums.counts[:, start : start + n.size + 1]
            found.append((at[:-1] + before[:0:-1].cumsum()[::-1]) * (self.unit / 2**52 / self.count))
        return found


def floor_among(start: float, series: int, least: float) -> float:
    """Down to where a mean curve is followed, if it starts at some probability and is one of several that add up."""
    return max(min(RAREST / 3 / math.sqrt(series), 1e-3 * start), least)


def _ended(n: Floats, f: Floats, greatest: float) -> tuple[Floats, Floats]:
    """The positive part of a curve, carried on at its last slope to the greatest loss."""
    n, f = n[f > 0], f[f > 0]
    if not n.size or greatest <= n[-1] * (1 + 1e-13):
        return n, f
    sloping = n.size > 1 and n[-1] > n[-2] * grids.STEP**2 and greatest > n[-1] * (1 + 2 * resolution.FINEST)
    slope = math.log(f[-1] / f[-2]) / math.log(n[-1] / n[-2]) if sloping else 0.0
    return np.append(n, greatest), np.append(f, max(f[-1] * (greatest / n[-1]) ** min(slope, 0), 1e-300))


class MeanCurves:
    """What the sums of all realizations give. A tally is the sum of the series in its span[2]."""

    def __init__(self, where: MeanGrids, sums: Sums, spans: Ints, accuracy: Accuracy) -> None:
        self.where, self.ends, self.spans, self.accuracy = where, sums.ends, spans, accuracy
        self.most_added = int(np.diff(spans).max())
        self.series: list[tuple[Floats, Floats]] = []
        for n, f, (least, most) in zip(where.own, where.means(sums), sums.ends, strict=True):
            first = max(least, 1e-6 * n[1]) if most > 0 else np.inf
            inside = (n > first * (1 + 1e-13)) & (n <= most)
            self.series.append((np.r_[first, n[inside]], np.r_[f[0], f[inside]]))
        self.tallies = [self._summed(first, end) for first, end in spans]

    def _summed(self, first: int, end: int) -> tuple[Floats, Floats]:
        parts = [_ended(*self.series[s], self.ends[s, 1]) for s in range(first, end)]
        parts = [part for part in parts if part[0].size]
        if len(parts) < 2:
            return parts[0] if parts else (np.zeros(0), np.zeros(0))
        n = np.unique(np.concatenate([n for n, _ in parts] + [n[-1:] * grids.STEP for n, _ in parts]))[:-1]
        n = n[np.diff(n, prepend=0) > 1e-13 * n]
        return n, np.sum([curves.read(*part, n) for part in parts], 0)

    def _floor(self, start: float, series: int) -> float:
        return floor_among(start, series, self.where.least)

    def wanted(self, line: FnLine) -> list[Floats]:
        """The losses that each series still needs; none if all are resolved."""
        found, types = [], len(self.where.bands)
        doubts = [line.doubts(t, *self.tallies[line.tally(t, len(self.spans) // types)]) for t in range(types)]
        for s, ((n, f), most) in enumerate(zip(self.series, self.ends[:, 1], strict=True)):
            more = [doubts[s * types // len(self.series)]]
            if f[0] > 0:
                n, f, floor = np.append(n, most * grids.STEP), np.append(f, 0), self._floor(f[0], self.most_added)
                more.append(resolution.cuts(n, resolution.needed_parts(n, f, self.accuracy.between, floor)))
            found.append(np.concatenate(more))
        return found

    def reported(self, bands: Floats, points: int, slope: float) -> Iterator[Curve]:
        """Each tally's curve. bands[4, tallies, B] has the mean and the three bands at their own losses."""
        per_type = len(self.spans) // len(self.where.bands)
        for i, (n, f) in enumerate(self.tallies):
            losses, ends = self.where.bands[i // per_type], self.ends[slice(*self.spans[i])]
            losses, own = losses[np.isfinite(losses)], bands[:, i, np.isfinite(losses)]
            # What is too rare for the sums is still known at the points of the bands.
            n, f = n[f >= self.where.least], f[f >= self.where.least]
            rare = losses > (n[-1] * grids.STEP**2 if n.size else 0)
            n, f = _ended(np.r_[n, losses[rare]], np.r_[f, own[0, rare]], ends[:, 1].max(initial=0))
            floor = self._floor(f[0], 1) if f.size else None
            yield curves.curve(n, f, points, slope, floor=floor, bands=(losses, own[1:]))
