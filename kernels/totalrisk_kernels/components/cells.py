"""A component as a system sees it: a table of sampled states, in cells of its hazard's normal score.

A "way" of failing is one outcome of the component's failure risk, such as one breach of a mode in one scenario.
"""

import math

import numpy as np

from totalrisk_kernels.arrays.codes import Risk
from totalrisk_kernels.arrays.component_plan import (
    Loss,
    Place,
    Plan,
    Row,
    Rule,
)
from totalrisk_kernels.arrays.records import Records
from totalrisk_kernels.arrays.system_plan import CELL_LINES, Cell, Wide
from totalrisk_kernels.integration import mesh
from totalrisk_kernels.numerics import elementary
from totalrisk_kernels.numerics.polynomials import Quartic, area_to, through, value_at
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
from totalrisk_kernels.runtime.jit import Floats, borrowing, inner
from totalrisk_kernels.sampling.streams import scramble, uniform

# Steps that spread a sequence evenly. Components get different ones, so their choices do not move together.
_STEPS = np.sqrt([2.0, 3, 5, 6, 7, 10, 11, 13, 15, 17, 21, 29, 33, 39, 41, 53]) % 1
_WAY_BITS = (1 << 24) - 1


class _Way(Code):
    """The lines that are kept for each way to fail, at four places."""

    CHANCE = 0
    ROOT = 1  # its square root, and then the probability of drawing it
    REACHED = 2  # the sum of those so far


_WAY_LINES = len(_Way)


class _Listed(Code):
    """What is listed of each way to fail. Row numbers are stored as the bits of a double."""

    WEIGHT = 0
    CHANCE_ROW = 1
    LOSS_ROW = 2
    OTHER_ROW = 3


@inner
def _place(density: Quartic, wanted: Float4, mass: float) -> Float4:
    """Find the s in [-1, 1] above which a panel holds `wanted` of its probability `mass`, by Newton's method."""
    rest, s = area_to(density, 1.0) - wanted, 1.0 - min(wanted * (2 / mass), 2.0)
    for _ in range(4):
        step = (rest - area_to(density, s)) / max(value_at(density, s), 0.05 * mass)
        s = min(max(s + step, -1.0), 1.0)
        if not count_below(3e-3, abs(step)):
            break
    return s


@borrowing
def locate(rule: Floats, rows: Floats, mass: Floats, tails: Floats, places: Floats) -> int:
    """Find the places on the mesh at which the hazard has given exceedance probabilities.

    Panels are summed from the top down. Within a panel, the integral of the quartic through the density is inverted,
    for four probabilities at a time.

    Parameters
    ----------
    rule : ndarray(float, shape=(19, 5))
        The quadrature rule.
    rows : ndarray(float, shape=(rows, 5, P))
        Row.LEVEL and Row.DENSITY are read.
    mass : ndarray(float, shape=(P,))
        The hazard's probability in each panel. At least one must be positive. Not checked.
    tails : ndarray(float, shape=(Z,))
        Exceedance probabilities, descending. Z is a multiple of four.
    places : ndarray(float, shape=(PLACE_LINES, Z))
        Overwritten with each place's level, its panel, and the Lagrange weights there of the four nodes other than the
        middle one.

    Returns
    -------
    int
        Always 0, as every hook returns an integer.
    """
    f, level, near, size = rows[Row.DENSITY], rows[Row.LEVEL], rule[Rule.NODES, 3], tails.size
    to_outer, to_inside, lowest = 0.5 / (1 - near * near), 0.5 / (near * near * (near * near - 1)), 0
    while mass[lowest] <= 0:
        lowest += 1
    k, above = mass.size - 1, 0.0
    for c in range(size - 4, -1, -4):
        tail, s, at, panel, done = load(tails, c), float4(0.0), float4(0.0), float4(0.0), -math.inf
        while done < tails[c]:
            while k > lowest and (mass[k] <= 0 or above + mass[k] <= done or above + mass[k] < tails[c + 3]):
                k, above = k - 1, above + mass[k]
            width, own = level[4, k] - level[0, k], float4(0.0)
            if width:
                density = through(f[0, k], f[1, k], f[2, k], f[3, k], f[4, k], rule)
                own = _place(density, min(max(tail - above, 0.0), mass[k]), mass[k])
            s, panel = if_below(done, tail, own, s), if_below(done, tail, float(k), panel)
            at = if_below(done, tail, level[0, k] + (0.5 * width) * (1.0 + own), at)
            done = above + mass[k] if k > lowest else math.inf
        outer, inside = s * (s * s - near * near) * to_outer, s * (s * s - 1.0) * to_inside
        store(places, Place.LEVEL * size + c, at)
        store(places, Place.PANEL * size + c, panel)
        store(places, Place.BASIS * size + c, outer * (s - 1.0))
        store(places, (Place.BASIS + 1) * size + c, inside * (s - near))
        store(places, (Place.BASIS + 2) * size + c, inside * (s + near))
        store(places, (Place.BASIS + 3) * size + c, outer * (s + 1.0))
    return 0


