"""The two steps of a realization that joint modes add after their rows are filled."""

from . import vector
from .jit import Floats, inner
from .plan import (
    CVAR,
    DENSITY,
    FAILURE,
    FIRST_MODE_TALLY,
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
from .vector import flat


@inner
def weigh_outcomes(plan: Plan, coupling: Coupling, rows: Floats) -> None:
    """Turn the outcomes' probabilities given the hazard into annual ones. All blocks share the first one's sets."""
    shares = 2 * plan.responses.size
    for b in range(1 if coupling.layout == SUBSETS else plan.losses.shape[0] * plan.losses.shape[1]):
        first = coupling.blocks + b * (shares + 3 * coupling.outcomes) + shares
        for row in range(first, first + coupling.outcomes):
            vector.multiply(flat(rows[row]), flat(rows[DENSITY]))


@inner
def sum_shares(plan: Plan, measures: Floats) -> None:
    """Take a joint component's probability and means from its modes' shares, which are known best."""
    per_type = FIRST_MODE_TALLY + 2 * plan.responses.size
    for first in range(0, measures.shape[0], per_type):
        out = measures[first : first + per_type]
        for tally in (FAILURE, INCREMENTAL, TOTAL):
            probability, mean = 0.0, out[NON_FAILURE, MEAN] if tally == TOTAL else 0.0
            for share in range(FIRST_MODE_TALLY + (tally == INCREMENTAL), per_type, 2):
                probability, mean = probability + out[share, PROBABILITY], mean + out[share, MEAN]
            out[tally, PROBABILITY], out[tally, MEAN] = 1.0 if tally == TOTAL else min(probability, 1.0), mean
            out[tally, THRESHOLD_PROBABILITY] = min(out[tally, THRESHOLD_PROBABILITY], out[tally, PROBABILITY])
            if out[tally, VAR] == 0:
                out[tally, CVAR] = mean / plan.options.alpha
