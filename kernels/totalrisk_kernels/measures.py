"""The risk measures of each tally, from its strands."""

import math

from . import vector
from .exceedance import beyond, close_curve, part_beyond, sweep
from .jit import Floats, Ints, Singles, inner, summing
from .plan import (
    BEND,
    CERTAIN,
    CHANCE,
    CVAR,
    END_GROUP,
    END_STRAND,
    FIRST_GROUP,
    FIRST_STRAND,
    GROUP,
    LEAST,
    LOSS,
    MASS,
    MEAN,
    MOMENT,
    MOST,
    PROBABILITY,
    STD,
    THRESHOLD_PROBABILITY,
    TYPE,
    VAR,
    WEIGHTS,
    Plan,
)
from .quadrature import loss_ranges

# The columns of `totals` after MASS and MOMENT.
_SCATTER, _ANY_LOSS = 2, 3

# A probability that equals alpha but for rounding does not exceed it.
_ROUNDING = 1 + 1e-11


@summing
def _scatter(chance: Floats, loss: Floats, centre: float, rule: Floats) -> float:
    """The integral of chance (loss - centre)^2. Raw power sums would lose a small spread on a large loss."""
    w0, w1, w2 = rule[WEIGHTS, 0], rule[WEIGHTS, 1], rule[WEIGHTS, 2]
    result = 0.0
    for k in range(chance.shape[1]):
        a, b, c = loss[0, k] - centre, loss[1, k] - centre, loss[2, k] - centre
        d, e = loss[3, k] - centre, loss[4, k] - centre
        ends, near = chance[0, k] * a * a + chance[4, k] * e * e, chance[1, k] * b * b + chance[3, k] * d * d
        result += w0 * ends + w1 * near + w2 * chance[2, k] * c * c
    return result


@inner
def _pieces_beyond(
    strands: Ints, weights: Floats, rows: Floats, rule: Floats, sums: Floats, pieces: Ints, n: float
) -> float:
    """P(loss > n) over the listed pieces, each of which is (strand << 32) + panel."""
    result = 0.0
    for i in range(pieces.size):
        s, k = pieces[i] >> 32, pieces[i] & 0xFFFFFFFF
        if sums[s, MOST, k] > n:
            mass = sums[s, MASS, k]
            if sums[s, LEAST, k] < n:
                chance, loss = rows[strands[s, CHANCE]], rows[strands[s, LOSS]]
                mass = min(part_beyond(chance, loss, k, sums[s, BEND, k] > 0, n, False, rule), mass)
            result += weights[s] * mass
    return result


@inner
def _likely_bracket(sums: Floats, share: float) -> tuple[float, float]:
    """The losses of the panel at which one strand's probability, summed from the top, passes `share`."""
    k = sums.shape[1] - 1
    while k > 0 and sums[MASS, k] < share:
        share -= sums[MASS, k]
        k -= 1
    return sums[LEAST, k], sums[MOST, k]


