"""Panel sums with their error estimates.

A panel has five nodes in its own variable s, from -1 to 1. An integrand is per unit of s, as Row.DENSITY is, so no
panel's width appears here. Errors are estimated by null rules: weighted sums of the nodes that are 0 for any polynomial
of low degree.

Arrays must be contiguous, and the number of panels P a multiple of four, which is not checked.
"""

import math

from totalrisk_kernels.arrays.codes import Watch
from totalrisk_kernels.arrays.component_plan import (
    Panel,
    Rule,
    Sum,
    Total,
)
from totalrisk_kernels.arrays.records import Records
from totalrisk_kernels.numerics import elementary
from totalrisk_kernels.numerics.doubles import STRIDE, Doubles, at_nodes, doubles, get, put
from totalrisk_kernels.numerics.elementary import flat
from totalrisk_kernels.numerics.polynomials import through, turning_point, value_at
from totalrisk_kernels.numerics.simd import (
    across,
    count_below,
    if_below,
    rough_inverse,
)
from totalrisk_kernels.runtime.jit import Floats, inner, pasted

from .curve_errors import drop

_SHARE_SLACK = 1e-9  # of the component's figure, shared out among its outcomes
_RAREST_TAIL = 1e-14


@pasted
def _area(a: Doubles, b: Doubles, c: Doubles, d: Doubles, e: Doubles, rule: Floats) -> Doubles:
    """The rule's weighted sum of the values a to e at the five nodes, in some panels."""
    return rule[Rule.WEIGHTS, 0] * (a + e) + rule[Rule.WEIGHTS, 1] * (b + d) + rule[Rule.WEIGHTS, 2] * c


@inner
def _error_from(even: Doubles, odd: Doubles, area: Doubles, least: Doubles) -> Doubles:
    """An estimate of the rule's error in some panels, from the integrand's two null rules and its area in each.

    The even null rule is the error of Simpson's rule. Lobatto's has twice the order, so on a smooth integrand its
    relative error is under the square of that. `least` is the smallest such discount: 1 where nothing is smooth.
    The odd null rule guards against the even one vanishing by chance.
    """
    even, odd, inverse = abs(even), abs(odd), rough_inverse(abs(area) + 1e-300)
    return (even + odd * min(odd * inverse + 0.1 * least, 1.0)) * min(max((even + 0.25 * odd) * inverse, least), 1.0)


@inner
def _error(
    a: Doubles, b: Doubles, c: Doubles, d: Doubles, e: Doubles, area: Doubles, least: Doubles, rule: Floats
) -> Doubles:
    """Estimate the rule's error in some panels from the values a to e at their nodes; see `_error_from`."""
    even = rule[Rule.EVEN_NULL, 0] * (a + e - 2.0 * c) + rule[Rule.EVEN_NULL, 1] * (b + d - 2.0 * c)
    return _error_from(even, rule[Rule.ODD_NULL, 4] * (e - a) + rule[Rule.ODD_NULL, 3] * (d - b), area, least)


@inner
def integrate(row: Floats, rule: Floats, out: Floats) -> float:
    """Integrate a row over each panel and over the whole mesh.

    Parameters
    ----------
    row : ndarray(float, shape=(5, P))
        The integrand, per unit of s.
    rule : ndarray(float, shape=(19, 5))
        The quadrature rule; see `Rule`.
    out : ndarray(float, shape=(P,))
        Overwritten with each panel's integral.

    Returns
    -------
    float
        Their total.
    """
    result = doubles(0.0)
    for k in range(0, out.size, STRIDE):
        a, b, c, d, e = at_nodes(row, k)
        area = _area(a, b, c, d, e, rule)
        put(out, 0, k, area)
        result = result + area
    return across(result)


@inner
def integrate_product(f: Floats, g: Floats, rule: Floats, out: Floats) -> float:
    """Integrate the product of two rows over each panel and over the whole mesh.

    Parameters
    ----------
    f, g : ndarray(float, shape=(5, P))
        The factors. Their product is per unit of s.
    rule : ndarray(float, shape=(19, 5))
        The quadrature rule; see `Rule`.
    out : ndarray(float, shape=(P,))
        Overwritten with each panel's integral.

    Returns
    -------
    float
        Their total.
    """
    result = doubles(0.0)
    for k in range(0, out.size, STRIDE):
        p, q = at_nodes(f, k), at_nodes(g, k)
        area = _area(p[0] * q[0], p[1] * q[1], p[2] * q[2], p[3] * q[3], p[4] * q[4], rule)
        put(out, 0, k, area)
        result = result + area
    return across(result)


