"""The speed of the bootstrap: 10,000 refits to records of 100, beside SciPy's `fit`."""

import time

import numpy as np
import pytest

from totalrisk.model.uncertainty.distributions import DISTRIBUTIONS
from totalrisk_kernels.fitting.bootstrap import refit
from totalrisk_kernels.fitting.synthetic_records import fill_records
from twins import fits as twin

COUNT = 10_000
SCIPY_COUNT = 30
LENGTH = 100
KEY = np.uint64(1)

# Kernel parameters
PARENTS = {
    "normal": (100, 15, 0, 0),
    "pearson3": (100, 15, 0.5, 0),
    "exponential": (20, 3, 0, 0),
    "gumbel": (100, 50, 0, 0),
    "logistic": (100, 50, 0, 0),
    "gev": (100, 50, -0.1, 0),
    "gen_logistic": (100, 50, -0.2, 0),
    "gen_normal": (100, 50, -0.4, 0),
    "gen_pareto": (100, 50, -0.1, 0),
    "gamma": (10, 2.5, 0, 0),
    "weibull": (10, 2.5, 0, 0),
}


def timed_refits(benchmark, dist, method, parent):
    out, failed = np.empty((COUNT, 4)), np.empty(COUNT, np.int64)
    arguments = DISTRIBUTIONS[dist]._family, method, parent, LENGTH, KEY, 0, out, failed, None
    benchmark.pedantic(refit, arguments, rounds=5, warmup_rounds=1)
    return out, failed, benchmark.stats["min"]


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("dist", PARENTS)
def test_maximum_likelihood_beside_scipy(benchmark, dist):
    parent = np.array(PARENTS[dist], float)
    out, failed, seconds = timed_refits(benchmark, dist, "mle", parent)

    records = np.empty((SCIPY_COUNT, LENGTH))
    fill_records(DISTRIBUTIONS[dist]._family, parent, KEY, 0, records)
    records = parent[0] * records if dist in ("gamma", "weibull") else parent[0] + parent[1] * records
    twin.scipy_fit(dist, records[0])
    start = time.perf_counter()
    theirs = [twin.scipy_fit(dist, record) for record in records]
    speedup = (time.perf_counter() - start) * COUNT / SCIPY_COUNT / seconds
    benchmark.extra_info["times_scipy"] = speedup
    print(f"{dist}: {speedup:.0f} times the speed of SciPy")

    assert not failed.any()
    for ours, other, record in zip(out, theirs, records, strict=False):
        assert twin.log_likelihood(dist, ours, record) >= twin.log_likelihood(dist, other, record) - 1e-8
    assert speedup >= 20


def test_log_pearson3_by_moments(benchmark):
    *_, seconds = timed_refits(benchmark, "log_pearson3", "moments", np.array([8, 0.9, 0.3, 0]))
    assert seconds < 0.015
