"""The mean F-N curve of a full run against that of its own realizations, each found the long way."""

import itertools

import numpy as np
import pytest
from scipy import stats

import totalrisk as tr
from studies import dam, loss, mode, passes_within, random_component, read_curve, response, row, run
from totalrisk.engine.components import lumping
from totalrisk.engine.execution import loop
from totalrisk.engine.output import curve_checks, mean_curves, pilot, resolution
from totalrisk.engine.output.curve_sums import Mean
from totalrisk.engine.output.records import Curve
from totalrisk.engine.output.run_output import RunOutput
from twins import functions, risk

POOL = {"type": "tabular_hazard", "x": [100, 105, 110, 120], "aep": [0.99, 0.03, 1e-3, 2e-6]}
LEVELS = (100, 105, 110, 115, 120)
SHAPES = {
    "rising": loss([3, 20, 70, 160, 400], LEVELS),
    "fixed": loss(57, LEVELS),
    "flat stretch": loss([3, 80, 80, 80, 300], LEVELS),
    "nearly flat": loss([80, 80.05, 80.2, 81, 300], LEVELS),
    "peak": loss([5, 40, 200, 90, 30], LEVELS, y_scale="log"),
}


def scaled(table, spread):
    """The table times one log-normal factor in each realization."""
    y = np.array(table["y"], float)
    return table | {"y": {"dist": "lnnormal", "mean": y.tolist(), "sd": (spread * y).tolist()}}


def blurred(table, key="p", spread=1e-7):
    """A table that makes a full run, but changes no figure."""
    values = np.array(table[key], float)
    return table | {key: {"dist": "uniform", "min": (values * (1 - spread)).tolist(), "max": values.tolist()}}


def tail_of(weights, losses):
    """n -> P(loss >= n)"""
    order = np.argsort(losses)
    ordered, above = losses[order], np.append(np.cumsum(weights[order][::-1])[::-1], 0)
    return lambda n: above[np.searchsorted(ordered, n)]


def mean_of_scaled(shape, spread, count, **options):
    """The failure row of a full run, the mean of its realizations' exact curves, and their least and greatest loss."""
    chance = response([0, 0.01, 0.3], (100, 110, 120))
    weights, losses = risk.distributions(dam(mode("A", chance, shape), hazard=POOL))["failure"]
    results = tr.Study(components=[dam(mode("A", chance, scaled(shape, spread)), hazard=POOL)]).run(
        realizations=count, **options
    )
    factors = results.by_realization(risk="failure").query("component.isna()")["mean"].to_numpy() / (weights @ losses)
    tail, possible = tail_of(weights, losses), losses[weights > 0]
    ends = possible.min() * factors.min(), possible.max() * factors.max()
    return row(results.to_dict(), "failure"), lambda n: np.mean([tail(n / each) for each in factors], 0), ends


@pytest.mark.parametrize(("spread", "count"), [(0.003, 40), (0.6, 7), (0.6, 1500)])
@pytest.mark.parametrize("shape", SHAPES)
def test_a_mean_curve_holds_from_the_least_loss_to_the_greatest(shape, spread, count):
    found, truth, (least, greatest) = mean_of_scaled(SHAPES[shape], spread, count, fn_points=30)
    n = np.geomspace(least / 2, greatest * 1.1, 6000)
    assert passes_within(found, n, truth(n)) <= 0.01
    assert found["fn"]["n"][0] <= least * 1.001
    assert found["fn"]["n"][-1] == pytest.approx(greatest, rel=1e-3)


@pytest.mark.parametrize("shape", ["rising", "nearly flat"])
def test_a_poor_first_choice_of_points_costs_no_accuracy(shape, monkeypatch):
    monkeypatch.setattr(pilot, "_own_grid", lambda anchors, *_: np.append(pilot.ANY_LOSS, anchors))
    found, truth, (least, greatest) = mean_of_scaled(SHAPES[shape], 0.05, 200, fn_points=4)
    n = np.geomspace(least / 2, greatest * 1.1, 6000)
    assert passes_within(found, n, truth(n)) <= 0.01
    monkeypatch.setattr(loop, "_MOST_PASSES", 1)
    with pytest.warns(RuntimeWarning, match="F-N curve") as caught:
        mean_of_scaled(SHAPES[shape], 0.05, 200, fn_points=4)
    assert any("too rough to follow" in str(each.message) for each in caught)