@inner
def fill_inside(row: Floats, rule: Floats) -> None:
    """Fill the inner nodes of a row[5, P] that is a straight line in every panel, from those at its ends."""
    for k in range(0, row.shape[1], STRIDE):
        start = get(row, 0, k)
        half = 0.5 * (get(row, 4, k) - start)
        for j in range(1, 4):
            put(row, j, k, start + (1 + rule[Rule.NODES, j]) * half)


@inner
def watch(f: Floats, g: Floats, product: bool, allowed: float, rule: Floats, panels: Floats) -> float:
    """Estimate the error of one integral and, if it is too large, note how much of it each panel causes.

    Parameters
    ----------
    f, g : ndarray(float, shape=(5, P))
        The integrand, per unit of s, or its two factors.
    product : bool
        Whether the integrand is f g. If False it is f, and g is not read.
    allowed : float
        The absolute error allowed in the whole integral.
    rule : ndarray(float, shape=(19, 5))
        The quadrature rule; see `Rule`.
    panels : ndarray(float, shape=(PANEL_LINES, P))
        Panel.ROUGH is read, and ERROR is overwritten with each panel's estimated error. If the result is above 1, NEED
        is raised to at least ERROR / allowed.

    Returns
    -------
    float
        The estimated error over the allowed.
    """
    size, total = panels.shape[1], doubles(0.0)
    for k in range(0, size, STRIDE):
        a, b, c, d, e = at_nodes(f, k)
        if product:
            q = at_nodes(g, k)
            a, b, c, d, e = a * q[0], b * q[1], c * q[2], d * q[3], e * q[4]
        error = _error(a, b, c, d, e, _area(a, b, c, d, e, rule), get(panels, Panel.ROUGH, k), rule)
        put(panels, Panel.ERROR, k, error)
        total = total + error
    miss = across(total) / (allowed + 1e-300)
    for k in range(size if miss > 1 else 0):
        panels[Panel.NEED, k] = max(panels[Panel.NEED, k], panels[Panel.ERROR, k] / (allowed + 1e-300))
    return miss


@inner
def watch_tails(density: Floats, allowed: float, rule: Floats, panels: Floats) -> float:
    """Estimate the relative errors of a hazard's exceedance probabilities, and note the panels that spoil them.

    Each panel's error is compared with the probability from that panel upward, plus _RAREST_TAIL.

    Parameters
    ----------
    density : ndarray(float, shape=(5, P))
        The hazard's probability per unit of s.
    allowed : float
        The relative error allowed.
    rule : ndarray(float, shape=(19, 5))
        The quadrature rule; see `Rule`.
    panels : ndarray(float, shape=(PANEL_LINES, P))
        Panel.ROUGH is read. NEED is raised to at least a panel's ratio of estimated to allowed error, where that is
        above 1. ERROR and BASE are scratch.

    Returns
    -------
    float
        The largest such ratio.
    """
    watch(density, density, False, math.inf, rule, panels)
    integrate(density, rule, panels[Panel.BASE])
    miss, above = 0.0, _RAREST_TAIL
    for k in range(panels.shape[1] - 1, -1, -1):
        above += panels[Panel.BASE, k]
        need = panels[Panel.ERROR, k] / (allowed * above)
        miss, panels[Panel.NEED, k] = max(miss, need), max(panels[Panel.NEED, k], need if need > 1 else 0.0)
    return miss


