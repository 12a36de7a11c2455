"""Two results side by side: what is real must be found, and what is chance must pass."""

import copy
import functools
import json

import numpy as np
import pytest
from scipy import stats

import manual
import totalrisk as tr
from studies import dam, loss, mode, response
from totalrisk.engine.output.statistics import band_levels
from totalrisk.regression import margins
from totalrisk.regression.runs import standard_error


def study(p=1.0, lives=1.0, sd=0.5, name="Piping", **fields):
    """Risk is in proportion to `p` and `lives`; `sd` changes its spread alone."""
    chance = response({"dist": "lnnormal", "mean": [1e-6 * p, 1e-2 * p], "sd": [1e-6 * p * sd, 1e-2 * p * sd]}, (0, 30))
    lost = loss({"dist": "pert", "min": [0, 10 * lives], "mode": [0, 50 * lives], "max": [0, 200 * lives]}, (0, 30))
    component = dam(mode(name, chance, lost), mode("Sliding", 1e-4, 20), threshold={"level": 25, "aep": 0.0115})
    return tr.Study(components=[component], consequence_types={"life_loss": "lives"}, **fields)


@functools.cache
def results(seed=1, realizations=1000, sampling="random", **inputs):
    return study(**inputs).run(seed=seed, realizations=realizations, sampling=sampling)


def real(comparison):
    table = comparison.table()
    return table[table.verdict == "real"]


def piping(data, risk="failure"):
    return next(row for row in data["risk"] if (row["mode"], row["risk"]) == ("Piping", risk))


both_forms = pytest.mark.parametrize("form", [lambda found: found, tr.Results.to_dict], ids=["results", "json"])


def test_a_run_agrees_with_itself_to_the_last_bit():
    found = tr.compare(results(), json.loads(json.dumps(results().to_dict())), tolerance=0)
    assert found.agree
    assert set(found.table().verdict) == {"same"}
    assert {"mean", "cvar_upper", "fn", "fn_lower", "assurance", "share_met"} <= set(found.table().figure)
    with pytest.raises(TypeError, match="agree"):
        bool(found)


@both_forms
def test_on_the_same_draws_a_small_change_is_real(form):
    a, b = form(results()), form(results(lives=1.002))
    found = real(tr.compare(a, b))
    means = found[(found["mode"] == "Piping") & (found.figure == "mean")]
    assert means.change.tolist() == pytest.approx([1 - 1 / 1.002] * 2, rel=1e-2)
    assert "probability" not in set(found.figure)
    assert np.all(np.diff(found.change.abs()) < 1e-5)
    assert tr.compare(a, b, tolerance=0.01).agree


@pytest.mark.parametrize("seed", [1, 2])
def test_tiny_probabilities_are_judged_by_relative_error(seed):
    found = real(tr.compare(results(p=1e-170), results(seed, p=2e-170)))
    changes = found[(found["mode"] == "Piping") & (found.figure == "probability")].change
    assert changes.tolist() == pytest.approx([0.5, 0.5], abs=0.05)
    assert tr.compare(results(p=1e-170), results(3, p=1e-170)).agree


@both_forms
@pytest.mark.parametrize(
    "other", [(2, 1000), (3, 1000), (4, 30), (1, 400), (1, 1000, "latin_hypercube"), (5, 200, "latin_hypercube")]
)
def test_other_draws_are_chance(form, other):
    found = tr.compare(form(results()), form(results(*other)))
    assert found.agree, found
    assert "chance" in set(found.table().verdict)


@both_forms
def test_a_change_shows_through_other_draws(form):
    assert "mean" in set(real(tr.compare(form(results()), form(results(2, lives=1.4)))).figure)


@both_forms
def test_wider_bands_about_the_same_mean_are_real(form):
    found = set(real(tr.compare(form(results(sd=0.1)), form(results(2, sd=0.8)))).query("mode == 'Piping'").figure)
    assert "probability_lower" in found
    assert "probability" not in found


def test_draws_that_differ_under_one_seed():
    (component,) = study().components
    first, second = component.modes
    modes = [first.replace(response="fragility"), second]
    renamed = study().replace(functions={"fragility": first.response}, components=[component.replace(modes=modes)])
    b = renamed.run(seed=1, sampling="random")
    assert "renaming" in repr(found := tr.compare(results(), b))
    assert not found.agree
    assert tr.compare(results(), b, independent=True).agree


def test_too_few_realizations_on_other_draws_are_refused():
    with pytest.raises(tr.StudyError, match="3 realizations are too few"):
        tr.compare(results(), results(2, 3))
    assert not tr.compare(results(2, 3), results(2, 3, lives=1.01)).agree


