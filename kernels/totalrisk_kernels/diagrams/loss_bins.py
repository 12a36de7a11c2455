"""Distributions of loss that have slopes as well as atoms, in narrow bins.

Each octave of loss has BINS equal bins, so that one is under 0.1% wide. A probability that is spread over many bins
costs two entries: its density starts at one and stops at the other. An octave is cleared only when it is first used.
"""

import math
from typing import NamedTuple

import numpy as np

from totalrisk_kernels.numerics import elementary
from totalrisk_kernels.runtime.enums import Code
from totalrisk_kernels.runtime.jit import Floats, Ints, inner, pasted

BINS, _SHIFT = 1024, 42
OCTAVES, OCTAVES_BELOW = 128, 88  # in all, and below a typical loss. Losses outside them are moved to the ends.

_LUMP = 0.014  # the most that one entry of a slope holds, over the probability of a greater loss
_RAREST = 1e-9
_INSIDE = 1 - 1e-9  # keeps the end of a bin from the start of the next


class Field(Code):
    """What a bin holds."""

    MASS = 0  # of the slopes that end in it
    DENSITY = 1  # by which those that fill the bins below it are denser than those that fill it
    OPENED = 2  # and more in number
    TOP = 3  # the greatest loss of a slope in it, and minus the least
    BOTTOM = 4
    ATOM = 5  # the probability of the single losses in it
    MOMENT = 6  # their sum of probability times loss
    HIGH = 7  # the greatest of them, and minus the least
    LOW = 8


FIELDS = len(Field)


class LossBins(NamedTuple):
    """The distributions of H risks."""

    bins: Floats  # [H, OCTAVES x BINS, FIELDS]
    used: np.ndarray  # [H, OCTAVES]: whether an octave has been cleared
    lowest: Ints  # [H]: the biased exponent of the first octave
    nothing: Floats  # [H]: the probability of no loss


@pasted
def _edge(store: LossBins, h: int, b: int) -> float:
    """The least loss of bin b."""
    edge: float = elementary.from_bits((store.lowest[h] * BINS + b) << _SHIFT)
    return edge


@inner
def _use(store: LossBins, h: int, octave: int) -> None:
    """Clear an octave, unless it is in use."""
    if not store.used[h, octave]:
        store.used[h, octave] = True
        for b in range(octave * BINS, (octave + 1) * BINS):
            for field in range(FIELDS):
                store.bins[h, b, field] = -math.inf if field == Field.BOTTOM or field == Field.LOW else 0.0


