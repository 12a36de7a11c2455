"""The integrator against its plain twin, on seeded random studies and on awkward ones."""

import numpy as np
import pytest
from scipy import integrate, stats
from scipy.special import ndtr

import totalrisk as tr
from studies import HAZARD, dam, loss, mode, random_component, read_curve, response, row, run
from totalrisk.engine.execution.sampler import Sampler
from totalrisk.lowering.components import couplings
from totalrisk.lowering.components.component import lower_component
from twins import functions, risk

RULES = list(risk.RULES)


def assert_means(results, component, tolerance):
    expected = risk.means(component)
    for (name, kind), figures in expected.items():
        found = row(results, kind, "Dam", name)
        for i, measure in enumerate(("probability", "mean")):
            slack = 1e-8 * expected[None, kind][i] if name else 0
            assert abs(found[measure] - figures[i]) <= tolerance * figures[i] + slack, (name, kind, measure)


@pytest.mark.parametrize("integrator", ["auto", "simpson"])
@pytest.mark.parametrize("seed", range(12))
def test_common_cause_means(seed, integrator):
    component = random_component(seed)
    assert_means(run(component, integrator=integrator), component, 1e-8)


@pytest.mark.parametrize("combine", ["exclusive", "competing", "joint"])
@pytest.mark.parametrize("seed", range(20, 28))
def test_other_ways_to_combine(seed, combine):
    component = random_component(seed, combine, joint_rule=RULES[seed % 4])
    assert_means(run(component), component, 1e-8)


@pytest.mark.parametrize("rule", RULES)
def test_more_joint_modes_than_are_listed(rule):
    chances = [response([0, 0.05 * m + 0.1], (5 + m, 30)) for m in range(9)]
    modes = [mode(f"M{m}", p, loss([10 + 7 * m, 200 - 15 * m], (0, 30))) for m, p in enumerate(chances)]
    component = dam(*modes, combine="joint", joint_rule=rule, non_failure={"consequences": loss([0, 9], (10, 30))})
    results = run(component)
    assert_means(results, component, 1e-8)
    weights, losses = risk.distributions(component, 4000)["incremental"]
    n = np.quantile(losses, [0.05, 0.3, 0.6, 0.9])
    assert read_curve(row(results, "incremental"), n) == pytest.approx(risk.exceedance(weights, losses, n), rel=0.03)


def test_joint_failures_that_can_lose_less_than_standing_are_flagged_when_too_many_to_list(monkeypatch):
    monkeypatch.setattr(couplings, "_ALWAYS_LISTED", 8)
    monkeypatch.setattr(couplings, "_MOST_BUCKETS", 170)
    modes = [mode(f"M{m}", 0.1, 1 + m) for m in range(9)]
    component = dam(*modes, combine="joint", joint_rule="additive", non_failure={"consequences": loss(6.5)})
    with pytest.warns(RuntimeWarning, match="good to about 0.5%"):
        results = run(component)
    assert row(results, "incremental")["mean"] == pytest.approx(
        risk.means(component)[None, "incremental"][1], rel=0.005
    )


@pytest.mark.parametrize("combine", ["common_cause", "competing", "joint"])
@pytest.mark.parametrize("seed", range(40, 46))
def test_distribution_of_loss(seed, combine):
    component = random_component(seed, combine, joint_rule=RULES[seed % 4])
    listed = risk.distributions(component)
    alpha = 0.3 * listed["failure"][0].sum() + 1e-9
    threshold = risk.measures(*listed["failure"], alpha)["var"] * 0.77
    results = run(component, alpha=alpha, threshold=threshold)
    for kind, (weights, losses) in listed.items():
        found = row(results, kind)
        for measure, expected in risk.measures(weights, losses, alpha, threshold).items():
            # The twin's grid is what limits this.
            assert found[measure] == pytest.approx(expected, rel=3e-3, abs=1e-12 * losses.max()), (kind, measure)
        n = losses.max() * np.random.default_rng(seed).random(300) ** 2
        expected = risk.exceedance(weights, losses, n)
        resolved = (n > 0) & (expected > 1e-11) & (risk.exceedance(weights, losses, n * 1.001) > 0.9 * expected)
        assert read_curve(found, n[resolved]) == pytest.approx(expected[resolved], rel=0.005), kind
        assert np.all(np.diff(found["fn"]["n"]) > 0)


