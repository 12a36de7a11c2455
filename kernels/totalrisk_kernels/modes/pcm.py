"""Dependent modes by the Product of Conditional Marginals (PCM), which approximates multivariate normal probabilities.

The kernels that take a plan need the normal scores in the free rows, 3 M integers, and M (M + 3) numbers of scratch.
"""

import math

import numpy as np

from totalrisk_kernels.arrays.component_plan import Plan, Row
from totalrisk_kernels.arrays.coupling_plan import Coupling
from totalrisk_kernels.numerics import elementary, special
from totalrisk_kernels.numerics.simd import load
from totalrisk_kernels.runtime.jit import Floats, Ints, inner, kernel

from .dependence import SINGULAR, Asked, rank, rank_panel, settle_union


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
        if variance < SINGULAR:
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
def _at_node(coupling: Coupling, order: Ints, asked: Ints, rows: Floats, j: int, k: int, scratch: Floats) -> float:
    """Apply `pcm` to the modes in order[n] at node j of panel k."""
    for a in range(order.size):
        scratch[a] = rows[coupling.free + coupling.loadings.size + order[a], j, k]
    return pcm(coupling.matrix, order, asked, scratch[: order.size], scratch[order.size :])


@inner
def union(plan: Plan, coupling: Coupling, rows: Floats, scratch: Floats, ints: Ints) -> None:
    """Overwrite Row.UNITED and Row.STANDING, from the same terms as `sampled.union`."""
    modes = plan.responses.size
    ranked, order, asked = ints[:modes], ints[modes : 2 * modes], ints[2 * modes : 3 * modes]
    for k in range(rows.shape[2]):
        rank_panel(rows, plan.responses, k, -1.0, scratch, ranked)
        for j in range(5):
            summed = rows[plan.responses[ranked[0]], j, k]
            for n in range(1, modes if rows[Row.DENSITY, 2, k] > 0 or plan.options.freeze else 0):
                if rows[plan.responses[ranked[n]], 2, k] > 0:
                    for a in range(n + 1):
                        order[a], asked[a] = ranked[a - 1 if a else n], Asked.STANDS if a else Asked.FAILS
                    summed += _at_node(coupling, order[: n + 1], asked[: n + 1], rows, j, k, scratch)
            elementary.fill(asked, Asked.STANDS)
            none = _at_node(coupling, ranked, asked, rows, j, k, scratch) if summed > 0.25 else 1 - summed
            rows[Row.UNITED, j, k], rows[Row.STANDING, j, k] = summed, none
    for j in range(5):
        for k in range(0, rows.shape[2], 4):
            settle_union(plan.responses, rows, j, k, load(rows[Row.UNITED, j], k), load(rows[Row.STANDING, j], k))


@inner
def others_standing(plan: Plan, coupling: Coupling, rows: Floats, scratch: Floats, ints: Ints, out: Floats) -> None:
    """Overwrite out[M, 5, P] with the A_m of competing.py, in the panels in which mode m's probability rises."""
    modes = plan.responses.size
    ranked, order, asked = ints[:modes], ints[modes : 2 * modes], ints[2 * modes : 3 * modes]
    for k in range(rows.shape[2]):
        rank_panel(rows, plan.responses, k, -1.0, scratch, ranked)
        for m in range(modes):
            order[0], asked[0], n = m, Asked.PINNED, 1
            for other in ranked:
                if other != m and rows[plan.responses[other], 4, k] > 0:
                    order[n], asked[n] = other, Asked.STANDS
                    n += 1
            rises = rows[plan.responses[m], 4, k] > rows[plan.responses[m], 0, k]
            for j in range(5):
                out[m, j, k] = _at_node(coupling, order[:n], asked[:n], rows, j, k, scratch) if rises else 1.0


@inner
def _union_of(matrix: Floats, p: Floats, scratch: Floats, ints: Ints) -> float:
    """Probability that any mode fails, for p[M], as the sum by PCM of P(mode m fails and no earlier one does)."""
    order, asked, united = ints[: p.size], ints[p.size : 2 * p.size], 0.0
    for m in range(p.size):
        for a in range(m + 1):
            order[a], asked[a] = m - a, Asked.STANDS if a else Asked.FAILS
            scratch[a] = min(max(special.ndtri(p[m - a]), -38.0), 38.0)
        united += pcm(matrix, order[: m + 1], asked[: m + 1], scratch[: m + 1], scratch[p.size :])
    return united


@inner
def jump(matrix: Floats, before: Floats, after: Floats, scratch: Floats, ints: Ints, gain: Floats) -> None:
    """Add to gain[M] the rise in the union from before[M] to after[M], in proportion to the modes' own rises."""
    rise, total = _union_of(matrix, after, scratch, ints) - _union_of(matrix, before, scratch, ints), 0.0
    for m in range(gain.size):
        total += after[m] - before[m]
    for m in range(gain.size):
        gain[m] += max(rise, 0.0) * (after[m] - before[m]) / total


@inner
def set_chances(
    plan: Plan, coupling: Coupling, rows: Floats, first: int, scratch: Floats, ints: Ints, chances: Floats
) -> None:
    """Overwrite chances[5, 2^M, 4], as joint_sets.py lays them out, for the four panels from `first`.

    Each set is conditioned first on its failures, from the rarest. Panels of no density get zeros.
    """
    modes = plan.responses.size
    ranked, order, asked = ints[:modes], ints[modes : 2 * modes], ints[2 * modes : 3 * modes]
    for k in range(first, first + 4):
        rank_panel(rows, plan.responses, k, 1.0, scratch, ranked)
        for members in range(1 << modes):
            n, possible = 0, rows[Row.DENSITY, 2, k] > 0
            for a in range(2 * modes):
                m = ranked[a if a < modes else 2 * modes - 1 - a]
                if (members >> m & 1) == (a < modes):
                    order[n], asked[n] = m, Asked.FAILS if a < modes else Asked.STANDS
                    possible &= a >= modes or rows[plan.responses[m], 2, k] > 0
                    n += 1
            for j in range(5):
                chances[j, members, k - first] = (
                    _at_node(coupling, order, asked, rows, j, k, scratch) if possible else 0
                )
