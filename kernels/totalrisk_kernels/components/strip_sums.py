"""One strip of a component with a secondary hazard: its integrals, their errors, and what it leaves when it is done."""

import math

import numpy as np

from totalrisk_kernels.arrays.codes import Watch
from totalrisk_kernels.arrays.component_plan import (
    PANEL_LINES,
    Figure,
    Hooks,
    Panel,
    Plan,
    Row,
    Rule,
    Work,
)
from totalrisk_kernels.arrays.coupling_plan import Coupling
from totalrisk_kernels.arrays.secondary_plan import Count, Head, Pages, Second, Short, Strip, StripWork, Tally, Varies
from totalrisk_kernels.integration import mesh, quadrature
from totalrisk_kernels.integration.curve_errors import fifth_term
from totalrisk_kernels.integration.new_edges import panel_splits
from totalrisk_kernels.measures import pages as paging
from totalrisk_kernels.numerics import elementary
from totalrisk_kernels.numerics.elementary import flat, shaped
from totalrisk_kernels.numerics.polynomials import crossing, through
from totalrisk_kernels.numerics.simd import across, float4, load, lowest, store
from totalrisk_kernels.runtime.jit import Floats, inner, pasted
from totalrisk_kernels.sampling.streams import scramble

from . import slices
from .diagnostics import side_figures

DONE, SPLIT = 0, -1  # what `integrate_strip` returns, unless it is a Short

_MOST_PASSES, _MOST_DEPTH, _MOST_STRIPS = 40, 40, 4000
_OWN_SHARE, _WHOLE_SHARE = 0.25, 0.015  # of the tolerance, in each direction: on the strip's integral, and on the total
_POOL_SLACK, _LEAST_ERROR = 1e-9, 1e-30
_SMOOTH, _BENT = 0.01, 0.2  # the least share of a null rule across the slices that counts as error
_ORDINATE = 1e-3  # of an outcome's probability
_NEAR_END = 1e-3  # in s; a crossing as near as this to a strip's end is taken to be at it


@pasted
def block_rows(plan: Plan, second: Second) -> int:
    """The number of rows in a strip's block; see `Head`."""
    return 1 + 2 * len(plan.outcomes) + 5 * len(second.kept_rows)


@pasted
def kept_slices(plan: Plan, second: Second, block: Floats) -> Floats:
    """A view [5, K, 5, P] of the rows that a block keeps of each slice."""
    return shaped(block[1 + 2 * plan.outcomes.shape[0] :], (5, second.kept_rows.size, 5, block.shape[2]))


@inner
def _gather(plan: Plan, second: Second, i: int, weight: float, rows: Floats, block: Floats, tallies: Floats) -> None:
    """Add slice i, whose probability is `weight`, to a strip's block, and note its own integrals."""
    size, kept = rows.shape[2], kept_slices(plan, second, block)
    for o in range(plan.outcomes.shape[0]):
        chance, loss = rows[plan.outcomes[o].chance], rows[plan.outcomes[o].loss]
        summed, moments, mass, moment = block[1 + 2 * o], block[2 + 2 * o], 0.0, 0.0
        for j in range(5):
            area = product = float4(0.0)
            for k in range(j * size, (j + 1) * size, 4):
                p = load(chance, k)
                lost = p * load(loss, k)
                area, product = area + p, product + lost
                store(summed, k, load(summed, k) + weight * p if i else weight * p)
                store(moments, k, load(moments, k) + weight * lost if i else weight * lost)
            mass += plan.rule[Rule.WEIGHTS, j] * across(area)
            moment += plan.rule[Rule.WEIGHTS, j] * across(product)
        tallies[Tally.SLICES + i, 2 * o], tallies[Tally.SLICES + i, 2 * o + 1] = mass, moment
    for n in range(second.kept_rows.size):
        elementary.copy(flat(rows[second.kept_rows[n]]), flat(kept[i, n]))


