"""Distributions fitted to a sample of losses, none of which is negative."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

Sample = NDArray[np.float64]

_STEEPEST_TRIANGLE = 2 * math.sqrt(2) / 5  # the skew of one whose mode is at an end
_WIDEST = 10  # a cut normal's sd, in distances from the mean to the nearer bound; it is then all but exponential


def _triangular(losses: Sample) -> dict[str, float]:
    """Fit a triangular distribution to the mean, sd and skew.

    Where no triangle from 0 up has all three, the skew gives way, and then the sd.
    """
    mean, sd, n = float(losses.mean()), float(losses.std(ddof=1)), losses.size
    skew = float((((losses - mean) / sd) ** 3).sum()) * n / ((n - 1) * (n - 2)) if n > 2 else 0.0
    # The corners are the roots of a cubic that the three moments fix.
    angle = math.acos(min(max(skew / _STEEPEST_TRIANGLE, -1), 1)) / 3
    low, mode, high = sorted(mean + math.sqrt(8) * sd * math.cos(angle + k * math.tau / 3) for k in range(3))
    if low < 0:
        half_gap = min(math.sqrt(max(6 * sd**2 - 0.75 * mean**2, 0)), 1.5 * mean)
        low, mode, high = 0.0, 1.5 * mean - half_gap, 1.5 * mean + half_gap
    return {"min": low, "mode": mode, "max": high}


def _cut_moments(start: float, sd: float, width: float) -> tuple[float, float]:
    """Mean and sd of a normal distribution cut to [0, width], where 0 is `start` of its sds above its centre."""
    a, b = start, start + width / sd
    mass = (math.erfc(a / math.sqrt(2)) - math.erfc(b / math.sqrt(2))) / 2
    at_a, at_b = (math.exp(-z * z / 2) / math.sqrt(math.tau) / mass for z in (a, b))
    return sd * (at_a - at_b - a), sd * math.sqrt(max(1 + a * at_a - b * at_b - (at_a - at_b) ** 2, 0))


def _root(rising: Callable[[float], float], low: float, high: float) -> float:
    """Where a rising function is 0, or the end that is nearest to that."""
    from scipy.optimize import brentq

    if rising(low) >= 0 or rising(high) <= 0:
        return low if rising(low) >= 0 else high
    return float(brentq(rising, low, high, xtol=1e-14))


def _truncated_normal(losses: Sample) -> dict[str, float]:
    """Fit a normal cut to the sample's range, with the sample's mean after the cut, and its sd if possible."""
    low, high, mean = float(losses.min()), float(losses.max()), float(losses.mean())
    bound, sign = (low, 1) if mean - low <= high - mean else (high, -1)
    unit = float(np.abs(losses - bound).mean())
    width, spread = (high - low) / unit, float(losses.std(ddof=1)) / unit

    def start(sd: float) -> float:
        return _root(lambda a: 1 - _cut_moments(a, sd, width)[0], -1 / sd, 2 * _WIDEST)

    sd = _root(lambda sd: _cut_moments(start(sd), sd, width)[1] - spread, min(spread, _WIDEST), _WIDEST)
    return {"mean": bound - sign * start(sd) * sd * unit, "sd": sd * unit, "min": low, "max": high}


def _moments(losses: Sample) -> dict[str, float]:
    return {"mean": float(losses.mean()), "sd": float(losses.std(ddof=1))}


def _percentiles(losses: Sample) -> dict[str, float]:
    return dict(zip(("p05", "p50", "p95"), np.quantile(losses, [0.05, 0.5, 0.95]).tolist(), strict=True))


_FITS: dict[str, tuple[str, tuple[str, ...], Callable[[Sample], dict[str, float]]]] = {
    "triangular": ("triangular", ("min", "mode", "max"), _triangular),
    "pert": ("pert_percentile", ("p05", "p50", "p95"), _percentiles),
    "normal": ("normal", ("mean", "sd"), _moments),
    "lnnormal": ("lnnormal", ("mean", "sd"), _moments),
    "truncated_normal": ("truncated_normal", ("mean", "sd", "min", "max"), _truncated_normal),
}


def fitted_column(samples: list[Sample], fit: str) -> list[float] | dict[str, object]:
    """A table's column, with a row for each sample: its mean, or the parameters of the distribution `fit`."""
    if fit == "deterministic":
        return [float(losses.mean()) for losses in samples]
    dist, names, method = _FITS[fit]
    rows = [
        method(losses)
        if np.ptp(losses) > 1e-12 * losses.max() + 1e-100
        else {name: 0.0 if name == "sd" else float(losses[0]) for name in names}
        for losses in samples
    ]
    return {"dist": dist, **{name: [row[name] for row in rows] for name in names}}
