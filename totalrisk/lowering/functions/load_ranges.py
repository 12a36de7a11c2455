"""Hazards cut into ranges: as a hazard of their own, and as the branches of a diagram's exceedance node."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from totalrisk.lowering.inputs.entered import redirected
from totalrisk.lowering.inputs.values import SCALES, Chunk, DrawName, Inputs, in_words, normalised, on_scale
from totalrisk_kernels.arrays import component_plan
from totalrisk_kernels.arrays.component_plan import Floats, Ints

from .instructions import hazard_program
from .simple_functions import SimpleFunction, add_table, table

if TYPE_CHECKING:
    from totalrisk.model.diagrams.nodes import ExceedanceNode
    from totalrisk.model.functions.load_ranges import LoadRanges


class Ranges(NamedTuple):
    levels: Floats
    probabilities: Floats
    aep: Floats  # of reaching each range, and last 0
    mean_periods: Floats
    median_periods: Floats


def _edges(bounds: Any) -> Floats:
    """The levels to be exceeded. A load on a bound is in the range above it, unless that is the first bound."""
    return np.asarray(np.r_[bounds[0], np.nextafter(bounds[1:], -np.inf)])


def _midpoints(ends: Floats) -> Floats:
    """[..., n + 1] from values at n bounds: the first, the average of each two neighbours, and the last."""
    return np.concatenate([ends[..., :1], (ends[..., :-1] + ends[..., 1:]) / 2, ends[..., -1:]], -1)


def _reached(hazard: Ints, values: Floats, edges: Floats) -> Floats:
    """[R, edges + 2]: 1, the probability of exceeding each edge, and 0."""
    from totalrisk_kernels.functions.evaluation import exceedance

    above = np.empty((len(values), edges.size))
    exceedance(hazard, values, edges, above)
    return np.asarray(np.minimum.accumulate(np.pad(above, ((0, 0), (1, 1)), constant_values=(1, 0)), 1))


def _periods(aep: Floats) -> tuple[Floats, Floats]:
    """Between AEPs a and b, the return period 1 / AEP has the mean ln(a / b) / (a - b) and the median 2 / (a + b)."""
    width = -np.diff(aep)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(width > 0, np.log1p(width / aep[1:]) / width, 1 / aep[1:]), 2 / (aep[:-1] + aep[1:])


def mean_ranges(ranges: "LoadRanges", functions: Mapping[str, Any], name: DrawName, seed: int) -> Ranges:
    if ranges.p is not None:
        p = normalised(ranges.p)
        aep = np.r_[1, np.minimum(np.cumsum(p[::-1])[-2::-1], 1), 0]
        return Ranges(np.array(ranges.x), p, aep, *_periods(aep))
    from totalrisk_kernels.functions.evaluation import levels_at

    inputs, bounds = Inputs(functions, True, seed), np.array(ranges.bounds)
    hazard = hazard_program(inputs, ranges.hazard, (*name, "hazard", ""))
    chunk = Chunk(inputs.template()[None], np.zeros((1, 0)), None, 1)
    for step in inputs.sampling_steps:
        step(chunk)
    aep = _reached(hazard, chunk.values, _edges(bounds))[0]
    mean, median = _periods(aep)
    levels = _midpoints(bounds) if ranges.x is None else np.array(ranges.x)
    if ranges.x is None and ranges.at != "midpoint":
        periods, found = np.where(np.isfinite(mean) & (ranges.at == "mean"), mean, median), np.empty((1, levels.size))
        levels_at(hazard, chunk.values, 1 / periods, found)
        levels = np.clip(found[0], np.r_[-np.inf, bounds], np.r_[bounds, np.inf])
    return Ranges(levels, -np.diff(aep) + 0.0, aep, mean, median)


def lower(inputs: Inputs, ranges: "LoadRanges", name: DrawName, scope: DrawName) -> SimpleFunction:
    """A table with a step at each range's level. The levels are fixed, and the steps follow the hazard that is cut."""
    central = mean_ranges(ranges, inputs.functions, name, inputs.seed)
    simple = add_table(
        inputs, central.levels.repeat(2), central.aep.repeat(2)[1:-1], component_plan.LINEAR, component_plan.LINEAR
    )
    if ranges.hazard is not None:
        hazard, edges = hazard_program(inputs, ranges.hazard, (*name, "hazard", ""), scope), _edges(ranges.bounds)

        def cut(chunk: Chunk) -> None:
            steps = _reached(redirected(hazard, chunk.moved), chunk.values, edges).repeat(2, 1)[:, 1:-1]
            for at in (simple.at + simple.size, simple.at + 3 * simple.size):
                chunk.values[:, at : at + simple.size] = steps

        inputs.sampling_steps.append(cut)
    return simple


