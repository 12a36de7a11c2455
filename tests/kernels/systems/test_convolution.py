"""Systems of independent components, whose losses are convolved."""

import functools
import itertools

import numpy as np
import pytest
from scipy.special import ndtr

from studies import dam, loss, mode, read_curve, response, row, run
from twins import risk

SCORE = {"type": "parametric_hazard", "distribution": {"dist": "normal", "mean": 0, "sd": 1}}
HARMLESS = {"name": "Table", "type": "fn_table", "modes": [{"name": "A", "p": 0.5, "consequences": 0}]}
TOPS, STEP = (40, 25, 70), 0.01


def ramps():
    """Each fails in half the years beyond a score of 1, and its loss stops rising at 3: a slope, and then a step."""
    failing = response([0, 0.5], (1, 1))
    return [dam(mode("A", failing, loss([0, top], (1, 3))), name=f"Dam {top}", hazard=SCORE) for top in TOPS]


def on_lattice(top):
    """The probability of each multiple of STEP, as the nearest to a ramp's loss."""
    beyond = 0.5 * ndtr(-1 - 2 * (np.arange(round(top / STEP)) + 0.5) * STEP / top)
    return -np.diff(np.r_[1, beyond, 0])


def assert_follows(found, n, expected):
    """Within 1% in probability, or 0.05% in loss."""
    assert (read_curve(found, n * 1.0005) < 1.01 * expected).all()
    assert (read_curve(found, n / 1.0005) > 0.99 * expected).all()


@pytest.mark.parametrize("beside", [[], [HARMLESS]], ids=["dams", "and a table"])
def test_a_sum_is_right_on_both_sides_of_its_steps(beside):
    found = row(run(*ramps(), *beside, threshold=50, alpha=1e-3), "failure")
    reached = functools.reduce(np.convolve, map(on_lattice, TOPS))[::-1].cumsum()[::-1][100:]
    n = (np.arange(reached.size) + 99.5) * STEP
    assert reached[-1] < 1e-9
    assert_follows(found, n, reached)
    assert found["threshold_probability"] == pytest.approx(np.interp(50, n, reached), rel=3e-3)
    assert found["var"] == pytest.approx(np.interp(-1e-3, -reached, n), rel=2e-3)
    assert not found.get("standard_error")


def test_the_greatest_loss_is_a_product():
    found, n = row(run(*ramps(), system={"joint_rule": "maximum"}), "failure"), np.linspace(0.5, 69.9, 999)
    below = [1 - 0.5 * ndtr(-1 - 2 * n / top) * (n <= top) for top in TOPS]
    assert_follows(found, n, 1 - np.prod(below, 0))


@pytest.mark.parametrize("rule", risk.RULES)
def test_fixed_losses_match_enumeration(rule):
    chances, losses = np.array([0.3, 0.02, 1e-5, 0.1]), np.array([5.0, 40, 900, 12])
    dams = [dam(mode("A", p, n), name=f"Dam {n}") for p, n in zip(chances.tolist(), losses.tolist(), strict=True)]
    results = run(*dams, system={"joint_rule": rule})
    sets = np.array(list(itertools.product([False, True], repeat=4))[1:])
    weights = np.where(sets, chances, 1 - chances).prod(1)
    combine = {"additive": np.sum, "average": np.mean, "maximum": np.max, "minimum": np.min}[rule]
    lost, found = np.array([combine(losses[failed]) for failed in sets]), row(results, "failure")
    assert found["mean"] == pytest.approx(weights @ lost, rel=1e-6)
    for n in lost * 0.999:
        assert read_curve(found, n) == pytest.approx(weights @ (lost >= n), rel=3e-3, abs=0)
    parts = (weights * lost / (sets @ losses)) @ sets * losses
    shares = [row(results, "failure", each["name"])["share"] for each in dams]
    assert shares == pytest.approx(parts / parts.sum(), abs=0.005)


@pytest.mark.filterwarnings("ignore:system. the sampling error")
@pytest.mark.parametrize("asked", [{"effort": 128}, {"integrator": "vegas", "effort": 128}, {"tolerance": 0.004}])
def test_asking_for_effort_or_a_finer_tolerance_samples(asked):
    assert row(run(*ramps()[:2], **asked), "failure")["standard_error"]["cvar"] > 0
