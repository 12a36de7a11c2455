"""The flat arrays that an influence diagram lowers to. docs/architecture.md states their invariants.

A path takes one branch of every node. The branches of the inner nodes lie side by side in a block of W paths, and
those of the outer nodes are counted through. A row is one quantity in every path, and instruction i fills row i.

The branches of an automatic load are the nodes of a mesh, which each realization keeps among its values. The nodes
2 p, 2 p + 1 and 2 p + 2 are the start, the middle and the end of panel p.
"""

from typing import NamedTuple

from totalrisk_kernels.runtime.enums import Code

from .component_plan import Floats, Ints
from .records import Records, record

# One quantity in every path. PathOp says what each operation makes of these fields.
PATH_INSTRUCTION = record(
    "op",
    "a",  # the three rows that it reads
    "b",
    "c",
    "at",  # where its numbers start in a realization's values
    "length",
    "other_length",
    "x_scale",
    "y_scale",
    "z_scale",
    "depth",  # the last outer node that it depends on, or -1
    "wide",  # whether it differs between the paths of a block
    "deeper",  # if not 0, no instruction from this one to that has a greater depth
    "sloping",  # whether its value can differ within a block. A check is `wide` if only its weights do.
)

# The rows of a risk's probability and loss, or -1 for a risk that is made of others.
PATH_OUTCOME = record("chance", "loss")


class Diagram(NamedTuple):
    """One diagram. Its risks are in the order of a component's; see component_plan.py."""

    code: Records  # of PATH_INSTRUCTION
    outer: Ints  # [outer nodes]: the number of branches of each
    outcomes: Records  # [risks], of PATH_OUTCOME
    parts: Ints  # [any, 2]: a risk, and one whose outcome belongs to it
    products: Ints  # [figures, 2]: rows whose product is summed over all paths
    listed: Ints  # rows to write out for every path
    thresholds: Floats  # [risks]
    width: int  # W
    alpha: float


class Walked(NamedTuple):
    """The results of R realizations of a diagram. The last three are empty unless they are wanted."""

    measures: Floats  # [R, risks, MEASURES]
    figures: Floats  # [R, figures]
    flags: Floats  # [R, checks, 2]: a PathFault, and the first value that had it
    tables: Floats  # [R, risks, 2, K]: probabilities, then their losses; zeros fill the rest
    spans: Floats  # [R, risks, 2, K]: the least and the greatest loss that each of those stands for
    by_load: Floats  # [R, risks, 2, L]: probability and mean from each branch of the innermost node
    paths: Floats  # [listed, blocks x W]


class Share(Code):
    """The lines [C, room] that a mesh has for the hazard of each of C categories."""

    CHANCE = 0  # the probability that a node stands for
    UP = 1  # the share of that which lies between it and the next node
    DOWN = 2  # and between it and the one before. The rest is at the node's own level.


SHARE_LINES = len(Share)
SPARE_NODES = 512  # of a mesh's room, which are left for the cells of a system


class Load(NamedTuple):
    """An exceedance node, and where in the values it has its branches. With no `room`, it stands for none."""

    automatic: bool
    room: int  # its branches, or the most that its mesh can have
    nodes: int  # where a mesh has its number of nodes
    levels: int
    shares: int  # where the lines of `Share` start. A fixed cut has only the first.
    category: int  # the row that says which of its hazards applies
    hazard: Records  # of component_plan.INSTRUCTION, one hazard after another
    starts: Ints  # [C + 1]: the first instruction of each
    low: float  # the levels at which an automatic load is held
    high: float
    marks: Floats  # levels at which its panels must end


# An integral that a mesh must get right: that of a row of probability, and of its product with a row of loss.
WATCHED = record("chance", "loss", "traced")  # the last says whether its F-N curve is wanted too


class Integral(NamedTuple):
    """The automatic loads of a diagram. The first is alone in the block, and the second is the last outer node."""

    along: Load
    across: Load
    watched: Records  # of WATCHED
    tolerance: float  # of their integrals, relative


class Refined(NamedTuple):
    """What was found while the meshes of R realizations were refined."""

    errors: Floats  # [R, 2]: the greatest estimate of a relative error, in the integrals and in the F-N curves
    totals: Floats  # [R, watched, 2]: the integrals
