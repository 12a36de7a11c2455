"""Order statistics down the columns of a table of probabilities, without sorting or transposing it.

Numbers that are not negative have the same order as their bits, read as integers. One pass gives each value a slot,
which is one of up to 256 ranges of bits, and the slots are counted. Only the values in slots that hold a wanted rank
are then read again, and searched.
"""

import numpy as np

from totalrisk_kernels.numerics import elementary
from totalrisk_kernels.runtime.enums import Code
from totalrisk_kernels.runtime.jit import Floats, Ints, Singles, inner, kernel
from totalrisk_kernels.runtime.threads import claim

WIDTH = 256  # columns at once, as a row's cache lines come faster in a run
_COUNTED = 32  # columns whose counts fit in the fastest cache
_RANKS = 6
_ROWS_SEEN = 200  # the first rows, from which a column's ranges are set

# Ties are common at zero and at the greatest value seen, so those have slots of their own, and need no search.
_ZERO, _LAST_RANGE, _NO_SLOT, _GREATEST, _BEYOND, _SLOTS = 0, 252, 253, 254, 255, 272


class _Range(Code):
    """The lines of `ranges`, which turn a column's values into slots."""

    LOW = 0  # the bits of its least positive value
    SCALE = 1  # slots per unit of those bits, read as an integer
    HIGH = 2  # its greatest value


@inner
def select(values: np.ndarray, rank: int) -> int:
    """Find the value of a rank, from 0, by quickselect. Ties cannot slow it.

    `values` is reordered in place, so that no lesser value comes after that rank.
    """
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
def _set_ranges(table: Singles, start: int, width: int, ranges: Singles) -> None:
    """Set the slots of `width` columns from `start`, by the least positive and the greatest value in their first rows.

    Overwrites ranges[3, WIDTH]; see `_Range`.
    """
    for c in range(width):
        ranges[_Range.LOW, c], ranges[_Range.HIGH, c] = 1e38, 0.0
    for r in range(min(table.shape[0], _ROWS_SEEN)):
        row = table[r, start:]
        for c in range(0, width, 16):
            elementary.prefetch(row, 8 * table.shape[1] + c)
        for c in range(width):
            ranges[_Range.LOW, c] = min(ranges[_Range.LOW, c], row[c] if row[c] > 0 else np.float32(1e38))
            ranges[_Range.HIGH, c] = max(ranges[_Range.HIGH, c], row[c])
    for c in range(width):
        low, high = elementary.single_bits(ranges[_Range.LOW, c]), elementary.single_bits(ranges[_Range.HIGH, c])
        ranges[_Range.LOW, c], ranges[_Range.SCALE, c] = low, (_LAST_RANGE - 2) / max(high - low, 1)


@inner
def _file_row(row: Singles, ranges: Singles, slots: np.ndarray, sums: Floats) -> None:
    """Write the slot of each value of one row to `slots`, and add the first sums.size values to `sums`."""
    low, scale, high = ranges[_Range.LOW], ranges[_Range.SCALE], ranges[_Range.HIGH]
    for c in range(row.size):
        place = (np.float32(elementary.single_bits(row[c])) - low[c]) * scale[c] + np.float32(2)
        place = np.float32(1) if place < np.float32(1) else place
        place = place if place < np.float32(_LAST_RANGE) else np.float32(_LAST_RANGE)
        place = place if row[c] < high[c] else np.float32(_GREATEST) if row[c] == high[c] else np.float32(_BEYOND)
        slots[c] = np.int32(place if row[c] > np.float32(0) else np.float32(_ZERO))
    for c in range(sums.size):
        sums[c] += row[c]


@inner
def _find_slots(counts: np.ndarray, ranks: Ints, c: int, holding: np.ndarray, sought: np.ndarray, within: Ints) -> int:
    """Find the slot that holds each wanted rank of column c, from the column's counts by slot.

    Writes column c of three arrays [_RANKS, WIDTH]. `holding` gets the slot. `sought` gets it too, or _NO_SLOT if its
    values are all equal and need no search. `within` gets the rank among all the values that are searched. Returns how
    many those are.
    """
    slot, before, searched, last = 0, 0, 0, 0
    for i in range(_RANKS):
        rank = ranks[min(i, ranks.size - 1)]
        while before + counts[slot] <= rank:
            slot, before = slot + 1, before + counts[slot]
        tied = slot == _ZERO or slot == _GREATEST
        if not tied and slot != last:
            searched, last = searched + counts[slot], slot
        holding[i, c], sought[i, c] = slot, _NO_SLOT if tied else slot
        within[i, c] = searched - counts[slot] + rank - before
    return searched


