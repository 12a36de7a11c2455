"""What the benchmarks share."""

import os
import statistics
import subprocess
import sys
import time
from pathlib import Path

from ruamel.yaml import YAML

STUDIES = Path(__file__).parent / "studies"


def plain(name):
    return YAML(typ="safe").load(STUDIES / f"{name}.yaml")


def seconds(work, repeats=1):
    """The median time of some work."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return statistics.median(times)


def timed(benchmark, work, rounds=3):
    """The median time of the work that a benchmark is about, which is also saved for comparing commits."""
    benchmark.pedantic(work, rounds=rounds)
    return benchmark.stats.stats.median


def ratio(benchmark, work, other, rounds):
    """The median of the work's time over the other's. They take turns, as a machine's speed can drift.

    Only the work's time is saved for comparing commits.
    """
    others = []
    benchmark.pedantic(work, setup=lambda: others.append(seconds(other)), rounds=rounds)
    return statistics.median(own / theirs for own, theirs in zip(benchmark.stats.stats.data, others, strict=True))


def peak_megabytes(code):
    """Of a new process that runs some code, on Linux. `getrusage` would count the peak of this process too."""
    folders = [Path(__file__).parent, Path(__file__).parents[1] / "tests", *sys.path]
    env = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, folders))}
    code += "; print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    return int(subprocess.check_output([sys.executable, "-c", code], env=env)) / 1024


def report(benchmark, **figures):
    benchmark.extra_info.update(figures)
    print("\n", benchmark.name, ", ".join(f"{name} {value:.3g}" for name, value in figures.items()))
