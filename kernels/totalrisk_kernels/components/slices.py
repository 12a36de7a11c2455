"""The slices of a component with a secondary hazard: the base mesh, and the rows of one slice on a strip's mesh."""

import numpy as np

from totalrisk_kernels.arrays.codes import Combine, Flag, Tie
from totalrisk_kernels.arrays.component_plan import (
    OUTCOME_LINES,
    PANEL_LINES,
    Hooks,
    Panel,
    Plan,
    Row,
    Rule,
    Total,
    Work,
)
from totalrisk_kernels.arrays.coupling_plan import Coupling
from totalrisk_kernels.arrays.secondary_plan import Count, Head, Second, Strip, StripWork, Tally
from totalrisk_kernels.functions import copulas, hazards, surfaces
from totalrisk_kernels.functions.instructions import run_program
from totalrisk_kernels.integration import mesh, quadrature, strips
from totalrisk_kernels.integration.curve_errors import watch_curves
from totalrisk_kernels.integration.new_edges import panel_splits
from totalrisk_kernels.modes import breaches, common_cause
from totalrisk_kernels.modes.joint_risks import weigh_outcomes
from totalrisk_kernels.numerics import elementary
from totalrisk_kernels.numerics.elementary import flat, shaped
from totalrisk_kernels.runtime.jit import Floats, Ints, inner, pasted

from .hooks import call_combine, call_kinks
from .realization import apply_density, weigh

_BASE_PASSES, _BASE_SEARCHES = 40, 4
_BASE_SHARE = 0.1  # of the tolerance, so that the base mesh serves most strips as it is


@pasted
def padded(count: int) -> int:
    """The number of panels, in whole vectors of four, of a mesh of `count` edges."""
    return (count + 2) & -4


@inner
def place_slices(plan: Plan, second: Second, strip: Floats, own: StripWork, room: Floats) -> float:
    """Write a strip's weights, and fill `own.nodes` with y and all that reads it alone, at the strip's slices.

    Returns what `strips.slice_weights` does. `room` is scratch.
    """
    low, high = strip[Strip.LOW_SCORE], strip[Strip.HIGH_SCORE]
    for i in range(5):
        level = strips.level_at(second.hazard, own.numbers, strips.node_score(low, high, i, plan.rule), strip, room)
        elementary.fill(own.nodes[Row.LEVEL, i], level)
        elementary.fill(own.nodes[second.level_rows[0], i], level)
    run_program(second.code, own.numbers, own.nodes, shaped(room, (PANEL_LINES, 4)), False, 0.0)
    if strip[Strip.LOW] < strip[Strip.HIGH]:
        return strips.slice_weights(low, high, plan.rule, strip[Strip.WEIGHTS :])
    for i in range(5):
        strip[Strip.WEIGHTS + i] = 0.5 * plan.rule[Rule.WEIGHTS, i] * strips.probability(low, high)
    return 0.0


@inner
def cut_surfaces(second: Second, i: int, own: StripWork) -> None:
    """Cut the surfaces at slice i of the strip that was last placed."""
    surfaces.cut(second.surfaces, own.nodes[Row.LEVEL, i, 0], own.nodes[Row.LEVEL, 2, 0], own.numbers)


@inner
def evaluate_slice(plan: Plan, second: Second, i: int, own: StripWork, rows: Floats, panels: Floats) -> None:
    """Fill the rows that read y, at slice i of the strip that was last placed."""
    cut_surfaces(second, i, own)
    for row in second.level_rows:
        elementary.fill(flat(rows[row]), own.nodes[row, i, 0])
    run_program(plan.code[second.shared_start :], own.numbers, rows, panels, False, plan.rule[Rule.NODES, 3])


@inner
def evaluate_mesh(
    plan: Plan, second: Second, numbers: Floats, edges: Floats, count: int, rows: Floats, panels: Floats
) -> float:
    """Place the nodes of a mesh, and fill the rows that read x alone and its own density; returns that integral."""
    elementary.fill(edges[count : rows.shape[2] + 1], edges[count - 1])
    elementary.fill(panels[Panel.ROUGH], plan.options.caution)
    mesh.place_nodes(edges, plan.rule[Rule.NODES], rows[Row.LEVEL])
    run_program(plan.code[: second.own_end], numbers, rows, panels, False, plan.rule[Rule.NODES, 3])
    return weigh(plan, numbers, edges, count, rows, panels)


