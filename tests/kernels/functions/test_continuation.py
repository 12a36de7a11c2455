"""Tables with `extrapolate`, against tests/twins."""

import numpy as np
import pytest
from scipy.special import ndtr, ndtri

import totalrisk as tr
from studies import HAZARD, dam, loss, mode, random_component, response, row, run
from twins import functions, risk

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")

BOTH = {"extrapolate": "both"}
LEVELS = np.array([-40, 0.01, 3, 9.5, 10, 14, 20, 20.5, 26, 90, 4000.0])


def made(entry):
    return tr.Study(components=[dam()], functions={"f": entry}).functions["f"]


@pytest.mark.parametrize("x_scale", ["linear", "log"])
@pytest.mark.parametrize("ends", ["below", "above", "both"])
def test_tables_follow_their_end_segments(ends, x_scale):
    x, own = [10, 12, 20], {"extrapolate": ends, "x_scale": x_scale}
    chances = ([0.1, 0.2, 0.6], [0.5, 0.4, 0.3], [0, 0.1, 1], [0.2, 0.2, 0.3])
    entries = [response(p, x, p_scale=scale) for p in chances for scale in ("linear", "log", "normal")]
    entries += [HAZARD | {"x": x, "aep": [0.9, 0.5, 0.01], "p_scale": scale} for scale in ("linear", "log", "normal")]
    for scale in ("linear", "log"):
        entries += [loss(y, x, y_scale=scale) for y in ([3, 4, 5], [9, 8, 1])]
        entries.append({"type": "tabular_transform", "x": x, "y": [3, 4, 5], "y_scale": scale})
    entries.append({"type": "event_tree_response", "x": x, "branches": [{"name": "A", "p": chances[0]}]})
    at = LEVELS[:-1] if x_scale == "linear" else LEVELS[1:]
    for entry in entries:
        assert made(entry | own).evaluate(at) == pytest.approx(functions.apply(entry | own, at), 1e-9, 1e-15), entry


def test_steps_are_held_and_trees_go_on():
    assert made(response([0, 0.2, 0.4], [5, 5, 7], **BOTH)).evaluate([4, 8, 99]) == pytest.approx([0, 0.5, 1])
    events = [{"name": name, "p": [0.5, 0.6]} for name in "AB"]
    gates = [{"name": "Both", "kind": "and", "inputs": ["A", "B"]}]
    tree = tr.FaultTreeResponse(x=[0, 1], events=events, gates=gates, **BOTH)
    assert tree.evaluate([-1, 2]) == pytest.approx([0.14, 0.47])
    assert tree.counts(0, realizations=0)["mean"].tolist() == pytest.approx([0.25, 0.5, 0.25])
    with pytest.raises(tr.StudyError, match="counts of a fault tree with `extrapolate`"):
        tree.counts(2)
    with pytest.raises(tr.StudyError, match="has no levels"):
        tr.FaultTreeResponse(events=[{"name": name, "p": 0.5} for name in "AB"], gates=gates, **BOTH)
    assert "failure is 0.7\n" in tr.EventTreeResponse(x=[0, 1], branches=events[:1], **BOTH).outline(2)
    drawn = tr.GraphicalHazard(x=[1, 2], aep=ndtr([0, -1]), **BOTH)
    assert drawn.evaluate([-3, 8]) == pytest.approx(ndtr([4, -7]))


def test_surfaces_refuse_it():
    for kind, field in ((tr.BivariateResponse, "p"), (tr.BivariateTransform, "z"), (tr.BivariateConsequence, "z")):
        with pytest.raises(tr.StudyError, match=r"extrapolate: a bivariate_[a-z]+ holds its edges"):
            kind(x=[0, 1], y=[0, 1], **{field: [[0, 1], [0, 1]]}, **BOTH)


