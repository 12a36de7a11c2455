"""A diagram as a system sees it: a wide table of sampled states, in cells of its load's normal score.

A "way" of failing is a path with one of its modes. A group is a run of cells that are at the same node of the load.
"""

import math
from typing import NamedTuple

import numpy as np

from totalrisk_kernels.arrays.codes import FIRST_MODE_RISK, Risk
from totalrisk_kernels.arrays.diagram_plan import Diagram, Integral, Load, Share
from totalrisk_kernels.arrays.records import Records
from totalrisk_kernels.arrays.system_plan import Cell, Wide
from totalrisk_kernels.functions import hazards
from totalrisk_kernels.functions.interpolation import last_knot_at_or_below
from totalrisk_kernels.integration.mesh import sort
from totalrisk_kernels.numerics import elementary
from totalrisk_kernels.runtime.enums import Code
from totalrisk_kernels.runtime.jit import Floats, Ints, Keys, inner, kernel
from totalrisk_kernels.runtime.threads import thread_range
from totalrisk_kernels.sampling.streams import uniform

from .meshes import first_edges, hazard_of, levels_of, shares_of
from .path_instructions import run_block
from .paths import advance
from .refinement import layout

# Steps that spread a sequence evenly. Components get different ones, so their choices do not move together.
_STEPS = np.sqrt([19.0, 23, 31, 58, 59, 71, 14, 47]) % 1
_BY_LOSS, _BY_BACKGROUND = 0.35, 0.05  # the shares of the draws that go by probability times loss
_SHORT = 1 - 1e-12  # keeps the last draw below a sum that rounding has left short of 1


class _Sum(Code):
    """What is summed over the paths of a group, for one consequence type."""

    CHANCE = 0  # of the ways to fail
    ROOT = 1
    FOURTH_ROOT = 2
    MOMENT = 3
    STANDING = 4
    BACKGROUND = 5  # probability times loss
    MOST = 6  # the greatest background loss, and minus the least
    LEAST = 7
    REACHED = 8  # the probability of drawing one of the ways so far; then the same of the backgrounds
    DRAWN = 10  # the draws that those have taken


_SUMS = _Sum.DRAWN + 2


class _Groups(NamedTuple):
    """G groups of cells, for a load with C hazards."""

    starts: Ints  # [G + 1]: the first state of each
    nodes: Ints  # [C, G or more]: its node of the load
    order: Ints  # [G or more, 2, 2]: for ways and backgrounds, draw i goes to its state (i stride + offset) % size
    shifts: Floats  # [G or more, 2]: and is at the percentile (i + shift) / size
    sums: Floats  # [G or more, T, _SUMS]


@inner
def _quantile(hazard: Records, values: Floats, low: float, high: float, tail: float, stack: Floats) -> float:
    """The level in (low, high] that a hazard exceeds with the probability `tail`, by the Illinois method."""
    above = hazards.split(hazard, values, low, stack)[2]
    _, at, over = hazards.split(hazard, values, high, stack)
    if at + over >= tail:
        return high
    first, last, side = (above - tail) / (above + tail), (at + over - tail) / (at + over + tail), 0
    for attempt in range(80):
        level = low + (high - low) * (first / (first - last) if attempt < 12 else 0.5)
        if not low < level < high:
            break
        above = hazards.split(hazard, values, level, stack)[2]
        miss = (above - tail) / (above + tail)
        if abs(miss) < 1e-7 * (1 - tail):
            return level
        if miss > 0:
            low, first, last, side = level, miss, last * (0.5 if side > 0 else 1.0), 1
        else:
            high, last, first, side = level, miss, first * (0.5 if side < 0 else 1.0), -1
    return high


@inner
def _locate(load: Load, values: Floats, tails: Floats, room: Floats, edges: Floats, out: Floats) -> None:
    """Write to out[C, Z] an automatic load's level at each of tails[Z], or the branch of a cut that holds it."""
    count = first_edges(load, values, edges[:0], 1.0, room, edges) if load.automatic else load.room
    for category in range(load.starts.size - 1):
        hazard, k, above = hazard_of(load, category), count - 1, 0.0
        reached = -1.0  # the probability of exceeding the edge or the branch before k
        for c in range(tails.size - 1, -1, -1):
            while k > 0:
                if reached < 0 and load.automatic:
                    reached = hazards.split(hazard, values, edges[k - 1], room)[2]
                elif reached < 0:
                    reached = above + shares_of(load, values)[Share.CHANCE, category, k]
                if reached > tails[c] or reached >= 1:
                    break
                k, above, reached = k - 1, reached, -1.0
            if not load.automatic:
                out[category, c] = k
            else:
                out[category, c] = _quantile(hazard, values, edges[k - 1], edges[k], tails[c], room) if k else edges[0]


