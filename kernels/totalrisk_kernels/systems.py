"""The risk of a system in each realization, from sampled years.

Given a year's hazards, the chances of no failure, of one and of several are exact. One single failure and one set of
several are drawn to stand for the last two. Each component's own integral is then a control: a part of a system
mean is that component's exact mean, times the sampled ratio of its part to its own loss. Under the additive rule
the ratio is 1, and the mean is exact.
"""

import math

import numpy as np

from . import vector, weighted
from .floods import BATCH, draw_years
from .jit import Floats, Keys, inner, kernel
from .plan import (
    ADDITIVE,
    AVERAGE,
    BACKGROUND,
    FAILURE,
    INCREMENTAL,
    MAXIMUM,
    MEAN,
    NON_FAILURE,
    PROBABILITY,
    TOTAL,
    Output,
)
from .streams import scramble, uniform
from .system_plan import (
    CELL_BACKGROUND,
    CELL_CHANCE,
    CELL_FAILURE,
    CELL_INCREMENT,
    CELL_WEIGHT,
    FIRST_PART,
    RAW_PROBABILITY,
    RAW_VARIANCE,
    TWO_OR_MORE,
    Proposal,
    Rules,
    Years,
)
from .threads import lane_range

# Lines of a year's state, each with an entry per component. The first five are those of its cell.
_ROOT, _LIFTED, _AT_LEAST_ONE, _AT_LEAST_TWO, _FAILED, _STATE_LINES = range(5, 11)

# Drawn sets of several failures have about this many members more than the two that they must have.
_EXTRA_FAILURES = 1.5


@inner
def _combine(rule: int, state: Floats, line: int, failed: float, weight: float, parts: Floats) -> float:
    """The rule over state[line] of the members whose FAILED entry is `failed`; 0 if there are none.

    parts[2, D] gather, by weight, each member's own loss and its part of the result, in proportion to that loss.
    """
    total, count, most, least = 0.0, 0, 0.0, math.inf
    size = state.shape[1] - 1
    if rule == ADDITIVE:
        for d in range(size):
            total += state[line, d] if state[_FAILED, d] == failed else 0.0
        return total
    for d in range(size):
        if state[_FAILED, d] == failed:
            total, count = total + state[line, d], count + 1
            most, least = max(most, state[line, d]), min(least, state[line, d])
    if total <= 0:
        return 0.0
    loss = total / count if rule == AVERAGE else most if rule == MAXIMUM else least
    scale = loss / total
    for d in range(size):
        own = weight * state[line, d] if state[_FAILED, d] == failed else 0.0
        parts[0, d], parts[1, d] = parts[0, d] + own, parts[1, d] + own * scale
    return loss


@inner
def _draw_single(state: Floats, u: float, roots: float) -> float:
    """Mark one failure, drawn given that there is exactly one, but favouring the unlikely; returns its weight."""
    size, odds = state.shape[1] - 1, 0.0
    for d in range(size):
        state[_LIFTED, d] = state[CELL_CHANCE, d] / max(1 - state[CELL_CHANCE, d], 1e-30)
        odds += state[_LIFTED, d]
    chosen, drawn, natural, even = 0, 1.0, 0.6 / odds, 0.4 / roots
    for d in range(size):
        if state[_ROOT, d] > 0:
            chosen, drawn = d, natural * state[_LIFTED, d] + even * state[_ROOT, d]
            u -= drawn
            if u < 0:
                break
    state[_FAILED, chosen] = 1.0
    return float(state[_LIFTED, chosen] / (odds * drawn) * state[CELL_WEIGHT, chosen])


