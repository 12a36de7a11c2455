"""An input that sits exactly on a limit gives the answer of a hand calculation; one that is truly past it does not."""

import math

import pytest
from scipy.special import gammainc

import totalrisk as tr
from studies import dam, loss, mode, response, row, run

SPREAD = {"dist": "uniform", "min": [400, 400], "max": [600, 600]}
ABOVE, BELOW = math.nextafter(100.7, 200), math.nextafter(100.7, 0)  # The second is 100.1 + 0.6.


def table(x, aep):
    return {"type": "tabular_hazard", "x": x, "aep": aep}


def levee(aep, name="Dam", y=500, **fields):
    """It fails exactly when the level reaches the row with this AEP."""
    hazard = table([10, 12, 14, 19], [0.5, aep, aep / 10, aep / 1e4])
    return dam(mode("M", response([0, 1], [12, 12]), loss(y)), name=name, hazard=hazard, **fields)


def fn_table(*modes, name="Table"):
    listed = [{"name": f"M{m}", "p": p, "consequences": n} for m, (p, n) in enumerate(modes)]
    return {"name": name, "type": "fn_table", "modes": listed}


def diagram(*nodes, p=0.01, **fields):
    failure = {"name": "f", "type": "failure_modes", "modes": [{"name": "M", "p": p}]}
    return {"name": "Dam", "type": "influence_diagram", "nodes": [*nodes, failure], **fields}


def judged(*components, realizations=0, **fields):
    study = tr.Study(components=components, consequence_types={"life_loss": "lives"}, **fields)
    results = study.run(realizations=realizations)
    return {(each["component"], each["guideline"]): each for each in results.to_dict()["guidelines"]}, results.warnings


@pytest.mark.parametrize("aep", [0.01, 0.002, 0.005, 0.02])
@pytest.mark.parametrize(("over", "assurance"), [(1, 1), (1.0001, 0)])
def test_assurance_at_the_design_level(aep, over, assurance):
    component = levee(aep * over, y=SPREAD, threshold={"level": 12, "aep": aep})
    assert run(component, realizations=20)["inundation"][0]["assurance"] == assurance


@pytest.mark.parametrize("limit", [1e-4, 2e-4, 7e-5])
@pytest.mark.parametrize(("realizations", "over"), [(0, 1), (0, 1 + 1e-7), (20, 1), (20, 1.0001)])
def test_guidelines_at_their_limits(limit, realizations, over):
    limits = {"failure_probability": limit, "life_loss": 10 * limit, "individual_risk": limit / 4, "fn": None}
    fields = {"most_exposed": {"exposure": 0.5, "fatality_rate": 0.5}, "y": 10}
    component = levee(limit * over, **fields)
    component["modes"].append(mode("Never", 0, loss(SPREAD)))
    found, _ = judged(component, realizations=realizations, guidelines=limits)
    assert [each["met"] for each in found.values()] == [over == 1] * 3
    assert [each["share_met"] for each in found.values()] == [float(over == 1) if realizations else None] * 3


@pytest.mark.parametrize("realizations", [0, 20])
@pytest.mark.parametrize("over", [1, 1.0001])
def test_a_curve_that_touches_the_line(realizations, over):
    component = levee(1e-4 * over, y=10)
    component["modes"].append(mode("Never", 0, loss(SPREAD)))
    assert judged(component, realizations=realizations)[0]["Dam", "fn"]["met"] == (over == 1)


@pytest.mark.parametrize("over", [1, 1 + 1e-9])
def test_a_table_is_judged_to_its_rounding(over):
    found, _ = judged(fn_table((3e-5, 10), (6e-5 * over, 10), (1e-5, 10)))
    assert found["Table", "failure_probability"]["met"] == found["Table", "life_loss"]["met"] == (over == 1)


@pytest.mark.parametrize("system", [{}, {"dependence": 0.5}, {"joint_rule": "maximum"}])
@pytest.mark.parametrize("over", [1, 1.01])
def test_a_system_at_its_limit(system, over):
    found, _ = judged(levee(1e-4 * over, y=10), dam(mode("M", 0), name="Sound"), system=system)
    assert found[None, "failure_probability"]["met"] == found[None, "life_loss"]["met"] == (over == 1)


