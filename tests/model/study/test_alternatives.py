"""Alternatives, their economics, and equivalent annual consequences."""

import json

import pytest

import totalrisk as tr
from ramp import HAZARD, dam, loss, mode, response, study, uniform

TYPES = {"life_loss": "lives", "damage": "USD"}
LOSSES = {"life_loss": 30, "damage": 3e8}  # with a = 1e-3: 0.01 lives and 100,000 USD a year
RECOVERY = 0.07 * 1.07**50 / (1.07**50 - 1)
YEARS = {"rate": 0.07, "base_year": 2023, "future_year": 2072}


def change(**fields):
    return [{"name": "Dam", "modes": [{"name": "A", **fields}]}]


def with_plans(*plans, a=1e-3, **fields):
    defaults = {"consequence_types": TYPES, "economics": {"rate": 0.07, "value_of_life": 1e7}}
    return study(dam(mode("A", a, LOSSES)), alternatives=plans, **defaults | fields)


def appraised(*plans, **fields):
    return json.loads(json.dumps(with_plans(*plans, **fields).run().to_dict(), allow_nan=False))["appraisal"]


@pytest.mark.parametrize(
    ("year", "rate", "expected"),
    [
        (2072, 0.07, 38_835.31),
        (2072, 0.03, 40_680.87),
        (2047, 0.07, 41_893.12),
        (2047, 0.03, 44_279.92),
        (2072, 0, 42_500),
    ],
)
def test_equivalent_annual_consequences(year, rate, expected):
    assert tr.equivalent_annual(35_000, 50_000, 2023, year, 50, rate) == pytest.approx(expected, abs=0.005)
    assert tr.equivalent_annual(35_000, 35_000, 2023, year, 50, rate) == 35_000


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((1, 2, 2023, 2072, 50, 7), "rate: 7 .* write 0.07"),
        ((1, 2, 2023, 2023, 50, 0.07), "future_year: 2023 is not after"),
        ((1, 2, 2023, 2072, 0, 0.07), "years: 0 is not between"),
        ((float("nan"), 2, 2023, 2072, 50, 0.07), "base: nan is not a finite number"),
    ],
)
def test_bad_discounting_is_refused(arguments, message):
    with pytest.raises(tr.StudyError, match=message):
        tr.equivalent_annual(*arguments)


def test_the_economics_of_one_alternative():
    plan = {"name": "Fix", "capital_cost": 2e6, "annual_cost": 5e3, "operating_saving": 1e4}
    (found,) = appraised(plan | {"components": change(response=response(2e-4))})
    cost = 2e6 * RECOVERY + 5e3
    expected = {
        "annual_cost": cost,
        "life_loss_reduction": 0.008,
        "damage_reduction": 8e4,
        "net_benefit": 9e4 - cost,
        "benefit_cost_ratio": 9e4 / cost,
        "cost_per_life": cost / 0.008,
        "adjusted_cost_per_life": (cost - 9e4) / 0.008,
        "disproportionality": (cost - 9e4) / 0.008 / 1e7,
    }
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=1e-9)
    assert not found["total_risk_rises"]


def test_costs_per_life_are_floored_at_zero_and_undefined_without_lives_saved():
    bent = tr.TabularConsequence(x=[0, 0.37, 1], y=[0, 0.37e8, 1e8])  # the same lives, on another mesh
    cheap, same, worse = appraised(
        {"name": "Cheap", "annual_cost": 1e3, "components": change(response=response(5e-4))},
        {"name": "Same", "annual_cost": 1e3, "components": change(consequences={"damage": bent})},
        {"name": "Worse", "annual_cost": 1e3, "components": change(response=response(2e-3))},
    )
    assert (cheap["cost_per_life"], cheap["adjusted_cost_per_life"]) == (pytest.approx(2e5), 0)
    for found in (same, worse):
        assert [found[name] for name in ("cost_per_life", "adjusted_cost_per_life", "disproportionality")] == [None] * 3
    assert [each["total_risk_rises"] for each in (cheap, same, worse)] == [False, False, True]
    assert same["damage_reduction"] == pytest.approx(2e5 / 3)