def test_rows_that_one_run_lacks_come_first():
    table = tr.compare(results(), results(name="Erosion")).table()
    assert sorted(map(tuple, table[["mode", "a", "b", "verdict"]][:4].to_numpy())) == [
        *[("Erosion", "absent", "present", "real")] * 2,
        *[("Piping", "present", "absent", "real")] * 2,
    ]


def test_a_mean_only_run_is_not_a_full_one():
    found = tr.compare(results(realizations=0), results())
    assert real(found).figure.tolist()[0] == "uncertainty"
    assert "is not the mean of a full run" in repr(found)


@pytest.mark.parametrize("realizations", [0, 100])
def test_curves_on_other_points(realizations):
    a = study().run(realizations=realizations).to_dict()
    b = study().run(realizations=realizations, fn_points=12, integrator="simpson").to_dict()
    assert piping(a)["fn"]["n"] != piping(b)["fn"]["n"]
    assert tr.compare(a, b).agree
    for line, factor in (("f", 1.05), ("n", 1.3)):
        changed = copy.deepcopy(b)
        piping(changed)["fn"][line] = [factor * value for value in piping(b)["fn"][line]]
        assert "fn" in set(real(tr.compare(a, changed)).query("mode == 'Piping'").figure)


def test_one_point_of_a_curve_and_a_lost_tail():
    a = results(realizations=0).to_dict()
    bent, cut = copy.deepcopy(a), copy.deepcopy(a)
    piping(bent)["fn"]["f"][20] *= 0.99
    assert real(tr.compare(a, bent))[["figure", "n"]].to_numpy().tolist() == [["fn", piping(a)["fn"]["n"][20]]]
    piping(cut)["fn"] = {name: values[:20] for name, values in piping(a)["fn"].items()}
    assert real(tr.compare(a, cut)).change.tolist() == [-1]


def power_law(n, level=1.0, bands=1.0):
    """Results whose one curve is F = 0.001 / N on some points, which reads the same between any of them."""
    data, f = results().to_dict(), level * 1e-3 / np.asarray(n)
    lines = {"n": n, "f": f, "lower": f * bands / 2, "median": f * bands, "upper": f * bands * 2}
    piping(data)["fn"] = {name: np.asarray(values, float).tolist() for name, values in lines.items()}
    return data


def curve_verdicts(a, b):
    table = tr.compare(a, b).table().query("mode == 'Piping' and risk == 'failure'")
    return dict(zip(table.figure, table.verdict, strict=True))


def test_curves_on_points_of_their_own_may_each_be_off_by_their_accuracy():
    a, n = power_law(np.geomspace(1, 1e4, 700), 0.991), np.geomspace(1, 1e4, 3000)
    assert curve_verdicts(a, power_law(n, 1.009))["fn"] == "same"
    assert curve_verdicts(a, power_law([1, 1e4]))["fn"] == "same"
    assert curve_verdicts(a, power_law(n, 1.04))["fn"] == "real"
    assert curve_verdicts(a, power_law(n[:-300]))["fn"] == curve_verdicts(a, power_law(n[300:]))["fn"] == "real"
    assert curve_verdicts(power_law(n), power_law(n, 1.009))["fn"] == "real"


def test_a_step_may_move_by_the_accuracy_of_a_loss():
    def stepped(at):
        data = power_law([1, at, at, 100])
        piping(data)["fn"]["f"] = [1e-3, 1e-3, 1e-5, 1e-5]
        return data

    assert curve_verdicts(stepped(9.991), stepped(10.009))["fn"] == "same"
    assert curve_verdicts(stepped(10), stepped(10.1))["fn"] == "real"


def test_what_has_no_stated_accuracy_is_not_judged_on_other_points():
    n, other = np.geomspace(1, 1e7, 701), np.geomspace(1, 1e7, 1000)
    assert curve_verdicts(power_law(n), power_law(other, bands=1.2))["fn_upper"] == "unknown"
    assert curve_verdicts(power_law(n), power_law(n, bands=1.2))["fn_upper"] == "real"
    assert curve_verdicts(power_law(n), power_law(other, np.where(other > 2e5, 0.5, 1)))["fn"] == "unknown"


def test_the_same_draws_on_slightly_other_points_agree():
    dam = tr.load(manual.EXAMPLES / "dam" / "study.yaml")
    assert tr.compare(*(dam.run(realizations=500, seed=2, fn_points=count) for count in (200, 205))).agree


def test_a_step_that_moved_by_rounding():
    a, b = (tr.Study(components=[dam(mode("A", 0.1, y), mode("B", 0.01, 50))]).run() for y in (7, 7 + 1e-9))
    assert tr.compare(a, b).agree


