"""Refusals and warnings."""

import pickle

import pytest

import totalrisk as tr
from studies import HAZARD, dam, loss, mode, response, run

FAULTY = """\
name: Faulty
functions:
  rating: {type: linear_transform, intercept: 0, slope: 1}
components:
- name: North dam
  hazard:
    type: tabular_hazard
    x: [10, 20, 30]
    aep: [2, 100, 1000]
  modes:
  - name: Piping
    transforms: [ratng]
    response:
      type: tabular_response
      x: [10, 30]
      p:
      - 0
      - 50
      p_scael: log
analysis: {confidence: 90}
"""


def test_every_fault_is_listed_with_its_place(tmp_path):
    (tmp_path / "study.yaml").write_text(FAULTY)
    with pytest.raises(tr.StudyError) as refusal:
        tr.load(tmp_path / "study.yaml")
    expected = {
        9: ["component 'North dam', hazard.aep[0]", "2 is not a probability", "return periods"],
        12: ["mode 'Piping', transforms[0]", "'ratng'", "Did you mean 'rating'"],
        18: ["component 'North dam', mode 'Piping', response.p[1]", "50", "write 0.5"],
        19: ["'p_scael' is not a field", "'p_scale'"],
        20: ["analysis.confidence", "write 0.9"],
    }
    assert [fault.line for fault in refusal.value.faults] == list(expected)
    for fault, words in zip(refusal.value.faults, expected.values(), strict=True):
        for word in ["study.yaml", *words]:
            assert word in str(fault)
    assert str(pickle.loads(pickle.dumps(refusal.value))) == str(refusal.value)


def scenarios(weights, names=("day", "night")):
    return {
        "type": "composite_consequence",
        "method": "scenarios",
        "names": names,
        "weights": weights,
        "parts": [loss(1)] * len(names),
    }


def stating(function, side, variable, unit):
    return function | {side: {"variable": variable, "unit": unit}}


STAGE = stating(HAZARD, "output", "stage", "ft")
KAPPA = {"dist": "kappa4", "loc": 0, "scale": 1, "shape": 0, "h": 0}


@pytest.mark.parametrize(
    ("component", "words"),
    [
        (dam(mode("A", 0.1), mode("A", 0.2)), "the name 'A' is used twice"),
        (dam(mode("A", response([0, 1], (5, 4)))), "4 is below the 5 before it"),
        (dam(mode("A", response([0, float("nan")]))), "nan is not a finite number"),
        (dam(mode("A", response([0, True]))), "True is not a number"),
        (dam(mode("A", 0.1, -3)), "-3 is a negative loss"),
        (dam(mode("A", loss(1))), "'tabular_consequence' is not a response"),
        (dam(mode("A", 0.1, {"lives": loss(1)})), "'lives' is not a consequence type"),
        (dam(mode("A", response([0, 1], (-1, 1), x_scale="log"))), "a log scale cannot show"),
        (dam(mode("A", 0.1), combine="compete"), "Did you mean 'competing'"),
        (dam(mode("A", 0.1), mode("B", 0.1), combine="exclusive", dependence=0.5), "exclusive modes cannot"),
        (dam(mode("A", 0.1), dependence={"negative": ["B"]}), "no mode is named 'B'"),
        (
            dam(mode("A", stating(response(0.1), "input", "flow", None)), hazard=STAGE),
            "reads variable 'flow'.*gives variable 'stage'",
        ),
        (dam(mode("A", 0.1, stating(loss(1), "input", "Stage", "m")), hazard=STAGE), "reads unit 'm'.*gives unit 'ft'"),
        (
            dam(mode("A", 0.1, scenarios([0.5, 0.5])), mode("B", 0.1, scenarios([0.6, 0.4]))),
            "'day' has the weight 0.6 here",
        ),
        (
            dam(hazard={"type": "parametric_hazard", "distribution": KAPPA, "record_length": 50, "fit": "mle"}),
            "kappa4 cannot be fitted by mle",
        ),
        (dam(hazard=HAZARD | {"aep": [0.9, 0.01, 0.5]}), "0.5 is out of order"),
    ],
)
def test_refusals(component, words):
    with pytest.raises(tr.StudyError, match=words):
        tr.Study(components=[component])


def test_one_function_cannot_serve_two_consequence_types():
    with pytest.raises(tr.StudyError, match="one function is given for 2 consequence types"):
        tr.Study(consequence_types={"lives": "", "damage": ""}, components=[dam(mode("A", 0.1))])


def test_classes_raise_the_same_error_as_files():
    with pytest.raises(tr.StudyError, match=r"mode\[1\]: mode 60 is above max 50"):
        tr.Pert(min=[0, 0], mode=[1, 60], max=[2, 50])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"realisations": 5}, "Did you mean 'realizations'"),
        ({"realizations": -1}, "below 0"),
        ({"threads": 0}, "from 1 up"),
        ({"threshold": {"x": 1}}, "not a consequence type"),
    ],
)
def test_options_of_a_run_are_checked(options, words):
    with pytest.raises(tr.StudyError, match=words):
        tr.Study(components=[dam()]).run(**options)


def test_risk_beyond_the_end_of_a_table_is_measured():
    # Half of all years are above level 10, and 0.1% at level 30.
    (text,) = run(dam(mode("A", response([0, 0.2], (10 - 1e-9, 10)))))["warnings"]
    assert "mode 'A', response: 100% of the" in text
    assert "above its last level, 10," in text
    (text,) = run(dam(mode("A", response([0, 1], (30 - 1e-9, 30)))))["warnings"]
    assert "hazard: 100% of the" in text
    modes = mode("A", response([0, 0, 0.3, 0.3], (-1, 10, 10, 31))), mode("B", response([0.05, 0.05, 0], (10, 31, 32)))
    (text,) = run(dam(*modes, combine="exclusive"))["warnings"]
    assert "mode 'B', response: 12% of the" in text  # 0.025 of 0.2
    assert "below its first level" in text


def test_each_repair_gives_one_counted_warning():
    hazard = HAZARD | {"x": {"dist": "uniform", "min": [0, 10, 5], "max": [0, 10, 55]}}
    chance = response({"dist": "normal", "mean": [0, 0], "sd": 0.1})
    stands = {"consequences": loss({"dist": "uniform", "min": -1, "max": [3, 3]})}
    warnings = run(dam(mode("A", chance, 0), hazard=hazard, non_failure=stands), realizations=1000)["warnings"]
    assert "component 'Dam', hazard: the sampled curve was made monotone in 100 of 1,000 realizations." in warnings
    assert sum("probabilities were clipped to between 0 and 1 in 500 of" in text for text in warnings) == 1
    assert sum("non_failure" in text and "clipped to 0" in text for text in warnings) == 1
    assert sum("incremental loss there is taken as 0" in text for text in warnings) == 1