@inner
def _flag(slots: np.ndarray, sought: np.ndarray, flags: np.ndarray) -> None:
    """Set flags[WIDTH] to 1 where a row's slot is one of its column's six `sought` slots, and to 0 elsewhere."""
    for c in range(WIDTH):
        s = slots[c]
        first = (s == sought[0, c]) | (s == sought[1, c]) | (s == sought[2, c])
        flags[c] = first | (s == sought[3, c]) | (s == sought[4, c]) | (s == sought[5, c])


@kernel
def order_statistics_on_thread(
    thread: int, threads: int, table: Singles, blocks: Ints, ranks: Ints, claimed: Ints, sums: Floats, out: Singles
) -> None:
    """Find exact order statistics and sums of a table's columns, for the blocks of columns that this thread claims.

    Parameters
    ----------
    thread, threads : int
        As `threads.spread` passes them. Not used.
    table : ndarray(float32, shape=(R, C))
        A row for each realization. No value may be negative or NaN, which is not checked.
    blocks : ndarray(int, shape=(any, 2))
        The columns to do, as a first column and a number from 1 to WIDTH. Blocks must not overlap.
    ranks : ndarray(int, shape=(K,))
        One to six ranks, ascending. The least value has rank 0, and the greatest R - 1.
    claimed : ndarray(int, shape=(1,))
        Counter from which the threads claim work. Must be zero at first.
    sums : ndarray(float, shape=(C,))
        Must be zero at first. Those columns' values are added to it, in the order of the rows.
    out : ndarray(float32, shape=(K, C))
        Overwritten in those columns with the value of each rank.
    """
    count = table.shape[0]
    slots, counts = np.empty((count, WIDTH), np.uint8), np.empty((_COUNTED, _SLOTS), np.int32)
    holding, sought = np.empty((_RANKS, WIDTH), np.uint8), np.empty((_RANKS, WIDTH), np.uint8)
    within, ends = np.empty((_RANKS, WIDTH), np.int64), np.empty(WIDTH, np.int64)
    ranges, flags, flagged = np.zeros((3, WIDTH), np.float32), np.empty(WIDTH, np.uint8), np.empty(WIDTH, np.uint64)
    words, chosen, found = flags.view(np.uint64), out.view(np.int32), np.empty(count, np.int64)
    rows = np.empty(0, np.int32)
    while True:
        taken = claim(claimed, 1)
        if taken >= blocks.shape[0]:
            return
        start, width, listed = blocks[taken, 0], blocks[taken, 1], 0
        _set_ranges(table, start, width, ranges)
        filed = min((width + 7) & -8, table.shape[1] - start)  # Whole vectors are quicker; their excess is ignored.
        for r in range(count):
            ahead = table[min(r + 8, count - 1), start:]
            for c in range(0, width, 16):
                elementary.prefetch(ahead, c)
            _file_row(table[r, start : start + filed], ranges, slots[r], sums[start : start + width])
        for block in range(0, width, _COUNTED):
            elementary.fill(elementary.flat(counts), 0)
            reached = False
            for c in range(block, min(block + _COUNTED, width)):
                reached |= sums[start + c] != 0
            for c in range(0 if reached else _COUNTED):
                counts[c, _ZERO] = count
            for r in range(count if reached else 0):
                some = slots[r, block:]
                for c in range(_COUNTED):
                    counts[c, some[c]] += 1
            for c in range(block, min(block + _COUNTED, width)):
                ends[c] = listed
                listed += _find_slots(counts[c - block], ranks, c, holding, sought, within)
        if listed > rows.size:
            rows = np.empty(2 * listed, np.int32)
        for r in range(count):
            _flag(slots[r], sought, flags)
            elementary.fill(flags[width:], 0)
            hits = np.uint64(0)
            for w in range((width + 7) // 8):
                flagged[hits] = w
                hits += np.uint64(words[w] != 0)
            for hit in flagged[:hits]:
                word = words[hit]
                while word:
                    at = np.uint64(8) * hit + (elementary.trailing_zeros(word) >> np.uint64(3))
                    rows[np.uint64(ends[at])], word = r, word & (word - np.uint64(1))
                    ends[at] += 1
        for c in range(width):
            own, done = rows[ends[c - 1] if c else 0 : ends[c]], 0
            for n in range(own.size):
                found[n] = elementary.single_bits(table[np.uint64(own[n]), np.uint64(start + c)])
            for i in range(ranks.size):
                if sought[i, c] == _NO_SLOT:
                    out[i, start + c] = ranges[_Range.HIGH, c] if holding[i, c] == _GREATEST else 0.0
                else:
                    chosen[i, start + c], done = select(found[done : own.size], within[i, c] - done), within[i, c]
