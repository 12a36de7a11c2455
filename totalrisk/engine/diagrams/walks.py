"""Calls of the kernels that walk a diagram's paths."""

import dataclasses
import math

import numpy as np

from totalrisk.engine.output import fn_points
from totalrisk.lowering.diagrams.automatic import NO_LOAD, TOLERANCE
from totalrisk.lowering.diagrams.diagram import LoweredDiagram
from totalrisk.lowering.inputs.values import draw_key
from totalrisk_kernels.arrays.codes import MEASURES
from totalrisk_kernels.arrays.component_plan import Figure, Floats
from totalrisk_kernels.arrays.diagram_plan import WATCHED, Integral, Load, Refined, Walked
from totalrisk_kernels.arrays.system_plan import WIDE_LINES
from totalrisk_kernels.runtime.threads import spread, usable_threads
from totalrisk_kernels.sampling.streams import counter_keys

BINS = 4096
CURVE_ERROR = Figure.PANELS  # the figure that is the estimated error of the F-N curves of an automatic load


def _room_for(lowered: LoweredDiagram, count: int, room: int, loads: int, spans: bool) -> Walked:
    plan, risks = lowered.plan, len(lowered.plan.outcomes)
    paths = 0 if lowered.integral else plan.width * math.prod(plan.outer.tolist())
    return Walked(
        measures=np.zeros((count, risks, MEASURES)),
        figures=np.zeros((count, len(plan.products))),
        flags=np.zeros((count, len(lowered.checks), 2)),
        tables=np.zeros((count, risks, 2, room)),
        spans=np.zeros((count, risks, 2, room * spans)),
        by_load=np.zeros((count, risks, 2, loads)),
        paths=np.zeros((plan.listed.size, paths)),
    )


def refine(lowered: LoweredDiagram, values: Floats, threads: int | None) -> Refined:
    """Write the meshes of a diagram's automatic loads into values[R, V]."""
    from totalrisk_kernels.diagrams.refinement import refine_on_thread

    assert lowered.integral is not None
    out = Refined(np.empty((len(values), 2)), np.empty((len(values), len(lowered.integral.watched), 2)))
    threads = min(usable_threads(threads), len(values))
    spread(refine_on_thread, threads, lowered.plan, lowered.integral, len(lowered.checks), values, out)
    return out


def mesh_of(load: Load, values: Floats) -> Floats:
    """The levels of a load's branches in one realization's values[V], which must have been refined or walked."""
    return values[load.levels :][: int(values[load.nodes]) if load.automatic else load.room]


def _lowest_octaves(lowered: LoweredDiagram, totals: Floats) -> np.ndarray:
    """[R, risks]: where the bins of loss start, which for each type is far below its greatest conditional mean."""
    from totalrisk_kernels.diagrams.loss_bins import OCTAVES_BELOW

    assert lowered.integral is not None
    places = {(chance, loss): j for j, (chance, loss, _) in enumerate(lowered.integral.watched.tolist())}
    means = np.pad(totals[..., 1] / np.maximum(totals[..., 0], 1e-300), ((0, 0), (0, 1)))
    by_type = means[:, [places.get(pair, -1) for pair in lowered.plan.outcomes.tolist()]]
    by_type = by_type.reshape(len(totals), len(lowered.types), -1)
    exponents = np.frexp(by_type.max(2).clip(1e-200, 1e200))[1].astype(np.int64) + 1022 - OCTAVES_BELOW
    return np.asarray(exponents.repeat(by_type.shape[2], 1))


