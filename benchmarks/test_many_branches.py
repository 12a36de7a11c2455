"""Discrete nodes of up to 16,000 branches, each with a number, a distribution or a table of its own."""

import pytest

from diagram_studies import curve, diagram, discrete, failure, study
from timing import report, seconds, timed


def run(kind, count):
    p, losses = [1 / count] * count, [float(i) for i in range(count)]
    if kind == "uncertain":
        p = [{"dist": "uniform", "min": 0.1 / count, "max": 1 / count} for _ in p[1:]] + ["remainder"]
    elif kind == "tables":
        losses = [curve("warned", [0, 1], [loss, 0]) for loss in losses]
    dam = diagram(
        discrete("x", p, list(range(count))),
        discrete("warned", [0.5, 0.5], [0, 1]),
        failure({"A": 0.01}),
        consequences={"type": "cases", "of": "x", "cases": dict(enumerate(losses))},
    )
    return study(dam, analysis={"realizations": 20 * (kind == "uncertain")}).run(threads=1)


@pytest.mark.parametrize("kind", ["numbers", "uncertain", "tables"])
def test_time_is_linear_in_branches(benchmark, kind):
    run(kind, 100)
    times = [
        seconds(lambda: run(kind, 1000), 2),
        seconds(lambda: run(kind, 4000), 2),
        timed(benchmark, lambda: run(kind, 16_000)),
    ]
    report(benchmark, seconds_1000=times[0], seconds_4000=times[1], seconds_16000=times[2])
    assert (times[2] - times[1]) / 12_000 < 2 * (times[1] - times[0]) / 3000
