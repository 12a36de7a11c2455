"""Evaluating one function at given levels, outside a run but with the kernels that a run uses."""

import math

import numpy as np

from totalrisk_kernels.arrays.codes import Op
from totalrisk_kernels.arrays.component_plan import PANEL_LINES, Arrival, Row
from totalrisk_kernels.arrays.records import Records
from totalrisk_kernels.numerics import elementary
from totalrisk_kernels.runtime.jit import Floats, inner, kernel

from . import hazards
from .instructions import run_program
from .interpolation import preimages
from .raised_hazards import arrivals_of

_ROUNDING = 32  # doubles by which the inverse of a table may be off


@kernel
def evaluate(code: Records, row_count: int, wanted: int, values: Floats, levels: Floats, out: Floats) -> None:
    """Evaluate a transform, response or consequence at K levels in each of R realizations.

    Each level is given to `run_program` as a panel of no width.

    Parameters
    ----------
    code : ndarray(INSTRUCTION, ndim=1)
        The function's instructions, in running order.
    row_count : int
        Number of rows that they need, with those of `Row`.
    wanted : int
        The row that holds the result.
    values : ndarray(float, shape=(R, V))
        Each realization's numbers.
    levels : ndarray(float, shape=(R, K) or (1, K))
        The levels, in any order. A single line serves every realization.
    out : ndarray(float, shape=(R, K))
        Overwritten with the function's values.
    """
    size = (levels.shape[1] + 3) & -4
    rows, panels = np.zeros((row_count, 5, size)), np.zeros((PANEL_LINES, size))
    for r in range(values.shape[0]):
        for j in range(5):
            elementary.copy(levels[min(r, levels.shape[0] - 1)], rows[Row.LEVEL, j])
        run_program(code, values[r], rows, panels, False, 0.0)
        elementary.copy(rows[wanted, 2, : out.shape[1]], out[r])


@kernel
def exceedance(hazard: Records, values: Floats, levels: Floats, out: Floats) -> None:
    """Evaluate a hazard's exceedance probability at K levels in each of R realizations.

    Parameters
    ----------
    hazard : ndarray(INSTRUCTION, ndim=1)
        The hazard's instructions, in postfix order.
    values : ndarray(float, shape=(R, V))
        Each realization's numbers. Changed in place by `hazards.set_ends`.
    levels : ndarray(float, shape=(K,))
        The levels, in any order.
    out : ndarray(float, shape=(R, K))
        Overwritten with P(X > level).
    """
    stack = np.empty(3 * hazard.shape[0])
    for r in range(values.shape[0]):
        hazards.set_ends(hazard, values[r])
        for k in range(levels.size):
            out[r, k] = hazards.split(hazard, values[r], levels[k], stack)[2]


@inner
def _ordinal(x: float) -> int:
    """The place of x among all doubles in order, counted from 0.0, so that neighbouring doubles differ by 1."""
    bits: int = elementary.to_bits(abs(x))
    return bits if x >= 0 else -bits


@inner
def _double(ordinal: int) -> float:
    """The double at a place in that order: the inverse of `_ordinal`."""
    size: float = elementary.from_bits(abs(ordinal))
    return size if ordinal >= 0 else -size


@kernel
def levels_at(hazard: Records, values: Floats, aeps: Floats, out: Floats) -> None:
    """Find a hazard's level at K annual exceedance probabilities in each of R realizations.

    Bisects on the order of the doubles themselves, which ends in at most 64 steps and lands exactly on a jump. For a
    single table it first tries either side of the table's own inverse.

    Parameters
    ----------
    hazard : ndarray(INSTRUCTION, ndim=1)
        The hazard's instructions, in postfix order.
    values : ndarray(float, shape=(R, V))
        Each realization's numbers. Changed in place by `hazards.set_ends`.
    aeps : ndarray(float, shape=(K,))
        Probabilities in [0, 1]. Not checked.
    out : ndarray(float, shape=(R, K))
        Overwritten with the least level x in the hazard's range that has P(X > x) <= aep.
    """
    stack, guess = np.empty(3 * hazard.shape[0]), np.empty(1)
    for r in range(values.shape[0]):
        hazards.set_ends(hazard, values[r])
        least, most = math.inf, -math.inf
        for step in hazard:
            if step.op == Op.TABLE or step.op == Op.DISTRIBUTION:
                first, last = (0, step.length - 1) if step.op == Op.TABLE else (4, 5)
                least, most = min(least, values[r, step.at + first]), max(most, values[r, step.at + last])
            elif step.op == Op.RAISED:
                arrivals = arrivals_of(values[r, step.at :], step.length, step.family)
                least, most = min(least, arrivals[Arrival.LOW, 0]), max(most, arrivals[Arrival.HIGH, step.length - 1])
        for k in range(aeps.size):
            low, high = _ordinal(least) - 1, _ordinal(most)
            first_try = second_try = low
            step = hazard[0]
            if hazard.shape[0] == 1 and step.op == Op.TABLE:
                table = values[r, step.at :]
                if preimages(table, step.length, step.x_scale, step.y_scale, aeps[k : k + 1], guess) == 1:
                    first_try, second_try = _ordinal(guess[0]) - _ROUNDING, _ordinal(guess[0]) + _ROUNDING
            while high > low + 1:
                middle = (low >> 1) + (high >> 1) + (low & high & 1)
                middle = first_try if low < first_try < high else second_try if low < second_try < high else middle
                below, at, above = hazards.split(hazard, values[r], _double(middle), stack)
                reached = above <= aeps[k] if aeps[k] <= 0.5 else below + at >= 1 - aeps[k]
                low, high = (low, middle) if reached else (middle, high)
            out[r, k] = _double(high)
