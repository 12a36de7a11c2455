"""The risk of a component with a secondary hazard in each realization: a double integral, strip by strip."""

import numpy as np

from totalrisk_kernels.arrays.codes import Combine, Flag
from totalrisk_kernels.arrays.component_plan import (
    OUTCOME_LINES,
    PANEL_LINES,
    PLACE_LINES,
    Export,
    Figure,
    Hooks,
    Output,
    Plan,
    Points,
    Row,
    Work,
)
from totalrisk_kernels.arrays.coupling_plan import Coupling
from totalrisk_kernels.arrays.secondary_plan import Count, Pages, Second, Short, Strip, StripWork, Tally
from totalrisk_kernels.functions import hazards
from totalrisk_kernels.integration import mesh, quadrature, strips
from totalrisk_kernels.measures import pages as paging
from totalrisk_kernels.measures.fn_curves import trace_curves
from totalrisk_kernels.measures.risk_measures import measure
from totalrisk_kernels.modes.joint_risks import sum_shares
from totalrisk_kernels.numerics import elementary
from totalrisk_kernels.numerics.elementary import flat, shaped
from totalrisk_kernels.runtime.jit import Floats, Keys, borrowing, inner
from totalrisk_kernels.runtime.threads import claim
from totalrisk_kernels.sampling.streams import scramble

from . import slices, strip_cells, strip_sums
from .hooks import call_locate

_MOST_SWEEPS = 4


@inner
def _queue(second: Second, lists: Floats, own: StripWork) -> int:
    """Put the first strips in `own.waiting`; returns 0 or a `Short`.

    They are taken from the median upward and then downward, as the likely ones show how little the others matter.
    """
    count, lower = strips.first_strips(second, own.numbers, lists, own.done), 0
    if count < 0:
        return Short.PANELS if count == -1 else Short.STRIPS
    while lower < count - 1 and own.done[lower, Strip.HIGH_SCORE] <= 0:
        lower += 1
    for s in range(count):
        elementary.copy(own.done[s], own.waiting[s if s < lower else count - 1 - (s - lower)])
    own.counts[Count.WAITING], own.counts[Count.DONE], own.counts[Count.STORED] = count, 0, 0
    return 0


@inner
def _split(second: Second, cuts: Floats, stack: Floats, own: StripWork) -> None:
    """Put the parts of the present strip, cut at the values of s in cuts[N], in `own.waiting`."""
    strip = own.done[own.counts[Count.DONE]]
    low, high = strip[Strip.LOW_SCORE], strip[Strip.HIGH_SCORE]
    mesh.sort(cuts)
    end = high
    for n in range(cuts.size - 1, -2, -1):
        start = low + 0.5 * (1 + cuts[n]) * (high - low) if n >= 0 else low
        if n < 0 or start < end - 1e-6 * (high - low):
            strips.add_part(
                second.hazard, own.numbers, strip, start, end, stack, own.waiting[own.counts[Count.WAITING]]
            )
            own.counts[Count.WAITING], end = own.counts[Count.WAITING] + 1, start


@inner
def _evaluate_base(plan: Plan, second: Second, work: Work, own: StripWork, thread: int) -> None:
    """Fill the rows that read x alone on the base mesh, and keep the copula's terms there."""
    count, edges = own.counts[Count.EDGES], work.edges[thread, 0]
    size = slices.padded(count)
    rows, panels = (
        shaped(work.rows[thread], (plan.options.rows, 5, size)),
        shaped(work.panels[thread], (PANEL_LINES, size)),
    )
    elementary.copy(own.base[:count], edges)
    slices.evaluate_mesh(plan, second, own.numbers, edges, count, rows, panels)
    slices.locate_panels(own.base[:count], edges, count, rows[Row.SPARE])
    slices.keep_marginal(plan, second, own, rows[Row.SPARE], False, rows, panels)
    own.counts[Count.ON_BASE] = 1


