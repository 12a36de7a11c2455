"""Dependent modes: states in which they are independent, effort for sampling, and the probability of their union.

Mode m fails if Z_m <= z_m, where the Z are correlated standard normals and z_m is the normal score of the mode's
conditional probability. The 3 M + 3 free rows from `coupling.free` hold, in order: M probabilities given the current
state, M normal scores, M rows for the caller (importance, at first), the state's weight, and two spare rows.
"""

import math

import numpy as np

from totalrisk_kernels.arrays.codes import Route
from totalrisk_kernels.arrays.component_plan import (
    Loss,
    Plan,
    Row,
)
from totalrisk_kernels.arrays.coupling_plan import Coupling
from totalrisk_kernels.integration import quadrature
from totalrisk_kernels.numerics import elementary, special
from totalrisk_kernels.numerics.elementary import flat
from totalrisk_kernels.runtime.jit import Floats, Ints, inner
from totalrisk_kernels.sampling.streams import scramble

from . import common_cause
from .orthants import Asked, orthant, rank

_FARTHEST_SCORE = 30.0
STANDING_POINTS = 4  # times the usual points where standing is rare, as it then sets the non-failure curve's tail


@inner
def set_scores(responses: Ints, rows: Floats, scores: Floats) -> None:
    """Overwrite scores[M, 5, P] with the normal score of each row in responses[M], kept within +-_FARTHEST_SCORE."""
    for m in range(responses.size):
        p, z = flat(rows[responses[m]]), flat(scores[m])
        for i in range(z.size):
            z[i] = min(max(special.ndtri(min(p[i], 1.0)), -_FARTHEST_SCORE), _FARTHEST_SCORE)


@inner
def count_states(coupling: Coupling, route: int) -> int:
    """The number of states that `set_state` has on this route: the factor's nodes, M + 1, 4, or else 1."""
    if route == Route.FACTOR:
        return len(coupling.factor[0])
    return coupling.loadings.size + 1 if route == Route.PERFECT else 4 if route == Route.OPPOSED else 1


