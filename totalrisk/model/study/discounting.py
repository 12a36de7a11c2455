"""Discounting over a period of analysis, with each year discounted from its end."""

import numpy as np

from totalrisk_kernels.arrays.component_plan import Floats


def _factors(years: int, rate: float) -> Floats:
    return np.asarray((1 + rate) ** -np.arange(1.0, years + 1))


def capital_recovery(years: int, rate: float) -> float:
    """The yearly payment that repays 1 over the period."""
    return float(1 / _factors(years, rate).sum())


def future_weight(span: int, years: int, rate: float) -> float:
    """The weight in an equivalent annual loss of the loss that is reached after `span` years."""
    return float(np.average(np.minimum(np.arange(years) / float(span), 1), weights=_factors(years, rate)))
