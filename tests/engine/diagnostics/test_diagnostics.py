"""Sensitivity, the risk profile and the errors, against models whose answers are known."""

import math

import numpy as np
import pytest
from scipy import stats

import totalrisk as tr
from ramp import dam, loss, mode, normal, response, study, uniform


def by_input(table, column="index"):
    return {name.removeprefix("component 'Dam', "): value for name, value in table[["input", column]].to_numpy()}


def test_indices_are_the_variance_shares_of_a_sum():
    # The mean is a (c1 + c2 + c3) / 3, with variances 9, 4 and 3.
    modes = mode("A", 0.1, normal(50, 3)), mode("B", 0.1, normal(50, 2)), mode("C", 0.1, uniform(40, 46))
    table = study(dam(*modes), realizations=10_000).run().sensitivity()
    shares = np.array([9, 4, 3]) / 16
    assert list(by_input(table)) == [f"mode '{name}', consequence 'life_loss'" for name in "ABC"]
    # Only the inputs' chance correlations, of about 1 / 100, part the estimates from the shares.
    assert table["index"].to_numpy() == pytest.approx(shares, rel=0.035)
    assert table["pearson"].to_numpy() == pytest.approx(np.sqrt(shares), abs=0.03)
    assert table["r_squared"].to_numpy() == pytest.approx(1, abs=1e-9)


def test_rank_correlations_of_normal_inputs_follow_the_arcsine_law():
    results = study(dam(mode("A", 0.1, normal(50, 4)), mode("B", 0.1, normal(50, 3))), realizations=10_000).run()
    expected = 6 / np.pi * np.arcsin(np.array([0.8, 0.6]) / 2)
    assert results.sensitivity()["spearman"].to_numpy() == pytest.approx(expected, abs=0.02)


def test_a_product_leaves_its_interaction_out_of_r_squared():
    # For a product of two uniforms from 0, each explains 3/7 of the variance.
    results = study(dam(mode("A", uniform(0, 0.1), uniform(0, 10))), realizations=10_000).run()
    table = results.sensitivity()
    assert table["index"].to_numpy() == pytest.approx(3 / 7, abs=0.025)
    assert table["r_squared"][0] == pytest.approx(6 / 7, abs=0.01)
    assert list(by_input(results.sensitivity("probability")).values()) == pytest.approx([1, 0], abs=1e-9)
    assert by_input(results.sensitivity("conditional_mean"))["mode 'A', response"] == pytest.approx(0, abs=1e-9)


def test_at_a_level_only_the_inputs_that_act_there_count():
    def peak(at):
        x = [at - 0.25, at, at + 0.25]
        return tr.TabularResponse(x=x, p=tr.Uniform(min=[0, 0.1, 0], max=[0, 0.2, 0]))

    modes = [
        tr.FailureMode(name=name, response=peak(at), consequences=loss(1)) for name, at in (("A", 0.25), ("B", 0.75))
    ]
    results = study(dam(*modes), realizations=4000).run()
    assert list(by_input(results.sensitivity("probability")).values()) == pytest.approx([0.5, 0.5], abs=0.03)
    for level, name in ((0.3, "A"), (0.7, "B")):
        found = by_input(results.sensitivity("probability", level=level))
        assert found.pop(f"mode '{name}', response") == pytest.approx(1) and sum(found.values()) < 1e-9
    assert results.sensitivity(level=2).empty


def test_a_refitted_hazard_is_represented_by_the_quantile_that_matters():
    hazard = tr.ParametricHazard(distribution=tr.Normal(mean=0, sd=1), record_length=200)
    step = tr.TabularResponse(x=[stats.norm.isf(1e-3)] * 2, p=[0, 1])
    results = study(dam(tr.FailureMode(name="A", response=step), hazard=hazard), realizations=1000).run()
    (found,) = results.sensitivity("probability").to_dict("records")
    assert found["input"] == "component 'Dam', hazard (level at AEP 0.001)" and found["spearman"] > 0.999


def test_parameter_sets_and_mixtures_count_whatever_their_order():
    sets = [[mean, 0.1] for mean in np.random.default_rng(1).permutation(np.linspace(0.4, 0.6, 50))]
    capacity = tr.ParametricResponse(distribution=tr.Normal(mean=0.5, sd=0.1), parameter_sets=sets)
    mixed = tr.CompositeConsequence(method="mixture", parts=[loss(9), loss(1)], weights=[0.3, 0.7])
    results = study(dam(tr.FailureMode(name="A", response=capacity, consequences=mixed)), realizations=2000).run()
    assert results.sensitivity("probability")["pearson"][0] == pytest.approx(-1, abs=1e-6)
    assert results.sensitivity("conditional_mean")["pearson"][0] > 0.99


def test_a_named_function_is_one_input_of_a_system():
    parts = [dam(mode("A", 0, 10).replace(response="shared"), name=name) for name in ("Dam", "Other")]
    results = study(*parts, functions={"shared": response(uniform(0, 0.01))}, realizations=100).run()
    assert by_input(results.sensitivity()) == {"function 'shared'": pytest.approx(1)}
    with pytest.raises(tr.StudyError, match="component: a level is for one component's hazard"):
        results.sensitivity(level=0.5)


