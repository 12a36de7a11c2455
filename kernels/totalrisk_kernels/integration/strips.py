"""The strips of a secondary hazard's normal score. They end wherever the hazard, or a function of it, bends.

In the score, an atom is a strip like any other, the density is always the normal one, and a copula is smooth.
"""

import math

import numpy as np

from totalrisk_kernels.arrays.codes import Family, Op
from totalrisk_kernels.arrays.component_plan import Rule
from totalrisk_kernels.arrays.records import Records
from totalrisk_kernels.arrays.secondary_plan import Second, Strip
from totalrisk_kernels.functions import hazards
from totalrisk_kernels.functions.interpolation import last_knot_at_or_below, segment
from totalrisk_kernels.numerics import elementary, roots, special
from totalrisk_kernels.runtime.jit import Floats, inner

from . import mesh

# No first strip is wider than these. They are closest where a quartic must follow the density for an F-N curve.
_SCORES = np.array([-8.5, -5.8, -4.3, -3.0, -1.6, 0.0, 1.6, 2.65, 3.45, 4.15, 4.75, 5.3, 5.85, 6.7, 8.5])
_FARTHEST = 8.5  # The 1e-17 beyond this score is left out.

_MANY_KNOTS = 40  # A hazard table with more keeps only those at which its slope changes by _SHARP.
_SHARP = 0.2


@inner
def _place(z: float) -> float:
    """The place of a score among _SCORES, counted in their intervals."""
    i = min(max(last_knot_at_or_below(_SCORES, _SCORES.size, z), 0), _SCORES.size - 2)
    return float(i + (z - _SCORES[i]) / (_SCORES[i + 1] - _SCORES[i]))


@inner
def first_parts(low: float, high: float) -> int:
    """The number of first strips that the scores from `low` to `high` need."""
    return max(math.ceil(_place(high) - _place(low) - 0.05), 1)


@inner
def score_between(low: float, high: float, part: int, parts: int) -> float:
    """The score at which one of some equal parts of a range starts. They are equal as _SCORES measures them."""
    if part == 0 or part == parts:
        return high if part else low
    place = _place(low) + (_place(high) - _place(low)) * part / parts
    i = min(int(place), _SCORES.size - 2)
    return float(_SCORES[i] + (place - i) * (_SCORES[i + 1] - _SCORES[i]))


@inner
def _scores(hazard: Records, values: Floats, level: float, stack: Floats) -> tuple[float, float]:
    """The normal scores of P(Y < level) and of P(Y <= level), kept finite."""
    below, at, above = hazards.split(hazard, values, level, stack)
    first = min(max(special.normal_score(below, at + above), -12.0), 12.0)
    return first, min(max(special.normal_score(below + at, above), -12.0), 12.0) if at > 0 else first


@inner
def level_at(hazard: Records, values: Floats, z: float, strip: Floats, stack: Floats) -> float:
    """The hazard's level at the normal score z within a strip[STRIP_LINES]. `stack` is as for `hazards.split`."""
    low, high = strip[Strip.LOW], strip[Strip.HIGH]
    if low == high or z <= strip[Strip.LOW_SCORE] or z >= strip[Strip.HIGH_SCORE]:
        return float(low if z <= strip[Strip.LOW_SCORE] else high)
    bracket, level = (low, strip[Strip.LOW_SCORE] - z, high, strip[Strip.HIGH_SCORE] - z), low
    for step in range(3 * roots.STEPS):
        level = roots.secant(bracket)
        if step > 6 and step % 3 == 0:  # A heavy tail spans many powers of ten.
            level = math.sinh(0.5 * (math.asinh(bracket[0]) + math.asinh(bracket[2])))
        if not min(bracket[0], bracket[2]) < level < max(bracket[0], bracket[2]):
            level = 0.5 * (bracket[0] + bracket[2])
        gap = _scores(hazard, values, level, stack)[0] - z
        if abs(gap) < 1e-10 or level == bracket[0] or level == bracket[2]:
            break
        bracket = roots.narrow(bracket, level, gap)
    return float(level)


