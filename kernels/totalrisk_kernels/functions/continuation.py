"""Continuing a table's end segments, as a longer table that every reader can take like any other.

The added knots lie on the end segment's line, on the table's scales. They stop where the line leaves the range of the
ordinates or of the levels, and at the latest _FARTHEST spans of the table away. Those that would lie beyond repeat that
point. The longer table holds its own ends.
"""

import math

from totalrisk_kernels.arrays.codes import Scale
from totalrisk_kernels.arrays.component_plan import TINY, Continuation
from totalrisk_kernels.runtime.jit import Floats, inner, kernel
from totalrisk_kernels.runtime.threads import thread_range

from .scales import from_scale

LARGEST = 1e100  # level or loss, whose square must still be finite
_FARTHEST = 1e11
# Each knot's distance over the next one's. A segment is read from its left end, so a longer one would lose digits.
_NEARER = 1e-3


@inner
def _continue_end(table: Floats, n: int, how: Continuation, upward: bool, out: Floats) -> None:
    """Write the knots beyond one end of a table of n knots. A step or a level segment there is held."""
    size, added = n + how.below + how.above, how.above if upward else how.below
    end, inside, side = (n - 1, n - 2, 1) if upward else (0, 1, -1)
    x, y, t, s = table[end], table[n + end], table[2 * n + end], table[3 * n + end]
    run, rise = abs(t - table[2 * n + inside]), s - table[3 * n + inside]
    bound, to_bound, reach = how.most if rise > 0 else how.least, 0.0, 0.0
    if run > 0 and rise != 0 and (how.y_scale == Scale.LINEAR or y > 0):
        last = math.log(LARGEST if upward else TINY) if how.x_scale == Scale.LOG else side * LARGEST
        to_bound = (bound - s) / rise * run
        reach = min(to_bound, side * (last - t))
    distance = _FARTHEST * _NEARER ** (added - 1) * (table[3 * n - 1] - table[2 * n])
    for j in range(1, added + 1):
        k, gone = how.below + end + side * j, min(distance, reach)
        out[k], out[size + k], out[2 * size + k], out[3 * size + k] = x, y, t, s
        if gone > 0:
            across, up = t + side * gone, bound if gone == to_bound else s + rise * (gone / run)
            level = from_scale(across, how.x_scale)
            out[k], out[2 * size + k] = max(level, x) if upward else min(level, x), across
            out[size + k], out[3 * size + k] = from_scale(up, how.y_scale), up
        distance /= _NEARER


@inner
def continue_table(table: Floats, n: int, how: Continuation, out: Floats) -> None:
    """Copy a table, and add knots that continue its end segments.

    Parameters
    ----------
    table : ndarray(float, ndim=1)
        Starts with the table's 4 n numbers; see `interpolation`.
    n : int
        Number of knots, at least two. Not checked.
    how : Continuation
        Which ends are continued, and within what range.
    out : ndarray(float, ndim=1)
        Its start is overwritten with a table of n + how.below + how.above knots.
    """
    size = n + how.below + how.above
    for line in range(4):
        for i in range(n):
            out[line * size + how.below + i] = table[line * n + i]
    _continue_end(table, n, how, False, out)
    _continue_end(table, n, how, True, out)


@kernel
def continue_on_thread(thread: int, threads: int, at: int, n: int, how: Continuation, to: int, values: Floats) -> None:
    """Continue a table in one thread's share of the realizations.

    Parameters
    ----------
    thread, threads : int
        This thread's number and the number of threads, as `threads.spread` passes them.
    at, n : int
        Where the table starts in a row of `values`, and its number of knots.
    how : Continuation
        See `continue_table`.
    to : int
        Where the longer table starts.
    values : ndarray(float, shape=(R, V))
        Each realization's numbers. The longer table is overwritten.
    """
    first, end = thread_range(thread, threads, values.shape[0])
    for r in range(first, end):
        continue_table(values[r, at:], n, how, values[r, to:])
