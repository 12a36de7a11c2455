"""SciPy's special functions, bound by symbol name so that the kernels that call them can be cached."""

import ctypes
import math
import re
from collections.abc import Callable
from typing import cast

import llvmlite.binding
from numba import types
from scipy.special import cython_special

from totalrisk_kernels.runtime.jit import inner

_capsule_name = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", ctypes.pythonapi))
_capsule_pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)


def bind(name: str, arity: int) -> Callable[..., float]:
    """The all-double variant of a `cython_special` function. Call it with a last argument of 0."""
    wanted = f"double ({'double, ' * arity}int __pyx_skip_dispatch)".encode()
    for exported, capsule in cython_special.__pyx_capi__.items():
        # Fused variants are numbered differently between releases; their signatures are stable.
        if re.fullmatch(rf"(__pyx_fuse_[\d_]+)?{name}", exported) and _capsule_name(capsule) == wanted:
            llvmlite.binding.add_symbol(f"totalrisk_{name}", _capsule_pointer(capsule, wanted))
            signature = types.float64(*[types.float64] * arity, types.intc)
            return cast(Callable[..., float], types.ExternalFunction(f"totalrisk_{name}", signature))
    raise ImportError(f"this SciPy does not export {name} for doubles")


_ndtri = bind("ndtri", 1)

ROOT_HALF = math.sqrt(0.5)
NORMAL_PEAK = 1 / math.sqrt(2 * math.pi)


@inner
def ndtr(z: float) -> float:
    """Phi(z) = erfc(-z / sqrt 2) / 2, with full relative accuracy in the lower tail."""
    return 0.5 * math.erfc(-z * ROOT_HALF)


@inner
def ndtri(p: float) -> float:
    """The z at which Phi(z) = p."""
    return _ndtri(p, 0)


@inner
def normal_score(below: float, above: float) -> float:
    """The z with Phi(z) = below = 1 - above, taken from the smaller of the two."""
    return _ndtri(below, 0) if below <= above else -_ndtri(above, 0)
