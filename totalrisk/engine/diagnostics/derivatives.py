"""Central differences of a risk in each sampled number, about the numbers' means."""

import dataclasses
import functools
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from totalrisk.engine.components.component import ComponentRun
from totalrisk.engine.components.integrator import Integrator
from totalrisk.engine.diagrams.diagram import DiagramRun
from totalrisk.engine.execution.sampler import Sampler
from totalrisk.errors import StudyError
from totalrisk.lowering.diagrams import automatic
from totalrisk.lowering.inputs.values import Chunk
from totalrisk.model.study.data import StudyData
from totalrisk_kernels.arrays.codes import Measure
from totalrisk_kernels.arrays.component_plan import Figure, Floats

from . import states
from .sampled_numbers import SampledInput, sampled_inputs

_LEAST_STEP, _MOST_STEP = 1e-4, 0.03  # of a number's spread
_TOLERANCE = 1e-8
_MOST_STATES = 256


class Differences(NamedTuple):
    """A risk's probability and mean with all N numbers at their means, and with each moved down and up by its step."""

    inputs: list[SampledInput]
    steps: Floats  # [N]; 0 for a number that never varies
    together: Floats  # [N]: how many numbers took the step with each, itself included
    centre: Floats  # [2]
    moved: Floats  # [N, down and up, 2]
    error: float = 0.0  # the greatest estimated relative error of those integrals


def means(values: Floats) -> Floats:
    """The mean of each column. That of a constant one is exact."""
    return np.asarray(values[0] + (values - values[0]).mean(0))


def _steps(each: SampledInput, share: float) -> tuple[Floats, Any]:
    """The step of each number, and a label that the numbers which must move together share."""
    mean = means(each.values)
    # A step within the sampled range cannot leave a probability's or a loss's own.
    steps = share * np.minimum(each.values.std(0), np.minimum(mean - each.values.min(0), each.values.max(0) - mean))
    if not each.ordered:
        return steps, np.arange(mean.size)
    runs = np.r_[0, np.cumsum(np.abs(np.diff(mean)) > steps[1:] + steps[:-1])]
    return np.array([steps[runs == run].min() for run in runs]), runs


def _measured(run: ComponentRun | DiagramRun) -> Callable[[Floats], tuple[Floats, float]]:
    """A callable from values[K, V] to their measures [K, risks, MEASURES] and the estimated relative error of those."""
    if isinstance(run, DiagramRun):
        if (integral := run.lowered.integral) is not None:
            # At the run's tolerance, a step in the risk is not located closely enough to be seen to move.
            run.lowered = dataclasses.replace(run.lowered, integral=integral._replace(tolerance=_TOLERANCE))
        compute: Callable[[Floats], Any] = run.walk
        unit = 0.0 if integral is None else automatic.TOLERANCE
    elif run.sampled:
        raise StudyError(
            f"component {run.lowered.name!r}: the dependence of its modes is integrated by sampling, whose noise "
            "would swamp a derivative. Use `sensitivity`."
        )
    else:
        plan, unit = run.lowered.plan, _TOLERANCE
        plan = plan._replace(options=plan.options._replace(tolerance=unit))
        integrator = Integrator(dataclasses.replace(run.lowered, plan=plan))
        compute = functools.partial(integrator.run, first=0, grids=None, threads=run.threads)

    def measured(values: Floats) -> tuple[Floats, float]:
        out = compute(values)
        return out.measures, unit and unit * float(out.figures[:, Figure.MISS].max())

    return measured


def _values(sampler: Sampler, d: int, inputs: list[SampledInput], numbers: list[Floats], realization: int) -> Floats:
    """Component d's values [K, V] with numbers[K, n] for each input, in the state of nature of one realization."""
    percentiles = sampler.percentiles(realization, 1)
    chunk = Chunk(sampler.of(percentiles).repeat(len(numbers[0]), 0), percentiles.repeat(len(numbers[0]), 0), None, 1)
    own = [(place, some) for each, some in zip(inputs, numbers, strict=True) for e, place in each.places if e == d]
    for place, some in own:
        place.write(chunk.values, some)
    # The steps derive trees and cuts from the numbers. Some of them draw numbers too, which is undone.
    for step in sampler.inputs.sampling_steps:
        step(chunk)
        for place, some in own:
            if place.by_step:
                place.write(chunk.values, some)
    return chunk.values