def test_too_few_realizations_give_correlations_but_no_regression():
    table = study(dam(mode("A", uniform(0, 0.1), uniform(0, 10))), realizations=3).run().sensitivity()
    assert table["index"].isna().all() and table["r_squared"].isna().all() and table["pearson"].notna().all()


def test_the_profile_is_the_closed_form_integral():
    levels = np.array([-1, 0.123, 0.5, 0.9, 1, 7])
    table = study(dam(mode("B", 0.2, 10), mode("A", 0.1, 40))).run().profile(levels)
    x = levels.clip(0, 1)
    for name, a, ac in (("-", 0.3, 6), ("A", 0.1, 4), ("B", 0.2, 2)):
        part = table[table["mode"].fillna("-") == name]
        assert part["probability"].to_numpy() == pytest.approx(a * x**2 / 2, rel=1e-9)
        assert part["mean"].to_numpy() == pytest.approx(ac * x**3 / 3, rel=1e-9)
        assert part["share"].to_numpy() == pytest.approx(x**3, rel=1e-9)
        assert part["aep"].to_numpy() == pytest.approx(1 - x)


def test_the_profile_counts_the_probability_on_a_tables_end():
    hazard = tr.TabularHazard(x=[0, 1], aep=[1, 0.2], p_scale="linear")
    table = study(dam(mode("A", 0.1, 1), hazard=hazard)).run().profile([1 - 1e-9, 1])
    assert table["probability"][:2].tolist() == pytest.approx([0.04, 0.06], rel=1e-7)


@pytest.mark.parametrize("combine", ["common_cause", "competing", "joint"])
def test_a_full_profile_ends_at_the_runs_figures(combine):
    modes = mode("A", uniform(0.2, 0.6), normal(50, 5)), mode("B", 0.5, 20)
    results = study(dam(*modes, combine=combine), realizations=60).run()
    ends, summary = results.profile([1]), results.summary().query("component == 'Dam' and risk == 'incremental'")
    for column in ("probability", "mean", "mean_lower", "probability_upper"):
        assert ends[column].to_numpy() == pytest.approx(summary[column].to_numpy(), rel=1e-7)


def test_monte_carlo_errors_are_those_of_a_normal_sample():
    count, sd = 20_000, 0.1 * 3 / 3
    results = study(dam(mode("A", 0.1, normal(50, 3))), realizations=count).run()
    found = results.monte_carlo_error(mode="A", risk="incremental").set_index("measure")
    assert found.loc["mean", "mean_error"] == pytest.approx(sd / math.sqrt(count), rel=0.01)
    assert found.loc["conditional_mean", "mean_error"] == pytest.approx(2 / math.sqrt(count), rel=0.01)
    for band, p in (("lower", 0.05), ("median", 0.5), ("upper", 0.95)):
        expected = sd * math.sqrt(p * (1 - p) / count) / stats.norm.pdf(stats.norm.ppf(p))
        assert found.loc["mean", f"{band}_error"] == pytest.approx(expected, rel=0.03)
        assert found.loc["mean", band] == pytest.approx(5 / 3 + sd * stats.norm.ppf(p), abs=expected)


def test_the_integration_error_covers_the_true_one():
    capacity = tr.ParametricResponse(distribution=tr.Normal(mean=5, sd=1))
    hazard = tr.ParametricHazard(distribution=tr.Normal(mean=0, sd=1))
    results = study(dam(tr.FailureMode(name="A", response=capacity), hazard=hazard)).run()
    (found,) = results.integration().to_dict("records")
    true = abs(results.summary()["probability"][0] / stats.norm.sf(5 / math.sqrt(2)) - 1)
    assert true <= found["error"] <= found["tolerance"] == 1e-8 and found["evaluations"] >= 5


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda results: results.sensitivity("meen"), "Did you mean 'mean'"),
        (lambda results: results.sensitivity(), "needs realizations that differ"),
        (lambda results: results.monte_carlo_error(), "needs realizations that differ"),
        (lambda results: results.profile(["high"]), "levels: .* is not made of finite numbers"),
        (lambda results: results.profile(realizations=0), "realizations: 0 is not a whole number"),
        (lambda results: results.profile(component="dam"), "Did you mean 'Dam'"),
    ],
)
def test_bad_requests_are_refused(ask, message):
    with pytest.raises(tr.StudyError, match=message):
        ask(study(dam(mode("A", 0.1, 1))).run())


@pytest.mark.parametrize("combine", ["common_cause", "competing"])
def test_at_a_level_independent_modes_fail_as_their_union(combine):
    # For p uniform on [0, 1/2] and q on [0, 1/4], the main effects on 1 - (1 - p)(1 - q) are as (7/16)^2 to (3/16)^2.
    modes = mode("A", uniform(0, 1), 1), mode("B", uniform(0, 0.5), 1)
    table = study(dam(*modes, combine=combine), realizations=4000).run().sensitivity("probability", level=0.5)
    assert table["index"][0] / table["index"][1] == pytest.approx(49 / 9, rel=0.03)
