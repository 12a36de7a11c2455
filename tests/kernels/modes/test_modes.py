"""Ways to combine failure modes, and their dependence."""

import itertools
import json

import numpy as np
import pytest
from scipy import integrate, stats
from scipy.special import ndtr, ndtri

import totalrisk as tr
from studies import dam, loss, mode, read_curve, response, row, run
from totalrisk.model.uncertainty.correlation import correlation_matrix
from twins import risk, simulation

# These tests do not read the ends of the curves, which a run that samples may warn of.
noisy_tails = pytest.mark.filterwarnings("ignore:.*error of the F-N curve:RuntimeWarning")

GENERAL = [[1, 0.7, -0.3, 0.1], [0.7, 1, 0.2, 0.5], [-0.3, 0.2, 1, 0.4], [0.1, 0.5, 0.4, 1]]
DEPENDENCE = {
    "independent": (3, "independent", np.eye(3)),
    "positive": (3, "positive", np.ones((3, 3))),
    "opposed": (2, "negative", [[1, -1], [-1, 1]]),
    "negative": (3, "negative", 1.5 * np.eye(3) - 0.5),
    "pair": (2, -0.6, [[1, -0.6], [-0.6, 1]]),
    "factor": (3, 0.8, 0.2 * np.eye(3) + 0.8),
    "matrix": (4, GENERAL, GENERAL),
    "singular": (3, [[1, 1, 0.3], [1, 1, 0.3], [0.3, 0.3, 1]], [[1, 1, 0.3], [1, 1, 0.3], [0.3, 0.3, 1]]),
    "named": (3, {"negative": ["M0"]}, [[1, -(0.5**0.5), -(0.5**0.5)], [-(0.5**0.5), 1, 0], [-(0.5**0.5), 0, 1]]),
}
WAYS = [("common_cause", "maximum"), ("competing", "maximum"), *(("joint", rule) for rule in risk.RULES)]


def crossing_modes(count):
    """Responses that cross and start above zero, with losses that cross each other and the non-failure loss."""
    chances = [
        response([0.02 * (m % 3), 0.9 - 0.2 * (m % 4)], (2 + 1.5 * (m % 4) + 0.1 * m, 26 - 3 * (m % 4)))
        for m in range(count)
    ]
    return [mode(f"M{m}", p, loss([12 + 9 * m, 120 - 11 * m], (0, 30))) for m, p in enumerate(chances)]


def assert_simulated(component, matrix, years=400_000, **options):
    results = run(component, **options)
    part, cost, standing = simulation.modes(component, np.array(matrix, float), years, np.random.default_rng(1))
    extra = np.maximum(cost.sum(0) - standing, 0) * (part.sum(0) > 0)
    checks = [(row(results, "failure"), part.sum(0), cost.sum(0))]
    checks += [(row(results, "failure", "Dam", f"M{m}"), part[m], cost[m]) for m in range(len(part))]
    if component["combine"] != "competing":  # Tied modes are averaged in the simulation, before the subtraction.
        checks += [(row(results, "incremental"), part.sum(0), extra)]
        n = np.quantile(cost.sum(0)[part.sum(0) > 0], [0.2, 0.7, 0.97]) * 1.001
        for found, reached in zip(read_curve(checks[0][0], n), cost.sum(0) >= n[:, None], strict=True):
            assert abs(found - reached.mean()) < 4.5 * reached.std() / years**0.5 + 0.003 * found
    for found, chance, losses in checks:
        for measure, sample in (("probability", chance), ("mean", losses)):
            assert abs(found[measure] - sample.mean()) < 4.5 * sample.std() / years**0.5 + 1e-9, (
                found["mode"],
                measure,
            )


@pytest.mark.parametrize(("combine", "rule"), WAYS)
@pytest.mark.parametrize("form", DEPENDENCE)
@noisy_tails
def test_against_simulated_capacities(form, combine, rule):
    count, dependence, matrix = DEPENDENCE[form]
    stands = {"consequences": loss([0, 70], (8, 30))}
    component = dam(*crossing_modes(count), combine=combine, joint_rule=rule, dependence=dependence, non_failure=stands)
    assert_simulated(component, matrix)