@pytest.mark.parametrize("over", [0.9, 1, 1.001, 1.02])
def test_noise_never_hides_an_excess(over):
    """Two dams fail at their medians. Neither does with probability 1/4 + asin(r) / 2 pi, which is 1/3 at r = 0.5."""
    dams = [dam(mode("M", response([0, 1], [10, 10])), name=name) for name in "AB"]
    limits = {"failure_probability": 2 / 3 / over, "fn": None}
    found, warnings = judged(*dams, system={"dependence": 0.5}, guidelines=limits)
    warned = any("system: the guideline `failure_probability`" in text for text in warnings)
    met = found[None, "failure_probability"]["met"]
    assert (met, warned) in {0.9: [(True, False)], 1: [(True, True)], 1.02: [(False, False)]}.get(
        over, [(True, True), (False, False)]
    )


@pytest.mark.parametrize("seed", range(6))
def test_few_realizations_never_hide_an_excess(seed):
    for mean, sound in ((1.01e-4, False), (5e-5, True)):
        table = fn_table(({"dist": "lnnormal", "mean": mean, "sd": mean}, 1))
        found, warnings = judged(table, realizations=100, analysis={"seed": seed})
        warned = any("`failure_probability` is given as met" in text for text in warnings)
        assert (found["Table", "failure_probability"]["met"] and not warned) == sound


@pytest.mark.parametrize("alpha", [0.01, 0.002, 0.03])
@pytest.mark.parametrize("others", [None, "independent", 0.5, "table"])
@pytest.mark.parametrize("realizations", [0, 8])
def test_var_at_alpha(alpha, others, realizations):
    beside = {None: [], "table": [fn_table((0, 1))]}.get(others, [dam(mode("M", 0), name="Sound")])
    system = {"dependence": 0.5} if others == 0.5 else {}
    for over in (1, 1.0001):
        results = run(levee(alpha * over, y=SPREAD), *beside, system=system, alpha=alpha, realizations=realizations)
        found = row(results, "failure")
        assert found["var"] == pytest.approx(0 if over == 1 else found["mean"] / alpha, rel=0.03, abs=0)
        assert found["cvar"] == pytest.approx(found["mean"] / alpha, rel=1e-9 if over == 1 else 0.03)


@pytest.mark.parametrize("alpha", [0.01, 0.002, 0.03])
@pytest.mark.parametrize("realizations", [0, 8])
def test_var_at_a_step_between_two_losses(alpha, realizations):
    component = levee(alpha, y=SPREAD, non_failure={"consequences": loss(7)})
    assert row(run(component, alpha=alpha, realizations=realizations), "total")["var"] == pytest.approx(7, rel=1e-9)


@pytest.mark.parametrize("realizations", [0, 40])
@pytest.mark.parametrize(("aep", "y", "dependence", "var"), [(0.001, 500, "positive", 0), (0.05, 7, 0.5, 7)])
def test_a_sampled_var_at_alpha_is_the_lesser_loss_with_a_warning(aep, y, dependence, var, realizations):
    levees = levee(0.01, y=SPREAD), levee(aep, "Other", y)
    results = run(*levees, system={"dependence": dependence}, realizations=realizations)
    assert row(results, "failure")["var"] == pytest.approx(var, rel=1e-9, abs=0)
    assert sum("`var` may be anywhere" in text for text in results["warnings"]) == 1
    results = run(*levees, system={"dependence": dependence}, realizations=realizations, alpha=0.009)
    assert row(results, "failure")["var"] > 400
    assert not any("`var`" in text for text in results["warnings"])


SHIFTS = {
    "line": [{"type": "linear_transform", "intercept": 0.6, "slope": 1}],
    "table": [{"type": "tabular_transform", "x": [90, 110], "y": [90.6, 110.6]}],
    "power": [{"type": "power_transform", "coefficient": 100.7 / 100.1, "exponent": 1}],
}


def held(level, last=None):
    """The pool stands at the level in 9% of years, and passes it in 1%."""
    return table([95, level, last or level, 104], [0.9, 0.1, 0.01, 1e-4])


