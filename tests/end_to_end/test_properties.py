"""Identities that hold for every study, tried on seeded random ones."""

import numpy as np
import pytest

from studies import dam, loss, mode, random_component, read_curve, response, row, run

COMBINE, RULES = ["common_cause", "exclusive", "competing", "joint"], ["additive", "average", "maximum", "minimum"]
# These have a loss that rises from 0 on a log scale. A full run warns that their curves are 2% off at losses of 1e-16.
FROM_ZERO = dict.fromkeys((6, 22), (pytest.mark.filterwarnings("ignore:.*non-failure.*`threshold_probability`"),))
seeded = pytest.mark.parametrize(
    "component",
    [
        pytest.param(random_component(i, COMBINE[i % 4], joint_rule=RULES[i // 4 % 4]), marks=FROM_ZERO.get(i, ()))
        for i in range(32)
    ],
)


def with_losses(component, change):
    def changed(owner):
        return owner | {"consequences": owner["consequences"] | {"y": change(np.array(owner["consequences"]["y"]))}}

    return component | {
        "modes": [changed(m) for m in component["modes"]],
        "non_failure": changed(component["non_failure"]),
    }


def uncertain(component):
    return with_losses(component, lambda y: {"dist": "pert", "min": 0.5 * y, "mode": y, "max": 2 * y})


@seeded
@pytest.mark.parametrize("full", [False, True])
def test_parts_add_up(component, full):
    results = run(uncertain(component), realizations=10 * full)
    failure, standing, total = (row(results, kind) for kind in ("failure", "non_failure", "total"))
    assert failure["probability"] + standing["probability"] == pytest.approx(1, rel=1e-12)
    assert failure["mean"] + standing["mean"] == pytest.approx(total["mean"], rel=1e-12, abs=0)
    n = np.array(total["fn"]["n"])[np.array(total["fn"]["f"]) > 1e-9]
    assert read_curve(failure, n) + read_curve(standing, n) == pytest.approx(read_curve(total, n), rel=0.01)
    for kind in ("failure", "incremental"):
        shares = [row(results, kind, "Dam", m["name"]) for m in component["modes"]]
        for measure in ("probability", "mean"):
            assert sum(share[measure] for share in shares) == pytest.approx(
                row(results, kind)[measure], rel=1e-12, abs=0
            )


@seeded
@pytest.mark.parametrize("full", [False, True])
def test_measures_are_in_order(component, full):
    results = run(uncertain(component), realizations=10 * full)
    assert row(results, "incremental")["mean"] <= row(results, "failure")["mean"] * (1 + 1e-12)
    for found in results["risk"]:
        assert 0 <= found["threshold_probability"] <= found["probability"] <= 1
        assert max(found["mean"], found["var"]) <= found["cvar"] * (1 + 1e-7)
        curve = found["fn"]
        assert np.all(np.diff(curve["n"]) > 0)
        assert np.all(np.diff(curve["f"]) <= 0)
        assert np.all(np.array(curve["f"]) <= found["probability"] * (1 + 1e-6))
        if "bands" in found:
            assert np.all(np.diff([curve["lower"], curve["median"], curve["upper"]], axis=0) >= 0)


@seeded
@pytest.mark.parametrize("factor", [2.0**-40, 2.0**30])
def test_scaling_the_losses_scales_the_measures(component, factor):
    # Zero stands for 1e-16 on a log scale, whatever the size of the rest.
    component = with_losses(component, lambda y: y + 1e-3 * y.max())
    before, after = run(component), run(with_losses(component, lambda y: factor * y))
    for old, new in zip(before["risk"], after["risk"], strict=True):
        assert new["probability"] == pytest.approx(old["probability"], rel=1e-8, abs=1e-30)
        for measure in ("mean", "std", "var", "cvar"):
            assert new[measure] == pytest.approx(factor * old[measure], rel=1e-6, abs=0)


@seeded
def test_the_order_of_modes_does_not_matter(component):
    component = uncertain(component)
    forward, backward = (
        run(component, realizations=5),
        run(component | {"modes": component["modes"][::-1]}, realizations=5),
    )
    assert sorted(map(str, forward["risk"])) == sorted(map(str, backward["risk"]))


@seeded
def test_measures_do_not_depend_on_the_points_of_the_curve(component):
    few, many = (run(uncertain(component), realizations=4, fn_points=points)["risk"] for points in (2, 300))
    assert [found | {"fn": None} for found in few] == [found | {"fn": None} for found in many]


def test_a_modes_draws_do_not_depend_on_other_modes_or_on_values():
    def band(*others, top):
        own = mode("Piping", response({"dist": "uniform", "min": 0, "max": [top, top]}))
        return row(run(dam(*others, own, combine="exclusive"), realizations=50), "failure", "Dam", "Piping")["bands"][
            "probability"
        ]

    other = mode("Another", 0.1, loss({"dist": "normal", "mean": [9, 9], "sd": 1}))
    assert band(other, top=0.2) == pytest.approx(2 * np.array(band(top=0.1)), rel=1e-12)
