"""How far surges raise the hazard of each dam below others, from sampled years."""

import math

import numpy as np

from totalrisk_kernels.arrays.component_plan import ARRIVAL_LINES, Arrival
from totalrisk_kernels.arrays.system_plan import (
    WIDE_LINES,
    Cascades,
    Cell,
    Cuts,
    Landed,
    Links,
    Proposal,
    Wide,
)
from totalrisk_kernels.numerics import elementary
from totalrisk_kernels.numerics.elementary import shaped
from totalrisk_kernels.runtime.jit import Floats, Ints, Keys, inlined, inner, kernel
from totalrisk_kernels.runtime.threads import claim, thread_range
from totalrisk_kernels.sampling.streams import uniform

from .surges import piece_of
from .wide_years import FEWEST_DIGITS, state_at
from .years import BATCH, draw_years

_OFTEN = 0.2  # the share of years with a surge above which those without one are counted, and not found by difference
_WINDOW = 35  # parts of all the cells, over one of which on either side that share is judged


@inlined
def _land(landed: Floats, bins: Cuts, lower: int, level: float, weight: float) -> None:
    """Count a raised level in landed[L, bins, LANDED_LINES]. Boyer and Moore's vote finds one that is repeated."""
    dam, b = np.uint64(lower), np.uint64(piece_of(bins, lower, level))
    offset = level - bins.edges[dam, b]
    landed[dam, b, Landed.MASS] += weight
    landed[dam, b, Landed.MOMENT] += weight * offset
    landed[dam, b, Landed.SQUARE] += weight * offset * offset
    leader = landed[dam, b, Landed.LEADER]
    lead = landed[dam, b, Landed.LEAD] + (weight if level == leader else -weight)
    landed[dam, b, Landed.LEAD], landed[dam, b, Landed.LEADER] = abs(lead), level if lead < 0 else leader


@inner
def _follow_years(
    links: Links,
    bins: Cuts,
    table: Floats,
    cells: np.ndarray,
    draws: Floats,
    key: np.uint64,
    worth: Floats,
    scratch: tuple[Ints, Floats],
    counts: tuple[Floats, Floats, Floats, Floats],
) -> None:
    """Follow each first failure of each year down the river, for one realization; see `cascade_on_thread`.

    Whether a later dam fails too is drawn. It nearly always does, unless its standing can matter: while a surge is
    still on its way, or if failures are common. `scratch` has arrays [2, D], the second of zeros. `counts` has this
    realization's part of the first four fields of `Cascades`.
    """
    (places, surges), (own, landed, after, needs) = scratch, counts
    (years, size), count, shift = cells.shape, table.shape[2], uniform(key, 0)
    states, finer = shaped(table, (table.shape[0], table.shape[1] * count, table.shape[3])), own.shape[2] / count
    first = states[0]
    for i in range(years):
        common, before, need = 1e-300, draws[0, i] / years, 0.0
        for d in range(size):
            places[0, d], places[1, d] = d * count + cells[i, d], int((cells[i, d] + 0.5) * finer)
            common += first[np.uint64(places[0, d]), Cell.CHANCE] * (links.starts[d] < links.starts[d + 1])
        for d in range(size):
            if links.raised[d] >= 0:
                own[np.uint64(links.raised[d]), 0, np.uint64(places[1, d])] += before
            p = first[np.uint64(places[0, d]), Cell.CHANCE]
            if links.starts[d] == links.starts[d + 1] or before * p == 0:
                continue
            u, left, furthest = draws[1 + (d & 1), i] + shift + 0.618 * d, 1.0, d
            u, weight, before = u - int(u), before * p, before * (1 - p)
            for e in range(d, size):
                state, lower, start, end = places[0, e], links.raised[e], links.starts[e], links.starts[e + 1]
                if e > d and lower >= 0:
                    surge, dam = surges[0, e], np.uint64(lower)
                    own[dam, np.uint64(surge != 0), np.uint64(places[1, e])] += weight
                    if surge != 0:
                        _land(landed, bins, lower, first[np.uint64(state), Wide.LEVEL] + surge, weight)
                        state = state_at(links, first, e, state, surge)
                        if worth.size:
                            need += weight * worth[lower, state % count]
                    if surges[1, e]:
                        at = np.uint64(state)
                        failing = weight * first[at, Cell.CHANCE]
                        after[dam, 0] += failing
                        for t in range(states.shape[0]):
                            after[dam, 1 + t] += failing * states[t, at, Cell.WEIGHT] * states[t, at, Cell.FAILURE]
                        if worth.size:
                            need += failing * worth[lower, count]
                    surges[0, e] = surges[1, e] = 0.0
                if start == end:
                    continue
                if e > d:
                    if left < FEWEST_DIGITS:
                        u, left = uniform(key, (i * size + d) * size + e), 1.0
                    p = first[np.uint64(state), Cell.CHANCE]
                    fails = p + 0.5 * math.sqrt(math.sqrt(p))
                    stands = math.sqrt((1 - p) * (1.0 if furthest > e else min(common, 1.0)))
                    failed = u * (fails + stands) < fails
                    scale = (fails + stands) / (fails if failed else stands)
                    weight, left = weight * scale * (p if failed else 1 - p), left / scale
                    u = min(u * scale if failed else 1 - (1 - u) * scale, 1 - 2.0**-53)
                    if not failed:
                        continue
                weight *= first[np.uint64(state), Cell.WEIGHT] if links.by_mode[e] else 1.0
                for link in range(start, end):
                    below = np.uint64(links.below[link])
                    surges[0, below] += first[np.uint64(state), np.uint64(WIDE_LINES + link - start)]
                    surges[1, below], furthest = 1.0, max(furthest, int(links.below[link]))
        if worth.size:
            needs[i] = need


