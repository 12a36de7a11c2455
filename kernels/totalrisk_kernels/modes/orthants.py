"""Multivariate normal probabilities that some modes fail and others stand: by PCM, or by Genz's method on a lattice."""

import math

import numpy as np

from totalrisk_kernels.numerics import elementary, special
from totalrisk_kernels.runtime.enums import Code
from totalrisk_kernels.runtime.jit import Floats, Ints, inner, kernel
from totalrisk_kernels.sampling.streams import uniform


class Asked(Code):
    """What is asked of one standard normal variable Z with threshold z. The first two also serve as signs."""

    FAILS = 1  # Z <= z
    STANDS = -1  # Z > z
    FREE = 0  # anything
    PINNED = 2  # given Z = z


BATCH = 64  # lattice points per node that are held at once
_SINGULAR = 1e-10  # a conditional variance below this is zero


@inner
def pcm(matrix: Floats, order: Ints, asked: Ints, z: Floats, scratch: Floats) -> float:
    """Approximate a multivariate normal probability by the Product of Conditional Marginals (PCM).

    The variables are conditioned on in turn. Given Z1 <= c, with A = phi(c) / Phi(c) and B = A (c + A), Z1 has mean -A
    and variance 1 - B. The others are taken to stay normal, with the means and covariances that follow. The result
    depends on the order.

    Parameters
    ----------
    matrix : ndarray(float, shape=(M, M))
        The correlations of all the variables.
    order : ndarray(int, shape=(k,))
        The variables to use, in the order of conditioning.
    asked, z : ndarray(int, shape=(k,)), ndarray(float, shape=(k,))
        An `Asked` other than FREE, and a finite threshold, for each entry of `order`. Not checked.
    scratch : ndarray(float, ndim=1)
        Of at least k (k + 1) numbers.

    Returns
    -------
    float
        The probability of what is asked, given the values of any pinned variables that come first.

    References
    ----------
    Pandey, M. D. (1998). An effective approximation to evaluate multinormal integrals. Structural Safety 20, 51-67.
    """
    k = order.size
    covariance, mean = elementary.shaped(scratch, (k, k)), scratch[k * k :]
    for a in range(k):
        mean[a] = 0.0
        for b in range(a + 1):
            covariance[a, b] = matrix[order[a], order[b]]
    probability = 1.0
    for a in range(k):
        gap, variance = z[a] - mean[a], covariance[a, a]
        if variance < _SINGULAR:
            probability *= 0.5 if abs(gap) < 1e-7 else 1.0 if gap * asked[a] > 0 else 0.0
            continue
        shift, shrink = gap, 1.0
        if asked[a] != Asked.PINNED:
            sd = math.sqrt(variance)
            c = asked[a] * gap / sd
            marginal = special.ndtr(c)
            probability *= marginal
            if probability < 1e-290:
                return 0.0
            if c > 38:
                continue
            hazard = special.NORMAL_PEAK * math.exp(-0.5 * c * c) / marginal
            shift, shrink = -asked[a] * hazard * sd, hazard * (c + hazard)
        for b in range(a + 1, k):
            slope = covariance[b, a] / variance
            mean[b] += slope * shift
            for d in range(a + 1, b + 1):
                covariance[b, d] -= shrink * slope * covariance[d, a]
    return probability


@kernel
def pcm_rows(matrix: Floats, upper: Floats, out: Floats) -> None:
    """Approximate the multivariate normal distribution function by PCM, at each of N points.

    It conditions on the least likely event first; see `pcm`.

    Parameters
    ----------
    matrix : ndarray(float, shape=(k, k))
        The correlations of the standard normals Z. Not checked.
    upper : ndarray(float, shape=(N, k))
        Upper limits, which are clipped to [-40, 40].
    out : ndarray(float, shape=(N,))
        Overwritten with P(Z <= upper[n]).
    """
    k = upper.shape[1]
    order, asked, z, scratch = np.empty(k, np.int64), np.full(k, Asked.FAILS), np.empty(k), np.empty(k * (k + 1))
    for n in range(out.size):
        rank(upper[n], 1.0, order)
        for a in range(k):
            z[a] = min(max(upper[n, order[a]], -40.0), 40.0)
        out[n] = pcm(matrix, order, asked, z, scratch)


