"""Sensitivity to inputs that have no order, and to noise."""

import itertools

import pytest

import totalrisk as tr
from ramp import dam, loss, mode, response, study, uniform

# A share of 0.4 has the high value. For p N: Var(p) = 0.0024, E[p^2] = 0.006, E[N] = 100 and Var(N) = 300.
VALUES, WEIGHTS, SHARE = {"charts": 0.02, "elicited": 0.12, "model": 0.02}, [0.3, 0.4, 0.3], 24 / (24 + 1.8)
ORDERS = [order for order in itertools.permutations(range(3)) if order[0] < order[2]]


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("kind", ["node", "mixture", "ranges"])
def test_the_order_of_branches_or_parts_does_not_matter(kind, order):
    names, weights = [list(VALUES)[i] for i in order], [WEIGHTS[i] for i in order]
    tree = [{"name": "method", "branches": names, "weights": weights}]
    chosen = mode("A", tr.Choice(choose="method", options=VALUES), uniform(70, 130))
    if kind == "ranges":
        bounds = list(itertools.accumulate(weights))[:2]
        tree = [{"name": "method", "branches": names, "distribution": uniform(0, 1), "bounds": bounds}]
    elif kind == "mixture":
        mixture = tr.CompositeConsequence(method="mixture", parts=[loss(VALUES[n]) for n in names], weights=weights)
        tree, chosen = [], tr.FailureMode(name="A", response=response(uniform(0.07, 0.13)), consequences=mixture)
    first = study(dam(chosen), logic_tree=tree, realizations=1000).run().sensitivity().iloc[0]
    assert ("consequence" if kind == "mixture" else "method") in first["input"]
    assert [first["index"], first["pearson"] ** 2] == pytest.approx([SHARE, SHARE], abs=0.03)
    assert first["spearman"] > 0.8


def test_a_node_whose_weights_depend_on_another_explains_all_that_it_chooses():
    weights = {"choose": "site", "options": {"rock": [0.8, 0.1, 0.1], "soil": [0.1, 0.6, 0.3]}}
    tree = [
        {"name": "site", "branches": ["rock", "soil"], "weights": [0.5, 0.5]},
        {"name": "method", "branches": list(VALUES), "weights": weights},
    ]
    chosen = mode("A", tr.Choice(choose="method", options=VALUES), 1)
    table = study(dam(chosen), logic_tree=tree, realizations=200).run().sensitivity()
    assert dict(zip(table["input"], table["index"], strict=True)) == pytest.approx(
        {"logic tree 'method'": 1, "logic tree 'site'": 0}, abs=1e-6
    )


def curved(name="Dam", modes=1, **fields):
    """Only its life loss is uncertain, and that moves the panels of its integral."""
    losses = {
        "life_loss": tr.TabularConsequence(x=[95, 110, 130], y=tr.LnNormal(mean=[1, 10, 60], sd=[0.5, 8, 30])),
        "damage": tr.TabularConsequence(x=[95, 130], y=[1, 900], y_scale="log"),
    }
    piping = tr.TabularResponse(x=[100, 130], p=[1e-6, 0.1], p_scale="log")
    return tr.Component(
        name=name,
        hazard=tr.TabularHazard(x=[95, 110, 125], aep=[0.99, 0.01, 1e-7]),
        modes=[tr.FailureMode(name=f"M{m}", response=piping, consequences=losses) for m in range(modes)],
        non_failure=tr.NonFailure(consequences={"life_loss": tr.TabularConsequence(x=[105, 130], y=[0, 70])}),
        **fields,
    )


@pytest.mark.parametrize(
    ("components", "system"),
    [
        ([curved()], {}),
        ([curved(modes=3, dependence=[[1, 0.5, -0.2], [0.5, 1, 0.3], [-0.2, 0.3, 1]])], {}),
        ([curved("A"), curved("B")], {"dependence": 0.5}),
    ],
)
def test_noise_has_no_drivers(components, system):
    types = {"life_loss": "lives", "damage": "USD"}
    results = study(*components, consequence_types=types, system=system, realizations=40).run()
    assert results.sensitivity("probability").empty
    for measure in ("mean", "std", "cvar"):
        assert results.sensitivity(measure, consequence="damage").empty
    assert results.sensitivity("mean", risk="background").empty
    assert not results.sensitivity("mean").empty


def test_a_slight_true_effect_is_found():
    table = study(dam(mode("A", uniform(0.1, 0.1001), 1)), realizations=50).run().sensitivity("probability")
    assert table["index"].tolist() == pytest.approx([1])
