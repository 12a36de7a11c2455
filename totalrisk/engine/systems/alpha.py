"""A system's value at risk when a probability equals alpha within the error of its components' integrals."""

from collections.abc import Sequence
from typing import Any

from totalrisk_kernels.arrays.codes import Measure
from totalrisk_kernels.arrays.component_plan import Floats

_SINGLE_PRECISION = 3e-7  # of the curves that are convolved


def alpha_slack(runs: Sequence[Any], traced: bool = False) -> float:
    """The factor on alpha that allows for the components' errors; 1 if all are exact sums and none is `traced`."""
    tolerances = [run.tolerance for run in runs if run.tolerance]
    return 1 + max([_SINGLE_PRECISION, *tolerances]) if tolerances or traced else 1.0


def restore_cvar(measures: Floats, slack: float) -> None:
    """Correct cvar in measures[..., MEASURES] from alpha * slack to alpha: var + E[max(N - var, 0)] / alpha."""
    measures[..., Measure.CVAR] += (slack - 1) * (measures[..., Measure.CVAR] - measures[..., Measure.VAR])
