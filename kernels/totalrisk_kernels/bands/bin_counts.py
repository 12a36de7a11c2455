"""Counting the values in each column of a table against that column's ascending bin edges."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from totalrisk_kernels.numerics import elementary
from totalrisk_kernels.runtime.jit import Floats, Ints, Singles, kernel
from totalrisk_kernels.runtime.threads import claim

_GROUP = 16
BIN_EDGES = _GROUP * _GROUP
_WIDTH = 64  # columns at once, whose bin edges and counts stay in the cache


def _count_reached(typing: Any, edges: Any, start: Any, value: Any) -> Any:
    """Count how many of the 16 bin edges from a flat index are at or below a value, in one vector comparison."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        group, data = ir.VectorType(ir.FloatType(), _GROUP), context.make_array(edges)(context, builder, args[0]).data
        some = builder.load(builder.bitcast(builder.gep(data, [args[1]]), group.as_pointer()), align=4)
        one = builder.insert_element(ir.Constant(group, None), args[2], cgutils.int32_t(0))
        same = builder.shuffle_vector(one, one, ir.Constant(ir.VectorType(cgutils.int32_t, _GROUP), None))
        mask = builder.bitcast(builder.fcmp_ordered("<=", some, same), ir.IntType(_GROUP))
        return builder.ctpop(builder.zext(mask, ir.IntType(64)))

    return types.int64(edges, types.int64, types.float32), build


_reached: Any = intrinsic(_count_reached)


@kernel
def count_on_thread(
    thread: int, threads: int, table: Singles, edges: Singles, claimed: Ints, sums: Floats, counts: np.ndarray
) -> None:
    """Add a batch of realizations to each column's sum and histogram, for the columns that this thread claims.

    A value that is at or above k of its column's edges is counted at 2 k, or at 2 k - 1 if it equals the last of them.
    So ties with an edge are kept apart from the values between edges. k is found by two comparisons of 16 edges each:
    one picks a group of edges, and one searches it.

    Parameters
    ----------
    thread, threads : int
        As `threads.spread` passes them. Not used.
    table : ndarray(float32, shape=(R, C))
        A row of probabilities for each realization.
    edges : ndarray(float32, shape=(C, BIN_EDGES))
        Each column's bin edges, which must not fall. Contiguous.
    claimed : ndarray(int, shape=(1,))
        Counter from which the threads claim work. Must be zero at first.
    sums : ndarray(float, shape=(C,))
        Each column's values are added to it, in the order of the rows.
    counts : ndarray(integer, shape=(C, 2 BIN_EDGES + 1))
        The counts are added to it.
    """
    rows, columns = table.shape
    leaders, places = np.empty((_WIDTH, _GROUP), np.float32), np.empty(_WIDTH, np.uint16)
    while True:
        start = claim(claimed, _WIDTH)
        if start >= columns:
            return
        width, own, totals, found = min(_WIDTH, columns - start), edges[start:], sums[start:], counts[start:]
        for c in range(width):
            for g in range(_GROUP):
                leaders[c, g] = own[c, _GROUP * g + _GROUP] if g < _GROUP - 1 else np.inf
        for r in range(rows):
            row, ahead = table[r, start:], table[min(r + 4, rows - 1), start:]
            for c in range(0, width, 16):
                elementary.prefetch(ahead, c)
            for c in range(width):
                totals[c] += row[c]
            for c in range(width):
                if row[c] == 0 and own[c, BIN_EDGES - 1] == 0:  # Most of a mode's curve is beyond its losses.
                    places[c] = 2 * BIN_EDGES - 1
                    continue
                first = _GROUP * min(_reached(leaders, _GROUP * c, row[c]), _GROUP - 1)
                k = first + _reached(own, BIN_EDGES * c + first, row[c])
                tied = 1 if own[c, np.uint64(max(k - 1, 0))] == row[c] else 0
                places[c] = 2 * k - tied
            for c in range(width):  # apart, as some processors let no load pass a store whose address is not yet known
                found[c, places[c]] += 1
