"""The decorators that compile kernels, with the patches of `numba_patches` or, if PLAIN, with `numba.njit` alone.

Either way, any edit to any file of this package invalidates the cache.
"""

import hashlib
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import typeof_impl
from numpy.typing import NDArray

from totalrisk_kernels import JitDisabled

from .enums import Code, CodeType

if numba.config.DISABLE_JIT:
    raise JitDisabled("NUMBA_DISABLE_JIT is set, and totalrisk cannot compute without Numba's compiler. Unset it.")

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Ints = NDArray[np.int64]
Keys = NDArray[np.uint64]

TESTED_NUMBA = ("0.67", "0.68")  # the minor versions with which the patches pass the whole suite

_F = TypeVar("_F", bound=Callable[..., Any])
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}, "no_cfunc_wrapper": True}

# As an enumeration, a member would convert to a float as readily as to an integer, and a callee would be compiled for
# each type of member. As a constant of a module it is just a number.
typeof_impl.register(CodeType, lambda enumeration, _: numba.types.Module(enumeration))
typeof_impl.register(Code, lambda member, _: numba.int64)


def _why_plain() -> str:
    if os.environ.get("TOTALRISK_PLAIN_NUMBA", "0").strip() not in ("", "0"):
        return "TOTALRISK_PLAIN_NUMBA is set"
    if ".".join(numba.__version__.split(".")[:2]) not in TESTED_NUMBA:
        return f"Numba {numba.__version__} is not one of the tested versions, {' and '.join(TESTED_NUMBA)}"
    return ""


PLAIN = _why_plain()  # the reason, or empty if the patches are in use
if not PLAIN:
    try:
        from . import numba_patches, second_compiler
    except (ImportError, AttributeError) as error:
        PLAIN = f"this build of Numba does not fit the patches ({error})"


def _source_stamp() -> str:
    root, digest = Path(__file__).parent.parent, hashlib.sha256(b"plain" if PLAIN else b"patched")
    for name in sorted(path.relative_to(root).as_posix() for path in root.rglob("*.py")):
        digest.update(name.encode() + b"\0" + (root / name).read_bytes())
    return digest.hexdigest()


STAMP = _source_stamp()  # of the kernels' source and of the mode, which together decide the last bits of a result


def _plain_entry(function: Callable[..., Any], **options: Any) -> Any:
    function.__qualname__ += f"_{STAMP[:12]}"  # Numba names the cache file after it, and checks no other source file.
    try:
        return numba.njit(cache=True, **options)(function)
    except (RuntimeError, OSError):  # With no writable folder, compile in every process.
        return numba.njit(**options)(function)


def _entry(function: _F, allocates: bool, **options: Any) -> _F:
    options = _OPTIONS | options
    dispatcher = (
        _plain_entry(function, **options) if PLAIN else numba_patches.entry(function, STAMP, allocates, **options)
    )
    # By name, another process finds the kernel in its cache. Numba's way would have it compiled again.
    dispatcher.__reduce_ex__ = lambda protocol: function.__name__
    return cast(_F, dispatcher)


def _inner(function: _F, **options: Any) -> _F:
    options = _OPTIONS | {"forceinline": False} | options
    return cast(_F, numba.njit(**options)(function) if PLAIN else numba_patches.inner(function, STAMP, **options))


def kernel(function: _F) -> _F:
    """A kernel that Python may call. It may allocate."""
    return _entry(function, True)


def borrowing(function: _F) -> _F:
    """A kernel that Python may call, but that cannot allocate. Threads then share no reference counts."""
    return _entry(function, False)


def inner(function: _F) -> _F:
    """A kernel for other kernels. It cannot allocate, and Python can call it only if PLAIN."""
    return _inner(function)


def inlined(function: _F) -> _F:
    """An inner kernel that is always built into its callers. A call costs seven words or more for each array."""
    return _inner(function, forceinline=True)


def summing(function: _F) -> _F:
    """An inner kernel whose sums may be regrouped, so that they vectorise."""
    return _inner(function, fastmath={"contract", "reassoc", "nsz"})


def pasted(function: _F) -> _F:
    """A line or two that is pasted into its callers. Unlike an inner kernel, it may return a view of an array."""
    return cast(_F, numba.njit(inline="always")(function))


def rehearse(*functions: Callable[[], None]) -> None:
    """Name functions that call kernels which will soon be needed. If any kernel compiles, an idle core runs them."""
    if not PLAIN:
        second_compiler.rehearsals[:] = [f"{each.__module__}:{each.__name__}" for each in functions]
