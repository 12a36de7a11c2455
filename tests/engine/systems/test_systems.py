"""Systems of several components."""

import numpy as np
import pytest
from scipy import integrate, stats
from scipy.special import ndtr

import totalrisk as tr
from studies import dam, loss, mode, read_curve, response, row, run
from twins import risk, simulation

SCORE = {"type": "parametric_hazard", "distribution": {"dist": "normal", "mean": 0, "sd": 1}}
MATRIX = [[1, 0.7, -0.2], [0.7, 1, 0.3], [-0.2, 0.3, 1]]

# Tests that set a small effort are not about the far tail, which then misses its tolerance.
small_effort = pytest.mark.filterwarnings("ignore:system. the sampling error")


def three_dams():
    ways = [("common_cause", "maximum"), ("joint", "additive"), ("exclusive", "maximum")]
    return [
        dam(
            mode("A", response([0, 0.6], (6 + d, 28)), loss([5, 90 + 30 * d], (0, 30))),
            mode("B", response([0.01, 0.3], (10, 25 - d)), loss([60 - 20 * d, 70], (5, 25))),
            name=f"Dam {d}",
            combine=combine,
            joint_rule=rule,
            non_failure={"consequences": loss([d, 45], (8, 30))},
        )
        for d, (combine, rule) in enumerate(ways)
    ]


@small_effort
@pytest.mark.parametrize("rule", risk.RULES)
@pytest.mark.parametrize(
    ("dependence", "matrix", "integrator"),
    [
        ("independent", np.eye(3), "auto"),
        ("positive", np.ones((3, 3)), "auto"),
        ("negative", 1.5 * np.eye(3) - 0.5, "auto"),
        (MATRIX, MATRIX, "auto"),
        (MATRIX, MATRIX, "vegas"),
    ],
)
def test_against_simulated_years(dependence, matrix, integrator, rule):
    years, system = 400_000, {"dependence": dependence, "joint_rule": rule}
    results = run(*three_dams(), system=system, integrator=integrator, effort=4096, alpha=0.02, threshold=20)
    losses, failures = simulation.system(three_dams(), np.array(matrix, float), rule, years, np.random.default_rng(2))

    def assert_near(found, error, sample):
        assert abs(found - sample.mean()) < 4.5 * np.hypot(error, sample.std() / years**0.5) + 1e-12

    failure = row(results, "failure")
    assert_near(failure["probability"], failure["standard_error"]["probability"], failures > 0)
    assert_near(failure["two_or_more"]["probability"], failure["two_or_more"]["standard_error"], failures > 1)
    for kind, sample in losses.items():
        found = row(results, kind)
        error = found["standard_error"]
        assert_near(found["mean"], error["mean"], sample)
        assert_near(found["std"] ** 2, 2 * found["std"] * error["std"], (sample - sample.mean()) ** 2)
        assert_near(found["threshold_probability"], error["threshold_probability"], sample > 20)
        assert_near(found["cvar"], error["cvar"], found["var"] + np.maximum(sample - found["var"], 0) / 0.02)
        assert (sample > found["var"] * 1.02).mean() < 0.021
        assert (sample >= found["var"] * 0.98).mean() > 0.019
        for n in np.quantile(sample[sample > 0], [0.6, 0.9, 0.99]) * 1.001:
            noise = np.interp(n, found["fn"]["n"], found["fn"]["standard_error"])
            assert_near(read_curve(found, n), np.hypot(noise, 0.001 * read_curve(found, n)), sample >= n)
        assert sum(row(results, kind, f"Dam {d}")["share"] for d in range(3)) == pytest.approx(1)


def rare_dams(count, start=4.8):
    return [dam(mode("A", response([0, 1], (start, start)), 10), name=f"Dam {d}", hazard=SCORE) for d in range(count)]


def at_least(failures, count, start, rho):
    """Like dams that fail beyond one normal score, with one shared factor."""

    def given(f):
        return stats.binom.sf(failures - 1, count, ndtr((rho**0.5 * f - start) / (1 - rho) ** 0.5)) * stats.norm.pdf(f)

    return integrate.quad(given, -9, 12, epsabs=0, epsrel=1e-9, points=np.arange(9))[0]


@pytest.mark.parametrize(("count", "start", "rho"), [(5, 4.8, 0.7), (6, 2.5, 0.1), (8, 2, 0)])
def test_the_default_holds_the_curve_to_one_in_a_hundred_million(count, start, rho):
    failure = row(run(*rare_dams(count, start), system={"dependence": rho}), "failure")
    expected = np.array([at_least(k, count, start, rho) for k in range(1, count + 1)])
    assert failure["probability"] == pytest.approx(expected[0], rel=0.005, abs=0)
    assert failure["mean"] == pytest.approx(10 * count * ndtr(-start), rel=1e-8, abs=0)
    n = 10 * np.arange(1, count + 1)[expected > 1e-8] - 5
    assert read_curve(failure, n) == pytest.approx(expected[expected > 1e-8], rel=0.03, abs=0)


