"""The memory in which kernels work."""

import math

import numpy as np

from totalrisk_kernels.arrays.component_plan import Floats
from totalrisk_kernels.numerics.singles import MOST_LANES

MOST_BYTES = 2**32  # per thread


def aligned(*shape: int) -> Floats:
    """An array of zeros that starts on a cache line, and may be read a little past its end."""
    size = math.prod(shape)
    room = np.zeros(size + 8 + MOST_LANES)
    return room[-room.ctypes.data % 64 // 8 :][:size].reshape(shape)
