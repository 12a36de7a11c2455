"""What a component with a secondary hazard y needs besides its plan.

The normal score of y is cut into strips. A strip has five slices, at the nodes of the plan's rule, and a slice is the
whole component along its primary hazard x, given that y. A strip's slices share one mesh, so with each panel they make
a "cell" of 5 x 5 nodes. In shapes, O counts outcomes.
"""

from typing import NamedTuple

from totalrisk_kernels.runtime.enums import Code

from .component_plan import Floats, Ints
from .records import Records, record

# A table in two variables. Each slice cuts it into a table of x alone, which an Op.TABLE then reads.
SURFACE = record(
    "at",  # where its numbers start; see Op.SURFACE
    "length",  # n, of x
    "other_length",  # m, of y
    "y_scale",
    "z_scale",
    "table",  # where the cut goes, after a realization's own values
)


class Varies(Code):
    """Bits that say with which hazards a loss can change."""

    PRIMARY = 1
    SECONDARY = 2


# What is known of an outcome before a run.
KEPT = record(
    "varies",  # bits of Varies
    "chance",  # the place of its probability among the rows that a strip keeps, or -1
    "loss",  # likewise
)


class Second(NamedTuple):
    """A secondary hazard. The plan's `code` is in three parts: what reads x alone, what reads y alone, and the rest."""

    hazard: Records  # of INSTRUCTION, in postfix order
    code: Records  # the second part, with y in Row.LEVEL
    surfaces: Records  # of SURFACE
    level_rows: Ints  # the row of y, then those that `code` writes
    kept_rows: Ints  # those that a strip keeps of each slice
    outcomes: Records  # [O], of KEPT
    lined: Ints  # [O]: 1 where the loss reads y
    pairs: Ints  # [any, 2]: rows of losses whose crossing is a bend, and moves with y
    own_end: int  # where the first part of the plan's code ends
    shared_start: int  # and where the third starts
    moving_knots: bool  # whether the third part has any knots
    sampled: bool  # whether the coupling is sampled on lattice points
    tie: int  # a Tie
    theta: float  # its parameter
    sharpness: int  # the parts into which a first strip must be cut for the copula to be smooth in each
    panel_parts: int  # into which each first panel is cut
    strip_parts: int  # and each first strip
    slight: float  # the share by which the losses of lines that are joined may differ
    traced: bool  # whether sums are kept by panel and by strip


class Strip(Code):
    """What is noted of a strip."""

    LOW_SCORE = 0
    HIGH_SCORE = 1
    LOW = 2  # the level of y. If it equals the next, the strip is an atom
    HIGH = 3
    DEPTH = 4  # how often it has been split
    START = 5  # of its block in `store`, once it is done
    PANELS = 6
    WEIGHTS = 7  # the first of its five slices' probabilities


STRIP_LINES = Strip.WEIGHTS + 5


class Head(Code):
    """The lines of the first row of a strip's block.

    A block is [1 + 2 O + 5 K, 5, P]. After this row come each outcome's annual probability, and that times its loss,
    summed over the slices. Then come the K kept rows of each slice in turn, whose probabilities are given y.
    """

    LEFT = 0  # a panel's edges
    RIGHT = 1
    HOME = 2  # the panel of the base mesh that it lies in
    WHOLE = 3  # 1 if it is all of that panel


class Tally(Code):
    """The lines of `tallies`, which has a column for each outcome's probability, its mean, and last for inundation."""

    SLICES = 0  # five lines: the integral in each slice of this strip, given y
    WEIGHED = 5  # five more: the same times the density of y
    OWN = 10  # the strip's integral
    OWN_ERROR = 11
    TOTAL = 12  # of the strips that are done
    ERROR = 13
    EXPECTED = 14  # the best guess at the final total
    ALLOWED = 15  # the error that this strip may have in each direction
    LOSSES = 16  # five lines: each mean over its probability, in each slice
    PANELS = 21  # the first of PANEL_LINES, for `quadrature.watch`


class Short(Code):
    """What a realization ran out of. It is written to Figure.MISS, beside Flag.OUT_OF_ROOM."""

    PANELS = 1
    STRIPS = 2
    PAGES = 3
    STORE = 4


class Pages(NamedTuple):
    """The lines of all outcomes, for L threads; see measures/pages.py."""

    rows: Floats  # [L, any]
    sums: Floats  # [L, any]
    totals: Floats  # [L, N, TOTALS], for up to N pages
    owners: Ints  # [L, N]: each page's outcome
    outcomes: Records  # [L, N], of OUTCOME: the pages in order of their owners
    weights: Floats  # [L, N]
    risks: Records  # [L, risks], of RISK, as ranges of pages
    pieces: Ints  # [L, any]
    open: Ints  # [L, O + 1, 2]: each outcome's last page and the lines in it; then the pages in use, and their size


class StripWork(NamedTuple):
    """Scratch for L threads, with up to C panels and Y strips. After a call it holds each one's last realization."""

    numbers: Floats  # [L, V + the cuts of the surfaces]
    base: Floats  # [L, C + 1]: the mesh from which every strip's starts
    marginal: Floats  # [L, 32 C]: what x gives on the present mesh, whatever y is
    nodes: Floats  # [L, rows, 5, 4]: the rows that read y alone, at a strip's slices
    waiting: Floats  # [L, Y, STRIP_LINES]
    done: Floats  # [L, Y, STRIP_LINES]
    counts: Ints  # [L, 8]: the numbers of the base mesh's edges, of waiting strips and of those done; see Count
    tallies: Floats  # [L, Tally.PANELS + PANEL_LINES, 2 O + 1 or up to three more]
    gaps: Floats  # [L, pairs, 2, 5]: the least and greatest difference of a pair in each slice
    figures: Floats  # [L, 2, any]: a slice's side figures, and a strip's
    store: Floats  # [L, any]: the block of the present strip, or for a system those of all
    by_panel: Floats  # [L, C, 2 O], if traced
    by_strip: Floats  # [L, Y, 2 O], likewise


class Count(Code):
    """The entries of StripWork.counts."""

    EDGES = 0
    WAITING = 1
    DONE = 2
    STORED = 3  # where the next block starts
    ON_BASE = 4  # 1 if the rows that read x alone are those of the base mesh
    FLAGS = 5
    EVALUATIONS = 6
