"""Loads with `intervals: auto`, against plain sums over very many levels."""

import itertools

import numpy as np
import pytest
from scipy import stats

import totalrisk as tr
from diagram_studies import curve, diagram, discrete, event, failure, risk, study, value
from twins.loads import Losses, frozen, steps, tabulated

X, AEP = [90, 96, 100, 100, 103, 106], [0.9, 0.2, 0.01, 0.006, 1e-4, 1e-7]
TABLE = {"type": "tabular_hazard", "x": X, "aep": AEP}
TAILS, WEIGHTS = steps()
HAZARDS = {
    "atoms": (TABLE, tabulated(X, AEP, TAILS)),
    "gumbel": (
        {"type": "parametric_hazard", "distribution": {"dist": "gumbel", "loc": 95, "scale": 0.9}},
        stats.gumbel_r.isf(TAILS, 95, 0.9),
    ),
    "bounded": (
        {"type": "parametric_hazard", "distribution": {"dist": "triangular", "min": 90, "mode": 92, "max": 103}},
        stats.triang.isf(TAILS, 2 / 13, 90, 13),
    ),
}
TOPPING, PIPING = ([101.3, 102, 103.1], [0, 0.2, 1]), ([90, 99.2, 99.2, 108], [1e-6, 1e-4, 2e-3, 0.05])
LOST, SPARED = ([90, 102.2, 102.2, 104, 112], [20, 140, 300, 330, 290]), ([97, 103, 110], [0, 8, 60])


def auto(hazard, name="pool", **fields):
    return {"name": name, "type": "exceedance", "hazard": hazard, "intervals": "auto", **fields}


def gated(hazard, freezing=False, shift=2.5):
    modes = {"Topping": curve("level", *TOPPING), "Piping": curve("level", *PIPING, y_scale="log")}
    return diagram(
        auto(hazard),
        event("jam", 0.003),
        value("shift", shift),
        value("level", "pool + shift * jam"),
        failure(modes, freeze_probabilities=freezing, freeze_values=freezing),
        consequences=curve("level", *LOST),
        standing=curve("level", *SPARED),
    )


def gated_by_sums(pool, weights=WEIGHTS, freezing=False, shift=2.5):
    found = {name: [] for name in ("failure", "incremental", "non_failure", "background", "Topping", "Piping")}
    for jam, chance in ((0, 0.997), (1, 0.003)):
        level, reached = pool + shift * jam, chance * weights
        a, b = np.interp(level, *TOPPING), np.exp(np.interp(level, PIPING[0], np.log(PIPING[1])))
        fails, share, lost, spared = a + b - a * b, a / (a + b), np.interp(level, *LOST), np.interp(level, *SPARED)
        if freezing:
            share, lost = frozen(share, a), frozen(lost, a)
        found["failure"].append((reached * fails, lost))
        found["incremental"].append((reached * fails, lost - spared))
        found["non_failure"].append((reached * (1 - fails), spared))
        found["background"].append((reached, spared))
        found["Topping"].append((reached * fails * share, lost))
        found["Piping"].append((reached * fails * (1 - share), lost))
    return {name: Losses(pairs) for name, pairs in (found | {"total": found["failure"] + found["non_failure"]}).items()}


def row_of(results, name):
    return risk(results, "failure", "Dam", name) if name[0].isupper() else risk(results, name, "Dam")


def assert_agrees(row, truth):
    assert row["probability"] == pytest.approx(truth.probability, rel=1e-3)
    assert row["mean"] == pytest.approx(truth.mean, rel=1e-3)
    assert truth.curve_error(row["fn"]["n"], row["fn"]["f"]) < 0.01


