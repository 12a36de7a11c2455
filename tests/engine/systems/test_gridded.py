"""Full runs of independent components, whose F-N curves are combined on shared grids."""

import functools

import numpy as np
import pytest
from scipy.special import ndtr

import totalrisk as tr
from studies import dam, loss, mode, passes_within, read_curve, response, row, run
from totalrisk.engine.systems import gridded
from twins import risk, sums

SCORE = {"type": "parametric_hazard", "distribution": {"dist": "normal", "mean": 0, "sd": 1}}
THRESHOLD = 40.0125


def uniform(low, high):
    return {"dist": "uniform", "min": low, "max": high}


def ramp(top, x):
    return loss(uniform([0, top / 2], [0, top]), x)


# Beyond a score of 1 a dam fails with some probability. Its losses are ramps in the score, which end in steps.
DAMS = {"Left": (0.4, 60, 24), "Right": (0.002, 45, 16)}
COMPONENTS = [
    dam(
        mode("A", response([0, p], (1, 1)), ramp(top, (0, 3))),
        name=name,
        hazard=SCORE,
        non_failure={"consequences": ramp(spared, (1, 3.5))},
    )
    for name, (p, top, spared) in DAMS.items()
]
MODES = [
    {"name": "A", "p": uniform(1e-4, 3e-3), "consequences": uniform(33, 50)},
    {"name": "B", "p": 1e-4, "consequences": 70},
]
TABLE = {"name": "Table", "type": "fn_table", "modes": MODES}


def by_realization(results, measure, kind, component=None, mode=None):
    found = results.by_realization(risk=kind, component=component, mode=mode)
    return found[(found["component"].notna() == bool(component)) & (found["mode"].notna() == bool(mode))][
        measure
    ].to_numpy()


def ramp_beyond(tops, x, chance):
    """P(loss > n) of a ramp over the scores x, where chance(z) is the probability of the years beyond a score z."""
    return lambda n: chance(x[0] + (x[1] - x[0]) * n / tops[:, None]) * (n < tops[:, None])


def drawn(samples):
    """Each component in every realization. Its draws are found from its own means, which are in proportion to them."""
    found, n = [], (np.arange(100_000) + 0.5) / 100_000
    for name, (p, _, _) in DAMS.items():
        own = {}
        for kind, x, chance in (
            ("failure", (0, 3), lambda z, p=p: p * ndtr(-np.maximum(z, 1))),
            ("non_failure", (1, 3.5), lambda z, p=p: (1 - p) * ndtr(-z)),
            ("background", (1, 3.5), lambda z: ndtr(-z)),
        ):
            tops = samples("mean", kind, name) / ramp_beyond(np.ones(1), x, chance)(n).mean()
            own[kind] = ramp_beyond(tops, x, chance), samples("probability", kind, name)
        found.append(own)
    p, q = (samples("probability", "failure", "Table", name)[:, None] for name in "AB")
    lost = samples("mean", "failure", "Table", "A")[:, None] / p
    failure, nothing = (lambda n: p * (n < lost) + q * (n < 70)), (lambda n: 0 * p * n)
    return [
        *found,
        {"failure": (failure, p + q), "non_failure": (nothing, 1 - p - q), "background": (nothing, 1 + 0 * p)},
    ]


@pytest.fixture
def on_grids(monkeypatch):
    """A list that gets whether each system was run on shared grids."""
    found, planned = [], gridded.GriddedSystem.planned
    monkeypatch.setattr(gridded.GriddedSystem, "planned", lambda *a: found.append(planned(*a)) or found[-1])
    return found


@pytest.mark.filterwarnings("error:system")
@pytest.mark.parametrize(
    ("rule", "count", "members", "alpha", "threshold"),
    [
        *((rule, 32, [0, 1, 2], 0.6, 0) for rule in risk.RULES),
        ("additive", 8, [0, 1, 2], 0.6, 0),
        ("additive", 32, [0, 2], 0.06, THRESHOLD),
    ],
)
def test_against_a_lattice_in_every_realization(rule, count, members, alpha, threshold, on_grids, monkeypatch):
    monkeypatch.setattr(gridded, "_MANY", 32)  # for the grids of a long run
    components = [*COMPONENTS, TABLE]
    results = tr.Study(components=components, system={"joint_rule": rule}).run(realizations=count, alpha=0.6)
    known = drawn(functools.partial(by_realization, results))
    if len(members) < 3:
        results = tr.Study(components=[components[d] for d in members]).run(
            realizations=count, alpha=alpha, threshold=threshold
        )
    assert on_grids[-1]
    samples, listed = functools.partial(by_realization, results), results.to_dict()
    for kind, table in sums.system(rule, [known[d] for d in members]).items():
        found, curves = row(listed, kind), sums.exceeded(table)
        for measure, wanted in sums.measures(table, alpha, threshold).items():
            if measure == "threshold_probability" and not threshold:  # The lattice rounds small losses to 0.
                continue
            own, slack = samples(measure, kind), {"var": sums.STEP / 2, "threshold_probability": 1e-10}.get(measure, 0)
            rel = 5e-3 if slack else 2e-3
            assert own.mean() == pytest.approx(wanted.mean(), rel=rel, abs=slack), (kind, measure)
            bands = (np.quantile(each, [0.05, 0.5, 0.95]) for each in (own, wanted))
            assert next(bands) == pytest.approx(next(bands), rel=2 * rel, abs=2 * slack), (kind, measure)
        # Near an end of the curves, the lattice's own rounding shows.
        n, mean = sums.EDGES[200:], curves.mean(0)[200:]
        nearest = np.clip(mean, read_curve(found, n + 2 * sums.STEP), read_curve(found, n - 2 * sums.STEP))
        assert np.abs(nearest - mean) / np.maximum(mean, 1e-8) == pytest.approx(0, abs=0.01), kind
        n, median = np.array(found["fn"]["n"]), np.median(curves, 0)
        own, seen = np.array(found["fn"]["median"]), (n > 5) & (np.interp(n * 1.03, sums.EDGES, median) > 1e-8)
        assert (own[seen] <= 1.03 * np.interp(n / 1.03, sums.EDGES, median)[seen]).all(), kind
        assert (own[seen] >= 0.97 * np.interp(n * 1.03, sums.EDGES, median)[seen]).all(), kind


