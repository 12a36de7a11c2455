"""The distributions against mpmath, SciPy and closed forms, and their checks of bad input."""

import math
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, special, stats

from totalrisk.errors import StudyError
from totalrisk.model.uncertainty.distributions import DISTRIBUTIONS
from totalrisk_kernels.distributions import dispatch as kernels
from twins import distributions as twin

ACCURACY = 1e-10
TAILS = (1e-16, 1e-12, 1e-7, 1e-3, 0.1, 0.45)
SHAPES = (-1.5, -0.2, -1e-6, -1e-15, 0, 1e-15, 1e-9, 1e-3, 0.2, 1, 2.5)
SKEWS = (1e-15, 1e-6, 1e-3, 0.02, 0.0599, 0.0601, 0.2, 0.8, 2, 5)

CASES = [
    ("normal", 100, 15),
    ("lnnormal", 10, 2),
    ("lnnormal", 1e-4, 1e-2),
    ("log10normal", 3, 0.3),
    ("pearson3", 100, 15, 0),
    *[("pearson3", 100, 15, sign * skew) for skew in SKEWS for sign in (-1, 1)],
    *[("log_pearson3", 3.5, 0.4, skew) for skew in (-1, -1e-6, 0, 0.075, 0.5)],
    ("exponential", 0, 0.1),
    ("exponential", 20, 3),
    ("gumbel", 100, 50),
    ("logistic", 100, 50),
    *[(dist, 100, 50, k) for dist in ("gev", "gen_logistic", "gen_normal") for k in SHAPES],
    *[("gen_pareto", 0, 50, k) for k in SHAPES],
    *[("kappa4", 100, 50, k, h) for k in (-0.2, 0, 1e-15, 0.3) for h in (-3, -1, -1e-15, 0, 1e-15, 1e-6, 0.5, 1, 3)],
    *[("gamma", 10, shape) for shape in (0.06, 0.5, 1, 2, 30, 1100, 1120, 1e6)],
    *[("weibull", 10, shape) for shape in (0.3, 1, 2, 40)],
    *[
        (dist, *values)
        for dist in ("pert", "triangular")
        for values in ((0, 0.25, 1), (0, 0, 4), (-4, 0, 0), (3, 5, 7))
    ],
    *[("beta", *shapes, *ends) for shapes in ((2, 2), (0.1, 7), (0.5, 0.5), (300, 40)) for ends in ((0, 1), (-3, 0))],
    ("truncated_normal", 0.25, 0.2, 0, 1),
    ("truncated_normal", 5, 1, -1e9, 1e9),
    ("truncated_normal", 9, 1, -1, 0),
    ("truncated_normal", -50, 1, 0, 10),
    ("truncated_normal", 0.3, 1e8, 0, 1),
    ("truncated_normal", 0.1, 0.01, 0, 1),
    ("uniform", 0, 7),
    ("uniform", -7, 0),
    ("pert_percentile", 10, 14, 20),
    ("pert_percentile_z", 1e-6, 2e-5, 1e-3),
]

COMPUTED_BOUND = {"pearson3", "log_pearson3", "gev", "gen_logistic", "gen_normal", "gen_pareto", "kappa4"}

TYPICAL = {
    **{"mean": 2, "sd": 0.2, "skew": 0.3, "loc": 1, "scale": 2, "shape": 0.2, "h": 0.3, "alpha": 2, "beta": 3},
    **{"min": 1, "mode": 2, "max": 5, "p05": 0.01, "p50": 0.05, "p95": 0.12},
}


def fields(dist):
    return [name for name in DISTRIBUTIONS[dist].model_fields if name != "dist"]


def make(dist, *values):
    return DISTRIBUTIONS[dist](**dict(zip(fields(dist), values, strict=True)))


def typical(dist, **changes):
    return make(dist, *[(TYPICAL | changes)[name] for name in fields(dist)])


def label(case):
    return " ".join(map(str, case))


def for_twin(case):
    """A percentile PERT is judged here as the beta that it was fitted to; the fit has tests of its own."""
    if not case[0].startswith("pert_percentile"):
        return case[0], case[1:]
    low, high, alpha, beta = make(*case)._parameters()[0]
    return "probit_beta" if case[0].endswith("z") else "beta", (alpha, beta, low, high)


def rounding(case, x):
    """How far rounding moves x, or a bound computed from the parameters. Near a bound, that alone moves a tail."""
    digits = 1 + abs(math.log(x)) if case[0] in ("log_pearson3", "pert_percentile_z") else 1
    return 4 * np.finfo(float).eps * digits * max(abs(x), abs(case[1]) if case[0] in COMPUTED_BOUND else 0)


