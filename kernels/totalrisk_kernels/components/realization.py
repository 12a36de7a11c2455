"""The risk of one component in each realization: mesh, evaluate, combine, refine, measure."""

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
    Panel,
    Place,
    Plan,
    Points,
    Row,
    Rule,
    Work,
)
from totalrisk_kernels.arrays.coupling_plan import Coupling
from totalrisk_kernels.functions import hazards
from totalrisk_kernels.functions.instructions import run_program
from totalrisk_kernels.functions.long_hazards import average_density
from totalrisk_kernels.integration import mesh, quadrature
from totalrisk_kernels.integration.curve_errors import watch_curves
from totalrisk_kernels.integration.new_edges import panel_splits
from totalrisk_kernels.measures.fn_curves import trace_curves
from totalrisk_kernels.measures.risk_measures import measure
from totalrisk_kernels.modes import breaches, common_cause
from totalrisk_kernels.modes.joint_risks import sum_shares, weigh_outcomes
from totalrisk_kernels.numerics import elementary
from totalrisk_kernels.numerics.doubles import STRIDE
from totalrisk_kernels.numerics.elementary import flat, shaped
from totalrisk_kernels.runtime.jit import Floats, Keys, borrowing, inner
from totalrisk_kernels.runtime.threads import claim

from .diagnostics import side_figures
from .hooks import call_combine, call_kinks, call_locate, call_write

_MOST_PASSES = 100
_MOST_KINK_PASSES = 8  # on the first mesh, and as many more while refining, as a steep panel misplaces a crossing
_MOST_AHEAD = 2048  # of the next realization's values that are brought into the cache
_LARGEST_BLOCK = 16  # of realizations that a thread claims
_TAIL_TOLERANCE = 1e-4  # of the exceedance probabilities at which a system reads a component
_POINTWISE_PANELS = 56  # of five levels each, evaluated at a time


@inner
def weigh(plan: Plan, values: Floats, edges: Floats, count: int, rows: Floats, panels: Floats) -> float:
    """Fill Row.DENSITY with the hazard's probability per unit of s, scaled so that it integrates to 1.

    A panel of no width gets the probability that sits on its level, unless it is padding, which starts after the first
    `count` edges. Returns the integral before scaling, whose distance from 1 measures the mesh's error.
    """
    hazards.hazard_density(plan.hazard, values, plan.rule, rows, plan.options.stack, panels)
    source, density = rows[plan.options.stack], rows[Row.DENSITY]
    if plan.options.merging:
        average_density(plan.hazard[0], values[plan.hazard[0].at :], edges, plan.rule, source)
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
def apply_density(plan: Plan, rows: Floats) -> None:
    """Turn Row.STANDING and the modes' shares from conditional into annual probabilities, after any freezing."""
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
    """Write this component's cells of table r, from the rows of a finished mesh.

    The number of cells is a multiple of 20, so that they fill whole vectors of four panels with five nodes each. If the
    export is pointwise, the functions are evaluated at the cells' own levels, a batch at a time.
    """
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
        breaches.split(plan, points)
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
    """Compute the risk of one component in each realization that this thread claims.

    An outcome's mean is the integral over the hazard of density x conditional probability x loss. It is found by
    adaptive quadrature on panels of five nodes. Threads claim blocks of realizations from `work.claimed` until none is
    left, and take each through these steps:

    1. Mesh. Cut the hazard axis at the knots of the hazard and of every function (`mesh.first_mesh`).
    2. Evaluate. Place the nodes, and run the plan's instructions to get every response and loss there.
    3. Find kinks. Where a maximum changes sides inside a panel, as when a failure loss crosses the non-failure loss,
       add an edge and go back to 2. The number of these searches is limited.
    4. Weigh. Compute the hazard's density, scaled to a total of 1.
    5. Combine. Compute the incremental losses, each mode's adjusted probability and the probability that none fails,
       and make those annual. Dependent modes are taken as independent here; see modes/coupling.py. Then split each
       mode's probability among its breaches.
    6. Refine. Integrate the watched outcomes and estimate their errors. If one is over the tolerance, or a panel is too
       coarse for an F-N curve, split the panels at fault and go back to 2. Refining also ends at `options.most_panels`,
       after _MOST_PASSES, or when no edge is added; Figure.MISS may then be above 1.
    7. Finish. On the final mesh, combine dependent modes and fill any buckets. Integrate the outcomes of joint modes.
    8. Measure. Write the side figures, the F-N curves and each risk's measures. If `export.write` is set, write the
       cells that a system reads instead.

    A pointwise export needs only the hazard's mesh. It skips 3 and 5, and refines on the hazard's exceedance
    probabilities alone. No result depends on which thread computes it. Nothing is allocated, and no shape is checked.

    Parameters
    ----------
    thread, threads : int
        This thread's number, which selects its part of `work` and `points`, and how many there are.
    plan : Plan
        The component.
    hooks, coupling : Hooks, Coupling
        From `hooks.coupling_hooks`, and the coupling given to it. Without one, zeros and NO_COUPLING.
    values : ndarray(float, shape=(R or 1, V))
        The numbers that the instructions read in each realization. A single row serves them all. `hazards.set_ends`
        stores the ends of parametric hazards in it.
    keys : ndarray(uint64, shape=(R,))
        Each realization's key, for lattice shifts and the draws of cells.
    points : Points
        The losses at which F-N curves are wanted. Each curve is added to this thread's sums, if there are any.
    work : Work
        Scratch. `claimed` and `fine` must be zero at first.
    export : Export
        Where the cells go, or NO_EXPORT.
    out : Output
        Receives the results; curves are skipped if it has no points for them. `figures` must be zero at first, as a
        realization whose Figure.PANELS is set is skipped. If a mesh outgrows `work`, that realization's Figure.FLAGS
        becomes Flag.OUT_OF_ROOM and the thread returns. The caller then clears those figures and calls again with more
        room.

    References
    ----------
    Smith, C. H., Fields, W. L. and Margo, D. A. (2023). Quantitative Risk Analysis with the RMC-TotalRisk Software
        (draft). USACE Risk Management Center.
    """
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
        if figures[Figure.PANELS]:  # Done and summed by an earlier call, in which another ran out of room.
            continue
        for ahead in range(0, min(numbers.size, _MOST_AHEAD), 8):
            elementary.prefetch(numbers, numbers.size + ahead)
        hazards.set_ends(plan.hazard, numbers)
        from_below = options.combine == Combine.COMPETING or options.freeze
        count = mesh.first_mesh(plan.hazard, code, numbers, from_below, options.merging, lists)
        size = flags = evaluations = refined = 0
        miss, searches = 0.0, 0 if export.pointwise else _MOST_KINK_PASSES
        for attempt in range(_MOST_PASSES):
            size = (count + STRIDE - 2) & -STRIDE  # whole vectors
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
            miss = abs(weigh(plan, numbers, edges, count, rows, panels) - 1) / options.tolerance
            if miss > 1:  # The density does not integrate to 1, even if its estimated error is small.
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
                    apply_density(plan, rows)
                breaches.split(plan, rows)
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
            found, before = panel_splits(edges, panels[Panel.NEED], levels), count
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
            apply_density(plan, rows)
            breaches.split(plan, rows)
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
            # The last cache line is shared with the next realization, so `send` must write it through the cache.
            elementary.prefetch(kept, kept.size - 1)
            trace_curves(plan, rows, sums, points, work, thread, figures)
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
