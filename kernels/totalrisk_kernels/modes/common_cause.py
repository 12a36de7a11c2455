"""Modes that fail one at a time: the common cause adjustment, exclusive modes, and incremental losses."""

import math

from totalrisk_kernels.arrays.codes import Combine
from totalrisk_kernels.arrays.component_plan import (
    Loss,
    Plan,
    Row,
)
from totalrisk_kernels.integration.new_edges import sign_changes
from totalrisk_kernels.integration.quadrature import fill_inside
from totalrisk_kernels.numerics import elementary
from totalrisk_kernels.numerics.doubles import STRIDE, Doubles, at_nodes, doubles, get, put
from totalrisk_kernels.numerics.elementary import flat
from totalrisk_kernels.numerics.simd import count_below, if_below
from totalrisk_kernels.runtime.jit import Floats, Ints, inner

_FINE = 1e-6


@inner
def add_up(responses: Ints, rows: Floats, out: Floats) -> None:
    """Overwrite out[5, P] with the sum of the rows listed in responses[M]."""
    total = flat(out)
    elementary.fill(total, 0.0)
    for m in range(responses.size):
        p = flat(rows[responses[m]])
        for i in range(total.size):
            total[i] += p[i]


@inner
def unite(p: Floats, united: Floats, standing: Floats) -> None:
    """Add one independent mode to a running union and a running probability of standing, in place.

    Computes united += p standing, then standing *= 1 - p, on arrays [N]. Neither is found as 1 less the other, so each
    keeps its digits when it is small.
    """
    for i in range(p.size):
        united[i] += p[i] * standing[i]
        standing[i] *= 1 - p[i]


@inner
def together(responses: Ints, lines: Floats, i: int) -> tuple[Doubles, Doubles, Doubles, Doubles]:
    """Combine the modes' probabilities p at STRIDE nodes, as independent, exclusive and perfectly dependent.

    Parameters
    ----------
    responses : ndarray(int, shape=(M,))
        The row of each mode's conditional probability.
    lines : ndarray(float, shape=(rows, 5 P))
        The rows, each flattened. Only read.
    i : int
        The index of the first of the nodes.

    Returns
    -------
    united, standing, total, most : Doubles
        1 - prod(1 - p), prod(1 - p), sum(p) and max(p).
    """
    united, standing, total, most = doubles(0.0), doubles(1.0), doubles(0.0), doubles(0.0)
    for m in range(responses.size):
        p = get(lines, responses[m], i)
        united, standing, total, most = united + p * standing, standing * (1.0 - p), total + p, max(most, p)
    return united, standing, total, most


@inner
def apportion(responses: Ints, shares: int, rows: Floats) -> None:
    """Share the probability of failure among the modes, in proportion to their own probabilities.

    The share of mode m is p_m P(union) / sum(p), so the shares add up to the union.

    Parameters
    ----------
    responses : ndarray(int, shape=(M,))
        The rows of p. They may be the share rows themselves, which are then rescaled.
    shares : int
        The first of the M rows that are overwritten with the shares.
    rows : ndarray(float, shape=(rows, 5, P))
        Row.UNITED must hold the union. Row.SCRATCH is overwritten.
    """
    add_up(responses, rows, rows[Row.SCRATCH])
    factor, united = flat(rows[Row.SCRATCH]), flat(rows[Row.UNITED])
    for i in range(factor.size):
        factor[i] = united[i] / max(factor[i], 1e-305)
    for m in range(responses.size):
        p, share = flat(rows[responses[m]]), flat(rows[shares + m])
        for i in range(share.size):
            share[i] = p[i] * factor[i]


@inner
def adjust(plan: Plan, rows: Floats, annual: bool) -> None:
    """Apply the common cause adjustment to independent modes, or add up exclusive ones.

    The union is 1 - prod(1 - p) for independent modes, and min(sum(p), 1) for exclusive ones. The share of mode m is
    p_m P(union) / sum(p), which makes the modes exclusive and keeps their union.

    Parameters
    ----------
    plan : Plan
        The modes are exclusive if `options.combine` says so, and otherwise independent.
    rows : ndarray(float, shape=(rows, 5, P))
        The responses are read. Row.UNITED, Row.STANDING and the M share rows are overwritten.
    annual : bool
        Whether Row.STANDING and the shares are multiplied by Row.DENSITY. Row.UNITED never is.

    References
    ----------
    Hill, P., Bowles, D., Jordan, P. and Nathan, R. (2003). Estimating overall risk of dam failure: practical
        considerations in combining failure probabilities. ANCOLD Risk Workshop.
    """
    size, responses = rows.shape[1] * rows.shape[2], plan.responses
    lines = elementary.shaped(rows, (rows.shape[0], size))
    for i in range(0, size, STRIDE):
        united, standing, total, _ = together(responses, lines, i)
        if plan.options.combine == Combine.EXCLUSIVE:
            united = min(total, 1.0)
            standing = if_below(total, 1 - 1e-15, 1.0 - united, 0.0)
        density = get(lines, Row.DENSITY, i) if annual else doubles(1.0)
        put(lines, Row.UNITED, i, united)
        put(lines, Row.STANDING, i, standing * density)
        factor = united / max(total, 1e-305) * density
        for m in range(responses.size):
            put(lines, plan.options.shares + m, i, get(lines, responses[m], i) * factor)


