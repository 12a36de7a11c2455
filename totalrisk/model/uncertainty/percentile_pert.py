"""The PERT distribution that comes closest to given 5th, 50th and 95th percentiles."""

import numpy as np
from numpy.typing import NDArray
from scipy.special import betaincinv

Floats = NDArray[np.float64]


def _unit_percentiles(alpha: Floats) -> Floats:
    return np.asarray(betaincinv(alpha, 6 - alpha, [[0.05], [0.5], [0.95]]))


def _lean(percentiles: Floats) -> Floats:
    """Where the median lies between the outer two. For a PERT it rises with alpha, from 0.27 to 0.73."""
    return np.asarray((percentiles[1] - percentiles[0]) / (percentiles[2] - percentiles[0]))


def fit_percentiles(percentiles: Floats) -> Floats:
    """Rows of min, max, alpha, beta and the misfit, [5, n], from percentiles [3, n].

    Given alpha, least squares is a straight line through the unit PERT's percentiles, and its residual grows with
    the difference in lean. So alpha matches the lean, or stops at 1 or 5, where the mode reaches a bound.
    """
    out = np.zeros((5, percentiles.shape[1]))
    out[:2], out[2:4] = percentiles[1], 3
    spread = percentiles[2] > percentiles[0]
    wanted = percentiles[:, spread]

    grid = np.linspace(1, 5, 65)
    leans = _lean(_unit_percentiles(grid))
    goal = alpha = np.interp(_lean(wanted), leans, grid)
    for _ in range(6):  # The table is a nearly exact inverse, so each correction gains two digits or more.
        alpha = np.clip(alpha + goal - np.interp(_lean(_unit_percentiles(alpha)), leans, grid), 1, 5)

    unit = _unit_percentiles(alpha)
    x, y = unit - unit.mean(axis=0), wanted - wanted.mean(axis=0)
    width = (x * y).sum(axis=0) / (x * x).sum(axis=0)
    low = wanted.mean(axis=0) - width * unit.mean(axis=0)
    misfit = np.abs(width * x - y).max(axis=0) / (wanted[2] - wanted[0])
    out[:, spread] = low, low + width, alpha, 6 - alpha, misfit
    return out
