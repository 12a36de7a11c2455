"""Running a kernel on several threads, from any thread or process.

Kernels release the GIL, so these are Python's own threads. They sleep between calls, where Numba's would spin on a core
that another program needs, and no call waits for a thread that has not begun.
"""

import contextlib
import os
import threading
from collections import deque
from collections.abc import Callable
from queue import SimpleQueue
from typing import Any

import numba
from numba.extending import intrinsic

from .jit import Ints, inner


class _Call:
    """One call of a kernel, in shares that any thread may take."""

    def __init__(self, work: Callable[..., None], threads: int, arguments: tuple[Any, ...]) -> None:
        self._work, self._arguments = work, (threads, *arguments)
        self._shares = deque(range(threads))
        self._busy: list[threading.Lock] = []
        self._errors: list[BaseException] = []

    def _take_shares(self) -> None:
        while True:
            try:
                share = self._shares.popleft()
            except IndexError:
                return
            self._work(share, *self._arguments)

    def join_in(self) -> None:
        with (busy := threading.Lock()):
            self._busy.append(busy)
            try:
                self._take_shares()
            except BaseException as error:
                self._errors.append(error)

    def finish(self) -> None:
        """Take shares until none is left, and wait for those that other threads took."""
        try:
            self._take_shares()
        finally:  # Even after Ctrl-C, as the next run may reuse the arrays.
            self._shares.clear()
            for busy in self._busy:
                with busy:
                    pass
            self._arguments = ()
        if self._errors:
            raise self._errors[0]


class _Pool:
    def __init__(self) -> None:
        self._calls: SimpleQueue[_Call] = SimpleQueue()
        self._size = 0

    def _serve(self) -> None:
        while True:
            self._calls.get().join_in()

    def offer(self, call: _Call, threads: int) -> None:
        with contextlib.suppress(RuntimeError):  # With no room for a thread, the caller takes more shares.
            while self._size < threads:
                threading.Thread(target=self._serve, name="totalrisk", daemon=True).start()
                self._size += 1
        for _ in range(min(threads, self._size)):
            self._calls.put(call)


_pool = _Pool()


def _after_fork() -> None:
    """A forked child has none of its parent's threads."""
    global _pool
    _pool = _Pool()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)


def usable_threads(threads: int | None) -> int:
    """The number of threads that a request gets: at most one per core."""
    cores: int = numba.config.NUMBA_NUM_THREADS
    return cores if threads is None else min(threads, cores)


def spread(work: Any, wanted: int | None, *arguments: Any) -> None:
    """Run the kernel `work(k, threads, *arguments)` for every k. They may overlap, but none may wait for another."""
    threads = usable_threads(wanted)
    if threads == 1:
        work(0, 1, *arguments)
        return
    if not work.overloads:  # Ctrl-C can stop the compiler only on the caller's thread.
        work.compile(tuple(map(numba.typeof, (0, threads, *arguments))))
    call = _Call(work, threads, arguments)
    _pool.offer(call, threads - 1)
    call.finish()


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
