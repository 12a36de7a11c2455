"""As many doubles as fill one register, for loops along panels: 8 with AVX-512, and otherwise a Float4.

A `Doubles` takes the operators of `vector_types`, and those functions of `simd` that are given a vector. The length of
a line must be a multiple of four. Past its end, zeros are read and nothing is written.

An intrinsic is written as `_name` and called, from kernels only, as `name`, without the `typing` argument.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from .singles import LANES
from .vector_types import Vector, pointer, shuffled

Doubles = Any

STRIDE = LANES // 2

_DOUBLES = Vector(64, STRIDE)


def _moved(context: Any, builder: Any, kind: Any, array: Any, line: Any, k: Any, value: Any = None) -> Any:
    """Emit the load of the Doubles at [line, k] of an array, or the store of `value` there."""
    size = cgutils.unpack_tuple(builder, context.make_array(kind)(context, builder, array).shape)[-1]
    place = pointer(context, builder, kind, array, builder.add(builder.mul(line, size), k), _DOUBLES.llvm)
    if STRIDE == 4:
        return builder.load(place, align=8) if value is None else builder.store(value, place, align=8)
    whole = ir.VectorType(size.type, STRIDE)
    left = builder.insert_element(ir.Constant(whole, None), builder.sub(size, k), cgutils.int32_t(0))
    mask = builder.icmp_signed("<", ir.Constant(whole, list(range(STRIDE))), shuffled(builder, left, [0] * STRIDE))
    # These are the processor's own masked moves, whose form does not change with LLVM's version.
    bits, place = builder.bitcast(mask, ir.IntType(STRIDE)), builder.bitcast(place, cgutils.voidptr_t)
    if value is None:
        name, returns, args = "loadu", _DOUBLES.llvm, [place, ir.Constant(_DOUBLES.llvm, None), bits]
    else:
        name, returns, args = "storeu", ir.VoidType(), [place, value, bits]
    form = ir.FunctionType(returns, [arg.type for arg in args])
    return builder.call(
        cgutils.get_or_insert_function(builder.module, form, f"llvm.x86.avx512.mask.{name}.pd.512"), args
    )


def _fits(array: Any) -> bool:
    return bool(array.layout == "C" and array.dtype == types.float64)


def _get(typing: Any, array: Any, line: Any, k: Any) -> Any:
    """Read array[line, k : k + STRIDE]. An array of one dimension is line 0, and one of three has all its lines."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _moved(context, builder, array, *args)

    return (_DOUBLES(array, types.int64, types.int64), build) if _fits(array) else None


def _put(typing: Any, array: Any, line: Any, k: Any, value: Any) -> Any:
    """Write array[line, k : k + STRIDE], with lines as for `get`."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        _moved(context, builder, array, *args)
        return context.get_dummy_value()

    return (types.none(array, types.int64, types.int64, _DOUBLES), build) if _fits(array) else None


def _at_nodes(typing: Any, row: Any, k: Any) -> Any:
    """Read the panels from k of a row[5, P], as one Doubles for each of the five nodes."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        found = [_moved(context, builder, row, args[0], args[1].type(j), args[1]) for j in range(5)]
        return context.make_tuple(builder, signature.return_type, found)

    return (types.UniTuple(_DOUBLES, 5)(row, types.int64), build) if _fits(row) and row.ndim == 2 else None


def _doubles(typing: Any, value: Any) -> Any:
    """A Doubles with the same number in every element."""
    return _DOUBLES(_DOUBLES), lambda context, builder, signature, args: args[0]


get: Callable[[NDArray[Any], int, int], Doubles] = intrinsic(_get)
put: Callable[[NDArray[Any], int, int, Doubles], None] = intrinsic(_put)
at_nodes: Callable[[NDArray[Any], int], tuple[Doubles, Doubles, Doubles, Doubles, Doubles]] = intrinsic(_at_nodes)
doubles: Callable[[float], Doubles] = intrinsic(_doubles)
