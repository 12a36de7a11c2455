"""The distribution of loss along strands: F-N curves, and the tail beyond one loss."""

import numpy as np

from . import vector
from .jit import Floats, inner, summing
from .plan import BEND, LEAST, MASS, MOMENT, MOST, NODES, TO_POWERS
from .polynomials import Quartic, area_to, crossing, through, value_at
from .quads import count_below, if_below, load, nodes, store

_GENTLE = 0.1  # the most that a loss may bow from a straight line, in half rises, for the quick way to invert it
_GAUSS = 0.7745966692414834


@inner
def _excess(chance: Quartic, loss: Quartic, n: float, left: float, right: float) -> float:
    """The integral of chance (loss - n) from left to right, by three Gauss points."""
    middle, half = 0.5 * (left + right), 0.5 * (right - left)
    a, b = middle - _GAUSS * half, middle + _GAUSS * half
    sides = value_at(chance, a) * (value_at(loss, a) - n) + value_at(chance, b) * (value_at(loss, b) - n)
    return half * (5 * sides + 8 * value_at(chance, middle) * (value_at(loss, middle) - n)) / 9


@inner
def part_beyond(chance: Floats, loss: Floats, k: int, bent: bool, n: float, excess: bool, rule: Floats) -> float:
    """P(loss > n), or with `excess` E[max(loss - n, 0)], within panel k, whose losses lie on both sides of n."""
    f = through(chance[0, k], chance[1, k], chance[2, k], chance[3, k], chance[4, k], rule)
    curve = through(loss[0, k], loss[1, k], loss[2, k], loss[3, k], loss[4, k], rule)
    result = 0.0
    stride = 1 if bent else 4
    for j in range(0, 4, stride):
        left, right, a, b = rule[NODES, j], rule[NODES, j + stride], loss[j, k], loss[j + stride, k]
        if a <= n and b <= n:
            continue
        if a < n or b < n:
            s = crossing(curve, n, left, right, a, b, 1e-7) if bent else 2 * (n - a) / (b - a) - 1
            left, right = (s, right) if a < n else (left, s)
        result += _excess(f, curve, n, left, right) if excess else area_to(f, right) - area_to(f, left)
    return max(result, 0.0)


@summing
def _wholly_beyond(sums: Floats, n: float, excess: bool) -> tuple[float, int]:
    least, most, mass, moment = sums[LEAST], sums[MOST], sums[MASS], sums[MOMENT]
    first, zeroth = (1.0, -n) if excess else (0.0, 1.0)
    result, cut = 0.0, 0
    for k in range(mass.size):
        value = first * moment[k] + zeroth * mass[k]
        result += value if (least[k] >= n) & (most[k] > n) else 0.0
        cut += (least[k] < n) & (most[k] > n)
    return result, cut


@inner
def beyond(chance: Floats, loss: Floats, sums: Floats, n: float, excess: bool, rule: Floats) -> float:
    """P(loss > n), or with `excess` E[max(loss - n, 0)], along one strand. sums is [STRAND_LINES, P]."""
    result, cut = _wholly_beyond(sums, n, excess)
    k = 0
    while cut:
        if sums[LEAST, k] < n < sums[MOST, k]:
            result += part_beyond(chance, loss, k, sums[BEND, k] > 0, n, excess, rule)
            cut -= 1
        k += 1
    return result


