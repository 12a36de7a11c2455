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
    """Both tail probabilities of a beta distribution.

    The regularised incomplete beta function I is evaluated from the nearer end. The other tail is 1 minus that, unless
    it is under 0.01 and would lose digits.

    Parameters
    ----------
    alpha, beta : float
        The shape parameters, above 0.
    u, v : float
        The shares of the range below and above the point, with u + v = 1.

    Returns
    -------
    below, above : float
        I_u(alpha, beta) and I_v(beta, alpha).
    """
    mirrored = v < u
    if mirrored:
        alpha, beta, u = beta, alpha, v
    near = _beta_lower(alpha, beta, u, 0)
    far = 1 - near if near < 0.99 else _beta_upper(alpha, beta, u, 0)
    return (far, near) if mirrored else (near, far)


@inner
def beta_quantile(start: float, end: float, alpha: float, beta: float, p: float) -> float:
    """A quantile of a beta distribution, measured from either end.

    Parameters
    ----------
    start, end : float
        The end from which p is measured, and the other end. Either may be the greater.
    alpha, beta : float
        The shape parameters that belong to `start` and to `end`: the density has the exponent alpha - 1 at `start`.
    p : float
        A probability above 0.

    Returns
    -------
    float
        The point with probability p between it and `start`.
    """
    u = _beta_lower_inverse(alpha, beta, p, 0)
    if not u > 1e-17 / (1 + beta):  # SciPy's search can fail here, where I_u = u^alpha / (alpha B) to the last digit.
        u = math.exp((math.log(p) + math.lgamma(alpha + 1) + math.lgamma(beta) - math.lgamma(alpha + beta)) / alpha)
    if u < 0.99:
        return start + (end - start) * u
    return end - (end - start) * _beta_upper_inverse(beta, alpha, p, 0)


@inner
def normal_mass(low: float, high: float, width: float, peak: float) -> float:
    """The area under the standard normal density between two scores, divided by the density at `peak`.

    The division keeps a support far out in a tail from underflowing. A narrow interval uses a series about its middle,
    one that holds 0 uses erf, and any other uses the scaled complementary error function.

    Parameters
    ----------
    low, high : float
        Normal scores, with low <= high.
    width : float
        high - low, which the caller can compute without cancellation.
    peak : float
        The score in the distribution's support that is nearest to 0. It must be 0 if low < 0 < high.

    Returns
    -------
    float
        The integral of exp((peak^2 - z^2) / 2) from low to high.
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
    """A quantile of a truncated normal distribution, measured from either end.

    Inverts the normal distribution function in logarithms. Within 0.1 sd of `start`, three Newton steps on the distance
    from it restore the lost digits.

    Parameters
    ----------
    start, end : float
        The end from which p is measured, and the other end.
    mean, sd : float
        Those of the normal before truncation. If `start` is the upper end, give sd a minus sign.
    p : float
        A probability above 0 and at most 1/2.

    Returns
    -------
    float
        The point with probability p between it and `start`.
    """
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
