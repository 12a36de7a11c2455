"""When two numbers that differ by rounding count as one: 100.1 + 0.6 must reach a top of 100.7."""

import math

from totalrisk_kernels.runtime.jit import pasted

SAME = 1e-11  # relative; wide enough for a depth that is the difference of two elevations
_CANCELLED = 1e-13  # a sum below this share of its first term is only rounding error


@pasted
def raised(x: float) -> float:
    """The greatest number that counts as equal to x, which is x + SAME |x|."""
    return x * (1 + math.copysign(SAME, x))


@pasted
def lowered(x: float) -> float:
    """The least number that counts as equal to x, which is x - SAME |x|."""
    return x * (1 - math.copysign(SAME, x))


@pasted
def added(a: float, b: float) -> float:
    """The sum a + b, or exactly 0 if the two cancel but for rounding."""
    total = a + b
    return 0.0 if abs(total) < _CANCELLED * abs(a) else total
