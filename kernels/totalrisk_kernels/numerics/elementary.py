"""Branch-free exp, log and normal distribution function Phi, with small array loops and intrinsics.

A call to the C library would keep the loop around it from vectorising, so these use polynomials fitted at import.
`special` has the slower forms that are good to the last digit. No function here checks the sizes of its arrays.

An intrinsic is written as `_name` and called, from kernels only, as `name`, without the `typing` argument.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.polynomial import chebyshev
from numpy.typing import NDArray
from scipy.special import erfcx, ndtri_exp

from totalrisk_kernels.runtime.jit import Floats, Singles, inlined, inner, pasted

from .simd import Float4, doubled


def _to_bits(typing: Any, value: Any) -> Any:
    """The 64 bits of a double, read as an integer."""
    return types.int64(types.float64), lambda context, builder, _, args: builder.bitcast(args[0], ir.IntType(64))


def _from_bits(typing: Any, value: Any) -> Any:
    """The double that has these 64 bits."""
    return types.float64(types.int64), lambda context, builder, _, args: builder.bitcast(args[0], ir.DoubleType())


def _single_bits(typing: Any, value: Any) -> Any:
    """The 32 bits of a single-precision number, read as an integer."""
    return types.int32(types.float32), lambda context, builder, _, args: builder.bitcast(args[0], ir.IntType(32))


def _single_from(typing: Any, value: Any) -> Any:
    """The single-precision number that has these 32 bits."""
    return types.float32(types.int32), lambda context, builder, _, args: builder.bitcast(args[0], ir.FloatType())


def _trailing_zeros(typing: Any, word: Any) -> Any:
    """How many of the lowest bits are 0."""
    return word(word), lambda context, builder, _, args: builder.cttz(args[0], cgutils.false_bit)


def _reshaped(context: Any, builder: Any, result: Any, source: Any, sizes: list[Any]) -> Any:
    """Emit the code for a C-contiguous view of `source` with the shape `sizes`. The view does not own its memory."""
    strides = [source.itemsize]
    for size in sizes[:0:-1]:
        strides.insert(0, builder.mul(strides[0], size))
    seen = context.make_array(result)(context, builder)
    context.populate_array(seen, data=source.data, shape=sizes, strides=strides, itemsize=source.itemsize, meminfo=None)
    return seen._getvalue()


def _shaped(typing: Any, array: Any, shape: Any) -> Any:
    """The start of a contiguous array, seen in another shape. Unlike `reshape` it costs nothing and checks nothing."""
    result = types.Array(array.dtype, len(shape), "C")

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        source = context.make_array(array)(context, builder, args[0])
        return _reshaped(context, builder, result, source, cgutils.unpack_tuple(builder, args[1]))

    return (result(array, types.UniTuple(types.intp, len(shape))), build) if array.layout == "C" else None


def _flat(typing: Any, array: Any) -> Any:
    """A one-dimensional view of a contiguous array, such as a row[5, P]."""
    result = types.Array(array.dtype, 1, "C")

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        source = context.make_array(array)(context, builder, args[0])
        return _reshaped(context, builder, result, source, [source.nitems])

    return (result(array), build) if array.layout == "C" else None


def _after(typing: Any, array: Any, count: Any) -> Any:
    """The view array[count:] of a contiguous one-dimensional array. Unlike a slice it checks nothing."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        rest = context.make_array(array)(context, builder, args[0])
        rest.data = builder.gep(rest.data, [args[1]], inbounds=True)
        return _reshaped(context, builder, array, rest, [builder.sub(rest.nitems, args[1])])

    return (array(array, types.int64), build) if array.layout == "C" and array.ndim == 1 else None


