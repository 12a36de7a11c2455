"""Influence diagrams against published figures, plain enumeration and ordinary components."""

import itertools
import math

import numpy as np
import pytest
from scipy.special import ndtr

import totalrisk as tr
from diagram_studies import EXAMPLES, curve, diagram, discrete, event, failure, risk, study, table, value
from twins import paths


def close(expected, rel=1e-11):
    return pytest.approx(expected, rel=rel, abs=0)


# Serrano Lombillo, "UPV software for risk models": probability, Nmax, mode, eur_no, Qmax, momento, Qrot, eur_si.
UPV_PATHS = [
    (0.0, 82.5, "Overtopping", 0.0, 37.5, "día", 24500.0, 469857142.85714287),
    (0.0, 82.5, "Overtopping", 0.0, 37.5, "noche", 24500.0, 427142857.14285713),
    (0.00026325, 82.5, "Piping", 0.0, 37.5, "día", 24500.0, 469857142.85714287),
    (0.0001755, 82.5, "Piping", 0.0, 37.5, "noche", 24500.0, 427142857.14285713),
    (0.0, 97.5, "Overtopping", 56237500.0, 5037.5, "día", 32000.0, 493428571.4285714),
    (0.0, 97.5, "Overtopping", 51125000.0, 5037.5, "noche", 32000.0, 448571428.5714286),
    (0.00018524943, 97.5, "Piping", 56237500.0, 5037.5, "día", 32000.0, 493428571.4285714),
    (0.00012349962, 97.5, "Piping", 51125000.0, 5037.5, "noche", 32000.0, 448571428.5714286),
    (5.72727272727e-7, 105.0, "Overtopping", 220000000.0, 10000.0, "día", 35000.0, 502857142.85714287),
    (3.81818181818e-7, 105.0, "Overtopping", 200000000.0, 10000.0, "noche", 35000.0, 457142857.14285713),
    (2.72727272727e-8, 105.0, "Piping", 220000000.0, 10000.0, "día", 35000.0, 502857142.85714287),
    (1.81818181818e-8, 105.0, "Piping", 200000000.0, 10000.0, "noche", 35000.0, 457142857.14285713),
]


def test_upv_totals_and_twelve_paths():
    upv = tr.load(EXAMPLES / "upv" / "study.yaml")
    results, listed = upv.run(), upv.paths()
    printed = {None: "7.484991e-04 3.664249e+05", "Overtopping": "9.545455e-07 3.079091e+02"}
    for mode, figures in (printed | {"Piping": "7.475445e-04 3.661170e+05"}).items():
        assert "{probability:.6e} {mean:.6e}".format(**risk(results, component=mode and "Dam", mode=mode)) == figures
    columns = ["path probability", "Nmax", "failure mode", "eur_no", "Qmax", "momento", "Qrot", "eur_si"]
    failing = listed[listed["failure mode"].notna()][columns].to_numpy().tolist()
    assert failing == [[each if isinstance(each, str) else close(each) for each in path] for path in UPV_PATHS]
    assert listed["path probability"].sum() == close(1)


def test_the_event_tree_chapter():
    """Best Practices in Dam and Levee Safety Risk Analysis, "Event Trees", examples 1 and 2."""
    chain = [event("slides", "0.1 * liquefies"), failure({"Breach": "0.2 * slides"})]
    first = diagram(event("quake", 0.001), event("liquefies", "0.5 * quake"), *chain)
    assert risk(study(first).run())["probability"] == close(1e-5)
    ranges = {"type": "load_ranges", "x": [0.15, 0.45, 0.7], "p": [0.9, 0.099, 0.001], "bounds": [0.3, 0.6]}
    liquefies = event("liquefies", "0 if pga < 0.3 else 0.05 if pga < 0.6 else 0.5")
    second = diagram({"name": "pga", "type": "exceedance", "hazard": ranges}, liquefies, *chain)
    assert risk(study(second).run())["probability"] == close(1.09e-4)
    tree = [{"name": "Liquefies", "p": [0, 0.05, 0.5], "branches": [{"name": "Slides and breaches", "p": 0.1 * 0.2}]}]
    mode = {"name": "Breach", "response": {"type": "event_tree_response", "x": ranges["x"], "branches": tree}}
    assert risk(study({"name": "Dam", "hazard": ranges, "modes": [mode]}).run())["probability"] == close(1.09e-4)


