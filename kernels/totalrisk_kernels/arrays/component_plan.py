"""The flat arrays that a component lowers to. docs/architecture.md states their invariants.

The hazard axis is cut into P panels of five nodes. A row is one quantity at every node: an array [5, P].
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

# Scales of a table's axes, and what 0 is read as on the last two.
LINEAR, LOG, NORMAL = 0, 1, 2
TINY = 1e-16

# Columns of an instruction. Its numbers start at values[AT].
OP, SOURCE, TARGET, AT, SIZE, X_SCALE, Y_SCALE, FAMILY = range(8)

# Operations, with the numbers that each reads.
TABLE = 0  # x[n], y[n], then both again on their scales
LINE = 1  # intercept, slope
POWER = 2  # coefficient, exponent, offset
ROOT = 3  # as POWER, inverted
DISTRIBUTION = 4  # a, b, c, d; as a hazard also its least and greatest level
WEIGHTED = 5  # target = w0 target + w1 source
UNION = 6  # target = target + source (1 - target)
ZERO = 7  # none
KNOTS = 8  # x[n]: where functions of the source row bend; it writes no row
REACH = 9  # the weight of full dependence, then n Chebyshev terms; see program._along_reach

# The normal scores of a section's probability between which the terms of a REACH apply.
REACH_SCORES = (-10.0, 5.0)

# Rows that every component has.
LEVEL, DENSITY, STANDING, UNITED, SCRATCH, SPARE, FIRST_FREE_ROW = range(7)

# Lines of the per-panel work array.
ROUGH, NEED, ERROR, ORIGIN, BASE, SLOPE, PANEL_LINES = range(7)

# What is kept for each outcome and panel.
MASS, MOMENT, LEAST, MOST, BEND, OUTCOME_LINES = range(6)

# What is kept for each outcome, after its MASS and MOMENT. DROP is positive if a straight one has any `drop`.
SCATTER, ANY_LOSS, MASS_ERROR, MOMENT_ERROR, DROP, TOTALS = range(2, 8)

# Columns of an outcome: one outcome, followed along the hazard axis. STRAIGHT if its loss is so in every panel.
CHANCE, LOSS, GROUP, POOL, WATCH, STRAIGHT = range(6)
UNWATCHED, WATCH_MEAN, WATCH_BOTH = range(3)

# Columns of a risk: one row of the results, made of a run of outcomes, which is also a run of groups.
FIRST_OUTCOME, END_OUTCOME, FIRST_GROUP, END_GROUP, TYPE, CERTAIN = range(6)

# The risks of one consequence type. Each mode's failure and incremental risks follow them.
BACKGROUND, NON_FAILURE, FAILURE, INCREMENTAL, TOTAL, FIRST_MODE_RISK = range(6)

# Measures of a risk.
PROBABILITY, MEAN, STD, THRESHOLD_PROBABILITY, VAR, CVAR, MEASURES = range(7)

# Figures of a component that belong to no risk; each mode's unadjusted figures follow them.
INUNDATION, IF_PERFECT, IF_INDEPENDENT, IF_EXCLUSIVE, MISS, PANELS, EVALUATIONS, FLAGS, FIRST_UNADJUSTED = range(9)

# Bits of FLAGS.
OUT_OF_ROOM, NEGATIVE_INCREMENT, RESPONSE_FELL, CLIP_ESTIMATED, CURVE_UNRESOLVED = 1, 2, 4, 8, 16

# Rows of a quadrature rule on [-1, 1]; the last three are 5 x 5 matrices.
NODES, WEIGHTS, EVEN_NULL, ODD_NULL, TO_POWERS, DIFFERENTIATE, ACCUMULATE = 0, 1, 2, 3, 4, 9, 14

COMMON_CAUSE, EXCLUSIVE, COMPETING, JOINT = range(4)
ADDITIVE, AVERAGE, MAXIMUM, MINIMUM = range(4)

# Columns of Plan.losses: the rows that hold a mode's losses.
FAILURE_LOSS, NON_FAILURE_LOSS, INCREMENTAL_LOSS = range(3)


class Options(NamedTuple):
    """The scalars of a component's plan."""

    rows: int
    shares: int  # first of M rows, for the modes' adjusted probabilities
    stack: int  # first of the rows in which a composite hazard is built
    threshold_row: int  # 1 at and above the top of the levee; -1 without one
    combine: int
    freeze: bool
    most_panels: int
    tolerance: float
    caution: float  # least share of a null rule that counts as error
    alpha: float


class Plan(NamedTuple):
    """One component, for T consequence types, S scenarios and M modes."""

    hazard: Ints  # [instructions, 8], in postfix order
    code: Ints  # [instructions, 8], in running order
    responses: Ints  # [M] rows
    losses: Ints  # [T, S, M, 3] rows
    scenarios: Floats  # [S] weights
    outcomes: Ints  # [outcomes, 6]
    weights: Floats  # [outcomes]
    risks: Ints  # [risks, 6]
    thresholds: Floats  # [T]
    rule: Floats  # [19, 5]
    options: Options


# How probabilities of several modes at once are found.
INDEPENDENT, FACTOR, PERFECT, OPPOSED, SAMPLED, PCM = range(6)

# What the outcomes of joint modes are: one per leading mode, per set of modes, or per single mode and band of loss.
LEADERS, SUBSETS, BUCKETS = range(3)


