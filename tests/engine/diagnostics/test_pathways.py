"""The table of which joint modes fail together."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtri

import totalrisk as tr
from studies import HAZARD, dam, loss, mode, random_component, response, row
from twins import functions, risk

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")

THREE = mode("C", 0.25, 10), mode("A", 0.35, 3), mode("B", 0.5, 2)
MATRIX = [[1, 0.7, -0.2], [0.7, 1, 0.3], [-0.2, 0.3, 1]]


def results_of(*components, realizations=0, **fields):
    return tr.Study(components=components, **fields).run(realizations=realizations)


def assert_adds_up(results, table, kind):
    whole = row(results.to_dict(), kind, "Dam")
    assert table[["probability", "mean"]].sum().tolist() == pytest.approx([whole["probability"], whole["mean"]], 1e-6)


def test_tables_5_and_7_of_the_technical_reference():
    table = results_of(dam(*THREE, combine="joint", joint_rule="additive")).pathways(risk="failure")
    assert ["".join(names) for names in table["modes"]] == ["C", "A", "B", "CA", "CB", "AB", "CAB"]
    printed = [0.08125, 0.13125, 0.24375, 0.04375, 0.08125, 0.13125, 0.04375]
    assert table["probability"].tolist() == pytest.approx(printed)
    assert table["conditional_mean"].tolist() == pytest.approx([10, 3, 2, 13, 12, 5, 15])
    assert table["mean"].tolist() == pytest.approx([0.8125, 0.39375, 0.4875, 0.56875, 0.975, 0.65625, 0.65625])
    assert table["share"].iloc[0] == pytest.approx(0.8125 / 4.55)


@pytest.mark.parametrize(("seed", "rule"), list(enumerate(risk.RULES)))
def test_random_components(seed, rule):
    component = random_component(seed, "joint", 1 + seed, joint_rule=rule)

    def listed(z):
        return risk.outcomes(component, functions.level(component["hazard"], z))

    expected = risk.adaptive(lambda z: np.array([[each[0], each[0] * each[2]] for each in listed(z)]), 1e-7)
    names = [tuple(f"Mode {m}" for m in each[3]) for each in listed(np.zeros(1))]
    table = results_of(component).pathways()
    found = dict(zip(table["modes"], table[["probability", "mean"]].to_numpy(), strict=True))
    assert np.ravel([found[each] for each in names]) == pytest.approx(expected, 1e-5, 0)


@pytest.mark.parametrize(("dependence", "rule"), [(0.6, "minimum"), (MATRIX, "additive"), (MATRIX, "maximum")])
def test_dependent_modes(dependence, rule):
    results = results_of(dam(*THREE, combine="joint", joint_rule=rule, dependence=dependence))
    table, z = results.pathways(risk="failure"), ndtri([0.25, 0.35, 0.5])
    matrix = np.where(np.eye(3), 1, dependence)
    for names, found in zip(table["modes"], table["probability"], strict=True):
        sign = np.where([name in names for name in "CAB"], 1, -1)
        assert found == pytest.approx(stats.multivariate_normal.cdf(sign * z, cov=matrix * np.outer(sign, sign)), 3e-3)
    assert ("mean_standard_error" in table) == (dependence is MATRIX)
    assert_adds_up(results, table, "failure")


def test_an_uncertain_run_against_simulated_years():
    unsure = {"dist": "uniform", "min": [0, 0.2], "max": [0.1, 0.8]}
    by_time = {"type": "composite_consequence", "method": "scenarios", "weights": [0.3, 0.7]}
    modes = [mode(name, response(unsure, (0, 30)), loss([0, top], (0, 30))) for name, top in (("A", 30), ("B", 60))]
    standing = {"consequences": by_time | {"parts": [loss(2), loss(16)]}}
    results = results_of(dam(*modes, combine="joint", dependence=0.5, non_failure=standing), realizations=300)
    table = results.pathways()
    assert_adds_up(results, table, "incremental")
    assert (table["mean_lower"] < table["mean"]).all() and (table["mean"] < table["mean_upper"]).all()
    rng, years = np.random.default_rng(3), 300_000
    x, u = functions.level(HAZARD, rng.normal(size=years)), rng.random((2, years))
    p = 0.1 * u + (0.2 + 0.5 * u) * x / 30
    a, b = ndtri(p) > rng.multivariate_normal([0, 0], [[1, 0.5], [0.5, 1]], years).T
    extra = np.maximum(np.where(b, 2 * x, x) - np.where(rng.random(years) < 0.3, 2, 16), 0)
    for i, fails in enumerate((a & ~b, b & ~a, a & b)):
        for column, sample in (("probability", fails), ("mean", fails * extra)):
            assert abs(table[column][i] - sample.mean()) < 4 * sample.std() / np.sqrt(years)


def test_a_mean_only_run_averages_the_states():
    p = {"choose": "View", "options": {"low": response(0.1), "high": response(0.5)}}
    tree = [{"name": "View", "branches": ["low", "high"], "weights": [0.75, 0.25]}]
    table = results_of(dam(mode("A", p), mode("B", p), combine="joint"), logic_tree=tree).pathways()
    assert table["probability"].tolist() == pytest.approx([0.13, 0.13, 0.07])


def test_refusals_and_the_report(tmp_path):
    many = dam(*(mode(f"M{m}", 1e-3) for m in range(11)), name="Many", combine="joint")
    results = results_of(
        dam(*THREE, mode("<b>", 0.1), mode("E", 0.1), combine="joint"), many, dam(*THREE, name="Plain")
    )
    for options, words in (
        ({}, "2 components have joint modes"),
        ({"component": "Many"}, "11 joint modes, and pathways are listed for at most 10"),
        ({"component": "Plain"}, "'Plain' has no modes that fail together"),
        ({"component": "Dom"}, "Dam"),
        ({"component": "Dam", "risk": "total"}, "not a risk of failure"),
        ({"component": "Dam", "realizations": 0}, "not a whole number"),
    ):
        with pytest.raises(tr.StudyError, match=words):
            results.pathways(**options)
    html = tr.write_report(results, tmp_path / "out").read_text("utf-8")
    for text in ("Dam: modes that fail together", "C + &lt;b&gt;", "16 other sets", "It has 11 joint modes"):
        assert text in html
