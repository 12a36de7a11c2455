"""Threads, processes and interrupts."""

import concurrent.futures
import json
import multiprocessing
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from numba.core import event

import totalrisk as tr
from processes import python
from studies import dam, mode, run

EXAMPLES = Path(tr.__file__).parent / "examples"


def example(name="dam", **options):
    return tr.load(EXAMPLES / name / "study.yaml").run(realizations=300, **options).to_dict()


@pytest.mark.parametrize("name", ["dam", "levee", "event-tree", "basin"])
def test_the_same_bits_on_any_number_of_threads(name):
    alone = example(name, threads=1)
    assert example(name, threads=2) == alone
    assert example(name, threads=700) == alone
    # Seven real threads, however many cores there are.
    study = f"totalrisk.load({str(EXAMPLES / name / 'study.yaml')!r})"
    code = f"import json, totalrisk; print(json.dumps({study}.run(realizations=300, threads=7).to_dict()))"
    assert json.loads(python(code, NUMBA_NUM_THREADS="7")) == alone


def test_a_new_study_compiles_nothing():
    example()
    run(dam(mode("A", 0.1)))
    with event.install_recorder("numba:compile") as compiles:
        run(dam(mode("A", 0.1), mode("B", 0.2), combine="exclusive", threshold={"level": 3}), integrator="simpson")
        example(sampling="random", fn_points=17)
    assert not compiles.buffer


def test_two_calling_threads():
    code = f"""
import concurrent.futures, totalrisk
study = totalrisk.load({str(EXAMPLES / "dam" / "study.yaml")!r})
with concurrent.futures.ThreadPoolExecutor(3) as pool:
    found = list(pool.map(lambda _: study.run(realizations=1000).to_dict(), range(6)))
print(all(each == found[0] for each in found))
"""
    assert python(code).strip() == "True"


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("method", [m for m in ("fork", "spawn") if m in multiprocessing.get_all_start_methods()])
def test_in_a_worker_process(method):
    here = example()
    with concurrent.futures.ProcessPoolExecutor(1, multiprocessing.get_context(method)) as pool:
        assert pool.submit(example).result(300) == here


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
def test_ctrl_c_ends_a_run_quietly():
    example()
    command = [sys.executable, "-m", "totalrisk", "run", EXAMPLES / "dam" / "study.yaml", "--realizations", "500000"]
    with subprocess.Popen(
        command, stderr=subprocess.PIPE, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    ) as process:
        while process.stderr.read(1) not in (b"%", b""):  # The progress bar has appeared.
            pass
        process.send_signal(signal.SIGINT)
        rest = process.stderr.read()
    assert process.returncode == 130
    assert b"Interrupted" in rest
    assert b"Traceback" not in rest


def test_rehearsals_call_kernels_as_a_run_does():
    code = f"""
import gc, numba, totalrisk
from totalrisk.engine.execution.rehearsals import REHEARSALS
def loaded():
    return sum(len(each.overloads) for each in gc.get_objects() if type(each) is numba.core.registry.CPUDispatcher)
counts = [loaded()]
for each in REHEARSALS:
    each()
    counts.append(loaded())
assert sorted(set(counts)) == counts
totalrisk.load({str(EXAMPLES / "dam" / "study.yaml")!r}).run(realizations=300)
kernels = [each for each in gc.get_objects() if type(each) is numba.core.registry.CPUDispatcher]
print([each.__name__ for each in kernels if each.stats.cache_path and len(each.overloads) > 1])
"""
    assert python(code).strip() == "[]"
