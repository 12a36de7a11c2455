"""The decorators that compile kernels, and a cache that any edit to any kernel file invalidates."""

import contextlib
import gc
import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import caching, codegen, compiler
from numba.core.runtime import rtsys
from numpy.typing import NDArray

from totalrisk_kernels import JitDisabled

if numba.config.DISABLE_JIT:
    raise JitDisabled("NUMBA_DISABLE_JIT is set, and totalrisk cannot compute without Numba's compiler. Unset it.")

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Ints = NDArray[np.int64]
Keys = NDArray[np.uint64]

_F = TypeVar("_F", bound=Callable[..., Any])


def _source_stamp() -> str:
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parent.rglob("*.py")):
        digest.update(path.name.encode() + b"\0" + path.read_bytes())
    return digest.hexdigest()


STAMP = _source_stamp()


class _PackageCache(caching.FunctionCache):  # type: ignore[misc]
    """Numba stamps a cached function with its own file alone, and so misses an edit to a callee."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        # The stamp is in the file name too, so two versions that share a folder never swap data files.
        name = f"{self._impl.filename_base}.{STAMP[:12]}"
        self._cache_file = caching.IndexDataCacheFile(self._cache_path, name, STAMP)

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
        # Numba needs some built-in function as a key. A call from Python reaches this one, and is a TypeError.
        context.get_executable = lambda *_: object().__dir__
        return super().compile_extra(function)


_INNER = {"_nrt": False, "forceinline": False, "no_cpython_wrapper": True, "pipeline_class": _InnerCompiler}


def _compile(function: Callable[..., Any], **options: Any) -> Any:
    options = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}, "no_cfunc_wrapper": True} | options
    dispatcher = numba.njit(**options)(function)
    template = dispatcher.get_call_template
    # Numba would compile a callee again for each constant that it is given.
    dispatcher.get_call_template = lambda args, keywords: template(tuple(map(numba.types.unliteral, args)), keywords)
    return dispatcher


def _entry(function: Callable[..., Any], **options: Any) -> Any:
    dispatcher = _compile(function, **{"_nrt": True} | options)
    with contextlib.suppress(RuntimeError, OSError):  # With no writable folder, compile in every process.
        dispatcher._cache = _PackageCache(function)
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
    # By name, another process finds the kernel in its cache. Numba's way would have it compiled again.
    dispatcher.__reduce_ex__ = lambda protocol: function.__qualname__
    return dispatcher


def kernel(function: _F) -> _F:
    """A kernel that Python may call. It may allocate."""
    return cast(_F, _entry(function))


def borrowing(function: _F) -> _F:
    """A kernel that Python may call, but that cannot allocate. Threads then share no reference counts."""
    return cast(_F, _entry(function, _nrt=False))


def parallel(function: _F) -> _F:
    """A kernel with a `prange` loop."""
    return cast(_F, _entry(function, parallel=True))


def inner(function: _F) -> _F:
    """A kernel for other kernels only. It cannot allocate either."""
    return cast(_F, _compile(function, **_INNER))


def inlined(function: _F) -> _F:
    """An inner kernel that is always built into its callers. A call costs seven words or more for each array."""
    return cast(_F, _compile(function, **_INNER | {"forceinline": True}))


def summing(function: _F) -> _F:
    """An inner kernel whose sums may be regrouped, so that they vectorise."""
    return cast(_F, _compile(function, **_INNER, fastmath={"contract", "reassoc", "nsz"}))


def pasted(function: _F) -> _F:
    """A line or two that is pasted into its callers. Unlike an inner kernel, it may return a view of an array."""
    return cast(_F, numba.njit(inline="always")(function))