@inner
def freeze(responses: Ints, shares: int, rows: Floats) -> None:
    """Hold the adjusted probabilities constant from the first level at which some mode is certain to fail.

    The component cannot survive to a higher level, so the modes' shares should not change there.

    Parameters
    ----------
    responses : ndarray(int, shape=(M,))
        The rows of the modes' unadjusted probabilities.
    shares : int
        The first of the M share rows.
    rows : ndarray(float, shape=(rows, 5, P))
        The shares, Row.STANDING and Row.UNITED must still be conditional. From the first panel in which a mode is
        certain, they are overwritten with their values at that panel's first node.
    """
    first = rows.shape[2]
    for m in range(responses.size):
        p = rows[responses[m]]
        for k in range(first):
            # Behind a transform, a response that touches 1 and falls again misses it by rounding.
            if p[2, k] >= 1 or p[0, k] >= 1 or p[0, k] > max(1 - 1e-11, p[2, k] + 1e-11):
                first = k
                break
    if first < rows.shape[2]:
        for row in range(shares - 2, shares + responses.size):
            held = rows[row if row >= shares else Row.STANDING if row == shares - 2 else Row.UNITED]
            for j in range(5):
                elementary.fill(held[j, first:], held[0, first])


@inner
def increment(failure: Floats, non_failure: Floats, chance: Floats, out: Floats) -> bool:
    """Compute an incremental loss, max(failure - non_failure, 0), at every node.

    Panels end where the two cross, so the middle node decides for the whole panel whether the increment is 0. Rounding
    then leaves no sliver of loss.

    Parameters
    ----------
    failure, non_failure : ndarray(float, shape=(5, P))
        The two losses.
    chance : ndarray(float, shape=(5, P))
        The outcome's probability. Only the middle node is read, for the return value.
    out : ndarray(float, shape=(5, P))
        Overwritten with the increment.

    Returns
    -------
    bool
        Whether a negative increment was raised to 0 in a panel where the outcome is possible.
    """
    size, raised = out.shape[1], doubles(0.0)
    for k in range(0, size, STRIDE):
        lost, anyway = at_nodes(failure, k), at_nodes(non_failure, k)
        raised = max(raised, if_below(lost[2] * (1 + 1e-12), anyway[2], get(chance, 2, k), 0.0))
        most = if_below(anyway[2] * (1 + 1e-13), lost[2], math.inf, 0.0)
        put(out, 0, k, min(max(lost[0] - anyway[0], 0.0), most))
        put(out, 1, k, min(max(lost[1] - anyway[1], 0.0), most))
        put(out, 2, k, min(max(lost[2] - anyway[2], 0.0), most))
        put(out, 3, k, min(max(lost[3] - anyway[3], 0.0), most))
        put(out, 4, k, min(max(lost[4] - anyway[4], 0.0), most))
    return count_below(0.0, raised) > 0


@inner
def _straight_increment(failure: Floats, non_failure: Floats, chance: Floats, out: Floats) -> bool:
    """Do the work of `increment` at the panels' ends alone, for losses that are straight between them."""
    raised = doubles(0.0)
    for k in range(0, out.shape[1], STRIDE):
        start, end, first, last = get(failure, 0, k), get(failure, 4, k), get(non_failure, 0, k), get(non_failure, 4, k)
        raised = max(raised, if_below((start + end) * (1 + 1e-12), first + last, get(chance, 2, k), 0.0))
        most = if_below((first + last) * (1 + 1e-13), start + end, math.inf, 0.0)
        put(out, 0, k, min(max(start - first, 0.0), most))
        put(out, 4, k, min(max(end - last, 0.0), most))
    return count_below(0.0, raised) > 0


