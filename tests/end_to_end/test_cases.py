"""The verification cases that ship with the package, and the command that runs them."""

import copy
import json

import pytest

import totalrisk as tr
from totalrisk.regression import verification


@pytest.mark.parametrize("case", verification.cases(), ids=lambda case: case["id"])
def test_case(case):
    outcome = verification.verify(case)
    assert outcome.holds, (outcome.remark, [check for check in outcome.checks if not check.holds])
    assert len(outcome.checks) == len(case.get("expect", ()))
    assert case.get("refuse") or (case["expect"] and case["source"])


def test_the_command_prints_source_expected_value_and_error(command):
    status, out, _ = command("verify", "appendix-d-simpson", "refuse-hazard-falls")
    (case,) = verification.cases("appendix-d-simpson")
    assert status == 0
    assert case["source"] in out
    lines = [line.split() for line in out.splitlines() if line.endswith(" ok")]
    for line, expected in zip(lines, case["expect"], strict=True):
        value, found, error = map(float, line[-5:-2])
        assert value == pytest.approx(expected["value"], rel=1e-8, abs=0)
        assert error == pytest.approx((found - value) / (value or 1), rel=0.1, abs=1e-8)
    assert "2 of 2 cases hold" in out


def test_every_kind_of_miss_is_status_1(command, monkeypatch, tmp_path):
    good, bad = (verification.cases(name)[0] for name in ("very-rare-modes", "refuse-hazard-falls"))
    off = copy.deepcopy(good)
    off["expect"][0]["value"] *= 1 + 2 * off["expect"][0]["rel"]
    wrong = {
        "off": off,
        "refused": good | {"study": bad["study"]},
        "accepted": bad | {"study": good["study"]},
        "unclear": bad | {"refuse": ["spillway"]},
        "broken": good | {"expect": [good["expect"][0] | {"field": "nothing"}]},
    }
    (tmp_path / "cases.json").write_text(json.dumps([*(case | {"id": name} for name, case in wrong.items()), good]))
    monkeypatch.setattr(verification, "FOLDER", tmp_path)
    status, out, _ = command("verify")
    assert status == 1
    assert "1 of 6 cases hold" in out
    assert out.endswith(f"Missed: {', '.join(wrong)}\n")


def test_no_cases_is_not_a_pass(command, monkeypatch, tmp_path):
    status, _, err = command("verify", "apendix-d")
    assert status == 2
    assert "Did you mean 'appendix-d'" in err
    monkeypatch.setattr(verification, "FOLDER", tmp_path)
    with pytest.raises(tr.StudyError, match="missing"):
        verification.cases()
