"""Calling a compiled kernel by its address.

A kernel that calls another by name takes a copy of it, and so waits for it to compile even if it never gets there.
By address, each is compiled once, and only when a study needs it.
"""

from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba import _dispatcher, types
from numba.core import cgutils
from numba.extending import intrinsic

_WORD = ir.IntType(64)
_addresses: dict[tuple[Any, bytes], int] = {}

# What every thread of a parallel loop is started through: f(thread, threads, where its arguments are).
_STARTER = ir.FunctionType(ir.VoidType(), [_WORD] * 3)


def address_of(kernel: Any, returns: Any, *examples: Any) -> int:
    """Where the machine code of a kernel is, for arguments of the same types as the examples."""
    # Numba's own dispatcher knows types by this fingerprint, which takes a hundredth of the time of `typeof`.
    known = kernel, _dispatcher.compute_fingerprint(examples)
    if known not in _addresses:
        _addresses[known] = _compiled_at(kernel, returns, tuple(map(numba.typeof, examples)))
    return _addresses[known]


def _compiled_at(kernel: Any, returns: Any, signature: tuple[Any, ...]) -> int:
    if signature not in kernel.overloads:
        kernel.compile(signature)
    compiled = kernel.overloads[signature]
    if types.unliteral(compiled.signature.return_type) != returns:
        raise TypeError(f"{kernel.__name__} returns {compiled.signature.return_type}, not {returns}")
    return int(compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name))


def _call(context: Any, builder: Any, address: Any, returns: Any, kinds: Any, arguments: Any) -> Any:
    target = builder.inttoptr(address, context.call_conv.get_function_type(returns, kinds).as_pointer())
    return context.call_conv.call_function(builder, target, returns, kinds, arguments)


def _call_at(typing: Any, address: Any, arguments: Any) -> Any:
    """The whole number that the kernel at an address returns for a tuple of arguments. It must not raise."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _call(context, builder, args[0], types.int64, tuple(arguments), cgutils.unpack_tuple(builder, args[1]))[
            1
        ]

    return types.int64(types.int64, arguments), build


def _pack(typing: Any, address: Any, arguments: Any, failed: Any) -> Any:
    """A starter for the thread kernel at an address, and its arguments stored on the caller's stack.

    An exception cannot leave a parallel loop, so the starter sets failed[0] instead.
    """

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        flag = context.make_array(failed)(context, builder, args[2]).data
        stored = cgutils.alloca_once_value(builder, cgutils.make_anonymous_struct(builder, [args[0], args[1], flag]))
        starter = ir.Function(builder.module, _STARTER, builder.module.get_unique_name("start_lane"))
        starter.linkage = "internal"
        body = ir.IRBuilder(starter.append_basic_block())
        target, rest, flag = cgutils.unpack_tuple(body, body.load(body.inttoptr(starter.args[2], stored.type)), 3)
        values = [*starter.args[:2], *cgutils.unpack_tuple(body, rest)]
        status, _ = _call(context, body, target, types.none, (types.int64, types.int64, *arguments), values)
        with body.if_then(status.is_error):
            body.store(_WORD(1), flag)
        body.ret_void()
        places = [builder.ptrtoint(starter, _WORD), builder.ptrtoint(stored, _WORD)]
        return context.make_tuple(builder, signature.return_type, places)

    return types.UniTuple(types.int64, 2)(types.int64, arguments, failed), build


def _start(typing: Any, starter: Any, thread: Any, threads: Any, stored: Any) -> Any:
    """Run one thread of what `pack` prepared."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.call(builder.inttoptr(args[0], _STARTER.as_pointer()), args[1:])
        return context.get_dummy_value()

    return types.none(*[types.int64] * 4), build


call_at: Callable[[int, tuple[Any, ...]], int] = intrinsic(_call_at)
pack: Callable[[int, tuple[Any, ...], Any], tuple[int, int]] = intrinsic(_pack)
start: Callable[[int, int, int, int], None] = intrinsic(_start)
