"""The kappa distribution with given L-moments, found by a search for k nested in a search for h."""

import math

from totalrisk_kernels.distributions.kappa import bend
from totalrisk_kernels.numerics.roots import STEPS, narrow, secant
from totalrisk_kernels.numerics.special import log_gamma_slope
from totalrisk_kernels.runtime.jit import inner

from .synthetic_records import Fit

_LARGEST_H = 10.0
_LARGEST_K = 50.0
_LARGEST_LOG_SCALE = 14.0  # Beyond e^14 L-scales, a quantile is the small difference of two large terms.


@inner
def _log_g(k: float, h: float, r: float) -> float:
    """The logarithm of a term g_r of the kappa's L-moments, in a form that stays finite at k = 0.

    Returns ln(g_r / Gamma(1 + k)) / k, where g_r is r times the integral of ((1 - F^h) / h)^k F^(r - 1) over F from 0
    to 1.
    """
    if abs(h) < 1e-14:
        return -math.log(r)
    slope = log_gamma_slope(1 + r / h, k) if h > 0 else log_gamma_slope(-r / h, -k)
    return -slope - math.log(abs(h))


@inner
def _ratios(k: float, h: float) -> tuple[float, float, float]:
    """The scaled L-scale, the L-skew and the L-kurtosis of the kappa distribution with shapes k and h.

    Returns (lambda_2 / (scale g_1), tau_3, tau_4), computed from the terms (1 - g_r / g_1) / k.
    """
    first = _log_g(k, h, 1.0)
    d2 = bend(k, first - _log_g(k, h, 2.0))
    d3 = bend(k, first - _log_g(k, h, 3.0))
    d4 = bend(k, first - _log_g(k, h, 4.0))
    return d2, 2 * d3 / d2 - 3, 6 + (5 * d4 - 10 * d3) / d2


@inner
def _shape_for(h: float, t3: float) -> tuple[float, float]:
    """Find the k that gives L-skew t3 at this h. Returns it and its L-kurtosis, or NaNs if none can be evaluated."""
    high = min(-(1 - 1e-9) / h, _LARGEST_K) if h < 0 else _LARGEST_K
    if h > 1:
        high = min(high, _LARGEST_LOG_SCALE / math.log(h))
    bracket = -1.0, 1 - t3, high, _ratios(high, h)[1] - t3  # As k falls to -1, tau_3 rises to 1.
    if bracket[3] < 0:
        for _ in range(STEPS):
            k = secant(bracket)
            _, tau3, tau4 = _ratios(k, h)
            if abs(tau3 - t3) < 1e-11:
                return k, tau4
            bracket = narrow(bracket, k, tau3 - t3)
    return math.nan, math.nan


@inner
def kappa_by_lmoments(l1: float, l2: float, t3: float, t4: float) -> Fit:
    """Fit the four-parameter kappa distribution to L-moments.

    At each h, a root search finds the k that gives t3. h steps through -1, 0, 1/2, 1, ... until the L-kurtosis falls to
    t4, and a second root search then closes in on it.

    Parameters
    ----------
    l1, l2 : float
        The mean, and the L-scale, which must be above 0.
    t3, t4 : float
        The L-skew, between -1 and 1, and the L-kurtosis.

    Returns
    -------
    Fit
        (loc, scale, k, h, solved). If t4 is out of reach, `solved` is False and the other three are still matched: at
        h = -1 when t4 is too high, and when it is too low at the last step of h that can be evaluated.

    References
    ----------
    Hosking, J. R. M. (1994). The four-parameter kappa distribution. IBM Journal of Research and Development 38(3),
    251-258.
    """
    h, k, miss = -1.0, -t3, (1 + 5 * t3 * t3) / 6 - t4
    solved = False
    while miss > 0 and h < _LARGEST_H and not solved:
        after = max(h + 0.5, 0.0)
        shape, tau4 = _shape_for(after, t3)
        if shape != shape:
            break
        bracket = h, miss, after, tau4 - t4
        h, k, miss = after, shape, tau4 - t4
        if miss <= 0:
            for _ in range(STEPS):
                h = secant(bracket)
                k, tau4 = _shape_for(h, t3)
                solved = abs(tau4 - t4) < 1e-9
                if solved or k != k:
                    break
                bracket = narrow(bracket, h, tau4 - t4)
    log_g = log_gamma_slope(1.0, k) + _log_g(k, h, 1.0)
    scale = l2 / (math.exp(k * log_g) * _ratios(k, h)[0])
    return l1 - scale * bend(k, -log_g), scale, k, h, solved
