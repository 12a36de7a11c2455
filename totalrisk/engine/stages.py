"""A stage is the long part of a run: the realizations of one component, or of one system.

Any chunk of them is a pure function of the stage, so it can be computed in any process, or kept on disk.
"""

import abc
from collections import Counter
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from totalrisk_kernels import threads
from totalrisk_kernels.plan import Floats, Ints, Output, Points

from .curve_sums import MeanGrids, Sums
from .fn_line import FnLine
from .resolution import Accuracy

# What earlier stages found for `count` realizations from `first`. Only a chunk's own part travels with it.
Known = Callable[[int, int], Any]


def one_each(tallies: int) -> Ints:
    """The spans of tallies that are each one series."""
    return np.arange(tallies)[:, None] + np.arange(2)


class Part(NamedTuple):
    """What R consecutive realizations give."""

    measures: Floats  # [R, tallies, MEASURES]
    figures: Floats  # [R, figures]
    curves: np.ndarray  # [R, tallies, B]
    peaks: Floats  # [R, types with an F-N line]
    doubts: Floats  # [R, 2]
    inputs: Floats  # [realizations in doubt, any]: what it takes to trace them again
    repairs: Counter[str]
    sums: Sums | None = None  # if they are not left with the stage


class Stage(abc.ABC):
    """Realizations whose tallies each add up the series in their spans[tallies, 2]; see `plan.Points`.

    A chunk has at most `most`, and is quickest as a multiple of `step`.
    """

    step, counts_atoms = 1, False
    where: MeanGrids  # set for each pass over the realizations

    def __init__(self, spans: Ints, accuracy: Accuracy, line: FnLine, lanes: int | None, most: int) -> None:
        self.spans, self.accuracy, self.line, self.lanes, self.most = spans, accuracy, line, lanes, most
        self.tallies = len(spans)
        self._points: Points | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_points": None}

    @property
    def points(self) -> Points:
        """Where `part` adds up its curves."""
        if self._points is None:
            self._points = self.where.points(threads.usable(self.lanes), self.counts_atoms)
        return self._points

    def taken_sums(self) -> Sums:
        """Those of the parts since the last call."""
        points, self._points = self.points, None
        return Sums.of(points)

    @property
    def grids(self) -> Floats:
        """[T, B]: the losses of the bands."""
        return self.where.bands

    def use_lanes(self, lanes: int) -> None:
        self.lanes = lanes

    def room(self, count: int) -> np.ndarray:
        return np.empty((count, self.tallies, self.grids.shape[1]), np.float32)

    @abc.abstractmethod
    def part(self, first: int, known: Any, curves: np.ndarray) -> Part:
        """As many realizations as `curves` has room for."""

    def _judged(self, out: Output, inputs: Floats, repairs: Counter[str]) -> Part:
        """The part of realizations with these inputs[R, any], whose curves are known only at the grids' points."""
        peaks, doubts = self.line.peaks(self.grids, out)
        return Part(*out, peaks, doubts, inputs[~np.isnan(doubts[:, 0])], repairs)

    def retrace(self, realizations: Ints, inputs: Floats, grids: Floats, known: Known) -> np.ndarray:
        """The curves, on other grids, of realizations that were in doubt. A stage that leaves none so needs none."""
        raise NotImplementedError
