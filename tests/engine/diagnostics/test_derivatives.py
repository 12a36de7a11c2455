"""Derivatives, elasticities and first-order shares of variance, against closed forms."""

import numpy as np
import pytest
from scipy import stats

import studies
import totalrisk as tr
from ramp import dam, loss, mode, normal, response, study, uniform
from twins import risk


def close(expected, rel=1e-6):
    return pytest.approx(expected, rel=rel, abs=1e-12)


def line(table, *words):
    """The one row whose input and number have all the words."""
    names = table["input"] + ": " + table["number"]
    (at,) = np.flatnonzero([all(word in name for word in words) for name in names])
    return table.iloc[at]


def test_a_product_of_a_response_and_a_loss(tmp_path):
    # The mean is a c / 3, the probability a / 2, and at level x they are a c x^2 and a x.
    study(dam(mode("A", uniform(0.1, 0.3), normal(50, 4))), realizations=1000).run().save(tmp_path / "kept")
    results = tr.load_results(tmp_path / "kept")
    table = results.derivatives()
    a, c = line(table, "response"), line(table, "consequence")
    assert table["number"].tolist() == ["p at x 1", "y at x 1"]
    assert [a.value, a.sd, c.value, c.sd] == close([0.2, 0.2 / 12**0.5, 50, 4], 3e-3)
    assert [a.derivative, c.derivative, a.elasticity, c.elasticity] == close([c.value / 3, a.value / 3, 1, 1])
    parts = np.array([c.value * a.sd, a.value * c.sd]) ** 2
    assert table["index"].to_numpy() == close(parts / parts.sum())
    assert (table["error"] < 1e-6 * table["derivative"]).all()
    assert results.derivatives("probability")["derivative"].tolist() == close([0.5, 0])
    assert line(results.derivatives("conditional_mean"), "consequence").derivative == close(2 / 3)
    assert results.derivatives(level=0.5)["derivative"].tolist() == close([c.value / 4, a.value / 4])


def test_a_refitted_hazard_against_a_capacity():
    # The probability is Phi(b), with b = (mean - capacity) / hypot(sd, spread).
    hazard = tr.ParametricHazard(distribution=tr.Normal(mean=100, sd=10), record_length=50)
    sets = [{"mean": 150, "sd": 4}, {"mean": 160, "sd": 6}]
    capacity = tr.ParametricResponse(distribution=tr.Normal(**sets[0]), parameter_sets=sets)
    shift = tr.LinearTransform(intercept=0, slope=1, sd=1)
    results = study(dam(studies.mode("A", capacity, transforms=[shift]), hazard=hazard), realizations=200).run()
    table = results.derivatives("probability")
    rows = [line(table, owner, f": {name}") for owner in ("hazard", "response") for name in ("mean", "sd")]
    rows.append(line(table, "intercept"))
    mean, sd, capacity, spread, shift = (row.value for row in rows)
    width = np.hypot(sd, spread)
    b = (mean + shift - capacity) / width
    expected = stats.norm.pdf(b) / width * np.array([1, -b * sd / width, -1, -b * spread / width, 1])
    assert [row.derivative for row in rows] == pytest.approx(expected, rel=1e-6, abs=0)
    assert rows[0].elasticity == close(mean * expected[0] / stats.norm.cdf(b))
    # The two parameters of a set move together, so their shares hold their covariance.
    drawn = results.inputs_by_realization()
    changes = drawn[[f"{row.input}: {row.number}" for row in rows]].to_numpy() * expected
    variances = np.array([changes[:, at].sum(1).var() for at in ([0, 1], [2, 3], [4])])
    shares = table.groupby("input")["index"].sum()[[rows[i].input for i in (0, 2, 4)]]
    assert shares.to_numpy() == close(variances / variances.sum(), 1e-5)


def test_an_event_tree_on_a_log_scale_and_a_mixture():
    last = {"name": "Breaches", "p": uniform(0.4, 0.6)}
    branches = [{"name": "Starts", "p": {"dist": "lnnormal", "mean": 1e-9, "sd": 3e-9}, "branches": [last]}]
    tree = tr.EventTreeResponse(x=[0, 1], branches=branches, p_scale="log")
    mixture = tr.CompositeConsequence(method="mixture", weights=[0.25, 0.75], parts=[loss(10), loss(50)])
    table = study(dam(studies.mode("A", tree, mixture)), realizations=100).run().derivatives()
    assert table.groupby("input")["elasticity"].sum().tolist() == close([1, 1, 1])
    # The loss is in proportion to x, and the logarithm of p at x = 1 has the weight x.
    assert line(table, "Breaches", "at x 1").elasticity == close(2 / 3)
    assert table[table["number"].str.startswith("weight")]["elasticity"].tolist() == close([2.5 / 40, 37.5 / 40])


