"""Refits by maximum likelihood.

Let z be the standardised record. With its bound held at z = 1 / theta, each family of three parameters is a family of
two in y = -ln(1 - theta z) / theta (or, for Pearson III, a gamma in 1 - theta z). So the search is along theta alone,
for a root of the slope of that profile likelihood. The likelihood grows without limit as the bound closes on the
record, so the estimate is the first peak uphill from theta = 0, and there may be none.
"""

import math

import numpy as np

from totalrisk_kernels.arrays.codes import Family
from totalrisk_kernels.distributions.gamma import log_gap
from totalrisk_kernels.distributions.kappa import bend
from totalrisk_kernels.numerics.roots import STEPS, narrow, secant
from totalrisk_kernels.numerics.special import bind
from totalrisk_kernels.runtime.jit import Floats, Ints, inner, kernel
from totalrisk_kernels.runtime.threads import thread_range

from .lmoments import by_lmoments, sample_lmoments
from .synthetic_records import Fit, draw, mean_and_sd, store

_digamma = bind("psi", 1)

_NO_FIT = (math.nan, math.nan, math.nan, math.nan, False)
_FARTHEST = 25.0  # At this w, the gap between the bound and the record is about 1e-11 of the record's range.


@inner
def _extremes(values: Floats) -> tuple[float, float]:
    """The least and the greatest of values[n]."""
    least = most = values[0]
    for i in range(values.size):
        least, most = min(least, values[i]), max(most, values[i])
    return least, most


@inner
def _gumbel(y: Floats, mean: float, sd: float) -> tuple[float, float]:
    """Fit a Gumbel distribution to y[n] by maximum likelihood, given its mean and sd.

    Solves scale = mean - sum(y w) / sum(w), where w = exp(-y / scale), by Newton's method within a bracket. Returns
    (loc, scale), or NaNs if the search does not converge.
    """
    least = _extremes(y)[0]
    low, high, scale = 0.0, mean - least, min(0.78 * sd, mean - least)
    for _ in range(STEPS):
        total = first = second = 0.0
        for i in range(y.size):
            u = (y[i] - least) / scale
            w = math.exp(-u)
            total, first, second = total + w, first + w * u, second + w * u * u
        first /= total
        step = (mean - least - scale * (1 + first)) / (1 + second / total - first * first)
        if abs(step) < 1e-6 * scale:  # The last step leaves an error of about its square.
            return least - (scale + step) * (math.log(total / y.size) + first * step / scale), scale + step
        low, high = (scale, high) if step > 0 else (low, scale)
        scale = scale + step if low < scale + step < high else 0.5 * (low + high)
    return math.nan, math.nan


@inner
def _logistic(y: Floats, mean: float, sd: float) -> tuple[float, float]:
    """Fit a logistic distribution to y[n] by maximum likelihood, given its mean and sd.

    Takes damped Newton steps in the shift and stretch of (y - loc) / scale, in which the log likelihood is concave.
    Returns (loc, scale), or NaNs if the search does not converge.
    """
    loc, scale = mean, 0.55 * sd
    for _ in range(STEPS):
        g0 = h0 = h1 = 0.0
        g1 = h2 = float(y.size)
        for i in range(y.size):
            u = (y[i] - loc) / scale
            p = 1 / (1 + math.exp(u))
            score, weight = 2 * p - 1, 2 * p * (1 - p)
            g0, g1, h0, h1, h2 = g0 + score, g1 + score * u, h0 + weight, h1 + weight * u, h2 + weight * u * u
        determinant = h0 * h2 - h1 * h1
        shift, stretch = (g0 * h2 - g1 * h1) / determinant, (g1 * h0 - g0 * h1) / determinant
        size = abs(shift) + abs(stretch)
        damping = 1 / max(1.0, 1.5 * size)
        scale /= 1 + damping * stretch
        loc -= damping * shift * scale
        if size < 1e-6:
            return loc, scale
    return math.nan, math.nan


