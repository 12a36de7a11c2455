"""Logic trees against closed forms, and against the plain studies that their states stand for."""

import math
import re

import numpy as np
import pytest

import totalrisk as tr
from studies import HAZARD, dam, loss, mode, read_curve, response, row

FLAW = {"name": "flaw", "branches": ["yes", "no"], "weights": [0.2, 0.8]}
NORMAL = {"name": "size", "distribution": {"dist": "normal", "mean": 0, "sd": 1}}


def by_flaw(yes, no):
    return {"choose": "flaw", "options": {"yes": yes, "no": no}}


def study_of(*components, tree=(FLAW,), **fields):
    return tr.Study(components=components, logic_tree=tree, **fields)


def samples(results, risk="failure", **where):
    table = results.by_realization(risk=risk, **where)
    return table[table["component"].isna()] if not where else table


def test_one_choice_is_shared_wherever_it_is_named():
    study = study_of(dam(mode("Piping", by_flaw(response(0.1), response(1e-3)), by_flaw(loss(50), loss(2)))))
    full = samples(study.run(realizations=100))["mean"].to_numpy()
    assert np.sort(full) == pytest.approx([2e-3] * 80 + [5] * 20, rel=1e-9)
    found = row(study.run(realizations=0).to_dict(), "failure")
    assert found["mean"] == pytest.approx(0.2 * 5 + 0.8 * 2e-3, rel=1e-9)
    assert read_curve(found, [1.99, 2.01, 49.9, 50.1]) == pytest.approx([0.0208, 0.02, 0.02, 0], rel=1e-6)


SPREAD = {"dist": "uniform", "min": [0, 0.1], "max": [0, 0.9]}
FITTED = {"type": "parametric_hazard", "distribution": {"dist": "gumbel", "loc": 9, "scale": 2}}
RATING = {"type": "tabular_transform", "x": [0, 7, 30], "y": [0, 20, 33]}
COUNT = {"type": "fault_count_response", "failed": 1}


def gates(p):
    events = [{"name": "a", "p": p}, {"name": "b", "p": {"dist": "uniform", "min": 0, "max": 0.2}}]
    top = {"name": "top", "kind": "or", "inputs": ["a", "b"]}
    return {"type": "fault_tree_response", "events": events, "gates": [top]}


def everywhere(pick):
    """A component with a choice in every kind of place; `pick` makes the choice, or takes one side."""
    branch = {"name": "a", "p": pick(0.01, {"dist": "uniform", "min": 0, "max": 0.1})}
    night = {"type": "composite_consequence", "method": "scenarios", "weights": [0.3, 0.7], "parts": [loss(9), loss(2)]}
    power = {"type": "power_transform", "coefficient": 2, "exponent": pick(0.9, 1.1), "offset": 3}
    return dam(
        mode("A", response(SPREAD, [pick(12, 14), 25]), loss({**SPREAD, "max": [0, pick(5, 50)]}, [0, 40])),
        mode("B", response([0, 0.3], [15, 28]), pick(night, loss(4)), transforms=[pick(RATING, power), "line"]),
        mode("C", {"type": "event_tree_response", "x": [0, 30], "branches": [branch]}, pick("big", loss(3))),
        mode("D", COUNT | {"tree": gates(pick(0.3, 0.01))}),
        mode("E", {"type": "composite_response", "method": "union", "parts": [pick("weak", response(0)), "weak"]}),
        hazard=pick(HAZARD, FITTED),
        threshold={"level": pick(18, 22)},
    )


FUNCTIONS = {
    "line": {"type": "linear_transform", "intercept": 1, "slope": 0.9, "sd": 0.5},
    "big": loss(100),
    "weak": response([0, 0.02], [5, 30]),
}


def test_each_realization_is_that_of_its_state_written_out_plainly():
    lumped = study_of(everywhere(by_flaw), tree=[FLAW | {"separate": True}], functions=FUNCTIONS).run(realizations=50)
    sides = []
    for side, state in enumerate(lumped.states.values()):
        plain = tr.Study(components=[everywhere(lambda *both, side=side: both[side])], functions=FUNCTIONS)
        plain = plain.run(realizations=50)
        assert state.by_realization()["mean"].to_numpy() == pytest.approx(plain.by_realization()["mean"], rel=1e-12)
        sides.append(plain)
    flawed = np.isclose(samples(lumped)["mean"], samples(sides[0])["mean"], rtol=2e-5, atol=0)
    assert flawed.sum() == 10
    for name in "ABCDE":
        yes, no, found = (samples(each, mode=name)[["probability", "mean"]].to_numpy() for each in (*sides, lumped))
        assert found == pytest.approx(np.where(flawed[:, None], yes, no), rel=2e-5)
    yes, no, found = (each._levees[0].inundation for each in (*sides, lumped))
    assert found == pytest.approx(np.where(flawed, yes, no), rel=2e-5)
    assert lumped.by_state().groupby("state")["weight"].first().to_dict() == {"flaw: yes": 0.2, "flaw: no": 0.8}


