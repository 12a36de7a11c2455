"""The mean and the confidence bands of F-N curves, in little memory."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING

import numpy as np

from totalrisk_kernels.arrays.component_plan import Floats, Ints
from totalrisk_kernels.bands.percentiles import WIDTH, order_statistics_on_thread
from totalrisk_kernels.runtime.threads import spread

if TYPE_CHECKING:
    from totalrisk_kernels.bands.brackets import Brackets

BUFFER_BYTES = 256 * 2**20
_LEAST_BLOCK, _MOST_BLOCK = 500, 2048
# A bracket reaches so many standard deviations of a rank, and so many ranks more. It misses under 1 time in 1e8.
_DEVIATIONS, _RANKS = 6, 8


class CurveBands:
    """Finds the mean and the confidence bands of the F-N curves of `count` realizations.

    The bands are percentiles, between two order statistics at each point. If the curves fit in one block, those are
    selected from it. Otherwise the first block sets brackets for all; see the kernels' bands/brackets.py.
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
        fitting = max(BUFFER_BYTES // (4 * columns), _LEAST_BLOCK)
        block = count if count <= fitting else min(fitting, _MOST_BLOCK)
        self._buffer = allocate(block * columns + WIDTH)[:-WIDTH].reshape(block, *shape)
        self._held = self.folded = 0
        self._out = np.zeros((4, columns + -columns % WIDTH))
        self._brackets: Brackets | None = None

    def room(self, wanted: int) -> np.ndarray:
        """A buffer [at most `wanted`, rows, points] for the next curves. Call `take` after writing them."""
        return self._buffer[self._held : self._held + min(wanted, self.count - self.folded - self._held)]

    def take(self, written: int) -> None:
        self._held += written
        if len(self._buffer) < self.count and self._held in (len(self._buffer), self.count - self.folded):
            self._bracket(self._buffer[: self._held].reshape(self._held, -1))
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
        return {
            "folded": np.array(self.folded),
            "out": self._out,
            **(self._brackets._asdict() if self._brackets else {}),
        }

    def restore(self, state: Mapping[str, np.ndarray]) -> None:
        self.folded, self._held, self._out = int(state["folded"]), 0, state["out"]
        if "kept" in state:
            from totalrisk_kernels.bands.brackets import Brackets

            self._brackets = Brackets(*(state[name] for name in Brackets._fields))

    def _ranks(self, seen: int) -> Ints:
        """[3, 2]: the ranks among the first `seen` curves between which each band of all of them lies."""
        places = self.levels * (seen - 1)
        deviations = np.sqrt(seen * self.levels * (1 - self.levels) * (1 - seen / self.count))
        reach = _DEVIATIONS * deviations + _RANKS if seen < self.count else 0
        ranks = np.floor([places - reach, places + reach + 1]).astype(np.int64).T
        return np.ascontiguousarray(ranks if seen < self.count else np.minimum(ranks, seen - 1))

    def _select(self, held: np.ndarray, wanted: Ints, spans: list[list[int]], sums: Floats) -> np.ndarray:
        """[2, 3, C]: the values of the ranks wanted[3, 2] in some spans of the columns of `held`, and else 0."""
        blocks = [(at, min(WIDTH, end - at)) for first, end in spans for at in range(first, end, WIDTH)]
        blocks.sort(key=lambda block: -block[1])  # Threads then end together.
        ranks = np.unique(wanted)
        values = np.zeros((ranks.size, sums.size), np.float32)
        rest = np.array(blocks, np.int64).reshape(-1, 2), ranks, np.zeros(1, np.int64), sums, values
        spread(order_statistics_on_thread, self.threads, held, *rest)
        return np.asarray(values[np.searchsorted(ranks, wanted.T)], order="C")

    def _interpolate(self, ends: np.ndarray) -> None:
        low, high = ends.astype(float)
        self._out[1:, : low.shape[1]] = low + np.modf(self.levels * (self.count - 1))[0][:, None] * (high - low)

    def _bracket(self, held: np.ndarray) -> None:
        from totalrisk_kernels.bands.brackets import Brackets, bracket_on_thread

        seen, size = self.folded + len(held), self._out.shape[1]
        ranks = self._ranks(seen)
        if self._brackets is None:
            ends = self._select(held, ranks.clip(0, seen - 1), [[0, held.shape[1]]], np.zeros(size))
            ends[0, ranks[:, 0] < 0], ends[1, ranks[:, 1] >= seen] = 0, np.inf
            below, sizes = np.zeros((2, 3, size), np.int64)
            room = 2 * int(np.diff(self._ranks(self.count // 2)).max())
            self._brackets = Brackets(ends, below, sizes, np.zeros((size, 3, room), np.int32))
        rest = ranks, seen == self.count, np.zeros(1, np.int64), self._out[0], self._brackets
        spread(bracket_on_thread, self.threads, held, *rest)
        if seen == self.count:
            self._interpolate(self._brackets.ends[..., : held.shape[1]])
            self._brackets = None

    def finish(self, varying: Ints) -> None:
        """Select the bands, if all the curves are in one block.

        varying[rows, 2] is the point up to which all a row's curves are level, and that from which all are 0.
        """
        if self.folded < self.count:
            held, width = self._buffer.reshape(self.count, -1), self.shape[1]
            spans = (varying + width * np.arange(len(varying))[:, None]).tolist()
            self._interpolate(self._select(held, self._ranks(self.count), spans, self._out[0]))
            for first, _ in spans:
                self._out[:, first - first % width : first] = self._out[:, first, None]
            self.folded, self._held = self.count, 0

    def result(self) -> Floats:
        """[4, rows, points]: the mean, and the lower, median and upper bands."""
        out = self._out[:, : self.shape[0] * self.shape[1]].copy()
        out[0] /= self.count
        # Neither rounding nor interpolation may make a curve rise.
        return np.minimum.accumulate(np.minimum(out, 1).reshape(4, *self.shape), 2)
