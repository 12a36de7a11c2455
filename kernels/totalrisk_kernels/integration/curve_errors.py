"""Finding the panels that are too coarse for an F-N curve, though they may serve the means.

A point of a curve cuts each panel in which the loss passes it, and reads the part on one side from the quartics through
the panel's nodes. That part can be far smaller than the panel, so an error that is nothing to a mean can be most of an
ordinate.
"""

import numpy as np

from totalrisk_kernels.arrays.codes import Watch
from totalrisk_kernels.arrays.component_plan import (
    Panel,
    Sum,
    Total,
)
from totalrisk_kernels.arrays.records import Records
from totalrisk_kernels.measures.exceedance import wholly_beyond
from totalrisk_kernels.numerics.doubles import STRIDE, Doubles, get, put
from totalrisk_kernels.numerics.polynomials import through
from totalrisk_kernels.numerics.simd import count_below, if_below
from totalrisk_kernels.runtime.jit import Floats, inner

_ORDINATE, _LOSS = 2e-3, 2e-4  # relative errors allowed
_SLIGHT = 1e-11  # a probability that no ordinate from 1e-8 up can feel
_STEEP = 3.3  # a quartic follows a density that falls by less than this from a panel's middle to its end


@inner
def fifth_term(row: Floats, k: int, rule: Floats) -> float:
    """Estimate the size of the s^5 term that the quartic in panel k of row[5, P] lacks, were the row exponential."""
    p = through(row[0, k], row[1, k], row[2, k], row[3, k], row[4, k], rule)
    second, third, fourth = abs(p[2]) + 1e-300, abs(p[3]) + 1e-300, abs(p[4])
    # The second guess guards against the fourth term vanishing by chance.
    return max(fourth * min(0.8 * fourth / third, 1.0), 0.1 * third * min(third / second, 1.0) ** 2)


@inner
def _too_coarse(chance: Floats, loss: Floats, sums: Floats, k: int, rule: Floats) -> bool:
    """Whether the interpolation error in panel k could show in an outcome's F-N curve.

    A missing term c s^5 moves the quartic by up to 0.07 c, and its integral over an outer sixth by 0.015 c. These
    errors are compared with the probability of the panel's own greatest losses and of all greater ones. `chance` and
    `loss` are the outcome's rows [5, P], and `sums` its [OUTCOME_LINES, P].
    """
    mass, most, rise = sums[Sum.MASS, k], sums[Sum.MOST, k], sums[Sum.MOST, k] - sums[Sum.LEAST, k]
    if mass <= _SLIGHT or rise <= _LOSS * most:
        return False
    in_chance = 0.015 * fifth_term(chance, k, rule)
    in_loss = 0.07 * fifth_term(loss, k, rule) if sums[Sum.BEND, k] > 0 else 0.0
    in_loss = mass * in_loss / rise if in_loss > _LOSS * most else 0.0
    outer = 0.17 * (chance[3, k] + chance[4, k] if loss[0, k] < loss[4, k] else chance[0, k] + chance[1, k])
    if in_loss == 0 and in_chance <= _ORDINATE * outer + _SLIGHT:
        return False
    allowed = _ORDINATE * wholly_beyond(sums, most)[0] + _SLIGHT
    return bool(in_loss > allowed or in_chance > allowed + _ORDINATE * outer)


@inner
def drop(start: Doubles, end: Doubles, first: Doubles, middle: Doubles, last: Doubles) -> Doubles:
    """Test some panels for a probability that falls steeply toward the end at which the loss is greater.

    Parameters
    ----------
    start, end : Doubles
        The loss at each panel's two ends.
    first, middle, last : Doubles
        The outcome's probability at the first, middle and last nodes.

    Returns
    -------
    Doubles
        Positive where the probability at the middle is above _SLIGHT, and over _STEEP times that at this end.
    """
    return if_below(_SLIGHT, middle, middle - _STEEP * if_below(start, end, last, first), 0.0)


@inner
def watch_curves(outcomes: Records, rows: Floats, rule: Floats, sums: Floats, totals: Floats, panels: Floats) -> bool:
    """Mark the panels that must be split for the F-N curve of some watched outcome.

    A cheap test looks for a steep `drop` or a clearly bent loss. Where one is found, `_too_coarse` judges the panel.

    Parameters
    ----------
    outcomes : ndarray(OUTCOME, shape=(S,))
        The component's outcomes.
    rows : ndarray(float, shape=(rows, 5, P))
        Holds each outcome's loss, and its annual probability per unit of s.
    rule : ndarray(float, shape=(19, 5))
        The quadrature rule; see `Rule`.
    sums, totals : ndarray(float)
        As `quadrature.sum_outcomes` left them.
    panels : ndarray(float, shape=(PANEL_LINES, P))
        Panel.NEED is raised to at least 1 in those panels. ERROR is scratch.

    Returns
    -------
    bool
        Whether any panel was marked.
    """
    size, found = rows.shape[2], False
    for s in range(outcomes.shape[0]):
        if outcomes[s].watch == Watch.NONE or (outcomes[s].straight and totals[s, Total.DROP] <= 0):
            continue
        if outcomes[s].twin >= 0 or totals[s, Total.ANY_LOSS] <= 0:
            continue
        chance, loss, own = rows[np.uint64(outcomes[s].chance)], rows[np.uint64(outcomes[s].loss)], sums[s]
        for k in range(0, size, STRIDE):
            start, end = get(loss, 0, k), get(loss, 4, k)
            suspect = drop(start, end, get(chance, 0, k), get(chance, 2, k), get(chance, 4, k))
            if not outcomes[s].straight:
                suspect = max(suspect, abs(start + end - 2.0 * get(loss, 2, k)) - 0.01 * max(start, end))
            put(panels, Panel.ERROR, k, suspect)
            if count_below(0.0, if_below(_SLIGHT, get(own, Sum.MASS, k), suspect, 0.0)):
                for panel in range(k, min(k + STRIDE, size)):
                    doubted = panels[Panel.ERROR, panel] > 0 and not (found and panels[Panel.NEED, panel] >= 1)
                    if doubted and _too_coarse(chance, loss, own, panel, rule):
                        panels[Panel.NEED, panel], found = max(panels[Panel.NEED, panel], 1.0), True
    return found
