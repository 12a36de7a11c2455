"""Starting parallel kernels safely from any thread or process."""

import os
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numba
import numpy as np
from numba.extending import intrinsic

from .jit import PLAIN, Ints, inner, kernel, parallel

if not PLAIN:
    from .numba_patches import address_of, pack, start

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


def usable_threads(threads: int | None) -> int:
    """The number of threads that a request gets: at most one per core."""
    cores: int = 1 if _pool_lost else numba.config.NUMBA_NUM_THREADS
    return cores if threads is None else min(threads, cores)


@parallel
def _each_thread(starter: int, threads: int, stored: int) -> None:
    """The one parallel loop. Every thread kernel runs under it, so none is compiled a second time inside a loop."""
    for thread in numba.prange(threads):
        start(starter, thread, threads, stored)


@kernel
def _launch(address: int, threads: int, arguments: tuple[Any, ...], failed: Ints) -> None:
    starter, stored = pack(address, arguments, failed)
    _each_thread(starter, threads, stored)


def spread(work: Callable[..., None], wanted: int | None, *arguments: Any) -> None:
    """Run the kernel `work(k, threads, *arguments)` for every k, one on each thread."""
    threads = usable_threads(wanted)
    if threads == 1:
        work(0, 1, *arguments)
        return
    if PLAIN:  # Kernels release the GIL. Threads that last for one call leave nothing behind for a fork to break.
        with ThreadPoolExecutor(threads) as pool:
            list(pool.map(lambda thread: work(thread, threads, *arguments), range(threads)))
        return
    address, failed = address_of(work, False, 0, threads, *arguments), np.zeros(1, np.int64)
    with _turn:
        before = numba.get_num_threads()
        numba.set_num_threads(threads)
        try:
            _launch(address, threads, arguments, failed)
        finally:
            numba.set_num_threads(before)
    if failed[0]:
        raise MemoryError("a thread could not get the memory that it needs")


@inner
def thread_range(thread: int, threads: int, count: int) -> tuple[int, int]:
    """The half-open range of `count` items that belongs to one thread."""
    return count * thread // threads, count * (thread + 1) // threads


def _claim(typing: Any, counter: Any, count: Any) -> Any:
    """The first of `count` items that no other thread gets, from a shared counter[1]. A slow core then takes fewer."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.atomic_rmw(
            "add", context.make_array(counter)(context, builder, args[0]).data, args[1], "monotonic"
        )

    return numba.int64(counter, numba.int64), build


claim: Callable[[Ints, int], int] = intrinsic(_claim)
