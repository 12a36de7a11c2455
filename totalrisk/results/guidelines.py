"""Incremental risk beside the guidelines."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from totalrisk_kernels.plan import Floats

from .records import Limits, Row, Settings
from .statistics import percentile_bands

NAMES = {
    "failure_probability": "Annual failure probability",
    "life_loss": "Expected annual life loss",
    "individual_risk": "Individual risk",
    "fn": "F-N line",
}

# A figure that equals its limit but for rounding meets it. Curves are kept in single precision.
_ROUNDING, _CURVE_ROUNDING = 1e-12, 3e-7


def fn_peak(n: Floats, f: Any, slope: float) -> Floats:
    """The greatest F N^slope along curves f[..., points]: the intercept of the lowest line that none of it is above."""
    return np.asarray((f * (n**slope).astype(f.dtype)).max(-1, initial=0), float)


def _figures(row: Row, limits: Limits) -> Iterator[tuple[str, float | None, Floats | None]]:
    """Each guideline's figure for the mean risk, and in every realization."""
    probability, mean = row.samples[:2]
    yield "failure_probability", float(probability.mean()), probability
    yield "life_loss", float(mean.mean()), mean
    if row.component in limits.exposed:
        individual = probability * limits.exposed[row.component]
        yield "individual_risk", float(individual.mean()), individual
    elif row.component is not None:
        yield "individual_risk", None, None
    peak = float(fn_peak(row.curve.n, row.curve.f, limits.fn_slope))
    yield "fn", peak, np.array([peak]) if mean.size == 1 else row.fn_peaks


def assess(rows: list[Row], limits: Limits, settings: Settings) -> list[dict[str, Any]]:
    several = len({row.component for row in rows}) > 2
    found: list[dict[str, Any]] = []
    for row in rows:
        if row.risk != "incremental" or row.mode is not None or row.consequence not in limits.types:
            continue
        for name, value, samples in _figures(row, limits) if several or row.component is not None else ():
            if (limit := limits.values.get(name)) is None:
                continue
            most = limit * (1 + (_CURVE_ROUNDING if name == "fn" else _ROUNDING))
            found.append({
                "component": row.component,
                "consequence": row.consequence,
                "guideline": name,
                "limit": limit,
                "value": value,
                "met": None if value is None else value <= most,
                "share_met": float(np.mean(samples <= most)) if settings.realizations and samples is not None else None,
            })  # fmt: skip
            if settings.uncertain:
                band = [None] * 3 if samples is None else percentile_bands(samples[None], settings.confidence)[0]
                found[-1]["bands"] = {"value": band}
    return found
