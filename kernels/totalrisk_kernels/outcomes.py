"""What happens to a system in sampled years, four years at a time.

Given a year's hazards, the chances of no failure, of one and of several are exact. One single failure and one set of
several are drawn to stand for the last two. state[D + 1, lines, 4] holds the years' figures for each component.
"""

import math

import numpy as np

from .jit import Floats, inner, pasted
from .plan import ADDITIVE, AVERAGE, BACKGROUND, FAILURE, INCREMENTAL, MAXIMUM, NON_FAILURE, TOTAL
from .quads import Quad, across, count_below, if_below, load, quad, root, store
from .streams import scramble, uniform
from .system_plan import CELL_BACKGROUND, CELL_CHANCE, CELL_FAILURE, CELL_INCREMENT, CELL_LINES, CELL_WEIGHT

# Lines of the state after those of a cell.
_ROOT, _LIFTED, _AT_LEAST_ONE, _AT_LEAST_TWO, _FAILED, STATE_LINES = range(CELL_LINES, CELL_LINES + 6)

# Drawn sets of several failures have about this many members more than the two that they must have.
_EXTRA_FAILURES = 1.5
_EXTRA_SURVIVORS = 0.5


@pasted
def _at(d: int, line: int) -> int:
    return 4 * (STATE_LINES * d + line)


@inner
def _combine(rule: int, state: Floats, line: int, failed: bool, weight: Quad, parts: Floats) -> Quad:
    """The rule over one line of the members that failed, or of those that stood; 0 if there are none.

    parts[D, 2, 4] gather, by weight, each member's own loss and its part of the result, in proportion to that loss.
    """
    size, flip = state.shape[0] - 1, 0.0 if failed else 1.0
    total = count = most = quad(0.0)
    least = quad(math.inf)
    for d in range(size):
        total = total + abs(load(state, _at(d, _FAILED)) - flip) * load(state, _at(d, line))
    if rule == ADDITIVE:
        return total
    for d in range(size):
        member, own = abs(load(state, _at(d, _FAILED)) - flip), load(state, _at(d, line))
        count, most, least = count + member, max(most, member * own), min(least, if_below(0.5, member, own, least))
    loss = if_below(0.0, total, total / count if rule == AVERAGE else most if rule == MAXIMUM else least, 0.0)
    scale = loss / (total + 1e-300)
    for d in range(size):
        own = weight * abs(load(state, _at(d, _FAILED)) - flip) * load(state, _at(d, line))
        store(parts, 8 * d, load(parts, 8 * d) + own)
        store(parts, 8 * d + 4, load(parts, 8 * d + 4) + own * scale)
    return loss


@inner
def _draw_single(state: Floats, u: Quad, roots: Quad) -> Quad:
    """Mark one failure, drawn given that there is exactly one, but favouring the unlikely; returns its weight."""
    size, odds = state.shape[0] - 1, quad(1e-300)
    for d in range(size):
        p = load(state, _at(d, CELL_CHANCE))
        own = p / max(1.0 - p, 1e-30)
        store(state, _at(d, _LIFTED), own)
        odds = odds + own
    natural, even = 0.6 / odds, 0.4 / roots
    reached, weight, drawn = quad(0.0), quad(0.0), quad(1.0)
    for d in range(size):
        own = load(state, _at(d, _LIFTED))
        chance = natural * own + even * load(state, _at(d, _ROOT))
        chosen = if_below(u, reached, 0.0, if_below(u, reached + chance, 1.0, 0.0))
        store(state, _at(d, _FAILED), chosen)
        reached, weight = reached + chance, weight + chosen * own * load(state, _at(d, CELL_WEIGHT))
        drawn = if_below(0.5, chosen, chance, drawn)
    return weight / (odds * drawn)


