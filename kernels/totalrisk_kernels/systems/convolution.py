"""The sum, the greater and the lesser of two independent losses, each given as a table; see measures/histograms.py.

A table that grows too long is thinned by lumping neighbours that together are a small share of the probability above
them. That moves its F-N curve, and so that of any sum or extreme made from it, by less than that share. An entry with
more than such a share is a "step" of the curve, and the others are "light".
"""

import numpy as np

from totalrisk_kernels.arrays.codes import JointRule
from totalrisk_kernels.measures.histograms import table_size
from totalrisk_kernels.numerics import elementary
from totalrisk_kernels.runtime.jit import Floats, Ints, inner, kernel
from totalrisk_kernels.runtime.threads import thread_range

POOLED = -1  # in place of a rule: the outcomes of both tables, as alternatives
ABSENT = 1e300  # the loss that stands for a component which takes no part in a minimum

_EXACT_PAIRS = 2**17
_FINE_SHIFT, _FINE_BINS = 40, 44 << 12  # 4,096 bins to each of 44 doublings of the loss
_RAREST, _SMALLEST = 1e-14, 1e-9  # shares of a table's probability and of its mean, below which lumps may be wide
_WIDTH_OVER_SHARE = 4.0


@inner
def _run_end(table: Floats, start: int, count: int) -> int:
    """The end of the run of losses that do not fall, from `start`, among the first `count` of table[2, K]."""
    end = min(start + 1, count)
    while end < count and table[1, end - 1] <= table[1, end]:
        end += 1
    return end


@inner
def _sort(table: Floats, count: int, spare: Floats) -> int:
    """Sort the first `count` entries of table[2, K] by loss, in place, and return how many remain.

    It merges the runs that already rise, joins equal losses and drops entries of no probability. spare[2, K] is
    scratch.
    """
    while True:
        start = runs = kept = 0
        while start < count:
            middle = _run_end(table, start, count)
            i, j, end, first = start, middle, _run_end(table, middle, count), kept
            for _ in range(start, end):
                left = j == end or (i < middle and table[1, i] <= table[1, j])
                at, i, j = np.uint64(i if left else j), i + left, j + (not left)
                if kept > first and spare[1, kept - 1] == table[1, at]:
                    spare[0, kept - 1] += table[0, at]
                elif table[0, at] > 0:
                    spare[0, kept], spare[1, kept] = table[0, at], table[1, at]
                    kept += 1
            start, runs = end, runs + 1
        for line in range(2):
            elementary.copy(spare[line, :kept], table[line])
        count = kept
        if runs <= 1:
            return count


@inner
def _thin(table: Floats, count: int, most: int, out: Floats) -> int:
    """Thin the first `count` entries of a sorted table[2, K] to at most `most` lumps, each at its mean loss.

    From the top down, a lump takes neighbours while it stays a small share of the probability above it and is narrow in
    loss. The share grows until the lumps fit. out[:, :most] is overwritten, and filled up with zeros. Returns the
    number of lumps.
    """
    total = moment = 0.0
    for i in range(count):
        if 0 < table[1, i] < ABSENT:
            total, moment = total + table[0, i], moment + table[0, i] * table[1, i]
    share, near_zero = 4 / most, _SMALLEST * moment / total
    while True:
        i, at, above = count - 1, most, _RAREST * total
        while i >= 0 and at > 0:
            weight, top, short = table[0, i], table[1, i], 0.0
            least = max(top / (1 + _WIDTH_OVER_SHARE * share) - near_zero, 5e-324)  # A loss of 0 joins no other.
            i, at = i - 1, at - 1
            while i >= 0 and weight + table[0, i] <= share * above and table[1, i] >= least:
                weight, short, i = weight + table[0, i], short + table[0, i] * (top - table[1, i]), i - 1
            out[0, at], out[1, at], above = weight, top - short / weight, above + weight * (top < ABSENT)
        if i < 0:
            for line in range(2):
                for k in range(most):
                    out[line, k] = out[line, k + at] if k + at < most else 0.0
            return most - at
        share *= 1.2


@inner
def _split(table: Floats, count: int, share: float, light: Floats) -> int:
    """Count the steps of a sorted table: the entries whose probability is over `share` of that above them.

    light[:count] is overwritten with 0 for those, and with the probabilities of the others.
    """
    above, steps = 0.0, 0
    for i in range(count - 1, -1, -1):
        step = table[0, i] > share * above
        light[i], above, steps = 0.0 if step else table[0, i], above + table[0, i], steps + step
    return steps


