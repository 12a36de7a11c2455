"""Genz's separation of variables on a randomly shifted lattice, in single precision.

Each variable in turn is drawn from its normal distribution given the earlier ones, truncated to what is asked. A
point's weight is multiplied by the probability of that truncation, so the mean weight estimates the probability of all
that is asked. Those are conditional probabilities, which single precision holds well however rare a failure is.

Four panels are done at once, BATCH points at a time. Their NODES are numbered 4 j + e, for node j of the e-th panel,
and sample NODES x point + node is at one of them. `lines` is a work array [len(Line), M + 1, SAMPLES].

Genz, A. (1992). Numerical computation of multivariate normal probabilities. Journal of Computational and Graphical
    Statistics 1, 141-149.
"""

import math

import numpy as np

from totalrisk_kernels.arrays.coupling_plan import Coupling
from totalrisk_kernels.numerics import elementary
from totalrisk_kernels.numerics.fitted_normal import single, single_radius, single_score, single_tail
from totalrisk_kernels.runtime.enums import Code
from totalrisk_kernels.runtime.jit import Floats, Ints, Singles, inner, pasted
from totalrisk_kernels.sampling.streams import scramble

from .dependence import SINGULAR, Asked

NODES, BATCH = 20, 4
SAMPLES = NODES * BATCH
_POINT, _NODE = np.divmod(np.arange(SAMPLES, dtype=np.int32), np.int32(NODES))
_RAREST = 1e-30  # a rarer failure is drawn as if it had this probability
_LEAST_WEIGHT = single(1e-18)  # which keeps products of weights normal numbers
_FARTHEST = single(13)


class Line(Code):
    """The first axis of `lines`. The second counts modes for the first two, and otherwise variables in their order."""

    THRESHOLD = 0
    CHANCE = 1
    VALUE = 2  # the variable's mean given the earlier ones; once a free one is drawn, its value
    BOUND = 3  # its threshold, in conditional standard deviations from that mean
    FAILS = 4  # the probabilities of the two sides of that
    STANDS = 5
    NORMAL = 6  # its draw, on the scale of BOUND
    WEIGHT = 7  # before it is drawn


_LINES = len(Line)


def room_for(modes: int) -> int:
    """How many numbers of scratch `laid_out` takes."""
    return _LINES * (modes + 1) * SAMPLES // 2 + modes * modes + 8


