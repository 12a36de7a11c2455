"""Four doubles in one register, for the few loops that LLVM does not vectorise well by itself.

A Float4 takes the operators of `vector_types`, with another Float4 or with a float. A mesh has a multiple of four
panels, so a loop over Float4s needs no remainder.

An intrinsic is written as `_name` and called, from kernels only, as `name`, without the `typing` argument. `_spread` is
called as `float4`. None checks its indices.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from .vector_types import Vector, llvm_call, pointer, shuffled, vector_among

Float4 = Any

_FLOAT4 = Vector(64, 4)
_VECTOR = _FLOAT4.llvm


def _place(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    """Emit a pointer to the four doubles that start at a flat index of an array."""
    return pointer(context, builder, kind, array, index, _VECTOR)


def _load(typing: Any, array: Any, index: Any) -> Any:
    """Read a Float4 from four adjacent doubles, starting at a flat index of a contiguous array."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_place(context, builder, array, *args), align=8)

    return (_FLOAT4(array, types.int64), build) if array.layout == "C" and array.dtype == types.float64 else None


def _store(typing: Any, array: Any, index: Any, value: Any) -> Any:
    """Write a Float4 to four adjacent doubles, starting at a flat index of a contiguous array."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _place(context, builder, array, *args[:2]), align=8)
        return context.get_dummy_value()

    return (
        (types.none(array, types.int64, _FLOAT4), build)
        if array.layout == "C" and array.dtype == types.float64
        else None
    )


def _store_singles(typing: Any, array: Any, index: Any, value: Any) -> Any:
    """Round a Float4 to four adjacent singles, starting at a flat index of a contiguous array."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        singles = Vector(32, 4).llvm
        builder.store(
            builder.fptrunc(args[2], singles), pointer(context, builder, array, args[0], args[1], singles), align=4
        )
        return context.get_dummy_value()

    fits = array.layout == "C" and array.dtype == types.float32
    return (types.none(array, types.int64, _FLOAT4), build) if fits else None


def _gather(typing: Any, array: Any, places: Any, offset: Any) -> Any:
    """Read a contiguous array at four flat indices: `offset` plus the whole part of each of `places`, up to 2^31."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = builder.gep(context.make_array(array)(context, builder, args[0]).data, [args[2]])
        whole, found = builder.fptosi(args[1], ir.VectorType(cgutils.int32_t, 4)), ir.Constant(_VECTOR, None)
        for element in map(cgutils.int32_t, range(4)):
            value = builder.load(builder.gep(data, [builder.extract_element(whole, element)]))
            found = builder.insert_element(found, value, element)
        return found

    fits = array.layout == "C" and array.dtype == types.float64
    return (_FLOAT4(array, _FLOAT4, types.int64), build) if fits else None


def _floor(typing: Any, a: Any) -> Any:
    """Each element rounded down."""
    return _FLOAT4(_FLOAT4), lambda context, builder, signature, args: llvm_call("floor", builder, args[0])


def _spread(typing: Any, value: Any) -> Any:
    """A Float4 with the same number in every element."""
    return _FLOAT4(_FLOAT4), lambda context, builder, signature, args: args[0]


def _joined(typing: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    """A Float4 with the elements a, b, c and d."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        found = ir.Constant(_VECTOR, None)
        for element, value in enumerate(args):
            found = builder.insert_element(found, value, cgutils.int32_t(element))
        return found

    return _FLOAT4(*[types.float64] * 4), build


def _rough_root(typing: Any, a: Any) -> Any:
    """The square root to within 7%, from halving the bits; 0 unless a > 0. It serves to choose what is sampled."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        whole, zero = ir.VectorType(ir.IntType(64), 4), ir.Constant(_VECTOR, None)
        half = builder.lshr(builder.bitcast(args[0], whole), ir.Constant(whole, [1] * 4))
        found = builder.bitcast(builder.add(half, ir.Constant(whole, [1023 << 51] * 4)), _VECTOR)
        return builder.select(builder.fcmp_ordered(">", args[0], zero), found, zero)

    return _FLOAT4(_FLOAT4), build


def _rough_inverse(typing: Any, a: Any) -> Any:
    """An estimate of 1 / a that is up to 12.5% too high, by one subtraction of bits. Needs a from 1e-307 to 1e307."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        whole = ir.VectorType(ir.IntType(64), a.count)
        return builder.bitcast(
            builder.sub(ir.Constant(whole, [2046 << 52] * a.count), builder.bitcast(args[0], whole)), a.llvm
        )

    return a(a), build