@inner
def rank(values: Floats, sign: float, order: Ints) -> None:
    """Fill order[k] with the indices that sort sign x values[:k] upward, by insertion. Ties keep their order."""
    for i in range(order.size):
        j = i
        while j > 0 and sign * values[order[j - 1]] > sign * values[i]:
            order[j] = order[j - 1]
            j -= 1
        order[j] = i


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
                out[a, a] = math.sqrt(rest) if rest > _SINGULAR else 0.0
            else:
                out[a, b] = rest / out[b, b] if out[b, b] > 0 else 0.0


@inner
def _lattice(key: np.uint64, step: float, first: int, points: int, out: Floats) -> None:
    """Fill out[5 x points] with one coordinate of the lattice points from `first` on, for each of five nodes.

    Point i is |2 frac(i step + shift) - 1|, kept just inside (0, 1), and each node has its own random shift.
    """
    for j in range(5):
        shift = uniform(key, j) + first * step
        for i in range(points):
            x = shift + i * step
            out[j * points + i] = min(max(abs(2 * (x - math.floor(x)) - 1), 1e-12), 1 - 1e-12)


@inner
def walk(
    factor: Floats,
    asked: Ints,
    z: Floats,
    floor: float,
    steps: Floats,
    key: np.uint64,
    first: int,
    count: int,
    samples: Floats,
) -> None:
    """Draw a batch of n lattice points at each of a panel's five nodes, by Genz's separation of variables.

    Each variable in turn is drawn from its normal distribution given the earlier ones, truncated to what is asked. The
    point's weight is multiplied by the probability of that truncation, so the mean weight estimates the probability of
    all that is asked.

    Parameters
    ----------
    factor : ndarray(float, shape=(k, k))
        From `factorise`.
    asked, z : ndarray(int, shape=(k,)), ndarray(float, shape=(k, 5))
        An `Asked` for each variable, and its threshold at each node. Only the first may be pinned.
    floor : float
        The first variable's percentile is kept above this, to ask that it fail between two thresholds. Otherwise 0.
    steps : ndarray(float, shape=(k or more,))
        The lattice's step for each variable. The first one that is drawn steps by 1 / count instead.
    key : uint64
        Seeds the shifts. All batches of one estimate must have the same.
    first, count : int
        The number of the batch's first point, and the number of points in all batches.
    samples : ndarray(float, shape=(2 k + 2, 5 n))
        Overwritten, with n columns for each node. Line 0 is the weight, and line 1 is scratch. The next k are
        independent normals, and the last k hold Z itself for the free variables.

    References
    ----------
    Genz, A. (1992). Numerical computation of multivariate normal probabilities. Journal of Computational and Graphical
        Statistics 1, 141-149.
    """
    k, size = asked.size, samples.shape[1]
    points, weight, chance = size // 5, samples[0], samples[1]
    elementary.fill(weight, 1.0)
    for a in range(k):
        normal, mean, sd, side = samples[2 + a], samples[2 + k + a], factor[a, a], float(asked[a])
        elementary.fill(mean, 0.0)
        for b in range(a):
            loading, earlier = factor[a, b], samples[2 + b]
            for i in range(size):
                mean[i] += loading * earlier[i]
        if asked[a] == Asked.PINNED:
            for j in range(5):
                elementary.fill(normal[j * points : (j + 1) * points], z[a, j])
            continue
        if asked[a] != Asked.FREE:
            # With no variance left the cut is a step; 1e-9 splits an exact tie evenly.
            scale = side / max(sd, 1e-9)
            for j in range(5):
                part, centre = chance[j * points : (j + 1) * points], mean[j * points : (j + 1) * points]
                for i in range(points):
                    part[i] = (z[a, j] - centre[i]) * scale
            elementary.ndtr_all(chance)
            for i in range(size):
                chance[i] = max(chance[i] - floor, 0.0) if a == 0 else chance[i]
                weight[i] *= chance[i]
            if a == k - 1:
                break
        leading = a == 0 or (a == 1 and asked[0] == Asked.PINNED)
        _lattice(key + np.uint64(a), 1 / count if leading else steps[a], first, points, normal)
        if asked[a] != Asked.FREE:
            for i in range(size):
                normal[i] = normal[i] * chance[i] + (floor if a == 0 else 0.0)
        elementary.rough_ndtri_all(normal)
        if asked[a] == Asked.STANDS:
            for i in range(size):
                normal[i] = -normal[i]
        for i in range(size):
            mean[i] += sd * normal[i]