@pytest.mark.filterwarnings("ignore:system. the sampling error")
@pytest.mark.parametrize("realizations", [0, 40])
def test_sampled_integrals(realizations):
    def run(rho, effort):
        (component,) = study(p=30).components
        system = {"dependence": rho, "joint_rule": "maximum"}
        pair = study().replace(components=[component, component.replace(name="Other")], system=system)
        return pair.run(realizations=realizations, effort=effort)

    a = run(0.3, 1024)
    same = tr.compare(a, run(0.3, 512), tolerance=1e-9)
    assert same.agree, same
    assert "chance" in set(same.table().verdict)
    found = real(tr.compare(a, run(0.9, 1024)))
    assert "two_or_more_probability" in set(found.figure)
    assert found.component.isna().all()


def test_alternatives_and_the_future():
    def run(name="risk", cost=5.0, later=30, seed=1):
        def sliding(y):
            return [{"name": "Dam", "modes": [{"name": "Sliding", "consequences": loss(y)}]}]

        plan = {"name": name, "annual_cost": cost, "components": [{"name": "Dam", "modes": [mode("Piping", 1e-6)]}]}
        terms = {"rate": 0.03, "base_year": 2025, "future_year": 2075}
        parts = {"alternatives": [plan], "future": {"components": sliding(later)}, "economics": terms}
        return study(**parts).run(realizations=100, seed=seed)

    a = run()
    assert tr.compare(a, run(seed=2)).agree
    assert real(tr.compare(a, run(cost=5.1, seed=2))).figure.tolist()[0] == "annual_cost"
    changed = set(real(tr.compare(a, run(later=31))).within)
    assert {"future.risk", "alternatives.risk.future.risk", "equivalent_annual"} <= changed
    assert "risk" not in changed
    assert {"alternatives.risk", "alternatives.seed"} <= set(real(tr.compare(a, run("seed"))).within)


def test_states_of_nature_and_the_totals_of_dams():
    def run(name, **options):
        return tr.load(manual.EXAMPLES / name / "study.yaml").run(realizations=100, **options)

    a = run("logic-tree", seed=1)
    assert tr.compare(a, run("logic-tree", seed=2)).agree
    changed, state = a.to_dict(), next(iter(a.states))
    changed["states"][state]["weight"] *= 1.01
    changed["states"][state]["risk"][2]["mean"] *= 2
    assert real(tr.compare(a, changed)).within.tolist() == [f"states.{state}.risk", f"states.{state}"]
    found = tr.compare(run("loadings", seed=1), run("loadings", seed=2))
    assert found.agree
    assert "chance" in set(found.table().query("component == dam").verdict)


def test_certain_inputs_beside_uncertain_ones():
    def run(seed, y=20):
        plan = {"name": "Plan", "components": [{"name": "Dam", "modes": [{"name": "A", "consequences": uncertain}]}]}
        return tr.Study(components=[dam(mode("A", 0.1, y))], alternatives=[plan], consequence_types=lives).run(
            seed=seed
        )

    def pair(seed, y):
        dams = [dam(mode("A", 0.1, y)), dam(mode("A", 0.1, uncertain), name="Other")]
        return tr.Study(components=dams).run(seed=seed, realizations=40)

    uncertain, lives = loss({"dist": "lnnormal", "mean": [5, 5], "sd": 9}), {"life_loss": "lives"}
    assert tr.compare(run(1), run(2)).agree
    assert "risk" in set(real(tr.compare(run(1), run(2, 20.1))).within)
    assert ("Dam", "mean") in set(
        map(tuple, real(tr.compare(pair(1, 20), pair(2, 20.1)))[["component", "figure"]].values)
    )


def test_tables_and_fields_that_it_has_never_seen():
    a = results(realizations=0).to_dict() | {"stations": [{"reach": "R", "at": x, "p": [0.1, x]} for x in (1, 2)]}
    b = copy.deepcopy(a)
    b["stations"][1]["p"][0] = 0.2
    piping(b)["novelty"] = 3
    found = tr.compare(a, b)
    assert real(found)[["within", "reach", "figure", "change"]].to_numpy().tolist() == [["stations", "R", "p_0", 0.5]]
    assert "'novelty'" in found.notes[-1]


def test_names_stay_text():
    found = tr.compare(results(realizations=0), results(realizations=0, name="<b>\x1b[2J"))
    assert "<b>\\x1b[2J" in repr(found)
    assert "&lt;b&gt;" in found._repr_html_()


SHAPES = {
    "normal": lambda rng, size: rng.normal(10, 1, size),
    "heavy": lambda rng, size: rng.lognormal(0, 2, size),
    "rare and large": lambda rng, size: rng.lognormal(0, 0.3, size) * np.where(rng.random(size) < 0.01, 50, 1),
    "a gap at the median": lambda rng, size: rng.lognormal(0, 0.1, size) * np.where(rng.random(size) < 0.5, 50, 1),
    "mostly zero": lambda rng, size: rng.lognormal(0, 1, size) * (rng.random(size) < 0.06),
}