@inner
def increments(plan: Plan, rows: Floats, density: Floats) -> bool:
    """Fill the row of every breach's own incremental loss, for each consequence type and scenario.

    Parameters
    ----------
    plan : Plan
        `losses` names the rows.
    rows : ndarray(float, shape=(rows, 5, P))
        The Loss.INCREMENTAL rows and Row.SCRATCH are overwritten.
    density : ndarray(float, shape=(5, P))
        The hazard's density, which says where a failure is possible.

    Returns
    -------
    bool
        Whether any possible increment was negative, and raised to 0.
    """
    losses, ways = elementary.shaped(plan.losses, (plan.losses.size // 3, 3)), plan.breaches.shape[0]
    raised = False
    for b in range(ways):
        breach = plan.breaches[b]
        chance, p = rows[Row.SCRATCH], rows[plan.responses[breach.mode]]
        for k in range(0, p.shape[1], STRIDE):
            weight = get(rows[breach.weight], 2, k) if breach.weight >= 0 else doubles(1.0)
            put(chance, 2, k, get(p, 2, k) * get(density, 2, k) * weight)
        for n in range(b, losses.shape[0], ways):
            failure, non_failure = rows[losses[n, Loss.FAILURE]], rows[losses[n, Loss.NON_FAILURE]]
            if losses[n, Loss.INCREMENTAL] == losses[n, Loss.FAILURE]:  # There is no non-failure loss.
                continue
            if plan.options.ends:
                raised |= _straight_increment(failure, non_failure, chance, rows[losses[n, Loss.INCREMENTAL]])
            else:
                raised |= increment(failure, non_failure, chance, rows[losses[n, Loss.INCREMENTAL]])
    return raised


@inner
def certainty_kinks(plan: Plan, rows: Floats, out: Floats, count: int) -> int:
    """Append to out[:count] the levels inside panels at which the modes' probabilities sum to 1.

    Returns the new count, or -1 if `out` is full or the count was -1. Row.SCRATCH and Row.SPARE are overwritten.
    """
    add_up(plan.responses, rows, rows[Row.SCRATCH])
    elementary.fill(flat(rows[Row.SPARE]), 1.0)
    return sign_changes(rows[Row.SCRATCH], rows[Row.SPARE], rows, plan.rule, plan.options.tolerance, out, count)


@inner
def _leader_kinks(plan: Plan, rows: Floats, out: Floats, count: int) -> int:
    """Append to out[:count] the levels at which another mode becomes the likeliest; return the count, or -1."""
    for k in range(rows.shape[2]):
        before = -1
        for j in range(5):
            leader = plan.responses[0]
            for row in plan.responses:
                leader = row if rows[row, j, k] > rows[leader, j, k] else leader
            if 0 <= before != leader:
                count = sign_changes(rows[before], rows[leader], rows, plan.rule, plan.options.tolerance, out, count)
            before = leader
    return count


@inner
def _lines_cross(f: Floats, g: Floats) -> bool:
    """Whether two rows [5, P] that are straight in every panel change places in any."""
    crossed = doubles(0.0)
    for k in range(0, f.shape[1], STRIDE):
        start, end = get(f, 0, k) - get(g, 0, k), get(f, 4, k) - get(g, 4, k)
        crossed = max(crossed, min(max(start, end), 0.0 - min(start, end)))
    return count_below(0.0, crossed) > 0


@inner
def kinks(plan: Plan, rows: Floats, out: Floats) -> int:
    """Find the levels inside panels at which an integrand bends because a maximum or minimum changes sides.

    These are where a failure loss crosses its non-failure loss, and where exclusive modes sum to 1. With several modes
    and a tolerance under _FINE, the bends of the unimodal bounds are found too.

    Parameters
    ----------
    plan : Plan
        The component.
    rows : ndarray(float, shape=(rows, 5, P))
        With the levels, responses and losses filled. Row.SCRATCH and Row.SPARE may be overwritten.
    out : ndarray(float, ndim=1)
        Receives the levels, unsorted.

    Returns
    -------
    int
        Their number, or -1 if `out` is full.
    """
    losses = elementary.shaped(plan.losses, (plan.losses.size // 3, 3))
    count = 0
    for n in range(losses.shape[0]):
        failure, non_failure = rows[losses[n, Loss.FAILURE]], rows[losses[n, Loss.NON_FAILURE]]
        if losses[n, Loss.INCREMENTAL] != losses[n, Loss.FAILURE]:
            if plan.options.ends:
                if not _lines_cross(failure, non_failure):
                    continue
                fill_inside(failure, plan.rule)
                fill_inside(non_failure, plan.rule)
            count = sign_changes(failure, non_failure, rows, plan.rule, plan.options.tolerance, out, count)
    # Only the unimodal bounds bend at these, and too little to matter in a realization.
    bounds = plan.options.tolerance < _FINE and plan.responses.size > 1
    count = _leader_kinks(plan, rows, out, count) if bounds else count
    return certainty_kinks(plan, rows, out, count) if bounds or plan.options.combine == Combine.EXCLUSIVE else count
