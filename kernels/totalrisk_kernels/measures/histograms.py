"""Distributions of loss in bounded memory: exact while the losses are few, and then in ever wider bins.

A bin holds the losses whose bits agree but for the last `shift`, so bins are about equally wide in ratio. Each keeps
its probability and its mean exactly. A table is such a distribution written out as an array [2, K]: probabilities, then
losses, with zeros to fill it up.
"""

import math
from typing import NamedTuple

import numpy as np

from totalrisk_kernels.arrays.codes import Measure
from totalrisk_kernels.arrays.component_plan import Points
from totalrisk_kernels.numerics import elementary
from totalrisk_kernels.runtime.enums import Code
from totalrisk_kernels.runtime.jit import Floats, Ints, Singles, inner, kernel, pasted
from totalrisk_kernels.runtime.threads import thread_range

from .curve_sums import grid_of, record_atom, record_curve, span_of
from .grid_lookup import frame_of, points_reached
from .weighted_samples import measure_sample


class Bin(Code):
    """What a bin of a histogram holds."""

    LOW = 0  # its least loss
    HIGH = 1  # its greatest
    MASS = 2  # its probability
    MOMENT = 3  # the sum of probability times loss


class Fill(Code):
    """The state of a histogram."""

    COUNT = 0  # of the bins in use
    SHIFT = 1  # the last bits of a loss that its bins ignore


_SCRAMBLE, _STRIDE = 0x61C8864680B583EB, 6257  # 2^64 and 2^14 over the square of the golden ratio, made odd


class Histograms(NamedTuple):
    """H histograms of up to K bins."""

    bins: Floats  # [H, K + 1, 4], in the order in which they were first met
    places: np.ndarray  # [H, 2^n]: a hash table of places in `bins`, or -1
    state: Ints  # [H, 2]


def histograms(threads: int, count: int, room: int) -> tuple[Floats, np.ndarray, Ints]:
    """Allocate `count` histograms of up to `room` bins for each of some threads. Called from Python.

    Returns the three arrays of `Histograms`, each with a first axis for the thread. A histogram must go through `clear`
    before use. The spare states keep threads out of one cache line.
    """
    slots = 4 << (room - 1).bit_length()
    shape = (threads, count)
    return np.empty((*shape, room + 1, 4)), np.empty((*shape, slots), np.int16), np.zeros((threads, count + 8, 2), int)


@inner
def clear(store: Histograms, h: int) -> None:
    """Empty histogram h, and return it to exact losses."""
    places = store.places[h]
    for slot in range(places.size):
        places[slot] = -1
    store.state[h, Fill.COUNT] = store.state[h, Fill.SHIFT] = 0


@pasted
def _merge(
    bins: Floats, places: np.ndarray, count: int, shift: int, low: float, high: float, mass: float, moment: float
) -> int:
    """Add a probability and moment to the bin that holds `low`, or start that bin; return the new number of bins.

    The bin is found in the hash table `places`, by open addressing.
    """
    key, last = elementary.to_bits(low) >> shift, np.uint64(places.size - 1)
    # The keys of wide bins are a run of whole numbers, which unscrambled never collide.
    slot = np.uint64(key if shift else ((key ^ (key >> 29)) * _SCRAMBLE) >> 46) & last
    while places[slot] >= 0 and elementary.to_bits(bins[np.uint64(places[slot]), Bin.LOW]) >> shift != key:
        slot = (slot + np.uint64(_STRIDE)) & last
    if places[slot] < 0:
        places[slot] = count
        bins[count, Bin.LOW], bins[count, Bin.HIGH], bins[count, Bin.MASS], bins[count, Bin.MOMENT] = (
            low,
            high,
            mass,
            moment,
        )
        count += 1
    else:
        b = np.uint64(places[slot])
        bins[b, Bin.LOW], bins[b, Bin.HIGH] = min(bins[b, Bin.LOW], low), max(bins[b, Bin.HIGH], high)
        bins[b, Bin.MASS] += mass
        bins[b, Bin.MOMENT] += moment
    return count