class Cut(NamedTuple):
    """The branches of an exceedance node, and where in the values they have their probabilities and variables."""

    levels: Floats
    bounds: Floats
    chances: int
    variables: dict[str, int]
    label: str
    truncated: bool  # whether its last branch has all higher loads at its lowest level


def _follow(
    inputs: Inputs, node: "ExceedanceNode", column: Any, name: DrawName, bounds: Floats, kept: slice, continued: bool
) -> int:
    """Place another variable's values: interpolated at the bounds of the first, and averaged over each branch."""
    scale, x = SCALES[node.x_scale], np.array(next(iter(node._variables().values())))
    y = table(inputs, x, column, (node.x_scale, "linear"), 0, name, in_words(name)).at + x.size
    share, below = np.modf(np.interp(on_scale(bounds, scale), on_scale(x, scale), np.arange(x.size)))
    if continued:
        knots, below = on_scale(x, scale), np.minimum(below, x.size - 2).astype(int)
        share = (on_scale(bounds, scale) - knots[below]) / (knots[below + 1] - knots[below])
    left, size = y + below.astype(int), _midpoints(bounds)[kept].size
    at, right = inputs.add(np.zeros(size)), np.minimum(left + 1, y + x.size - 1)

    def follow(chunk: Chunk) -> None:
        ends = chunk.values[:, left] + share * (chunk.values[:, right] - chunk.values[:, left])
        chunk.values[:, at : at + size] = _midpoints(ends)[:, kept]

    inputs.sampling_steps.append(follow)
    return at


def cut(inputs: Inputs, node: "ExceedanceNode", name: DrawName, held: float | None, fine: Floats | None) -> Cut:
    """With `held`, the node has one branch, on which its load is at that level.

    With the bounds `fine`, it stands for the integral over its hazard, also if that hazard's table is continued.
    """
    (load, rows), *others = node._variables().items()
    function, own = inputs.resolve(node._hazard(), name)
    kept = slice(None)
    if held is not None:
        bounds, edges, kept = np.array([held]), np.zeros(0), slice(1)
        levels = bounds
    elif fine is not None:
        bounds, levels, edges = fine, _midpoints(fine), _edges(fine)
        # A branch that holds one level alone must not be rounded off it.
        levels[1:-1] = np.where(edges[1:] == fine[:-1], fine[:-1], levels[1:-1])
    elif node.bounds is None and rows is None:
        levels = mean_ranges(function, inputs.functions, own, inputs.seed).levels
        bounds, edges = np.array(function.bounds or levels), levels[:-1]
    else:
        bounds = np.array(node.bounds or rows)
        bounds = bounds if node.intervals is None else np.linspace(bounds[0], bounds[-1], node.intervals)
        if rows is not None and isinstance(node.aep, tuple) and node.aep[0] == 1 and bounds[0] <= rows[0]:
            kept = slice(1, None)  # No load is below the first bound.
        levels, edges = _midpoints(bounds)[kept], _edges(bounds)
    at = inputs.add(np.ones(levels.size), levels)
    if held is None:
        inputs.uncut = fine is not None
        hazard, inputs.uncut = hazard_program(inputs, node._hazard(), name), False

        def share_out(chunk: Chunk) -> None:
            reached = _reached(redirected(hazard, chunk.moved), chunk.values, edges)
            chunk.values[:, at : at + levels.size] = (reached[:, :-1] - reached[:, 1:])[:, kept]

        inputs.sampling_steps.append(share_out)
    truncated = held is None and (node.bounds is not None or rows is not None)
    followers = {
        word: _follow(inputs, node, column, (*name, "values", word), bounds, kept, fine is not None)
        for word, column in others
    }
    return Cut(levels, bounds, at, {load: at + levels.size, **followers}, in_words(name), truncated)
