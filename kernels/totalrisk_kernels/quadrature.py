"""Panel sums with their error estimates, and the choice of panels to split."""

import math

from . import vector
from .jit import Floats, Ints, inner, summing
from .plan import (
    BEND,
    CHANCE,
    ERROR,
    EVEN_NULL,
    LEAST,
    LEVEL,
    LOSS,
    MASS,
    MOMENT,
    MOST,
    NEED,
    NODES,
    ODD_NULL,
    POOL,
    ROUGH,
    UNWATCHED,
    WATCH,
    WATCH_BOTH,
    WEIGHTS,
)
from .polynomials import crossing, through

_SHARE_SLACK = 1e-9  # of the component's figure, shared out among its strands


@inner
def panel_error(a: float, b: float, c: float, d: float, e: float, area: float, least: float, rule: Floats) -> float:
    """An estimate of the rule's error in one panel, from the integrand's five values.

    The even null rule is the error of Simpson's rule. Lobatto's has twice the order, so on a smooth integrand its
    relative error is under the square of that. `least` is the smallest such discount: 1 where nothing is smooth.
    """
    even = abs(rule[EVEN_NULL, 0] * (a + e - 2 * c) + rule[EVEN_NULL, 1] * (b + d - 2 * c))
    odd = abs(rule[ODD_NULL, 4] * (e - a) + rule[ODD_NULL, 3] * (d - b))
    inverse = 1 / (abs(area) + 1e-300)
    return (even + odd * min(odd * inverse, 1.0)) * min(max((even + 0.25 * odd) * inverse, least), 1.0)


@summing
def total(values: Floats) -> float:
    """The sum of values[N]."""
    result = 0.0
    for i in range(values.size):
        result += values[i]
    return result


@summing
def integrate(row: Floats, rule: Floats, out: Floats) -> float:
    """out[P] = each panel's weighted sum of row[5, P]; returns their total."""
    w0, w1, w2 = rule[WEIGHTS, 0], rule[WEIGHTS, 1], rule[WEIGHTS, 2]
    result = 0.0
    for k in range(out.size):
        out[k] = w0 * (row[0, k] + row[4, k]) + w1 * (row[1, k] + row[3, k]) + w2 * row[2, k]
        result += out[k]
    return result


@summing
def integrate_product(f: Floats, g: Floats, rule: Floats, out: Floats) -> float:
    """out[P] = each panel's weighted sum of f[5, P] g[5, P]; returns their total."""
    w0, w1, w2 = rule[WEIGHTS, 0], rule[WEIGHTS, 1], rule[WEIGHTS, 2]
    result = 0.0
    for k in range(out.size):
        ends, near = f[0, k] * g[0, k] + f[4, k] * g[4, k], f[1, k] * g[1, k] + f[3, k] * g[3, k]
        out[k] = w0 * ends + w1 * near + w2 * f[2, k] * g[2, k]
        result += out[k]
    return result


@inner
def _errors(f: Floats, area: Floats, rule: Floats, rough: Floats, out: Floats) -> None:
    for k in range(out.size):
        out[k] = panel_error(f[0, k], f[1, k], f[2, k], f[3, k], f[4, k], area[k], rough[k], rule)


@inner
def _product_errors(f: Floats, g: Floats, area: Floats, rule: Floats, rough: Floats, out: Floats) -> None:
    for k in range(out.size):
        a, b, c, d, e = f[0, k] * g[0, k], f[1, k] * g[1, k], f[2, k] * g[2, k], f[3, k] * g[3, k], f[4, k] * g[4, k]
        out[k] = panel_error(a, b, c, d, e, area[k], rough[k], rule)


@inner
def weigh_errors(panels: Floats, allowed: float) -> float:
    """The sum of panels[ERROR] over what is allowed. Above 1, each panel's part of it is noted in panels[NEED]."""
    error, need = panels[ERROR], panels[NEED]
    miss = total(error) / (allowed + 1e-300)
    if miss > 1:
        for k in range(need.size):
            need[k] = max(need[k], error[k] / (allowed + 1e-300))
    return miss


@inner
def watch(row: Floats, area: Floats, allowed: float, rule: Floats, panels: Floats) -> float:
    """The estimated error of the integral of row[5, P], whose panel sums are area[P], over what is allowed."""
    _errors(row, area, rule, panels[ROUGH], panels[ERROR])
    return weigh_errors(panels, allowed)


@inner
def sum_strands(strands: Ints, rows: Floats, rule: Floats, watched: bool, sums: Floats, totals: Floats) -> None:
    """Probability and first moment of the watched strands, or of the others: sums[strands, :, P] and totals."""
    for s in range(strands.shape[0]):
        if (strands[s, WATCH] != UNWATCHED) == watched:
            chance = rows[strands[s, CHANCE]]
            totals[s, MASS] = integrate(chance, rule, sums[s, MASS])
            totals[s, MOMENT] = integrate_product(chance, rows[strands[s, LOSS]], rule, sums[s, MOMENT])


