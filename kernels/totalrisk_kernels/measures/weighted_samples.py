"""Measures and F-N curves of weighted samples of loss: one, or four side by side as weights and losses [N, 4]."""

import math

import numpy as np

from totalrisk_kernels.arrays.codes import Measure
from totalrisk_kernels.numerics import elementary
from totalrisk_kernels.numerics.simd import count_below, float4, if_below, load, store
from totalrisk_kernels.runtime.enums import Code
from totalrisk_kernels.runtime.jit import Floats, Ints, inner, summing

from .grid_lookup import all_reached, frame_of
from .value_at_risk import ROUNDING


class Line(Code):
    """The figures that are kept for each of four samples."""

    TOTAL = 0  # weight
    FIRST = 1  # moment about the mean
    SECOND = 2
    ANY_LOSS = 3  # the weight of the losses above 0
    PAST_THRESHOLD = 4
    LOW = 5  # the losses between which the value at risk lies
    HIGH = 6
    ABOVE = 7  # the weight from HIGH up
    EXCESS = 8  # the weighted sum of the losses' excess over HIGH
    COUNT = 9  # of the losses from LOW to HIGH
    LEAST_LOSS = 10
    MOST_LOSS = 11


FIGURE_LINES = len(Line)
AT_ONCE = 128


@inner
def _gather(
    weights: Floats,
    losses: Floats,
    threshold: float,
    grid: Floats,
    lookup: np.ndarray,
    bins: Floats,
    figures: Floats,
    places: Ints,
) -> None:
    """Make one pass over four samples [N, 4], for their F-N curves, moments and extreme losses.

    bins[G + 1, 4] is overwritten, so that bins[g + 1] is the weight of the losses at or above grid[g]. On entry
    figures[Line.FIRST] holds the centre about which the moments are taken. The lines from TOTAL to PAST_THRESHOLD are
    overwritten, as are LEAST_LOSS and MOST_LOSS. `places` is scratch.
    """
    frame, centre = frame_of(grid, lookup), load(figures, 4 * Line.FIRST)
    total = first = second = any_loss = past = most = float4(0.0)
    least = float4(math.inf)
    elementary.fill(elementary.flat(bins), 0.0)
    for start in range(0, weights.shape[0], AT_ONCE):
        some, lost = weights[start : start + AT_ONCE], losses[start : start + AT_ONCE]
        all_reached(grid, lookup, frame, elementary.flat(lost), places)
        for i in range(some.shape[0]):
            w, n = load(some, 4 * i), load(lost, 4 * i)
            total, first, second = total + w, first + w * (n - centre), second + w * (n - centre) * (n - centre)
            any_loss, past = any_loss + if_below(0.0, n, w, 0.0), past + if_below(threshold, n, w, 0.0)
            possible = if_below(0.0, w, n, 0.0)
            least, most = min(least, if_below(0.0, possible, n, math.inf)), max(most, possible)
            for element in range(4):
                bins[np.uint64(places[4 * i + element]), element] += some[i, element]
    for point in range(bins.shape[0] - 1, 0, -1):
        store(bins, 4 * point - 4, load(bins, 4 * point - 4) + load(bins, 4 * point))
    store(figures, 4 * Line.LEAST_LOSS, least)
    store(figures, 4 * Line.MOST_LOSS, most)
    store(figures, 4 * Line.TOTAL, total)
    store(figures, 4 * Line.FIRST, first)
    store(figures, 4 * Line.SECOND, second)
    store(figures, 4 * Line.ANY_LOSS, any_loss)
    store(figures, 4 * Line.PAST_THRESHOLD, past)


@inner
def _pick(weights: Floats, losses: Floats, figures: Floats, picked: Floats) -> None:
    """List in picked[4, 2, N] each sample's weights and losses from Line.LOW up to, but not including, Line.HIGH.

    It also sets the lines COUNT, ABOVE and EXCESS of `figures`.
    """
    low, high = load(figures, 4 * Line.LOW), load(figures, 4 * Line.HIGH)
    above = excess = float4(0.0)
    store(figures, 4 * Line.COUNT, 0.0)
    for i in range(weights.shape[0]):
        w, n = load(weights, 4 * i), load(losses, 4 * i)
        above, excess = above + if_below(n, high, 0.0, w), excess + w * max(n - high, 0.0)
        if count_below(if_below(n, low, math.inf, n), high):
            for element in range(4):
                at, loss = np.uint64(int(figures[Line.COUNT, element])), losses[i, element]
                picked[element, 0, at], picked[element, 1, at] = weights[i, element], loss
                figures[Line.COUNT, element] += (figures[Line.LOW, element] <= loss) & (
                    loss < figures[Line.HIGH, element]
                )
    store(figures, 4 * Line.ABOVE, above)
    store(figures, 4 * Line.EXCESS, excess)


@summing
def _beyond(weights: Floats, losses: Floats, n: float) -> tuple[float, float, float]:
    """Return P(loss > n), P(loss >= n) and E[max(loss - n, 0)] of one sample, weights[N] and losses[N]."""
    beyond = reaching = excess = 0.0
    for i in range(weights.size):
        beyond += weights[i] if losses[i] > n else 0.0
        reaching += weights[i] if losses[i] >= n else 0.0
        excess += weights[i] * max(losses[i] - n, 0.0)
    return beyond, reaching, excess