@inner
def locate_panels(base: Floats, edges: Floats, count: int, head: Floats) -> None:
    """Fill the `Head` [5, P] of a mesh of `count` edges, which has all those of `base`."""
    home = 0
    for k in range(head.shape[1]):
        left, right = edges[min(k, count - 1)], edges[min(k + 1, count - 1)]
        inside = k < count - 1
        head[Head.LEFT, k], head[Head.RIGHT, k], head[Head.HOME, k] = left, right, home if inside else base.size - 1
        head[Head.WHOLE, k] = inside and left == base[home] and right == base[home + 1]
        home += inside and right == base[home + 1]


@inner
def keep_marginal(
    plan: Plan, second: Second, own: StripWork, head: Floats, known: bool, rows: Floats, panels: Floats
) -> None:
    """Keep what no slice changes on a new mesh: the density of x, the copula's terms, and Panel.ROUGH.

    `own.marginal` holds those as [4, 5, P] in its first half and a bit, and the base mesh's terms at its end. They are
    taken from there for whole panels if `known`, and otherwise put there.
    """
    size, home_size = rows.shape[2], padded(own.counts[Count.EDGES])
    kept, home = shaped(own.marginal, (4, 5, size)), shaped(own.marginal[-10 * home_size :], (2, 5, home_size))
    elementary.copy(flat(rows[Row.DENSITY]), flat(kept[0]))
    elementary.copy(panels[Panel.ROUGH], kept[3, 0])
    for k in range(size if second.tie != Tie.NONE else 0):
        level, b = rows[Row.LEVEL, :, k], int(head[Head.HOME, k])
        atom = level[0] == level[4]  # Its nodes all take the terms of its upper end, so its density stays level.
        for j in range(5):
            if known and head[Head.WHOLE, k]:
                kept[1, j, k], kept[2, j, k] = home[0, j, b], home[1, j, b]
            elif k and ((j == 0 and not atom) or b == own.counts[Count.EDGES] - 1):
                kept[1, j, k], kept[2, j, k] = kept[1, 4, k - 1], kept[2, 4, k - 1]
            else:
                below, at, above = hazards.split(plan.hazard, own.numbers, level[j], flat(rows[Row.SCRATCH]))
                passed = at if atom else 0.0
                kept[1, j, k], kept[2, j, k] = copulas.terms(
                    second.tie, second.theta, below + passed, above + (at - passed)
                )
    if not known:
        elementary.copy(flat(kept[1:3]), flat(home))


@inner
def weigh_slice(plan: Plan, second: Second, strip: Floats, i: int, own: StripWork, rows: Floats) -> None:
    """Fill Row.DENSITY with that of x in slice i of a strip. For an atom of y, that is the mean over all its scores."""
    kept, density = shaped(own.marginal, (3, 5, rows.shape[2])), rows[Row.DENSITY]
    if second.tie == Tie.NONE:
        elementary.copy(flat(kept[0]), flat(density))
        return
    low, high, room = strip[Strip.LOW_SCORE], strip[Strip.HIGH_SCORE], flat(rows[Row.UNITED :])
    elementary.fill(flat(density), 0.0)
    if strip[Strip.LOW] < strip[Strip.HIGH]:
        z = strips.node_score(low, high, i, plan.rule)
        copulas.add_conditional(second.tie, second.theta, z, 1.0, kept, plan.rule, room, density)
        return
    parts, weights = strips.first_parts(low, high) * second.sharpness * second.strip_parts, room[8 * rows.shape[2] :]
    whole, carried = max(strips.probability(low, high), 1e-300), 0.0
    for part in range(parts):
        start, end = strips.score_between(low, high, part, parts), strips.score_between(low, high, part + 1, parts)
        strips.slice_weights(start, end, plan.rule, weights)
        weights[0], carried = weights[0] + carried, weights[4]
        for j in range(5 if part == parts - 1 else 4):
            z = strips.node_score(start, end, j, plan.rule)
            copulas.add_conditional(second.tie, second.theta, z, weights[j] / whole, kept, plan.rule, room, density)


@inner
def find_kinks(plan: Plan, hooks: Hooks, coupling: Coupling, first: bool, rows: Floats, out: Floats) -> int:
    """List the levels inside panels at which a slice bends; returns their number, or -1 if `out` is full."""
    found = common_cause.kinks(plan, rows, out)
    return call_kinks(hooks.kinks, (plan, coupling, rows, first, out, found)) if hooks.kinks else found


