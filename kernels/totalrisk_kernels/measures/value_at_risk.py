"""The value at risk of some outcomes, and the mean excess above it.

A piece is one panel of one outcome, written (outcome << 32) + panel. Only those near the value are searched.
"""

import math

import numpy as np

from totalrisk_kernels.arrays.component_plan import (
    OUTCOME_LINES,
    Plan,
    Sum,
)
from totalrisk_kernels.arrays.records import Records
from totalrisk_kernels.numerics import elementary
from totalrisk_kernels.numerics.doubles import STRIDE, doubles, get
from totalrisk_kernels.numerics.polynomials import area_to, through
from totalrisk_kernels.numerics.simd import across, count_below, if_below
from totalrisk_kernels.runtime.jit import Floats, Ints, Singles, inner

from .exceedance import part_beyond

# A probability that equals alpha but for rounding does not exceed it.
ROUNDING = 1 + 1e-11

_RANGE_SHIFT = 49  # eight ranges to each doubling of the loss
_LAST_RANGE = (2047 << 52 >> _RANGE_SHIFT) - 1


@inner
def alpha_limit(plan: Plan) -> float:
    """The greatest probability that counts as alpha, given the integral's tolerance: alpha (1 + tolerance)."""
    return plan.options.alpha * (1 + plan.options.tolerance)


@inner
def _parts(piece: int) -> tuple[np.uint64, np.uint64]:
    """Unpack a piece into its outcome and its panel."""
    return np.uint64(piece >> 32), np.uint64(piece & 0xFFFFFFFF)


@inner
def _pieces_beyond(
    outcomes: Records, weights: Floats, rows: Floats, rule: Floats, sums: Floats, pieces: Ints, n: float
) -> float:
    """The weighted probability of a loss above n, summed over the listed pieces."""
    result = 0.0
    for piece in pieces:
        s, k = _parts(piece)
        least, most, mass = sums[s, Sum.LEAST, k], sums[s, Sum.MOST, k], sums[s, Sum.MASS, k]
        if least < n < most:
            f, loss = rows[np.uint64(outcomes[s].chance)], rows[np.uint64(outcomes[s].loss)]
            if sums[s, Sum.BEND, k] > 0:
                part = part_beyond(f, loss, np.int64(k), True, n, False, rule)
            else:
                a, e = (np.uint64(0), np.uint64(4)) if loss[0, k] < loss[4, k] else (np.uint64(4), np.uint64(0))
                b, d = (np.uint64(3), np.uint64(1)) if a else (np.uint64(1), np.uint64(3))
                chance = through(f[a, k], f[b, k], f[2, k], f[d, k], f[e, k], rule)
                part = area_to(chance, 1.0) - area_to(chance, 2 * (n - least) / (most - least) - 1)
            mass = min(max(part, 0.0), mass)
        result += weights[s] * mass if most > n else 0.0
    return result


@inner
def _list_pieces(weights: Floats, sums: Floats, low: float, high: float, pieces: Ints) -> tuple[float, float, int]:
    """List in `pieces` those whose losses reach into the range from `low` to `high`.

    Returns the weighted probability and moment of the pieces wholly above `high`, and the number listed.
    """
    size, count, settled, moment = sums.shape[2], 0, doubles(0.0), doubles(0.0)
    for s in range(weights.size):
        for k in range(0, size, STRIDE):
            least = get(sums, OUTCOME_LINES * s + Sum.LEAST, k)
            weight = if_below(high, least, weights[s], 0.0)
            settled = settled + weight * get(sums, OUTCOME_LINES * s + Sum.MASS, k)
            moment = moment + weight * get(sums, OUTCOME_LINES * s + Sum.MOMENT, k)
            if count_below(if_below(high, least, math.inf, low), get(sums, OUTCOME_LINES * s + Sum.MOST, k)):
                for panel in range(np.uint64(k), np.uint64(min(k + STRIDE, size))):
                    pieces[np.uint64(count)] = (s << 32) + np.int64(panel)
                    reaches = (sums[s, Sum.LEAST, panel] <= high) & (sums[s, Sum.MOST, panel] > low)
                    count += reaches & (sums[s, Sum.MASS, panel] > 0)
    return across(settled), across(moment), count


@inner
def _guess(grid: Floats, curve: Singles, alpha: float, mean: float) -> float:
    """Estimate the value at risk by interpolating the F-N curve[G] on grid[G + 4]. G may be 0."""
    above = 0
    for g in range(curve.size):
        above += curve[g] > np.float32(alpha)
    if not 0 < above < curve.size or grid[above] == math.inf:
        return grid[above - 1] if above else min(grid[0], mean)
    # A probability's bits are nearly its logarithm.
    high, low = elementary.to_bits(float(curve[above - 1])), elementary.to_bits(max(float(curve[above]), 1e-3 * alpha))
    share = (high - elementary.to_bits(alpha)) / max(high - low, 1)
    return float(grid[above - 1] + min(max(share, 0.0), 1.0) * (grid[above] - grid[above - 1]))