def assert_close(actual, exact, x, slack):
    """`actual` is within ACCURACY of exact(x), or of what `exact` gives within `slack` of x."""
    if abs(actual - (middle := exact(x))) > ACCURACY * middle:
        near = middle, exact(x - slack), exact(x + slack)
        assert min(near) * (1 - ACCURACY) <= actual <= max(near) * (1 + ACCURACY), (x, actual, float(middle))


def test_cases_cover_every_distribution():
    assert {case[0] for case in CASES} == set(DISTRIBUTIONS)


@pytest.mark.parametrize("case", CASES, ids=label)
@pytest.mark.parametrize("upper", [False, True])
def test_tails_quantiles_and_density_match_mpmath(case, upper):
    distribution, (dist, values) = make(*case), for_twin(case)
    bound = distribution.quantile(float(upper))
    for p in TAILS:
        x = distribution.isf(p) if upper else distribution.quantile(p)
        slack = rounding(case, x)
        own_slack = slack if dist in COMPUTED_BOUND or dist == "probit_beta" else 0

        def tail(x, upper=upper):
            return twin.tail(dist, values, x, upper)

        assert_close(p, tail, x, slack)
        assert_close(distribution.sf(x) if upper else distribution.cdf(x), tail, x, own_slack)
        assert_close(distribution.cdf(x) if upper else distribution.sf(x), lambda x: tail(x, not upper), x, own_slack)
        if abs(x - bound) > 2 * slack:
            assert_close(distribution.pdf(x), lambda x: twin.density(dist, values, x), x, own_slack)


@pytest.mark.parametrize("case", CASES, ids=label)
def test_extreme_arguments_give_ordered_numbers(case):
    distribution = make(*case)
    p = np.array([0, 1e-300, 1e-200, 1e-100, 1e-60, 1e-30, 1e-17, 0.5])
    x = np.concatenate([distribution.quantile(p), distribution.isf(p[-2::-1])])
    assert (x[1:] >= x[:-1]).all()
    x = np.sort([*x, -np.inf, -1e300, -1e30, -1, 0, 1e-300, 1, 1e30, 1e300, np.inf])
    below, above = distribution.cdf(x), distribution.sf(x)
    assert (below[0], above[0], below[-1], above[-1]) == (0, 1, 1, 0)
    assert (np.diff(below) >= 0).all() and (np.diff(above) <= 0).all()
    assert_allclose(below + above, 1, rtol=1e-14)
    assert (distribution.pdf(x) >= 0).all()


@pytest.mark.parametrize(
    ("case", "low", "high"),
    [
        (("normal", 0, 1), -np.inf, np.inf),
        (("lnnormal", 1, 1), 0, np.inf),
        (("pearson3", 10, 2, 0.5), 2, np.inf),
        (("pearson3", 10, 2, -0.01), -np.inf, 410),
        (("log_pearson3", 1, 0.5, -1), 0, 100),
        (("gev", 10, 2, 0.25), -np.inf, 18),
        (("gen_logistic", 10, 2, -0.25), 2, np.inf),
        (("gen_normal", 10, 2, 0.25), -np.inf, 18),
        (("gen_pareto", 10, 2, 0.25), 10, 18),
        (("kappa4", 10, 2, 0.5, 0.25), 6, 14),
        (("gamma", 2, 1e6), 0, np.inf),
        (("weibull", 2, 3), 0, np.inf),
        (("pert", 1, 2, 5), 1, 5),
        (("triangular", 1, 2, 5), 1, 5),
        (("truncated_normal", 0, 1, 1, 5), 1, 5),
    ],
)
def test_support(case, low, high):
    distribution = make(*case)
    assert_allclose(distribution.quantile([0, 1]), [low, high], rtol=1e-14)
    outside = [low - 0.01, high + 0.01]
    assert_array_equal(distribution.pdf(outside), [0, 0])
    assert_array_equal(distribution.cdf(outside), [0, 1])


@pytest.mark.parametrize(
    ("case", "x", "height"),
    [
        (("exponential", 3, 4), 3, 0.25),
        (("gamma", 4, 1), 0, 0.25),
        (("weibull", 4, 1), 0, 0.25),
        (("gen_pareto", 0, 4, 1), 4, 0.25),
        (("pert", 0, 0, 2), 0, 2.5),
        (("triangular", 0, 4, 4), 4, 0.5),
        (("gev", 0, 1, -0.5), -2, 0),
        (("gen_logistic", 0, 1, -0.5), -2, 0),
    ],
)
def test_density_at_a_bound_is_its_limit(case, x, height):
    assert_allclose(make(*case).pdf(x), height, rtol=1e-14)