@inner
def set_state(responses: Ints, coupling: Coupling, route: int, state: int, rows: Floats) -> None:
    """Fill the free rows with one state's weight, and with the modes' probabilities given that state.

    Given a state the modes are independent, so a probability for dependent modes is a weighted sum over the states.

    - Route.FACTOR: a state is a node F of the shared factor, and p | F = Phi((z - loading F) / sqrt(1 - loading^2)).
    - Route.PERFECT: in state m < M, mode m is the least likely of those that fail. In state M none fails.
    - Route.OPPOSED: the two bits of the state say which of the two modes fail.
    - Route.INDEPENDENT: there is one state, of weight 1.

    Parameters
    ----------
    responses : ndarray(int, shape=(M,))
        The rows of the modes' probabilities.
    coupling : Coupling
        Gives the free rows, the loadings and the factor's nodes.
    route, state : int
        One of those routes, and a number below `count_states`. Not checked.
    rows : ndarray(float, shape=(rows, 5, P))
        The first M free rows and the weight's are overwritten. Route.FACTOR needs the scores from `set_scores`.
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
    """Add the current state's weighted probabilities of failure and of standing to Row.UNITED and Row.STANDING.

    Both rows must be zeroed before the first state. `free` is the first free row, and `set_state` must have filled
    those. The first spare row among them is overwritten.
    """
    weight, united, standing = flat(rows[free + 3 * modes]), flat(rows[Row.UNITED]), flat(rows[free + 3 * modes + 1])
    elementary.copy(weight, standing)
    for m in range(modes):
        common_cause.unite(flat(rows[free + m]), united, standing)
    total = flat(rows[Row.STANDING])
    for i in range(total.size):
        total[i] += standing[i]


@inner
def set_importance(plan: Plan, rows: Floats, area: Floats, out: Floats) -> None:
    """Rate how much each mode matters in each panel, so that sampling effort can go where the risk is.

    The rating is the panel's part of the component's total, plus 0.25 / M times its part of the mode's own. The
    greatest is taken over the probability of failure and each consequence type's failure mean, in the first scenario.

    Parameters
    ----------
    plan : Plan
        The component.
    rows : ndarray(float, shape=(rows, 5, P))
        The rows of the breaches' chances must hold annual probabilities.
    area : ndarray(float, shape=(P,))
        Scratch.
    out : ndarray(float, shape=(M, 5, P))
        out[:, 0] is overwritten with the ratings. out[:, 1] and out[:, 2] are scratch.
    """
    modes, types = plan.responses.size, plan.losses.shape[0]
    for m in range(modes):
        elementary.fill(out[m, 0], 0.0)
    for t in range(-1, types):
        whole = 0.0
        for m in range(modes):
            elementary.fill(flat(out[m, 1:3]), 0.0)
        for b in range(plan.breaches.shape[0]):
            m, chance = plan.breaches[b].mode, rows[plan.breaches[b].chance]
            if t < 0:
                own = quadrature.integrate(chance, plan.rule, area)
            else:
                own = quadrature.integrate_product(chance, rows[plan.losses[t, 0, b, Loss.FAILURE]], plan.rule, area)
            whole += own
            out[m, 2, 0] += own
            for k in range(area.size):
                out[m, 1, k] += area[k]
        for m in range(modes):
            scale = 1 / (whole + 1e-300) + 0.25 / (modes * out[m, 2, 0] + 1e-300)
            for k in range(area.size):
                out[m, 0, k] = max(out[m, 0, k], out[m, 1, k] * scale)


@inner
def points_for(coupling: Coupling, importance: float, panels: int) -> int:
    """The number of lattice points for one term at one node, or 0 to ask for PCM.

    It is the least power of two, from 4 up, that reaches coupling.effort x importance + coupling.least / panels.
    """
    if coupling.route == Route.PCM:
        return 0
    wanted, points = coupling.effort * importance + coupling.least / panels, 4
    while points < wanted:
        points *= 2
    return points


@inner
def rank_panel(rows: Floats, listed: Ints, panel: int, sign: float, scratch: Floats, order: Ints) -> None:
    """Fill order[M] with the positions in listed[M] that sort those rows by sign x their value in a panel's middle.

    A sign of -1 puts the greatest first. scratch[M] is overwritten.
    """
    for m in range(order.size):
        scratch[m] = rows[listed[m], 2, panel]
    rank(scratch, sign, order)


@inner
def settle_union(responses: Ints, rows: Floats, j: int, k: int, summed: float, none: float) -> float:
    """Set the union and the probability of standing at one node, from two estimates.

    A sum of rare events is the better estimate while it is small, and 1 - P(none fails) when it is large. The union
    moves linearly from the first to the second as the sum goes from 0.3 to 0.8. It is then kept between max(p) and
    min(sum(p), 1), the bounds that hold for any dependence.

    Parameters
    ----------
    responses : ndarray(int, shape=(M,))
        The rows of the modes' probabilities p.
    rows : ndarray(float, shape=(rows, 5, P))
        Row.UNITED and Row.STANDING are written at this node.
    j, k : int
        The node, and its panel.
    summed, none : float
        The union as a sum of exclusive events, and an estimate of the probability that no mode fails.

    Returns
    -------
    float
        The union.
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
    """Estimate the probability that any of the dependent modes fails at every node, on a lattice or by PCM.

    With the likeliest mode first, the union is the sum over modes of P(it fails and none before it does). Each term is
    conditioned on its failure, so a rare one keeps its relative accuracy. Where the sum passes 0.25, P(none fails) is
    estimated too, and `settle_union` blends the two.

    Parameters
    ----------
    plan, coupling : Plan, Coupling
        The component, and how its modes are coupled.
    key : uint64
        Seeds the lattice's shifts.
    rows : ndarray(float, shape=(rows, 5, P))
        The free rows must hold the normal scores and the importance. Row.UNITED and Row.STANDING are overwritten with
        conditional probabilities.
    scratch, ints : ndarray(float, ndim=1), ndarray(int, ndim=1)
        Scratch: 10 numbers more than `orthants.orthant` needs, and 3 M entries.
    """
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
