"""What diagrams share with components: thresholds, reaches, units and warnings; and a hazard for each category."""

import json

import jsonschema
import numpy as np
import pytest
from scipy import stats

import totalrisk as tr
from diagram_studies import curve, diagram, discrete, event, failure, risk, study, table, value
from totalrisk.model.study.schema import json_schema
from twins.loads import Losses, steps

TAILS, WEIGHTS = steps(100_000)


def gumbel(loc, scale, **fields):
    return {"type": "parametric_hazard", "distribution": {"dist": "gumbel", "loc": loc, "scale": scale}, **fields}


def load(hazard, name="pool", **fields):
    return {"name": name, "type": "exceedance", "hazard": hazard, "intervals": "auto", **fields}


def apply(function, of):
    return {"type": "apply", "function": function, "of": of}


def modes(*entries):
    return {"name": "mode", "type": "failure_modes", "modes": list(entries)}


POOL, FRAGILE = stats.gumbel_r.isf(TAILS, 5, 1), curve("pool", [6, 14], [0, 1])
STAGE = {"type": "linear_transform", "intercept": 1, "slope": 2}


def test_inundation_is_failure_or_a_level_at_the_top():
    top = {"level": 21, "transforms": [STAGE], "of": "pool + 1.5 * jam"}
    dam = diagram(load(gumbel(5, 1)), event("jam", 0.1), failure({"A": curve("pool", [9, 14], [0, 1])}), threshold=top)
    higher = {
        "name": "Higher",
        "components": [{"name": "Dam", "type": "influence_diagram", "threshold": {"level": 23}}],
    }
    results = study(dam, alternatives=[higher]).run()
    for found, level in ((results, 10), (results.alternatives["Higher"], 11)):
        topped = 0.9 * (level <= POOL) + 0.1 * (level <= POOL + 1.5)
        expected = WEIGHTS @ (1 - (1 - topped) * np.interp(POOL, [9, 14], [1, 0]))
        assert found.inundation()["probability"][0] == pytest.approx(expected, rel=1e-3)


def test_assurance_with_an_uncertain_stage():
    stage = {"type": "tabular_transform", "x": [0, 30], "y": {"dist": "uniform", "min": [-1, 29], "max": [1, 31]}}
    dam = diagram(load(gumbel(5, 1)), threshold={"level": 10, "transforms": [stage]})
    (found,) = study(dam, analysis={"realizations": 100}).run().inundation().to_dict("records")
    assert found["assurance"] == pytest.approx((11 - stats.gumbel_r.isf(0.01, 5, 1)) / 2, abs=0.011)


@pytest.mark.parametrize("effect", ["independent", "dependent", "average", 0.8])
def test_length_effects(effect):
    reach, changed = {"length": 1200, "section_length": 100, "station": 0}, [{"name": "A", "length_effect": effect}]
    dam = diagram(
        load(gumbel(5, 1)), modes({"name": "A", "p": FRAGILE, "length_effect": "dependent"}), reach={"sections": 2}
    )
    longer = {
        "name": "Longer",
        "components": [{"name": "Dam", "type": "influence_diagram", "reach": reach, "modes": changed}],
    }
    results = study(dam, alternatives=[longer]).run().alternatives["Longer"]
    p = np.interp(POOL, [6, 14], [0, 1])
    expected = {"independent": WEIGHTS @ (1 - (1 - p) ** 12), "dependent": WEIGHTS @ p}
    expected["average"], slack = sum(expected.values()) / 2, 1e-3
    if effect == 0.8:
        rng = np.random.default_rng(1)
        weakest = z = rng.standard_normal(400_000)
        for _ in range(11):
            z = 0.8 * z + 0.6 * rng.standard_normal(z.size)
            weakest = np.minimum(weakest, z)
        chances = stats.gumbel_r.sf(6 + 8 * stats.norm.cdf(weakest), 5, 1)
        expected[effect], slack = chances.mean(), 4 * chances.std() / chances.mean() / z.size**0.5
    assert risk(results)["probability"] == pytest.approx(expected[effect], rel=slack)
    assert results.stations()["end"][0] == 1200


SEASONS = {"type": "cases", "of": "season", "cases": {"winter": gumbel(5, 1), "summer": "summer floods"}}


def seasonal(*others, **fields):
    return study(
        diagram(
            load(SEASONS, **fields),
            discrete("season", [0.3, 0.1, 0.6], ["winter", "summer", "winter"]),
            *others,
            failure({"A": FRAGILE}),
            consequences="(pool + 5) * (10 if season == 'summer' else 1)",
            load=others[0]["name"] if others else "pool",
        ),
        functions={"summer floods": gumbel(3, 1.4)},
    )