def test_the_combining_chapter():
    """The same manual, "Combining and Portraying Risk": its F-N table, and its common cause adjustment."""
    rows = [(1.1e-6, 20), (1.6e-6, 45), (2.3e-6, 120), (3.1e-6, 270), (2.9e-7, 120), (4.1e-7, 230), (1.3e-6, 300)]
    steps = risk(study(table([*rows, (1.7e-6, 570)])).run())["fn"]
    printed = {570: 1.7e-6, 300: 3.0e-6, 270: 6.1e-6, 230: 6.5e-6, 120: 9.1e-6, 45: 1.1e-5, 20: 1.2e-5}
    assert {n: float(f"{steps['f'][steps['n'].index(n)]:.1e}") for n in printed} == printed
    at = steps["n"].index(270)
    assert steps["f"][at : at + 2] == close([6.1e-6, 3.0e-6]) and steps["n"][at + 1] == close(270, 1e-10)
    results = study(table([(0.07, 1), (0.25, 1), (0.32, 1)], adjustment="upper")).run()
    modes = [risk(results, component="Table", mode=f"mode {i}") for i in range(3)]
    assert [round(mode["probability"], 2) for mode in modes] == [0.06, 0.21, 0.26]
    assert [mode["unadjusted"]["probability"] for mode in modes] == [0.07, 0.25, 0.32]
    assert risk(results)["probability"] == close(1 - 0.93 * 0.75 * 0.68)


def test_low_best_and_high():
    """The same chapter's table of six modes, whose totals are printed to three digits."""
    best = [2.2e-5, 6.33e-5, 3.68e-7, 6.86e-7, 3.09e-6, 7.35e-6]
    lives = [(446, 554, 669), (305, 374, 448), (446, 554, 669), (446, 554, 669), (214, 253, 293), (1329, 1743, 2176)]
    ends = ("low", "best", "high")
    rows = [
        [dict(zip(ends, each, strict=True)) for each in ((p / 10, p, p * 10), n)]
        for p, n in zip(best, lives, strict=True)
    ]
    own = study(table(rows))
    total = own.components[0].totals().iloc[-1]
    assert [total[f"probability_{end}"] for end in ends] == close([9.67e-6, 9.67e-5, 9.67e-4], 2e-3)
    assert [total[f"annual_loss_{end}"] for end in ends] == close([4.00e-3, 5.00e-2, 6.0e-1], 2e-2)
    expected = sum(p * n[1] for p, n in zip(best, lives, strict=True))
    assert risk(own.run())["mean"] == close(expected)
    drawn = own.run(realizations=2000, sampling="random").by_realization(component="Table", risk="incremental")
    drawn = drawn[drawn["mode"].isna()]
    assert abs(drawn["mean"].mean() - expected) < 4 * drawn["mean"].sem()
    assert (
        total["probability_low"] < drawn["probability"].min() < drawn["probability"].max() < total["probability_high"]
    )


FUNCTIONS = {
    "pool": {"type": "tabular_hazard", "x": [0, 10, 20, 30], "aep": [0.99, 0.05, 1e-4, 1e-8]},
    "stage": {"type": "power_transform", "coefficient": 2, "exponent": 0.8, "offset": 1},
    "piping": {"type": "tabular_response", "x": [3, 30], "p": [1e-5, 0.6], "p_scale": "log"},
    "sliding": {"type": "parametric_response", "distribution": {"dist": "normal", "mean": 24, "sd": 3}},
    "lost": {"type": "tabular_consequence", "x": [0, 30], "y": [5, 400]},
    "spared": {"type": "tabular_consequence", "x": [8, 30], "y": [0, 60]},
}


def applied(name, of="level"):
    return {"type": "apply", "function": name, "of": of}


def twins(intervals):
    modes = [
        {"name": "Piping", "transforms": ["stage"], "response": "piping", "consequences": "lost"},
        {"name": "Sliding", "response": "sliding", "consequences": "lost"},
    ]
    load = {"name": "level", "type": "exceedance", "hazard": "pool", "bounds": [0, 30], "intervals": intervals}
    node = failure({"Piping": applied("piping", "head"), "Sliding": applied("sliding")})
    node["modes"][0]["consequences"] = applied("lost", "head")
    cut = diagram(load, value("head", applied("stage")), node, consequences=applied("lost"), standing=applied("spared"))
    return {"name": "Dam", "hazard": "pool", "modes": modes, "non_failure": {"consequences": "spared"}}, cut


