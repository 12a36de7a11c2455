"""What happens in sampled years to a system with wide tables: dams in series, or components with hidden variables.

Components come in an order in which surges only run forward. Until the first of them fails, none is raised, so the
chance that each is the first is exact. What follows a first failure is summed over one step, and drawn beyond that.

Four realizations lie side by side. A "state" is the flat index in the tables at which its lines start, and a flag is 0
or 1. lines[D + 1 + K, SCRATCH_LINES, 4] holds one year's figures for each component, and then for each link.
"""

import numpy as np

from totalrisk_kernels.arrays.codes import JointRule, Risk
from totalrisk_kernels.arrays.system_plan import WIDE_LINES, Cell, Links, Wide, Year
from totalrisk_kernels.numerics.simd import (
    Float4,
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
from totalrisk_kernels.runtime.jit import Floats, Ints, borrowing, inlined, pasted
from totalrisk_kernels.sampling.streams import uniform

from .surges import raised_pieces
from .year_losses import STATE_LINES, State, combine, record

_KEY = np.uint64(0x13198A2E03707344)
_FEWEST_DIGITS = 2.0**-24  # of a uniform number that draws may use up, before a fresh one is taken
_SEVERE = 0.4  # the share of the draws of several failures that favour many


class _Line(Code):
    """What is kept for each component while one year is worked out. A link has the first two, for its lower dam."""

    OWN = 0  # its state without a surge; for a link, with that of a first failure
    CHANCE = 1  # of failure in that state
    SOME = 2  # the chance that it or a later one fails, without surges
    NONE = 3  # that none of those does
    ALONE = 4  # that it fails, and no other
    LEADS = 5  # that it is the first of several to fail; then that it is the second
    DRAWN = 6  # see `_odds_of_drawing`
    LATER = 7
    FIRST = 8  # the flag of the first to fail
    STATE = 9  # after the surges of that one
    SURGE = 10  # that it has received


SCRATCH_LINES = len(_Line)


@pasted
def _at(d: int, line: int) -> int:
    """The index, in a flattened `lines`, of the four values of one line of component d."""
    return 4 * (SCRATCH_LINES * d + line)


@inlined
def decide(chance: Float4, x: Float4, span: Float4, fresh: Float4) -> tuple[Float4, Float4, Float4]:
    """Draw an event of some chance with x, which is uniform from 0 to `span`; returns its flag, and both for the next.

    Where too few digits are left, the uniform number `fresh` is used.
    """
    x, span = if_below(span, _FEWEST_DIGITS, fresh, x), if_below(span, _FEWEST_DIGITS, 1.0, span)
    part = span * chance
    happens = if_below(x, part, 1.0, if_below(chance, 1.0, 0.0, 1.0))
    return happens, if_below(0.5, happens, x, x - part), if_below(0.5, happens, part, span - part)


@inlined
def _fresh(shift: Float4, counter: int) -> Float4:
    """A uniform number for each realization, which has its own `shift`."""
    turned = shift + uniform(_KEY, counter)
    return turned - floor(turned)


@inlined
def _raised(links: Links, tables: Floats, start: Float4, e: int, own: Float4, surge: Float4, year: int) -> Float4:
    """The state of component e when a surge raises its state `own`, in the tables that begin at `start`."""
    lower = links.raised[np.uint64(e)]
    piece = raised_pieces(links, lower, gather(tables, own, Wide.LEVEL) + surge, year)
    state = start + (piece + float((links.raised.size + lower) * tables.shape[3])) * float(tables.shape[4])
    return if_below(0.0, abs(surge), state, own)


@inlined
def _first_failures(links: Links, tables: Floats, start: Float4, year: int, lines: Floats) -> Float4:
    """Fill the lines from _Line.SOME to _Line.LEADS, and those of the links; returns the chance that several fail."""
    size, some, none = links.raised.size, float4(0.0), float4(1.0)
    for d in range(size, -1, -1):
        if d < size:
            p = load(lines, _at(d, _Line.CHANCE))
            some, none = p + (1.0 - p) * some, (1.0 - p) * none
        store(lines, _at(d, _Line.SOME), some)
        store(lines, _at(d, _Line.NONE), none)
    before, several = float4(1.0), float4(0.0)
    for d in range(size):
        own, p, link = load(lines, _at(d, _Line.OWN)), load(lines, _at(d, _Line.CHANCE)), links.starts[d + 1] - 1
        first, before = before * p, before * (1.0 - p)
        last = links.below[link] if link >= links.starts[d] else d
        some, none = load(lines, _at(last + 1, _Line.SOME)), load(lines, _at(last + 1, _Line.NONE))
        for e in range(last, d, -1):
            p = load(lines, _at(e, _Line.CHANCE))
            if link >= links.starts[d] and links.below[link] == e:
                surge = gather(tables, own, WIDE_LINES + link - links.starts[d])
                state = _raised(links, tables, start, e, load(lines, _at(e, _Line.OWN)), surge, year)
                p = gather(tables, state, Cell.CHANCE)
                store(lines, _at(size + 1 + link, _Line.OWN), state)
                store(lines, _at(size + 1 + link, _Line.CHANCE), p)
                link -= 1
            some, none = p + (1.0 - p) * some, (1.0 - p) * none
        store(lines, _at(d, _Line.ALONE), first * none)
        store(lines, _at(d, _Line.LEADS), first * some)
        several = several + first * some * (gather(tables, own, Cell.WEIGHT) if links.by_mode[d] else float4(1.0))
    return several


@inlined
def _odds_of_drawing(lines: Floats, line: int, size: int) -> None:
    """Prepare to draw one component, 60% of the time in proportion to a line and otherwise to its square root.

    _Line.DRAWN gets each one's probability of being drawn, and _Line.LATER the sum of those after it.
    """
    total = rooted = float4(1e-280)
    for d in range(size):
        total, rooted = total + load(lines, _at(d, line)), rooted + rough_root(load(lines, _at(d, line)))
    natural, even, later = 0.6 / total, 0.4 / rooted, float4(0.0)
    for d in range(size - 1, -1, -1):
        drawn = natural * load(lines, _at(d, line)) + even * rough_root(load(lines, _at(d, line)))
        store(lines, _at(d, _Line.DRAWN), drawn)
        store(lines, _at(d, _Line.LATER), later)
        later = later + drawn


@inlined
def _next_to_fail(lines: Floats, d: int) -> Float4:
    """The probability of drawing component d by `_odds_of_drawing`, if none before it was."""
    drawn = load(lines, _at(d, _Line.DRAWN))
    return drawn / max(drawn + load(lines, _at(d, _Line.LATER)), 1e-300)


@inlined
def _after_first(links: Links, line: int, lines: Floats) -> None:
    """Fill _Line.STATE with each component's _Line.OWN or _Line.CHANCE, once the first to fail has sent its surges."""
    size = links.raised.size
    for d in range(size):
        store(lines, _at(d, _Line.STATE), load(lines, _at(d, line)))
    for d in range(size):
        for link in range(links.starts[d], links.starts[d + 1]):
            at, raised = _at(links.below[link], _Line.STATE), load(lines, _at(size + 1 + link, line))
            store(lines, at, if_below(0.5, load(lines, _at(d, _Line.FIRST)), raised, load(lines, at)))


@inlined
def _mark(d: int, failed: Float4, standing: Float4, failure: Float4, increment: Float4, out: Floats) -> None:
    """Write how component d ends the year to out[D + 1, STATE_LINES, 4]."""
    store(out, 4 * (STATE_LINES * d + State.FAILED), failed)
    store(out, 4 * (STATE_LINES * d + Cell.BACKGROUND), standing)
    store(out, 4 * (STATE_LINES * d + Cell.FAILURE), failure)
    store(out, 4 * (STATE_LINES * d + Cell.INCREMENT), increment)


@inlined
def _draw_single(links: Links, tables: Floats, lines: Floats, u: Float4, out: Floats) -> Float4:
    """Draw a year in which one component fails into `out`; returns its probability over that of drawing it."""
    size = links.raised.size
    _odds_of_drawing(lines, _Line.ALONE, size)
    chosen, chance, drawn, passed = load(lines, _at(0, _Line.OWN)), float4(0.0), float4(1.0), float4(0.0)
    for d in range(size):
        reached = if_below(u, load(lines, _at(d, _Line.LATER)), 0.0, 1.0)
        first, passed = reached - passed, reached
        store(lines, _at(d, _Line.FIRST), first)
        chosen = if_below(0.5, first, load(lines, _at(d, _Line.OWN)), chosen)
        chance = chance + first * load(lines, _at(d, _Line.ALONE))
        drawn = if_below(0.5, first, load(lines, _at(d, _Line.DRAWN)), drawn)
    _after_first(links, _Line.OWN, lines)
    weight = chance * gather(tables, chosen, Cell.WEIGHT) / max(drawn, 1e-300)
    failure, increment = gather(tables, chosen, Cell.FAILURE), gather(tables, chosen, Cell.INCREMENT)
    for d in range(size):
        state, first = load(lines, _at(d, _Line.STATE)), load(lines, _at(d, _Line.FIRST))
        _mark(d, first, gather(tables, state, Cell.BACKGROUND), failure, increment, out)
        if links.hidden:
            weight = weight * if_below(0.5, first, 1.0, gather(tables, state, Wide.STANDING_WEIGHT))
    return weight


@inlined
def _lifted(q: Float4, p: Float4) -> Float4:
    """The chance of drawing a failure of probability p in a severe draw, if it is q in the others."""
    return if_below(0.0, q, max(q, min(1.4 * rough_root(rough_root(rough_root(p))), 0.9)), 0.0)


@inlined
def _draw_several(
    links: Links, tables: Floats, start: Float4, year: int, lines: Floats, u: Float4, shift: Float4, out: Floats
) -> Float4:
    """Draw a year in which several components fail into `out`; returns its probability over that of drawing it.

    Each fails or stands in turn. The first and the second to fail come by `_odds_of_drawing`, and each later one by
    its own chance, moved nearer to even. A share of the draws is severe, and lifts every chance to 1.4 p^(1/8), or 0.9
    at most, as the F-N curves end in cascades through many dams. The weight is over the mixture of both ways.
    """
    size, severe = links.raised.size, if_below(u, _SEVERE, 1.0, 0.0)
    x, span = u - _SEVERE * (1.0 - severe), if_below(u, _SEVERE, _SEVERE, 1 - _SEVERE)
    plainly, severely, failures = float4(1 - _SEVERE), float4(_SEVERE), float4(0.0)
    _odds_of_drawing(lines, _Line.LEADS, size)
    for d in range(size):
        q = _next_to_fail(lines, d) * (1.0 - failures)
        lifted, fresh = _lifted(q, load(lines, _at(d, _Line.CHANCE))), _fresh(shift, 2 * (year * size + d))
        first, x, span = decide(if_below(0.5, severe, lifted, q), x, span, fresh)
        store(lines, _at(d, _Line.FIRST), first)
        plainly = plainly * if_below(0.5, first, q, 1.0 - q)
        severely = severely * if_below(0.5, first, lifted, 1.0 - lifted)
        failures = failures + first
    _after_first(links, _Line.CHANCE, lines)
    reached = float4(0.0)
    for d in range(size):
        p = load(lines, _at(d, _Line.STATE))
        store(lines, _at(d, _Line.LEADS), reached * p)
        store(lines, _at(d, _Line.SURGE), 0.0)
        reached = reached * (1.0 - p) + load(lines, _at(d, _Line.FIRST))
    _odds_of_drawing(lines, _Line.LEADS, size)
    weight, failures = float4(1.0), float4(0.0)
    for d in range(size):
        state = load(lines, _at(d, _Line.OWN))
        if links.raised[d] >= 0:
            state = _raised(links, tables, start, d, state, load(lines, _at(d, _Line.SURGE)), year)
        p = gather(tables, state, Cell.CHANCE)
        raised = max(p, min(6 / size * rough_root(rough_root(p)), 0.4))
        lowered = min(p, max(1.0 - 0.5 * rough_root(rough_root(1.0 - p)), 0.6))
        q = if_below(failures, 1.5, _next_to_fail(lines, d), if_below(0.6, p, lowered, raised))
        lifted, fresh = _lifted(q, p), _fresh(shift, 2 * (year * size + d) + 1)
        failed, x, span = decide(if_below(0.5, severe, lifted, q), x, span, fresh)
        plainly = plainly * if_below(0.5, failed, q, 1.0 - q)
        severely = severely * if_below(0.5, failed, lifted, 1.0 - lifted)
        failed = failed + load(lines, _at(d, _Line.FIRST))
        failures, stands = failures + failed, (1.0 - p) * gather(tables, state, Wide.STANDING_WEIGHT)
        weight = weight * if_below(0.5, failed, p * gather(tables, state, Cell.WEIGHT), stands)
        standing, failure = gather(tables, state, Cell.BACKGROUND), gather(tables, state, Cell.FAILURE)
        _mark(d, failed, standing, failure, gather(tables, state, Cell.INCREMENT), out)
        for link in range(links.starts[d], links.starts[d + 1]):
            at, surge = _at(links.below[link], _Line.SURGE), gather(tables, state, WIDE_LINES + link - links.starts[d])
            store(lines, at, load(lines, at) + failed * surge)
    return if_below(1.5, failures, weight / max(plainly + severely, 1e-300), 0.0)


@borrowing
def sample_wide_outcomes(
    rule: int,
    links: Links,
    tables: Floats,
    t: int,
    rows: Ints,
    cells: np.ndarray,
    draws: Floats,
    year_sets: Ints,
    shifts: Floats,
    scratch: tuple[Floats, Floats],
    parts: Floats,
    weights: Floats,
    losses: Floats,
    sums: Floats,
) -> int:
    """Do for wide tables what `year_losses.sample_outcomes` does, whose parameters it shares but for these.

    The chance of any failure is 1 - prod(1 - p), with no surge. That of several is the sum over the first to fail, d,
    of p[d] prod(1 - p[:d]) (1 - prod(1 - p'[d + 1 :])), where p' is read at the levels that its surges raise.

    Parameters
    ----------
    links : Links
        The links among the D components, if there are any.
    tables : ndarray(float, shape=(R, T, D + lower dams, Z, lines))
        The components' states, and then each lower dam's in the pieces of `links.levels`.
    t : int
        The consequence type.
    rows : ndarray(int, shape=(4,))
        The four realizations.
    scratch : tuple of ndarray
        Of shapes (3, D + 1, STATE_LINES, 4) and (D + 1 + K, SCRATCH_LINES, 4). The first must be zeros at first.

    Returns
    -------
    int
        Always 0, as every hook returns an integer.
    """
    (years, size), (marked, lines), width = cells.shape[1:], scratch, float(tables.shape[4])
    first, (a, b, c, e) = rows[0], (year_sets[0], year_sets[1], year_sets[2], year_sets[3])
    tables, each = tables[first:], float(tables[0, 0].size)
    start = joined(0.0, float(rows[1] - first), float(rows[2] - first), float(rows[3] - first))
    start = (start * float(tables.shape[1]) + float(t)) * each
    singles = severals = chances = squares = last = float4(0.0)
    for i in range(years):
        standing = anyway = float4(1.0)
        summed = float4(0.0)
        for d in range(size):
            cell = joined(float(cells[a, i, d]), float(cells[b, i, d]), float(cells[c, i, d]), float(cells[e, i, d]))
            own = start + (cell + float(d * tables.shape[3])) * width
            p = gather(tables, own, Cell.CHANCE)
            store(lines, _at(d, _Line.OWN), own)
            store(lines, _at(d, _Line.CHANCE), p)
            store(marked, 4 * (STATE_LINES * d + Cell.BACKGROUND), gather(tables, own, Cell.BACKGROUND))
            summed = summed + p
            if links.hidden:
                standing = standing * gather(tables, own, Wide.STANDING_WEIGHT)
                anyway = anyway * gather(tables, own, Wide.BACKGROUND_WEIGHT)
        w = joined(draws[a, 0, i], draws[b, 0, i], draws[c, 0, i], draws[e, 0, i])
        u = joined(draws[a, 1, i], draws[b, 1, i], draws[c, 1, i], draws[e, 1, i]) + load(shifts, 0)
        v = joined(draws[a, 2, i], draws[b, 2, i], draws[c, 2, i], draws[e, 2, i]) + load(shifts, 4)
        several = w * _first_failures(links, tables, start, i, lines)
        some = w * load(lines, _at(0, _Line.SOME))
        singles, severals, chances = singles + (some - several), severals + several, chances + w * summed
        squares, last = squares + float(i & 1) * (some - last) * (some - last), some
        one = _draw_single(links, tables, lines, u - floor(u), marked[1])
        many = _draw_several(links, tables, start, i, lines, v - floor(v), load(shifts, 0), marked[2])
        store(weights[Year.ANY], 4 * i, w * anyway)
        for kind, weight in enumerate((w * standing * load(lines, _at(0, _Line.NONE)), w * one, w * many)):
            store(weights[Year.NONE_FAILS + kind], 4 * i, weight)
            record(rule, marked[kind], weight, parts, losses, 4 * (kind * years + i))
        if rule != JointRule.ADDITIVE:
            combine(rule, marked[0], Cell.BACKGROUND, False, w * anyway, parts[Risk.BACKGROUND])
    for line, total in enumerate((singles, severals, chances, squares)):
        store(sums, 4 * line, total)
    return 0