@small_effort
@pytest.mark.parametrize("integrator", ["auto", "vegas"])
def test_standard_errors_cover_the_true_error(integrator):
    expected = at_least(1, 4, 4.8, 0.8), at_least(2, 4, 4.8, 0.8)
    scores, chi_squared = [], []
    for seed in range(40):
        system = {"dependence": 0.8, "joint_rule": "maximum"}
        found = row(run(*rare_dams(4), system=system, integrator=integrator, effort=512, seed=seed), "failure")
        error, two = found["standard_error"], found["two_or_more"]
        scores.append([
            (found["probability"] - expected[0]) / error["probability"],
            (found["mean"] - 10 * expected[0]) / error["mean"],
            (two["probability"] - expected[1]) / two["standard_error"],
        ])  # fmt: skip
        chi_squared.append(found.get("chi_squared"))
    # The root mean square of 40 Student scores is 1.03, give or take 0.12.
    assert np.sqrt(np.mean(np.square(scores), 0)) == pytest.approx(1, abs=0.45)
    # Their mean is 0, give or take 0.16.
    assert np.mean(scores, 0) == pytest.approx(0, abs=0.6)
    assert integrator == "auto" or 0.7 < np.mean(chi_squared) < 2


def test_failures_that_no_sample_finds_are_not_passed_over_in_silence():
    narrow = dam(mode("A", response([0, 1, 1, 0], (1, 1, 1 + 1e-6, 1 + 1e-6)), 1000), hazard=SCORE)
    with pytest.warns(RuntimeWarning, match="sampling error|area"):
        results = run(narrow, dam(name="Other"), effort=128)
    assert any("sampling error" in text for text in results["warnings"])
    assert any("gives an area of 0, which is" in text for text in results["warnings"])
    assert row(results, "failure")["mean"] == pytest.approx(1e-3 * stats.norm.pdf(1), rel=1e-5)


def test_too_little_effort_warns():
    with pytest.warns(RuntimeWarning, match="sampling error .* times what .* Raise `effort`"):
        assert "sampling error" in run(*rare_dams(4), system={"dependence": 0.5}, effort=128)["warnings"][0]


@small_effort
def test_independent_components_are_exact_where_they_can_be():
    results = run(*three_dams(), effort=256)
    parts = [row(results, "failure", f"Dam {d}") for d in range(3)]
    p, system = np.array([part["probability"] for part in parts]), row(results, "failure")
    assert system["probability"] == pytest.approx(1 - np.prod(1 - p), rel=1e-12)
    assert system["two_or_more"]["probability"] == pytest.approx(
        system["probability"] - np.prod(1 - p) * np.sum(p / (1 - p)), rel=1e-10
    )
    assert system["mean"] == pytest.approx(sum(part["mean"] for part in parts), rel=1e-12)
    assert system["std"] ** 2 == pytest.approx(sum(part["std"] ** 2 for part in parts), rel=1e-12)
    assert system["standard_error"]["mean"] == system["standard_error"]["probability"] == 0


def test_components_draw_their_scenarios_independently():
    night = {"type": "composite_consequence", "method": "scenarios", "names": ["day", "night"], "weights": [0.75, 0.25]}
    dams = [dam(mode("A", 1, night | {"parts": [loss(1), loss(10)]}), name=name) for name in "AB"]
    failure = row(run(*dams, system={"dependence": "positive"}), "failure")
    assert read_curve(failure, [1.5, 5, 15, 21]) == pytest.approx([1, 7 / 16, 1 / 16, 0], rel=0.03)


def uncertain_dams():
    cost = loss({"dist": "uniform", "min": 8, "max": [12, 12]})
    return [each | {"modes": [each["modes"][0] | {"consequences": cost}]} for each in rare_dams(3, 2.0)]


def test_sampling_noise_does_not_widen_the_bands():
    """The chances are certain here, so any band on the probability, or on the curve's first level, is noise."""
    results = run(*uncertain_dams(), system={"dependence": 0.6}, realizations=300)
    failure, expected = row(results, "failure"), at_least(1, 3, 2.0, 0.6)
    assert failure["bands"]["probability"] == pytest.approx([expected] * 3, rel=0.012)
    assert abs(failure["probability"] - expected) < 5 * failure["standard_error"]["probability"] + 2e-4 * expected
    two = int(np.searchsorted(failure["fn"]["n"], 14))
    bands = [failure["fn"][band][two] for band in ("lower", "median", "upper")]
    assert bands == pytest.approx([at_least(2, 3, 2.0, 0.6)] * 3, rel=0.06)


