"""Means and confidence bands over realizations."""

from typing import Any

import numpy as np

from totalrisk_kernels.plan import Floats

from .records import KERNEL_MEASURES, MEASURES, Row, Settings


def band_levels(confidence: float) -> Floats:
    """The shares of realizations that lie below the lower, median and upper bands."""
    return np.array([(1 - confidence) / 2, 0.5, (1 + confidence) / 2])


def percentile_bands(samples: Floats, confidence: float) -> list[list[float | None]]:
    """[lower, median, upper] of each line of samples[lines, R], between order statistics; NaNs are left out."""
    return _bands_in_place(samples.copy(), confidence)


def _bands_in_place(ordered: Floats, confidence: float) -> list[list[float | None]]:
    if not ordered.shape[1]:
        return [[None] * 3 for _ in ordered]
    share, below = np.modf(band_levels(confidence) * (ordered.shape[1] - 1))
    (lower, middle, upper), last = below.astype(int).tolist(), ordered.shape[1] - 1
    # One rank at a time is vectorised, and several times quicker than a sort.
    ordered.partition(middle)
    if lower < middle:
        ordered[:, :middle].partition(lower)
    if upper > middle:
        ordered[:, middle + 1 :].partition(upper - middle - 1)
    if np.isnan(ordered[:, upper:]).any():  # They are put last.
        return [_bands_in_place(line[None, line == line], confidence)[0] for line in ordered]
    # The next value after each rank lies no further on than the next rank.
    spans = (lower, middle if middle > lower else last), (middle, upper if upper > middle else last), (upper, last)
    high = np.column_stack([ordered[:, min(rank + 1, last) : end + 1].min(1) for rank, end in spans])
    low = ordered[:, [lower, middle, upper]]
    return list((low + share * (high - low)).tolist())


def figures(row: Row, settings: Settings) -> dict[str, Any]:
    """A row's measures, with their bands and standard errors where it has them."""
    means = dict(zip(KERNEL_MEASURES, row.samples.mean(1).tolist(), strict=True))
    means["conditional_mean"] = means["mean"] / means["probability"] if means["probability"] > 0 else None
    found: dict[str, Any] = {name: means[name] for name in MEASURES}
    if settings.uncertain:
        found["bands"] = dict(zip(MEASURES, _bands_in_place(row.by_measure(), settings.confidence), strict=True))
    if row.errors is not None:
        found["standard_error"] = dict(zip(KERNEL_MEASURES, row.errors.tolist(), strict=True))
    return found


def assurance_class(assurance: float) -> str:
    """The three ranges by which a levee's accreditation is judged."""
    return "below 65%" if assurance < 0.65 else "65% to 85%" if assurance <= 0.85 else "above 85%"
