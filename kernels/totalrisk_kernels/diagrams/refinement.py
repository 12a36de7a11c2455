"""Refining the meshes of a diagram's automatic loads, in each realization, until their errors are small enough."""

import math
from typing import NamedTuple

import numpy as np

from totalrisk_kernels.arrays.diagram_plan import Diagram, Integral, Load, Refined
from totalrisk_kernels.arrays.records import Records
from totalrisk_kernels.numerics import elementary
from totalrisk_kernels.runtime.enums import Code
from totalrisk_kernels.runtime.jit import Floats, Ints, inner, kernel, summing
from totalrisk_kernels.runtime.threads import thread_range

from . import mesh_errors, meshes
from .meshes import SHAPE_LINES, Shape, levels_of, most_panels
from .path_instructions import run_block
from .paths import advance, product

_FALL_ALONG, _FALL_ACROSS = 1.5, 0.6  # of the log odds in a first panel
_RAREST = 3e-9  # the F-N ordinate down to which a curve is followed
_MOST_PASSES, _MOST_PARTS = 60, 8
_NEGLIGIBLE = 1e-7  # of the probability beyond it: a panel with less is not searched for narrow features


class _Panel(Code):
    """What is kept of each panel during a pass."""

    CURVE = 0  # its greatest error in an F-N curve, over that allowed
    DOUBT = 1  # 1 if it may hide a narrow feature
    PARTS = 2  # into which it should be cut
    SPARE = 3


_PANEL_LINES = len(_Panel)


class _Work(NamedTuple):
    """Scratch for a diagram with J watched integrals. A first axis of 2 is for the loads along and across."""

    rows: Floats  # [I x width]
    flags: Floats  # [checks, 2]
    sizes: Ints  # [outer nodes]
    branches: Ints
    shape: Floats  # [2, C, SHAPE_LINES, room]
    errors: Floats  # [2, J, 2, P]
    panels: Floats  # [2, _PANEL_LINES, P]
    lines: Floats  # [J, 2, room]: each block's probability and mean loss, along the load across
    firsts: Floats  # [I x room]: each block's first path, along it too
    edges: Floats  # [room]
    room: Floats  # for `meshes.first_edges`


@summing
def total(x: Floats) -> float:
    """The sum of x[N]."""
    found = 0.0
    for k in range(x.size):
        found += x[k]
    return found


@inner
def layout(diagram: Diagram, integral: Integral, values: Floats, sizes: Ints) -> int:
    """Write the branches of each outer node in one realization to `sizes`, and return the width of its block."""
    elementary.copy(diagram.outer, sizes)
    if integral.across.automatic:
        sizes[sizes.size - 1] = int(values[integral.across.nodes])
    return int(values[integral.along.nodes]) if integral.along.automatic else diagram.width


@inner
def _judge_block(
    diagram: Diagram, integral: Integral, values: Floats, rows: Floats, changed: int, floor: float, work: _Work
) -> None:
    """Add the errors of the line in rows[I, n] to those of the load along the block."""
    size, shape = rows.shape[1] // 2, work.shape[0, int(rows[integral.along.category, 0])]
    curve, spare = work.panels[0, _Panel.CURVE, :size], work.panels[0, _Panel.SPARE, :size]
    mesh_errors.find_doubts(diagram.code, values, rows, -1, changed, spare, work.panels[0, _Panel.DOUBT, :size])
    frozen, off = mesh_errors.freezing_error(diagram.code, rows)
    for j in range(integral.watched.shape[0]):
        watched, errors = integral.watched[j], work.errors[0, j]
        chance, loss = rows[watched.chance], rows[watched.loss]
        if not total(chance) > 0:
            continue
        mesh_errors.integral_errors(chance, loss, shape, errors)
        if watched.traced:
            mesh_errors.curve_errors(chance, loss, shape, False, floor, spare, curve)
        if off > 0:
            p, beyond = (frozen - 1) // 2, total(chance[frozen:])
            errors[0, p] += off * beyond
            errors[1, p] += off * product(chance[frozen:], loss[frozen:])
            if watched.traced and beyond > floor:
                curve[p] = max(curve[p], off / (2 * mesh_errors.LOSS_TOLERANCE))


