"""The risk of one component in each realization: mesh, evaluate, combine, refine, measure."""

import numpy as np

from . import adjustment, hazards, mesh, quadrature, vector
from .addresses import call_at
from .jit import Floats, Keys, borrowing, inner
from .joint_tallies import sum_shares, weigh_outcomes
from .measures import measure, trace_curves
from .plan import (
    COMPETING,
    DENSITY,
    ERROR,
    EVALUATIONS,
    FAILURE_LOSS,
    FIRST_UNADJUSTED,
    FLAGS,
    IF_EXCLUSIVE,
    IF_INDEPENDENT,
    IF_PERFECT,
    INCREMENTAL_LOSS,
    INUNDATION,
    JOINT,
    LEVEL,
    MASS,
    MISS,
    NEED,
    NEGATIVE_INCREMENT,
    NODES,
    OUT_OF_ROOM,
    PANEL_LINES,
    PANELS,
    REFINED,
    ROUGH,
    SCRATCH,
    SPARE,
    STANDING,
    STRAND_LINES,
    UNITED,
    Coupling,
    Export,
    Hooks,
    Output,
    Plan,
    Work,
)
from .program import run_program
from .threads import lane_range
from .vector import flat, shaped

_MOST_PASSES = 100
_MOST_KINK_PASSES = 8


@inner
def _weigh(plan: Plan, values: Floats, edges: Floats, count: int, rows: Floats, panels: Floats) -> float:
    """rows[DENSITY] = hazard probability per unit of s, scaled to a total of 1; returns the total before scaling."""
    hazards.hazard_density(plan.hazard, values, rows, plan.options.stack, panels)
    source, density = rows[plan.options.stack], rows[DENSITY]
    for j in range(5):
        for k in range(density.shape[1]):
            density[j, k] = source[j, k] * 0.5 * (edges[k + 1] - edges[k])
    for k in range(density.shape[1]):
        if edges[k] == edges[k + 1]:
            atom = hazards.split(plan.hazard, values, edges[k], flat(source))[1] if k < count - 1 else 0.0
            for j in range(5):
                density[j, k] = 0.5 * atom
    total = quadrature.integrate(density, plan.rule, panels[ERROR])
    weights, scale = flat(density), 1 / total
    for i in range(weights.size):
        weights[i] *= scale
    return total


@inner
def _apply_density(plan: Plan, rows: Floats) -> None:
    """Turn the probabilities given the hazard into annual ones."""
    if plan.options.freeze:
        adjustment.freeze(plan.responses, plan.options.shares, rows)
    density = flat(rows[DENSITY])
    vector.multiply(flat(rows[STANDING]), density)
    for m in range(plan.responses.size):
        vector.multiply(flat(rows[plan.options.shares + m]), density)


@inner
def _side_figures(plan: Plan, rows: Floats, panels: Floats, out: Floats) -> None:
    """Inundation, the bounds on the failure probability, and each mode's risk as if it stood alone."""
    density, rule, area = rows[DENSITY], plan.rule, panels[ERROR]
    first, second = flat(rows[SCRATCH]), flat(rows[SPARE])
    if plan.options.threshold_row >= 0:
        overtopped = quadrature.integrate_product(rows[STANDING], rows[plan.options.threshold_row], rule, area)
        out[INUNDATION] = min(quadrature.integrate_product(rows[UNITED], density, rule, area) + overtopped, 1.0)
    adjustment.independent_union(plan.responses, rows, first, second)
    out[IF_INDEPENDENT] = quadrature.integrate_product(rows[SCRATCH], density, rule, area)
    adjustment.exclusive_union(plan.responses, rows, second, flat(rows[UNITED]))
    out[IF_EXCLUSIVE] = quadrature.integrate_product(rows[SPARE], density, rule, area)
    vector.fill(second, 0.0)
    at, weights = FIRST_UNADJUSTED, flat(density)
    for m in range(plan.responses.size):
        p = flat(rows[plan.responses[m]])
        for i in range(p.size):
            first[i], second[i] = p[i] * weights[i], max(second[i], p[i])
        out[at] = quadrature.integrate(rows[SCRATCH], rule, area)
        at += 1
        for t in range(plan.losses.shape[0]):
            for loss in (FAILURE_LOSS, INCREMENTAL_LOSS):
                out[at] = 0.0
                for s in range(plan.scenarios.size):
                    mean = quadrature.integrate_product(rows[SCRATCH], rows[plan.losses[t, s, m, loss]], rule, area)
                    out[at] += plan.scenarios[s] * mean
                at += 1
    out[IF_PERFECT] = quadrature.integrate_product(rows[SPARE], density, rule, area)


