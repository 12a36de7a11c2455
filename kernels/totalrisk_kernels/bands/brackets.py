"""Exact order statistics of more rows than fit in memory, from one pass over rows that come in random order.

The rows seen so far show closely where a final order statistic will lie. Each column has a bracket around that place
for each of its three bands. Only the values inside a bracket are kept, and those at or below it are counted. Brackets
narrow as more rows come, so about sqrt(R) of R values are ever held.

References
----------
Munro, J. I. and Paterson, M. S. (1980). Selection and sorting with limited storage. Theoretical Computer Science 12(3),
    315-323.
"""

from typing import NamedTuple

import numpy as np

from totalrisk_kernels.numerics import elementary
from totalrisk_kernels.numerics.simd import if_below
from totalrisk_kernels.numerics.singles import LANES, add_scaled, bits_between, read, write
from totalrisk_kernels.runtime.jit import Floats, Ints, Singles, inner, kernel
from totalrisk_kernels.runtime.threads import claim

from .percentiles import select

WIDTH = 64  # columns at once


class Brackets(NamedTuple):
    """Three brackets in each of C columns, where C is a multiple of WIDTH."""

    ends: Singles  # [2, 3, C]: their lower and upper ends
    below: Ints  # [3, C]: how many values were at or below the lower end
    sizes: Ints  # [3, C]: how many are strictly inside
    kept: np.ndarray  # [C, 3, any]: the bits of those, as int32


@inner
def _value_at(values: np.ndarray, rank: int, low: np.float32, high: np.float32) -> np.float32:
    """The value of a rank among those inside a bracket, which are reordered; for a rank outside, the nearer end."""
    return low if rank < 0 else high if rank >= values.size else elementary.single_from(select(values, rank))


@inner
def _narrow(held: Brackets, band: int, c: int, values: np.ndarray, first: int, last: int) -> int:
    """Move a bracket's ends to the values of two ranks. Those still inside go to the start; returns their number."""
    below, low, high = held.below[band, c], held.ends[0, band, c], held.ends[1, band, c]
    low, high = _value_at(values, first - below, low, high), _value_at(values, last - below, low, high)
    least, most, size = elementary.single_bits(low), elementary.single_bits(high), 0
    for i in range(values.size):
        value = values[np.uint64(size)] = values[i]
        size, below = size + ((least < value) & (value < most)), below + (value <= least)
    held.below[band, c], held.ends[0, band, c], held.ends[1, band, c] = below, low, high
    return size


@kernel
def bracket_on_thread(
    thread: int, threads: int, table: Singles, ranks: Ints, last: bool, claimed: Ints, sums: Floats, held: Brackets
) -> None:
    """Add a block of rows to the brackets and the sums of the columns that this thread claims.

    Parameters
    ----------
    thread, threads : int
        As `threads.spread` passes them. Not used.
    table : ndarray(float32, shape=(R, columns))
        The block, of under 2^24 rows. No value may be negative or NaN. Up to WIDTH numbers past its end are read.
    ranks : ndarray(int, shape=(3, 2))
        For each band, two ranks among all the rows so far, with this block. A bracket that has no room for its values
        is narrowed to them, so they may not be further apart than there is room for.
    last : bool
        Whether to narrow every bracket. Its ends are then those two order statistics.
    claimed : ndarray(int, shape=(1,))
        Counter from which the threads claim work. Must be zero at first.
    sums : ndarray(float, shape=(C,))
        Each column's values are added to it, in the order of the rows.
    held : Brackets
        Updated.
    """
    (rows, columns), room, padded = table.shape, held.kept.shape[2], held.below.shape[1]
    inside, filled = np.empty((3, WIDTH, room + rows), np.int32), np.empty((3, WIDTH), np.int64)
    counts, bits = np.empty(3 * WIDTH, np.float32), elementary.flat(table).view(np.int32)
    while True:
        start = claim(claimed, WIDTH)
        if start >= columns:
            return
        width = min(WIDTH, columns - start)
        real = ~np.uint64(0) >> np.uint64(WIDTH - width)
        elementary.fill(counts, 0.0)
        for band in range(3):
            elementary.copy(held.sizes[band, start : start + WIDTH], filled[band])
        for at in range(start, start + rows * columns, columns):
            for c in range(0, WIDTH, 16):
                elementary.prefetch(table, at + 8 * columns + c)
            for c in range(0, WIDTH, LANES):
                add_scaled(sums, start + c, read(table, at + c), 1.0)
            for band in range(3):
                word, lists, sizes = np.uint64(0), inside[band], filled[band]
                for c in range(0, WIDTH, LANES):
                    values, low = read(table, at + c), read(held.ends, band * padded + start + c)
                    write(counts, band * WIDTH + c, read(counts, band * WIDTH + c) + if_below(low, values, 0.0, 1.0))
                    word |= bits_between(low, values, read(held.ends, (3 + band) * padded + start + c)) << np.uint64(c)
                word &= real
                while word:
                    hit = elementary.trailing_zeros(word)
                    lists[hit, np.uint64(sizes[hit])], word = bits[np.uint64(at) + hit], word & (word - np.uint64(1))
                    sizes[hit] += 1
        for band in range(3):
            for c in range(start, start + width):
                before, values = held.sizes[band, c], inside[band, c - start, : filled[band, c - start]]
                held.below[band, c] += np.int64(counts[band * WIDTH + c - start])
                if last or values.size > room:
                    elementary.copy(held.kept[c, band, :before], values)
                    before, values = 0, values[: _narrow(held, band, c, values, ranks[band, 0], ranks[band, 1])]
                elementary.copy(values[before:], held.kept[c, band, before:])
                held.sizes[band, c] = values.size
