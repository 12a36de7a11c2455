"""A task is the long part of a run: the realizations of one component, or of one system.

Any chunk of them is a pure function of the task, so it can be computed in any process, or kept on disk.
"""

import abc
from collections import Counter
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from totalrisk.engine.output.curve_sums import MeanGrids, Sums
from totalrisk.engine.output.fn_guideline import FnLine
from totalrisk.engine.output.resolution import Accuracy
from totalrisk_kernels.arrays.component_plan import Floats, Ints, Output, Points
from totalrisk_kernels.runtime.threads import usable_threads

# What earlier tasks found for `count` realizations from `first`. A chunk is sent only its own share.
Known = Callable[[int, int], Any]


def one_each(risks: int) -> Ints:
    """The spans [risks, 2] for the case in which each risk is a single series."""
    return np.arange(risks)[:, None] + np.arange(2)


class ChunkOutput(NamedTuple):
    """The results of R consecutive realizations."""

    measures: Floats  # [R, risks, MEASURES]
    figures: Floats  # [R, figures]
    curves: np.ndarray  # [R, distinct risks, B]
    peaks: Floats  # [R, types with an F-N line]
    near_limit: Floats  # [R, 2]
    inputs: Floats  # [near-limit realizations, any]: what it takes to trace them again
    repairs: Counter[str]
    sums: Sums | None = None  # if they are not left with the task


class Task(abc.ABC):
    """The realizations of one component or system, computed a chunk at a time.

    Each risk is the sum of the series in its row of spans[risks, 2]; see `component_plan.Points`.

    A risk's twin is the first risk that has the same curve. Chunks hold the curves of only the `distinct` risks, which
    are their own twins.

    A chunk has at most `most` realizations, and is quickest as a multiple of `step`.
    """

    step, counts_atoms, indexed = 1, False, True
    where: MeanGrids  # set for each pass over the realizations

    def __init__(
        self, spans: Ints, accuracy: Accuracy, line: FnLine, threads: int | None, most: int, twins: Ints | None = None
    ) -> None:
        self.spans, self.accuracy, self.line, self.threads, self.most = spans, accuracy, line, threads, most
        self.risks = len(spans)
        self.twins = np.arange(self.risks) if twins is None else twins
        self.distinct, self.curve_of = np.unique(self.twins, return_inverse=True)
        self._points: Points | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_points": None}

    @property
    def points(self) -> Points:
        """The `Points` to whose sums `chunk` adds its curves."""
        if self._points is None:
            self._points = self.where.points(usable_threads(self.threads), self.counts_atoms, self.indexed)
        return self._points

    def taken_sums(self) -> Sums:
        """Return the curve sums of the chunks since the last call, and start new sums."""
        points, self._points = self.points, None
        return Sums.of(points)

    @property
    def grids(self) -> Floats:
        """The losses [T, B] at which the confidence bands are found."""
        return self.where.bands

    def use_threads(self, threads: int) -> None:
        self.threads = threads

    def room(self, count: int) -> np.ndarray:
        return np.empty((count, self.distinct.size, self.grids.shape[1]), np.float32)

    @abc.abstractmethod
    def chunk(self, first: int, known: Any, curves: np.ndarray) -> ChunkOutput:
        """Compute as many realizations from `first` as `curves` has room for, and write their F-N curves there."""

    def _judged(self, out: Output, inputs: Floats, repairs: Counter[str]) -> ChunkOutput:
        """Build a chunk's output: judge its curves against the F-N guideline, and keep the near-limit inputs."""
        peaks, near_limit = self.line.peaks(self.grids, out, self.curve_of)
        return ChunkOutput(*out, peaks, near_limit, inputs[~np.isnan(near_limit[:, 0])], repairs)

    def sums_of_reaching(self, where: MeanGrids, figures: Floats, losses: Floats) -> Sums | None:
        """The sums on other grids of just the realizations that reach losses[series] in some series.

        figures[any, R] are those of all realizations. Returns None if that would not be much quicker than a whole pass.
        """
        return None

    def retrace(self, realizations: Ints, inputs: Floats, grids: Floats, known: Known) -> np.ndarray:
        """The curves of near-limit realizations on other grids. A task that reports none need not implement this."""
        raise NotImplementedError
