"""Competing modes: as the hazard rises, the first mode to fail precludes the others.

The share of mode m is its cumulative incidence, C_m(x) = the integral up to x of A_m dp_m. Here p_m is its response,
and A_m is the probability that every other mode stands, given that mode m's capacity is exactly the level reached.
Where responses jump, as they do at their first value, the modes that fail in the same jump share it equally.
"""

import math

from totalrisk_kernels.arrays.codes import Route
from totalrisk_kernels.arrays.component_plan import (
    Panel,
    Plan,
    Row,
    Rule,
)
from totalrisk_kernels.arrays.coupling_plan import Coupling
from totalrisk_kernels.integration import quadrature
from totalrisk_kernels.numerics import elementary, special
from totalrisk_kernels.numerics.elementary import flat, shaped
from totalrisk_kernels.runtime.jit import Floats, Ints, inner

from . import dependence


@inner
def hold_highest(p: Floats, panels: Floats) -> bool:
    """Replace a response by its running maximum along the hazard axis, as a capacity's distribution cannot fall.

    Parameters
    ----------
    p : ndarray(float, shape=(5, P))
        The response, changed in place.
    panels : ndarray(float, shape=(PANEL_LINES, P))
        Panel.ROUGH is set to 1 in the panels where it fell.

    Returns
    -------
    bool
        Whether it fell by more than rounding.
    """
    highest, fell = 0.0, False
    for k in range(p.shape[1]):
        if p[0, k] >= highest and p[4, k] >= p[2, k] >= p[0, k]:
            highest = p[4, k]
            continue
        for j in range(5):
            if p[j, k] < highest * (1 - 1e-9) - 1e-13 * p[2, max(k - 1, 0)]:
                fell, panels[Panel.ROUGH, k] = True, 1.0
            highest = p[j, k] = max(highest, p[j, k])
    return fell


@inner
def _add_others_standing(modes: int, free: int, rows: Floats, out: Floats) -> None:
    """Multiply each out[m] of out[M, 5, P] by the probability that all other modes stand in the current state.

    That is the product over j != m of 1 - rows[free + j]. It is built from both ends, so that nothing is divided.
    Row.SCRATCH is overwritten.
    """
    running = flat(rows[Row.SCRATCH])
    for backward in range(2):
        elementary.fill(running, 1.0)
        for n in range(modes):
            m = modes - 1 - n if backward else n
            p, others = flat(rows[free + m]), flat(out[m])
            for i in range(p.size):
                others[i] *= running[i]
                running[i] *= 1 - p[i]


@inner
def _extreme_standing(responses: Ints, route: int, rows: Floats, out: Floats) -> None:
    """Overwrite out[M, 5, P] with A_m for perfectly dependent or opposed modes, judged at each panel's middle.

    Of perfectly dependent modes the likeliest always fails first, and ties share equally. Either of two opposed modes
    can fail first, until their probabilities sum to 1.
    """
    for k in range(rows.shape[2]):
        top = total = 0.0
        tied = 0
        for m in responses:
            top, total = max(top, rows[m, 2, k]), total + rows[m, 2, k]
        for m in responses:
            tied += rows[m, 2, k] >= top * (1 - 1e-12)
        for m in range(responses.size):
            first = (
                (rows[responses[m], 2, k] >= top * (1 - 1e-12)) / tied if route == Route.PERFECT else 1.0 * (total < 1)
            )
            for j in range(5):
                out[m, j, k] = first


@inner
def _apply(matrix: Floats, row: Floats, centred: bool, out: Floats) -> None:
    """Multiply row[5, P] by matrix[5, 5] into out[5, P], to differentiate or integrate within each panel.

    If `centred`, the middle node's value is subtracted first, so that a constant row differentiates to exactly zero.
    """
    drop = 1.0 if centred else 0.0
    for j in range(5):
        a, b, c, d, e = matrix[j, 0], matrix[j, 1], matrix[j, 2], matrix[j, 3], matrix[j, 4]
        for k in range(out.shape[1]):
            centre = drop * row[2, k]
            near = b * (row[1, k] - centre) + c * (row[2, k] - centre) + d * (row[3, k] - centre)
            out[j, k] = a * (row[0, k] - centre) + near + e * (row[4, k] - centre)


@inner
def watch_interaction(plan: Plan, standing: Floats, rows: Floats, panels: Floats) -> float:
    """Estimate the error of the cumulative incidences over the allowed, and mark the panels at fault.

    By parts, the error of C_m lies in the integral of p_m dA_m, with A in standing[M, 5, P]. A panel's error counts
    whenever the hazard reaches that panel or a higher one, and is weighted by that probability.
    """
    rule, reach, area, row = plan.rule, panels[Panel.ORIGIN], panels[Panel.SLOPE], rows[Row.SCRATCH]
    quadrature.integrate(rows[Row.DENSITY], rule, reach)
    for k in range(reach.size - 2, -1, -1):
        reach[k] += reach[k + 1]
    slack = 1e-9 * quadrature.integrate_product(rows[Row.UNITED], rows[Row.DENSITY], rule, area) / plan.responses.size
    miss = 0.0
    for m in range(plan.responses.size):
        share = quadrature.integrate_product(rows[plan.options.shares + m], rows[Row.DENSITY], rule, area)
        _apply(rule[Rule.DIFFERENTIATE : Rule.DIFFERENTIATE + 5], standing[m], True, row)
        elementary.multiply(flat(row), flat(rows[plan.responses[m]]))
        for j in range(5):
            elementary.multiply(row[j], reach)
        miss = max(miss, quadrature.watch(row, row, False, plan.options.tolerance * share + slack, rule, panels))
    return miss


