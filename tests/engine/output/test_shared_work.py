"""Work that a run does once for several results, or for only some realizations, must not show in them."""

import numpy as np
import pytest
from scipy.special import ndtri

import totalrisk as tr
from studies import dam, loss, mode, passes_within, row
from totalrisk.engine.components import component
from totalrisk.engine.execution import loop
from totalrisk.engine.output.curve_sums import MeanGrids

EVEN = {"type": "tabular_hazard", "x": [0, 1], "aep": [1, 0], "p_scale": "linear"}


def ramp(top):
    """A loss from 0 to a top that is uniform between `top` and twice that."""
    return loss({"dist": "uniform", "min": [0, top], "max": [0, 2 * top]})


def test_risks_with_one_curve_keep_their_own_figures():
    """With no other losses, one mode's failure is the whole curve of five risks."""
    study = tr.Study(components=[dam(mode("Costly", 0.2, ramp(10)), mode("Harmless", 0.1, None), hazard=EVEN)])
    results = study.run(realizations=1000, threshold=5, alpha=0.05).to_dict()
    share, mean = 0.2 / 0.3 * 0.28, 0.2 / 0.3 * 0.28 * 7.5
    past = share * (1 - 0.5 * np.log(2))  # the mean of 1 - 5 / top
    for risk, name, probability in [("total", None, 1), ("failure", None, 0.28), ("incremental", "Costly", share)]:
        found = row(results, risk, name and "Dam", name)
        expected = probability, mean, mean / probability, past, 15 * (1 - 0.05 / share)
        names = "probability", "mean", "conditional_mean", "threshold_probability", "var"
        assert [found[each] for each in names] == pytest.approx(expected, rel=1e-4)
        assert found["bands"]["probability"] == pytest.approx([probability] * 3)
        assert passes_within(found, np.array([5.0]), np.array([past])) < 0.003
    for found in (row(results, "background"), row(results, "failure", "Dam", "Harmless")):
        assert (found["mean"], found["threshold_probability"], found["fn"]["n"]) == (0, 0, [])


def test_a_part_of_a_mixture_that_is_also_used_elsewhere_is_always_computed():
    parts = {"type": "composite_consequence", "method": "mixture", "parts": ["low", ramp(100)], "weights": [0.7, 0.3]}
    modes = mode("Mixed", 0.01, parts), mode("Plain", 0.01, "low")
    study = tr.Study(components=[dam(*modes, hazard=EVEN, combine="exclusive")], functions={"low": loss([0, 2])})
    results = study.run(realizations=4000).to_dict()
    assert row(results, "failure", "Dam", "Plain")["bands"]["mean"] == pytest.approx([0.01] * 3)
    assert row(results, "failure", "Dam", "Mixed")["mean"] == pytest.approx(0.01 * (0.7 + 0.3 * 75), rel=0.02)


@pytest.mark.parametrize("reached", [0.02, 0.9])
def test_points_that_the_pilot_missed_are_added(reached, monkeypatch):
    """The first grids have only the bands' points past some loss. Few realizations reach it, or nearly all."""
    count, first_grids, passes = 3000, loop.first_grids, []
    cut = np.exp(-ndtri(reached))

    def coarse(*arguments):
        where = first_grids(*arguments)
        return MeanGrids(where.bands, [n[(n < cut) | np.isin(n, where.bands)] for n in where.own], count)

    run = component._ComponentTask.chunk
    monkeypatch.setattr(loop, "first_grids", coarse)
    monkeypatch.setattr(component._ComponentTask, "chunk", lambda *a: passes.append(a[1]) or run(*a))
    y = loss({"dist": "lnnormal", "mean": [0.97 * np.exp(0.5), np.exp(0.5)], "sd": [0.97 * 2.161197, 2.161197]})
    results = tr.Study(components=[dam(mode("Mode", 0.5, y), hazard=EVEN)]).run(realizations=count, fn_points=20)
    tops = results.by_realization(risk="failure")["mean"].to_numpy() / 0.5 / 0.985
    n = np.geomspace(0.1, 0.999 * tops.max(), 500)
    exact = 0.5 * np.clip((1 - n[:, None] / tops) / 0.03, 0, 1).mean(1)
    assert passes_within(row(results.to_dict(), "failure"), n, exact) < 0.01
    assert passes.count(0) == (1 if reached < 0.5 else 2)