def test_the_two_sides_of_a_hazards_step_move_together():
    x = {"dist": "uniform", "min": [0, 0.4, 0.4, 1], "max": [0, 0.6, 0.6, 1]}
    hazard = tr.TabularHazard(x=x, aep=[1, 0.7, 0.2, 0], p_scale="linear")
    table = study(dam(mode("A", 0.1, 1), hazard=hazard), realizations=50).run().derivatives("probability")
    # The mean level is 0.3 m / 2 + 0.5 m + 0.2 (m + 1) / 2.
    assert table["derivative"].tolist() == close([0.1 * 0.75 / 2] * 2)


def two_dams(**system):
    shared = studies.mode("A", "shared", loss(30))
    dams = dam(shared, dam="Site", loading="flood"), dam(shared, mode("B", 0.1, normal(60, 5)), name="Other")
    # A derivative reads none of the system's sampled years, so few will do.
    named, analysis = {"shared": response(uniform(0.2, 0.4))}, {"realizations": 40, "tolerance": 0.1}
    return study(*dams, analysis=analysis, functions=named, system=system).run()


def test_a_system_adds_the_effects_of_a_shared_function():
    results = two_dams()
    assert results.derivatives()["derivative"].tolist() == close([20, 0.1 / 3])
    shared = line(results.derivatives("probability"), "shared")
    first, second = shared.value / 2, shared.value / 2 + 0.05
    assert shared.derivative == close((2 - first - second) / 2)
    assert shared.elasticity == close(shared.value * shared.derivative / (first + second - first * second))
    assert line(results.derivatives("probability", risk="non_failure"), "shared").derivative == close(
        -shared.derivative
    )
    assert results.derivatives(component="Site")["derivative"].tolist() == close([10])
    assert line(results.derivatives(component="Other", mode="B"), "shared").derivative == close(0)


def test_a_sampled_figure_of_a_system_is_refused():
    dependent, greatest = two_dams(dependence=[[1, 0.5], [0.5, 1]]), two_dams(joint_rule="maximum")
    assert line(dependent.derivatives(), "shared").derivative == close(20)
    with pytest.raises(tr.StudyError, match="`dependence`"):
        dependent.derivatives("probability")
    with pytest.raises(tr.StudyError, match="joint rule 'maximum'"):
        greatest.derivatives()
    assert line(greatest.derivatives(component="Dam"), "shared").derivative == close(10)
    with pytest.raises(tr.StudyError, match="'var' has no derivative"):
        greatest.derivatives("var", component="Dam")
    with pytest.raises(tr.StudyError, match="a derivative needs realizations"):
        study(dam(mode("A", uniform(0, 0.1), 1))).run().derivatives()


def test_states_of_nature_are_gone_through_and_not_averaged_first():
    nodes = [{"name": "flaw", "branches": ["yes", "no"], "weights": [0.2, 0.8]}]
    weak = {"choose": "flaw", "options": {"yes": response(uniform(0.4, 0.6)), "no": response(0.01)}}
    lost = {"choose": "flaw", "options": {"yes": loss(90), "no": loss(uniform(2, 4))}}
    table = study(dam(studies.mode("A", weak, lost)), realizations=50, logic_tree=nodes).run().derivatives()
    assert line(table, "response, if flaw: yes").derivative == close(0.2 * 90 / 3)
    assert line(table, "if flaw: no").derivative == close(0.8 * 0.01 / 3)


def test_a_diagram_and_the_tornado():
    from totalrisk import plot

    nodes = [
        {"name": "jams", "type": "probability", "p": uniform(0.1, 0.2)},
        {"name": "depth", "type": "value", "value": uniform(2, 4)},
        {
            "name": "fails",
            "type": "failure_modes",
            "modes": [{"name": "A", "p": "jams / 2", "consequences": "depth ^ 3"}],
        },
    ]
    results = study({"name": "Dam", "type": "influence_diagram", "nodes": nodes}, realizations=50).run()
    jams, depth = (line(results.derivatives(), name) for name in ("jams", "depth"))
    assert [jams.derivative, depth.derivative] == close([depth.value**3 / 2, 1.5 * jams.value * depth.value**2])
    assert [bar.get_width() for bar in plot.tornado(results, statistic="elasticity").patches] == close([3, 1])