@pytest.mark.parametrize("seed", range(12))
def test_the_curves_of_awkward_components_in_a_full_run(seed):
    """Losses that peak and cross, responses that fall by decades, and transforms that turn."""
    component = random_component(seed, ["common_cause", "exclusive", "joint"][seed % 3])
    drawn = component | {
        "threshold": {"level": 1, "transforms": [{"type": "linear_transform", "intercept": 0, "slope": 1, "sd": 1}]}
    }
    results = run(drawn, realizations=3)
    for name, (weights, losses) in risk.distributions(component, 600_000).items():
        if (possible := losses[(weights > 1e-14) & (losses > 0)]).size:
            n = np.geomspace(max(possible.min(), 1e-7 * possible.max()), possible.max(), 3000)
            truth = tail_of(weights, losses)(n)
            assert passes_within(row(results, name), n, truth) <= 0.01, name


def test_the_threshold_just_under_a_peak_between_two_rows():
    """The increment is 10 + 9 x - exp(x / 2) for a load x that is uniform from 0 to 10."""
    hazard = {"type": "tabular_hazard", "x": [0, 10], "aep": [1, 0], "p_scale": "linear"}
    standing = {"consequences": loss([1, np.exp(5)], (0, 10), y_scale="log")}
    component = dam(mode("A", blurred(response(0.1)), loss([10, 100], (0, 10))), hazard=hazard, non_failure=standing)
    x = np.linspace(0, 10, 2_000_001)
    increment = 10 + 9 * x - np.exp(x / 2)
    for share in (0.9, 0.99, 0.997):
        found = row(run(component, realizations=5, threshold=share * increment.max()), "incremental")
        assert found["threshold_probability"] == pytest.approx(
            0.1 * np.mean(increment > share * increment.max()), rel=0.01
        )


def test_steps_that_realizations_share_stay_steps():
    chance = response({"dist": "uniform", "min": [0, 0.1], "max": [0, 0.3]}, (100, 120))
    modes = [mode("A", chance, 57), mode("B", chance, SHAPES["flat stretch"])]
    curve = row(run(dam(*modes, hazard=POOL, combine="joint", joint_rule="additive"), realizations=300), "failure")[
        "fn"
    ]
    n = np.array(curve["n"])
    for step in (57, 80, 137):
        (at,) = np.flatnonzero(np.isclose(n, step, rtol=1e-12, atol=0))
        assert n[at + 1] == pytest.approx(step, rel=1e-10)
        assert all(curve[line][at + 1] < 0.95 * curve[line][at] for line in ("f", "lower", "median", "upper"))


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("kind", ["table", "component"])
def test_a_verdict_does_not_rest_on_the_points(kind, seed):
    """F N is greatest at the least loss, where it is 0.6% over the line."""
    p, cost = 1.006e-3 / 172, {"dist": "uniform", "min": 172, "max": 192}
    component = {"name": "Dam", "type": "fn_table", "modes": [{"name": "A", "p": p, "consequences": cost}]}
    component = component if kind == "table" else dam(mode("A", p, loss(cost | {"min": [172, 172]})))
    study = tr.Study(components=[component], consequence_types={"life_loss": "lives"})
    lines = study.run(realizations=1000, seed=seed, fn_points=2).guidelines().set_index("guideline")
    assert not lines.met["fn"]
    assert lines.value["fn"] == pytest.approx(1.006e-3, rel=1e-3)


def added_modes(count):
    """Modes of constant chance and whole losses, and the probability of each total."""
    rng = np.random.default_rng(count)
    chances, costs, totals = 10 ** rng.uniform(-2, -0.5, count), rng.integers(20, 300, count), np.ones(1)
    for p, cost in zip(chances, costs, strict=True):
        totals = np.convolve(totals, np.r_[1 - p, np.zeros(cost - 1), p])
    modes = [
        mode(f"M{m}", blurred(response(p)), int(cost)) for m, (p, cost) in enumerate(zip(chances, costs, strict=True))
    ]
    return dam(*modes, combine="joint", joint_rule="additive"), totals


@pytest.mark.parametrize("count", [9, 12, 17])
def test_many_joint_modes_with_added_losses(count):
    component, totals = added_modes(count)
    n = np.arange(1, totals.size) - 0.5
    assert passes_within(row(run(component, realizations=4), "failure"), n, totals[:0:-1].cumsum()[::-1]) <= 0.03


