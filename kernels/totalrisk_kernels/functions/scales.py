"""The scales on which tables are interpolated: for one number in a kernel, and for arrays in Python.

The two logarithms differ in the last bit, as a kernel's is branch-free so that it vectorises. Fixed ordinates are
scaled once by NumPy, and sampled ones in each realization by the kernel.
"""

import math
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from totalrisk_kernels.arrays.codes import Scale
from totalrisk_kernels.arrays.component_plan import TINY, Floats
from totalrisk_kernels.numerics import elementary, special
from totalrisk_kernels.runtime.jit import inner

_CERTAIN_SCORE = 8.222082216130435  # -ndtri(TINY); 1 - TINY itself is not a double


@inner
def to_scale(value: float, scale: int) -> float:
    """A value on a table's scale: itself, its logarithm or its normal score."""
    if scale == Scale.LOG:
        return elementary.log(value if value > 0 else TINY)
    if scale == Scale.NORMAL:
        return special.ndtri(value if value > 0 else TINY) if value < 1 else _CERTAIN_SCORE
    return value


@inner
def from_scale(value: float, scale: int) -> float:
    """The inverse of `to_scale`."""
    if scale == Scale.LOG:
        return math.exp(value)
    return special.ndtr(value) if scale == Scale.NORMAL else value


def on_scale(values: Floats, scale: int) -> Floats:
    """`to_scale` for an array."""
    if scale == Scale.LINEAR:
        return values
    positive = np.where(values > 0, values, TINY)
    return np.log(positive) if scale == Scale.LOG else np.where(values < 1, ndtri(positive), -ndtri(TINY))


def off_scale(values: Any, scale: int) -> Any:
    """`from_scale` for an array."""
    return np.exp(values) if scale == Scale.LOG else ndtr(values) if scale == Scale.NORMAL else values
