"""Means and confidence bands over realizations."""

import math
from typing import Any

import numpy as np

from totalrisk_kernels.plan import Floats

from .records import KERNEL_MEASURES, MEASURES, Row, Settings


def band_levels(confidence: float) -> Floats:
    """The shares of realizations that lie below the lower, median and upper bands."""
    return np.array([(1 - confidence) / 2, 0.5, (1 + confidence) / 2])


def percentile_bands(samples: Floats, confidence: float) -> list[list[float | None]]:
    """[lower, median, upper] of each line of samples[lines, R], between order statistics; NaNs are left out."""
    ordered, levels, bands = np.sort(samples, 1), band_levels(confidence).tolist(), []
    for line in ordered:
        last = (line.size if line[-1] == line[-1] else int(np.searchsorted(line, np.nan))) - 1
        band: list[float | None] = []
        for level in levels:
            share, below = math.modf(level * max(last, 0))
            low, high = float(line[int(below)]), float(line[min(int(below) + 1, max(last, 0))])
            band.append(low + share * (high - low) if last >= 0 else None)
        bands.append(band)
    return bands


def figures(row: Row, settings: Settings) -> dict[str, Any]:
    """A row's measures, with their bands and standard errors where it has them."""
    means = dict(zip(KERNEL_MEASURES, row.samples.mean(1).tolist(), strict=True))
    means["conditional_mean"] = means["mean"] / means["probability"] if means["probability"] > 0 else None
    found: dict[str, Any] = {name: means[name] for name in MEASURES}
    if settings.uncertain:
        found["bands"] = dict(zip(MEASURES, percentile_bands(row.by_measure(), settings.confidence), strict=True))
    if row.errors is not None:
        found["standard_error"] = dict(zip(KERNEL_MEASURES, row.errors.tolist(), strict=True))
    return found


def assurance_class(assurance: float) -> str:
    """The three ranges by which a levee's accreditation is judged."""
    return "below 65%" if assurance < 0.65 else "65% to 85%" if assurance <= 0.85 else "above 85%"
