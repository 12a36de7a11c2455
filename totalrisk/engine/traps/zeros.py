"""Checking zeros on a log or normal scale, which are read as 1e-16, against a less extreme reading."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from totalrisk.lowering.inputs.entered import Table
from totalrisk_kernels.arrays.codes import Scale
from totalrisk_kernels.arrays.component_plan import TINY

from .tables import Grid
from .trials import Trial

_SHARE = 1e-3  # of the next row's value
_DECISIVE = 0.1  # The other reading is a convention too, so it takes more than the usual change.
_INSIDE = 1e-6  # of a segment; the entered row keeps its own value


def _milder_levels(grid: Grid) -> Grid:
    for axis, scale in enumerate(grid.scales[:-1]):
        x, z = grid.along(axis)
        i = int(np.searchsorted(x, 0, "right"))
        if scale == Scale.LOG and 0 < i < x.size and _SHARE * x[i] > TINY:
            grid = grid.with_rows(axis, i, _SHARE * x[[i]], z[[i - 1]])
    return grid


def _milder_ordinates(grid: Grid, extreme: int) -> Grid:
    if grid.scales[-1] not in ((Scale.NORMAL,) if extreme else (Scale.LOG, Scale.NORMAL)):
        return grid
    for axis in range(len(grid.axes)) if (grid.z == extreme).any() else ():
        x, z = grid.along(axis)
        left = np.flatnonzero(np.diff(x) > 0)
        own, other = np.r_[left, left + 1], np.r_[left + 1, left]
        gap = _SHARE * (z[other] - extreme)
        changed = (z[own] == extreme) & (np.abs(gap) > TINY)
        if (kept := changed.reshape(own.size, z[0].size).any(1)).any():
            levels, rows = x[own] + _INSIDE * (x[other] - x[own]), np.where(changed, extreme + gap, z[own])
            grid = grid.with_rows(axis, np.maximum(own, other)[kept], levels[kept], rows[kept])
    return grid


def _readings(grid: Grid) -> Iterator[tuple[Grid, str, str]]:
    """Yield each milder reading of a table, with the words for the present reading and for the milder one."""
    scale, tiny = "log" if grid.scales[-1] == Scale.LOG else "normal", "a thousandth of the next"
    yield _milder_levels(grid), "its level of 0 on a log scale is read as 1e-16", tiny
    yield _milder_ordinates(grid, 0), f"its 0 on a {scale} scale is read as 1e-16", tiny
    yield (
        _milder_ordinates(grid, 1),
        "its 1 on a normal scale is read as 1 - 1e-16",
        "a thousandth as far from 1 as the next",
    )


def warnings(trial: Trial, tables: Sequence[Table], named: set[Any]) -> Iterator[str]:
    found: dict[tuple[str, str, str], dict[int, Grid]] = {}
    for table in tables:
        if any(table.scales):
            grid = trial.grid(table)
            for milder, present, other in _readings(grid):
                if milder is not grid and (table.label, present) not in named:
                    found.setdefault((table.label, present, other), {})[table.at] = milder
    for (label, present, other), edits in found.items():
        if (change := trial.figures.change(trial.base, trial.edited(edits))).size >= _DECISIVE:
            named.add((label, present))
            yield (
                f"{label}: {present}, and that decides the answer. Were it {other}, {change}{trial.basis}. "
                "Enter the value that is meant, add a row next to it, or use a linear scale."
            )
