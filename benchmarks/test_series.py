"""The cost of linking the dams of a basin into a chain."""

import itertools

import totalrisk as tr
from timing import peak_megabytes, plain, ratio, report


def chained(description):
    """Each dam below the one before, whose uncertain surge grows from 5 to 25 ft with its pool."""
    for upper, lower in itertools.pairwise(description["components"]):
        x = upper["modes"][0]["consequences"]["x"]
        y = {"dist": "pert", "min": [3, 8, 15], "mode": [5, 12, 25], "max": [8, 18, 35]}
        surge = {"type": "tabular_transform", "x": [x[0], x[3], x[-1] + 40], "y": y}
        lower["upstream"] = [{"component": upper["name"], "surge": surge}]
    return tr.Study(**description)


def test_a_chain_beside_the_same_dams_unlinked(benchmark):
    base, chain = tr.Study(**plain("basin5")), chained(plain("basin5"))
    for each in (base, chain):
        each.run(realizations=1000)
    times = ratio(benchmark, lambda: chain.run().to_dict(), lambda: base.run().to_dict(), 3)
    megabytes = peak_megabytes("import timing, test_series; test_series.chained(timing.plain('basin5')).run()")
    report(benchmark, seconds=benchmark.stats.stats.median, times_unlinked=times, megabytes=megabytes)
    assert megabytes < 1000
    assert times <= 4