@inner
def _add_in_bins(a: Floats, b: Floats, light: Floats, bins: Floats, out: Floats) -> int:
    """Add the losses of all pairs from a and b but those of two steps, and gather the sums in fine bins.

    light[2, any] comes from `_split` of each table, and bins[_FINE_BINS, 2] is scratch. out[2, any] receives each bin's
    probability and mean loss. Returns their number.
    """
    count, other = table_size(a), table_size(b)
    top = elementary.to_bits(a[1, count - 1] + b[1, other - 1]) >> _FINE_SHIFT
    least = min(a[1, 0] if a[1, 0] > 0 else a[1, 1], b[1, 0] if b[1, 0] > 0 else b[1, 1])
    first = max(elementary.to_bits(least) >> _FINE_SHIFT, top - _FINE_BINS + 2) - 1
    elementary.fill(elementary.flat(bins[: top - first + 1]), 0.0)
    for i in range(count):
        weight, loss, weights = a[0, i], a[1, i], b[0] if light[0, i] > 0 else light[1]
        held, mass, moment = np.uint64(0), 0.0, 0.0
        for j in range(other):
            both = loss + b[1, j]
            at = np.uint64(max((elementary.to_bits(both) >> _FINE_SHIFT) - first, 1 if both > 0 else 0))
            if at != held:
                bins[held, 0], bins[held, 1] = bins[held, 0] + weight * mass, bins[held, 1] + weight * moment
                held, mass, moment = at, 0.0, 0.0
            mass, moment = mass + weights[j], moment + weights[j] * both
        bins[held, 0], bins[held, 1] = bins[held, 0] + weight * mass, bins[held, 1] + weight * moment
    kept = 0
    for k in range(top - first + 1):
        if bins[k, 0] > 1e-290:
            out[0, kept], out[1, kept] = bins[k, 0], bins[k, 1] / bins[k, 0]
            kept += 1
    return kept


@inner
def _add(a: Floats, b: Floats, light: Floats, spare: Floats, out: Floats) -> int:
    """Write to out[2, any] the distribution of the sum of two sorted tables, unsorted; return its length.

    Up to _EXACT_PAIRS pairs are listed exactly. If there are more, only the pairs of two steps are, and the rest are
    binned. `light` and `spare` are scratch.
    """
    count, other, share, kept = table_size(a), table_size(b), 0.0, 0
    while _split(a, count, share, light[0]) * _split(b, other, share, light[1]) > _EXACT_PAIRS:
        share = max(1.5 * share, 0.01)
    if share:
        kept = _add_in_bins(a, b, light, elementary.shaped(spare, (_FINE_BINS, 2)), out)
    for i in range(count):
        for j in range(0 if light[0, i] > 0 else other):
            if light[1, j] == 0:
                out[0, kept], out[1, kept] = a[0, i] * b[0, j], a[1, i] + b[1, j]
                kept += 1
    return kept


@inner
def _leaders(a: Floats, b: Floats, greatest: bool, ties: bool, weights: Floats) -> None:
    """Write to weights[K] the probability that each loss of a[2, K] occurs and beats the loss drawn from b[2, K].

    Both tables are sorted. The greater wins if `greatest`, and otherwise the lesser; `a` wins a tie if `ties`.
    """
    count, other, beaten, passed = table_size(a), table_size(b), 0.0, 0
    for n in range(count):
        i = n if greatest else count - 1 - n
        while passed < other:
            j = passed if greatest else other - 1 - passed
            if not (ties if b[1, j] == a[1, i] else (b[1, j] < a[1, i]) == greatest):
                break
            beaten, passed = beaten + b[0, j], passed + 1
        weights[i] = a[0, i] * beaten


@kernel
def combine_on_thread(
    thread: int, threads: int, rule: int, a: Floats, b: Floats, most: int, thinned: Ints, out: Floats
) -> None:
    """Combine two independent losses by a rule, in each realization of this thread's range.

    Parameters
    ----------
    thread, threads : int
        This thread's number, and how many there are; see `threads.spread`.
    rule : int
        JointRule.ADDITIVE, MAXIMUM or MINIMUM; or POOLED, which just merges the entries of both tables.
    a, b : ndarray(float, shape=(R, 2, any))
        Probabilities, then losses, filled up with zeros. Sorted by rising loss, unless POOLED. Not checked.
    most : int
        A result of more than K losses is thinned to so many, which must not be above K. So are the longer tables of a
        sum that has more than _EXACT_PAIRS pairs.
    thinned : ndarray(int, shape=(R,))
        Set to 1 in either case, and otherwise left as it is.
    out : ndarray(float, shape=(R, 2, K))
        Must be zero at first. Receives the tables, by rising loss.
    """
    size = _EXACT_PAIRS + _FINE_BINS if rule == JointRule.ADDITIVE else a.shape[2] + b.shape[2]
    found, spare, light = np.empty((2, size)), np.empty((2, size)), np.empty((2, max(a.shape[2], b.shape[2])))
    shorter = np.empty((2, 2, most))
    first, end = thread_range(thread, threads, out.shape[0])
    for r in range(first, end):
        count, left, right = 0, a[r], b[r]
        if rule == JointRule.ADDITIVE:
            if table_size(left) * table_size(right) > _EXACT_PAIRS:
                thinned[r] = 1
                if table_size(left) > most:
                    _thin(left, table_size(left), most, shorter[0])
                    left = shorter[0]
                if table_size(right) > most:
                    _thin(right, table_size(right), most, shorter[1])
                    right = shorter[1]
            count = _add(left, right, light, spare, found)
        else:
            for side in range(2):
                own, other = (left, right) if side else (right, left)
                for line in range(2):
                    elementary.copy(own[line, : table_size(own)], found[line, count:])
                if rule == JointRule.MAXIMUM or rule == JointRule.MINIMUM:
                    _leaders(own, other, rule == JointRule.MAXIMUM, side == 0, found[0, count:])
                count += table_size(own)
        count = _sort(found, count, spare)
        if count > out.shape[2]:
            thinned[r] = 1
            _thin(found, count, most, out[r])
        else:
            for line in range(2):
                elementary.copy(found[line, :count], out[r, line])
