"""Order statistics down the columns of a table of probabilities, without sorting or transposing it.

A probability orders as its bits do. One pass files each value under one of a few hundred equal ranges of bits, as a
linked list; only the lists that hold a wanted rank are then searched.
"""

import numpy as np

from . import vector
from .jit import Floats, Ints, Singles, inner, kernel
from .threads import lane_range

_WIDTH = 16  # columns at once: one cache line of each row
_BLOCKS = 8  # read from memory together, as a row's lines come faster in a run
_BINS = 256
_ONE = 1 << 32  # a list's head holds its length above these bits, and its newest row in them


@inner
def _select(values: Ints, rank: int) -> int:
    """The value of a rank, by quickselect. Its partitions have no branches, and ties cannot slow it."""
    while True:
        pivot, below = values[values.size >> 1], 0
        for i in range(values.size):
            value = values[i]
            values[i], values[below] = values[below], value
            below += value < pivot
        if rank < below:
            values = values[:below]
            continue
        rest, equal = values[below:], 0
        for i in range(rest.size):
            value = rest[i]
            rest[i], rest[equal] = rest[equal], value
            equal += value == pivot
        if rank < below + equal:
            return int(pivot)
        values, rank = rest[equal:], rank - below - equal


@inner
def _copy_blocks(table: Singles, start: int, blocks: Singles, sums: Floats) -> None:
    """blocks[B, R, 16] = the next 16 B columns of table[R, C] from `start`; sums[16 B] their totals, taken in order."""
    vector.fill(sums, 0.0)
    count, width = table.shape[0], min(sums.size, table.shape[1] - start)
    for r in range(count):
        ahead, part = table[min(r + 8, count - 1), start:], table[r, start : start + width]
        for b in range((width + _WIDTH - 1) // _WIDTH):
            vector.prefetch(ahead[b * _WIDTH :])
            vector.copy(part[b * _WIDTH : (b + 1) * _WIDTH], blocks[b, r])
        for c in range(width):
            sums[c] += part[c]


@kernel
def order_statistics_lane(lane: int, lanes: int, table: Singles, ranks: Ints, sums: Floats, out: Singles) -> None:
    """out[K, C] = the values of ranks[K], which ascend from 0, in each column of table[R, C]; sums[C] += its total."""
    count, columns = table.shape
    blocks, links = np.zeros((_BLOCKS, count, _WIDTH), np.float32), np.empty((count, _WIDTH), np.uint32)
    heads, found, totals = (
        np.empty((_WIDTH, _BINS + 1), np.int64),
        np.empty(count, np.int64),
        np.empty(_BLOCKS * _WIDTH),
    )
    lows, highs, shifts = np.empty(_WIDTH, np.int64), np.empty(_WIDTH, np.int64), np.empty(_WIDTH, np.int64)
    chosen = out.view(np.int32)
    first, end = lane_range(lane, lanes, (columns + _WIDTH - 1) // _WIDTH)
    for start in range(first * _WIDTH, end * _WIDTH, _WIDTH):
        block = (start // _WIDTH - first) % _BLOCKS
        if block == 0:
            _copy_blocks(table, start, blocks, totals)
        bits = blocks[block].view(np.int32)
        # The first rows set the ranges. Any others fall in the end lists, and zeros have a list of their own.
        for c in range(_WIDTH):
            lows[c], highs[c], shifts[c] = 1 << 31, 0, 0
            for r in range(min(count, 200)):
                lows[c], highs[c] = min(lows[c], bits[r, c] if bits[r, c] > 0 else lows[c]), max(highs[c], bits[r, c])
            while (highs[c] - lows[c]) >> shifts[c] >= _BINS:
                shifts[c] += 1
            for b in range(_BINS + 1):
                heads[c, b] = 0
        for r in range(count):
            for c in range(_WIDTH):
                value = bits[r, c]
                slot = np.uint64(min(max((value - lows[c]) >> shifts[c], 0), _BINS - 1) + 1 if value > 0 else 0)
                head = heads[c, slot]
                links[r, c], heads[c, slot] = head, (head & -_ONE) + _ONE + r
        for c in range(min(_WIDTH, columns - start)):
            sums[start + c] += totals[block * _WIDTH + c]
            b, before, size = 0, 0, 0
            for i in range(ranks.size):
                while before + (heads[c, b] >> 32) <= ranks[i]:
                    b, before, size = b + 1, before + (heads[c, b] >> 32), 0
                if b and not size:
                    size, r = heads[c, b] >> 32, heads[c, b] & (_ONE - 1)
                    for n in range(size):
                        found[n], r = bits[r, c], links[r, c]
                chosen[i, start + c] = _select(found[:size], ranks[i] - before) if b else 0
