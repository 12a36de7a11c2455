"""A diagram of ten million paths, beside a plain Python walk of the same tree. LOADS=3 makes it small."""

import bisect
import math
import os
import sys
from itertools import pairwise

import numpy as np
import pytest

import totalrisk as tr
from diagram_studies import curve, diagram, discrete, failure, risk, value
from timing import peak_megabytes, report, seconds, timed

LOADS = int(os.environ.get("LOADS", 100))
GATES = [(0.9, 0), (0.06, 1), (0.025, 2), (0.01, 3), (0.005, 4)]
STARTS = [(0.05, 0.1 * i) for i in range(20)]
EXPOSURES = [(0.025, 0.5 + 0.037 * i) for i in range(40)]
WARNINGS = [(0.2, 0.1), (0.2, 0.27), (0.2, 0.5), (0.2, 0.81), (0.2, 1.0)]
RESPONSES = {f"mode {m}": ([2.0 + m, 9.0 + m, 20.0], [0.0, 0.01, 0.9]) for m in range(4)}
LOST, SPARED = ([0.0, 8.0, 20.0], [1.0, 60.0, 400.0]), ([5.0, 20.0], [0.0, 30.0])


def tree(loads):
    """Each load has 5 x 20 x 40 x 5 x (4 + 1) = 100,000 paths."""
    levels = np.linspace(0, 14, loads)
    lists = {"shut": GATES, "start": STARTS, "exposed": EXPOSURES, "unwarned": WARNINGS}
    dam = diagram(
        {"name": "flood", "type": "exceedance", "aep": np.exp(-levels), "values": levels},
        *(discrete(name, *map(list, zip(*branches, strict=True))) for name, branches in lists.items()),
        value("pool", "flood + start + 0.06 * shut * flood"),
        failure({name: curve("pool", *points) for name, points in RESPONSES.items()}),
        value("lost", curve("pool", *LOST)),
        value("spared", curve("pool", *SPARED)),
        consequences="lost * exposed * unwarned",
        standing="spared * exposed * unwarned",
    )
    return tr.Study(components=[dam], analysis={"realizations": 0})


def interpolated(x, y, level):
    i = min(max(bisect.bisect(x, level), 1), len(x) - 1)
    return y[i - 1] + (y[i] - y[i - 1]) * min(max((level - x[i - 1]) / (x[i] - x[i - 1]), 0), 1)


class RiskSum:
    """A probability, two moments and an F-N curve on 200 points; no value at risk."""

    grid = np.geomspace(0.01, 1000, 200).tolist()

    def __init__(self):
        self.probability, self.mean, self.squares, self.bins = 0.0, 0.0, 0.0, [0.0] * 201

    def add(self, p, loss):
        self.probability += p
        self.mean += p * loss
        self.squares += p * loss * loss
        self.bins[bisect.bisect(self.grid, loss)] += p


def plain_walk(loads):
    """Depth first through the nodes, each a function from the path so far to its branches."""
    levels = np.linspace(0, 14, loads).tolist()
    floods = [(math.exp(-a) - math.exp(-b), (a + b) / 2) for a, b in pairwise(levels)]
    floods.append((math.exp(-14), 14))
    background, standing = RiskSum(), RiskSum()
    risks = {name: (RiskSum(), RiskSum()) for name in RESPONSES}

    def modes(path):
        chances = [interpolated(*points, path["pool"]) for points in RESPONSES.values()]
        stands = math.prod(1 - p for p in chances)
        factor = (1 - stands) / (sum(chances) or 1)
        return [*((p * factor, name) for p, name in zip(chances, RESPONSES, strict=True)), (stands, None)]

    nodes = [
        ("flood", lambda path: floods),
        ("shut", lambda path: GATES),
        ("start", lambda path: STARTS),
        ("pool", lambda path: [(1, path["flood"] + path["start"] + 0.06 * path["shut"] * path["flood"])]),
        ("mode", modes),
        ("exposed", lambda path: EXPOSURES),
        ("unwarned", lambda path: WARNINGS),
        ("lost", lambda path: [(1, interpolated(*LOST, path["pool"]))]),
        ("spared", lambda path: [(1, interpolated(*SPARED, path["pool"]))]),
    ]

    def walk(depth, p, path):
        if depth < len(nodes):
            name, branches = nodes[depth]
            for chance, taken in branches(path):
                path[name] = taken
                walk(depth + 1, p * chance, path)
            return
        lost, spared = (path[name] * path["exposed"] * path["unwarned"] for name in ("lost", "spared"))
        background.add(p, spared)
        if path["mode"] is None:
            standing.add(p, spared)
        else:
            risks[path["mode"]][0].add(p, lost)
            risks[path["mode"]][1].add(p, max(lost - spared, 0))

    walk(0, 1.0, {})
    return sum(incremental.mean for _, incremental in risks.values())


def test_ten_million_paths(benchmark):
    study, means = tree(LOADS), []
    results = study.run()
    paths = results.integration()["evaluations"][0]
    ours, plain = timed(benchmark, study.run), seconds(lambda: means.append(plain_walk(LOADS)))
    report(benchmark, paths=paths, seconds=ours, plain_seconds=plain, ratio=plain / ours)
    assert risk(results)["mean"] == pytest.approx(means[0], rel=1e-9)
    assert paths == 10**7 and plain / ours >= 100


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_memory_does_not_grow_with_the_paths(benchmark):
    def peak(loads):
        return peak_megabytes(f"import test_path_walk; test_path_walk.tree({loads}).run()")

    tree(2).run()
    small, large = peak(max(LOADS // 10, 2)), benchmark.pedantic(peak, (LOADS,), rounds=1)
    report(benchmark, megabytes_for_a_tenth=small, megabytes=large)
    assert large < small + 10
