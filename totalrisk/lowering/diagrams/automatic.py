"""What the kernels need to know of a diagram's loads, and to integrate those with `intervals: auto`."""

import numpy as np

from totalrisk_kernels.arrays.codes import PathOp
from totalrisk_kernels.arrays.component_plan import INSTRUCTION, Floats, Ints
from totalrisk_kernels.arrays.diagram_plan import WATCHED, Integral, Load
from totalrisk_kernels.arrays.records import Records

from .load_cuts import Cut

TOLERANCE = 1e-3  # that is promised

_MOST_MARKS = 200
_BESIDE = 3e-11  # relative: farther than two numbers that count as equal, but too near to be cut again

NO_LOAD = Load(False, 0, 0, 0, 0, 0, np.zeros(0, INSTRUCTION), np.zeros(2, np.int64), -np.inf, np.inf, np.zeros(0))


def beside(steps: Floats) -> Floats:
    """Marks at some levels and on both sides of each, so that a step there lies in a panel of no account."""
    return np.unique(np.outer(steps, [1 - _BESIDE, 1, 1 + _BESIDE]))[:_MOST_MARKS]


def _marks(code: Records, template: Floats, level: int) -> Floats:
    """The knots of the tables that read the row `level` itself, and both sides of the steps in them and in tests."""
    knots, steps = [np.zeros(0)], [np.zeros(0)]
    for op, a, b, _, at, n, m, *_ in code[(code["a"] == level) | (code["b"] == level)].tolist():
        if op in (PathOp.CURVE, PathOp.SURFACE):
            knots += [template[at : at + n]] * (a == level) + [template[at + 2 * n : at + 2 * n + m]] * (b == level)
        elif op in (PathOp.BELOW, PathOp.EQUAL) and (other := code[a + b - level])["op"] == PathOp.NUMBER:
            steps.append(template[[other["at"]]])
    steps += [x[1:][np.diff(x) == 0] for x in knots]
    sides = beside(np.concatenate(steps))
    found = np.unique(np.concatenate([*knots, sides], axis=None))
    return found if found.size <= _MOST_MARKS else sides


def load_of(cut: Cut, code: Records, template: Floats, level: int, category: int) -> Load:
    """An exceedance node for the kernels. `level` and `category` are rows of `code`."""
    starts = np.cumsum([0, *map(len, cut.hazards)], dtype=np.int64)
    marks = _marks(code, template, level) if cut.automatic else np.zeros(0)
    low, high = map(float, cut.bounds[[0, -1]])
    where = cut.nodes, next(iter(cut.variables.values())), cut.chances, category
    return Load(cut.automatic, cut.room, *where, np.concatenate(cut.hazards), starts, low, high, marks)


def integral_of(along: Load, across: Load, traced: Ints, others: Ints) -> Integral:
    """The integral over some loads. traced[any, 2] and others[any, 2] are rows of probability and of loss."""
    watched = dict.fromkeys(map(tuple, others.tolist()), 0) | dict.fromkeys(map(tuple, traced.tolist()), 1)
    rows = [(*pair, curve) for pair, curve in sorted(watched.items()) if pair[0] > 0]
    return Integral(along, across, np.array(rows, WATCHED), 0.8 * TOLERANCE)
