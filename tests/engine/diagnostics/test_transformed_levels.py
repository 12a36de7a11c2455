"""The risk profile along a transformed level, against closed forms and a plain sum over the hazard."""

import numpy as np
import pytest
from scipy import stats

import ramp
import totalrisk as tr
from studies import dam, loss, mode, random_component, response
from twins import functions, risk


def close(expected, rel=1e-9):
    return pytest.approx(expected, rel=rel, abs=1e-15)


def whole(table):
    return table[table["mode"].isna()]


def along_table(transform, levels, **fields):
    """The profile of the ramp dam, whose probability up to x is 0.1 x^2 and whose mean is 2 x^3."""
    component = ramp.dam(ramp.mode("A", 0.2, 30), threshold={"level": 1, "transforms": [transform]}, **fields)
    return whole(ramp.study(component).run().profile(levels, along="threshold"))


def table(x, y, **fields):
    return {"type": "tabular_transform", "x": x, "y": y, **fields}


@pytest.mark.parametrize(
    ("transform", "levels", "spans"),
    [
        ({"type": "power_transform", "coefficient": 4, "exponent": 2}, [1, -1, 9], [[(0, 0.5)], [], [(0, 1)]]),
        ({"type": "linear_transform", "intercept": 5, "slope": -2}, [3.5, 4.5], [[(0.75, 1)], [(0.25, 1)]]),
        ({"type": "linear_transform", "intercept": 5, "slope": 0}, [4.9, 5], [[], [(0, 1)]]),
        (table([0, 0.5, 1], [0, 10, 0]), [5], [[(0, 0.25), (0.75, 1)]]),
        (table([0.2, 0.4, 0.6, 1], [3, 7, 7, 9], y_scale="log"), [2.9, 3, 7], [[], [(0, 0.2)], [(0, 0.6)]]),
        (table([0, 0.3, 0.3, 1], [0, 3, 8, 9]), [3, 5, 8], [[(0, 0.3)]] * 3),
        (table([0.4, 0.5], [4, 5], extrapolate="both"), [1, 9], [[(0, 0.1)], [(0, 0.9)]]),
    ],
    ids=["rises", "falls", "is constant", "turns", "has flats", "steps", "is continued"],
)
def test_the_years_at_or_below_a_level_count(transform, levels, spans):
    found = along_table(transform, levels)
    width, squares, cubes = (np.array([sum(b**n - a**n for a, b in some) for some in spans]) for n in (1, 2, 3))
    assert found["aep"].to_numpy() == close(1 - width)
    assert found["probability"].to_numpy() == close(0.1 * squares)
    assert found["mean"].to_numpy() == close(2 * cubes)
    assert found["share"].to_numpy() == close(cubes)


def test_an_atom_of_the_hazard_counts_at_its_own_level():
    hazard = {"type": "tabular_hazard", "x": [0, 0.7, 0.7, 1], "aep": [1, 0.6, 0.1, 0], "p_scale": "linear"}
    found = along_table({"type": "linear_transform", "intercept": 0.1, "slope": 3}, [2.2 - 1e-9, 2.2], hazard=hazard)
    assert found["aep"].to_numpy() == close([0.6, 0.1], 1e-8)
    assert np.diff(found["probability"]) == close([0.5 * 0.2 * 0.7], 1e-8)


def test_each_realization_has_its_own_transform(tmp_path):
    component = ramp.dam(mode("A", response([0, 0.2], [-10, 10]), 5, transforms=["stage"]))
    named = {"stage": tr.LinearTransform(intercept=0, slope=2, sd=0.3)}
    ramp.study(component, realizations=400, functions=named).run().save(tmp_path / "kept")
    results, levels = tr.load_results(tmp_path / "kept"), np.array([0.2, 1, 1.9])
    shift = results.inputs_by_realization()["function 'stage': intercept"].to_numpy()[:, None]
    x = np.clip((levels - shift) / 2, 0, 1)
    expected = 0.01 * ((10 + shift) * x + x**2)
    for name in ("stage", "A"):
        found = whole(results.profile(levels, along=name))
        assert found["aep"].to_numpy() == close(1 - x.mean(0))
        assert found["mean"].to_numpy() == close(5 * expected.mean(0))
        assert found["probability_upper"].to_numpy() == close(np.quantile(expected, 0.95, 0), 0.01)
    shares = whole(results.profile(along="stage", realizations=32))["share"]
    assert (
        len(shares) == 101 and shares.iloc[0] <= 1e-3 < shares.iloc[10] and shares.iloc[90] < 0.999 <= shares.iloc[-1]
    )