def on_curve(row, losses):
    return np.exp(np.interp(np.log(losses), np.log(row["fn"]["n"]), np.log(row["fn"]["f"])))


def test_a_finely_cut_diagram_is_its_component():
    whole, cut = (study(each, functions=FUNCTIONS).run() for each in twins(30_001))
    for one, other in zip(whole.to_dict()["risk"], cut.to_dict()["risk"], strict=True):
        assert (one["mode"], one["risk"]) == (other["mode"], other["risk"])
        for name in ("probability", "mean", "std", "cvar", "unadjusted", "unimodal_bounds"):
            assert other.get(name, 0) == close(one.get(name, 0), 2e-6)
        assert other["var"] == close(one["var"], 2e-4)
        losses = np.array(one["fn"]["n"])[np.array(one["fn"]["f"]) > 1e-7]
        assert on_curve(other, losses) == close(on_curve(one, losses), 0.01)
    profiles = [each.profile([12, 18, 24])[["aep", "probability", "mean"]].to_numpy() for each in (whole, cut)]
    assert profiles[1] == close(profiles[0], 1e-5)


def test_risk_beyond_the_last_bound_is_told():
    load = {"name": "q", "type": "exceedance", "aep": [1, 0.1], "values": [0, 10]}
    warning, *others = study(diagram(load, failure({"A": "q / 100"}), consequences="q")).run().warnings
    assert not any("above its last" in text for text in others)
    assert warning.startswith("component 'Dam', node 'q': 31% of mean incremental consequences lies above its last")
    assert not study(twins(50)[1], functions=FUNCTIONS).run().warnings


def test_they_share_the_draws_of_named_functions():
    unsure = {
        "pool": FUNCTIONS["pool"] | {"x": {"dist": "normal", "mean": [0.5, 10, 20, 28], "sd": [0.1, 0.5, 0.6, 0.6]}},
        "piping": FUNCTIONS["piping"] | {"p": {"dist": "uniform", "min": [1e-6, 0.1], "max": [1e-4, 0.9]}},
    }
    whole, cut = (study(each, functions=FUNCTIONS | unsure).run(realizations=12) for each in twins(3001))
    assert cut.by_realization()["mean"].tolist() == close(whole.by_realization()["mean"].tolist(), 2e-4)


def adjusted(ps, way):
    upper = [p * (1 - math.prod(1 - q for q in ps)) / (sum(ps) or 1) for p in ps]
    lower = [p / ps.count(p) if p == max(ps) else 0 for p in ps]
    average = [(a + b) / 2 for a, b in zip(upper, lower, strict=True)]
    return {"upper": upper, "lower": lower, "average": average, "exclusive": [p / max(sum(ps), 1) for p in ps]}[way]


def assert_same(results, outcomes, alpha, threshold, rel=1e-9):
    for kind, some in outcomes.items():
        row, expected = risk(results, kind), paths.measures(some, alpha, threshold)
        assert {name: row[name] for name in expected} == close(expected, rel), kind