@borrowing
def realize_lane(
    lane: int,
    lanes: int,
    plan: Plan,
    hooks: Hooks,
    coupling: Coupling,
    values: Floats,
    keys: Keys,
    grids: Floats,
    work: Work,
    export: Export,
    out: Output,
) -> None:
    """Integrate this lane's part of the realizations in values[R, V], on loss grids[T, G + 4], into `out`."""
    options, rule, strands = plan.options, plan.rule, plan.strands
    lists, totals, pieces, scratch = work.edges[lane], work.totals[lane], work.pieces[lane], work.scratch[lane]
    edges, levels = lists[0], lists[1]
    first, end = lane_range(lane, lanes, keys.size)
    for r in range(first, end):
        numbers, figures = values[min(r, values.shape[0] - 1)], out.figures[r]
        hazards.set_ends(plan.hazard, numbers)
        count = mesh.first_mesh(plan.hazard, plan.code, numbers, options.combine == COMPETING or options.freeze, lists)
        size = flags = evaluations = 0
        miss, searching, refined = 0.0, True, False
        for attempt in range(_MOST_PASSES):
            size = (count + 2) & -4  # whole vectors of four
            if count < 0 or size >= edges.size:
                count = -1
                break
            vector.fill(edges[count : size + 1], edges[count - 1])
            rows, panels = (
                shaped(work.rows[lane], (options.rows, 5, size)),
                shaped(work.panels[lane], (PANEL_LINES, size)),
            )
            sums = shaped(work.sums[lane], (strands.shape[0], STRAND_LINES, size))
            vector.fill(panels[ROUGH], options.caution)
            vector.fill(panels[NEED], 0.0)
            mesh.place_nodes(edges, rule[NODES], rows[LEVEL])
            run_program(plan.code, numbers, rows, panels)
            evaluations += 5 * (count - 1)
            if searching and attempt < _MOST_KINK_PASSES:
                found = adjustment.kinks(plan, rows, levels)
                if hooks.kinks:
                    found = call_at(hooks.kinks, (plan, coupling, rows, attempt == 0, levels, found))
                if found:
                    count = mesh.merge(edges, count, levels[:found], -np.inf, np.inf, 1) if found > 0 else -1
                    continue
                searching = False
            miss = abs(_weigh(plan, numbers, edges, count, rows, panels) - 1) / options.tolerance
            if miss > 1:  # The probability does not add up, though its estimated error may pass.
                quadrature.watch(rows[DENSITY], rows[DENSITY], False, 0.02 * options.tolerance, rule, panels)
            flags = NEGATIVE_INCREMENT * adjustment.increments(plan, rows, rows[DENSITY])
            if hooks.refine:
                flags |= call_at(hooks.refine, (plan, coupling, False, keys[r], rows, panels, scratch, pieces))
                miss = max(miss, scratch[0])
            else:
                adjustment.adjust(plan, rows)
            _apply_density(plan, rows)
            if export.kernel and not int(export.flags[r]) & REFINED:
                quadrature.integrate(rows[DENSITY], rule, sums[0, MASS])
                break
            quadrature.sum_strands(strands, rows, rule, True, sums, totals)
            miss = max(miss, quadrature.watch_strands(strands, rows, rule, options.tolerance, totals, panels))
            if miss <= 1 or count > options.most_panels or attempt == _MOST_PASSES - 1:
                break
            refined = True
            found, before = quadrature.panel_splits(edges, panels[NEED], levels), count
            count = mesh.merge(edges, count, levels[:found], -np.inf, np.inf, 1) if found >= 0 else -1
            if count == before:
                break
        if count < 0:
            for later in range(r, end):
                out.figures[later, FLAGS] = OUT_OF_ROOM
            return
        rows, panels = shaped(work.rows[lane], (options.rows, 5, size)), shaped(work.panels[lane], (PANEL_LINES, size))
        sums = shaped(work.sums[lane], (strands.shape[0], STRAND_LINES, size))
        if hooks.finish:
            flags |= call_at(hooks.finish, (plan, coupling, True, keys[r], rows, panels, scratch, pieces))
            _apply_density(plan, rows)
            quadrature.sum_strands(strands, rows, rule, True, sums, totals)
        if options.combine == JOINT:
            weigh_outcomes(plan, coupling, rows)
            quadrature.sum_strands(strands, rows, rule, False, sums, totals)
        if export.kernel:
            # One set of values for many tables is integrated once in each lane.
            for n in range(r, end if values.shape[0] == 1 else r + 1):
                call_at(export.kernel, (plan, rows, sums, keys[n], export.tails[n], export.tables[n], export.component))
            if values.shape[0] == 1:
                return
            continue
        measure(plan, rows, sums, totals, pieces, out.measures[r])
        if options.combine == JOINT:
            sum_shares(plan, out.measures[r])
        _side_figures(plan, rows, panels, figures)
        if out.curves.shape[2]:
            trace_curves(plan, rows, sums, grids, work.curves[lane], out.curves[r])
        figures[MISS], figures[PANELS], figures[EVALUATIONS], figures[FLAGS] = (
            miss,
            size,
            evaluations,
            flags | REFINED * refined,
        )
