"""What happens in sampled years to a system with wide tables: dams in series, or components with hidden variables.

Components come in an order in which surges only run forward. Until the first of them fails, none is raised, so the
chance that each is the first is exact. What follows a first failure is summed over one step, and drawn beyond that.
"""

import math

import numpy as np

from totalrisk_kernels.arrays.codes import JointRule, Risk
from totalrisk_kernels.arrays.system_plan import ATOM_WIDTH, WIDE_LINES, Cell, Links, Wide, Year
from totalrisk_kernels.numerics.elementary import shaped
from totalrisk_kernels.numerics.simd import load
from totalrisk_kernels.runtime.enums import Code
from totalrisk_kernels.runtime.jit import Floats, Ints, borrowing, inlined
from totalrisk_kernels.sampling.streams import uniform

from .surges import piece_of
from .year_losses import State, combine, record

_KEY = np.uint64(0x13198A2E03707344)
FEWEST_DIGITS = 2.0**-24  # of a uniform number that draws may use up, before a fresh one is taken
_SEVERE = 0.4  # the share of the draws of several failures that favour many


class _Line(Code):
    """What is kept for each component while one year is worked out."""

    OWN = 0  # its chance of failure, without a surge
    SOME = 1  # the chance that it or a later one fails, without surges
    NONE = 2  # that none of those does
    ALONE = 3  # that it fails, and no other
    LEADS = 4  # that it is the first of several to fail
    SECOND = 5  # that it is the second, given the first
    DRAWN = 6  # see `_odds_of_drawing`
    LATER = 7
    SURGE = 8  # that it has received


SCRATCH_LINES = len(_Line)


@inlined
def state_at(links: Links, states: Floats, e: int, own: int, surge: float) -> int:
    """The state of component e among states[(D + lower dams) Z, lines], when a surge raises its state `own`."""
    if surge == 0:
        return own
    lower = links.raised[np.uint64(e)]
    level = states[np.uint64(own), Wide.LEVEL] + surge
    # The years that reach an atom are spread over its pieces.
    piece = piece_of(links.levels, lower, level + abs(level) * (ATOM_WIDTH / 1024) * ((own * 633) & 1023))
    return int((links.raised.size + lower) * (links.levels.edges.shape[1] - 1) + piece)


@inlined
def _send(links: Links, states: Floats, d: int, state: int, surges: Floats) -> None:
    """Add to surges[D] those that component d sends, failing in a state."""
    for link in range(links.starts[d], links.starts[d + 1]):
        surges[np.uint64(links.below[link])] += states[np.uint64(state), WIDE_LINES + link - links.starts[d]]


@inlined
def _odds_of_drawing(chances: Floats, first: int, lines: Floats) -> None:
    """Prepare to draw one of chances[first:], 60% of the time in proportion to them, else to their square roots.

    _Line.DRAWN gets each one's probability of being drawn, and _Line.LATER the sum of those after it.
    """
    total = rooted = 1e-280
    for d in range(first, chances.size):
        lines[_Line.DRAWN, np.uint64(d)] = root = math.sqrt(chances[np.uint64(d)])
        total, rooted = total + chances[np.uint64(d)], rooted + root
    natural, even, later = 0.6 / total, 0.4 / rooted, 0.0
    for d in range(chances.size - 1, first - 1, -1):
        drawn = natural * chances[np.uint64(d)] + even * lines[_Line.DRAWN, np.uint64(d)]
        lines[_Line.DRAWN, np.uint64(d)], lines[_Line.LATER, np.uint64(d)], later = drawn, later, later + drawn


