"""Finding a loss's place on an ascending grid, whose last entry is infinite, from a table over the loss's bits."""

import math

import numpy as np

from . import vector
from .jit import Floats, inner

LOOKUP = 2048  # entries in the table; one more holds how many bits each spans


@inner
def index_grid(grid: Floats, lookup: np.ndarray) -> None:
    """lookup[LOOKUP + 1] = for equal ranges of a loss's bits, the count of grid points below."""
    last = grid.size - 1
    while last > 0 and grid[last] == math.inf:
        last -= 1
    origin, shift, g = vector.to_bits(grid[0]), 0, 0
    while (vector.to_bits(grid[last]) - origin) >> shift >= LOOKUP:
        shift += 1
    for entry in range(LOOKUP):
        while g <= last and vector.to_bits(grid[g]) - origin < entry << shift:
            g += 1
        lookup[entry] = g
    lookup[LOOKUP] = shift


@inner
def points_reached(grid: Floats, lookup: np.ndarray, origin: int, shift: np.uint64, loss: float) -> np.uint64:
    """How many grid points are at or below a finite loss. `origin` is the bits of grid[0]; `shift`, lookup[LOOKUP]."""
    entry = min(np.uint64(max(vector.to_bits(loss) - origin, 0)) >> (shift & np.uint64(63)), np.uint64(LOOKUP - 1))
    g = np.uint64(lookup[entry])
    g += np.uint64(grid[g] <= loss)
    while grid[g] <= loss:
        g += np.uint64(1)
    return g
