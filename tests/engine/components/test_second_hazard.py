"""A component with a secondary hazard, against sums and simulations that share no code with the engine."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr

import totalrisk as tr
from studies import dam, loss, mode, passes_within, response, row, run
from totalrisk.engine.kinds import prepared
from totalrisk_kernels.arrays.codes import Measure, Risk
from totalrisk_kernels.arrays.system_plan import WIDE_LINES, Cell, Wide
from twins import functions, two_hazards
from two_hazard_studies import POOL, TIES, random_pair, site, surface, uncertain_site

UNIFORM = {"type": "tabular_hazard", "x": [0, 1], "aep": [1, 0], "p_scale": "linear"}
NORMAL = {"type": "parametric_hazard", "distribution": {"dist": "normal", "mean": 50, "sd": 5}}


@pytest.mark.parametrize(
    ("dependence", "fields"),
    [
        *zip(TIES[:3], [{}, {"combine": "exclusive"}, {"combine": "competing"}], strict=True),
        (TIES[3], {"combine": "joint", "joint_rule": "additive"}),
        (TIES[4], {"combine": "joint"}),
        (TIES[5], {}),
    ],
)
def test_every_copula_and_way_to_combine_gives_the_double_integral(dependence, fields):
    results = run(component := site(dependence, **fields))
    assert not [text for text in results["warnings"] if "toleranc" in text]
    top = row(results, "total", "Dam")["fn"]["n"][-1]
    n = np.geomspace(top / 300, top * 1.05, 60)
    for (name, risk), (probability, mean, *f) in two_hazards.figures(component, n, along=1200, across=900).items():
        found = row(results, risk, "Dam", name)
        assert [found["probability"], found["mean"]] == pytest.approx([probability, mean], rel=1e-4), (name, risk)
        if name is None:  # The twin's own curves are staircases.
            assert passes_within(found, n, np.array(f), 1e-6) < 0.03, risk


def _joint_tail(dependence, u):
    """P(U > u and V > u) under a copula, by its closed form."""
    if not isinstance(dependence, dict):
        z, law = stats.norm.isf(1 - u), stats.norm(0, np.sqrt(1 - dependence**2))
        return stats.norm.expect(lambda a: law.sf(z - dependence * a), lb=z, epsabs=0)
    t = dependence["theta"]
    both = {
        "gumbel": lambda: u ** (2 ** (1 / t)),
        "clayton": lambda: (2 * u**-t - 1) ** (-1 / t),
        "frank": lambda: -np.log((2 * np.exp(-t * u) - np.exp(-2 * t * u) - np.exp(-t)) / -np.expm1(-t)) / t,
    }
    return 1 - 2 * u + both[dependence["copula"]]()


@pytest.mark.parametrize(
    "dependence",
    [
        *TIES[1:],
        0.999,
        *({"copula": name, "theta": 50} for name in ("gumbel", "clayton", "frank")),
        {"copula": "frank", "theta": -3},
    ],
)
@pytest.mark.parametrize("atoms", [False, True])
def test_both_hazards_pass_a_rare_level_as_often_as_the_copula_says(dependence, atoms):
    u, steps = 0.999, [[0] * 4, [0] * 4, [0, 0, 1, 1], [0, 0, 1, 1]]
    hazard = UNIFORM | {"aep": [1 - u] * 2} if atoms else UNIFORM  # With atoms, each hazard is 0 or 1.
    both = surface("response", steps, (0, u, u, 1), (0, u, u, 1))
    results = run(dam(mode("m", both), hazard=hazard, secondary={"hazard": hazard, "dependence": dependence}))
    assert row(results, "failure", "Dam")["probability"] == pytest.approx(_joint_tail(dependence, u), rel=1e-4)


def test_the_curve_of_a_loss_that_reads_both_hazards_is_within_one_percent():
    """The sum of two correlated normal hazards is normal."""
    added = surface("consequence", [[0, 200], [100, 300]], (0, 100), (0, 100))
    component = dam(mode("m", 0.01, added), hazard=NORMAL, secondary={"hazard": NORMAL, "dependence": 0.4})
    found, law = row(run(component, threshold=190, alpha=1e-4), "failure", "Dam"), stats.norm(150, 5 * np.sqrt(6.6))
    n = np.linspace(90, 215, 400)
    assert passes_within(found, n, 0.01 * law.sf(n)) < 0.01
    assert found["threshold_probability"] == pytest.approx(0.01 * law.sf(190), rel=0.01)
    assert found["var"] == pytest.approx(law.isf(0.01), rel=1e-3)
    assert found["std"] == pytest.approx(np.sqrt(0.01 * law.moment(2) - 1.5**2), rel=1e-4)


def test_the_curve_of_a_loss_that_reads_y_alone_is_smooth():
    pool = {"type": "parametric_hazard", "distribution": {"dist": "gumbel", "loc": 3, "scale": 0.5}}
    only = mode("m", 0.1, loss([0, 1000], (0, 100)), consequences_read="secondary")
    n = np.linspace(15, 110, 500)
    found = row(run(dam(only, secondary={"hazard": pool})), "failure", "Dam")
    assert passes_within(found, n, 0.1 * stats.gumbel_r(30, 5).sf(n)) < 0.01


@pytest.mark.parametrize(
    "fields",
    [
        {"dependence": 0.5},
        {"combine": "competing", "dependence": 0.4},
        {"combine": "joint", "joint_rule": "average", "dependence": 0.3},
        {"freezing": True},
    ],
)
def test_a_constant_secondary_hazard_changes_nothing(fields):
    days = {"type": "composite_consequence", "method": "scenarios", "names": ["day", "night"], "weights": [0.6, 0.4]}

    def component(bivariate):
        p = surface("response", [[0, 0], [0.8, 1]], (5, 25), (0, 4)) if bivariate else response([0, 1], (5, 25))
        both = surface("consequence", [[0, 10], [0, 90]], y=(0, 4)) if bivariate else loss([10, 90], (0, 30))
        modes = mode("A", p, days | {"parts": [both, loss(30)]}), mode("B", response([0, 0.5], (9, 40)), 50)
        second = {"secondary": {"hazard": UNIFORM | {"x": [4, 4]}, "dependence": 0.5}} if bivariate else {}
        return dam(*modes, non_failure={"consequences": loss([0, 45], (0, 30))}, **fields, **second)

    one, two = run(component(False), threshold=35), run(component(True), threshold=35)
    for expected, found in zip(one["risk"], two["risk"], strict=True):
        for field in ("probability", "mean", "std", "threshold_probability", "var", "cvar"):
            assert found[field] == pytest.approx(expected[field], rel=1e-4), (found["risk"], found["mode"], field)


def test_inundation_follows_a_level_that_both_hazards_raise():
    added = surface("transform", [[0, 100], [100, 200]], (0, 100), (0, 100))
    levee = dam(hazard=NORMAL, secondary={"hazard": NORMAL}, threshold={"level": 125, "transforms": [added]})
    (found,) = tr.Study(components=[levee]).run(realizations=0)._levees
    assert found.inundation[0] == pytest.approx(ndtr(-25 / np.sqrt(50)), rel=1e-4)


@pytest.mark.parametrize("seed", range(6))
def test_the_tolerance_of_a_realization_is_enough_for_random_components(seed):
    study = tr.Study(components=[random_pair(seed, ["common_cause", "exclusive", "joint"][seed % 3])])
    exact = prepared(study.replace(analysis={"realizations": 0}), study.components[0], 1).trace.out.measures[0, :, :2]
    drawn = {"type": "linear_transform", "intercept": 0, "slope": 1, "sd": 1}
    uncertain = study.components[0].replace(threshold={"level": 1e9, "transforms": [drawn]})
    found = prepared(study, uncertain, 1).trace.out.measures[0, :, :2]
    assert (np.abs(found - exact) <= 1e-3 * exact + 1e-9 * exact[Risk.FAILURE]).all()


def _years(a, b, rng):
    """Whether `uncertain_site` fails in years with these normal scores, its loss if so, and the level y."""
    x = functions.level(POOL | {"x": [0, 10, 30]}, a) + 2 * rng.standard_normal(a.size)
    y = functions.level(POOL, b) + rng.standard_normal(a.size)
    s, t, (u, v) = np.clip(x / 30, 0, 1), np.clip(y / 10, 0, 1), rng.random((2, a.size))
    first, second = (1 - s) * 0.1 * t + s * (1 + 2 * t) * (0.1 + 0.2 * u), 0.3 * t
    fails = (rng.random(a.size) < first) | (rng.random(a.size) < second)
    by_first = rng.random(a.size) * (first + second) < first
    lost = np.where(by_first, (1 - s) * 10 * t + s * ((1 - t) * (20 + 20 * v) + t * (50 + 100 * v)), 25)
    return fails, fails * lost, y


@pytest.mark.filterwarnings("ignore:system. the sampling error")  # So few years leave the rarest losses noisy.
def test_a_correlated_system_agrees_with_a_simulation_of_years():
    years, rng, ties = 1_000_000, np.random.default_rng(4), (0.7, 0)
    stands = {"reads": "secondary", "consequences": loss([0, 20], (0, 4))}
    dams = [uncertain_site(tie, name=f"Dam {tie}", non_failure=stands) for tie in ties]
    any_fails, total = np.zeros(years, bool), 0
    for a, tie in zip(two_hazards.scores(0.8, years, rng), ties, strict=True):
        fails, lost, y = _years(a, tie * a + np.sqrt(1 - tie**2) * rng.standard_normal(years), rng)
        any_fails, total = any_fails | fails, total + np.where(fails, lost, np.clip(5 * y, 0, 20))
    results = run(*dams, system={"dependence": 0.8}, realizations=300, effort=2048)
    for risk, field, sample in (("failure", "probability", any_fails), ("total", "mean", total)):
        assert row(results, risk)[field] == pytest.approx(sample.mean(), abs=6 * sample.std() / np.sqrt(years))
    n = np.array([5, 15, 24, 35, 45, 55])
    assert passes_within(row(results, "total"), n, (total[:, None] >= n).mean(0)) < 0.04


@pytest.mark.parametrize("dependence", [-0.6, TIES[4]])
def test_a_full_run_agrees_with_a_simulation_of_years(dependence):
    years, rng = 1_000_000, np.random.default_rng(3)
    fails, lost, _ = _years(*two_hazards.scores(dependence, years, rng), rng)
    results = tr.Study(components=[uncertain_site(dependence)]).run(realizations=600, threshold=30)
    found = row(results.to_dict(), "failure", "Dam")
    for field, sample in (("probability", fails), ("mean", lost), ("threshold_probability", lost > 30)):
        # Latin hypercube sampling leaves the run an error about as large as that of the years.
        assert found[field] == pytest.approx(sample.mean(), abs=6 * sample.std() / np.sqrt(years)), field
    n = np.array([2, 10, 24, 26, 40])
    assert passes_within(found, n, (lost[:, None] >= n).mean(0)) < 0.04


def test_threads_do_not_change_a_bit():
    study = tr.Study(components=[uncertain_site(0.5)], analysis={"realizations": 40})
    assert study.run(threads=1).to_dict()["risk"] == study.run(threads=2).to_dict()["risk"]


def test_a_profile_sums_over_the_secondary_hazard():
    component, levels = site(0.6), [8.0, 15.0, 22.0]
    found = tr.Study(components=[component]).run(realizations=0).profile(levels, risk="failure")
    built = sum(
        np.multiply(*by_risk[None, "failure"]).sum(0) @ (x[:, None] <= levels)
        for x, by_risk in two_hazards.slices(component, 4000, 130)
    )
    assert found["mean"].to_numpy()[:3] == pytest.approx(built, rel=5e-3)


@pytest.mark.parametrize(("dependence", "fields"), [(0, {}), (0.6, {"combine": "joint", "joint_rule": "additive"})])
def test_the_states_that_a_system_reads_have_the_components_own_means(dependence, fields):
    study = tr.Study(components=[site(dependence, **fields)], analysis={"realizations": 0})
    own, cells, count, states = prepared(study, study.components[0], 1), 400, 24, 4
    z = -6 + (np.arange(cells) + (np.arange(count)[:, None] + 0.5) / count) * 13 / cells
    tables = np.zeros((count, 1, 1, cells * states, WIDE_LINES))
    own.integrator.export(own.central, "", 0, ndtr(-z), tables, 0, 0.2, 2)
    cell, mass = np.moveaxis(tables[:, 0, 0], 2, 0), stats.norm.pdf(z).repeat(states, 1) * 13 / cells / states
    fails, exact = cell[Cell.CHANCE] * cell[Cell.WEIGHT], own.trace.out.measures[0]
    stands = (1 - cell[Cell.CHANCE]) * cell[Wide.STANDING_WEIGHT]
    expected = [
        (cell[Cell.CHANCE], exact[Risk.FAILURE, Measure.PROBABILITY]),
        (fails, exact[Risk.FAILURE, Measure.PROBABILITY]),
        (fails * cell[Cell.FAILURE], exact[Risk.FAILURE, Measure.MEAN]),
        (fails * cell[Cell.FAILURE] ** 2, (exact[Risk.FAILURE, [Measure.MEAN, Measure.STD]] ** 2).sum()),
        (fails * cell[Cell.INCREMENT], exact[Risk.INCREMENTAL, Measure.MEAN]),
        (cell[Wide.BACKGROUND_WEIGHT] * cell[Cell.BACKGROUND], exact[Risk.BACKGROUND, Measure.MEAN]),
        (stands * cell[Cell.BACKGROUND], exact[Risk.NON_FAILURE, Measure.MEAN]),
        *([] if fields else [(fails * (cell[Wide.MODE] == 1), exact[len(Risk) + 2, Measure.PROBABILITY])]),
    ]
    for i, (values, mean) in enumerate(expected):
        found = (mass * values).sum(1)
        assert found.mean() == pytest.approx(mean, abs=4 * found.std() / np.sqrt(count) + 1e-4 * mean), i
        assert found.std() < 0.1 * mean
    assert cell[Wide.LEVEL, :, ::states] == pytest.approx(functions.level(site()["hazard"], z), abs=0.01)
