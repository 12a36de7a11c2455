"""As many single-precision numbers as fill one register: 16 with AVX-512, and otherwise 8.

Code that uses a `Wide` must treat each element by itself, so that its results do not depend on LANES. It takes the
operators of `vector_types`, and `simd.if_below` and `simd.count_below`.

An intrinsic is written as `_name` and called, from kernels only, as `name`, without the `typing` argument. None checks
its indices, and all take a flat index of a contiguous array.
"""

from collections.abc import Callable
from typing import Any

import llvmlite.binding
import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from .vector_types import Vector, pointer, shuffled

Wide = Any


def _features() -> list[str]:
    """The features of the processor that Numba compiles for."""
    if numba.config.CPU_FEATURES is not None:
        return str(numba.config.CPU_FEATURES).split(",")
    try:
        return llvmlite.binding.get_host_cpu_features().flatten().split(",") if numba.config.ENABLE_AVX else []
    except RuntimeError:
        return []


_FEATURES = _features()
MOST_LANES = 16
LANES = MOST_LANES if "+avx512f" in _FEATURES else 8

_WIDE = Vector(32, LANES)
_DOUBLES, _WHOLE = ir.VectorType(ir.DoubleType(), LANES), ir.VectorType(cgutils.int32_t, LANES)
_PERMUTE = "llvm.x86.avx512.permvar.sf.512" if LANES == 16 else "llvm.x86.avx2.permps" if "+avx2" in _FEATURES else ""


def _is(array: Any, dtype: Any) -> bool:
    return bool(array.layout == "C" and array.dtype == dtype)


def _read(typing: Any, array: Any, index: Any) -> Any:
    """Read a Wide from an array of singles."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(pointer(context, builder, array, args[0], args[1], _WIDE.llvm), align=4)

    return (_WIDE(array, types.int64), build) if _is(array, types.float32) else None


def _write(typing: Any, array: Any, index: Any, value: Any) -> Any:
    """Write a Wide to an array of singles."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], pointer(context, builder, array, args[0], args[1], _WIDE.llvm), align=4)
        return context.get_dummy_value()

    return (types.none(array, types.int64, _WIDE), build) if _is(array, types.float32) else None


def _doubles(context: Any, builder: Any, value: Any) -> Any:
    first = builder.insert_element(ir.Constant(_DOUBLES, None), value, cgutils.int32_t(0))
    return shuffled(builder, first, [0] * LANES)


def _rounded(typing: Any, array: Any, index: Any, scale: Any) -> Any:
    """Read LANES doubles, multiply them by `scale`, and round them to a Wide."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        found = builder.load(pointer(context, builder, array, args[0], args[1], _DOUBLES), align=8)
        return builder.fptrunc(builder.fmul(found, _doubles(context, builder, args[2])), _WIDE.llvm)

    return (_WIDE(array, types.int64, types.float64), build) if _is(array, types.float64) else None


def _add_scaled(typing: Any, array: Any, index: Any, value: Any, scale: Any) -> Any:
    """Add a Wide times `scale` to LANES doubles."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        place = pointer(context, builder, array, args[0], args[1], _DOUBLES)
        added = builder.fmul(builder.fpext(args[2], _DOUBLES), _doubles(context, builder, args[3]), flags=("contract",))
        builder.store(builder.fadd(builder.load(place, align=8), added, flags=("contract",)), place, align=8)
        return context.get_dummy_value()

    return (types.none(array, types.int64, _WIDE, types.float64), build) if _is(array, types.float64) else None


def _everywhere(typing: Any, value: Any) -> Any:
    """A Wide with the same number in every element."""
    return _WIDE(_WIDE), lambda context, builder, signature, args: args[0]


def _backwards(typing: Any, a: Any) -> Any:
    """The elements in reverse order."""
    return _WIDE(_WIDE), lambda context, builder, signature, args: shuffled(builder, args[0], range(LANES)[::-1])


def _bits_between(typing: Any, low: Any, a: Any, high: Any) -> Any:
    """A word with bit i set where low < a < high in element i."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        inside = builder.and_(builder.fcmp_ordered("<", *args[:2]), builder.fcmp_ordered("<", *args[1:]))
        return builder.zext(builder.bitcast(inside, ir.IntType(LANES)), ir.IntType(64))

    return types.uint64(_WIDE, _WIDE, _WIDE), build


def _permuted(builder: Any, table: Any, places: Any) -> Any:
    if _PERMUTE:
        kind = ir.FunctionType(table.type, [table.type, _WHOLE])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, _PERMUTE), [table, places])
    found = table
    for i in map(cgutils.int32_t, range(LANES)):
        found = builder.insert_element(found, builder.extract_element(table, builder.extract_element(places, i)), i)
    return found


def _places_in(typing: Any, table: Any, values: Any) -> Any:
    """For each value, the place of the first element of an ascending Wide that is not below it; at most LANES - 1.

    The places are whole numbers in the bits of a Wide, for `picked`.
    """

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        places, step = ir.Constant(_WHOLE, None), LANES // 2
        while step:
            # The elements that this step may look at, moved to the places that the earlier steps can have reached.
            ahead = shuffled(
                builder, args[0], [min(i // (2 * step) * 2 * step + step - 1, LANES - 1) for i in range(LANES)]
            )
            seen = ahead if 2 * step == LANES else _permuted(builder, ahead, places)
            further = builder.or_(places, ir.Constant(_WHOLE, [step] * LANES))
            places, step = builder.select(builder.fcmp_ordered("<", seen, args[1]), further, places), step // 2
        return builder.bitcast(places, _WIDE.llvm)

    return _WIDE(_WIDE, _WIDE), build


def _picked(typing: Any, array: Any, index: Any, places: Any) -> Any:
    """Read an array of singles at `index` plus each of the places from `places_in`. LANES numbers are touched."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        table = builder.load(pointer(context, builder, array, args[0], args[1], _WIDE.llvm), align=4)
        return _permuted(builder, table, builder.bitcast(args[2], _WHOLE))

    return (_WIDE(array, types.int64, _WIDE), build) if _is(array, types.float32) else None


read: Callable[[NDArray[Any], int], Wide] = intrinsic(_read)
write: Callable[[NDArray[Any], int, Wide], None] = intrinsic(_write)
rounded: Callable[[NDArray[Any], int, float], Wide] = intrinsic(_rounded)
add_scaled: Callable[[NDArray[Any], int, Wide, float], None] = intrinsic(_add_scaled)
everywhere: Callable[[Any], Wide] = intrinsic(_everywhere)
backwards: Callable[[Wide], Wide] = intrinsic(_backwards)
bits_between: Callable[[Wide, Wide, Wide], Any] = intrinsic(_bits_between)
places_in: Callable[[Wide, Wide], Wide] = intrinsic(_places_in)
picked: Callable[[NDArray[Any], int, Wide], Wide] = intrinsic(_picked)