def uncertain(table, field, family, spread):
    """A table whose column is made uncertain around its values."""
    v = np.array(table[field], float)
    low, high = v - spread * np.minimum(v, 5), v + 2 * spread * np.minimum(v, 5)
    parameters = {
        "normal": {"mean": v, "sd": (high - low) / 12},
        "lnnormal": {"mean": v, "sd": high - v},
        "uniform": {"min": low, "max": high},
        "beta": {"alpha": 2 + 0 * v, "beta": 0.7 + 0 * v, "min": low, "max": high},
        "truncated_normal": {"mean": v, "sd": high - v, "min": low, "max": high},
    }.get(family, {"min": low, "mode": v, "max": high})
    return table | {field: {"dist": family} | {name: values.tolist() for name, values in parameters.items()}}


@pytest.mark.parametrize("family", ["normal", "lnnormal", "pert", "triangular", "uniform", "beta", "truncated_normal"])
def test_each_realization(family):
    tables = {
        "hazard": ({"type": "tabular_hazard", "x": [5, 12, 20, 33, 41], "aep": [0.99, 0.4, 1e-2, 1e-5, 1e-9]}, "x"),
        "rating": ({"type": "tabular_transform", "x": [0, 18, 50], "y": [3, 22, 44]}, "y"),
        "first": (response([1e-9, 1e-4, 0.2], (10, 25, 40), p_scale="log"), "p"),
        "second": (response([1e-6, 0.05], (15, 35), p_scale="normal"), "p"),
    }
    named = {name: uncertain(table, field, family, 0.1) for name, (table, field) in tables.items()}
    modes = [
        mode("A", "first", loss([1, 90], (0, 40)), transforms=["rating"]),
        mode("B", "second", loss([30, 50], (9, 30))),
    ]
    component = dam(*modes, hazard="hazard", non_failure={"consequences": loss([0, 70], (20, 45))})
    study = tr.Study(functions=named, components=[component], analysis={"realizations": 3, "seed": 5})
    table = study.run().by_realization(component="Dam")
    inputs = lower_component(study, study.components[0], False, 1).inputs
    for r, percentiles in enumerate(Sampler(inputs, 3, True).percentiles(0, 3)):
        drawn = {
            name: table | {field: functions.frozen(named[name][field]).ppf(percentiles[inputs.draws["function", name]])}
            for name, (table, field) in tables.items()
        }
        certain = [
            modes[0] | {"response": drawn["first"], "transforms": [drawn["rating"]]},
            modes[1] | {"response": drawn["second"]},
        ]
        rows = table[table.realization == r].astype(object).where(table.notna(), None).to_dict("records")
        assert_means({"risk": rows}, component | {"hazard": drawn["hazard"], "modes": certain}, 1e-5)


@pytest.mark.parametrize("p_scale", ["linear", "log", "normal"])
@pytest.mark.parametrize(("field", "family"), [("x", "pert"), ("x", "normal"), ("x", "uniform"), ("aep", "lnnormal")])
def test_expected_probability_curve(field, family, p_scale):
    entered = {"type": "tabular_hazard", "x": [6, 10, 17, 25], "aep": [0.3, 0.02, 1e-4, 1e-7], "p_scale": p_scale}
    hazard = uncertain(entered, field, family, 0.2)
    column, levels = functions.frozen(hazard[field]), np.random.default_rng(1).uniform(5, 26, 12)
    edges = np.linspace(-8, 8, 200_001)
    drawn = np.clip(column.ppf(ndtr((edges[1:] + edges[:-1]) / 2)[:, None]), 0, 1 if field == "aep" else None)
    x, aep = np.broadcast_arrays(*((drawn, entered["aep"]) if field == "x" else (entered["x"], drawn)))
    for level, found in zip(levels, tr.TabularHazard(**hazard).evaluate(levels), strict=True):
        after = (x <= level).sum(1)
        left, right = (np.clip(after - step, 0, 3)[:, None] for step in (1, 0))
        (x0, x1), (p0, p1) = (
            [np.take_along_axis(v, i, 1)[:, 0] for i in (left, right)] for v in (x, functions.scaled(aep, p_scale))
        )
        between = {"linear": np.asarray, "log": np.exp, "normal": ndtr}[p_scale](
            p0 + (p1 - p0) * (level - x0) / np.where(x1 > x0, x1 - x0, 1)
        )
        expected = np.diff(ndtr(edges)) @ np.where(after == 0, 1, np.where(after == 4, 0, between))
        assert found == pytest.approx(expected, rel=1e-4, abs=1e-18), level