def test_dams_share_a_state_and_threads_change_nothing():
    dams = [dam(mode("Piping", by_flaw(response(0.5), response(0))), name=name) for name in "AB"]
    found = study_of(*dams).run(realizations=50, effort=512)
    assert np.sort(samples(found)["probability"]) == pytest.approx([0] * 40 + [0.75] * 10)
    assert (
        study_of(*dams[::-1]).run(realizations=50, effort=512, threads=1).to_dict()["risk"][:5]
        == found.to_dict()["risk"][:5]
    )


def test_weights_can_depend_on_another_node():
    extent = {"name": "extent", "branches": ["wide", "narrow"], "weights": by_flaw([0.5, 0.5], [0.1, 0.9])}
    p = {"choose": "extent", "options": {"wide": by_flaw(0.4, 0.04), "narrow": 0}}
    study = study_of(dam(mode("Piping", response([p, p]))), tree=[extent, FLAW])
    assert samples(study.run(realizations=0))["probability"].item() == pytest.approx(0.1 * 0.4 + 0.08 * 0.04)
    found = samples(study.run(realizations=4000))["probability"]
    for value, share in ((0.4, 0.1), (0.04, 0.08)):
        assert np.isclose(found, value).mean() == pytest.approx(share, abs=4 * math.sqrt(share / 4000))
    assert samples(study.given({"flaw": "yes"}).run(realizations=0))["probability"].item() == pytest.approx(0.2)


def test_a_distribution_gives_values_out_to_its_tails():
    size = {"name": "size", "distribution": {"dist": "log10normal", "mean": 0, "sd": 0.5}}
    study = study_of(dam(mode("Piping", 0.01, loss([{"choose": "size"}] * 2))), tree=[size])
    mean = 0.01 * math.exp((0.5 * math.log(10)) ** 2 / 2)
    assert samples(study.run(realizations=0))["mean"].item() == pytest.approx(mean, rel=1e-4)
    drawn = np.log10(samples(study.run(realizations=1000))["conditional_mean"])
    assert (drawn.mean(), drawn.std()) == pytest.approx((0, 0.5), abs=0.005)


def test_ranges_of_a_distribution_choose_functions():
    size = {"name": "size", "distribution": {"dist": "uniform", "min": 0, "max": 10}, "points": 15}
    size |= {"bounds": [7], "branches": ["small", "large"], "separate": True}
    chance = {"choose": "size", "options": {"small": response(0.01), "large": response(0.1)}}
    found = study_of(dam(mode("Piping", chance, loss([{"choose": "size"}] * 2))), tree=[size]).run(realizations=0)
    means = [samples(each)["mean"].item() for each in (found, *found.states.values())]
    assert means == pytest.approx([0.7 * 0.035 + 0.3 * 0.85, 0.035, 0.85], rel=1e-9)


def test_the_mean_curve_and_profile_are_the_weighted_ones():
    def component(pick):
        return dam(mode("Piping", response([0, pick(0.5, 0.01)], [5, 30]), loss([1, pick(900, 20)], [0, 30])))

    found = study_of(component(by_flaw)).run(realizations=0)
    plain = [tr.Study(components=[component(lambda *two, i=i: two[i])]).run(realizations=0) for i in (0, 1)]
    n = np.geomspace(5, 800, 60)
    yes, no, mixed = (read_curve(row(each.to_dict(), "failure"), n) for each in (*plain, found))
    assert mixed == pytest.approx(0.2 * yes + 0.8 * no, rel=0.005)
    yes, no, mixed = (each.profile([10, 20, 30])["mean"].to_numpy() for each in (*plain, found))
    assert mixed == pytest.approx(0.2 * yes + 0.8 * no, rel=1e-9)


