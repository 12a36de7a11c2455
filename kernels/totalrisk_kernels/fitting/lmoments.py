"""Refits by L-moments, from the unbiased probability-weighted moments (Hosking and Wallis 1997, appendix)."""

import math

import numpy as np

from totalrisk_kernels.arrays.codes import Family
from totalrisk_kernels.distributions.kappa import bend
from totalrisk_kernels.numerics.roots import STEPS, narrow, secant
from totalrisk_kernels.numerics.special import EULER, LN2, log_gamma_slope
from totalrisk_kernels.runtime.jit import Floats, Ints, inner, kernel
from totalrisk_kernels.runtime.threads import thread_range

from .kappa_fit import kappa_by_lmoments
from .synthetic_records import Fit, draw, store

_ROOT_PI = math.sqrt(math.pi)
_LN3 = math.log(3)
_GEN_NORMAL_REACH = 0.94  # The largest |t3| for which the rational approximation holds


@inner
def sample_lmoments(record: Floats) -> tuple[float, float, float, float]:
    """The first four sample L-moments of a record, from its unbiased probability-weighted moments.

    The middle value is subtracted first, so that a large mean costs no digits.

    Parameters
    ----------
    record : ndarray(float, shape=(n,))
        The values. Sorted in place, by Shell's method.

    Returns
    -------
    l1, l2, t3, t4 : float
        The mean, L-scale, L-skew and L-kurtosis. t3 needs n >= 3 and t4 needs n >= 4; they are NaN otherwise.

    References
    ----------
    Hosking, J. R. M. and Wallis, J. R. (1997). Regional Frequency Analysis: An Approach Based on L-Moments. Cambridge
    University Press.
    """
    n = gap = record.size
    while gap > 1:
        gap = (gap // 5) | 1
        for i in range(gap, n):
            value, j = record[i], i
            while j >= gap and record[j - gap] > value:
                record[j] = record[j - gap]
                j -= gap
            record[j] = value
    middle = record[n // 2]
    b0 = b1 = b2 = b3 = 0.0
    for i in range(n):
        x = record[i] - middle
        b0, b1, b2, b3 = b0 + x, b1 + x * i, b2 + x * i * (i - 1), b3 + x * i * (i - 1) * (i - 2)
    b1, b2, b3 = b1 / (n - 1), b2 / (n - 1) / (n - 2), b3 / (n - 1) / (n - 2) / (n - 3)
    l2 = 2 * b1 - b0
    return middle + b0 / n, l2 / n, (6 * (b2 - b1) + b0) / l2, (20 * b3 - 30 * b2 + 12 * b1 - b0) / l2


@inner
def _pearson3(l1: float, l2: float, t3: float) -> Fit:
    """Fit Pearson III to L-moments, by Hosking's rational approximation to the gamma shape (to a relative 5e-5)."""
    if abs(t3) < 1 / 3:
        z = max(3 * math.pi * t3 * t3, 1e-200)
        shape = (1 + 0.2906 * z) / (z * (1 + z * (0.1882 + z * 0.0442)))
    else:
        z = 1 - abs(t3)
        shape = z * (0.36067 + z * (-0.59567 + z * 0.25361)) / (1 + z * (-2.78861 + z * (2.56096 - z * 0.77045)))
    sd = l2 * _ROOT_PI * math.exp(0.5 * (math.log(shape) - log_gamma_slope(shape, 0.5)))
    return l1, sd, math.copysign(2 / math.sqrt(shape), t3), 0.0, True


@inner
def _gamma(l1: float, t: float) -> Fit:
    """Fit a gamma to l1 and t = l2 / l1, by Hosking's rational approximation to the shape (to a relative 5e-5)."""
    if t < 0.5:
        z = math.pi * t * t
        shape = (1 - 0.3080 * z) / (z * (1 + z * (-0.05812 + z * 0.01765)))
    else:
        z = 1 - t
        shape = z * (0.7213 - 0.5947 * z) / (1 + z * (-2.1817 + z * 1.2113))
    return l1 / shape, shape, 0.0, 0.0, True


@inner
def _gen_normal(l1: float, l2: float, t3: float) -> Fit:
    """Fit a generalized normal to L-moments, by Hosking's rational approximation to the shape (to a relative 2.5e-6).

    An L-skew beyond _GEN_NORMAL_REACH is clipped to it, and the fit then counts as not solved.
    """
    t = math.copysign(min(max(abs(t3), 1e-30), _GEN_NORMAL_REACH), t3)
    v = t * t
    k = -t * (2.0466534 + v * (-3.6544371 + v * (1.8396733 - v * 0.20360244)))
    k /= 1 + v * (-2.0182173 + v * (1.2420401 - v * 0.21741801))
    scale = l2 * k * math.exp(-0.5 * k * k) / math.erf(0.5 * k)
    return l1 - scale * bend(k, -0.5 * k), scale, k, 0.0, abs(t3) <= _GEN_NORMAL_REACH


@inner
def _gev_shape(t3: float) -> float:
    """The GEV shape with L-skew t3: the root k of 2 (1 - 3^-k) / (1 - 2^-k) - 3 = t3, or NaN if none is found."""
    bracket = -1.0, 1 - t3, 50.0, -1 - t3
    k = 2 / (3 + t3) - LN2 / _LN3
    k *= 7.8590 + 2.9554 * k
    for _ in range(STEPS):
        miss = 2 * bend(k, _LN3) / bend(k, LN2) - 3 - t3
        if abs(miss) < 1e-12:
            return k
        bracket = narrow(bracket, k, miss)
        k = secant(bracket)
    return math.nan


@inner
def by_lmoments(family: int, l1: float, l2: float, t3: float) -> Fit:
    """Fit a family of two or three parameters to L-moments.

    The GEV's shape comes from a root search, and those of the gamma, Pearson III and generalized normal from rational
    approximations. The other families have closed forms.

    Parameters
    ----------
    family : int
        A `Family` from NORMAL to WEIBULL, other than KAPPA4, for which see `kappa_fit`.
    l1, l2, t3 : float
        The mean, L-scale and L-skew, of the logarithms for a log family. A family of two parameters ignores t3.

    Returns
    -------
    Fit
        The four parameters and a flag, which is False only for a generalized normal whose L-skew is out of reach. The
        parameters are not checked here; `synthetic_records.store` does that.

    References
    ----------
    Hosking, J. R. M. and Wallis, J. R. (1997). Regional Frequency Analysis: An Approach Based on L-Moments. Cambridge
    University Press.
    """
    if family <= Family.LOG_NORMAL:
        return l1, l2 * _ROOT_PI, 0.0, 0.0, True
    if family <= Family.LOG_PEARSON3:
        return _pearson3(l1, l2, t3)
    if family == Family.EXPONENTIAL:
        return l1 - 2 * l2, 2 * l2, 0.0, 0.0, True
    if family == Family.GUMBEL:
        return l1 - EULER * l2 / LN2, l2 / LN2, 0.0, 0.0, True
    if family == Family.LOGISTIC:
        return l1, l2, 0.0, 0.0, True
    if family == Family.GAMMA:
        return _gamma(l1, l2 / l1)
    if family == Family.WEIBULL:
        k = -math.log1p(-l2 / l1) / LN2
        return l1 / math.gamma(1 + k), 1 / k, 0.0, 0.0, True
    if family == Family.GEN_NORMAL:
        return _gen_normal(l1, l2, t3)
    if family == Family.GEN_PARETO:
        k = (1 - 3 * t3) / (1 + t3)
        return l1 - (2 + k) * l2, (1 + k) * (2 + k) * l2, k, 0.0, True
    if family == Family.GEN_LOGISTIC:
        k = -t3
        growth = log_gamma_slope(1.0, k) - log_gamma_slope(1.0, t3)
    else:
        k = _gev_shape(t3)
        growth = log_gamma_slope(1.0, k)
        l2 /= bend(k, LN2)
    scale = l2 * math.exp(-k * growth)
    return l1 - scale * bend(k, -growth), scale, k, 0.0, True


@kernel
def thread(
    k: int, threads: int, family: int, parent: Floats, n: int, key: np.uint64, first: int, out: Floats, failed: Ints
) -> None:
    """Draw and fit one thread's share of the bootstrap's records by L-moments.

    Parameters
    ----------
    k, threads : int
        This thread's number and the number of threads.
    family, parent, key, first, out, failed
        As in `bootstrap.refit`, which checks them. This thread's rows of `out` and `failed` are overwritten.
    n : int
        Length of each record.
    """
    record = np.empty(n)
    start, stop = thread_range(k, threads, failed.size)
    for r in range(start, stop):
        draw(family, parent, key, first + r, record)
        l1, l2, t3, t4 = sample_lmoments(record)
        fit = kappa_by_lmoments(l1, l2, t3, t4) if family == Family.KAPPA4 else by_lmoments(family, l1, l2, t3)
        failed[r] = store(family, parent, fit, out[r])
