"""The surge that each state of a component sends down each of its links, and the look-up of a raised level."""

import numpy as np

from totalrisk_kernels.arrays.component_plan import PANEL_LINES, Row
from totalrisk_kernels.arrays.records import Records
from totalrisk_kernels.arrays.system_plan import ATOM_WIDTH, WIDE_LINES, Cuts, Links, Wide
from totalrisk_kernels.functions.instructions import run_program
from totalrisk_kernels.numerics.elementary import flat
from totalrisk_kernels.numerics.simd import Float4, count_below, floor, gather, if_below
from totalrisk_kernels.runtime.jit import Floats, Ints, inlined, kernel
from totalrisk_kernels.runtime.threads import thread_range


@inlined
def pieces_of(cuts: Cuts, lower: int, levels: Float4) -> Float4:
    """The pieces of a lower dam's cut that hold four levels. The first and the last are open."""
    dam, width = np.uint64(lower), cuts.guides.shape[1]
    step = min(max((levels - cuts.edges[dam, 0]) * cuts.scales[dam], 0.0), width - 2.0)
    low, high = gather(cuts.guides, step, lower * width), gather(cuts.guides, step, lower * width + 1)
    while True:
        middle = floor(0.5 * (low + high + 1.0))
        edge = gather(cuts.edges, middle, lower * cuts.edges.shape[1])
        low, high = if_below(levels, edge, low, middle), if_below(levels, edge, middle - 1.0, high)
        if not count_below(low, high):
            return low


@inlined
def raised_pieces(links: Links, lower: int, levels: Float4, year: int) -> Float4:
    """The pieces of a lower dam's level table for four raised levels. Years that reach an atom spread over its own."""
    return pieces_of(links.levels, lower, levels + abs(levels) * (ATOM_WIDTH / 1024 * ((633 * year) & 1023)))


@kernel
def surges_on_thread(
    thread: int,
    threads: int,
    links: Links,
    code: Records,
    spans: Ints,
    surge_rows: Ints,
    row_count: int,
    values: Floats,
    tables: Floats,
) -> None:
    """Evaluate the surges of every state in some wide tables, at the state's own level and for its drawn mode.

    Parameters
    ----------
    thread, threads : int
        This thread's number, and how many share the realizations.
    links : Links
        The K links among D components.
    code : ndarray(INSTRUCTION, ndim=1)
        The instructions of all the surges.
    spans : ndarray(int, shape=(D + 1,))
        Where the instructions of the surges that each component sends start.
    surge_rows : ndarray(int, shape=(K, M))
        The row of each link's surge for each mode of its upper dam.
    row_count : int
        How many rows the instructions need.
    values : ndarray(float, shape=(R or 1, V))
        The surges' numbers.
    tables : ndarray(float, shape=(R, T, D + lower dams, Z, lines))
        Line WIDE_LINES + j of a component's states is overwritten with the surge of its j-th link. Z is a multiple of
        20.
    """
    size, states = links.raised.size, tables.shape[3]
    rows, panels = np.zeros((row_count, 5, states // 5)), np.zeros((PANEL_LINES, states // 5))
    levels, points = flat(rows[Row.LEVEL]), rows.reshape(row_count, states)
    first, end = thread_range(thread, threads, tables.shape[0])
    for r in range(first, end):
        for d in range(size):
            for raised in range(1 + (links.raised[d] >= 0) if links.starts[d] < links.starts[d + 1] else 0):
                for t in range(tables.shape[1]):
                    cells = tables[r, t, size + links.raised[d] if raised else d]
                    for c in range(states):
                        levels[c] = cells[c, Wide.LEVEL]
                    run_program(
                        code[spans[d] : spans[d + 1]], values[min(r, values.shape[0] - 1)], rows, panels, True, 0.0
                    )
                    for link in range(links.starts[d], links.starts[d + 1]):
                        line = WIDE_LINES + link - links.starts[d]
                        for c in range(states):
                            cells[c, line] = points[surge_rows[link, int(cells[c, Wide.MODE])], c]