@inner
def _between(row: Floats, places: Floats, c: int) -> float:
    """Interpolate row[5, P] at place c, to no less than 0. A constant row gives back exactly its value."""
    at = np.uint64(c)
    k = np.uint64(int(places[Place.PANEL, at]))
    middle = row[2, k]
    ends = places[Place.BASIS, at] * (row[0, k] - middle) + places[Place.BASIS + 3, at] * (row[4, k] - middle)
    inside = places[Place.BASIS + 1, at] * (row[1, k] - middle) + places[Place.BASIS + 2, at] * (row[3, k] - middle)
    return float(max(middle + (ends + inside), 0.0))


@inner
def _order_ways(failures: Records, rows: Floats, order: Floats) -> None:
    """Sort the W ways from the least loss to the greatest, so that evenly spread draws spread the losses too.

    order[W] is overwritten with sort keys: the sum of a way's losses over all nodes, with the way's number in its last
    24 bits.
    """
    for way in range(order.size):
        losses, total = elementary.flat(rows[failures[way].loss]), float4(1.0)
        for i in range(0, losses.size, 4):
            total = total + load(losses, i)
        order[way] = elementary.from_bits(elementary.to_bits(min(across(total), 1e300)) & ~_WAY_BITS | way)
    mesh.sort(order)


