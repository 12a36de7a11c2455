"""Quadrature rules, and the PERT table."""

import functools

import numpy as np
from numpy.polynomial import chebyshev

from totalrisk_kernels.arrays.component_plan import PERT_TERMS, Floats

# The least share of the null rule that counts as error. Simpson's rule takes all of it, as the reference does.
CAUTION = {"auto": 2e-3, "vegas": 2e-3, "simpson": 1.0}


@functools.cache
def quadrature_rule(integrator: str) -> Floats:
    """The rule[19, 5] of a plan: nodes, weights, two null rules, and three matrices for a panel's polynomial.

    `simpson` is Simpson's rule on a panel and on its halves, with a fifteenth of their difference as both the error
    and the correction. Otherwise it is the Gauss-Lobatto rule, which is exact to degree 7 from as many points.
    """
    near = 0.5 if integrator == "simpson" else np.sqrt(3 / 7)
    nodes, powers = np.array([-1, -near, 0, near, 1]), np.arange(5)
    to_powers = np.linalg.inv(np.vander(nodes, increasing=True))
    accumulate = (nodes[:, None] ** (powers + 1) - (-1.0) ** (powers + 1)) / (powers + 1) @ to_powers
    differentiate = powers * nodes[:, None] ** np.maximum(powers - 1, 0) @ to_powers
    whole = np.array([1, 0, 4, 0, 1]) / 3
    if integrator == "simpson":
        halves = np.array([1, 4, 2, 4, 1]) / 6
        even, odd = (halves - whole) / 15, np.zeros(5)
        weights = halves + even
    else:
        weights = np.array([9, 49, 64, 49, 9]) / 90
        even, odd = weights - whole, np.array([-near, 1, 0, -1, near]) / 4
    return np.vstack([nodes, weights, even, odd, to_powers, differentiate, accumulate])


def _fitted_sum(rule: Floats, y: Floats) -> Floats:
    """The rule[2, K] improved by Gauss-Newton steps, so that y sum w exp(-t y) is near 1 at each y[n, 1]."""
    for _ in range(30):
        terms = y * rule[1] * np.exp(-rule[0] * y)
        step = np.linalg.lstsq(np.hstack([-terms * rule[0] * y, terms]), 1 - terms.sum(1))[0]
        rule = rule * np.exp(step.reshape(2, -1) * min(1, 0.2 / np.abs(step).max()))
        if np.abs(step).max() < 1e-4:
            break
    return rule


@functools.cache
def reciprocal_rules(tolerance: float) -> Floats:
    """Rules [26, 2, K] that write 1 / y as sum w exp(-t y). Rule c holds t and w for y from 2^-(c + 1) to 1.

    The trapezoid rule in s, with t = exp(s - exp(-s)), meets any tolerance. A fitted sum needs half the terms, and is
    used where it meets this one. The rules are padded with zeros.
    """
    reach = -np.log(tolerance)
    step = 7.2 / (reach + 0.7) - 0.03
    s = np.arange(-np.log(reach), np.log(reach * 2.0**27), step)
    t = np.exp(s - np.exp(-s))
    trapezoid, rules = np.array([t, step * t * (1 + np.exp(-s))]), np.zeros((26, 2, s.size))
    nodes, weights = np.polynomial.laguerre.laggauss(4)
    fitted = 1.4 * np.array([nodes, weights * np.exp(nodes)]) if tolerance > 1e-6 else None
    for c, rule in enumerate(rules):
        chosen = trapezoid[:, : np.searchsorted(t, reach * 2.0 ** (c + 1)) + 1]
        if fitted is not None:
            y = 2.0 ** (-(c + 1) * (1 + np.cos(np.linspace(0, np.pi, 10 * fitted.shape[1]))[:, None]) / 2)
            fitted = _fitted_sum(fitted, y)
            if np.abs(y[:, 0] * (np.exp(-fitted[0] * y) @ fitted[1]) - 1).max() < 0.45 * tolerance and c < 12:
                chosen, fitted = fitted, np.column_stack([fitted, 2 * fitted[:, -1]])
                fitted[1, -2] *= 0.9
            else:
                fitted = None
        rule[:, : chosen.shape[1]] = chosen
    return rules


@functools.cache
def pert_table() -> Floats:
    """Chebyshev coefficients of alpha (6 - alpha) times the logit of the PERT quantile at the normal score z.

    The shape is [18 unit steps of z from -9, 12 terms in z, 24 terms in alpha].
    """
    from scipy.special import betaincinv, ndtr

    t, s = chebyshev.chebpts1(12), chebyshev.chebpts1(24)
    z, alpha = (np.arange(-9, 0)[:, None] + (t + 1) / 2)[:, :, None], 3 + 2 * s
    share = betaincinv(alpha, 6 - alpha, ndtr(z))
    lower = alpha * (6 - alpha) * (np.log(share) - np.log1p(-share))
    # Mirroring z and alpha together mirrors the distribution.
    values = np.concatenate([lower, -lower[::-1, ::-1, ::-1]])
    in_z, in_alpha = np.linalg.inv(chebyshev.chebvander(t, 11)), np.linalg.inv(chebyshev.chebvander(s, 23))
    return np.ascontiguousarray(in_z @ values @ in_alpha.T)


def pert_bases(parameters: Floats) -> Floats:
    """[26, n and up to 7 more]: the factors on the PERT table's terms that give the logit, the minima and the maxima.

    They are for n PERTs with the parameters [n, 4].
    """
    found = np.zeros((PERT_TERMS + 2, len(parameters) + -len(parameters) % 8))
    own, alpha = found[:, : len(parameters)], parameters[:, 2]
    angles = np.arccos(np.minimum(np.maximum((alpha - 3) / 2, -1), 1))
    own[:-2], own[-2:] = np.cos(angles * np.arange(PERT_TERMS)[:, None]) / (alpha * (6 - alpha)), parameters[:, :2].T
    return found
