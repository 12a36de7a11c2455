"""What happens to a system in sampled years, in four realizations side by side.

Given a year's hazards, the components fail independently, and the probabilities of no failure, of one and of several
are exact. One single failure and one set of several are drawn to stand for the last two. state[D + 1, STATE_LINES, 4]
holds the year's figures for each component.
"""

import math

import numpy as np

from totalrisk_kernels.arrays.codes import JointRule, Risk
from totalrisk_kernels.arrays.system_plan import (
    CELL_LINES,
    Cell,
    Year,
)
from totalrisk_kernels.numerics.elementary import flat, prefetch
from totalrisk_kernels.numerics.simd import Float4, count_below, float4, if_below, load, rough_root, store
from totalrisk_kernels.runtime.enums import Code
from totalrisk_kernels.runtime.jit import Floats, Ints, inlined, inner, pasted
from totalrisk_kernels.sampling.streams import uniform


class State(Code):
    """The lines of a component's state in one year, after those of its Cell."""

    ROOT = CELL_LINES  # the square root of its chance of failure
    ODDS = CELL_LINES + 1
    LIFTED = CELL_LINES + 2  # the chance with which it is drawn among several failures
    AT_LEAST_ONE = CELL_LINES + 3  # the probability, by those chances, of a failure from this component on
    AT_LEAST_TWO = CELL_LINES + 4
    FAILED = CELL_LINES + 5  # 1 if it is drawn
    AMONG = CELL_LINES + 6  # 1 if it is drawn among several, until that becomes FAILED


STATE_LINES = CELL_LINES + len(State)

Losses = tuple[Float4, Float4, Float4]

# Drawn sets of several failures have about this many members more than the two that they must have.
_EXTRA_FAILURES = 1.5
_EXTRA_SURVIVORS = 0.5

PER_UNIFORM = 8  # components whose fate one uniform number decides, before its digits could run out
_KEY = np.uint64(0x243F6A8885A308D3)


@pasted
def _at(d: int, line: int) -> int:
    """The index, in a flattened `state`, of the four values of one line of component d."""
    return 4 * (STATE_LINES * d + line)


@inner
def _shifted(u: Float4, shifts: Floats, line: int) -> Float4:
    """Add each realization's own random shifts[line] to the uniform numbers u that they share, modulo 1."""
    turned = u + load(shifts, 4 * line)
    return if_below(turned, 1.0, turned, turned - 1.0)


@inner
def combine(rule: int, state: Floats, line: int, failed: bool, weight: Float4, parts: Floats) -> Float4:
    """The average, greatest or least loss over the components that failed, or those that stood; 0 if there are none.

    `line` says which Cell loss. parts[D, 2, 4] is added to: `weight` times each member's own loss, and `weight` times
    its part of the result, which is in proportion to that loss.
    """
    size, flip = state.shape[0] - 1, 0.0 if failed else 1.0
    total = count = most = float4(0.0)
    least = float4(math.inf)
    for d in range(size):
        member, own = abs(load(state, _at(d, State.FAILED)) - flip), load(state, _at(d, line))
        total, count = total + member * own, count + member
        most, least = max(most, member * own), min(least, if_below(0.5, member, own, least))
    loss = if_below(
        0.0, total, total / count if rule == JointRule.AVERAGE else most if rule == JointRule.MAXIMUM else least, 0.0
    )
    scale = loss / (total + 1e-300)
    for d in range(size):
        own = weight * abs(load(state, _at(d, State.FAILED)) - flip) * load(state, _at(d, line))
        store(parts, 8 * d, load(parts, 8 * d) + own)
        store(parts, 8 * d + 4, load(parts, 8 * d + 4) + own * scale)
    return loss


@inlined
def _added(state: Floats, d: int, failed: Float4, sums: Losses) -> Losses:
    """Add component d's losses to the sums of failure, incremental and non-failure loss, by whether it `failed`."""
    return (
        sums[0] + failed * load(state, _at(d, Cell.FAILURE)),
        sums[1] + failed * load(state, _at(d, Cell.INCREMENT)),
        sums[2] + (1.0 - failed) * load(state, _at(d, Cell.BACKGROUND)),
    )


