"""The risk of a system in each realization, from sampled years.

Each component's own integral is a control: a part of a system mean is that component's exact mean, times the sampled
ratio of its part to its own loss. Under the additive rule the ratio is 1, and the mean is exact.
"""

import numpy as np

from . import vector, weighted
from .floods import BATCH, draw_years
from .jit import Floats, Keys, inner, kernel, summing
from .outcomes import STATE_LINES, sample_outcomes
from .plan import (
    BACKGROUND,
    FAILURE,
    INCREMENTAL,
    MEAN,
    NON_FAILURE,
    PROBABILITY,
    TOTAL,
    Output,
)
from .quads import across, load
from .system_plan import (
    FIRST_PART,
    RAW_PROBABILITY,
    RAW_VARIANCE,
    TWO_OR_MORE,
    Proposal,
    Rules,
    Years,
)
from .threads import lane_range


@summing
def _scale_to(weights: Floats, wanted: float) -> float:
    """Make the weights sum to `wanted`, if any is positive; returns their sum before."""
    total = 0.0
    for i in range(weights.size):
        total += weights[i]
    scale = wanted / total if total > 0 else 0.0
    for i in range(weights.size):
        weights[i] *= scale
    return total


@inner
def _failure_probabilities(
    exact: Floats, independent: bool, singles: float, severals: float, chances: float, whole: float
) -> tuple[float, float]:
    """P(any fails) and P(several fail), from the components' exact[D] probabilities and the sampled sums."""
    none, one, several, summed, most = 1.0, 0.0, 0.0, 0.0, 0.0
    for p in exact:
        none, one, several = none * (1 - p), one * (1 - p) + none * p, several + one * p
        summed, most = summed + p, max(most, p)
    if independent or chances <= 0:
        return min(one + several, 1.0), several
    scale = 1 / whole if singles + severals > 0.5 * whole else summed / chances
    united = min(max(scale * (singles + severals), most), summed, 1.0)
    return united, min(scale * severals, united)


@kernel
def simulate_lane(
    lane: int,
    lanes: int,
    proposal: Proposal,
    rules: Rules,
    tables: Floats,
    exact: Floats,
    keys: Keys,
    grids: Floats,
    years: Years,
    out: Output,
) -> None:
    """This lane's realizations of tables[R, T, D, Z, CELL_LINES], on loss grids[T, G + 1], into `out`.

    exact[R, T, 5, D] holds the components' own means for the first four tallies, then their failure probabilities.
    """
    types, size, count = tables.shape[1], tables.shape[2], years.draws.shape[2]
    cells, draws, weights, losses = years.cells[lane], years.draws[lane], years.weights[lane], years.losses[lane]
    room, state = np.empty((2 * proposal.factor.shape[1] + 4, BATCH)), np.zeros((size + 1, STATE_LINES, 4))
    parts, spare, gathered = np.empty((4, size, 2, 4)), np.empty((2, 3 * count)), np.empty(grids.shape[1])
    lookups = np.empty((types, weighted.LOOKUP + 2), np.int64)
    for t in range(types):
        weighted.index_grid(grids[t], lookups[t])
    first, end = lane_range(lane, lanes, tables.shape[0])
    for r in range(first, end):
        draw_years(proposal, keys[r], tables.shape[3], room, cells, years.bins[lane], draws)
        figures = out.figures[r]
        for t in range(types):
            vector.fill(vector.flat(parts), 0.0)
            sums = sample_outcomes(rules.rule, tables[r, t], cells, draws, keys[r], state, parts, weights, losses)
            whole = _scale_to(weights[BACKGROUND, :count], 1.0)
            united, several = _failure_probabilities(
                exact[r, t, 4], rules.independent, sums[0], sums[1], sums[2], whole
            )
            _scale_to(weights[TOTAL, :count], 1 - united)
            _scale_to(weights[TOTAL, count : 2 * count], united - several)
            _scale_to(weights[TOTAL, 2 * count :], several)
            figures[TWO_OR_MORE], figures[RAW_PROBABILITY] = several, (sums[0] + sums[1]) / count
            figures[RAW_VARIANCE] = sums[3] / count**2
            measures, shares = out.measures[r, 5 * t :], vector.shaped(figures[FIRST_PART + 4 * size * t :], (4, size))
            for tally in range(5):
                mean = measures[FAILURE, MEAN] + measures[NON_FAILURE, MEAN] if tally == TOTAL else 0.0
                for d in range(size if tally < TOTAL else 0):
                    own, part = across(load(parts[tally, d], 0)), across(load(parts[tally, d], 4))
                    shares[tally, d] = exact[r, t, tally, d] * (part / own if own > 0 else 1.0)
                    mean += shares[tally, d]
                failing = tally == FAILURE or tally == INCREMENTAL
                measures[tally, PROBABILITY] = united if failing else 1 - united if tally == NON_FAILURE else 1.0
                measures[tally, MEAN] = mean
                start, stop = count if failing else 0, count if tally == BACKGROUND else 3 * count
                w = weights[BACKGROUND if tally == BACKGROUND else TOTAL, start:stop]
                n = losses[NON_FAILURE if tally == BACKGROUND else tally, start:stop]
                weighted.measure_sample(w, n, mean, rules.thresholds[t], rules.alpha, spare, measures[tally])
                if out.curves.shape[2]:
                    weighted.sample_curve(w, n, grids[t], lookups[t], gathered, out.curves[r, 5 * t + tally])
