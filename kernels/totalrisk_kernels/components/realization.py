"""The risk of one component in each realization: mesh, evaluate, combine, refine, measure."""

import numpy as np

from totalrisk_kernels.arrays.codes import Combine, Flag
from totalrisk_kernels.arrays.component_plan import (
    OUTCOME_LINES,
    PANEL_LINES,
    PLACE_LINES,
    Coupling,
    Export,
    Figure,
    Hooks,
    Output,
    Panel,
    Place,
    Plan,
    Points,
    Row,
    Rule,
    Work,
)
from totalrisk_kernels.functions import hazards
from totalrisk_kernels.functions.instructions import run_program
from totalrisk_kernels.integration import mesh, quadrature
from totalrisk_kernels.integration.curve_errors import watch_curves
from totalrisk_kernels.measures.fn_curves import trace_curves
from totalrisk_kernels.measures.risk_measures import measure
from totalrisk_kernels.modes import common_cause
from totalrisk_kernels.modes.joint_risks import sum_shares, weigh_outcomes
from totalrisk_kernels.numerics import elementary
from totalrisk_kernels.numerics.elementary import flat, shaped
from totalrisk_kernels.runtime.jit import Floats, Keys, borrowing, inner
from totalrisk_kernels.runtime.threads import claim

from .diagnostics import side_figures
from .hooks import call_combine, call_kinks, call_locate, call_write

_MOST_PASSES = 100
_MOST_KINK_PASSES = 8  # on the first mesh; then as many again in all, as a crossing is misplaced in a steep panel
_LARGEST_BLOCK = 16  # of realizations that a thread claims
_TAIL_TOLERANCE = 1e-4  # of the exceedance probabilities at which a system reads a component
_POINTWISE_PANELS = 56  # of five levels each, evaluated at a time


@inner
def _weigh(plan: Plan, values: Floats, edges: Floats, count: int, rows: Floats, panels: Floats) -> float:
    """rows[DENSITY] = hazard probability per unit of s, scaled to a total of 1; returns the total before scaling."""
    hazards.hazard_density(plan.hazard, values, plan.rule, rows, plan.options.stack, panels)
    source, density = rows[plan.options.stack], rows[Row.DENSITY]
    for j in range(5):
        for k in range(density.shape[1]):
            density[j, k] = source[j, k] * 0.5 * (edges[k + 1] - edges[k])
    for k in range(density.shape[1]):
        if edges[k] == edges[k + 1]:
            atom = hazards.split(plan.hazard, values, edges[k], flat(source))[1] if k < count - 1 else 0.0
            for j in range(5):
                density[j, k] = 0.5 * atom
    total = quadrature.integrate(density, plan.rule, panels[Panel.ERROR])
    weights, scale = flat(density), 1 / total
    for i in range(weights.size):
        weights[i] *= scale
    return total


@inner
def _apply_density(plan: Plan, rows: Floats) -> None:
    """Turn the probabilities given the hazard into annual ones."""
    if plan.options.freeze:
        common_cause.freeze(plan.responses, plan.options.shares, rows)
    density = flat(rows[Row.DENSITY])
    elementary.multiply(flat(rows[Row.STANDING]), density)
    for m in range(plan.responses.size):
        elementary.multiply(flat(rows[plan.options.shares + m]), density)