@inner
def _note_gaps(second: Second, i: int, rows: Floats, gaps: Floats) -> None:
    """Note the least and the greatest difference of each pair of losses in slice i."""
    for n in range(second.pairs.shape[0]):
        f, g = rows[second.pairs[n, 0]], rows[second.pairs[n, 1]]
        least, most = float4(math.inf), float4(-math.inf)
        for k in range(0, f.size, 4):
            least, most = min(least, load(f, k) - load(g, k)), max(most, load(f, k) - load(g, k))
        gaps[n, 0, i], gaps[n, 1, i] = lowest(least), -lowest(0.0 - most)


@inner
def _crossings(gaps: Floats, rule: Floats, out: Floats) -> int:
    """List the s across a strip at which a pair of losses starts or ceases to cross; returns their number."""
    found = 0
    for gap in shaped(gaps, (2 * gaps.shape[0], 5)):
        noise = 1e-12 * (abs(gap[0]) + abs(gap[4]))
        for i in range(4):
            if min(gap[i], gap[i + 1]) < -noise and max(gap[i], gap[i + 1]) > noise and found < out.size:
                curve = through(gap[0], gap[1], gap[2], gap[3], gap[4], rule)
                out[found] = crossing(
                    curve, 0.0, rule[Rule.NODES, i], rule[Rule.NODES, i + 1], gap[i], gap[i + 1], 1e-7
                )
                found += abs(out[found]) < 1 - _NEAR_END
    return found


@inner
def allow(plan: Plan, whole: Floats, out: Floats) -> None:
    """Write the error that each integral whole[2 O + 1] may have to `out`, as `quadrature.watch_outcomes` sets it.

    It is infinite for those that are not watched.
    """
    outcomes, first = plan.outcomes, 0
    while first < outcomes.shape[0]:
        end = first
        while end < outcomes.shape[0] and outcomes[end].pool == outcomes[first].pool:
            end += 1
        for line in range(2):
            slack = 0.0
            for o in range(first, end):
                slack += whole[2 * o + line] * _POOL_SLACK / (end - first)
            for o in range(first, end):
                watched = outcomes[o].watch == Watch.BOTH or (line == 1 and outcomes[o].watch == Watch.MEAN)
                allowed = plan.options.tolerance * whole[2 * o + line] + slack + _LEAST_ERROR
                out[2 * o + line] = allowed if watched else math.inf
        first = end
    out[2 * first] = plan.options.tolerance * whole[2 * first] + _LEAST_ERROR


@inner
def _sum_slices(plan: Plan, weights: Floats, sweep: int, tallies: Floats) -> None:
    """Fill the lines WEIGHED, OWN and ALLOWED of the tallies from the slices' integrals."""
    count, expected, allowed = 2 * plan.outcomes.shape[0] + 1, tallies[Tally.EXPECTED], tallies[Tally.ALLOWED]
    for n in range(count):
        own = 0.0
        for i in range(5):
            part = weights[i] * tallies[Tally.SLICES + i, n]
            tallies[Tally.WEIGHED + i, n], own = part / plan.rule[Rule.WEIGHTS, i], own + part
        tallies[Tally.OWN, n] = own
        if sweep == 0 and (n == count - 1 or plan.outcomes[n >> 1].watch != Watch.NONE):
            expected[n] = max(expected[n], tallies[Tally.TOTAL, n] + own)
        allowed[n] = (_OWN_SHARE * own + _WHOLE_SHARE * expected[n]) * 0.25 ** max(sweep - 1, 0)
    allow(plan, allowed, allowed)


@inner
def _along_error(plan: Plan, block: Floats, panels: Floats, tallies: Floats) -> float:
    """Estimate a strip's errors along x, into Tally.OWN_ERROR; returns the greatest over the allowed."""
    miss = 0.0
    elementary.fill(tallies[Tally.OWN_ERROR], 0.0)
    for n in range(2 * plan.outcomes.shape[0]):
        allowed = tallies[Tally.ALLOWED, n]
        if allowed < math.inf:
            ratio = quadrature.watch(block[1 + n], block[1 + n], False, allowed, plan.rule, panels)
            miss, tallies[Tally.OWN_ERROR, n] = max(miss, ratio), ratio * allowed
    return miss


