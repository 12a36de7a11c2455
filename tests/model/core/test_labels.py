"""pandas labels decide what goes with what."""

import numpy as np
import pandas as pd
import pytest

import totalrisk as tr
from studies import dam, loss, mode, response, row, run

NAMES = ["Upper", "Lower", "East"]
IN_ORDER = ((1, 0.8, 0.1), (0.8, 1, 0.3), (0.1, 0.3, 1))
FRAME = pd.DataFrame(IN_ORDER, index=NAMES, columns=NAMES)
SORTED = FRAME.sort_index().sort_index(axis=1)
MATRICES = {
    "sorted": SORTED,
    "rows sorted": FRAME.sort_index(),
    "columns alone": SORTED.reset_index(drop=True),
    "rows alone": SORTED.T.reset_index(drop=True).T,
    "other case": SORTED.rename(index=str.upper, columns=str.upper),
    "unlabelled": pd.DataFrame(IN_ORDER),
    "other words": pd.DataFrame(IN_ORDER, index=list("abc"), columns=list("abc")),
}
DAMS = [dam(mode("M", 0.1), name=name, loading="flood") for name in NAMES]
MODES = [mode(name, 0.1) for name in NAMES]


@pytest.mark.parametrize("matrix", MATRICES.values(), ids=MATRICES)
def test_a_matrix_follows_its_labels(matrix):
    assert tr.Component(**dam(*MODES, dependence=matrix)).dependence == IN_ORDER
    assert tr.Study(components=DAMS, system=tr.System(dependence=matrix)).system.dependence == IN_ORDER
    assert tr.Study(components=DAMS, system={"loadings": {"flood": matrix}}).system.loadings["flood"] == IN_ORDER


def test_two_modes_that_are_labelled_as_one_fail_together():
    names = sorted(NAMES)
    matrix = pd.DataFrame([[1, 0, 0], [0, 1, 1], [0, 1, 1]], index=names, columns=names)
    found = run(dam(mode("Upper", 0.1), mode("Lower", 0.1), mode("East", 0.02), dependence=matrix))
    assert row(found, "failure")["probability"] == pytest.approx(1 - 0.9 * 0.98, rel=0.005)


def test_labels_hold_when_the_members_are_put_in_another_order():
    study = tr.Study(components=DAMS, system={"dependence": FRAME}).replace(components=DAMS[::-1])
    assert np.array_equal(study.system.dependence, np.flip(IN_ORDER))


def test_an_alternatives_matrix_is_saved_in_order(tmp_path):
    change = {"system": {"dependence": SORTED}, "components": [{"name": "East", "dependence": SORTED}]}
    tr.Study(
        components=[*DAMS[:2], dam(*MODES, name="East", loading="flood")],
        alternatives=[{"name": "Plan", **change, "future": change}],
        future=change,
        economics={"rate": 0, "base_year": 2030, "future_year": 2040},
    ).save(tmp_path / "study.yaml")
    for name, future in (("Plan", False), ("Plan", True), (None, True)):
        study = tr.load(tmp_path / "study.yaml").alternative(name, future=future)
        assert study.system.dependence == study.components[2].dependence == IN_ORDER


def test_labels_that_match_in_part_are_refused():
    misspelt = SORTED.rename(index={"Upper": "Uper"}, columns={"Upper": "Uper"})
    with pytest.raises(tr.StudyError, match=r"system\.dependence: its labels, 'East', 'Lower', 'Uper', match only"):
        tr.Study(components=DAMS, system={"dependence": misspelt})
    with pytest.raises(tr.StudyError, match="weights: its labels, 'nite', 'day'"):
        tr.LogicNode(name="time", branches=["day", "night"], weights=pd.Series({"nite": 0.3, "day": 0.7}))


def test_pcm_pairs_labelled_limits_with_their_correlations():
    upper = [-1, 0.5, 2]
    assert tr.pcm(pd.Series(upper, NAMES), SORTED) == tr.pcm(upper, IN_ORDER)


WEIGHTS, PARTS = pd.Series({"night": 0.3, "day": 0.7}), ["day", "night"]


