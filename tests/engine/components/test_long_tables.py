"""Tables of many rows, whose rows are not all edges of panels, against a quadrature that stops at every row."""

import numpy as np
import pytest
from scipy.special import ndtr, ndtri

import totalrisk as tr
from studies import dam, loss, mode, passes_within, response, row

SCALES = {"normal": (ndtri, ndtr), "log": (np.log, np.exp), "linear": (np.positive, np.positive)}


def full_run(hazard, p, y):
    other = mode("Other", response({"dist": "uniform", "min": [0, 0], "max": [1e-30, 1e-30]}, (0, 1)), 0)
    study = tr.Study(components=[dam(mode("Mode", p, y), other, hazard=hazard)])
    return study.run(realizations=2, alpha=1e-4).to_dict()


def by_rows(hazard, p, y):
    """The levels at which any table has a row, and the probability and mean from each upward."""
    (to, back), x = SCALES[hazard["p_scale"]], np.array(hazard["x"])
    axis = np.log if hazard.get("x_scale") == "log" else np.positive
    edges = np.unique(np.clip(np.r_[x, p["x"], y["x"], np.linspace(x[0], x[-1], 3000)], x[0], x[-1]))
    fine = edges[:-1, None] + np.diff(edges)[:, None] * np.linspace(0, 1, 41)
    mass = -np.diff(back(np.interp(axis(fine), axis(x), to(hazard["aep"]))))
    at = np.r_[x[0], (fine[:, 1:] + fine[:, :-1]).ravel() / 2, x[-1]]
    chance = np.r_[1 - hazard["aep"][0], mass.ravel(), hazard["aep"][-1]] * np.exp(
        np.interp(at, p["x"], np.log(p["p"]))
    )
    return edges, chance[::-1].cumsum()[::-1][1::40], chance.sum(), chance @ np.interp(at, y["x"], y["y"])


def slopes(shape, rows, rng):
    """Relative slopes of a table's segments. The last three bend by just less than would make a row an edge."""
    i = np.arange(rows - 1)
    return {
        "smooth": np.exp(np.sin(i / rows * 5) / 2),
        "rough": np.exp(rng.normal(0, 0.1, i.size)),
        "noisy": np.exp(rng.normal(0, 0.003, i.size)),
        "zigzag": 1.0145 ** (i % 2),
        "waves": 1.007 ** abs(i % 8 - 4),
        "rare steps": 1.0145 ** (i // 23 % 2),
    }[shape]


@pytest.mark.parametrize("shape", ["smooth", "rough", "noisy", "zigzag", "waves", "rare steps"])
@pytest.mark.parametrize(("p_scale", "x_scale"), [("normal", "linear"), ("log", "log"), ("linear", "linear")])
@pytest.mark.parametrize("rows", [60, 700])
def test_a_long_hazard(shape, p_scale, x_scale, rows):
    to, back = SCALES[p_scale]
    fallen = np.r_[0, slopes(shape, rows, np.random.default_rng(rows)).cumsum()]
    aep = back(to(0.99) + (to(1e-8) - to(0.99)) * fallen / fallen[-1])
    x = (np.geomspace if x_scale == "log" else np.linspace)(10, 100, rows)
    hazard = {"type": "tabular_hazard", "x": x.tolist(), "aep": aep.tolist(), "p_scale": p_scale, "x_scale": x_scale}
    p, y = response([1e-12, 1e-5, 0.9], (10, 47, 100), p_scale="log"), loss([1, 30, 500], (10, 61, 100))
    results = full_run(hazard, p, y)
    found, (edges, above, probability, mean) = row(results, "failure"), by_rows(hazard, p, y)
    assert (found["probability"], found["mean"]) == pytest.approx((probability, mean), rel=3e-6)
    assert passes_within(found, np.interp(edges, y["x"], y["y"])[1:-1], above[1:-1], 1e-8) < 0.01
    if rows == 700 and shape in ("smooth", "noisy", "rare steps"):
        assert results["integration"][0]["evaluations"] < 5 * rows / 4


HAZARD = {"type": "tabular_hazard", "x": [0, 50, 100], "aep": [0.9, 1e-2, 1e-6], "p_scale": "log"}
X = np.linspace(0, 100, 401)


@pytest.mark.parametrize(("bend", "few"), [(0, True), (2e-5, False), (0.3, False)])
def test_a_long_table_of_losses(bend, few):
    """With a bend of 2e-5, each row is on the line of its neighbours to 1e-8, but not on that of the ends."""
    y = np.interp(X, [0, 30, 100], [0, 40, 900]) * (1 + bend * np.sin(X / 8))
    p, y = response([1e-4, 0.9], (0, 100), p_scale="log"), loss(y.tolist(), X.tolist())
    results = full_run(HAZARD, p, y)
    assert row(results, "failure")["mean"] == pytest.approx(by_rows(HAZARD, p, y)[3], rel=1e-6)
    assert few == (results["integration"][0]["evaluations"] < 5 * 40)


def test_a_row_that_bends_only_when_it_is_clipped_is_kept():
    """The means and deviations are straight lines, but a low draw is raised to 0 in a different row each time."""
    y = {"dist": "normal", "mean": X.tolist(), "sd": [30.0] * X.size}
    hazard = {"type": "tabular_hazard", "x": [0, 100], "aep": [1, 0], "p_scale": "linear"}
    results = tr.Study(components=[dam(mode("Mode", 1, loss(y, X.tolist())), hazard=hazard)]).run(realizations=2000)
    z = ndtri((np.arange(20_000) + 0.5) / 20_000)[:, None]
    expected = np.trapezoid(np.maximum(X + 30 * z, 0), X).mean() / 100
    assert row(results.to_dict(), "failure")["mean"] == pytest.approx(expected, rel=5e-4)


def test_tables_of_inputs_keep_every_row():
    y = {"dist": "uniform", "min": X.tolist(), "max": (2 * X + 1).tolist()}
    results = tr.Study(components=[dam(mode("Mode", 0.1, loss(y, X.tolist())), hazard=HAZARD)]).run(realizations=20)
    assert results.inputs_by_realization().size >= 20 * X.size
