"""The flat arrays that a component lowers to. docs/architecture.md states their invariants.

The hazard axis is cut into P panels of five nodes, and P is a multiple of four. Within a panel, the variable s runs
from -1 to 1. A row is one quantity at every node: an array [5, P]. `rows` is the stack of them all, and a plan names a
row by its index there.

The probability of a row is "conditional" if it is given the hazard's level, and "annual" once it has been multiplied by
Row.DENSITY. A mode or component "stands" if it does not fail. A "line" is one entry along the axis of a work array that
an enumeration indexes.

In shapes, M counts failure modes, W their breaches, T consequence types, S scenarios, R realizations and L threads.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from totalrisk_kernels.runtime.enums import Code

from .records import Records, record

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

TINY = 1e-16  # what 0 is read as on a log or a normal scale

# The normal scores of a section's probability between which the terms of an Op.REACH apply.
REACH_SCORES = (-10.0, 5.0)

# One operation of the program that turns the hazard's levels into responses and losses.
INSTRUCTION = record(
    "op",  # an Op
    "source",  # the row that it reads
    "target",  # the row that it writes
    "at",  # where its numbers start in a realization's values
    "length",  # n, of its table or list
    "x_scale",
    "y_scale",
    "family",  # of a distribution
)

# One way in which a year can end, followed along the hazard axis.
OUTCOME = record(
    "chance",  # the row of its probability
    "loss",  # the row of its loss
    "group",  # outcomes of one group share an F-N curve
    "pool",  # those of one pool share the slack of the tolerance
    "watch",  # a Watch
    "straight",  # whether its loss is a straight line in every panel
    "twin",  # an earlier watched outcome with the same two rows, or -1
)

# One way in which a mode fails, with losses of its own: the whole mode, or some leaves of its event tree.
BREACH = record(
    "mode",  # a mode's breaches are adjacent
    "weight",  # the row that is in proportion to its part of the mode's probability; -1 for a whole mode
    "fraction",  # the row of that part
    "chance",  # the row of its adjusted probability, which for a whole mode is the mode's share
)

# One row of the results: a contiguous range of outcomes, which is also a contiguous range of groups.
RISK = record(
    "first_outcome",
    "end_outcome",
    "first_group",
    "end_group",
    "consequence",  # the number of its consequence type
    "certain",  # whether its probability is 1
    "twin",  # the first risk with the same F-N curve, which may be itself
    "curve",  # the place of that curve among the distinct ones
)


class Row(Code):
    """The rows that every component has. Those of its functions follow, from FIRST_FREE_ROW."""

    LEVEL = 0  # of the hazard
    DENSITY = 1  # the hazard's probability per unit of a panel's own variable
    STANDING = 2  # the probability that no mode fails
    UNITED = 3  # that some mode fails: their union
    SCRATCH = 4
    SPARE = 5


class Panel(Code):
    """The lines of the work array `panels`, which has one number of each kind for every panel."""

    ROUGH = 0  # the least share of a null rule that counts as error; 1 where a function is not smooth
    NEED = 1  # its error over the allowed, where the total is too large; this decides which panels are split
    ERROR = 2
    ORIGIN = 3  # of the table's segment that it lies in, y = BASE + SLOPE (x - ORIGIN); all three are also scratch
    BASE = 4
    SLOPE = 5


class Sum(Code):
    """What is kept for each outcome in each panel: the middle axis of `sums`, which is [outcomes, OUTCOME_LINES, P]."""

    MASS = 0  # the probability
    MOMENT = 1  # the integral of probability times loss
    LEAST = 2  # the least loss
    MOST = 3  # the greatest loss
    BEND = 4  # positive where the loss is not a straight line


class Total(Code):
    """What is kept for each outcome over all panels: the last axis of `totals`."""

    MASS = 0
    MOMENT = 1
    SCATTER = 2  # the integral of probability times (loss - its mean)^2
    ANY_LOSS = 3  # the probability of a loss above 0
    MASS_ERROR = 4
    MOMENT_ERROR = 5
    DROP = 6  # positive if a straight outcome has any `curve_errors.drop`


class Figure(Code):
    """The figures of a component that belong to no risk. Each mode's unadjusted ones follow, from FIRST_UNADJUSTED."""

    INUNDATION = 0
    IF_PERFECT = 1  # the probability of failure, were the modes perfectly dependent
    IF_INDEPENDENT = 2
    IF_EXCLUSIVE = 3
    MISS = 4  # the estimated error over the allowed
    PANELS = 5
    EVALUATIONS = 6
    FLAGS = 7  # bits of Flag


