"""Competing modes: as the hazard rises, the first mode to fail precludes the others.

The share of mode m is its cumulative incidence, C_m(x) = the integral up to x of A_m dp_m. Here p_m is its response,
and A_m is the probability that every other mode stands, given that mode m's capacity is exactly the level reached.
Where responses jump, as they do at their first value, the modes that fail in the same jump share it equally.
"""

import math

import numpy as np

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
from totalrisk_kernels.numerics.elementary import flat
from totalrisk_kernels.runtime.jit import Floats, Ints, inner
from totalrisk_kernels.sampling.streams import scramble

from . import common_cause, dependence
from .orthants import BATCH, Asked, factorise, orthant, pcm, walk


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
def _factor_standing(plan: Plan, coupling: Coupling, rows: Floats, out: Floats) -> None:
    """Add A_m to out[M, 5, P] for modes that share one normal factor, and add up the union and standing rows.

    Given Z_m = z, the factor is normal with mean loading x z and variance 1 - loading^2. The probability that the
    others stand is averaged over that, at the factor's nodes. Row.SPARE must hold ones, and the share rows are scratch.
    """
    modes, free, shares = plan.responses.size, coupling.free, plan.options.shares
    spacing = coupling.factor[0, 1] - coupling.factor[0, 0]
    for state in range(coupling.factor.shape[1]):
        dependence.set_state(plan.responses, coupling, Route.FACTOR, state, rows)
        dependence.add_state_union(modes, free, rows)
        for m in range(modes):
            z, weight, loading = flat(rows[free + modes + m]), flat(rows[shares + m]), coupling.loadings[m]
            variance, at = 1 - loading * loading, coupling.factor[0, state]
            offset = math.log(spacing * special.NORMAL_PEAK / math.sqrt(variance))
            for i in range(z.size):
                weight[i] = offset - (at - loading * min(max(z[i], -9.0), 6.0)) ** 2 * (0.5 / variance)
            elementary.exp_all(weight)
        _add_others_standing(modes, free, rows, rows[shares : shares + modes])
        for m in range(modes):
            elementary.add_product(flat(out[m]), flat(rows[shares + m]), flat(rows[Row.SPARE]))


@inner
def _sampled_standing(
    plan: Plan, coupling: Coupling, key: np.uint64, rows: Floats, scratch: Floats, ints: Ints, out: Floats
) -> None:
    """Overwrite out[M, 5, P] with A_m, estimated on a lattice or by PCM.

    On entry out[m, 0] holds each panel's importance, from `dependence.set_importance`. An error in one panel carries to
    every level above it, so a panel's effort follows the importance of those too.
    """
    modes, free = plan.responses.size, coupling.free
    ranked, order, asked = ints[:modes], ints[modes : 2 * modes], ints[2 * modes : 3 * modes]
    for m in range(modes):
        p, above = rows[plan.responses[m]], 0.0
        for k in range(rows.shape[2] - 1, -1, -1):
            above += out[m, 0, k] / (p[2, k] + 1e-300)
            out[m, 0, k] = min(above * (p[4, k] - p[0, k]), 1.0)
    for k in range(rows.shape[2]):
        dependence.rank_panel(rows, plan.responses, k, -1.0, scratch, ranked)
        for m in range(modes):
            elementary.fill(scratch[:5], 1.0)
            if rows[plan.responses[m], 4, k] > rows[plan.responses[m], 0, k]:
                order[0], asked[0], n = m, Asked.PINNED, 1
                for other in ranked:
                    if other != m and rows[plan.responses[other], 4, k] > 0:
                        order[n], asked[n] = other, Asked.STANDS
                        n += 1
                points = dependence.points_for(coupling, out[m, 0, k], rows.shape[2])
                scores, draw = rows[free + modes : free + 2 * modes], scramble(key, k * modes + m)
                matrix, steps = coupling.matrix, coupling.lattice
                orthant(matrix, steps, order[:n], asked[:n], scores, k, points, draw, scratch[5:], scratch[:5])
            for j in range(5):
                out[m, j, k] = scratch[j]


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
def _independent_jump(before: Floats, after: Floats, gauss: Floats, weight: float, gain: Floats) -> None:
    """Add to gain[M] each independent mode's share of a jump in the responses from before[M] to after[M].

    With p = before and dp = after - before, mode m gains weight x dp_m x the integral over t in [0, 1] of the product
    over j != m of (1 - p_j - t dp_j). gauss[2, G] holds the nodes and weights for that integral.
    """
    for g in range(gauss.shape[1]):
        product = weight * gauss[1, g]
        for m in range(gain.size):
            product *= 1 - before[m] - gauss[0, g] * (after[m] - before[m])
        for m in range(gain.size):
            if product > 0:
                gain[m] += product * (after[m] - before[m]) / (1 - before[m] - gauss[0, g] * (after[m] - before[m]))


