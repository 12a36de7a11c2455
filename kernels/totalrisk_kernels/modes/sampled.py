"""Modes under a general correlation matrix: their probabilities together, estimated on a lattice; see lattice.py.

Each estimate is conditioned first on a failure, so a rare one keeps its relative accuracy. The kernels need the normal
scores and the importance in the free rows, 3 M integers, and `lattice.room_for` + 3 NODES + M numbers of scratch.
"""

import numpy as np

from totalrisk_kernels.arrays.component_plan import Plan, Row
from totalrisk_kernels.arrays.coupling_plan import Coupling
from totalrisk_kernels.numerics import elementary, special
from totalrisk_kernels.numerics.simd import across, count_below, float4, if_below, load, lowest, store
from totalrisk_kernels.runtime.jit import Floats, Ints, Singles, inlined, inner
from totalrisk_kernels.sampling.streams import scramble

from . import lattice
from .dependence import Asked, rank, settle_union
from .lattice import BATCH, NODES, SAMPLES, Line

_STANDING_POINTS = 4  # times the usual points where standing is rare, as it then sets the non-failure curve's tail
_LEAST_JUMP_POINTS = 16


@inlined
def points_for(coupling: Coupling, importance: float, panels: int) -> int:
    """The number of lattice points for one term at one node.

    It is the least power of two, from BATCH up, that reaches coupling.effort x importance + coupling.least / panels.
    """
    wanted, points = coupling.effort * importance + coupling.least / panels, BATCH
    while points < wanted:
        points *= 2
    return points


@inlined
def importance_of(coupling: Coupling, rows: Floats, mode: int, first: int) -> float:
    """A mode's greatest importance in the four panels from `first`."""
    return -lowest(0.0 - load(rows[coupling.free + 2 * coupling.loadings.size + mode, 0], first))


@inner
def _rank_panels(responses: Ints, rows: Floats, first: int, scratch: Floats, ranked: Ints) -> int:
    """Fill ranked[M] with the modes from the likeliest in the four panels from `first`; returns how many can fail."""
    possible, weight = 0, load(rows[Row.DENSITY, 2], first) + 1e-30
    for m in range(responses.size):
        p = rows[responses[m]]
        likely = load(p[0], first) + 4.0 * load(p[2], first) + load(p[4], first)
        scratch[m] = across(likely * weight) if count_below(0.0, likely) else -1.0
        possible += scratch[m] >= 0
    rank(scratch, -1.0, ranked)
    return possible


@inner
def _none_fails(
    coupling: Coupling,
    key: np.uint64,
    rows: Floats,
    first: int,
    ranked: Ints,
    asked: Ints,
    factor: Floats,
    lines: Singles,
    summed: Floats,
    out: Floats,
) -> None:
    """Overwrite out[NODES] with the probability that none of the modes `ranked` fails.

    That is 1 less their union summed[NODES] while this stays under 0.25, and is otherwise estimated by itself.
    """
    most = whole = 0.0
    for i in range(NODES):
        most, out[i] = max(most, summed[i]), 1 - summed[i]
    if most > 0.25:
        for a in range(ranked.size):
            asked[a], whole = Asked.STANDS, whole + importance_of(coupling, rows, ranked[a], first)
        points = _STANDING_POINTS * points_for(coupling, whole, rows.shape[2])
        lattice.orthant(coupling, ranked, asked, points, scramble(key, -1 - first), factor, lines, out)


@inner
def union(plan: Plan, coupling: Coupling, key: np.uint64, rows: Floats, scratch: Floats, ints: Ints) -> None:
    """Overwrite Row.UNITED and Row.STANDING with the conditional probabilities that some mode fails, and none.

    With the likeliest mode first, the union is the sum over modes of P(it fails and none before it does).
    `settle_union` blends that with the estimate of `_none_fails`. `key` seeds the lattice's shifts.
    """
    modes, responses = plan.responses.size, plan.responses
    ranked, order, asked = ints[:modes], ints[modes : 2 * modes], ints[2 * modes : 3 * modes]
    lines, factor, rest = lattice.laid_out(modes, scratch)
    summed, term = rest[:NODES], rest[NODES : 2 * NODES]
    for k in range(0, rows.shape[2], 4):
        possible = _rank_panels(responses, rows, k, rest, ranked)
        reached = count_below(0.0, load(rows[Row.DENSITY, 2], k)) or plan.options.freeze
        lattice.read_panels(responses, rows[coupling.free + modes :], rows, k, lines)
        for j in range(5):
            store(summed, 4 * j, load(rows[responses[ranked[0]], j], k))
        for n in range(1, possible if reached else 0):
            m = ranked[n]
            for a in range(n + 1):
                order[a], asked[a] = ranked[a - 1 if a else n], Asked.STANDS if a else Asked.FAILS
            points = points_for(coupling, importance_of(coupling, rows, m, k), rows.shape[2])
            lattice.orthant(coupling, order[: n + 1], asked, points, scramble(key, k * modes + n), factor, lines, term)
            for j in range(5):
                store(summed, 4 * j, load(summed, 4 * j) + load(term, 4 * j) * load(rows[responses[m], j], k))
        _none_fails(coupling, key, rows, k, ranked[:possible], asked, factor, lines, summed, term)
        for j in range(5):
            settle_union(responses, rows, j, k, load(summed, 4 * j), load(term, 4 * j))


