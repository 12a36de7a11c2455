"""The tables of each realization's inputs and inundation: its risk is worked out again from them alone."""

import numpy as np
import pytest
from scipy import integrate, stats

import ramp
import totalrisk as tr
from studies import dam, loss, mode, response
from twins import functions, risk


def close(expected, rel=2e-5):
    return pytest.approx(expected, rel=rel, abs=0)


def spread(*middles):
    return {"dist": "triangular", "min": [m / 4 for m in middles], "mode": middles, "max": [m * 2 for m in middles]}


def numbers(row, name):
    """One input's numbers in a row of the table, by their own names."""
    found = {key.removeprefix(f"{name}: "): value for key, value in row.items() if key.startswith(f"{name}: ")}
    assert found, (name, list(row.index))
    return found


def column(row, name):
    return list(numbers(row, name).values())


def parametric(kind, dist, parameters, **fields):
    return {"type": f"parametric_{kind}", "distribution": {"dist": dist, **parameters}, **fields}


def tree(first, second):
    branches = [{"name": "Starts", "p": first, "branches": [{"name": "Breaches", "p": second}]}]
    return {"type": "event_tree_response", "x": [60, 200], "branches": branches}


def by_hand_dam(hazard, rating, capacity, piping, losses, stands):
    modes = [
        mode("Piping", piping, losses[0]),
        mode("Sliding", capacity, losses[1], transforms=[rating]),
    ]
    return dam(*modes, hazard=hazard, non_failure={"consequences": stands})


X, AEP, DAM = [50, 220], [0.99, 0.1, 1e-3, 1e-7], "component 'Dam'"
RATING = {"type": "power_transform", "coefficient": 13, "exponent": 0.5}
SETS = [{"mean": 150, "sd": 10}, {"mean": 170, "sd": 25}, {"mean": 190, "sd": 15}]
TABLE = {"type": "tabular_hazard", "x": [50, 100, 150, 210], "aep": AEP}
HAZARDS = {
    "refitted": (
        parametric("hazard", "lnnormal", {"mean": 90, "sd": 20}, record_length=30),
        lambda own: parametric("hazard", "lnnormal", own),
    ),
    "refitted in logarithms": (
        parametric("hazard", "log10normal", {"mean": 1.95, "sd": 0.1}, record_length=30),
        lambda own: parametric(
            "hazard",
            "lnnormal",
            {"mean": (law := stats.lognorm(own["sd"] * np.log(10), scale=10 ** own["mean"])).mean(), "sd": law.std()},
        ),
    ),
    "levels": (
        TABLE | {"x": {"dist": "normal", "mean": TABLE["x"], "sd": [1, 4, 8, 12]}},
        lambda own: TABLE | {"x": [own[f"x at aep {p:g}"] for p in AEP]},
    ),
    "probabilities": (
        TABLE | {"aep": spread(0.45, 0.1, 1e-3, 1e-7)},
        lambda own: TABLE | {"aep": [own[f"aep at x {x}"] for x in TABLE["x"]]},
    ),
}