@pasted
def laid_out(modes: int, scratch: Floats) -> tuple[Singles, Floats, Floats]:
    """Views of `scratch`: the lines, which start a cache line; room for a Cholesky factor [M, M]; and the rest."""
    aligned, size = scratch[int(-np.int64(scratch.ctypes.data)) % 64 // 8 :], _LINES * (modes + 1) * SAMPLES // 2
    lines = elementary.shaped(aligned.view(np.float32), (_LINES, modes + 1, SAMPLES))
    return lines, elementary.shaped(aligned[size:], (modes, modes)), aligned[size + modes * modes :]


@inner
def read_panels(responses: Ints, scores: Floats, rows: Floats, first: int, lines: Singles) -> None:
    """Fill every mode's THRESHOLD and CHANCE for the four panels from `first`, from scores[M, 5, P] and the rows."""
    for m in range(responses.size):
        z, p = scores[m], rows[responses[m]]
        for j in range(5):
            for point in range(BATCH):
                for e in range(4):
                    k, i = np.uint64(first + e), NODES * point + 4 * j + e
                    lines[Line.THRESHOLD, np.uint64(m), i], lines[Line.CHANCE, np.uint64(m), i] = z[j, k], p[j, k]


@inner
def factorise(matrix: Floats, order: Ints, out: Floats) -> None:
    """Write to out[k, k] the lower Cholesky factor of the correlations among the variables order[k].

    A variable that the earlier ones determine gets a zero pivot, so `matrix` may be singular. The upper triangle is not
    written.
    """
    for a in range(order.size):
        for b in range(a + 1):
            rest = matrix[order[a], order[b]]
            for c in range(b):
                rest -= out[a, c] * out[b, c]
            if a == b:
                out[a, a] = math.sqrt(rest) if rest > SINGULAR else 0.0
            else:
                out[a, b] = rest / out[b, b] if out[b, b] > 0 else 0.0


@inner
def cut(factor: Floats, a: int, mode: int, free: bool, lines: Singles) -> None:
    """Fill VALUE of variable a, which is this mode's, and unless it is `free` its BOUND, FAILS and STANDS."""
    mean, z, bound = lines[Line.VALUE, a], lines[Line.THRESHOLD, mode], lines[Line.BOUND, a]
    for i in range(SAMPLES):
        mean[i] = 0
    for b in range(a):
        loading, earlier = single(factor[a, b]), lines[Line.NORMAL, b]
        for i in range(SAMPLES):
            mean[i] += loading * earlier[i]
    if free:
        return
    # With no variance left the cut is a step; 1e-9 splits an exact tie evenly.
    scale, fails, stands = single(1 / max(factor[a, a], 1e-9)), lines[Line.FAILS, a], lines[Line.STANDS, a]
    for i in range(SAMPLES):
        x = (z[i] - mean[i]) * scale
        tail = single_tail(x)
        bound[i] = min(max(x, -_FARTHEST), _FARTHEST)
        fails[i], stands[i] = (tail, single(1) - tail) if x < single(0) else (single(1) - tail, tail)


@inner
def weigh(a: int, side: int, lines: Singles) -> None:
    """Fill the weight after variable a, once it is cut, for the side Asked.FAILS or Asked.STANDS."""
    before, after = lines[Line.WEIGHT, a], lines[Line.WEIGHT, a + 1]
    chance = lines[Line.FAILS if side == Asked.FAILS else Line.STANDS, a]
    for i in range(SAMPLES):
        weight = before[i] * chance[i]
        after[i] = weight if weight > _LEAST_WEIGHT else single(0)


@inner
def draw(
    steps: Ints, dimension: int, key: np.uint64, first: int, a: int, side: int, floor: float, lines: Singles
) -> None:
    """Fill NORMAL of variable a on one side of its bound, from a dimension of the lattice's points from `first` on.

    steps[2, M] are the lattice's. A coordinate x is folded to |2 x - 1|, and the percentile is kept above `floor`.
    """
    step, aside = np.int32(steps[0, dimension]), np.int32(steps[1, dimension])
    shift = np.int32(np.int64(scramble(key, dimension) >> np.uint64(32)) + first * step)
    chance, bound = lines[Line.FAILS if side == Asked.FAILS else Line.STANDS, a], lines[Line.BOUND, a]
    normal, sign, least = lines[Line.NORMAL, a], single(side), single(floor)
    for i in range(SAMPLES):
        x = abs(single(np.int32(shift + _POINT[i] * step + _NODE[i] * aside))) * single(2.0**-31)
        share = min(max(x, single(1e-7)), single(1 - 1e-7))
        normal[i] = min(share * chance[i] + least, single(1 - 1e-7))
    for i in range(SAMPLES):
        normal[i] = single_radius(normal[i])
    for i in range(SAMPLES):
        normal[i] = sign * min(single_score(normal[i]), sign * bound[i])


@pasted
def steps_for(coupling: Coupling, points: int) -> Ints:
    """The steps [2, M] of the lattice of so many points, a power of two."""
    level = np.int64(elementary.trailing_zeros(np.uint64(points)))
    steps: Ints = coupling.lattice[min(level, coupling.lattice.shape[0] - 1)]
    return steps


@inner
def walk(
    factor: Floats,
    order: Ints,
    asked: Ints,
    floor: float,
    onward: bool,
    steps: Ints,
    key: np.uint64,
    first: int,
    lines: Singles,
) -> None:
    """Take one batch of points through k variables, and leave their weights in lines[Line.WEIGHT, k].

    The weights are given that the first variable fails or is pinned, if that is what is asked of it.

    Parameters
    ----------
    factor : ndarray(float, shape=(k or more, k or more))
        From `factorise`.
    order, asked : ndarray(int, shape=(k,))
        The modes, and an `Asked` for each. Only the first may be pinned.
    floor : float
        To ask that the first fail between two thresholds, the probability below the lower; its CHANCE is then that
        between them. Otherwise 0.
    onward : bool
        Whether the last variable must be drawn, and not only weighed.
    steps, key : ndarray(int, shape=(2, M)), uint64
        From `steps_for`, and the seed of the shifts. All batches of one estimate must have the same.
    first : int
        The number of the batch's first point.
    lines : ndarray(float32)
        With the modes' THRESHOLD and CHANCE filled.
    """
    pinned, z, p = asked[0] == Asked.PINNED, lines[Line.THRESHOLD, order[0]], lines[Line.CHANCE, order[0]]
    given = pinned or asked[0] == Asked.FAILS
    weight, bound, fails = lines[Line.WEIGHT, int(given)], lines[Line.BOUND, 0], lines[Line.FAILS, 0]
    for i in range(SAMPLES):
        weight[i], bound[i], fails[i] = 1, max(z[i], -_FARTHEST), max(p[i], single(_RAREST))
    if pinned:
        elementary.copy(z, lines[Line.NORMAL, 0])
    for a in range(int(pinned), order.size):
        free = asked[a] == Asked.FREE
        if a or not given:
            cut(factor, a, order[a], free, lines)
            if free:
                elementary.fill(lines[Line.FAILS, a], 1.0)
                elementary.fill(lines[Line.BOUND, a], float(_FARTHEST))
            weigh(a, Asked.FAILS if free else asked[a], lines)
        if onward or a < order.size - 1:
            draw(steps, a - pinned, key, first, a, Asked.FAILS if free else asked[a], 0.0 if a else floor, lines)
        if free:
            value, normal, sd = lines[Line.VALUE, a], lines[Line.NORMAL, a], single(factor[a, a])
            for i in range(SAMPLES):
                value[i] += sd * normal[i]


@inner
def orthant(
    coupling: Coupling,
    order: Ints,
    asked: Ints,
    points: int,
    key: np.uint64,
    factor: Floats,
    lines: Singles,
    out: Floats,
) -> None:
    """Overwrite out[NODES] with the mean weight of `walk` over `points` points, a power of two from BATCH up."""
    factorise(coupling.matrix, order, factor)
    if order.size == 1 or (order.size == 2 and asked[0] == Asked.PINNED):
        points = BATCH
    steps, weight, part = steps_for(coupling, points), lines[Line.WEIGHT, order.size], 1 / points
    elementary.fill(out, 0.0)
    for first in range(0, points, BATCH):
        walk(factor, order, asked, 0.0, False, steps, key, first, lines)
        for i in range(NODES):
            out[i] += part * ((weight[i] + weight[NODES + i]) + (weight[2 * NODES + i] + weight[3 * NODES + i]))
