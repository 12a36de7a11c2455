"""The gamma distribution, in a form that passes smoothly through the normal as its skew changes sign.

A gamma variate t of shape A is also written as z = (t - A) s, where s = +-1 / sqrt A is half the skew of z.
Near s = 0, t has too few digits to carry z, and SciPy's series stop before they converge. There, Temme's uniform
expansion (DLMF 8.12) is used in z.
"""

import math

from totalrisk_kernels.numerics.special import NORMAL_PEAK, bind, ndtr, normal_score
from totalrisk_kernels.runtime.jit import inner

_lower = bind("gammainc", 2)
_upper = bind("gammaincc", 2)
_lower_inverse = bind("gammaincinv", 2)
_upper_inverse = bind("gammainccinv", 2)

NEARLY_NORMAL = 0.03  # |s| below which the expansion is good to 1e-13


@inner
def log_gap(u: float) -> float:
    """2 (u - ln(1 + u)) / u^2, which is 1 at u = 0."""
    if abs(u) > 0.1:
        return 2 * (1 - math.log1p(u) / u) / u
    r = 1 / (2 + u)
    v = (u * r) ** 2
    return 2 * r - 4 * u * r**3 * (1 / 3 + v * (1 / 5 + v * (1 / 7 + v * (1 / 9 + v * (1 / 11 + v / 13)))))


@inner
def nearly_normal(s: float, z: float) -> tuple[float, float, float]:
    """(P(Z <= z), P(Z > z), density) for small s.

    P(Z > z) = Phi(-w) + s phi(w) (c0(e) + s^2 c1(e) + s^4 c2(e)), where w^2 / 2 = (s z - ln(1 + s z)) / s^2, e = s w.
    """
    w = z * math.sqrt(log_gap(s * z))
    if not abs(w) < 38:  # Also outside the support, where w is NaN.
        return (1.0, 0.0, 0.0) if z > 0 else (0.0, 1.0, 0.0)
    e, v = s * w, s * s
    c0 = 1 / 25515 + e * (-571 / 261273600 + e * (-281 / 151559100 + e * 163879 / 197522841600))
    c0 = -1 / 3 + e * (1 / 12 + e * (-2 / 135 + e * (1 / 864 + e * (1 / 2835 + e * (-139 / 777600 + e * c0)))))
    c1 = -1 / 540 + e * (-1 / 288 + e * (1 / 378 + e * (-77 / 77760 + e / 4860)))
    c2 = 25 / 6048 + e * (-139 / 51840 + e / 1296)
    height = NORMAL_PEAK * math.exp(-0.5 * w * w)
    shift = s * height * (c0 + v * (c1 + v * c2))
    density = height * math.exp(v * (v * v / 360 - 1 / 12)) / (1 + s * z)
    small = ndtr(-abs(w)) + (shift if w > 0 else -shift)
    return (1 - small, small, density) if w > 0 else (small, 1 - small, density)


@inner
def nearly_normal_quantile(s: float, below: float, above: float) -> float:
    """The z with those tails, for small s: Newton's method on the log of the smaller, from Wilson and Hilferty's z."""
    w = normal_score(below, above)
    if math.isinf(w):
        return -1 / s if s * w < 0 else w
    u = (w - s / 3) / 3
    z = u * (3 + s * u * (3 + s * u))
    for _ in range(8):
        lower, upper, density = nearly_normal(s, z)
        if density == 0:
            break
        step = (lower * math.log(below / lower) if below <= above else upper * math.log(upper / above)) / density
        z += step
        if abs(step) < 1e-8:
            break
    return z


@inner
def gamma_tails(shape: float, t: float) -> tuple[float, float]:
    """The regularised incomplete gamma functions (P, Q), for a shape up to about 1 / NEARLY_NORMAL^2."""
    if t <= 0:
        return 0.0, 1.0
    if t < shape:
        lower = _lower(shape, t, 0)
        if lower < 0.9:
            return lower, 1 - lower
    upper = _upper(shape, t, 0)
    return 1 - upper, upper


@inner
def gamma_quantile(shape: float, below: float, above: float) -> float:
    """The inverse of `gamma_tails`."""
    return _lower_inverse(shape, below, 0) if below <= above else _upper_inverse(shape, above, 0)
