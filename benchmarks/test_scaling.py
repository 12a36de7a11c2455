"""How time grows with threads, and with ten times the realizations, modes or dams."""

import copy
import os
import subprocess
import sys

import pytest

import totalrisk as tr
from timing import plain, ratio, report

pytestmark = pytest.mark.filterwarnings("ignore:system. the sampling error")


def running(description, **options):
    study = tr.Study(**description)
    study.run(**options | {"realizations": 40})
    return lambda: study.run(**options).to_dict()


def tenfold(items):
    return [copy.deepcopy(each) | {"name": f"{each['name']}.{i}"} for each in items for i in range(10)]


@pytest.mark.skipif((os.cpu_count() or 1) < 2, reason="needs two cores")
def test_two_threads(benchmark):
    gain = ratio(benchmark, running(plain("basin5"), threads=1), running(plain("basin5"), threads=2), 7)
    report(benchmark, gain=gain)
    assert gain >= 1.7


@pytest.mark.skipif(os.cpu_count() != 2, reason="needs just two cores")
@pytest.mark.parametrize("name", ["dam", "levee", "basin5"])
def test_with_one_of_two_cores_busy(benchmark, name):
    both, one = running(plain(name)), running(plain(name), threads=1)
    with subprocess.Popen([sys.executable, "-c", "while True: pass"]) as other:
        try:
            growth = ratio(benchmark, both, one, 7)
        finally:
            other.kill()
    report(benchmark, growth=growth)
    assert growth <= 1


@pytest.mark.parametrize("name", ["dam", "basin5"])
def test_ten_times_the_realizations(benchmark, name):
    growth = ratio(benchmark, running(plain(name), realizations=100_000), running(plain(name)), 3)
    report(benchmark, growth=growth)
    assert growth < 13


@pytest.mark.parametrize(("own_levels", "most"), [(False, 13), (True, 100)])
def test_ten_times_the_modes(benchmark, own_levels, most):
    """Every mode is integrated between the levels of all, so modes that bring new levels cost more than linearly."""
    many = plain("dam")
    modes = many["components"][0]["modes"] = tenfold(many["components"][0]["modes"])
    for i, mode in enumerate(modes if own_levels else []):
        mode["response"]["x"] = [level + 0.01 * i for level in mode["response"]["x"]]
    growth = ratio(benchmark, running(many, realizations=5000), running(plain("dam"), realizations=5000), 3)
    report(benchmark, growth=growth)
    assert growth < most


def test_ten_times_the_dams(benchmark):
    """At a fixed effort: the years that a system needs depend on its curves, not only on its size."""
    few = plain("basin5") | {"system": {"dependence": 0.6}}
    many, options = few | {"components": tenfold(few["components"])}, {"effort": 2048}
    growth = ratio(benchmark, running(many, **options), running(few, **options), 1)
    report(benchmark, growth=growth)
    assert growth < 13