@pytest.mark.parametrize("kind", ["automatic", "cut", "second"])
def test_a_hazard_for_each_season(kind, tmp_path):
    others = [{"name": "wind", "type": "exceedance", "aep": [1, 0], "values": [0, 1]}] * (kind == "second")
    whole = seasonal(*others, **{"bounds": [5, 40], "intervals": 20_000} if kind == "cut" else {})
    summer = stats.gumbel_r.isf(TAILS, 3, 1.4)
    pairs = [(0.9, POOL, 1), (0.1, summer, 10)]
    truth = Losses([(p * WEIGHTS * np.interp(x, [6, 14], [0, 1]), n * (x + 5)) for p, x, n in pairs])
    results = whole.run()
    assert [risk(results)[each] for each in ("probability", "mean")] == pytest.approx(
        [truth.probability, truth.mean], rel=1e-3
    )
    assert truth.curve_error(*(risk(results)["fn"][each] for each in "nf")) < 0.01
    assert not results.warnings
    whole.save(tmp_path / "study.json")
    assert tr.load(tmp_path / "study.json") == whole
    jsonschema.validate(json.loads((tmp_path / "study.json").read_text()), json_schema())


def test_seasons_in_a_full_run_with_a_choice():
    def flood(top):
        return {"type": "tabular_hazard", "x": [0, top], "aep": [1, 0], "p_scale": "linear"}

    uncertain = flood(0) | {"x": {"dist": "uniform", "min": [0, 10], "max": [0, 20]}}
    cases = {"1": uncertain, "0": flood({"choose": "model", "options": {"low": 9, "high": 16}})}
    dam = diagram(load({"type": "cases", "of": "wet", "cases": cases}), event("wet", 0.2), failure({"A": "pool > 8"}))
    tree = [{"name": "model", "branches": ["low", "high"], "weights": [0.5, 0.5]}]
    found = risk(study(dam, logic_tree=tree, analysis={"realizations": 200}).run())["probability"]
    assert found == pytest.approx(0.2 * (1 - 0.8 * np.log(2)) + 0.8 * (1 / 9 + 0.5) / 2, rel=2e-3)


def test_seasons_upstream_of_a_levee_and_correlated_with_it():
    upper = seasonal().components[0]
    surge = {"type": "linear_transform", "intercept": 0, "slope": 0.3}
    links = [{"component": "Dam", "surge": surge}]
    levee = diagram(
        load(gumbel(2, 0.5)),
        failure({"B": curve("pool", [5, 9], [0, 1])}),
        name="Levee",
        consequences=7,
        upstream=links,
        threshold={"level": 6},
    )
    results = seasonal().replace(components=[upper, levee], system={"dependence": 0.6}).run()
    rng, years = np.random.default_rng(2), 2_000_000
    first, other = rng.standard_normal((2, years))
    tails, summer = stats.norm.sf([first, 0.6 * first + 0.8 * other]), rng.random(years) < 0.1
    pool = np.where(summer, stats.gumbel_r.isf(tails[0], 3, 1.4), stats.gumbel_r.isf(tails[0], 5, 1))
    broke = rng.random(years) < np.interp(pool, [6, 14], [0, 1])
    level = stats.gumbel_r.isf(tails[1], 2, 0.5) + 0.3 * pool * broke
    failed = rng.random(years) < np.interp(level, [5, 9], [0, 1])
    for found, happened in (
        (risk(results, "failure", "Levee")["probability"], failed),
        (results.inundation()["probability"][0], failed | (level >= 6)),
        (risk(results, "failure")["two_or_more"]["probability"], failed & broke),
    ):
        assert found == pytest.approx(happened.mean(), abs=4 * happened.std() / years**0.5)