@inner
def _draw_several(state: Floats, u: float, roots: float, key: np.uint64) -> float:
    """Mark two or more failures, drawn with chances nearer to even; returns their probability over that of the draw."""
    size, lift = state.shape[1] - 1, _EXTRA_FAILURES / roots
    for d in range(size - 1, -1, -1):
        p = state[CELL_CHANCE, d]
        # Standing through a flood that nearly always fails it is the rare tail of non-failure risk.
        p = (
            max(p, min(lift * state[_ROOT, d], 0.4))
            if p <= 0.6
            else min(p, max(1 - 2 * math.sqrt(math.sqrt(1 - p)), 0.6))
        )
        state[_LIFTED, d] = p
        state[_AT_LEAST_ONE, d] = p + (1 - p) * state[_AT_LEAST_ONE, d + 1]
        state[_AT_LEAST_TWO, d] = p * state[_AT_LEAST_ONE, d + 1] + (1 - p) * state[_AT_LEAST_TWO, d + 1]
    # One uniform number makes every choice: the draw is the interval [start, start + width) that it falls in.
    needed, start, width, probability = 2, 0.0, 1.0, 1.0
    for d in range(size):
        chance = state[_LIFTED, d]
        if needed == 2:
            chance *= state[_AT_LEAST_ONE, d + 1] / state[_AT_LEAST_TWO, d]
        elif needed == 1:
            chance /= state[_AT_LEAST_ONE, d]
        fails = u - start < chance * width or chance > 1 - 1e-12
        state[_FAILED, d] = 1.0 if fails else 0.0
        if fails:
            needed, width = needed - 1, width * chance
            probability *= state[CELL_CHANCE, d] * state[CELL_WEIGHT, d]
        else:
            start, width = start + chance * width, width * (1 - chance)
            probability *= 1 - state[CELL_CHANCE, d]
        if width < 1e-4:  # its digits are used up
            u, start, width, probability = uniform(key, d), 0.0, 1.0, probability / width
    return probability / width


@inner
def _sample_outcomes(
    rule: int,
    tables: Floats,
    cells: np.ndarray,
    draws: Floats,
    key: np.uint64,
    state: Floats,
    parts: Floats,
    weights: Floats,
    losses: Floats,
) -> tuple[float, float, float, float]:
    """Fill weights[TOTAL] and losses from tables[D, Z, CELL_LINES], and parts[4, 2, D] by tally.

    Returns the weighted sums of P(one fails), of P(several fail) and of the components' chances, and the sum of
    squared differences of P(any fails) between neighbouring years, which VEGAS draws from one box.
    """
    years, size = cells.shape
    singles = severals = chances = squares = before = 0.0
    for i in range(years):
        none, one, several, summed, roots, w = 1.0, 0.0, 0.0, 0.0, 0.0, draws[0, i]
        for d in range(size):
            cell = tables[d, np.uint64(cells[i, d])]
            p = cell[CELL_CHANCE]
            for line in range(5):
                state[line, d] = cell[line]
            state[_ROOT, d], state[_FAILED, d] = math.sqrt(p), 0.0
            none, one, several = none * (1 - p), one * (1 - p) + none * p, several + one * p
            summed, roots = summed + p, roots + state[_ROOT, d]
        singles, severals, chances = singles + w * one, severals + w * several, chances + w * summed
        squares, before = squares + (i & 1) * (w * (one + several) - before) ** 2, w * (one + several)
        weights[BACKGROUND, i], weights[TOTAL, i] = w, w * none
        losses[NON_FAILURE, i] = losses[TOTAL, i] = _combine(rule, state, CELL_BACKGROUND, 0.0, w, parts[BACKGROUND])
        if rule != ADDITIVE:
            _combine(rule, state, CELL_BACKGROUND, 0.0, w * none, parts[NON_FAILURE])
        for at in (years + i, 2 * years + i):
            weight = failure = extra = standing = 0.0
            if (one if at < 2 * years else several) > 1e-280:
                if at < 2 * years:
                    weight = w * one * _draw_single(state, draws[1, i], roots)
                else:
                    weight = w * _draw_several(state, draws[2, i], roots, scramble(key, -1 - i))
                failure = _combine(rule, state, CELL_FAILURE, 1.0, weight, parts[FAILURE])
                extra = _combine(rule, state, CELL_INCREMENT, 1.0, weight, parts[INCREMENTAL])
                standing = _combine(rule, state, CELL_BACKGROUND, 0.0, weight, parts[NON_FAILURE])
            weights[TOTAL, at], losses[FAILURE, at], losses[INCREMENTAL, at] = weight, failure, extra
            losses[NON_FAILURE, at], losses[TOTAL, at] = standing, failure + standing
    return singles, severals, chances, squares


@inner
def _scale_to(weights: Floats, wanted: float) -> float:
    """Make the weights sum to `wanted`, if any is positive; returns their sum before."""
    total = 0.0
    for i in range(weights.size):
        total += weights[i]
    scale = wanted / total if total > 0 else 0.0
    for i in range(weights.size):
        weights[i] *= scale
    return total


