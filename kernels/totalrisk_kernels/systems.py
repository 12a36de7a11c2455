"""The risk of a system in each realization, from sampled years.

Each component's own integral is a control: a part of a system mean is that component's exact mean, times the sampled
ratio of its part to its own loss. Under the additive rule the ratio is 1, and the mean is exact.

Realizations are taken four at a time, one in each lane of a vector. Those with the same key for their floods share
the sampled years, and read their tables as whole vectors. No lane affects another.
"""

import numpy as np

from . import vector, weighted
from .curve_sums import grid_of, record_curve, span_of
from .floods import BATCH, draw_years
from .jit import Floats, Ints, Keys, inner, kernel
from .outcomes import PER_UNIFORM, STATE_LINES, sample_outcomes
from .plan import BACKGROUND, FAILURE, INCREMENTAL, MEAN, MEASURES, NON_FAILURE, PROBABILITY, TOTAL, Output, Points
from .quads import if_below, load, quad, store
from .streams import uniform
from .system_plan import (
    ALL_YEARS,
    FIRST_PART,
    NONE_FAILS,
    ONE_FAILS,
    RAW_PROBABILITY,
    RAW_VARIANCE,
    SEVERAL_FAIL,
    TWO_OR_MORE,
    Proposal,
    Rules,
    Years,
)
from .threads import claim
from .vector import flat, shaped


@inner
def _scale_to(weights: Floats, wanted: Floats) -> None:
    """Make each lane of weights[N, 4] sum to wanted[4], if any is positive; `wanted` takes their sums before."""
    total = quad(0.0)
    for i in range(0, weights.size, 4):
        total = total + load(weights, i)
    scale = if_below(0.0, total, load(wanted, 0) / total, 0.0)
    for i in range(0, weights.size, 4):
        store(weights, i, scale * load(weights, i))
    store(wanted, 0, total)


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


@inner
def _interleave(a: Floats, b: Floats, c: Floats, d: Floats, out: Floats) -> None:
    for i in range(a.size):
        out[i, 0], out[i, 1], out[i, 2], out[i, 3] = a[i], b[i], c[i], d[i]


@inner
def _set_means(exact: Floats, parts: Floats, lane: int, united: float, shares: Floats, out: Floats) -> None:
    """The probability and mean of each tally in out[5, 4, MEASURES], and shares[4, D] of the first four means."""
    for tally in range(5):
        mean = out[FAILURE, lane, MEAN] + out[NON_FAILURE, lane, MEAN] if tally == TOTAL else 0.0
        for d in range(shares.shape[1] if tally < TOTAL else 0):
            own, part = parts[tally, d, 0, lane], parts[tally, d, 1, lane]
            shares[tally, d] = exact[tally, d] * (part / own if own > 0 else 1.0)
            mean += shares[tally, d]
        failing = tally == FAILURE or tally == INCREMENTAL
        out[tally, lane, PROBABILITY] = united if failing else 1 - united if tally == NON_FAILURE else 1.0
        out[tally, lane, MEAN] = mean


@inner
def _share_floods(flood_keys: Keys, rows: Ints, floods: Ints) -> None:
    """floods[4] = which set of years each of the realizations rows[4] has; neighbours with one key have the same."""
    floods[0] = 0
    for lane in range(1, 4):
        floods[lane] = floods[lane - 1] + (flood_keys[rows[lane]] != flood_keys[rows[lane - 1]])