FEET, METRES = {"variable": "stage", "unit": "ft"}, {"variable": "stage", "unit": "m"}
IN_METRES = {"type": "tabular_response", "x": [0, 9], "p": [0, 1], "input": METRES}
IN_FEET, TO_METRES = load(gumbel(5, 1, output=FEET)), STAGE | {"input": FEET, "output": METRES}
DOLLARS = {"type": "tabular_consequence", "x": [0, 9], "y": [0, 1], "output": {"unit": "USD"}}
SEASON = discrete("season", [0.5, 0.5], ["winter", "summer"])
BY_SEASON = load(SEASONS | {"cases": {"winter": gumbel(5, 1, output=FEET), "summer": gumbel(5, 1)}})
REFUSED = {
    "it reads unit 'm', but the hazard before it gives unit 'ft'": diagram(
        IN_FEET, value("level", "max(pool, 2) + 1"), failure({"A": apply(IN_METRES, "level")})
    ),
    "it reads unit 'ft', but the transform before it gives unit 'm'": diagram(
        IN_FEET,
        value("level", apply(TO_METRES, "pool")),
        threshold={"level": 1, "of": "level", "transforms": [TO_METRES]},
    ),
    "it gives unit 'USD', but 'lives' is counted in unit 'people'": diagram(
        IN_FEET, value("lost", apply(DOLLARS, "pool")), standing="lost"
    ),
    "its parts disagree on their output": diagram(
        load(SEASONS | {"cases": {"winter": gumbel(5, 1, output=FEET), "summer": gumbel(5, 1, output=METRES)}}), SEASON
    ),
    "there is no case for season = 'spring'": diagram(BY_SEASON, SEASON | {"values": ["winter", "spring"]}),
    "in a circle": diagram(BY_SEASON, SEASON | {"p": ["pool / 100", "remainder"]}),
    "a hazard for each category": diagram(BY_SEASON, SEASON, upstream=[{"component": "Upper", "surge": STAGE}]),
    "reads mode, which depends on the mode": diagram(
        IN_FEET, failure({"A": 0.1}), threshold={"level": 1, "of": "mode == 'A'"}
    ),
    "has no one load": diagram(failure({"A": 0.1}), threshold={"level": 1}),
    "is not a formula": diagram(IN_FEET, threshold={"level": 1, "of": "pool +"}),
    "as there is a `reach`": diagram(failure({"A": 0.1}), reach={"sections": 3}),
    "an f-N table has no load": table([]) | {"modes": [{"name": "A", "p": 0.1, "length_effect": "independent"}]},
    "only an influence diagram has variables": {
        "name": "A",
        "hazard": gumbel(5, 1),
        "threshold": {"level": 1, "of": "x"},
    },
}


@pytest.mark.parametrize("cause", REFUSED)
def test_refused(cause):
    with pytest.raises(tr.StudyError, match=cause):
        study(REFUSED[cause], consequence_types={"lives": "people"})


def test_a_product_may_convert_a_unit():
    found = study(diagram(IN_FEET, failure({"A": apply(IN_METRES, "pool * 0.3048")}))).run()
    assert risk(found)["probability"] == pytest.approx(WEIGHTS @ np.interp(POOL * 0.3048, [0, 9], [0, 1]), rel=1e-3)


def test_the_same_tables_get_the_same_warnings_in_a_component():
    functions = {
        "flood": {"type": "tabular_hazard", "x": [0, 5, 10], "aep": [1, 0.1, 1e-3]},
        "response": {"type": "tabular_response", "x": [4, 8], "p": [0, 0.5]},
        "loss": {"type": "tabular_consequence", "x": [5, 9], "y": [10, 50]},
    }
    component = {
        "name": "Dam",
        "hazard": "flood",
        "modes": [{"name": "A", "response": "response", "consequences": "loss"}],
    }
    dam = diagram(load("flood"), failure({"A": apply("response", "pool")}), consequences=apply("loss", "pool"))
    own, others = (
        [text for text in study(each, functions=functions).run().warnings if "% of" in text]
        for each in (dam, component)
    )
    assert len(own) == 4
    assert sorted(text.split(": ", 1)[1] for text in own) == sorted(text.split(": ", 1)[1] for text in others)


def test_a_table_counts_only_on_the_paths_that_use_it():
    loss = {"type": "cases", "of": "season", "cases": {"winter": 10, "summer": curve("pool", [-9, 6], [9, 10])}}
    results = study(diagram(load(gumbel(5, 1)), SEASON | {"p": [0.9, 0.1]}, standing=loss)).run()
    (text,) = results.warnings
    assert f"case 'summer': {0.1 * stats.gumbel_r.sf(6, 5, 1):.0%} of the mean background" in text


def test_continued_tables():
    flood = {"type": "tabular_hazard", "x": [1, 2], "aep": np.exp([-1, -2]), "p_scale": "log", "extrapolate": "both"}
    loss = {"type": "tabular_consequence", "x": [1, 2], "y": [3, 5], "extrapolate": "both"}
    fails = failure({"A": curve("pool", [1, 2], [0.01, 0.02], extrapolate="both")})
    results = study(diagram(load(flood), fails, consequences=apply(loss, "pool"))).run()
    assert [risk(results)[each] for each in ("probability", "mean")] == pytest.approx([0.01, 0.05], rel=1e-3)
    assert not results.warnings


def test_a_rule_for_each_of_many_branches():
    count = 300
    p, slopes = np.linspace(0.2, 1, count - 1) / count, np.arange(count) + 1.0
    loss = {"type": "cases", "of": "x", "cases": {i: curve("w", [0, 1], [0, slope]) for i, slope in enumerate(slopes)}}
    many = discrete("x", [*(f"{each} * w" for each in p), "remainder"], list(range(count)))
    results = study(diagram(many, discrete("w", [0.3, 0.7], [0.5, 0.9]), standing=loss)).run()
    expected = sum(q * w * np.r_[w * p, 1 - w * p.sum()] @ slopes for q, w in ((0.3, 0.5), (0.7, 0.9)))
    assert risk(results, "total")["mean"] == pytest.approx(expected, rel=1e-12)
