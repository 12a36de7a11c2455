"""The quartic through a row's five nodes in one panel, in the panel's own variable s from -1 to 1."""

from totalrisk_kernels.arrays.component_plan import Rule
from totalrisk_kernels.runtime.jit import Floats, inner

Quartic = tuple[float, float, float, float, float]

_MOST_STEPS = 30


@inner
def through(a: float, b: float, c: float, d: float, e: float, rule: Floats) -> Quartic:
    """Power-series coefficients, lowest first. The nodes are symmetric, so even and odd parts separate."""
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
    """p(s)."""
    return p[0] + s * (p[1] + s * (p[2] + s * (p[3] + s * p[4])))


@inner
def slope_at(p: Quartic, s: float) -> float:
    """p'(s)."""
    return p[1] + s * (2 * p[2] + s * (3 * p[3] + s * 4 * p[4]))


@inner
def area_to(p: Quartic, s: float) -> float:
    """The integral of p from 0 to s."""
    return s * (p[0] + s * (0.5 * p[1] + s * ((1 / 3) * p[2] + s * (0.25 * p[3] + s * (0.2 * p[4])))))


@inner
def crossing(
    p: Quartic, target: float, left: float, right: float, at_left: float, at_right: float, enough: float
) -> float:
    """The s in [left, right] with p(s) = target, given p at both ends: a secant step, then Newton's within the bracket.

    It stops after a step smaller than `enough`, which leaves an error of about its square.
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
    """The s in (left, right) at which p turns, if its slopes at the two differ in sign; otherwise `right`."""
    at_left, at_right = slope_at(p, left), slope_at(p, right)
    if not (at_left < 0 < at_right or at_right < 0 < at_left):
        return right
    return crossing((p[1], 2 * p[2], 3 * p[3], 4 * p[4], 0.0), 0.0, left, right, at_left, at_right, 1e-7)