@kernel
def cascade_on_thread(
    thread: int,
    threads: int,
    proposal: Proposal,
    links: Links,
    bins: Cuts,
    tables: Floats,
    keys: Keys,
    year_keys: Keys,
    sharing: int,
    years: int,
    worth: Floats,
    claimed: Ints,
    out: Cascades,
) -> None:
    """Sample the years in which surges reach each lower dam, in each realization that this thread claims.

    In each year of hazards, every dam that sends a surge is taken in turn as the first to fail, with its exact chance
    p[d] prod(1 - p[:d]), and the failures that follow are drawn.

    Parameters
    ----------
    thread, threads : int
        This thread's number, and how many there are.
    proposal : Proposal
        How years are drawn.
    links : Links
        The links among D components, of which L are lower dams.
    bins : Cuts
        The n bins of each lower dam's raised level.
    tables : ndarray(float, shape=(R, T, D + L, Z, lines))
        Wide tables with their surges.
    keys, year_keys : ndarray(uint64, shape=(R,))
        Each realization's keys: for which dams fail, and for its years of hazards.
    sharing : int
        How many realizations a thread claims at a time.
    years : int
        N, a multiple of BATCH.
    worth : ndarray(float, shape=(L or 0, Z + 1))
        For training: what a unit of probability is worth in each piece of `links.levels`, and then in a failure after
        one upstream.
    claimed : ndarray(int, shape=(1,))
        The threads' shared count of claimed realizations. Must be zero at first.
    out : Cascades
        Added to, and so zero at first. `need` and `innovations` are written if there is any `worth`.
    """
    size, count, rank = links.raised.size, tables.shape[3], proposal.factor.shape[1]
    cells, places = np.empty((years, size), np.uint16), np.empty((years, rank), np.uint8)
    draws, room = np.empty((3, years)), np.empty((2 * rank + 4, BATCH))
    scratch, held = (np.empty((2, size), np.int64), np.zeros((2, size))), -1
    while True:
        start = claim(claimed, sharing)
        if start >= keys.size:
            return
        for r in range(start, min(start + sharing, keys.size)):
            if held < 0 or year_keys[r] != year_keys[held]:
                draw_years(proposal, year_keys[r], count, room, cells, places, draws)
            counts, held = (out.own[r], out.landed[r], out.after[r], out.need[r] if worth.size else draws[0]), r
            _follow_years(links, bins, tables[r], cells, draws, keys[r], worth, scratch, counts)
            if worth.size:
                elementary.copy(elementary.flat(places), elementary.flat(out.innovations[r]))