def test_too_few_buckets_are_warned_of(monkeypatch):
    monkeypatch.setattr(lumping, "_MOST_WORK", 0)
    with pytest.warns(RuntimeWarning, match="from gathering its sets of failures by loss.* Set `effort` to 384"):
        run(added_modes(17)[0], realizations=4)


MATRIX = [[1, 0.7, -0.3], [0.7, 1, 0.2], [-0.3, 0.2, 1]]


def under_a_matrix():
    modes = [mode(name, p, y) for name, p, y in zip("ABC", (1e-3, 2e-3, 4e-3), (1, 10, 100), strict=True)]
    return dam(*modes, combine="joint", joint_rule="additive", dependence=MATRIX)


def test_the_curve_of_modes_under_a_matrix():
    """All three fail with a probability of about 2e-8."""
    scores = stats.norm.ppf([1e-3, 2e-3, 4e-3])
    a, b = np.meshgrid(*(score - (np.arange(1500) + 0.5) / 400 for score in scores[:2]))
    weights = np.linalg.solve(np.array(MATRIX)[:2, :2], MATRIX[2][:2])
    third = stats.norm.cdf(scores[2], weights[0] * a + weights[1] * b, np.sqrt(1 - weights @ MATRIX[2][:2]))
    every = (stats.multivariate_normal.pdf(np.dstack([a, b]), cov=np.array(MATRIX)[:2, :2]) * third).sum() / 400**2
    assert every > 1e-8
    assert read_curve(row(run(under_a_matrix()), "failure"), 110.5) == pytest.approx(every, rel=0.03)


def test_a_noisy_curve_of_modes_under_a_matrix_is_warned_of():
    with pytest.warns(RuntimeWarning, match="component 'Dam': the sampling error .* Raise `effort`"):
        run(under_a_matrix(), effort=16, tolerance=1e-4)


def system_of_fixed_losses(rho, rule):
    """Three dams of two exclusive modes, and every set of failures by quadrature over the hazards' shared factor."""
    ways = [[(0.2, 100), (0.002, 731)], [(0.1, 57), (0.001, 402)], [(0.3, 13), (0.004, 1500)]]
    dams = [
        dam(
            *(mode(f"M{cost}", blurred(response([0, p], (103, 120))), cost) for p, cost in own),
            name=f"Dam {d}",
            hazard=POOL,
            combine="exclusive",
        )
        for d, own in enumerate(ways)
    ]
    z = np.linspace(-9, 9, 1801)
    weights = stats.norm.pdf(z) / stats.norm.pdf(z).sum()
    levels = functions.level(POOL, np.sqrt(rho) * z[:, None] + np.sqrt(1 - rho) * z)
    ramp = np.interp(levels, [103, 120], [0, 1]) @ weights
    options = [[(1 - ramp * sum(p for p, _ in own), None), *((ramp * p, cost) for p, cost in own)] for own in ways]
    years = [
        (weights @ np.prod([p for p, _ in year], 0), rule([cost for _, cost in year if cost]))
        for year in itertools.product(*options)
        if any(cost for _, cost in year)
    ]
    return dams, np.array(years).T


@pytest.mark.parametrize(("rho", "rule", "count"), [(0.5, sum, 40), (0.9, sum, 0), (1, sum, 300), (0.8, np.mean, 8)])
def test_the_steps_of_a_system(rho, rule, count):
    dams, (chances, costs) = system_of_fixed_losses(rho, rule)
    system = {"dependence": rho, "joint_rule": "additive" if rule is sum else "average"}
    n = np.outer(costs, [0.998, 1.002]).ravel()
    results = run(*dams, system=system, realizations=count)
    assert not results["warnings"]
    assert passes_within(row(results, "failure"), n, tail_of(chances, costs)(n)) <= 0.03


def test_noise_is_found_in_realizations_that_are_rare_but_carry_the_risk():
    """One realization in a hundred has nearly all the risk, and so nearly all the noise."""
    sets = [{"mean": 160, "sd": 5}] * 99 + [{"mean": 121, "sd": 5}]
    weak = {"type": "parametric_response", "distribution": {"dist": "normal"} | sets[0], "parameter_sets": sets}
    dams = [dam(mode("A", "Weak", 10**d), name=f"Dam {d}", hazard=POOL) for d in range(4)]
    with pytest.warns(RuntimeWarning, match="system: the sampling error of the F-N curve"):
        run(*dams, system={"dependence": 0.9}, functions={"Weak": weak}, realizations=100, effort=512, seed=1)