@inner
def _value_at_risk(
    strands: Ints, weights: Floats, rows: Floats, rule: Floats, sums: Floats, likeliest: int, alpha: float, pieces: Ints
) -> float:
    """The least n with P(loss > n) <= alpha, given that P(loss > 0) > alpha.

    The bracket first narrows to two neighbouring panel ends, which finds a step exactly; false position does the rest.
    """
    low, high, at_low = 0.0, math.inf, math.nan
    for n in _likely_bracket(sums[likeliest], alpha / weights[likeliest]):
        if low < n < high:
            tail = 0.0
            for s in range(strands.shape[0]):
                tail += weights[s] * beyond(rows[strands[s, CHANCE]], rows[strands[s, LOSS]], sums[s], n, False, rule)
            low, high, at_low = (n, high, tail) if tail > alpha * _ROUNDING else (low, n, at_low)
    count, settled = 0, 0.0
    for s in range(strands.shape[0]):
        for k in range(sums.shape[2]):
            if sums[s, LEAST, k] >= high:
                settled += weights[s] * sums[s, MASS, k]
            elif sums[s, MOST, k] > low and sums[s, MASS, k] > 0:
                pieces[count] = (s << 32) + k
                count += 1
    while True:
        n = math.nan
        for i in range(count):
            piece = pieces[(i + count // 2) % count]
            least, most = sums[piece >> 32, LEAST, piece & 0xFFFFFFFF], sums[piece >> 32, MOST, piece & 0xFFFFFFFF]
            if least > low or most < high:
                n = least if least > low else most
                break
        if n != n:
            break
        tail = settled + _pieces_beyond(strands, weights, rows, rule, sums, pieces[:count], n)
        low, high, at_low = (n, high, tail) if tail > alpha * _ROUNDING else (low, n, at_low)
        kept = 0
        for i in range(count):
            s, k = pieces[i] >> 32, pieces[i] & 0xFFFFFFFF
            if sums[s, LEAST, k] >= high:
                settled += weights[s] * sums[s, MASS, k]
            elif sums[s, MOST, k] > low:
                pieces[kept] = pieces[i]
                kept += 1
        count = kept
    if high == math.inf:
        return low
    over = (at_low if at_low == at_low else settled + _pieces_beyond(strands, weights, rows, rule, sums, pieces[:count], low))
    over -= alpha
    under = settled + _pieces_beyond(strands, weights, rows, rule, sums, pieces[:count], high) - alpha
    n = high
    for _ in range(100):
        if under >= 0 or over <= 0:
            break
        n = low + (high - low) * over / (over - under)
        gap = settled + _pieces_beyond(strands, weights, rows, rule, sums, pieces[:count], n) - alpha
        if abs(gap) <= 1e-10 * alpha or not low < n < high:
            break
        # The Anderson-Bjorck factor keeps the far end from stalling.
        if gap > 0:
            low, over, under = n, gap, under * (1 - gap / over if gap < over else 0.5)
        else:
            high, under, over = n, gap, over * (1 - gap / under if gap > under else 0.5)
    return n


@inner
def measure(plan: Plan, rows: Floats, sums: Floats, totals: Floats, pieces: Ints, out: Floats) -> None:
    """out[tallies, MEASURES]. Outcomes outside a tally count as no loss; cvar = var + E[max(N - var, 0)] / alpha."""
    strands, weights, rule, alpha = plan.strands, plan.weights, plan.rule, plan.options.alpha
    for s in range(strands.shape[0]):
        chance, loss = rows[strands[s, CHANCE]], rows[strands[s, LOSS]]
        loss_ranges(loss, rule, sums[s])
        centre = totals[s, MOMENT] / totals[s, MASS] if totals[s, MASS] > 0 else 0.0
        totals[s, _SCATTER] = _scatter(chance, loss, centre, rule)
        totals[s, _ANY_LOSS] = beyond(chance, loss, sums[s], 0.0, False, rule)
    for t in range(plan.tallies.shape[0]):
        first, end = plan.tallies[t, FIRST_STRAND], plan.tallies[t, END_STRAND]
        threshold = plan.thresholds[plan.tallies[t, TYPE]]
        probability = mean = any_loss = past_threshold = 0.0
        likeliest = first
        for s in range(first, end):
            probability += weights[s] * totals[s, MASS]
            mean += weights[s] * totals[s, MOMENT]
            any_loss += weights[s] * totals[s, _ANY_LOSS]
            if weights[s] * totals[s, MASS] > weights[likeliest] * totals[likeliest, MASS]:
                likeliest = s
            if threshold > 0:
                chance, loss = rows[strands[s, CHANCE]], rows[strands[s, LOSS]]
                past_threshold += weights[s] * beyond(chance, loss, sums[s], threshold, False, rule)
        if plan.tallies[t, CERTAIN] or probability > 1 - 1e-14:
            probability = 1.0
        variance = (1 - probability) * mean * mean
        for s in range(first, end):
            if totals[s, MASS] > 0:
                offset = totals[s, MOMENT] / totals[s, MASS] - mean
                variance += weights[s] * (totals[s, _SCATTER] + totals[s, MASS] * offset * offset)
        var, excess = 0.0, mean
        if any_loss > alpha * _ROUNDING:
            var = _value_at_risk(
                strands[first:end], weights[first:end], rows, rule, sums[first:end], likeliest - first, alpha, pieces
            )
            excess = 0.0
            for s in range(first, end):
                chance, loss = rows[strands[s, CHANCE]], rows[strands[s, LOSS]]
                excess += weights[s] * beyond(chance, loss, sums[s], var, True, rule)
        out[t, PROBABILITY], out[t, MEAN], out[t, STD] = probability, mean, math.sqrt(max(variance, 0.0))
        out[t, THRESHOLD_PROBABILITY] = min(past_threshold if threshold > 0 else any_loss, probability)
        out[t, VAR], out[t, CVAR] = var, var + max(excess, 0.0) / alpha


@inner
def trace_curves(plan: Plan, rows: Floats, sums: Floats, grids: Floats, curves: Floats, out: Singles) -> None:
    """out[tallies, G] = P(loss >= n) on grids[T, G + 1]. Each group is swept once, and tallies add groups up."""
    strands, per_type = plan.strands, plan.strands.shape[0] // grids.shape[0]
    vector.fill(vector.flat(curves), 0.0)
    for s in range(strands.shape[0]):
        chance, loss = rows[strands[s, CHANCE]], rows[strands[s, LOSS]]
        sweep(chance, loss, sums[s], plan.weights[s], grids[s // per_type], plan.rule, curves[strands[s, GROUP]])
    for group in range(curves.shape[0] - 1):
        close_curve(curves[group])
    summed = curves[curves.shape[0] - 1, 0]
    for t in range(out.shape[0]):
        vector.fill(summed, 0.0)
        for group in range(plan.tallies[t, FIRST_GROUP], plan.tallies[t, END_GROUP]):
            part = curves[group, 1]
            for g in range(summed.size):
                summed[g] += part[g]
        for g in range(out.shape[1]):
            out[t, g] = summed[g]