@inner
def orthant(
    matrix: Floats,
    steps: Floats,
    order: Ints,
    asked: Ints,
    scores: Floats,
    panel: int,
    points: int,
    key: np.uint64,
    scratch: Floats,
    out: Floats,
) -> None:
    """Compute the probability that some modes fail and others stand, at the five nodes of one panel.

    Parameters
    ----------
    matrix, steps : ndarray(float, shape=(M, M)), ndarray(float, shape=(M,))
        The modes' correlations, and the lattice's steps.
    order, asked : ndarray(int, shape=(k,))
        The modes, in the order of conditioning, and an `Asked` for each. Only the first may be pinned.
    scores, panel : ndarray(float, shape=(M, 5, P)), int
        Every mode's thresholds, and the panel at which to read them.
    points : int
        0 for `pcm`. Otherwise a power of two, and the result is an unbiased mean of `walk` over that many points.
    key : uint64
        Seeds the lattice's shifts.
    scratch : ndarray(float, ndim=1)
        What `prepare` needs for a batch of min(points, BATCH), or k (k + 2) numbers for PCM.
    out : ndarray(float, shape=(5,))
        Overwritten with the probabilities.
    """
    k = order.size
    if points == 0:
        for j in range(5):
            for a in range(k):
                scratch[a] = scores[order[a], j, panel]
            out[j] = pcm(matrix, order, asked, scratch[:k], scratch[k:])
        return
    if k == 1 or (k == 2 and asked[0] == Asked.PINNED):
        points = 1
    batch = min(points, BATCH)
    factor, z, samples = prepare(matrix, order, scores, panel, batch, scratch)
    elementary.fill(out, 0.0)
    for first in range(0, points, batch):
        walk(factor, asked, z, 0.0, steps, key, first, points, samples)
        for j in range(5):
            for i in range(batch):
                out[j] += samples[0, j * batch + i] / points


@inner
def prepare(
    matrix: Floats, order: Ints, scores: Floats, panel: int, batch: int, scratch: Floats
) -> tuple[Floats, Floats, Floats]:
    """Lay out in `scratch` the arrays that `walk` needs for the modes order[k] in one panel.

    Parameters
    ----------
    matrix, order, scores, panel
        As for `orthant`.
    batch : int
        The number of points at each node in one call of `walk`.
    scratch : ndarray(float, ndim=1)
        Of at least k (k + 5) + 5 batch (2 k + 2) numbers.

    Returns
    -------
    factor, z, samples : ndarray(float)
        Views of `scratch`: the Cholesky factor (k, k), the thresholds (k, 5), and room (2 k + 2, 5 batch).
    """
    k = order.size
    factor, z = elementary.shaped(scratch, (k, k)), elementary.shaped(scratch[k * k :], (k, 5))
    factorise(matrix, order, factor)
    for a in range(k):
        for j in range(5):
            z[a, j] = scores[order[a], j, panel]
    return factor, z, elementary.shaped(scratch[k * k + 5 * k :], (2 * k + 2, 5 * batch))
