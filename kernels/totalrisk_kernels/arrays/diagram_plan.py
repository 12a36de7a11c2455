"""The flat arrays that an influence diagram lowers to. docs/architecture.md states their invariants.

A path takes one branch of every node. The branches of the inner nodes lie side by side in a block of W paths, and
those of the outer nodes are counted through. A row is one quantity in every path, and instruction i fills row i.
"""

from typing import NamedTuple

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