@pytest.mark.parametrize("kind", HAZARDS)
def test_a_realization_is_reproduced_by_hand_from_its_inputs(kind):
    hazard, drawn_hazard = HAZARDS[kind]
    mixture = {"type": "composite_consequence", "method": "mixture", "weights": [0.5, 0.5]}
    component = by_hand_dam(
        hazard,
        "rating",
        parametric("response", "lnnormal", SETS[0], parameter_sets=SETS),
        tree(spread(1e-3, 0.3), {"dist": "normal", "mean": [0.2, 0.9], "sd": [0.1, 0.3]}),
        [loss(spread(100, 400), X), mixture | {"parts": [loss([90, 100], X), loss([500, 900], X)]}],
        loss(spread(1, 20), X),
    )
    results = tr.Study(components=[component], functions={"rating": RATING | {"log_sd": 0.05}}).run(realizations=40)
    joined = results.by_realization().merge(results.inputs_by_realization(), on="realization", validate="many_to_one")
    (kind_of_loss,) = joined["consequence"].unique()
    lost = f"consequence {kind_of_loss!r}"
    for k in (0, 17, 39):
        rows = joined[joined["realization"] == k]
        row, piping, sliding = rows.iloc[0], f"{DAM}, mode 'Piping'", f"{DAM}, mode 'Sliding'"
        part = column(row, f"{sliding}, {lost}").index(1)

        def by_hand(standing, row=row, piping=piping, sliding=sliding, part=part):
            starts = f"{piping}, response, node 'Starts'"
            drawn = by_hand_dam(
                drawn_hazard(numbers(row, f"{DAM}, hazard")),
                RATING | numbers(row, "function 'rating'"),
                parametric("response", "lnnormal", numbers(row, f"{sliding}, response")),
                tree(column(row, starts), column(row, f"{starts}, node 'Breaches'")),
                [loss(column(row, f"{piping}, {lost}"), X), loss([[90, 100], [500, 900]][part], X)],
                loss(column(row, f"{DAM}, non_failure, {lost}{standing}"), X),
            )
            return risk.means(drawn, 1e-8)

        own = rows[rows["component"].notna() & rows["mode"].isna()].set_index("risk")
        expected = by_hand("")
        for name in ("background", "non_failure", "failure", "total"):
            assert own.loc[name, ["probability", "mean"]].tolist() == close(expected[None, name])
        # Each mode draws the loss that is subtracted from its own.
        increments = [by_hand(f", drawn for mode {m!r}")[m, "incremental"][1] for m in ("Piping", "Sliding")]
        assert own.loc["incremental", "mean"] == close(sum(increments))


def test_inundation_in_each_realization_follows_from_its_inputs(tmp_path):
    rating = tr.LinearTransform(intercept=0, slope=2, sd=0.1)
    top = {"level": 1.5, "transforms": [rating]}
    levee = ramp.dam(ramp.mode("A", ramp.uniform(0.1, 0.3), 1), threshold=top)
    certain = ramp.dam(ramp.mode("A", 0.2, 1), name="Certain", threshold={"level": 0.5})
    ramp.study(levee, certain, ramp.dam(name="No top"), realizations=30).run().save(tmp_path / "kept")
    results = tr.load_results(tmp_path / "kept")
    table = results.by_realization(risk="failure").merge(results.inundation_by_realization())
    table = table[table["mode"].isna()].merge(results.inputs_by_realization())
    assert table.groupby("component").size().to_dict() == {"Certain": 30, "Dam": 30}
    own = table[table["component"] == "Dam"]
    crest = (1.5 - own[f"{DAM}, threshold, transforms[0]: intercept"]) / 2
    expected = own[f"{DAM}, mode 'A', response: p at x 1"] * crest**2 / 2 + 1 - crest
    assert own["inundation"].tolist() == close(expected.tolist(), 1e-9)
    assert table[table["component"] == "Certain"]["inundation"].tolist() == close([0.2 / 8 + 0.5] * 30, 1e-9)
    assert list(results.inputs_by_realization(component="Certain")) == ["realization"]


def test_states_of_nature_and_their_versions_of_a_table():
    nodes = [
        {"name": "flaw", "branches": ["yes", "no"], "weights": [0.4, 0.6], "separate": True},
        {"name": "size", "distribution": ramp.uniform(0.1, 0.2), "points": 5},
    ]
    losses = {
        "choose": "flaw",
        "options": {"yes": ramp.loss(ramp.uniform(50, 60)), "no": ramp.loss(ramp.uniform(1, 2))},
    }
    component = ramp.dam(mode("A", response([0, {"choose": "size"}]), losses))
    results = ramp.study(component, realizations=50, logic_tree=nodes).run()
    table, lost = results.inputs_by_realization(), f"{DAM}, mode 'A', consequence 'life_loss'"
    flawed = table["logic tree 'flaw': branch"] == "yes"
    assert flawed.sum() == 20
    top = np.where(flawed, table[f"{lost}, if flaw: yes: y at x 1"], table[f"{lost}, if flaw: no: y at x 1"])
    found = results.by_realization(mode="A", risk="failure")["mean"]
    assert found.tolist() == close((table["logic tree 'size': value"] * top / 3).tolist(), 1e-9)
    state = results.states["flaw: no"]
    table = state.inputs_by_realization()
    expected = table["logic tree 'size': value"] * table[f"{lost}, if flaw: no: y at x 1"] / 3
    assert state.by_realization(mode="A", risk="failure")["mean"].tolist() == close(expected.tolist(), 1e-9)