@inner
def add(store: LossBins, h: int, low: float, high: float, mass: float) -> None:
    """Add to risk h a probability that is spread evenly over the losses from `low` to `high`, which may be equal."""
    if high <= 0:
        store.nothing[h] += mass
        return
    least, most = _edge(store, h, 0), _edge(store, h, OCTAVES * BINS) * _INSIDE
    low, high, bins = min(max(low, least), most), min(max(high, least), most), store.bins[h]
    first = (elementary.to_bits(low) >> _SHIFT) - store.lowest[h] * BINS
    last = (elementary.to_bits(high) >> _SHIFT) - store.lowest[h] * BINS
    if not (store.used[h, first // BINS] and store.used[h, last // BINS]):
        _use(store, h, first // BINS)
        _use(store, h, last // BINS)
    lower, upper = np.uint64(first), np.uint64(last)
    if first == last:
        bins[lower, Field.ATOM] += mass
        bins[lower, Field.MOMENT] += mass * 0.5 * (low + high)
        bins[lower, Field.HIGH], bins[lower, Field.LOW] = (
            max(bins[lower, Field.HIGH], high),
            max(bins[lower, Field.LOW], -low),
        )
        return
    density, above, below = mass / (high - low), _edge(store, h, first + 1), _edge(store, h, last)
    bins[lower, Field.MASS] += density * (above - low)
    bins[upper, Field.MASS] += density * (high - below)
    bins[lower, Field.TOP], bins[lower, Field.BOTTOM] = above, max(bins[lower, Field.BOTTOM], -low)
    bins[upper, Field.TOP], bins[upper, Field.BOTTOM] = max(bins[upper, Field.TOP], high), -below
    if last > first + 1:
        # It fills the bins between.
        bins[upper, Field.DENSITY] += density
        bins[upper, Field.OPENED] += 1
        _use(store, h, (first + 1) // BINS)
        bins[lower + np.uint64(1), Field.DENSITY] -= density
        bins[lower + np.uint64(1), Field.OPENED] -= 1


@inner
def unite(store: LossBins, h: int, part: int) -> None:
    """Add the distribution of the risk `part` to that of risk h. Both must have the same lowest octave."""
    store.nothing[h] += store.nothing[part]
    own, other = store.bins[h], store.bins[part]
    for octave in range(OCTAVES):
        if store.used[part, octave]:
            _use(store, h, octave)
            for b in range(octave * BINS, (octave + 1) * BINS):
                if other[b, Field.TOP] > 0 or other[b, Field.HIGH] > 0 or other[b, Field.OPENED] != 0:
                    for field in (Field.MASS, Field.DENSITY, Field.OPENED, Field.ATOM, Field.MOMENT):
                        own[b, field] += other[b, field]
                    for field in (Field.TOP, Field.BOTTOM, Field.HIGH, Field.LOW):
                        own[b, field] = max(own[b, field], other[b, field])


@inner
def _put(table: Floats, span: Floats, count: int, mass: float, moment: float, low: float, high: float) -> int:
    """Write entry `count` of table[2, K] and span[2, K], if it has a probability and there is room; count it."""
    if mass > 0 and count < table.shape[1]:
        high = max(high, low)
        loss = min(max(moment / mass, low), high)
        single = high * _INSIDE <= low
        table[0, count], table[1, count] = mass, loss
        span[0, count], span[1, count] = loss if single else low, loss if single else high
    return count + (mass > 0)


@inner
def _lumps(store: LossBins, h: int, share: float, floor: float, table: Floats, span: Floats) -> int:
    """Write risk h as entries from the greatest loss down, and return how many it needs.

    Bins of like density are joined until they hold `share` of the probability above, or of `floor`. An atom with a
    tenth of that is an entry of its own.
    """
    bins, count, above, density, opened = store.bins[h], 0, floor, 0.0, 0.0
    mass = moment = low = high = 0.0  # of the entry that is being filled
    for octave in range(OCTAVES - 1, -1, -1):
        used = store.used[h, octave]
        if not used and opened == 0:
            continue
        # In an octave where nothing starts or ends, the bins can be as wide as an entry.
        step = 1 if used else BINS if density * _edge(store, h, octave * BINS) < 0.1 * share * above else 1
        for b in range((octave + 1) * BINS - step, octave * BINS - 1, -step):
            if opened == 0 and bins[b, Field.TOP] == 0 and bins[b, Field.HIGH] == 0:
                continue
            start, end = _edge(store, h, b), _edge(store, h, b + step)
            own, atom, in_atoms, least, most = density * (end - start), 0.0, 0.0, start, end * _INSIDE
            if used:
                if opened == 0:
                    least, most = -bins[b, Field.BOTTOM], min(bins[b, Field.TOP], most)
                own, atom, in_atoms = own + bins[b, Field.MASS], bins[b, Field.ATOM], bins[b, Field.MOMENT]
                opened += bins[b, Field.OPENED]
                density = max(density + bins[b, Field.DENSITY], 0.0) if opened else 0.0
            its = own * 0.5 * (least + most) if own > 0 else 0.0
            alone = atom > 0.1 * share * above and (own == 0 or bins[b, Field.HIGH] * _INSIDE <= -bins[b, Field.LOW])
            if atom > 0 and not alone:
                least, most = min(least, -bins[b, Field.LOW]), max(most, bins[b, Field.HIGH])
                own, its = own + atom, its + in_atoms
            ratio = own * (high - start) / ((mass + own) * (end - start)) if mass > 0 else 1.0
            uneven = not 0.7 < ratio < 1.4 and mass + own > 0.15 * share * above
            # A curve is read on log axes between an entry's ends, so those must be near in ratio.
            long = high > 1.5 * least and (count == 0 or mass + own > 1e-3 * (above - floor))
            if alone or uneven or long or mass + own > share * above:
                count, mass, moment = _put(table, span, count, mass, moment, low, high), 0.0, 0.0
            if own > 0:
                low, high = least, high if mass > 0 else most
                mass, moment = mass + own, moment + its
            if alone:
                count, mass, moment = _put(table, span, count, mass, moment, low, high), 0.0, 0.0
                count = _put(table, span, count, atom, in_atoms, -bins[b, Field.LOW], bins[b, Field.HIGH])
            above += own + (atom if alone else 0.0)
    count = _put(table, span, count, mass, moment, low, high)
    return _put(table, span, count, store.nothing[h], 0.0, 0.0, 0.0)


@inner
def write_table(store: LossBins, h: int, probability: float, table: Floats, span: Floats) -> tuple[int, float]:
    """Write a risk's distribution as a table, from the greatest loss down.

    Parameters
    ----------
    store, h : LossBins, int
        The distribution.
    probability : float
        Its sum.
    table, span : ndarray(float, shape=(2, K))
        Overwritten with each entry's probability and mean loss, and with its least and greatest loss. Zeros fill the
        rest.

    Returns
    -------
    count : int
        The number of entries.
    coarseness : float
        1, or by how much the entries had to be made larger to fit.
    """
    coarseness, floor = 1.0, min(_RAREST, 1e-6 * probability)
    count = _lumps(store, h, _LUMP, floor, table, span)
    while count > table.shape[1]:
        coarseness, floor = coarseness * (1.5 if floor == _RAREST else 1.0), _RAREST
        count = _lumps(store, h, _LUMP * coarseness, floor, table, span)
    for line in range(2):
        elementary.fill(table[line, count:], 0.0)
        elementary.fill(span[line, count:], 0.0)
    return count, coarseness
