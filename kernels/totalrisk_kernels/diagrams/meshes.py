"""The mesh of an automatic load: its first levels, and the probability that each node stands for.

A hazard is read only through `hazards.split`, so any hazard will do. Between two nodes, whatever follows from the load
is taken to be straight in the level.
"""

import math

from totalrisk_kernels.arrays.codes import Op
from totalrisk_kernels.arrays.diagram_plan import SHARE_LINES, SPARE_NODES, Load, Share
from totalrisk_kernels.arrays.records import Records
from totalrisk_kernels.functions import hazards
from totalrisk_kernels.integration.mesh import sort
from totalrisk_kernels.numerics import elementary
from totalrisk_kernels.runtime.enums import Code
from totalrisk_kernels.runtime.jit import Floats, inner, pasted

_RAREST_ABOVE, _RAREST_BELOW = 1e-12, 1e-3  # the tails beyond which a first mesh does not follow the hazard
_DEEPEST = 600  # halvings of a first panel


class Shape(Code):
    """What is kept of a hazard at each node, or from it to the next, while a mesh is refined."""

    INVERSE = 0  # 1 over the probability that the node stands for, or 0
    MASS = 1  # the probability up to the next node
    UPPER = 2  # the part of that in the upper half
    ROUGH = 3  # at a panel's start: a bound on the probability that its weights misplace from one end to the other
    ATOM = 4  # the probability at the node's own level


SHAPE_LINES = len(Shape)


@pasted
def levels_of(load: Load, values: Floats) -> Floats:
    """The levels [n] of an automatic load's nodes."""
    return values[load.levels : load.levels + int(values[load.nodes])]


@pasted
def shares_of(load: Load, values: Floats) -> Floats:
    """The lines [SHARE_LINES, C, room] of a load. Those of a fixed cut end after the first."""
    found: Floats = elementary.shaped(values[load.shares :], (SHARE_LINES, load.starts.size - 1, load.room))
    return found


@pasted
def hazard_of(load: Load, category: int) -> Records:
    """The instructions of one category's hazard."""
    return load.hazard[load.starts[category] : load.starts[category + 1]]


@pasted
def most_panels(load: Load) -> int:
    """The panels that a mesh has room for."""
    return (load.room - SPARE_NODES - 1) // 2


@inner
def is_narrow(start: float, end: float) -> bool:
    """Whether two levels are too close to be told apart by a diagram's tables and comparisons."""
    return end - start <= 1e-10 * max(abs(start), abs(end)) + 1e-30


@inner
def _outermost(hazard: Records, values: Floats, level: float, side: float, stack: Floats) -> float:
    """The level beyond which a hazard has no probability, sought from `level` upward (`side` 1) or downward (-1)."""
    inside, step = level, 1e-6 * (1 + abs(level))
    while abs(level) < 1e150:
        below, _, above = hazards.split(hazard, values, level, stack)
        if (above if side > 0 else below) <= 0:
            break
        inside, level, step = level, level + side * step, 4 * step
    middle = 0.5 * (inside + level)
    while middle != inside and middle != level:
        below, _, above = hazards.split(hazard, values, middle, stack)
        inside, level = (middle, level) if (above if side > 0 else below) > 0 else (inside, middle)
        middle = 0.5 * (inside + level)
    return level


@inner
def _known_levels(load: Load, values: Floats, marks: Floats, stack: Floats, out: Floats) -> int:
    """Write the ends of a load's range to `out` in order, with the marks and the knots between; return how many."""
    count, least, most = 2, math.inf, -math.inf
    for category in range(load.starts.size - 1):
        hazard, first = hazard_of(load, category), count
        hazards.set_ends(hazard, values)
        for i in range(hazard.shape[0]):
            op, at = hazard[i].op, hazard[i].at
            start, end = (at + 4, at + 6) if op == Op.DISTRIBUTION else (at, at + hazard[i].length * (op == Op.TABLE))
            for k in range(start, min(end, start + out.size - count)):
                out[count] = values[k]
                count += 1
        sort(out[first:count])
        least = min(least, _outermost(hazard, values, out[first] if count > first else 0.0, -1.0, stack))
        most = max(most, _outermost(hazard, values, out[count - 1] if count > first else 0.0, 1.0, stack))
    out[0], out[1] = min(max(least, load.low), load.high), min(max(most, load.low), load.high)
    for k in range(min(marks.size, out.size - count)):
        out[count] = marks[k]
        count += 1
    for k in range(2, count):
        out[k] = min(max(out[k], out[0]), out[1])
    sort(out[:count])
    kept = 1
    for k in range(1, count):
        if out[k] > out[kept - 1]:
            out[kept] = out[k]
            kept += 1
    return kept


@inner
def _fall(load: Load, values: Floats, start: float, end: float, stack: Floats) -> float:
    """The most by which the log odds of exceedance fall strictly between two levels, in any category."""
    most = 0.0
    for category in range(load.starts.size - 1):
        below, at, above = hazards.split(hazard_of(load, category), values, start, stack)
        under, on, over = hazards.split(hazard_of(load, category), values, end, stack)
        upper = (above + _RAREST_ABOVE) / (on + over + _RAREST_ABOVE)
        most = max(most, upper * (under + _RAREST_BELOW) / (below + at + _RAREST_BELOW))
    return math.log(max(most, 1.0))


