"""Finding a loss's place on an ascending grid without a search. The grid's last entry must be infinite.

The bits of a positive double, read as an integer, rise with it and are nearly its logarithm. Their leading part indexes
a table that says where on the grid to start.
"""

import math

import numpy as np

from totalrisk_kernels.numerics import elementary
from totalrisk_kernels.numerics.simd import count_below, float4, load
from totalrisk_kernels.runtime.jit import Floats, Ints, inner

Frame = tuple[float, float, np.uint64, np.uint64]


@inner
def index_grid(grid: Floats, lookup: np.ndarray) -> None:
    """Build the lookup table of a grid: for equal ranges of a loss's bits, how many grid points lie below.

    The ranges start at the second point, as the first may stand for any loss at all and so lie far below the rest.

    Parameters
    ----------
    grid : ndarray(float, ndim=1)
        Ascending losses, none negative, and then at least one that is infinite. Not checked.
    lookup : ndarray(int32, ndim=1)
        Receives the table; a longer one has narrower ranges. The last two entries hold how many bits each range spans,
        and the number of finite points.
    """
    count, shift = grid.size, 0
    while count > 0 and grid[count - 1] == math.inf:
        count -= 1
    low, high = elementary.to_bits(grid[1 if count > 1 else 0]), elementary.to_bits(grid[max(count - 1, 0)])
    while (high >> shift) - (low >> shift) >= lookup.size - 2:
        shift += 1
    lookup[0], lookup[-2], lookup[-1], start = 0, shift, count, 1
    for g in range(1, count):
        end = (elementary.to_bits(grid[g]) >> shift) - (low >> shift) + 1
        elementary.fill(lookup[start:end], g)
        start = end


@inner
def frame_of(grid: Floats, lookup: np.ndarray) -> Frame:
    """Gather the constants that `points_reached` needs for a grid and its table, so that a loop reads them once.

    They are the least and the greatest loss that the table covers, the bits that an entry spans, and the shifted bits
    of the first entry.
    """
    shift, count = np.uint64(lookup[-2] & 63), lookup[-1]
    low, high = (grid[1 if count > 1 else 0], grid[count - 1]) if count else (0.0, 0.0)
    return low, high, shift, np.uint64(elementary.to_bits(low)) >> shift


@inner
def points_reached(grid: Floats, lookup: np.ndarray, frame: Frame, loss: float) -> np.uint64:
    """Count the grid points at or below a loss, as np.searchsorted(grid, loss, "right") does.

    Parameters
    ----------
    grid, lookup, frame : ndarray(float, ndim=1), ndarray(int32, ndim=1), Frame
        A grid, its table from `index_grid`, and their `frame_of`.
    loss : float
        Any number. None leads outside the arrays: infinity and NaN count as the last finite point.

    Returns
    -------
    uint64
        The count, of finite points only.
    """
    low, high, shift, first = frame
    loss = loss if loss < high else high
    g = np.uint64(lookup[(np.uint64(elementary.to_bits(loss if loss > low else low)) >> shift) - first])
    g += np.uint64(grid[g] <= loss)
    while grid[g] <= loss:
        g += np.uint64(1)
    return g


@inner
def all_reached(grid: Floats, lookup: np.ndarray, frame: Frame, losses: Floats, out: Ints) -> None:
    """Write `points_reached` of each of losses[N] to out[N]. Four infinite losses must end the grid.

    The losses are in no order, so a branch on each point would often be mispredicted. Four are compared at once.
    """
    low, high, shift, first = frame
    for i in range(losses.size):
        loss = losses[i] if losses[i] < high else high
        out[i] = (np.uint64(elementary.to_bits(loss if loss > low else low)) >> shift) - first
    for i in range(losses.size):
        loss, g, beyond = float4(losses[i] if losses[i] < high else high), int(lookup[np.uint64(out[i])]), 0
        while not beyond:
            beyond = count_below(loss, load(grid, g))
            g += 4 - beyond
        out[i] = g