@inner
def _failure_probabilities(
    exact: Floats, independent: bool, singles: float, severals: float, chances: float, whole: float
) -> tuple[float, float]:
    """P(any fails) and P(several fail), from the components' exact[D] probabilities and the sampled sums."""
    none, one, several, summed, most = 1.0, 0.0, 0.0, 0.0, 0.0
    for p in exact:
        none, one, several = none * (1 - p), one * (1 - p) + none * p, several + one * p
        summed, most = summed + p, max(most, p)
    if independent or chances <= 0:
        return min(one + several, 1.0), several
    scale = 1 / whole if singles + severals > 0.5 * whole else summed / chances
    united = min(max(scale * (singles + severals), most), summed, 1.0)
    return united, min(scale * severals, united)


@kernel
def simulate_lane(
    lane: int,
    lanes: int,
    proposal: Proposal,
    rules: Rules,
    tables: Floats,
    exact: Floats,
    keys: Keys,
    grids: Floats,
    years: Years,
    out: Output,
) -> None:
    """This lane's realizations of tables[R, T, D, Z, CELL_LINES], on loss grids[T, G + 1], into `out`.

    exact[R, T, 5, D] holds the components' own means for the first four tallies, then their failure probabilities.
    """
    types, size, count = tables.shape[1], tables.shape[2], years.draws.shape[2]
    cells, draws, weights, losses = years.cells[lane], years.draws[lane], years.weights[lane], years.losses[lane]
    room, state = np.empty((2 * proposal.factor.shape[1] + 4, BATCH)), np.zeros((_STATE_LINES, size + 1))
    parts, spare, gathered = np.empty((4, 2, size)), np.empty((2, 3 * count)), np.empty(grids.shape[1])
    lookups = np.empty((types, weighted.LOOKUP + 2), np.int64)
    for t in range(types):
        weighted.index_grid(grids[t], lookups[t])
    first, end = lane_range(lane, lanes, tables.shape[0])
    for r in range(first, end):
        draw_years(proposal, keys[r], tables.shape[3], room, cells, years.bins[lane], draws)
        figures = out.figures[r]
        for t in range(types):
            vector.fill(vector.flat(parts), 0.0)
            sums = _sample_outcomes(rules.rule, tables[r, t], cells, draws, keys[r], state, parts, weights, losses)
            whole = _scale_to(weights[BACKGROUND, :count], 1.0)
            united, several = _failure_probabilities(
                exact[r, t, 4], rules.independent, sums[0], sums[1], sums[2], whole
            )
            _scale_to(weights[TOTAL, :count], 1 - united)
            _scale_to(weights[TOTAL, count : 2 * count], united - several)
            _scale_to(weights[TOTAL, 2 * count :], several)
            figures[TWO_OR_MORE], figures[RAW_PROBABILITY] = several, (sums[0] + sums[1]) / count
            figures[RAW_VARIANCE] = sums[3] / count**2
            measures, shares = out.measures[r, 5 * t :], vector.shaped(figures[FIRST_PART + 4 * size * t :], (4, size))
            for tally in range(5):
                mean = measures[FAILURE, MEAN] + measures[NON_FAILURE, MEAN] if tally == TOTAL else 0.0
                for d in range(size if tally < TOTAL else 0):
                    own = parts[tally, 0, d]
                    shares[tally, d] = exact[r, t, tally, d] * (parts[tally, 1, d] / own if own > 0 else 1.0)
                    mean += shares[tally, d]
                failing = tally == FAILURE or tally == INCREMENTAL
                measures[tally, PROBABILITY] = united if failing else 1 - united if tally == NON_FAILURE else 1.0
                measures[tally, MEAN] = mean
                start, stop = count if failing else 0, count if tally == BACKGROUND else 3 * count
                w = weights[BACKGROUND if tally == BACKGROUND else TOTAL, start:stop]
                n = losses[NON_FAILURE if tally == BACKGROUND else tally, start:stop]
                weighted.measure_sample(w, n, mean, rules.thresholds[t], rules.alpha, spare, measures[tally])
                if out.curves.shape[2]:
                    weighted.sample_curve(w, n, grids[t], lookups[t], gathered, out.curves[r, 5 * t + tally])
