"""The beta and truncated normal distributions, each measured from whichever end keeps the digits."""

import math

from totalrisk_kernels.numerics.special import NORMAL_PEAK, ROOT_HALF, bind
from totalrisk_kernels.runtime.jit import inner

_beta_lower = bind("betainc", 3)
_beta_upper = bind("betaincc", 3)
_beta_lower_inverse = bind("betaincinv", 3)
_beta_upper_inverse = bind("betainccinv", 3)
_erfcx = bind("erfcx", 1)
_ndtri_exp = bind("ndtri_exp", 1)


@inner
def beta_tails(alpha: float, beta: float, u: float, v: float) -> tuple[float, float]:
    """(I_u(alpha, beta), I_v(beta, alpha)), where u + v = 1 are the shares of the range below and above the point."""
    mirrored = v < u
    if mirrored:
        alpha, beta, u = beta, alpha, v
    near = _beta_lower(alpha, beta, u, 0)
    far = 1 - near if near < 0.99 else _beta_upper(alpha, beta, u, 0)
    return (far, near) if mirrored else (near, far)


@inner
def beta_quantile(start: float, end: float, alpha: float, beta: float, p: float) -> float:
    """The point with probability p between it and `start`, which is either end and has the exponent alpha - 1."""
    u = _beta_lower_inverse(alpha, beta, p, 0)
    if not u > 1e-17 / (1 + beta):  # SciPy's search can fail here, where I_u = u^alpha / (alpha B) to the last digit.
        u = math.exp((math.log(p) + math.lgamma(alpha + 1) + math.lgamma(beta) - math.lgamma(alpha + beta)) / alpha)
    if u < 0.99:
        return start + (end - start) * u
    return end - (end - start) * _beta_upper_inverse(beta, alpha, p, 0)


@inner
def normal_mass(low: float, high: float, width: float, peak: float) -> float:
    """The integral of exp((peak^2 - z^2) / 2) from low to high, where width = high - low is given exactly.

    `peak` is the point of the support nearest to 0, so that a support far out in a tail does not underflow.
    """
    if low + high < 0:
        low, high = -high, -low
    if width * max(high, 1.0) < 0.05:
        m = low + 0.5 * width
        v, w = m * m, width * width
        series = 1 + w * ((v - 1) / 24 + w * (v * (v - 6) + 3) / 1920)
        return width * series * math.exp(0.5 * (peak - m) * (peak + m))
    if low < 0:
        return (math.erf(high * ROOT_HALF) - math.erf(low * ROOT_HALF)) * (0.5 / NORMAL_PEAK)
    gap = _erfcx(low * ROOT_HALF, 0) - _erfcx(high * ROOT_HALF, 0) * math.exp(-0.5 * width * (low + high))
    return gap * math.exp(0.5 * (peak - low) * (peak + low)) * (0.5 / NORMAL_PEAK)


@inner
def truncated_quantile(start: float, end: float, mean: float, sd: float, p: float) -> float:
    """The point with probability p <= 1/2 between it and `start`. From the upper end, give sd a minus sign."""
    low, high = (start - mean) / sd, (end - mean) / sd
    peak = min(max(low, 0.0), high)
    mass = p * normal_mass(low, high, (end - start) / sd, peak)
    side = 1.0 if low < 0 else -1.0
    beyond = normal_mass(abs(low), math.inf, math.inf, peak)
    z = side * _ndtri_exp(math.log((beyond + side * mass) * NORMAL_PEAK) - 0.5 * peak * peak, 0)
    width = max(z - low, 0.0)
    if width > 0.1:
        return mean + sd * z
    for _ in range(3):  # Close to the end, z has lost the digits of its distance from it.
        z = low + width
        height = math.exp(0.5 * (peak - z) * (peak + z))
        if height > 0:
            width += (mass - normal_mass(low, z, width, peak)) / height
    return start + sd * width
