"""The figures of a component that belong to no risk: inundation, bounds on failure, and unadjusted modes."""

from totalrisk_kernels.arrays.component_plan import (
    FIRST_UNADJUSTED,
    Figure,
    Loss,
    Panel,
    Plan,
    Row,
    Rule,
)
from totalrisk_kernels.integration import quadrature
from totalrisk_kernels.modes import common_cause
from totalrisk_kernels.numerics import elementary
from totalrisk_kernels.numerics.doubles import STRIDE, at_nodes, doubles, get, put
from totalrisk_kernels.numerics.elementary import flat
from totalrisk_kernels.numerics.simd import across
from totalrisk_kernels.runtime.jit import Floats, inlined, inner


@inner
def _alone(p: Floats, weights: Floats, failure: Floats, increment: Floats) -> tuple[float, float, float]:
    """Integrate one mode's unadjusted probability p, p x failure loss and p x incremental loss. All are [5, P]."""
    p, weights, failure, increment = flat(p), flat(weights), flat(failure), flat(increment)
    probability = lost = gained = doubles(0.0)
    for i in range(0, p.size, STRIDE):
        chance = get(p, 0, i) * get(weights, 0, i)
        probability = probability + chance
        lost, gained = lost + chance * get(failure, 0, i), gained + chance * get(increment, 0, i)
    return across(probability), across(lost), across(gained)


@inner
def _to_ends(p: Floats, weights: Floats, rule: Floats, panels: Floats) -> float:
    """Integrate p[5, P], and share each panel's part between its ends, Panel.BASE and SLOPE, as a line does."""
    probability, node = doubles(0.0), rule[Rule.NODES, 3]
    for k in range(0, p.shape[1], STRIDE):
        f, w = at_nodes(p, k), at_nodes(weights, k)
        b, c, d = f[1] * w[1], 0.5 * f[2] * w[2], f[3] * w[3]
        start = f[0] * w[0] + 0.5 * (1 + node) * b + c + 0.5 * (1 - node) * d
        end = f[4] * w[4] + 0.5 * (1 - node) * b + c + 0.5 * (1 + node) * d
        put(panels, Panel.BASE, k, start)
        put(panels, Panel.SLOPE, k, end)
        probability = probability + (start + end)
    return across(probability)


@inner
def _along_lines(panels: Floats, failure: Floats, increment: Floats) -> tuple[float, float]:
    """Integrate two straight losses [5, P] against the probabilities that `_to_ends` left."""
    lost = gained = doubles(0.0)
    for k in range(0, panels.shape[1], STRIDE):
        start, end = get(panels, Panel.BASE, k), get(panels, Panel.SLOPE, k)
        lost = lost + (start * get(failure, 0, k) + end * get(failure, 4, k))
        gained = gained + (start * get(increment, 0, k) + end * get(increment, 4, k))
    return across(lost), across(gained)


@inlined
def side_figures(plan: Plan, rows: Floats, panels: Floats, out: Floats) -> None:
    """Compute the probability of inundation, the bounds on that of failure, and each mode's risk were it the only one.

    Inundation is failure, or standing while the level is at or above the top of the levee. The bounds are the integrals
    over the hazard of max(p), 1 - prod(1 - p) and min(sum(p), 1): the probability of failure if the modes were
    perfectly dependent, independent or exclusive.

    Parameters
    ----------
    plan : Plan
        The component.
    rows : ndarray(float, shape=(rows, 5, P))
        The finished rows: Row.STANDING is annual and Row.UNITED conditional. Row.SCRATCH and Row.SPARE are overwritten.
    panels : ndarray(float, shape=(PANEL_LINES, P))
        Panel.ERROR, BASE and SLOPE are overwritten.
    out : ndarray(float, shape=(FIRST_UNADJUSTED + M (1 + 2 T),))
        Receives the three bounds, and Figure.INUNDATION if the plan has a threshold row. From FIRST_UNADJUSTED, each
        mode gets its probability, then its failure and incremental means for each consequence type.
    """
    density, rule, area, weights, size = (
        rows[Row.DENSITY],
        plan.rule,
        panels[Panel.ERROR],
        rows[Row.SCRATCH],
        rows.shape[2],
    )
    if plan.options.threshold_row >= 0:
        overtopped = quadrature.integrate_product(rows[Row.STANDING], rows[plan.options.threshold_row], rule, area)
        out[Figure.INUNDATION] = min(
            quadrature.integrate_product(rows[Row.UNITED], density, rule, area) + overtopped, 1.0
        )
    independent = exclusive = perfect = doubles(0.0)
    for j in range(5):
        for k in range(0, size, STRIDE):
            put(weights, j, k, rule[Rule.WEIGHTS, j] * get(density, j, k))
    lines = elementary.shaped(rows, (rows.shape[0], 5 * size))
    for i in range(0, 5 * size, STRIDE):
        united, _, total, most = common_cause.together(plan.responses, lines, i)
        w = get(lines, Row.SCRATCH, i)
        independent, exclusive, perfect = independent + w * united, exclusive + w * min(total, 1.0), perfect + w * most
    out[Figure.IF_INDEPENDENT], out[Figure.IF_EXCLUSIVE], out[Figure.IF_PERFECT] = (
        across(independent),
        across(exclusive),
        across(perfect),
    )
    types = plan.losses.shape[0]
    elementary.fill(out[FIRST_UNADJUSTED : FIRST_UNADJUSTED + plan.responses.size * (1 + 2 * types)], 0.0)
    for b in range(plan.breaches.shape[0]):
        breach = plan.breaches[b]
        own, p = out[FIRST_UNADJUSTED + breach.mode * (1 + 2 * types) :], rows[plan.responses[breach.mode]]
        if breach.weight >= 0:
            for i in range(0, p.size, STRIDE):
                put(lines, Row.SPARE, i, get(flat(p), 0, i) * get(lines, breach.fraction, i))
            p = rows[Row.SPARE]
        probability = _to_ends(p, weights, rule, panels) if plan.options.ends else 0.0
        for t in range(types):
            for s in range(plan.scenarios.size):
                failure, increment = (
                    rows[plan.losses[t, s, b, Loss.FAILURE]],
                    rows[plan.losses[t, s, b, Loss.INCREMENTAL]],
                )
                if plan.options.ends:
                    lost, gained = _along_lines(panels, failure, increment)
                else:
                    probability, lost, gained = _alone(p, weights, failure, increment)
                own[1 + 2 * t] += plan.scenarios[s] * lost
                own[2 + 2 * t] += plan.scenarios[s] * gained
        own[0] += probability
