"""VEGAS: stratified points, mapped through a grid that adapts to the integrand, one axis at a time.

An innovation is one of the E independent normal numbers behind a system's hazards. Its axis runs over its exceedance
probability, so that rare floods keep their digits.

References
----------
Lepage, G. P. (1978). A new algorithm for adaptive multidimensional integration. Journal of Computational Physics 27,
192-203.
"""

import math

import numpy as np

from totalrisk_kernels.numerics import elementary
from totalrisk_kernels.runtime.jit import Floats, inner, kernel

from .streams import scramble, uniform


@inner
def stratified(key: np.uint64, first: int, count: int, out: Floats) -> None:
    """Draw a batch from a stratified sample of the unit cube, which has two points in each of count / 2 equal boxes.

    The boxes come from halving the E axes in turn.

    Parameters
    ----------
    key : uint64
        Chooses the sample.
    first : int
        Number of the batch's first point.
    count : int
        Number of points in the whole sample. It must be a power of two, which is not checked.
    out : ndarray(float, shape=(3 + E, n))
        Overwritten with a point in each column. The first three lines are uniform but not stratified.
    """
    axes, halvings = out.shape[0] - 3, 0
    while 4 << halvings <= count:
        halvings += 1
    used = 0
    for j in range(out.shape[0]):
        bits = (halvings + axes - 1 - (j - 3)) // axes if j >= 3 else 0
        stream = scramble(key, j)
        for i in range(out.shape[1]):
            box = ((first + i) >> (1 + used)) & ((1 << bits) - 1)
            out[j, i] = (box + uniform(stream, first + i)) / (1 << bits)
        used += bits


@inner
def map_points(grid: Floats, points: Floats, innovations: Floats, jacobian: Floats, bins: np.ndarray) -> None:
    """Map uniform points through the VEGAS grid to innovations, and give each point its weight.

    Every bin of an axis is equally likely, and the map is linear within it. That gives an exceedance probability q, and
    the innovation is -ndtri(q). The weight is the product over the axes of B times the bin's width.

    Parameters
    ----------
    grid : ndarray(float, shape=(E, B + 1))
        Each axis's bin edges, ascending from 0 to 1.
    points : ndarray(float, shape=(E, n))
        Points in the unit cube.
    innovations : ndarray(float, shape=(E, n))
        Overwritten with the normal scores. Contiguous.
    jacobian : ndarray(float, shape=(n,))
        Overwritten with the weights.
    bins : ndarray(uint8, shape=(n or more, E))
        The first n rows are overwritten with each point's bin on each axis.
    """
    size = grid.shape[1] - 1
    elementary.fill(jacobian, 1.0)
    for j in range(grid.shape[0]):
        for i in range(jacobian.size):
            b = min(int(points[j, i] * size), size - 1)
            width = grid[j, b + 1] - grid[j, b]
            innovations[j, i] = min(grid[j, b] + (points[j, i] * size - b) * width, 1 - 1e-16)
            jacobian[i] *= size * width
            bins[i, j] = b
    scores = elementary.flat(innovations)
    elementary.rough_ndtri_all(scores)
    for i in range(scores.size):
        scores[i] = -scores[i]


@kernel
def refine(grid: Floats, bins: np.ndarray, values: Floats, damping: float) -> None:
    """Adapt the VEGAS grid to a sample, so that its bins move toward equal parts of the integrands' squares.

    Each output is scaled by its own integral, so a small one counts as much as a large one. On each axis the squares
    are summed by bin and smoothed with the weights (1, 6, 1) / 8. A bin's part p of the whole, kept above 0.05 / B so
    that it cannot fall to zero, is damped to ((1 - p) / -ln p)^damping. The new edges divide those equally.

    Parameters
    ----------
    grid : ndarray(float, shape=(E, B + 1))
        Each axis's bin edges. The inner ones are moved in place, unless no output has a positive sum.
    bins : ndarray(uint8, shape=(N, E))
        Each point's bins, from `map_points`.
    values : ndarray(float, shape=(outputs, N))
        The weighted integrands at the points. An output whose sum is not positive is ignored.
    damping : float
        The exponent above. At 0 the grid stays as it is, and a greater one moves it more.
    """
    size, squares = grid.shape[1] - 1, np.zeros(values.shape[1])
    for line in values:
        total = 0.0
        for i in range(line.size):
            total += line[i]
        for i in range(line.size if total > 0 else 0):
            squares[i] += (line[i] / total) ** 2
    for j in range(grid.shape[0]):
        sums, share, old = np.zeros(size), np.empty(size), np.empty(size + 1)
        whole = total = 0.0
        for i in range(squares.size):
            sums[bins[i, j]] += squares[i]
            whole += squares[i]
        if whole <= 0:
            return
        for b in range(size):
            part = (sums[max(b - 1, 0)] + 6 * sums[b] + sums[min(b + 1, size - 1)]) / (8 * whole)
            part = min(max(part, 0.05 / size), 0.999)
            share[b] = math.pow((1 - part) / -math.log(part), damping)
            total += share[b]
        elementary.copy(grid[j], old)
        b, passed = 0, 0.0
        for edge in range(1, size):
            while passed + share[b] < total * edge / size:
                b, passed = b + 1, passed + share[b]
            grid[j, edge] = old[b] + (total * edge / size - passed) / share[b] * (old[b + 1] - old[b])
