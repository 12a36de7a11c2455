"""The first compile, a warm start, the answer to Ctrl-C, and peak memory, each in a new process."""

import compileall
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import totalrisk as tr
import totalrisk_kernels
from timing import STUDIES, peak_megabytes, report, timed

EXAMPLE = Path(tr.__file__).parent / "examples" / "dam" / "study.yaml"
COMMAND = [sys.executable, "-m", "totalrisk"]


def command(*arguments, **environment):
    subprocess.run([*COMMAND, *arguments], env=os.environ | environment, check=True, capture_output=True)


def test_first_compile(benchmark, tmp_path):
    cold = timed(benchmark, lambda: command("run", EXAMPLE, NUMBA_CACHE_DIR=str(tmp_path)), 1)
    report(benchmark, seconds=cold)
    assert cold < 30


def test_first_compile_of_everything(benchmark, tmp_path):
    cold = timed(benchmark, lambda: command("warmup", NUMBA_CACHE_DIR=str(tmp_path)), 1)
    report(benchmark, seconds=cold)
    assert cold < 90


def test_warm_mean_only_run(benchmark):
    for package in (tr, totalrisk_kernels):  # as pip does when it installs
        compileall.compile_dir(Path(package.__file__).parent, quiet=1)
    command("run", EXAMPLE, "--mean-only")
    warm = timed(benchmark, lambda: command("run", EXAMPLE, "--mean-only"), 5)
    report(benchmark, seconds=warm)
    assert warm < 2


def test_warm_report(benchmark, tmp_path):
    for package in (tr, totalrisk_kernels):
        compileall.compile_dir(Path(package.__file__).parent, quiet=1)
    command("run", EXAMPLE, "--out", tmp_path)
    warm = timed(benchmark, lambda: command("run", EXAMPLE, "--out", tmp_path), 5)
    report(benchmark, seconds=warm)
    assert warm < 4


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_ctrl_c_in_python(benchmark):
    code = (
        "import signal, totalrisk; signal.signal(signal.SIGINT, signal.default_int_handler);"
        f"study = totalrisk.load({str(EXAMPLE)!r}); study.run(); print(flush=True); study.run(realizations=500_000)"
    )
    with subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        process.stdout.readline()
        time.sleep(1.5)
        waited = timed(benchmark, lambda: (process.send_signal(signal.SIGINT), process.wait()), 1)
    report(benchmark, seconds=waited)
    assert process.returncode != 0
    assert waited < 1


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.parametrize(
    ("name", "count", "most"), [("dam", 10_000, 600), ("dam", 1_000_000, 2000), ("basin20", 10_000, 2000)]
)
def test_peak_memory(benchmark, name, count, most):
    study = f"totalrisk.load({str(STUDIES / f'{name}.yaml')!r})"
    command("run", STUDIES / f"{name}.yaml", "--realizations", "20")
    peak = benchmark.pedantic(peak_megabytes, (f"import totalrisk; {study}.run(realizations={count}).to_dict()",))
    report(benchmark, megabytes=peak, seconds=benchmark.stats.stats.median)
    assert peak < most