def _if_below(typing: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """`then` in the elements where a < b, else `otherwise`."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", args[0], args[1]), args[2], args[3])

    kind = vector_among(a, b, then, otherwise) or _FLOAT4
    return kind(*[kind] * 4), build


def _count_below(typing: Any, a: Any, b: Any) -> Any:
    """The number of elements in which a < b."""
    kind = vector_among(a, b) or _FLOAT4

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        mask = builder.bitcast(builder.fcmp_ordered("<", *args), ir.IntType(kind.count))
        return builder.ctpop(builder.zext(mask, ir.IntType(64)))

    return types.int64(kind, kind), build


def _leading_within(typing: Any, low: Any, a: Any, high: Any) -> Any:
    """The number of elements before the first that fails low <= a < high, or that of all if none fails."""
    kind = vector_among(low, a, high) or _FLOAT4

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        inside = builder.and_(builder.fcmp_ordered("<=", *args[:2]), builder.fcmp_ordered("<", *args[1:]))
        mask = builder.zext(builder.bitcast(inside, ir.IntType(kind.count)), ir.IntType(64))
        return builder.cttz(builder.not_(mask), cgutils.true_bit)

    return types.int64(kind, kind, kind), build


def _doubled(typing: Any, a: Any, rounded: Any) -> Any:
    """Multiply a by 2^k, where the integer k is in the low bits of `rounded`. The result must be a normal double."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bits, k = (builder.bitcast(each, ir.VectorType(ir.IntType(64), a.count)) for each in args)
        return builder.bitcast(builder.add(bits, builder.shl(k, ir.Constant(k.type, [52] * a.count))), a.llvm)

    return a(a, a), build


def _across(typing: Any, a: Any) -> Any:
    """The sum of the elements."""
    kind = vector_among(a) or _FLOAT4

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        found = args[0]
        while half := found.type.count // 2:
            found = builder.fadd(shuffled(builder, found, range(half)), shuffled(builder, found, range(half, 2 * half)))
        return builder.extract_element(found, cgutils.int32_t(0))

    return types.float64(kind), build


def _lowest(typing: Any, a: Any) -> Any:
    """The least of the four elements."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        found, *others = (builder.extract_element(args[0], cgutils.int32_t(element)) for element in range(4))
        for other in others:
            found = builder.select(builder.fcmp_ordered("<", other, found), other, found)
        return found

    return types.float64(a), build


load: Callable[[NDArray[Any], int], Float4] = intrinsic(_load)
store: Callable[[NDArray[Any], int, Float4], None] = intrinsic(_store)
store_singles: Callable[[NDArray[Any], int, Float4], None] = intrinsic(_store_singles)
gather: Callable[[NDArray[Any], Float4, int], Float4] = intrinsic(_gather)
floor: Callable[[Float4], Float4] = intrinsic(_floor)
float4: Callable[[float], Float4] = intrinsic(_spread)
joined: Callable[[float, float, float, float], Float4] = intrinsic(_joined)
rough_root: Callable[[Float4], Float4] = intrinsic(_rough_root)
rough_inverse: Callable[[Float4], Float4] = intrinsic(_rough_inverse)
if_below: Callable[[Float4, Float4, Float4, Float4], Float4] = intrinsic(_if_below)
count_below: Callable[[Float4, Float4], int] = intrinsic(_count_below)
leading_within: Callable[[Float4, Float4, Float4], int] = intrinsic(_leading_within)
doubled: Callable[[Float4, Float4], Float4] = intrinsic(_doubled)
across: Callable[[Float4], float] = intrinsic(_across)
lowest: Callable[[Float4], float] = intrinsic(_lowest)


def _nodes(typing: Any, row: Any, panel: Any) -> Any:
    """Read panels `panel` to `panel + 3` of a contiguous row[5, P], as one Float4 for each of the five nodes."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        size = cgutils.unpack_tuple(builder, context.make_array(row)(context, builder, args[0]).shape)[1]
        places = (builder.add(args[1], builder.mul(size, size.type(j))) for j in range(5))
        found = [builder.load(_place(context, builder, row, args[0], place), align=8) for place in places]
        return context.make_tuple(builder, signature.return_type, found)

    return (types.UniTuple(_FLOAT4, 5)(row, types.int64), build) if row.layout == "C" and row.ndim == 2 else None


nodes: Callable[[NDArray[Any], int], tuple[Float4, Float4, Float4, Float4, Float4]] = intrinsic(_nodes)
