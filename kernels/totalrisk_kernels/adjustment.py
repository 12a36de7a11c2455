"""Modes that fail one at a time: the common cause adjustment, exclusive modes, and incremental losses."""

from . import vector
from .jit import Floats, Ints, inner
from .plan import (
    EXCLUSIVE,
    FAILURE_LOSS,
    INCREMENTAL_LOSS,
    NON_FAILURE_LOSS,
    SCRATCH,
    SPARE,
    STANDING,
    UNITED,
    Plan,
)
from .quadrature import sign_changes
from .vector import flat


@inner
def add_up(responses: Ints, rows: Floats, out: Floats) -> None:
    """out[5, P] = the sum of the rows listed in responses[M]."""
    total = flat(out)
    vector.fill(total, 0.0)
    for m in range(responses.size):
        p = flat(rows[responses[m]])
        for i in range(total.size):
            total[i] += p[i]


@inner
def unite(p: Floats, united: Floats, standing: Floats) -> None:
    """Add an independent mode p[N]: union += p standing, standing *= 1 - p. Neither is taken from 1."""
    for i in range(p.size):
        united[i] += p[i] * standing[i]
        standing[i] *= 1 - p[i]


@inner
def independent_union(responses: Ints, rows: Floats, united: Floats, standing: Floats) -> None:
    """united[N] = 1 - prod(1 - p) and standing[N] = prod(1 - p) over the listed rows."""
    vector.fill(united, 0.0)
    vector.fill(standing, 1.0)
    for m in range(responses.size):
        unite(flat(rows[responses[m]]), united, standing)


@inner
def exclusive_union(responses: Ints, rows: Floats, united: Floats, standing: Floats) -> None:
    """united[N] = min(1, sum p), and standing[N] the rest."""
    add_up(responses, rows, rows[SCRATCH])
    total = flat(rows[SCRATCH])
    for i in range(total.size):
        united[i] = min(total[i], 1.0)
        standing[i] = 1 - united[i] if total[i] < 1 - 1e-15 else 0.0


@inner
def apportion(responses: Ints, shares: int, rows: Floats) -> None:
    """rows[shares + m] = p_m P(union) / sum p, with the union in rows[UNITED]."""
    add_up(responses, rows, rows[SCRATCH])
    factor, united = flat(rows[SCRATCH]), flat(rows[UNITED])
    for i in range(factor.size):
        factor[i] = united[i] / max(factor[i], 1e-305)
    for m in range(responses.size):
        p, share = flat(rows[responses[m]]), flat(rows[shares + m])
        for i in range(share.size):
            share[i] = p[i] * factor[i]


@inner
def adjust(plan: Plan, rows: Floats) -> None:
    """Fill the union, standing and share rows for independent or exclusive modes."""
    if plan.options.combine == EXCLUSIVE:
        exclusive_union(plan.responses, rows, flat(rows[UNITED]), flat(rows[STANDING]))
    else:
        independent_union(plan.responses, rows, flat(rows[UNITED]), flat(rows[STANDING]))
    apportion(plan.responses, plan.options.shares, rows)


@inner
def freeze(responses: Ints, shares: int, rows: Floats) -> None:
    """Hold the adjusted probabilities from the first level at which some mode is certain to fail."""
    first = rows.shape[2]
    for m in range(responses.size):
        p = rows[responses[m]]
        for k in range(first):
            if p[2, k] >= 1 or p[0, k] >= 1:
                first = k
                break
    if first < rows.shape[2]:
        for row in range(shares - 2, shares + responses.size):
            held = rows[row if row >= shares else STANDING if row == shares - 2 else UNITED]
            for j in range(5):
                vector.fill(held[j, first:], held[0, first])


@inner
def increment(failure: Floats, non_failure: Floats, chance: Floats, out: Floats) -> bool:
    """out[5, P] = max(0, failure - non_failure); returns whether a possible outcome was raised to zero.

    Panels end where the two cross, so the middle node decides for the panel, and rounding leaves no sliver of loss.
    """
    raised = False
    for k in range(out.shape[1]):
        raised |= (non_failure[2, k] > failure[2, k] * (1 + 1e-12)) & (chance[2, k] > 0)
    for j in range(5):
        for k in range(out.shape[1]):
            gain = failure[2, k] > non_failure[2, k] * (1 + 1e-13)
            out[j, k] = max(failure[j, k] - non_failure[j, k], 0.0) if gain else 0.0
    return raised


@inner
def increments(plan: Plan, rows: Floats, density: Floats) -> bool:
    """Every mode's own incremental loss; returns whether any was raised to zero."""
    losses = vector.shaped(plan.losses, (plan.losses.size // 3, 3))
    raised = False
    for n in range(losses.shape[0]):
        chance, p = rows[SCRATCH], rows[plan.responses[n % plan.responses.size]]
        for k in range(chance.shape[1]):
            chance[2, k] = p[2, k] * density[2, k]
        failure, non_failure = rows[losses[n, FAILURE_LOSS]], rows[losses[n, NON_FAILURE_LOSS]]
        raised |= increment(failure, non_failure, chance, rows[losses[n, INCREMENTAL_LOSS]])
    return raised


@inner
def certainty_kinks(plan: Plan, rows: Floats, out: Floats, count: int) -> int:
    """Append the levels at which the modes' probabilities sum to 1."""
    add_up(plan.responses, rows, rows[SCRATCH])
    vector.fill(flat(rows[SPARE]), 1.0)
    return sign_changes(rows[SCRATCH], rows[SPARE], rows, plan.rule, plan.options.tolerance, out, count)


@inner
def kinks(plan: Plan, rows: Floats, out: Floats) -> int:
    """The levels inside panels at which a maximum switches sides; their count, or -1 when out is full."""
    losses = vector.shaped(plan.losses, (plan.losses.size // 3, 3))
    count = 0
    for n in range(losses.shape[0]):
        failure, non_failure = rows[losses[n, FAILURE_LOSS]], rows[losses[n, NON_FAILURE_LOSS]]
        count = sign_changes(failure, non_failure, rows, plan.rule, plan.options.tolerance, out, count)
    return certainty_kinks(plan, rows, out, count) if plan.options.combine == EXCLUSIVE else count
