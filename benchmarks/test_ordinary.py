"""Studies as analysts write them: 10,000 realizations, up to and including `to_dict`.

Their budgets are in units of a fiftieth of the time that the NumPy baseline takes for the `dam` study.
"""

import itertools

import pytest

import numpy_baseline
import totalrisk as tr
from timing import STUDIES, plain, ratio, report

BUDGETS = {
    "plain": 1,
    "mixture": 1.5,
    "bootstrap": 2,
    "long_hazard": 2.5,
    "four_types": 3,
    "everyday": 3,
    "flood_and_earthquake": 12,
    "joint_additive": 6,
    "correlated": 5,
    "correlated_competing": 6,
    "correlated_joint": 12,
    "matrix": 8,
    "matrix_joint": 40,
    "levee_graphical": 0.4,
    "levee_lp3": 0.5,
    "levee_long_table": 0.8,
    "levee_eight_categories": 1.5,
}


@pytest.mark.parametrize("name", BUDGETS)
def test_ordinary_study(benchmark, name):
    study, dam, seeds = tr.load(STUDIES / "ordinary" / f"{name}.yaml"), plain("dam"), itertools.count()
    study.run()
    units = 5 * ratio(
        benchmark, lambda: study.run(seed=next(seeds)).to_dict(), lambda: numpy_baseline.run(dam, 1000), 5
    )
    report(benchmark, seconds=benchmark.stats.stats.median, units=units)
    assert units <= BUDGETS[name]