def test_weights_follow_names():
    parts = [loss(10), loss(100)]
    scenarios = tr.CompositeConsequence(method="scenarios", names=PARTS, parts=parts, weights=WEIGHTS)
    assert scenarios.evaluate(0) == pytest.approx(37)
    for composite in (tr.CompositeHazard, tr.CompositeResponse, tr.CompositeConsequence):
        assert composite(method="mixture", parts=PARTS, weights=WEIGHTS).weights == (0.7, 0.3)
    assert tr.LogicNode(name="time", branches=PARTS, weights=WEIGHTS).weights == (0.7, 0.3)
    for values in (PARTS, {"time": PARTS, "people": [1, 2]}):
        assert tr.DiscreteNode(name="time", values=values, p=WEIGHTS).p == (0.7, 0.3)
    given = tr.Choice(choose="season", options={"wet": WEIGHTS, "dry": [0.6, 0.4]})
    assert tr.LogicNode(name="time", branches=PARTS, weights=given).weights.options["wet"] == (0.7, 0.3)


def test_chosen_weights_follow_names():
    weights = tr.Choice(choose="season", options={"wet": WEIGHTS, "dry": WEIGHTS[::-1]})
    losses = tr.CompositeConsequence(method="average", names=PARTS, parts=[loss(10), loss(100)], weights=weights)
    study = tr.Study(
        logic_tree=[{"name": "season", "branches": ["wet", "dry"], "weights": [0.5, 0.5]}],
        components=[dam(mode("M", 1, losses))],
    )
    assert row(study.run(realizations=0).to_dict(), "failure")["mean"] == pytest.approx(37)


TABLE = pd.DataFrame(
    {"x": [1.5, 2.5, 4], "low": [0.1, 0.2, 0.3], "high": [0.4, 0.6, 0.5]}, index=["toe", "sill", "top"]
)
MIXED = TABLE.sort_index()


def test_columns_are_paired_by_label():
    plain = {name: tuple(column) for name, column in TABLE.items()}
    assert tr.TabularResponse(x=TABLE.x, p=MIXED.high).p == plain["high"]
    assert tr.TabularResponse(x=plain["x"], p=MIXED.set_index("x").high).p == plain["high"]
    spread = tr.Uniform(min=plain["low"], max=plain["high"])
    assert tr.Uniform(min=TABLE.low, max=MIXED.high) == spread
    for given in (tr.Uniform(min=MIXED.low, max=TABLE.high), {"dist": "uniform", "min": MIXED.low, "max": TABLE.high}):
        assert tr.TabularConsequence(x=TABLE.x, y=given).y == spread
    assert tr.TabularHazard(x=TABLE.x, return_period=MIXED.low * 100).aep == pytest.approx([1 / 10, 1 / 20, 1 / 30])
    tree = tr.EventTreeResponse(
        x=TABLE.x, branches=[tr.Branch(name="A", p=1, branches=[{"name": "B", "p": MIXED.low}])]
    )
    assert tree.evaluate(plain["x"]) == pytest.approx(plain["low"])


def test_row_numbers_in_another_order_are_no_guess():
    table = MIXED.reset_index(drop=True)
    with pytest.raises(tr.StudyError, match="y: its rows are numbered in another order"):
        tr.TabularConsequence(x=table.x.sort_values(), y=table.high)
    assert tr.TabularConsequence(x=table.x.sort_values(), y=table.sort_values("x").high).y == (0.4, 0.6, 0.5)
    assert tr.TabularHazard(x=table.x.sort_values(), aep=pd.Series([0.75, 0.5, 0.25])).aep == (0.75, 0.5, 0.25)


GRID = pd.DataFrame([[0.1, 0.2], [0.3, 0.4]], index=[10, 20], columns=["5", "7"])


@pytest.mark.parametrize("grid", [GRID, GRID[::-1], GRID[["7", "5"]], GRID.T, [GRID.loc[10][::-1], GRID.loc[20]]])
def test_a_table_in_two_variables_follows_its_levels(grid):
    found = tr.BivariateResponse(x=[10, 20], y=[5, 7], p=grid, weights=pd.Series({7: 0.25, 5: 0.75}))
    assert found.evaluate([10, 20]) == pytest.approx([0.125, 0.325])
    assert tr.Surface(of=["a", "b"], x=[10, 20], y=[5, 7], z=grid).z == ((0.1, 0.2), (0.3, 0.4))


def test_parameter_sets_follow_their_names():
    sets = [pd.Series({"sd": 2, "mean": 10}), pd.Series({"mean": 11, "sd": 3})]
    found = tr.ParametricHazard(distribution=tr.Normal(mean=10, sd=2), parameter_sets=sets).parameter_sets
    assert found == tr.Normal(mean=[10, 11], sd=[2, 3])


def test_columns_of_one_table_are_left_as_they_are():
    rising = MIXED.sort_values("x")
    assert tr.TabularResponse(x=rising.x, p=rising.high) == tr.TabularResponse(**response([0.4, 0.6, 0.5], TABLE.x))