@inner
def _sampled_jump(
    coupling: Coupling, key: np.uint64, before: Floats, after: Floats, scratch: Floats, ints: Ints, gain: Floats
) -> None:
    """Add to gain[M] each dependent mode's share of a jump from before[M] to after[M], sampled on a lattice.

    Mode m gains dp_m E[(1 if no mode failed before, else 0) / number that fail in the jump | m fails in the jump].
    """
    modes = gain.size
    order, asked = ints[:modes], ints[modes : 2 * modes]
    factor, z = elementary.shaped(scratch, (modes, modes)), elementary.shaped(scratch[modes * modes :], (modes, 5))
    samples = elementary.shaped(scratch[modes * (modes + 5) :], (2 * modes + 2, 5 * BATCH))
    reach = 0.0
    for m in range(modes):
        reach += after[m]
    for m in range(modes):
        if after[m] <= before[m]:
            continue
        for a in range(modes):
            order[a], asked[a] = (m + a) % modes, Asked.FREE if a else Asked.FAILS
            elementary.fill(z[a], special.ndtri(after[order[a]]))
            z[a, 0] = special.ndtri(before[order[a]]) if a else z[a, 0]
        factorise(coupling.matrix, order, factor)
        points = max(dependence.points_for(coupling, min(10 * reach, 0.25), 64), BATCH)
        for first in range(0, points, BATCH):
            walk(factor, asked, z, before[m], coupling.lattice, scramble(key, m), first, points, samples)
            for i in range(5 * BATCH):
                share, failing = (after[m] - before[m]) / (5 * points), 1
                for a in range(1, modes):
                    share *= samples[2 + modes + a, i] > z[a, 0]
                    failing += samples[2 + modes + a, i] <= z[a, 1]
                gain[m] += share / failing


@inner
def _pcm_union(matrix: Floats, p: Floats, scratch: Floats, ints: Ints) -> float:
    """Probability that any mode fails, for p[M], as the sum by PCM of P(mode m fails and no earlier one does)."""
    order, asked, united = ints[: p.size], ints[p.size : 2 * p.size], 0.0
    for m in range(p.size):
        for a in range(m + 1):
            order[a], asked[a] = m - a, Asked.STANDS if a else Asked.FAILS
            scratch[a] = min(max(special.ndtri(p[m - a]), -38.0), 38.0)
        united += pcm(matrix, order[: m + 1], asked[: m + 1], scratch[: m + 1], scratch[p.size :])
    return united


