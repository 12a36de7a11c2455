"""The outcome of a run whose realizations each give their losses as tables of probabilities; see histograms.py."""

from typing import TYPE_CHECKING, NamedTuple, Protocol

import numpy as np

from totalrisk_kernels import plan, threads
from totalrisk_kernels.plan import Floats

from ..results.records import RISKS, Curve, Limits, Row
from . import grids
from .bands import CurveBands
from .component import PILOT, Outcome, band_levels, banded_curves
from .progress import Progress

if TYPE_CHECKING:
    from ..model.analysis import Analysis

_KEPT = 100
_LEAST_STEP, _MOST_STEPS = 2e-3, 1000


class Sampled(NamedTuple):
    measures: Floats  # [R, tallies, MEASURES]
    figures: Floats  # [R, figures]
    tables: Floats  # [R, tallies, 2, K]: probabilities, then their losses


class Source(Protocol):
    uncertain: bool
    most: int  # realizations at once
    lanes: int | None

    def sample(self, first: int, count: int) -> Sampled:
        """Some realizations; without uncertainty there is only the first."""

    def greatest_losses(self) -> list[float]:
        """For each type, a loss that few realizations pass, if any."""


def reached(tables: Floats) -> tuple[Floats, Floats]:
    """The losses of tables[..., 2, K] from the greatest down, and the running sum of their probabilities."""
    tables = tables[..., : max(np.flatnonzero(tables[..., 0, :].reshape(-1, tables.shape[-1]).any(0)), default=0) + 1]
    order = np.argsort(-tables[..., 1, :], -1, "stable")
    weights, losses = (np.take_along_axis(tables[..., line, :], order, -1) for line in (0, 1))
    return losses, np.minimum(weights.cumsum(-1), 1)


def _stepped(table: Floats, points: int) -> Curve:
    losses, f = reached(table)
    n = grids.with_steps(np.zeros(0), np.unique(losses[losses > 0]))
    f = np.r_[0, f][np.searchsorted(-losses, -n, "right")]
    kept = grids.best_points(n, f, points)
    return Curve(n[kept], f[kept], None, None)


def _curves(tables: Floats, losses: Floats, out: np.ndarray) -> np.ndarray:
    from totalrisk_kernels.histograms import table_curves

    table_curves(tables, np.pad(losses, ((0, 0), (0, 1)), constant_values=np.inf), out)
    return out


def _steps(tables: Floats, other: Floats) -> Floats:
    """The losses that make a visible step in tables[tallies, 2, K], and that another realization has too."""
    losses, f = reached(tables)
    share = np.diff(f, prepend=0) / np.maximum(f, 1e-300)
    seen = (share > _LEAST_STEP) & (losses > 0) & np.isin(losses, other[:, 1])
    return np.unique(losses[seen][np.argsort(-share[seen], kind="stable")[: _MOST_STEPS * 4]])[-_MOST_STEPS:]


class TabulatedRun:
    """Runs a source, and keeps what the rows need of single realizations' curves."""

    def __init__(self, source: Source, analysis: "Analysis", types: list[str], limits: Limits) -> None:
        self.source, self.analysis, self.types, self.limits = source, analysis, types, limits
        self._first: list[np.ndarray] = []
        self._peaks: dict[str, Floats] = {}

    def _by_type(self, array: np.ndarray) -> np.ndarray:
        return array.reshape(len(array), len(self.types), -1, *array.shape[2:])

    def _shared_grids(self, bounds: Floats) -> Floats:
        size, most = min(PILOT, self.analysis.realizations), self.source.most
        some = [self.source.sample(first, min(most, size - first)).tables for first in range(0, size, most)]
        pilot, found = self._by_type(np.concatenate(some)), []
        for tables, bound in zip(pilot.swapaxes(0, 1), bounds, strict=True):
            losses = tables[:, :, 1][tables[:, :, 1] > 0]
            bound = max(bound, losses.max(initial=0)) or 1.0
            n = np.geomspace(max(losses.min(initial=bound), 1e-12 * bound) / 3, bound * 1.001, 1000)
            curves = _curves(np.ascontiguousarray(tables), n[None], np.empty((*tables.shape[:2], n.size), np.float32))
            points = grids.shared_points(n, curves.mean(0, dtype=float), self.analysis.fn_points, bound)
            found.append(grids.with_steps(points, _steps(tables[0], tables[-1])))
        return grids.stacked(found)

    def _realize(self, losses: Floats, progress: Progress) -> tuple[Outcome, Floats]:
        """Also returns the greatest loss of each type."""
        source, count, one = self.source, self.analysis.realizations, self.source.sample(0, 1)
        tallies, greatest = one.tables.shape[1], np.zeros(len(self.types))
        bands = CurveBands(count, (tallies, losses.shape[1]), band_levels(self.analysis.confidence), source.lanes)
        measures, figures = np.empty((tallies, plan.MEASURES, count)), np.empty((one.figures.shape[1], count))
        self._first, self._peaks = (
            [],
            {kind: np.empty(count) for kind in self.limits.types if "fn" in self.limits.values},
        )

        def work(first: int, most: int) -> int:
            room = bands.room(min(most, source.most))
            sampled, span = source.sample(first, len(room)), slice(first, first + len(room))
            measures[:, :, span], figures[:, span] = sampled.measures.transpose(1, 2, 0), sampled.figures.T
            curves, tables = self._by_type(_curves(sampled.tables, losses, room)), self._by_type(sampled.tables)
            if first < _KEPT:
                self._first.append(curves[: _KEPT - first, :, : plan.FIRST_MODE_TALLY].copy())
            for kind, peaks in self._peaks.items():
                n, f = reached(tables[:, self.types.index(kind), plan.INCREMENTAL])
                peaks[span] = np.where(n > 0, f * n**self.limits.fn_slope, 0).max(1)
            np.maximum(greatest, tables[:, :, : plan.FIRST_MODE_TALLY, 1].max((0, 2, 3)), out=greatest)
            bands.take(len(room))
            return len(room)

        progress.chunks(count, threads.usable(source.lanes), work)
        by_type = zip(losses, np.split(bands.result(), len(self.types), 1), strict=True)
        return Outcome(measures, figures, [curve for n, some in by_type for curve in banded_curves(n, some)]), greatest

    def run(self, progress: Progress) -> Outcome:
        if not self.source.uncertain:
            measures, figures, tables = self.source.sample(0, 1)
            progress.advance(self.analysis.realizations)
            curves = [_stepped(table, self.analysis.fn_points) for table in tables[0]]
            return Outcome(measures[0, :, :, None], figures.T, curves)
        losses = self._shared_grids(np.array(self.source.greatest_losses()))
        outcome, greatest = self._realize(losses, progress)
        # A formula can be greatest at any mix of percentiles. The curves must not end before the losses do.
        if (greatest > 1.01 * np.where(np.isfinite(losses), losses, 0).max(1)).any():
            outcome, _ = self._realize(self._shared_grids(greatest), Progress(0, False))
        return outcome

    def annotated(self, rows: list[Row]) -> list[Row]:
        kept = np.concatenate(self._first) if self._first else None
        for row in rows:
            if kept is not None and row.mode is None:
                row.first_curves = kept[:, self.types.index(row.consequence), RISKS[row.risk], : row.curve.n.size]
                row.fn_peaks = self._peaks.get(row.consequence) if row.risk == "incremental" else None
        return rows
