"""The risk of a system in each realization, from sampled years.

Each component's own integral is a control: a part of a system mean is that component's exact mean, times the sampled
ratio of its part to its own loss. Under the additive rule the ratio is 1, and the mean is exact.

Realizations are taken four at a time, one in each element of a vector. Those with the same year key share their
sampled years, and read their tables as whole vectors. No element affects another.
"""

import numpy as np

from totalrisk_kernels.arrays.codes import MEASURES, Measure, Risk
from totalrisk_kernels.arrays.component_plan import (
    Output,
    Points,
)
from totalrisk_kernels.arrays.system_plan import (
    FIRST_PART,
    Proposal,
    Rules,
    SystemFigure,
    Year,
    Years,
)
from totalrisk_kernels.measures import weighted_samples
from totalrisk_kernels.measures.curve_sums import grid_of, record_curve, span_of
from totalrisk_kernels.measures.weighted_samples import Line
from totalrisk_kernels.numerics import elementary
from totalrisk_kernels.numerics.elementary import flat, shaped
from totalrisk_kernels.numerics.simd import float4, if_below, load, store
from totalrisk_kernels.runtime.jit import Floats, Ints, Keys, inner, kernel
from totalrisk_kernels.runtime.threads import claim
from totalrisk_kernels.sampling.streams import uniform

from .year_losses import PER_UNIFORM, STATE_LINES, sample_outcomes
from .years import BATCH, draw_years


@inner
def _scale_to(weights: Floats, wanted: Floats) -> None:
    """Make each element of weights[N, 4] sum to wanted[4], if any is positive; `wanted` takes their sums before."""
    total = float4(0.0)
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
def _set_means(exact: Floats, parts: Floats, element: int, united: float, shares: Floats, out: Floats) -> None:
    """The probability and mean of each risk in out[5, 4, MEASURES], and shares[4, D] of the first four means."""
    for risk in range(5):
        mean = (
            out[Risk.FAILURE, element, Measure.MEAN] + out[Risk.NON_FAILURE, element, Measure.MEAN]
            if risk == Risk.TOTAL
            else 0.0
        )
        for d in range(shares.shape[1] if risk < Risk.TOTAL else 0):
            own, part = parts[risk, d, 0, element], parts[risk, d, 1, element]
            shares[risk, d] = exact[risk, d] * (part / own if own > 0 else 1.0)
            mean += shares[risk, d]
        failing = risk == Risk.FAILURE or risk == Risk.INCREMENTAL
        out[risk, element, Measure.PROBABILITY] = united if failing else 1 - united if risk == Risk.NON_FAILURE else 1.0
        out[risk, element, Measure.MEAN] = mean


@inner
def _share_years(year_keys: Keys, rows: Ints, year_sets: Ints) -> None:
    """year_sets[4] = which set of years each of the realizations rows[4] has; neighbours with one key have the same."""
    year_sets[0] = 0
    for element in range(1, 4):
        year_sets[element] = year_sets[element - 1] + (year_keys[rows[element]] != year_keys[rows[element - 1]])