@inner
def watch_strands(
    strands: Ints, rows: Floats, rule: Floats, tolerance: float, sums: Floats, totals: Floats, panels: Floats
) -> float:
    """The largest ratio of estimated to allowed error, over the watched strands' probabilities and means."""
    miss, first = 0.0, 0
    while first < strands.shape[0]:
        end, mass, moment = first, 0.0, 0.0
        while end < strands.shape[0] and strands[end, POOL] == strands[first, POOL]:
            mass, moment = mass + totals[end, MASS], moment + totals[end, MOMENT]
            end += 1
        slack = _SHARE_SLACK / (end - first)
        for s in range(first, end):
            if strands[s, WATCH] == UNWATCHED:
                continue
            chance = rows[strands[s, CHANCE]]
            _product_errors(chance, rows[strands[s, LOSS]], sums[s, MOMENT], rule, panels[ROUGH], panels[ERROR])
            miss = max(miss, weigh_errors(panels, tolerance * totals[s, MOMENT] + slack * moment))
            if strands[s, WATCH] == WATCH_BOTH:
                miss = max(miss, watch(chance, sums[s, MASS], tolerance * totals[s, MASS] + slack * mass, rule, panels))
        first = end
    return miss


@inner
def loss_ranges(loss: Floats, rule: Floats, sums: Floats) -> None:
    """sums[LEAST], sums[MOST] of loss[5, P] in each panel, and sums[BEND] > 0 where it is not a straight line."""
    node = rule[NODES, 3]
    least, most, bend = sums[LEAST], sums[MOST], sums[BEND]
    for k in range(least.size):
        least[k] = min(min(min(loss[0, k], loss[1, k]), min(loss[3, k], loss[4, k])), loss[2, k])
    for k in range(least.size):
        most[k] = max(max(max(loss[0, k], loss[1, k]), max(loss[3, k], loss[4, k])), loss[2, k])
    for k in range(least.size):
        a, b, c, d, e = loss[0, k], loss[1, k], loss[2, k], loss[3, k], loss[4, k]
        bend[k] = abs(a + e - 2 * c) + abs(b + d - 2 * c) + abs(d - b - node * (e - a)) - 1e-9 * abs(e - a)


@inner
def panel_splits(edges: Floats, need: Floats, out: Floats) -> int:
    """New edges for the panels whose part need[P] of some error is too large; -1 when out is full."""
    needy = 0
    for k in range(need.size):
        needy += need[k] * need.size > 0.25
    count = 0
    for k in range(need.size):
        excess = 2 * need[k] * needy
        if excess > 1:
            parts = 2 if excess < 100 else 3 if excess < 2000 else 4
            if count + parts > out.size:
                return -1
            for part in range(1, parts):
                out[count] = edges[k] + (edges[k + 1] - edges[k]) * part / parts
                count += 1
    return count


@inner
def sign_changes(
    f: Floats, g: Floats, rows: Floats, rule: Floats, tolerance: float, out: Floats, count: int
) -> int:
    """Append to out[:count] the levels inside panels at which f[5, P] crosses g[5, P]; -1 when out is full."""
    x, y = vector.flat(f), vector.flat(g)
    over = under = False
    for i in range(x.size):
        over |= x[i] > y[i]
        under |= x[i] < y[i]
    if count < 0 or not (over and under):
        return count
    level = rows[LEVEL]
    for k in range(f.shape[1]):
        a, b, c, d, e = f[0, k] - g[0, k], f[1, k] - g[1, k], f[2, k] - g[2, k], f[3, k] - g[3, k], f[4, k] - g[4, k]
        noise = 1e-13 * (abs(f[2, k]) + abs(g[2, k]))
        if min(a, b, c, d, e) >= -noise or max(a, b, c, d, e) <= noise:
            continue
        gap = through(a, b, c, d, e, rule)
        for j in range(4):
            left, right = f[j, k] - g[j, k], f[j + 1, k] - g[j + 1, k]
            if (left > 0) != (right > 0):
                s = crossing(gap, 0.0, rule[NODES, j], rule[NODES, j + 1], left, right)
                at = level[0, k] + 0.5 * (1 + s) * (level[4, k] - level[0, k])
                margin = min(at - level[0, k], level[4, k] - at)
                if abs(s) < 1 - 0.1 * tolerance and margin > 1e-13 * math.fabs(at):
                    if count == out.size:
                        return -1
                    out[count] = at
                    count += 1
    return count