@inlined
def _keep(sums: Losses, losses: Floats, at: int) -> None:
    """Store a year's failure, incremental and non-failure loss, and its total; see `record`."""
    store(losses[Risk.FAILURE], at, sums[0])
    store(losses[Risk.INCREMENTAL], at, sums[1])
    store(losses[Risk.NON_FAILURE], at, sums[2])
    store(losses[Risk.TOTAL], at, sums[0] + sums[2])


@inner
def record(rule: int, state: Floats, weight: Float4, parts: Floats, losses: Floats, at: int) -> None:
    """Combine the losses of the year in which the marked components fail, and store them in losses[5, 3, N, 4].

    `at` is the flat index within each risk. Rules other than the additive also add to `parts`; see `combine`.
    """
    sums = (float4(0.0), float4(0.0), float4(0.0))
    if rule == JointRule.ADDITIVE:
        for d in range(state.shape[0] - 1):
            sums = _added(state, d, load(state, _at(d, State.FAILED)), sums)
    else:
        sums = (
            combine(rule, state, Cell.FAILURE, True, weight, parts[Risk.FAILURE]),
            combine(rule, state, Cell.INCREMENT, True, weight, parts[Risk.INCREMENTAL]),
            combine(rule, state, Cell.BACKGROUND, False, weight, parts[Risk.NON_FAILURE]),
        )
    _keep(sums, losses, at)


@inner
def _lift(state: Floats, roots: Float4, likeliest: Float4) -> Float4:
    """Move the probabilities of failure nearer to even, for drawing sets of several, and store them in State.LIFTED.

    Small ones are raised, to 0.4 at most, and those above 0.6 are lowered, to 0.6 at least. AT_LEAST_ONE and
    AT_LEAST_TWO are filled from them. Returns the lifted probability that two or more components fail.
    """
    size, lift, ease = state.shape[0] - 1, _EXTRA_FAILURES / roots, float4(0.0)
    # A component that stands when it nearly always fails makes the rare tail of non-failure risk.
    doomed = count_below(0.6, likeliest) > 0
    if doomed:
        for d in range(size):
            p = load(state, _at(d, Cell.CHANCE))
            relief = if_below(0.6, p, rough_root(rough_root(1.0 - p)), 0.0) if count_below(0.6, p) else float4(0.0)
            store(state, _at(d, State.LIFTED), relief)
            ease = ease + relief
        ease = _EXTRA_SURVIVORS / max(ease, 0.25)
    one = two = float4(0.0)
    for d in range(size - 1, -1, -1):
        p = load(state, _at(d, Cell.CHANCE))
        q = max(p, min(lift * load(state, _at(d, State.ROOT)), 0.4))
        if doomed:
            q = if_below(0.6, p, min(p, max(1.0 - ease * load(state, _at(d, State.LIFTED)), 0.6)), q)
        one, two = (1.0 - q) * one + q, (1.0 - q) * two + q * one
        store(state, _at(d, State.LIFTED), q)
        store(state, _at(d, State.AT_LEAST_ONE), one)
        store(state, _at(d, State.AT_LEAST_TWO), two)
    return two


