"""Consequence functions."""

from collections.abc import Iterator, Sequence
from typing import Literal

from totalrisk.errors import Fault, Path
from totalrisk.model.core.names import Name
from totalrisk.model.core.part import Numbers
from totalrisk.model.uncertainty import checks
from totalrisk.model.uncertainty.fields import Column

from .base import Consequence, ConsequenceOrName, Function, Scale
from .sources import Tabular


class TabularConsequence(Tabular, Consequence):
    """The loss `y`, which may be uncertain, at each level `x`."""

    type: Literal["tabular_consequence"] = "tabular_consequence"
    x: Numbers
    y: Column
    x_scale: Scale = "linear"
    y_scale: Scale = "linear"

    _headed = ("x", "y")

    def _faults(self) -> Iterator[Fault]:
        yield from checks.table_faults(self.x, "x", self.y, "y")
        yield from checks.rising_faults(self.x, "x", self.x_scale)
        yield from checks.negative_faults(self.y, "y", "is a negative loss")


class CompositeConsequence(Consequence):
    """Consequences combined by `sum`, weighted `average`, `mixture` (one per realization) or `scenarios`.

    Scenarios, such as day and night, stay separate outcomes in every realization.
    """

    type: Literal["composite_consequence"] = "composite_consequence"
    method: Literal["sum", "average", "mixture", "scenarios"]
    parts: Sequence[ConsequenceOrName]
    weights: Numbers | None = None
    names: Sequence[Name] | None = None

    def _labels(self) -> Sequence[str]:
        """The label by which each part is matched: its name, or else its position."""
        return self.names or [f"part {i + 1}" for i in range(len(self.parts))]

    def _faults(self) -> Iterator[Fault]:
        yield from checks.composite_faults(self.method, self.parts, self.weights)
        if self.names is not None and len(self.names) != len(self.parts):
            yield Fault(("names",), f"there are {len(self.names)} names for {len(self.parts)} parts")
        yield from checks.duplicate_faults(self.names or (), "names")

    def _uses(self) -> Iterator[tuple[Path, str, Function | str]]:
        return ((("parts", i), "consequence", part) for i, part in enumerate(self.parts))