@inner
def combine(
    plan: Plan,
    hooks: Hooks,
    coupling: Coupling,
    key: np.uint64,
    final: bool,
    rows: Floats,
    panels: Floats,
    scratch: Floats,
    pieces: Ints,
) -> tuple[int, float]:
    """Combine the modes in one slice, as steps 5 and, if `final`, 7 of `realize_on_thread` do.

    Returns bits of Flag, and the coupling's own estimated error over the allowed.
    """
    flags, miss = Flag.NEGATIVE_INCREMENT * common_cause.increments(plan, rows, rows[Row.DENSITY]), 0.0
    if hooks.refine:
        flags |= call_combine(hooks.refine, (plan, coupling, False, key, rows, panels, scratch, pieces))
        miss = scratch[0]
    else:
        common_cause.adjust(plan, rows, not plan.options.freeze)
    if hooks.refine or plan.options.freeze:
        apply_density(plan, rows)
    breaches.split(plan, rows)
    if final and hooks.finish:
        flags |= call_combine(hooks.finish, (plan, coupling, True, key, rows, panels, scratch, pieces))
        apply_density(plan, rows)
        breaches.split(plan, rows)
    if final and plan.options.combine == Combine.JOINT:
        weigh_outcomes(plan, coupling, rows)
    return flags, miss


@inner
def base_mesh(
    plan: Plan, second: Second, hooks: Hooks, coupling: Coupling, work: Work, own: StripWork, thread: int
) -> bool:
    """Build the mesh from which every strip starts, and guess each integral; returns whether there was room.

    It is refined for the first slice of the strip that was last placed, under the primary hazard's own density. It goes
    to `own.base`, and the guesses to Tally.EXPECTED.
    """
    options, rule, outcomes, lists = plan.options, plan.rule, plan.outcomes, work.edges[thread]
    edges, levels, totals, tolerance = lists[0], lists[1], work.totals[thread], _BASE_SHARE * plan.options.tolerance
    cut_surfaces(second, 0, own)
    count = mesh.first_mesh(
        plan.hazard, plan.code, own.numbers, options.combine == Combine.COMPETING or options.freeze, False, lists
    )
    searches = _BASE_SEARCHES
    for attempt in range(_BASE_PASSES):
        size = padded(count)
        if count < 0 or size >= edges.size:
            return False
        rows = shaped(work.rows[thread], (options.rows, 5, size))
        panels = shaped(work.panels[thread], (PANEL_LINES, size))
        sums = shaped(work.sums[thread], (outcomes.shape[0], OUTCOME_LINES, size))
        miss = abs(evaluate_mesh(plan, second, own.numbers, edges, count, rows, panels) - 1) / tolerance
        evaluate_slice(plan, second, 0, own, rows, panels)
        own.counts[Count.EVALUATIONS] += 5 * (count - 1)
        found = find_kinks(plan, hooks, coupling, attempt == 0, rows, levels) if searches else 0
        searches -= found != 0
        if not found:
            elementary.fill(panels[Panel.NEED], 0.0)
            if miss > 1:
                quadrature.watch(rows[Row.DENSITY], rows[Row.DENSITY], False, 0.02 * tolerance, rule, panels)
            key, scratch, pieces = np.uint64(0), work.scratch[thread], work.pieces[thread]
            miss = max(miss, combine(plan, hooks, coupling, key, False, rows, panels, scratch, pieces)[1])
            quadrature.sum_outcomes(outcomes, rows, rule, True, panels, sums, totals)
            miss = max(miss, quadrature.watch_outcomes(outcomes, rows, rule, tolerance, totals, panels))
            coarse = watch_curves(outcomes, rows, rule, sums, totals, panels)
            if (miss <= 1 and not coarse) or count > options.most_panels or attempt == _BASE_PASSES - 1:
                break
            found = panel_splits(edges, panels[Panel.NEED], levels)
        count = mesh.merge(edges, count, levels[:found], -np.inf, np.inf, 1) if found >= 0 else -1
    if count * second.panel_parts + 4 > edges.size:
        return False
    own.base[0], kept = edges[0], 1
    for k in range(count - 1):
        for part in range(1, second.panel_parts):
            level = edges[k] + (edges[k + 1] - edges[k]) * part / second.panel_parts
            own.base[kept] = level
            kept += own.base[kept - 1] < level < edges[k + 1]
        own.base[kept] = edges[k + 1]
        kept += 1
    own.counts[Count.EDGES] = kept
    elementary.fill(own.tallies[Tally.EXPECTED], 0.0)
    for o in range(outcomes.shape[0]):
        for line in range(Total.MOMENT + 1 if outcomes[o].watch else 0):
            own.tallies[Tally.EXPECTED, 2 * o + line] = totals[o, line]
    return True
