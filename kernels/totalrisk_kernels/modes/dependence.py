"""Dependent modes: states in which they are independent, effort for sampling, and the probability of their union.

Mode m fails if Z_m <= z_m, where the Z are correlated standard normals and z_m is the normal score of the mode's
conditional probability. The 3 M + 3 free rows from `coupling.free` hold, in order: M probabilities given the current
state, M normal scores, M rows for the caller (importance, at first), the state's weight, and two spare rows.
"""

import math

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
from totalrisk_kernels.numerics.fitted_normal import LEAST_TAIL, scores_of
from totalrisk_kernels.numerics.simd import Float4, float4, if_below, load, store
from totalrisk_kernels.runtime.enums import Code
from totalrisk_kernels.runtime.jit import Floats, Ints, inner

from . import common_cause

_FARTHEST_SCORE = 30.0
SINGULAR = 1e-10  # a conditional variance below this is zero


class Asked(Code):
    """What is asked of one standard normal variable Z with threshold z. The first two also serve as signs."""

    FAILS = 1  # Z <= z
    STANDS = -1  # Z > z
    FREE = 0  # anything
    PINNED = 2  # given Z = z


@inner
def rank(values: Floats, sign: float, order: Ints) -> None:
    """Fill order[k] with the indices that sort sign x values[:k] upward, by insertion. Ties keep their order."""
    for i in range(order.size):
        j = i
        while j > 0 and sign * values[order[j - 1]] > sign * values[i]:
            order[j] = order[j - 1]
            j -= 1
        order[j] = i


@inner
def set_scores(responses: Ints, rows: Floats, scores: Floats) -> None:
    """Overwrite scores[M, 5, P] with the normal score of each row in responses[M], kept within +-_FARTHEST_SCORE."""
    for m in range(responses.size):
        p, z = flat(rows[responses[m]]), flat(scores[m])
        scores_of(p, z)
        for i in range(z.size):
            if not LEAST_TAIL < p[i] < 1:
                z[i] = max(special.ndtri(p[i]), -_FARTHEST_SCORE) if 0 < p[i] < 1 else (2 * p[i] - 1) * _FARTHEST_SCORE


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
def rank_panel(rows: Floats, listed: Ints, panel: int, sign: float, scratch: Floats, order: Ints) -> None:
    """Fill order[M] with the positions in listed[M] that sort those rows by sign x their value in a panel's middle.

    A sign of -1 puts the greatest first. scratch[M] is overwritten.
    """
    for m in range(order.size):
        scratch[m] = rows[listed[m], 2, panel]
    rank(scratch, sign, order)


@inner
def settle_union(responses: Ints, rows: Floats, j: int, k: int, summed: Float4, none: Float4) -> Float4:
    """Set the union and the probability of standing at one node of four panels, from two estimates.

    A sum of rare events is the better estimate while it is small, and 1 - P(none fails) when it is large. The union
    moves linearly from the first to the second as the sum goes from 0.3 to 0.8. It is then kept between max(p) and
    min(sum(p), 1), the bounds that hold for any dependence.

    Parameters
    ----------
    responses : ndarray(int, shape=(M,))
        The rows of the modes' probabilities p.
    rows : ndarray(float, shape=(rows, 5, P))
        Row.UNITED and Row.STANDING are written at those nodes.
    j, k : int
        The node, and the first panel.
    summed, none : Float4
        The union as a sum of exclusive events, and an estimate of the probability that no mode fails.

    Returns
    -------
    Float4
        The union.
    """
    least = most = float4(0.0)
    for m in range(responses.size):
        p = load(rows[responses[m], j], k)
        least, most = max(least, p), most + p
    trust = min(max(2.0 * summed - 0.6, 0.0), 1.0)
    united = min(max((1.0 - trust) * summed + trust * (1.0 - none), least), min(most, 1.0))
    store(rows[Row.UNITED, j], k, united)
    store(rows[Row.STANDING, j], k, if_below(0.0, abs(united - (1.0 - none)) + (1.0 - trust), 1.0 - united, none))
    return united


@inner
def union_by_states(plan: Plan, coupling: Coupling, route: int, rows: Floats) -> None:
    """Overwrite Row.UNITED and Row.STANDING with their sums over the states of `set_state`."""
    elementary.fill(flat(rows[Row.STANDING : Row.UNITED + 1]), 0.0)
    for state in range(count_states(coupling, route)):
        set_state(plan.responses, coupling, route, state, rows)
        add_state_union(plan.responses.size, coupling.free, rows)