@pytest.mark.parametrize(("hazard", "freezing"), list(itertools.product(HAZARDS, [False, True])))
def test_steps_and_kinks_at_a_derived_level(hazard, freezing):
    function, pool = HAZARDS[hazard]
    analysis = {"realizations": 0, "threshold": 5, "alpha": 0.002}
    results = study(gated(function, freezing), analysis=analysis).run()
    assert not [text for text in results.warnings if "tolerance" in text]
    for name, truth in gated_by_sums(pool, freezing=freezing).items():
        assert_agrees(row := row_of(results, name), truth)
        assert row["threshold_probability"] == pytest.approx(truth.reaching(5), rel=0.005)
        var = truth.var(0.002)
        assert row["var"] == pytest.approx(var, rel=0.005)
        assert row["cvar"] == pytest.approx(var + truth.p @ (truth.n - var).clip(0) / 0.002, rel=0.003)
        assert row["std"] == pytest.approx((truth.p @ truth.n**2 - truth.mean**2) ** 0.5, rel=0.002)


def test_a_smooth_curve_has_no_steps():
    n = np.array(risk(study(gated(HAZARDS["gumbel"][0])).run(), "background")["fn"]["n"])
    assert (n[1:] > n[:-1] * (1 + 1e-8)).all()


def test_every_realization_has_its_own_steps_and_hazard():
    """Two further consequence types reveal each realization's draws."""
    gumbel = {"type": "parametric_hazard", "distribution": {"dist": "gumbel", "loc": 95, "scale": 0.9}}
    table = {"type": "tabular_hazard", "x": {"dist": "uniform", "min": np.add(X, -1), "max": np.add(X, 1)}, "aep": AEP}
    dam = gated(
        {"type": "composite_hazard", "method": "mixture", "parts": [table, gumbel], "weights": [0.7, 0.3]}, True
    )
    dam["nodes"][2] = value("shift", {"dist": "uniform", "min": 1, "max": 4})
    dam["consequences"] = {"lives": dam["consequences"]}
    dam["non_failure"]["consequences"] = {"lives": curve("level", *SPARED), "shift": "shift", "pool": "pool"}
    whole = study(dam, consequence_types=dict.fromkeys(["lives", "shift", "pool"], "-"), analysis={"realizations": 12})
    results = whole.run()
    assert whole.run(threads=1).to_dict() == results.to_dict()

    def each(kind, name, measure="mean"):
        return results.by_realization(consequence=kind, risk=name)[measure].to_numpy()[:12]

    tails, weights = steps(40_000)
    parts, weights = [tabulated(X, AEP, tails), stats.gumbel_r.isf(tails, 95, 0.9)], np.r_[0.7 * weights, 0.3 * weights]
    truths = []
    for shift, mean in zip(each("shift", "background"), each("pool", "background"), strict=True):
        pool = np.r_[parts[0] + (mean - weights @ np.concatenate(parts)) / 0.7, parts[1]]
        truths.append(gated_by_sums(np.sort(pool), weights[pool.argsort()], True, shift))
    for name in ("failure", "incremental", "non_failure"):
        for measure in ("probability", "mean"):
            assert each("lives", name, measure) == pytest.approx([getattr(t[name], measure) for t in truths], rel=1e-3)
        assert_agrees(risk(results, name), Losses([(t[name].p / len(truths), t[name].n) for t in truths]))


@pytest.mark.parametrize(
    "p",
    [
        curve("pool + 0.5", [98.61, 98.611, 98.612], [0, 1, 0]),
        "0.5 if 98.61 < pool + 0.5 < 98.612 else 0",
        {"type": "surface", "of": ["0", "pool + 0.5"], "x": [0, 1], "y": [98.61, 98.611, 98.612], "z": [[0, 1, 0]] * 2},
    ],
)
@pytest.mark.parametrize("others", [[], [auto(TABLE, "flood")]], ids=["alone", "second"])
def test_a_narrow_peak_is_found(p, others):
    results = study(diagram(*others, auto(HAZARDS["gumbel"][0]), failure({"A": p}))).run()
    assert risk(results)["probability"] == pytest.approx(0.001 * stats.gumbel_r.pdf(98.111, 95, 0.9), rel=1e-3)