@pytest.mark.parametrize(
    ("way", "frozen", "held", "loads"),
    [
        ("upper", False, False, 400),
        ("lower", True, False, 7),
        ("average", True, True, 40),
        ("exclusive", False, True, 7),
    ],
)
def test_every_path_is_walked(way, frozen, held, loads):
    """With 400 loads there are more losses than bins, and some nodes are outside the block."""
    levels = np.linspace(0, 10, loads)
    aep = np.exp(-levels)
    own = diagram(
        {"name": "q", "type": "exceedance", "aep": aep, "values": levels},
        discrete("shut", ["remainder", "q / 50", 0.02], [0, 1, 3]),
        discrete("when", [0.2, 0.3, 0.5], {"season": ["wet", "dry", "wet"], "people": [1.0, 1.37, 2.9]}),
        value("pool", {"type": "surface", "of": ["shut", "q"], "x": [0, 4], "y": [0, 10], "z": [[0, 10], [2, 16]]}),
        failure(
            {"A": curve("pool", [6, 9], [0, 1]), "B": 'min(0.9, pool / 12) * (season == "wet")', "C": 0.01},
            adjustment=way, freeze_probabilities=frozen, freeze_values=held,
        ),
        event("warned", {"type": "cases", "of": "mode", "cases": {"A": 0.9, "B": "0.1 * people", "C": 0}}),
        consequences="people * (3 + pool ^ 2) / (1 + 4 * warned) + 7 * (mode != 'A')",
        standing="4 * people * max(pool - 2, 0)",
    )  # fmt: skip
    years = []
    branches = [*zip(-np.diff(aep), (levels[1:] + levels[:-1]) / 2, strict=True), (aep[-1], 10)]
    for shut, (chance, wet, people) in itertools.product([0, 1, 3], [(0.2, 1, 1), (0.3, 0, 1.37), (0.5, 1, 2.9)]):
        certain = None
        for p, q in branches:
            p *= chance * {0: 0.98 - q / 50, 1: q / 50, 3: 0.02}[shut]
            pool = q + shut / 4 * (2 + 0.4 * q)
            ps = [min(max((pool - 6) / 3, 0), 1), min(0.9, pool / 12) * wet, 0.01]
            certain = certain or (max(ps) >= 1 and (ps, pool))
            shares = adjusted(certain[0] if certain and frozen else ps, way)
            breach, spared = certain[1] if certain and held else pool, 4 * people * max(pool - 2, 0)
            years.append((p * max(1 - sum(shares), 0), None, spared))
            for m, warning in enumerate([0.9, 0.1 * people, 0]):
                for warned, likely in ((1, warning), (0, 1 - warning)):
                    loss = people * (3 + breach**2) / (1 + 4 * warned) + 7 * (m > 0)
                    years.append((p * shares[m] * likely, loss, spared))
    analysis = {"realizations": 0, "alpha": 0.003, "threshold": 11}
    results, outcomes = study(own, analysis=analysis).run(), paths.system([years])
    assert_same(results, outcomes, 0.003, 11)
    assert any("loses less than no failure" in text for text in results.warnings)
    for kind, some in outcomes.items():
        n, f = (np.array(risk(results, kind)["fn"][axis]) for axis in "nf")
        assert (paths.reaching(some, n * (1 + 1e-10)) <= f * (1 + 1e-7)).all()
        assert (paths.reaching(some, n * (1 - 1e-10)) >= f * (1 - 1e-7)).all()
    listed = study(own).paths()
    assert len(listed) == len(years)
    assert (listed["path probability"] * listed["consequences incremental"]).sum() == close(risk(results)["mean"])


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("-x^2 + 2**3^2 / 4 - +1", -9 + 128 - 1),
        ("ln(x) + log10(1000) + exp(1) + sqrt(x) + abs(1 - x)", math.log(3) + 3 + math.e + math.sqrt(3) + 2),
        ("normal_cdf(-x) + min(x, 7, 2) * max(1, x)", ndtr(-3) + 6),
        ("(1 < x <= 3) + 2 * (x >= 4) + 4 * (x != 3) + 8 * (x > 2 and 5) + 16 * (0 or not x)", 9),
        ("5 if x == 3 or 1 / 0 > 1 else ln(-1)", 5),
    ],
)
def test_formulas(formula, expected):
    assert study(diagram(value("x", 3), value("y", formula))).paths()["y"].tolist() == close([expected])


def test_tables_on_their_scales():
    plane = {"type": "surface", "of": ["x", "x / 10"], "x": [1, 100], "y": [0, 2], "z": [[0, 0], [1e-4, 1e-2]]}
    nodes = [
        discrete("x", np.full(4, 0.25), [0.5, 1, 10, 500]),
        value("a", curve("x", [1, 100], [0, 1e-2], x_scale="log", y_scale="log")),
        value("b", curve("x", [1, 10, 10, 19], [ndtr(-3), 0.1, 0.5, 0.5], y_scale="normal")),
        value("c", plane | {"x_scale": "log", "z_scale": "log"}),
        value("d", {"type": "cases", "of": "x", "cases": {0.5: 1, 1: "x + 1", "1e1": 3, 500: 4}}),
    ]
    listed = study(diagram(*nodes)).paths()
    assert listed["a"].tolist() == close([0, 0, 1e-9, 1e-2])
    assert listed["b"].tolist() == close([ndtr(-3), ndtr(-3), 0.5, 0.5])
    assert listed["c"].tolist() == close([0, 0, math.sqrt(1e-16 * 1e-3), 1e-2])
    assert listed["d"].tolist() == [1, 2, 3, 4]


