"""Cheap checks of a run's F-N curves against its measures, which are found another way."""

from collections.abc import Iterator

import numpy as np

from totalrisk_kernels.arrays.codes import Measure
from totalrisk_kernels.arrays.component_plan import Floats

from . import curves
from .records import Curve
from .resolution import EXACT, RAREST
from .run_output import RunOutput, risk_name

_LOSS_SLACK = 1e-3


def _gaps(curve: Curve, measures: Floats, threshold: float) -> Iterator[tuple[float, str, str]]:
    """Relative gaps between a curve and measures[MEASURES, R], with the figure and what the curve gives."""
    mean, area = measures[Measure.MEAN].mean(), curves.area(curve.n, curve.f)
    # What lies under the rarest ordinates is not promised.
    gap = (abs(area - mean) - _LOSS_SLACK * mean) / max(mean, 10 * RAREST * curve.n.max(initial=0), 1e-300)
    yield (
        gap if measures[Measure.PROBABILITY].mean() >= RAREST else 0.0,
        f"the mean, {mean:.4g}",
        f"an area of {area:.4g}",
    )
    wanted = measures[Measure.THRESHOLD_PROBABILITY].mean()
    sides = np.maximum(threshold * np.array([1 + _LOSS_SLACK, 1 - _LOSS_SLACK]), 1e-300)
    least, most = curves.read(curve.n, curve.f, sides).tolist()
    nearest = min(max(wanted, least), most)
    gap = abs(nearest - wanted) / max(wanted, RAREST) * (max(nearest, wanted) >= RAREST)
    yield gap, f"`threshold_probability`, {wanted:.4g}", f"{nearest:.4g}"


def curve_misses(output: RunOutput, owner: str, thresholds: dict[str, float], modes: list[str]) -> list[str]:
    """Warn if the curves disagree with the measures by more than their tolerance, or have too few points."""
    types, tolerance = list(thresholds), output.accuracy.ordinate
    per_type = len(output.curves) // len(types)
    gap, figure, given, risk = max(
        (*found, i)
        for i in {id(curve.f): i for i, curve in reversed(list(enumerate(output.curves)))}.values()
        for found in _gaps(output.curves[i], output.measures[i], thresholds[types[i // per_type]])
    )
    misses = []
    # A sampled measure has an error of its own.
    if gap > tolerance + (0 if output.accuracy is EXACT else 0.005):
        misses.append(
            f"{owner}: the F-N curve of {risk_name(risk, types, modes)} gives {given}, which is {gap:.1%} from "
            f"{figure}. The curve is outside its tolerance of {tolerance:.0%}; raise `effort`, or rely on the measures."
        )
    if not output.resolved:
        misses.append(
            f"{owner}: its F-N curves are too rough to follow, and may be off by more than {tolerance:.0%} between "
            "their points. Read them at their points only."
        )
    return misses
