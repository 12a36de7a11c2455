"""The kappa distribution in standard form: F = (1 - h exp(-y))^(1/h), where y = -ln(1 - k z) / k."""

import math

from totalrisk_kernels.arrays.codes import Family
from totalrisk_kernels.runtime.jit import inner

_TINY = 1e-100  # A shape below this is 0 to the last digit, and its products could underflow.


@inner
def kappa_h(family: int, d: float) -> float:
    """The h at which the kappa distribution is this family."""
    if family in (Family.EXPONENTIAL, Family.GEN_PARETO):
        return 1.0
    if family in (Family.LOGISTIC, Family.GEN_LOGISTIC):
        return -1.0
    return d if family == Family.KAPPA4 and abs(d) > _TINY else 0.0


@inner
def straighten(k: float, z: float) -> float:
    """y = -ln(1 - k z) / k, infinite beyond the bound."""
    return z if abs(k) < _TINY else -math.log1p(max(-k * z, -1.0)) / k


@inner
def bend(k: float, y: float) -> float:
    """z = (1 - exp(-k y)) / k, the inverse of `straighten`."""
    return y if abs(k) < _TINY else -math.expm1(-k * y) / k


@inner
def kappa_log_cdf(h: float, y: float) -> float:
    """ln F = ln(1 - h exp(-y)) / h."""
    t = math.exp(-y)
    if h == 0:
        return -t
    if h * t > 0.5:
        return math.log(max(-math.expm1(math.log(h) - y), 0.0)) / h
    return (math.log1p(-h * t) if y > -600 else math.log(abs(h)) - y) / h


@inner
def kappa_variate(h: float, log_cdf: float) -> float:
    """y = -ln((1 - F^h) / h), the inverse of `kappa_log_cdf`."""
    t = h * log_cdf
    if t < -1:
        return math.log(h) - math.log1p(-math.exp(t))
    if t > 600:
        return math.log(-h) - t
    return -math.log(abs(log_cdf if h == 0 else math.expm1(t) / h))