@pytest.mark.parametrize("counts", [(300, 300), (40, 2000)])
@pytest.mark.parametrize("shape", SHAPES)
def test_false_alarms_are_no_more_common_than_stated(shape, counts):
    rng, trials, tail, levels = np.random.default_rng(0), 200, 1e-3, band_levels(0.9)
    alarms = np.zeros(5)
    for _ in range(trials):
        pair = [SHAPES[shape](rng, count) for count in counts]
        bands = [np.quantile(x, levels) for x in pair]
        fitted = [
            margins.errors_from_band(x.mean(), band, levels, x.size)[0] for x, band in zip(pair, bands, strict=True)
        ]
        for i, errors in enumerate([map(standard_error, pair), fitted]):
            a, b = (margins.Estimate(x.mean(), e, x.size - 1, x.size) for x, e in zip(pair, errors, strict=True))
            alarms[i] += abs(a.value - b.value) > margins.between_means(a, b, tail)
        for i, (first, second) in enumerate(np.transpose(bands)):
            low, high = pair if first < second else pair[::-1]
            alarms[2 + i] += abs(first - second) > margins.between_percentiles(low, high, levels[i], tail)
    assert alarms.max() <= stats.binom.isf(0.001, trials, 2 * tail)


def test_the_margin_of_two_means_is_that_of_welch_s_test():
    a, b = margins.Estimate(100, 2 / 8**0.5, 7), margins.Estimate(101, 5 / 32**0.5, 31)
    margin = margins.between_means(a, b, 1e-4)
    assert stats.ttest_ind_from_stats(0, 2, 8, margin, 5, 32, equal_var=False).pvalue == pytest.approx(2e-4)


@pytest.mark.parametrize("known", [stats.lognorm(1, 3, 2), stats.norm(-5, 2)], ids=["log-normal", "normal"])
def test_a_band_gives_the_errors_of_its_own_family(known):
    levels = band_levels(0.9)
    mean, band = margins.errors_from_band(known.mean(), known.ppf(levels), levels, 400)
    assert mean == pytest.approx(known.std() / 20, rel=1e-4)
    assert band == pytest.approx(2 * np.sqrt(levels * (1 - levels)) / known.pdf(known.ppf(levels)) / 20, rel=1e-4)


def test_the_command(command, tmp_path):
    for name, lives in (("a", 1), ("b", 1.05)):
        study(lives=lives).save(f"{name}.yaml")
        options = ["--realizations", "50", "--save", f"{name}.zip", "--json", f"{name}/results.json"]
        assert command("run", f"{name}.yaml", *options)[0] == 0
    assert tr.load_results("a.zip").to_dict() == json.loads((tmp_path / "a/results.json").read_text())
    status, out, _ = command("compare", "a.zip", "a")
    assert (status, out.split()[:3]) == (0, ["No", "real", "difference"])
    status, out, _ = command("compare", "a/results.json", "b.zip", "--top", "3")
    assert (status, out.count("\n  real ")) == (1, 3)
    assert command("compare", "a.zip", "b.zip", "--tolerance", "0.2")[0] == 0


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda text: text[:-9], "does not hold the results"),
        (lambda text: "format: 1\ncomponents: []", "does not hold the results"),
        (lambda text: text.replace('"mean": ', '"mean": NaN, "_": ', 1), "damaged"),
        (lambda text: "PK" + text, "damaged"),
        (lambda text: text.replace('"format": 1', '"format": 2'), "format 2"),
        (lambda text: text.replace('"f": [', '"f": [1, ', 1), "damaged"),
        (lambda text: text.replace('"confidence"', '"c"'), "damaged"),
    ],
)
def test_a_bad_file_is_status_2(command, tmp_path, damage, words):
    text = json.dumps(results(realizations=0).to_dict())
    (tmp_path / "a.json").write_text(text)
    (tmp_path / "b.json").write_text(damage(text))
    status, out, err = command("compare", "a.json", "b.json")
    assert (status, out) == (2, "")
    assert "b.json" in err
    assert words in err


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["compare", "none.zip", "dam"], "none.zip: cannot be read"),
        (["compare", "dam", "dam", "--tolerance", "5"], "For 1%, write 0.01"),
        (["compare", "dam", "dam", "--tolerance", "nan"], "is not from 0 up to 1"),
        (["run", "dam/study.yaml", "--save", "dam/study.yaml"], "never overwritten"),
        (["run", "dam/study.yaml", "--save", "r", "--json", "./r"], "is also written by"),
    ],
)
def test_bad_arguments_are_status_2(command, arguments, words):
    status, out, err = command(*arguments)
    assert (status, out) == (2, "")
    assert words in err
