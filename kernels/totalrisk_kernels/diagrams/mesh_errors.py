"""Estimates of the errors in each panel of an automatic load's mesh.

A line is the paths that differ only in that load's node. Each line is judged by itself, so that the errors of several
cannot hide each other.
"""

from totalrisk_kernels.arrays.codes import PathOp
from totalrisk_kernels.arrays.records import Record, Records
from totalrisk_kernels.functions.interpolation import last_knot_at_or_below
from totalrisk_kernels.numerics import elementary
from totalrisk_kernels.runtime.jit import Floats, inner

from .meshes import Shape

CURVE_TOLERANCE = 0.004  # of an F-N ordinate. The functions here give an error as a multiple of it.
LOSS_TOLERANCE = 3e-4  # a loss that is off by less excuses any error in the ordinate


@inner
def integral_errors(chance: Floats, loss: Floats, shape: Floats, errors: Floats) -> None:
    """Add bounds on each panel's errors in the integrals of chance[n], and of chance times loss[n], to errors[2, P].

    With f a conditional probability or mean, the bound is |f(middle) - (f(start) + f(end)) / 2| times the probability
    of the panel's likelier half. That holds for a step or a kink, and is three times the error of a smooth f.
    """
    inverse, mass, rough = shape[Shape.INVERSE], shape[Shape.MASS], shape[Shape.ROUGH]
    for p in range(chance.size // 2):
        k = 2 * p
        a, m, b = chance[k] * inverse[k], chance[k + 1] * inverse[k + 1], chance[k + 2] * inverse[k + 2]
        half = max(mass[k], mass[k + 1])
        errors[0, p] += half * abs(m - 0.5 * (a + b)) + rough[k] * abs(b - a)
        a, m, b = a * loss[k], m * loss[k + 1], b * loss[k + 2]
        errors[1, p] += half * abs(m - 0.5 * (a + b)) + rough[k] * abs(b - a)


@inner
def _half_error(a: float, b: float, mass: float, upper: float, rise: float, allowed: float) -> float:
    """The error of spreading the probability between two nodes evenly over their losses, as a multiple of that allowed.

    The conditional probabilities are a and b there, and the loss changes by `rise` times LOSS_TOLERANCE.
    """
    whole, misplaced = 0.5 * (a + b) * mass, abs(0.5 * (a + b) * (upper - 0.5 * mass) + 0.125 * (b - a) * mass)
    return min(misplaced / allowed, rise * misplaced / whole) if whole > 0 else 0.0


@inner
def curve_errors(
    chance: Floats, loss: Floats, shape: Floats, stepped: bool, floor: float, spare: Floats, out: Floats
) -> None:
    """Raise each panel's greatest error in an F-N curve to that which it makes in one line's.

    The error is relative to the probability of a greater loss on the same line, which the whole curve cannot be below.

    Parameters
    ----------
    chance, loss : ndarray(float, shape=(n,))
        The line's probability and loss at each node.
    shape : ndarray(float, shape=(SHAPE_LINES, n or more))
        The hazard, from `meshes.weigh`.
    stepped : bool
        Whether each node's probability stays at its own loss, and is not spread toward its neighbours'.
    floor : float
        Ordinates below this are held only to the error allowed at it.
    spare : ndarray(float, shape=(P or more,))
        Scratch.
    out : ndarray(float, shape=(P,))
        The errors, as multiples of CURVE_TOLERANCE.
    """
    inverse, mass, upper = shape[Shape.INVERSE], shape[Shape.MASS], shape[Shape.UPPER]
    atom = shape[Shape.ATOM]
    after = before = 0.0  # the probability on either side of a panel, as far as the losses keep rising
    for p in range(chance.size // 2 - 1, -1, -1):
        k = 2 * p
        a, m, b = chance[k] * inverse[k], chance[k + 1] * inverse[k + 1], chance[k + 2] * inverse[k + 2]
        spare[p] = after + b * atom[k + 2]
        own = 0.5 * ((a + m) * mass[k] + (m + b) * mass[k + 1])
        after = spare[p] + own if loss[k] <= loss[k + 1] <= loss[k + 2] else 0.0
    for p in range(chance.size // 2):
        k = 2 * p
        first, middle, last = loss[k], loss[k + 1], loss[k + 2]
        a, m, b = chance[k] * inverse[k], chance[k + 1] * inverse[k + 1], chance[k + 2] * inverse[k + 2]
        own, most = 0.5 * ((a + m) * mass[k] + (m + b) * mass[k + 1]), max(first, middle, last)
        before += a * atom[k]
        greater = (spare[p] if last == most else 0.0) + (before if first == most else 0.0)
        before = before + own if first >= middle >= last else 0.0
        if own > 0 and most > 0:
            allowed, per_loss = CURVE_TOLERANCE * (greater + 0.25 * own + floor), 1 / (LOSS_TOLERANCE * most)
            lost = max(mass[k], mass[k + 1]) * abs(m - 0.5 * (a + b))
            error = lost / (2 * CURVE_TOLERANCE * own + 0.1 * allowed)
            bend, rise = abs(middle - 0.5 * (first + last)), abs(last - first)
            if bend + rise > 0:
                error = max(
                    error,
                    min(own * bend / (1.5 * max(rise, bend) * allowed), bend * per_loss),
                    _half_error(a, m, mass[k], upper[k], abs(middle - first) * per_loss, allowed),
                    _half_error(m, b, mass[k + 1], upper[k + 1], abs(last - middle) * per_loss, allowed),
                    0.2 * min(own / allowed, rise * per_loss) if stepped else 0.0,
                )
            out[p] = max(out[p], error)


@inner
def _off_chord(x: float, y: float, x0: float, y0: float, x1: float, y1: float) -> float:
    """How far the point (x, y) is above or below the line through two others."""
    return abs(y - y0 - (y1 - y0) * (x - x0) / (x1 - x0)) if x1 != x0 else 0.0


@inner
def _passed_knots(step: Record, table: Floats, x: Floats, y: Floats, doubts: Floats) -> None:
    """Add 2 to doubts[P] where a curve, read as y[n] at x[n], has a knot that its panel's three nodes do not reveal."""
    n, j = step.length, 0
    for k in range(x.size - 1):
        low, high, s = min(x[k], x[k + 1]), max(x[k], x[k + 1]), k & -2
        if not (0 < j < n and table[j - 1] <= low < table[j]):
            j = last_knot_at_or_below(table, n, low) + 1
        while j < n and table[j] < high:
            seen = 3 * _off_chord(x[s + 1], y[s + 1], x[s], y[s], x[s + 2], y[s + 2]) + 1e-3 * abs(table[n + j])
            if _off_chord(table[j], table[n + j], x[k], y[k], x[k + 1], y[k + 1]) > seen + 1e-3 * abs(y[k]):
                doubts[k // 2] += 2
            j += 1


@inner
def _passed_cells(knots: Floats, x: Floats, doubts: Floats) -> None:
    """Add 2 to doubts[P] where x[n] passes two or more of a surface's knots between two nodes."""
    before = last_knot_at_or_below(knots, knots.size, x[0])
    for k in range(1, x.size):
        after = last_knot_at_or_below(knots, knots.size, x[k])
        doubts[(k - 1) // 2] += 2 * (abs(after - before) > 1)
        before = after


@inner
def _moves(step: Record, depth: int) -> bool:
    """Whether an instruction changes along the last outer node, which has that `depth`; with -1, along the block."""
    return bool(step.wide != 0 if depth < 0 else step.depth == depth)


@inner
def find_doubts(
    code: Records, values: Floats, rows: Floats, depth: int, changed: int, spare: Floats, out: Floats
) -> None:
    """Find the panels in which a narrow feature could lie between the nodes, on the line in rows[I, n].

    Those are where a table has a peak or several steps, or where two comparisons change. They are set to 1 in out[P].
    Tables are looked at only if `run_block` has just read them, as it does from the depth `changed` on. The line is
    along the block, or along the last outer node if `depth` is that node's and not -1. spare[P] is scratch.
    """
    elementary.fill(spare, 0.0)
    for i in range(code.shape[0]):
        step = code[i]
        if not _moves(step, depth):
            continue
        if step.op == PathOp.BELOW:
            for p in range(out.size):
                spare[p] += (rows[i, 2 * p] != rows[i, 2 * p + 1]) + (rows[i, 2 * p + 1] != rows[i, 2 * p + 2])
        elif step.depth >= changed and step.op == PathOp.CURVE:
            _passed_knots(step, values[step.at :], rows[step.a], rows[i], spare)
        elif step.depth >= changed and step.op == PathOp.SURFACE:
            second = step.at + 2 * step.length
            if _moves(code[step.a], depth):
                _passed_cells(values[step.at : step.at + step.length], rows[step.a], spare)
            if _moves(code[step.b], depth):
                _passed_cells(values[second : second + step.other_length], rows[step.b], spare)
    for p in range(out.size):
        out[p] = 1.0 if spare[p] >= 2 else out[p]


@inner
def freezing_error(code: Records, rows: Floats) -> tuple[int, float]:
    """The node from which the line in rows[I, n] is frozen, and the relative error of what is frozen there.

    The true start lies somewhere since the node before. The node is 0 if there is no such doubt.
    """
    start, most = 0, 0.0
    for i in range(code.shape[0]):
        if code[i].op == PathOp.FREEZE:
            x, likeliest = rows[code[i].a], rows[code[i].b]
            while start < x.size and not likeliest[start] >= 1:
                start += 1
            if not 0 < start < x.size:
                return 0, 0.0
            if x[start] > 0:
                most = max(most, min(abs(x[start] - x[start - 1]) / x[start], 1.0))
    return start, most
