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
    """The gap u - ln(1 + u) over its leading term u^2 / 2, for u > -1. A series keeps the digits near u = 0."""
    if abs(u) > 0.1:
        return 2 * (1 - math.log1p(u) / u) / u
    r = 1 / (2 + u)
    v = (u * r) ** 2
    return 2 * r - 4 * u * r**3 * (1 / 3 + v * (1 / 5 + v * (1 / 7 + v * (1 / 9 + v * (1 / 11 + v / 13)))))


@inner
def nearly_normal(s: float, z: float) -> tuple[float, float, float]:
    """The tails and density of a standardised gamma variate of small skew, by Temme's uniform expansion.

    With w^2 / 2 = (s z - ln(1 + s z)) / s^2, w of the sign of z, and e = s w,

        P(Z > z) = Phi(-w) + s phi(w) (c0(e) + s^2 c1(e) + s^4 c2(e)),

    where c0, c1 and c2 are summed as power series.

    Parameters
    ----------
    s : float
        Half the skew, of either sign. |s| should be at most NEARLY_NORMAL, which is not checked.
    z : float
        The point, in standard deviations from the mean.

    Returns
    -------
    below, above, density : float
        P(Z <= z), P(Z > z) and the density of Z. Outside the support, or from |w| = 38, each is exactly 0 or 1.

    References
    ----------
    NIST Digital Library of Mathematical Functions, section 8.12. https://dlmf.nist.gov/8.12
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
    """A quantile of a standardised gamma variate of small skew: the inverse of `nearly_normal`.

    Starts from the Wilson-Hilferty approximation, and takes up to eight Newton steps on the log of the smaller tail.

    Parameters
    ----------
    s : float
        Half the skew. |s| should be at most NEARLY_NORMAL.
    below, above : float
        P(Z <= z) and P(Z > z), which must sum to 1.

    Returns
    -------
    float
        The point z. A tail of 0 gives the bound -1 / s on the bounded side, and an infinity on the other.
    """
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
    """Both tail probabilities of a gamma distribution of scale 1.

    Parameters
    ----------
    shape : float
        Above 0, and up to about 1 / NEARLY_NORMAL^2. Beyond that, use `nearly_normal`.
    t : float
        The point. At or below 0 the result is (0, 1).

    Returns
    -------
    below, above : float
        The regularised incomplete gamma functions P(shape, t) and Q(shape, t).
    """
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
    """The t at which `gamma_tails` gives (below, above), taken from the smaller of the two."""
    return _lower_inverse(shape, below, 0) if below <= above else _upper_inverse(shape, above, 0)