def _states(study: StudyData, samplers: list[Sampler]) -> Iterator[tuple[int, float]]:
    """For each state of nature that was drawn, one of its realizations and its share of them all."""
    count = study.analysis.realizations
    drawn = [np.unique(column, return_inverse=True)[1] for column in states.drawn_columns(study, samplers).values()]
    _, first, times = np.unique([np.zeros(count), *drawn], axis=1, return_index=True, return_counts=True)
    if first.size > _MOST_STATES:
        raise StudyError(
            f"logic_tree: the run drew {first.size:,} states, and a derivative goes through at most {_MOST_STATES}. "
            "Fix some nodes with `Study.given`, or use `sensitivity`."
        )
    return zip(first.tolist(), (times / count).tolist(), strict=True)


def _united(figures: Floats, failing: bool) -> Floats:
    """[K, 2]: the probability and mean of independent components whose losses add, from their own [D, K, 2]."""
    if len(figures) == 1:
        return np.asarray(figures[0])
    with np.errstate(divide="ignore"):
        any_fails = -np.expm1(np.log1p(-np.minimum(figures[..., 0], 1)).sum(0))
    return np.column_stack([any_fails if failing else figures[..., 0].prod(0), figures[..., 1].sum(0)])


def differences(
    study: StudyData, runs: Sequence[ComponentRun | DiagramRun], risks: Sequence[int], failing: bool
) -> Differences:
    """Move each sampled number of some components in turn. `risks` has the index of the one risk in each.

    The figures of several are united as if they were independent and their losses added. `failing` says whether the
    risk's probability is that of a failure. With a logic tree, the figures are means over the states that were drawn.
    """
    samplers, measures = [run.sampler for run in runs], [_measured(run) for run in runs]
    if not (inputs := sampled_inputs(samplers)):
        return Differences([], np.zeros(0), np.zeros(0), np.zeros(2), np.zeros((0, 2, 2)))
    centre, ends = np.concatenate([means(each.values) for each in inputs]), np.cumsum([len(i.numbers) for i in inputs])
    errors = [measured(run.central.copy())[1] for run, measured in zip(runs, measures, strict=True)]
    # This step balances the integrals' error against that of curvature.
    share = float(np.clip(np.sqrt(max(errors)), _LEAST_STEP, _MOST_STEP))
    own_steps, own_runs = zip(*(_steps(each, share) for each in inputs), strict=True)
    steps = np.concatenate(own_steps)
    ties = np.concatenate([run + first for run, first in zip(own_runs, np.r_[0, ends], strict=False)])

    def figures(d: int, realization: int) -> Floats:
        """[1 + 2 N, 2]: those of component d at the centre, and then with each number moved down and up."""
        read = np.repeat([any(e == d for e, _ in each.places) for each in inputs], np.diff(ends, prepend=0))
        trials, out = np.flatnonzero(np.r_[True, (read & (steps > 0)).repeat(2)]), np.empty((1 + 2 * steps.size, 2))
        most = min(samplers[d].most, getattr(runs[d], "most", 64), 64)
        for some in np.split(trials, np.arange(most, trials.size, most)):
            signs = np.where(some == 0, 0, np.where(some % 2, -1, 1))
            numbers = centre + signs[:, None] * steps * (ties == ties[(some - 1) // 2, None])
            values = _values(samplers[d], d, inputs, np.split(numbers, ends[:-1], 1), realization)
            own, error = measures[d](values)
            out[some], errors[d] = own[:, risks[d], [Measure.PROBABILITY, Measure.MEAN]], max(errors[d], error)
        out[np.setdiff1d(np.arange(len(out)), trials)] = out[0]
        return out

    found = np.zeros((1 + 2 * steps.size, 2))
    for realization, weight in _states(study, samplers):
        found += weight * _united(np.array([figures(d, realization) for d in range(len(runs))]), failing)
    together = np.bincount(ties)[ties].astype(float)
    return Differences(inputs, steps, together, found[0], found[1:].reshape(-1, 2, 2), max(errors))
