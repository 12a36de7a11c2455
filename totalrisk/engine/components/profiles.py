"""How risk builds up along the hazard axis."""

import dataclasses
import functools
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from totalrisk.engine.execution.progress import Progress
from totalrisk.engine.execution.sampler import PILOT
from totalrisk_kernels.arrays import component_plan
from totalrisk_kernels.arrays.codes import Op
from totalrisk_kernels.arrays.component_plan import Floats, Row, Rule, Sum
from totalrisk_kernels.functions.evaluation import exceedance

from .integrator import Integrator
from .traces import Trace

if TYPE_CHECKING:
    from .component import ComponentRun

_POINTS = 101
_OUTSIDE = 1e-3  # the share of the risk that the default levels leave beyond each end
_POWERS = np.arange(1, 6)


def values_of(run: "ComponentRun", first: int, size: int) -> Floats:
    return run.sampler.realizations(first, size) if run.lowered.inputs.uncertain else run.central


def _traces(run: "ComponentRun", values: Floats) -> Iterator[Trace]:
    return (run.integrator.trace(values[r : r + 1]) for r in range(len(values)))


def cut_at(run: "ComponentRun", row: int, levels: Floats) -> Callable[[Floats], Iterator[Trace]]:
    """A callable that traces each of values[R, V] on a mesh whose panels end wherever a row passes any of `levels`."""
    plan, knots = run.lowered.plan, np.zeros(1, component_plan.INSTRUCTION)
    knots["op"], knots["source"], knots["target"] = Op.KNOTS, row, Row.SCRATCH
    knots["at"], knots["length"] = run.sampler.template.size, levels.size
    options = plan.options._replace(most_panels=plan.options.most_panels + 2 * levels.size)
    plan = plan._replace(code=np.concatenate([plan.code, knots]), options=options)
    integrator = Integrator(dataclasses.replace(run.lowered, plan=plan, knots=run.lowered.knots + levels.size))
    return lambda values: (integrator.trace(np.concatenate([own, levels])[None]) for own in values)


class RunningIntegral:
    """Integrates the polynomial through each panel's five nodes, as the kernel's rule does over whole panels."""

    def __init__(self, layout: component_plan.Plan, risks: list[int]) -> None:
        member = np.zeros((len(risks), len(layout.outcomes)))
        for line, risk in zip(member, layout.risks[risks], strict=True):
            first, end = risk["first_outcome"], risk["end_outcome"]
            line[first:end] = layout.weights[first:end]
        self.used = np.flatnonzero(member.any(0))
        self.member, self.outcomes = member[:, self.used], layout.outcomes[self.used]
        self.to_integrals = np.linalg.inv(np.vander(layout.rule[Rule.NODES], increasing=True)) / _POWERS[:, None]

    def by_panel(self, trace: Trace) -> Floats:
        """[risks, 2, P]: the probability and the mean from each panel."""
        return np.tensordot(self.member, trace.sums[self.used, : Sum.MOMENT + 1], 1)

    def up_to(self, trace: Trace, levels: Floats) -> Floats:
        """[risks, 2, levels + 1]: the probability and the mean from hazards up to each level, and from all."""
        left, right = trace.rows[Row.LEVEL, 0], trace.rows[Row.LEVEL, 4]
        whole = self.by_panel(trace)
        before = np.concatenate([np.zeros((*whole.shape[:2], 1)), whole.cumsum(2)], 2)
        done = np.searchsorted(np.maximum.accumulate(right), levels, "right")
        k = np.minimum(done, left.size - 1)
        inside = (done < left.size) & (levels > left[k])
        s = 2 * np.divide(levels - left[k], right[k] - left[k], out=np.zeros(levels.size), where=inside) - 1
        if trace.across is not None:  # Only whole panels are known, so levels that matter must be edges.
            return np.concatenate([before[:, :, done] + whole[:, :, k] * (s + 1) / 2, before[:, :, -1:]], 2)
        rule = (s[:, None] ** _POWERS - (-1.0) ** _POWERS) @ self.to_integrals
        chance = trace.rows[self.outcomes["chance"]][:, :, k] * rule.T
        both = np.stack([chance.sum(1), (chance * trace.rows[self.outcomes["loss"]][:, :, k]).sum(1)], 1)
        part = np.clip(np.tensordot(self.member, both, 1), 0, np.maximum(whole[:, :, k], 0))
        return np.concatenate([before[:, :, done] + part, before[:, :, -1:]], 2)


def default_levels(run: "ComponentRun", risk: int, count: int) -> Floats:
    """Evenly spaced hazard levels over the range that holds nearly all of the mean loss and failure probability."""
    integral = RunningIntegral(run.lowered.plan, [risk])
    ends = np.unique(np.concatenate([run.trace.rows[Row.LEVEL, 0], run.trace.rows[Row.LEVEL, 4, -1:]]))
    grid = np.interp(np.arange(0, ends.size - 0.9, 0.25), np.arange(ends.size), ends)
    values = values_of(run, 0, min(count, PILOT, run.sampler.most))
    traces = list(_traces(run, values))
    grid = np.unique([*grid, *(trace.rows[Row.LEVEL, 4, -1] for trace in traces)])
    return even_levels(grid, np.mean([integral.up_to(trace, grid)[0] for trace in traces], 0))


def even_levels(grid: Floats, built: Floats) -> Floats:
    """Even levels over the part of a grid in which built[2, grid + 1], a risk's profile on it, does its rising."""
    built = built[1:] if built[0, -1] > 0.5 and built[1, -1] > 0 else built
    shares = built[built[:, -1] > 0, :-1] / built[built[:, -1] > 0, -1:]
    low, high = 0, grid.size - 1
    if len(shares):
        low = max(int(np.count_nonzero(shares.max(0) <= _OUTSIDE)) - 1, 0)
        high = min(int(np.count_nonzero(shares.min(0) < 1 - _OUTSIDE)), high)
    margin = 0 if grid[high] > grid[low] else max(abs(grid[low]) / 100, 1e-3)
    return np.linspace(grid[low] - margin, grid[high] + margin, _POINTS)


def accumulate(
    run: "ComponentRun", risks: list[int], levels: Floats, count: int, progress: Progress
) -> tuple[Floats, Floats]:
    """The mean AEP of each level, and [risks, 2, levels + 1, R]: the probability and mean loss up to each level."""
    integral = RunningIntegral(run.lowered.plan, risks)
    traces = functools.partial(_traces, run) if run.lowered.secondary is None else cut_at(run, Row.LEVEL, levels)
    aep, parts = np.empty((count, levels.size)), np.empty((count, len(risks), 2, levels.size + 1))

    def work(first: int, most: int) -> int:
        values = values_of(run, first, min(most, run.sampler.most))
        exceedance(run.lowered.plan.hazard, values, levels, aep[first : first + len(values)])
        for r, trace in enumerate(traces(values), first):
            parts[r] = integral.up_to(trace, levels)
        return len(values)

    progress.chunks(count, 1, work)
    return aep.mean(0), np.moveaxis(parts, 0, -1)