def test_a_stage_is_set_against_its_base_and_against_the_study():
    found = appraised(
        {"name": "One", "annual_cost": 100, "components": change(response=response(5e-4))},
        {"name": "Two", "base": "One", "annual_cost": 30, "components": change(consequences={"life_loss": loss(6)})},
    )
    assert [(each["alternative"], each["against"]) for each in found] == [("One", None), ("Two", "One"), ("Two", None)]
    assert [each["annual_cost"] for each in found] == [100, 30, 130]
    assert [each["life_loss_reduction"] for each in found] == pytest.approx([0.005, 0.004, 0.009])
    assert [each["damage_reduction"] for each in found] == pytest.approx([5e4, 0, 5e4], abs=1e-6)


def test_harm_is_flagged_when_the_risk_moves_to_years_without_failure():
    spill = [change(response=response(0))[0] | {"non_failure": {"consequences": {"damage": loss(3e5)}}}]
    (found,) = appraised({"name": "Spillway", "components": spill})
    assert found["rises"] == [{"component": None, "consequence": "damage", "future": False, "rise": pytest.approx(5e4)}]
    (found,) = appraised({"name": "Spillway", "components": spill}, economics={"risk": "incremental"})
    assert found["damage_reduction"] == pytest.approx(1e5) and found["total_risk_rises"]


def test_harm_is_flagged_at_one_component_even_when_the_system_gains():
    moved = [*change(response=response(0)), {"name": "Lower", "modes": [{"name": "A", "response": response(2e-4)}]}]
    parts = dam(mode("A", 1e-3, 30)), dam(mode("A", 1e-4, 30), name="Lower")
    (found,) = study(*parts, alternatives=[{"name": "Move", "components": moved}]).run().appraisal().to_dict("records")
    assert found["life_loss_reduction"] == pytest.approx(0.009, rel=1e-3)
    assert found["rises"] == "total life_loss at Lower rises by 1.00e-03 a year"


def test_a_reduction_has_its_own_band_from_the_same_draws():
    plans = {"name": "Less", "components": change(response=response(uniform(0, 9e-4)))}, {"name": "Nothing"}
    table = with_plans(*plans, a=uniform(0, 1e-3), realizations=2000).run().reductions()
    less = table.query("alternative == 'Less' and mode == 'A' and risk == 'failure' and measure == 'probability'").iloc[
        0
    ]
    bands = less[["reduction_lower", "reduction_median", "reduction_upper"]].tolist()
    assert bands == pytest.approx([0.05 * 5e-5, 0.5 * 5e-5, 0.95 * 5e-5], rel=0.02)
    assert less["fraction"] == pytest.approx(0.1)
    assert not table.query("alternative == 'Nothing'").filter(like="reduction").to_numpy().any()


def test_modes_and_components_are_added_and_removed():
    modes = [{"name": "A", "remove": True}, {"name": "B", "add": True, "response": response(4e-4)}]
    weir = {"name": "Weir", "add": True, "hazard": HAZARD, "modes": [{"name": "C", "response": response(0.1)}]}
    made = with_plans(
        {"name": "Swap", "components": [{"name": "Dam", "modes": modes}]}, {"name": "Weir", "components": [weir]}
    )
    assert made.alternative("Weir").components[1].modes == (tr.FailureMode(name="C", response=response(0.1)),)
    table = made.replace(alternatives=made.alternatives[:1]).run().reductions()
    table = table.query("risk == 'failure' and measure == 'probability' and consequence == 'damage'")
    assert table["reduction"].tolist() == pytest.approx([3e-4, 3e-4, 5e-4, -2e-4])


