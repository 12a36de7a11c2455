"""Drawing years of correlated hazards by importance sampling, with their weights."""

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
    """A tilt at percentile u, as the smaller normal tail, negative for a score above 0. In a bin it is a cut normal."""
    cumulative, row = proposal.cumulative, np.uint64(tilt)
    b, step = np.uint64(proposal.guides[row, np.uint64(min(int(u * GUIDES), GUIDES - 1))]), np.uint64(1)
    while cumulative[row, b + step] < u:
        b += step
    share = (u - cumulative[row, b]) / (cumulative[row, b + step] - cumulative[row, b] + 1e-300)
    tail = _SMALLER_TAIL[b] + max(share, 0.0) * (_SMALLER_TAIL[b + step] - _SMALLER_TAIL[b])
    return float(tail if b < TILT_BINS // 2 else -tail)


@inner
def _to_scores(tails: Floats, out: Floats) -> None:
    """out[N] = the normal scores of tails[N], mirrored where those are negative."""
    for i in range(out.size):
        z = elementary.rough_ndtri(abs(tails[i]))
        out[i] = z if tails[i] > 0 else -z


@inner
def _tilt_bin(z: float) -> np.uint64:
    return np.uint64(int(min(max((z - TILT_LOWEST) * TILTS_PER_UNIT, 0.0), TILT_BINS - 1.0)))


@inner
def _project(direction: Floats, innovations: Floats, out: Floats) -> None:
    """out[BATCH] = direction[E] . innovations[E, BATCH]."""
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
    """innovations[E, n] from uniforms[E + 3, n], their bins[n, E], and weight[n] = phi over the mixture."""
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
    """cells[N, D] = the cell of each component's hazard, and draws[3, N]. room[2 E + 4, BATCH].

    The key shifts the digits of every Sobol point alike, which makes each call an independent, unbiased sample.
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
