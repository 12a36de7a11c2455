"""The flat arrays that competing, joint or dependent modes lower to. Words and shapes are as in component_plan.py."""

from typing import NamedTuple

import numpy as np

from .component_plan import Floats


class Coupling(NamedTuple):
    """What competing, joint or dependent modes need besides a plan.

    Joint modes have a block of rows for each consequence type and scenario: M failure shares, M incremental shares,
    then O outcome probabilities, O failure losses and O incremental losses.
    """

    route: int  # a Route
    rule: int  # a JointRule
    layout: int  # a JointLayout
    outcomes: int  # O
    blocks: int  # first row of the first block
    free: int  # first of 3 M + 3 rows for intermediate results
    effort: int  # lattice points for the whole integral, shared out by risk
    least: int  # lattice points spread evenly over the panels
    matrix: Floats  # [M, M] correlations
    loadings: Floats  # [M], on the shared factor
    factor: Floats  # [2, F] its nodes and weights
    gauss: Floats  # [2, G] Gauss-Legendre nodes and weights on [0, 1]
    laplace: Floats  # [C, 2, K] t and w with sum w exp(-t y) = 1 / y for y from 2^-(c + 1) to 1; then zeros
    lattice: Floats  # [M] irrational steps


NO_COUPLING = Coupling(*[0] * 8, *(np.zeros((0,) * n) for n in (2, 1, 2, 2, 3, 1)))  # type: ignore[arg-type]
