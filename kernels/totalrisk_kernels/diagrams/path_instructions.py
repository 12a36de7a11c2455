"""The instructions of an influence diagram, run on a block of paths. What is not a number stays so until a CHECK."""

import math

import numpy as np

from totalrisk_kernels.arrays import diagram_plan as layout
from totalrisk_kernels.arrays.component_plan import LINEAR
from totalrisk_kernels.arrays.diagram_plan import (
    AT,
    DEPTH,
    OP,
    OTHER_SIZE,
    SIZE,
    WIDE,
    X_SCALE,
    Y_SCALE,
    Z_SCALE,
    A,
    B,
    C,
)
from totalrisk_kernels.distributions.dispatch import tails
from totalrisk_kernels.functions import interpolation
from totalrisk_kernels.numerics import elementary, special
from totalrisk_kernels.numerics.rounding import added, lowered, raised
from totalrisk_kernels.runtime.jit import Floats, Ints, inner, pasted


@pasted
def _locate(x: Floats, scaled: Floats, n: int, scale: int, level: float, i: int) -> tuple[int, float]:
    """The knot of x[n] at or below a level, trying i first, and the share of the way to the next; 0 beyond the ends."""
    top = raised(level)
    if not (i < n - 1 and x[np.uint64(i)] <= top < x[np.uint64(i + 1)]):
        i = interpolation.last_knot_at_or_below(x, n, top)
    share = 0.0
    if 0 <= i < n - 1 and lowered(level) > x[np.uint64(i)]:
        start, end = scaled[np.uint64(i)], scaled[np.uint64(i + 1)]
        if end > start:
            share = max(
                ((level if scale == LINEAR else interpolation.to_scale(level, scale)) - start) / (end - start), 0.0
            )
    return max(i, 0), share


@inner
def _curve(step: Ints, table: Floats, x: Floats, out: Floats) -> None:
    """out[N] = a table at x[N]. Where it is level, or read at a knot, it gives back exactly what was entered."""
    n, x_scale, y_scale, i = step[SIZE], step[X_SCALE], step[Y_SCALE], 0
    y, scaled_x, scaled_y = table[n:], table[2 * n :], table[3 * n :]
    for k in range(out.size):
        i, share = _locate(table, scaled_x, n, x_scale, x[k], i)
        at = np.uint64(i)
        value = y[at]
        if share > 0 and y[at + np.uint64(1)] != value:
            value = scaled_y[at] + share * (scaled_y[at + np.uint64(1)] - scaled_y[at])
            value = value if y_scale == LINEAR else interpolation.from_scale(value, y_scale)
        out[k] = value if x[k] == x[k] else math.nan


@inner
def _surface(step: Ints, table: Floats, x: Floats, y: Floats, out: Floats) -> None:
    """out[N] = a table in two variables at x[N] and y[N], bilinear on its scales."""
    n, m, i, j = step[SIZE], step[OTHER_SIZE], 0, 0
    scaled_x, ys, scaled_y = table[n:], table[2 * n :], table[2 * n + m :]
    z, scaled = table[2 * (n + m) :], table[2 * (n + m) + n * m :]
    for k in range(out.size):
        i, down = _locate(table, scaled_x, n, step[X_SCALE], x[k], i)
        j, across = _locate(ys, scaled_y, m, step[Y_SCALE], y[k], j)
        at, right, below = np.uint64(i * m + j), np.uint64(across > 0), np.uint64(m if down > 0 else 0)
        upper = scaled[at] + across * (scaled[at + right] - scaled[at])
        lower = scaled[at + below] + across * (scaled[at + below + right] - scaled[at + below])
        value = upper + down * (lower - upper)
        if step[Z_SCALE] != LINEAR:
            value = z[at] if value == scaled[at] else interpolation.from_scale(value, step[Z_SCALE])
        out[k] = value if x[k] == x[k] and y[k] == y[k] else math.nan


@inner
def _check(limits: Floats, x: Floats, weights: Floats, flag: Floats, out: Floats) -> None:
    least, most, slack, wrong = limits[0], limits[1], limits[2], False
    for k in range(out.size):
        wrong |= (weights[k] > 0) & (not ((x[k] >= least - slack) & (x[k] <= most + slack)))
        out[k] = min(x[k], most) if x[k] > least else least
    for k in range(out.size if wrong else 0):
        if weights[k] > 0 and not least - slack <= x[k] <= most + slack:
            kind = layout.OUT_OF_RANGE if abs(x[k]) < math.inf else layout.NOT_FINITE
            if kind > flag[0]:
                flag[0], flag[1] = kind, x[k]