@inner
def _group(places: Floats, first: int, end: int, levels: Floats, each: int, groups: _Groups) -> int:
    """Make groups of the cells from `first` to `end`, with `each` states in a cell, and return their number.

    places[C, Z] has their nodes of the load; or their levels, if the nodes' levels[n] are not empty.
    """
    count = 0
    for c in range(first, end):
        same = c > first
        for category in range(places.shape[0]):
            same = same and places[category, c] == places[category, c - 1]
        if not same:
            groups.starts[count] = c * each
            for category in range(places.shape[0]):
                place = places[category, c]
                groups.nodes[category, count] = (
                    last_knot_at_or_below(levels, levels.size, place) if levels.size else int(place)
                )
            count += 1
    groups.starts[count] = end * each
    return count


@inner
def _prepare(groups: _Groups, count: int, key: np.uint64, d: int, each: int) -> None:
    """Choose the groups' draws, which are evenly spread within each and from one to the next, and clear their sums."""
    for g in range(count):
        size, cell = groups.starts[g + 1] - groups.starts[g], groups.starts[g] // each
        for draw in range(2):
            step = _STEPS[(d + 5 * draw) % _STEPS.size]
            stride = max(int(step * size), 1)
            while math.gcd(stride, size) > 1:
                stride += 1
            groups.order[g, draw, 0], groups.order[g, draw, 1] = stride, int(size * uniform(key, 8 + 2 * cell + draw))
            groups.shifts[g, draw] = (uniform(key, 5 + draw) + cell * step) % 1.0
        for t in range(groups.sums.shape[1]):
            elementary.fill(groups.sums[g, t], 0.0)
            groups.sums[g, t, _Sum.LEAST] = -math.inf


@inner
def _taken(groups: _Groups, g: int, t: int, draw: int, chance: float) -> tuple[int, int]:
    """The range of a group's draws that fall on its next way, or background, which is drawn with some probability."""
    size, first = groups.starts[g + 1] - groups.starts[g], int(groups.sums[g, t, _Sum.DRAWN + draw])
    groups.sums[g, t, _Sum.REACHED + draw] += chance
    end = min(math.ceil(size * groups.sums[g, t, _Sum.REACHED + draw] / _SHORT - groups.shifts[g, draw]), size)
    groups.sums[g, t, _Sum.DRAWN + draw] = end
    return first, end


@inner
def _state(groups: _Groups, g: int, draw: int, i: int) -> int:
    """The state that a group's draw i goes to."""
    size = groups.starts[g + 1] - groups.starts[g]
    return int(groups.starts[g] + (i * groups.order[g, draw, 0] + groups.order[g, draw, 1]) % size)


@inner
def _add_paths(risks: Records, rows: Floats, start: int, nodes: Ints, t: int, sums: Floats) -> None:
    """Add the paths start + nodes[G] of a block to the groups' sums[G, T, _SUMS], for the `risks` of type t."""
    reached, spared = rows[risks[Risk.BACKGROUND].chance], rows[risks[Risk.BACKGROUND].loss]
    standing = rows[risks[Risk.NON_FAILURE].chance]
    for g in range(nodes.size):
        k = start + nodes[g]
        if reached[k] > 0:
            sums[g, t, _Sum.STANDING] += standing[k]
            sums[g, t, _Sum.BACKGROUND] += reached[k] * spared[k]
            sums[g, t, _Sum.MOST] = max(sums[g, t, _Sum.MOST], spared[k])
            sums[g, t, _Sum.LEAST] = max(sums[g, t, _Sum.LEAST], -spared[k])
    for risk in range(FIRST_MODE_RISK, risks.shape[0], 2):
        chance, loss = rows[risks[risk].chance], rows[risks[risk].loss]
        for g in range(nodes.size):
            p = chance[start + nodes[g]]
            if p > 1e-290:
                sums[g, t, _Sum.CHANCE] += p
                sums[g, t, _Sum.ROOT] += math.sqrt(p)
                sums[g, t, _Sum.FOURTH_ROOT] += math.sqrt(math.sqrt(p))
                sums[g, t, _Sum.MOMENT] += p * loss[start + nodes[g]]