@inner
def pour(store: Histograms, h: int, source: Floats, count: int, shift: int) -> None:
    """Add the bins of a histogram to histogram h, which widens its own if it fills up.

    Parameters
    ----------
    store, h : Histograms, int
        The histogram to add to.
    source : ndarray(float, shape=(any, 4))
        Bins with the fields of `Bin`. They may be h's own, if h has just been cleared.
    count : int
        How many of them to add.
    shift : int
        No less than the shift with which they were made. That of h is raised to it, but the bins that h holds are not
        merged again, so give h its greatest shift before the first bins go in.
    """
    bins, places = store.bins[h], store.places[h]
    store.state[h, Fill.SHIFT] = max(store.state[h, Fill.SHIFT], shift)
    for b in range(count):
        held, shift = store.state[h, Fill.COUNT], store.state[h, Fill.SHIFT]
        low, high, mass, moment = source[b, Bin.LOW], source[b, Bin.HIGH], source[b, Bin.MASS], source[b, Bin.MOMENT]
        store.state[h, Fill.COUNT] = _merge(bins, places, held, shift, low, high, mass, moment)
        if store.state[h, Fill.COUNT] == bins.shape[0]:
            _widen(store, h)


@inner
def _widen(store: Histograms, h: int) -> None:
    """Widen a full histogram's bins by powers of two, and merge them, until there is room for another."""
    bins, places, shift = store.bins[h], store.places[h], store.state[h, Fill.SHIFT]
    least, most, count = math.inf, 0.0, bins.shape[0]
    for b in range(count):
        least, most = min(least, bins[b, Bin.LOW]) if bins[b, Bin.LOW] > 0 else least, max(most, bins[b, Bin.HIGH])
    # From exact losses, go straight to bins that could help.
    while shift < 38 and (elementary.to_bits(most) - elementary.to_bits(least)) >> shift > 16 * count:
        shift += 1
    while count == bins.shape[0]:
        clear(store, h)
        count, shift = 0, shift + 1
        for b in range(bins.shape[0]):
            count = _merge(
                bins, places, count, shift, bins[b, Bin.LOW], bins[b, Bin.HIGH], bins[b, Bin.MASS], bins[b, Bin.MOMENT]
            )
    store.state[h, Fill.COUNT], store.state[h, Fill.SHIFT] = count, shift


@inner
def gather(store: Histograms, h: int, weights: Floats, losses: Floats, least: float, most: float) -> None:
    """Add weighted losses to histogram h, which widens its bins if it fills up.

    Parameters
    ----------
    store, h : Histograms, int
        The histogram to add to.
    weights, losses : ndarray(float, shape=(N,))
        Probabilities and their losses. Those of no probability are skipped.
    least, most : float
        Losses outside this closed range are skipped too.
    """
    bins, places, count, shift = store.bins[h], store.places[h], store.state[h, Fill.COUNT], store.state[h, Fill.SHIFT]
    i = 0
    while i < weights.size:
        weight, loss = weights[np.uint64(i)], losses[np.uint64(i)]
        i += 1
        while i < weights.size and losses[np.uint64(i)] == loss:  # Neighbouring paths often lose the same.
            weight, i = weight + weights[np.uint64(i)], i + 1
        if least <= loss <= most and weight > 0:
            count = _merge(bins, places, count, shift, loss, loss, weight, weight * loss)
            if count == bins.shape[0]:
                store.state[h, Fill.SHIFT] = shift
                _widen(store, h)
                count, shift = store.state[h, Fill.COUNT], store.state[h, Fill.SHIFT]
    store.state[h, Fill.COUNT] = count


@inner
def write_table(store: Histograms, h: int, table: Floats) -> int:
    """Write the probability and mean loss of each bin of histogram h to table[2, K], and return their number.

    The bins are not sorted, and the rest of the table is left as it was.
    """
    bins, count = store.bins[h], store.state[h, Fill.COUNT]
    for b in range(count):
        table[0, b] = bins[b, Bin.MASS]
        table[1, b] = min(max(bins[b, Bin.MOMENT] / bins[b, Bin.MASS], bins[b, Bin.LOW]), bins[b, Bin.HIGH])
    return int(count)


@inner
def measure_table(table: Floats, count: int, threshold: float, alpha: float, spare: Floats, out: Floats) -> None:
    """Compute the risk measures of a table of probabilities and losses.

    Parameters
    ----------
    table : ndarray(float, shape=(2, K))
        Probabilities, then losses, in any order. Probability short of 1 counts as no loss.
    count : int
        How many entries are in use.
    threshold, alpha : float
        The loss whose exceedance probability is wanted, and the exceedance probability of the value at risk.
    spare : ndarray(float, shape=(2, K))
        Scratch.
    out : ndarray(float, shape=(MEASURES,))
        Overwritten with the measures.
    """
    probability = mean = 0.0
    for i in range(count):
        probability += table[0, i]
        mean += table[0, i] * table[1, i]
    out[Measure.PROBABILITY], out[Measure.MEAN] = min(probability, 1.0), mean
    measure_sample(table[0, :count], table[1, :count], threshold, alpha, spare, out)


