"""Sharing jobs with a second process, since Python runs only one thread of its own code at a time.

That process takes the jobs from the first, and this one from the last. This one waits only for a job that the other has
begun, and does whatever has no answer, so nothing is lost if the other starts late or fails.
"""

import contextlib
import gc
import io
import os
import pickle
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from queue import SimpleQueue
from typing import Any, Self, TypeVar

from totalrisk_kernels.runtime import processes

_T = TypeVar("_T")


def _has_second_core() -> bool:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return cores > 1 and os.environ.get("NUMBA_NUM_THREADS") != "1"


class SecondProcess:
    """A context in which jobs can be shared. Unless it is `wanted`, and has a core, this process does them all."""

    def __init__(self, wanted: bool) -> None:
        self._process = processes.started(__name__, answers=True) if wanted and _has_second_core() else None
        self._answers: dict[int, Any] = {}
        self._count = 0
        self._begun: int | None = None
        self._news = threading.Condition()
        self._writer = ThreadPoolExecutor(1)  # A full pipe holds up its writer.
        if self._process is not None:
            with contextlib.suppress(RuntimeError):
                threading.Thread(target=self._listen, args=(self._process.stdout,), daemon=True).start()

    def _listen(self, pipe: Any) -> None:
        with contextlib.suppress(Exception), io.BufferedReader(pipe, 2**20) as answers:
            while True:
                self._note(*pickle.load(answers))
        self._note(None, {})

    def _note(self, begun: int | None, answers: dict[int, Any]) -> None:
        with self._news:
            self._begun = begun
            self._answers |= answers
            self._news.notify_all()

    def _result(self, number: int, job: Callable[[], _T]) -> _T:
        with self._news:
            self._news.wait_for(lambda: self._begun != number)
        found: _T = self._answers[number] if number in self._answers else job()
        return found

    def offer(self, jobs: Sequence[Callable[[], _T]]) -> Callable[[], list[_T]]:
        """Offer jobs that may be done twice. Returns the function that finishes them and gives their results."""
        numbered = list(enumerate(jobs, self._count))
        self._count += len(numbered)
        if self._process is not None:
            with contextlib.suppress(Exception):
                self._writer.submit(processes.send, self._process.stdin, pickle.dumps(numbered))

        def results() -> list[_T]:
            order = numbered if self._process is None else numbered[::-1]
            found = {number: self._result(number, job) for number, job in order}
            return [found[number] for number, _ in numbered]

        return results

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._process is not None:
            self._process.kill()
            self._process.wait()
            self._writer.shutdown()
            if self._process.stdin is not None:
                self._process.stdin.close()


def serve() -> None:
    """The work of the second process."""
    gc.set_threshold(200_000)
    pipe, requests, writer = os.fdopen(os.dup(1), "wb", 0), processes.requests(), ThreadPoolExecutor(1)
    os.dup2(2, 1)  # Whatever a job prints must not reach the pipe.
    try:
        _do_jobs(requests, lambda news: writer.submit(processes.send, pipe, news))
    finally:
        os._exit(0)


def _do_jobs(requests: SimpleQueue[Any], tell: Callable[[bytes], object]) -> None:
    """Tell of each job as it begins, and of its answer."""
    waiting: list[Any] = []
    while True:
        # Later offers come first, so that the two processes meet in the earliest, which should have the small jobs.
        while not waiting or not requests.empty():
            waiting += reversed(requests.get())
        number, job = waiting.pop()
        tell(pickle.dumps((number, {})))
        try:
            news = pickle.dumps((None, {number: job()}))
        except Exception:  # The first process will meet the same error, and report it.
            news = pickle.dumps((None, {}))
        tell(news)
