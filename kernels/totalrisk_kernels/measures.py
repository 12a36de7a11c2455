"""The risk measures of each tally, from its strands."""

import math

from .exceedance import beyond, part_beyond
from .jit import Floats, Ints, inner, summing
from .plan import (
    ANY_LOSS,
    BEND,
    CERTAIN,
    CHANCE,
    CVAR,
    END_STRAND,
    FIRST_STRAND,
    LEAST,
    LOSS,
    MASS,
    MEAN,
    MOMENT,
    MOST,
    PROBABILITY,
    SCATTER,
    STD,
    THRESHOLD_PROBABILITY,
    TYPE,
    VAR,
    Plan,
)
from .quadrature import describe_strand

# A probability that equals alpha but for rounding does not exceed it.
_ROUNDING = 1 + 1e-11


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
    """The losses of the panels in which one strand's probability, summed from the top, is near `share`."""
    low, high, above = math.inf, 0.0, 0.0
    for k in range(sums.shape[1] - 1, -1, -1):
        above += sums[MASS, k]
        if above >= 0.9 * share or k == 0:
            low, high = min(low, sums[LEAST, k]), max(high, sums[MOST, k])
        if above > 1.01 * share:
            break
    return low, high


@summing
def _settle(sums: Floats, low: float, high: float) -> tuple[float, int]:
    """One strand's probability of panels wholly above `high`, and how many others reach above `low`."""
    least, most, mass = sums[LEAST], sums[MOST], sums[MASS]
    settled, undecided = 0.0, 0
    for k in range(mass.size):
        settled += mass[k] if least[k] > high else 0.0
        undecided += (least[k] <= high) & (most[k] > low)
    return settled, undecided


@inner
def _list_pieces(weights: Floats, sums: Floats, low: float, high: float, pieces: Ints) -> tuple[float, int]:
    """The probability that is above `high` for sure, and the count of the pieces between, which are listed."""
    settled, count = 0.0, 0
    for s in range(weights.size):
        above, undecided = _settle(sums[s], low, high)
        settled, end, k = settled + weights[s] * above, count + undecided, 0
        while count < end:
            pieces[count] = (s << 32) + k
            count += (sums[s, LEAST, k] <= high) & (sums[s, MOST, k] > low)
            k += 1
    return settled, count


@inner
def _value_at_risk(plan: Plan, first: int, end: int, likeliest: int, rows: Floats, sums: Floats, pieces: Ints) -> float:
    """The least n with P(loss > n) <= alpha over strands first .. end, given that P(loss > 0) > alpha.

    The bracket first narrows to two neighbouring panel ends, which finds a step exactly; false position does the rest.
    """
    strands, weights, rule, alpha = plan.strands[first:end], plan.weights[first:end], plan.rule, plan.options.alpha
    low, high = _likely_bracket(sums[likeliest], alpha / plan.weights[likeliest])
    sums, limit = sums[first:end], alpha * _ROUNDING
    settled, count, at_low = 0.0, 0, 0.0
    for _ in range(3):
        settled, count = _list_pieces(weights, sums, low, high, pieces)
        at_low = settled + _pieces_beyond(strands, weights, rows, rule, sums, pieces[:count], low)
        if at_low <= limit and low > 0:
            low, high = 0.0, low
        elif settled + _pieces_beyond(strands, weights, rows, rule, sums, pieces[:count], high) > limit:
            low, high = high, math.inf
        else:
            break
    while True:
        kept, n = 0, math.nan
        for i in range(count):
            s, k = pieces[i] >> 32, pieces[i] & 0xFFFFFFFF
            least, most = sums[s, LEAST, k], sums[s, MOST, k]
            if least >= high:
                settled += weights[s] * sums[s, MASS, k]
            elif most > low and sums[s, MASS, k] > 0:
                pieces[kept] = pieces[i]
                kept += 1
                if (least > low or most < high) and (n != n or 2 * i <= count):
                    n = least if least > low else most
        count = kept
        if n != n:
            break
        tail = settled + _pieces_beyond(strands, weights, rows, rule, sums, pieces[:count], n)
        low, high, at_low = (n, high, tail) if tail > limit else (low, n, at_low)
    n, over = high, at_low - alpha
    under = settled + _pieces_beyond(strands, weights, rows, rule, sums, pieces[:count], high) - alpha
    for _ in range(100):
        if under >= 0 or over <= 0:
            break
        n = low + (high - low) * over / (over - under)
        gap = settled + _pieces_beyond(strands, weights, rows, rule, sums, pieces[:count], n) - alpha
        if abs(gap) <= 0.01 * plan.options.tolerance * alpha or not low < n < high:
            break
        # The Anderson-Bjorck factor keeps the far end from stalling.
        if gap > 0:
            low, over, under = n, gap, under * (1 - gap / over if gap < over else 0.5)
        else:
            high, under, over = n, gap, over * (1 - gap / under if gap > under else 0.5)
    return n if n < math.inf else low


@inner
def measure(plan: Plan, rows: Floats, sums: Floats, totals: Floats, pieces: Ints, out: Floats) -> None:
    """out[tallies, MEASURES]. Outcomes outside a tally count as no loss; cvar = var + E[max(N - var, 0)] / alpha."""
    strands, weights, rule, alpha = plan.strands, plan.weights, plan.rule, plan.options.alpha
    for s in range(strands.shape[0]):
        describe_strand(rows[strands[s, CHANCE]], rows[strands[s, LOSS]], rule, sums[s], totals[s])
    for t in range(plan.tallies.shape[0]):
        first, end = plan.tallies[t, FIRST_STRAND], plan.tallies[t, END_STRAND]
        threshold = plan.thresholds[plan.tallies[t, TYPE]]
        probability = mean = any_loss = past_threshold = 0.0
        likeliest = first
        for s in range(first, end):
            probability += weights[s] * totals[s, MASS]
            mean += weights[s] * totals[s, MOMENT]
            any_loss += weights[s] * totals[s, ANY_LOSS]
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
                variance += weights[s] * (totals[s, SCATTER] + totals[s, MASS] * offset * offset)
        var, excess = 0.0, mean
        if any_loss > alpha * _ROUNDING:
            var = _value_at_risk(plan, first, end, likeliest, rows, sums, pieces)
            excess = 0.0
            for s in range(first, end):
                chance, loss = rows[strands[s, CHANCE]], rows[strands[s, LOSS]]
                excess += weights[s] * beyond(chance, loss, sums[s], var, True, rule)
        out[t, PROBABILITY], out[t, MEAN], out[t, STD] = probability, mean, math.sqrt(max(variance, 0.0))
        out[t, THRESHOLD_PROBABILITY] = min(past_threshold if threshold > 0 else any_loss, probability)
        out[t, VAR], out[t, CVAR] = var, var + max(excess, 0.0) / alpha