def walk(
    lowered: LoweredDiagram,
    values: Floats,
    room: int,
    threads: int | None,
    loads: int = 0,
    spans: bool = False,
    usual: int = 0,
) -> Walked:
    """Walk the paths for values[R, V], with tables of `room` losses, and sums for each of `loads` branches.

    A `room` of 0 says that no tables are wanted. The `usual` room is tried first, and raised if bins had to widen.
    Automatic loads always have spans, and leave their meshes in the values. Their figures have the estimated errors.
    """
    threads, integral = min(usable_threads(threads), len(values)), lowered.integral
    if integral is None:
        from totalrisk_kernels.diagrams.paths import walk_on_thread
        from totalrisk_kernels.measures.histograms import histograms

        room = room or (min(lowered.paths, BINS) if lowered.plan.parts.size else 1)  # A histogram needs some.
        out, widened = _room_for(lowered, len(values), usual or room, loads, spans), np.zeros(1, np.int64)
        store = histograms(threads, *out.tables.shape[1::2])
        spread(walk_on_thread, threads, lowered.plan, values, *store, widened, out)
        if widened[0] and 0 < usual < room:
            return walk(lowered, values, room, threads, loads, spans, min(4 * usual, room))
        if lowered.plan.parts.size:
            out.figures[:, Figure.EVALUATIONS] = lowered.paths
        return out
    from totalrisk_kernels.diagrams.integrals import integrate_on_thread

    found, coarseness = refine(lowered, values, threads), np.ones(len(values))
    out, lowest = _room_for(lowered, len(values), room, loads, True), _lowest_octaves(lowered, found.totals)
    spread(integrate_on_thread, threads, lowered.plan, integral, values, lowest, coarseness, out)
    if lowered.plan.parts.size:
        nodes = [values[:, load.nodes] / load.room for load in integral[:2] if load.automatic]
        out.figures[:, Figure.EVALUATIONS] = np.rint(np.prod(nodes, 0) * lowered.most_paths)
        out.figures[:, Figure.MISS] = found.errors[:, 0] / TOLERANCE
        out.figures[:, CURVE_ERROR] = found.errors[:, 1] + 0.002 * (coarseness - 1)
    return out


def marked(lowered: LoweredDiagram, along: Floats, across: Floats) -> LoweredDiagram:
    """A diagram whose automatic loads have more levels at which their panels end."""
    integral = lowered.integral
    assert integral is not None
    own = zip(integral[:2], (along, across), strict=True)
    first, second = (load._replace(marks=np.r_[more, load.marks]) for load, more in own)
    return dataclasses.replace(lowered, integral=integral._replace(along=first, across=second))


def started_from(lowered: LoweredDiagram, values: Floats) -> LoweredDiagram:
    """A diagram whose meshes start as those in values[V], so that similar realizations need few passes."""
    integral, edges = lowered.integral, []
    assert integral is not None
    for load in integral[:2]:
        edges.append(fn_points.spread(mesh_of(load, values)[::2], load.room // 3) if load.automatic else np.zeros(0))
    return marked(lowered, *edges)


def as_cut(lowered: LoweredDiagram, values: Floats) -> LoweredDiagram:
    """A diagram whose automatic loads are fixed at their meshes for values[1, V], which this writes there."""
    if (integral := lowered.integral) is None:
        return lowered
    refine(lowered, values, 1)
    plan, paths = lowered.plan, lowered.most_paths
    if integral.along.automatic:
        plan = plan._replace(width=mesh_of(integral.along, values[0]).size)
        paths = paths // integral.along.room * plan.width
    if integral.across.automatic:
        plan = plan._replace(outer=np.append(plan.outer[:-1], mesh_of(integral.across, values[0]).size))
        paths = paths // integral.across.room * int(plan.outer[-1])
    return dataclasses.replace(lowered, plan=plan, paths=paths, integral=None)


def export(
    lowered: LoweredDiagram,
    values: Floats,
    stream: str,
    first: int,
    tails: Floats,
    tables: Floats,
    d: int,
    evenness: float,
    threads: int,
) -> None:
    """Write the wide cells of realizations first, first + 1, ... into tables[R, T, d], from values[R or 1, V]."""
    from totalrisk_kernels.diagrams.cells import export_on_thread

    assert tables.shape[-1] >= WIDE_LINES
    integral, load = lowered.integral or Integral(NO_LOAD, NO_LOAD, np.zeros(0, WATCHED), 0.0), lowered.axis
    frozen = load.automatic and lowered.frozen
    if frozen or integral.across.automatic or integral.along.automatic > load.automatic:
        refine(lowered, values := values.copy(), threads)
    key = draw_key(lowered.inputs.seed, ("component", lowered.name, "cells", stream))
    diagram = lowered.plan, integral, load, frozen, len(lowered.checks)
    rest = values, counter_keys(key, first, len(tables)), tails, float(evenness), tables, d
    spread(export_on_thread, min(threads, len(tables)), *diagram, *rest)
