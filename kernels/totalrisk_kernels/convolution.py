"""The sum, the greater and the lesser of two independent losses, each given as a table; see histograms.py."""

import math

import numpy as np

from .histograms import Histograms, clear, gather, table_size, write_table
from .jit import Floats, Ints, inner, kernel
from .plan import ADDITIVE, MAXIMUM, MINIMUM
from .threads import lane_range

POOLED = -1  # in place of a rule: the outcomes of both tables, as alternatives

_EXACT_PAIRS, _GROUPS = 2**17, 32
_GAPS = (1750, 701, 301, 132, 57, 23, 10, 4, 1)


@inner
def _sort(table: Floats, count: int) -> None:
    """Shell's sort, by loss. The tables arrive nearly in order."""
    for gap in _GAPS:
        for i in range(gap, count):
            weight, loss, j = table[0, i], table[1, i], i
            while j >= gap and table[1, j - gap] > loss:
                table[0, j], table[1, j] = table[0, j - gap], table[1, j - gap]
                j -= gap
            table[0, j], table[1, j] = weight, loss


@inner
def _add_smaller(store: Histograms, a: Floats, b: Floats, ties: bool, groups: int, spare: Floats) -> None:
    """Gather the sums of each loss in a[2, K] and those in b[2, K] that are below it, or with `ties` equal.

    The smaller losses go in groups of 1 / groups of the larger, each at its mean. So a sum is blurred by no more than
    a small share of itself, and the work grows with K and not with its square. spare[5, K + 1].
    """
    count, other = table_size(a), table_size(b)
    mass, moment, weights, losses, starts = spare[0], spare[1], spare[2], spare[3], spare[4]
    mass[other] = moment[other] = 0.0
    for j in range(other - 1, -1, -1):
        mass[j], moment[j] = mass[j + 1] + b[0, j], moment[j + 1] + b[0, j] * b[1, j]
    for group in range(groups + 1):
        end = 0
        for i in range(count):
            start, edge = int(starts[i]) if group else 0, a[1, i] * (group / groups)
            while end < other and b[1, end] <= edge and (ties or b[1, end] < a[1, i]):
                end += 1
            starts[i], weights[i], losses[i] = end, 0.0, 0.0
            if end == start + 1:
                weights[i], losses[i] = a[0, i] * b[0, start], a[1, i] + b[1, start]
            elif end > start and mass[start] > mass[end]:
                mean = (moment[start] - moment[end]) / (mass[start] - mass[end])
                weights[i] = a[0, i] * (mass[start] - mass[end])
                losses[i] = a[1, i] + min(max(mean, b[1, start]), b[1, end - 1])
        gather(store, 0, weights[:count], losses, 0.0, math.inf)


@inner
def _add_all(store: Histograms, a: Floats, b: Floats, spare: Floats) -> None:
    count = table_size(b)
    for i in range(table_size(a)):
        for j in range(count):
            spare[0, j], spare[1, j] = a[0, i] * b[0, j], a[1, i] + b[1, j]
        gather(store, 0, spare[0, :count], spare[1], 0.0, math.inf)


@inner
def _leaders(store: Histograms, a: Floats, b: Floats, greatest: bool, ties: bool, weights: Floats) -> None:
    """Gather each loss in a[2, K] with the probability that it beats one from b[2, K]."""
    count, other, beaten, passed = table_size(a), table_size(b), 0.0, 0
    for n in range(count):
        i = n if greatest else count - 1 - n
        while passed < other:
            j = passed if greatest else other - 1 - passed
            if not (ties if b[1, j] == a[1, i] else (b[1, j] < a[1, i]) == greatest):
                break
            beaten, passed = beaten + b[0, j], passed + 1
        weights[i] = a[0, i] * beaten
    gather(store, 0, weights[:count], a[1], 0.0, math.inf)


@kernel
def combine_lane(
    lane: int, lanes: int, rule: int, a: Floats, b: Floats, bins: Floats, places: np.ndarray, state: Ints, out: Floats
) -> None:
    """out[R, 2, K] = the rule over a[R, 2, any] and b[R, 2, any], by rising loss. So must they be, unless POOLED."""
    store, spare = Histograms(bins[lane], places[lane], state[lane]), np.empty((5, max(a.shape[2], b.shape[2]) + 1))
    first, end = lane_range(lane, lanes, out.shape[0])
    for r in range(first, end):
        clear(store, 0)
        if rule == ADDITIVE and table_size(a[r]) * table_size(b[r]) <= _EXACT_PAIRS:
            _add_all(store, a[r], b[r], spare)
        else:
            for side in range(2):
                own, other = (a[r], b[r]) if side else (b[r], a[r])
                if rule == ADDITIVE:
                    _add_smaller(store, own, other, side == 0, _GROUPS, spare)
                elif rule == MAXIMUM or rule == MINIMUM:
                    _leaders(store, own, other, rule == MAXIMUM, side == 0, spare[0])
                else:
                    gather(store, 0, own[0], own[1], 0.0, math.inf)
        _sort(out[r], write_table(store, 0, out[r]))