@inner
def _sum_outcome(
    chance: Floats, loss: Floats, watch: int, rule: Floats, rough: Floats, sums: Floats, totals: Floats
) -> None:
    """Integrate one outcome's probability, and its probability times loss, from its rows [5, P].

    Writes Sum.MASS and MOMENT to sums[OUTCOME_LINES, P], and their totals to totals[TOTALS], with the estimated errors
    of those that `watch` names.
    """
    size, mass, moment = chance.shape[1], doubles(0.0), doubles(0.0)
    mass_error = moment_error = doubles(0.0)
    for k in range(0, size, STRIDE):
        a, b, c, d, e = at_nodes(chance, k)
        area = _area(a, b, c, d, e, rule)
        if watch == Watch.BOTH:
            mass_error = mass_error + _error(a, b, c, d, e, area, get(rough, 0, k), rule)
        y = at_nodes(loss, k)
        a, b, c, d, e = a * y[0], b * y[1], c * y[2], d * y[3], e * y[4]
        product = _area(a, b, c, d, e, rule)
        if watch != Watch.NONE:
            moment_error = moment_error + _error(a, b, c, d, e, product, get(rough, 0, k), rule)
        put(sums, Sum.MASS, k, area)
        put(sums, Sum.MOMENT, k, product)
        mass, moment = mass + area, moment + product
    totals[Total.MASS], totals[Total.MOMENT] = across(mass), across(moment)
    totals[Total.MASS_ERROR], totals[Total.MOMENT_ERROR] = across(mass_error), across(moment_error)


@inner
def _sum_straight(
    chance: Floats, loss: Floats, watch: int, rule: Floats, panels: Floats, sums: Floats, totals: Floats
) -> None:
    """Do the work of `_sum_outcome` and `_describe_outcome` for a loss that is a straight line in every panel.

    The loss is middle + half s, so every integral follows from the probability's moments in s, and only the loss's end
    nodes are read. Also writes Total.DROP. Panel.BASE is scratch.
    """
    size, node = chance.shape[1], rule[Rule.NODES, 3]
    at_ends, at_near, at_middle = rule[Rule.WEIGHTS, 0], rule[Rule.WEIGHTS, 1], rule[Rule.WEIGHTS, 2]
    even_ends, even_near, odd_ends, odd_near = (
        rule[Rule.EVEN_NULL, 0],
        rule[Rule.EVEN_NULL, 1],
        rule[Rule.ODD_NULL, 4],
        rule[Rule.ODD_NULL, 3],
    )
    mass = moment = mass_error = moment_error = scatter = any_loss = dropped = doubles(0.0)
    for k in range(0, size, STRIDE):
        a, b, c, d, e = at_nodes(chance, k)
        start, end, rough = get(loss, 0, k), get(loss, 4, k), get(panels, Panel.ROUGH, k)
        middle, half, most = 0.5 * (start + end), 0.5 * (end - start), max(start, end)
        dropped = max(dropped, drop(start, end, a, c, e))
        ends, near, wide, close = a + e, b + d, e - a, d - b
        area = at_ends * ends + at_near * near + at_middle * c
        lean = half * (at_ends * wide + (at_near * node) * close)
        product = max(middle * area + lean, 0.0)
        even, odd = even_ends * (ends - 2.0 * c) + even_near * (near - 2.0 * c), odd_ends * wide + odd_near * close
        if watch == Watch.BOTH:
            mass_error = mass_error + _error_from(even, odd, area, rough)
        even = middle * even + half * (even_ends * wide + (even_near * node) * close)
        odd = middle * odd + half * (odd_ends * ends + (odd_near * node) * near)
        moment_error = moment_error + _error_from(even, odd, product, rough)
        scatter = scatter + half * half * (at_ends * ends + (at_near * node * node) * near)
        mass, moment, any_loss = mass + area, moment + product, any_loss + if_below(0.0, most, area, 0.0)
        put(sums, Sum.MASS, k, area)
        put(sums, Sum.MOMENT, k, product)
        put(sums, Sum.LEAST, k, min(start, end))
        put(sums, Sum.MOST, k, most)
        put(sums, Sum.BEND, k, 0.0)
        put(panels, Panel.BASE, k, lean)
    totals[Total.MASS], totals[Total.MOMENT], totals[Total.ANY_LOSS] = across(mass), across(moment), across(any_loss)
    totals[Total.MASS_ERROR], totals[Total.MOMENT_ERROR] = across(mass_error), across(moment_error)
    totals[Total.DROP] = across(dropped)
    centre = totals[Total.MOMENT] / totals[Total.MASS] if totals[Total.MASS] > 0 else 0.0
    for k in range(0, size, STRIDE):
        offset = 0.5 * (get(sums, Sum.LEAST, k) + get(sums, Sum.MOST, k)) - centre
        scatter = scatter + offset * (offset * get(sums, Sum.MASS, k) + 2.0 * get(panels, Panel.BASE, k))
    totals[Total.SCATTER] = max(across(scatter), 0.0)


