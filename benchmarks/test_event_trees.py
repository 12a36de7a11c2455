"""Event trees of up to 1,000 uncertain nodes, over 10,000 realizations."""

import totalrisk as tr
from studies import dam, mode
from timing import report, seconds, timed


def study(nodes):
    """A tree in which every node has up to three branches."""
    chance = {"dist": "pert", "min": 0, "mode": [0.01, 0.03, 0.1, 0.2, 0.25, 0.3], "max": 0.33}

    def branches(parent):
        children = range(3 * parent + 1, min(3 * parent + 4, nodes + 1))
        return [{"name": f"node {n}", "p": chance, "branches": branches(n)} for n in children]

    tree = {"type": "event_tree_response", "x": [0, 5, 10, 15, 20, 30], "branches": branches(0), "p_scale": "log"}
    return tr.Study(components=[dam(mode("Tree", tree))], analysis={"realizations": 10_000})


def test_time_is_linear_in_nodes(benchmark):
    small, middle, large = study(100), study(300), study(1000)
    small.run(realizations=20)
    times = [seconds(small.run, 3), seconds(middle.run, 3), timed(benchmark, large.run)]
    report(benchmark, seconds_100=times[0], seconds_300=times[1], seconds_1000=times[2])
    assert (times[2] - times[1]) / 700 < 1.5 * (times[1] - times[0]) / 200
