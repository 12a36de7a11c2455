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
from totalrisk_kernels.numerics.simd import (
    Float4,
    across,
    count_below,
    float4,
    floor,
    gather,
    if_below,
    joined,
    load,
    rough_root,
    store,
)
from totalrisk_kernels.runtime.enums import Code
from totalrisk_kernels.runtime.jit import Floats, Ints, Keys, inlined, inner, kernel
from totalrisk_kernels.runtime.threads import claim, thread_range
from totalrisk_kernels.sampling.streams import uniform

from .surges import pieces_of, raised_pieces
from .wide_years import decide
from .years import BATCH, draw_years

_OFTEN = 0.2  # the share of years with a surge above which those without one are counted, and not found by difference
_WINDOW = 35  # parts of all the cells, over one of which on either side that share is judged


class _Line(Code):
    """What is kept for each component while four years are followed. The figures of `Cascades.after` come last."""

    OWN = 0  # its state without a surge, as the flat index in the table at which its lines start
    CELL = 1  # of `Cascades.own`
    KEPT = 2  # the probability so far that no surge reaches it
    GONE = 3  # that one does
    SURGE = 4  # that it has received
    LISTED = 5  # 1 once a dam that it lists has failed
    AFTER = 6


@inlined
def _land(bins: Cuts, lower: int, levels: Float4, weights: Float4, voting: bool, spare: Floats, out: Floats) -> None:
    """Count four raised levels in out[L, bins, LANDED_LINES]. Boyer and Moore's vote finds one that is repeated."""
    pieces, dam = pieces_of(bins, lower, levels), np.uint64(lower)
    offsets = levels - gather(bins.edges, pieces, lower * bins.edges.shape[1])
    for line, values in enumerate((weights, weights * offsets, weights * offsets * offsets, levels, pieces)):
        store(spare, 4 * line, values)
    for element in range(4):
        b = np.uint64(int(spare[4, element]))
        for line in range(Landed.LEADER):
            out[dam, b, line] += spare[line, element]
        if voting:
            level, weight = spare[3, element], spare[0, element]
            lead = out[dam, b, Landed.LEAD] + (weight if level == out[dam, b, Landed.LEADER] else -weight)
            out[dam, b, Landed.LEAD] = abs(lead)
            if lead < 0:
                out[dam, b, Landed.LEADER] = level


@inlined
def _add(lines: Floats, d: int, line: int, values: Float4) -> None:
    """Add to one line of component d in lines[D, any, 4]."""
    at = 4 * (lines.shape[1] * d + line)
    store(lines, at, load(lines, at) + values)


@inlined
def _take(lines: Floats, d: int, line: int) -> Float4:
    """Read one line of component d in lines[D, any, 4], and clear it."""
    at = 4 * (lines.shape[1] * d + line)
    values = load(lines, at)
    store(lines, at, 0.0)
    return values


@inlined
def _reach(
    links: Links,
    bins: Cuts,
    table: Floats,
    e: int,
    weight: Float4,
    year: int,
    worth: Floats,
    scratch: tuple[Floats, Floats],
    landed: Floats,
) -> tuple[Float4, Float4]:
    """Count four years of some `weight` at the lower dam e. Returns its states in them, and what they are worth."""
    (lines, spare), lower, count = scratch, links.raised[e], table.shape[2]
    state, surge = load(lines, 4 * lines.shape[1] * e), _take(lines, e, _Line.SURGE)
    gone, need = if_below(0.0, abs(surge), weight, 0.0), float4(0.0)
    _add(lines, e, _Line.KEPT, weight - gone)
    if count_below(0.0, abs(surge)):
        levels = gather(table, state, Wide.LEVEL) + surge
        _add(lines, e, _Line.GONE, gone)
        _land(bins, lower, levels, gone, worth.size > 0, spare, landed)
        piece = raised_pieces(links, lower, levels, year)
        raised = (piece + float((links.raised.size + lower) * count)) * float(table.shape[3])
        state = if_below(0.0, abs(surge), raised, state)
        if worth.size:
            need = gone * gather(worth, piece, lower * (count + 1))
    failing = weight * min(_take(lines, e, _Line.LISTED), 1.0) * gather(table, state, Cell.CHANCE)
    _add(lines, e, _Line.AFTER, failing)
    for t in range(table.shape[0]):
        start = t * table.shape[1] * count * table.shape[3]
        loss = gather(table, state, start + Cell.WEIGHT) * gather(table, state, start + Cell.FAILURE)
        _add(lines, e, _Line.AFTER + 1 + t, failing * loss)
    return state, need + failing * worth[lower, count] if worth.size else need


