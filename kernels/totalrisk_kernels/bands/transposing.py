"""Turning the figures of a chunk of realizations into a line for each figure."""

import numpy as np

from totalrisk_kernels.runtime.jit import Floats, borrowing
from totalrisk_kernels.runtime.threads import thread_range

_BLOCK = 128  # realizations at once, which stay in the cache


@borrowing
def transpose_on_thread(thread: int, threads: int, figures: Floats, start: int, out: Floats) -> None:
    """Copy a chunk's figures, transposed, into the lines of the whole run, for one thread's share of the figures.

    Parameters
    ----------
    thread, threads : int
        This thread's number and the number of threads, as `threads.spread` passes them.
    figures : ndarray(float, shape=(R, C))
        A row for each realization of the chunk.
    start : int
        Number of the chunk's first realization.
    out : ndarray(float, shape=(C, start + R or more))
        A line for each figure. out[:, start : start + R] is overwritten.
    """
    count, width = figures.shape
    first, end = thread_range(thread, threads, width)
    for block in range(0, count, _BLOCK):
        some = figures[block : block + _BLOCK]
        for c in range(np.uint64(first), np.uint64(end)):
            line = out[c, start + block :]
            for r in range(some.shape[0]):
                line[r] = some[r, c]
