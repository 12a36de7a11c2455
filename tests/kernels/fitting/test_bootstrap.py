"""The parametric bootstrap: its records against their parent, and its refits against the definition of each method."""

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, special, stats

from totalrisk.model.uncertainty.distributions import DISTRIBUTIONS
from totalrisk_kernels.arrays.codes import Family
from totalrisk_kernels.fitting import moments
from totalrisk_kernels.fitting.bootstrap import mean_tails, refit
from totalrisk_kernels.fitting.synthetic_records import fill_records
from twins import fits as twin
from twins.distributions import kappa_moments

KEY = np.uint64(0xC0FFEE1234567890)

# Kernel parameters
PARENTS = [
    ("normal", 100, 15),
    ("lnnormal", 2, 0.3),
    ("log10normal", 7, 0.5),
    ("pearson3", 100, 15, 0.6),
    ("pearson3", 100, 15, 0),
    ("log_pearson3", 8, 0.9, -1.1),
    ("exponential", 20, 3),
    ("gumbel", 100, 50),
    ("logistic", 100, 50),
    *[(dist, 100, 50, k) for dist in ("gev", "gen_logistic", "gen_normal", "gen_pareto") for k in (-0.15, 0.2)],
    ("kappa4", 100, 50, -0.1, 0.4),
    ("kappa4", 100, 50, 0.2, -0.3),
    ("gamma", 10, 0.6),
    ("gamma", 10, 40),
    ("weibull", 10, 0.8),
    ("weibull", 10, 6),
]

# Hosking's stated accuracy for the approximations that give these families their shape
APPROXIMATED = {"pearson3": 5e-5, "log_pearson3": 5e-5, "gamma": 5e-5, "gen_normal": 2.5e-6}


def label(case):
    return " ".join(map(str, case)) if isinstance(case, tuple) else None


def parents(method):
    return [case for case in PARENTS if method in DISTRIBUTIONS[case[0]]._fits]


def lowered(case):
    return DISTRIBUTIONS[case[0]]._family, np.array([*case[1:], 0, 0][:4], float)


def free_parameters(case):
    return len(case) - 1


def records(case, n, count):
    family, parent = lowered(case)
    out = np.empty((count, n))
    fill_records(family, parent, KEY, 0, out)
    return parent[0] * out if case[0] in ("gamma", "weibull") else parent[0] + parent[1] * out


def refits(case, method, n, count, first=0, threads=1, key=KEY):
    family, parent = lowered(case)
    out, failed = np.full((count, 4), np.nan), np.full(count, -1)
    refit(family, method, parent, n, key, first, out, failed, threads)
    return out, failed


def assert_counts(counts, probabilities):
    """Each count is within 4.5 standard errors of its expectation."""
    expected = counts.sum() * probabilities
    assert np.abs((counts - expected) / np.sqrt(expected * (1 - probabilities))).max() < 4.5


@pytest.mark.parametrize("case", [*PARENTS, ("pearson3", 0, 1, -3), ("pearson3", 0, 1, 1e-12)], ids=label)
def test_records_follow_the_parent(case):
    drawn = records(case, 100, 4000)
    edges = np.array([0, 1e-4, 1e-3, *np.linspace(0.01, 0.99, 30), 0.999, 0.9999, 1])
    p = twin.frozen(*case).cdf(drawn)
    assert_counts(np.histogram(p, edges)[0], np.diff(edges))
    for neighbours in ((p[1:], p[:-1]), (p[:, 1:], p[:, :-1])):
        assert abs(np.corrcoef(*map(np.ravel, neighbours))[0, 1]) < 4.5 / p.size**0.5


def test_the_normal_sampler_in_its_wedges_and_tails():
    edges = np.array([-np.inf, -4.5, *np.linspace(-4, 4, 81), 4.5, np.inf])
    assert_counts(np.histogram(records(("normal", 0, 1), 1000, 12_000), edges)[0], np.diff(special.ndtr(edges)))


