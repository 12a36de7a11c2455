"""Single functions at given levels, by the code that a run uses."""

import math

import numpy as np

from totalrisk_kernels.arrays.codes import Op
from totalrisk_kernels.arrays.component_plan import PANEL_LINES, Row
from totalrisk_kernels.arrays.records import Records
from totalrisk_kernels.numerics import elementary
from totalrisk_kernels.runtime.jit import Floats, inner, kernel

from . import hazards
from .instructions import run_program


@kernel
def evaluate(code: Records, row_count: int, wanted: int, values: Floats, levels: Floats, out: Floats) -> None:
    """out[R, K] = row `wanted` at levels[R or 1, K], with values[R, V]. Each level is a panel of no width."""
    size = (levels.shape[1] + 3) & -4
    rows, panels = np.zeros((row_count, 5, size)), np.zeros((PANEL_LINES, size))
    for r in range(values.shape[0]):
        for j in range(5):
            elementary.copy(levels[min(r, levels.shape[0] - 1)], rows[Row.LEVEL, j])
        run_program(code, values[r], rows, panels, False, 0.0)
        elementary.copy(rows[wanted, 2, : out.shape[1]], out[r])


@kernel
def exceedance(hazard: Records, values: Floats, levels: Floats, out: Floats) -> None:
    """out[R, K] = P(X > level) for levels[K]."""
    stack = np.empty(3 * hazard.shape[0])
    for r in range(values.shape[0]):
        hazards.set_ends(hazard, values[r])
        for k in range(levels.size):
            out[r, k] = hazards.split(hazard, values[r], levels[k], stack)[2]


@inner
def _ordinal(x: float) -> int:
    """The place of x among all doubles."""
    bits: int = elementary.to_bits(abs(x))
    return bits if x >= 0 else -bits


@inner
def _double(ordinal: int) -> float:
    size: float = elementary.from_bits(abs(ordinal))
    return size if ordinal >= 0 else -size


@kernel
def levels_at(hazard: Records, values: Floats, aeps: Floats, out: Floats) -> None:
    """out[R, K] = the least level x with P(X > x) <= aep, by bisection on the doubles themselves."""
    stack = np.empty(3 * hazard.shape[0])
    for r in range(values.shape[0]):
        hazards.set_ends(hazard, values[r])
        least, most = math.inf, -math.inf
        for step in hazard:
            if step.op == Op.TABLE or step.op == Op.DISTRIBUTION:
                first, last = (0, step.length - 1) if step.op == Op.TABLE else (4, 5)
                least, most = min(least, values[r, step.at + first]), max(most, values[r, step.at + last])
        for k in range(aeps.size):
            low, high = _ordinal(least) - 1, _ordinal(most)
            while high > low + 1:
                middle = (low >> 1) + (high >> 1) + (low & high & 1)
                below, at, above = hazards.split(hazard, values[r], _double(middle), stack)
                reached = above <= aeps[k] if aeps[k] <= 0.5 else below + at >= 1 - aeps[k]
                low, high = (low, middle) if reached else (middle, high)
            out[r, k] = _double(high)