def test_an_alternative_lists_its_own_inputs_and_a_shared_function_comes_once():
    dams = [ramp.dam(mode("A", "shared", ramp.loss(3)), name=name) for name in ("Dam", "Other")]
    step = response({"dist": "uniform", "min": [0, 0.2], "max": [0.1, 0.4]}, [0.5, 0.5])
    fix = {"name": "Fix", "components": [{"name": "Dam", "modes": [{"name": "A", "response": step}]}]}
    shared = {"shared": ramp.response(ramp.uniform(0.1, 0.3))}
    results = ramp.study(*dams, realizations=20, functions=shared, alternatives=[fix]).run()
    assert list(results.inputs_by_realization())[1:] == [f"function 'shared': p at x {x}" for x in (0, 1)]
    fixed = results.alternatives["Fix"]
    table = fixed.inputs_by_realization(component="Dam")
    low, high = (table[f"{DAM}, mode 'A', response: p at x 0.5 ({i})"] for i in (1, 2))
    found = fixed.by_realization(component="Dam", mode="A", risk="failure")["probability"]
    assert found.tolist() == close(((low + high) / 2).tolist(), 1e-9)


def test_a_diagram_and_a_fault_tree():
    events = [{"name": name, "p": ramp.uniform(0.1, 0.5)} for name in ("a", "b")]
    gates = [{"name": "both", "kind": "and", "inputs": ["a", "b"]}]
    faults = {"type": "fault_tree_response", "events": events, "gates": gates, "top": "both"}
    surface = {"type": "surface", "of": ["size", "1"], "x": [0, 10], "y": [0, 2], "z": [[0, 0], spread(10, 30)]}
    nodes = [
        {"name": "size", "type": "discrete", "p": [0.25, 0.75], "values": spread(1, 4)},
        {"name": "jams", "type": "probability", "p": {"type": "apply", "function": "gates"}},
        {"name": "fails", "type": "failure_modes", "modes": [{"name": "A", "p": "jams", "consequences": surface}]},
    ]
    diagram = {"name": "Dam", "type": "influence_diagram", "nodes": nodes}
    results = ramp.study(diagram, realizations=10, functions={"gates": faults}).run()
    means = results.by_realization(mode="A", risk="failure")["mean"]
    for k, row in results.inputs_by_realization().iterrows():
        sizes = [row[key] for key in row.index if ": row " in key]
        z = [row[key] for y in (0, 2) for key in row.index if key.endswith(f": z at x 10, y {y}")]
        p = row["function 'gates', event 'a': p"] * row["function 'gates', event 'b': p"]
        assert means[k] == close(p * np.dot([0.25, 0.75], sizes) / 10 * np.mean(z), 1e-12)


def test_a_graphical_hazard_lists_the_curve_that_was_continued():
    curve = {"type": "graphical_hazard", "x": [100, 120, 150], "aep": [0.5, 0.1, 0.01], "record_length": 40}
    rising = response([0, 1], [110, 200])
    results = tr.Study(components=[dam(mode("A", rising), hazard=curve)]).run(realizations=5)
    own = numbers(results.inputs_by_realization().iloc[3], f"{DAM}, hazard")
    drawn = {"type": "tabular_hazard", "x": list(own.values()), "aep": [float(key.split()[-1]) for key in own]}
    expected = integrate.quad(lambda x: functions.apply(drawn, x) / 90, 110, 200, points=drawn["x"], epsabs=0)[0]
    assert results.by_realization(mode="A", risk="failure")["probability"][3] == close(expected)


def test_what_has_no_table_is_refused():
    results = ramp.study(ramp.dam(ramp.mode("A", ramp.uniform(0, 0.1), 1))).run()
    with pytest.raises(tr.StudyError, match="mean-only run samples no inputs"):
        results.inputs_by_realization()
    with pytest.raises(tr.StudyError, match="no component 'Dams'"):
        results.inputs_by_realization(component="Dams")
    assert list(results.inundation_by_realization()) == ["component", "realization", "inundation"]