def test_exclusive_modes_against_simulation():
    assert_simulated(dam(*crossing_modes(4), combine="exclusive"), np.eye(4))


@pytest.mark.parametrize("rule", risk.RULES)
@pytest.mark.parametrize(("form", "count"), [("factor", 10), ("banded", 9), ("banded", 11)])
@noisy_tails
def test_many_dependent_joint_modes_against_simulation(form, count, rule):
    apart = np.abs(np.subtract.outer(range(count), range(count)))
    matrix = 0.7 ** (apart if form == "banded" else np.sign(apart))
    component = dam(*crossing_modes(count), combine="joint", joint_rule=rule, dependence=matrix)
    assert_simulated(component, matrix, 200_000, effort=1024)


def test_pathways_of_three_modes():
    """Tables 5 to 7 of the RMC-TotalRisk technical reference."""
    pathways = {10: 0.08125, 3: 0.13125, 2: 0.24375, 13: 0.04375, 12: 0.08125, 5: 0.13125, 15: 0.04375}
    modes = mode("A", 0.25, 10), mode("B", 0.35, 3), mode("C", 0.5, 2)
    results = run(dam(*modes, combine="joint", joint_rule="additive"))
    failure = row(results, "failure")
    for cost, probability in pathways.items():
        assert -np.diff(read_curve(failure, [cost, cost + 0.5]))[0] == pytest.approx(probability, rel=1e-5)
    assert (failure["probability"], failure["mean"]) == pytest.approx((0.75625, 4.55), rel=1e-12)
    assert row(results, "non_failure")["probability"] == pytest.approx(0.24375, rel=1e-12)


def one_factor_union(p, rho):
    def given(f):
        return -np.expm1(
            np.log1p(-ndtr((ndtri(p) - rho**0.5 * f) / (1 - rho) ** 0.5).clip(0, 1 - 1e-16)).sum()
        ) * stats.norm.pdf(f)

    return integrate.quad(given, -12, 9, epsabs=0, epsrel=1e-11, points=np.arange(-10, 3), limit=500)[0]


@pytest.mark.parametrize("combine", ["common_cause", "competing", "joint"])
@pytest.mark.parametrize(("count", "rho", "p"), [(2, 0.99, 1e-9), (5, 0.9, 1e-5), (20, 0.5, 1e-3), (5, 0.3, 0.4)])
def test_one_shared_factor_is_exact_for_rare_failures(count, rho, p, combine):
    chances = p * np.linspace(1, 2, count)
    results = run(dam(*(mode(f"M{m}", chance) for m, chance in enumerate(chances)), combine=combine, dependence=rho))
    assert row(results, "failure")["probability"] == pytest.approx(one_factor_union(chances, rho), rel=1e-6, abs=0)


@pytest.mark.parametrize("realizations", [0, 8])
@pytest.mark.parametrize("combine", ["common_cause", "competing", "joint"])
def test_a_general_matrix_is_within_half_a_percent_for_rare_failures(combine, realizations):
    """Two groups that are independent of each other have no single factor, but each has one."""
    chances = 1e-7 * np.array([1, 2, 3, 1.5, 2.5])
    matrix = np.eye(5)
    matrix[:3, :3], matrix[3:, 3:] = 0.05 * np.eye(3) + 0.95, 0.2 * np.eye(2) + 0.8
    cost = loss({"dist": "uniform", "min": 1, "max": [2, 2]})
    component = dam(*(mode(f"M{m}", p, cost) for m, p in enumerate(chances)), combine=combine, dependence=matrix)
    found = row(run(component, realizations=realizations), "failure")
    expected = one_factor_union(chances[:3], 0.95) + one_factor_union(chances[3:], 0.8)
    assert found.get("bands", {"probability": [found["probability"]] * 3})["probability"] == pytest.approx(
        [expected] * 3, rel=0.005, abs=0
    )
    assert abs(found["probability"] - expected) < 6 * found["standard_error"]["probability"] + 1e-6 * expected


