"""The instructions of an influence diagram, run on a block of paths.

A NaN passes through comparisons, tables and choices, so that a later PathOp.CHECK can report it.
"""

import math

from totalrisk_kernels.arrays.codes import PathFault, PathOp
from totalrisk_kernels.arrays.records import Records
from totalrisk_kernels.distributions.dispatch import tails
from totalrisk_kernels.functions.instructions import along_reach
from totalrisk_kernels.functions.interpolation import read_curve, read_surface
from totalrisk_kernels.numerics import elementary, special
from totalrisk_kernels.numerics.rounding import added, raised
from totalrisk_kernels.runtime.jit import Floats, Ints, inner


@inner
def _check(limits: Floats, x: Floats, weights: Floats, flag: Floats, out: Floats) -> None:
    """Clip x[N] to a range into out[N], and note a value that is out of range on a path that can happen.

    `limits` holds the least and greatest values allowed, and a slack. A NaN becomes the least. A value beyond the
    slack, where weights[N] is above 0, puts its `PathFault` and itself in flag[2], unless that already holds as great a
    fault.
    """
    least, most, slack, wrong = limits[0], limits[1], limits[2], False
    for k in range(out.size):
        wrong |= (weights[k] > 0) & (not ((x[k] >= least - slack) & (x[k] <= most + slack)))
        out[k] = min(x[k], most) if x[k] > least else least
    for k in range(out.size if wrong else 0):
        if weights[k] > 0 and not least - slack <= x[k] <= most + slack:
            kind = PathFault.OUT_OF_RANGE if abs(x[k]) < math.inf else PathFault.NOT_FINITE
            if kind > flag[0]:
                flag[0], flag[1] = kind, x[k]


@inner
def _freeze(run: int, x: Floats, likeliest: Floats, out: Floats) -> None:
    """Copy x[N] to out[N], but hold the value within each `run` of paths from the first at which likeliest[N] >= 1."""
    for start in range(0, out.size, run):
        held = start
        for k in range(start, min(start + run, out.size)):
            held = held if likeliest[held] >= 1 else k
            out[k] = x[held]


@inner
def _arithmetic(op: int, a: Floats, b: Floats, out: Floats) -> None:
    """Apply an arithmetic `PathOp` to a[N] and b[N], or to a[N] alone, into out[N].

    Numbers that differ by rounding are equal, and their difference is 0. A comparison gives 1, 0 or NaN.
    """
    if op == PathOp.ADD:
        for k in range(out.size):
            out[k] = added(a[k], b[k])
    elif op == PathOp.SUBTRACT:
        for k in range(out.size):
            out[k] = added(a[k], -b[k])
    elif op == PathOp.MULTIPLY:
        for k in range(out.size):
            out[k] = a[k] * b[k]
    elif op == PathOp.DIVIDE:
        for k in range(out.size):
            out[k] = a[k] / b[k]
    elif op == PathOp.LEAST:
        for k in range(out.size):
            out[k] = a[k] if (a[k] < b[k]) | (a[k] != a[k]) else b[k]
    elif op == PathOp.MOST:
        for k in range(out.size):
            out[k] = a[k] if (a[k] > b[k]) | (a[k] != a[k]) else b[k]
    elif op == PathOp.BELOW:
        for k in range(out.size):
            top = raised(a[k])
            out[k] = 1.0 if top < b[k] else 0.0 if top >= b[k] else math.nan
    elif op == PathOp.EQUAL:
        for k in range(out.size):
            apart = (raised(a[k]) < b[k]) | (raised(b[k]) < a[k])
            out[k] = 0.0 if apart else 1.0 if (a[k] == a[k]) & (b[k] == b[k]) else math.nan
    else:
        for k in range(out.size):
            if op == PathOp.POWER:
                out[k] = a[k] ** b[k] if a[k] == a[k] and b[k] == b[k] else math.nan
            elif op == PathOp.NORMAL_CDF:
                out[k] = special.ndtr(a[k]) if a[k] == a[k] else math.nan
            else:
                out[k] = math.exp(a[k]) if op == PathOp.EXP else math.log(a[k])


@inner
def run_block(code: Records, values: Floats, branches: Ints, changed: int, rows: Floats, flags: Floats) -> None:
    """Evaluate a diagram's instructions on one block of W paths, skipping those whose rows are still up to date.

    Instruction i fills row i; `PathOp` lists what they compute. One that is not `wide` is computed for the first path
    and copied to the rest.

    Parameters
    ----------
    code : ndarray(PATH_INSTRUCTION, shape=(I,))
        The instructions, in running order.
    values : ndarray(float, shape=(V,))
        One realization's numbers.
    branches : ndarray(int, ndim=1)
        The present branch of each outer node.
    changed : int
        The first outer node whose branch changed since the last call, or -1 to run every instruction. Those of a lesser
        `depth` are skipped.
    rows : ndarray(float, shape=(I, W))
        Updated in place. Unless `changed` is -1, it must hold the results of the last call.
    flags : ndarray(float, shape=(checks, 2))
        Updated in place with each check's greatest `PathFault`, and the first value that had it. Zero at first.
    """
    following = 0
    while following < code.shape[0]:
        i, step = following, code[following]
        following = max(i + 1, step.deeper if step.depth < changed else 0)
        if step.depth < changed:
            continue
        op, numbers, size = step.op, values[step.at :], step.length
        a, b, c, out = rows[step.a], rows[step.b], rows[step.c], rows[i, : rows.shape[1] if step.wide else 1]
        if op >= PathOp.ADD:
            _arithmetic(op, a, b, out)
        elif op == PathOp.CHOOSE:
            for k in range(out.size):
                yes, no = b[k], c[k]
                out[k] = no if a[k] == 0 else yes if a[k] == a[k] else math.nan
        elif op == PathOp.NUMBER or op == PathOp.OUTER:
            out[0] = numbers[0] if op == PathOp.NUMBER else branches[step.depth]
        elif op == PathOp.INNER:
            for k in range(out.size):
                out[k] = k // step.other_length % size
        elif op == PathOp.LOOKUP:
            for k in range(out.size):
                out[k] = numbers[int(a[k])]
        elif op == PathOp.CURVE:
            read_curve(step, numbers, a, out)
        elif op == PathOp.SURFACE:
            read_surface(step, numbers, a, b, out)
        elif op == PathOp.CAPACITY:
            for k in range(out.size):
                out[k] = tails(size, numbers[0], numbers[1], numbers[2], numbers[3], a[k])[0] if a[k] == a[k] else a[k]
        elif op == PathOp.PICK:
            for k in range(out.size):
                out[k] = rows[step.b + 1 - size + int(a[k]), k]
        elif op == PathOp.REACH:
            along_reach(numbers[0], numbers[1 : 1 + size], a, out)
        elif op == PathOp.CHECK:
            _check(numbers, a, b, flags[size], out)
        else:
            _freeze(size, a, b, out)
        if not step.wide:
            elementary.fill(rows[i], out[0])