@inner
def _edges(second: Second, values: Floats, lists: Floats) -> int:
    """List in lists[0] the levels at which the hazard or a function of it bends; returns their number, or -1."""
    edges, levels, count, hazard = lists[0], lists[1], 0, second.hazard
    for i in range(hazard.shape[0]):
        p, n, found = values[hazard[i].at :], hazard[i].length, 0
        if n + 3 > levels.size:
            return -1
        if hazard[i].op == Op.DISTRIBUTION:
            levels[0], levels[1], levels[2] = p[4], p[5], min(max(p[2], p[4]), p[5])
            found = 3 if hazard[i].family == Family.TRIANGULAR else 2
        for j in range(n if hazard[i].op == Op.TABLE else 0):
            before, after = abs(segment(p, n, j - 1)[2]), abs(segment(p, n, j)[2])
            if n <= _MANY_KNOTS or not abs(before - after) < _SHARP * min(before, after):
                levels[found] = p[j]
                found += 1
        count = mesh.merge(edges, count, levels[:found], -math.inf, math.inf, 1)
    if count < 0:
        return -1
    low, high = edges[0], edges[count - 1]
    for s in range(second.surfaces.shape[0]):
        at, m = second.surfaces[s].at + 2 * second.surfaces[s].length, second.surfaces[s].other_length
        if m > levels.size:
            return -1
        elementary.copy(values[at : at + m], levels)
        count = mesh.merge(edges, count, levels[:m], low, high, 1)
    return mesh.add_knots(second.code, 0, values, low, high, lists, count)


@inner
def add_part(
    hazard: Records, values: Floats, whole: Floats, low: float, high: float, stack: Floats, out: Floats
) -> None:
    """Write to out[STRIP_LINES] the part of the strip `whole` between two scores."""
    out[Strip.LOW_SCORE], out[Strip.HIGH_SCORE], out[Strip.DEPTH] = low, high, whole[Strip.DEPTH] + 1
    out[Strip.LOW] = level_at(hazard, values, low, whole, stack)
    out[Strip.HIGH] = level_at(hazard, values, high, whole, stack)


@inner
def first_strips(second: Second, values: Floats, lists: Floats, out: Floats) -> int:
    """List a realization's first strips, in ascending order. An atom stays whole.

    Parameters
    ----------
    second : Second
        The hazard, and what reads it.
    values : ndarray(float, shape=(V,))
        One realization's numbers, after `hazards.set_ends`.
    lists : ndarray(float, shape=(3, C + 1))
        Scratch.
    out : ndarray(float, shape=(Y, STRIP_LINES))
        Receives the strips. Its last line is scratch.

    Returns
    -------
    int
        Their number; -1 if `lists` is too short, and -2 if `out` is.
    """
    count, found, whole, stack = _edges(second, values, lists), 0, out[out.shape[0] - 1], lists[1]
    whole[Strip.DEPTH], whole[Strip.HIGH_SCORE], whole[Strip.HIGH] = 0, -12.0, lists[0, 0]
    for e in range(2 * count):  # The stretch up to each edge, and then the edge itself.
        level = lists[0, e >> 1]
        whole[Strip.LOW_SCORE], whole[Strip.LOW], whole[Strip.HIGH] = whole[Strip.HIGH_SCORE], whole[Strip.HIGH], level
        whole[Strip.HIGH_SCORE] = max(_scores(second.hazard, values, level, stack)[e & 1], whole[Strip.LOW_SCORE])
        low, high = max(whole[Strip.LOW_SCORE], -_FARTHEST), min(whole[Strip.HIGH_SCORE], _FARTHEST)
        if not low < high:
            continue
        parts = 1 if whole[Strip.LOW] == level else first_parts(low, high) * second.strip_parts
        if found + parts >= out.shape[0]:
            return -2
        for part in range(parts):
            start, end = score_between(low, high, part, parts), score_between(low, high, part + 1, parts)
            add_part(second.hazard, values, whole, start, end, stack, out[found])
            found += 1
    return found if count >= 0 else -1


@inner
def node_score(low: float, high: float, i: int, rule: Floats) -> float:
    """The score of slice i of a strip. The first and the last are exactly its ends."""
    return high if i == 4 else float(low + 0.5 * (1 + rule[Rule.NODES, i]) * (high - low))


@inner
def probability(low: float, high: float) -> float:
    """The probability between two normal scores."""
    return special.ndtr(-low) - special.ndtr(-high) if low > 0 else special.ndtr(high) - special.ndtr(low)


@inner
def slice_weights(low: float, high: float, rule: Floats, out: Floats) -> float:
    """Write the probabilities of a strip's slices to out[5], scaled to its exact probability.

    Returns the relative error that the scaling removed.
    """
    total = 0.0
    for i in range(5):
        z = node_score(low, high, i, rule)
        out[i] = rule[Rule.WEIGHTS, i] * math.exp(-0.5 * z * z) * (0.5 * special.NORMAL_PEAK) * (high - low)
        total += out[i]
    # In a very narrow strip the rule is the more exact of the two.
    factor = probability(low, high) / total if high - low > 1e-3 else 1.0
    for i in range(5):
        out[i] *= factor
    return abs(factor - 1)
