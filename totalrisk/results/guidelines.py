"""Incremental risk beside the guidelines."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from totalrisk_kernels.plan import Floats

from .dams import is_total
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


def _individual(row: Row, rows: list[Row], limits: Limits) -> Floats | None:
    """That of a dam is the sum over its loadings, all of which must then have their most exposed person."""
    own = [row]
    if is_total(row):
        alike = (each for each in rows if (each.mode, each.consequence, each.risk) == (None, row.consequence, row.risk))
        own = [each for each in alike if each is not row and each.extras["dam"] == row.component]
    if not all(each.component in limits.exposed for each in own):
        return None
    own.sort(key=lambda each: str(each.component))
    return sum((each.samples[0] * limits.exposed[str(each.component)] for each in own), np.zeros(1))


def _figures(row: Row, rows: list[Row], limits: Limits) -> Iterator[tuple[str, float | None, Floats | None]]:
    """Each guideline's figure for the mean risk, and in every realization."""
    probability, mean = row.samples[:2]
    yield "failure_probability", float(probability.mean()), probability
    yield "life_loss", float(mean.mean()), mean
    if row.component is not None:
        individual = _individual(row, rows, limits)
        yield "individual_risk", None if individual is None else float(individual.mean()), individual
    peak = float(fn_peak(row.curve.n, row.curve.f, limits.fn_slope))
    yield "fn", peak, np.array([peak]) if mean.size == 1 else row.fn_peaks


def assess(rows: list[Row], limits: Limits, settings: Settings) -> list[dict[str, Any]]:
    several = len({row.component for row in rows}) > 2
    found: list[dict[str, Any]] = []
    for row in rows:
        if row.risk != "incremental" or row.mode is not None or row.consequence not in limits.types:
            continue
        for name, value, samples in _figures(row, rows, limits) if several or row.component is not None else ():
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
