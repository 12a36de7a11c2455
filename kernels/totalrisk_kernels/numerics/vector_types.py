"""Numba types for short vectors that live in registers, with + - * /, `min`, `max` and `abs` element by element.

Either operand may be a float, which is then put in every element. `min(a, b)` and `max(a, b)` give b where a is NaN.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, lower_cast, models, register_model, type_callable

_CONTRACT = ("contract",)


class Vector(types.Type):  # type: ignore[misc]
    """`count` floating-point numbers of `bits` bits each."""

    def __init__(self, bits: int, count: int) -> None:
        self.bits, self.count = bits, count
        super().__init__(f"totalrisk.{count}x{bits}")

    @property
    def llvm(self) -> Any:
        return ir.VectorType(ir.DoubleType() if self.bits == 64 else ir.FloatType(), self.count)

    def can_convert_from(self, context: Any, other: Any) -> Any:
        """A float becomes a vector as safely as an integer becomes a float."""
        fits = other in (types.float64, types.float32)
        return context.can_convert(types.int64, types.float64) if fits else None


register_model(Vector)(lambda manager, kind: models.PrimitiveModel(manager, kind, kind.llvm))


def shuffled(builder: Any, a: Any, places: Any, b: Any = None) -> Any:
    """Emit the vector of the elements at fixed places of a, followed by b."""
    places = list(places)
    mask = ir.Constant(ir.VectorType(cgutils.int32_t, len(places)), places)
    return builder.shuffle_vector(a, a if b is None else b, mask)


def _splat(context: Any, builder: Any, source: Any, target: Any, value: Any) -> Any:
    """Emit the cast of a float to a vector that holds it in every element."""
    value = context.cast(builder, value, source, types.float64 if target.bits == 64 else types.float32)
    first = builder.insert_element(ir.Constant(target.llvm, None), value, cgutils.int32_t(0))
    return shuffled(builder, first, [0] * target.count)


lower_cast(types.Float, Vector)(_splat)


def llvm_call(name: str, builder: Any, a: Any) -> Any:
    """Emit a call to the LLVM intrinsic `name` on one vector."""
    kind = f"v{a.type.count}{a.type.element.intrinsic_name}"
    call = cgutils.get_or_insert_function(builder.module, ir.FunctionType(a.type, [a.type]), f"llvm.{name}.{kind}")
    return builder.call(call, [a])


def vector_among(*args: Any) -> Vector | None:
    """The one type of vector among some arguments' types, if all the others are floats."""
    kinds = {arg for arg in args if not isinstance(arg, types.Float)}
    return next(iter(kinds)) if len(kinds) == 1 and all(isinstance(kind, Vector) for kind in kinds) else None


def _define(function: Any, arity: int, build: Callable[..., Any]) -> None:
    """Give Numba an operator or builtin of one or two vectors, with `build` to emit its code."""

    def result(*args: Any) -> Any:
        kind = vector_among(*args)
        return kind(*[kind] * arity) if kind else None

    type_callable(function)(lambda context: (lambda a: result(a)) if arity == 1 else lambda a, b: result(a, b))
    lower_builtin(function, *[Vector] * arity)(lambda context, builder, signature, args: build(builder, *args))


_define(operator.add, 2, lambda builder, a, b: builder.fadd(a, b, flags=_CONTRACT))
_define(operator.sub, 2, lambda builder, a, b: builder.fsub(a, b, flags=_CONTRACT))
_define(operator.mul, 2, lambda builder, a, b: builder.fmul(a, b, flags=_CONTRACT))
_define(operator.truediv, 2, lambda builder, a, b: builder.fdiv(a, b))
_define(min, 2, lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
_define(max, 2, lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
_define(abs, 1, lambda builder, a: llvm_call("fabs", builder, a))


def pointer(context: Any, builder: Any, kind: Any, array: Any, index: Any, vector: Any) -> Any:
    """Emit a pointer to the vector that starts at a flat index of an array."""
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [index], inbounds=True), vector.as_pointer())