class Rule(Code):
    """The lines of Plan.rule, a five-node quadrature rule on [-1, 1]. The last three each start a 5 x 5 matrix."""

    NODES = 0
    WEIGHTS = 1
    EVEN_NULL = 2
    ODD_NULL = 3
    TO_POWERS = 4
    DIFFERENTIATE = 9
    ACCUMULATE = 14


class Loss(Code):
    """The last axis of Plan.losses, which gives the rows of a breach's losses."""

    FAILURE = 0
    NON_FAILURE = 1
    INCREMENTAL = 2


class Arrival(Code):
    """How the years that a surge raises into one bin of levels are spread there: the lines of a raised hazard."""

    LOW = 0
    HIGH = 1  # the same as LOW for an atom
    MASS = 2
    TILT = 3  # the density is in proportion to 1 + TILT s, where s runs from -1 to 1


ARRIVAL_LINES = len(Arrival)
FIRST_FREE_ROW = len(Row)
PANEL_LINES = len(Panel)
OUTCOME_LINES = len(Sum)
TOTALS = len(Total)
FIRST_UNADJUSTED = len(Figure)


class Options(NamedTuple):
    """The scalars of a component's plan."""

    rows: int
    shares: int  # first of M rows, for the modes' adjusted probabilities
    stack: int  # first of the rows in which a composite hazard is built
    threshold_row: int  # 1 at and above the top of the levee; -1 without one
    combine: int  # a Combine
    freeze: bool  # whether probabilities are held once some mode is certain to fail
    merging: bool  # whether a panel may span rows of the hazard, which is one table; see functions/long_hazards.py
    ends: bool  # whether every loss is straight in each panel, and its row may be filled only at the ends
    most_panels: int  # refining stops beyond this many
    tolerance: float  # the relative error allowed in an integral
    caution: float  # least share of a null rule that counts as error
    alpha: float  # the exceedance probability of the value at risk


class Plan(NamedTuple):
    """One component, for T consequence types, S scenarios, and M modes with W breaches. Joint modes have one each."""

    hazard: Records  # of INSTRUCTION, in postfix order
    code: Records  # of INSTRUCTION, in running order
    responses: Ints  # [M] rows
    breaches: Records  # [W], of BREACH
    losses: Ints  # [T, S, W, 3] rows
    scenarios: Floats  # [S] weights
    outcomes: Records  # of OUTCOME
    weights: Floats  # [outcomes]
    risks: Records  # of RISK
    thresholds: Floats  # [T]
    rule: Floats  # [19, 5]
    options: Options


class Hooks(NamedTuple):
    """The addresses of the kernels that a coupling needs, or zeros; see components/hooks.py."""

    kinks: int  # finds more levels at which panels must end
    refine: int  # combines the modes in each pass of refining
    finish: int  # combines them once more, on the final mesh


# The scratch of measures/runs.py is so many lines of so many singles.
RUN_LINES, RUN_ROOM = 12, 304


class Work(NamedTuple):
    """Scratch for L threads and meshes of up to C panels. After a call it holds each thread's last realization."""

    edges: Floats  # [L, 3, C + 1]: the mesh, and two lists of levels to merge into it
    rows: Floats  # [L, rows x 5 x C]
    panels: Floats  # [L, PANEL_LINES x C]
    sums: Floats  # [L, outcomes x OUTCOME_LINES x C]
    totals: Floats  # [L, outcomes + 4, TOTALS]; the spare lines keep threads out of one cache line
    pieces: Ints  # [L, outcomes x C + 4 M]; there are at least two outcomes
    curves: NDArray[np.float32]  # [L, distinct curves, B], at the points of the bands
    homes: Ints  # [groups]: for each, the curve that is its own alone; -1 if it has no losses
    terms: NDArray[np.float32]  # [L, RUN_LINES x RUN_ROOM]
    fine: Floats  # [L, 3, as long as a line of Points.singles], zero at first
    scratch: Floats  # [L, any], for a coupling
    claimed: Ints  # [1]: how many realizations the threads have taken, zero at first


class Place(Code):
    """The lines of `places`, the points on a mesh at which a system reads a component; see cells.locate."""

    LEVEL = 0
    PANEL = 1
    BASIS = 2  # the first of four Lagrange weights


PLACE_LINES = Place.BASIS + 4


class Export(NamedTuple):
    """Where a component's cells go, in place of its measures, when a system is sampled; see components/cells.py.

    If `pointwise`, the mesh is the hazard's alone, and the other functions are evaluated at the cells' own levels.
    """

    locate: int  # the address of `cells.locate`, or 0
    write: int  # that of `cells.write_cells`
    pointwise: bool
    component: int
    evenness: float  # how evenly the ways of failing are drawn; see `cells.write_cells`
    tails: Floats  # [R, Z]: the hazard's exceedance probability at the place read in each cell
    room: Floats  # [L, PLACE_LINES x Z + 17 ways + 16], scratch
    tables: Floats  # [R, T, D, K Z, CELL_LINES]: K states in each of Z cells, for D components