@pytest.mark.parametrize("dist", DISTRIBUTIONS)
def test_zero_spread_is_a_fixed_value(dist):
    same = dict.fromkeys(("mean", "loc", "min", "mode", "max", "p05", "p50", "p95"), 0.3)
    distribution = typical(dist, sd=0, scale=0, **same)
    value = {"log10normal": 10**0.3, "log_pearson3": 10**0.3, "gamma": 0, "weibull": 0}.get(dist, 0.3)
    assert distribution._is_fixed().tolist() == [True] and typical(dist)._is_fixed().tolist() == [False]
    assert_array_equal(distribution.quantile([0, 0.2, 1]), value)
    assert_array_equal(distribution.cdf([np.nextafter(value, -1), value]), [0, 1])
    assert_array_equal(distribution.moments(), [value, 0, np.nan, np.nan])

    # The engine hands the kernels the family's own code, not that of a fixed value.
    row = np.array([distribution._family]), distribution._parameters(), np.zeros(3, np.int64)
    out = np.empty(3)
    kernels.fill_quantiles(*row, np.array([0, 0.2, 1]), False, out)
    assert_allclose(out, value, rtol=1e-14)
    kernels.fill_tails(*row, np.array([value - 1e-9, out[0], value + 1e-9]), True, out)
    assert_array_equal(out, [1, 0, 0])


@pytest.mark.parametrize(
    ("case", "value"),
    [
        (("lnnormal", 0, 0), 0),
        (("pert_percentile_z", 0, 0, 0), 0),
        (("pert_percentile_z", 1, 1, 1), 1),
        (("truncated_normal", 7, 0, 0, 5), 5),
        (("truncated_normal", 7, 2, 5, 5), 5),
    ],
)
def test_fixed_rows_are_exact_in_the_kernels(case, value):
    distribution, out = make(*case), np.empty(1)
    row = np.array([distribution._family]), distribution._parameters(), np.zeros(1, np.int64)
    kernels.fill_quantiles(*row, np.array([0.9]), False, out)
    assert out[0] == value == distribution._means()[0]


@pytest.mark.parametrize("mode", [2, 2.01, 4, 6, 9.5, 10])
def test_percentile_pert_recovers_a_pert(mode):
    alpha = 1 + 4 * (mode - 2) / 8
    percentiles = stats.beta(alpha, 6 - alpha, 2, 8).ppf([0.05, 0.5, 0.95])
    plain, scores = make("pert_percentile", *percentiles), make("pert_percentile_z", *special.ndtr(percentiles - 9))
    assert_allclose(plain._parameters(), [[2, 10, alpha, 6 - alpha]], rtol=ACCURACY)
    assert_allclose(scores._parameters(), [[-7, 1, alpha, 6 - alpha]], rtol=ACCURACY)
    assert plain._misfit()[0] < ACCURACY


@pytest.mark.parametrize("percentiles", [(1, 2, 20), (0, 0, 1), (1, 9, 10)])
def test_percentile_pert_is_the_least_squares_fit_when_none_matches(percentiles):
    def misses(v):
        return stats.beta.ppf([0.05, 0.5, 0.95], v[2], 6 - v[2], v[0], v[1]) - percentiles

    best = optimize.least_squares(misses, [0, 10, 3], bounds=([-99, 0, 1], [99, 99, 5]), xtol=1e-14, ftol=1e-14)
    distribution = make("pert_percentile", *percentiles)
    assert_allclose(distribution.quantile([0.05, 0.5, 0.95]) - percentiles, best.fun, rtol=1e-6)
    assert_allclose(distribution._misfit(), np.abs(best.fun).max() / np.ptp(percentiles), rtol=1e-6)


def test_zero_and_one_are_read_as_1e_16_from_the_ends():
    score = -special.ndtri(1e-16)
    expected = make("pert_percentile", -score, 0, score)._parameters()
    assert_allclose(make("pert_percentile_z", 0, 0.5, 1)._parameters(), expected, rtol=1e-13)


