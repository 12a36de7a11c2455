"""What the fitting methods share: a bracketing root finder, and differences of ln Gamma that do not cancel.

The caller writes the root finder's loop: get x from `secant`, evaluate f there, and pass both to `narrow`.
"""

import math

from totalrisk_kernels.runtime.jit import inner

# (x0, f0, x1, f1): two points between which f changes sign. The second is the newer.
Bracket = tuple[float, float, float, float]

STEPS = 100  # No search takes more.
EULER = 0.5772156649015329
LN2 = math.log(2)


@inner
def secant(bracket: Bracket) -> float:
    """The point to try next: where the straight line through the bracket's two points crosses zero."""
    x0, f0, x1, f1 = bracket
    return x1 - f1 * (x1 - x0) / (f1 - f0)


@inner
def narrow(bracket: Bracket, x: float, f: float) -> Bracket:
    """Update a bracket with a new point, by the Pegasus variant of false position.

    If f has the sign of f1, the older end stays and its value is multiplied by f1 / (f1 + f). That draws the next point
    toward it, so that it soon moves too.

    Parameters
    ----------
    bracket : Bracket
        (x0, f0, x1, f1), with f0 and f1 of opposite sign.
    x, f : float
        A point between x0 and x1, and the function's value there.

    Returns
    -------
    Bracket
        The narrower bracket, with (x, f) as its second point. Its f0 may no longer be a value of the function.

    References
    ----------
    Dowell, M. and Jarratt, P. (1972). The "Pegasus" method for computing the root of an equation. BIT 12(4), 503-508.
    """
    x0, f0, x1, f1 = bracket
    return (x1, f1, x, f) if (f > 0) != (f1 > 0) else (x0, f0 * f1 / (f1 + f), x, f)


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
