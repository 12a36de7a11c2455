"""Calls of the kernel for a component with two hazards, and the further work arrays that it needs."""

from typing import Any, NamedTuple

import numpy as np

from totalrisk.engine.execution.work_arrays import MOST_BYTES, aligned
from totalrisk.errors import StudyError
from totalrisk.lowering.components import secondary
from totalrisk.lowering.components.component import Lowered
from totalrisk_kernels.arrays.component_plan import (
    FIRST_UNADJUSTED,
    OUTCOME,
    OUTCOME_LINES,
    PANEL_LINES,
    RISK,
    TOTALS,
    Export,
    Floats,
    Hooks,
    Output,
    Plan,
    Points,
    Row,
    Sum,
    Work,
)
from totalrisk_kernels.arrays.coupling_plan import NO_COUPLING, Coupling
from totalrisk_kernels.arrays.secondary_plan import STRIP_LINES, Count, Pages, Second, Short, Strip, StripWork, Tally
from totalrisk_kernels.arrays.system_plan import WIDE_LINES
from totalrisk_kernels.components.two_hazards import realize_pairs_on_thread
from totalrisk_kernels.functions.evaluation import evaluate
from totalrisk_kernels.measures.pages import LEAST_PAGE
from totalrisk_kernels.runtime.jit import Keys
from totalrisk_kernels.runtime.threads import spread

from .traces import Trace

_EFFORT_SHARE = 16  # A slice gets this part of the lattice points, as the noise of many slices averages out.
_FINEST = 1e-8  # tolerance


class Fineness(NamedTuple):
    """How finely two hazards are cut; see `Second`."""

    panel_parts: int = 1
    strip_parts: int = 1
    slight: float = 1e-3