@inner
def first_edges(load: Load, values: Floats, marks: Floats, fall: float, room: Floats, out: Floats) -> int:
    """Choose the levels at which the first panels of a load end.

    They are the ends of its range, its hazards' knots, some marks, and as many more as follow the hazards.

    Parameters
    ----------
    load : Load
        An automatic load.
    values : ndarray(float, shape=(V,))
        One realization's numbers. Changed in place by `hazards.set_ends`.
    marks : ndarray(float, ndim=1)
        Levels, in any order. Those outside the range are left out.
    fall : float
        The most by which the log odds of exceedance may fall in a panel.
    room : ndarray(float, shape=(load.room + 3 instructions,))
        Scratch.
    out : ndarray(float, shape=(load.room,))
        Its start is overwritten with the levels, ascending.

    Returns
    -------
    int
        The number of levels, at most `most_panels` + 1.
    """
    most, stack = most_panels(load), room[load.room :]
    known, waiting = room[:most], room[most : most + _DEEPEST]
    size, count = _known_levels(load, values, marks, stack, known), 1
    out[0] = known[0]
    for k in range(1, size):
        waiting[0], depth = known[k], 1
        while depth:
            start, end = out[count - 1], waiting[depth - 1]
            free = depth < _DEEPEST and count + depth + size - k <= most and not is_narrow(start, end)
            if free and _fall(load, values, start, end, stack) > fall:
                waiting[depth] = math.sqrt(start) * math.sqrt(end) if 0 < 4 * start < end else 0.5 * (start + end)
                depth += 1
            else:
                out[count] = end
                count, depth = count + 1, depth - 1
    return count


@inner
def set_nodes(load: Load, values: Floats, edges: Floats) -> None:
    """Give a load the nodes of the panels between edges[P + 1]."""
    values[load.nodes] = 2 * edges.size - 1
    levels = levels_of(load, values)
    for p in range(edges.size):
        levels[2 * p] = edges[p]
    for p in range(edges.size - 1):
        levels[2 * p + 1] = 0.5 * (edges[p] + edges[p + 1])


@inner
def weigh(load: Load, values: Floats, stack: Floats, shape: Floats) -> None:
    """Share each category's probability among the nodes of a mesh, so that a function straight between them is exact.

    Of the probability m between two nodes, with q in its upper half, the upper node gets (m + 4 q) / 6. That is
    Simpson's rule for the integral of the exceedance probability. A node also gets what lies at its own level, and the
    end nodes all that lies beyond them.

    Parameters
    ----------
    load : Load
        An automatic load, whose nodes are set.
    values : ndarray(float, shape=(V,))
        One realization's numbers, after `first_edges`. The load's lines of `Share` are overwritten.
    stack : ndarray(float, ndim=1)
        Scratch for `hazards.split`.
    shape : ndarray(float, shape=(C or more, SHAPE_LINES, room or more))
        Overwritten with the lines of `Shape`.
    """
    levels, shares = levels_of(load, values), shares_of(load, values)
    for category in range(load.starts.size - 1):
        hazard, own = hazard_of(load, category), shape[category]
        chance, up, down = shares[Share.CHANCE, category], shares[Share.UP, category], shares[Share.DOWN, category]
        mass, upper = own[Shape.MASS], own[Shape.UPPER]
        below, at, above = hazards.split(hazard, values, levels[0], stack)
        reached = below + at
        chance[0], down[0] = reached, 0.0
        for k in range(levels.size - 1):
            between = higher = at = 0.0
            if levels[k + 1] > levels[k]:
                below, at, over = hazards.split(hazard, values, levels[k + 1], stack)
                under, on, beyond = hazards.split(hazard, values, 0.5 * (levels[k] + levels[k + 1]), stack)
                # Differences are taken in the smaller tail, which has the digits.
                between = max(above - (at + over) if above < 0.5 else below - reached, 0.0)
                higher = min(max(beyond - (at + over) if above < 0.5 else below - (under + on), 0.0), between)
                reached, above = below + at, over
            mass[k], upper[k], down[k + 1] = between, higher, (between + 4 * higher) / 6
            up[k] = between - down[k + 1]
            chance[k], chance[k + 1] = chance[k] + up[k], at + down[k + 1]
        chance[levels.size - 1], up[levels.size - 1] = chance[levels.size - 1] + above, 0.0
        for k in range(levels.size):
            own[Shape.ATOM, k] = max(chance[k] - up[k] - down[k], 0.0)
            own[Shape.INVERSE, k] = 1 / chance[k] if chance[k] > 1e-300 else 0.0
            up[k], down[k] = up[k] * own[Shape.INVERSE, k], down[k] * own[Shape.INVERSE, k]
        for k in range(0, levels.size - 1, 2):
            own[Shape.ROUGH, k] = abs(mass[k] - 4 * upper[k] + 3 * mass[k + 1] - 4 * upper[k + 1]) / 6
