"""The mean and the confidence bands of F-N curves, in bounded memory."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from totalrisk_kernels import threads
from totalrisk_kernels.plan import Floats
from totalrisk_kernels.transposing import gather_columns

BUFFER_BYTES = 400 * 2**20
_LEAST_BLOCK = 500
_MARKS = 256
_COLUMNS_AT_ONCE = 32


class CurveBands:
    """Takes the curves of `count` realizations in order, a block at a time.

    While they all fit in one block the bands are exact. Otherwise the first block sets marks at each point, all
    blocks are counted against them, and a band is interpolated between the two marks around its rank.
    """

    def __init__(self, count: int, shape: tuple[int, int], levels: Floats, lanes: int | None) -> None:
        self.count, self.shape, self.levels, self.lanes = count, shape, levels, threads.usable(lanes)
        columns = shape[0] * shape[1]
        self._buffer = np.empty((min(count, max(BUFFER_BYTES // (4 * columns), _LEAST_BLOCK)), *shape), np.float32)
        self._held = self._seen = 0
        self._out = np.zeros((4, columns))
        self.exact = len(self._buffer) == count
        if not self.exact:
            self._marks = np.zeros((columns, _MARKS), np.float32)
            self._counts = np.zeros((columns, _MARKS, 2), np.uint32 if count < 2**32 else np.uint64)

    def room(self, wanted: int) -> np.ndarray:
        """Where to write the next curves, [at most `wanted`, rows, points]; then call `take`."""
        return self._buffer[self._held : self._held + min(wanted, self.count - self._seen - self._held)]

    def take(self, written: int) -> None:
        self._held += written
        if self._held == len(self._buffer) or self._seen + self._held == self.count:
            self._each_block_of_columns(self._select if self.exact else self._tally)
            self._seen, self._held = self._seen + self._held, 0

    def _each_block_of_columns(self, reduce: Callable[[int, np.ndarray], None]) -> None:
        held = self._buffer[: self._held].reshape(self._held, -1)
        starts = range(0, held.shape[1], _COLUMNS_AT_ONCE)
        gather_columns(held[:0], 0, np.empty((0, 0), np.float32), self._out[0])  # compiled here, not in a thread

        def lane(number: int) -> None:
            room = np.empty((_COLUMNS_AT_ONCE, self._held), np.float32)
            for start in starts[number :: self.lanes]:
                block = room[: held.shape[1] - start]
                gather_columns(held, start, block, self._out[0, start:])
                reduce(start, block)

        if self.lanes == 1:
            lane(0)
        else:
            with ThreadPoolExecutor(self.lanes) as pool:
                list(pool.map(lane, range(self.lanes)))

    def _select(self, start: int, block: np.ndarray) -> None:
        """The three percentiles by three partitions, which is quicker than one sort."""
        ranks = self.levels * (self.count - 1)
        low, middle, high = (int(rank) for rank in ranks)
        if low + 2 < middle < high - 2 and high + 1 < self.count:
            # Probabilities sort as their bits do, and integers need no care for NaN.
            bits = block.view(np.int32)
            bits.partition(middle, 1)
            bits[:, :middle].partition(low, 1)
            bits[:, middle + 1 :].partition(high - middle - 1, 1)
            nexts = [bits[:, a + 1 : b].min(1).view(np.float32) for a, b in ((low, middle), (middle, high), (high, None))]
        else:
            block.sort(1)
            nexts = [block[:, min(int(rank) + 1, self.count - 1)] for rank in ranks]
        for i, rank in enumerate(ranks):
            here = block[:, int(rank)].astype(float)
            self._out[i + 1, start : start + len(block)] = here + (rank % 1) * (nexts[i] - here)

    def _tally(self, start: int, block: np.ndarray) -> None:
        block.sort(1)
        if not self._seen:
            # Marks crowd toward both ends, where the bands are.
            ranks = (1 - np.cos(np.linspace(0, np.pi, _MARKS))) / 2 * (self._held - 1)
            self._marks[start : start + len(block)] = block[:, ranks.round().astype(int)]
        for column, values in enumerate(block, start):
            counts, marks = self._counts[column], self._marks[column]
            counts[:, 0] += values.searchsorted(marks, "left").astype(counts.dtype)
            counts[:, 1] += values.searchsorted(marks, "right").astype(counts.dtype)

    def result(self) -> Floats:
        """[4, rows, points]: the mean, and the lower, median and upper bands."""
        out = self._out.copy()
        out[0] /= self.count
        for column in range(0 if self.exact else out.shape[1]):
            marks, first = np.unique(self._marks[column], return_index=True)
            ranks = self._counts[column, first].astype(float) - [0, 1]
            out[1:, column] = np.interp(self.levels * (self.count - 1), ranks.ravel(), marks.repeat(2))
        # Neither rounding nor interpolation may make a curve rise.
        return np.minimum.accumulate(np.minimum(out, 1).reshape(4, *self.shape), 2)
