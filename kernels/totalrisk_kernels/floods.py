"""Drawing years of correlated hazards by importance sampling, with their weights."""

import numpy as np
from scipy.special import ndtr

from . import tables, vector, vegas
from .jit import Floats, inner
from .streams import scramble
from .system_plan import LOWEST_SCORE, SCORE_RANGE, TILT_BINS, TILT_LOWEST, TILTS_PER_UNIT, Proposal
from .vector import flat

BATCH = 128  # years drawn side by side

_EDGES = TILT_LOWEST + np.arange(TILT_BINS + 1) / TILTS_PER_UNIT
_SMALLER_TAIL = ndtr(-np.abs(_EDGES))


@inner
def _from_tilt(cumulative: Floats, u: float) -> float:
    """The value of a tilt at percentile u: its bin, then a normal cut to the bin."""
    b = min(tables.last_knot_at_or_below(cumulative, TILT_BINS, u), TILT_BINS - 1)
    share = min((u - cumulative[b]) / (cumulative[b + 1] - cumulative[b]), 1.0)
    z = vector.rough_ndtri(_SMALLER_TAIL[b] + share * (_SMALLER_TAIL[b + 1] - _SMALLER_TAIL[b]))
    return z if 2 * b < TILT_BINS else -z


@inner
def _tilt_bin(z: float) -> np.uint64:
    return np.uint64(min(max((z - TILT_LOWEST) * TILTS_PER_UNIT, 0.0), TILT_BINS - 1.0))


@inner
def _project(direction: Floats, innovations: Floats, out: Floats) -> None:
    """out[n] = direction[E] . innovations[E, n]."""
    vector.fill(out, 0.0)
    for j in range(direction.size):
        loading, line = direction[j], innovations[j]
        for i in range(out.size if loading else 0):
            out[i] += loading * line[i]


@inner
def _mixture(
    proposal: Proposal, uniforms: Floats, innovations: Floats, weight: Floats, bins: np.ndarray, spare: Floats
) -> None:
    """innovations[E, n] from uniforms[E + 3, n], their bins[n, E], and weight[n] = phi over the mixture."""
    count, parts, rank = proposal.directions.shape[0], proposal.parts, innovations.shape[0]
    vector.copy(flat(uniforms[3:]), flat(innovations))
    vector.rough_ndtri_all(flat(innovations))
    for i in range(weight.size):
        part = min(tables.last_knot_at_or_below(parts, parts.size - 1, uniforms[0, i]), parts.size - 2)
        if part >= count:
            for j in range(rank):
                innovations[j, i] = _from_tilt(
                    proposal.cumulative[count + (part - count) * rank + j], uniforms[3 + j, i]
                )
            continue
        # What is left of the number that chose the part gives the score along its direction.
        shift = _from_tilt(proposal.cumulative[part], (uniforms[0, i] - parts[part]) / (parts[part + 1] - parts[part]))
        for j in range(rank):
            shift -= proposal.directions[part, j] * innovations[j, i]
        for j in range(rank):
            innovations[j, i] += shift * proposal.directions[part, j]
    for i in range(weight.size):
        own, weight[i] = bins[i], 0.0
        for j in range(rank):
            own[j] = _tilt_bin(innovations[j, i])
        for part in range(count, parts.size - 1):
            ratio, ratios = parts[part + 1] - parts[part], proposal.ratios[count + (part - count) * rank :]
            for j in range(rank):
                ratio *= ratios[j, np.uint64(own[j])]
            weight[i] += ratio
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
        vector.copy(uniforms[1], draws[1, first:])
        vector.copy(uniforms[2], draws[2, first:])
        for d in range(proposal.factor.shape[0]):
            _project(proposal.factor[d], innovations, spare)
            batch = cells[first:]
            for i in range(BATCH):
                batch[i, d] = int(
                    min(max((spare[i] - LOWEST_SCORE) * (cell_count / SCORE_RANGE), 0.0), cell_count - 1.0)
                )
