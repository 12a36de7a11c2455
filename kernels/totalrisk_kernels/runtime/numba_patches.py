"""All that alters Numba's compiler or reads its private state. `jit` uses it only with the versions in its list.

The patches shorten the first compile and take reference counts out of the inner loops. None changes what is computed.
"""

import contextlib
import gc
from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba import _dispatcher, types
from numba.core import caching, cgutils, codegen, compiler, registry
from numba.core.runtime import rtsys
from numba.extending import intrinsic


class _PackageCache(caching.FunctionCache):  # type: ignore[misc]
    """Numba stamps a cached function with its own file alone, and so misses an edit to a callee."""

    def __init__(self, function: Callable[..., Any], stamp: str) -> None:
        super().__init__(function)
        # The stamp is in the file name too, so two versions that share a folder never swap data files.
        name = f"{self._impl.filename_base}.{stamp[:12]}"
        self._cache_file = caching.IndexDataCacheFile(self._cache_path, name, stamp)

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            # Numba would first load its whole compiler, though machine code needs only the runtime.
            rtsys.initialize(context)
            return self._load_overload(signature, context)
        except Exception:  # A damaged cache file only costs a compile.
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, data: Any) -> None:
        with contextlib.suppress(OSError):
            super().save_overload(signature, data)


class _Unbuilt(codegen.JITCodeLibrary):  # type: ignore[misc]
    """The code of an inner kernel, kept as it was lowered, to be optimised as part of the kernel that Python calls.

    Numba would optimise and assemble it here, and again at every level of the calls above it.
    """

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True


class _InnerCompiler(compiler.Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Any) -> Any:
        context = self.state.targetctx = self.state.targetctx.subtarget()
        self.state.library = _Unbuilt(context.codegen(), function.__qualname__)
        # Numba files each overload under a built-in function of its own, which is never called.
        context.get_executable = lambda *_: object().__dir__
        return super().compile_extra(function)


class _InnerDispatcher(registry.CPUDispatcher):  # type: ignore[misc]
    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        raise TypeError(
            f"{self.py_func.__name__} is compiled only into other kernels. "
            "To call it from Python, set TOTALRISK_PLAIN_NUMBA=1 before totalrisk is imported."
        )


def _dispatcher_of(function: Callable[..., Any], **options: Any) -> Any:
    dispatcher = numba.njit(**options)(function)
    template = dispatcher.get_call_template
    # Numba would compile a callee again for each constant that it is given.
    dispatcher.get_call_template = lambda args, keywords: template(tuple(map(types.unliteral, args)), keywords)
    return dispatcher


def inner(function: Callable[..., Any], **options: Any) -> Any:
    """A kernel that has no machine code of its own, and counts no references."""
    dispatcher = _dispatcher_of(function, _nrt=False, no_cpython_wrapper=True, pipeline_class=_InnerCompiler, **options)
    dispatcher.__class__ = _InnerDispatcher
    return dispatcher


def entry(function: Callable[..., Any], stamp: str, allocates: bool, **options: Any) -> Any:
    """A kernel that Python may call, cached for as long as `stamp` stays the same."""
    dispatcher = _dispatcher_of(function, _nrt=allocates, **options)
    with contextlib.suppress(RuntimeError, OSError):  # With no writable folder, compile in every process.
        dispatcher._cache = _PackageCache(function, stamp)
    build = dispatcher.compile

    def without_collecting(signature: Any) -> Any:
        """The compiler makes millions of objects, and the garbage collector would keep going over them."""
        collecting = gc.isenabled()
        gc.disable()
        try:
            return build(signature)
        finally:
            if collecting:
                gc.enable()

    dispatcher.compile = without_collecting
    return dispatcher


# Calls by address. A kernel that calls another by name takes a copy of it, and so waits for it to compile even if it
# never gets there. By address, each is compiled once, and only when a study needs it.

_WORD = ir.IntType(64)
_addresses: dict[tuple[Any, Any], int] = {}

# What every thread of a parallel loop is started through: f(thread, threads, where its arguments are).
_STARTER = ir.FunctionType(ir.VoidType(), [_WORD] * 3)


def address_of(kernel: Any, returns_integer: bool, *examples: Any) -> int:
    """Where the machine code of a kernel is, for arguments like the examples. It returns an integer, or nothing."""
    try:  # Numba's own dispatcher knows types by this fingerprint, which takes a hundredth of the time of `typeof`.
        known = kernel, _dispatcher.compute_fingerprint(examples)
    except NotImplementedError:  # as for the member of an enumeration
        known = kernel, numba.typeof(examples)
    if known not in _addresses:
        returns = types.int64 if returns_integer else types.none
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
        values = cgutils.unpack_tuple(builder, args[1])
        return _call(context, builder, args[0], types.int64, tuple(arguments), values)[1]

    return types.int64(types.int64, arguments), build


def _pack(typing: Any, address: Any, arguments: Any, failed: Any) -> Any:
    """A starter for the thread kernel at an address, and its arguments stored on the caller's stack.

    An exception cannot leave a parallel loop, so the starter sets failed[0] instead.
    """

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        flag = context.make_array(failed)(context, builder, args[2]).data
        stored = cgutils.alloca_once_value(builder, cgutils.make_anonymous_struct(builder, [args[0], args[1], flag]))
        starter = ir.Function(builder.module, _STARTER, builder.module.get_unique_name("start_thread"))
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
