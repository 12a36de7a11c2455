"""Adding a realization's F-N curve to the sums over realizations; see `Points` in arrays/component_plan.py."""

import numpy as np

from totalrisk_kernels.arrays.component_plan import (
    ATOM_SHIFT,
    CurveSum,
    Points,
)
from totalrisk_kernels.numerics import elementary
from totalrisk_kernels.runtime.jit import Floats, Ints, inlined, inner, kernel, pasted

from .grid_lookup import frame_of, index_grid, points_reached


@pasted
def grid_of(points: Points, series: int) -> Floats:
    """Return a view of one series' grid: its losses, ascending, and then four that are infinite."""
    return points.losses[points.starts[series] : points.starts[series + 1]]


@kernel
def index_grids(losses: Floats, starts: Ints, lookups: np.ndarray) -> None:
    """Build the lookup table of every series' grid; see `grid_lookup.index_grid`.

    Parameters
    ----------
    losses, starts : ndarray(float, shape=(N,)), ndarray(int, shape=(series + 1,))
        The grids one after another, and where each starts, as in `Points`.
    lookups : ndarray(int32, shape=(series, any))
        Overwritten with the tables.
    """
    for series in range(lookups.shape[0]):
        index_grid(losses[starts[series] : starts[series + 1]], lookups[series])


@pasted
def span_of(grid: Floats, lookup: np.ndarray, least: float, most: float) -> tuple[int, int]:
    """Find the part of a grid over which an F-N curve changes, given its least and greatest loss.

    Parameters
    ----------
    grid, lookup : ndarray(float, shape=(G + 4,)), ndarray(int32, ndim=1)
        A series' grid, and its table from `index_grids`.
    least, most : float
        The range of the positive losses; infinity and 0 if there are none.

    Returns
    -------
    low : int
        The last point at or below `least`, or 0. The curve is constant up to it.
    top : int
        The first point above `most`. The curve is 0 from it on.
    """
    frame = frame_of(grid, lookup)
    low, top = points_reached(grid, lookup, frame, min(least, most)), points_reached(grid, lookup, frame, most)
    return max(np.int64(low) - 1, 0), np.int64(top)  # type: ignore[return-value]


@pasted
def _counted(probability: float, unit: float) -> int:
    """Round a probability to a whole number of unit / 2^52. Whole numbers add up to the same in any order."""
    return elementary.to_bits(probability + unit) - elementary.to_bits(unit)


@pasted
def record_curve(
    points: Points,
    thread: int,
    series: int,
    curve: Floats,
    low: int,
    top: int,
    least: float,
    most: float,
    out: np.ndarray,
) -> None:
    """Add one realization's F-N curve to a thread's sums, and write out its values at the points of the bands.

    The constant part before `low` is added once, to CurveSum.BEFORE_POINT, so the cost of the sums follows the span and
    not the whole grid.

    Parameters
    ----------
    points : Points
        Its `sums` and `ends` are updated, unless `sums` is empty.
    thread, series : int
        Which sums.
    curve : ndarray(float, ndim=1)
        P(loss >= n) on the series' grid. Only curve[low : top] is used: it is constant before, and 0 after.
    low, top : int
        From `span_of`.
    least, most : float
        The range of the curve's losses.
    out : ndarray(float32, shape=(B,))
        Overwritten with the curve at the points of the bands.
    """
    picks, before = points.picks[series], points.before[points.starts[series] :]
    first, end = before[low], before[top]
    level = curve[low]
    for b in range(np.uint64(first)):
        out[b] = level
    for b in range(np.uint64(first), np.uint64(end)):
        out[b] = curve[picks[b]]
    for b in range(np.uint64(end), np.uint64(out.size)):
        out[b] = 0.0
    if points.sums.size and top > low:
        unit, sums, ends = (
            points.unit,
            points.sums[thread, CurveSum.AT_POINT, points.starts[series] :],
            points.ends[thread, series],
        )
        for g in range(np.uint64(low), np.uint64(top)):
            sums[g] += _counted(curve[g], unit)
        points.sums[thread, CurveSum.BEFORE_POINT, points.starts[series] + low] += _counted(level, unit)
        if least < ends[0] or most > ends[1]:
            ends[0], ends[1] = min(ends[0], least), max(ends[1], most)


@inlined
def count_atom(points: Points, thread: int, series: int, loss: float, probability: float, at: int) -> None:
    """Count one atom, a loss with a probability of its own, in a thread's fine bins.

    The probability must also be in the curve given to `record_curve`: this only notes which part of that is a step. It
    does nothing if the loss is outside the bins, or the probability rounds to 0.

    Parameters
    ----------
    points : Points
        Its `atoms`, `bins_used` and the line CurveSum.ATOMS_BEFORE of its `sums` are updated.
    thread, series : int
        Which sums.
    loss, probability : float
        The atom.
    at : int
        How many points of the grid are at or below it.
    """
    bits, count = elementary.to_bits(loss), _counted(probability, points.unit)
    b = (bits >> ATOM_SHIFT) - points.first_bins[series]
    if count and 0 <= b < points.atoms.shape[2]:
        own = points.atoms[thread, series, b]
        points.sums[thread, CurveSum.ATOMS_BEFORE, points.starts[series] + at] += count
        own[0], own[1], own[2] = own[0] + count, min(own[1], bits) if own[0] else bits, max(own[2], bits)
        used = points.bins_used[thread, series]
        if b < used[0] or b >= used[1]:
            used[0], used[1] = min(used[0], b), max(used[1], b + 1)


@inner
def record_atom(points: Points, thread: int, series: int, loss: float, probability: float) -> None:
    """Find an atom's place on its series' grid, and count it; see `count_atom`."""
    grid, lookup = grid_of(points, series), points.lookups[series]
    count_atom(
        points,
        thread,
        series,
        loss,
        probability,
        int(np.int64(points_reached(grid, lookup, frame_of(grid, lookup), loss))),
    )


@kernel
def list_atoms(atoms: Ints, bins_used: Ints) -> Ints:
    """Merge the threads' bins of atoms, and list those that are not empty.

    Parameters
    ----------
    atoms, bins_used : ndarray(int, shape=(L, series, K, 3)), ndarray(int, shape=(L, series, 2))
        As in `Points`.

    Returns
    -------
    ndarray(int, shape=(4, any))
        For each bin, in ascending order: series x K + bin; its probability in multiples of unit / 2^52; and the bits of
        its least and of its greatest loss.
    """
    threads, count, size = atoms.shape[:3]
    room = 0
    for series in range(count):
        for thread in range(threads):
            room += max(bins_used[thread, series, 1] - bins_used[thread, series, 0], 0)
    out, kept = np.empty((4, room), np.int64), 0
    for series in range(count):
        first, end = size, 0
        for thread in range(threads):
            first, end = min(first, bins_used[thread, series, 0]), max(end, bins_used[thread, series, 1])
        for b in range(first, end):
            total, least, most = 0, 0, 0
            for thread in range(threads):
                own = atoms[thread, series, b]
                if own[0]:
                    total, least, most = total + own[0], min(least, own[1]) if total else own[1], max(most, own[2])
            if total:
                out[0, kept], out[1, kept], out[2, kept], out[3, kept] = series * size + b, total, least, most
                kept += 1
    return out[:, :kept]
