"""What lowering notes of a study's own tables, so that a run can try other readings of them."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from totalrisk_kernels.arrays import component_plan
from totalrisk_kernels.arrays.component_plan import Ints

# By the place of a table in the values: the place and the size of each axis of a table that is read in its stead.
Moved = Mapping[int, tuple[int, ...]]


class Table(NamedTuple):
    """A table in one variable, or a diagram's surface in two."""

    label: str
    kind: str  # that of a function, or "value" for a diagram's rule that may give anything
    at: int
    sizes: tuple[int, ...]
    scales: tuple[int, ...]  # of each axis, and last of the ordinates
    function: Any = None
    detail: Any = None  # an event tree's nodes, or the instructions of a bivariate response's secondary hazard


class Reference(NamedTuple):
    """A response that a tree reads at its own levels."""

    name: str
    code: Ints
    rows: int
    row: int


def redirected(code: Ints, moved: Moved) -> Ints:
    """Instructions that read the moved tables."""
    if not moved:
        return code
    code = code.copy()
    for i, (op, at) in enumerate(code[:, [component_plan.OP, component_plan.AT]].tolist()):
        if op == component_plan.TABLE and at in moved:
            code[i, [component_plan.AT, component_plan.SIZE]] = moved[at]
    return code
