"""Transforms and consequences that read a component's secondary hazard besides their own level."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator

from totalrisk.errors import Fault
from totalrisk.model.core.part import Numbers, plain
from totalrisk.model.uncertainty import checks
from totalrisk.model.uncertainty.fields import Column

from .base import Consequence, Scale, Transform
from .sources import Tabular


def as_rows(value: Any) -> Any:
    """Convert a DataFrame or an array to a list of rows."""
    return plain(value.to_numpy() if hasattr(value, "columns") else value)


Rows = Annotated[Sequence[Column], BeforeValidator(as_rows)]


def surface_faults(surface: Any, field: str, row_faults: Any) -> Iterator[Fault]:
    """The faults of the axes of a table in two variables, and of the first bad row under `field`."""
    rows = getattr(surface, field)
    yield from checks.table_faults(surface.x, "x", tuple(rows), field)
    yield from checks.rising_faults(surface.x, "x", surface.x_scale)
    yield from checks.rising_faults(surface.y, "y", surface.y_scale)
    if not surface.y:
        yield Fault(("y",), "this list is empty")
    for i, row in enumerate(rows):
        faults = [replace(fault, path=(field, i, *fault.path[1:])) for fault in row_faults(row, field)]
        if checks.length(row) not in (None, len(surface.y)):
            faults = [Fault((field, i), f"this row has {checks.length(row)} values, but y has {len(surface.y)}")]
        if faults:
            yield from faults
            break


class _Surface(Tabular):
    x: Numbers
    y: Numbers
    z: Rows
    x_scale: Scale = "linear"
    y_scale: Scale = "linear"
    z_scale: Scale = "linear"

    _headed = ("x", "z")

    def _reads_secondary(self) -> bool:
        return True

    def _ordinates(self) -> tuple[Sequence[Any], str]:
        """The rows, and the scale on which they are interpolated."""
        return self.z, self.z_scale


class BivariateTransform(_Surface, Transform):
    """A level `z`, with a row for each `x`, perhaps uncertain, and a value per level `y` of the secondary hazard."""

    type: Literal["bivariate_transform"] = "bivariate_transform"

    def _faults(self) -> Iterator[Fault]:
        return surface_faults(self, "z", lambda row, field: checks.log_faults(row, field, self.z_scale))


class BivariateConsequence(_Surface, Consequence):
    """A loss `z`, with a row for each `x`, perhaps uncertain, and a value per level `y` of the secondary hazard."""

    type: Literal["bivariate_consequence"] = "bivariate_consequence"

    def _faults(self) -> Iterator[Fault]:
        return surface_faults(self, "z", lambda row, field: checks.negative_faults(row, field, "is a negative loss"))