@inner
def _draw_paths(
    risks: Records,
    rows: Floats,
    start: int,
    nodes: Ints,
    levels: Floats,
    t: int,
    evenness: float,
    groups: _Groups,
    out: Floats,
) -> None:
    """Write the paths start + nodes[G] of a block into those states of out[K Z, WIDE_LINES] that draw them."""
    reached, spared = rows[risks[Risk.BACKGROUND].chance], rows[risks[Risk.BACKGROUND].loss]
    standing, sums = rows[risks[Risk.NON_FAILURE].chance], groups.sums
    for g in range(nodes.size):
        k = start + nodes[g]
        if reached[k] > 0 and sums[g, t, _Sum.MOST] > -sums[g, t, _Sum.LEAST]:
            stands = standing[k] / sums[g, t, _Sum.STANDING] if sums[g, t, _Sum.STANDING] > 0 else reached[k]
            lost = (
                reached[k] * spared[k] / sums[g, t, _Sum.BACKGROUND] if sums[g, t, _Sum.BACKGROUND] > 0 else reached[k]
            )
            drawn = (1 - _BY_BACKGROUND) * 0.5 * (reached[k] + stands) + _BY_BACKGROUND * lost
            first, end = _taken(groups, g, t, 1, drawn)
            for i in range(first, end):
                s = _state(groups, g, 1, i)
                out[s, Cell.BACKGROUND] = spared[k]
                out[s, Wide.STANDING_WEIGHT], out[s, Wide.BACKGROUND_WEIGHT] = stands / drawn, reached[k] / drawn
    for risk in range(FIRST_MODE_RISK, risks.shape[0], 2):
        chance, loss, added = rows[risks[risk].chance], rows[risks[risk].loss], rows[risks[risk + 1].loss]
        for g in range(nodes.size):
            k = start + nodes[g]
            if chance[k] > 1e-290:
                p, root = chance[k] / sums[g, t, _Sum.CHANCE], math.sqrt(chance[k])
                lost = chance[k] * loss[k] / sums[g, t, _Sum.MOMENT] if sums[g, t, _Sum.MOMENT] > 0 else p
                drawn = (0.8 - evenness) * (p + _BY_LOSS * (lost - p)) + 0.2 * root / sums[g, t, _Sum.ROOT]
                drawn += evenness * math.sqrt(root) / sums[g, t, _Sum.FOURTH_ROOT]
                first, end = _taken(groups, g, t, 0, drawn)
                for i in range(first, end):
                    s = _state(groups, g, 0, i)
                    out[s, Cell.FAILURE], out[s, Cell.INCREMENT], out[s, Cell.WEIGHT] = loss[k], added[k], p / drawn
                    out[s, Wide.MODE], out[s, Wide.LEVEL] = (risk - FIRST_MODE_RISK) // 2, levels[nodes[g]]


@inner
def _start_states(groups: _Groups, count: int, levels: Floats, t: int, out: Floats) -> None:
    """Write to out[K Z, WIDE_LINES] what the groups' states hold unless a path is drawn for them."""
    for g in range(count):
        for s in range(groups.starts[g], groups.starts[g + 1]):
            elementary.fill(out[s], 0.0)
            out[s, Cell.CHANCE], out[s, Cell.BACKGROUND] = (
                min(groups.sums[g, t, _Sum.CHANCE], 1.0),
                groups.sums[g, t, _Sum.MOST],
            )
            out[s, Wide.STANDING_WEIGHT] = out[s, Wide.BACKGROUND_WEIGHT] = 1.0
            out[s, Wide.LEVEL] = levels[groups.nodes[0, g]]


