"""The memory in which kernels work."""

import math

import numpy as np

from totalrisk_kernels.arrays.component_plan import Floats

MOST_BYTES = 2**32  # per thread


def aligned(*shape: int) -> Floats:
    """An array of zeros that starts on a cache line, so that no vector of four lies across two lines."""
    room = np.zeros(math.prod(shape) + 8)
    start = -room.ctypes.data % 64 // 8
    return room[start : start + room.size - 8].reshape(shape)
