"""The outcome of a run whose realizations each give their losses as tables of probabilities; see histograms.py."""

import dataclasses
from collections import Counter
from typing import TYPE_CHECKING, NamedTuple, Protocol

import numpy as np

from totalrisk_kernels import plan
from totalrisk_kernels.plan import Floats

from ..results.records import Curve
from . import grids
from .fn_line import FnLine
from .gathering import gather
from .outcome import Outcome
from .progress import Progress
from .sampler import PILOT
from .stages import Part, Stage
from .venue import Venue

if TYPE_CHECKING:
    from ..model.analysis import Analysis

_LEAST_STEP, _MOST_STEPS = 2e-3, 1000


class Sampled(NamedTuple):
    measures: Floats  # [R, tallies, MEASURES]
    figures: Floats  # [R, figures]
    tables: Floats  # [R, tallies, 2, K]: probabilities, then their losses
    spans: Floats | None = None  # the same shape: the least and the greatest loss that each stands for


class Source(Protocol):
    uncertain: bool
    most: int  # realizations at once
    lanes: int | None
    unusual: list[tuple[int, int]]  # see `Sampler.unusual`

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


def _curve(table: Floats, span: Floats, points: int) -> Curve:
    """It steps at a single loss, and is known exactly at both ends of a bin of several."""
    (losses, f), (low, high) = reached(np.array([table[0], span[0]])), span[:, span[0] > 0]
    n = grids.with_steps(np.r_[low[low < high], high[low < high] * grids.STEP], np.unique(low[low == high]))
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


def _by_type(array: np.ndarray, types: int) -> np.ndarray:
    return array.reshape(len(array), types, -1, *array.shape[2:])


class _TabulatedStage(Stage):
    """Its figures are the source's, and then the greatest loss of each type."""

    def __init__(self, source: Source, losses: Floats, line: FnLine) -> None:
        super().__init__(losses, source.sample(0, 1).tables.shape[1], line, source.lanes, source.most)
        self.source = source

    def use_lanes(self, lanes: int) -> None:
        self.lanes = self.source.lanes = lanes

    def part(self, first: int, known: None, curves: np.ndarray) -> Part:
        measures, figures, tables, _ = self.source.sample(first, len(curves))
        _curves(tables, self.grids, curves)
        tables, peaks = _by_type(tables, len(self.grids)), np.empty((len(curves), len(self.line.types)))
        for i, t in enumerate(self.line.types):
            n, f = reached(tables[:, t, plan.INCREMENTAL])
            peaks[:, i] = np.where(n > 0, f * n**self.line.slope, 0).max(1)
        figures = np.hstack([figures, tables[:, :, : plan.FIRST_MODE_TALLY, 1].max((2, 3))])
        return Part(measures, figures, curves, peaks, np.full((len(curves), 2), np.nan), np.zeros((0, 0)), Counter())


def _shared_grids(source: Source, analysis: "Analysis", bounds: Floats) -> Floats:
    size, most = min(PILOT, analysis.realizations), source.most
    some = [source.sample(first, min(most, size - first)).tables for first in range(0, size, most)]
    some += [source.sample(r, 1).tables for pair in source.unusual for r in pair]
    pilot, found = _by_type(np.concatenate(some), len(bounds)), []
    for tables, bound in zip(pilot.swapaxes(0, 1), bounds, strict=True):
        losses = tables[:, :, 1][tables[:, :, 1] > 0]
        bound = max(bound, losses.max(initial=0)) or 1.0
        n = np.geomspace(max(losses.min(initial=bound), 1e-12 * bound) / 3, bound * 1.001, 1000)
        curves = _curves(np.ascontiguousarray(tables), n[None], np.empty((*tables.shape[:2], n.size), np.float32))
        means = np.vstack([part.mean(0, float) for part in (curves[:size], curves[size:]) if len(part)])
        pairs = [(tables[0], tables[size - 1]), *zip(tables[size::2], tables[size + 1 :: 2], strict=True)]
        steps = np.unique(np.concatenate([_steps(*pair) for pair in pairs]))
        found.append(grids.with_steps(grids.shared_points(n, means, analysis.fn_points, bound), steps[-_MOST_STEPS:]))
    return grids.stacked(found)


def run_tabulated(source: Source, analysis: "Analysis", venue: Venue, line: FnLine) -> Outcome:
    if not source.uncertain:
        measures, figures, tables, spans = source.sample(0, 1)
        venue.progress.advance(analysis.realizations)
        spans = tables[:, :, [1, 1]] if spans is None else spans
        curves = [_curve(*pair, analysis.fn_points) for pair in zip(tables[0], spans[0], strict=True)]
        return Outcome(measures[0, :, :, None], figures.T, curves)
    bounds = np.array(source.greatest_losses())
    for _ in range(2):
        losses = _shared_grids(source, analysis, bounds)
        outcome = gather(_TabulatedStage(source, losses, line), analysis.realizations, analysis.confidence, venue)
        outcome.figures, bounds = outcome.figures[: -len(bounds)], outcome.figures[-len(bounds) :].max(1)
        # A formula can be greatest at any mix of percentiles. The curves must not end before the losses do.
        if (bounds <= 1.01 * np.where(np.isfinite(losses), losses, 0).max(1)).all():
            break
        venue = dataclasses.replace(venue, progress=Progress(0, False))
    return outcome
