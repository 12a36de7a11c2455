"""Money that an appraisal leaves out, and futures that pass an alternative by."""

import pytest

import totalrisk as tr
from studies import loss, mode, response

TODAY, LATER = ({"type": "load_ranges", "x": [100, 110], "p": [1 - aep, aep]} for aep in (0.01, 0.03))
PIPING = mode("Piping", response([0, 0.1], [100, 110]), 1e8)
REMOVED = {"name": "Piping", "remove": True}


def money_warnings(unit, **economics):
    piping = PIPING | {"consequences": {"repair": loss(10e6), "property": loss(50e3)}}
    study = tr.Study(
        consequence_types={"repair": "USD", "property": unit},
        components=[{"name": "Dam", "hazard": TODAY, "modes": [piping]}],
        economics=economics,
        alternatives=[{"name": "Filter", "annual_cost": 2e4, "components": [{"name": "Dam", "modes": [REMOVED]}]}],
    )
    return study.run(realizations=0).warnings


@pytest.mark.parametrize("unit", ["kUSD", "MUSD", "USD_2024", "SEK", "million"])
def test_money_in_another_unit_is_not_left_out_in_silence(unit):
    (text,) = money_warnings(unit)
    assert f"'property' is left out of the benefits, though alternative 'Filter' lowers it by 50 {unit} a year" in text


def test_what_is_not_money_or_is_left_out_on_purpose_is_quiet():
    assert money_warnings("ha") == money_warnings("houses flooded") == money_warnings("kUSD", damage=["repair"]) == ()


def future_warnings(plan, future=None, hazard="pool", **component):
    study = tr.Study(
        consequence_types={"damage": "USD"},
        functions={
            "pool": TODAY,
            "other": TODAY,
            "both": {"type": "composite_hazard", "method": "union", "parts": ["pool"]},
        },
        components=[
            component or {"name": "Dam", "hazard": hazard, "modes": [PIPING]},
            {"name": "Weir", "hazard": "pool"},
        ],
        economics={"rate": 0, "base_year": 2030, "future_year": 2031},
        future=future or {"functions": {"pool": LATER}},
        alternatives=[{"name": "Plan", "annual_cost": 1e5, **plan}],
    )
    return [text for text in study.run(realizations=0).warnings if text.startswith("alternative 'Plan': ")]


def changing(**fields):
    return {"components": [{"name": "Dam", **fields}]}


REBUILT = [{"name": "Dam", "remove": True}, {"name": "New", "add": True, "hazard": TODAY, "modes": [PIPING]}]
LOAD = {"name": "level", "type": "exceedance", "hazard": "pool"}
FAILS = {"name": "f", "type": "failure_modes", "modes": [{"name": "M", "p": "0.1 * (level > 105)"}]}
DIAGRAM = {"name": "Dam", "type": "influence_diagram", "nodes": [LOAD, FAILS], "consequences": 1e8}


@pytest.mark.parametrize(
    ("plan", "fields"),
    [
        (changing(hazard=TODAY), {}),
        (changing(hazard="other"), {}),
        ({"functions": {"both": TODAY}}, {"hazard": "both"}),
        ({"components": REBUILT}, {}),
        ({"components": REBUILT}, {"future": changing(hazard=LATER)}),
        (changing(type="influence_diagram", nodes=[LOAD | {"hazard": TODAY}]), DIAGRAM),
    ],
)
def test_a_plan_that_escapes_the_future_is_warned_of(plan, fields):
    """It changes nothing today, and is spared 0.02 x 0.1 x 1e8 a year later."""
    (text,) = future_warnings(plan, **fields)
    assert "stays as it is today" in text
    assert "by 2e+05 in the future year" in text


def test_a_modes_own_loss_escapes_a_change_to_its_diagrams():
    """0.01 x 0.1 x (3e8 - 1e8) a year."""
    plan = changing(type="influence_diagram", modes=[{"name": "M", "consequences": 1e8}])
    (text,) = future_warnings(plan, changing(type="influence_diagram", consequences=3e8), **DIAGRAM)
    assert "mode 'M', consequences stays as it is today" in text
    assert "by 2e+05 in the future year" in text


def test_a_plan_that_the_future_undoes_is_warned_of():
    (text,) = future_warnings({"functions": {"pool": LATER}}, changing(hazard=TODAY))
    assert "the future replaces component 'Dam', hazard, and so undoes its change to function 'pool'" in text


@pytest.mark.parametrize(
    "plan",
    [
        changing(hazard=TODAY) | {"future": changing(hazard=LATER)},
        changing(hazard="other") | {"future": {"functions": {"other": LATER}}},
        changing(hazard="both"),
        changing(modes=[{"name": "Piping", "response": response(0.001)}]),
        changing(modes=[REMOVED]),
        changing(remove=True),
    ],
)
def test_a_plan_that_keeps_the_future_is_quiet(plan):
    assert not future_warnings(plan)
