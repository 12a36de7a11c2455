"""The quartic through a row's five nodes in one panel, in the panel's own variable s from -1 to 1."""

from .jit import Floats, inner
from .plan import TO_POWERS

Quartic = tuple[float, float, float, float, float]


@inner
def through(a: float, b: float, c: float, d: float, e: float, rule: Floats) -> Quartic:
    """Power-series coefficients, lowest first. The nodes are symmetric, so even and odd parts separate."""
    outer, near, wide, close = a + e - 2 * c, b + d - 2 * c, e - a, d - b
    return (
        c,
        rule[TO_POWERS + 1, 4] * wide + rule[TO_POWERS + 1, 3] * close,
        rule[TO_POWERS + 2, 4] * outer + rule[TO_POWERS + 2, 3] * near,
        rule[TO_POWERS + 3, 4] * wide + rule[TO_POWERS + 3, 3] * close,
        rule[TO_POWERS + 4, 4] * outer + rule[TO_POWERS + 4, 3] * near,
    )


@inner
def value_at(p: Quartic, s: float) -> float:
    """p(s)."""
    return p[0] + s * (p[1] + s * (p[2] + s * (p[3] + s * p[4])))


@inner
def area_to(p: Quartic, s: float) -> float:
    """The integral of p from 0 to s."""
    return s * (p[0] + s * (0.5 * p[1] + s * ((1 / 3) * p[2] + s * (0.25 * p[3] + s * (0.2 * p[4])))))


@inner
def crossing(
    p: Quartic, target: float, left: float, right: float, at_left: float, at_right: float, enough: float
) -> float:
    """The s in [left, right] with p(s) = target, given p at both ends: a secant step, then Newton's.

    It stops after a step smaller than `enough`, which leaves an error of about its square.
    """
    s = left + (right - left) * (target - at_left) / (at_right - at_left)
    for _ in range(3):
        slope = p[1] + s * (2 * p[2] + s * (3 * p[3] + s * 4 * p[4]))
        step = (value_at(p, s) - target) / slope
        if not left <= s - step <= right:
            break
        s -= step
        if abs(step) < enough:
            break
    return s