@inner
def _location_scale(family: int, y: Floats) -> tuple[float, float]:
    """The maximum likelihood (loc, scale) for y[n], with the family's shape, if it has one, held at 0."""
    mean, sd = mean_and_sd(y)
    if family in (Family.GUMBEL, Family.GEV):
        return _gumbel(y, mean, sd)
    if family in (Family.LOGISTIC, Family.GEN_LOGISTIC):
        return _logistic(y, mean, sd)
    if family in (Family.EXPONENTIAL, Family.GEN_PARETO):
        least = _extremes(y)[0]
        return least, mean - least
    return mean, sd


@inner
def _gamma_shape(gap: float) -> float:
    """The maximum likelihood shape A of a gamma distribution, or NaN if the search does not converge.

    Solves ln A - digamma(A) = gap, where gap = ln(mean x) - mean(ln x). The search is in 1 / A, which lies between gap
    and 2 gap. A small gap needs only a series.
    """
    if gap < 1e-5:
        return 1 / (gap * (2 - gap * (2 / 3 - gap * 4 / 9)))
    v, bracket = gap, (0.0, -1.0, 0.0, -1.0)
    for step in range(STEPS):
        w = v * v
        series = v / 2 + w * (1 / 12 - w * (1 / 120 - w * (1 / 252 - w / 240)))
        miss = (series if v < 0.05 else -math.log(v) - _digamma(1 / v, 0)) / gap - 1
        if abs(miss) < 1e-13:
            return 1 / v
        bracket = narrow(bracket, v, miss)
        v = secant(bracket) if step else 2 * gap
    return math.nan


@inner
def _profile(family: int, z: Floats, y: Floats, theta: float) -> tuple[float, float, float, float]:
    """Fit a family of three parameters with its bound held fixed, and give the slope of the profile likelihood.

    Parameters
    ----------
    family : int
        A Pearson III or a generalized `Family`.
    z : ndarray(float, shape=(n,))
        The record, with mean 0.
    y : ndarray(float, shape=(n,))
        Scratch.
    theta : float
        The reciprocal of the bound. It must not be 0, and theta z must be below 1 for every z.

    Returns
    -------
    slope : float
        The derivative of ln L / n in theta.
    a, b, c : float
        The family's most likely parameters with that bound, in the units of z.
    """
    n = z.size
    if family <= Family.LOG_PEARSON3:
        gap = slope = 0.0
        for i in range(n):
            gap += z[i] * z[i] * log_gap(-theta * z[i])
            slope += z[i] * z[i] / (1 - theta * z[i])
        shape = _gamma_shape(0.5 * theta * theta * gap / n)
        sd = 1 / (abs(theta) * math.sqrt(shape))
        return 1 / theta - (shape - 1) * theta * slope / n, 0.0, sd, -2 * theta * sd
    for i in range(n):
        y[i] = -math.log1p(-theta * z[i]) / theta
    loc, scale = _location_scale(family, y)
    slope = 0.0
    for i in range(n):
        u, ratio = (y[i] - loc) / scale, z[i] / (1 - theta * z[i])
        if family == Family.GEN_NORMAL:
            score = -u
        elif family == Family.GEV:
            score = math.exp(-u) - 1
        elif family == Family.GEN_LOGISTIC:
            score = 2 / (1 + math.exp(u)) - 1
        else:
            score = -1.0
        slope += ratio + score * (ratio - y[i]) / (theta * scale)
    if family == Family.GEN_PARETO:  # Its location is the least y, and so moves with theta.
        slope += n * (bend(-theta, loc) - loc) / (theta * scale)
    return slope / n, bend(theta, loc), scale * math.exp(-theta * loc), theta * scale