NO_EXPORT = Export(0, 0, False, 0, 0.0, np.zeros((0, 0)), np.zeros((0, 0)), np.zeros((0,) * 5))


class CurveSum(Code):
    """The lines of Points.sums, in which F-N curves are summed over realizations."""

    AT_POINT = 0  # what is added at a point
    BEFORE_POINT = 1  # what is added at all points before it
    ATOMS_BEFORE = 2  # the part of both that is atoms


SUM_LINES = len(CurveSum)

MOST_SINGLE = 1e38  # what a greater loss is rounded to

# A bin of atoms holds the losses whose bits agree but for these last ones, and so is under 0.1% wide.
ATOM_SHIFT = 42


class Points(NamedTuple):
    """The losses at which F-N curves are wanted, and the curves' sums over realizations, for L threads.

    A series is whatever has one curve: a group of a component's outcomes, or a risk of a system or diagram. Each series
    has its own grid of losses for its mean curve. That grid includes the B points of the bands, at which the curves of
    single realizations are kept.

    An atom is a single loss with a probability of its own, which makes a step in the curve. The atoms of a component or
    a table are also counted in K fine bins, so grids need not follow their steps.
    """

    bands: Floats  # [T, B + 4], filled up with infinite losses
    losses: Floats  # [N]: the grids one after another, each followed by four infinite losses
    starts: Ints  # [series + 1] places in `losses`
    singles: NDArray[np.float32]  # [series, a multiple of 16]: the grids rounded, and then 16 or more infinite losses
    leaders: NDArray[np.float32]  # [series, a multiple of 16]: the last of each 16 of those
    lookups: NDArray[np.int32]  # [series, any]; see measures/grid_lookup.py
    picks: NDArray[np.uint32]  # [series, B]: where each point of the bands is in the series' grid
    before: NDArray[np.uint32]  # [N]: how many points of the bands lie before each loss
    first_bins: Ints  # [series]: the shifted bits of the first bin of atoms
    least_atom: float  # an atom of less probability is treated as part of the curve's slope
    unit: float  # a power of two above 1; probabilities are summed as whole multiples of unit / 2^52
    sums: Ints  # [L or 0, SUM_LINES, N]
    ends: Floats  # [L or 0, series, 2]: the least and the greatest loss
    atoms: Ints  # [L or 0, series, K or 0, 3]: the probability in a bin, and the bits of its least and greatest loss
    bins_used: Ints  # [L or 0, series, 2]: the half-open range of bins that hold atoms


class Output(NamedTuple):
    """The results of R realizations."""

    measures: Floats  # [R, risks, MEASURES]
    figures: Floats  # [R, FIRST_UNADJUSTED + M (1 + 2 T)], and then from a kernel each group's greatest loss
    curves: np.ndarray  # [R, risks, B], in single precision. A kernel writes only a component's distinct ones.


# An uncertain column of a table.
COLUMN = record(
    "family",
    "length",
    "first",  # where its parameters start
    "draw",  # which of a realization's percentiles drives it
    "raw",  # where it goes in the values
    "scaled",  # where it goes on its scale, or -1
    "scale",
    "repair",  # bits of Repair
)


PERT_TERMS = 24


class Columns(NamedTuple):
    """Uncertain columns. Each has five lines of parameters from `first` on: a, b, c, d, and a fixed value or NaN.

    A PERT's are followed by its ordinates' bases; see uncertain_tables._pert_quantiles.
    """

    records: Records  # [C], of COLUMN
    parameters: Floats
    pert: Floats  # [18, 12, 24]; see uncertain_tables._pert_quantiles


class Continuation(NamedTuple):
    """How a table's end segments are continued, by knots that are added beyond its ends."""

    below: int  # how many knots are added before the first
    above: int  # and after the last
    x_scale: int
    y_scale: int
    least: float  # the range of the ordinates, on their scale
    most: float


# A node of an event tree. Nodes are listed level by level, so siblings are adjacent.
TREE_NODE = record(
    "parent",  # or -1
    "siblings",  # their number, with itself
    "place",  # where its probabilities are in the values; -1 for a remainder
    "fails",  # whether it is a leaf that ends in failure
)

# A node of a fault tree's binary decision diagram. Node 0 is never, and node 1 always.
FAULT_NODE = record(
    "place",  # where its event's probabilities are in the values
    "without",  # the earlier node that follows if the event does not occur
    "given",  # and if it does
)