@inner
def _across_error(plan: Plan, mass: float, mismatch: float, bent: bool, tallies: Floats) -> float:
    """Add a strip's errors across its slices to Tally.OWN_ERROR; returns the greatest over the allowed.

    The density is known exactly, so the error is the lesser of that of the whole integrand, and that of the integrand
    without the density plus the effect of the density's own `mismatch`.
    """
    given, weighed = tallies[Tally.SLICES : Tally.SLICES + 5], tallies[Tally.WEIGHED : Tally.WEIGHED + 5]
    panels, miss = tallies[Tally.PANELS :], 0.0
    elementary.fill(panels[Panel.ROUGH], _BENT if bent else _SMOOTH)
    quadrature.watch(weighed, weighed, False, math.inf, plan.rule, panels)
    elementary.copy(panels[Panel.ERROR], panels[Panel.BASE])
    quadrature.watch(given, given, False, math.inf, plan.rule, panels)
    for n in range(2 * plan.outcomes.shape[0] + 1):
        if tallies[Tally.ALLOWED, n] < math.inf:
            apart = mass * (panels[Panel.ERROR, n] + 4 * mismatch * abs(given[4, n] - given[0, n]))
            error = min(panels[Panel.BASE, n], apart)
            tallies[Tally.OWN_ERROR, n] += error
            miss = max(miss, error / tallies[Tally.ALLOWED, n])
    return miss


@inner
def _too_curved(plan: Plan, second: Second, tallies: Floats) -> bool:
    """Whether a quartic across the strip misplaces a part of some F-N curve, as where a log scale starts from 0."""
    losses = tallies[Tally.LOSSES : Tally.LOSSES + 5]
    for o in range(plan.outcomes.shape[0]):
        if second.lined[o] and plan.outcomes[o].watch != Watch.NONE:
            least, most = math.inf, 0.0
            for i in range(5):
                mass = tallies[Tally.SLICES + i, 2 * o]
                losses[i, o] = tallies[Tally.SLICES + i, 2 * o + 1] / mass if mass > 0 else math.nan
                least, most = min(least, losses[i, o]), max(most, losses[i, o])
            misplaced = tallies[Tally.OWN, 2 * o] * 0.3 * fifth_term(losses, o, plan.rule)
            if (
                least < 0.1 * most
                and misplaced > _ORDINATE * (most - least) * tallies[Tally.EXPECTED, 2 * o] + 1e-11 * most
            ):
                return True
    return False


@inner
def _share_of_failure(plan: Plan, tallies: Floats) -> float:
    """The greatest share that the present strip has of any outcome's expected probability."""
    share = 0.0
    for o in range(2, plan.outcomes.shape[0]):
        if plan.outcomes[o].watch == Watch.BOTH:
            own = tallies[Tally.OWN, 2 * o]
            share = max(share, own / max(own, tallies[Tally.EXPECTED, 2 * o], 1e-300))
    return share


@inner
def _first_edges(plan: Plan, second: Second, count: int, own: StripWork, lists: Floats) -> int:
    """Start a strip's mesh in lists[0]: the base mesh, and the knots that move with y, in `count` slices."""
    edges, low, high = own.counts[Count.EDGES], own.base[0], own.base[own.counts[Count.EDGES] - 1]
    elementary.copy(own.base[:edges], lists[0])
    for i in range(count if second.moving_knots else 0):
        slices.cut_surfaces(second, i, own)
        edges = mesh.add_knots(plan.code, second.shared_start, own.numbers, low, high, lists, edges)
    return int(edges)