@pytest.mark.parametrize(("seed", "combine"), [(4, "common_cause"), (9, "joint"), (10, "exclusive")])
def test_a_random_dams_response_against_a_plain_quadrature(seed, combine):
    component = studies.random_component(seed, combine)
    chosen = next(each for each in component["modes"] if "p" in each["response"])
    curve = chosen["response"]
    curve["p"] = uniform([0.9 * p for p in curve["p"]], curve["p"])
    results = tr.Study(components=[component]).run(realizations=20)
    table, means = results.derivatives(), results.inputs_by_realization().mean().to_numpy()[1:]
    figures = []
    for factor in (0.9999, 1.0001):
        curve["p"] = means * factor
        figures.append(risk.means(component)[None, "incremental"][1])
    assert table["elasticity"].sum() == close(np.diff(np.log(figures))[0] / 2e-4)


def test_a_leaf_with_its_own_loss():
    leaves = [{"name": "Fast", "p": uniform(0.1, 0.2), "consequences": loss(normal(90, 5))}, {"name": "Slow", "p": 0.3}]
    tree = tr.EventTreeResponse(x=[0, 1], branches=leaves)
    table = study(dam(studies.mode("A", tree, loss(6))), realizations=50).run().derivatives()
    p, y = line(table, "p at x 1"), line(table, "Fast", "y at x 1")
    assert [p.derivative, y.derivative] == close([y.value / 3, p.value / 2])


def test_modes_whose_dependence_is_sampled_are_refused():
    modes = [mode(name, uniform(0.1, 0.2), 1) for name in "ABC"]
    results = study(dam(*modes, combine="joint", dependence=-0.2), realizations=4).run()
    with pytest.raises(tr.StudyError, match="'Dam': the dependence of its modes is integrated by sampling"):
        results.derivatives()


def test_a_continued_table_follows_its_entered_numbers():
    half = tr.TabularResponse(x=[0, 0.5], p=uniform([0, 0.1], [0, 0.2]), extrapolate="above")
    table = study(dam(studies.mode("A", half)), realizations=20).run().derivatives("probability")
    assert table["number"].tolist() == ["p at x 0.5"] and table["derivative"].tolist() == close([1])


@pytest.mark.parametrize("paths", [1, 150])
def test_a_step_moves_along_an_automatic_load(paths):
    waves = np.linspace(0, 5, paths)
    hazard = tr.ParametricHazard(distribution=tr.Normal(mean=100, sd=10))
    nodes = [
        {"name": "pool", "type": "exceedance", "hazard": hazard, "intervals": "auto"},
        {"name": "wave", "type": "discrete", "p": [1 / paths] * paths, "values": waves},
        {"name": "crest", "type": "value", "value": normal(130, 1)},
        {"name": "f", "type": "failure_modes", "modes": [{"name": "A", "p": "pool + wave > crest", "consequences": 1}]},
    ]
    results = study({"name": "Dam", "type": "influence_diagram", "nodes": nodes}, realizations=4).run()
    crest = line(results.derivatives("probability"), "crest")
    expected = -stats.norm.pdf(crest.value - waves, 100, 10).mean()
    assert abs(crest.derivative - expected) <= min(crest.error, 1e-3 * abs(expected))


def test_a_second_hazard_and_a_surface():
    # For independent uniform x and y, the response is a x y and the loss c y, so the mean is a c / 6.
    surface = {"type": "bivariate_response", "x": [0, 1], "y": [0, 1], "p": [[0, 0], uniform([0, 0.1], [0, 0.3])]}
    pool = tr.TabularHazard(x=uniform([0, 0.6], [0, 0.8]), aep=[1, 0], p_scale="linear")
    lost = studies.mode("A", surface, loss(normal(60, 5)), consequences_read="secondary")
    results = study(dam(lost, secondary={"hazard": pool}), realizations=20).run()
    table = results.derivatives()
    rows = [line(table, "response: z at x 1, y 1"), line(table, "consequence"), line(table, "secondary", "x at aep 0")]
    a, c, top = (row.value for row in rows)
    assert [row.derivative for row in rows] == close([c * top**2 / 6, a * top**2 / 6, a * c * top / 3], 1e-5)
    a, c, top = (results.inputs_by_realization()[f"{row.input}: {row.number}"] for row in rows)
    assert results.by_realization(mode="A", risk="failure")["mean"].tolist() == close(
        (a * c * top**2 / 6).tolist(), 1e-4
    )
