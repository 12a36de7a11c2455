"""What the benchmarks share."""

import statistics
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


def report(benchmark, **figures):
    benchmark.extra_info.update(figures)
    print("\n", benchmark.name, ", ".join(f"{name} {value:.3g}" for name, value in figures.items()))
