"""What happens to a system in sampled years, in four realizations side by side.

Given a year's hazards, the chances of no failure, of one and of several are exact. One single failure and one set of
several are drawn to stand for the last two. state[D + 1, lines, 4] holds the year's figures for each component.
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
from totalrisk_kernels.runtime.jit import Floats, Ints, inner, pasted
from totalrisk_kernels.sampling.streams import uniform


class _State(Code):
    """The lines of a component's state in one year, after those of its Cell."""

    ROOT = CELL_LINES  # the square root of its chance of failure
    ODDS = CELL_LINES + 1
    LIFTED = CELL_LINES + 2  # the chance with which it is drawn among several failures
    AT_LEAST_ONE = CELL_LINES + 3  # failure, by those chances, from this component on
    AT_LEAST_TWO = CELL_LINES + 4
    FAILED = CELL_LINES + 5  # 1 if it is drawn


STATE_LINES = CELL_LINES + len(_State)

# Drawn sets of several failures have about this many members more than the two that they must have.
_EXTRA_FAILURES = 1.5
_EXTRA_SURVIVORS = 0.5

PER_UNIFORM = 8  # components whose fate one uniform number decides, before its digits could run out
_KEY = np.uint64(0x243F6A8885A308D3)


@pasted
def _at(d: int, line: int) -> int:
    return 4 * (STATE_LINES * d + line)


@inner
def _shifted(u: Float4, shifts: Floats, line: int) -> Float4:
    """Uniform numbers that realizations share, each turned by its own random part of the circle."""
    turned = u + load(shifts, 4 * line)
    return if_below(turned, 1.0, turned, turned - 1.0)


@inner
def _combine(rule: int, state: Floats, line: int, failed: bool, weight: Float4, parts: Floats) -> Float4:
    """A rule other than the sum over one line of the members that failed, or of those that stood; 0 if there are none.

    parts[D, 2, 4] gather, by weight, each member's own loss and its part of the result, in proportion to that loss.
    """
    size, flip = state.shape[0] - 1, 0.0 if failed else 1.0
    total = count = most = float4(0.0)
    least = float4(math.inf)
    for d in range(size):
        member, own = abs(load(state, _at(d, _State.FAILED)) - flip), load(state, _at(d, line))
        total, count = total + member * own, count + member
        most, least = max(most, member * own), min(least, if_below(0.5, member, own, least))
    loss = if_below(
        0.0, total, total / count if rule == JointRule.AVERAGE else most if rule == JointRule.MAXIMUM else least, 0.0
    )
    scale = loss / (total + 1e-300)
    for d in range(size):
        own = weight * abs(load(state, _at(d, _State.FAILED)) - flip) * load(state, _at(d, line))
        store(parts, 8 * d, load(parts, 8 * d) + own)
        store(parts, 8 * d + 4, load(parts, 8 * d + 4) + own * scale)
    return loss


@inner
def _record(rule: int, state: Floats, weight: Float4, parts: Floats, losses: Floats, at: int) -> None:
    """Write the losses of the marked failures at one place in each risk's losses[5, 3, N, 4]."""
    failure = increment = standing = float4(0.0)
    if rule == JointRule.ADDITIVE:
        for d in range(state.shape[0] - 1):
            failed = load(state, _at(d, _State.FAILED))
            failure = failure + failed * load(state, _at(d, Cell.FAILURE))
            increment = increment + failed * load(state, _at(d, Cell.INCREMENT))
            standing = standing + (1.0 - failed) * load(state, _at(d, Cell.BACKGROUND))
    else:
        failure = _combine(rule, state, Cell.FAILURE, True, weight, parts[Risk.FAILURE])
        increment = _combine(rule, state, Cell.INCREMENT, True, weight, parts[Risk.INCREMENTAL])
        standing = _combine(rule, state, Cell.BACKGROUND, False, weight, parts[Risk.NON_FAILURE])
    store(losses[Risk.FAILURE], at, failure)
    store(losses[Risk.INCREMENTAL], at, increment)
    store(losses[Risk.NON_FAILURE], at, standing)
    store(losses[Risk.TOTAL], at, failure + standing)


@inner
def _draw_single(state: Floats, u: Float4, odds: Float4, roots: Float4) -> Float4:
    """Mark one failure, drawn given that there is exactly one, but favouring the unlikely; returns its weight."""
    natural, even = 0.6 / odds, 0.4 / roots
    reached, weight, drawn, before = float4(0.0), float4(0.0), float4(1.0), float4(0.0)
    for d in range(state.shape[0] - 1):
        own = load(state, _at(d, _State.ODDS))
        chance = natural * own + even * load(state, _at(d, _State.ROOT))
        reached = reached + chance
        passed = if_below(u, reached, 1.0, 0.0)
        chosen, before = passed - before, passed
        store(state, _at(d, _State.FAILED), chosen)
        weight, drawn = weight + chosen * own * load(state, _at(d, Cell.WEIGHT)), if_below(0.5, chosen, chance, drawn)
    return weight / (odds * drawn)


