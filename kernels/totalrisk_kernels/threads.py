"""Starting parallel kernels safely from any thread or process."""

import os
import threading
from collections.abc import Callable
from typing import Any

import numba

from .jit import inner

# Numba's workqueue layer aborts the process if two threads enter it at once.
_turn = threading.Lock()
_pool_lost = False


def _after_fork() -> None:
    """GNU OpenMP aborts in a child whose parent had started it, so such a child runs on one thread."""
    global _turn, _pool_lost
    _turn = threading.Lock()
    try:
        numba.threading_layer()
    except ValueError:
        return
    _pool_lost = True


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)


def usable(threads: int | None) -> int:
    """The number of threads that a request gets: at most one per core."""
    cores: int = 1 if _pool_lost else numba.config.NUMBA_NUM_THREADS
    return cores if threads is None else min(threads, cores)


def spread(loop: Callable[..., None], lane: Callable[..., None], threads: int | None, *arguments: Any) -> None:
    """Run `lane(k, lanes, *arguments)` for every k: through `loop(lanes, *arguments)`, or directly on one thread."""
    lanes = usable(threads)
    if lanes == 1:
        lane(0, 1, *arguments)
        return
    with _turn:
        before = numba.get_num_threads()
        numba.set_num_threads(lanes)
        try:
            loop(lanes, *arguments)
        finally:
            numba.set_num_threads(before)


@inner
def lane_range(lane: int, lanes: int, count: int) -> tuple[int, int]:
    """The half-open range of `count` items that belongs to one lane."""
    return count * lane // lanes, count * (lane + 1) // lanes