def test_the_exponential_sampler_in_its_wedges_and_tail():
    edges = np.array([0, 0.01, 0.03, 0.06, *np.linspace(0.1, 9, 90), 10, 12, np.inf])
    assert_counts(np.histogram(records(("exponential", 0, 1), 1000, 12_000), edges)[0], -np.diff(np.exp(-edges)))


def test_normal_refits_have_their_exact_sampling_distributions():
    out, _ = refits(("normal", 100, 10), "moments", 8, 50_000)
    assert stats.kstest(out[:, 0], stats.norm(100, 10 / 8**0.5).cdf).pvalue > 1e-4
    assert stats.kstest(7 * (out[:, 1] / 10) ** 2, stats.chi2(7).cdf).pvalue > 1e-4


@pytest.mark.parametrize("case", parents("moments"), ids=label)
def test_moment_fits_have_the_moments_of_their_record(case):
    (out, failed), count = refits(case, "moments", 25, 20), free_parameters(case)
    assert not failed.any()
    for fit, record in zip(out, records(case, 25, 20), strict=True):
        mean, variance, skew = twin.frozen(case[0], *fit).stats("mvs")
        expected = twin.sample_moments(record)
        assert_allclose([mean, variance**0.5], expected[:2], rtol=1e-8)
        assert count == 2 or abs(skew - expected[2]) < 1e-6


@pytest.mark.parametrize(("dist", "h"), [("gev", 0), ("gen_logistic", -1), ("gen_pareto", 1)])
@pytest.mark.parametrize("shape", [-1e-3, -1.1e-4, -0.9e-4, 1e-9, 0.9e-4, 1.1e-4])
def test_moment_fits_pass_through_a_shape_of_zero(dist, h, shape):
    exact = kappa_moments(100, 50, shape, h)[:3]
    base = np.linspace(-1, 1, 50)
    bent = optimize.brentq(lambda t: stats.skew(np.expm1(t * base) / t, bias=False) - exact[2], -9, 10, xtol=1e-15)
    record = exact[0] + exact[1] * stats.zscore(np.expm1(bent * base) / bent, ddof=1)
    fit = _by_moments(DISTRIBUTIONS[dist]._family, record)
    assert_allclose(fit[:2], [100, 50], rtol=1e-6)
    assert abs(fit[2] - shape) < 1e-6


@numba.njit
def _by_moments(family, record):
    return moments.by_moments(family, record)


@pytest.mark.parametrize("case", parents("lmoments"), ids=label)
def test_lmoment_fits_have_the_lmoments_of_their_record(case):
    out, failed = refits(case, "lmoments", 60, 25)
    assert failed.sum() <= (10 if case[0] == "kappa4" else 0)
    for fit, record, unsolved in zip(out, records(case, 60, 25), failed, strict=True):
        expected, count = twin.sample_lmoments(record), free_parameters(case) - unsolved
        misses = (twin.lmoments(twin.frozen(case[0], *fit)) - expected)[:count]
        assert np.abs(misses).max() < APPROXIMATED.get(case[0], 1e-6) * expected[1]


def test_kappa_fits_above_the_logistic_line_become_logistic():
    case = ("kappa4", 100, 50, -0.1, -0.3)
    out, failed = refits(case, "lmoments", 30, 2000)
    _, l2, l3, l4 = np.transpose([twin.sample_lmoments(record) for record in records(case, 30, 2000)])
    above = l4 / l2 >= (1 + 5 * (l3 / l2) ** 2) / 6
    assert above.sum() > 400
    assert_array_equal(failed, above)
    assert_array_equal(out[above, 3], -1)
    assert_allclose(out[above, 2], -(l3 / l2)[above], atol=1e-12)