@inner
def integrate_strip(
    plan: Plan,
    second: Second,
    hooks: Hooks,
    coupling: Coupling,
    key: np.uint64,
    sweep: int,
    work: Work,
    own: StripWork,
    thread: int,
) -> tuple[int, int]:
    """Integrate the next strip of `own.done`, refining its mesh, unless it should be split.

    The five slices are evaluated on one mesh, which first gains the kinks of each. It is refined until the errors along
    x are allowed. The strip must be split if its errors across the slices are not, or if two losses start to cross
    inside it. An atom of y needs one slice only. Dependent modes are taken as independent until that much is settled.

    Parameters
    ----------
    plan, second, hooks, coupling : Plan, Second, Hooks, Coupling
        The component.
    key : uint64
        Seeds the lattice's shifts.
    sweep : int
        How often all strips have been integrated before. Each time after the first, less error is allowed.
    work, own, thread : Work, StripWork, int
        Scratch, of which `own` is this thread's. It receives the strip's block, tallies and side figures.

    Returns
    -------
    status : int
        DONE, SPLIT or a `Short`.
    detail : int
        If done, whether losses cross in the strip. If split, how many values of s, in work.edges[thread, 1], to cut at.
    """
    options, rule, lists, counts, tallies = plan.options, plan.rule, work.edges[thread], own.counts, own.tallies
    edges, levels, strip, base = lists[0], lists[1], own.done[counts[Count.DONE]], own.base[: counts[Count.EDGES]]
    mismatch, weights = slices.place_slices(plan, second, strip, own, levels), strip[Strip.WEIGHTS :]
    atom, last = strip[Strip.LOW] == strip[Strip.HIGH], 2 * plan.outcomes.shape[0]
    divisible = not atom and strip[Strip.DEPTH] < _MOST_DEPTH and counts[Count.DONE] < _MOST_STRIPS * second.strip_parts
    count, mass = _first_edges(plan, second, 1 if atom else 5, own, lists), weights.sum()
    searches, final, crossed, bent = 1 if options.tolerance > 1e-5 else 3, not hooks.finish, False, count > base.size
    for attempt in range(_MOST_PASSES + 1):
        size = slices.padded(count)
        if count < 0 or size >= edges.size:
            return Short.PANELS, 0
        if counts[Count.STORED] + block_rows(plan, second) * 5 * size > own.store.size:
            return Short.STORE, 0
        block = shaped(own.store[counts[Count.STORED] :], (block_rows(plan, second), 5, size))
        rows = shaped(work.rows[thread], (options.rows, 5, size))
        panels = shaped(work.panels[thread], (PANEL_LINES, size))
        slices.locate_panels(base, edges, count, block[0])
        if not counts[Count.ON_BASE] or count > base.size:
            slices.evaluate_mesh(plan, second, own.numbers, edges, count, rows, panels)
            slices.keep_marginal(plan, second, own, block[0], True, rows, panels)
        counts[Count.ON_BASE], strip[Strip.PANELS] = count == base.size, size
        elementary.copy(own.marginal[15 * size : 16 * size], panels[Panel.ROUGH])
        elementary.fill(panels[Panel.NEED], 0.0)
        elementary.fill(own.figures[1], 0.0)
        found, coupled = 0, 0.0
        for i in range(5):
            if i == 0 or not atom:
                slices.evaluate_slice(plan, second, i, own, rows, panels)
                counts[Count.EVALUATIONS] += 5 * (count - 1)
                if attempt == 0:
                    _note_gaps(second, i, rows, own.gaps)
                more = slices.find_kinks(plan, hooks, coupling, False, rows, levels[found:]) if searches else 0
                if more < 0:
                    return Short.PANELS, 0
                found += more
                if found:
                    continue
                slices.weigh_slice(plan, second, strip, i, own, rows)
                draw, scratch, pieces = scramble(key, i), work.scratch[thread], work.pieces[thread]
                flags, miss = slices.combine(plan, hooks, coupling, draw, final, rows, panels, scratch, pieces)
                counts[Count.FLAGS], coupled = counts[Count.FLAGS] | flags, max(coupled, miss)
                side_figures(plan, rows, panels, own.figures[0])
            if not found:
                _gather(plan, second, i, weights[i], rows, block, tallies)
                tallies[Tally.SLICES + i, last] = own.figures[0, Figure.INUNDATION]
                for n in range(own.figures.shape[1]):
                    own.figures[1, n] += weights[i] * own.figures[0, n]
        cuts = _crossings(own.gaps, rule, lists[2]) if attempt == 0 and divisible else 0
        if cuts:
            elementary.copy(lists[2, :cuts], levels)
            return SPLIT, cuts
        if found:
            searches, crossed = searches - 1, True
            count = mesh.merge(edges, count, levels[:found], -np.inf, np.inf, 1)
            continue
        searches = 0
        _sum_slices(plan, weights, sweep, tallies)
        if final and second.sampled:  # Noise would pass for an error, so those of the pass before stand.
            break
        miss = max(_along_error(plan, block, panels, tallies), coupled * _share_of_failure(plan, tallies))
        other = 0.0 if atom else _across_error(plan, mass, mismatch, bent or crossed, tallies)
        # Errors along x blur those across, so they come first unless they are far smaller.
        refine = miss > 1 and not (divisible and other > 4 * miss)
        if refine and count <= options.most_panels and attempt < _MOST_PASSES - 1:
            found, before = panel_splits(edges, panels[Panel.NEED], levels), count
            count = mesh.merge(edges, count, levels[:found], -np.inf, np.inf, 1) if found >= 0 else -1
            if count != before:
                continue
        if divisible and (other > 1 or _too_curved(plan, second, tallies)):
            parts = 2 if other < 300 else 3
            for part in range(1, parts):
                levels[part - 1] = 2 * part / parts - 1
            return SPLIT, parts - 1
        if final:
            break
        final = True
    return DONE, crossed


