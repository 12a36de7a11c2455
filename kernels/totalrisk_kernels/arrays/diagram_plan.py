"""The flat arrays that an influence diagram lowers to. docs/architecture.md states their invariants.

A path takes one branch of every node. The branches of the inner nodes lie side by side in a block of W paths, and
those of the outer nodes are counted through. A row is one quantity in every path, and instruction i fills row i.
"""

from typing import NamedTuple

from .component_plan import Floats, Ints

# Columns of an instruction. It reads rows A, B and C, and numbers from values[AT]. DEPTH is the last outer node that
# it depends on, or -1; WIDE says whether it differs between paths.
OP, A, B, C, AT, SIZE, OTHER_SIZE, X_SCALE, Y_SCALE, Z_SCALE, DEPTH, WIDE, COLUMNS = range(13)

NUMBER = 0  # values[AT]
OUTER = 1  # the branch of the outer node DEPTH
INNER = 2  # the branch of an inner node with SIZE branches, each OTHER_SIZE paths long
LOOKUP = 3  # values[AT + A]
CURVE = 4  # a table of SIZE knots, at A
SURFACE = 5  # at A and B: x[SIZE], y[OTHER_SIZE] and z[SIZE, OTHER_SIZE], each followed by itself on its scale
CAPACITY = 6  # P(X <= A) for the family SIZE
CHECK = 7  # A clipped to the least and most at AT; a miss beyond the slack after them, where B > 0, sets flag SIZE
FREEZE = 8  # A, held along each run of SIZE paths from the first at which B >= 1
CHOOSE = 9  # B where A is not 0, else C
ADD, SUBTRACT, MULTIPLY, DIVIDE, POWER, LEAST, MOST, BELOW, EQUAL, EXP, LN, NORMAL_CDF = range(10, 22)

# A flag is one of these, and the first value that raised it.
OUT_OF_RANGE, NOT_FINITE = 1, 2

# Columns of an outcome: the rows that a risk gathers, or -1 for a risk that is made of others.
CHANCE, LOSS = range(2)


class Diagram(NamedTuple):
    """One diagram. Its risks are in the order of a component's; see component_plan.py."""

    code: Ints  # [instructions, COLUMNS]
    outer: Ints  # [outer nodes]: the number of branches of each
    outcomes: Ints  # [risks, 2]
    parts: Ints  # [any, 2]: a risk, and one whose outcome belongs to it
    products: Ints  # [figures, 2]: rows whose product is summed over all paths
    listed: Ints  # rows to write out for every path
    thresholds: Floats  # [risks]
    width: int  # W
    alpha: float


class Walked(NamedTuple):
    """What R realizations give. The last three are empty unless they are wanted."""

    measures: Floats  # [R, risks, MEASURES]
    figures: Floats  # [R, figures]
    flags: Floats  # [R, checks, 2]
    tables: Floats  # [R, risks, 2, K]: probabilities, then their losses; zeros fill the rest
    spans: Floats  # [R, risks, 2, K]: the least and the greatest loss that each of those stands for
    by_load: Floats  # [R, risks, 2, L]: probability and mean from each branch of the innermost node
    paths: Floats  # [listed, blocks x W]