@inlined
def _draw(
    state: Floats, u: Float4, odds: Float4, roots: Float4, v: Float4, two: Float4, shifts: Floats, year: int
) -> tuple[Float4, Losses, Float4, Losses]:
    """Draw which component fails if exactly one does, by u; and which do if two or more fail, by v.

    Each draw waits on a long chain of operations, so one loop makes both. They are marked in State.FAILED and AMONG.

    For one failure, the true probabilities are in proportion to the odds p / (1 - p), whose sum is `odds`. To favour
    the unlikely, 40% of the draws go by sqrt(p) instead, whose sum is `roots`.

    For several, each set has an interval as wide as its lifted probability, and the draw is the one that v x `two`
    falls in, where `two` comes from `_lift`. A fresh uniform number is taken every PER_UNIFORM components.

    Returns a weight and the sums of `_added` for each draw. A weight is the true probability over that of the draw,
    times the Cell.WEIGHT of those that fail. The first is given one failure; the second is 0 if no set is possible.
    """
    size, natural, even = state.shape[0] - 1, 0.6 / odds, 0.4 / roots
    reached, weight, drawn, before = float4(0.0), float4(0.0), float4(1.0), float4(0.0)
    needed, lifted, probability, x = float4(2.0), float4(1.0), if_below(1e-280, two, two, 0.0), v * two
    alone = among = (float4(0.0), float4(0.0), float4(0.0))
    for first in range(0, size, PER_UNIFORM):
        if first:
            rest = if_below(0.5, needed, load(state, _at(first, State.AT_LEAST_ONE)), 1.0)
            rest = if_below(1.5, needed, load(state, _at(first, State.AT_LEAST_TWO)), rest)
            x = rest * _shifted(float4(uniform(_KEY, year * size + first)), shifts, 1 + first // PER_UNIFORM)
            probability, lifted = probability / max(lifted, 1e-300), float4(1.0)
        for d in range(first, min(first + PER_UNIFORM, size)):
            own, way = load(state, _at(d, State.ODDS)), load(state, _at(d, Cell.WEIGHT))
            chance = natural * own + even * load(state, _at(d, State.ROOT))
            reached = reached + chance
            passed = if_below(u, reached, 1.0, 0.0)
            chosen, before = passed - before, passed
            weight, drawn = weight + chosen * own * way, if_below(0.5, chosen, chance, drawn)
            p, q = load(state, _at(d, Cell.CHANCE)), load(state, _at(d, State.LIFTED))
            span = lifted * if_below(1.5, needed, q * load(state, _at(d + 1, State.AT_LEAST_ONE)), q)
            fails, probability = if_below(x, span, 1.0, 0.0), probability * if_below(x, span, p * way, 1.0 - p)
            needed, lifted = if_below(x, span, needed - 1.0, needed), if_below(x, span, lifted * q, lifted * (1.0 - q))
            x = if_below(x, span, x, x - span)
            store(state, _at(d, State.FAILED), chosen)
            store(state, _at(d, State.AMONG), fails)
            alone, among = _added(state, d, chosen, alone), _added(state, d, fails, among)
    return weight / (odds * drawn), alone, if_below(needed, 0.5, probability / max(lifted, 1e-300), 0.0), among


@inner
def sample_outcomes(
    rule: int,
    table: Floats,
    cells: np.ndarray,
    draws: Floats,
    year_sets: Ints,
    shifts: Floats,
    state: Floats,
    parts: Floats,
    weights: Floats,
    losses: Floats,
    sums: Floats,
) -> None:
    """Find the weights and losses of N sampled years, if no component fails, if one does and if several do.

    The last axis of four is the realizations.

    Parameters
    ----------
    rule : int
        A JointRule.
    table : ndarray(float, shape=(D, Z, CELL_LINES, 4))
        The components' states, for one consequence type.
    cells, draws : ndarray(uint16, shape=(4, N, D)), ndarray(float, shape=(4, 3, N))
        Up to four sets of years, from `years.draw_years`.
    year_sets : ndarray(int, shape=(4,))
        The set that each realization uses. It starts at 0 and does not fall.
    shifts : ndarray(float, shape=(D // PER_UNIFORM + 2, 4))
        Each realization's own uniform shifts of the numbers that it shares.
    state : ndarray(float, shape=(D + 1, STATE_LINES, 4))
        Scratch, which must have been allocated as zeros.
    parts : ndarray(float, shape=(4, D, 2, 4))
        Added to, for each of the first four risks, unless the rule is additive; see `combine`.
    weights : ndarray(float, shape=(4, N, 4))
        Overwritten with each year's weight for each kind of `Year`. They are not divided by N.
    losses : ndarray(float, shape=(5, 3, N, 4))
        Receives each risk's loss if none, one or several fail. The background's is at [Risk.NON_FAILURE, 0]. The part
        for Risk.BACKGROUND is not written, nor are failure and incremental losses where none fails.
    sums : ndarray(float, shape=(4, 4))
        Overwritten with the weighted sums of P(one fails), of P(several fail) and of the components' probabilities. The
        last line sums the squared differences of the weighted P(any fails) within successive pairs of years, which
        VEGAS draws from one box.
    """
    years, size = cells.shape[1:]
    singles = severals = chances = squares = last = float4(0.0)
    shared = year_sets[0] == year_sets[3]
    for i in range(years):
        if shared:
            hazards, coming = cells[0, i], cells[0, min(i + 1, years - 1)]
            for d in range(size):
                cell, ahead = table[d, np.uint64(hazards[d])], flat(table[d, np.uint64(coming[d])])
                for n in range(0, 4 * CELL_LINES, 8):
                    prefetch(ahead, n)
                for n in range(CELL_LINES):
                    store(state, _at(d, n), load(cell, 4 * n))
            w, for_one, for_several = float4(draws[0, 0, i]), float4(draws[0, 1, i]), float4(draws[0, 2, i])
        else:
            for element in range(4):
                hazards, own = cells[year_sets[element], i], draws[year_sets[element]]
                for n in range(3):
                    state[size, n, element] = own[n, i]
                for d in range(size):
                    for n in range(CELL_LINES):
                        state[d, n, element] = table[d, np.uint64(hazards[d]), n, element]
            w, for_one, for_several = load(state, _at(size, 0)), load(state, _at(size, 1)), load(state, _at(size, 2))
        none = float4(1.0)
        one = several = summed = likeliest = background = float4(0.0)
        odds = roots = float4(1e-300)
        for d in range(size):
            p = load(state, _at(d, Cell.CHANCE))
            own_odds = p / max(1.0 - p, 1e-30)
            store(state, _at(d, State.ROOT), rough_root(p))
            store(state, _at(d, State.ODDS), own_odds)
            none, one, several = none * (1.0 - p), one * (1.0 - p) + none * p, several + one * p
            summed, odds, roots, likeliest = summed + p, odds + own_odds, roots + rough_root(p), max(likeliest, p)
            background = background + load(state, _at(d, Cell.BACKGROUND))
        singles, severals, chances = singles + w * one, severals + w * several, chances + w * summed
        step, last = w * (one + several) - last, w * (one + several)
        squares = squares + float(i & 1) * step * step
        if rule != JointRule.ADDITIVE:
            for d in range(size):
                store(state, _at(d, State.FAILED), 0.0)
            background = combine(rule, state, Cell.BACKGROUND, False, w, parts[Risk.BACKGROUND])
            combine(rule, state, Cell.BACKGROUND, False, w * none, parts[Risk.NON_FAILURE])
        store(weights[Year.ANY], 4 * i, w)
        store(weights[Year.NONE_FAILS], 4 * i, w * none)
        store(losses[Risk.NON_FAILURE], 4 * i, background)
        store(losses[Risk.TOTAL], 4 * i, background)
        u, v, two = _shifted(for_one, shifts, 0), _shifted(for_several, shifts, 1), _lift(state, roots, likeliest)
        single, alone, weight, among = _draw(state, u, odds, roots, v, two, shifts, i)
        single, weight = w * one * single, w * weight
        store(weights[Year.ONE_FAILS], 4 * i, single)
        store(weights[Year.SEVERAL_FAIL], 4 * i, weight)
        if rule == JointRule.ADDITIVE:
            _keep(alone, losses, 4 * (years + i))
            _keep(among, losses, 4 * (2 * years + i))
        else:
            record(rule, state, single, parts, losses, 4 * (years + i))
            for d in range(size):
                store(state, _at(d, State.FAILED), load(state, _at(d, State.AMONG)))
            record(rule, state, weight, parts, losses, 4 * (2 * years + i))
    store(sums, 0, singles)
    store(sums, 4, severals)
    store(sums, 8, chances)
    store(sums, 12, squares)
