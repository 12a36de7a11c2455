"""How the shares of a call reach threads. Plain functions stand in for kernels."""

import threading

import numba
import pytest

from totalrisk_kernels.runtime import threads


@pytest.fixture(autouse=True)
def three_cores(monkeypatch):
    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", 3)
    monkeypatch.setattr(threads, "_pool", threads._Pool())


def spread(work):
    work.overloads = True
    threads.spread(work, None)


def test_shares_run_at_once_and_all_have_ended_on_return():
    together, ended = threading.Barrier(3, timeout=30), []

    def work(share, count):
        together.wait()
        if threading.current_thread().name == "totalrisk":
            threading.Event().wait(0.05)
        ended.append((share, count))

    spread(work)
    assert sorted(ended) == [(0, 3), (1, 3), (2, 3)]


def test_an_error_on_another_thread_reaches_the_caller():
    together = threading.Barrier(3, timeout=30)

    def work(share, count):
        together.wait()
        if threading.current_thread().name == "totalrisk":
            raise MemoryError

    with pytest.raises(MemoryError):
        spread(work)


def test_the_caller_takes_the_shares_of_threads_that_never_come(monkeypatch):
    monkeypatch.setattr(threads._Pool, "_serve", lambda self: None)
    done = []
    spread(lambda share, count: done.append(share))
    assert done == [0, 1, 2]