@inlined
def _first_failures(links: Links, states: Floats, own: Ints, lines: Floats) -> float:
    """Fill the lines from _Line.OWN to _Line.LEADS, for the states own[D]; returns the chance that several fail."""
    size, some, none = own.size, 0.0, 1.0
    lines[_Line.SOME, size], lines[_Line.NONE, size] = some, none
    for d in range(size - 1, -1, -1):
        p = lines[_Line.OWN, d] = states[np.uint64(own[d]), Cell.CHANCE]
        some, none = p + (1 - p) * some, (1 - p) * none
        lines[_Line.SOME, d], lines[_Line.NONE, d] = some, none
    before, several = 1.0, 0.0
    for d in range(size):
        first, link = before * lines[_Line.OWN, d], links.starts[d + 1] - 1
        before *= 1 - lines[_Line.OWN, d]
        last = links.below[link] if link >= links.starts[d] and first > 0 else d
        some, none = lines[_Line.SOME, last + 1], lines[_Line.NONE, last + 1]
        for e in range(last, d, -1):
            p = lines[_Line.OWN, e]
            if link >= links.starts[d] and links.below[link] == e:
                surge = states[np.uint64(own[d]), WIDE_LINES + link - links.starts[d]]
                p, link = states[np.uint64(state_at(links, states, e, own[e], surge)), Cell.CHANCE], link - 1
            some, none = p + (1 - p) * some, (1 - p) * none
        lines[_Line.ALONE, d], lines[_Line.LEADS, d] = first * none, first * some
        several += first * some * (states[np.uint64(own[d]), Cell.WEIGHT] if links.by_mode[d] else 1.0)
    return several


@inlined
def _mark(states: Floats, state: int, failed: bool, d: int, element: int, out: Floats) -> float:
    """Write how component d ends the year to out[D + 1, STATE_LINES, 4]; returns the weight of its drawn loss."""
    at, to, lane = np.uint64(state), np.uint64(d), np.uint64(element)
    out[to, Cell.BACKGROUND, lane], out[to, Cell.FAILURE, lane] = states[at, Cell.BACKGROUND], states[at, Cell.FAILURE]
    out[to, Cell.INCREMENT, lane], out[to, State.FAILED, lane] = states[at, Cell.INCREMENT], 1.0 if failed else 0.0
    return float(states[at, Cell.WEIGHT] if failed else states[at, Wide.STANDING_WEIGHT])


@inlined
def _draw_single(links: Links, states: Floats, own: Ints, lines: Floats, u: float, element: int, out: Floats) -> float:
    """Draw a year in which one component fails into `out`; returns its probability over that of drawing it."""
    size, surges = own.size, lines[_Line.SURGE]
    _odds_of_drawing(lines[_Line.ALONE, :size], 0, lines)
    d = 0
    for e in range(size - 1):
        d += u < lines[_Line.LATER, e]
    if lines[_Line.DRAWN, d] == 0:
        return 0.0
    _send(links, states, d, own[d], surges)
    weight = lines[_Line.ALONE, d] / lines[_Line.DRAWN, d]
    for e in range(size):
        weight *= _mark(states, state_at(links, states, e, own[e], surges[e]), e == d, e, element, out)
        surges[e] = 0.0
    return float(weight)