@inner
def sum_outcomes(
    outcomes: Records, rows: Floats, rule: Floats, watched: bool, panels: Floats, sums: Floats, totals: Floats
) -> None:
    """Integrate outcomes over the mesh: their probabilities, mean losses, scatter and ranges of loss, with errors.

    Parameters
    ----------
    outcomes : ndarray(OUTCOME, shape=(S,))
        The component's outcomes.
    rows : ndarray(float, shape=(rows, 5, P))
        Holds each outcome's loss, and its annual probability per unit of s.
    rule : ndarray(float, shape=(19, 5))
        The quadrature rule; see `Rule`.
    watched : bool
        Whether to do the outcomes that are held to the tolerance, or the others, whose `watch` is Watch.NONE.
    panels : ndarray(float, shape=(PANEL_LINES, P))
        Panel.ROUGH is read, and BASE is scratch.
    sums : ndarray(float, shape=(S, OUTCOME_LINES, P))
        Overwritten for those outcomes; see `Sum`.
    totals : ndarray(float, shape=(S or more, TOTALS))
        Overwritten for those outcomes; see `Total`. DROP is written only for a straight one.
    """
    for s in range(outcomes.shape[0]):
        if (outcomes[s].watch != Watch.NONE) == watched:
            chance, loss = rows[outcomes[s].chance], rows[outcomes[s].loss]
            if outcomes[s].twin >= 0:
                elementary.copy(flat(sums[outcomes[s].twin]), flat(sums[s]))
                elementary.copy(totals[outcomes[s].twin], totals[s])
                continue
            if outcomes[s].straight:
                _sum_straight(chance, loss, outcomes[s].watch, rule, panels, sums[s], totals[s])
                continue
            _sum_outcome(chance, loss, outcomes[s].watch, rule, panels[Panel.ROUGH], sums[s], totals[s])
            _describe_outcome(chance, loss, rule, sums[s], totals[s])  # now, while its rows are in the cache


@inner
def watch_outcomes(
    outcomes: Records, rows: Floats, rule: Floats, tolerance: float, totals: Floats, panels: Floats
) -> float:
    """Test the watched outcomes' probabilities and means against the tolerance, and note the panels to split.

    An integral may be off by `tolerance` times itself, plus an equal share of _SHARE_SLACK times its pool's total. The
    slack keeps a negligible outcome from driving the mesh.

    Parameters
    ----------
    outcomes : ndarray(OUTCOME, shape=(S,))
        The component's outcomes.
    rows : ndarray(float, shape=(rows, 5, P))
        Holds each outcome's loss, and its annual probability per unit of s.
    rule : ndarray(float, shape=(19, 5))
        The quadrature rule; see `Rule`.
    tolerance : float
        The relative error allowed.
    totals : ndarray(float, shape=(S or more, TOTALS))
        As `sum_outcomes` left them.
    panels : ndarray(float, shape=(PANEL_LINES, P))
        Updated by `watch` for each integral that misses.

    Returns
    -------
    float
        The largest ratio of estimated to allowed error.
    """
    miss, first = 0.0, 0
    while first < outcomes.shape[0]:
        end, mass, moment = first, 0.0, 0.0
        while end < outcomes.shape[0] and outcomes[end].pool == outcomes[first].pool:
            mass, moment = mass + totals[end, Total.MASS], moment + totals[end, Total.MOMENT]
            end += 1
        slack = _SHARE_SLACK / (end - first)
        # The rows and totals of unwatched outcomes are still those of the last realization.
        for s in range(first, first if outcomes[first].watch == Watch.NONE else end):
            chance, loss = rows[outcomes[s].chance], rows[outcomes[s].loss]
            for line in range(Total.MASS if outcomes[s].watch == Watch.BOTH else Total.MOMENT, Total.MOMENT + 1):
                allowed = tolerance * totals[s, line] + slack * (moment if line == Total.MOMENT else mass)
                ratio = totals[s, Total.MASS_ERROR + line] / (allowed + 1e-300)
                if ratio > 1 and outcomes[s].straight:
                    fill_inside(loss, rule)
                miss = max(
                    miss, watch(chance, loss, line == Total.MOMENT, allowed, rule, panels) if ratio > 1 else ratio
                )
        first = end
    return miss


