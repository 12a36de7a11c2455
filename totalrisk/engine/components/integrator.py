"""Calls of the risk kernel for one component, and the work arrays that the kernel needs."""

import functools
import math
from typing import TYPE_CHECKING, Any

import numpy as np

from totalrisk.engine.execution.work_arrays import MOST_BYTES, aligned
from totalrisk.engine.output.curve_sums import shared_points
from totalrisk.errors import StudyError
from totalrisk.lowering.components.component import REALIZATION_TOLERANCE, Lowered
from totalrisk.lowering.components.couplings import is_sampled, scratch_size
from totalrisk.lowering.components.outcomes import homes
from totalrisk.lowering.components.shortcuts import losses_at_ends, without_unchosen
from totalrisk.lowering.inputs.values import draw_key
from totalrisk_kernels.arrays.codes import MEASURES, Flag, Op
from totalrisk_kernels.arrays.component_plan import (
    FIRST_UNADJUSTED,
    NO_EXPORT,
    OUTCOME_LINES,
    PANEL_LINES,
    PLACE_LINES,
    RUN_LINES,
    RUN_ROOM,
    TOTALS,
    Export,
    Figure,
    Floats,
    Hooks,
    Ints,
    Output,
    Plan,
    Points,
    Work,
)
from totalrisk_kernels.arrays.coupling_plan import NO_COUPLING
from totalrisk_kernels.arrays.secondary_plan import Short
from totalrisk_kernels.components.hooks import coupling_hooks, export_hooks
from totalrisk_kernels.components.realization import realize_on_thread
from totalrisk_kernels.runtime.jit import Keys
from totalrisk_kernels.runtime.threads import spread, usable_threads
from totalrisk_kernels.sampling.streams import counter_keys

from .traces import Trace

if TYPE_CHECKING:
    from .pairs import PairCalls


