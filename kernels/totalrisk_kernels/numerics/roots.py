"""What the fitting methods share: a bracketing root finder, and differences of ln Gamma that do not cancel."""

import math

from totalrisk_kernels.runtime.jit import inner

# (x0, f0, x1, f1): two points between which f changes sign. The second is the newer.
Bracket = tuple[float, float, float, float]

STEPS = 100  # No search takes more.
EULER = 0.5772156649015329
LN2 = math.log(2)


@inner
def secant(bracket: Bracket) -> float:
    """The point to try next."""
    x0, f0, x1, f1 = bracket
    return x1 - f1 * (x1 - x0) / (f1 - f0)


@inner
def narrow(bracket: Bracket, x: float, f: float) -> Bracket:
    """The bracket after trying x, by the Pegasus rule: an end that stays has its f shrunk, so that it soon moves."""
    x0, f0, x1, f1 = bracket
    return (x1, f1, x, f) if (f > 0) != (f1 > 0) else (x0, f0 * f1 / (f1 + f), x, f)


@inner
def log_gamma_slope(x: float, k: float) -> float:
    """(ln Gamma(x + k) - ln Gamma(x)) / k, for x and x + k above 0: Stirling's series, after recurring upward."""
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
