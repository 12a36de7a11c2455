"""VEGAS (Lepage, 1978): stratified points, mapped through a grid that adapts to the integrand, one axis at a time.

An axis runs over an innovation's exceedance probability, so that rare floods keep their digits.
"""

import math

import numpy as np

from totalrisk_kernels.numerics import elementary
from totalrisk_kernels.runtime.jit import Floats, inner, kernel

from .streams import scramble, uniform


@inner
def stratified(key: np.uint64, first: int, count: int, out: Floats) -> None:
    """out[3 + E, n] = points first, first + 1, ... of `count`, a power of two: two in each of count / 2 equal boxes.

    The boxes halve the last E axes in turn. The first three lines are not stratified.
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
    """innovations[E, n], jacobian[n] and bins[n, E] at points[E, n]. Every bin of grid[E, B + 1] is equally likely."""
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
    """Move grid[E, B + 1] so that each bin holds an equal part of the integrands' squares.

    values[outputs, N] are the weighted integrands at points in bins[N, E]. Each output is scaled by its own integral,
    so a small one counts as much as a large one. The sums are smoothed and damped, and no bin's share falls to zero.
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