def test_kappa_fits_with_too_little_kurtosis_keep_three_lmoments():
    case = ("kappa4", 100, 50, 1, 2)
    out, failed = refits(case, "lmoments", 10, 200)
    low = (failed == 1) & (out[:, 3] > 0)
    assert low.sum() > 10
    for fit, record in zip(out[low], records(case, 10, 200)[low], strict=True):
        expected, actual = twin.sample_lmoments(record), twin.lmoments(twin.frozen("kappa4", *fit))
        assert np.abs(actual - expected)[:3].max() < 1e-6 * expected[1]
        assert actual[3] > expected[3]


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("case", parents("mle"), ids=label)
def test_no_search_improves_on_the_likelihood_fits(case):
    (out, failed), count = refits(case, "mle", 80, 3), free_parameters(case)
    assert not failed.any()
    for fit, record in zip(out, records(case, 80, 3), strict=True):

        def loss(parameters, record=record):
            return np.nan_to_num(-twin.log_likelihood(case[0], parameters, record), nan=np.inf, posinf=np.inf)

        nearby = optimize.minimize(loss, fit[:count], method="Nelder-Mead", options={"maxfev": 120}).fun
        assert np.isfinite(loss(fit))
        assert loss(fit) <= min(nearby, loss(twin.scipy_fit(case[0], record)), loss(case[1:])) + 1e-8


@pytest.mark.parametrize(
    "case", [("pearson3", 100, 15, 2.5), ("gev", 100, 50, 0.9), ("gen_pareto", 0, 1, 0.9)], ids=label
)
def test_a_likelihood_with_no_peak_gives_way_to_lmoments(case):
    out, failed = refits(case, "mle", 20, 200)
    assert failed.sum() > 50
    assert_allclose(out[failed == 1], refits(case, "lmoments", 20, 200)[0][failed == 1], rtol=1e-12)


@pytest.mark.parametrize("method", ["moments", "lmoments", "mle"])
def test_a_record_with_no_spread_gives_way_to_the_parent(method):
    out, failed = refits(("gamma", 3, 1e-12), method, 5, 10)  # Every value underflows to 0.
    assert_array_equal(failed, 1)
    assert_array_equal(out, [[3, 1e-12, 0, 0]] * 10)


@pytest.mark.parametrize("case", [("pearson3", 7, 0, 0.5), ("weibull", 0, 2)], ids=label)
def test_a_fixed_parent_stays_fixed(case):
    out, failed = refits(case, "mle", 20, 3)
    assert_array_equal(out, [lowered(case)[1]] * 3)
    assert not failed.any()


@pytest.mark.parametrize("method", ["moments", "lmoments", "mle"])
def test_the_shortest_records_give_valid_fits_of_their_own(method):
    for case in parents(method):
        out, _ = refits(case, method, DISTRIBUTIONS[case[0]]._least_record, 2000)
        assert np.isfinite(out).all() and (out[:, 1] > 0).all()
        assert not (out == lowered(case)[1]).all(axis=1).any()


@pytest.mark.parametrize("method", ["moments", "lmoments", "mle"])
def test_refits_depend_on_key_and_index_alone(method):
    case = ("log_pearson3", 8, 0.9, 0.7)
    whole, flags = refits(case, method, 15, 101)
    part, part_flags = refits(case, method, 15, 61, first=40, threads=2)
    assert_array_equal(part, whole[40:])
    assert_array_equal(part_flags, flags[40:])
    assert not np.isin(refits(case, method, 15, 101, key=KEY + np.uint64(1))[0][:, 0], whole[:, 0]).any()


@pytest.mark.parametrize(("dist", "method"), [("kappa4", "mle"), ("uniform", "moments"), ("normal", "bayes")])
def test_unsupported_fits_are_refused(dist, method):
    assert method not in DISTRIBUTIONS[dist]._fits
    with pytest.raises(ValueError, match=method):
        refits((dist, 0, 1), method, 20, 1)


def test_mean_tails_keep_both_tails_on_any_number_of_threads():
    sets = np.array([[0, 1, 0, 0], [1, 1.1, 0, 0], [-0.5, 0.9, 0, 0]])
    x, one, two = np.linspace(-12, 12, 9), np.empty((9, 2)), np.empty((9, 2))
    mean_tails(Family.NORMAL, sets, x, one, 1)
    mean_tails(Family.NORMAL, sets, x, two, 2)
    z = (x[:, None] - sets[:, 0]) / sets[:, 1]
    assert_allclose(one.T, [special.ndtr(z).mean(axis=1), special.ndtr(-z).mean(axis=1)], rtol=1e-12)
    assert_array_equal(one, two)
