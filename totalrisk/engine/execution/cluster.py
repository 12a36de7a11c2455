"""A task's chunks on a dask.distributed cluster."""

import collections
import math
import pickle
import threading
import time
import uuid
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from totalrisk._version import __version__
from totalrisk.errors import StudyError, show

if TYPE_CHECKING:  # The command imports this module, and should start without Numba.
    from .tasks import ChunkOutput, Known, Task

_SECONDS_TO_CONNECT = 15.0
_CHUNK_SECONDS = 1.0
_CHUNK_BYTES = 2**25
_BYTES_UNDER_WAY = 2**30

_held = threading.local()  # a task has work arrays, so each of a worker's threads needs its own


def _build() -> tuple[str, str]:
    from totalrisk_kernels.runtime.jit import STAMP

    return __version__, STAMP


def _work(
    build: tuple[str, str], name: str, task: bytes, first: int, count: int, known: Any
) -> tuple["ChunkOutput", float]:
    if build != _build():
        raise StudyError(
            f"a worker has another build of totalrisk ({__version__}) than this machine ({build[0]}). "
            "Install the same one everywhere, with the same Numba and the same setting of TOTALRISK_PLAIN_NUMBA."
        )
    if getattr(_held, "name", None) != name:
        _held.name, _held.task = name, pickle.loads(task)
        _held.task.use_threads(1)  # The worker's own threads fill its cores.
    began = time.perf_counter()
    chunk = _held.task.chunk(first, known, _held.task.room(count))
    return chunk._replace(sums=_held.task.taken_sums()), time.perf_counter() - began


def connect(address: str) -> Any:
    """A client of the scheduler at an address, to be used in a `with` block."""
    try:
        from distributed import Client
    except ImportError:
        raise StudyError('a cluster needs dask. Install it with: pip install "totalrisk[cluster]"') from None
    try:
        return Client(address, set_as_default=False, timeout=_SECONDS_TO_CONNECT)
    except (OSError, ValueError) as error:
        raise StudyError(f"no scheduler answers at {show(address)}: {error}") from None


class Cluster:
    """Computes a task's chunks on the workers of a dask.distributed client."""

    def __init__(self, client: Any) -> None:
        if not all(hasattr(client, name) for name in ("submit", "nthreads", "cancel")):
            raise StudyError(f"client: {show(client)} is not a dask.distributed Client")
        self.client = client

    def chunks(self, task: "Task", first: int, count: int, known: "Known") -> Iterator[tuple["ChunkOutput", float]]:
        """Yield the chunks from realization `first` to `count`, in order, each with the seconds waited for it."""
        import cloudpickle

        client, name = self.client, f"totalrisk-{uuid.uuid4().hex}"
        # As the result of a call, and unlike scattered data, it outlives the worker that holds it.
        shipped = client.submit(bytes, cloudpickle.dumps(task), key=name)
        each = 4 * task.risks * task.grids.shape[1]
        most = max(min(task.most, _CHUNK_BYTES // each), 1)
        waiting: collections.deque[Any] = collections.deque()
        size, threads, counted = min(task.step, most), 1, -math.inf
        try:
            while waiting or first < count:
                began = time.perf_counter()
                if began > counted + 5:  # Workers come and go.
                    threads, counted = max(sum(client.nthreads().values()), 1), began
                while first < count and len(waiting) < min(2 * threads, max(_BYTES_UNDER_WAY // (size * each), 2)):
                    taken = min(size, count - first)
                    arguments = _build(), name, shipped, first, taken, known(first, taken)
                    waiting.append(client.submit(_work, *arguments, key=f"{name}-{first}"))
                    first += taken
                chunk, seconds = waiting.popleft().result()
                wanted = min(len(chunk.curves) * _CHUNK_SECONDS / max(seconds, 1e-6), 16 * size, count / (2 * threads))
                size = min(math.ceil(wanted / task.step) * task.step, most)
                yield chunk, time.perf_counter() - began
        finally:
            if waiting and client.status == "running":
                client.cancel([*waiting, shipped])
