"""The cells of a component whose hazard is one table. That is inverted as it stands, so it needs no mesh."""

import math

import numpy as np

from totalrisk_kernels.arrays.codes import Scale
from totalrisk_kernels.arrays.component_plan import PANEL_LINES, PLACE_LINES, Export, Place, Plan, Row
from totalrisk_kernels.arrays.records import Record
from totalrisk_kernels.functions import hazards
from totalrisk_kernels.functions.instructions import run_program
from totalrisk_kernels.modes import breaches, common_cause
from totalrisk_kernels.numerics import elementary
from totalrisk_kernels.numerics.elementary import flat, shaped
from totalrisk_kernels.runtime.jit import Floats, Ints, Keys, borrowing, inner
from totalrisk_kernels.runtime.threads import claim

from .hooks import call_write

PANELS = 56  # of five levels each, evaluated at a time
_BLOCK = 4  # of realizations that a thread claims


@inner
def _invert(step: Record, table: Floats, tails: Floats, levels: Floats) -> None:
    """Write to levels[Z] the least level of a hazard table whose exceedance probability is at most each of tails[Z].

    The tails must not rise. The probability beyond each end of the table sits on that end's level.
    """
    n, z = step.length, 0
    if step.y_scale == Scale.LOG:
        elementary.log_all(tails, levels)
    else:
        elementary.copy(tails, levels)
        if step.y_scale == Scale.NORMAL:
            elementary.rough_ndtri_all(levels)
    for i in range(n):
        before, least = max(i - 1, 0), table[n + i]
        low, high, start, origin = table[before], table[i], table[2 * n + before], table[3 * n + before]
        fall = origin - table[3 * n + i]
        slope = (table[2 * n + i] - start) / fall if fall > 0 else 0.0
        while z < tails.size and tails[np.uint64(z)] >= least:
            level = start + slope * (origin - levels[np.uint64(z)])
            level = math.exp(level) if step.x_scale == Scale.LOG else level
            levels[np.uint64(z)], z = min(max(level, low), high), z + 1
    elementary.fill(levels[z:], table[n - 1])


@borrowing
def table_cells_on_thread(
    thread: int, threads: int, plan: Plan, values: Floats, keys: Keys, scratch: Floats, claimed: Ints, export: Export
) -> None:
    """Write a component's cells in each realization that this thread claims; see `cells.write_cells`.

    Parameters
    ----------
    thread, threads : int
        This thread's number, and how many there are.
    plan : Plan
        The component. Its hazard must be a single table, and its export pointwise. Not checked.
    values : ndarray(float, shape=(R or 1, V))
        Each realization's numbers. A single row serves them all. Changed in place by `hazards.set_ends`.
    keys : ndarray(uint64, shape=(R,))
        For the draws of the cells.
    scratch : ndarray(float, shape=(L, (5 rows + PANEL_LINES) x PANELS))
        Scratch.
    claimed : ndarray(int, shape=(1,))
        The threads' shared count of claimed realizations. Must be zero at first.
    export : Export
        Where the cells go.
    """
    count, hazard = export.tails.shape[1], plan.hazard[0]
    places, room = shaped(export.room[thread], (PLACE_LINES, count)), export.room[thread, PLACE_LINES * count :]
    while True:
        start = claim(claimed, _BLOCK)
        if start >= keys.size:
            return
        for r in range(start, min(start + _BLOCK, keys.size)):
            numbers = values[min(r, values.shape[0] - 1)]
            hazards.set_ends(plan.hazard, numbers)
            _invert(hazard, numbers[hazard.at :], export.tails[r], places[Place.LEVEL])
            for first in range(0, count, 5 * PANELS):
                size = min(PANELS, (count - first) // 5)
                rows = shaped(scratch[thread, PANEL_LINES * PANELS :], (plan.options.rows, 5, size))
                end, panels = first + 5 * size, shaped(scratch[thread], (PANEL_LINES, size))
                elementary.copy(places[Place.LEVEL, first:end], flat(rows[Row.LEVEL]))
                run_program(plan.code, numbers, rows, panels, True, 0.0)
                common_cause.adjust(plan, rows, False)
                breaches.split(plan, rows)
                out, d = export.tables[r], export.component
                call_write(export.write, (plan, rows, True, places, first, end, keys[r], export.evenness, room, out, d))