@inner
def _turns(a: Doubles, b: Doubles, c: Doubles, d: Doubles, e: Doubles, bend: Doubles, rule: Floats) -> Doubles:
    """Test some panels for a loss that may peak or dip inside, from its values a to e at the nodes.

    The result is above 0 for a bent panel whose loss slopes one way at its start, and the other way at its end or
    between its inner nodes.
    """
    first, last = rule[Rule.DIFFERENTIATE], rule[Rule.DIFFERENTIATE + 4]
    start = first[0] * (a - c) + first[1] * (b - c) + first[3] * (d - c) + first[4] * (e - c)
    end = last[0] * (a - c) + last[1] * (b - c) + last[3] * (d - c) + last[4] * (e - c)
    return if_below(min(start * end, start * (d - b)), 0.0, bend, 0.0)


@inner
def _include_turns(loss: Floats, first: int, rule: Floats, sums: Floats) -> None:
    """Widen Sum.LEAST and MOST of the STRIDE panels from `first` to the peaks and troughs between their nodes."""
    for k in range(first, min(first + STRIDE, loss.shape[1])):
        curve = through(loss[0, k], loss[1, k], loss[2, k], loss[3, k], loss[4, k], rule)
        for j in range(4 if sums[Sum.BEND, k] > 0 else 0):
            turn = turning_point(curve, rule[Rule.NODES, j], rule[Rule.NODES, j + 1])
            if turn < rule[Rule.NODES, j + 1]:
                extreme = max(value_at(curve, turn), 0.0)
                sums[Sum.LEAST, k], sums[Sum.MOST, k] = (
                    min(sums[Sum.LEAST, k], extreme),
                    max(sums[Sum.MOST, k], extreme),
                )


@inner
def _describe_outcome(chance: Floats, loss: Floats, rule: Floats, sums: Floats, totals: Floats) -> None:
    """Find one outcome's range of loss in each panel, its scatter, and its probability of any loss.

    Writes Sum.LEAST, MOST and BEND, and Total.SCATTER and ANY_LOSS. `_sum_outcome` must have run. The scatter is the
    integral of chance (loss - its mean)^2, as raw power sums would lose a small spread on a large loss.
    """
    size, node = loss.shape[1], rule[Rule.NODES, 3]
    centre = totals[Total.MOMENT] / totals[Total.MASS] if totals[Total.MASS] > 0 else 0.0
    scatter = any_loss = doubles(0.0)
    for k in range(0, size, STRIDE):
        a, b, c, d, e = at_nodes(loss, k)
        most = max(max(max(a, b), max(d, e)), c)
        put(sums, Sum.LEAST, k, min(min(min(a, b), min(d, e)), c))
        put(sums, Sum.MOST, k, most)
        bend = abs(a + e - 2.0 * c) + abs(b + d - 2.0 * c) + abs(d - b - node * (e - a))
        put(sums, Sum.BEND, k, bend - 1e-9 * abs(e - a) - 1e-14 * most)
        if count_below(0.0, _turns(a, b, c, d, e, get(sums, Sum.BEND, k), rule)):
            _include_turns(loss, k, rule, sums)
        any_loss = any_loss + if_below(0.0, most, get(sums, Sum.MASS, k), 0.0)
        q = at_nodes(chance, k)
        a, b, c, d, e = a - centre, b - centre, c - centre, d - centre, e - centre
        scatter = scatter + _area(q[0] * a * a, q[1] * b * b, q[2] * c * c, q[3] * d * d, q[4] * e * e, rule)
    totals[Total.SCATTER], totals[Total.ANY_LOSS] = across(scatter), across(any_loss)