@inner
def _doubt_across(code: Records, values: Floats, rows: Floats, k: int, nodes: int, work: _Work) -> None:
    """Keep the first path of the block at node k of the load across; after the last node, seek narrow features."""
    firsts = elementary.shaped(work.firsts, (code.shape[0], nodes))
    for i in range(code.shape[0]):
        firsts[i, k] = rows[i, 0]
    if k == nodes - 1:
        spare, doubts = work.panels[1, _Panel.SPARE, : nodes // 2], work.panels[1, _Panel.DOUBT, : nodes // 2]
        mesh_errors.find_doubts(code, values, firsts, work.sizes.size - 1, -1, spare, doubts)


@inner
def _judge(diagram: Diagram, integral: Integral, values: Floats, work: _Work, totals: Floats) -> None:
    """Walk all the paths on the present meshes, for the watched integrals totals[J, 2] and each panel's errors."""
    across, watched = integral.across, integral.watched
    rows = elementary.shaped(work.rows, (diagram.code.shape[0], layout(diagram, integral, values, work.sizes)))
    nodes, floor = work.sizes[work.sizes.size - 1] if across.automatic else 1, _RAREST
    for size in work.sizes:
        floor /= size
    elementary.fill(elementary.flat(totals), 0.0)
    for axis in range(2):
        size = (nodes if axis else rows.shape[1] * integral.along.automatic) // 2
        for line in range(2):
            elementary.fill(work.panels[axis, _Panel.DOUBT if line else _Panel.CURVE, :size], 0.0)
            for j in range(watched.shape[0]):
                elementary.fill(work.errors[axis, j, line, :size], 0.0)
    changed, block = -1, 0
    while block == 0 or changed >= 0:
        run_block(diagram.code, values, work.branches, changed, rows, work.flags)
        if integral.along.automatic:
            _judge_block(diagram, integral, values, rows, changed, floor, work)
        if across.automatic:
            _doubt_across(diagram.code, values, rows, block % nodes, nodes, work)
        for j in range(watched.shape[0]):
            chance, loss, lines = rows[watched[j].chance], rows[watched[j].loss], work.lines[j]
            mass, moment, k = total(chance), product(chance, loss), block % nodes
            wide = diagram.code[watched[j].loss].sloping != 0 or not watched[j].traced
            totals[j, 0], totals[j, 1] = totals[j, 0] + mass, totals[j, 1] + moment
            lines[0, k], lines[1, k] = mass, moment / mass if wide and mass > 0 else loss[0]
            if across.automatic and k == nodes - 1:
                chance, loss, shape = lines[0, :nodes], lines[1, :nodes], work.shape[1, int(rows[across.category, 0])]
                mesh_errors.integral_errors(chance, loss, shape, work.errors[1, j])
                if watched[j].traced:
                    curve, spare = work.panels[1, _Panel.CURVE], work.panels[1, _Panel.SPARE]
                    mesh_errors.curve_errors(chance, loss, shape, wide, floor * nodes, spare, curve)
        changed, block = advance(work.sizes, work.branches), block + 1


@inner
def _wanted_parts(
    load: Load, levels: Floats, shape: Floats, errors: Floats, totals: Floats, tolerance: float, panels: Floats
) -> float:
    """Write how many parts each panel needs to panels[_Panel.PARTS], and return the greatest error of a curve.

    An error that falls with the square of the width is least, for a number of parts, if they go with its cube root.
    The errors[J, 2, P] of panels that cannot be cut are set to 0, as all their levels count as one.
    """
    size, worst, parts = levels.size // 2, 0.0, panels[_Panel.PARTS]
    beyond = 0.0
    for p in range(size - 1, -1, -1):
        mass = 0.0
        for category in range(load.starts.size - 1):
            mass += shape[category, Shape.MASS, 2 * p] + shape[category, Shape.MASS, 2 * p + 1]
        error, beyond = panels[_Panel.CURVE, p], beyond + mass
        parts[p] = max(
            1.25 * error**0.55 if error > 1 else 1.0, 4 * panels[_Panel.DOUBT, p] * (mass > _NEGLIGIBLE * beyond)
        )
        if meshes.is_narrow(levels[2 * p], levels[2 * p + 2]):
            parts[p], error = 1.0, 0.0
            for j in range(errors.shape[0]):
                errors[j, 0, p] = errors[j, 1, p] = 0.0
        worst = max(worst, error)
    for j in range(errors.shape[0]):
        for line in range(2):
            own, allowed, roots = errors[j, line, :size], tolerance * totals[j, line], panels[_Panel.SPARE]
            if total(own) > allowed > 0:
                for p in range(size):
                    roots[p] = (own[p] / allowed) ** (1 / 3)
                scale = math.sqrt(total(roots[:size]) / 0.8)
                for p in range(size):  # The error at a step falls only with the width.
                    parts[p] = max(parts[p], scale * roots[p], 8 * own[p] / allowed)
    return worst


@inner
def _cut(load: Load, values: Floats, parts: Floats, edges: Floats) -> bool:
    """Cut each panel into about parts[P] equal ones, or fewer if there is no room for so many; False if none is cut."""
    levels, ease = levels_of(load, values), 1.0
    size = levels.size // 2
    while True:
        count = 0
        for p in range(size):
            count += max(math.ceil(min(parts[p] * ease, _MOST_PARTS)), 1)
        if count <= most_panels(load):
            break
        ease *= 0.8
    count = 0
    for p in range(size):
        pieces = max(math.ceil(min(parts[p] * ease, _MOST_PARTS)), 1)
        for i in range(pieces):
            edges[count + i] = levels[2 * p] + (levels[2 * p + 2] - levels[2 * p]) * (i / pieces)
        count += pieces
    edges[count] = levels[2 * size]
    meshes.set_nodes(load, values, edges[: count + 1])
    return count > size


@kernel
def refine_on_thread(
    thread: int, threads: int, diagram: Diagram, integral: Integral, checks: int, values: Floats, out: Refined
) -> None:
    """Find the meshes of a diagram's automatic loads, for one thread's share of the realizations.

    Each pass walks all the paths, and cuts the panels whose errors are too great. It ends when none is, or when there
    is no more room.

    Parameters
    ----------
    thread, threads : int
        This thread's number and the number of threads, as `threads.spread` passes them.
    diagram, integral : Diagram, Integral
        The lowered diagram, with one or two automatic loads.
    checks : int
        The number of its checks, whose faults are not reported here.
    values : ndarray(float, shape=(R, V))
        Each realization's numbers. The meshes in them are overwritten.
    out : Refined
        Overwritten.
    """
    along, across, watched = integral.along, integral.across, integral.watched.shape[0]
    room = max(along.room * along.automatic, across.room)
    work = _Work(
        np.empty(diagram.code.shape[0] * diagram.width),
        np.zeros((checks, 2)),
        np.zeros(diagram.outer.size, np.int64),
        np.zeros(diagram.outer.size, np.int64),
        np.empty((2, max(along.starts.size, across.starts.size), SHAPE_LINES, room)),
        np.empty((2, watched, 2, room // 2)),
        np.empty((2, _PANEL_LINES, room // 2)),
        np.empty((watched, 2, across.room + 1)),
        np.empty(diagram.code.shape[0] * across.room),
        np.empty(room),
        np.empty(room + 3 * max(along.hazard.shape[0], across.hazard.shape[0])),
    )
    first, last = 0 if along.automatic else 1, 2 if across.automatic else 1
    start, end = thread_range(thread, threads, values.shape[0])
    for r in range(start, end):
        own, totals = values[r], out.totals[r]
        for axis in range(first, last):
            load, fall = (across, _FALL_ACROSS) if axis else (along, _FALL_ALONG)
            meshes.set_nodes(
                load, own, work.edges[: meshes.first_edges(load, own, load.marks, fall, work.room, work.edges)]
            )
        for left in range(_MOST_PASSES, -1, -1):
            for axis in range(first, last):
                meshes.weigh(across if axis else along, own, work.room, work.shape[axis])
            _judge(diagram, integral, own, work, totals)
            in_integrals, in_curves, finer = 0.0, 0.0, False
            for axis in range(first, last):
                load, errors, panels = across if axis else along, work.errors[axis], work.panels[axis]
                levels, tolerance, worst = levels_of(load, own), integral.tolerance / (last - first), 0.0
                in_curves = max(
                    in_curves, _wanted_parts(load, levels, work.shape[axis], errors, totals, tolerance, panels)
                )
                for j in range(watched):
                    for line in range(2):
                        if totals[j, line] > 0:
                            worst = max(worst, total(errors[j, line, : levels.size // 2]) / totals[j, line])
                in_integrals += worst
                finer |= left > 0 and _cut(load, own, panels[_Panel.PARTS], work.edges)
            out.errors[r, 0], out.errors[r, 1] = in_integrals, in_curves * mesh_errors.CURVE_TOLERANCE
            if not finer:
                break
