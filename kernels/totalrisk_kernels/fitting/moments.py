"""Refits by product moments: the mean, the sd with n - 1, and the skew with the factor n / ((n - 1)(n - 2))."""

import math

import numpy as np

from totalrisk_kernels.arrays.codes import Family
from totalrisk_kernels.distributions.kappa import bend
from totalrisk_kernels.numerics.roots import STEPS, narrow, secant
from totalrisk_kernels.numerics.special import EULER, log_gamma_slope
from totalrisk_kernels.runtime.jit import Floats, Ints, inner, kernel
from totalrisk_kernels.runtime.threads import thread_range

from .synthetic_records import Fit, draw, mean_and_sd, store

_GUMBEL_SD = math.pi / math.sqrt(6)
_LOGISTIC_SD = math.pi / math.sqrt(3)
_GUMBEL_THIRD = 2 * 1.2020569031595942  # 2 zeta(3)
_GUMBEL_FOURTH = math.pi**4 / 15
_NEAR_THIRD = 1 / 3 - 1e-9  # A tail any heavier has no skew.


@inner
def _growth(family: int, t: float) -> float:
    """The scaled cumulant generating function ln E[exp(-t Y)] / t, where Y is the family's variate at shape 0."""
    if family == Family.GEN_NORMAL:
        return t / 2
    if family == Family.GEN_PARETO:
        return -math.log1p(t) / t if t != 0 else -1.0
    return log_gamma_slope(1.0, t) - (log_gamma_slope(1.0, -t) if family == Family.GEN_LOGISTIC else 0.0)


@inner
def _standard_moments(family: int, k: float) -> tuple[float, float, float]:
    """The mean, sd and skew of a generalized family at location 0, scale 1 and shape k.

    Its variate is (1 - exp(-k Y)) / k, with Y as in `_growth`. The moments come from the differences of ln
    E[exp(-r k Y)] over r = 0 to 3. A Weibull is treated as a GEV.
    """
    g1 = _growth(family, k)
    if abs(k) > 1e-4:
        g2 = _growth(family, 2 * k)
        second, third = 2 * (g2 - g1) / k, 3 * (_growth(family, 3 * k) - 2 * g2 + g1) / (k * k)
    else:  # The differences cancel, and the cumulants of Y give them instead.
        c2, c3, c4 = 1.0, 0.0, 0.0
        if family == Family.GEN_PARETO:
            c3, c4 = 2.0, 6.0
        elif family == Family.GEN_LOGISTIC:
            c2, c4 = _LOGISTIC_SD * _LOGISTIC_SD, 2 * _GUMBEL_FOURTH
        elif family != Family.GEN_NORMAL:
            c2, c3, c4 = _GUMBEL_SD * _GUMBEL_SD, _GUMBEL_THIRD, _GUMBEL_FOURTH
        second, third = c2 - k * (c3 - 7 / 12 * k * c4), 1.5 * k * c4 - c3
    v = bend(-k * k, second)
    e = 1 + k * k * v
    skew = -(e * e * e * bend(-k * k * k, third) + k * v * v * (2 + e)) / (v * math.sqrt(v))
    return bend(k, -g1), math.exp(k * g1) * math.sqrt(v), skew


@inner
def _miss(family: int, k: float, goal: float) -> float:
    """The function whose root `by_moments` seeks: how far the skew at shape k is from the goal, on an asinh scale.

    For a Weibull it compares sd / mean at shape 1 / k instead.
    """
    _, sd, skew = _standard_moments(family, k)
    if family == Family.WEIBULL:
        return math.asinh(k * sd / math.exp(k * _growth(family, k))) / math.asinh(goal) - 1
    return math.asinh(skew) - math.asinh(goal)


@inner
def by_moments(family: int, record: Floats) -> Fit:
    """Fit a family to a record by the method of moments.

    A family of two parameters matches the mean and sd, and one of three also the skew. The shapes of the Weibull and
    the generalized families come from a root search. The others have closed forms.

    Parameters
    ----------
    family : int
        A `Family` from NORMAL to WEIBULL, other than KAPPA4.
    record : ndarray(float, shape=(n,))
        The values, in logarithms for a log family. The sd needs n >= 2 and the skew n >= 3.

    Returns
    -------
    Fit
        The four parameters, and a flag that is always True. A failed search gives NaN parameters, which
        `synthetic_records.store` detects.
    """
    n = record.size
    mean, sd = mean_and_sd(record)
    sd *= math.sqrt(n / (n - 1))
    if family <= Family.LOG_NORMAL:
        return mean, sd, 0.0, 0.0, True
    if family == Family.EXPONENTIAL:
        return mean - sd, sd, 0.0, 0.0, True
    if family == Family.GUMBEL:
        return mean - EULER * sd / _GUMBEL_SD, sd / _GUMBEL_SD, 0.0, 0.0, True
    if family == Family.LOGISTIC:
        return mean, sd / _LOGISTIC_SD, 0.0, 0.0, True
    if family == Family.GAMMA:
        return sd * sd / mean, (mean / sd) * (mean / sd), 0.0, 0.0, True
    goal = 0.0
    for i in range(n):
        goal += (record[i] - mean) * (record[i] - mean) * (record[i] - mean)
    goal *= n / ((n - 1.0) * (n - 2.0) * sd * sd * sd)
    if family <= Family.LOG_PEARSON3:
        return mean, sd, goal, 0.0, True

    # These limits hold the skew of any record of up to a million values.
    low, high = (
        -_NEAR_THIRD,
        _NEAR_THIRD if family == Family.GEN_LOGISTIC else 8.0 if family == Family.GEV else 2 + 2 * goal * goal,
    )
    if family == Family.GEN_NORMAL:
        low, high = -3.0, 3.0
    elif family == Family.WEIBULL:
        low, high, goal = 0.0, 16.0, sd / mean
    bracket = low, _miss(family, low, goal), high, _miss(family, high, goal)
    k = miss = math.nan
    for _ in range(STEPS):
        k = secant(bracket)
        miss = _miss(family, k, goal)
        if not (abs(miss) > 1e-11 and abs(k - bracket[2]) > 1e-14):
            break
        bracket = narrow(bracket, k, miss)
    if not abs(miss) < 1e-5:
        k = math.nan
    if family == Family.WEIBULL:
        return mean / math.gamma(1 + k), 1 / k, 0.0, 0.0, True
    centre, spread, _ = _standard_moments(family, k)
    return mean - centre * sd / spread, sd / spread, k, 0.0, True


@kernel
def thread(
    k: int, threads: int, family: int, parent: Floats, n: int, key: np.uint64, first: int, out: Floats, failed: Ints
) -> None:
    """Draw and fit one thread's share of the bootstrap's records by product moments.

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
        fit = by_moments(family, record)
        failed[r] = store(family, parent, fit, out[r])
