"""Drawing years of correlated hazards by importance sampling, with their weights.

arrays/system_plan.py defines innovations, tilts and the `Proposal`.
"""

import numpy as np
from scipy.special import ndtr

from totalrisk_kernels.arrays.system_plan import (
    GUIDES,
    HIGH_SCORE,
    LOW_SCORE,
    MARGIN,
    SCORE_RANGE,
    TILT_BINS,
    TILT_LOWEST,
    TILTS_PER_UNIT,
    WIDER,
    Proposal,
)
from totalrisk_kernels.numerics import elementary
from totalrisk_kernels.numerics.elementary import flat
from totalrisk_kernels.numerics.simd import float4, load, store
from totalrisk_kernels.runtime.jit import Floats, inner
from totalrisk_kernels.sampling import vegas
from totalrisk_kernels.sampling.streams import scramble

BATCH = 128  # years drawn side by side

_EDGES = TILT_LOWEST + np.arange(TILT_BINS + 1) / TILTS_PER_UNIT
_SMALLER_TAIL = ndtr(-np.abs(_EDGES))


@inner
def _from_tilt(proposal: Proposal, tilt: int, u: float) -> float:
    """Invert a tilt's distribution at percentile u, giving the smaller normal tail of the score.

    The tail is negated for a score above 0. Within a bin, a tilt is a truncated normal, so its tail is linear in u.
    """
    cumulative, row = proposal.cumulative, np.uint64(tilt)
    b, step = np.uint64(proposal.guides[row, np.uint64(min(int(u * GUIDES), GUIDES - 1))]), np.uint64(1)
    while cumulative[row, b + step] < u:
        b += step
    share = (u - cumulative[row, b]) / (cumulative[row, b + step] - cumulative[row, b] + 1e-300)
    tail = _SMALLER_TAIL[b] + max(share, 0.0) * (_SMALLER_TAIL[b + step] - _SMALLER_TAIL[b])
    return float(tail if b < TILT_BINS // 2 else -tail)


@inner
def _to_scores(tails: Floats, out: Floats) -> None:
    """Turn the signed tails[N] of `_from_tilt`, or plain percentiles, into normal scores in out[N]."""
    for i in range(out.size):
        z = elementary.rough_ndtri(abs(tails[i]))
        out[i] = z if tails[i] > 0 else -z


@inner
def _tilt_bin(z: float) -> np.uint64:
    """The bin of the tilts that holds the normal score z. The end bins are open."""
    return np.uint64(int(min(max((z - TILT_LOWEST) * TILTS_PER_UNIT, 0.0), TILT_BINS - 1.0)))


@inner
def _project(direction: Floats, innovations: Floats, out: Floats) -> None:
    """Overwrite out[BATCH] with direction[E] @ innovations[E, BATCH], skipping the direction's trailing zeros."""
    rank = direction.size
    while rank > 1 and direction[rank - 1] == 0:
        rank -= 1
    for i in range(0, BATCH, 16):
        a = b = c = d = float4(0.0)
        for j in range(rank):
            loading, at = direction[j], BATCH * j + i
            a, b = a + loading * load(innovations, at), b + loading * load(innovations, at + 4)
            c, d = c + loading * load(innovations, at + 8), d + loading * load(innovations, at + 12)
        store(out, i, a)
        store(out, i + 4, b)
        store(out, i + 8, c)
        store(out, i + 12, d)


@inner
def _mixture(
    proposal: Proposal, uniforms: Floats, innovations: Floats, weight: Floats, bins: np.ndarray, spare: Floats
) -> None:
    """Draw a batch of innovations from the proposal's mixture of tilts, with their importance weights.

    The first uniform number chooses a part of the mixture. A part either tilts the score along one direction, or tilts
    every innovation by itself. The weight is the standard normal density over that of the whole mixture.

    Parameters
    ----------
    proposal : Proposal
        The mixture.
    uniforms : ndarray(float, shape=(E + 3, BATCH))
        Line 0 chooses the part, and those from 3 on give the innovations. These lines are overwritten.
    innovations, weight : ndarray(float, shape=(E, BATCH)), ndarray(float, shape=(BATCH,))
        Overwritten with the results.
    bins : ndarray(uint8, shape=(BATCH or more, E))
        Receives each innovation's bin of the tilts.
    spare : ndarray(float, shape=(BATCH,))
        Scratch.
    """
    count, parts, rank = proposal.directions.shape[0], proposal.parts, innovations.shape[0]
    chosen = weight
    elementary.fill(chosen, 0.0)
    for part in range(1, parts.size - 1):
        for i in range(chosen.size):
            chosen[i] += 1.0 if uniforms[0, i] >= parts[part] else 0.0
    for i in range(chosen.size):
        part = int(chosen[i])
        for j in range(rank if part >= count else 0):
            uniforms[3 + j, i] = _from_tilt(proposal, count + (part - count) * rank + j, uniforms[3 + j, i])
        if part < count:  # What is left of the number that chose the part gives the score along its direction.
            rest = (uniforms[0, i] - parts[part]) / (parts[part + 1] - parts[part])
            uniforms[0, i] = _from_tilt(proposal, part, min(rest, 1.0))
    _to_scores(flat(uniforms[3:]), flat(innovations))
    _to_scores(uniforms[0], spare)
    for i in range(chosen.size):
        if chosen[i] < count:
            shift, direction = spare[i], np.uint64(int(chosen[i]))
            for j in range(rank):
                shift -= proposal.directions[direction, j] * innovations[j, i]
            for j in range(rank):
                innovations[j, i] += shift * proposal.directions[direction, j]
    for i in range(weight.size):
        for j in range(rank):
            bins[i, j] = _tilt_bin(innovations[j, i])
        total = 0.0
        for part in range(count, parts.size - 1):
            ratio, first = parts[np.uint64(part + 1)] - parts[np.uint64(part)], count + (part - count) * rank
            for j in range(rank):
                ratio *= proposal.ratios[np.uint64(first + j), np.uint64(bins[i, j])]
            total += ratio
        weight[i] = total
    for part in range(count):
        _project(proposal.directions[part], innovations, spare)
        ratios, share = proposal.ratios[part], parts[part + 1] - parts[part]
        for i in range(weight.size):
            weight[i] += share * ratios[_tilt_bin(spare[i])]
    for i in range(weight.size):
        weight[i] = 1 / weight[i]


@inner
def draw_years(
    proposal: Proposal,
    key: np.uint64,
    cell_count: int,
    room: Floats,
    cells: np.ndarray,
    bins: np.ndarray,
    draws: Floats,
) -> None:
    """Draw N years of the components' correlated hazards, as cells of their tables, with importance weights.

    The innovations come from a mixture of tilts on Sobol points or, if the proposal has a grid, from VEGAS. The key
    shifts the digits of every Sobol point alike, which makes each call an independent, unbiased sample. The normal
    scores, factor @ innovations, are then mapped to cells.

    Parameters
    ----------
    proposal : Proposal
        How years are drawn. If it uses Sobol points, it must have at least N.
    key : uint64
        Seeds the sample.
    cell_count : int
        The number of entries in a component's table. Each state of a cell counts as a narrower cell here.
    room : ndarray(float, shape=(2 E + 4, BATCH))
        Scratch.
    cells : ndarray(uint16, shape=(N, D))
        Overwritten with each component's cell. N must be a multiple of BATCH. Not checked.
    bins : ndarray(uint8, shape=(N, E))
        Overwritten with each innovation's bin of the tilts, or of the VEGAS grid.
    draws : ndarray(float, shape=(3, N))
        Overwritten with each year's weight, and its uniform numbers for a single failure and for several.

    References
    ----------
    Lepage, G. (1978). A new algorithm for adaptive multidimensional integration. Journal of Computational Physics 27,
        192-203.
    """
    rank, years = proposal.factor.shape[1], draws.shape[1]
    uniforms, innovations, spare = room[: rank + 3], room[rank + 3 : 2 * rank + 3], room[2 * rank + 3]
    for first in range(0, years, BATCH):
        weight = draws[0, first : first + BATCH]
        if proposal.grid.size:
            vegas.stratified(key, first, years, uniforms)
            vegas.map_points(proposal.grid, uniforms[3:], innovations, weight, bins[first:])
        else:
            for j in range(rank + 3):
                shift, points = np.uint32(scramble(key, j) >> np.uint64(32)), proposal.sobol[j, first:]
                for i in range(BATCH):
                    uniforms[j, i] = (np.int32(points[i] ^ shift) + 0.5) * 2.0**-32 + 0.5
            _mixture(proposal, uniforms, innovations, weight, bins[first:], spare)
        elementary.copy(uniforms[1], draws[1, first:])
        elementary.copy(uniforms[2], draws[2, first:])
        for d in range(proposal.factor.shape[0]):
            _project(proposal.factor[d], innovations, spare)
            batch = cells[first:]
            for i in range(BATCH):
                within = min(max(spare[i], LOW_SCORE), HIGH_SCORE)
                place = within + (spare[i] - within) * (1 / WIDER) + (MARGIN - LOW_SCORE)
                batch[i, d] = int(min(max(place * (cell_count / SCORE_RANGE), 0.0), cell_count - 1.0))
