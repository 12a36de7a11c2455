"""Counting the values in each column of a table against that column's ascending marks."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from . import vector
from .jit import Floats, Ints, Singles, kernel
from .threads import claim

_GROUP = 16
MARKS = _GROUP * _GROUP
_WIDTH = 64  # columns at once, whose marks and counts stay in the cache


def _count_reached(typing: Any, marks: Any, start: Any, value: Any) -> Any:
    """How many of a group of marks, from a flat index, are at or below a value."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        group, data = ir.VectorType(ir.FloatType(), _GROUP), context.make_array(marks)(context, builder, args[0]).data
        some = builder.load(builder.bitcast(builder.gep(data, [args[1]]), group.as_pointer()), align=4)
        one = builder.insert_element(ir.Constant(group, None), args[2], cgutils.int32_t(0))
        same = builder.shuffle_vector(one, one, ir.Constant(ir.VectorType(cgutils.int32_t, _GROUP), None))
        mask = builder.bitcast(builder.fcmp_ordered("<=", some, same), ir.IntType(_GROUP))
        return builder.ctpop(builder.zext(mask, ir.IntType(64)))

    return types.int64(marks, types.int64, types.float32), build


_reached: Any = intrinsic(_count_reached)


@kernel
def count_lane(
    lane: int, lanes: int, table: Singles, marks: Singles, claimed: Ints, sums: Floats, counts: np.ndarray
) -> None:
    """Add table[R, C] to sums[C], in order, and to counts[C, 2 MARKS + 1].

    A value that reaches k of marks[C, MARKS] is counted at 2 k, or at 2 k - 1 if it equals the last of them.
    """
    rows, columns = table.shape
    leaders, places = np.empty((_WIDTH, _GROUP), np.float32), np.empty(_WIDTH, np.uint16)
    while True:
        start = claim(claimed, _WIDTH)
        if start >= columns:
            return
        width, own, totals, found = min(_WIDTH, columns - start), marks[start:], sums[start:], counts[start:]
        for c in range(width):
            for g in range(_GROUP):
                leaders[c, g] = own[c, _GROUP * g + _GROUP] if g < _GROUP - 1 else np.inf
        for r in range(rows):
            row, ahead = table[r, start:], table[min(r + 4, rows - 1), start:]
            for c in range(0, width, 16):
                vector.prefetch(ahead, c)
            for c in range(width):
                totals[c] += row[c]
            for c in range(width):
                if row[c] == 0 and own[c, MARKS - 1] == 0:  # Most of a mode's curve is beyond its losses.
                    places[c] = 2 * MARKS - 1
                    continue
                first = _GROUP * min(_reached(leaders, _GROUP * c, row[c]), _GROUP - 1)
                k = first + _reached(own, MARKS * c + first, row[c])
                tied = 1 if own[c, np.uint64(max(k - 1, 0))] == row[c] else 0
                places[c] = 2 * k - tied
            for c in range(width):  # apart, as some processors let no load pass a store whose address is not yet known
                found[c, places[c]] += 1
