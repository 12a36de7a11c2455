"""The second process that compiles, on a copy of the kernels with a few small ones added."""

import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import totalrisk_kernels
from processes import python
from totalrisk_kernels.runtime.jit import PLAIN

pytestmark = pytest.mark.skipif(bool(PLAIN), reason="needs the patches")

KERNELS = """
from totalrisk_kernels.runtime.jit import inner, kernel

@inner
def halves(x: float) -> tuple[float, int]:
    return x / 2, 2

@inner
def misstated(x: float) -> int:
    return x + 0.25

@inner
def doubled(x: float) -> float:
    return 2 * x

@kernel
def call(x):
    half, parts = halves(x)
    return doubled(misstated(half)) + parts

@kernel
def later():
    return 7

def rehearsal():
    later()
"""

START = """
import sys, time, numba
from pathlib import Path
from totalrisk_kernels import small
from totalrisk_kernels.runtime import jit, second_compiler
"""


@pytest.fixture
def environment(tmp_path):
    folder = tmp_path / "totalrisk_kernels"
    shutil.copytree(Path(totalrisk_kernels.__file__).parent, folder, ignore=shutil.ignore_patterns("__pycache__"))
    (folder / "small.py").write_text(KERNELS)
    return {"PYTHONPATH": str(tmp_path), "NUMBA_CACHE_DIR": str(tmp_path / "cache"), "NUMBA_NUM_THREADS": "2"}


def test_what_it_compiles_is_used_and_a_wrong_annotation_changes_nothing(environment):
    code = f"""{START}
jit.rehearse(small.rehearsal)
second_compiler.tell(small.call.py_func, (numba.float64,))
while not list(Path(numba.config.CACHE_DIR).rglob("*later*.nbc")) and second_compiler._process.poll() is None:
    time.sleep(0.05)
second_compiler.tell = lambda *_: None
print(small.call(3.0), small.later())
print(*(len(each.stats.cache_hits) for each in (small.halves, small.misstated, small.doubled, small.later)))
"""
    assert python(code, **environment).split() == ["5.5", "7", "1", "1", "0", "1"]


def test_a_process_that_cannot_start_is_not_missed(environment, tmp_path):
    code = f"{START}sys.executable = {str(tmp_path / 'python')!r}\nprint(small.call(3.0), second_compiler._process)"
    assert python(code, **environment).split() == ["5.5", "None"]


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_it_ends_when_the_first_process_is_killed(environment):
    code = f"""{START}
second_compiler.tell(small.call.py_func, (numba.float64,))
print(second_compiler._process.pid, flush=True)
time.sleep(60)
"""
    with subprocess.Popen(
        [sys.executable, "-P", "-c", code], stdout=subprocess.PIPE, env=os.environ | environment
    ) as first:
        status = Path(f"/proc/{int(first.stdout.readline())}/status")
        assert "zombie" not in status.read_text()
        first.send_signal(signal.SIGKILL)
    with pytest.raises((FileNotFoundError, ProcessLookupError)):
        for _ in range(200):  # which is less time than it would idle for
            if "zombie" in status.read_text():
                raise ProcessLookupError
            time.sleep(0.05)