@kernel
def export_on_thread(
    thread: int,
    threads: int,
    diagram: Diagram,
    integral: Integral,
    load: Load,
    frozen: bool,
    checks: int,
    values: Floats,
    keys: Keys,
    tails: Floats,
    evenness: float,
    out: Floats,
    d: int,
) -> None:
    """Sample K states of a diagram in each of Z cells, for one thread's share of R tables.

    The paths are walked twice with the load at the cells' levels: for each cell's sums, and then to draw. A way of
    probability p and loss n is drawn with the probability

        (0.8 - evenness) (0.65 p / sum(p) + 0.35 p n / sum(p n))
        + 0.2 p^(1/2) / sum(p^(1/2)) + evenness p^(1/4) / sum(p^(1/4)).

    The background is drawn mostly by the mean of a path's probability and of its probability given no failure.

    Parameters
    ----------
    thread, threads : int
        This thread's number and the number of threads, as `threads.spread` passes them.
    diagram, integral : Diagram, Integral
        The lowered diagram.
    load : Load
        Its load, which is the innermost node of the block. If there is none, all the cells are alike.
    frozen : bool
        Whether an automatic load keeps the nodes of its mesh beside the cells' levels, as freezing needs.
    checks : int
        The number of the diagram's checks, whose faults are not reported here.
    values : ndarray(float, shape=(R or 1, V))
        Each table's numbers, with the meshes of all automatic loads but, unless `frozen`, that of `load`.
    keys : ndarray(uint64, shape=(R,))
        They seed the draws.
    tails : ndarray(float, shape=(R, Z))
        The load's exceedance probability in each cell, descending.
    evenness : float
        From 0 to 0.8. Not checked.
    out : ndarray(float, shape=(R, T, D, K Z, WIDE_LINES))
        out[:, :, d] is overwritten.
    d : int
        The diagram's number in the system.
    """
    cells, types, categories = tails.shape[1], out.shape[1], load.starts.size - 1
    each, per_type = out.shape[3] // cells, diagram.outcomes.shape[0] // types
    own, block_room, flags = (
        np.empty(values.shape[1]),
        np.empty(diagram.code.shape[0] * diagram.width),
        np.zeros((checks, 2)),
    )
    sizes, branches = np.zeros(diagram.outer.size, np.int64), np.zeros(diagram.outer.size, np.int64)
    places, room, edges = (
        np.zeros((categories, cells)),
        np.empty(load.room + 3 * load.hazard.shape[0]),
        np.zeros(load.room + 1),
    )
    groups = _Groups(
        np.empty(cells + 1, np.int64),
        np.empty((categories, cells), np.int64),
        np.empty((cells, 2, 2), np.int64),
        np.empty((cells, 2)),
        np.empty((cells, types, _SUMS)),
    )
    start, stop = thread_range(thread, threads, out.shape[0])
    for r in range(start, stop):
        given = values[r if values.shape[0] > 1 else 0]
        elementary.copy(given, own)
        if load.room:
            _locate(load, own, tails[r], room, edges, places)
        kept = int(given[load.nodes]) if frozen else 0
        batch = (load.room - kept) // categories if load.automatic else cells
        for first in range(0, cells, batch):
            end, levels = min(first + batch, cells), own[load.levels : load.levels + load.room] if load.room else edges
            if load.automatic:
                own[load.nodes] = kept + categories * (end - first)
                levels = levels_of(load, own)
                elementary.copy(given[load.levels : load.levels + kept], levels)
                for category in range(categories):
                    elementary.copy(places[category, first:end], levels[kept + category * (end - first) :])
                sort(levels)
            for category in range(categories if load.room else 0):
                elementary.fill(shares_of(load, own)[Share.CHANCE, category, : levels.size], 1.0)
            count = _group(places, first, end, levels if load.automatic else levels[:0], each, groups)
            _prepare(groups, count, keys[r], d, each)
            rows = elementary.shaped(block_room, (diagram.code.shape[0], layout(diagram, integral, own, sizes)))
            for drawing in range(2):
                for t in range(types if drawing else 0):
                    _start_states(groups, count, levels, t, out[r, t, d])
                changed, block = -1, 0
                while block == 0 or changed >= 0:
                    if sizes.size or not drawing:  # A single block is still there.
                        run_block(diagram.code, own, branches, changed, rows, flags)
                    for line in range(0, rows.shape[1], levels.size):
                        nodes = groups.nodes[int(rows[load.category, line]), :count]
                        for t in range(types):
                            risks = diagram.outcomes[t * per_type : (t + 1) * per_type]
                            if drawing:
                                _draw_paths(risks, rows, line, nodes, levels, t, evenness, groups, out[r, t, d])
                            else:
                                _add_paths(risks, rows, line, nodes, t, groups.sums)
                    changed, block = advance(sizes, branches), block + 1
