"""A bracketing root finder, which the fitting methods share.

The caller writes the root finder's loop: get x from `secant`, evaluate f there, and pass both to `narrow`.
"""

from totalrisk_kernels.runtime.jit import inner

# (x0, f0, x1, f1): two points between which f changes sign. The second is the newer.
Bracket = tuple[float, float, float, float]

STEPS = 100  # No search takes more.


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