@inner
def _draw_several(state: Floats, u: Quad, roots: Quad, key: np.uint64) -> Quad:
    """Mark two or more failures, drawn with chances nearer to even; returns their probability over that of the draw."""
    size, lift = state.shape[0] - 1, _EXTRA_FAILURES / roots
    # Standing through a flood that nearly always fails it is the rare tail of non-failure risk.
    one = two = doomed = quad(0.0)
    for d in range(size):
        p = load(state, _at(d, CELL_CHANCE))
        relief = if_below(0.6, p, root(root(1.0 - p)), 0.0) if count_below(0.6, p) else quad(0.0)
        store(state, _at(d, _LIFTED), relief)
        doomed = doomed + relief
    ease = _EXTRA_SURVIVORS / max(doomed, 0.25)
    for d in range(size - 1, -1, -1):
        p = load(state, _at(d, CELL_CHANCE))
        lowered = min(p, max(1.0 - ease * load(state, _at(d, _LIFTED)), 0.6))
        p = if_below(0.6, p, lowered, max(p, min(lift * load(state, _at(d, _ROOT)), 0.4)))
        one, two = p + (1.0 - p) * one, p * one + (1.0 - p) * two
        store(state, _at(d, _LIFTED), p)
        store(state, _at(d, _AT_LEAST_ONE), one)
        store(state, _at(d, _AT_LEAST_TWO), two)
    # One uniform number makes every choice: the draw is the interval that it falls in, of this width.
    needed, width, probability = quad(2.0), quad(1.0), if_below(1e-280, two, 1.0, 0.0)
    for d in range(size):
        after = if_below(1.5, needed, load(state, _at(d + 1, _AT_LEAST_ONE)), 1.0)
        given = if_below(0.5, needed, load(state, _at(d, _AT_LEAST_ONE)), 1.0)
        given = if_below(1.5, needed, load(state, _at(d, _AT_LEAST_TWO)), given)
        chance, p = load(state, _at(d, _LIFTED)) * after / max(given, 1e-300), load(state, _at(d, CELL_CHANCE))
        span = min(chance, 1.0) * width
        fails = if_below(u, span, 1.0, if_below(1 - 1e-12, chance, 1.0, 0.0))
        store(state, _at(d, _FAILED), fails)
        needed, u, width = needed - fails, if_below(0.5, fails, u, u - span), if_below(0.5, fails, span, width - span)
        probability = probability * if_below(0.5, fails, p * load(state, _at(d, CELL_WEIGHT)), 1.0 - p)
        if count_below(width, 1e-5):  # Its digits are used up.
            for lane in range(4):
                state[size, _ROOT, lane] = uniform(key, 4 * d + lane)
            u = if_below(width, 1e-5, load(state, _at(size, _ROOT)), u)
            probability, width = (
                if_below(width, 1e-5, probability / width, probability),
                if_below(width, 1e-5, 1.0, width),
            )
    return probability / width


@inner
def sample_outcomes(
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
    """Fill weights and losses [5, 3 N] from tables[D, Z, CELL_LINES] at cells[N, D], and parts[4, D, 2, 4] by tally.

    Returns the weighted sums of P(one fails), of P(several fail) and of the components' chances, and the sum of
    squared differences of P(any fails) between neighbouring years, which VEGAS draws from one box.
    """
    years, size = cells.shape
    singles = severals = chances = quad(0.0)
    squares, line = 0.0, 3 * years
    for i in range(0, years, 4):
        for lane in range(4):
            for d in range(size):
                cell, to = np.uint64(cells[np.uint64(i + lane), d]), np.uint64(lane)
                for n in range(CELL_LINES):
                    state[d, n, to] = tables[d, cell, n]
        none, w = quad(1.0), load(draws, i)
        one = several = summed = quad(0.0)
        roots = quad(1e-300)
        for d in range(size):
            p = load(state, _at(d, CELL_CHANCE))
            store(state, _at(d, _ROOT), root(p))
            store(state, _at(d, _FAILED), 0.0)
            none, one, several = none * (1.0 - p), one * (1.0 - p) + none * p, several + one * p
            summed, roots = summed + p, roots + root(p)
        singles, severals, chances = singles + w * one, severals + w * several, chances + w * summed
        store(state, _at(size, _ROOT), w * (one + several))
        squares += (state[size, _ROOT, 0] - state[size, _ROOT, 1]) ** 2 + (
            state[size, _ROOT, 2] - state[size, _ROOT, 3]
        ) ** 2
        background = _combine(rule, state, CELL_BACKGROUND, False, w, parts[BACKGROUND])
        if rule != ADDITIVE:
            _combine(rule, state, CELL_BACKGROUND, False, w * none, parts[NON_FAILURE])
        store(weights, BACKGROUND * line + i, w)
        store(weights, TOTAL * line + i, w * none)
        store(losses, NON_FAILURE * line + i, background)
        store(losses, TOTAL * line + i, background)
        for at in (years + i, 2 * years + i):
            if at < 2 * years:
                weight = w * one * _draw_single(state, load(draws, at), roots)
            else:
                weight = w * _draw_several(state, load(draws, at), roots, scramble(key, -1 - i))
            failure = _combine(rule, state, CELL_FAILURE, True, weight, parts[FAILURE])
            standing = _combine(rule, state, CELL_BACKGROUND, False, weight, parts[NON_FAILURE])
            store(
                losses, INCREMENTAL * line + at, _combine(rule, state, CELL_INCREMENT, True, weight, parts[INCREMENTAL])
            )
            store(weights, TOTAL * line + at, weight)
            store(losses, FAILURE * line + at, failure)
            store(losses, NON_FAILURE * line + at, standing)
            store(losses, TOTAL * line + at, failure + standing)
    return across(singles), across(severals), across(chances), squares