@inner
def _value_at_risk(weights: Floats, losses: Floats, room: float, spare: Floats) -> float:
    """Find the least sampled loss n with P(loss > n) <= room, by a weighted quickselect. spare[2, N] is scratch."""
    best = 0.0
    while losses.size:
        pivot, kept = losses[losses.size >> 1], 0
        beyond, reaching, _ = _beyond(weights, losses, pivot)
        side = 1.0 if beyond > room else -1.0
        if side < 0:
            best, room = pivot, room - reaching
            if room < 0:
                break
        for i in range(losses.size):
            loss, at = losses[i], np.uint64(kept)
            spare[0, at], spare[1, at] = weights[i], loss
            kept += side * loss > side * pivot
        weights, losses = spare[0, :kept], spare[1, :kept]
    return best


@inner
def measure_sample(weights: Floats, losses: Floats, threshold: float, alpha: float, spare: Floats, out: Floats) -> None:
    """Compute the standard deviation and tail measures of one weighted sample of losses.

    The measures are defined as in `risk_measures.measure`. Probability short of 1 counts as no loss.

    Parameters
    ----------
    weights, losses : ndarray(float, shape=(N,))
        Probabilities and their losses, in any order.
    threshold, alpha : float
        The loss whose exceedance probability is wanted, and the exceedance probability of the value at risk.
    spare : ndarray(float, shape=(2, N))
        Scratch.
    out : ndarray(float, shape=(MEASURES,))
        Must hold the probability and the mean. The other measures are overwritten.
    """
    mean, scatter = out[Measure.MEAN], 0.0
    for i in range(weights.size):
        scatter += weights[i] * (losses[i] - mean) * (losses[i] - mean)
    rest = 1 - out[Measure.PROBABILITY] if out[Measure.PROBABILITY] < 1 - 1e-12 else 0.0
    out[Measure.STD] = math.sqrt(scatter + rest * mean * mean)
    out[Measure.THRESHOLD_PROBABILITY] = min(_beyond(weights, losses, threshold)[0], 1.0)
    out[Measure.VAR], out[Measure.CVAR] = 0.0, mean / alpha
    if _beyond(weights, losses, 0.0)[0] > alpha * ROUNDING:
        out[Measure.VAR] = _value_at_risk(weights, losses, alpha * ROUNDING, spare)
        out[Measure.CVAR] = out[Measure.VAR] + _beyond(weights, losses, out[Measure.VAR])[2] / alpha


@inner
def measure_samples(
    weights: Floats,
    losses: Floats,
    threshold: float,
    alpha: float,
    grid: Floats,
    lookup: np.ndarray,
    bins: Floats,
    figures: Floats,
    picked: Floats,
    places: Ints,
    out: Floats,
) -> None:
    """Compute the standard deviation, tail measures and F-N curve of four weighted samples side by side.

    The mean is given, as the caller knows it better than the sample does. Weight short of 1 counts as no loss. The F-N
    curve brackets the value at risk between two grid points, so only the losses between those are searched.

    Parameters
    ----------
    weights, losses : ndarray(float, shape=(N, 4))
        Probabilities and their losses, with a column for each sample.
    threshold, alpha : float
        As for `measure_sample`.
    grid, lookup : ndarray(float, shape=(G + 4,)), ndarray(int32, ndim=1)
        Ascending losses, of which the last four are infinite, and their lookup table.
    bins : ndarray(float, shape=(G + 1, 4))
        Overwritten, so that bins[g + 1] is P(loss >= grid[g]).
    figures : ndarray(float, shape=(FIGURE_LINES, 4))
        Scratch. Afterwards Line.LEAST_LOSS and Line.MOST_LOSS hold the range of each sample's positive losses.
    picked, places : ndarray(float, shape=(5, 2, N)), ndarray(int, shape=(4 AT_ONCE,))
        Scratch.
    out : ndarray(float, shape=(4, MEASURES))
        Must hold the means. The measures that follow the mean are overwritten.
    """
    for element in range(4):
        figures[Line.FIRST, element] = out[element, Measure.MEAN]
    _gather(weights, losses, threshold, grid, lookup, bins, figures, places)
    limit, wanted = alpha * ROUNDING, False
    for element in range(4):
        total, mean = figures[Line.TOTAL, element], out[element, Measure.MEAN]
        rest = 1 - total if total < 1 - 1e-12 else 0.0
        offset = figures[Line.FIRST, element] - rest * mean
        out[element, Measure.STD] = math.sqrt(
            max(figures[Line.SECOND, element] + rest * mean * mean - offset * offset, 0.0)
        )
        out[element, Measure.THRESHOLD_PROBABILITY] = min(figures[Line.PAST_THRESHOLD, element], 1.0)
        out[element, Measure.VAR], out[element, Measure.CVAR] = 0.0, mean / alpha
        figures[Line.LOW, element] = figures[Line.HIGH, element] = math.inf
        if figures[Line.ANY_LOSS, element] > limit:
            g, wanted = bins.shape[0] - 1, True
            while g > 0 and bins[g, element] <= limit:
                g -= 1
            figures[Line.LOW, element], figures[Line.HIGH, element] = grid[g - 1] if g else 5e-324, min(grid[g], 1e300)
    if wanted:
        _pick(weights, losses, figures, picked)
    for element in range(4):
        if figures[Line.ANY_LOSS, element] > limit:
            count, above = int(figures[Line.COUNT, element]), figures[Line.ABOVE, element]
            w, n = picked[element, 0, :count], picked[element, 1, :count]
            var = out[element, Measure.VAR] = _value_at_risk(w, n, max(limit - above, 0.0), picked[4])
            excess = _beyond(w, n, var)[2] + figures[Line.EXCESS, element] + above * (figures[Line.HIGH, element] - var)
            out[element, Measure.CVAR] = var + excess / alpha
