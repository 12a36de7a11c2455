"""The probability that an outcome's loss exceeds a given value, and its expected excess, from its panels."""

import numpy as np

from totalrisk_kernels.arrays.component_plan import Rule, Sum
from totalrisk_kernels.numerics.polynomials import Quartic, area_to, crossing, through, turning_point, value_at
from totalrisk_kernels.runtime.jit import Floats, inner, summing

_GAUSS = 0.7745966692414834


@inner
def _excess(chance: Quartic, loss: Quartic, n: float, left: float, right: float) -> float:
    """Integrate chance x (loss - n) over s from `left` to `right`, by three-point Gauss-Legendre quadrature."""
    middle, half = 0.5 * (left + right), 0.5 * (right - left)
    a, b = middle - _GAUSS * half, middle + _GAUSS * half
    sides = value_at(chance, a) * (value_at(loss, a) - n) + value_at(chance, b) * (value_at(loss, b) - n)
    return half * (5 * sides + 8 * value_at(chance, middle) * (value_at(loss, middle) - n)) / 9


@inner
def _one_way(
    chance: Quartic, loss: Quartic, bent: bool, n: float, excess: bool, left: float, right: float, a: float, b: float
) -> float:
    """Do `part_beyond` for s from `left` to `right`, over which the loss goes monotonically from a to b.

    Unless `bent`, that range must be the whole panel.
    """
    if a <= n and b <= n:
        return 0.0
    if a < n or b < n:
        s = crossing(loss, n, left, right, a, b, 1e-7) if bent else 2 * (n - a) / (b - a) - 1
        left, right = (s, right) if a < n else (left, s)
    return _excess(chance, loss, n, left, right) if excess else area_to(chance, right) - area_to(chance, left)


@inner
def part_beyond(
    chance: Floats, loss: Floats, k: int | np.int64, bent: bool, n: float, excess: bool, rule: Floats
) -> float:
    """Probability that the loss exceeds n, or the expected excess over n, within one panel of one outcome.

    The probability and the loss are the quartics through the panel's nodes. A bent panel is cut at its nodes and at the
    loss's turning points, and each monotonic part is integrated where the loss is above n.

    Parameters
    ----------
    chance, loss : ndarray(float, shape=(5, P))
        The outcome's rows of annual probability and of loss.
    k : int
        The panel.
    bent : bool
        False if the loss is a straight line in this panel. Only its ends are then read.
    n : float
        The loss to exceed.
    excess : bool
        Whether the expected excess is wanted.
    rule : ndarray(float, shape=(19, 5))
        The quadrature rule.

    Returns
    -------
    float
        The panel's part of P(loss > n) or, with `excess`, of E[max(loss - n, 0)].
    """
    f = through(chance[0, k], chance[1, k], chance[2, k], chance[3, k], chance[4, k], rule)
    curve = 0.5 * (loss[0, k] + loss[4, k]), 0.5 * (loss[4, k] - loss[0, k]), 0.0, 0.0, 0.0
    if bent:
        curve = through(loss[0, k], loss[1, k], loss[2, k], loss[3, k], loss[4, k], rule)
    result = 0.0
    stride = 1 if bent else 4
    for j in range(0, 4, stride):
        left, right, a, b = rule[Rule.NODES, j], rule[Rule.NODES, j + stride], loss[j, k], loss[j + stride, k]
        turn = turning_point(curve, left, right) if bent else right
        if turn < right:
            at_turn = value_at(curve, turn)
            result += _one_way(f, curve, True, n, excess, left, turn, a, at_turn)
            left, a = turn, at_turn
        result += _one_way(f, curve, bent, n, excess, left, right, a, b)
    return max(result, 0.0)


@summing
def wholly_beyond(sums: Floats, n: float) -> tuple[float, int]:
    """Sum the probability of the panels whose losses lie wholly beyond n, and count the panels that straddle n.

    `sums` is one outcome's [OUTCOME_LINES, P]. Returns the probability and the count.
    """
    least, most, mass = sums[Sum.LEAST], sums[Sum.MOST], sums[Sum.MASS]
    result, cut = 0.0, 0
    for k in range(mass.size):
        result += mass[k] if (least[k] >= n) & (most[k] > n) else 0.0
        cut += (least[k] < n) & (most[k] > n)
    return result, cut


@inner
def beyond(chance: Floats, loss: Floats, sums: Floats, n: float, rule: Floats) -> float:
    """Probability that one outcome occurs with a loss above n.

    Panels wholly beyond n count in full, and those that straddle it by `part_beyond`.

    Parameters
    ----------
    chance, loss : ndarray(float, shape=(5, P))
        The outcome's rows of annual probability and of loss.
    sums : ndarray(float, shape=(OUTCOME_LINES, P))
        Its sums, from `quadrature.sum_outcomes`.
    n : float
        The loss to exceed.
    rule : ndarray(float, shape=(19, 5))
        The quadrature rule.

    Returns
    -------
    float
        P(loss > n), without the outcome's weight.
    """
    result, cut = wholly_beyond(sums, n)
    k = 0
    while cut:
        if sums[Sum.LEAST, k] < n < sums[Sum.MOST, k]:
            result += part_beyond(chance, loss, k, sums[Sum.BEND, k] > 0, n, False, rule)
            cut -= 1
        k += 1
    return result