@pytest.mark.parametrize("rule", ["maximum", "minimum"])
@pytest.mark.parametrize("count", [0, 2])
def test_the_total_of_independent_components_keeps_a_fixed_loss(rule, count):
    sloping = dam(mode("A", blurred(response([0, 0.4], (100, 120))), SHAPES["rising"]), hazard=POOL)
    fixed = {"name": "Table", "type": "fn_table", "modes": [{"name": "B", "p": 1e-4, "consequences": 123}]}
    weights, losses = risk.distributions(
        sloping | {"modes": [mode("A", response([0, 0.4], (100, 120)), SHAPES["rising"])]}
    )["failure"]
    both = (np.maximum if rule == "maximum" else np.minimum)(losses, 123)
    tail = tail_of(np.r_[weights * (1 - 1e-4), weights * 1e-4, 1e-4 * (1 - weights.sum())], np.r_[losses, both, 123])
    n = np.geomspace(1, 450, 5000)
    found = row(run(sloping, fixed, system={"joint_rule": rule}, realizations=count), "total")
    assert passes_within(found, n, tail(n)) <= 0.03


@pytest.mark.parametrize("rule", ["maximum", "minimum", "average"])
def test_shares_beside_tables_are_in_proportion_to_each_years_losses(rule):
    ways = [[(0.3, 100), (0.1, 7)], [(0.05, 100), (0.2, 0)], [(0.5, 2500)]]
    tables = [
        {"name": f"T{d}", "type": "fn_table"}
        | {"modes": [{"name": f"M{cost}", "p": p, "consequences": cost} for p, cost in own]}
        for d, own in enumerate(ways)
    ]
    parts, combined = np.zeros(3), {"maximum": max, "minimum": min, "average": np.mean}[rule]
    for year in itertools.product(*([(1 - sum(p for p, _ in own), None), *own] for own in ways)):
        if any(costs := np.array([cost or 0 for _, cost in year])):
            lost = combined([cost for _, cost in year if cost is not None])
            parts += np.prod([p for p, _ in year]) * lost * costs / costs.sum()
    results = run(*tables, system={"joint_rule": rule})
    assert [row(results, "failure", f"T{d}")["share"] for d in range(3)] == pytest.approx(parts / parts.sum(), rel=1e-4)


@pytest.mark.parametrize(
    ("mean", "beyond", "words"), [(1.05, 0.1, "an area of 1,"), (1, 0.09, "`threshold_probability`")]
)
def test_a_curve_that_disagrees_with_its_measures_is_told(mean, beyond, words):
    def misses(mean, beyond):
        measures = np.tile([0.1, mean, 0, beyond, 0, 0], (5, 1))[:, :, None]
        curves = [Curve(np.array([10.0]), np.array([0.1]), None, None)] * 5
        return curve_checks.curve_misses(
            RunOutput(measures, np.zeros((0, 1)), curves, resolution.EXACT), "dam", {"lives": 5}, []
        )

    assert not misses(1, 0.1)
    assert words in misses(mean, beyond)[0]


def test_joint_modes_do_not_depend_on_the_realization_before():
    modes = [
        mode(f"M{m}", blurred(response([0, 0.1 * m], (103, 120))), SHAPES[shape]) for m, shape in enumerate(SHAPES, 1)
    ]
    study = tr.Study(components=[dam(*modes, hazard=POOL, combine="joint", joint_rule="minimum", dependence=0.7)])
    one, two = (study.run(realizations=9, threads=threads).to_dict() for threads in (1, 2))
    assert one == two
    assert one["integration"][0]["evaluations"] == study.run(realizations=1).to_dict()["integration"][0]["evaluations"]


def test_the_band_of_the_guideline_is_exact_for_a_single_loss():
    cost = loss({"dist": "log10normal", "mean": [1, 1], "sd": 1})
    results = tr.Study(components=[dam(mode("A", 1e-4, cost))], consequence_types={"life_loss": "lives"}).run(
        fn_points=20
    )
    lines, bands = results.guidelines().set_index("guideline"), ["value_lower", "value_median", "value_upper"]
    assert list(lines.loc["fn", bands]) == pytest.approx(list(lines.loc["life_loss", bands]), rel=1e-3)


