"""Length effects against simulated reaches, closed forms and quadrature."""

import math
import re

import numpy as np
import pytest
from scipy import integrate, special

import totalrisk as tr
from studies import dam, mode, response, row, run


def reach_probability(p, effect, **reach):
    return row(run(dam(mode("Seepage", p, length_effect=effect), reach=reach)), "failure")["probability"]


@pytest.mark.parametrize("p", [0, 1e-14, 1e-3, 0.6, 1])
def test_the_three_plain_effects(p):
    united = 1 if p == 1 else -math.expm1(12.5 * math.log1p(-p))
    for effect, expected in (
        ("independent", united),
        (0, united),
        ("dependent", p),
        (1, p),
        ("average", (p + united) / 2),
    ):
        found = reach_probability(p, effect, length=5000, section_length=400)
        assert found == pytest.approx(expected, rel=1e-12, abs=0)


def test_a_reach_is_at_least_one_section():
    assert reach_probability(0.01, "independent", length=100, section_length=400) == pytest.approx(0.01, rel=1e-12)


@pytest.mark.parametrize(("rho", "p"), [(0.3, 0.2), (0.9, 1e-3), (0.9, 1e-12), (0.9999, 1e-6), (0.6, 0.99)])
def test_two_sections_follow_owens_formula(rho, p):
    expected = p + 2 * special.owens_t(special.ndtri(p), math.sqrt((1 - rho) / (1 + rho)))
    assert reach_probability(p, rho, sections=2) == pytest.approx(expected, rel=1e-8, abs=0)


@pytest.mark.parametrize(("rho", "p"), [(0.95, 1e-9), (0.99, 0.01), (0.5, 0.4)])
def test_a_hundred_sections_follow_a_plain_recursion(rho, p):
    top, step = -special.ndtri(p), math.sqrt(1 - rho**2)
    nodes, weights = np.polynomial.legendre.leggauss(400)
    z, weights = top - (top + 9) * (nodes + 1) / 2, weights * (top + 9) / 2 / math.sqrt(2 * math.pi)
    standing, expected = weights * np.exp(-z * z / 2), p
    onward = weights[:, None] * np.exp(-(((z[:, None] - rho * z) / step) ** 2) / 2) / step
    for _ in range(99):
        expected += standing @ special.ndtr((rho * z - top) / step)
        standing = onward @ standing
    assert reach_probability(p, rho, sections=100) == pytest.approx(expected, rel=1e-8, abs=0)


@pytest.mark.parametrize(("effect", "rho"), [("independent", 0), (0.65, 0.65), (0.9, 0.9), ("dependent", 1)])
def test_a_simulated_levee(effect, rho):
    """Each year draws a flood, and a strength for each of 25 sections in each of two modes."""
    rng, years = np.random.default_rng(4), 200_000
    flood, failed = rng.gumbel(8, 2, years), np.zeros(years, bool)
    for mean, sd, along in ((22, 3, rho), (25, 4, 0.5)):
        score = weakest = rng.standard_normal(years)
        for _ in range(24):
            score = along * score + math.sqrt(1 - along**2) * rng.standard_normal(years)
            weakest = np.minimum(weakest, score)
        failed |= mean + sd * weakest <= flood
    seepage, slope = (tr.ParametricResponse(distribution=tr.Normal(mean=m, sd=sd)) for m, sd in ((22, 3), (25, 4)))
    modes = mode("Seepage", seepage, length_effect=effect), mode("Slope", slope, length_effect=0.5)
    hazard = tr.ParametricHazard(distribution=tr.Gumbel(loc=8, scale=2))
    found = row(run(dam(*modes, hazard=hazard, reach={"sections": 25})), "failure")["probability"]
    assert found == pytest.approx(failed.mean(), abs=4 * failed.std() / math.sqrt(years))


def test_the_effect_acts_at_every_level_and_not_only_at_a_tables_rows():
    hazard = tr.TabularHazard(x=[0, 1], aep=[1, 0], p_scale="linear")
    for sections in (1.5, 5000):
        levee = dam(mode("Seepage", response([0, 1]), length_effect="independent"), hazard=hazard)
        found = row(run(levee | {"reach": {"sections": sections}}), "failure")["probability"]
        assert found == pytest.approx(sections / (sections + 1), rel=1e-8)


def test_it_is_applied_in_each_realization_and_a_logic_tree_can_choose_it():
    tree = [{"name": "soil", "branches": ["even", "patchy"], "weights": [0.5, 0.5], "separate": True}]
    effect = {"choose": "soil", "options": {"even": "dependent", "patchy": "independent"}}
    size = {"choose": "soil", "options": {"even": 1000, "patchy": 100}}
    seepage = mode("Seepage", response({"dist": "uniform", "min": 0, "max": [0.2, 0.2]}), length_effect=effect)
    study = tr.Study(components=[dam(seepage, reach={"length": 1000, "section_length": size})], logic_tree=tree)
    found = study.run(realizations=2000)
    patchy = integrate.quad(lambda p: 1 - (1 - p) ** 10, 0, 0.2)[0] / 0.2
    lumped, *states = (row(each.to_dict(), "failure")["probability"] for each in (found, *found.states.values()))
    assert states == pytest.approx([0.1, patchy], rel=1e-3)
    assert lumped == pytest.approx((0.1 + patchy) / 2, abs=4 * 0.2 / math.sqrt(2000))


def test_the_profile_by_station():
    places = {"Low": (300, 100, 0.02), "High": (0, 300, 0.01), "Berm": (200, 400, 0.04)}
    reaches = [
        dam(mode("Seepage", p, 10, length_effect=1), name=name, reach={"station": at, "length": long, "sections": 3})
        for name, (at, long, p) in places.items()
    ]
    table = tr.Study(components=reaches).run(realizations=0, effort=8192, tolerance=0.1).stations()
    table = table[table["mode"].isna()]
    assert table["component"].tolist() == ["High", "Berm", "Low"]
    expected = [[0, 300, 0.1, 0.1 / 300, 0.2], [200, 600, 0.4, 0.001, 0.7], [300, 400, 0.2, 0.002, 0.5]]
    assert table[["start", "end", "mean", "mean_per_length", "cumulative_mean"]].to_numpy() == pytest.approx(
        np.array(expected)
    )
    with pytest.raises(tr.StudyError, match="no component has a station"):
        tr.Study(components=[dam()]).run().stations()


@pytest.mark.parametrize(
    ("effect", "reach", "words"),
    [
        (None, {"sections": 3}, "mode 'Seepage', length_effect: this field is required, as there is a `reach`"),
        ("independent", None, "its component has no `reach`"),
        ("independant", {"sections": 3}, "Did you mean 'independent'"),
        (-0.2, {"sections": 3}, "-0.2 is not a correlation from 0 to 1"),
        (1, {"sections": 0.5}, "0.5 is not from 1 to 1,000,000"),
        (1, {"length": 10}, "give either sections, or length and section_length"),
        (1, {"section_length": 10}, "length: this field is required with section_length"),
        (1, {"sections": 3, "station": 0}, "length: this field is required with station"),
        (1, {"length": 10, "section_length": 0}, "0 is not a positive length"),
        (1, {"length": 1e9, "section_length": 1}, "more than 1,000,000 sections"),
    ],
)
def test_faults_are_named(effect, reach, words):
    with pytest.raises(tr.StudyError, match=re.escape(words)):
        tr.Study(components=[dam(mode("Seepage", 0.1, length_effect=effect), reach=reach)])
