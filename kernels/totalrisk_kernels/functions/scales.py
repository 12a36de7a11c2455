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
    """Put a value on a table's scale: itself, its natural logarithm or its normal score.

    Parameters
    ----------
    value : float
        On a log or a normal scale, one at or below 0 is read as TINY. On a normal scale, one at or above 1 is read as
        1 - TINY.
    scale : int
        A `Scale`.

    Returns
    -------
    float
        The value on that scale.
    """
    if scale == Scale.LOG:
        return elementary.log(value if value > 0 else TINY)
    if scale == Scale.NORMAL:
        return special.ndtri(value if value > 0 else TINY) if value < 1 else _CERTAIN_SCORE
    return value


@inner
def from_scale(value: float, scale: int) -> float:
    """Take a value back off a `Scale`: the inverse of `to_scale`, except that 0 comes back as about TINY."""
    if scale == Scale.LOG:
        return math.exp(value)
    return special.ndtr(value) if scale == Scale.NORMAL else value


def on_scale(values: Floats, scale: int) -> Floats:
    """Put an array on a `Scale`, as `to_scale` does, from Python. A linear scale gives back the same array."""
    if scale == Scale.LINEAR:
        return values
    positive = np.where(values > 0, values, TINY)
    return np.log(positive) if scale == Scale.LOG else np.where(values < 1, ndtri(positive), -ndtri(TINY))


def off_scale(values: Any, scale: int) -> Any:
    """Take an array back off a `Scale`, as `from_scale` does, from Python."""
    return np.exp(values) if scale == Scale.LOG else ndtr(values) if scale == Scale.NORMAL else values
