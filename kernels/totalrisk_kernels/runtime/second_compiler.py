"""A second process that compiles on an idle core.

It is told of each kernel that this process begins to compile, and lowers that kernel's inner kernels from the last to
the first, into the cache. This process starts with the first, and finds the later ones there. Neither ever waits for
the other, so nothing is lost if the second fails.
"""

import atexit
import contextlib
import gc
import os
import pickle
import pkgutil
import threading
from queue import Empty, SimpleQueue
from typing import Any

import numba

from . import inner_kernels, processes

_LULL_SECONDS = 1.0  # without a request, after which the second process begins a rehearsal
_IDLE_SECONDS = 15.0  # after which it ends

rehearsals: list[str] = []  # functions, as "module:name", that call kernels which this process is likely to need

_process: processes.Process | None = None
_writing = threading.Lock()


def _deliver(pipe: Any, request: bytes) -> None:
    with _writing, contextlib.suppress(OSError, ValueError):
        processes.send(pipe, request)


def tell(function: Any, signature: Any) -> None:
    """Say that this process is about to compile a kernel."""
    global _process
    if numba.config.NUMBA_NUM_THREADS < 2:
        return
    if _process is None or _process.poll() is not None:
        stop()
        _process = processes.started(__name__, NUMBA_CACHE_DIR=os.fspath(numba.config.CACHE_DIR))
    if _process is not None:
        with contextlib.suppress(RuntimeError, pickle.PicklingError, AttributeError):
            request = pickle.dumps((f"{function.__module__}:{function.__name__}", signature, rehearsals))
            # On a thread, as a full pipe holds up its writer.
            threading.Thread(target=_deliver, args=(_process.stdin, request), daemon=True).start()


@atexit.register
def stop() -> None:
    """End the second process, if there is one."""
    global _process
    process, _process = _process, None
    if process is not None:
        with contextlib.suppress(OSError), process:
            process.kill()


def _after_fork() -> None:
    """A forked child must neither end its parent's second process, nor keep it alive by holding the pipe."""
    global _process, _writing
    if _process is not None and _process.stdin is not None:
        _process.stdin.close()
        _process.returncode = 0
    _process, _writing = None, threading.Lock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)


def _follow(requests: SimpleQueue[Any]) -> None:
    done: set[str] = set()
    waiting: list[str] = []
    while True:
        try:
            kernel, signature, likely = requests.get(timeout=_LULL_SECONDS if waiting else _IDLE_SECONDS)
        except Empty:
            if not waiting:
                return
            while waiting and requests.empty():
                done.add(waiting[0])
                pkgutil.resolve_name(waiting.pop(0))()
            continue
        waiting = [each for each in likely if each not in done]
        # A later request means that the first process has moved on.
        calls = inner_kernels.calls_of(pkgutil.resolve_name(kernel), signature) if requests.empty() else []
        while calls and requests.empty():
            callee, arguments = calls.pop()
            with contextlib.suppress(numba.TypingError):
                callee.compile(arguments)


def serve() -> None:
    """The work of the second process."""
    gc.disable()
    if hasattr(os, "nice"):
        os.nice(5)
    try:
        with inner_kernels.remembering_operations():
            _follow(processes.requests())
    finally:
        os._exit(0)
