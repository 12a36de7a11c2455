"""Density, tail probabilities and quantiles of every family, with the parameters (a, b, c, d) that `Family` lists.

Seven families are the kappa distribution, F = (1 - h exp(-y))^(1/h) with y = -ln(1 - k (x - loc) / scale) / k, at
particular k and h. The generalized normal is F = Phi(y). The normal and log-normal are Pearson III at skew 0.

References
----------
Hosking, J. R. M. and Wallis, J. R. (1997). Regional Frequency Analysis: An Approach Based on L-Moments. Cambridge
University Press.
"""

import math

from totalrisk_kernels.arrays.codes import Family
from totalrisk_kernels.numerics.special import NORMAL_PEAK, bind, ndtr, ndtri, normal_score
from totalrisk_kernels.runtime.jit import Floats, Ints, inner, kernel

from .bounded import beta_quantile, beta_tails, normal_mass, truncated_quantile
from .gamma import NEARLY_NORMAL, gamma_quantile, gamma_tails, nearly_normal, nearly_normal_quantile
from .kappa import bend, kappa_h, kappa_log_cdf, kappa_variate, straighten

_xlogy = bind("xlogy", 2)
_betaln = bind("betaln", 2)

_LARGE_SHAPE = NEARLY_NORMAL**-2


@inner
def fixed_value(family: int, a: float, b: float, c: float, d: float) -> float:
    """The one value of a distribution that has no spread.

    That is Family.FIXED, or any family with a scale or sd of 0, or with equal bounds.

    Parameters
    ----------
    family : int
        A `Family`, up to TRUNCATED_NORMAL.
    a, b, c, d : float
        Its parameters, in the order that `Family` lists. Not checked.

    Returns
    -------
    float
        The value, or NaN if the distribution has any spread.
    """
    if family >= Family.UNIFORM:
        if family == Family.TRUNCATED_NORMAL and d == 0:
            return min(max(c, a), b)
        if a != b:
            return math.nan
        return ndtr(a) if family == Family.PROBIT_BETA else a
    if family >= Family.GAMMA:
        return 0.0 if a == 0 else math.nan
    if b != 0 and family != Family.FIXED:
        return math.nan
    return math.exp(a) if family in (Family.LOG_NORMAL, Family.LOG_PEARSON3) else a


@inner
def density(family: int, a: float, b: float, c: float, d: float, x: float) -> float:
    """The probability density of a distribution at one point.

    Parameters
    ----------
    family : int
        A `Family`, up to TRUNCATED_NORMAL.
    a, b, c, d : float
        Its parameters, in the order that `Family` lists. Not checked.
    x : float
        The point, which may be infinite.

    Returns
    -------
    float
        f(x), which is 0 outside the support. A distribution with no spread gives infinity at its value.
    """
    value = fixed_value(family, a, b, c, d)
    if value == value or math.isinf(x):
        return math.inf if x == value else 0.0
    if family >= Family.UNIFORM:
        slope = 1 / (b - a)
        if family == Family.PROBIT_BETA:
            x = ndtri(x)
            slope *= math.exp(0.5 * x * x) / NORMAL_PEAK
        if not a <= x <= b:
            return 0.0
        if family == Family.UNIFORM:
            return slope
        if family == Family.TRIANGULAR:
            return 2 * slope * (1.0 if x == c else (x - a) / (c - a) if x < c else (b - x) / (b - c))
        if family == Family.TRUNCATED_NORMAL:
            low, high, z = (a - c) / d, (b - c) / d, (x - c) / d
            peak = min(max(low, 0.0), high)
            return math.exp(0.5 * (peak - z) * (peak + z)) / (d * normal_mass(low, high, (b - a) / d, peak))
        power = _xlogy(c - 1, (x - a) / (b - a), 0) + _xlogy(d - 1, (b - x) / (b - a), 0)
        return slope * math.exp(power - _betaln(c, d, 0))
    if family == Family.WEIBULL:
        return 0.0 if x < 0 else b / a * math.exp(_xlogy(b - 1, x / a, 0) - (x / a) ** b)
    if Family.EXPONENTIAL <= family <= Family.KAPPA4:
        k, z = c if family >= Family.GEV else 0.0, (x - a) / b
        if k * z > 1:
            return 0.0
        y = min(max(straighten(k, z), -1e150), 1e150)  # Finite, so that the density at a bound is its limit.
        if family == Family.GEN_NORMAL:
            return NORMAL_PEAK / b * math.exp(y * (k - 0.5 * y))
        h = kappa_h(family, d)
        if h > 0 and y < math.log(h):
            return 0.0
        return math.exp((k - 1) * y + (0.0 if h == 1 else (1 - h) * kappa_log_cdf(h, y))) / b
    if family == Family.GAMMA:
        shape, t, s = b, x / a, 1 / math.sqrt(b)
        z, slope = (t - b) * s, s / a
    else:
        slope = 1 / b
        if family in (Family.LOG_NORMAL, Family.LOG_PEARSON3):
            if x <= 0:
                return 0.0
            x, slope = math.log(x), slope / x
        z, s = (x - a) / b, 0.5 * c if family > Family.LOG_NORMAL else 0.0
        shape = 1 / (s * s)
        t = shape * (1 + s * z)
    if shape > _LARGE_SHAPE:
        return slope * nearly_normal(s, z)[2]
    return 0.0 if t < 0 else slope / abs(s) * math.exp(_xlogy(shape - 1, t, 0) - t - math.lgamma(shape))