def test_expected_curve_of_parameter_sets():
    sets = [(100, 10, -0.2), (90, 14, 0.1), (104, 8, 0.3)]
    hazard = tr.ParametricHazard(distribution=tr.GEV(loc=100, scale=10, shape=0), parameter_sets=sets)
    levels = np.geomspace(70, 20_000, 200)
    expected = np.mean([stats.genextreme.sf(levels, shape, loc, scale) for loc, scale, shape in sets], 0)
    assert hazard.evaluate(levels) == pytest.approx(expected, rel=1e-4, abs=0)


@pytest.mark.parametrize(
    "distribution",
    [
        {"dist": "gamma", "scale": 30, "shape": 0.3},
        {"dist": "pearson3", "mean": 20, "sd": 10, "skew": 2.6},
        {"dist": "gev", "loc": 20, "scale": 10, "shape": 1.2},
        {"dist": "gen_pareto", "loc": 5, "scale": 3, "shape": -0.45},
        {"dist": "triangular", "min": 0, "mode": 17, "max": 40},
        {"dist": "beta", "alpha": 0.6, "beta": 0.8, "min": 1, "max": 35},
    ],
    ids=lambda d: d["dist"],
)
def test_hazards_with_infinite_or_bent_densities(distribution):
    hazard = {"type": "parametric_hazard", "distribution": distribution}
    component = dam(mode("A", response([0.01, 0.9], (0, 33)), loss([1, 50], (3, 60))), hazard=hazard)
    assert_means(run(component), component, 1e-8)


def test_risk_of_one_in_a_trillion_keeps_its_digits():
    hazard = {"type": "parametric_hazard", "distribution": {"dist": "normal", "mean": 0, "sd": 1}}
    results = run(dam(mode("A", response([0, 1], (7, 7.5)), 1), hazard=hazard))
    expected = integrate.quad(lambda z: stats.norm.sf(z) / 0.5, 7, 7.5, epsabs=0, epsrel=1e-12)[0]
    assert row(results, "failure")["probability"] == pytest.approx(expected, rel=1e-8, abs=0)


def test_steps_stay_sharp():
    results = run(dam(mode("A", response([0, 0.2], (10, 10)), loss([3, 3, 8, 8], (0, 30, 30, 31)))))
    failure = row(results, "failure")
    assert failure["probability"] == pytest.approx(0.1, rel=1e-9)
    assert read_curve(failure, [2.999, 3, 3.001, 8, 8.001]) == pytest.approx([0.1, 0.1, 2e-4, 2e-4, 0], rel=1e-6)


def test_hazard_rows_may_come_in_either_order():
    upward = dam(mode("A", response([0, 1], (5, 40))))
    downward = upward | {"hazard": HAZARD | {"x": HAZARD["x"][::-1], "aep": HAZARD["aep"][::-1]}}
    assert run(downward) == run(upward)


def test_a_missed_tolerance_is_reported():
    # The whole hazard spans so few doubles that no panel's nodes can be put where they belong.
    hazard = {"type": "parametric_hazard", "distribution": {"dist": "normal", "mean": 1e12, "sd": 0.01}}
    with pytest.warns(RuntimeWarning, match="missed its tolerance of 1e-08"):
        results = run(dam(mode("A", response([0, 1], (1e12, 1e12 + 0.05))), hazard=hazard))
    assert "missed its tolerance" in results["warnings"][0]
    assert results["integration"][0]["error"] > 1e-8


def test_the_crossing_of_a_very_steep_loss():
    """The increment is 50 - 10^(1.5 x) up to x = log10(50) / 1.5, and the hazard is uniform from 0 to 10."""
    hazard = {"type": "tabular_hazard", "x": [0, 10], "aep": [1, 0], "p_scale": "linear"}
    standing = {"consequences": loss([1, 1e15], (0, 10), y_scale="log")}
    found = row(run(dam(mode("A", 0.1, 50), hazard=hazard, non_failure=standing)), "incremental")["mean"]
    assert found == pytest.approx(0.01 * (50 * np.log10(50) - 49 / np.log(10)) / 1.5, rel=1e-8)


def test_a_curve_keeps_the_foot_of_a_cliff():
    hazard = {"type": "tabular_hazard", "x": [0, 10], "aep": [1, 0], "p_scale": "linear"}
    modes = mode("A", 0.1, loss([0, 100], (0, 10))), mode("B", 1e-25, loss([1e3, 1e4], (0, 10)))
    assert read_curve(row(run(dam(*modes, hazard=hazard)), "failure"), [101, 500]) == pytest.approx(0, abs=1e-20)
