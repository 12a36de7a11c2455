"""The flat arrays of a system of D components, whose hazards' normal scores are z = factor e for E innovations e."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .plan import Floats

# A component reaches the system as a table over equal cells of its hazard's normal score; the end cells are open.
LOWEST_SCORE, SCORE_RANGE = -4.0, 12.5
CELL_CHANCE, CELL_BACKGROUND, CELL_FAILURE, CELL_INCREMENT, CELL_WEIGHT, CELL_LINES = range(6)

# A tilt is a density that is phi(z) times a constant in each of these bins.
TILT_LOWEST, TILTS_PER_UNIT, TILT_BINS = -9.0, 8, 144
GUIDES = 512

# Figures of one realization. Each type's [4, D] parts of the means follow, in the order of the first four tallies.
TWO_OR_MORE, RAW_PROBABILITY, RAW_VARIANCE, FIRST_PART = range(4)


class Proposal(NamedTuple):
    """How years are drawn: by a mixture of tilts on scrambled Sobol points, or, if it has a grid, by VEGAS.

    Mixture part i < I tilts e along directions[i]; each of K more tilts every innovation by itself, with E tilts.
    """

    factor: Floats  # [D, E]
    directions: Floats  # [I, E], of unit length
    parts: Floats  # [I + K + 1]: cumulative probabilities of the mixture's parts, from 0
    ratios: Floats  # [I + K E, TILT_BINS]: each tilt over phi
    cumulative: Floats  # [I + K E, TILT_BINS + 1]
    guides: NDArray[np.uint8]  # [I + K E, GUIDES]: the bin in which each of so many equal percentiles lies
    sobol: NDArray[np.uint32]  # [E + 3, N]
    grid: Floats  # [E, bins + 1] exceedance probabilities of the innovations, or [0, 0]


class Rules(NamedTuple):
    rule: int
    independent: bool
    alpha: float
    thresholds: Floats  # [T]


class Years(NamedTuple):
    """Room for L lanes of N years. After a call it holds each lane's last realization and type."""

    cells: NDArray[np.int32]  # [L, N, D]
    bins: NDArray[np.int32]  # [L, N, E]: each innovation's bin of the tilts, or of the VEGAS grid
    draws: Floats  # [L, 3, N]: the weight, and uniform numbers for a single failure and for several
    weights: Floats  # [L, 5, 3 N] for no failure, then one, then several; lines BACKGROUND and TOTAL are used
    losses: Floats  # [L, 5, 3 N] by tally; the background's are the first N of NON_FAILURE
