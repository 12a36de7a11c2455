"""The flat arrays of a system of D components, whose hazards' normal scores are z = factor e for E innovations e."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .component_plan import Floats

# A component reaches the system as a table over cells of its hazard's normal score. They are equal from LOW_SCORE to
# HIGH_SCORE, and WIDER times as wide for a MARGIN of the range beyond each. The end cells are open.
LOW_SCORE, HIGH_SCORE, MARGIN, WIDER = -1.5, 6.25, 0.5, 5.0
SCORE_RANGE = HIGH_SCORE - LOW_SCORE + 2 * MARGIN
CELL_CHANCE, CELL_BACKGROUND, CELL_FAILURE, CELL_INCREMENT, CELL_WEIGHT, CELL_LINES = range(6)

# A tilt is a density that is phi(z) times a constant in each of these bins.
TILT_LOWEST, TILTS_PER_UNIT, TILT_BINS = -9.0, 8, 144
GUIDES = 512

# The kinds of outcome that a year is weighted for.
ALL_YEARS, NONE_FAILS, ONE_FAILS, SEVERAL_FAIL = range(4)

# Figures of one realization. Each type's [4, D] parts of the means follow, in the order of the first four risks.
# Then, if there is room, come the sampled sums of the components' own losses that each part was divided by.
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
    """Room for L threads, each with four realizations of N years. After a call it holds the last of them."""

    cells: NDArray[np.uint16]  # [L, 4, N, D]; realizations that share their years use the first
    bins: NDArray[np.uint8]  # [L, 4, N, E]: each innovation's bin of the tilts, or of the VEGAS grid
    draws: Floats  # [L, 4, 3, N]: the weight, and uniform numbers for a single failure and for several
    table: Floats  # [L, D, Z, CELL_LINES, 4]
    weights: Floats  # [L, 4, N, 4], by kind of outcome
    losses: Floats  # [L, 5, 3, N, 4] by risk, if none, one or several fail; the background's are NON_FAILURE's first
    picked: Floats  # [L, 5, 2, 3 N + 1], for the search of the value at risk