def plain_pcm(c, matrix):
    """Pandey's recursion, on thresholds and correlations."""
    order = np.argsort(c)
    c, r, probability = np.array(c)[order], np.array(matrix)[np.ix_(order, order)], 1.0
    while c.size:
        probability *= ndtr(c[0])
        a = stats.norm.pdf(c[0]) / ndtr(c[0])
        b, with_first = a * (c[0] + a), r[1:, 0]
        scale = np.sqrt(1 - with_first**2 * b)
        c, r = (
            (c[1:] + with_first * a) / scale,
            (r[1:, 1:] - np.outer(with_first, with_first) * b) / np.outer(scale, scale),
        )
    return probability


def test_pcm():
    points = np.random.default_rng(0).uniform(-3, 3, (20, 4))
    assert tr.pcm(points, GENERAL) == pytest.approx([plain_pcm(c, GENERAL) for c in points], rel=1e-10, abs=0)
    assert tr.pcm([-1, 0.5, np.inf], "independent") == pytest.approx(ndtr(-1) * ndtr(0.5), rel=1e-14)
    assert tr.pcm([0, 0], 0.5) == pytest.approx(1 / 3, rel=0.01)
    assert tr.pcm([0, -np.inf], 0.5) == 0
    with pytest.raises(tr.StudyError, match="2 variables"):
        tr.pcm([0, 0], GENERAL)


@pytest.mark.parametrize("combine", ["common_cause", "competing", "joint"])
@noisy_tails
def test_pcm_as_the_method_of_a_run(combine):
    component = dam(*crossing_modes(4), combine=combine, dependence=GENERAL)
    by_pcm, sampled = (row(run(component, joint_probability=method), "failure") for method in ("pcm", "auto"))
    assert by_pcm["mean"] == pytest.approx(sampled["mean"], rel=0.03)
    assert "standard_error" not in by_pcm


def test_too_many_joint_modes_for_pcm_are_refused_at_once():
    component = dam(*(mode(f"M{m}", 0.1) for m in range(30)), combine="joint", dependence=0.5)
    with pytest.raises(tr.StudyError, match="joint_probability: auto"):
        run(component, joint_probability="pcm")


def test_thirty_equal_joint_modes_are_binomial():
    failure = row(
        run(dam(*(mode(f"M{m}", 0.1, 2) for m in range(30)), combine="joint", joint_rule="additive")), "failure"
    )
    assert read_curve(failure, 2 * np.arange(1, 17) - 1) == pytest.approx(
        stats.binom.sf(range(16), 30, 0.1), rel=1e-5, abs=0
    )


def test_freezing_holds_the_shares_once_a_mode_is_certain():
    modes = mode("Early", response([0, 1], (-9, -5))), mode("Late", response([0, 0.5, 1], (-7, -5, -1)))
    shares = [
        row(run(dam(*modes, freezing=frozen)), "failure", "Dam", "Early")["probability"] for frozen in (True, False)
    ]
    assert shares == pytest.approx([2 / 3, 1 / 2], rel=1e-12)


@pytest.mark.parametrize(
    ("fields", "bounds"),
    [
        ({}, (0.5, 0.65)),
        ({"dependence": 0.4}, (0.5, 0.65)),
        ({"dependence": -0.4}, (0.65, 0.8)),
        ({"combine": "exclusive"}, (0.65, 0.8)),
    ],
)
def test_unadjusted_risk_and_unimodal_bounds(fields, bounds):
    results = run(dam(mode("A", 0.3, 10), mode("B", 0.5, 4), non_failure={"consequences": loss(1)}, **fields))
    assert row(results, "failure", "Dam")["unimodal_bounds"] == pytest.approx(bounds)
    assert row(results, "failure", "Dam", "A")["unadjusted"] == pytest.approx({"probability": 0.3, "mean": 3})
    assert row(results, "incremental", "Dam", "B")["unadjusted"] == pytest.approx({"probability": 0.5, "mean": 1.5})