@inner
def tails(family: int, a: float, b: float, c: float, d: float, x: float) -> tuple[float, float]:
    """The probabilities of not exceeding and of exceeding one point.

    A small tail is never found as 1 minus the other, so each has full relative accuracy.

    Parameters
    ----------
    family : int
        A `Family`, up to TRUNCATED_NORMAL.
    a, b, c, d : float
        Its parameters, in the order that `Family` lists. Not checked.
    x : float
        The point, which may be infinite or outside the support.

    Returns
    -------
    below, above : float
        P(X <= x) and P(X > x).
    """
    value = fixed_value(family, a, b, c, d)
    if value == value or math.isinf(x):
        return (1.0, 0.0) if x >= value or x == math.inf else (0.0, 1.0)
    if family >= Family.UNIFORM:
        if family == Family.PROBIT_BETA:
            x = ndtri(min(max(x, 0.0), 1.0))
        if x <= a or x >= b:
            return (0.0, 1.0) if x <= a else (1.0, 0.0)
        u, v = (x - a) / (b - a), (b - x) / (b - a)
        if family == Family.UNIFORM:
            return u, v
        if family == Family.TRIANGULAR:
            if x < c:
                return u * (x - a) / (c - a), v + u * (c - x) / (c - a)
            return u + v * (x - c) / (b - c), v * (b - x) / (b - c)
        if family == Family.TRUNCATED_NORMAL:
            low, high, z = (a - c) / d, (b - c) / d, (x - c) / d
            peak = min(max(low, 0.0), high)
            u, v = normal_mass(low, z, (x - a) / d, peak), normal_mass(z, high, (b - x) / d, peak)
            return u / (u + v), v / (u + v)
        return beta_tails(c, d, u, v)
    if family == Family.WEIBULL:
        t = (max(x, 0.0) / a) ** b
        return -math.expm1(-t), math.exp(-t)
    if Family.EXPONENTIAL <= family <= Family.KAPPA4:
        z = straighten(c if family >= Family.GEV else 0.0, (x - a) / b)
        if family != Family.GEN_NORMAL:
            t = kappa_log_cdf(kappa_h(family, d), z)
            return math.exp(t), abs(math.expm1(t))
        s = 0.0
    elif family == Family.GAMMA:
        if b <= _LARGE_SHAPE:
            return gamma_tails(b, x / a)
        s = 1 / math.sqrt(b)
        z = (x / a - b) * s
    else:
        if family in (Family.LOG_NORMAL, Family.LOG_PEARSON3):
            x = math.log(max(x, 0.0))
        z, s = (x - a) / b, 0.5 * c if family > Family.LOG_NORMAL else 0.0
    if s == 0:
        u = ndtr(-abs(z))
        return (1 - u, u) if z > 0 else (u, 1 - u)
    if abs(s) <= NEARLY_NORMAL:
        u, v, _ = nearly_normal(s, z)
        return u, v
    u, v = gamma_tails(1 / (s * s), (1 + s * z) / (s * s))
    return (u, v) if s > 0 else (v, u)