@inner
def value_at_risk(
    plan: Plan,
    first: int,
    end: int,
    rows: Floats,
    sums: Floats,
    grid: Floats,
    curve: Singles,
    mean: float,
    pieces: Ints,
) -> tuple[float, float]:
    """Find the value at risk of a range of outcomes, and the expected excess of the loss over it.

    The value at risk is the least n with P(loss > n) <= alpha. It is found in three steps:

    1. Bracket it by one of a fixed set of ranges, eight to each doubling of the loss. The F-N curve says which to try
       first, but as the ranges are fixed it cannot change the result.
    2. Narrow the bracket until no piece's least or greatest loss is inside it. This finds a step exactly.
    3. Solve within the bracket by false position, with the Anderson-Bjorck factor.

    Parameters
    ----------
    plan : Plan
        The component, with alpha and the tolerance.
    first, end : int
        The half-open range of outcomes. Their P(loss > 0) must be above `alpha_limit`. Not checked.
    rows, sums : ndarray(float, shape=(rows, 5, P)), ndarray(float, shape=(outcomes, OUTCOME_LINES, P))
        The finished rows, and every outcome's sums.
    grid, curve, mean : ndarray(float, shape=(G + 4,)), ndarray(float32, shape=(G,)), float
        The F-N curve of these outcomes and their mean loss, for the first guess. G may be 0.
    pieces : ndarray(int, ndim=1)
        Scratch, of more than (end - first) x P entries.

    Returns
    -------
    n : float
        The value at risk.
    excess : float
        E[max(loss - n, 0)].

    References
    ----------
    Anderson, N. and Bjorck, A. (1973). A new high order method of regula falsi type for computing a root of an
        equation. BIT 13(3), 253-264.
    """
    outcomes, weights, rule, alpha = plan.outcomes[first:end], plan.weights[first:end], plan.rule, plan.options.alpha
    sums, limit = sums[first:end], alpha_limit(plan)
    lowest, highest, stride = 0, _LAST_RANGE, 1
    tried = min(elementary.to_bits(max(_guess(grid, curve, alpha, mean), 1e-300)) >> _RANGE_SHIFT, highest)
    while True:
        low, high = elementary.from_bits(tried << _RANGE_SHIFT), elementary.from_bits((tried + 1) << _RANGE_SHIFT)
        settled, moment, count = _list_pieces(weights, sums, low, high, pieces)
        at_low = settled + _pieces_beyond(outcomes, weights, rows, rule, sums, pieces[:count], low)
        if at_low <= limit and tried > lowest:
            highest = tried - 1
            tried = max(tried - stride, (lowest + highest) >> 1)
        elif (
            tried < highest
            and settled + _pieces_beyond(outcomes, weights, rows, rule, sums, pieces[:count], high) > limit
        ):
            lowest = tried + 1
            tried = min(tried + stride, (lowest + highest + 1) >> 1)
        else:
            break
        stride = min(2 * stride, _LAST_RANGE)
    while True:
        kept, n = 0, math.nan
        for i in range(count):
            s, k = _parts(pieces[i])
            least, most = sums[s, Sum.LEAST, k], sums[s, Sum.MOST, k]
            if least >= high:
                settled, moment = (
                    settled + weights[s] * sums[s, Sum.MASS, k],
                    moment + weights[s] * sums[s, Sum.MOMENT, k],
                )
            elif most > low:
                pieces[kept] = pieces[i]
                kept += 1
                if (least > low or most < high) and (n != n or 2 * i <= count):
                    n = least if least > low else most
        count = kept
        if n != n:
            break
        tail = settled + _pieces_beyond(outcomes, weights, rows, rule, sums, pieces[:count], n)
        low, high, at_low = (n, high, tail) if tail > limit else (low, n, at_low)
    n, over = high, at_low - alpha
    under = settled + _pieces_beyond(outcomes, weights, rows, rule, sums, pieces[:count], high) - alpha
    gap = math.inf
    for _ in range(100):
        if under >= 0 or over <= 0:
            break
        n = low + (high - low) * over / (over - under)
        if abs(gap) <= 0.01 * plan.options.tolerance * alpha or not low < n < high:
            break
        gap = settled + _pieces_beyond(outcomes, weights, rows, rule, sums, pieces[:count], n) - alpha
        # The Anderson-Bjorck factor keeps the far end from stalling.
        if gap > 0:
            low, over, under = n, gap, under * (1 - gap / over if gap < over else 0.5)
        else:
            high, under, over = n, gap, over * (1 - gap / under if gap > under else 0.5)
    n = n if n < math.inf else low
    excess = moment - n * settled
    for piece in pieces[:count]:
        s, k = _parts(piece)
        if sums[s, Sum.MOST, k] > n:
            chance, loss = rows[outcomes[s].chance], rows[outcomes[s].loss]
            excess += weights[s] * part_beyond(chance, loss, np.int64(k), sums[s, Sum.BEND, k] > 0, n, True, rule)
    return n, max(excess, 0.0)