@inner
def _freeze(run: int, x: Floats, likeliest: Floats, out: Floats) -> None:
    for start in range(0, out.size, run):
        held = start
        for k in range(start, min(start + run, out.size)):
            held = held if likeliest[held] >= 1 else k
            out[k] = x[held]


@inner
def _arithmetic(op: int, a: Floats, b: Floats, out: Floats) -> None:
    """out[N] = a[N] op b[N]. Numbers that differ by rounding are equal, and their difference is 0."""
    if op == layout.ADD:
        for k in range(out.size):
            out[k] = added(a[k], b[k])
    elif op == layout.SUBTRACT:
        for k in range(out.size):
            out[k] = added(a[k], -b[k])
    elif op == layout.MULTIPLY:
        for k in range(out.size):
            out[k] = a[k] * b[k]
    elif op == layout.DIVIDE:
        for k in range(out.size):
            out[k] = a[k] / b[k]
    elif op == layout.LEAST:
        for k in range(out.size):
            out[k] = a[k] if (a[k] < b[k]) | (a[k] != a[k]) else b[k]
    elif op == layout.MOST:
        for k in range(out.size):
            out[k] = a[k] if (a[k] > b[k]) | (a[k] != a[k]) else b[k]
    elif op == layout.BELOW:
        for k in range(out.size):
            top = raised(a[k])
            out[k] = 1.0 if top < b[k] else 0.0 if top >= b[k] else math.nan
    elif op == layout.EQUAL:
        for k in range(out.size):
            apart = (raised(a[k]) < b[k]) | (raised(b[k]) < a[k])
            out[k] = 0.0 if apart else 1.0 if (a[k] == a[k]) & (b[k] == b[k]) else math.nan
    else:
        for k in range(out.size):
            if op == layout.POWER:
                out[k] = a[k] ** b[k] if a[k] == a[k] and b[k] == b[k] else math.nan
            elif op == layout.NORMAL_CDF:
                out[k] = special.ndtr(a[k]) if a[k] == a[k] else math.nan
            else:
                out[k] = math.exp(a[k]) if op == layout.EXP else math.log(a[k])


@inner
def run_block(code: Ints, values: Floats, branches: Ints, changed: int, rows: Floats, flags: Floats) -> None:
    """Bring rows[instructions, W] up to date after the outer nodes from `changed` on took new branches."""
    for i in range(code.shape[0]):
        step = code[i]
        if step[DEPTH] < changed:
            continue
        op, numbers, size = step[OP], values[step[AT] :], step[SIZE]
        a, b, c, out = rows[step[A]], rows[step[B]], rows[step[C]], rows[i, : rows.shape[1] if step[WIDE] else 1]
        if op >= layout.ADD:
            _arithmetic(op, a, b, out)
        elif op == layout.CHOOSE:
            for k in range(out.size):
                yes, no = b[k], c[k]
                out[k] = no if a[k] == 0 else yes if a[k] == a[k] else math.nan
        elif op == layout.NUMBER or op == layout.OUTER:
            out[0] = numbers[0] if op == layout.NUMBER else branches[step[DEPTH]]
        elif op == layout.INNER:
            for k in range(out.size):
                out[k] = k // step[OTHER_SIZE] % size
        elif op == layout.LOOKUP:
            for k in range(out.size):
                out[k] = numbers[int(a[k])]
        elif op == layout.CURVE:
            _curve(step, numbers, a, out)
        elif op == layout.SURFACE:
            _surface(step, numbers, a, b, out)
        elif op == layout.CAPACITY:
            for k in range(out.size):
                out[k] = tails(size, numbers[0], numbers[1], numbers[2], numbers[3], a[k])[0] if a[k] == a[k] else a[k]
        elif op == layout.CHECK:
            _check(numbers, a, b, flags[size], out)
        else:
            _freeze(size, a, b, out)
        if not step[WIDE]:
            elementary.fill(rows[i], out[0])