def everywhere(value, rng):
    """A study's part with `extrapolate` on most tables. Losses and levels on log scales would grow without limit."""
    if isinstance(value, list):
        return [everywhere(each, rng) for each in value]
    if not isinstance(value, dict):
        return value
    value = {key: everywhere(each, rng) for key, each in value.items()}
    if value.get("type", "").startswith("tabular") and value.get("y_scale") != "log":
        value["extrapolate"] = rng.choice(["below", "above", "both", "both"]).item()
    return value


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 4, 6, 7, 8])
def test_random_components(seed):
    component = everywhere(random_component(seed, ["common_cause", "joint"][seed % 2]), np.random.default_rng(seed))
    results = run(component)
    for (name, kind), expected in risk.means(component, 1e-8).items():
        found = row(results, kind, "Dam", name)
        assert (found["probability"], found["mean"]) == pytest.approx(expected, rel=1e-5, abs=1e-18)


UNSURE = {
    "x": {"dist": "normal", "mean": [4, 10, 14], "sd": [0.3, 0.5, 1]},
    "aep": {"dist": "uniform", "min": [0.9, 0.4, 0.02], "max": [0.95, 0.5, 0.2]},
}


@pytest.mark.parametrize("column", UNSURE)
def test_an_expected_hazard_is_the_mean_of_continued_curves(column):
    entry, at = HAZARD | {"x": [4, 10, 14], "aep": [0.9, 0.5, 0.1]} | BOTH, np.array([-5, 2, 12, 19, 28.0])
    z = np.linspace(-6, 6, 1201)
    columns = functions.frozen(UNSURE[column]).ppf(ndtr(z)[:, None])
    expected = np.average([functions.apply(entry | {column: own}, at) for own in columns], 0, np.exp(-z * z / 2))
    assert ndtri(made(entry | {column: UNSURE[column]}).evaluate(at)) == pytest.approx(ndtri(expected), abs=5e-5)


def site(x, p, y, **fields):
    own = mode("A", response(p, (9, 12), **BOTH), loss(y, (8, 12), **BOTH))
    return dam(own, hazard=HAZARD | {"x": x, "aep": [0.9, 0.5, 0.1]} | BOTH, **fields)


def test_an_uncertain_system_against_simulated_years():
    low, high = np.array([[0.01, 0.05], [2, 20]]), np.array([[0.05, 0.3], [12, 30]])
    p, y = ({"dist": "uniform", "min": a, "max": b} for a, b in zip(low, high, strict=True))
    dams = [site(UNSURE["x"], p, y, name=name) for name in "AB"]
    results = run(*dams, system={"dependence": 0.5}, realizations=200, tolerance=0.01)
    assert not [text for text in results["warnings"] if "held" in text]
    rng, years = np.random.default_rng(2), 400_000
    z, e, u = rng.multivariate_normal([0, 0], [[1, 0.5], [0.5, 1]], years).T, rng.normal(size=(2, years)), rng.random
    knots = [mean + sd * e for mean, sd in zip(UNSURE["x"]["mean"], UNSURE["x"]["sd"], strict=True)]
    x = knots[1] + np.where(z > 0, knots[2] - knots[1], knots[1] - knots[0]) * z / ndtri(0.9)
    p, y = (a[:, None, None] + (b - a)[:, None, None] * u((2, years)) for a, b in zip(low, high, strict=True))
    fails = u((2, years)) < p[0] + (p[1] - p[0]) * (x - 9) / 3
    lost = (fails * np.maximum(y[0] + (y[1] - y[0]) * (x - 8) / 4, 0)).sum(0)
    found = row(results, "failure")
    tail = np.exp(np.interp(np.log(100), *(np.log(found["fn"][key]) for key in "nf")))
    for computed, sample in ((found["probability"], fails.any(0)), (found["mean"], lost), (tail, lost > 100)):
        # Two hundred realizations have about as much error as these years.
        assert abs(computed - sample.mean()) < 4 * 2 * sample.std() / np.sqrt(years)