def test_fault_trees_give_branches():
    functions = tr.load(EXAMPLES / "facility-tree" / "study.yaml").functions
    power, hoist = (0.002 + 4 * 0.01 + 0.03) / 6, (0.01 + 4 * 0.03 + 0.08) / 6
    counts = (1 - power) * np.array([(1 - hoist) ** 2, 2 * hoist * (1 - hoist), hoist**2]) + [0, 0, power]
    gates = {"name": "shut", "type": "discrete", "fault_tree": "spillway", "values": [0, 1, 2]}
    assert study(diagram(gates), functions=functions).paths()["path probability"].tolist() == close(counts.tolist())
    by_count = diagram(gates, failure({"A": "shut > 0"}))
    by_event = diagram(event("jams", {"type": "apply", "function": "spillway"}), failure({"A": "jams"}))
    drawn = [study(each, functions=functions).run(realizations=20).by_realization() for each in (by_count, by_event)]
    assert drawn[0]["probability"].tolist() == close(drawn[1]["probability"].tolist())
    assert drawn[0]["probability"].nunique() > 20


def test_uncertain_inputs_give_the_mean_curve_and_bands():
    """With p uniform on (0, 0.02) and N on (10, 30), F(n) = 0.01 (30 - n) / 20."""
    own = study(table([({"dist": "uniform", "min": 0, "max": 0.02}, {"dist": "uniform", "min": 10, "max": 30})]))
    results = own.replace(consequence_types={"deaths": "lives"}, guidelines={"fn": 0.2}).run(realizations=4000)
    row, drawn = risk(results), results.by_realization(risk="incremental")[:4000]
    assert row["bands"]["probability"] == close([0.001, 0.01, 0.019], 0.01)
    assert on_curve(row, [12, 20, 26]) == close([0.009, 0.005, 0.002], 0.06)
    assert results.guidelines().set_index("guideline")["share_met"]["fn"] == (drawn["mean"] <= 0.2).mean()


def test_curves_reach_a_loss_that_no_single_percentile_gives():
    spread = {"dist": "normal", "mean": 0, "sd": 1}
    own = diagram(value("a", spread), value("b", spread), standing="exp(a - b)")
    results = study(own).run(realizations=500)
    assert risk(results, "total")["fn"]["n"][-1] > 0.9 * results.by_realization(risk="total")["mean"].max()


def test_sampled_values_are_repaired_with_a_warning():
    wide = {"dist": "uniform", "min": 0, "max": 0.8}
    nodes = [discrete("x", [wide, 0.4, "remainder"], [1, 2, 3]), value("u", wide), failure({"A": "2 * u"})]
    results = study(diagram(*nodes, standing=1)).run(realizations=80)
    assert risk(results, "background")["bands"]["mean"] == close([1, 1, 1])
    assert (
        "component 'Dam', node 'x': probabilities that summed above 1 were rescaled in 20 of 80 realizations."
        in results.warnings
    )
    assert (
        "component 'Dam', mode 'A', p: probabilities were clipped to between 0 and 1 in 30 of 80 realizations."
        in results.warnings
    )


