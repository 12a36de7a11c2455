"""What is kept of single realizations' F-N curves, which a run otherwise holds only until it has their bands."""

from collections.abc import Sequence

import numpy as np

from totalrisk_kernels import plan
from totalrisk_kernels.plan import Floats, Output

from ..lowering.components import Lowered
from ..results.guidelines import fn_peak
from ..results.records import RISKS, Row
from .integrator import Integrator

_KEPT = 100


class Realized:
    """The first curves of each risk, and how high each realization's incremental curve reaches for a guideline."""

    def __init__(self, count: int, types: list[str], lives: Sequence[str], slope: float) -> None:
        self.types, self.slope = types, slope
        self.peaks = {kind: np.full(count, np.nan) for kind in lives}
        self.first: list[np.ndarray] = []

    def see(self, first: int, grids: Floats, curves: np.ndarray) -> None:
        """Take curves[R, tallies, G] on grids[T, G], of realizations first, first + 1, ..."""
        by_type = curves.reshape(len(curves), len(self.types), -1, curves.shape[2])
        if first < _KEPT:
            self.first.append(by_type[: _KEPT - first, :, : plan.FIRST_MODE_TALLY].copy())
        for kind, peaks in self.peaks.items():
            t = self.types.index(kind)
            n = np.where(np.isfinite(grids[t]), grids[t], 0)
            peaks[first : first + len(curves)] = fn_peak(n, by_type[:, t, plan.INCREMENTAL], self.slope)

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

    def run(
        self, values: Floats, first: int, grids: Floats | None, lanes: int | None, curves: np.ndarray | None = None
    ) -> Output:
        out = super().run(values, first, grids, lanes, curves)
        if curves is not None and grids is not None:
            self.realized.see(first, grids, curves)
        return out