@inner
def others_standing(
    plan: Plan, coupling: Coupling, key: np.uint64, rows: Floats, scratch: Floats, ints: Ints, out: Floats
) -> None:
    """Overwrite out[M, 5, P], which must be the free rows of importance, with the A_m of competing.py.

    An error in one panel carries to every level above it, so a panel's effort follows the importance of those too.
    """
    modes, responses = plan.responses.size, plan.responses
    ranked, order, asked = ints[:modes], ints[modes : 2 * modes], ints[2 * modes : 3 * modes]
    lines, factor, term = lattice.laid_out(modes, scratch)
    for m in range(modes):
        p, above = rows[responses[m]], 0.0
        for k in range(rows.shape[2] - 1, -1, -1):
            above += out[m, 0, k] / (p[2, k] + 1e-300)
            out[m, 0, k] = min(above * (p[4, k] - p[0, k]), 1.0)
    for k in range(0, rows.shape[2], 4):
        possible = _rank_panels(responses, rows, k, term, ranked)
        lattice.read_panels(responses, rows[coupling.free + modes :], rows, k, lines)
        for m in range(modes):
            order[0], asked[0], n = m, Asked.PINNED, 1
            rises = count_below(load(rows[responses[m], 0], k), load(rows[responses[m], 4], k))
            for other in ranked[: possible if rises else 0]:
                if other != m:
                    order[n], asked[n] = other, Asked.STANDS
                    n += 1
            points, draw = points_for(coupling, importance_of(coupling, rows, m, k), rows.shape[2]), k * modes + m
            lattice.orthant(coupling, order[:n], asked, points, scramble(key, draw), factor, lines, term[:NODES])
            for j in range(5):
                store(out[m, j], k, load(term, 4 * j))