def test_the_total_beside_a_table_follows_the_losses_of_those_that_stand():
    standing = dam(hazard=POOL, non_failure={"consequences": SHAPES["rising"]})
    cost = {"dist": "uniform", "min": 400, "max": 400.0001}
    table = {"name": "Table", "type": "fn_table", "modes": [{"name": "B", "p": 0.3, "consequences": cost}]}
    weights, losses = risk.distributions(standing | {"modes": [mode("A", 0)]})["background"]
    n = np.geomspace(1, 900, 5000)
    found = row(run(standing, table, system={"joint_rule": "maximum"}, realizations=3), "total")
    assert passes_within(found, n, tail_of(np.r_[0.7 * weights, 0.3 * weights], np.r_[losses, losses + 400])(n)) <= 0.03


def test_a_diagram_with_more_losses_than_bins():
    rng = np.random.default_rng(5)
    chances, costs, weights, losses = rng.uniform(0.05, 0.5, 17), 10 ** rng.uniform(0, 2.5, 17), np.ones(1), np.zeros(1)
    for p, cost in zip(chances, costs, strict=True):
        weights, losses = np.r_[weights * (1 - p), weights * p], np.r_[losses, losses + cost]
    nodes = [
        {"name": f"v{i}", "type": "discrete", "values": [0, cost], "p": [1 - p, p]}
        for i, (p, cost) in enumerate(zip(chances.tolist(), costs.tolist(), strict=True))
    ]
    diagram = {"name": "Dam", "type": "influence_diagram", "consequences": " + ".join(node["name"] for node in nodes)}
    diagram["nodes"] = [*nodes, {"name": "f", "type": "failure_modes", "modes": [{"name": "A", "p": 0.5}]}]
    n = np.geomspace(1, losses.max(), 20_000)
    assert passes_within(row(run(diagram), "failure"), n, 0.5 * tail_of(weights, losses)(n)) <= 0.03


def test_a_step_that_rounding_puts_in_two_bins():
    under, over, grid = 96 - 1e-13, 96 + 1e-13, np.array([1e-300, 50, 100, 300])
    atoms = np.array([[0.2, 0.3, 0.1], [under, over, 300], [under, over, 300]])
    f = np.array([0.6, 0.6, 0.1, 0.1])
    n, f = mean_curves._Series(grid, Mean(f, f, atoms), np.array([under, 300]), 1e-9).whole()
    assert read_curve({"fn": {"n": n, "f": f}}, [95.999, 96.001]) == pytest.approx([0.6, 0.1])


def test_a_dependent_modes_share_where_its_response_starts_near_zero():
    """Its curve needs the same panels in a full run as under the far finer tolerance of a mean-only one."""
    chances = [0, 0, 0.0016, 0.12, 0.39], [0, 0.01, 0.027, 0.12, 0.34], [0, 0, 0.0035, 0.27, 0.35]
    modes = [mode(f"M{m}", blurred(response(p, LEVELS)), 200) for m, p in enumerate(chances)]
    component = dam(*modes, hazard=POOL, combine="joint", joint_rule="additive", dependence=0.7)
    z, factor = np.linspace(0.5, 4.7, 20_001), np.linspace(-9, 9, 181)[:, None]
    p = np.array([np.interp(functions.level(POOL, z), LEVELS, each) for each in chances])
    a, b, c = stats.norm.cdf((stats.norm.ppf(p)[:, None] - np.sqrt(0.7) * factor) / np.sqrt(0.3))
    # Its equal part of each outcome that it is in.
    share = 0.1 * stats.norm.pdf(factor[:, 0]) @ (a * (1 - (b + c) / 2 + b * c / 3))
    weights, losses = share * stats.norm.pdf(z) * (z[1] - z[0]), 200 * p[0] / (share + 1e-300)
    n = np.geomspace(200, 600, 2000)
    n = n[(truth := tail_of(weights, losses))(n) > 1e-5]  # Above that, the hazard's last row adds little.
    top = share[-1] * stats.norm.sf(z[-1]) * (losses[-1] >= n)
    assert passes_within(row(run(component, realizations=3), "failure", "Dam", "M0"), n, truth(n) + top) <= 0.03
