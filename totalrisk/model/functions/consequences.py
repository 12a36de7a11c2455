"""Consequence functions."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Any, Literal

from totalrisk.errors import Fault, Path, StudyError
from totalrisk.model.core.names import Name
from totalrisk.model.core.part import Numbers, either, is_choice, naming, refer, validator
from totalrisk.model.uncertainty import checks
from totalrisk.model.uncertainty.fields import Column

from .base import FUNCTIONS, Consequence, ConsequenceOrName, Ends, Function, Scale, as_function_or_name
from .sources import Tabular


class TabularConsequence(Tabular, Consequence):
    """The loss `y`, which may be uncertain, at each level `x`."""

    type: Literal["tabular_consequence"] = "tabular_consequence"
    x: Numbers
    y: Column
    x_scale: Scale = "linear"
    y_scale: Scale = "linear"
    extrapolate: Ends | None = None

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


_FUNCTION_FIELDS = {"type", "x", "y", "parts", "file"}


def is_by_type(value: Any) -> bool:
    """Whether consequences are given as {TYPE: FUNCTION} rather than as one function."""
    if is_choice(value):
        return False
    return isinstance(value, Mapping) and not (value.keys() & _FUNCTION_FIELDS and _holds_fields(value))


def _holds_fields(value: Mapping[str, Any]) -> bool:
    tag = value.get("type")
    return (isinstance(tag, str) and (tag in FUNCTIONS or len(value) > 1)) or isinstance(value.get("x"), list | tuple)


def _as_consequences(value: Any) -> Any:
    if not is_by_type(value):
        return as_function_or_name(value, "consequence")
    parsed, faults = {}, []
    for name, function in value.items():
        try:
            parsed[name] = as_function_or_name(function, "consequence")
        except StudyError as error:
            faults += [replace(fault, path=(str(name), *fault.path)) for fault in error.faults]
    if faults:
        raise StudyError(faults)
    return parsed


_ONE = either(refer("consequence"), naming("functions")).schema
_BY_TYPE = {"type": "object", "propertyNames": naming("consequence_types"), "additionalProperties": _ONE}
Consequences = Annotated[Any, validator(_as_consequences), either(_ONE, _BY_TYPE)]


def consequence_uses(path: Path, consequences: Any) -> list[tuple[Path, str, Function | str]]:
    """The uses of functions in the `consequences` of the part at `path`."""
    if isinstance(consequences, Mapping):
        return [((*path, "consequences", name), "consequence", use) for name, use in consequences.items()]
    return [] if consequences is None else [((*path, "consequences"), "consequence", consequences)]
