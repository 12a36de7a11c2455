"""The Monte Carlo error of means and percentiles over realizations, as if these were independent."""

from typing import Any

import numpy as np

from totalrisk.engine.output.records import BANDS, MEASURES, Row
from totalrisk.engine.output.statistics import band_levels
from totalrisk_kernels.arrays.component_plan import Floats


def mean_and_error(table: Floats, measure: int) -> tuple[float, float]:
    """A reported figure and its standard error, from table[MEASURES, R]."""
    values, mean = table[measure], float(table[measure].mean())
    if MEASURES[measure] == "conditional_mean":
        if not (probability := table[0].mean()) > 0:
            return np.nan, np.nan
        mean = float(table[1].mean() / probability)
        values = (table[1] - mean * table[0]) / probability  # a ratio of two means, to first order
    return mean, float(values.std(ddof=1) / np.sqrt(values.size)) if values.size > 1 else np.nan


def _percentiles(values: Floats, levels: Floats) -> tuple[Floats, Floats]:
    """Percentiles of some values, and their standard errors.

    The count below a percentile is binomial, and the sample's slope there turns its spread into the percentile's.
    """
    values = np.sort(values[~np.isnan(values)])
    if values.size < 2:
        return np.full(levels.size, values[0] if values.size else np.nan), np.full(levels.size, np.nan)
    spread = np.sqrt(levels * (1 - levels) / values.size)
    at = levels + np.outer([-2, 0, 2], spread)
    low, middle, high = np.interp(at * (values.size - 1), np.arange(values.size), values)
    return middle, np.where((at[0] >= 0) & (at[2] <= 1), (high - low) / 4, np.nan)


def errors(rows: list[Row], count: int, confidence: float) -> list[dict[str, Any]]:
    """A record per row and measure, with its mean and bands and the standard error of each."""
    levels = band_levels(confidence)
    found: list[dict[str, Any]] = []
    for row in rows:
        table = np.broadcast_to(row.by_measure(), (len(MEASURES), count))
        for i, measure in enumerate(MEASURES):
            pairs = [mean_and_error(table, i), *zip(*_percentiles(table[i], levels), strict=True)]
            found.append({**row.labels(), "measure": measure})
            for name, (value, error) in zip(("mean", *BANDS), pairs, strict=True):
                found[-1] |= {name: value, f"{name}_error": error}
    return found