@inner
def _three_parameters(family: int, record: Floats, z: Floats, y: Floats) -> Fit:
    """Fit a family of three parameters by maximum likelihood. The arguments are those of `by_likelihood`.

    The search is in w = ln((1 - theta min z) / (1 - theta max z)), as every w keeps the bound outside the record. It
    walks uphill from 0 in steps of 1/2 until the slope changes sign, and then closes in on the root. Returns _NO_FIT if
    it finds no peak.
    """
    mean, sd = mean_and_sd(record)
    for i in range(record.size):
        z[i] = (record[i] - mean) / sd
    least, most = _extremes(z)
    w, bracket, turned = 0.0, (0.0, 0.0, 0.0, 0.0), False
    for step in range(STEPS):
        theta = math.expm1(w) / (most * math.exp(w) - least)
        theta = math.copysign(max(abs(theta), 1e-7), theta)  # The slope is 0 / 0 at 0.
        slope, loc, scale, shape = _profile(family, z, y, theta)
        if slope != slope or abs(w) > _FARTHEST:
            break
        if turned and abs(w - bracket[2]) < 1e-7:
            return mean + sd * loc, sd * scale, shape, 0.0, True
        slope /= math.exp(-w) * (most * math.exp(w) - least) ** 2  # Now the slope in w, which bends less.
        if turned or (step > 0 and (slope > 0) != (bracket[3] > 0)):
            bracket, turned = narrow(bracket, w, slope), True
            w = secant(bracket)
        else:
            bracket = w, slope, w, slope
            w += math.copysign(0.5, slope)
    return _NO_FIT


@inner
def by_likelihood(family: int, record: Floats, z: Floats, y: Floats) -> Fit:
    """Fit a family to a record by maximum likelihood.

    Parameters
    ----------
    family : int
        A `Family` from NORMAL to WEIBULL, other than KAPPA4.
    record : ndarray(float, shape=(n,))
        The values, in logarithms for a log family. Those of a gamma or a Weibull must be above 0.
    z, y : ndarray(float, shape=(n,))
        Scratch.

    Returns
    -------
    Fit
        The four parameters and a flag. If no peak is found the first two are not finite. Test those, as a family of two
        parameters always sets the flag.
    """
    n = record.size
    if family == Family.GAMMA:
        mean, gap = mean_and_sd(record)[0], 0.0
        for i in range(n):
            gap += record[i] / mean - 1 - math.log(record[i] / mean)
        shape = _gamma_shape(gap / n)
        return mean / shape, shape, 0.0, 0.0, True
    if family == Family.WEIBULL:  # -ln x has a Gumbel distribution.
        for i in range(n):
            y[i] = -math.log(record[i])
        mean, sd = mean_and_sd(y)
        loc, scale = _gumbel(y, mean, sd)
        return math.exp(-loc), 1 / scale, 0.0, 0.0, True
    if family <= Family.LOG_NORMAL or Family.EXPONENTIAL <= family <= Family.LOGISTIC:
        loc, scale = _location_scale(family, record)
        return loc, scale, 0.0, 0.0, True
    return _three_parameters(family, record, z, y)


@kernel
def thread(
    k: int, threads: int, family: int, parent: Floats, n: int, key: np.uint64, first: int, out: Floats, failed: Ints
) -> None:
    """Draw and fit one thread's share of the bootstrap's records by maximum likelihood.

    A record whose likelihood has no peak is fitted by L-moments instead, and counts as failed.

    Parameters
    ----------
    k, threads : int
        This thread's number and the number of threads.
    family, parent, key, first, out, failed
        As in `bootstrap.refit`, which checks them. This thread's rows of `out` and `failed` are overwritten.
    n : int
        Length of each record.
    """
    record, z, y = np.empty(n), np.empty(n), np.empty(n)
    start, stop = thread_range(k, threads, failed.size)
    for r in range(start, stop):
        draw(family, parent, key, first + r, record)
        fit = by_likelihood(family, record, z, y)
        if not math.isfinite(fit[0] + fit[1]):
            l1, l2, t3, _ = sample_lmoments(record)
            a, b, c, d, _ = by_lmoments(family, l1, l2, t3)
            fit = a, b, c, d, False
        failed[r] = store(family, parent, fit, out[r])
