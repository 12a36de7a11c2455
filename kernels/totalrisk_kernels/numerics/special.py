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
    """Make a function of `scipy.special.cython_special` callable from kernels.

    Parameters
    ----------
    name : str
        The function's name. Its variant that takes and returns doubles is bound.
    arity : int
        Number of arguments.

    Returns
    -------
    callable
        For use in kernels only. Call it with one more argument, 0, for Cython's dispatch flag.

    Raises
    ------
    ImportError
        If SciPy exports no such variant.
    """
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
    """The standard normal distribution function Phi(z), by erfc, with full relative accuracy in the lower tail."""
    return 0.5 * math.erfc(-z * ROOT_HALF)


@inner
def ndtri(p: float) -> float:
    """The standard normal quantile: the z with Phi(z) = p. It is infinite at 0 and 1, and NaN outside them."""
    return _ndtri(p, 0)


@inner
def normal_score(below: float, above: float) -> float:
    """The z with Phi(z) = below = 1 - above, taken from the smaller of the two tails, which holds more digits."""
    return _ndtri(below, 0) if below <= above else -_ndtri(above, 0)


EULER = 0.5772156649015329


LN2 = math.log(2)


@inner
def log_gamma_slope(x: float, k: float) -> float:
    """The mean slope of ln Gamma between x and x + k, without cancellation when k is small.

    Uses Gamma(x + 1) = x Gamma(x) until both arguments reach 16, and then the difference of Stirling's series.

    Parameters
    ----------
    x, k : float
        Both x and x + k must be above 0, which is not checked.

    Returns
    -------
    float
        (ln Gamma(x + k) - ln Gamma(x)) / k. At k = 0 this is the digamma function of x.
    """
    k = k if abs(k) > 1e-30 else 1e-30
    excess, product = 0.0, 1.0  # The product of 1 + k / x, and the same less 1
    while x < 16 or x + k < 16:
        excess += product * k / x
        product *= (x + k) / x
        x += 1
    p, q = 1 / x, 1 / (x + k)
    square = p * p + p * q + q * q
    series = p * q * (1 / 12 - square / 360 + (square * (p * p + q * q) - p * p * q * q) / 1260)
    recurred = math.log1p(excess) if product > 0.5 else math.log(product)
    return ((x - 0.5) * math.log1p(k * p) - recurred) / k + math.log(x + k) - 1 - series