@inner
def quantile(family: int, a: float, b: float, c: float, d: float, below: float, above: float) -> float:
    """The point of a distribution that has the given tail probabilities: the inverse of `tails`.

    Parameters
    ----------
    family : int
        A `Family`, up to TRUNCATED_NORMAL.
    a, b, c, d : float
        Its parameters, in the order that `Family` lists. Not checked.
    below, above : float
        P(X <= x) and P(X > x), which must sum to 1. The smaller is used, as it holds more digits.

    Returns
    -------
    float
        The point x. A tail of 0 gives the bound on that side, which may be infinite.
    """
    value = fixed_value(family, a, b, c, d)
    if value == value:
        return value
    lower = below <= above
    if family >= Family.UNIFORM:
        start, end, p = (a, b, below) if lower else (b, a, above)
        if p == 0:
            x = start
        elif family == Family.UNIFORM:
            x = start + (end - start) * p
        elif family == Family.TRIANGULAR:
            share = (c - start) / (end - start)
            u = math.sqrt(p * share)
            if p > share:
                u = (p + share * (1 - p)) / (1 + math.sqrt((1 - p) * (1 - share)))
            x = start + (end - start) * u
        elif family == Family.TRUNCATED_NORMAL:
            x = truncated_quantile(start, end, c, d if lower else -d, p)
        else:
            x = beta_quantile(start, end, c if lower else d, d if lower else c, p)
        x = min(max(x, a), b)
        return ndtr(x) if family == Family.PROBIT_BETA else x
    if family == Family.WEIBULL:
        return a * math.pow(-math.log1p(-below) if lower else -math.log(above), 1 / b)
    if Family.EXPONENTIAL <= family <= Family.KAPPA4:
        if family == Family.GEN_NORMAL:
            y = normal_score(below, above)
        else:
            y = kappa_variate(kappa_h(family, d), math.log(below) if lower else math.log1p(-above))
        return a + b * bend(c if family >= Family.GEV else 0.0, y)
    if family == Family.GAMMA:
        if b <= _LARGE_SHAPE or below == 0:
            return a * gamma_quantile(b, below, above)
        s = 1 / math.sqrt(b)
        a, b = a * b, a / s
    else:
        s = 0.5 * c if family > Family.LOG_NORMAL else 0.0
    if s == 0:
        z = normal_score(below, above)
    elif abs(s) <= NEARLY_NORMAL:
        z = nearly_normal_quantile(s, below, above)
    else:
        z = s * gamma_quantile(1 / (s * s), below if s > 0 else above, above if s > 0 else below) - 1 / s
    return math.exp(a + b * z) if family in (Family.LOG_NORMAL, Family.LOG_PEARSON3) else a + b * z


@kernel
def fill_densities(families: Ints, sets: Floats, rows: Ints, x: Floats, out: Floats) -> None:
    """Evaluate densities at K points, each under its own choice among N distributions.

    Parameters
    ----------
    families : ndarray(int, shape=(N,))
        The `Family` of each distribution.
    sets : ndarray(float, shape=(N, 4))
        Its parameters.
    rows : ndarray(int, shape=(K,))
        The distribution that each point uses, in range(N). Not checked.
    x : ndarray(float, shape=(K,))
        The points.
    out : ndarray(float, shape=(K,))
        Overwritten with the densities.
    """
    for i in range(x.size):
        r = rows[i]
        out[i] = density(families[r], sets[r, 0], sets[r, 1], sets[r, 2], sets[r, 3], x[i])


@kernel
def fill_tails(families: Ints, sets: Floats, rows: Ints, x: Floats, upper: bool, out: Floats) -> None:
    """Evaluate a tail probability at K points, each under its own choice among N distributions.

    Parameters
    ----------
    families, sets, rows, x : ndarray
        As in `fill_densities`.
    upper : bool
        Whether to give P(X > x) in place of P(X <= x).
    out : ndarray(float, shape=(K,))
        Overwritten with the probabilities.
    """
    for i in range(x.size):
        r = rows[i]
        below, above = tails(families[r], sets[r, 0], sets[r, 1], sets[r, 2], sets[r, 3], x[i])
        out[i] = above if upper else below


@kernel
def fill_quantiles(families: Ints, sets: Floats, rows: Ints, p: Floats, upper: bool, out: Floats) -> None:
    """Evaluate quantiles at K probabilities, each under its own choice among N distributions.

    Parameters
    ----------
    families, sets, rows : ndarray
        As in `fill_densities`.
    p : ndarray(float, shape=(K,))
        Probabilities in [0, 1]. Not checked.
    upper : bool
        Whether p is P(X > x) in place of P(X <= x).
    out : ndarray(float, shape=(K,))
        Overwritten with the quantiles x.
    """
    for i in range(p.size):
        r = rows[i]
        below, above = (1 - p[i], p[i]) if upper else (p[i], 1 - p[i])
        out[i] = quantile(families[r], sets[r, 0], sets[r, 1], sets[r, 2], sets[r, 3], below, above)
