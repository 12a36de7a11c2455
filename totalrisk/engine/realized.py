"""What is kept of single realizations' F-N curves, which a run otherwise holds only until it has their bands."""

from collections.abc import Callable

import numpy as np

from totalrisk_kernels import plan
from totalrisk_kernels.plan import Floats, Ints, Output

from ..lowering.components import Lowered
from ..results.guidelines import fn_peak
from ..results.records import RISKS, Limits, Row
from .integrator import Integrator

_KEPT = 100
_FINE_STEP, _MOST_FINE = 2e-3, 2000  # of the logarithm of the losses on which a doubt is settled; and how many
_AT_ONCE = 64


class Realized:
    """The first curves of each risk, and how high each realization's incremental curve reaches for the F-N line.

    A curve that is under the line at its points may still cross it between them. Those are traced again, finely.
    """

    def __init__(self, count: int, types: list[str], limits: Limits) -> None:
        self.types, self.slope, self.line = types, limits.fn_slope, limits.values.get("fn", np.inf)
        self.peaks = {kind: np.full(count, np.nan) for kind in limits.types if "fn" in limits.values}
        self.first: list[np.ndarray] = []
        self.doubtful: list[int] = []
        self.span = (np.inf, 0.0)  # the losses between which the doubts lie

    def _by_type(self, array: np.ndarray) -> np.ndarray:
        return array.reshape(len(array), len(self.types), -1, array.shape[2])

    def see(self, first: int, grids: Floats, out: Output) -> Ints:
        """Take realizations first, first + 1, ... on grids[T, G]; returns the places among them of those in doubt."""
        curves, doubts = self._by_type(out.curves), np.zeros(len(out.curves), bool)
        if first < _KEPT:
            self.first.append(curves[: _KEPT - first, :, : plan.FIRST_MODE_TALLY].copy())
        for kind, peaks in self.peaks.items():
            t = self.types.index(kind)
            n = grids[t, np.isfinite(grids[t])]
            f, measures = curves[:, t, plan.INCREMENTAL, : n.size], self._by_type(out.measures)[:, t, plan.INCREMENTAL]
            peak = peaks[first : first + len(f)] = fn_peak(n, f, self.slope)
            # By Markov's inequality, F N is never above the mean.
            near = np.flatnonzero((peak <= self.line) & ((measures[:, plan.MEAN] > self.line) | (self.slope != 1)))
            # Up to each point, F is at most what it was at the point before.
            before = np.column_stack([measures[near, plan.PROBABILITY].astype(np.float32), f[near, :-1]])
            which, point = np.nonzero(before > (self.line / n**self.slope).astype(np.float32))
            if which.size:
                least = (self.line / before[which, point].astype(float)) ** (1 / self.slope)
                self.span = min(self.span[0], least.min()), max(self.span[1], n[point.max()])
                doubts[near[which]] = True
        self.doubtful += (first + np.flatnonzero(doubts)).tolist()
        return np.flatnonzero(doubts)

    def settle(self, trace: Callable[[slice, Floats], np.ndarray]) -> None:
        """`trace` gives the curves of some of the doubtful realizations on grids[T, G]."""
        if not self.doubtful:
            return
        low, high = self.span
        n = np.geomspace(low, high * (1 + _FINE_STEP), min(int(np.log(high / low) / _FINE_STEP) + 2, _MOST_FINE))
        for start in range(0, len(self.doubtful), _AT_ONCE):
            some = slice(start, start + _AT_ONCE)
            curves, places = self._by_type(trace(some, np.tile(n, (len(self.types), 1)))), self.doubtful[some]
            for kind, peaks in self.peaks.items():
                fine = fn_peak(n, curves[:, self.types.index(kind), plan.INCREMENTAL], self.slope)
                peaks[places] = np.maximum(peaks[places], fine)

    def annotated(self, rows: list[Row]) -> list[Row]:
        kept = np.concatenate(self.first) if self.first else None
        for row in rows:
            if kept is not None and row.mode is None:
                row.first_curves = kept[:, self.types.index(row.consequence), RISKS[row.risk], : row.curve.n.size]
                row.fn_peaks = self.peaks.get(row.consequence) if row.risk == "incremental" else None
        return rows


class WatchedIntegrator(Integrator):
    """Shows the curves of a run's realizations, which alone are written into room that the caller gives."""

    def __init__(self, lowered: Lowered, realized: Realized) -> None:
        super().__init__(lowered)
        self.realized = realized
        self._doubtful: list[Floats] = []

    def run(
        self, values: Floats, first: int, grids: Floats | None, lanes: int | None, curves: np.ndarray | None = None
    ) -> Output:
        out = super().run(values, first, grids, lanes, curves)
        if curves is not None and grids is not None:
            self._doubtful += list(values[self.realized.see(first, grids, out)])
        return out

    def settle(self) -> None:
        lanes = self.lowered.inputs.threads
        self.realized.settle(lambda some, grids: self.run(np.array(self._doubtful[some]), 0, grids, lanes).curves)
        self._doubtful = []
