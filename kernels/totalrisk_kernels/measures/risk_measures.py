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
    """out[risks, MEASURES]. Outcomes outside a risk count as no loss; cvar = var + E[max(N - var, 0)] / alpha.

    The F-N curves[risks, G] on grids[T, G + 4] only say where to start looking for the var.
    """
    outcomes, weights, rule, alpha = plan.outcomes, plan.weights, plan.rule, plan.options.alpha
    for t in range(plan.risks.shape[0]):
        first, end = plan.risks[t].first_outcome, plan.risks[t].end_outcome
        threshold = plan.thresholds[plan.risks[t].consequence]
        probability = mean = any_loss = past_threshold = 0.0
        for s in range(first, end):
            probability += weights[s] * totals[s, Total.MASS]
            mean += weights[s] * totals[s, Total.MOMENT]
            any_loss += weights[s] * totals[s, Total.ANY_LOSS]
            if threshold > 0:
                chance, loss = rows[outcomes[s].chance], rows[outcomes[s].loss]
                past_threshold += weights[s] * beyond(chance, loss, sums[s], threshold, rule)
        if plan.risks[t].certain or probability > 1 - 1e-14:
            probability = 1.0
        variance = (1 - probability) * mean * mean
        for s in range(first, end):
            if totals[s, Total.MASS] > 0:
                offset = totals[s, Total.MOMENT] / totals[s, Total.MASS] - mean
                variance += weights[s] * (totals[s, Total.SCATTER] + totals[s, Total.MASS] * offset * offset)
        var, excess = 0.0, mean
        if any_loss > alpha_limit(plan):
            grid = grids[plan.risks[t].consequence]
            var, excess = value_at_risk(plan, first, end, rows, sums, grid, curves[t], mean, pieces)
        out[t, Measure.PROBABILITY], out[t, Measure.MEAN], out[t, Measure.STD] = (
            probability,
            mean,
            math.sqrt(max(variance, 0.0)),
        )
        out[t, Measure.THRESHOLD_PROBABILITY] = min(past_threshold if threshold > 0 else any_loss, probability)
        out[t, Measure.VAR], out[t, Measure.CVAR] = var, var + excess / alpha