@inner
def jump(
    coupling: Coupling, key: np.uint64, before: Floats, after: Floats, scratch: Floats, ints: Ints, gain: Floats
) -> None:
    """Add to gain[M] each competing mode's share of a jump in the responses from before[M] to after[M].

    Mode m gains dp_m E[(1 if no mode failed before, else 0) / number that fail in the jump | m fails in the jump].
    """
    modes, reach = gain.size, 0.0
    order, asked = ints[:modes], ints[modes : 2 * modes]
    lines, factor, passed = lattice.laid_out(modes, scratch)
    share, failing = lines[Line.WEIGHT, modes], lines[Line.STANDS, 0]
    for m in range(modes):
        reach, passed[m] = reach + after[m], special.ndtri(before[m])
        elementary.fill(lines[Line.THRESHOLD, m], special.ndtri(after[m]))
        elementary.fill(lines[Line.CHANCE, m], after[m] - before[m])
    points = max(points_for(coupling, min(10 * reach, 0.25), 64) // 2, _LEAST_JUMP_POINTS)
    for m in range(modes):
        if after[m] <= before[m]:
            continue
        for a in range(modes):
            order[a], asked[a] = (m + a) % modes, Asked.FREE if a else Asked.FAILS
        lattice.factorise(coupling.matrix, order, factor)
        steps, total = lattice.steps_for(coupling, points), 0.0
        for first in range(0, points, BATCH):
            lattice.walk(factor, order, asked, before[m], True, steps, scramble(key, m), first, lines)
            elementary.fill(failing, 1.0)
            for a in range(1, modes):
                value, z, earlier = lines[Line.VALUE, a], lines[Line.THRESHOLD, order[a]], np.float32(passed[order[a]])
                for i in range(SAMPLES):
                    share[i] *= np.float32(value[i] > earlier)
                    failing[i] += np.float32(value[i] <= z[i])
            for i in range(SAMPLES):
                total += float(share[i]) / failing[i]
        gain[m] += (after[m] - before[m]) * total / (NODES * points)


@inlined
def _add_set(weight: Singles, part: Floats, members: int, chances: Floats) -> None:
    """Add a batch's weights[SAMPLES], times part[:NODES], to a set's chances; the next NODES of `part` are scratch."""
    for i in range(NODES):
        part[NODES + i] = (weight[i] + weight[NODES + i]) + (weight[2 * NODES + i] + weight[3 * NODES + i])
    for j in range(5):
        at = 4 * (j * chances.shape[1] + members)
        store(chances, at, load(chances, at) + load(part, NODES + 4 * j) * load(part, 4 * j))


@inner
def _branch(
    factor: Floats,
    order: Ints,
    doubtful: int,
    steps: Ints,
    key: np.uint64,
    first: int,
    part: Floats,
    lines: Singles,
    chances: Floats,
) -> None:
    """Carry a batch, in which the first mode of order[k] has failed, through every way that the next few can go.

    Each of those `doubtful` modes fails or stands, and the rest stand. The ways make a binary tree, and each of its
    nodes is drawn once for all the sets below it. Their weights are added to `chances` by `_add_set`.
    """
    last = order.size - 1
    if last:
        lattice.cut(factor, 1, order[1], False, lines)
    for way in range(1 << doubtful):  # Bit doubtful - a says whether variable a fails.
        changed, members = doubtful - np.int64(elementary.trailing_zeros(np.uint64(way))) if way else 1, 1 << order[0]
        for a in range(1, order.size):
            fails = way >> (doubtful - a) & 1 if a <= doubtful else 0
            members |= fails << order[a]
            if a >= changed:
                lattice.weigh(a, 2 * fails - 1, lines)
            if changed <= a < last:
                lattice.draw(steps, a, key, first, a, 2 * fails - 1, 0.0, lines)
                lattice.cut(factor, a + 1, order[a + 1], False, lines)
        _add_set(lines[Line.WEIGHT, order.size], part, members, chances)


@inner
def set_chances(
    plan: Plan, coupling: Coupling, key: np.uint64, rows: Floats, k: int, scratch: Floats, ints: Ints, chances: Floats
) -> None:
    """Overwrite chances[5, 2^M, 4], as joint_sets.py lays them out, for the four panels from k.

    A set is conditioned on the failure of its rarest member; the other modes follow from the likeliest. Where the
    likeliest mode far outweighs the others, it fails alone with what the other sets leave of its own probability,
    which is far less noisy. Panels of no density may get zeros.
    """
    modes, responses, sets = plan.responses.size, plan.responses, chances.shape[1]
    ranked, order, asked = ints[:modes], ints[modes : 2 * modes], ints[2 * modes : 3 * modes]
    lines, factor, rest = lattice.laid_out(modes, scratch)
    summed, part = rest[:NODES], rest[NODES : 3 * NODES]
    elementary.fill(elementary.flat(chances), 0.0)
    if not count_below(0.0, load(rows[Row.DENSITY, 2], k)):
        return
    possible = _rank_panels(responses, rows, k, rest, ranked)
    lattice.read_panels(responses, rows[coupling.free + modes :], rows, k, lines)
    for n in range(possible):
        m = ranked[n]
        for a in range(possible):
            order[a], asked[a] = ranked[a if a > n else a - 1 if a else n], Asked.FAILS
        points = points_for(coupling, across(load(rows[coupling.free + 2 * modes + m, 0], k)) / 4, rows.shape[2])
        steps, draw = lattice.steps_for(coupling, points), scramble(key, k * modes + n)
        lattice.factorise(coupling.matrix, order[:possible], factor)
        for j in range(5):
            store(part, 4 * j, load(rows[responses[m], j], k) * (1 / points))
        for first in range(0, points, BATCH):
            lattice.walk(factor, order[:1], asked, 0.0, True, steps, draw, first, lines)
            _branch(factor, order[:possible], n, steps, draw, first, part, lines, chances)
    alone = 1 << ranked[0]
    for j in range(5):
        own, top = chances[j], load(rows[responses[ranked[0]], j], k)
        others, left, whole = float4(0.0), top, float4(0.0)
        for n in range(1, modes):
            others = others + load(rows[responses[ranked[n]], j], k)
        for members in range(1, sets):
            if members != alone:
                whole = whole + load(own, 4 * members)
                left = left - load(own, 4 * members) if members & alone else left
        store(own, 4 * alone, if_below(3.0 * others, top, max(left, 0.0), load(own, 4 * alone)))
        store(summed, 4 * j, whole + load(own, 4 * alone))
    _none_fails(coupling, key, rows, k, ranked[:possible], asked, factor, lines, summed, part[:NODES])
    for j in range(5):
        store(chances[j], 0, load(part, 4 * j))
