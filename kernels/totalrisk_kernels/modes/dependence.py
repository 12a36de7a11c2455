"""Dependent modes: states in which they are independent, effort for sampling, and the probability of their union.

The 3 M + 3 free rows hold: M probabilities given a state, M normal scores, M more for the caller, the state's weight,
and two spare rows.
"""

import math

import numpy as np

from totalrisk_kernels.arrays.codes import Route
from totalrisk_kernels.arrays.component_plan import (
    Coupling,
    Loss,
    Plan,
    Row,
)
from totalrisk_kernels.integration import quadrature
from totalrisk_kernels.numerics import elementary, special
from totalrisk_kernels.numerics.elementary import flat
from totalrisk_kernels.runtime.jit import Floats, Ints, inner
from totalrisk_kernels.sampling.streams import scramble

from . import common_cause
from .orthants import Asked, orthant, rank

_FARTHEST_SCORE = 30.0
STANDING_POINTS = 4  # times the usual, where standing is rare: it is then the tail of the non-failure curve


@inner
def set_scores(responses: Ints, rows: Floats, scores: Floats) -> None:
    """scores[M, 5, P] = the normal score of each mode's probability."""
    for m in range(responses.size):
        p, z = flat(rows[responses[m]]), flat(scores[m])
        for i in range(z.size):
            z[i] = min(max(special.ndtri(min(p[i], 1.0)), -_FARTHEST_SCORE), _FARTHEST_SCORE)


@inner
def count_states(coupling: Coupling, route: int) -> int:
    """How many states `set_state` knows on this route."""
    if route == Route.FACTOR:
        return len(coupling.factor[0])
    return coupling.loadings.size + 1 if route == Route.PERFECT else 4 if route == Route.OPPOSED else 1


@inner
def set_state(responses: Ints, coupling: Coupling, route: int, state: int, rows: Floats) -> None:
    """Fill the weight row and the M conditional rows for one state, given which the modes are independent.

    One factor F: p | F = Phi((z - loading F) / sqrt(1 - loading^2)).
    Perfect dependence: a state is the weakest mode that fails, or none. Two opposed modes: a state is a subset.
    """
    modes, free = responses.size, coupling.free
    weight = flat(rows[free + 3 * modes])
    if route == Route.PERFECT:
        top = flat(rows[responses[min(state, modes - 1)]])
        elementary.fill(weight, 0.0)
        for m in range(modes):
            p, given = flat(rows[responses[m]]), flat(rows[free + m])
            for i in range(p.size):
                fails = state < modes and (p[i] > top[i] or (p[i] == top[i] and m >= state))
                given[i], weight[i] = (1.0, weight[i]) if fails else (0.0, max(weight[i], p[i]))
        for i in range(weight.size):
            weight[i] = (top[i] if state < modes else 1.0) - weight[i]
    elif route == Route.OPPOSED:
        p, q = flat(rows[responses[0]]), flat(rows[responses[1]])
        elementary.fill(flat(rows[free]), float(state & 1))
        elementary.fill(flat(rows[free + 1]), float(state >> 1))
        for i in range(weight.size):
            over = p[i] + q[i] - 1
            both = max(over, 0.0)
            weight[i] = max(
                -over if state == 0 else p[i] - both if state == 1 else q[i] - both if state == 2 else both, 0
            )
    else:
        elementary.fill(weight, coupling.factor[1, state] if route == Route.FACTOR else 1.0)
        for m in range(modes):
            p, given = flat(rows[responses[m]]), flat(rows[free + m])
            if route != Route.FACTOR:
                elementary.copy(p, given)
                continue
            z, loading = flat(rows[free + modes + m]), coupling.loadings[m]
            shift, scale = loading * coupling.factor[0, state], 1 / math.sqrt(1 - loading * loading)
            for i in range(z.size):
                given[i] = (z[i] - shift) * scale
            elementary.ndtr_all(given)
            for i in range(z.size):
                given[i] = given[i] if p[i] > 0 else 0.0


@inner
def add_state_union(modes: int, free: int, rows: Floats) -> None:
    """Add the current state's weighted union and standing probabilities to their rows."""
    weight, united, standing = flat(rows[free + 3 * modes]), flat(rows[Row.UNITED]), flat(rows[free + 3 * modes + 1])
    elementary.copy(weight, standing)
    for m in range(modes):
        common_cause.unite(flat(rows[free + m]), united, standing)
    total = flat(rows[Row.STANDING])
    for i in range(total.size):
        total[i] += standing[i]