@kernel
def simulate_lane(
    thread: int,
    threads: int,
    proposal: Proposal,
    rules: Rules,
    tables: Floats,
    exact: Floats,
    keys: Keys,
    flood_keys: Keys,
    sharing: int,
    points: Points,
    years: Years,
    claimed: Ints,
    out: Output,
) -> None:
    """This thread's realizations of tables[R, T, D, Z, CELL_LINES], into `out` and the sums of `points`.

    exact[R, T, 5, D] holds the components' own means for the first four tallies, then their failure probabilities.
    A thread claims `sharing` realizations at a time, which is a multiple of four.
    """
    types, size, count = tables.shape[1], tables.shape[2], years.draws.shape[3]
    cells, draws, table = years.cells[thread], years.draws[thread], years.table[thread]
    weights, losses = years.weights[thread], years.losses[thread]
    room, state = np.empty((2 * proposal.factor.shape[1] + 4, BATCH)), np.zeros((size + 1, STATE_LINES, 4))
    parts, shifts = np.empty((4, size, 2, 4)), np.empty((size // PER_UNIFORM + 2, 4))
    sums, wanted, measures = np.empty((4, 4)), np.empty((4, 4)), np.empty((5, 4, MEASURES))
    bins, scratch = np.empty((points.losses.size, 4)), np.empty((weighted.FIGURE_LINES, 4))
    curve = np.empty(points.losses.size)
    places = np.empty(4 * weighted.AT_ONCE, np.int64)
    rows, floods = np.empty(4, np.int64), np.empty(4, np.int64)
    start = end = 0
    while True:
        start += 4
        if start >= end:
            start = claim(claimed, sharing)
            end = min(start + sharing, keys.size)
        if start >= keys.size:
            return
        held = start % sharing > 0 and flood_keys[start] == flood_keys[start - 4]
        for lane in range(4):
            rows[lane] = min(start + lane, keys.size - 1)
            for line in range(shifts.shape[0]):
                shifts[line, lane] = uniform(keys[rows[lane]], line)
        _share_floods(flood_keys, rows, floods)
        for lane in range(4):
            if floods[lane] != floods[lane - 1] if lane else not held:
                f, key = floods[lane], flood_keys[rows[lane]]
                draw_years(proposal, key, tables.shape[3], room, cells[f], years.bins[thread, f], draws[f])
        for t in range(types):
            a, b = flat(tables[rows[0], t]), flat(tables[rows[1], t])
            _interleave(a, b, flat(tables[rows[2], t]), flat(tables[rows[3], t]), shaped(table, (a.size, 4)))
            vector.fill(flat(parts), 0.0)
            sample_outcomes(rules.rule, table, cells, draws, floods, shifts, state, parts, weights, losses, sums)
            vector.fill(wanted[ALL_YEARS], 1.0)
            _scale_to(weights[ALL_YEARS], wanted[ALL_YEARS])
            for lane in range(4):
                r, singles, severals = rows[lane], sums[0, lane], sums[1, lane]
                united, several = _failure_probabilities(
                    exact[r, t, 4], rules.independent, singles, severals, sums[2, lane], wanted[ALL_YEARS, lane]
                )
                wanted[NONE_FAILS, lane], wanted[ONE_FAILS, lane] = 1 - united, united - several
                wanted[SEVERAL_FAIL, lane], figures = several, out.figures[r]
                figures[TWO_OR_MORE], figures[RAW_PROBABILITY] = several, (singles + severals) / count
                figures[RAW_VARIANCE] = sums[3, lane] / count**2
                shares = shaped(figures[FIRST_PART + 4 * size * t :], (4, size))
                _set_means(exact[r, t], parts, lane, united, shares, measures)
                controls = figures[FIRST_PART + 4 * size * (types + t) :]
                for i in range(min(controls.size, 4 * size)):
                    controls[i] = flat(parts)[8 * i + lane]
            for kind in range(NONE_FAILS, SEVERAL_FAIL + 1):
                _scale_to(weights[kind], wanted[kind])
            for tally in range(5):
                kind = ALL_YEARS if tally == BACKGROUND else NONE_FAILS + (tally == FAILURE or tally == INCREMENTAL)
                shape = (count * (1 if kind == ALL_YEARS else 4 - kind), 4)
                series = 5 * t + tally
                grid, lookup = grid_of(points, series), points.lookups[series]
                weighted.measure_samples(
                    shaped(weights[kind], shape),
                    shaped(losses[NON_FAILURE if tally == BACKGROUND else tally, max(kind - 1, 0)], shape),
                    rules.thresholds[t],
                    rules.alpha,
                    grid[:-3],
                    lookup,
                    bins[: grid.size - 3],
                    scratch,
                    years.picked[thread],
                    places,
                    measures[tally],
                )
                for lane in range(min(4, keys.size - start)):
                    vector.copy(measures[tally, lane], out.measures[start + lane, series])
                    least, most = scratch[weighted.LEAST_LOSS, lane], scratch[weighted.MOST_LOSS, lane]
                    low, top = span_of(grid, lookup, least, most)
                    for g in range(low, top):
                        curve[g] = bins[g + 1, lane]
                    record_curve(points, thread, series, curve, low, top, least, most, out.curves[start + lane, series])
