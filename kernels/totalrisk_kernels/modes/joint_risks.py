"""The two steps of a realization that joint modes add after their rows are filled."""

from totalrisk_kernels.arrays.codes import FIRST_MODE_RISK, JointLayout, Measure, Risk
from totalrisk_kernels.arrays.component_plan import Plan, Row
from totalrisk_kernels.arrays.coupling_plan import Coupling
from totalrisk_kernels.numerics import elementary
from totalrisk_kernels.numerics.elementary import flat
from totalrisk_kernels.runtime.jit import Floats, inner


@inner
def weigh_outcomes(plan: Plan, coupling: Coupling, rows: Floats) -> None:
    """Turn the probabilities of the joint outcomes from conditional into annual ones.

    Their rows in rows[rows, 5, P] are multiplied by Row.DENSITY in place. Listed sets have their probabilities in the
    first block alone, which all blocks share.
    """
    shares = 2 * plan.responses.size
    for b in range(1 if coupling.layout == JointLayout.SUBSETS else plan.losses.shape[0] * plan.losses.shape[1]):
        first = coupling.blocks + b * (shares + 3 * coupling.outcomes) + shares
        for row in range(first, first + coupling.outcomes):
            elementary.multiply(flat(rows[row]), flat(rows[Row.DENSITY]))


@inner
def sum_shares(plan: Plan, measures: Floats) -> None:
    """Replace a joint component's probabilities and means by the sums of its modes' shares, which are known best.

    The shares are integrated to the tolerance, and the joint outcomes are not.

    Parameters
    ----------
    plan : Plan
        The component.
    measures : ndarray(float, shape=(risks, MEASURES))
        From `risk_measures.measure`. The failure, incremental and total risks are changed in place. Their threshold
        probability is kept within the new probability, and their cvar follows the new mean if var is 0.
    """
    per_type = FIRST_MODE_RISK + 2 * plan.responses.size
    for first in range(0, measures.shape[0], per_type):
        out = measures[first : first + per_type]
        for risk in (Risk.FAILURE, Risk.INCREMENTAL, Risk.TOTAL):
            probability, mean = 0.0, out[Risk.NON_FAILURE, Measure.MEAN] if risk == Risk.TOTAL else 0.0
            for share in range(FIRST_MODE_RISK + (risk == Risk.INCREMENTAL), per_type, 2):
                probability, mean = probability + out[share, Measure.PROBABILITY], mean + out[share, Measure.MEAN]
            out[risk, Measure.PROBABILITY], out[risk, Measure.MEAN] = (
                1.0 if risk == Risk.TOTAL else min(probability, 1.0),
                mean,
            )
            out[risk, Measure.THRESHOLD_PROBABILITY] = min(
                out[risk, Measure.THRESHOLD_PROBABILITY], out[risk, Measure.PROBABILITY]
            )
            if out[risk, Measure.VAR] == 0:
                out[risk, Measure.CVAR] = mean / plan.options.alpha
