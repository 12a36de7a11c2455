"""The two steps of a realization that joint modes add after their rows are filled."""

from totalrisk_kernels.arrays.component_plan import (
    CVAR,
    DENSITY,
    FAILURE,
    FIRST_MODE_RISK,
    INCREMENTAL,
    MEAN,
    NON_FAILURE,
    PROBABILITY,
    SUBSETS,
    THRESHOLD_PROBABILITY,
    TOTAL,
    VAR,
    Coupling,
    Plan,
)
from totalrisk_kernels.numerics import elementary
from totalrisk_kernels.numerics.elementary import flat
from totalrisk_kernels.runtime.jit import Floats, inner


@inner
def weigh_outcomes(plan: Plan, coupling: Coupling, rows: Floats) -> None:
    """Turn the outcomes' probabilities given the hazard into annual ones. All blocks share the first one's sets."""
    shares = 2 * plan.responses.size
    for b in range(1 if coupling.layout == SUBSETS else plan.losses.shape[0] * plan.losses.shape[1]):
        first = coupling.blocks + b * (shares + 3 * coupling.outcomes) + shares
        for row in range(first, first + coupling.outcomes):
            elementary.multiply(flat(rows[row]), flat(rows[DENSITY]))


@inner
def sum_shares(plan: Plan, measures: Floats) -> None:
    """Take a joint component's probability and means from its modes' shares, which are known best."""
    per_type = FIRST_MODE_RISK + 2 * plan.responses.size
    for first in range(0, measures.shape[0], per_type):
        out = measures[first : first + per_type]
        for risk in (FAILURE, INCREMENTAL, TOTAL):
            probability, mean = 0.0, out[NON_FAILURE, MEAN] if risk == TOTAL else 0.0
            for share in range(FIRST_MODE_RISK + (risk == INCREMENTAL), per_type, 2):
                probability, mean = probability + out[share, PROBABILITY], mean + out[share, MEAN]
            out[risk, PROBABILITY], out[risk, MEAN] = 1.0 if risk == TOTAL else min(probability, 1.0), mean
            out[risk, THRESHOLD_PROBABILITY] = min(out[risk, THRESHOLD_PROBABILITY], out[risk, PROBABILITY])
            if out[risk, VAR] == 0:
                out[risk, CVAR] = mean / plan.options.alpha
