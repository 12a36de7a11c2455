"""The quartic through a row's five nodes in one panel, in the panel's own variable s from -1 to 1.

A `Quartic` is the tuple of its coefficients of 1, s, s^2, s^3 and s^4.
"""

from totalrisk_kernels.arrays.component_plan import Rule
from totalrisk_kernels.runtime.jit import Floats, inner

Quartic = tuple[float, float, float, float, float]

_MOST_STEPS = 30


@inner
def through(a: float, b: float, c: float, d: float, e: float, rule: Floats) -> Quartic:
    """The quartic that passes through five values at the nodes of a panel.

    Applies the rule's inverse Vandermonde matrix. The nodes are symmetric, so the even and odd parts separate.

    Parameters
    ----------
    a, b, c, d, e : float
        The values at the nodes, from s = -1 to s = 1.
    rule : ndarray(float, shape=(19, 5))
        The quadrature rule; see `Rule`.

    Returns
    -------
    Quartic
        Its coefficients, lowest power first.
    """
    outer, near, wide, close = a + e - 2 * c, b + d - 2 * c, e - a, d - b
    return (
        c,
        rule[Rule.TO_POWERS + 1, 4] * wide + rule[Rule.TO_POWERS + 1, 3] * close,
        rule[Rule.TO_POWERS + 2, 4] * outer + rule[Rule.TO_POWERS + 2, 3] * near,
        rule[Rule.TO_POWERS + 3, 4] * wide + rule[Rule.TO_POWERS + 3, 3] * close,
        rule[Rule.TO_POWERS + 4, 4] * outer + rule[Rule.TO_POWERS + 4, 3] * near,
    )


@inner
def value_at(p: Quartic, s: float) -> float:
    """The value of the quartic p at s."""
    return p[0] + s * (p[1] + s * (p[2] + s * (p[3] + s * p[4])))


@inner
def slope_at(p: Quartic, s: float) -> float:
    """The derivative of the quartic p at s."""
    return p[1] + s * (2 * p[2] + s * (3 * p[3] + s * 4 * p[4]))


@inner
def area_to(p: Quartic, s: float) -> float:
    """The integral of the quartic p from 0, the middle of the panel, to s."""
    return s * (p[0] + s * (0.5 * p[1] + s * ((1 / 3) * p[2] + s * (0.25 * p[3] + s * (0.2 * p[4])))))


@inner
def crossing(
    p: Quartic, target: float, left: float, right: float, at_left: float, at_right: float, enough: float
) -> float:
    """Find where a quartic reaches a target value within a bracket.

    Takes one secant step and then Newton steps. A step that would leave the bracket is replaced by bisection.

    Parameters
    ----------
    p : Quartic
        The polynomial.
    target : float
        The value sought. It must lie between `at_left` and `at_right`, which is not checked.
    left, right : float
        The ends of the bracket, with left < right.
    at_left, at_right : float
        The values of p there. They must differ.
    enough : float
        The search stops after a step smaller than this, which leaves an error of about its square.

    Returns
    -------
    float
        An s in [left, right] with p(s) = target, or the last estimate after 30 steps.
    """
    s = left + (right - left) * (target - at_left) / (at_right - at_left)
    for _ in range(_MOST_STEPS):
        gap = value_at(p, s) - target
        step = gap / slope_at(p, s)
        if gap == 0 or abs(step) < enough:
            return s if gap == 0 else min(max(s - step, left), right)
        left, right = (s, right) if (gap < 0) == (at_left < at_right) else (left, s)
        s = s - step if left < s - step < right else 0.5 * (left + right)
    return s


@inner
def turning_point(p: Quartic, left: float, right: float) -> float:
    """Find a peak or a trough of a quartic between two points, as a root of its derivative.

    Parameters
    ----------
    p : Quartic
        The polynomial.
    left, right : float
        The ends of the interval, with left < right.

    Returns
    -------
    float
        The s at which p turns, if its slopes at the two ends differ in sign. Otherwise `right`.
    """
    at_left, at_right = slope_at(p, left), slope_at(p, right)
    if not (at_left < 0 < at_right or at_right < 0 < at_left):
        return right
    return crossing((p[1], 2 * p[2], 3 * p[3], 4 * p[4], 0.0), 0.0, left, right, at_left, at_right, 1e-7)