@pytest.mark.parametrize(
    ("hazard", "transforms"),
    [
        *((held(100.1), shift) for shift in SHIFTS.values()),
        *((held(*levels), []) for levels in [(BELOW,), (ABOVE,), (BELOW, 100.7), (100.7, ABOVE)]),
    ],
)
@pytest.mark.parametrize("others", [[], [dam(mode("M", 0), name="Sound")]])
def test_a_held_level_is_at_the_top(hazard, transforms, others):
    step = mode("M", response([0, 1], [100.7, 100.7]), loss([0, 50], [100.7, 110]), transforms=transforms)
    component = dam(step, hazard=hazard, threshold={"level": 100.7, "transforms": transforms})
    results = run(component, *others, system={"dependence": 0.5} if others else {})
    assert results["inundation"][0]["probability"] == pytest.approx(0.1, rel=1e-8)
    assert row(results, "failure")["probability"] == pytest.approx(0.1, rel=1e-8)
    # Nothing is lost at the top itself.
    assert row(results, "failure")["threshold_probability"] == pytest.approx(0.01, rel=0.03 if others else 1e-8)


@pytest.mark.parametrize(("level", "shift", "top"), [(100.1, -99.9, 0.2), (100.1, 0.6, 100.700001)])
def test_a_top_as_a_depth_and_one_truly_above_the_pool(level, shift, top):
    threshold = {"level": top, "transforms": [{"type": "linear_transform", "intercept": shift, "slope": 1}]}
    found = run(dam(hazard=held(level), threshold=threshold))["inundation"][0]["probability"]
    assert found == pytest.approx(0.1 if shift < 0 else 0.01, rel=1e-5)


@pytest.mark.parametrize(
    "p",
    [
        "1 if pool + 0.6 >= 100.7 else 0",
        "0 if pool + 0.6 < 100.7 else 1",
        "1 if pool + 0.6 == 100.7 else 0",
        "1 if pool > 100 and not 100.7 - pool > 0.6 else 0",
        {"type": "curve", "of": "pool + 0.6", "x": [100.7, 100.7], "y": [0, 1]},
    ],
)
def test_a_level_at_the_top_in_a_diagram(p):
    pool = {"name": "pool", "type": "discrete", "p": [0.9, 0.1], "values": [95, 100.1]}
    assert row(run(diagram(pool, p=p)), "failure")["probability"] == pytest.approx(0.1, rel=1e-12)


def test_equal_losses_in_a_diagram_leave_no_increment():
    component = diagram(consequences="0.1 + 0.2", non_failure={"consequences": 0.3})
    assert row(run(component), "incremental")["threshold_probability"] == 0


@pytest.mark.parametrize(("threshold", "beyond"), [(3.3, 0), (3.2999999, 1)])
@pytest.mark.parametrize(
    ("components", "system", "both"),
    [
        ([dam(mode("M", 0.2, 1.1), name="A"), dam(mode("M", 0.1, 2.2), name="B")], {}, 0.02),
        ([dam(mode("M", 0.2, 1.1), name="A"), dam(mode("M", 0.1, 2.2), name="B")], {"dependence": 0.5}, 0.02),
        ([fn_table((0.2, 1.1), name="A"), fn_table((0.1, 2.2), name="B")], {}, 0.02),
        ([dam(mode("A", 0.2, 1.1), mode("B", 0.1, 2.2), combine="joint", joint_rule="additive")], {}, 0.02),
        ([dam(mode("M", 0.2, 1003.4), non_failure={"consequences": loss(1000.1)})], {}, 0.2),
        ([diagram(consequences="1.1 + 2.2")], {}, 0.01),
    ],
)
def test_a_loss_at_the_threshold_does_not_pass_it(components, system, both, threshold, beyond):
    found = row(run(*components, system=system, threshold=threshold), "incremental")["threshold_probability"]
    assert found == pytest.approx(both * beyond, rel=0.03, abs=1e-12)


@pytest.mark.parametrize(
    ("name", "mean", "sd", "skew", "level"),
    [
        ("log_pearson3", 3, 0.4, -3, 1847.8),
        ("log_pearson3", 3, 0.4, -5, 1445.4),
        ("log_pearson3", 3, 0.4, 6, 800),
        ("pearson3", 100, 150, 3, 400),
        ("pearson3", -100, 150, -3, -0.01),
    ],
)
def test_a_density_that_is_infinite_at_its_bound(name, mean, sd, skew, level):
    hazard = {"type": "parametric_hazard", "distribution": {"dist": name, "mean": mean, "sd": sd, "skew": skew}}
    z = ((math.log10(level) if name == "log_pearson3" else level) - mean) / sd
    toward_bound = gammainc(4 / skew**2, 4 / skew**2 + 2 * z / skew)
    found = run(dam(hazard=hazard, threshold={"level": level}))["inundation"][0]["probability"]
    assert found == pytest.approx(toward_bound if skew < 0 else 1 - toward_bound, rel=1e-8)