@kernel
def simulate_on_thread(
    thread: int,
    threads: int,
    proposal: Proposal,
    rules: Rules,
    tables: Floats,
    exact: Floats,
    keys: Keys,
    year_keys: Keys,
    sharing: int,
    points: Points,
    years: Years,
    claimed: Ints,
    out: Output,
) -> None:
    """This thread's realizations of tables[R, T, D, Z, CELL_LINES], into `out` and the sums of `points`.

    exact[R, T, 5, D] holds the components' own means for the first four risks, then their failure probabilities.
    A thread claims `sharing` realizations at a time, which is a multiple of four.
    """
    types, size, count = tables.shape[1], tables.shape[2], years.draws.shape[3]
    cells, draws, table = years.cells[thread], years.draws[thread], years.table[thread]
    weights, losses = years.weights[thread], years.losses[thread]
    room, state = np.empty((2 * proposal.factor.shape[1] + 4, BATCH)), np.zeros((size + 1, STATE_LINES, 4))
    parts, shifts = np.empty((4, size, 2, 4)), np.empty((size // PER_UNIFORM + 2, 4))
    sums, wanted, measures = np.empty((4, 4)), np.empty((4, 4)), np.empty((5, 4, MEASURES))
    bins, scratch = np.empty((points.losses.size, 4)), np.empty((weighted_samples.FIGURE_LINES, 4))
    curve = np.empty(points.losses.size)
    places = np.empty(4 * weighted_samples.AT_ONCE, np.int64)
    rows, year_sets = np.empty(4, np.int64), np.empty(4, np.int64)
    start = end = 0
    while True:
        start += 4
        if start >= end:
            start = claim(claimed, sharing)
            end = min(start + sharing, keys.size)
        if start >= keys.size:
            return
        held = start % sharing > 0 and year_keys[start] == year_keys[start - 4]
        for element in range(4):
            rows[element] = min(start + element, keys.size - 1)
            for line in range(shifts.shape[0]):
                shifts[line, element] = uniform(keys[rows[element]], line)
        _share_years(year_keys, rows, year_sets)
        for element in range(4):
            if year_sets[element] != year_sets[element - 1] if element else not held:
                f, key = year_sets[element], year_keys[rows[element]]
                draw_years(proposal, key, tables.shape[3], room, cells[f], years.bins[thread, f], draws[f])
        for t in range(types):
            a, b = flat(tables[rows[0], t]), flat(tables[rows[1], t])
            _interleave(a, b, flat(tables[rows[2], t]), flat(tables[rows[3], t]), shaped(table, (a.size, 4)))
            elementary.fill(flat(parts), 0.0)
            sample_outcomes(rules.rule, table, cells, draws, year_sets, shifts, state, parts, weights, losses, sums)
            elementary.fill(wanted[Year.ANY], 1.0)
            _scale_to(weights[Year.ANY], wanted[Year.ANY])
            for element in range(4):
                r, singles, severals = rows[element], sums[0, element], sums[1, element]
                united, several = _failure_probabilities(
                    exact[r, t, 4], rules.independent, singles, severals, sums[2, element], wanted[Year.ANY, element]
                )
                wanted[Year.NONE_FAILS, element], wanted[Year.ONE_FAILS, element] = 1 - united, united - several
                wanted[Year.SEVERAL_FAIL, element], figures = several, out.figures[r]
                figures[SystemFigure.TWO_OR_MORE], figures[SystemFigure.RAW_PROBABILITY] = (
                    several,
                    (singles + severals) / count,
                )
                figures[SystemFigure.RAW_VARIANCE] = sums[3, element] / count**2
                shares = shaped(figures[FIRST_PART + 4 * size * t :], (4, size))
                _set_means(exact[r, t], parts, element, united, shares, measures)
                controls = figures[FIRST_PART + 4 * size * (types + t) :]
                for i in range(min(controls.size, 4 * size)):
                    controls[i] = flat(parts)[8 * i + element]
            for kind in range(Year.NONE_FAILS, Year.SEVERAL_FAIL + 1):
                _scale_to(weights[kind], wanted[kind])
            for risk in range(5):
                kind = (
                    Year.ANY
                    if risk == Risk.BACKGROUND
                    else Year.NONE_FAILS + (risk == Risk.FAILURE or risk == Risk.INCREMENTAL)
                )
                shape = (count * (1 if kind == Year.ANY else 4 - kind), 4)
                series = 5 * t + risk
                grid, lookup = grid_of(points, series), points.lookups[series]
                weighted_samples.measure_samples(
                    shaped(weights[kind], shape),
                    shaped(losses[Risk.NON_FAILURE if risk == Risk.BACKGROUND else risk, max(kind - 1, 0)], shape),
                    rules.thresholds[t],
                    rules.alpha,
                    grid[:-3],
                    lookup,
                    bins[: grid.size - 3],
                    scratch,
                    years.picked[thread],
                    places,
                    measures[risk],
                )
                for element in range(min(4, keys.size - start)):
                    elementary.copy(measures[risk, element], out.measures[start + element, series])
                    least, most = (
                        scratch[Line.LEAST_LOSS, element],
                        scratch[Line.MOST_LOSS, element],
                    )
                    low, top = span_of(grid, lookup, least, most)
                    for g in range(low, top):
                        curve[g] = bins[g + 1, element]
                    record_curve(
                        points, thread, series, curve, low, top, least, most, out.curves[start + element, series]
                    )