@inner
def _sweep(
    plan: Plan,
    second: Second,
    hooks: Hooks,
    coupling: Coupling,
    key: np.uint64,
    sweep: int,
    exported: bool,
    work: Work,
    own: StripWork,
    pages: Pages,
    thread: int,
    figures: Floats,
) -> int:
    """Integrate every strip, into the pages or, if `exported`, into blocks that stay; returns 0 or a `Short`."""
    lists, counts, tallies = work.edges[thread], own.counts, own.tallies
    short = _queue(second, lists, own)
    if short:
        return short
    if sweep == 0:
        slices.place_slices(plan, second, own.waiting[counts[Count.WAITING] - 1], own, lists[1])
        if not slices.base_mesh(plan, second, hooks, coupling, work, own, thread):
            return Short.PANELS
    _evaluate_base(plan, second, work, own, thread)
    if not exported and not paging.start(pages, slices.padded(counts[Count.EDGES]), second.lined):
        return Short.PAGES
    elementary.fill(flat(tallies[Tally.TOTAL : Tally.ERROR + 1]), 0.0)
    elementary.fill(flat(own.by_panel[: counts[Count.EDGES] + 4 if second.traced else 0]), 0.0)
    elementary.fill(figures, 0.0)
    while counts[Count.WAITING]:
        counts[Count.WAITING] -= 1
        s = counts[Count.DONE]
        if s == own.done.shape[0]:
            return Short.STRIPS
        elementary.copy(own.waiting[counts[Count.WAITING]], own.done[s])
        status, detail = strip_sums.integrate_strip(
            plan, second, hooks, coupling, scramble(key, s), sweep, work, own, thread
        )
        if status == strip_sums.SPLIT:
            if counts[Count.WAITING] + detail >= own.waiting.shape[0]:
                return Short.STRIPS
            _split(second, lists[1, :detail], lists[2], own)
            continue
        if status != strip_sums.DONE:
            return status
        rows = shaped(work.rows[thread], (plan.options.rows, 5, int(own.done[s, Strip.PANELS])))
        if not exported and not strip_sums.add_lines(plan, second, detail > 0, rows, own, pages):
            return Short.PAGES
        if second.traced:
            strip_sums.trace_strip(plan, second, own, lists[1])
        for n in range(tallies.shape[1]):
            tallies[Tally.TOTAL, n] += tallies[Tally.OWN, n]
            tallies[Tally.ERROR, n] += tallies[Tally.OWN_ERROR, n]
        for n in range(0 if exported else own.figures.shape[1]):
            figures[n] += own.figures[1, n]
        own.done[s, Strip.START], counts[Count.DONE] = counts[Count.STORED], s + 1
        counts[Count.STORED] += strip_sums.block_rows(plan, second) * rows[0].size if exported else 0
    fits = counts[Count.STORED] + strip_cells.room_for(plan, counts[Count.DONE]) <= own.store.size
    return 0 if fits or not exported else Short.STORE


@inner
def _miss(plan: Plan, tallies: Floats) -> float:
    """The greatest estimated error of a finished sweep over the allowed. Its totals become those expected."""
    miss = 0.0
    strip_sums.allow(plan, tallies[Tally.TOTAL], tallies[Tally.ALLOWED])
    for n in range(2 * plan.outcomes.shape[0] + 1):
        miss = max(miss, tallies[Tally.ERROR, n] / tallies[Tally.ALLOWED, n])
    elementary.copy(tallies[Tally.TOTAL], tallies[Tally.EXPECTED])
    return miss


@inner
def _measure(
    plan: Plan, second: Second, points: Points, work: Work, pages: Pages, thread: int, out: Output, r: int
) -> None:
    """Trace the F-N curves of realization r and measure its risks, with its pages for outcomes."""
    count, rows = paging.list_pages(plan, second.lined, pages), paging.page_rows(pages)
    paged = Plan(
        hazard=plan.hazard,
        code=plan.code,
        responses=plan.responses,
        breaches=plan.breaches,
        losses=plan.losses,
        scenarios=plan.scenarios,
        outcomes=pages.outcomes[:count],
        weights=pages.weights[:count],
        risks=pages.risks,
        thresholds=plan.thresholds,
        rule=plan.rule,
        options=plan.options,
    )
    sums = shaped(pages.sums, (count, OUTCOME_LINES, rows.shape[2]))
    panels = shaped(work.panels[thread], (PANEL_LINES, rows.shape[2]))
    quadrature.sum_outcomes(paged.outcomes, rows, plan.rule, False, panels, sums, pages.totals)
    if out.curves.shape[2]:
        trace_curves(paged, rows, sums, points, work, thread, out.figures[r])
        elementary.send(flat(work.curves[thread]), flat(out.curves[r]))
    measure(paged, rows, sums, pages.totals, points.bands, work.curves[thread], pages.pieces, out.measures[r])
    if plan.options.combine == Combine.JOINT:
        sum_shares(plan, out.measures[r])


