"""The normal quantile and tail without a branch, at the precisions that dependent modes need.

With r = sqrt(-2 ln p), the normal score of a tail p is a polynomial in 1 / (r + 2), less r. The functions of singles
fill twice as many elements of a register, and are for placing and weighing sample points.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from scipy.special import erfcx, ndtr, ndtri_exp

from totalrisk_kernels.runtime.jit import Floats, inlined, inner

from . import elementary
from .elementary import _fit, single_bits

FARTHEST = 9.5  # the greatest score that `scores_of` gives
LEAST_TAIL = float(ndtr(-FARTHEST))


def _single_from_bits(typing: Any, value: Any) -> Any:
    """The single-precision number that has these 32 bits."""
    return types.float32(types.int32), lambda context, builder, _, args: builder.bitcast(args[0], ir.FloatType())


single_from_bits: Callable[[np.int32], Any] = intrinsic(_single_from_bits)


def _gap_terms(farthest: float, degree: int) -> tuple[float, ...]:
    return _fit(lambda t: 1 / t - 2 + ndtri_exp(-0.5 * (1 / t - 2) ** 2), 1 / (farthest + 2), 1 / 3.17, degree)[::-1]


single = np.float32
_GAP = _gap_terms(9.9, 13)
_SINGLE_GAP = tuple(map(single, _gap_terms(13.2, 8)))
_MILLS = tuple(map(single, _fit(lambda t: erfcx((1 / t - 3) / math.sqrt(2)) / (2 * t), 1 / 12, 1 / 3, 7)[::-1]))
_POWER = tuple(map(single, _fit(np.exp2, -0.5, 0.5, 5)[::-1]))
_LOG = tuple(map(single, _fit(lambda x: -2 * np.log(1.5 + x), -0.5, 0.5, 7)[::-1]))
_ROUNDER = single(1.5 * 2**23)


@inlined
def _polynomial(terms: Any, x: Any) -> Any:
    """Horner's rule, on a tuple of terms from the highest."""
    total = terms[0]
    for term in terms[1:]:
        total = total * x + term
    return total


@inner
def scores_of(p: Floats, out: Floats) -> None:
    """Write the normal scores of the probabilities p[N] to out[N], to 1e-9, and within +-FARTHEST but for that."""
    for i in range(p.size):
        out[i] = elementary.log(max(min(p[i], 1 - p[i]), LEAST_TAIL))
    for i in range(p.size):
        r = math.sqrt(-2 * out[i])
        z = r - _polynomial(_GAP, 1 / (r + 2))
        out[i] = -z if p[i] < 0.5 else z


@inlined
def single_radius(p: np.float32) -> np.float32:
    """The r of a probability's smaller tail, negated below 1/2. A tail under 1e-37 is read as that."""
    tail: Any = max(min(p, single(1) - p), single(1e-37))
    bits = single_bits(tail)
    fraction = single_from_bits(np.int32(bits & 0x7FFFFF | 0x3F800000)) - single(1.5)
    halvings = single(127) - single(np.int32(bits >> 23 & 0xFF))
    r = np.sqrt(_polynomial(_LOG, fraction) + halvings * single(2 * math.log(2)))
    return single(-r if p < single(0.5) else r)


@inlined
def single_score(radius: np.float32) -> np.float32:
    """The normal score, to 3e-6, of the probability with this `single_radius`. Two short loops outrun one long one."""
    z = abs(radius) - _polynomial(_SINGLE_GAP, single(1) / (abs(radius) + single(2)))
    return single(-z if radius < single(0) else z)


@inlined
def single_tail(z: np.float32) -> np.float32:
    """Phi(-|z|), to a relative 1e-6 plus z^2 1e-7. It is 0 from |z| = 9 on."""
    a = min(abs(z), single(9))
    t, power = single(1) / (a + single(3)), a * a * single(-0.5 / math.log(2))
    shifted: Any = power + _ROUNDER
    scale = single_from_bits(np.int32((single_bits(shifted) + 127) << 23))
    tail = _polynomial(_MILLS, t) * t * (_polynomial(_POWER, power - (shifted - _ROUNDER)) * scale)
    return single(tail if a < single(9) else single(0))
