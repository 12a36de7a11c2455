"""With `inner_kernels`, all that relies on Numba's private parts. `jit` uses it only with the versions in its list.

The patches shorten the first compile and take reference counts out of the inner loops. None changes what is computed.
"""

import contextlib
import gc
from collections.abc import Callable, Iterator
from typing import Any

import numba
from llvmlite import binding
from numba import _dispatcher, types
from numba.core import caching, cgutils, codegen, compiler
from numba.core.compiler_lock import global_compiler_lock
from numba.core.runtime import rtsys
from numba.extending import intrinsic

from . import inner_kernels, second_compiler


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
            found = self._load_overload(signature, context)
        except Exception:  # A damaged cache file only costs a compile.
            with contextlib.suppress(OSError):
                self.flush()
            found = None
        if found is not None and found.signature.args != tuple(signature):
            found = None  # Two processes that saved different signatures at once chose the same file.
        if found is None and inner_kernels.is_ours(self._py_func):
            second_compiler.tell(self._py_func, signature)
        return found

    def save_overload(self, signature: Any, data: Any) -> None:
        with contextlib.suppress(OSError):
            super().save_overload(signature, data)


class _Whole(codegen.JITCodeLibrary):  # type: ignore[misc]
    """The code of a kernel with all its callees, which nothing else can call.

    LLVM may then drop the arguments that they do not use. An array is seven words or more, and a plan over a hundred.
    """

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.linkage == binding.Linkage.linkonce_odr and "totalrisk_kernels" in function.name:
                # The loader finds even internal symbols by name, for callers that would pass the old arguments.
                function.linkage, function.name = binding.Linkage.internal, f"{function.name}.internal"
        super()._optimize_final_module()


class _EntryCompiler(compiler.Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _Whole(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


def _without_constants(dispatcher: Any) -> Any:
    template = dispatcher.get_call_template
    # Numba would compile a callee again for each constant that it is given.
    dispatcher.get_call_template = lambda args, keywords: template(tuple(map(types.unliteral, args)), keywords)
    return dispatcher


def inner(function: Callable[..., Any], stamp: str, **options: Any) -> Any:
    """A kernel that has no machine code of its own, and counts no references."""
    options |= {"_nrt": False, "no_cpython_wrapper": True, "pipeline_class": inner_kernels.Compiler}
    dispatcher = numba.njit(**options)(function)
    dispatcher.__class__ = inner_kernels.Dispatcher
    if inner_kernels.is_ours(function):
        dispatcher._cache = inner_kernels.Cache(function, stamp)
    return _without_constants(dispatcher)


@contextlib.contextmanager
def _without_collecting() -> Iterator[None]:
    """The compiler makes millions of objects, and the garbage collector would keep going over them."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if collecting:
            if not gc.get_freeze_count():  # This makes them old at a stroke.
                gc.freeze()
                gc.unfreeze()
            gc.enable()


def entry(function: Callable[..., Any], stamp: str, allocates: bool, **options: Any) -> Any:
    """A kernel that Python may call, cached for as long as `stamp` stays the same."""
    dispatcher = _without_constants(numba.njit(_nrt=allocates, pipeline_class=_EntryCompiler, **options)(function))
    with contextlib.suppress(RuntimeError, OSError):  # With no writable folder, compile in every process.
        dispatcher._cache = _PackageCache(function, stamp)
    build = dispatcher.compile

    def quickly(signature: Any) -> Any:
        with global_compiler_lock, _without_collecting(), inner_kernels.remembering_operations():
            try:
                return build(signature)
            except KeyboardInterrupt:
                second_compiler.stop()
                raise

    dispatcher.compile = quickly
    return dispatcher


# Calls by address. A kernel that calls another by name takes a copy of it, and so waits for it to compile even if it
# never gets there. By address, each is compiled once, and only when a study needs it.

_addresses: dict[tuple[Any, Any], int] = {}


def address_of(kernel: Any, *examples: Any) -> int:
    """Where the machine code of a kernel is, for arguments like the examples. It must return an integer."""
    try:  # Numba's own dispatcher knows types by this fingerprint, which takes a hundredth of the time of `typeof`.
        known = kernel, _dispatcher.compute_fingerprint(examples)
    except NotImplementedError:  # as for the member of an enumeration
        known = kernel, numba.typeof(examples)
    if known not in _addresses:
        _addresses[known] = _compiled_at(kernel, tuple(map(numba.typeof, examples)))
    return _addresses[known]


def _compiled_at(kernel: Any, signature: tuple[Any, ...]) -> int:
    if signature not in kernel.overloads:
        kernel.compile(signature)
    compiled = kernel.overloads[signature]
    if types.unliteral(compiled.signature.return_type) != types.int64:
        raise TypeError(f"{kernel.__name__} returns {compiled.signature.return_type}, not an integer")
    return int(compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name))


def _call_at(typing: Any, address: Any, arguments: Any) -> Any:
    """The whole number that the kernel at an address returns for a tuple of arguments. It must not raise."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kinds, values = tuple(arguments), cgutils.unpack_tuple(builder, args[1])
        target = builder.inttoptr(args[0], context.call_conv.get_function_type(types.int64, kinds).as_pointer())
        return context.call_conv.call_function(builder, target, types.int64, kinds, values)[1]

    return types.int64(types.int64, arguments), build


call_at: Callable[[int, tuple[Any, ...]], int] = intrinsic(_call_at)