@pytest.mark.parametrize("loss", ["pool - 80", "pool - 80 + 20 * pga"])
def test_two_automatic_loads(loss):
    shaking = {"type": "parametric_hazard", "distribution": {"dist": "exponential", "loc": 0, "scale": 0.05}}
    fails = failure({"A": curve("pga + 0.01 * pool", [1.2, 1.7], [0, 1])})
    dam = diagram(auto(shaking, "pga"), auto(HAZARDS["bounded"][0]), fails, load="pga", consequences=loss)
    (tails, weights), edges = steps(1000, -3, 7), np.linspace(90, 103, 3001)
    pga, pool = -0.05 * np.log(tails)[:, None], (edges[1:] + edges[:-1]) / 2
    chance = weights[:, None] * np.diff(stats.triang.cdf(edges, 2 / 13, 90, 13))
    truth = Losses(
        [(chance * np.interp(pga + 0.01 * pool, [1.2, 1.7], [0, 1]), pool - 80 + 20 * pga * ("pga" in loss))]
    )
    results = study(dam).run()
    assert not results.warnings
    assert_agrees(risk(results), truth)


def test_other_variables_follow_the_load_and_the_profile_is_its_integral():
    flows = [0, 50, 400, 900]
    node = {"name": "flood", "type": "exceedance", "aep": [1, 0.1, 1e-3, 1e-9], "intervals": "auto"}
    whole = study(
        diagram(node | {"values": {"pool": [1, 2, 4, 9], "flow": flows}}, failure({"A": 0.5}), consequences="flow")
    )
    pool = tabulated([1, 2, 4, 9], node["aep"], TAILS)
    means = 0.5 * WEIGHTS * np.interp(pool, [1, 2, 4, 9], flows)
    profile = whole.run().profile(levels=[2.5, 4, 5])[:3]
    assert profile["mean"].tolist() == pytest.approx([means[pool <= x].sum() for x in (2.5, 4, 5)], rel=1e-3)
    assert profile["aep"].tolist() == pytest.approx([WEIGHTS[pool > x].sum() for x in (2.5, 4, 5)], rel=1e-3)
    paths = whole.paths()
    assert (paths["path probability"] * paths.filter(regex=" failure$").iloc[:, 0]).sum() == pytest.approx(
        means.sum(), rel=1e-3
    )


def test_a_step_at_alpha_gives_the_loss_below_it():
    dam = diagram(auto(TABLE), standing="30 if pool + 1 > 97 else 10")
    assert risk(study(dam, analysis={"realizations": 0, "alpha": 0.2}).run(), "total")["var"] == 10


def test_too_many_steps_are_warned_of():
    offsets = discrete("offset", [1 / 100] * 100, np.random.default_rng(1).uniform(0, 9, 100).tolist())
    loss = curve("pool + offset", np.arange(98, 108, 0.5).repeat(2), np.tile([1, 1e3, 1e3, 1], 10))
    with pytest.warns(RuntimeWarning, match="missed its tolerance"):
        study(diagram(auto(HAZARDS["gumbel"][0]), offsets, standing=loss)).run()


def test_bounds_hold_the_load_and_warn_if_that_matters():
    dam = diagram(auto(HAZARDS["gumbel"][0], bounds=[95, 120]), standing="pool")
    results = study(dam).run()
    assert risk(results, "total")["mean"] == pytest.approx(WEIGHTS @ HAZARDS["gumbel"][1].clip(95), rel=1e-4)
    assert any("`bounds`" in text for text in results.warnings)


def test_bad_input():
    with pytest.raises(tr.StudyError, match="whole number, or `auto`"):
        study(diagram(auto(TABLE) | {"intervals": "automatic"}))
    with pytest.raises(tr.StudyError, match="at most two loads"):
        study(diagram(*(auto(TABLE, name) for name in "abc")))
