"""Turning the figures of a chunk of realizations into a line for each figure."""

import numpy as np

from totalrisk_kernels.runtime.jit import Floats, borrowing
from totalrisk_kernels.runtime.threads import thread_range

_BLOCK = 128  # realizations at once, which stay in the cache


@borrowing
def transpose_on_thread(thread: int, threads: int, figures: Floats, start: int, out: Floats) -> None:
    """out[C, start : start + R] = the transpose of figures[R, C]."""
    count, width = figures.shape
    first, end = thread_range(thread, threads, width)
    for block in range(0, count, _BLOCK):
        some = figures[block : block + _BLOCK]
        for c in range(np.uint64(first), np.uint64(end)):
            line = out[c, start + block :]
            for r in range(some.shape[0]):
                line[r] = some[r, c]
