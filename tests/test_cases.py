"""The verification cases in tests/cases: each has a study, its source, and figures or the words of a refusal."""

import json
from pathlib import Path

import pytest

import totalrisk as tr
from studies import read_curve

CASES = [
    case for file in sorted((Path(__file__).parent / "cases").glob("*.json")) for case in json.loads(file.read_text())
]


def figure(results, expectation):
    table = expectation.get("table", "risk")
    where = ({"component": None, "mode": None} if table == "risk" else {}) | expectation["where"]
    (value,) = [row for row in results[table] if where.items() <= row.items()]
    if expectation["field"] == "fn":
        return read_curve(value, expectation["n"])
    for step in expectation["field"].split("."):
        value = value[int(step) if step.isdigit() else step]
    return value


# By default a system spends most of its time on its curves' far tails, which no case reads. Less effort must do here.
@pytest.mark.filterwarnings("ignore:system. the sampling error")
@pytest.mark.parametrize("case", [case for case in CASES if "expect" in case], ids=lambda case: case["id"])
def test_figures(case, tmp_path):
    (tmp_path / "study.json").write_text(json.dumps(case["study"]))
    options = {"effort": 8192} if len(case["study"]["components"]) > 1 else {}
    results = json.loads(json.dumps(tr.load(tmp_path / "study.json").run(**options).to_dict(), allow_nan=False))
    for expected in case["expect"]:
        allowed = expected["rel"] * abs(expected["value"]) + expected.get("abs", 0)
        assert abs(figure(results, expected) - expected["value"]) <= allowed, expected


@pytest.mark.parametrize("case", [case for case in CASES if "refuse" in case], ids=lambda case: case["id"])
def test_refusals(case):
    with pytest.raises(tr.StudyError) as refusal:
        tr.Study(**case["study"]).run()
    for word in case["refuse"]:
        assert word.lower() in str(refusal.value).lower()
