"""Each kind of function by itself, and the levee figures."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import ndtr

import totalrisk as tr
from studies import (
    HAZARD,
    dam,
    loss,
    mode,
    random_hazard,
    random_loss,
    random_response,
    random_transforms,
    response,
    row,
    run,
)
from totalrisk.model.functions.base import FUNCTIONS
from twins import functions

LEVELS = np.linspace(30, 240, 101)


def build(description):
    return FUNCTIONS[description["type"]](**description)


@pytest.mark.parametrize("seed", range(25))
def test_values_against_the_twin(seed):
    rng = np.random.default_rng(seed)
    composite = {"type": "composite_response", "method": "union", "parts": [random_response(rng), random_response(rng)]}
    nested = {
        "type": "composite_response",
        "method": "mixture",
        "weights": [0.2, 0.8],
        "parts": [composite, random_response(rng)],
    }
    hazards = {"type": "composite_hazard", "method": "union", "parts": [random_hazard(rng), random_hazard(rng)]}
    for description in (hazards, nested, random_loss(rng, 1e3), *random_transforms(rng)):
        assert build(description).evaluate(LEVELS) == pytest.approx(
            functions.apply(description, LEVELS), rel=1e-10, abs=1e-23
        )
    z = np.array([-2, 0, 1.5, 4, 6.5])
    assert build(hazards).isf(ndtr(-z)) == pytest.approx(functions.level(hazards, z), rel=1e-9)


def test_a_zero_ordinate_gives_back_exactly_zero():
    table = tr.TabularResponse(x=[1, 2, 3, 4], p=[0, 0, 0.1, 1], p_scale="normal")
    assert list(table.evaluate([0, 1.5, 2, 3, 4, 9])) == [0, 0, 0, 0.1, 1, 1]
    assert isinstance(table.evaluate(2.5), float)


def test_classes_take_arrays_and_columns():
    frame = pd.DataFrame({"stage": [3, 4], "aep": [0.5, 0.01]})
    assert tr.TabularHazard(x=frame.stage, aep=frame.aep.to_numpy()) == tr.TabularHazard(x=[3, 4], aep=(0.5, 0.01))
    assert tr.TabularHazard(x=frame.stage, aep=frame.aep).quantile(0.99) == pytest.approx(4)


@pytest.mark.parametrize(
    "column",
    [
        tr.PertPercentile(p05=[1, 2], p50=[2, 4], p95=[3.2, 6.4]),
        tr.PertPercentileZ(p05=[1e-6, 0.1], p50=[1e-5, 0.2], p95=[1e-4, 0.35]),
        tr.Gamma(scale=[1, 2], shape=3),
        tr.Log10Normal(mean=[0, 1], sd=0.2),
    ],
    ids=lambda column: column.dist,
)
def test_limits_are_the_columns_percentiles(column):
    limits = tr.TabularConsequence(x=[0, 1], y=column).limits([0, 1], confidence=0.8, realizations=20_000)
    assert (
        pytest.approx(column.quantile([[0.1], [0.5], [0.9]]), rel=1e-3)
        == limits[["lower", "median", "upper"]].to_numpy().T
    )
    assert limits["mean"].to_numpy() == pytest.approx(column.moments().mean, rel=1e-3)


def test_noise_of_linear_and_power_transforms():
    z = stats.norm.ppf(0.95)
    line = tr.LinearTransform(intercept=10, slope=0.5, sd=20).limits(100).iloc[0]
    assert (line.lower, line.upper) == pytest.approx((60 - 20 * z, 60 + 20 * z), rel=1e-3)
    root = tr.PowerTransform(coefficient=10, exponent=2, offset=3, log_sd=0.1, inverse=True)
    assert root.limits(1000).iloc[0].upper == pytest.approx(3 + 10 * np.exp(0.05 * z), rel=1e-3)
    assert list(root.evaluate([-1, 0])) == [3, 3]


def test_fitted_transforms():
    rng = np.random.default_rng(0)
    x = rng.uniform(3, 20, 30)
    y = 4 * (x - 2) ** 1.5 * rng.lognormal(0, 0.1, 30)
    line, power = tr.LinearTransform.fit(x, y), tr.PowerTransform.fit(x, y, offset=2)
    for found, u, v in (
        ((line.intercept, line.slope, line.sd), x, y),
        ((np.log(power.coefficient), power.exponent, power.log_sd), np.log(x - 2), np.log(y)),
    ):
        fit = stats.linregress(u, v)
        assert found == pytest.approx((fit.intercept, fit.slope, fit.stderr * u.std() * 30**0.5))
    with pytest.raises(tr.StudyError, match="not above the offset"):
        tr.PowerTransform.fit(x, y, offset=10)


def test_bootstrap_limits_of_a_normal_mean():
    hazard = tr.ParametricHazard(distribution=tr.Normal(mean=100, sd=10), record_length=25)
    limits = hazard.level_limits(0.5, realizations=20_000).iloc[0]
    error = 2 * np.sqrt(0.05 * 0.95 / 20_000) / stats.norm.pdf(1.645)
    assert (limits.lower, limits.upper) == pytest.approx(stats.norm.interval(0.9, 100, 2), abs=4 * error)


def test_refits_without_a_solution_are_counted():
    kappa = {"dist": "kappa4", "loc": 10, "scale": 3, "shape": -0.1, "h": -0.5}
    results = run(
        dam(hazard={"type": "parametric_hazard", "distribution": kappa, "record_length": 30}), realizations=200
    )
    assert any("no exact solution in" in text and "of 200 realizations" in text for text in results["warnings"])


def test_each_parameter_set_has_an_equal_part_of_the_percentiles():
    capacity = {"type": "parametric_response", "distribution": {"dist": "uniform", "min": 0, "max": 1}}
    sets = pd.DataFrame({"min": [0, 0, 0, 0], "max": [10, 20, 40, 80]})
    fixed = {"type": "parametric_hazard", "distribution": {"dist": "normal", "mean": 5, "sd": 0}}
    study = tr.Study(components=[dam(mode("A", capacity | {"parameter_sets": sets}), hazard=fixed)])
    drawn = study.run(realizations=8).by_realization(mode="A", risk="failure").probability
    assert sorted(drawn) == pytest.approx(np.repeat([5 / 80, 5 / 40, 5 / 20, 5 / 10], 2))


@pytest.mark.parametrize("x_scale", ["linear", "log"])
def test_graphical_limits_are_the_order_statistics(x_scale):
    """On a straight line on probability paper, the density is that of a normal distribution."""
    aep = np.array([0.9, 0.5, 0.1, 0.02])
    line = 5 + 0.4 * stats.norm.isf(aep)
    hazard = tr.GraphicalHazard(
        x=np.exp(line) if x_scale == "log" else line - 5, aep=aep, x_scale=x_scale, record_length=50
    )
    at = np.array([0.5, 0.1, 0.02, 1e-4])
    limits = hazard.level_limits(at, confidence=ndtr(1) - ndtr(-1)).pipe(
        np.log if x_scale == "log" else lambda t: t + 5
    )
    held = np.maximum(at, 0.01)
    sd = 0.4 * np.sqrt(held * (1 - held) / 50) / stats.norm.pdf(stats.norm.isf(held))
    assert limits["median"].to_numpy() == pytest.approx(5 + 0.4 * stats.norm.isf(at), abs=1e-3)
    assert ((limits.upper - limits.lower) / 2).to_numpy() == pytest.approx(sd, rel=2e-3)


def test_bivariate_weights_from_a_secondary_hazard():
    """Tables 2 to 4 of the RMC-TotalRisk technical reference."""
    shaking = tr.TabularHazard(
        x=[0.2, 0.3, 0.5, 0.7, 1], aep=1 - np.array([0.998976, 0.999593, 0.999883, 0.9999579, 0.9999893])
    )
    p = np.array([[6e-9, 3.6e-6, 3.06e-5, 5.39e-5], [9.07e-5, 5.44e-2, 0.462, 0.814]])
    table = tr.BivariateResponse(x=[2560, 2633.5], y=[0.2, 0.4, 0.6, 0.8], p=p, secondary=shaking, p_scale="log")
    ends = p @ [0.999593, 2.9e-4, 7.49e-5, 4.21e-5]
    assert table.evaluate([2560, 2596.75, 2633.5]) == pytest.approx([ends[0], np.sqrt(ends.prod()), ends[1]], rel=1e-9)


def random_branches(rng, depth):
    branches = [
        {"name": f"node {rng.integers(10**9)}", "p": rng.uniform(0, 0.6, 3).tolist()} for _ in range(rng.integers(1, 4))
    ]
    branches += [{"name": "rest", "remainder": True}] * rng.integers(2)
    return [
        b
        | (
            {"branches": random_branches(rng, depth - 1)}
            if depth and rng.random() < 0.7
            else {"failure": bool(rng.integers(2))}
        )
        for b in branches
    ]


@pytest.mark.parametrize("seed", range(6))
def test_event_trees_against_the_twin(seed):
    tree = {
        "type": "event_tree_response",
        "x": [50, 100, 200],
        "branches": random_branches(np.random.default_rng(seed), 4),
    }
    assert build(tree).evaluate(LEVELS) == pytest.approx(functions.apply(tree, LEVELS), rel=1e-12)


def tree_of(*branches):
    return tr.EventTreeResponse(x=[0, 10], branches=branches)


@pytest.mark.parametrize(("independent", "mean"), [(False, 1 / 3), (True, 1 / 4)])
def test_a_reference_to_a_response(independent, mean):
    named = {"gate": tr.TabularResponse(x=[0, 1], p=tr.Uniform(min=0, max=[1, 1]))}
    tree = tree_of(
        {"name": "first", "ref": "gate", "branches": [{"name": "again", "ref": "gate", "independent": independent}]}
    )
    assert tree.limits(5, functions=named)["mean"].iloc[0] == pytest.approx(mean, abs=4 * 0.083 / 100)


def test_a_reference_to_a_remainder():
    rest = {"name": "rest", "remainder": True, "branches": [{"name": "again", "ref": "rest"}]}
    assert tree_of({"name": "safe", "p": 0.3, "failure": False}, rest).evaluate(1) == pytest.approx(0.49)


def test_a_circle_of_references_is_named():
    with pytest.raises(tr.StudyError, match="circle: 'a' -> 'b' -> 'a'"):
        tree_of({"name": "a", "ref": "b", "branches": [{"name": "b", "ref": "a"}]})


def test_node_diagnostics():
    """The response is a + b, whose variances are as 1 to 4."""
    tree = tree_of(
        {"name": "a", "p": tr.Uniform(min=0, max=0.1)},
        {"name": "b", "p": tr.Uniform(min=0, max=0.2)},
        {"name": "c", "p": [0, 0.2], "failure": False},
    )
    nodes = tree.nodes(5, realizations=40_000)
    assert nodes.sensitivity_index[:2].to_numpy() == pytest.approx([0.2, 0.8], abs=0.015)
    assert nodes.correlation[:2].to_numpy() == pytest.approx(np.sqrt([0.2, 0.8]), abs=0.015)
    assert nodes.loc["b", "min":"max"].to_numpy() == pytest.approx([0, 0.05, 0.1, 0.15, 0.2], abs=1e-4)
    assert nodes.likelihood["c"] == pytest.approx(0.1)
    assert np.isnan(nodes.correlation["c"])


def test_outline():
    tree = tree_of(
        {"name": "Flaw", "p": 0.1, "branches": [{"name": "Breach", "p": [0, 0.5]}]},
        {"name": "Sound", "remainder": True},
    )
    assert [line.split() for line in str(tree).splitlines()[2:]] == [
        ["Flaw", "0.1", "0.1"],
        ["Breach", "0.5", "0.05", "failure"],
        ["Sound", "0.9", "0.9"],
    ]
    assert "failure is 0.025" in tree.outline(5)


def test_matching_parts_share_their_percentile():
    def two_parts(offset):
        parts = [loss({"dist": "uniform", "min": offset, "max": [offset + width] * 2}) for width in (10, 30)]
        return {"type": "composite_consequence", "method": "sum", "parts": parts}

    results = run(dam(mode("A", 1, two_parts(4)), non_failure={"consequences": two_parts(0)}), realizations=50)
    assert row(results, "incremental")["bands"]["mean"] == pytest.approx([8, 8, 8])


def levee():
    """It is overtopped in half of all years, and fails with a chance that is uniform between 0 and 0.2."""
    chance = response({"dist": "uniform", "min": 0, "max": [0.2, 0.2]})
    return tr.Study(components=[dam(mode("A", chance), hazard=HAZARD, threshold={"level": 10, "aep": 0.57})])


def test_inundation_and_assurance():
    results = levee().run(realizations=1000)
    (found,) = results.to_dict()["inundation"]
    assert found["probability"] == pytest.approx(0.55, rel=1e-5)
    assert found["bands"]["probability"] == pytest.approx([0.505, 0.55, 0.595], abs=2e-4)
    assert (found["assurance"], found["assurance_class"]) == (0.7, "65% to 85%")
    assert [results.inundation(aep).assurance_class[0] for aep in (0.56, 0.59)] == ["below 65%", "above 85%"]
    assert levee().run(realizations=0).to_dict()["inundation"][0]["assurance"] is None


def test_the_chance_in_thirty_years_is_averaged_over_realizations():
    table = levee().run(realizations=2000).chance_within(30)
    expected = 1 - (1 - 0.8**31) / (31 * 0.2)
    assert table[table.event == "failure"].probability.to_numpy() == pytest.approx(expected, rel=1e-4)
    assert table[table.event == "inundation"].probability.iloc[0] == pytest.approx(1, abs=1e-8)
