"""A task is the long chunk of a run: the realizations of one component, or of one system.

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

# What earlier tasks found for `count` realizations from `first`. Only a chunk's own chunk travels with it.
Known = Callable[[int, int], Any]


def one_each(risks: int) -> Ints:
    """The spans of risks that are each one series."""
    return np.arange(risks)[:, None] + np.arange(2)


class ChunkOutput(NamedTuple):
    """What R consecutive realizations give."""

    measures: Floats  # [R, risks, MEASURES]
    figures: Floats  # [R, figures]
    curves: np.ndarray  # [R, risks, B]
    peaks: Floats  # [R, types with an F-N line]
    near_limit: Floats  # [R, 2]
    inputs: Floats  # [realizations in doubt, any]: what it takes to trace them again
    repairs: Counter[str]
    sums: Sums | None = None  # if they are not left with the task


class Task(abc.ABC):
    """Realizations whose risks each add up the series in their spans[risks, 2]; see `plan.Points`.

    A chunk has at most `most`, and is quickest as a multiple of `step`.
    """

    step, counts_atoms = 1, False
    where: MeanGrids  # set for each pass over the realizations

    def __init__(self, spans: Ints, accuracy: Accuracy, line: FnLine, threads: int | None, most: int) -> None:
        self.spans, self.accuracy, self.line, self.threads, self.most = spans, accuracy, line, threads, most
        self.risks = len(spans)
        self._points: Points | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_points": None}

    @property
    def points(self) -> Points:
        """Where `chunk` adds up its curves."""
        if self._points is None:
            self._points = self.where.points(usable_threads(self.threads), self.counts_atoms)
        return self._points

    def taken_sums(self) -> Sums:
        """Those of the chunks since the last call."""
        points, self._points = self.points, None
        return Sums.of(points)

    @property
    def grids(self) -> Floats:
        """[T, B]: the losses of the bands."""
        return self.where.bands

    def use_threads(self, threads: int) -> None:
        self.threads = threads

    def room(self, count: int) -> np.ndarray:
        return np.empty((count, self.risks, self.grids.shape[1]), np.float32)

    @abc.abstractmethod
    def chunk(self, first: int, known: Any, curves: np.ndarray) -> ChunkOutput:
        """As many realizations as `curves` has room for."""

    def _judged(self, out: Output, inputs: Floats, repairs: Counter[str]) -> ChunkOutput:
        """The chunk of realizations with these inputs[R, any], whose curves are known only at the grids' points."""
        peaks, near_limit = self.line.peaks(self.grids, out)
        return ChunkOutput(*out, peaks, near_limit, inputs[~np.isnan(near_limit[:, 0])], repairs)

    def retrace(self, realizations: Ints, inputs: Floats, grids: Floats, known: Known) -> np.ndarray:
        """The curves, on other grids, of realizations that were in doubt. A task that leaves none so needs none."""
        raise NotImplementedError
