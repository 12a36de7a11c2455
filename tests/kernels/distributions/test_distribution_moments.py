"""The moments of the distributions against SciPy, mpmath and quadrature."""

import math

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special, stats
from test_distributions import ACCURACY, label, make

from twins import distributions as twin


@pytest.mark.parametrize(
    ("case", "frozen"),
    [
        (("normal", 3, 2), stats.norm(3, 2)),
        (("lnnormal", 2, 2), stats.lognorm(math.log(2) ** 0.5, scale=2**0.5)),
        (("log10normal", 2, 0.2), stats.lognorm(0.2 * math.log(10), scale=100)),
        (("log_pearson3", 2, 0.2, 0), stats.lognorm(0.2 * math.log(10), scale=100)),
        (("pearson3", 3, 2, -0.7), stats.pearson3(-0.7, 3, 2)),
        (("exponential", 3, 2), stats.expon(3, 2)),
        (("gumbel", 3, 2), stats.gumbel_r(3, 2)),
        (("gev", 3, 2, 0), stats.gumbel_r(3, 2)),
        (("logistic", 3, 2), stats.logistic(3, 2)),
        (("gen_logistic", 3, 2, 0), stats.logistic(3, 2)),
        (("gen_normal", 3, 2, -0.5), stats.lognorm(0.5, -1, 4)),
        (("gen_normal", 3, 2, 0), stats.norm(3, 2)),
        (("gen_pareto", 3, 2, -0.2), stats.genpareto(0.2, 3, 2)),
        (("gamma", 3, 2), stats.gamma(2, scale=3)),
        (("weibull", 3, 1.7), stats.weibull_min(1.7, scale=3)),
        (("pert", 1, 2, 5), stats.beta(2, 4, 1, 4)),
        (("triangular", 1, 2, 5), stats.triang(0.25, 1, 4)),
        (("beta", 0.5, 3, 1, 5), stats.beta(0.5, 3, 1, 4)),
        (("truncated_normal", 2, 2, 1, 9), stats.truncnorm(-0.5, 3.5, 2, 2)),
        (("truncated_normal", 2, 2, -1e9, 1e9), stats.norm(2, 2)),
        (("uniform", 1, 5), stats.uniform(1, 4)),
    ],
    ids=lambda value: label(value) if isinstance(value, tuple) else "",
)
def test_moments_match_scipy(case, frozen):
    mean, variance, skew, excess = frozen.stats("mvsk")
    assert_allclose(make(*case).moments(), [mean, variance**0.5, skew, excess + 3], rtol=ACCURACY, atol=1e-13)


@pytest.mark.parametrize("k", [-0.24, -0.151, -0.149, -1e-3, 1e-12, 0.1, 0.16, 0.24])
@pytest.mark.parametrize("h", [-1, -0.3, -1e-5, 0, 1e-5, 0.4, 1, 3])
def test_kappa_moments_match_mpmath(k, h):
    exact = twin.kappa_moments(3, 2, k, h)
    assert_allclose(make("kappa4", 3, 2, k, h).moments(), exact, rtol=1e-8, atol=1e-13)
    if dist := {-1: "gen_logistic", 0: "gev", 1: "gen_pareto"}.get(h):
        assert_allclose(make(dist, 3, 2, k).moments(), exact, rtol=ACCURACY, atol=1e-13)


@pytest.mark.parametrize("skew", [-1.5, -1e-9, 0.05, 0.5])
def test_log_pearson3_moments_match_the_gamma_generating_function(skew):
    def power(r):
        sd, g = mp.mpf(0.2), mp.mpf(skew)
        return 10 ** (r * (3 - 2 * sd / g)) * (1 - r * mp.log(10) * sd * g / 2) ** (-4 / g**2)

    assert_allclose(make("log_pearson3", 3, 0.2, skew).moments(), twin.moments_from_powers(power), rtol=ACCURACY)


@pytest.mark.parametrize("shape", [0.2, 9, 11, 1e5])
def test_weibull_moments_match_mpmath(shape):
    exact = twin.moments_from_powers(lambda r: 3**r * mp.gamma(1 + r / mp.mpf(shape)))
    assert_allclose(make("weibull", 3, shape).moments(), exact, rtol=ACCURACY)


def test_mean_of_a_normal_truncated_far_out():
    exact = -50 + mp.npdf(50) / mp.ncdf(-50)
    assert_allclose(make("truncated_normal", -50, 1, 0, 10).moments().mean, float(exact), rtol=ACCURACY)


@pytest.mark.parametrize("percentiles", [(1e-9, 1e-6, 1e-3), (0, 0, 0.1), (0.6, 0.9, 0.99), (0, 0.5, 1)])
def test_moments_of_a_percentile_pert_in_normal_scores(percentiles):
    distribution = make("pert_percentile_z", *percentiles)
    low, high, alpha, beta = distribution._parameters()[0]
    weight = {"weight": "alg", "wvar": (alpha - 1, beta - 1), "epsabs": 0, "epsrel": 1e-12}
    first, second = (
        integrate.quad(lambda u, r=r: special.ndtr(low + (high - low) * u) ** r, 0, 1, **weight)[0]
        / special.beta(alpha, beta)
        for r in (1, 2)
    )
    assert_allclose(distribution.moments()[:2], [first, (second - first**2) ** 0.5], rtol=ACCURACY)


@pytest.mark.parametrize(
    ("case", "finite", "first_missing"),
    [
        (("gev", 0, 1, -0.3), 3, np.inf),
        (("gev", 0, 1, -0.4), 2, np.inf),
        (("gen_pareto", 0, 1, -0.5), 1, np.inf),
        (("gen_pareto", 0, 1, -1), 0, np.inf),
        (("gen_logistic", 0, 1, 0.4), 2, -np.inf),
        (("gen_logistic", 0, 1, 1.2), 0, -np.inf),
        (("log_pearson3", 0, 1, 1), 0, np.inf),
    ],
)
def test_moments_that_do_not_exist(case, finite, first_missing):
    moments = make(*case).moments()
    assert np.isfinite(moments).tolist() == [True] * finite + [False] * (4 - finite)
    assert moments[finite] == first_missing
