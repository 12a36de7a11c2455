"""Starting a second Python process that cannot outlive this one. It needs no `__main__` guard, and no Numba."""

import os
import pickle
import subprocess
import sys
import threading
from pathlib import Path
from queue import SimpleQueue
from typing import Any

Process = subprocess.Popen[bytes]


def started(module: str, answers: bool = False, **environment: str) -> Process | None:
    """A process that runs `serve()` of a module, with a pipe to it and, if it `answers`, one back. None if it fails."""
    # In a program that embeds Python, `sys.executable` may be that program.
    if not Path(sys.executable or "").name.lower().startswith("python") or hasattr(sys, "frozen"):
        return None
    paths = os.pathsep.join(os.path.abspath(path) for path in sys.path)
    try:
        return subprocess.Popen(
            [sys.executable, "-P", "-c", f"from {module} import serve; serve()"],
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE if answers else subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": paths, "OPENBLAS_NUM_THREADS": "1", "NUMBA_NUM_THREADS": "1"} | environment,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
    except (OSError, ValueError, MemoryError):
        return None


def send(pipe: Any, message: bytes) -> None:
    """Write a whole message to an unbuffered pipe."""
    rest = memoryview(message)
    while rest:
        rest = rest[pipe.write(rest) :]


def requests() -> SimpleQueue[Any]:
    """In the second process, the pickles that arrive. It ends at once when the first does, as the pipe then closes."""
    arrived: SimpleQueue[Any] = SimpleQueue()

    def listen() -> None:
        try:
            while True:
                arrived.put(pickle.load(pipe))
        finally:
            os._exit(0)

    # On Windows, loading a library can hang while a thread waits on the standard input itself.
    pipe = os.fdopen(os.dup(0), "rb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    threading.Thread(target=listen, daemon=True).start()
    return arrived
