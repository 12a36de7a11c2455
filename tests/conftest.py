"""What every test shares, and how the workers of `pytest -n` divide the suite."""

import os
import sys

import pytest

# Files are handed out in this order, and then by name. While one worker compiles the kernels of a run for the cases,
# another has files that need none of them. Long files follow, so that no worker is left with one at the end.
EARLY = """cases distributions bootstrap distribution_moments table_files damaged_files study_text plain_numba
    elementary sampling bands measures other_programs systems modes accuracy notebooks manual report""".split()  # noqa: SIM905


def pytest_configure(config):
    # A run that misses a tolerance fails its test, unless the test expects that.
    config.addinivalue_line("filterwarnings", "error:.*(tolerance|sampling error):RuntimeWarning")
    if "PYTEST_XDIST_WORKER" in os.environ and hasattr(config, "cache"):
        compile_in_turn(config.cache.mkdir("compiling"))


def compile_in_turn(folder):
    """A worker that wants a kernel which another is compiling waits, and then finds it in the cache."""
    from filelock import FileLock
    from numba.core.compiler_lock import global_compiler_lock
    from numba.core.dispatcher import Dispatcher

    build, held = Dispatcher.compile, set()

    def in_turn(kernel, signature):
        name = f"{kernel.py_func.__module__}.{kernel.py_func.__name__}"
        with global_compiler_lock:
            if kernel.stats.cache_path is None or name in held:
                return build(kernel, signature)
            with FileLock(folder / name):
                held.add(name)
                try:
                    return build(kernel, signature)
                finally:
                    held.remove(name)

    Dispatcher.compile = in_turn


def pytest_collection_modifyitems(items):
    places = {f"test_{name}": place for place, name in enumerate(EARLY)}
    items.sort(key=lambda item: places.get(item.path.stem, len(places)))


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_auto_num_workers():
    """More than a few would only wait for the compiler."""
    return min(len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count(), 4)


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_make_scheduler(config, log):
    """A file at a time, so that what its tests share is computed once."""
    from xdist.scheduler import LoadFileScheduling

    config.option.loadscopereorder = False
    return LoadFileScheduling(config, log)


@pytest.fixture
def command(monkeypatch, capsys, tmp_path):
    """Runs the command in a folder that holds the example `dam`; gives its status, stdout and stderr."""
    from totalrisk.cli import main

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("totalrisk.report.second_process._has_second_core", lambda: False)  # Other workers have it.

    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["totalrisk", *arguments])
        with pytest.raises(SystemExit) as stopped:
            main()
        return stopped.value.code, *capsys.readouterr()

    call("example", "dam", "dam")
    return call
