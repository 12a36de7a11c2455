"""The risk measures of each risk, from its outcomes."""

import math

from totalrisk_kernels.arrays.codes import Measure
from totalrisk_kernels.arrays.component_plan import (
    Plan,
    Total,
)
from totalrisk_kernels.runtime.jit import Floats, Ints, Singles, inlined

from .exceedance import beyond
from .value_at_risk import alpha_limit, value_at_risk


@inlined
def measure(
    plan: Plan, rows: Floats, sums: Floats, totals: Floats, grids: Floats, curves: Singles, pieces: Ints, out: Floats
) -> None:
    """Compute the probability, mean, standard deviation and tail measures of every risk of a component.

    A risk is a weighted range of outcomes, and a year with none of them counts as no loss. The variance is summed about
    the outcomes' own means, which keeps a small spread on a large loss. For the loss N,

        var = the least n with P(N > n) <= alpha,    cvar = var + E[max(N - var, 0)] / alpha,

    so cvar is mean / alpha where var is 0. The threshold probability is P(N > threshold).

    Parameters
    ----------
    plan : Plan
        The component.
    rows : ndarray(float, shape=(rows, 5, P))
        The finished rows.
    sums, totals : ndarray(float, shape=(outcomes, OUTCOME_LINES, P)), ndarray(float, shape=(outcomes or more, TOTALS))
        From `quadrature.sum_outcomes`.
    grids, curves : ndarray(float, shape=(T, B + 4)), ndarray(float32, shape=(distinct curves, B))
        The points of the bands, and the F-N curves there. They only say where to start looking for the value at risk,
        and B may be 0.
    pieces : ndarray(int, ndim=1)
        Scratch, of more than outcomes x P entries.
    out : ndarray(float, shape=(risks, MEASURES))
        Overwritten with the measures.

    References
    ----------
    Rockafellar, R. and Uryasev, S. (2002). Conditional value-at-risk for general loss distributions. Journal of Banking
        and Finance 26(7), 1443-1471.
    """
    outcomes, weights, rule, alpha = plan.outcomes, plan.weights, plan.rule, plan.options.alpha
    for t in range(plan.risks.shape[0]):
        first, end = plan.risks[t].first_outcome, plan.risks[t].end_outcome
        threshold = plan.thresholds[plan.risks[t].consequence]
        twin, probability = plan.risks[t].twin, 0.0
        mean = any_loss = past_threshold = 0.0
        for s in range(first, end):
            probability += weights[s] * totals[s, Total.MASS]
            mean += weights[s] * totals[s, Total.MOMENT]
            any_loss += weights[s] * totals[s, Total.ANY_LOSS]
            if threshold > 0 and twin == t:
                chance, loss = rows[outcomes[s].chance], rows[outcomes[s].loss]
                past_threshold += weights[s] * beyond(chance, loss, sums[s], threshold, rule)
        if plan.risks[t].certain or probability > 1 - 1e-14:
            probability = 1.0
        variance = (1 - probability) * mean * mean
        for s in range(first, end):
            if totals[s, Total.MASS] > 0:
                offset = totals[s, Total.MOMENT] / totals[s, Total.MASS] - mean
                variance += weights[s] * (totals[s, Total.SCATTER] + totals[s, Total.MASS] * offset * offset)
        var, cvar = 0.0, mean / alpha
        if twin < t:
            var, cvar = out[twin, Measure.VAR], out[twin, Measure.CVAR]
            past_threshold = out[twin, Measure.THRESHOLD_PROBABILITY]
        elif any_loss > alpha_limit(plan):
            grid, curve = grids[plan.risks[t].consequence], curves[plan.risks[t].curve]
            var, excess = value_at_risk(plan, first, end, rows, sums, grid, curve, mean, pieces)
            cvar = var + excess / alpha
        out[t, Measure.PROBABILITY], out[t, Measure.MEAN], out[t, Measure.STD] = (
            probability,
            mean,
            math.sqrt(max(variance, 0.0)),
        )
        out[t, Measure.THRESHOLD_PROBABILITY] = min(past_threshold if threshold > 0 else any_loss, probability)
        out[t, Measure.VAR], out[t, Measure.CVAR] = var, cvar