@inlined
def _draw_several(
    links: Links, states: Floats, own: Ints, lines: Floats, u: float, key: np.uint64, element: int, out: Floats
) -> float:
    """Draw a year in which several components fail into `out`; returns its probability over that of drawing it.

    Each fails or stands in turn. The first and the second to fail come by `_odds_of_drawing`, and each later one by
    its own chance, moved nearer to even. A share of the draws is severe, and lifts every chance to 1.4 p^(1/8), or 0.9
    at most, as the F-N curves end in cascades through many dams. The weight is over the mixture of both ways.
    """
    size, surges, severe = own.size, lines[_Line.SURGE], u < _SEVERE
    u = u / _SEVERE if severe else (u - _SEVERE) / (1 - _SEVERE)
    _odds_of_drawing(lines[_Line.LEADS, :size], 0, lines)
    failures, weight, plainly, severely, left = 0, 1.0, 1 - _SEVERE, _SEVERE, 0.4
    for e in range(size):
        state = state_at(links, states, e, own[e], surges[e])
        p, surges[e] = states[np.uint64(state), Cell.CHANCE], 0.0
        root = math.sqrt(math.sqrt(p))
        if failures < 2:
            q = lines[_Line.DRAWN, e] / (lines[_Line.DRAWN, e] + lines[_Line.LATER, e] + 1e-300)
        elif p > 0.6:
            q = min(p, max(1 - 0.5 * math.sqrt(math.sqrt(1 - p)), 0.6))
        else:
            q = max(p, min(6 * root / size, 0.4))
        lifted = max(q, min(1.4 * math.sqrt(root), 0.9)) if q > 0 else 0.0
        if left < FEWEST_DIGITS:
            u, left = uniform(key, e), 1.0
        chance = lifted if severe else q
        failed = u < chance
        chance = chance if failed else 1 - chance
        u, left = min(u / chance if failed else 1 - (1 - u) / chance, 1 - 2.0**-53), left * chance
        plainly, severely = plainly * (q if failed else 1 - q), severely * (lifted if failed else 1 - lifted)
        weight *= (p if failed else 1 - p) * _mark(states, state, failed, e, element, out)
        if failed:
            failures += 1
            _send(links, states, e, state, surges)
            reached = 1.0
            for later in range(e + 1, size if failures == 1 else 0):
                p = states[np.uint64(state_at(links, states, later, own[later], surges[later])), Cell.CHANCE]
                lines[_Line.SECOND, later], reached = reached * p, reached * (1 - p)
            if failures == 1:
                _odds_of_drawing(lines[_Line.SECOND, :size], e + 1, lines)
    return float(weight / (plainly + severely)) if failures > 1 else 0.0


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
    scratch: tuple[Floats, Floats, Ints],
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
        Of shapes (3, D + 1, STATE_LINES, 4), (SCRATCH_LINES, D + 1) and (D,). The first two must be zeros at first.

    Returns
    -------
    int
        Always 0, as every hook returns an integer.
    """
    (years, size), count = cells.shape[1:], tables.shape[3]
    marked, lines, own = scratch
    for n in range(16):
        sums[n >> 2, n & 3] = 0.0
    last = marked[0, size, 0]
    for i in range(years):
        for element in range(4):
            states = shaped(tables[rows[element], t], (tables.shape[2] * count, tables.shape[4]))
            hazards, numbers = cells[year_sets[element], i], draws[year_sets[element]]
            w = standing = anyway = numbers[0, i]
            summed = 0.0
            for d in range(size):
                own[d] = d * count + hazards[d]
                standing *= _mark(states, own[d], False, d, element, marked[0])
                anyway *= states[np.uint64(own[d]), Wide.BACKGROUND_WEIGHT]
                summed += states[np.uint64(own[d]), Cell.CHANCE]
            several = w * _first_failures(links, states, own, lines)
            some = w * lines[_Line.SOME, 0]
            sums[0, element] += some - several
            sums[1, element] += several
            sums[2, element] += w * summed
            sums[3, element] += (i & 1) * (some - last[element]) ** 2
            last[element] = some
            u, v = numbers[1, i] + shifts[0, element], numbers[2, i] + shifts[1, element]
            key = _KEY + np.uint64(v * 2.0**52)
            weights[Year.ANY, i, element] = anyway
            weights[Year.NONE_FAILS, i, element] = standing * lines[_Line.NONE, 0]
            weights[Year.ONE_FAILS, i, element] = w * _draw_single(
                links, states, own, lines, u - int(u), element, marked[1]
            )
            weights[Year.SEVERAL_FAIL, i, element] = w * _draw_several(
                links, states, own, lines, v - int(v), key, element, marked[2]
            )
        for kind in range(Year.NONE_FAILS, Year.SEVERAL_FAIL + 1):
            record(rule, marked[kind - 1], load(weights[kind], 4 * i), parts, losses, 4 * ((kind - 1) * years + i))
        if rule != JointRule.ADDITIVE:
            combine(rule, marked[0], Cell.BACKGROUND, False, load(weights[Year.ANY], 4 * i), parts[Risk.BACKGROUND])
    return 0
