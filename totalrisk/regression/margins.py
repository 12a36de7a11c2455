"""How far apart sampling alone can put two estimates of one figure.

`tail` is the chance, on one side, that it puts them further. Realizations are taken as independent, which can overstate
the error of a Latin hypercube but understates its variance by at most 1 / R.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri, stdtrit

from totalrisk_kernels.arrays.component_plan import Floats

_MISFIT_ERRORS = 3  # the part of a mean that its band does not explain counts as this many standard errors


class Estimate(NamedTuple):
    """A figure, or the ordinates of a curve. An error that is not known is infinite."""

    value: Any
    error: Any
    freedom: int = 1  # the degrees of freedom of the error
    realizations: int = 0  # if the error is that of their mean


def _quiet() -> np.errstate:
    return np.errstate(divide="ignore", invalid="ignore", over="ignore")


def between_means(a: Estimate, b: Estimate, tail: float) -> Floats:
    """The largest gap that sampling explains between two means, by Welch's test.

    Errors are squared only as ratios, as the figures may be 1e-200.
    """
    with _quiet():
        error = own = np.hypot(a.error, b.error)
        freedom = 1 / (np.divide(a.error, own) ** 4 / a.freedom + np.divide(b.error, own) ** 4 / b.freedom)
        if a.realizations and b.realizations:
            # A short run that missed the rare, large values has both a low mean and a low spread: pool them.
            ratio = np.sqrt(a.realizations / b.realizations)
            error = np.maximum(own, np.hypot(a.error * ratio, b.error / ratio))
        errors = -stdtrit(freedom, tail)
        # The error of the larger figure could hide any ratio. Logarithms cannot, and get double the room for skew.
        relative = np.hypot(np.divide(a.error, a.value), np.divide(b.error, b.value)) * error / own
        least = np.minimum(a.value, b.value)
        by_ratio = np.where(least > 0, least * np.expm1(2 * errors * relative), np.inf)
        return np.where(own == 0, 0, np.where(np.isfinite(own), np.minimum(errors * error, by_ratio), np.inf))


def between_shares(share: float, counts: tuple[int, int], tail: float) -> float:
    """The largest gap that sampling explains between two shares of realizations. The second term allows for skew."""
    z, weight = -float(ndtri(tail)), 1 / counts[0] + 1 / counts[1]
    return float(z * np.sqrt(share * (1 - share) * weight) + z * z / 3 * weight * abs(1 - 2 * share))


def between_percentiles(low: Floats, high: Floats, level: float, tail: float) -> float:
    """The largest gap that sampling explains between a percentile of two samples, with the lesser given first.

    It goes by ranks, so gaps and ties in the samples do no harm.
    """
    if not low.size or not high.size:
        return np.inf
    ranks = between_shares(level, (low.size, high.size), tail)
    if ranks >= 1:
        return np.inf
    down = np.clip(ranks * low.size / (low.size + high.size), ranks - (1 - level), level)
    rise = np.diff(np.quantile(low, [level, min(level + ranks - down, 1)]))
    fall = np.diff(np.quantile(high, [max(level - down, 0), level]))
    return float(rise[0] + fall[0])


def errors_from_band(mean: Any, band: Any, levels: Floats, count: int) -> tuple[Floats, Floats]:
    """The standard errors of a mean and of its band[3, ...], when the realizations are not at hand.

    They are those of the shifted log-normal through the band, widened by how far that misses the mean. A band with two
    equal values has none, so its errors are unknown.
    """
    lower, median, upper = np.asarray(band, float)
    z = ndtri(levels).reshape(3, *[1] * np.ndim(mean))
    with _quiet():
        shape = np.log((upper - median) / (median - lower)) / z[2]
        shape = np.where(np.abs(shape) < 1e-6, 1e-6, shape)
        scale = (upper - median) / np.expm1(z[2] * shape)
        misfit = (mean - median - scale * np.expm1(shape**2 / 2)) / _MISFIT_ERRORS
        spread = scale * np.exp(shape**2 / 2) * np.sqrt(np.expm1(shape**2))
        binomial = np.sqrt(levels * (1 - levels) * 2 * np.pi).reshape(z.shape) * np.exp(z**2 / 2)
        # Three points say little of the slope at any one of them, so it is doubled.
        spreads = np.array([spread, *(2 * scale * shape * np.exp(shape * z) * binomial)])
        errors = np.nan_to_num(np.hypot(spreads / np.sqrt(count), misfit), nan=np.inf, posinf=np.inf)
    errors = np.where(np.maximum(upper, mean) - np.minimum(lower, mean) <= 1e-12 * np.abs(mean), 0, errors)
    return errors[0], errors[1:]