@inner
def _keep(own: Floats, tails: Floats, out: Floats) -> float:
    """Write the share of each cell's years that no surge reaches to out[G]; returns their probability in all.

    own[2, G] has the sampled probabilities without a surge and with one. Where surges are rare, the share is 1 less
    theirs, which has far less noise. Where they are not, that could fall below 0, so the first line is used.
    """
    cells = out.size
    reach, around, total, owed = max(cells // _WINDOW, 1), 0.0, 0.0, 0.0
    for g in range(min(reach, cells)):
        around += min(own[1, g] / (tails[g] - tails[g + 1]), 4.0)
    for g in range(cells):
        if g + reach < cells:
            around += min(own[1, g + reach] / (tails[g + reach] - tails[g + reach + 1]), 4.0)
        if g > reach:
            around -= min(own[1, g - reach - 1] / (tails[g - reach - 1] - tails[g - reach]), 4.0)
        mass, width = tails[g] - tails[g + 1], min(g + reach, cells - 1) - max(g - reach, 0) + 1
        often = around > _OFTEN * width
        # What a cell cannot give is taken from the next, so that the sum stays without bias.
        kept = own[0, g] if often else mass - own[1, g] - owed
        owed = 0.0 if often else max(-kept, 0.0)
        out[g] = max(kept, 0.0) / mass
        total += max(kept, 0.0)
    return total


@inner
def _arrive(landed: Floats, edges: Floats, out: Floats) -> float:
    """Write to out[4, n] a density for each bin that has its probability and mean; returns the probability in all.

    It is a straight line over as much of the bin as keeps it from falling below 0. Levels that lie close together, or
    in an open bin, get an even density with their variance instead. One level alone is an atom.
    """
    bins, total = landed.shape[0], 0.0
    for b in range(bins):
        low, high, mass, tilt = edges[b], edges[b + 1], landed[b, Landed.MASS], 0.0
        if mass > 0 and landed[b, Landed.LEAD] >= mass * (1 - 1e-9):
            low = high = landed[b, Landed.LEADER]
        elif mass > 0:
            offset = landed[b, Landed.MOMENT] / mass
            mean, half = low + offset, math.sqrt(3 * max(landed[b, Landed.SQUARE] / mass - offset * offset, 0.0))
            if b == 0 or b == bins - 1 or half < 0.25 * (high - low):
                floor, ceiling = low if b else -math.inf, high if b < bins - 1 else math.inf
                mean = min(max(mean, floor), ceiling)
                half = min(half, mean - floor, ceiling - mean)
                low, high = max(mean - half, floor), min(mean + half, ceiling)
            else:
                tilt = min(max(6 * offset / (high - low) - 3, -1.0), 1.0)
                low, high = max(low, high - 3 * (high - mean)), min(high, low + 3 * offset)
            if high - low < 1e-9 * abs(mean):  # No panel so narrow could carry a density.
                low = high = min(max(mean, low), high)
        out[Arrival.LOW, b], out[Arrival.HIGH, b], out[Arrival.MASS, b], out[Arrival.TILT, b] = low, high, mass, tilt
        total += mass
    return total


@kernel
def raise_on_thread(thread: int, threads: int, sampled: Cascades, edges: Floats, tails: Floats, out: Floats) -> None:
    """Turn what `cascade_on_thread` counted into the numbers of raised hazards, whose probabilities sum to 1.

    Parameters
    ----------
    thread, threads : int
        This thread's number, and how many share the realizations.
    sampled : Cascades
        Of R realizations and L lower dams.
    edges : ndarray(float, shape=(L, n + 1))
        Of the bins.
    tails : ndarray(float, shape=(G + 1,))
        The exceedance probabilities of the edges of the cells.
    out : ndarray(float, shape=(L, R, G + 4 n))
        Overwritten with `kept` and `arrivals`, as functions/raised_hazards.py has them.
    """
    cells = tails.size - 1
    first, end = thread_range(thread, threads, out.shape[1])
    for r in range(first, end):
        for lower in range(out.shape[0]):
            kept, arrivals = out[lower, r, :cells], shaped(out[lower, r, cells:], (ARRIVAL_LINES, edges.shape[1] - 1))
            total = _keep(sampled.own[r, lower], tails, kept)
            scale = 1 / (total + _arrive(sampled.landed[r, lower], edges[lower], arrivals))
            for g in range(cells):
                kept[g] *= scale
            for b in range(arrivals.shape[1]):
                arrivals[Arrival.MASS, b] *= scale