@small_effort
@pytest.mark.parametrize("realizations", [0, 50])
def test_threads_and_order_do_not_matter(realizations):
    dams, options = uncertain_dams(), {"realizations": realizations, "effort": 256}
    first = run(*dams, system={"dependence": MATRIX}, threads=1, **options)
    assert run(*dams, system={"dependence": MATRIX}, threads=7, **options) == first
    mirrored = run(*dams[::-1], system={"dependence": np.flip(MATRIX)}, **options)
    assert [r for r in mirrored["risk"] if r["component"] is None] == [
        r for r in first["risk"] if r["component"] is None
    ]


@small_effort
def test_consequence_types_are_kept_apart():
    dams = [dam(mode("A", 0.1, {"lives": loss(2), "damage": loss(500)}), name=name) for name in "AB"]
    study = tr.Study(
        consequence_types={"lives": "", "damage": "USD"}, components=dams, system={"joint_rule": "maximum"}
    )
    lives, damage = (
        r for r in study.run(effort=256).to_dict()["risk"] if r["component"] is None and r["risk"] == "failure"
    )
    assert (lives["mean"], damage["mean"]) == pytest.approx((0.38, 95), rel=0.005)
    assert (lives["fn"]["n"][-1], damage["fn"]["n"][-1]) == pytest.approx((2, 500))


@pytest.mark.parametrize(
    ("names", "dependence", "words"),
    [
        ("AAB", 0, "the name 'A' is used twice"),
        ("AB", MATRIX, "system.dependence: the matrix is 3 by 3, but there are 2 components"),
        ("ABC", -0.8, "between -0.5 and 1"),
        ("AB", [[1, 0.2], [0.3, 1]], "for 'A' and 'B', differs"),
    ],
)
def test_refusals(names, dependence, words):
    with pytest.raises(tr.StudyError, match=words):
        run(*(dam(name=name) for name in names), system={"dependence": dependence})


def failing_above(score, cost, name, **fields):
    return dam(mode("A", response([0, 1], (score, score)), cost), name=name, hazard=SCORE, **fields)


def one_above_and_one_below(high, low, correlation):
    def density(z):
        return stats.norm.pdf(z) * ndtr((low - correlation * z) / np.sqrt(1 - correlation**2))

    return integrate.quad(density, high, high + 8, epsabs=0, epsrel=1e-9, limit=200)[0]


@pytest.mark.parametrize(("high", "low", "correlation"), [(1, 0, 0.97), (1, -1.1, 0.9), (2.5, 1.5, 0.97)])
def test_a_dam_that_fails_while_its_frailer_neighbour_stands(high, low, correlation):
    dams = failing_above(high, 100, "Strong"), failing_above(low, 1, "Frail")
    failure = row(run(*dams, system={"dependence": correlation, "joint_rule": "average"}), "failure")
    assert read_curve(failure, 75) == pytest.approx(one_above_and_one_below(high, low, correlation), rel=0.03)


@small_effort
def test_a_full_run_finds_that_too():
    uncertain = loss({"dist": "uniform", "min": [90, 90], "max": [110, 110]})
    dams = failing_above(1, uncertain, "Strong"), failing_above(0.145, 1, "Frail")
    results = run(*dams, system={"dependence": 0.97, "joint_rule": "minimum"}, realizations=200)
    assert read_curve(row(results, "failure"), 75) == pytest.approx(one_above_and_one_below(1, 0.145, 0.97), rel=0.03)


def test_the_chance_of_several_failures_is_held_to_the_tolerance():
    dams = failing_above(1, 100, "A"), failing_above(-0.145, 1, "B")
    failure = row(run(*dams, system={"dependence": -0.97, "joint_rule": "minimum"}), "failure")
    assert failure["two_or_more"]["probability"] == pytest.approx(one_above_and_one_below(1, 0.145, 0.97), rel=0.03)


def test_background_steps_in_floods_that_no_dam_survives():
    doomed = failing_above(2, 500, "A", non_failure={"consequences": loss([1, 20], (2.5, 2.5))})
    other = dam(mode("A", 1e-4, 300), name="B", non_failure={"consequences": loss(5)})
    background = row(run(doomed, other, system={"dependence": 0.5}), "background")
    assert read_curve(background, [7, 24.9, 25]) == pytest.approx(ndtr(-2.5), rel=0.03)
