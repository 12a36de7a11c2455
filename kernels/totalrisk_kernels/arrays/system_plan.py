"""The flat arrays of a system of D components.

The normal scores of their hazards are z = factor @ e, where e is E independent standard normals, the innovations.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from totalrisk_kernels.runtime.enums import Code

from .component_plan import Floats, Ints

# A component reaches the system as a table over cells of its hazard's normal score. They are equal from LOW_SCORE to
# HIGH_SCORE, and WIDER times as wide for a MARGIN of the range beyond each. The end cells are open.
LOW_SCORE, HIGH_SCORE, MARGIN, WIDER = -1.5, 6.25, 0.5, 5.0
SCORE_RANGE = HIGH_SCORE - LOW_SCORE + 2 * MARGIN


class Cell(Code):
    """The lines of one sampled state of a component, in one cell of its table."""

    CHANCE = 0  # of failure
    BACKGROUND = 1  # the loss without failure
    FAILURE = 2  # the loss of one drawn way of failing
    INCREMENT = 3
    WEIGHT = 4  # the probability of that way, over that of drawing it


CELL_LINES = len(Cell)


class Wide(Code):
    """The further lines of a state in a wide table, which dams in series and components with hidden variables need.

    A hidden variable, such as a gate's state or a second hazard, moves both the chance of failure and the background
    loss. Cell.CHANCE is then the mean over it, and Cell.BACKGROUND is drawn apart from the way of failing.
    """

    STANDING_WEIGHT = CELL_LINES  # the probability of Cell.BACKGROUND if the component stands, over that of drawing it
    BACKGROUND_WEIGHT = CELL_LINES + 1  # the same, whether or not it stands
    LEVEL = CELL_LINES + 2  # of the hazard
    MODE = CELL_LINES + 3  # the number of the mode in the drawn way of failing; 0 for joint modes


WIDE_LINES = CELL_LINES + len(Wide)

# A tilt is a density for importance sampling: the normal density phi(z) times a constant in each of these bins.
TILT_LOWEST, TILTS_PER_UNIT, TILT_BINS = -9.0, 8, 144
GUIDES = 512


class Year(Code):
    """The kinds of outcome that a sampled year is weighted for."""

    ANY = 0
    NONE_FAILS = 1
    ONE_FAILS = 2
    SEVERAL_FAIL = 3


class SystemFigure(Code):
    """The figures of one realization of a system.

    From FIRST_PART follow each type's [4, D] parts of the means, in the order of the first four risks. Then, if there
    is room, come the sampled sums of the components' own losses that each part was divided by.
    """

    TWO_OR_MORE = 0  # the probability that several components fail
    RAW_PROBABILITY = 1  # that any does, as sampled
    RAW_VARIANCE = 2  # of that estimate


FIRST_PART = len(SystemFigure)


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
    """How a system's losses are combined and measured."""

    rule: int  # a JointRule
    independent: bool  # whether the hazards are uncorrelated, so that the components fail independently
    alpha: float  # the exceedance probability of the value at risk
    thresholds: Floats  # [T]


ATOM_WIDTH = 1e-11  # of the pieces of a cut that hold one raised level with a probability of its own, over that level


class Cuts(NamedTuple):
    """The levels of each of L lower dams, cut into n pieces."""

    edges: Floats  # [L, n + 1]
    scales: Floats  # [L]: equal steps per unit of level, from the first edge
    guides: Floats  # [L, steps + 1]: the piece in which each step starts, and then the last


class Links(NamedTuple):
    """The K links along which surges run among D components, each from an earlier one to a later, lower dam.

    A wide table has a line more for each link of a component, with its surge. After the D components it has each lower
    dam again, with a state for each piece of its `levels`.
    """

    hook: int  # the address of `wide_years.sample_wide_outcomes`, or 0 if the tables are not wide
    hidden: bool  # whether any state has a weight other than 1 for its background loss
    raised: Ints  # [D]: a component's number among the lower dams, or -1
    starts: Ints  # [D + 1]: where its links start
    below: Ints  # [K]: the lower dam of each link, ascending for each component
    by_mode: Ints  # [D]: whether its surges differ by mode
    levels: Cuts


class Landed(Code):
    """What is summed of the raised levels in one bin. Moments are about its first edge."""

    MASS = 0
    MOMENT = 1
    SQUARE = 2
    LEADER = 3  # the level with most of the probability, if there is one; only in training
    LEAD = 4  # a probability that it has at the least


LANDED_LINES = len(Landed)


class Cascades(NamedTuple):
    """What N sampled years show of L lower dams in R realizations."""

    own: Floats  # [R, L, 2, G]: the probability in each cell of a dam's own hazard, without a surge and with one
    landed: Floats  # [R, L, bins, LANDED_LINES]
    after: Floats  # [R, L, 1 + T]: the probability and mean losses of failing in a year when a listed dam does
    need: Floats  # [R or 0, N]: what each year is worth
    innovations: NDArray[np.uint8]  # [R or 0, N, E]: their bins of the tilts


class Years(NamedTuple):
    """Scratch arrays for L threads, each with four realizations of N years. After a call they hold the last four."""

    cells: NDArray[np.uint16]  # [L, 4, N, D]; realizations that share their years use the first
    bins: NDArray[np.uint8]  # [L, 4, N, E]: each innovation's bin of the tilts, or of the VEGAS grid
    draws: Floats  # [L, 4, 3, N]: the weight, and uniform numbers for a single failure and for several
    table: Floats  # [L, D, Z, CELL_LINES, 4]
    weights: Floats  # [L, 4, N, 4], by kind of outcome
    losses: Floats  # [L, 5, 3, N, 4] by risk, if none, one or several fail; the background's are at [NON_FAILURE, 0]
    picked: Floats  # [L, 5, 2, 3 N + 1], for the search of the value at risk
