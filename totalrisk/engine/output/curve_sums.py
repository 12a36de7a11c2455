"""The grids on which a full run's F-N curves are summed, and the sums. See `component_plan.Points`."""

import math
import mmap
from typing import NamedTuple

import numpy as np

from totalrisk_kernels.arrays.component_plan import ATOM_SHIFT, MOST_SINGLE, SUM_LINES, CurveSum, Floats, Ints, Points
from totalrisk_kernels.numerics.singles import MOST_LANES

ANY_LOSS = 1e-300  # the first point of every grid

_LEAST_COUNT = 1e4  # of the sums' units, in a mean that is taken from them
_UNSEEN_STEP = 3e-12  # no ordinate from 1e-8 up shows a step of this size
_JUST_UNDER = 1 - 4e-13  # A loss that falls short of a point only by rounding reaches it.
_PADDING = np.full(4, np.inf)
_BINS_ABOVE, _BINS = 2 << 10, 34 << 10  # of atoms: two doublings above a grid's last point, and in all
_MOST_LOOKUP = 2**14


class Sums(NamedTuple):
    """The sum of some realizations' F-N curves, in integers, so that the order of adding cannot change a bit."""

    counts: Ints  # [SUM_LINES, N]
    ends: Floats  # [series, 2]
    atoms: Ints  # [4, any]; see `list_atoms`

    @classmethod
    def of(cls, points: Points) -> "Sums":
        atoms = np.zeros((4, 0), np.int64)
        if points.atoms.size:
            from totalrisk_kernels.measures.curve_sums import list_atoms

            atoms = list_atoms(points.atoms, points.bins_used)
        return cls(points.sums.sum(0), _widest(points.ends), atoms)

    def plus(self, other: "Sums") -> "Sums":
        atoms = np.hstack([self.atoms, other.atoms])
        if self.atoms.size and other.atoms.size:
            atoms = atoms[:, np.argsort(atoms[0], kind="stable")]
            starts, ways = np.flatnonzero(np.diff(atoms[0], prepend=-1)), (np.minimum, np.add, np.minimum, np.maximum)
            atoms = np.array([way.reduceat(line, starts) for way, line in zip(ways, atoms, strict=True)])
        return Sums(self.counts + other.counts, _widest(np.array([self.ends, other.ends])), atoms)


def _untouched(*shape: int) -> Ints:
    """An array of zeros for sparse use. NumPy would clear it all, or ask for pages that are slow to clear."""
    size = math.prod(shape)
    return np.frombuffer(mmap.mmap(-1, 8 * size + 1, access=mmap.ACCESS_COPY), np.int64, size).reshape(shape)


def _widest(ends: Floats) -> Floats:
    return np.column_stack([ends[..., 0].min(0), ends[..., 1].max(0)])


class Mean(NamedTuple):
    """One series' mean curve on its grid, the part of that which is atoms, and those atoms' bins."""

    f: Floats
    in_atoms: Floats
    atoms: Floats  # [3, any]: the probability, and the least and greatest loss


class MeanGrids:
    """The grids of loss for `count` realizations: bands[T, B], and each series' own grid, which includes them."""

    def __init__(self, bands: Floats, own: list[Floats], count: int, whole: int = 0) -> None:
        """For a pilot, `whole` is the number of realizations in the full run."""
        self.bands, self.own, self.count = bands, own, count
        self.least_atom = min(_UNSEEN_STEP * max(count, whole), 1e-6)
        self.losses = np.concatenate([part for n in own for part in (n, _PADDING)])
        self.starts = np.cumsum([0, *(n.size + _PADDING.size for n in own)])
        self.unit = 2.0 ** max(math.ceil(math.log2(count)) - 10, 1)  # The sums then stay under 2^63.
        self.least = _LEAST_COUNT * self.unit / 2**52

    def points(self, threads: int, atoms: bool = False, indexed: bool = True) -> Points:
        """The kernels' `Points` for these grids, with empty sums per thread, and bins if `atoms` are counted apart.

        A component's kernels need no `lookups`, which are left empty unless `indexed`.
        """
        losses = self.losses * _JUST_UNDER
        series, width, sizes = len(self.own), self.bands.shape[1], np.diff(self.starts)
        bands = self.bands.repeat(series // len(self.bands), 0)
        picks = np.array([n.searchsorted(some) for n, some in zip(self.own, bands, strict=True)], np.uint32)
        places = np.bincount((picks + self.starts[:-1, None] + 1).ravel(), minlength=self.losses.size).cumsum()
        lookups = np.zeros((series, min(2 * sizes.max() + 2048, _MOST_LOOKUP) if width and indexed else 2), np.int32)
        if width and indexed:
            from totalrisk_kernels.measures.curve_sums import index_grids

            index_grids(losses, self.starts, lookups)
        last = self.losses[self.starts[1:] - _PADDING.size - 1] if atoms else np.ones(series)
        singles = np.full((series, (sizes.max() // MOST_LANES + 2) * MOST_LANES), np.inf, np.float32)
        for line, first, n in zip(singles, self.starts.tolist(), self.own if width else (), strict=False):
            line[: n.size] = np.minimum(losses[first : first + n.size], MOST_SINGLE)
        lasts = singles[:, MOST_LANES - 1 :: MOST_LANES]
        leaders = np.full((series, lasts.shape[1] + -lasts.shape[1] % MOST_LANES), np.inf, np.float32)
        leaders[:, : lasts.shape[1]] = lasts
        return Points(
            bands=np.hstack([self.bands, np.full((len(self.bands), 4), np.inf)]),
            losses=losses,
            starts=self.starts,
            singles=singles,
            leaders=leaders,
            lookups=lookups,
            picks=picks,
            before=(places - np.repeat(width * np.arange(series), sizes)).astype(np.uint32),
            first_bins=(last.view(np.int64) >> ATOM_SHIFT) + _BINS_ABOVE - _BINS,
            least_atom=self.least_atom if atoms else np.inf,
            unit=self.unit,
            sums=np.zeros((threads, SUM_LINES, self.losses.size), np.int64),
            ends=np.tile([np.inf, 0], (threads, series, 1)),
            atoms=_untouched(threads, series, _BINS, 3) if atoms else np.zeros((threads, series, 0, 3), np.int64),
            bins_used=np.tile([_BINS, 0], (threads, series, 1)),
        )

    def means(self, sums: Sums) -> list[Mean]:
        found, scale = [], self.unit / 2**52 / self.count
        atoms = np.vstack([sums.atoms[1] * scale, sums.atoms[2:].copy().view(float)])
        firsts = np.searchsorted(sums.atoms[0], _BINS * np.arange(len(self.own) + 1))
        for s, n in enumerate(self.own):
            counts = sums.counts[:, self.starts[s] : self.starts[s] + n.size + 1]
            before, in_atoms = counts[CurveSum.BEFORE_POINT :, :0:-1].cumsum(1)[:, ::-1]
            f = counts[CurveSum.AT_POINT, :-1] + before
            found.append(Mean(f * scale, in_atoms * scale, atoms[:, firsts[s] : firsts[s + 1]]))
        return found


def shared_points(losses: Floats | None, types: int, per_type: int, indexed: bool = True) -> Points:
    """`Points` for curves that are only read on losses[T, G] and not summed. With None, no curves are computed."""
    losses = np.zeros((types, 0)) if losses is None else losses
    return MeanGrids(losses, list(losses.repeat(per_type, 0)), 1).points(0, False, indexed)