def test_a_study_gives_equivalent_annual_losses_and_benefits():
    made = study(
        dam(mode("A", 1e-3, 1.05e8)),
        consequence_types={"damage": "USD"},
        economics=YEARS,
        future={"components": change(consequences=loss(1.5e8))},
        alternatives=[{"name": "Half", "annual_cost": 1e4, "components": change(response=response(5e-4))}],
    )
    results = made.run()
    table = results.equivalent_annual().query("risk == 'total' and component == 'Dam'")
    figures = table[["base", "future", "equivalent_annual"]].to_numpy().ravel()
    assert figures == pytest.approx([35_000, 50_000, 38_835.31, 17_500, 25_000, 38_835.31 / 2], abs=0.005)
    assert results.appraisal()["benefit_cost_ratio"][0] == pytest.approx(3.883531 / 2, rel=1e-6)


def test_what_both_an_alternative_and_the_future_change_must_be_stated():
    plan = {"name": "Move", "components": change(consequences={"damage": loss(1.05e8)})}
    fields = {"economics": YEARS, "future": {"components": change(consequences={"damage": loss(6e8)})}}
    with pytest.raises(tr.StudyError, match="alternative 'Move': it changes component 'Dam', mode 'A', consequences"):
        with_plans(plan, **fields)
    plan["future"] = {"components": change(consequences={"damage": loss(1.5e8)})}
    table = with_plans(plan, **fields).run().equivalent_annual()
    chosen = table.query("alternative == 'Move' and risk == 'total' and consequence == 'damage'")
    assert chosen["equivalent_annual"].tolist() == pytest.approx([38_835.31] * 2, abs=0.005)


def test_an_alternatives_warning_reaches_the_studys_results():
    short = tr.TabularConsequence(x=[0, 0.5], y=[0, 10])
    (warning,) = with_plans({"name": "Fix", "components": change(consequences={"life_loss": short})}).run().warnings
    assert warning.startswith("alternative 'Fix', component 'Dam', mode 'A'")


@pytest.mark.parametrize(
    ("plan", "fields", "message"),
    [
        ({"components": [{"name": "Damm"}]}, {}, "alternative 'X', component 'Damm': the base has no such .* 'Dam'"),
        ({"components": change(name="a", response=response(0))}, {}, "mode 'a': the base has no such mode.*add: true"),
        ({"components": change(add=True, response=response(0))}, {}, "the base already has this mode"),
        ({"components": change(name="B", add=True)}, {}, "mode 'B', response: this field is required"),
        ({"components": change(response="missing")}, {}, "alternative 'X': .*mode 'A', response: no function is named"),
        ({"components": change(consequences={"lifeloss": loss(1)})}, {}, "'lifeloss' is not a consequence type"),
        ({"components": [{"name": "Dam", "remove": True}]}, {}, "at least one is required"),
        ({"functions": {"spare": loss(1)}}, {}, "alternative 'X', functions.spare: nothing uses this function"),
        ({"base": "X"}, {}, "no alternative before this one is named 'X'"),
        ({"capital_cost": -1}, {}, "-1 is a negative cost"),
        ({"capital_cost": 1}, {"economics": {}}, "economics.rate: this field is required"),
        ({"annual_cost": 1}, {"consequence_types": TYPES | {"damage": "acres"}}, "which consequence types are money"),
        ({}, {"economics": {"damage": "life_loss"}}, "counts lives, not money"),
        ({}, {"future": {}}, "economics.base_year: this field is required"),
        ({"future": {}}, {}, "the study itself has no `future`"),
    ],
)
def test_bad_alternatives_are_refused_with_their_place(plan, fields, message):
    with pytest.raises(tr.StudyError, match=message):
        with_plans({"name": "X", **plan}, **fields)


def test_a_matrix_is_not_handed_to_other_modes():
    tied = dam(mode("A", 0.1, 1), mode("B", 0.1, 1), combine="joint", dependence=[[1, 0.5], [0.5, 1]])
    modes = [{"name": "A", "remove": True}, {"name": "C", "add": True, "response": response(0.1)}]
    with pytest.raises(tr.StudyError, match="dependence: the base's matrix is for other members"):
        study(tied, alternatives=[{"name": "X", "components": [{"name": "Dam", "modes": modes}]}])
