"""The mean and the confidence bands of F-N curves, in bounded memory."""

from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from totalrisk_kernels.arrays.component_plan import Floats, Ints
from totalrisk_kernels.bands.bin_counts import BIN_EDGES, count_on_thread
from totalrisk_kernels.bands.percentiles import WIDTH, order_statistics_on_thread
from totalrisk_kernels.runtime.threads import spread, usable_threads

BUFFER_BYTES = 400 * 2**20
_LEAST_BLOCK = 500
_MOST_FOR_EDGES = 8192
_COLUMNS_AT_ONCE = 32


class CurveBands:
    """Finds the mean and the confidence bands of the F-N curves of `count` realizations, a block at a time.

    While they all fit in one block the bands are exact. Otherwise the first curves set bin edges at each point, all
    blocks are counted against them, and a band is interpolated between the two bin edges around its rank.
    """

    def __init__(
        self,
        count: int,
        shape: tuple[int, int],
        levels: Floats,
        threads: int | None,
        allocate: Callable[[int], np.ndarray],
    ) -> None:
        self.count, self.shape, self.levels, self.threads = count, shape, levels, threads
        columns = shape[0] * shape[1]
        block = min(count, max(BUFFER_BYTES // (4 * columns), _LEAST_BLOCK))
        self._buffer = allocate(block * columns).reshape(block, *shape)
        self._held = self.folded = 0
        self._out = np.zeros((4, columns))
        self.exact = len(self._buffer) == count
        if not self.exact:
            self._edges = np.zeros((columns, BIN_EDGES), np.float32)
            self._counts = np.zeros((columns, 2 * BIN_EDGES + 1), np.uint32 if count < 2**32 else np.uint64)

    def room(self, wanted: int) -> np.ndarray:
        """A buffer [at most `wanted`, rows, points] for the next curves. Call `take` after writing them."""
        return self._buffer[self._held : self._held + min(wanted, self.count - self.folded - self._held)]

    def take(self, written: int) -> None:
        self._held += written
        if not self.exact and (self._held == len(self._buffer) or self.folded + self._held == self.count):
            self._count(self._buffer[: self._held].reshape(self._held, -1))
            self.folded, self._held = self.folded + self._held, 0

    def add(self, curves: np.ndarray) -> None:
        """Take in curves[R, rows, points], copying them unless they were written in `room`."""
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
        """The arrays that summarise the `folded` realizations, for a checkpoint."""
        counted = {} if self.exact else {"edges": self._edges, "counts": self._counts}
        return {"folded": np.array(self.folded), "out": self._out, **counted}

    def restore(self, state: Mapping[str, np.ndarray]) -> None:
        self.folded, self._held, self._out = int(state["folded"]), 0, state["out"]
        if not self.exact:
            self._edges, self._counts = state["edges"], state["counts"]

    def _select(self, varying: Ints) -> None:
        held, width = self._buffer.reshape(self.count, -1), self.shape[1]
        spans = (varying + width * np.arange(len(varying))[:, None]).tolist()
        blocks = [(at, min(WIDTH, end - at)) for first, end in spans for at in range(first, end, WIDTH)]
        blocks.sort(key=lambda block: -block[1])  # Threads then end together.
        share, below = np.modf(self.levels * (self.count - 1))
        wanted = np.minimum([below, below + 1], self.count - 1).astype(np.int64)
        ranks = np.unique(wanted)
        values = np.zeros((ranks.size, held.shape[1]), np.float32)
        rest = np.array(blocks, np.int64).reshape(-1, 2), ranks, np.zeros(1, np.int64), self._out[0], values
        spread(order_statistics_on_thread, self.threads, held, *rest)
        low, high = values[np.searchsorted(ranks, wanted)].astype(float)
        self._out[1:] = low + share[:, None] * (high - low)
        for first, _ in spans:
            self._out[:, first - first % width : first] = self._out[:, first, None]

    def _set_edges(self, first: np.ndarray) -> None:
        # Bin edges crowd toward both ends, where the bands are.
        ranks = ((1 - np.cos(np.linspace(0, np.pi, BIN_EDGES))) / 2 * (len(first) - 1)).round().astype(int)

        def set_some(start: int) -> None:
            block = np.ascontiguousarray(first[:, start : start + _COLUMNS_AT_ONCE].copy().T)
            block.sort(1)
            self._edges[start : start + len(block)] = block[:, ranks]

        with ThreadPoolExecutor(usable_threads(self.threads)) as pool:
            list(pool.map(set_some, range(0, first.shape[1], _COLUMNS_AT_ONCE)))

    def _count(self, held: np.ndarray) -> None:
        if not self.folded:
            self._set_edges(held[:_MOST_FOR_EDGES])
        spread(count_on_thread, self.threads, held, self._edges, np.zeros(1, np.int64), self._out[0], self._counts)

    def finish(self, varying: Ints) -> None:
        """Select the exact bands, once all curves are in.

        varying[rows, 2] is the point up to which all a row's curves are level, and that from which all are 0.
        """
        if self.folded < self.count:
            self._select(varying)
            self.folded, self._held = self.count, 0

    def result(self) -> Floats:
        """[4, rows, points]: the mean, and the lower, median and upper bands."""
        out = self._out.copy()
        out[0] /= self.count
        for column in [] if self.exact else np.flatnonzero(out[0]):
            edges, below = self._edges[column], self._counts[column].cumsum(dtype=float)
            distinct = np.append(edges[1:] > edges[:-1], True)
            # The ranks of the first and of the last value at each bin edge.
            ranks = (below[:-1].reshape(-1, 2) - [0, 1])[distinct]
            out[1:, column] = np.interp(self.levels * (self.count - 1), ranks.ravel(), edges[distinct].repeat(2))
        # Neither rounding nor interpolation may make a curve rise.
        return np.minimum.accumulate(np.minimum(out, 1).reshape(4, *self.shape), 2)