def test_competing_modes_and_a_diagram():
    component = site([4, 10, 14], [0.02, 0.2], [5, 25])
    rare = mode("B", response([1e-4, 1e-3], (9, 12), p_scale="log", **BOTH), 7)
    both = component | {"modes": [*component["modes"], rare], "combine": "competing"}
    x = np.linspace(-150, 60, 400_001)
    p = risk.responses(both, x)
    first = np.cumsum(np.diff(p[1]) * (1 - (p[0, 1:] + p[0, :-1]) / 2))
    expected = -np.diff(functions.apply(both["hazard"], x)) @ (first + np.r_[0, first[:-1]]) / 2
    assert row(run(both), "failure", "Dam", "B")["probability"] == pytest.approx(expected, 1e-5)
    chance = {"type": "curve", "of": "level", "x": [9, 12], "y": [0.02, 0.2]} | BOTH
    lost = {"type": "apply", "function": component["modes"][0]["consequences"], "of": "level"}
    nodes = [
        {"name": "level", "type": "exceedance", "hazard": component["hazard"], "bounds": [0, 40], "intervals": 2000},
        {"name": "fails", "type": "failure_modes", "modes": [{"name": "A", "p": chance, "consequences": lost}]},
    ]
    found = row(run({"name": "Dam", "type": "influence_diagram", "nodes": nodes}), "failure")
    assert (found["probability"], found["mean"]) == pytest.approx(risk.means(component)[None, "failure"], 1e-4)


def test_only_held_ends_are_warned_of():
    component = site([4, 10, 14], [0.02, 0.2], [5, 25])
    assert run(component)["warnings"] == []
    component["hazard"]["extrapolate"] = "below"
    del component["modes"][0]["consequences"]["extrapolate"]
    told = run(component)["warnings"]
    assert any(text.startswith("component 'Dam', hazard") and text.endswith("`extrapolate: both`.") for text in told)
    assert any("consequence" in text and text.endswith("`extrapolate: above`.") for text in told)


@pytest.mark.parametrize("power", [0.9, 3])
def test_a_mean_without_a_limit_is_warned_of(power):
    hazard = HAZARD | {"x": [1, 10], "aep": [1, 10.0**-power], "x_scale": "log", "p_scale": "log"} | BOTH
    results = run(dam(mode("A", 0.5, loss([0, 1], **BOTH)), hazard=hazard))
    assert any("no finite limit" in text for text in results["warnings"]) == (power < 1)
    assert power < 1 or row(results, "failure")["mean"] == pytest.approx(0.5 * power / (power - 1))


def test_a_few_realizations_without_a_limit_are_warned_of():
    aep = {"dist": "uniform", "min": [1, 1e-5], "max": [1, 0.15]}
    hazard = HAZARD | {"x": [1, 10], "aep": aep, "x_scale": "log", "p_scale": "log"} | BOTH
    told = run(dam(mode("A", 0.5, loss([0, 1], **BOTH)), hazard=hazard), realizations=20)["warnings"]
    assert any("in realization" in text and "no finite limit" in text for text in told)


def test_the_inputs_of_a_realization_are_the_entered_rows():
    study = tr.Study(components=[site(UNSURE["x"], [0.02, 0.2], [5, 25])])
    names = study.run(realizations=4).inputs_by_realization().columns[1:]
    assert [name.rpartition(": ")[2] for name in names] == [f"x at aep {p}" for p in (0.9, 0.5, 0.1)]


def test_a_file_is_continued_saved_and_drawn(tmp_path):
    (tmp_path / "loss.csv").write_text("Level,Loss\n10,1\n20,3\n")
    read = tr.TabularConsequence(file=tmp_path / "loss.csv", x="Level", y="Loss", extrapolate="above")
    tr.Study(components=[dam(mode("A", 0.1, read))]).save(tmp_path / "study.yaml")
    read = tr.load(tmp_path / "study.yaml").components[0].modes[0].consequences
    assert read.evaluate([0, 30]) == pytest.approx([1, 5])
    from matplotlib.figure import Figure

    drawn = tr.plot.function(read, realizations=2, ax=Figure().add_subplot()).lines[0].get_xydata()
    assert drawn[[0, -1]].ravel() == pytest.approx([10, 1, 22.5, 3.5])
    assert tr.plot.function(made(HAZARD | BOTH), realizations=2, ax=Figure().add_subplot()).get_xlim()[1] == 1e-5