class Integrator:
    """Integrates realizations of one component with the risk kernel, and keeps the work arrays between calls."""

    def __init__(self, lowered: Lowered) -> None:
        self.lowered, self.coupling = lowered, lowered.coupling
        self._key = draw_key(lowered.inputs.seed, ("component", lowered.name, "lattice", ""))
        self._capacity = (2 * lowered.knots + 23) // 8 * 8
        self._work: Work | None = None
        self._hooks: Hooks | None = None
        self.spans = np.column_stack([lowered.plan.risks["first_group"], lowered.plan.risks["end_group"]])
        self._homes, self.twins = homes(lowered.plan, lowered.program), lowered.plan.risks["twin"]
        self._distinct = int(lowered.plan.risks["curve"].max()) + 1
        self._no_points = self._points(None)
        self.pairs: PairCalls | None = None
        if lowered.secondary is not None:
            from . import pairs

            self.pairs = pairs.PairCalls()

    def __getstate__(self) -> dict[str, Any]:
        """Pickle without the work arrays and the hooks, as another process has its kernels at other addresses."""
        return vars(self) | {"_work": None, "_hooks": None}

    @functools.cached_property
    def _for_cells(self) -> Plan:
        """The plan for a system's cells. The system's own error is far above the tolerance."""
        plan = without_unchosen(self.lowered)
        return plan._replace(options=plan.options._replace(tolerance=REALIZATION_TOLERANCE, merging=False))

    @functools.cached_property
    def _for_curves(self) -> Plan:
        return losses_at_ends(without_unchosen(self.lowered))

    def _linked(self) -> Hooks:
        if self._hooks is None and self.coupling is not None:
            self._hooks = coupling_hooks(self.lowered.plan, self.coupling)
        return self._hooks or Hooks(0, 0, 0)

    def _points(self, grids: Floats | None) -> Points:
        types = len(self.lowered.plan.thresholds)
        return shared_points(grids, types, int(self.spans.max()) // types, False)

    def _room(self, threads: int, points: Points) -> Work:
        lowered, size = self.lowered, self._capacity
        outcomes = len(lowered.plan.outcomes)
        if (needed := 8 * size * lowered.doubles_per_panel()) > MOST_BYTES:
            raise StudyError(
                f"component {lowered.name!r}: one realization would need {needed / 2**30:.0f} GB. "
                "Use fewer modes, scenarios or consequence types, or let the tables share their levels."
            )
        work = self._work
        if work is None or len(work.edges) < threads or work.edges.shape[2] != size + 1:
            self._work = work = None
            work = Work(
                edges=np.zeros((threads, 3, size + 1)),
                rows=aligned(threads, lowered.plan.options.rows * 5 * size),
                panels=aligned(threads, PANEL_LINES * size),
                sums=aligned(threads, outcomes * OUTCOME_LINES * size),
                totals=np.zeros((threads, outcomes + 4, TOTALS)),
                pieces=np.zeros((threads, outcomes * size + 4 * len(lowered.modes)), np.int64),
                curves=np.zeros((0, 0, 0), np.float32),
                homes=self._homes,
                terms=aligned(threads, RUN_LINES * RUN_ROOM // 2).view(np.float32),
                fine=np.zeros((0, 0, 0)),
                scratch=aligned(threads, scratch_size(self.coupling)),
                claimed=np.zeros(1, np.int64),
            )
        held, width, longest = len(work.edges), points.picks.shape[1], points.singles.shape[1]
        if work.curves.shape[2] != width or work.fine.shape[2] < longest:
            curves = np.zeros((held, self._distinct, width), np.float32)
            work = work._replace(curves=curves, fine=aligned(held, 3, longest))
        self._work, work.claimed[0] = work, 0
        return work

    def _call(self, values: Floats, keys: Keys, points: Points, threads: int, export: Export, out: Output) -> None:
        # A call without curves may be a trace, which shows every row.
        layout = (
            self._for_cells if export.write else self.lowered.plan if points is self._no_points else self._for_curves
        )
        coupling = self.coupling or NO_COUPLING
        while True:
            work = self._room(threads, points)
            rest = values, keys, points, work, export, out
            if self.pairs:
                self.pairs.call(self.lowered, threads, self._linked(), self.coupling, *rest)
            else:
                spread(realize_on_thread, threads, layout, self._linked(), coupling, *rest)
            if not (short := out.figures[:, Figure.FLAGS] == Flag.OUT_OF_ROOM).any():
                return
            if self.pairs and (lacking := int(out.figures[short, Figure.MISS].max())) != Short.PANELS:
                self.pairs.enlarge(lacking)
            else:
                self._capacity *= 2
            out.figures[short] = 0

    def export(
        self,
        values: Floats,
        stream: str,
        first: int,
        tails: Floats,
        tables: Floats,
        d: int,
        evenness: float,
        threads: int,
    ) -> None:
        """Write the cells of realizations first, first + 1, ... into tables[R, T, d], from values[R or 1, V]."""
        layout, count, cube = self.lowered.plan, len(tables), np.zeros((0, 0, 0))
        keys = counter_keys(
            draw_key(self.lowered.inputs.seed, ("component", self.lowered.name, "cells", stream)), first, count
        )
        if is_sampled(self.coupling):  # Each table then needs its own lattice, or threads would change the result.
            values = values.repeat(count // len(values), 0)
        room = np.empty((threads, PLACE_LINES * tails.shape[1] + 17 * len(layout.outcomes) + 32))
        pointwise = self.coupling is None and not layout.options.freeze
        export = Export(*export_hooks(layout), pointwise, d, evenness, tails, room, tables)
        if pointwise and not self.pairs and layout.hazard["op"].tolist() == [Op.TABLE]:
            from totalrisk_kernels.components.table_cells import PANELS, table_cells_on_thread

            scratch = aligned(threads, (5 * layout.options.rows + PANEL_LINES) * PANELS)
            spread(table_cells_on_thread, min(threads, count), layout, values, keys, scratch, np.zeros(1, int), export)
            return
        out = Output(cube, np.zeros((count, FIRST_UNADJUSTED)), cube.astype(np.float32))
        self._call(values, keys, self._no_points, min(threads, count), export, out)

    def release(self) -> None:
        """Free the work arrays. The next call allocates them again."""
        self._work = None
        if self.pairs:
            self.pairs.release()

    def run(
        self,
        values: Floats,
        first: int | Ints,
        grids: Points | Floats | None,
        threads: int | None,
        curves: np.ndarray | None = None,
    ) -> Output:
        """Integrate values[R, V], which are the realizations from `first` or those listed, with curves on grids[T, G].

        If `grids` is a `Points`, the curves are also added to its sums, which must have room for each thread. If
        `curves` is given, only the distinct curves are written there and returned.
        """
        layout, count = self.lowered.plan, len(values)
        types, risks = len(layout.thresholds), len(layout.risks)
        points = grids if isinstance(grids, Points) else self._no_points if grids is None else self._points(grids)
        threads = 1 if count == 1 else usable_threads(threads)
        out = Output(
            np.empty((count, risks, MEASURES)),
            np.zeros((count, FIRST_UNADJUSTED + len(layout.responses) * (1 + 2 * types) + self._homes.size)),
            np.empty((count, self._distinct, points.picks.shape[1]), np.float32) if curves is None else curves,
        )
        if isinstance(first, np.ndarray):
            keys = counter_keys(self._key, int(first[0]), int(first[-1] - first[0]) + 1)[first - first[0]]
        else:
            keys = counter_keys(self._key, first, count)
        self._call(values, keys, points, threads, NO_EXPORT, out)
        if not math.isfinite(out.measures.max(initial=0)):  # None is negative.
            raise StudyError(
                f"component {self.lowered.name!r}: the risk is not a finite number. "
                "Look for a level, a loss or a spread that is far too large."
            )
        return (
            out
            if curves is not None or self._distinct == risks
            else out._replace(curves=out.curves[:, layout.risks["curve"]])
        )

    def trace(self, values: Floats, realization: int = 0) -> Trace:
        """Integrate values[1, V], and return the kernel's rows and sums on the final mesh with the result."""
        if self.pairs:
            self.pairs.traced = True
        out = self.run(values, realization, None, 1)
        assert self._work is not None
        layout, size = self.lowered.plan, int(out.figures[0, Figure.PANELS])
        shapes = (layout.options.rows, 5, size), (len(layout.outcomes), OUTCOME_LINES, size)
        rows, sums = (
            held[0, : np.prod(shape)].reshape(shape).copy()
            for held, shape in zip((self._work.rows, self._work.sums), shapes, strict=True)
        )
        return self.pairs.trace(self.lowered, values, rows, out) if self.pairs else Trace(values[0], rows, sums, out)