@inner
def set_importance(plan: Plan, rows: Floats, area: Floats, out: Floats) -> None:
    """out[M, 0, P] = how much each mode in each panel matters: its part of the component's risk, and of its own."""
    modes, types = plan.responses.size, plan.losses.shape[0]
    for m in range(modes):
        elementary.fill(out[m, 0], 0.0)
    for t in range(-1, types):
        whole = 0.0
        for m in range(modes):
            share = rows[plan.options.shares + m]
            if t < 0:
                own = quadrature.integrate(share, plan.rule, out[m, 1])
            else:
                own = quadrature.integrate_product(
                    share, rows[plan.losses[t, 0, m, Loss.FAILURE]], plan.rule, out[m, 1]
                )
            whole += own
            out[m, 2, 0] = own
        for m in range(modes):
            scale = 1 / (whole + 1e-300) + 0.25 / (modes * out[m, 2, 0] + 1e-300)
            for k in range(area.size):
                out[m, 0, k] = max(out[m, 0, k], out[m, 1, k] * scale)


@inner
def points_for(coupling: Coupling, importance: float, panels: int) -> int:
    """Lattice points for one term at one node: a power of two, or 0 for PCM."""
    if coupling.route == Route.PCM:
        return 0
    wanted, points = coupling.effort * importance + coupling.least / panels, 4
    while points < wanted:
        points *= 2
    return points


@inner
def rank_panel(rows: Floats, listed: Ints, panel: int, sign: float, scratch: Floats, order: Ints) -> None:
    """order[M] sorts the listed rows by sign x their value at the panel's middle node."""
    for m in range(order.size):
        scratch[m] = rows[listed[m], 2, panel]
    rank(scratch, sign, order)


@inner
def settle_union(responses: Ints, rows: Floats, j: int, k: int, summed: float, none: float) -> float:
    """Set the union at a node from two estimates, within the bounds that hold for any dependence; returns it.

    A sum of rare events is the better estimate while it is small, and 1 - P(none fails) when it is large.
    """
    least = most = 0.0
    for m in range(responses.size):
        least, most = max(least, rows[responses[m], j, k]), most + rows[responses[m], j, k]
    trust = min(max(2 * summed - 0.6, 0.0), 1.0)
    united = min(max((1 - trust) * summed + trust * (1 - none), least), most, 1.0)
    rows[Row.UNITED, j, k] = united
    rows[Row.STANDING, j, k] = none if trust == 1 and united == 1 - none else 1 - united
    return united


@inner
def sampled_union(plan: Plan, coupling: Coupling, key: np.uint64, rows: Floats, scratch: Floats, ints: Ints) -> None:
    """P(union) = sum over modes, likeliest first, of P(it fails and none before it), conditioned on the failure."""
    modes, free = plan.responses.size, coupling.free
    scores, importance = rows[free + modes : free + 2 * modes], rows[free + 2 * modes : free + 3 * modes]
    ranked, order, asked = ints[:modes], ints[modes : 2 * modes], ints[2 * modes : 3 * modes]
    summed, term, rest = scratch[:5], scratch[5:10], scratch[10:]
    for k in range(rows.shape[2]):
        rank_panel(rows, plan.responses, k, -1.0, rest, ranked)
        for j in range(5):
            summed[j] = rows[plan.responses[ranked[0]], j, k]
        whole = importance[ranked[0], 0, k]
        for n in range(1, modes):
            m = ranked[n]
            if rows[plan.responses[m], 2, k] <= 0 or (rows[Row.DENSITY, 2, k] <= 0 and not plan.options.freeze):
                break
            order[0], asked[0] = m, Asked.FAILS
            for a in range(n):
                order[a + 1], asked[a + 1] = ranked[a], Asked.STANDS
            points, draw = points_for(coupling, importance[m, 0, k], rows.shape[2]), scramble(key, k * (modes + 1) + n)
            orthant(
                coupling.matrix, coupling.lattice, order[: n + 1], asked[: n + 1], scores, k, points, draw, rest, term
            )
            whole += importance[m, 0, k]
            for j in range(5):
                summed[j] += term[j]
        if max(summed[0], summed[2], summed[4]) > 0.25:
            for a in range(modes):
                asked[a] = Asked.STANDS
            points, draw = STANDING_POINTS * points_for(coupling, whole, rows.shape[2]), scramble(key, k * (modes + 1))
            orthant(coupling.matrix, coupling.lattice, ranked, asked, scores, k, points, draw, rest, term)
        else:
            for j in range(5):
                term[j] = 1 - summed[j]
        for j in range(5):
            settle_union(plan.responses, rows, j, k, summed[j], term[j])
