"""Mean, standard deviation, skew and kurtosis of each family, from the kernels' parameters."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from totalrisk_kernels.arrays.codes import Family

Floats = NDArray[np.float64]

_ORDERS = np.arange(1.0, 5.0)[:, None]


def moments_of(family: int, sets: Floats) -> Floats:
    """The four moments [n, 4] of parameter sets [n, 4] that all have some spread."""
    with np.errstate(all="ignore"):
        table = np.stack(np.broadcast_arrays(*_FORMULAS[family](*sets.T)), axis=1).astype(np.float64)
    table[~np.isfinite(table[:, 0]), 1] = np.nan
    table[~np.isfinite(table[:, 1]), 2:] = np.nan
    return table


def _weighted(x: Floats, weights: Floats) -> Any:
    """The moments of points x[n, K] with weights in any units."""
    weights = weights / weights.sum(axis=-1, keepdims=True)
    mean = (weights * x).sum(axis=1)
    sd = np.sqrt((weights * (x - mean[:, None]) ** 2).sum(axis=1))
    z = (x - mean[:, None]) / sd[:, None]
    return mean, sd, (weights * z**3).sum(axis=1), (weights * z**4).sum(axis=1)


def _from_powers(logs: Floats) -> Any:
    """The moments of a positive X from ln E[X^r] for r = 1 to 4, [4, n]."""
    mean = np.exp(logs[0])
    _, e2, e3, e4 = np.expm1(logs - _ORDERS * logs[0])
    kurtosis = np.where(np.isinf(e4), np.inf, (e4 - 4 * e3 + 6 * e2) / e2**2)
    return mean, mean * np.sqrt(e2), (e3 - 3 * e2) / e2**1.5, kurtosis


def _gen_normal(loc: Floats, scale: Floats, k: Floats, _: Any) -> Any:
    v = np.maximum(k * k, 1e-200)
    e = np.expm1(v)
    ratio = np.sqrt(e / v)
    kurtosis = 3 + e * (16 + e * (15 + e * (6 + e)))
    return loc - scale * k * np.expm1(v / 2) / v, scale * np.exp(v / 2) * ratio, -k * ratio * (e + 3), kurtosis


def _log_normal(mean: Floats, sd: Floats, *_: Any) -> Any:
    return _gen_normal(np.exp(mean), np.exp(mean) * sd, -sd, 0)


def _log_pearson3(mean: Floats, sd: Floats, skew: Floats, _: Any) -> Any:
    """The moments of a log-Pearson III distribution, from those of its powers.

    ln E[X^r] = r mean + (r sd)^2 (-u - ln(1 - u)) / u^2, with u = r sd skew / 2 < 1.
    """
    u = _ORDERS * sd * skew / 2
    series = np.polynomial.polynomial.polyval(u, 1 / np.arange(2, 18))
    ratio = np.where(np.abs(u) < 0.1, series, np.where(u < 1, (-u - np.log1p(-u)) / u**2, np.inf))
    first, second, *rest = _from_powers((_ORDERS * sd) ** 2 * ratio)
    return np.exp(mean) * first, np.exp(mean) * second, *rest


def _kappa(loc: Floats, scale: Floats, k: Floats, h: Any) -> Any:
    """The moments of a kappa distribution, by quadrature in the normal score, or in closed form for heavy tails.

    The closed forms cancel near k = 0.
    """
    from scipy.special import gammaln, ndtr, poch

    from totalrisk_kernels.distributions.dispatch import fill_quantiles

    h = np.broadcast_to(h, k.shape)
    z = np.arange(0.0625, 37, 0.125)
    sets = np.stack([np.zeros_like(k), np.ones_like(k), k, h], axis=1)
    codes, rows = np.full(k.size, Family.KAPPA4, np.int64), np.repeat(np.arange(k.size, dtype=np.int64), z.size)
    x = np.empty((2, k.size * z.size))
    for side in (0, 1):
        fill_quantiles(codes, sets, rows, np.tile(ndtr(-z), k.size), bool(side), x[side])
    light = _weighted(np.hstack(list(x.reshape(2, k.size, z.size))), np.tile(np.exp(-z * z / 2), 2))

    # E[T^r] for T = 1 - k (X - loc) / scale, from Hosking (1994).
    t, size = _ORDERS * k, np.maximum(np.abs(h), 1e-20)
    ratio = np.where(h >= 0, -np.log(poch(1 + 1 / size, t)), np.log(poch(1 / size, -t)))
    exists = (t > -1) & ((h >= 0) | (t * h > -1))
    mean, sd, skew, kurtosis = _from_powers(np.where(exists, gammaln(1 + t) + ratio - t * np.log(size), np.inf))
    heavy = (1 - mean) / k, sd / np.abs(k), -np.sign(k) * skew, kurtosis

    mean, sd, skew, kurtosis = np.where((k < -0.15) | ((h < 0) & (h * k < -0.15)), heavy, light)
    return loc + scale * mean, scale * sd, skew, kurtosis


def _weibull(scale: Floats, shape: Floats, *_: Any) -> Any:
    from scipy.special import gammaln

    mean, sd, skew, kurtosis = _from_powers(gammaln(1 + _ORDERS / shape))
    if (narrow := shape > 10).any():  # The closed forms cancel, but X is a mirrored GEV of shape 1 / shape.
        k = 1 / shape[narrow]
        _, sd[narrow], mirrored, kurtosis[narrow] = _kappa(np.zeros_like(k), k, k, 0.0)
        skew[narrow] = -mirrored
    return scale * mean, scale * sd, skew, kurtosis


def _triangular(low: Floats, high: Floats, mode: Floats, _: Any) -> Any:
    m = (mode - low) / (high - low)
    q = 1 - m + m * m
    return (
        (low + mode + high) / 3,
        (high - low) * np.sqrt(q / 18),
        0.08**0.5 * (1 - 2 * m) * (1 + m) * (2 - m) / q**1.5,
        2.4,
    )


def _beta(low: Floats, high: Floats, a: Floats, b: Floats) -> Any:
    n = a + b
    skew = 2 * (b - a) * np.sqrt((n + 1) / (a * b)) / (n + 2)
    kurtosis = 3 + 6 * ((a - b) ** 2 * (n + 1) / (a * b * (n + 2)) - 1) / (n + 3)
    return (b * low + a * high) / n, (high - low) / n * np.sqrt(a * b / (n + 1)), skew, kurtosis


def _probit_beta(low: Floats, high: Floats, a: Floats, b: Floats) -> Any:
    """The moments of a probability whose normal score is a beta, by the tanh-sinh rule in the beta variable."""
    from scipy.special import expit, ndtr

    t = np.linspace(-3.25, 3.25, 417)
    u, v = expit(np.pi * np.sinh(t)), expit(-np.pi * np.sinh(t))
    side = np.where(low + high > 0, -1.0, 1.0)  # Near 1, the complement holds the digits.
    x = ndtr(side[:, None] * (np.outer(low, v) + np.outer(high, u)))
    mean, sd, skew, kurtosis = _weighted(x, u ** a[:, None] * v ** b[:, None] * np.cosh(t))
    return np.where(side < 0, 1 - mean, mean), sd, side * skew, kurtosis


def _truncated_normal(low: Floats, high: Floats, mean: Floats, sd: Floats) -> Any:
    """The moments of a truncated normal, by Gauss's rule where the density is within e^-50 of its peak.

    The closed forms cancel in a tail.
    """
    peak = np.clip(mean, low, high)
    z = (peak - mean) / sd
    reach = 100 / (np.sqrt(z * z + 100) + np.abs(z))
    start, end = np.maximum((low - peak) / sd, -reach), np.minimum((high - peak) / sd, reach)
    nodes, weights = np.polynomial.legendre.leggauss(64)
    x = np.outer(start, 1 - nodes) / 2 + np.outer(end, 1 + nodes) / 2
    first, second, *rest = _weighted(x, weights * np.exp(-x * (z[:, None] + x / 2)))
    return peak + sd * first, sd * second, *rest


_GUMBEL_SKEW = 12 * 6**0.5 * 1.2020569031595942 / np.pi**3  # with zeta(3)

_FORMULAS: dict[int, Callable[..., Any]] = {
    Family.NORMAL: lambda a, b, c, d: (a, b, 0, 3),
    Family.LOG_NORMAL: _log_normal,
    Family.PEARSON3: lambda a, b, c, d: (a, b, c, 3 + 1.5 * c * c),
    Family.LOG_PEARSON3: _log_pearson3,
    Family.EXPONENTIAL: lambda a, b, c, d: (a + b, b, 2, 9),
    Family.GUMBEL: lambda a, b, c, d: (a + np.euler_gamma * b, b * np.pi / 6**0.5, _GUMBEL_SKEW, 5.4),
    Family.LOGISTIC: lambda a, b, c, d: (a, b * np.pi / 3**0.5, 0, 4.2),
    Family.GEV: lambda a, b, c, d: _kappa(a, b, c, 0.0),
    Family.GEN_LOGISTIC: lambda a, b, c, d: _kappa(a, b, c, -1.0),
    Family.GEN_NORMAL: _gen_normal,
    Family.GEN_PARETO: lambda a, b, c, d: _kappa(a, b, c, 1.0),
    Family.KAPPA4: _kappa,
    Family.GAMMA: lambda a, b, c, d: (a * b, a * np.sqrt(b), 2 / np.sqrt(b), 3 + 6 / b),
    Family.WEIBULL: _weibull,
    Family.UNIFORM: lambda a, b, c, d: ((a + b) / 2, (b - a) / 12**0.5, 0, 1.8),
    Family.TRIANGULAR: _triangular,
    Family.BETA: _beta,
    Family.PROBIT_BETA: _probit_beta,
    Family.TRUNCATED_NORMAL: _truncated_normal,
}
