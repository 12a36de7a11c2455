"""The flat arrays by which the F-N curves of independent components are combined, on grids that all realizations share.

A curve is P(loss >= n) on an ascending grid. The grid starts with 0, where the curve is its whole probability, and
then a loss that stands for any at all. It ends where the curve is 0. The probability between two points is a "cell".
It is spread evenly, unless the two are a step; it is then at the first.

A "line" is one ordinate of one curve in LANES realizations. Each line of a combined curve is a sum of terms, and each
term is a product of two weighted pairs of earlier lines.
"""

from typing import NamedTuple

import numpy as np

from totalrisk_kernels.runtime.enums import Code

from .component_plan import Floats, Ints
from .records import Records, record

LANES = 8
GUIDES = 4  # curves that a sum is planned for: the mean, and the lower, median and upper bands


class Knot(Code):
    """What the planning of a sum knows of a curve at a point, and of the cell that follows. GUIDES ordinates lead."""

    LOW = GUIDES  # the least loss of the cell
    HIGH = GUIDES + 1  # its greatest
    MOMENT = GUIDES + 2  # the sum of probability times loss from this cell up, for the first guide


KNOT_FIELDS = GUIDES + len(Knot)


class Presence(Code):
    """The years that a component's curve is taken over, which set its whole probability."""

    ALWAYS = 0
    FAILS = 1
    STANDS = 2


# The lines of one curve.
CURVE = record(
    "first",
    "end",
    "member",  # the component whose curve it is, or -1 if it is combined
    "presence",  # of a component's curve
)


class Program(NamedTuple):
    """How the S risks of a system follow from its components' curves, in C curves of N lines and K terms in all."""

    series: Ints  # [S + 1]: where each risk's curves start. Its last is the risk's own.
    curves: Records  # [C], of CURVE
    starts: Ints  # [N + 1]: where each line's terms start
    sources: Ints  # [N]: for a component's line, its place among one realization's ordinates
    operands: np.ndarray  # [K, 4], uint32: lines a, b, c and d, counted from the risk's first
    weights: Floats  # [K, 4]: the term is (w0 a + w1 b) (w2 c + w3 d)
    losses: Floats  # [N]
    widths: Floats  # [N], of the cell that follows; 0 for a step
    thresholds: Ints  # [S]: the point of each risk's own curve that is just past the threshold
    alpha: float
    limit: float  # the greatest probability that counts as no more than alpha
    slope: float  # of the F-N guideline
    judged: Ints  # [S]: whether the guideline applies
    moments: bool  # whether means and variances are wanted


class Traced(NamedTuple):
    """The curves of D components in R realizations."""

    ordinates: np.ndarray  # [any], in single precision
    offsets: Ints  # [D]: where each component's start
    strides: Ints  # [D]: from one of its realizations to the next; 0 if all are the same
    chances: Floats  # [R, D, 3], by Presence


class Extra(Code):
    """What is found of a system's risk beside its measures."""

    PEAK = 0  # the greatest F N^slope
    WITHIN = 1  # the part of the variance that lies within cells
    DOUBT = 2  # 1 if a step inside a cell may put var or the threshold probability outside its tolerance