@inner
def _export(
    plan: Plan, values: Floats, rows: Floats, key: np.uint64, work: Work, export: Export, thread: int, r: int
) -> None:
    """Write the cells of table r from the rows of a finished mesh. Their number is a multiple of 20."""
    tails, out, d = export.tails[r], export.tables[r], export.component
    places, room = (
        shaped(export.room[thread], (PLACE_LINES, tails.size)),
        export.room[thread, PLACE_LINES * tails.size :],
    )
    mass = work.sums[thread, : rows.shape[2]]
    quadrature.integrate(rows[Row.DENSITY], plan.rule, mass)
    call_locate(export.locate, (plan.rule, rows, mass, tails, places))
    if not export.pointwise:
        call_write(export.write, (plan, rows, False, places, 0, tails.size, key, export.evenness, room, out, d))
        return
    # The mesh's rows stay, as they may serve more tables.
    free = work.rows[thread, (Row.DENSITY + 1) * rows[0].size :]
    most = min(_POINTWISE_PANELS, free.size // (5 * rows.shape[0]) & -4)
    for first in range(0, tails.size, 5 * most):
        size = min(most, (tails.size - first) // 5)
        points, panels = shaped(free, (rows.shape[0], 5, size)), shaped(work.panels[thread], (PANEL_LINES, size))
        levels = flat(points[Row.LEVEL])
        elementary.copy(places[Place.LEVEL, first : first + levels.size], levels)
        run_program(plan.code, values, points, panels, True, 0.0)
        common_cause.adjust(plan, points, False)
        call_write(
            export.write, (plan, points, True, places, first, first + levels.size, key, export.evenness, room, out, d)
        )


@borrowing
def realize_on_thread(
    thread: int,
    threads: int,
    plan: Plan,
    hooks: Hooks,
    coupling: Coupling,
    values: Floats,
    keys: Keys,
    points: Points,
    work: Work,
    export: Export,
    out: Output,
) -> None:
    """Integrate what this thread can claim of the realizations in values[R, V], into `out` and the sums of `points`."""
    options, rule, outcomes = plan.options, plan.rule, plan.outcomes
    lists, totals, pieces, scratch = work.edges[thread], work.totals[thread], work.pieces[thread], work.scratch[thread]
    edges, levels = lists[0], lists[1]
    code = plan.code[: 0 if export.pointwise else plan.code.shape[0]]
    r = end = 0
    block = (
        min(keys.size // (8 * threads) + 1, _LARGEST_BLOCK) if values.shape[0] > 1 else (keys.size - 1) // threads + 1
    )
    while True:
        r += 1
        if r >= end:
            r = claim(work.claimed, block)
            end = min(r + block, keys.size)
        if r >= keys.size:
            return
        numbers, figures = values[min(r, values.shape[0] - 1)], out.figures[r]
        if figures[Figure.PANELS]:  # It was done, and summed, before another ran out of room.
            continue
        hazards.set_ends(plan.hazard, numbers)
        count = mesh.first_mesh(
            plan.hazard, code, numbers, options.combine == Combine.COMPETING or options.freeze, lists
        )
        size = flags = evaluations = refined = 0
        miss, searches = 0.0, 0 if export.pointwise else _MOST_KINK_PASSES
        for attempt in range(_MOST_PASSES):
            size = (count + 2) & -4  # whole vectors of four
            if count < 0 or size >= edges.size:
                count = -1
                break
            elementary.fill(edges[count : size + 1], edges[count - 1])
            rows, panels = (
                shaped(work.rows[thread], (options.rows, 5, size)),
                shaped(work.panels[thread], (PANEL_LINES, size)),
            )
            sums = shaped(work.sums[thread], (outcomes.shape[0], OUTCOME_LINES, size))
            elementary.fill(panels[Panel.ROUGH], options.caution)
            elementary.fill(panels[Panel.NEED], 0.0)
            mesh.place_nodes(edges, rule[Rule.NODES], rows[Row.LEVEL])
            run_program(code, numbers, rows, panels, False, rule[Rule.NODES, 3])
            evaluations += 5 * (count - 1)
            if searches and attempt < _MOST_PASSES - 1:
                found = common_cause.kinks(plan, rows, levels)
                if hooks.kinks and not refined:
                    found = call_kinks(hooks.kinks, (plan, coupling, rows, attempt == 0, levels, found))
                if found:
                    count = mesh.merge(edges, count, levels[:found], -np.inf, np.inf, 1) if found > 0 else -1
                    searches -= 1
                    continue
            miss = abs(_weigh(plan, numbers, edges, count, rows, panels) - 1) / options.tolerance
            if miss > 1:  # The probability does not add up, though its estimated error may pass.
                quadrature.watch(rows[Row.DENSITY], rows[Row.DENSITY], False, 0.02 * options.tolerance, rule, panels)
            if export.pointwise:
                miss = max(miss, quadrature.watch_tails(rows[Row.DENSITY], _TAIL_TOLERANCE, rule, panels))
            else:
                flags = Flag.NEGATIVE_INCREMENT * common_cause.increments(plan, rows, rows[Row.DENSITY])
                if hooks.refine:
                    flags |= call_combine(hooks.refine, (plan, coupling, False, keys[r], rows, panels, scratch, pieces))
                    miss = max(miss, scratch[0])
                else:
                    common_cause.adjust(plan, rows, not options.freeze)
                if hooks.refine or options.freeze:
                    _apply_density(plan, rows)
                quadrature.sum_outcomes(outcomes, rows, rule, True, panels, sums, totals)
                miss = max(miss, quadrature.watch_outcomes(outcomes, rows, rule, options.tolerance, totals, panels))
                if not export.write and watch_curves(outcomes, rows, rule, sums, totals, panels):
                    flags |= Flag.CURVE_UNRESOLVED
            if (
                (miss <= 1 and not flags & Flag.CURVE_UNRESOLVED)
                or count > options.most_panels
                or attempt == _MOST_PASSES - 1
            ):
                break
            found, before = quadrature.panel_splits(edges, panels[Panel.NEED], levels), count
            count = mesh.merge(edges, count, levels[:found], -np.inf, np.inf, 1) if found >= 0 else -1
            if count == before:
                break
            searches, refined = searches if refined or export.pointwise else _MOST_KINK_PASSES, 1
        if count < 0:
            figures[Figure.FLAGS] = Flag.OUT_OF_ROOM
            return
        rows, panels = (
            shaped(work.rows[thread], (options.rows, 5, size)),
            shaped(work.panels[thread], (PANEL_LINES, size)),
        )
        sums = shaped(work.sums[thread], (outcomes.shape[0], OUTCOME_LINES, size))
        if hooks.finish:
            flags |= call_combine(hooks.finish, (plan, coupling, True, keys[r], rows, panels, scratch, pieces))
            _apply_density(plan, rows)
            quadrature.sum_outcomes(outcomes, rows, rule, True, panels, sums, totals)
        if options.combine == Combine.JOINT:
            weigh_outcomes(plan, coupling, rows)
            quadrature.sum_outcomes(outcomes, rows, rule, False, panels, sums, totals)
        if export.write:
            # One set of values for many tables is integrated once for a block of them.
            for n in range(r, end if values.shape[0] == 1 else r + 1):
                _export(plan, numbers, rows, keys[n], work, export, thread, n)
            r = end if values.shape[0] == 1 else r
            continue
        side_figures(plan, rows, panels, figures)
        if out.curves.shape[2]:
            kept = flat(out.curves[r])
            elementary.prefetch(kept, kept.size - 1)  # Its last line is shared with the next, and so cannot be sent.
            trace_curves(plan, rows, sums, points, work, thread)
            elementary.send(flat(work.curves[thread]), kept)
        measure(plan, rows, sums, totals, points.bands, work.curves[thread], pieces, out.measures[r])
        if options.combine == Combine.JOINT:
            sum_shares(plan, out.measures[r])
        figures[Figure.MISS], figures[Figure.PANELS], figures[Figure.EVALUATIONS], figures[Figure.FLAGS] = (
            miss,
            size,
            evaluations,
            flags,
        )
