"""A hazard cut into ranges of load, as a table with a step at each range's level."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from totalrisk.lowering.inputs.entered import redirected
from totalrisk.lowering.inputs.values import Chunk, Inputs, normalised
from totalrisk.model.core.names import DrawName
from totalrisk.model.functions.load_ranges import LoadRanges
from totalrisk_kernels.arrays.codes import Scale
from totalrisk_kernels.arrays.component_plan import Floats
from totalrisk_kernels.arrays.records import Records

from .simple_functions import SimpleFunction, add_table

# `instructions.hazard_program`, which is handed in since a hazard may itself be load ranges.
HazardProgram = Callable[[Inputs, Any, DrawName, DrawName], Records]


class Ranges(NamedTuple):
    levels: Floats
    probabilities: Floats
    aep: Floats  # of reaching each range, and last 0
    mean_periods: Floats
    median_periods: Floats


def range_edges(bounds: Any) -> Floats:
    """The levels to be exceeded to enter each range. A load on a bound is in the range above, except on the first."""
    return np.asarray(np.r_[bounds[0], np.nextafter(bounds[1:], -np.inf)])


def midpoints(ends: Floats) -> Floats:
    """The values [..., n + 1] of ranges from those at n bounds: the first, each two neighbours' mean, and the last."""
    return np.concatenate([ends[..., :1], (ends[..., :-1] + ends[..., 1:]) / 2, ends[..., -1:]], -1)


def reached_ranges(hazard: Records, values: Floats, edges: Floats) -> Floats:
    """The probability [R, edges + 2] of exceeding each edge, with 1 before and 0 after."""
    from totalrisk_kernels.functions.evaluation import exceedance

    above = np.empty((len(values), edges.size))
    exceedance(hazard, values, edges, above)
    return np.asarray(np.minimum.accumulate(np.pad(above, ((0, 0), (1, 1)), constant_values=(1, 0)), 1))


def _periods(aep: Floats) -> tuple[Floats, Floats]:
    """The mean and the median return period of each range.

    Between AEPs a and b, the return period 1 / AEP has the mean ln(a / b) / (a - b) and the median 2 / (a + b).
    """
    width = -np.diff(aep)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(width > 0, np.log1p(width / aep[1:]) / width, 1 / aep[1:]), 2 / (aep[:-1] + aep[1:])


def mean_ranges(
    ranges: LoadRanges, functions: Mapping[str, Any], name: DrawName, seed: int, hazard_program: HazardProgram
) -> Ranges:
    """The levels, probabilities and return periods of load ranges, with mean inputs."""
    if ranges.p is not None:
        p = normalised(ranges.p)
        aep = np.r_[1, np.minimum(np.cumsum(p[::-1])[-2::-1], 1), 0]
        return Ranges(np.array(ranges.x), p, aep, *_periods(aep))
    from totalrisk_kernels.functions.evaluation import levels_at

    inputs, bounds = Inputs(functions, True, seed), np.array(ranges.bounds)
    hazard = hazard_program(inputs, ranges.hazard, (*name, "hazard", ""), ())
    chunk = Chunk(inputs.template()[None], np.zeros((1, 0)), None, 1)
    for step in inputs.sampling_steps:
        step(chunk)
    aep = reached_ranges(hazard, chunk.values, range_edges(bounds))[0]
    mean, median = _periods(aep)
    levels = midpoints(bounds) if ranges.x is None else np.array(ranges.x)
    if ranges.x is None and ranges.at != "midpoint":
        periods, found = np.where(np.isfinite(mean) & (ranges.at == "mean"), mean, median), np.empty((1, levels.size))
        levels_at(hazard, chunk.values, 1 / periods, found)
        levels = np.clip(found[0], np.r_[-np.inf, bounds], np.r_[bounds, np.inf])
    return Ranges(levels, -np.diff(aep) + 0.0, aep, mean, median)


def lower(
    inputs: Inputs, ranges: LoadRanges, name: DrawName, scope: DrawName, hazard_program: HazardProgram
) -> SimpleFunction:
    """A table with a step at each range's level. The levels are fixed, and the steps follow the hazard that is cut."""
    central = mean_ranges(ranges, inputs.functions, name, inputs.seed, hazard_program)
    simple = add_table(inputs, central.levels.repeat(2), central.aep.repeat(2)[1:-1], Scale.LINEAR, Scale.LINEAR)
    if ranges.hazard is not None:
        hazard, edges = hazard_program(inputs, ranges.hazard, (*name, "hazard", ""), scope), range_edges(ranges.bounds)

        def cut(chunk: Chunk) -> None:
            steps = reached_ranges(redirected(hazard, chunk.moved), chunk.values, edges).repeat(2, 1)[:, 1:-1]
            for at in (simple.at + simple.size, simple.at + 3 * simple.size):
                chunk.values[:, at : at + simple.size] = steps

        inputs.sampling_steps.append(cut)
    return simple