@pytest.mark.parametrize(("rule", "leader"), [("maximum", "Large"), ("additive", "Large"), ("minimum", "Small")])
def test_a_joint_outcome_subtracts_the_non_failure_draw_of_its_leading_mode(rule, leader):
    def uniform(low, high):
        return loss({"dist": "uniform", "min": low, "max": [high, high]})

    modes = mode("Small", 1, uniform(100, 101)), mode("Large", 1, uniform(200, 201))
    component = dam(*modes, combine="joint", joint_rule=rule, non_failure={"consequences": uniform(0, 10)})
    table = tr.Study(components=[component]).run(realizations=20).by_realization()
    alone = tr.Study(components=[dam(*(m for m in modes if m["name"] == leader))]).run(realizations=20)
    percentile = alone.by_realization(mode=leader, risk="failure")["mean"].to_numpy() % 1
    failure, extra = (
        table[(table.risk == kind) & table.component.isna()]["mean"].to_numpy() for kind in ("failure", "incremental")
    )
    assert failure - extra == pytest.approx(10 * percentile, rel=1e-7)


@pytest.mark.parametrize(("combine", "rule"), WAYS)
@pytest.mark.parametrize("dependence", [0, 0.5, GENERAL])
@noisy_tails
def test_scenarios_average_the_runs_of_each(combine, rule, dependence):
    def scenarios(day, night):
        return {
            "type": "composite_consequence",
            "method": "scenarios",
            "names": ["day", "night"],
            "weights": [0.7, 0.3],
            "parts": [day, night],
        }

    days = crossing_modes(4)
    nights = [m | {"consequences": days[3 - i]["consequences"]} for i, m in enumerate(days)]
    both = [
        d | {"consequences": scenarios(d["consequences"], n["consequences"])} for d, n in zip(days, nights, strict=True)
    ]
    stands = loss(30), loss(2), scenarios(loss(30), loss(2))
    day, night, mixed = (
        run(
            dam(*modes, combine=combine, joint_rule=rule, dependence=dependence, non_failure={"consequences": standing})
        )
        for modes, standing in zip((days, nights, both), stands, strict=True)
    )
    for kind, name in itertools.product(("failure", "incremental"), (None, "M1")):
        expected = 0.7 * row(day, kind, "Dam", name)["mean"] + 0.3 * row(night, kind, "Dam", name)["mean"]
        assert row(mixed, kind, "Dam", name)["mean"] == pytest.approx(
            expected, rel=0.005 if dependence is GENERAL else 1e-6
        )


def test_a_response_that_falls_through_a_transform_is_refused_under_competing():
    flipped = [{"type": "linear_transform", "intercept": 30, "slope": -1}]
    rising, falling = (
        mode("Seepage", response([0, 1], (0, 30))),
        mode("Sliding", response([1, 0], (0, 30)), transforms=flipped),
    )
    assert row(run(dam(rising, falling, combine="competing")), "failure", "Dam", "Sliding")["probability"] > 0
    with pytest.raises(tr.StudyError, match=r"'Seepage'.*falls.*competing"):
        run(dam(rising | {"transforms": flipped}, falling, combine="competing"))


def test_an_impossible_matrix_is_refused_with_a_valid_one():
    """Higham (2002) gives this matrix's nearest correlation matrix."""
    with pytest.raises(tr.StudyError, match="impossible together") as refusal:
        run(dam(*crossing_modes(3), dependence=[[1, 1, 0], [1, 1, 1], [0, 1, 1]]))
    offered = json.loads(str(refusal.value).partition("valid matrix is ")[2].rstrip("."))
    assert (offered[0][1], offered[0][2]) == pytest.approx((0.7607, 0.1573), abs=3e-4)
    assert np.array_equal(
        correlation_matrix(tr.Component(**dam(*crossing_modes(3), dependence=offered)).dependence, "abc"), offered
    )
