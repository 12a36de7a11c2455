"""Multivariate normal probabilities that some modes fail and others stand: by PCM, or by Genz's method on a lattice."""

import math

import numpy as np

from totalrisk_kernels.numerics import elementary, special
from totalrisk_kernels.runtime.enums import Code
from totalrisk_kernels.runtime.jit import Floats, Ints, inner, kernel
from totalrisk_kernels.sampling.streams import uniform


class Asked(Code):
    """What is asked of one variable Z with threshold z. The first two are also signs."""

    FAILS = 1  # Z <= z
    STANDS = -1  # Z > z
    FREE = 0  # anything
    PINNED = 2  # given Z = z


BATCH = 64  # lattice points per node that are held at once
_SINGULAR = 1e-10  # a conditional variance below this is zero


@inner
def pcm(matrix: Floats, order: Ints, asked: Ints, z: Floats, scratch: Floats) -> float:
    """The Product of Conditional Marginals for the variables order[k], with thresholds z[k]. scratch[k (k + 1)].

    Given Z1 <= c, with A = phi(c) / Phi(c) and B = A (c + A), Z1 has mean -A and variance 1 - B. The others are
    taken to stay normal, with the means and covariances that follow.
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
    """out[N] = PCM's P(Z <= upper[n]) for upper[N, k], conditioning on the least likely event first."""
    k = upper.shape[1]
    order, asked, z, scratch = np.empty(k, np.int64), np.full(k, Asked.FAILS), np.empty(k), np.empty(k * (k + 1))
    for n in range(out.size):
        rank(upper[n], 1.0, order)
        for a in range(k):
            z[a] = min(max(upper[n, order[a]], -40.0), 40.0)
        out[n] = pcm(matrix, order, asked, z, scratch)


@inner
def rank(values: Floats, sign: float, order: Ints) -> None:
    """order[k] = the indices that sort sign x values[k] upward; ties keep their order."""
    for i in range(order.size):
        j = i
        while j > 0 and sign * values[order[j - 1]] > sign * values[i]:
            order[j] = order[j - 1]
            j -= 1
        order[j] = i


@inner
def factorise(matrix: Floats, order: Ints, out: Floats) -> None:
    """out[k, k] = the Cholesky factor of the variables order[k]. One that the others fix gets a zero pivot."""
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
    """out[5, n] = points first .. of the sequence frac(i step + shift), folded, with a random shift for each node."""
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
    """Genz's separation of variables for points first .. first + n of `count`, at each of a panel's five nodes.

    Each variable in turn is drawn from its conditional normal, cut to what is asked, and the weight takes the
    probability of the cut. z[k, 5]. samples[2 k + 2, 5 n] receives the weight, a spare line, k independent normals,
    and Z itself for the free variables. The first variable's percentile is kept above `floor`.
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
    """out[5] = the probability of what is asked[k] of the modes order[k], at a panel's nodes. scores[M, 5, P].

    With no points it is PCM's; otherwise it is an unbiased mean over that many lattice points, a power of two.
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
    """The factor, thresholds and samples that `walk` needs, laid out in scratch."""
    k = order.size
    factor, z = elementary.shaped(scratch, (k, k)), elementary.shaped(scratch[k * k :], (k, 5))
    factorise(matrix, order, factor)
    for a in range(k):
        for j in range(5):
            z[a, j] = scores[order[a], j, panel]
    return factor, z, elementary.shaped(scratch[k * k + 5 * k :], (2 * k + 2, 5 * batch))