@pytest.mark.parametrize("rule", paths.RULES)
def test_independent_components_are_combined_exactly(rule):
    loads = [(0.7, 0.01, 30, 0), (0.25, 0.2, 55, 4), (0.05, 0.6, 8, 21)]
    p, chances, lost, spared = map(list, zip(*loads, strict=True))
    node = discrete("load", p, {"chance": chances, "lost": lost, "spared": spared})
    x = [1, 2, 3]
    mode = {"name": "A", "response": {"type": "tabular_response", "x": x, "p": chances[::-1]}}
    levee = {
        "name": "Levee",
        "hazard": {"type": "load_ranges", "x": x, "p": p},
        "modes": [mode | {"consequences": {"type": "tabular_consequence", "x": x, "y": [13, 0, 70]}}],
        "non_failure": {"consequences": {"type": "tabular_consequence", "x": x, "y": [1.5, 0, 9]}},
    }
    parts = [diagram(node, failure({"A": "chance"}), consequences="lost", standing="spared"), levee]
    results = study(*parts, table([(0.02, 100), (0.1, 17)]), system={"joint_rule": rule}).run(alpha=0.031, threshold=25)
    others = zip(p, chances[::-1], [13, 0, 70], [1.5, 0, 9], strict=True)
    years = [
        [each for w, q, a, b in some for each in ((w * q, a, b), (w * (1 - q), None, b))] for some in (loads, others)
    ]
    outcomes = paths.system([*years, [(0.02, 100, 0), (0.1, 17, 0), (0.88, None, 0)]], rule)
    assert_same(results, outcomes, 0.031, 25, 2e-6)
    for kind, some in outcomes.items():
        steps = risk(results, kind)["fn"]
        if not steps["n"]:  # The table loses nothing if it stands, and that is always the least.
            assert (rule, kind, max(loss for _, loss in some)) == ("minimum", "background", 0)
            continue
        between = np.sqrt(np.multiply(steps["n"][1:], steps["n"][:-1]))[np.diff(np.log(steps["n"])) > 1e-6]
        assert on_curve(risk(results, kind), between) == close(paths.reaching(some, between), 3e-3)
    fails = [sum(w for w, loss, _ in some if loss is not None) for some in years] + [0.12]
    none = math.prod(1 - q for q in fails)
    assert risk(results)["probability"] == close(1 - none)
    assert risk(results, "failure")["two_or_more"]["probability"] == close(
        1 - none - sum(none * q / (1 - q) for q in fails)
    )


@pytest.mark.parametrize("rule", paths.RULES)
def test_many_outcomes_are_combined_closely(rule):
    """Against every pair of paths; then with the first as an ordinary component, and in a full run."""
    whole, cut = twins(1001)
    other = twins(501)[1] | {"name": "Other", "consequences": "7 * level + 3", "non_failure": {"consequences": "level"}}
    years = []
    for each in (cut, other):
        listed = study(each, functions=FUNCTIONS).paths()
        years.append(listed[["path probability", "consequences failure", "consequences non_failure"]].to_numpy().T)
    weights = np.outer(years[0][0], years[1][0]).ravel()
    lost, spared = (np.array(np.meshgrid(years[0][i], years[1][i], indexing="ij")).reshape(2, -1) for i in (1, 2))

    def ruled(losses):
        if rule in ("maximum", "minimum"):
            return np.nan_to_num((np.fmax if rule == "maximum" else np.fmin)(*losses))
        return np.nansum(losses, 0) / (np.maximum(np.isfinite(losses).sum(0), 1) if rule == "average" else 1)

    total = ruled(lost) + ruled(np.where(np.isnan(lost), spared, np.nan))
    unsure = other | {"nodes": [*other["nodes"], value("unused", {"dist": "uniform", "min": 0, "max": 1})]}
    losses = np.array([3, 10, 25, 60, 120, 200, 280])
    for parts, count in (([cut, other], 0), ([whole, unsure], 2)):
        row = risk(study(*parts, functions=FUNCTIONS, system={"joint_rule": rule}).run(realizations=count), "total")
        assert row["mean"] == close((weights * total).sum(), 2e-3)
        assert on_curve(row, losses) == close([weights[total >= n].sum() for n in losses], 0.03)


def test_two_types_beside_an_uncertain_component():
    """A table whose loss dwarfs the levee's: the system's tail is then the table's, in every realization."""
    unsure = FUNCTIONS["lost"] | {"y": {"dist": "uniform", "min": [1, 100], "max": [9, 700]}}
    mode = {"name": "A", "response": "piping", "consequences": {"lives": unsure, "cost": "lost"}}
    levee = {"name": "Levee", "hazard": "pool", "modes": [mode], "non_failure": {"consequences": {"cost": "spared"}}}
    rows = table([({"dist": "uniform", "min": 0.1, "max": 0.3}, {"cost": 1e5})])
    own = study(levee, rows, functions=FUNCTIONS, consequence_types={"lives": "lives", "cost": "USD"})
    results = own.replace(system={"joint_rule": "maximum"}).run(realizations=20, threshold={"lives": 90, "cost": 1e4})
    drawn = results.by_realization(risk="failure").fillna({"component": "", "mode": ""})
    found = dict(iter(drawn[drawn["mode"] == ""].groupby(["component", "consequence"])))
    for measure in ("mean", "std", "threshold_probability"):
        assert found["", "lives"][measure].tolist() == close(found["Levee", "lives"][measure].tolist(), 0.01)
    chance = found["Table", "cost"]["probability"].to_numpy()
    assert found["", "cost"]["threshold_probability"].tolist() == close(chance.tolist(), 1e-6)
    expected = 1e5 * chance + (1 - chance) * found["Levee", "cost"]["mean"].to_numpy()
    assert found["", "cost"]["mean"].tolist() == close(expected.tolist(), 1e-6)