class PairCalls:
    """Runs the kernel for one component."""

    def __init__(self) -> None:
        self.fineness, self.traced = Fineness(), False
        self._sizes = {Short.STRIPS: 64, Short.PAGES: 2**12, Short.STORE: 2**14}
        self._held: tuple[Any, StripWork, Pages] | None = None
        self._arranged: tuple[Any, ...] | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_held": None, "_arranged": None}

    def release(self) -> None:
        self._held = None

    def enlarge(self, short: int) -> None:
        """Double the room of one kind for the next call."""
        self._sizes[Short(short)] *= 2

    def _room(self, name: str, plan: Plan, second: Second, width: int, work: Work) -> tuple[StripWork, Pages]:
        threads, panels, outcomes = len(work.edges), work.edges.shape[2] - 1, len(plan.outcomes)
        strips, lines = self._sizes[Short.STRIPS], max(self._sizes[Short.PAGES], 2 * (outcomes + 3) * panels)
        stored = max(self._sizes[Short.STORE], 5 * panels * (1 + 2 * outcomes + 5 * second.kept_rows.size))
        self._sizes |= {Short.PAGES: lines, Short.STORE: stored}
        if (needed := 8 * (17 * lines + stored)) > MOST_BYTES:
            raise StudyError(
                f"component {name!r}: with its secondary hazard, one realization would need {needed / 2**30:.0f} GB. "
                "Use fewer modes, scenarios or consequence types, or let the tables share their levels."
            )
        shape = threads, panels, strips, lines, stored, width, second.traced
        if self._held is None or self._held[0] != shape:
            self._held, count = None, lines // LEAST_PAGE
            figures = FIRST_UNADJUSTED + len(plan.responses) * (1 + 2 * len(plan.thresholds))
            own = StripWork(
                numbers=np.zeros((threads, width + 8)),
                base=np.zeros((threads, panels + 1)),
                marginal=aligned(threads, 32 * panels),
                nodes=np.zeros((threads, plan.options.rows, 5, 4)),
                waiting=np.zeros((threads, strips, STRIP_LINES)),
                done=np.zeros((threads, strips, STRIP_LINES)),
                counts=np.zeros((threads, 16), np.int64),
                tallies=np.zeros((threads, Tally.PANELS + PANEL_LINES, 2 * outcomes + 4 & -4)),
                gaps=np.zeros((threads, len(second.pairs), 2, 5)),
                figures=np.zeros((threads, 2, figures)),
                store=aligned(threads, stored + -stored % 8),
                by_panel=np.zeros((threads, (panels + 8) * second.traced, 2 * outcomes)),
                by_strip=np.zeros((threads, strips * second.traced, 2 * outcomes)),
            )
            pages = Pages(
                rows=aligned(threads, 10 * lines),
                sums=aligned(threads, OUTCOME_LINES * lines),
                totals=np.zeros((threads, count, TOTALS)),
                owners=np.zeros((threads, count), np.int64),
                outcomes=np.zeros((threads, count), OUTCOME),
                weights=np.zeros((threads, count)),
                risks=np.zeros((threads, len(plan.risks)), RISK),
                pieces=np.zeros((threads, lines + 8), np.int64),
                open=np.zeros((threads, outcomes + 1, 2), np.int64),
            )
            self._held = shape, own, pages
        return self._held[1:]

    def call(
        self,
        lowered: Lowered,
        threads: int,
        hooks: Hooks,
        coupling: Coupling | None,
        values: Floats,
        keys: Keys,
        points: Points,
        work: Work,
        export: Export,
        out: Output,
    ) -> None:
        """Run the kernel once. The arguments are those of `realize_on_thread`."""
        assert lowered.secondary is not None
        assert not export.write or export.tables.shape[-1] >= WIDE_LINES
        exported, case = bool(export.write), (values.shape[1], bool(export.write))
        if self._arranged is None or self._arranged[0] is not lowered or self._arranged[1] != case:
            options = lowered.plan.options
            tolerance = secondary.REALIZATION_TOLERANCE if exported else max(options.tolerance, _FINEST)
            plan = lowered.plan._replace(options=options._replace(tolerance=tolerance))
            self._arranged = lowered, case, *secondary.arranged(lowered.secondary, plan, coupling, *case)
        plan, second, width = self._arranged[2:]
        second = second._replace(**(Fineness() if exported else self.fineness)._asdict(), traced=self.traced)
        coupling = coupling or NO_COUPLING
        coupling = coupling._replace(effort=coupling.effort // _EFFORT_SHARE, least=coupling.least // _EFFORT_SHARE)
        rest = values, keys, points, work, *self._room(lowered.name, plan, second, width, work), export, out
        spread(realize_pairs_on_thread, threads, plan, second, hooks, coupling, *rest)

    def lines(self) -> int:
        """The number of lines on the pages of the first thread's last realization."""
        assert self._held is not None
        return int(self._held[2].open[0, -1].prod())

    def _lines(self) -> Floats:
        """[outcomes, OUTCOME_LINES, any]: the sums of each outcome's lines, filled up with zeros."""
        assert self._held is not None
        pages = self._held[2]
        starts, size = pages.open[0, :, 0], pages.open[0, -1, 1]
        sums = pages.sums[0, : starts[-1] * OUTCOME_LINES * size].reshape(-1, OUTCOME_LINES, size)
        found = np.zeros((starts.size - 1, OUTCOME_LINES, np.diff(starts).max() * size))
        for own, some in zip(found, np.split(sums, starts[1:-1]), strict=True):
            own[:, : len(some) * size] = np.hstack(list(some))
        return found

    def _across(self, values: Floats, out: Output) -> Trace:
        """The last traced realization along its secondary hazard, with a panel for each strip."""
        assert self._held is not None
        assert self._arranged is not None
        own, (plan, second) = self._held[1], self._arranged[2:4]
        order = np.argsort(own.done[0, : own.counts[0, Count.DONE], Strip.LOW_SCORE])
        strips, rows = own.done[0, order], np.full((plan.options.rows, 5, order.size), np.nan)
        levels = rows[second.level_rows[0]] = np.linspace(strips[:, Strip.LOW], strips[:, Strip.HIGH], 5)
        rows[Row.DENSITY] = strips[:, Strip.WEIGHTS :].sum(1) / 2
        for row in second.level_rows[1:]:
            evaluate(second.code, len(rows), row, values, levels.reshape(1, -1), rows[row].reshape(1, -1))
        return Trace(values[0], rows, _as_sums(own.by_strip[0, order]), out)

    def trace(self, lowered: Lowered, values: Floats, rows: Floats, out: Output) -> Trace:
        """The trace of the call just made, given the rows on its base mesh. A row that reads y is NaN along x."""
        assert self._held is not None
        assert lowered.secondary is not None
        self.traced = False
        rows[lowered.secondary.parts(lowered.plan) > 0] = np.nan
        sums, lines = _as_sums(self._held[1].by_panel[0, : rows.shape[2]]), self._lines()
        possible = lines[:, Sum.MASS] > 0
        sums[:, Sum.MOST] = most = lines[:, Sum.MOST].max(1, where=possible, initial=0, keepdims=True)
        sums[:, Sum.LEAST] = np.where(possible, lines[:, Sum.LEAST], most).min(1, keepdims=True)
        values = self._held[1].numbers[:1, : values.shape[1]].copy()  # with the hazards' ends set
        return Trace(values[0], rows, sums, out, lines, self._across(values, out))


def _as_sums(integrals: Floats) -> Floats:
    """Sums [outcomes, OUTCOME_LINES, N] that hold the probabilities and means integrals[N, 2 outcomes]."""
    sums = np.zeros((integrals.shape[1] // 2, OUTCOME_LINES, len(integrals)))
    sums[:, : Sum.MOMENT + 1] = integrals.T.reshape(len(sums), 2, -1)
    return sums