@inner
def add_lines(plan: Plan, second: Second, crossed: bool, rows: Floats, own: StripWork, pages: Pages) -> bool:
    """Add the strip that was just integrated, with its last slice's rows, to the pages; returns whether it fitted."""
    strip, tallies, on_base = own.done[own.counts[Count.DONE]], own.tallies, own.counts[Count.ON_BASE] > 0
    block = shaped(own.store[own.counts[Count.STORED] :], (block_rows(plan, second), 5, rows.shape[2]))
    kept, weights, line = kept_slices(plan, second, block), strip[Strip.WEIGHTS :], flat(rows[Row.SCRATCH])
    for o in range(plan.outcomes.shape[0]):
        known, loss, fits = second.outcomes[o], plan.outcomes[o].loss, True
        if tallies[Tally.OWN, 2 * o] <= 0:
            continue
        if not known.varies & Varies.SECONDARY:
            fits = paging.add_panels(pages, o, block[0], on_base, block[1 + 2 * o], rows[loss])
        elif known.varies & Varies.PRIMARY:
            fits = paging.add_cells(
                pages, o, kept, known.chance, known.loss, weights, crossed, second.slight, plan.rule
            )
        else:
            for i in range(5):
                line[i], line[5 + i] = tallies[Tally.WEIGHED + i, 2 * o], kept[i, known.loss, 2, 0]
            fits = paging.add_strip(pages, o, line, line[5:])
        if not fits:
            return False
    return True


@inner
def trace_strip(plan: Plan, second: Second, own: StripWork, room: Floats) -> None:
    """Add the integrals of the strip that was just integrated to `own.by_panel` and `own.by_strip`."""
    s = own.counts[Count.DONE]
    size = int(own.done[s, Strip.PANELS])
    block = shaped(own.store[own.counts[Count.STORED] :], (block_rows(plan, second), 5, size))
    for n in range(2 * plan.outcomes.shape[0]):
        own.by_strip[s, n] = quadrature.integrate(block[1 + n], plan.rule, room[:size])
        for k in range(size):
            own.by_panel[int(block[0, Head.HOME, k]), n] += room[k]
