"""The mean and the confidence bands of F-N curves, in bounded memory."""

from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from totalrisk_kernels import threads
from totalrisk_kernels.percentiles import order_statistics_lane
from totalrisk_kernels.plan import Floats

BUFFER_BYTES = 400 * 2**20
_LEAST_BLOCK = 500
_MARKS = 256
_COLUMNS_AT_ONCE = 32


class CurveBands:
    """Takes the curves of `count` realizations in order, a block at a time.

    While they all fit in one block the bands are exact. Otherwise the first block sets marks at each point, all
    blocks are counted against them, and a band is interpolated between the two marks around its rank.
    """

    def __init__(
        self,
        count: int,
        shape: tuple[int, int],
        levels: Floats,
        lanes: int | None,
        allocate: Callable[[int], np.ndarray],
    ) -> None:
        self.count, self.shape, self.levels, self.lanes = count, shape, levels, lanes
        columns = shape[0] * shape[1]
        block = min(count, max(BUFFER_BYTES // (4 * columns), _LEAST_BLOCK))
        self._buffer = allocate(block * columns).reshape(block, *shape)
        self._held = self.folded = 0
        self._out = np.zeros((4, columns))
        self.exact = len(self._buffer) == count
        if not self.exact:
            self._marks = np.zeros((columns, _MARKS), np.float32)
            self._counts = np.zeros((columns, _MARKS, 2), np.uint32 if count < 2**32 else np.uint64)

    def room(self, wanted: int) -> np.ndarray:
        """Where to write the next curves, [at most `wanted`, rows, points]; then call `take`."""
        return self._buffer[self._held : self._held + min(wanted, self.count - self.folded - self._held)]

    def take(self, written: int) -> None:
        self._held += written
        if self._held == len(self._buffer) or self.folded + self._held == self.count:
            held = self._buffer[: self._held].reshape(self._held, -1)
            self._select(held) if self.exact else self._tally(held)
            self.folded, self._held = self.folded + self._held, 0

    def add(self, curves: np.ndarray) -> None:
        """Take curves[R, rows, points], wherever they were written."""
        while len(curves):
            room = self.room(len(curves))
            if not np.may_share_memory(room, curves):
                room[:] = curves[: len(room)]
            self.take(len(room))
            curves = curves[len(room) :]

    def unfolded(self, first: int) -> np.ndarray:
        """The curves from realization `first` on that are not yet in the `state`."""
        return self._buffer[max(first - self.folded, 0) : self._held]

    def state(self) -> dict[str, np.ndarray]:
        """All that is kept of the `folded` realizations."""
        counted = {} if self.exact else {"marks": self._marks, "counts": self._counts}
        return {"folded": np.array(self.folded), "out": self._out, **counted}

    def restore(self, state: Mapping[str, np.ndarray]) -> None:
        self.folded, self._held, self._out = int(state["folded"]), 0, state["out"]
        if not self.exact:
            self._marks, self._counts = state["marks"], state["counts"]

    def _select(self, held: np.ndarray) -> None:
        share, below = np.modf(self.levels * (self.count - 1))
        wanted = np.minimum([below, below + 1], self.count - 1).astype(np.int64)
        ranks = np.unique(wanted)
        values = np.empty((ranks.size, held.shape[1]), np.float32)
        threads.spread(order_statistics_lane, self.lanes, held, ranks, np.zeros(1, np.int64), self._out[0], values)
        low, high = values[np.searchsorted(ranks, wanted)].astype(float)
        self._out[1:] = low + share[:, None] * (high - low)

    def _tally(self, held: np.ndarray) -> None:
        # Marks crowd toward both ends, where the bands are.
        ranks = ((1 - np.cos(np.linspace(0, np.pi, _MARKS))) / 2 * (len(held) - 1)).round().astype(int)

        def count(start: int) -> None:
            block = np.ascontiguousarray(held[:, start : start + _COLUMNS_AT_ONCE].copy().T)
            self._out[0, start : start + len(block)] += block.sum(1, dtype=float)
            block.sort(1)
            for column, values in enumerate(block, start):
                counts, marks = self._counts[column], self._marks[column]
                if not self.folded:
                    marks[:] = values[ranks]
                counts[:, 0] += values.searchsorted(marks, "left").astype(counts.dtype)
                counts[:, 1] += values.searchsorted(marks, "right").astype(counts.dtype)

        with ThreadPoolExecutor(threads.usable(self.lanes)) as pool:
            list(pool.map(count, range(0, held.shape[1], _COLUMNS_AT_ONCE)))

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
