"""Records of the tables that a study entered, so that the checks for traps can try other readings of them."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from totalrisk.model.functions.responses import BivariateResponse
from totalrisk_kernels.arrays.codes import Op
from totalrisk_kernels.arrays.component_plan import Continuation
from totalrisk_kernels.arrays.records import Records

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
    continuation: Continuation | None = None  # if its ends are continued; the table then includes the added knots
    entered: "Table | None" = None  # and this is it without them

    def is_continued(self, above: bool) -> bool:
        return self.continuation is not None and (self.continuation.above if above else self.continuation.below) > 0


def remedy(table: Table | None, above: bool) -> str:
    """What a warning advises for a table that is held at one end. None stands for a function that is no table."""
    side, given = "above" if above else "below", table and getattr(table.function, "extrapolate", None)
    if table is None or table.sizes[1:] or given in (side, "both") or isinstance(table.function, BivariateResponse):
        return "Extend it."
    return f"Extend it, or give it `extrapolate: {'both' if given else side}`."


class Reference(NamedTuple):
    """A response that a tree reads at its own levels."""

    name: str
    code: Records
    rows: int
    row: int


def redirected(code: Records, moved: Moved) -> Records:
    """The instructions, changed to read each moved table at its new offset."""
    if not moved:
        return code
    code = code.copy()
    for i, (op, at) in enumerate(zip(code["op"].tolist(), code["at"].tolist(), strict=True)):
        if at in moved and op in (Op.TABLE, Op.SURFACE):
            for field, value in zip(("at", "length", "family"), moved[at], strict=False):
                code[field][i] = value
    return code