@inner
def _lift(state: Floats, roots: Float4, likeliest: Float4) -> Float4:
    """Chances of failure nearer to even, and under them those of one and two or more from each component on."""
    size, lift, ease = state.shape[0] - 1, _EXTRA_FAILURES / roots, float4(0.0)
    # Standing through a flood that nearly always fails it is the rare tail of non-failure risk.
    doomed = count_below(0.6, likeliest) > 0
    if doomed:
        for d in range(size):
            p = load(state, _at(d, Cell.CHANCE))
            relief = if_below(0.6, p, rough_root(rough_root(1.0 - p)), 0.0) if count_below(0.6, p) else float4(0.0)
            store(state, _at(d, _State.LIFTED), relief)
            ease = ease + relief
        ease = _EXTRA_SURVIVORS / max(ease, 0.25)
    one = two = float4(0.0)
    for d in range(size - 1, -1, -1):
        p = load(state, _at(d, Cell.CHANCE))
        q = max(p, min(lift * load(state, _at(d, _State.ROOT)), 0.4))
        if doomed:
            q = if_below(0.6, p, min(p, max(1.0 - ease * load(state, _at(d, _State.LIFTED)), 0.6)), q)
        one, two = (1.0 - q) * one + q, (1.0 - q) * two + q * one
        store(state, _at(d, _State.LIFTED), q)
        store(state, _at(d, _State.AT_LEAST_ONE), one)
        store(state, _at(d, _State.AT_LEAST_TWO), two)
    return two


@inner
def _draw_several(state: Floats, u: Float4, two: Float4, shifts: Floats, year: int) -> Float4:
    """Mark two or more failures, drawn by the lifted chances; returns their probability over that of the draw.

    Each set has an interval as wide as its lifted probability, and the draw is the one that x falls in.
    """
    size = state.shape[0] - 1
    needed, lifted, probability, x = float4(2.0), float4(1.0), if_below(1e-280, two, two, 0.0), u * two
    for first in range(0, size, PER_UNIFORM):
        if first:
            rest = if_below(0.5, needed, load(state, _at(first, _State.AT_LEAST_ONE)), 1.0)
            rest = if_below(1.5, needed, load(state, _at(first, _State.AT_LEAST_TWO)), rest)
            x = rest * _shifted(float4(uniform(_KEY, year * size + first)), shifts, 1 + first // PER_UNIFORM)
            probability, lifted = probability / max(lifted, 1e-300), float4(1.0)
        for d in range(first, min(first + PER_UNIFORM, size)):
            p, q = load(state, _at(d, Cell.CHANCE)), load(state, _at(d, _State.LIFTED))
            span = lifted * if_below(1.5, needed, q * load(state, _at(d + 1, _State.AT_LEAST_ONE)), q)
            fails = if_below(x, span, 1.0, 0.0)
            store(state, _at(d, _State.FAILED), fails)
            probability = probability * if_below(x, span, p * load(state, _at(d, Cell.WEIGHT)), 1.0 - p)
            needed, lifted, x = needed - fails, lifted * if_below(x, span, q, 1.0 - q), if_below(x, span, x, x - span)
    return if_below(needed, 0.5, probability / max(lifted, 1e-300), 0.0)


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
    """Fill weights[4, N, 4] and losses[5, 3, N, 4] from table[D, Z, CELL_LINES, 4], and parts[4, D, 2, 4] by risk.

    Each realization has the years cells[year_sets[element], N, D] and draws[year_sets[element], 3, N], and its own
    shifts[D / PER_UNIFORM + 2, 4]. sums[4, 4] = the weighted sums of P(one fails), of P(several fail) and of the
    components' chances, and the sum of squared differences of P(any fails) between years that VEGAS draws from one box.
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
            store(state, _at(d, _State.ROOT), rough_root(p))
            store(state, _at(d, _State.ODDS), own_odds)
            none, one, several = none * (1.0 - p), one * (1.0 - p) + none * p, several + one * p
            summed, odds, roots, likeliest = summed + p, odds + own_odds, roots + rough_root(p), max(likeliest, p)
            background = background + load(state, _at(d, Cell.BACKGROUND))
        singles, severals, chances = singles + w * one, severals + w * several, chances + w * summed
        step, last = w * (one + several) - last, w * (one + several)
        squares = squares + float(i & 1) * step * step
        if rule != JointRule.ADDITIVE:
            for d in range(size):
                store(state, _at(d, _State.FAILED), 0.0)
            background = _combine(rule, state, Cell.BACKGROUND, False, w, parts[Risk.BACKGROUND])
            _combine(rule, state, Cell.BACKGROUND, False, w * none, parts[Risk.NON_FAILURE])
        store(weights[Year.ANY], 4 * i, w)
        store(weights[Year.NONE_FAILS], 4 * i, w * none)
        store(losses[Risk.NON_FAILURE], 4 * i, background)
        store(losses[Risk.TOTAL], 4 * i, background)
        weight = w * one * _draw_single(state, _shifted(for_one, shifts, 0), odds, roots)
        store(weights[Year.ONE_FAILS], 4 * i, weight)
        _record(rule, state, weight, parts, losses, 4 * (years + i))
        weight = w * _draw_several(state, _shifted(for_several, shifts, 1), _lift(state, roots, likeliest), shifts, i)
        store(weights[Year.SEVERAL_FAIL], 4 * i, weight)
        _record(rule, state, weight, parts, losses, 4 * (2 * years + i))
    store(sums, 0, singles)
    store(sums, 4, severals)
    store(sums, 8, chances)
    store(sums, 12, squares)
