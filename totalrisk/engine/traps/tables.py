"""A table's numbers, taken out of a realization's values so that they can be changed."""

from typing import NamedTuple

import numpy as np

from totalrisk.lowering.inputs.entered import Table
from totalrisk_kernels.arrays.component_plan import Floats
from totalrisk_kernels.functions.scales import on_scale


class Grid(NamedTuple):
    """Ordinates `z` over one axis, or over two."""

    axes: tuple[Floats, ...]
    z: Floats
    scales: tuple[int, ...]

    @classmethod
    def of(cls, table: Table, values: Floats) -> "Grid":
        own, n = values[table.at :], table.sizes[0]
        if len(table.sizes) == 1:
            return cls((own[:n],), own[n : 2 * n], table.scales)
        m = table.sizes[1]
        return cls((own[:n], own[2 * n : 2 * n + m]), own[2 * (n + m) :][: n * m].reshape(n, m), table.scales)

    def along(self, axis: int) -> tuple[Floats, Floats]:
        """The levels of an axis, and the ordinates with a row for each."""
        return self.axes[axis], self.z.T if axis else self.z

    def with_rows(self, axis: int, at: np.ndarray | int, x: Floats, z: Floats) -> "Grid":
        """A copy with the levels x and their rows z inserted before the rows `at` of an axis."""
        levels, rows = self.along(axis)
        axes = tuple(np.insert(levels, at, x) if a == axis else each for a, each in enumerate(self.axes))
        rows = np.insert(rows, at, z, 0)
        return Grid(axes, rows.T if axis else rows, self.scales)

    def numbers(self) -> Floats:
        """The grid as a flat array, in the layout in which the kernels read a table or a surface."""
        lines = [*self.axes, self.z]
        scaled = [on_scale(line, scale) for line, scale in zip(lines, self.scales, strict=True)]
        order = lines + scaled if len(lines) == 2 else [x for pair in zip(lines, scaled, strict=True) for x in pair]
        return np.concatenate(order, axis=None)