@pytest.mark.parametrize("seed", range(12))
def test_random_dams_match_a_plain_sum(seed):
    component = random_component(seed, ["common_cause", "joint", "exclusive"][seed % 3])
    chosen = max(component["modes"], key=lambda each: len(each["transforms"]))
    found = whole(tr.Study(components=[component]).run(realizations=0).profile(along=chosen["name"]))[3::12]
    edges = np.linspace(-6, 8.5, 50_001)
    weights = -np.diff(stats.norm.sf(edges))
    x = functions.level(component["hazard"], (edges[1:] + edges[:-1]) / 2)
    below = functions.chain(chosen["transforms"], x) <= found["level"].to_numpy()[:, None] * (1 + 1e-13)
    means = weights * sum(chance * extra for chance, _, extra, _ in risk.outcomes(component, x))
    assert found["mean"].to_numpy() == pytest.approx(below @ means, abs=1e-3 * means.sum())
    assert found["aep"].to_numpy() == pytest.approx(~below @ weights, rel=3e-3, abs=1e-14)


@pytest.mark.parametrize("realizations", [0, 100])
def test_a_logic_tree_may_choose_the_transform(realizations):
    slope = {"choose": "channel", "options": {"clear": 1, "blocked": 2}}
    named = {"stage": {"type": "linear_transform", "intercept": 0, "slope": slope}}
    nodes = [{"name": "channel", "branches": ["clear", "blocked"], "weights": [0.7, 0.3]}]
    component = ramp.dam(ramp.mode("A", 0.2, 30), non_failure={"transforms": ["stage"], "consequences": loss(0)})
    results = ramp.study(component, realizations=realizations, functions=named, logic_tree=nodes).run()
    found = whole(results.profile([0.5, 1.5], along="stage"))
    assert found["mean"].to_numpy() == close(2 * (0.7 * np.array([0.5, 1]) ** 3 + 0.3 * np.array([0.25, 0.75]) ** 3))


def test_a_transform_in_a_chain_and_the_chart():
    from totalrisk import plot

    named = {
        "stage": tr.LinearTransform(intercept=100, slope=10, output={"variable": "stage", "unit": "ft"}),
        "depth": tr.LinearTransform(intercept=-100, slope=1),
    }
    component = ramp.dam(
        mode("A", response([0, 0.2], [100, 110]), 1, transforms=["stage"], consequence_transforms=["depth"])
    )
    results = ramp.study(component, functions=named).run()
    assert whole(results.profile([5], along="depth"))["probability"].tolist() == close([0.025])
    ax = plot.profile(results, "probability", along="stage")
    stage, probability = ax.lines[0].get_data()
    assert ax.get_xlabel() == "Stage (ft)" and probability == close(0.1 * ((stage - 100) / 10) ** 2)


def test_a_level_without_one_meaning_is_refused():
    named = dict.fromkeys(["double", "unused"], tr.LinearTransform(intercept=0, slope=2))
    twice = dam(mode("A", 0.1, transforms=["double", "double"]))
    nodes = [{"name": "fails", "type": "failure_modes", "modes": [{"name": "A", "p": 0.1, "consequences": 1}]}]
    diagram = {"name": "Tree", "type": "influence_diagram", "nodes": nodes}
    results = tr.Study(components=[twice, diagram], functions=named).run(realizations=0)
    for component, along, words in [
        ("Dam", "double", "applied to 2 different levels"),
        ("Dam", "unused", "no mode of 'Dam', nor a named transform"),
        ("Dam", ["A"], "no mode of 'Dam'"),
        ("Tree", "fails", "'Tree' is a diagram"),
    ]:
        with pytest.raises(tr.StudyError, match=f"along: .*{words}"):
            results.profile(component=component, along=along)
