"""Risk measures and F-N curves of weighted samples of loss."""

import math

import numpy as np

from . import vector
from .jit import Floats, Ints, Singles, inner, summing
from .plan import CVAR, STD, THRESHOLD_PROBABILITY, VAR

LOOKUP = 4096  # entries in the table that finds a loss's place on a grid


@summing
def _moments(weights: Floats, losses: Floats, n: float) -> tuple[float, float, float]:
    """The total weight, P(loss > n), and E[max(loss - n, 0)]."""
    total = beyond = excess = 0.0
    for i in range(weights.size):
        total += weights[i]
        beyond += weights[i] if losses[i] > n else 0.0
        excess += weights[i] * max(losses[i] - n, 0.0)
    return total, beyond, excess


@summing
def _scatter(weights: Floats, losses: Floats, centre: float) -> float:
    result = 0.0
    for i in range(weights.size):
        result += weights[i] * (losses[i] - centre) * (losses[i] - centre)
    return result


@inner
def _value_at_risk(weights: Floats, losses: Floats, alpha: float, spare: Floats) -> float:
    """The least sampled n with P(loss > n) <= alpha, by a weighted quickselect. spare[2, N]."""
    room, best = alpha * (1 + 1e-11), 0.0
    while losses.size:
        pivot, kept = losses[losses.size >> 1], 0
        beyond = _moments(weights, losses, pivot)[1]
        side = 1.0 if beyond > room else -1.0
        if side < 0:
            best, room = pivot, room - _moments(weights, losses, np.nextafter(pivot, -1.0))[1]
            if room < 0:
                break
        for i in range(losses.size):
            loss, at = losses[i], np.uint64(kept)
            spare[0, at], spare[1, at] = weights[i], loss
            kept += side * loss > side * pivot
        weights, losses = spare[0, :kept], spare[1, :kept]
    return best


@inner
def measure_sample(
    weights: Floats, losses: Floats, mean: float, threshold: float, alpha: float, spare: Floats, out: Floats
) -> None:
    """The measures after the mean, which is known better than the sample gives it. Weight short of 1 is no loss."""
    total, any_loss, centre = _moments(weights, losses, 0.0)
    rest = 1 - total if total < 1 - 1e-12 else 0.0
    out[STD] = math.sqrt(_scatter(weights, losses, centre) + rest * centre * centre)
    out[THRESHOLD_PROBABILITY] = min(_moments(weights, losses, threshold)[1] if threshold > 0 else any_loss, 1.0)
    out[VAR], out[CVAR] = 0.0, mean / alpha
    if any_loss > alpha * (1 + 1e-11):
        out[VAR] = _value_at_risk(weights, losses, alpha, spare)
        out[CVAR] = out[VAR] + _moments(weights, losses, out[VAR])[2] / alpha


@inner
def index_grid(grid: Floats, lookup: Ints) -> None:
    """lookup[LOOKUP + 2] = for equal ranges of a loss's bits, the count of grid points below; then how to find one."""
    last = grid.size - 1
    while last > 0 and grid[last] == math.inf:
        last -= 1
    origin, shift, g = vector.to_bits(grid[0]), 0, 0
    while (vector.to_bits(grid[last]) - origin) >> shift >= LOOKUP:
        shift += 1
    for entry in range(LOOKUP):
        while g <= last and vector.to_bits(grid[g]) - origin < entry << shift:
            g += 1
        lookup[entry] = g
    lookup[LOOKUP], lookup[LOOKUP + 1] = origin, shift


@inner
def sample_curve(weights: Floats, losses: Floats, grid: Floats, lookup: Ints, gathered: Floats, out: Singles) -> None:
    """out[G] = P(loss >= n) on grid[G + 1], whose last entry is infinite. gathered[G + 1] is scratch."""
    origin, shift = lookup[LOOKUP], lookup[LOOKUP + 1]
    vector.fill(gathered, 0.0)
    for i in range(weights.size):
        g = np.uint64(lookup[np.uint64(min(max(vector.to_bits(losses[i]) - origin, 0) >> shift, LOOKUP - 1))])
        g += np.uint64(grid[g] <= losses[i])
        while grid[g] <= losses[i]:
            g += np.uint64(1)
        gathered[g] += weights[i]
    total = 0.0
    for point in range(out.size, 0, -1):
        total += gathered[point]
        out[point - 1] = total