@inner
def _follow_years(
    links: Links,
    bins: Cuts,
    table: Floats,
    cells: np.ndarray,
    draws: Floats,
    key: np.uint64,
    worth: Floats,
    scratch: tuple[Floats, Floats],
    counts: tuple[Floats, Floats, Floats, Floats],
) -> None:
    """Follow each first failure of each year down the river, for one realization; see `cascade_on_thread`.

    Whether a later dam fails too is drawn. It nearly always does, unless its standing can matter: while a surge is
    still on its way, or if failures are common. `scratch` has arrays [D, 7 + T, 4] of zeros and [5, 4]. `counts` has
    this realization's part of the first four fields of `Cascades`.
    """
    lines, (own, landed, after, needs), (years, size), count = scratch[0], counts, cells.shape, table.shape[2]
    each, shift = 4 * lines.shape[1], uniform(key, 0)
    for i in range(0, years, 4):
        common, before, need = float4(1e-300), load(draws, i) / float(years), float4(0.0)
        for d in range(size):
            cell = joined(float(cells[i, d]), float(cells[i + 1, d]), float(cells[i + 2, d]), float(cells[i + 3, d]))
            state = (cell + float(d * count)) * float(table.shape[3])
            store(lines, each * d + 4 * _Line.OWN, state)
            store(lines, each * d + 4 * _Line.CELL, (cell + 0.5) * (own.shape[2] / count))
            if links.starts[d] < links.starts[d + 1]:
                common = min(common + gather(table, state, Cell.CHANCE), 1.0)
        for d in range(size):
            _add(lines, d, _Line.KEPT, before)
            if links.starts[d] == links.starts[d + 1]:
                continue
            p = gather(table, load(lines, each * d), Cell.CHANCE)
            x = load(draws, (1 + (d & 1)) * years + i) + (shift + 0.618 * d)
            x, span, weight, before, furthest = x - floor(x), float4(1.0), before * p, before * (1.0 - p), float4(0.0)
            for e in range(d, size):
                state, failed = load(lines, each * e), float4(1.0)
                if e > d and links.raised[e] >= 0:
                    state, worthy = _reach(links, bins, table, e, weight, i >> 2, worth, scratch, landed)
                    need = need + worthy
                if links.starts[e] == links.starts[e + 1]:
                    continue
                if e > d:
                    p = gather(table, state, Cell.CHANCE)
                    fails = p + 0.5 * rough_root(rough_root(p))
                    stands = rough_root((1.0 - p) * if_below(float(e), furthest, 1.0, common))
                    fresh = joined(0.0, 0.25, 0.5, 0.75) + uniform(key, 1 + (i * size + d) * size + e)
                    failed, x, span = decide(fails / (fails + stands), x, span, fresh - floor(fresh))
                    weight = weight * (fails + stands) * if_below(0.5, failed, p, 1.0 - p)
                    weight = weight / max(if_below(0.5, failed, fails, stands), 1e-300)
                if links.by_mode[e]:
                    weight = weight * if_below(0.5, failed, gather(table, state, Cell.WEIGHT), 1.0)
                for link in range(links.starts[e], links.starts[e + 1]):
                    below, surge = links.below[link], gather(table, state, WIDE_LINES + link - links.starts[e])
                    _add(lines, below, _Line.SURGE, failed * surge)
                    _add(lines, below, _Line.LISTED, failed)
                    furthest = max(furthest, failed * float(below))
        for d in range(size):
            for element in range(4 * (links.raised[d] >= 0)):
                dam, g = np.uint64(links.raised[d]), np.uint64(int(lines[d, _Line.CELL, element]))
                own[dam, 0, g] += lines[d, _Line.KEPT, element]
                own[dam, 1, g] += lines[d, _Line.GONE, element]
            _take(lines, d, _Line.KEPT)
            _take(lines, d, _Line.GONE)
        if worth.size:
            store(needs, i, need)
    for d in range(size):
        for figure in range(after.shape[1] * (links.raised[d] >= 0)):
            after[links.raised[d], figure] = across(_take(lines, d, _Line.AFTER + figure))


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
    scratch, held = (np.zeros((size, _Line.AFTER + out.after.shape[2], 4)), np.empty((5, 4))), -1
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
        if mass > 0:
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
