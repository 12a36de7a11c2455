"""Normal and exponential numbers by the ziggurat method, which covers a density with 256 layers of equal area.

A try picks a layer and a point across it, and is a pure function of a stream and a counter. About one in a hundred is
rejected and gives NaN; the caller then tries another counter.

References
----------
Marsaglia, G. and Tsang, W. W. (2000). The ziggurat method for generating random variables. Journal of Statistical
Software 5(8).
"""

import math
from collections.abc import Callable

import numpy as np

from totalrisk_kernels.runtime.jit import Floats, inner

from .streams import scramble, uniform

# Where the tails start. With these, the highest layer just reaches the top of exp(-x^2 / 2), or of exp(-x).
_NORMAL_BASE = 3.6541528853610088
_EXPONENTIAL_BASE = 7.69711747013105


def _edges(base: float, height: float, tail: float, inverse: Callable[[float], float]) -> Floats:
    """The width of each layer, [257], given the curve's height at `base`, its area beyond, and its inverse."""
    area = base * height + tail
    edges = [area / height, base]
    for _ in range(254):
        height += area / edges[-1]
        edges.append(inverse(height))
    return np.array([*edges, 0.0])


_NORMAL = _edges(
    _NORMAL_BASE,
    math.exp(-0.5 * _NORMAL_BASE**2),
    math.sqrt(math.pi / 2) * math.erfc(_NORMAL_BASE / math.sqrt(2)),
    lambda height: math.sqrt(-2 * math.log(height)),
)
_EXPONENTIAL = _edges(
    _EXPONENTIAL_BASE, math.exp(-_EXPONENTIAL_BASE), math.exp(-_EXPONENTIAL_BASE), lambda height: -math.log(height)
)


@inner
def _in_wedge(stream: np.uint64, bottom: float, curve: float, top: float) -> bool:
    """Whether a uniform height between exp(-bottom) and exp(-top) lies under exp(-curve)."""
    return uniform(stream, 0) * math.expm1(bottom - top) < math.expm1(bottom - curve)


@inner
def _normal_tail(stream: np.uint64) -> float:
    """Draw a normal number given that it exceeds _NORMAL_BASE, by rejection from an exponential."""
    counter = 0
    while True:
        excess = -math.log(uniform(stream, counter)) / _NORMAL_BASE
        if excess * excess < -2 * math.log(uniform(stream, counter + 1)):
            return _NORMAL_BASE + excess
        counter += 2


@inner
def try_normal(stream: np.uint64, counter: int) -> float:
    """Make one try at drawing a standard normal number.

    Parameters
    ----------
    stream : uint64
        Key of the random stream.
    counter : int
        Place in the stream. A try uses only this one.

    Returns
    -------
    float
        The number, or NaN if the try is rejected.
    """
    bits = scramble(stream, counter)
    layer = np.int64(bits) & 255
    outer, core = _NORMAL[layer], _NORMAL[layer + 1]
    x: float = ((np.int64(bits) >> 11) + 0.5) * 2.0**-52 * outer
    if abs(x) < core:
        return x
    if layer == 0:
        return math.copysign(_normal_tail(bits), x)
    return x if _in_wedge(bits, 0.5 * outer * outer, 0.5 * x * x, 0.5 * core * core) else math.nan


@inner
def try_exponential(stream: np.uint64, counter: int) -> float:
    """Make one try at drawing an exponential number of mean 1. The arguments and the NaN are as in `try_normal`."""
    bits = scramble(stream, counter)
    layer = np.int64(bits) & 255
    outer, core = _EXPONENTIAL[layer], _EXPONENTIAL[layer + 1]
    x: float = (np.int64(bits >> np.uint64(12)) + 0.5) * 2.0**-52 * outer
    if x < core:
        return x
    if layer == 0:
        return _EXPONENTIAL_BASE - math.log(uniform(bits, 0))
    return x if _in_wedge(bits, outer, x, core) else math.nan