@inner
def _tail_polynomials(chance: Floats, loss: Floats, weight: float, rule: Floats, out: Floats) -> None:
    """out[9 P]: for each panel, what gives the weighted probability above a loss n as a polynomial.

    s runs from -1 at the lesser end to 1 at the greater. Lines 0 to 4 are the coefficients of the integral of chance
    from 0 to s, over s, and line 5 is that integral at s = 1. Line 6 is 1 / half the rise. In those units, the loss
    is s + (1 - s^2) (line 7 + line 8 s).
    """
    size, node = loss.shape[1], rule[NODES, 3]
    for k in range(0, size, 4):
        a, b, c, d, e = nodes(chance, k)
        y = nodes(loss, k)
        side = if_below(y[4], y[0], -weight, weight)
        outer, near, wide, close = a + e - 2.0 * c, b + d - 2.0 * c, e - a, d - b
        first = weight * c
        second = (0.5 * side) * (rule[TO_POWERS + 1, 4] * wide + rule[TO_POWERS + 1, 3] * close)
        third = (weight / 3) * (rule[TO_POWERS + 2, 4] * outer + rule[TO_POWERS + 2, 3] * near)
        fourth = (0.25 * side) * (rule[TO_POWERS + 3, 4] * wide + rule[TO_POWERS + 3, 3] * close)
        fifth = (weight / 5) * (rule[TO_POWERS + 4, 4] * outer + rule[TO_POWERS + 4, 3] * near)
        stretch = 2.0 / max(abs(y[4] - y[0]), 1e-300)
        store(out, k, first)
        store(out, size + k, second)
        store(out, 2 * size + k, third)
        store(out, 3 * size + k, fourth)
        store(out, 4 * size + k, fifth)
        store(out, 5 * size + k, first + second + third + fourth + fifth)
        store(out, 6 * size + k, stretch)
        store(out, 7 * size + k, (y[2] - 0.5 * (y[0] + y[4])) * stretch)
        store(
            out,
            8 * size + k,
            (if_below(y[4], y[0], y[1] - y[3], y[3] - y[1]) * stretch * (0.5 / node) - 1.0) / (1 - node**2),
        )


@inner
def sweep(
    chance: Floats,
    loss: Floats,
    sums: Floats,
    weight: float,
    grid: Floats,
    rule: Floats,
    spare: Floats,
    gathered: Floats,
    curve: Floats,
) -> None:
    """Add one strand to an F-N curve on the ascending grid[G + 4], whose last four entries are infinite.

    gathered[g] takes the panels that lie wholly at or above grid[g - 1] and no higher point; `close_curve` sums those.
    curve[g] takes the part at or above grid[g] of each panel that grid[g] cuts, four points at a time. spare[9 P].
    """
    _tail_polynomials(chance, loss, weight, rule, spare)
    terms, g = vector.shaped(spare, (9, loss.shape[1])), 0
    for k in range(loss.shape[1]):
        mass, least, most = weight * sums[MASS, k], sums[LEAST, k], sums[MOST, k]
        if mass <= 0:
            continue
        while grid[np.uint64(g)] <= least:
            g += 1
        while g > 0 and grid[np.uint64(g - 1)] > least:
            g -= 1
        gathered[np.uint64(g)] += mass
        if not grid[np.uint64(g)] < most:
            continue
        bent, even, odd = sums[BEND, k] > 0, terms[7, k], terms[8, k]
        if bent and abs(even) + abs(odd) > _GENTLE:
            while grid[g] < most:
                curve[g] += min(weight * part_beyond(chance, loss, k, True, grid[g], False, rule), mass)
                g += 1
            continue
        cut = 4
        while cut == 4:
            n = load(grid, g)
            s = u = (min(n, most) - least) * terms[6, k] - 1.0
            for _ in range(3 if bent else 0):  # u = s + (1 - s^2) (even + odd s), solved by iteration
                s = u - (1.0 - s * s) * (even + odd * s)
            area = s * (terms[0, k] + s * (terms[1, k] + s * (terms[2, k] + s * (terms[3, k] + s * terms[4, k]))))
            part = min(max(terms[5, k] - area, 0.0), mass)
            store(curve, g, load(curve, g) + if_below(n, most, part, 0.0))
            cut = count_below(n, most)
            g += cut


@inner
def close_curve(gathered: Floats, curve: Floats) -> None:
    """Add to curve[G + 4] the panels that `sweep` gathered, making it P(loss >= grid); gathered is left zero."""
    whole, g = 0.0, curve.size - 4
    while g >= 4:  # Four at a time, so that the running sum waits on one addition and not on four.
        a, b, c = gathered[np.uint64(g)], gathered[np.uint64(g - 1)], gathered[np.uint64(g - 2)]
        curve[np.uint64(g - 1)] += whole + a
        curve[np.uint64(g - 2)] += whole + (a + b)
        curve[np.uint64(g - 3)] += whole + (a + b + c)
        whole += a + b + c + gathered[np.uint64(g - 3)]
        curve[np.uint64(g - 4)] += whole
        g -= 4
    for rest in range(g, 0, -1):
        whole += gathered[rest]
        curve[rest - 1] += whole
    vector.fill(gathered, 0.0)
