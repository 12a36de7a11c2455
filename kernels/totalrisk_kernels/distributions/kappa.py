"""The kappa distribution in standard form: F = (1 - h exp(-y))^(1/h), where y = -ln(1 - k z) / k.

Here z = (x - loc) / scale, k and h are the two shapes, and y is the reduced variate. At k = 0, y = z. At h = 0,
F = exp(-exp(-y)).

References
----------
Hosking, J. R. M. (1994). The four-parameter kappa distribution. IBM Journal of Research and Development 38(3), 251-258.
"""

import math

from totalrisk_kernels.arrays.codes import Family
from totalrisk_kernels.runtime.jit import inner

_TINY = 1e-100  # A shape below this is 0 to the last digit, and its products could underflow.


@inner
def kappa_h(family: int, d: float) -> float:
    """The h that makes the kappa distribution this family: 1 if Pareto or exponential, -1 if logistic, else 0.

    For Family.KAPPA4 itself it is the fourth parameter, d.
    """
    if family in (Family.EXPONENTIAL, Family.GEN_PARETO):
        return 1.0
    if family in (Family.LOGISTIC, Family.GEN_LOGISTIC):
        return -1.0
    return d if family == Family.KAPPA4 and abs(d) > _TINY else 0.0


@inner
def straighten(k: float, z: float) -> float:
    """The reduced variate y = -ln(1 - k z) / k of a standardised value z; infinite from the bound z = 1 / k on."""
    return z if abs(k) < _TINY else -math.log1p(max(-k * z, -1.0)) / k


@inner
def bend(k: float, y: float) -> float:
    """The standardised value z = (1 - exp(-k y)) / k of a reduced variate y: the inverse of `straighten`.

    It keeps its digits as k goes to 0, where it is y, so the fits use it for any expression of this form.
    """
    return y if abs(k) < _TINY else -math.expm1(-k * y) / k


@inner
def kappa_log_cdf(h: float, y: float) -> float:
    """The logarithm of the kappa distribution function, from which both tails follow without loss of digits.

    Parameters
    ----------
    h : float
        The second shape.
    y : float
        The reduced variate, from `straighten`. It may be infinite.

    Returns
    -------
    float
        ln F = ln(1 - h exp(-y)) / h, or -exp(-y) at h = 0. For h > 0 it is -inf at and below the bound y = ln h.
    """
    t = math.exp(-y)
    if h == 0:
        return -t
    if h * t > 0.5:
        return math.log(max(-math.expm1(math.log(h) - y), 0.0)) / h
    return (math.log1p(-h * t) if y > -600 else math.log(abs(h)) - y) / h


@inner
def kappa_variate(h: float, log_cdf: float) -> float:
    """The reduced variate at which the kappa distribution has a given probability: the inverse of `kappa_log_cdf`.

    Parameters
    ----------
    h : float
        The second shape.
    log_cdf : float
        ln F, from -inf to 0.

    Returns
    -------
    float
        y = -ln((1 - F^h) / h), or -ln(-ln F) at h = 0.
    """
    t = h * log_cdf
    if t < -1:
        return math.log(h) - math.log1p(-math.exp(t))
    if t > 600:
        return math.log(-h) - t
    return -math.log(abs(log_cdf if h == 0 else math.expm1(t) / h))
