"""A risk profile along a level that transforms give, such as stage where the hazard is flow.

The levels become knots, which the kernel carries back through each realization's own transforms to edges of its mesh.
No panel then straddles a level, so the profile is a sum of whole panels, whether the transforms rise, fall or are flat.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from totalrisk.engine.components.component import ComponentRun
from totalrisk.engine.components.profiles import RunningIntegral, cut_at, even_levels, values_of
from totalrisk.engine.execution.progress import Progress
from totalrisk.engine.execution.sampler import PILOT
from totalrisk.errors import Fault, StudyError, nearest, show
from totalrisk.model.components.component import Component
from totalrisk.model.core.names import DrawName
from totalrisk_kernels.arrays.component_plan import Floats, Row, Rule

Chain = list[tuple[Any, DrawName]]  # transforms from the hazard on, each with the name that it has in its place

_ROUNDING = 1e-13
_FIRST_GRID = 400


def _chain(owner: DrawName, part: Any, field: str) -> Chain:
    return [(use, (*owner, f"{field}[{i}]", "")) for i, use in enumerate(getattr(part, field))]


def _named_chains(component: Component) -> dict[str, list[Chain]]:
    """The levels that have a name, each with every chain that gives it. A function's name comes before a mode's."""
    owner, found, chains = ("component", component.name), {}, []
    for field in ("threshold", "non_failure"):
        if (part := getattr(component, field)) is not None:
            chains.append(_chain((*owner, field, ""), part, "transforms"))
            found[field] = [chains[-1]]
    for mode in component.modes:
        here = (*owner, "mode", mode.name)
        found[mode.name] = [loaded := _chain(here, mode, "transforms")]
        chains += [loaded, ([] if mode.consequences_read else loaded) + _chain(here, mode, "consequence_transforms")]
    functions: dict[str, list[Chain]] = {}
    for chain in chains:
        for i, (use, _) in enumerate(chain):
            if isinstance(use, str):
                functions.setdefault(use, []).append(chain[: i + 1])
    return found | functions


def chains_to(component: Any, along: object) -> list[Chain]:
    """The chains of transforms that give the level which `along` names. Raises a StudyError if there is none."""
    if not isinstance(component, Component) or component.secondary is not None:
        what = "has a secondary hazard" if isinstance(component, Component) else "is a diagram"
        raise StudyError([Fault(("along",), f"{component.name!r} {what}, so it has no profile along another level")])
    known = _named_chains(component)
    if not isinstance(along, str) or along not in known:
        cause = f"{show(along)} is no mode of {component.name!r}, nor a named transform that it uses"
        raise StudyError([Fault(("along",), cause, nearest(along, list(known)))])
    return known[along]


def row_of(run: ComponentRun, component: Component, along: str) -> int:
    """The row of the level that `along` names."""
    rows = set()
    for chain in chains_to(component, along):
        row: int = Row.LEVEL
        for use, name in chain:
            row = run.lowered.program.apply(use, name, row)  # The program has it already, so nothing is added.
        rows.add(row)
    if len(rows) > 1:
        cause = f"{along!r} is applied to {len(rows)} different levels of {component.name!r}"
        raise StudyError([Fault(("along",), cause, "Name the mode whose level you want.")])
    return rows.pop()


class _PanelSums:
    """Sums the panels of a realization by the level in one row."""

    def __init__(self, run: ComponentRun, row: int, risks: Sequence[int], levels: Floats) -> None:
        self.row, self.levels, plan = row, levels, run.lowered.plan
        self.traces = cut_at(run, row, levels)
        self.integral, self.weights = RunningIntegral(plan, list(risks)), plan.rule[Rule.WEIGHTS]

    def of(self, values: Floats) -> Iterator[tuple[Floats, Floats]]:
        """For each of values[R, V]: the levels' AEPs, and [risks, 2, levels + 1] up to each level and from all."""
        for trace in self.traces(values):
            order = np.argsort(middles := trace.rows[self.row, 2])
            # A flat stretch that is entered at a level counts as at it, though rounding may lift it.
            below = np.searchsorted(middles[order], self.levels + _ROUNDING * np.abs(self.levels), "right")
            above = np.r_[0, (self.weights @ trace.rows[Row.DENSITY])[order[::-1]].cumsum()]
            built = np.pad(self.integral.by_panel(trace)[:, :, order].cumsum(2), ((0, 0), (0, 0), (1, 0)))
            yield np.minimum(above[order.size - below], 1), built[:, :, np.r_[below, order.size]]


def _default_levels(run: ComponentRun, row: int, risk: int, count: int) -> Floats:
    values = values_of(run, 0, min(count, PILOT, run.sampler.most))
    seen = np.unique(np.concatenate([run.integrator.trace(own[None].copy()).rows[row].ravel() for own in values]))
    grid = np.unique(np.quantile(seen, np.linspace(0, 1, _FIRST_GRID), method="nearest"))
    return even_levels(grid, np.mean([parts[0] for _, parts in _PanelSums(run, row, [risk], grid).of(values)], 0))


def profile(
    run: ComponentRun, row: int, risks: list[int], levels: Floats | None, count: int, progress: Progress
) -> tuple[Floats, Floats, Floats]:
    """As `MemberRun.profile`, along the level in `row`."""
    levels = _default_levels(run, row, risks[0], count) if levels is None else levels
    sums = _PanelSums(run, row, risks, levels)
    aep, parts = np.empty((count, levels.size)), np.empty((count, len(risks), 2, levels.size + 1))

    def work(first: int, most: int) -> int:
        values = values_of(run, first, min(most, run.sampler.most))
        for r, found in enumerate(sums.of(values), first):
            aep[r], parts[r] = found
        return len(values)

    progress.chunks(count, 1, work)
    return levels, aep.mean(0), np.moveaxis(parts, 0, -1)