class Coupling(NamedTuple):
    """What competing, joint or dependent modes need besides a plan.

    Joint modes have a block of rows per type and scenario: M failure shares, M incremental shares, then O outcome
    probabilities, O failure losses and O incremental losses.
    """

    route: int
    rule: int
    layout: int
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


class Hooks(NamedTuple):
    """The addresses of the kernels that a coupling needs, or zeros; see modes/coupling.py."""

    kinks: int
    refine: int
    finish: int


class Work(NamedTuple):
    """Room for L threads of up to C panels. After a call it holds each thread's last realization."""

    edges: Floats  # [L, 3, C + 1]: the mesh, and two lists of levels to merge into it
    rows: Floats  # [L, rows x 5 x C]
    panels: Floats  # [L, PANEL_LINES x C]
    sums: Floats  # [L, outcomes x OUTCOME_LINES x C]
    totals: Floats  # [L, outcomes + 4, TOTALS]; the spare lines keep threads out of one cache line
    pieces: Ints  # [L, outcomes x C + 4 M]; there are at least two outcomes
    curves: NDArray[np.float32]  # [L, risks, B], at the points of the bands
    homes: Ints  # [groups]: for each, a risk that holds it alone
    fine: Floats  # [L, 2, the longest grid + 8], zero at first
    scratch: Floats  # [L, any], for a coupling
    claimed: Ints  # [1]: how many realizations the threads have taken, zero at first


# Lines of the places at which a system reads a component; the basis has four.
PLACE_LEVEL, PLACE_PANEL, PLACE_BASIS, PLACE_LINES = 0, 1, 2, 6


class Export(NamedTuple):
    """Where a component's cells go, in place of its measures, when a system is sampled; see components/cells.py.

    If `pointwise`, the mesh is the hazard's alone, and the other functions are evaluated at the cells' own levels.
    """

    locate: int  # the address of `cells.locate`, or 0
    write: int  # that of `cells.write_cells`
    pointwise: bool
    component: int
    evenness: float  # with which ways of failing are drawn; see `cells.write_cells`
    tails: Floats  # [R, Z]
    room: Floats  # [L, PLACE_LINES x Z + 13 ways + 16]
    tables: Floats  # [R, T, D, K Z, lines]


NO_EXPORT = Export(0, 0, False, 0, 0.0, np.zeros((0, 0)), np.zeros((0, 0)), np.zeros((0,) * 5))


# Lines of the sums of curves: what is added at a point, at all points before it, and the part of both that is atoms.
AT_POINT, BEFORE_POINT, ATOMS_BEFORE, SUM_LINES = range(4)

# A bin of atoms holds the losses whose bits agree but for these last ones, and so is under 0.1% wide.
ATOM_SHIFT = 42


class Points(NamedTuple):
    """The losses at which F-N curves are wanted, and the curves' sums over realizations, for L threads.

    A series is a group of a component's outcomes, or a risk of anything else. Each has a grid of its own for its mean
    curve, which holds the B points at which the curves of single realizations are kept. An atom is a loss that holds
    probability by itself. Those of a component or a table are also counted in K fine bins, so
    grids need not follow their steps.
    """

    bands: Floats  # [T, B + 4], filled up with infinite losses
    losses: Floats  # [N]: the grids one after another, each followed by four infinite losses
    starts: Ints  # [series + 1] places in `losses`
    lookups: NDArray[np.int32]  # [series, any]; see measures/grid_lookup.py
    picks: NDArray[np.uint32]  # [series, B]: where each point of the bands is in the series' grid
    before: NDArray[np.uint32]  # [N]: how many points of the bands lie before each loss
    first_bins: Ints  # [series]: the shifted bits of the first bin of atoms
    least_atom: float  # a smaller one stays part of the slope
    unit: float  # a power of two above 1; probabilities are counted in its last bit
    sums: Ints  # [L or 0, SUM_LINES, N]
    ends: Floats  # [L or 0, series, 2]: the least and the greatest loss
    atoms: Ints  # [L or 0, series, K or 0, 3]: the probability in a bin, and the bits of its least and greatest loss
    bins_used: Ints  # [L or 0, series, 2]: the first, and the end


class Output(NamedTuple):
    """What R realizations give."""

    measures: Floats  # [R, risks, MEASURES]
    figures: Floats  # [R, FIRST_UNADJUSTED + M (1 + 2 T)]
    curves: np.ndarray  # [R, risks, B], in single precision


# Columns of a record in Columns.
SHAPE, LENGTH, FIRST, DRAW, RAW, SCALED, SCALE, REPAIR = range(8)

# A SHAPE is a family, or PERT, or PERT + 1 for a PERT of normal scores.
PERT = 100
PERT_TERMS = 24

# Bits of REPAIR.
CLIP_PROBABILITY, CLIP_LOSS, RISING, FALLING = 1, 2, 4, 8


class Columns(NamedTuple):
    """Uncertain columns. Each has five lines of parameters from FIRST on: a, b, c, d, and a fixed value or NaN.

    A PERT's are followed by its ordinates' bases; see columns._pert_quantiles.
    """

    records: Ints  # [C, 8]; RAW and SCALED are places in the values, and SCALED may be -1
    parameters: Floats
    pert: Floats  # [18, 12, 24]; see columns._pert_quantiles


# Columns of a node in an event tree. Nodes are listed level by level, so siblings are adjacent.
PARENT, SIBLINGS, PLACE, FAILS = range(4)