@pytest.mark.filterwarnings("ignore:system. the sampling error")
@pytest.mark.parametrize(("dams", "within"), [(1, 0.01), (2, 0.1)])
def test_a_rare_state_is_in_the_curve(dams, within):
    rare = FLAW | {"weights": [0.02, 0.98]}
    losses = by_flaw(loss([10, 1000], [0, 30]), loss([1, 10], [0, 30]))
    piping = mode("Piping", by_flaw(response(0.1), response(1e-4)), losses)
    study = study_of(*(dam(piping, name=name) for name in "AB"[:dams]), tree=[rare])
    n = np.geomspace(20, 900, 30)
    expected = read_curve(row(study.run(realizations=0).to_dict(), "failure"), n)
    for seed in range(6 // dams):
        full = study.run(realizations=500, seed=seed)
        assert read_curve(row(full.to_dict(), "failure"), n) == pytest.approx(expected, rel=within)
    assert "'yes' is expected in only 2 of 100" in study.run(realizations=100).warnings[-1]


def test_sensitivity_names_the_node_and_an_idle_node_is_warned_of():
    noisy = loss({"dist": "uniform", "min": 9, "max": [11, 11]})
    study = study_of(dam(mode("Piping", by_flaw(response(0.1), response(0)), noisy)), tree=[FLAW, NORMAL])
    found = study.run(realizations=200)
    assert found.sensitivity().iloc[0][["input", "index"]].tolist() == ["logic tree 'flaw'", pytest.approx(1, abs=0.03)]
    assert found.warnings == ("logic tree 'size': nothing is chosen by this node.",)


def test_classes_and_files_give_the_same_study(tmp_path):
    top = tr.Choice(choose="flaw", options={"yes": np.float64(0.9), "no": 0.2})
    chance = tr.TabularResponse(x=np.array([0, 30]), p=tr.Pert(min=0, mode=[0, 0.1], max=[0.1, top]))
    tree = tr.EventTreeResponse(x=[0, 1], branches=[tr.Branch(name="a", branches=[tr.Branch(name="b", p=top)], p=0.1)])
    named = {"either": tr.Choice(choose="flaw", options={"yes": "tree", "no": "table"}), "tree": tree, "table": chance}
    study = study_of(
        dam(tr.FailureMode(name="Piping", response="either")), tree=[tr.LogicNode(**FLAW)], functions=named
    )
    for name in ("study.yaml", "study.json"):
        study.save(tmp_path / name)
        assert tr.load(tmp_path / name) == study
    assert study.functions["either"].evaluate(30, functions=study.functions) == pytest.approx(0.2 * 0.09 + 0.8 * 0.1)
    with pytest.raises(tr.StudyError, match="choices that a logic tree must make"):
        chance.evaluate(1)


def piping(chance=0.1, **fields):
    return dam(mode("Piping", chance), **fields)


CIRCLE = [FLAW | {"name": a, "weights": {**by_flaw([1, 0], [1, 0]), "choose": b}} for a, b in ("ab", "ba")]
BELOW = FLAW | {"name": "below", "weights": by_flaw([0.5, 0.5], [1, 0])}


@pytest.mark.parametrize(
    ("component", "tree", "words"),
    [
        (piping(), [FLAW | {"weights": [0.2, 0.7]}], "logic tree 'flaw', weights: the weights sum to 0.9, not 1"),
        (piping(), [FLAW, BELOW | {"weights": by_flaw([1, 0], [1, 1])}], "options.no: the weights sum to 2"),
        (piping(), CIRCLE, "in a circle: 'a' -> 'b' -> 'a'"),
        (piping(), [BELOW], "the logic tree has no node 'flaw'"),
        (piping(), [FLAW, FLAW], "the name 'flaw' is used twice"),
        (piping(), [FLAW, BELOW | {"separate": True}], "'flaw', which must be separate too"),
        (piping(), [FLAW, BELOW | {"given": "no"}], "'flaw', which must be given too"),
        (piping(), [FLAW | {"given": "maybe"}], "there is no branch 'maybe'"),
        (piping(), [NORMAL | {"separate": True}], "no branches to separate"),
        (piping(), [NORMAL | {"bounds": [0], "branches": ["low"]}], "1 branches for the 2 ranges"),
        (piping(by_flaw(response(0), response(1))), [], "response.choose: the logic tree has no node 'flaw'"),
        (piping({"choose": "flaw", "options": {"yes": response(0)}}), [FLAW], "no option for the branch 'no'"),
        (piping({"choose": "flaw", "options": {"Yes": response(0)}}), [FLAW], "no branch 'Yes'. Did you mean 'yes'"),
        (piping(by_flaw("gone", response(0))), [FLAW], "options.yes: no function is named 'gone'"),
        (piping(by_flaw(loss(1), response(0))), [FLAW], "options.yes: a TabularConsequence is not a response"),
        (
            piping(response([0, by_flaw(7, 0)])),
            [FLAW],
            "7 is not a probability between 0 and 1 (in the state flaw: yes)",
        ),
        (piping(response([0, {"choose": "flaw"}])), [FLAW], "'flaw' has no value of its own"),
        (piping(response([0, {"choose": "size"}])), [NORMAL], "(in the state size: -5)"),
        (piping(response(by_flaw("a", "b"), file="a.csv")), [FLAW], "cannot choose values in a function with a `file`"),
        (piping(combine=by_flaw("joint", "competing")), [FLAW], "combine: a logic tree cannot choose this"),
        (piping(non_failure=by_flaw({}, {})), [FLAW], "non_failure: a logic tree cannot choose this"),
    ],
)
def test_faults_are_named(component, tree, words):
    with pytest.raises(tr.StudyError, match=re.escape(words)):
        study_of(component, tree=tree)


def test_many_nodes_are_sampled_but_not_gone_through():
    tree = [FLAW | {"name": f"flaw {i}"} for i in range(12)]
    parts = [{**by_flaw(response(0.01), response(0)), "choose": node["name"]} for node in tree]
    study = study_of(piping({"type": "composite_response", "method": "union", "parts": parts}), tree=tree)
    found = samples(study.run(realizations=500))["probability"]
    assert found.mean() == pytest.approx(1 - 0.998**12, abs=4 * found.std() / math.sqrt(500))
    with pytest.raises(tr.StudyError, match="more than 1,024 states"):
        study.run(realizations=0)
