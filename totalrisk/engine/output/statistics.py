"""Means and confidence bands over realizations."""

from typing import Any

import numpy as np

from totalrisk_kernels.arrays.component_plan import Floats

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


def _measure_bands(row: Row, confidence: float) -> dict[str, list[float | None]]:
    """The confidence bands of each measure of a row.

    It skips work in a common case: `var` is always 0, and every loss exceeds the threshold.
    """
    lines = row.by_measure()
    past, var = MEASURES.index("threshold_probability"), MEASURES.index("var")
    if not lines.size or lines[var].any() or not np.array_equal(lines[past], lines[0]):
        return dict(zip(MEASURES, _bands_in_place(lines, confidence), strict=True))
    lines[past] = lines[-1]
    *first, cvar = _bands_in_place(lines[: past + 1], confidence)
    return dict(zip(MEASURES, [*first, first[0].copy(), [0.0] * 3, cvar], strict=True))


def figures(row: Row, settings: Settings) -> dict[str, Any]:
    """A row's measures, with their bands and standard errors where it has them."""
    means = dict(zip(KERNEL_MEASURES, row.samples.mean(1).tolist(), strict=True))
    means["conditional_mean"] = means["mean"] / means["probability"] if means["probability"] > 0 else None
    found: dict[str, Any] = {name: means[name] for name in MEASURES}
    if settings.uncertain:
        found["bands"] = _measure_bands(row, settings.confidence)
    if row.errors is not None:
        found["standard_error"] = dict(zip(KERNEL_MEASURES, row.errors.tolist(), strict=True))
    return found


def assurance_class(assurance: float) -> str:
    """The range, of the three that judge a levee's accreditation, in which an assurance lies."""
    return "below 65%" if assurance < 0.65 else "65% to 85%" if assurance <= 0.85 else "above 85%"
