"""Settling a sampled value at risk where the F-N curve is level at alpha.

There, noise would pick either of two distant losses.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from totalrisk.engine.output.records import Row
from totalrisk_kernels.arrays.codes import Measure

from . import accuracy

if TYPE_CHECKING:
    from .results import Results

_LEAST_SPAN = 1.1  # the ratio of the losses between which the curve must be level


def _level_stretch(results: "Results", row: Row) -> tuple[float, float, float] | None:
    """The losses between which the curve is at alpha within its error, and that error."""
    (n, f), alpha = row.curve[:2], results._settings.alpha
    if not n.size:
        return None
    margin, at = accuracy.margin(results, row, "probability"), np.abs(f - alpha).argmin()
    if margin.is_sampled() and abs(row.samples[Measure.PROBABILITY].mean() / alpha - 1) <= margin.slack():
        return 0.0, float(max(n[0], row.samples[Measure.VAR].max())), margin.slack()
    if row.curve.error is not None:
        margin = margin._replace(noise=float(row.curve.error[at] / alpha))
    level = np.flatnonzero(np.abs(f / alpha - 1) <= margin.slack())
    if not margin.is_sampled() or not level.size:
        return None
    low, high = float(n[level[0]]) if level[0] else 0.0, float(n[level[-1]])
    return (low, high, margin.slack()) if high > _LEAST_SPAN * low else None


def settle(results: "Results") -> Iterator[str]:
    """Where a curve is level at alpha, set `var` to the lesser loss, as a hand calculation would, and warn.

    It warns once for each component or system.
    """
    told = set()
    for row in results._rows:
        if row.errors is None or not (stretch := _level_stretch(results, row)):
            continue
        # Where the probabilities are uncertain, few realizations are at alpha.
        same = (each for each in results._rows if (each.component, each.mode) == (row.component, row.mode))
        if accuracy.varies(results, next(each for each in same if each.risk == "failure"), "probability"):
            continue
        (low, high, error), var = stretch, row.samples[Measure.VAR]
        # The curve says what the lesser loss is in a realization only if they all share it.
        shared = abs(var.min() - low) < 1e-6 * low
        if known := shared or var.size == 1 or low == 0:
            var[:], row.errors[Measure.VAR] = np.minimum(var, var.min() if shared else low), 0
        if low == 0:
            row.samples[Measure.CVAR] = row.samples[Measure.MEAN] / results._settings.alpha
        if row.mode is None and row.component not in told:
            told.add(row.component)
            yield (
                f"{accuracy.place(row)}: the chance that the {row.risk} loss of {row.consequence} passes {low:.4g} is "
                f"sampled, and within {error:.1%} of alpha, so `var` may be anywhere from {low:.4g} to {high:.4g}. "
                f"{'The lesser is given. ' * bool(known)}Go by `cvar`, or choose another `alpha`."
            )