def _send_line(typing: Any, values: Any, out: Any, index: Any) -> Any:
    """Copy 16 singles from values[index:] to out[index:], bypassing the cache. They must fill one cache line there."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        line = ir.VectorType(ir.FloatType(), 16).as_pointer()
        source, target = (
            builder.bitcast(builder.gep(context.make_array(out)(context, builder, each).data, [args[2]]), line)
            for each in args[:2]
        )
        stored = builder.store(builder.load(source, align=4), target, align=64)
        stored.set_metadata("nontemporal", builder.module.add_metadata([cgutils.int32_t(1)]))
        return context.get_dummy_value()

    return (types.none(out, out, types.int64), build) if values == out and out.dtype == types.float32 else None


def _prefetch(typing: Any, array: Any, index: Any) -> Any:
    """Ask for a flat index of a contiguous array to be brought into the cache. It may be past the end."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(array)(context, builder, args[0]).data
        place = builder.bitcast(builder.gep(data, [args[1]]), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        call = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(call, [place, *map(cgutils.int32_t, (0, 3, 1))])  # for reading, to keep, as data
        return context.get_dummy_value()

    return types.none(array, types.int64), build


prefetch: Callable[[NDArray[Any], int], None] = intrinsic(_prefetch)
after: Callable[[NDArray[Any], int], NDArray[Any]] = intrinsic(_after)
send_line: Callable[[Singles, Singles, int], None] = intrinsic(_send_line)
to_bits: Callable[[float], int] = intrinsic(_to_bits)
trailing_zeros: Callable[[np.uint64], np.uint64] = intrinsic(_trailing_zeros)
single_bits: Callable[[Any], int] = intrinsic(_single_bits)
single_from: Callable[[int], np.float32] = intrinsic(_single_from)
from_bits: Callable[[int], float] = intrinsic(_from_bits)
shaped: Callable[[NDArray[Any], tuple[int, ...]], NDArray[Any]] = intrinsic(_shaped)
flat: Callable[[NDArray[Any]], NDArray[Any]] = intrinsic(_flat)

NEAR_ZERO = 0.3466
_ROUNDER = 1.5 * 2.0**52
_LOG2_E = 1.4426950408889634
_LN2_HIGH = 0.6931471803691238
_LN2_LOW = 1.9082149292705877e-10


def _fit(function: Any, low: float, high: float, degree: int) -> tuple[float, ...]:
    """Power-series coefficients, lowest first, of the Chebyshev interpolant on [low, high]."""
    series = chebyshev.Chebyshev.interpolate(function, degree, domain=[low, high])
    return tuple(float(c) for c in series.convert(kind=np.polynomial.Polynomial).coef)


# (e^r - 1 - r) / r^2, for |r| up to ln 2 / 2.
_E = _fit(lambda r: sum(r**n / math.factorial(n + 2) for n in range(18)), -NEAR_ZERO, NEAR_ZERO, 9)
_PIVOT = 5.0
# Phi(-z) exp(z^2 / 2) (z + pivot), in t = (z - pivot) / (z + pivot), is smooth up to z = infinity.
_M = _fit(lambda t: erfcx(_PIVOT * (1 + t) / (1 - t) / math.sqrt(2)) * _PIVOT / (1 - t), -1, 0.8, 19)
# -ndtri(p) / r, in w = r^(-1/2) with r = sqrt(-2 ln p), for p from 1e-300 to 1/2.
_W_LOW, _W_HIGH = 0.16, math.pow(2 * math.log(2), -0.25)
_Q = _fit(lambda t: -ndtri_exp(-0.5 / (w := _W_LOW + (t + 1) / 2 * (_W_HIGH - _W_LOW)) ** 4) * w**2, -1, 1, 11)


@pasted
def _exp_near_zero(r: Any) -> Any:
    """The exponential of a float or a Float4 with |r| <= NEAR_ZERO, by a polynomial of degree 11."""
    s = r * r
    even = _E[0] + s * (_E[2] + s * (_E[4] + s * (_E[6] + s * _E[8])))
    odd = _E[1] + s * (_E[3] + s * (_E[5] + s * (_E[7] + s * _E[9])))
    return 1.0 + (r + s * (even + r * odd))


@inner
def exp_both_ways(r: Float4) -> tuple[Float4, Float4]:
    """The pair (e^r, e^-r), from one polynomial's even and odd parts. Needs |r| <= NEAR_ZERO, which is not checked."""
    s = r * r
    even = 1.0 + s * (_E[0] + s * (_E[2] + s * (_E[4] + s * (_E[6] + s * _E[8]))))
    odd = 1.0 + s * (_E[1] + s * (_E[3] + s * (_E[5] + s * (_E[7] + s * _E[9]))))
    return even + r * odd, even - r * odd


@inner
def exp(x: float) -> float:
    """The exponential function, to a relative 1e-15, without a branch.

    Writes x = k ln 2 + r with k whole and |r| <= ln 2 / 2. A polynomial gives e^r, and 2^k is built from its bits.

    Parameters
    ----------
    x : float
        The exponent.

    Returns
    -------
    float
        e^x. It is 0 below x = -708 and stays at e^709 above x = 709, so it never overflows.
    """
    y = min(max(x, -708.0), 709.0)
    shifted = y * _LOG2_E + _ROUNDER
    k = shifted - _ROUNDER
    power = from_bits((to_bits(shifted) + 1023) << 52)
    return float(_exp_near_zero((y - k * _LN2_HIGH) - k * _LN2_LOW) * (power if x >= -708.0 else 0.0))


@inner
def exp_in_range(x: Float4) -> Float4:
    """The exponential of each element of a Float4, by the method of `exp` but without its limits.

    The results must lie between 1e-307 and the greatest double. This is not checked, and others are meaningless.
    """
    shifted = x * _LOG2_E + _ROUNDER
    k = shifted - _ROUNDER
    return doubled(_exp_near_zero((x - k * _LN2_HIGH) - k * _LN2_LOW), shifted)


@inner
def log(x: float) -> float:
    """The natural logarithm, to 1e-15, without a branch.

    Splits x = 2^k m by its bits, with m between sqrt(1/2) and sqrt(2). Then ln x = k ln 2 + 2 atanh((m - 1) / (m + 1)),
    and the atanh is summed as a power series.

    Parameters
    ----------
    x : float
        A finite number. One below 1e-300, even zero or a negative one, is read as 1e-300.

    Returns
    -------
    float
        ln x.
    """
    bits = to_bits(max(x, 1e-300)) + (0x3FF0000000000000 - 0x3FE6A09E667F3BCD)
    k = from_bits(((bits >> 52) & 0x7FF) | 0x4330000000000000) - (2.0**52 + 1023)
    m = from_bits((bits & 0x000FFFFFFFFFFFFF) + 0x3FE6A09E667F3BCD)
    t = (m - 1) / (m + 1)
    s = t * t
    q = s * s
    series = 1 / 3 + q * (1 / 7 + q * (1 / 11 + q * (1 / 15 + q / 19)))
    series += s * (1 / 5 + q * (1 / 9 + q * (1 / 13 + q * (1 / 17))))
    return float(k * _LN2_HIGH + (2 * t + (2 * t * s * series + k * _LN2_LOW)))


@inlined  # A call would keep the loop around it from vectorising.
def ndtr(z: float) -> float:
    """The standard normal distribution function Phi, without a branch.

    With a = |z|, the smaller tail is exp(-a^2 / 2) M(t) / (a + 5), where M is a fitted polynomial in
    t = (a - 5) / (a + 5).

    Parameters
    ----------
    z : float
        A normal score.

    Returns
    -------
    float
        Phi(z), to a relative 1e-13 in the lower tail. It is 0 below about z = -37.6.
    """
    a = min(abs(z), 40.0)
    inverse = 1 / (a + _PIVOT)
    t = (a - _PIVOT) * inverse
    s = t * t
    even = _M[10] + s * (_M[12] + s * (_M[14] + s * (_M[16] + s * _M[18])))
    even = _M[0] + s * (_M[2] + s * (_M[4] + s * (_M[6] + s * (_M[8] + s * even))))
    odd = _M[11] + s * (_M[13] + s * (_M[15] + s * (_M[17] + s * _M[19])))
    odd = _M[1] + s * (_M[3] + s * (_M[5] + s * (_M[7] + s * (_M[9] + s * odd))))
    tail = (even + t * odd) * inverse * exp(-0.5 * a * a)
    return tail if z < 0 else 1 - tail


@inner
def rough_ndtri(p: float) -> float:
    """The standard normal quantile to about 1e-7, which is enough for placing sample points.

    With r = sqrt(-2 ln min(p, 1 - p)), |z| is r times a fitted polynomial in 1 / sqrt(r).

    Parameters
    ----------
    p : float
        A probability. One within 1e-300 of 0 or 1 is read as that far from it, so the result is finite.

    Returns
    -------
    float
        The z with Phi(z) = p.
    """
    r = math.sqrt(-2 * log(min(p, 1 - p)))
    t = (1 / math.sqrt(r) - _W_LOW) * (2 / (_W_HIGH - _W_LOW)) - 1
    s = t * t
    even = _Q[0] + s * (_Q[2] + s * (_Q[4] + s * (_Q[6] + s * (_Q[8] + s * _Q[10]))))
    odd = _Q[1] + s * (_Q[3] + s * (_Q[5] + s * (_Q[7] + s * (_Q[9] + s * _Q[11]))))
    z = r * (even + t * odd)
    return -z if p < 0.5 else z


@inner
def rough_ndtri_all(values: Floats) -> None:
    """Replace each probability in values[N] by its normal score, as `rough_ndtri` gives it."""
    for i in range(values.size):
        values[i] = rough_ndtri(values[i])


@inner
def exp_all(values: Floats) -> None:
    """Replace each of values[N] by its exponential, as `exp` gives it."""
    for i in range(values.size):
        values[i] = exp(values[i])


@inner
def log_all(values: Floats, out: Floats) -> None:
    """Write the logarithms of values[N], as `log` gives them, to out[N]. The two must be different arrays."""
    for i in range(out.size):
        out[i] = log(values[i])


@inner
def ndtr_all(values: Floats) -> None:
    """Replace each normal score z in values[N] by Phi(z), as `ndtr` gives it."""
    for i in range(values.size):
        values[i] = ndtr(values[i])


@inner
def fill(values: NDArray[Any], value: float) -> None:
    """Set every element of values[N] to one value."""
    for i in range(values.size):
        values[i] = value


@inner
def copy(values: NDArray[Any], out: NDArray[Any]) -> None:
    """Copy values[N] to the start of `out`, which must be at least as long."""
    for i in range(values.size):
        out[i] = values[i]


@inner
def send(values: Singles, out: Singles) -> None:
    """Copy an array to memory without passing it through the cache, so that what `out` held need not be fetched.

    Whole cache lines of `out` are written by non-temporal stores, and the parts at its two ends by ordinary ones. Other
    threads are sure to see the copy only after this one's next atomic operation, such as `threads.claim`.

    Parameters
    ----------
    values : ndarray(float32, shape=(N,))
        The numbers to copy. Contiguous.
    out : ndarray(float32, shape=(N,))
        Overwritten. Contiguous.
    """
    start = min(int(-np.int64(out.ctypes.data)) % 64 // 4, out.size)
    end = out.size - (out.size - start) % 16
    for i in range(start, end, 16):
        send_line(values, out, i)
    copy(values[:start], out)
    copy(values[end:], out[end:])


@inner
def multiply(values: Floats, factors: Floats) -> None:
    """Multiply values[N] in place by factors[N]."""
    for i in range(values.size):
        values[i] *= factors[i]


@inner
def add_product(values: Floats, f: Floats, g: Floats) -> None:
    """Add the elementwise product of f[N] and g[N] to values[N]."""
    for i in range(values.size):
        values[i] += f[i] * g[i]