@pytest.mark.parametrize("rule", risk.RULES)
def test_fixed_losses_keep_their_steps_and_shares(rule):
    losses = {"A": 1.1, "B": 2.2, "C": 40.0}
    tables = [
        {"name": name, "type": "fn_table", "modes": [{"name": "M", "p": uniform(0.01, 0.3), "consequences": n}]}
        for name, n in losses.items()
    ]
    results = tr.Study(components=tables, system={"joint_rule": rule}).run(realizations=300, threshold=3.3, alpha=0.05)
    p = np.array([by_realization(results, "probability", "failure", name) for name in losses]).T
    sets, n = (np.arange(1, 8)[:, None] >> np.arange(3)) % 2 > 0, np.array(list(losses.values()))
    weights = np.where(sets, p[:, None], 1 - p[:, None]).prod(2)
    combine = {"additive": np.sum, "average": np.mean, "maximum": np.max, "minimum": np.min}[rule]
    lost, listed = np.array([combine(n[failed]) for failed in sets]).round(12), results.to_dict()
    found, beyond = row(listed, "failure"), weights @ (lost[:, None] > lost)
    assert by_realization(results, "var", "failure") == pytest.approx(np.where(beyond <= 0.05, lost, np.inf).min(1))
    assert found["threshold_probability"] == pytest.approx((weights @ (lost > 3.3)).mean(), rel=1e-6)
    assert found["mean"] == pytest.approx((weights @ lost).mean(), rel=1e-6)
    at = np.r_[lost * 0.998, lost * 1.002]
    assert passes_within(found, at, (lost >= at[:, None]) @ weights.mean(0)) < 1e-3
    assert found["two_or_more"]["probability"] == pytest.approx(weights.mean(0) @ (sets.sum(1) > 1))
    parts = (weights.mean(0) * lost / (sets @ n)) @ sets * n
    assert [row(listed, "failure", name)["share"] for name in losses] == pytest.approx(parts / parts.sum(), rel=2e-3)


def test_a_loss_that_is_the_same_every_year_has_no_spread():
    steady = {"non_failure": {"consequences": loss(uniform([5, 5], [9, 9]))}}
    results = run(dam(mode("A", 0.1, 20), **steady), TABLE, system={"joint_rule": "maximum"}, realizations=4)
    assert row(results, "background")["std"] < 1e-3


def test_threads_and_order_do_not_matter():
    options = {"system": {"joint_rule": "maximum"}, "realizations": 70}
    first, second = run(COMPONENTS[0], TABLE, threads=1, **options), run(TABLE, COMPONENTS[0], **options)
    assert [r for r in first["risk"] if not r["component"]] == [r for r in second["risk"] if not r["component"]]


def level_losses(p, q):
    """A flood and an earthquake, each with a loss that is fixed in a realization."""
    flood = dam(mode("M", p, loss(uniform([12, 12], [18, 18]))), name="A")
    return tr.Study(
        components=[
            flood,
            {"name": "B", "type": "fn_table", "modes": [{"name": "M", "p": q, "consequences": uniform(12, 18)}]},
        ]
    )


def test_a_var_that_needs_both_to_fail_is_not_read_from_the_grids(on_grids):
    results = level_losses(0.01, 0.002).run(realizations=300, alpha=1e-5)
    lost = (
        by_realization(results, "mean", "failure", "A") / 0.01 + by_realization(results, "mean", "failure", "B") / 0.002
    )
    assert on_grids == [False]
    for measure in ("var", "cvar"):
        assert by_realization(results, measure, "failure") == pytest.approx(lost, rel=1e-3)


@pytest.mark.parametrize(("threshold", "told"), [(30, True), (45, False)])
def test_a_run_says_when_steps_may_lie_on_either_side_of_the_threshold(threshold, told):
    """Only both together lose from 24 to 36, so the threshold probability of a realization is 0.01 or 0."""
    results = level_losses(0.1, 0.1).run(realizations=300, threshold=threshold, alpha=0.5)
    lost = sum(by_realization(results, "mean", "failure", name) for name in "AB") / 0.1
    wrong = np.count_nonzero(
        abs(by_realization(results, "threshold_probability", "failure") - 0.01 * (lost > threshold)) > 3e-4
    )
    counts = [int(text.split()[2]) for text in results.warnings if "steps near the threshold" in text]
    assert bool(counts) == told
    assert wrong <= sum(counts) < 100
