"""The flat arrays that competing, joint or dependent modes lower to. Words and shapes are as in component_plan.py."""

from typing import NamedTuple

import numpy as np

from .codes import JointLayout, Route
from .component_plan import Floats, Ints
from .records import Records, record

# A stretch of a mode's normal score in a FactorTable.
PIECE = record(
    "start",  # where its terms for the first state are
    "first",  # the half-open range of states in which the mode's failure is in doubt, and that can matter
    "end",
    "certain",  # it fails in all states before this one
)

PIECE_TERMS = 6

# The most joint modes whose sets are quicker to list than to sum by recurrences, or to sample.
_MOST_LISTED = {Route.INDEPENDENT: 9, Route.SAMPLED: 10}
_MOST_LISTED_OTHERWISE = 12


class FactorTable(NamedTuple):
    """The modes' probabilities in each of the K states of a shared factor, as polynomials in their normal scores.

    A score z is at z x scale + FARTHEST x |scale|. The whole part of that counts the mode's pieces, and the polynomials
    are in the rest less 1/2. K is a multiple of four.
    """

    weights: Floats  # [3, K + 1]: of each state, of all before it, and of it with all after it
    scales: Floats  # [M]
    firsts: Ints  # [M]: the place of each mode's first piece
    pieces: Records  # of PIECE
    terms: Floats  # [PIECE_TERMS, any], from the lowest power; a piece's K states are adjacent


NO_TABLE = FactorTable(np.zeros((0, 0)), np.zeros(0), np.zeros(0, np.int64), np.zeros(0, PIECE), np.zeros((0, 0)))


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
    table: FactorTable
    gauss: Floats  # [2, G] Gauss-Legendre nodes and weights on [0, 1]
    laplace: Floats  # [C, 2, K] t and w with sum w exp(-t y) = 1 / y for y from 2^-(c + 1) to 1; then zeros
    lattice: Ints  # [n, 2, M]: of 2^n points, the steps from point to point and from node to node, in units of 2^-32


NO_COUPLING = Coupling(
    *(0, 0, 0, 0, 0, 0, 0, 0),
    matrix=np.zeros((0, 0)),
    loadings=np.zeros(0),
    factor=np.zeros((2, 0)),
    table=NO_TABLE,
    gauss=np.zeros((2, 0)),
    laplace=np.zeros((0, 2, 0)),
    lattice=np.zeros((0, 2, 0), np.int64),
)


def lists_sets(coupling: Coupling) -> bool:
    """Whether the probability of every set of joint modes is computed, even if the sets are not the outcomes."""
    if coupling.layout == JointLayout.LEADERS and coupling.outcomes:
        return coupling.outcomes <= _MOST_LISTED.get(Route(coupling.route), _MOST_LISTED_OTHERWISE)
    if coupling.layout == JointLayout.BUCKETS:
        return coupling.route == Route.FACTOR and coupling.loadings.size <= _MOST_LISTED_OTHERWISE
    return coupling.layout == JointLayout.SUBSETS