@inner
def _list_ways(plan: Plan, t: int, risks: Records, pointwise: bool, order: Floats, out: Floats) -> None:
    """Write to out[W, 4] the fields of `_Listed` for each way in order[W], for consequence type t."""
    scenarios = plan.scenarios.size
    for i in range(order.size):
        way = elementary.to_bits(order[i]) & _WAY_BITS
        s = risks[Risk.FAILURE].first_outcome + way
        other = plan.outcomes[risks[Risk.INCREMENTAL].first_outcome + way].loss
        if pointwise:  # The increments' rows are not filled then, so list the non-failure loss.
            other = plan.losses[t, way % scenarios, way // scenarios, Loss.NON_FAILURE]
        out[i, _Listed.WEIGHT], out[i, _Listed.CHANCE_ROW] = (
            plan.weights[s],
            elementary.from_bits(plan.outcomes[s].chance),
        )
        out[i, _Listed.LOSS_ROW], out[i, _Listed.OTHER_ROW] = (
            elementary.from_bits(plan.outcomes[s].loss),
            elementary.from_bits(other),
        )


@borrowing
def write_cells(
    plan: Plan,
    rows: Floats,
    pointwise: bool,
    places: Floats,
    first: int,
    end: int,
    key: np.uint64,
    evenness: float,
    room: Floats,
    out: Floats,
    d: int,
) -> int:
    """Sample K states of a component at each of some places, and write them into the system's table.

    A state is the conditional probability of failure, the background loss of one drawn scenario, and one drawn way of
    failing with its failure and incremental losses. A way of probability p is drawn with probability

        (0.8 - evenness) p / sum(p) + 0.2 p^(1/2) / sum(p^(1/2)) + evenness p^(1/4) / sum(p^(1/4)).

    Rare ways are thus drawn more often than they occur, and Cell.WEIGHT makes up for it. The draws follow an evenly
    spread sequence with a random shift.

    Parameters
    ----------
    plan : Plan
        The component, with W ways of failing.
    rows : ndarray(float, shape=(rows, 5, P))
        The rows of the finished mesh, with annual probabilities, which are interpolated at the places.
    pointwise : bool
        If true, each row instead holds, when flattened, one value for each place from `first` on, and its probabilities
        are conditional.
    places : ndarray(float, shape=(PLACE_LINES, Z))
        From `locate`.
    first, end : int
        The half-open range of places to write. Both are multiples of four.
    key : uint64
        Seeds the draws.
    evenness : float
        The share of the draws that goes by the fourth root, from 0 to 0.8. Not checked.
    room : ndarray(float, ndim=1)
        Scratch, of at least 17 W + 16 numbers.
    out : ndarray(float, shape=(T, D, K Z, CELL_LINES or WIDE_LINES))
        out[:, d, K first : K end] is overwritten.
    d : int
        The component's number in the system.

    Returns
    -------
    int
        Always 0, as every hook returns an integer.
    """
    outcomes, weights, each = plan.outcomes, plan.weights, out.shape[2] // places.shape[1]
    turn = np.int64(scramble(key, 3) % np.uint64(_STEPS.size)) * (out.shape[1] > _STEPS.size)
    step, other = _STEPS[(d + turn) % _STEPS.size], _STEPS[(d + turn + 7) % _STEPS.size]
    way_shift, scenario_shift, per_type = uniform(key, 5), uniform(key, 6), plan.risks.shape[0] // out.shape[0]
    ways = plan.risks[Risk.FAILURE].end_outcome - plan.risks[Risk.FAILURE].first_outcome
    spare, order = elementary.shaped(room, (4, 4)), room[16 : 16 + ways]
    listed = elementary.shaped(room[16 + ways :], (ways, 4))
    lines = elementary.shaped(room[16 + 5 * ways :], (ways, _WAY_LINES, 4))
    points, scenarios = elementary.shaped(rows, (rows.shape[0], 5 * rows.shape[2])), plan.scenarios.size
    elements = joined(0.0, 1.0, 2.0, 3.0)
    for t in range(out.shape[0]):
        risks, cells = plan.risks[t * per_type :], out[t, d]
        background = risks[Risk.BACKGROUND].first_outcome
        _order_ways(outcomes[risks[Risk.FAILURE].first_outcome :], rows, order)
        _list_ways(plan, t, risks, pointwise, order, listed)
        for c in range(first, end, 4):
            total = roots = fourth_roots = reached = float4(0.0)
            for i in range(ways):
                row = np.uint64(elementary.to_bits(listed[i, _Listed.CHANCE_ROW]))
                for element in range(0 if pointwise else 4):
                    spare[0, element] = _between(rows[row], places, c + element)
                chance = listed[i, _Listed.WEIGHT] * (load(points[row], c - first) if pointwise else load(spare, 0))
                store(lines[i], 4 * _Way.CHANCE, chance)
                store(lines[i], 4 * _Way.ROOT, rough_root(chance))
                total, roots = total + chance, roots + rough_root(chance)
                fourth_roots = fourth_roots + rough_root(rough_root(chance))
            total = if_below(total, 1e-290, 0.0, total)
            natural, even = (0.8 - evenness) / max(total, 1e-290), 0.2 / max(roots, 1e-290)
            evener = evenness / max(fourth_roots, 1e-290)
            for i in range(ways):
                chance = load(lines[i], 4 * _Way.CHANCE)
                root = load(lines[i], 4 * _Way.ROOT)
                drawn = natural * chance + even * root + evener * rough_root(root)
                reached = reached + drawn
                store(lines[i], 4 * _Way.REACHED, reached)
                store(lines[i], 4 * _Way.ROOT, drawn)
            store(spare, 4, total)
            for element in range(0 if pointwise else 4):
                spare[1, element] /= _between(rows[Row.DENSITY], places, c + element) + 1e-300
            for k in range(each):
                shares = (way_shift + k / each) + (float(c) + elements) * step
                shares, passed = shares - floor(shares), float4(0.0)
                for i in range(ways - 1 if count_below(0.0, total) else 0):
                    passed = passed + if_below(shares, load(lines[i], 4 * _Way.REACHED), 0.0, 1.0)
                store(spare, 8, passed)
                found = (4.0 * _WAY_LINES) * passed + elements
                chance, drawn = gather(lines, found, 4 * _Way.CHANCE), gather(lines, found, 4 * _Way.ROOT)
                store(spare, 12, if_below(0.0, min(total, chance), chance / (total * drawn), 0.0))
                for element in range(4):
                    place, at = c + element, np.uint64(c + element - first)
                    cell, s = cells[np.uint64(place * each + k)], background
                    if scenarios > 1:
                        rest = scenario_shift + (place * each + k) * other * 0.618
                        rest -= int(rest)
                        while s + 1 < background + scenarios and rest >= weights[s]:
                            s, rest = s + 1, rest - weights[s]
                    row = np.uint64(outcomes[np.uint64(s)].loss)
                    cell[Cell.BACKGROUND] = points[row, at] if pointwise else _between(rows[row], places, place)
                    cell[Cell.CHANCE] = min(spare[1, element], 1.0)
                    cell[Cell.FAILURE] = cell[Cell.INCREMENT] = cell[Cell.WEIGHT] = 0.0
                    chosen = np.uint64(int(spare[2, element]))
                    if cell.size > CELL_LINES:
                        way = risks[Risk.FAILURE].first_outcome + (elementary.to_bits(order[chosen]) & _WAY_BITS)
                        cell[Wide.STANDING_WEIGHT] = cell[Wide.BACKGROUND_WEIGHT] = 1.0
                        cell[Wide.LEVEL] = places[Place.LEVEL, place]
                        cell[Wide.MODE] = outcomes[way].group - risks[Risk.FAILURE].first_group
                    if spare[3, element] == 0:
                        continue
                    cell[Cell.WEIGHT] = spare[3, element]
                    row = np.uint64(elementary.to_bits(listed[chosen, _Listed.LOSS_ROW]))
                    second = np.uint64(elementary.to_bits(listed[chosen, _Listed.OTHER_ROW]))
                    if pointwise:
                        lost, anyway = points[row, at], points[second, at]
                        cell[Cell.FAILURE] = lost
                        cell[Cell.INCREMENT] = lost - anyway if lost > anyway * (1 + 1e-13) else 0.0
                    else:
                        cell[Cell.FAILURE] = _between(rows[row], places, place)
                        cell[Cell.INCREMENT] = _between(rows[second], places, place)
    return 0
