"""The risk of a system in each realization, from sampled years.

Each component's own integral is a control variate: its part of a system mean is its exact mean, times the sampled ratio
of that part to its own loss. Under the additive rule the ratio is 1, and the mean is exact.

Realizations are taken four at a time, one in each element of a Float4. Those with the same year key share their sampled
years, and read their tables as whole vectors. No element affects another.
"""

import numpy as np

from totalrisk_kernels.arrays.codes import MEASURES, Measure, Risk
from totalrisk_kernels.arrays.component_plan import (
    Output,
    Points,
)
from totalrisk_kernels.arrays.system_plan import (
    FIRST_PART,
    Links,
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

from .hooks import call_wide
from .wide_years import SCRATCH_LINES
from .year_losses import PER_UNIFORM, STATE_LINES, sample_outcomes
from .years import BATCH, draw_years


@inner
def _scale_to(weights: Floats, wanted: Floats) -> None:
    """Scale each column of weights[N, 4] to sum to wanted[4], and leave in `wanted` the sums that they had.

    A column with no weight stays zero.
    """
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
    """Estimate the probabilities that any component fails and that several do, and return both.

    For independent components they follow from exact[D], the components' own probabilities. Otherwise they come from
    the weighted sums over the sampled years: of P(one fails), `singles`; of P(several fail), `severals`; of the
    components' probabilities, `chances`; and of 1, `whole`. The first two are scaled by sum(exact) / chances or, if
    failure is likelier than not, by 1 / whole. The union is kept between max(exact) and min(sum(exact), 1).
    """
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
    """Write four arrays [N] as the columns of out[N, 4]."""
    for i in range(a.size):
        out[i, 0], out[i, 1], out[i, 2], out[i, 3] = a[i], b[i], c[i], d[i]


@inner
def _set_means(exact: Floats, parts: Floats, element: int, united: float, shares: Floats, out: Floats) -> None:
    """Set the probability and mean of each risk in out[5, 4, MEASURES], for one of the four realizations.

    A component's share of a mean is its own mean in exact[5, D], times the ratio of its sampled part to its own sampled
    loss in parts[4, D, 2, 4]. shares[4, D] is overwritten with these, for the first four risks. The total is failure
    plus non-failure. `united` is the probability that any component fails.
    """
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
    """Number the sets of years of the realizations rows[4] in year_sets[4]. Neighbours with one key share a set."""
    year_sets[0] = 0
    for element in range(1, 4):
        year_sets[element] = year_sets[element - 1] + (year_keys[rows[element]] != year_keys[rows[element - 1]])


@kernel
def simulate_on_thread(
    thread: int,
    threads: int,
    proposal: Proposal,
    rules: Rules,
    links: Links,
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
    """Compute the risk of a system in each realization that this thread claims, from sampled years.

    For four realizations at a time, it draws N years of hazards (`years.draw_years`), unless it already holds them.
    Then, for each consequence type, it:

    1. finds each year's weights and losses if no component fails, one does or several do (`sample_outcomes`);
    2. estimates the probabilities of those three, and scales their weights to match;
    3. sets the means, with the components' exact means as controls;
    4. takes the other measures and the F-N curves from the weighted years.

    Parameters
    ----------
    thread, threads : int
        This thread's number, which selects its part of `years` and `points`, and how many there are.
    proposal, rules : Proposal, Rules
        How years are drawn, and how losses are combined and measured.
    links : Links
        If it has a hook, the tables are wide, and step 1 is `wide_years.sample_wide_outcomes`.
    tables : ndarray(float, shape=(R, T, D or more, Z, CELL_LINES or more))
        The components' Z states, in order of their hazard's normal score; see components/cells.py.
    exact : ndarray(float, shape=(R, T, 5, D))
        The components' own means for the first four risks, then their probabilities of failure without surges.
    keys, year_keys : ndarray(uint64, shape=(R,))
        Each realization's keys: for which components fail, and for its years of hazards.
    sharing : int
        How many realizations a thread claims at a time, a multiple of four. Not checked.
    points : Points
        With 5 T series. Each curve is added to this thread's sums, if there are any.
    years : Years
        Scratch, whose shapes set N.
    claimed : ndarray(int, shape=(1,))
        The threads' shared count of claimed realizations. Must be zero at first.
    out : Output
        Receives measures (R, 5 T, MEASURES), curves (R, 5 T, B), and figures as `SystemFigure` lists them.
    """
    types, size, count = tables.shape[1], exact.shape[3], years.draws.shape[3]
    cells, draws, table = years.cells[thread], years.draws[thread], years.table[thread]
    weights, losses = years.weights[thread], years.losses[thread]
    room, state = np.empty((2 * proposal.factor.shape[1] + 4, BATCH)), np.zeros((size + 1, STATE_LINES, 4))
    parts, shifts = np.empty((4, size, 2, 4)), np.empty((size // PER_UNIFORM + 2, 4))
    sums, wanted, measures = np.empty((4, 4)), np.empty((4, 4)), np.empty((5, 4, MEASURES))
    bins, scratch = np.empty((points.losses.size, 4)), np.empty((weighted_samples.FIGURE_LINES, 4))
    curve = np.empty(points.losses.size)
    places = np.empty(4 * weighted_samples.AT_ONCE, np.int64)
    rows, year_sets = np.empty(4, np.int64), np.empty(4, np.int64)
    wide = np.zeros((3, size + 1, STATE_LINES, 4)), np.zeros((size + 1 + links.below.size, SCRATCH_LINES, 4))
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
            elementary.fill(flat(parts), 0.0)
            if links.hook:
                call_wide(
                    links.hook,
                    (rules.rule, links, tables, t, rows, cells, draws, year_sets, shifts, wide, parts, weights, losses,
                     sums),
                )  # fmt: skip
            else:
                a, b = flat(tables[rows[0], t]), flat(tables[rows[1], t])
                _interleave(a, b, flat(tables[rows[2], t]), flat(tables[rows[3], t]), shaped(table, (a.size, 4)))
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
                    grid,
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