@inner
def others_standing(plan: Plan, coupling: Coupling, route: int, rows: Floats, out: Floats) -> None:
    """Overwrite out[M, 5, P] with A_m, and fill the union and standing rows, for independent or extreme modes."""
    dependence.union_by_states(plan, coupling, route, rows)
    if route == Route.INDEPENDENT:
        elementary.fill(flat(out), 1.0)
        _add_others_standing(plan.responses.size, coupling.free, rows, out)
    else:
        _extreme_standing(plan.responses, route, rows, out)


@inner
def jumps_at(responses: Ints, rows: Floats, k: int, before: Floats, after: Floats) -> bool:
    """Whether any response jumps at the start of panel k. Fills before[M] and after[M] with the two sides."""
    jumps = False
    for m in range(responses.size):
        row = responses[m]
        before[m] = rows[row, 4, k - 1] if k else 0.0
        after[m] = max(rows[row, 0, k], before[m])
        jumps |= after[m] > before[m] * (1 + 1e-9) + 1e-11 * (rows[row, 4, k] - rows[row, 0, k])
    return jumps


@inner
def _jump_in_states(before: Floats, after: Floats, weights: Floats, gauss: Floats, room: Floats, gain: Floats) -> None:
    """Add to gain[M] each mode's share of a jump from before[M, K] to after[M, K], in K states with weights[K].

    Given a state the modes are independent. With p = before and dp = after - before, mode m gains weight x dp_m x the
    integral over t in [0, 1] of the product over j != m of (1 - p_j - t dp_j). gauss[2, G] holds the nodes and weights
    for that integral. room[K] is scratch.
    """
    for g in range(gauss.shape[1]):
        t = gauss[0, g]
        elementary.copy(weights, room)
        for m in range(gain.size):
            p, q = before[m], after[m]
            for i in range(p.size):
                room[i] *= 1 - p[i] - t * (q[i] - p[i])
        for m in range(gain.size):
            p, q, total = before[m], after[m], 0.0
            for i in range(p.size):
                total += room[i] * (q[i] - p[i]) / max(1 - p[i] - t * (q[i] - p[i]), 1e-300)
            gain[m] += gauss[1, g] * total


@inner
def jump(coupling: Coupling, route: int, before: Floats, after: Floats, scratch: Floats, gain: Floats) -> None:
    """Add to gain[M] each mode's share of the failures while the responses jump from before[M] to after[M].

    Modes that fail in the same jump share it equally. The route must be an exact one. `scratch` needs 2 M + 1 numbers
    for each of the factor's nodes, or else 2.
    """
    modes = gain.size
    if route == Route.INDEPENDENT:
        scratch[0], shape = 1.0, (modes, 1)
        _jump_in_states(shaped(before, shape), shaped(after, shape), scratch[:1], coupling.gauss, scratch[1:], gain)
    elif route == Route.FACTOR:
        given, factor = shaped(scratch, (2, modes, coupling.factor.shape[1])), coupling.factor[0]
        for m in range(modes):
            loading = coupling.loadings[m]
            for side in range(2):
                z, scale = special.ndtri(after[m] if side else before[m]), 1 / math.sqrt(1 - loading * loading)
                for i in range(factor.size):
                    given[side, m, i] = (z - loading * factor[i]) * scale
        elementary.ndtr_all(flat(given))
        _jump_in_states(given[0], given[1], coupling.factor[1], coupling.gauss, scratch[given.size :], gain)
    elif route == Route.OPPOSED:
        alive = max(1 - before[0] - before[1], 0.0)
        first, second = min(after[0] - before[0], alive), min(after[1] - before[1], alive)
        both = max(first + second - alive, 0.0)
        gain[0], gain[1] = gain[0] + first - both / 2, gain[1] + second - both / 2
    else:
        reached = 0.0
        for m in range(modes):
            reached = max(reached, before[m])
        while True:
            upto, failing = 2.0, 0
            for m in range(modes):
                if after[m] > reached:
                    upto, failing = min(upto, after[m]), failing + 1
            if not failing:
                break
            for m in range(modes):
                gain[m] += (upto - reached) / failing if after[m] > reached else 0.0
            reached = upto


@inner
def accumulate(plan: Plan, standing: Floats, gains: Floats, rows: Floats) -> None:
    """Overwrite the M share rows with each mode's probability of being the first to fail.

    A_m dp_m is integrated within each panel, through the quartic on its nodes, and carried from panel to panel with the
    shares of any jumps between them.

    Parameters
    ----------
    plan : Plan
        The component.
    standing, gains : ndarray(float, shape=(M, 5, P)), ndarray(float, shape=(P, M))
        A_m, and each mode's share of the jump at each panel's start.
    rows : ndarray(float, shape=(rows, 5, P))
        The responses must not fall; see `hold_highest`. Row.SCRATCH is overwritten.

    References
    ----------
    Smith, C. H., Fields, W. L. and Margo, D. A. (2023). Quantitative Risk Analysis with the RMC-TotalRisk Software
        (draft). USACE Risk Management Center.
    """
    rule, start = plan.rule, rows[Row.SCRATCH, 0]
    for m in range(plan.responses.size):
        share, reached = rows[plan.options.shares + m], 0.0
        _apply(rule[Rule.DIFFERENTIATE : Rule.DIFFERENTIATE + 5], rows[plan.responses[m]], True, rows[Row.SCRATCH])
        elementary.multiply(flat(rows[Row.SCRATCH]), flat(standing[m]))
        _apply(rule[Rule.ACCUMULATE : Rule.ACCUMULATE + 5], rows[Row.SCRATCH], False, share)
        for k in range(start.size):
            start[k] = reached + gains[k, m]
            reached = max(start[k] + share[4, k], 0.0)
        for j in range(5):
            for k in range(start.size):
                share[j, k] = max(share[j, k] + start[k], 0.0)