@inner
def _export(
    plan: Plan, second: Second, key: np.uint64, work: Work, own: StripWork, export: Export, thread: int, r: int
) -> None:
    """Write this component's cells of table r. The rows must be those that `_evaluate_base` left."""
    rows = shaped(work.rows[thread], (plan.options.rows, 5, slices.padded(own.counts[Count.EDGES])))
    mass, places = work.sums[thread, : rows.shape[2]], shaped(export.room[thread], (PLACE_LINES, export.tails.shape[1]))
    quadrature.integrate(rows[Row.DENSITY], plan.rule, mass)
    call_locate(export.locate, (plan.rule, rows, mass, export.tails[r], places))
    strip_cells.write_states(plan, second, own, places, key, export.evenness, export.component, export.tables[r])


@borrowing
def realize_pairs_on_thread(
    thread: int,
    threads: int,
    plan: Plan,
    second: Second,
    hooks: Hooks,
    coupling: Coupling,
    values: Floats,
    keys: Keys,
    points: Points,
    work: Work,
    strip_work: StripWork,
    all_pages: Pages,
    export: Export,
    out: Output,
) -> None:
    """Compute the risk of one component with a secondary hazard y, in each realization that this thread claims.

    An outcome's mean is the integral over y of the integral over x, given y, that `realize_on_thread` finds.

    1. Cut the normal score of y into strips (`strips.first_strips`), and refine a base mesh of x at the median y.
    2. Integrate each strip, refining its own mesh or splitting it (`strip_sums.integrate_strip`). Write its outcomes
       to pages (measures/pages.py).
    3. A strip is judged against a guess at the totals. If the summed errors then miss the tolerance, go back to 2 with
       the totals found. After _MOST_SWEEPS, Figure.MISS is left above 1.
    4. Trace the F-N curves and measure the risks from the pages. If `export.write` is set, draw the states that a
       system reads from the strips instead.

    Parameters
    ----------
    second : Second
        The secondary hazard, and the parts of the plan's code.
    strip_work, all_pages : StripWork, Pages
        More scratch. If a realization outgrows any, its Figure.MISS says which, as a `Short`.
    thread, threads, plan, hooks, coupling, values, keys, points, work, export, out
        As for `realize_on_thread`. `values` is not changed, and an export's tables must be wide.
    """
    t, w, p = thread, strip_work, all_pages
    own = StripWork(
        w.numbers[t],
        w.base[t],
        w.marginal[t],
        w.nodes[t],
        w.waiting[t],
        w.done[t],
        w.counts[t],
        w.tallies[t],
        w.gaps[t],
        w.figures[t],
        w.store[t],
        w.by_panel[t],
        w.by_strip[t],
    )
    pages = Pages(
        p.rows[t], p.sums[t], p.totals[t], p.owners[t], p.outcomes[t], p.weights[t], p.risks[t], p.pieces[t], p.open[t]
    )
    exported, known, miss = export.write != 0, False, 0.0
    while True:
        r = claim(work.claimed, 1)
        if r >= keys.size:
            return
        figures = out.figures[r]
        if figures[Figure.PANELS]:  # Done and summed by an earlier call, in which another ran out of room.
            continue
        if not known:
            elementary.copy(values[min(r, values.shape[0] - 1)], own.numbers)
            hazards.set_ends(plan.hazard, own.numbers)
            hazards.set_ends(second.hazard, own.numbers)
            elementary.fill(flat(own.tallies), 0.0)
            own.counts[Count.FLAGS] = own.counts[Count.EVALUATIONS] = 0
            for sweep in range(_MOST_SWEEPS):
                short = _sweep(plan, second, hooks, coupling, keys[r], sweep, exported, work, own, pages, t, figures)
                if short:
                    figures[Figure.FLAGS], figures[Figure.MISS] = Flag.OUT_OF_ROOM, short
                    return
                miss = _miss(plan, own.tallies)
                if miss <= 1:
                    break
            if exported or second.traced:
                _evaluate_base(plan, second, work, own, thread)
        if exported:
            _export(plan, second, keys[r], work, own, export, thread, r)
            known = values.shape[0] == 1  # One set of values for many tables is integrated once.
        else:
            _measure(plan, second, points, work, pages, thread, out, r)
        figures[Figure.INUNDATION] = min(figures[Figure.INUNDATION], 1.0)
        figures[Figure.MISS], figures[Figure.PANELS] = miss, slices.padded(own.counts[Count.EDGES])
        figures[Figure.EVALUATIONS], figures[Figure.FLAGS] = own.counts[Count.EVALUATIONS], own.counts[Count.FLAGS]