@pytest.mark.parametrize(
    "function",
    [
        {"type": "linear_transform", "intercept": 3, "slope": -2},
        FUNCTIONS["stage"] | {"inverse": True},
        {"type": "composite_response", "method": "union", "parts": ["piping", "sliding"]},
        {"type": "composite_consequence", "method": "average", "parts": ["lost", "spared"], "weights": [0.3, 0.7]},
    ],
)
def test_an_applied_function_is_the_same_as_in_a_component(function):
    levels = [-1, 0, 4.5, 22, 99]
    own = study(
        diagram(discrete("level", [0.2] * 5, levels), value("y", applied("f"))), functions=FUNCTIONS | {"f": function}
    )
    assert own.paths()["y"].tolist() == close(own.functions["f"].evaluate(levels, functions=own.functions).tolist())


def test_threads_and_order_change_no_bit():
    own = tr.load(EXAMPLES / "facility-tree" / "study.yaml").alternative(None)
    turned = own.replace(components=[each.replace(nodes=each.nodes[::-1]) for each in own.components[::-1]])
    found = [each.run(realizations=21, threads=threads).to_dict()["risk"] for each, threads in ((own, 1), (turned, 2))]
    assert sorted(map(repr, found[0])) == sorted(map(repr, found[1]))


def test_load_ranges_of_a_curve():
    """An exponential curve has the return period e^x, so these bounds are 100 and 1,000 years."""
    curve = tr.ParametricHazard(distribution=tr.Exponential(loc=0, scale=1))
    cut = tr.LoadRanges(hazard=curve, bounds=np.log([100, 1000]))
    found, mean = cut.ranges(), math.log(10) / 0.009
    assert found["probability"].tolist() == close([0.99, 0.009, 0.001])
    assert found["mean_return_period"].tolist() == close([math.log(100) / 0.99, mean, math.inf])
    assert found["median_return_period"].tolist() == close([2 / 1.01, 2 / 0.011, 2000])
    assert np.exp(found["level"]).tolist() == close([2 / 1.01, 2 / 0.011, 2000])
    assert np.exp(cut.replace(at="mean").ranges()["level"][1:]).tolist() == close([mean, 2000])
    assert cut.replace(at="midpoint").ranges()["level"][1] == close(math.log(1e5) / 2)
    # The event-tree chapter's histogram, with its mean of 264 years and its median of 190.
    shares = cut.replace(bounds=np.log(np.arange(100, 1001, 100))).ranges()["probability"][1:-1] / 0.009
    assert (round(shares @ np.arange(150, 1000, 100)), round(100 + 50 / shares[1])) == (264, 190)


def test_the_ranges_of_an_uncertain_curve_vary_with_it():
    aep = {"dist": "uniform", "min": [0.5, 0.01, 1e-4], "max": [0.9, 0.03, 3e-4]}
    hazard = {"type": "tabular_hazard", "x": [0.2, 1, 2], "aep": aep}
    functions = {"cut": {"type": "load_ranges", "hazard": hazard, "bounds": [1, 1.5], "x": [0.5, 1.2, 1.8]}}
    mode = {"name": "A", "response": {"type": "tabular_response", "x": [0.5, 1.2], "p": [0, 1]}}
    load = {"name": "x", "type": "exceedance", "hazard": "cut"}
    for each in ({"name": "Dam", "hazard": "cut", "modes": [mode]}, diagram(load, failure({"A": "x > 1"}))):
        own = study(each, functions=functions)
        assert risk(own.run(realizations=400))["bands"]["probability"] == close([0.011, 0.02, 0.029], 0.01)
        assert risk(own.run())["probability"] == close(0.02, 1e-4)