@inner
def table_size(table: Floats) -> int:
    """Count the entries of table[2, K], without the trailing ones of no probability that fill it up."""
    count = table.shape[1]
    while count > 0 and table[0, count - 1] == 0:
        count -= 1
    return int(count)


@kernel
def measure_tables(tables: Floats, threshold: float, alpha: float, out: Floats) -> None:
    """Compute the risk measures of each of R tables of probabilities and losses.

    Parameters
    ----------
    tables : ndarray(float, shape=(R, 2, K))
        Probabilities, then losses, filled up with zeros.
    threshold, alpha : float
        As for `measure_table`.
    out : ndarray(float, shape=(R, MEASURES))
        Overwritten with the measures.
    """
    spare = np.empty((2, tables.shape[2]))
    for r in range(tables.shape[0]):
        measure_table(tables[r], table_size(tables[r]), threshold, alpha, spare, out[r])


@inner
def _share_out(grid: Floats, at: int, low: float, high: float, mass: float, curve: Floats) -> None:
    """Spread a probability evenly from `low` to `high`, over the points of grid[G] from the last that `low` reaches."""
    left = mass
    while at + 1 < curve.size and grid[at + 1] < high:
        beyond = mass * (high - grid[at + 1]) / (high - low)
        if at >= 0:
            curve[at] += left - beyond
        at, left = at + 1, beyond
    if at >= 0:
        curve[at] += left


@inner
def _sum_from_top(curve: Floats) -> None:
    """Add to each of curve[G] all that follow it. Four at a time, so that the running sum waits on one addition."""
    total, g = 0.0, curve.size - 1
    while g >= 3:
        a = curve[np.uint64(g)]
        b = a + curve[np.uint64(g - 1)]
        c = b + curve[np.uint64(g - 2)]
        d = c + curve[np.uint64(g - 3)]
        curve[np.uint64(g)], curve[np.uint64(g - 1)], curve[np.uint64(g - 2)] = total + a, total + b, total + c
        total += d
        curve[np.uint64(g - 3)], g = total, g - 4
    for rest in range(g, -1, -1):
        total += curve[rest]
        curve[rest] = total


@inner
def _table_curves(
    thread: int, first: int, end: int, tables: Floats, spans: Floats, points: Points, curve: Floats, out: Singles
) -> None:
    """Do realizations first to end - 1 for `table_curves_on_thread`, apart from its reference counts."""
    for risk in range(tables.shape[1]):
        grid, lookup = grid_of(points, risk), points.lookups[risk]
        frame = frame_of(grid, lookup)
        for r in range(first, end):
            table, least, most = tables[r, risk], math.inf, 0.0
            size = table_size(table)
            lows, highs = (spans[r, risk, 0], spans[r, risk, 1]) if spans.size else (table[1], table[1])
            for i in range(size):
                if table[0, i] > 0 and table[1, i] > 0:
                    least, most = min(least, lows[i]), max(most, highs[i])
            low, top = span_of(grid, lookup, least, most)
            elementary.fill(curve[low : top + 1], 0.0)
            for i in range(size):
                at = np.int64(points_reached(grid, lookup, frame, lows[i])) - 1
                if lows[i] < highs[i]:
                    _share_out(grid[low:], int(at - low), lows[i], highs[i], table[0, i], curve[low:top])
                elif low <= at < top:
                    curve[at] += table[0, i]
                    if table[0, i] > points.least_atom:
                        record_atom(points, thread, risk, table[1, i], table[0, i])
            _sum_from_top(curve[low:top])
            record_curve(points, thread, risk, curve, low, top, least, most, out[r, risk])


@kernel
def table_curves_on_thread(
    thread: int, threads: int, tables: Floats, spans: Floats, points: Points, out: Singles
) -> None:
    """Compute the F-N curves of tables of probabilities and losses, and add them to the sums over realizations.

    Each probability is put on the last grid point that its loss reaches, and these are summed from the top down.

    Parameters
    ----------
    thread, threads : int
        This thread's number, which selects its realizations and its sums, and how many there are.
    tables : ndarray(float, shape=(R, risks, 2, K))
        Probabilities, then losses, in any order and filled up with zeros.
    spans : ndarray(float, shape=(R, risks, 2, K or 0))
        If not empty, the least and the greatest loss between which each probability is spread evenly.
    points : Points
        With one series for each risk. This thread's sums and atoms are updated.
    out : ndarray(float32, shape=(R, risks, B))
        Overwritten with P(loss >= n) at the points of the bands.
    """
    first, end = thread_range(thread, threads, tables.shape[0])
    _table_curves(thread, first, end, tables, spans, points, np.empty(points.losses.size), out)
