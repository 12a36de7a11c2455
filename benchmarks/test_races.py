"""10,000 realizations of each study, up to and including `to_dict`, beside the NumPy baseline."""

import pytest

import numpy_baseline
import totalrisk as tr
from timing import STUDIES, plain, report, seconds, timed

COUNT = 10_000


@pytest.mark.parametrize(
    ("name", "baseline_count", "rounds", "least"),
    [("dam", COUNT, 5, 40), ("levee", COUNT, 5, 40), ("basin5", 1000, 3, 40), ("basin20", 200, 1, 30)],
)
def test_race(benchmark, name, baseline_count, rounds, least):
    study = tr.load(STUDIES / f"{name}.yaml")
    study.run(realizations=20)
    ours = timed(benchmark, lambda: study.run(realizations=COUNT).to_dict(), rounds)
    description = plain(name)
    baseline = seconds(lambda: numpy_baseline.run(description, baseline_count)) * COUNT / baseline_count
    alone = seconds(lambda: study.run(realizations=COUNT, threads=1).to_dict(), rounds)
    report(benchmark, seconds=ours, baseline_seconds=baseline, ratio=baseline / ours, on_one_thread=baseline / alone)
    assert baseline / ours >= least


@pytest.mark.parametrize("name", ["rmc_f1", "rmc_f2", "rmc_f4", "rmc_f6"])
def test_timing_fixtures_of_rmc_totalrisk(benchmark, name):
    study = tr.load(STUDIES / f"{name}.yaml")
    study.run()
    report(benchmark, seconds=timed(benchmark, lambda: study.run().to_dict()))