@inner
def _jump(
    coupling: Coupling,
    route: int,
    key: np.uint64,
    before: Floats,
    after: Floats,
    scratch: Floats,
    ints: Ints,
    gain: Floats,
) -> None:
    """Add to gain[M] each mode's share of the failures while the responses jump from before[M] to after[M].

    Modes that fail in the same jump share it equally, except by PCM, where the rise in the union is shared in
    proportion to the modes' own jumps. `scratch` and `ints` are overwritten.
    """
    modes = gain.size
    if route == Route.INDEPENDENT:
        _independent_jump(before, after, coupling.gauss, 1.0, gain)
    elif route == Route.FACTOR:
        scores, given = scratch[: 2 * modes], scratch[2 * modes : 4 * modes]
        for m in range(modes):
            scores[m], scores[modes + m] = special.ndtri(before[m]), special.ndtri(after[m])
        for state in range(coupling.factor.shape[1]):
            for n in range(2 * modes):
                loading = coupling.loadings[n % modes]
                given[n] = special.ndtr((scores[n] - loading * coupling.factor[0, state]) / math.sqrt(1 - loading**2))
            _independent_jump(given[:modes], given[modes:], coupling.gauss, coupling.factor[1, state], gain)
    elif route == Route.OPPOSED:
        alive = max(1 - before[0] - before[1], 0.0)
        first, second = min(after[0] - before[0], alive), min(after[1] - before[1], alive)
        both = max(first + second - alive, 0.0)
        gain[0], gain[1] = gain[0] + first - both / 2, gain[1] + second - both / 2
    elif route == Route.PERFECT:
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
    elif route == Route.SAMPLED:
        _sampled_jump(coupling, key, before, after, scratch, ints, gain)
    else:
        rise = _pcm_union(coupling.matrix, after, scratch, ints) - _pcm_union(coupling.matrix, before, scratch, ints)
        total = 0.0
        for m in range(modes):
            total += after[m] - before[m]
        for m in range(modes):
            gain[m] += max(rise, 0.0) * (after[m] - before[m]) / total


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
def _watch_interaction(plan: Plan, standing: Floats, rows: Floats, panels: Floats) -> float:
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
def compete(
    plan: Plan,
    coupling: Coupling,
    route: int,
    key: np.uint64,
    rows: Floats,
    panels: Floats,
    scratch: Floats,
    ints: Ints,
) -> float:
    """Compute each competing mode's probability of being the first to fail, at every node.

    A_m is found by the route. A_m dp_m is then integrated within each panel, through the quartic on its nodes, and
    carried from panel to panel with the shares of any jumps between them. Last, the shares are scaled to add up to the
    union.

    Parameters
    ----------
    plan, coupling : Plan, Coupling
        The component, and how its modes are coupled.
    route : int
        A Route: the coupling's own, or Route.INDEPENDENT. Dependent routes need the free rows of normal scores and of
        importance to be filled.
    key : uint64
        Seeds the lattice's shifts.
    rows : ndarray(float, shape=(rows, 5, P))
        The responses must not fall; see `hold_highest`. Row.UNITED, Row.STANDING and the M share rows are overwritten
        with conditional probabilities. Row.SCRATCH, Row.SPARE and the free rows are scratch.
    panels : ndarray(float, shape=(PANEL_LINES, P))
        On the independent route, Panel.NEED is raised where the error is too large, and ERROR, ORIGIN and SLOPE are
        scratch.
    scratch, ints : ndarray(float, ndim=1), ndarray(int, ndim=1)
        Scratch, as for `coupling.common_cause_modes`.

    Returns
    -------
    float
        The estimated error over the allowed on the independent route, and otherwise 0.

    References
    ----------
    Smith, C. H., Fields, W. L. and Margo, D. A. (2023). Quantitative Risk Analysis with the RMC-TotalRisk Software
        (draft). USACE Risk Management Center.
    """
    modes, free, shares, rule = plan.responses.size, coupling.free, plan.options.shares, plan.rule
    standing, estimated = rows[free + 2 * modes : free + 3 * modes], route == Route.SAMPLED or route == Route.PCM
    elementary.fill(flat(rows[Row.UNITED]), 0.0)
    elementary.fill(flat(rows[Row.STANDING]), 0.0)
    if route == Route.SAMPLED:  # Where standing is rare, 1 - (the sum of the shares) would be all noise.
        dependence.sampled_union(plan, coupling, key ^ np.uint64(1), rows, scratch, ints)
    if estimated:
        _sampled_standing(plan, coupling, key, rows, scratch, ints, standing)
    elif route == Route.FACTOR:
        elementary.fill(elementary.flat(standing), 0.0)
        elementary.fill(flat(rows[Row.SPARE]), 1.0)
        _factor_standing(plan, coupling, rows, standing)
    else:
        for state in range(dependence.count_states(coupling, route)):
            dependence.set_state(plan.responses, coupling, route, state, rows)
            dependence.add_state_union(modes, free, rows)
        if route == Route.INDEPENDENT:
            elementary.fill(elementary.flat(standing), 1.0)
            _add_others_standing(modes, free, rows, standing)
        else:
            _extreme_standing(plan.responses, route, rows, standing)
    for m in range(modes):
        _apply(rule[Rule.DIFFERENTIATE : Rule.DIFFERENTIATE + 5], rows[plan.responses[m]], True, rows[Row.SCRATCH])
        elementary.multiply(flat(rows[Row.SCRATCH]), flat(standing[m]))
        _apply(rule[Rule.ACCUMULATE : Rule.ACCUMULATE + 5], rows[Row.SCRATCH], False, rows[shares + m])
    before, after, reached = scratch[:modes], scratch[modes : 2 * modes], scratch[2 * modes : 3 * modes]
    elementary.fill(scratch[: 3 * modes], 0.0)
    for k in range(rows.shape[2]):
        jumps = False
        for m in range(modes):
            p = rows[plan.responses[m]]
            after[m] = max(p[0, k], before[m])
            jumps |= after[m] > before[m] * (1 + 1e-9) + 1e-11 * (p[4, k] - p[0, k])
        if jumps:
            _jump(coupling, route, scramble(key, -2 - k), before, after, scratch[3 * modes :], ints, reached)
        for m in range(modes):
            share = rows[shares + m]
            for j in range(5):
                share[j, k] = max(share[j, k] + reached[m], 0.0)
            before[m], reached[m] = rows[plan.responses[m], 4, k], share[4, k]
    for m in range(modes):
        ints[m] = shares + m
    if route == Route.PCM:
        common_cause.add_up(ints[:modes], rows, rows[Row.SPARE])
        for j in range(5):
            for k in range(rows.shape[2]):
                dependence.settle_union(plan.responses, rows, j, k, rows[Row.SPARE, j, k], 1 - rows[Row.SPARE, j, k])
    common_cause.apportion(ints[:modes], shares, rows)
    return _watch_interaction(plan, standing, rows, panels) if route == Route.INDEPENDENT else 0.0
