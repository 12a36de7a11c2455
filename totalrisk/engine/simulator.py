"""Calls of the system kernel, with the components' tables that it reads."""

from collections.abc import Sequence

import numpy as np

from totalrisk_kernels import plan, threads
from totalrisk_kernels import system_plan as layout
from totalrisk_kernels.plan import Floats, Output
from totalrisk_kernels.streams import counter_keys, percentiles
from totalrisk_kernels.system_plan import Proposal, Rules, Years
from totalrisk_kernels.systems import simulate_lane

from ..lowering.inputs import draw_key
from ..lowering.proposals import cell_tails, with_years
from .component import ComponentRun, Outcome

RAREST = 1e-8  # the F-N curves are held to their tolerance down to here

_TABLE_BYTES = 2**26
_GOLDEN = 0.6180339887498949


class Simulator:
    """Samples years for realizations of a system. A stream names a run of samples that is independent of others."""

    def __init__(self, runs: Sequence[ComponentRun], outcomes: Sequence[Outcome], rules: Rules, matrix: Floats) -> None:
        self.runs, self.outcomes, self.rules = runs, outcomes, rules
        self.seed, self.lanes = runs[0].analysis.seed, threads.usable(runs[0].lanes)
        # Snapping hazards to cells blurs their correlation; that is slight while a cell is narrow beside their scatter.
        scatter = np.linalg.eigvalsh(matrix)[0]
        self._least_cells = 16 if scatter > 0.08 else 32 if scatter > 0.03 else 128
        # One realization among many can afford coarser cells, as their noise averages out.
        self._fineness = 1 if any(run.lowered.inputs.uncertain for run in runs) else 2
        self.years = 0
        self._read = np.zeros((3, len(runs)))
        self._held: Years | None = None

    @property
    def cells(self) -> int:
        return int(layout.SCORE_RANGE * min(self._fineness * max(self.years // 128, self._least_cells), 2048))

    @property
    def most(self) -> int:
        """How many realizations to take at a time."""
        each = 8 * layout.CELL_LINES * self.cells * len(self.runs) * len(self.rules.thresholds)
        return max(min(_TABLE_BYTES // each, *(run.sampler.most for run in self.runs)), self.lanes)

    def tables(self, stream: str, first: int, count: int, central: bool) -> tuple[Floats, Floats]:
        """The tables [R, T, D, Z, lines] and exact figures [R, T, 5, D] of realizations, or of the central inputs."""
        types, offsets = len(self.rules.thresholds), np.empty((count, 1))
        percentiles(np.array([draw_key(self.seed, ("system", "cells", stream))]), first, 0, False, offsets)
        # Every component is read at the same place in a cell, so perfectly dependent hazards stay exactly so.
        edges, shares = cell_tails(self.cells), offsets + _GOLDEN * np.arange(self.cells)
        tails = edges[1:] - (shares - np.floor(shares)) * np.diff(edges)
        tables = np.empty((count, types, len(self.runs), self.cells, layout.CELL_LINES))
        exact = np.empty((count, types, 5, len(self.runs)))
        for d, (run, outcome) in enumerate(zip(self.runs, self.outcomes, strict=True)):
            if not run.lowered.inputs.uncertain:
                values, measures, flags = run.central, outcome.measures, outcome.figures[plan.FLAGS]
            elif central:
                values, measures = run.central, run.trace.out.measures[0, :, :, None]
                flags = run.trace.out.figures[:, plan.FLAGS]
            else:
                values = run.sampler.realizations(first, count, counted=False)
                measures = outcome.measures[:, :, first : first + count]
                flags = outcome.figures[plan.FLAGS, first : first + count]
            run.integrator.export(values, flags, stream, first, tails, tables, d, self.lanes)
            by_type = measures.reshape(types, -1, *measures.shape[1:])
            exact[:, :, :4, d] = by_type[:, :4, plan.MEAN].transpose(2, 0, 1)
            exact[:, :, 4, d] = by_type[:, plan.FAILURE, plan.PROBABILITY].T
        read = tables[:, 0, :, :, layout.CELL_CHANCE].sum(0) @ -np.diff(edges)
        self._read += np.broadcast_arrays(read, exact[:, 0, 4].sum(0), count)
        return tables, exact

    def unseen(self) -> float:
        """The largest relative gap between a component's failure probability and its tables' since the last call.

        Failures in a band narrower than a cell can be missed by every sample, and then no scatter would show it.
        """
        (read, exact, count), self._read = self._read, np.zeros_like(self._read)
        return float((np.abs(read - exact) / np.maximum(exact, RAREST * count + 1e-300)).max())

    def room(self, proposal: Proposal) -> Years:
        """The kernel's work arrays, which after a call still hold its last years."""
        (size, rank), shape = proposal.factor.shape, (self.lanes, self.years)
        if self._held is None or self._held.cells.shape[:2] != shape:
            self._held = None
            self._held = Years(
                cells=np.zeros((*shape, size), np.int32),
                bins=np.zeros((*shape, rank), np.int32),
                draws=np.zeros((self.lanes, 3, self.years)),
                weights=np.zeros((self.lanes, 5, 3 * self.years)),
                losses=np.zeros((self.lanes, 5, 3 * self.years)),
            )
        return self._held

    def run(
        self,
        proposal: Proposal,
        stream: str,
        first: int,
        inputs: tuple[Floats, Floats],
        grids: Floats | None,
        curves: np.ndarray | None = None,
    ) -> Output:
        tables, exact = inputs
        count, types, size = tables.shape[:3]
        grids = np.hstack([np.zeros((types, 0)) if grids is None else grids, np.full((types, 1), np.inf)])
        out = Output(
            np.zeros((count, 5 * types, plan.MEASURES)),
            np.zeros((count, layout.FIRST_PART + 4 * size * types)),
            np.empty((count, 5 * types, grids.shape[1] - 1), np.float32) if curves is None else curves,
        )
        keys = counter_keys(draw_key(self.seed, ("system", "years", stream)), first, count)
        proposal, lanes = with_years(proposal, self.years), min(self.lanes, count)
        threads.spread(simulate_lane, lanes, proposal, self.rules, tables, exact, keys, grids, self.room(proposal), out)
        return out

    def repeat(self, proposal: Proposal, stream: str, count: int, central: bool, grids: Floats | None) -> Output:
        """The first `count` realizations, or that many independent samples with the central inputs."""
        step = min(self.most, max(2**19 // self.years, self.lanes))  # short calls, which Ctrl-C can come between
        outs = [
            self.run(proposal, stream, first, self.tables(stream, first, min(step, count - first), central), grids)
            for first in range(0, count, step)
        ]
        measures, figures, curves = (np.concatenate(parts) for parts in zip(*outs, strict=True))
        return Output(measures, figures, curves)
