"""The tabulated factor and the sampled sets of joint modes, against plain quadrature."""

import itertools

import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr, ndtri

import totalrisk as tr
from studies import dam, loss, mode, read_curve, response, row, run
from twins import risk

FACTOR = np.linspace(-13, 13, 13_001)
WEIGHTS = stats.norm.pdf(FACTOR) * 0.002


def scores_given(p, loadings):
    loadings = np.array(loadings)[:, None]
    return (ndtri(p)[:, None] - loadings * FACTOR) / np.sqrt(1 - loadings**2)


def matrix_of(loadings):
    matrix = np.outer(loadings, loadings)
    np.fill_diagonal(matrix, 1)
    return matrix


def every_set(p, loadings, every=1):
    """The probability of each set, whose bit m says that mode m fails."""
    chances = every * WEIGHTS[None, ::every]
    for x in scores_given(np.array(p), loadings)[:, ::every]:
        chances = np.vstack([chances * ndtr(-x), chances * ndtr(x)])
    return chances.sum(1)


def set_losses(costs, rule):
    """For each set but the empty one: its members [sets, M], and its loss."""
    members = np.arange(1, 2 ** len(costs))[:, None] >> np.arange(len(costs)) & 1
    combined = {"additive": np.sum, "average": np.mean, "maximum": np.max, "minimum": np.min}[rule]
    return members, np.array([combined(costs[own > 0]) for own in members])


def constant_modes(p, costs):
    return [mode(f"M{m:02}", float(chance), float(cost)) for m, (chance, cost) in enumerate(zip(p, costs, strict=True))]


def assert_shares(results, chances, costs, rule, standing, rel):
    members, lost = set_losses(costs, rule)
    parts = members * costs / (members @ costs)[:, None]
    for m in range(len(costs)):
        failure, extra = (row(results, kind, "Dam", f"M{m:02}") for kind in ("failure", "incremental"))
        weights = [members[:, m] / members.sum(1), parts[:, m] * lost, parts[:, m] * np.maximum(lost - standing, 0)]
        assert [failure["probability"], failure["mean"], extra["mean"]] == pytest.approx(
            np.array(weights) @ chances[1:], rel=rel, abs=1e-8 * chances[1:].sum()
        )


LOADINGS = {
    "weak": [0.1, 0.2, 0.15, 0.05],
    "mixed": [0.9, -0.7, 0, 0.001, 0.4],
    "nearly perfect": [0.9995, 0.9995, 0.9995],
    "nearly opposed": [0.995, -0.995],
    "one sharp": [0.999, 0.3, 0.6],
}


@pytest.mark.parametrize("size", [1e-15, 1e-6, 0.02, 0.33])
@pytest.mark.parametrize(("form", "rule"), list(zip(LOADINGS, itertools.cycle(risk.RULES))))
def test_any_loadings_keep_their_relative_accuracy(form, rule, size):
    loadings = LOADINGS[form]
    p, costs = size * np.linspace(3, 1, len(loadings)), np.array([7.0, 2, 11, 5, 3])[: len(loadings)]
    fields = {"dependence": matrix_of(loadings), "non_failure": {"consequences": loss(4)}, "joint_rule": rule}
    chances = every_set(p, loadings)
    results = run(dam(*constant_modes(p, costs), combine="joint", **fields))
    assert_shares(results, chances, costs, rule, 4, 2e-6)
    for found in (results, run(dam(*constant_modes(p, costs), **fields))):
        assert row(found, "failure")["probability"] == pytest.approx(chances[1:].sum(), rel=1e-6, abs=0)
        assert row(found, "non_failure")["probability"] == pytest.approx(chances[0], rel=1e-5, abs=1e-12)


def test_a_mode_beyond_the_table_and_a_certain_one_keep_their_own_probabilities():
    for p in ([1e-30, 0], [1, 0.3]):
        results = run(dam(*constant_modes(p, [5, 2]), combine="joint", dependence=0.6))
        assert row(results, "failure")["probability"] == pytest.approx(p[0], rel=1e-6, abs=0)
        assert row(results, "non_failure")["probability"] == pytest.approx(1 - p[0], rel=1e-7, abs=0)


@pytest.mark.parametrize("loadings", [[0.8, 0.8, 0.8], [0.95, -0.5, 0.1]])
def test_competing_modes_with_one_factor_against_quadrature(loadings):
    """The hazard passes every response's last level, so a mode's share is its chance of failing first."""
    ends = np.array([[1e-12, 1e-3], [1e-10, 2e-4], [1e-13, 0.05]])
    modes = [mode(f"M{m}", response(list(p), (-9, -5)) | {"p_scale": "log"}) for m, p in enumerate(ends)]
    results = run(dam(*modes, combine="competing", dependence=matrix_of(loadings)))
    levels = np.linspace(0, 1, 2001)
    given = np.array([ndtr(scores_given(ends[:, 0] ** (1 - x) * ends[:, 1] ** x, loadings)[:, ::50]) for x in levels])
    standing = 1 - (given[1:] + given[:-1]) / 2
    for m in range(3):
        first = given[0, m] + (np.diff(given[:, m], axis=0) * np.delete(standing, m, 1).prod(1)).sum(0)
        found = row(results, "failure", "Dam", f"M{m}")["probability"]
        assert found == pytest.approx(first @ WEIGHTS[::50] * 50, rel=1e-5, abs=0)


@pytest.mark.parametrize("rule", risk.RULES)
def test_twelve_modes_with_one_factor_against_every_set(rule):
    p, costs, loadings = np.geomspace(0.002, 0.1, 12), 3 + 7.3 * np.sqrt(np.arange(12) * 5 % 12), [0.7] * 12
    modes = constant_modes(p, costs)
    spread = {"dist": "uniform", "min": 0.999_999 * 20, "max": [1.000_001 * 20] * 2}
    component = dam(
        *modes, combine="joint", joint_rule=rule, dependence=0.49, non_failure={"consequences": loss(spread)}
    )
    results, chances = run(component, realizations=2), every_set(p, loadings, 100)
    assert_shares(results, chances, costs, rule, 20, 2e-5)
    lost = set_losses(costs, rule)[1]
    n = np.quantile(lost, [0.1, 0.5, 0.9]) * 0.97
    assert read_curve(row(results, "failure"), n) == pytest.approx((lost >= n[:, None]) @ chances[1:], rel=0.03, abs=0)


@pytest.mark.parametrize("size", [1e-12, 1e-3, 0.2])
@pytest.mark.filterwarnings("ignore:.*error of the F-N curve:RuntimeWarning")
def test_sampled_sets_of_two_independent_groups(size):
    """Each group has a factor of its own, so a set's probability is the product of its two parts'."""
    p, groups = size * np.array([1, 4, 0.2, 2, 0.5]), ([0.9, 0.8, 0.7], [0.85, 0.85])
    matrix = np.eye(5)
    matrix[:3, :3], matrix[3:, 3:] = map(matrix_of, groups)
    chances = np.outer(every_set(p[3:], groups[1]), every_set(p[:3], groups[0])).ravel()
    component = dam(*constant_modes(p, [1] * 5), combine="joint", dependence=matrix)
    table = tr.Study(components=[component], analysis={"effort": 4096}).run(realizations=0).pathways(risk="failure")
    for names, found in zip(table["modes"], table["probability"], strict=True):
        expected = chances[sum(1 << int(name[1:]) for name in names)]
        assert found == pytest.approx(expected, rel=0.01, abs=1e-6 * size), names