@pytest.mark.parametrize("dist", DISTRIBUTIONS)
def test_a_column_is_its_rows(dist):
    name = fields(dist)[-1]
    values = [TYPICAL[name], 1.5 * TYPICAL[name]]
    column, rows = typical(dist, **{name: pd.Series(values)}), [typical(dist, **{name: value}) for value in values]
    assert (column._size(), rows[0]._size()) == (2, None)
    p = np.array([0.1, 0.5, 0.99])
    assert_allclose(column.quantile(p[:, None]).T, [row.quantile(p) for row in rows], rtol=1e-13)
    assert_allclose(np.transpose(column.moments()), [row.moments() for row in rows], rtol=1e-12)
    assert isinstance(rows[0].cdf(2), float)


@pytest.mark.parametrize("dist", DISTRIBUTIONS)
def test_samples_follow_the_distribution(dist):
    distribution = typical(dist)
    sample, moments = distribution.sample(40_000, seed=3), distribution.moments()
    assert abs(sample.mean() - moments.mean) < 4 * moments.sd / sample.size**0.5
    assert stats.kstest(sample, distribution.cdf).pvalue > 1e-4
    assert_array_equal(sample[:5], distribution.sample(5, seed=3))
    assert sample[0] != distribution.sample(1, seed=4)[0]


def test_one_percentile_drives_a_sampled_column():
    sample = make("normal", [0, 10], [1, 2]).sample(50)
    assert_allclose(sample[:, 1], 10 + 2 * sample[:, 0], rtol=1e-14)


def test_use_does_not_change_a_distribution():
    used, fresh = typical("pert_percentile"), typical("pert_percentile")
    parameters, means = used._parameters().copy(), used._means().copy()
    used._parameters()[:] = used._means()[:] = 0
    assert used == fresh == pickle.loads(pickle.dumps(used)) and hash(used) == hash(fresh)
    assert_array_equal(used._parameters(), parameters)
    assert_array_equal(used._means(), means)


@pytest.mark.parametrize(
    ("case", "path", "words"),
    [
        (("pert", 0, [10, 60, 70], 50), ("mode", 1), "mode 60 is above max 50"),
        (("triangular", 5, 4, 9), ("mode",), "mode 4 is below min 5"),
        (("uniform", 3, [4, 2]), ("max", 1), "max 2 is below min 3"),
        (("normal", 0, [1, -2]), ("sd", 1), "sd -2 is negative"),
        (("normal", [0, 1, 2], [1, 2]), ("sd",), "2 values, but mean has 3"),
        (("normal", [], 1), ("mean",), "empty"),
        (("normal", [0, math.nan], 1), ("mean", 1), "nan is not a finite number"),
        (("lnnormal", [1, 0], 1), ("mean", 1), "mean 0 is not above 0"),
        (("log_pearson3", 5000, 0.2, 0), ("mean",), "base-10"),
        (("gev", 0, -1, 0), ("scale",), "scale -1 is negative"),
        (("gamma", 1, 0), ("shape",), "shape 0 is not above 0"),
        (("beta", 1, -1, 0, 1), ("beta",), "beta -1 is not above 0"),
        (("truncated_normal", 0, 1, 2, 1), ("min",), "min 2 is above max 1"),
        (("pert_percentile", 1, 3, 2), ("p50",), "p50 3 is above p95 2"),
        (("pert_percentile_z", 0.1, 0.5, 95), ("p95",), "p95 95 is not a probability"),
    ],
)
def test_faults_name_the_field_row_and_value(case, path, words):
    with pytest.raises(StudyError, match=words) as caught:
        make(*case)
    assert [fault.path for fault in caught.value.faults] == [path]


@pytest.mark.parametrize(
    ("method", "arguments", "words"),
    [
        ("quantile", [[0.5, 1.5]], r"p\[1\]: 1.5 is not a probability"),
        ("isf", [-0.1], "-0.1 is not a probability"),
        ("cdf", [math.nan], "nan is not a number"),
        ("pdf", ["3"], "'3' is not a number"),
        ("sf", [[1, 2, 3]], "column of 2 rows"),
        ("sample", [-1], "size: -1"),
        ("sample", [5, 0.5], "seed: 0.5"),
    ],
)
def test_bad_arguments(method, arguments, words):
    with pytest.raises(StudyError, match=words):
        getattr(make("normal", [0, 1], 1), method)(*arguments)


def test_validation_loads_no_heavy_library():
    script = (
        "import sys; from totalrisk.model.uncertainty.distributions import DISTRIBUTIONS as D\n"
        f"for c in D.values(): c(**{{k: v for k, v in {TYPICAL}.items() if k in c.model_fields}})\n"
        "print([name for name in ('numba', 'scipy', 'pandas') if name in sys.modules])"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "[]\n"
