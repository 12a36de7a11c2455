"""Alternatives and future conditions: what differs from a base, and how that is applied to it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal, TypeVar

from ..errors import Fault, Path, StudyError, nearest, show
from . import checks
from .base import Number, Part, refuse
from .components import (
    Component,
    Consequences,
    FailureMode,
    JointRule,
    MostExposed,
    NonFailure,
    System,
    Threshold,
    listed_names,
)
from .dependence import Dependence
from .function_base import AnyFunction, HazardOrName, Name, ResponseOrName, TransformOrName
from .reaches import LengthEffect, Reach

_P = TypeVar("_P", bound=Part)

_OTHER_MEMBERS = ("the base's matrix is for other members", "Give it again, with added ones last.")


class Edit(Part):
    """A change to the part of this name. A field that is left out stays as it is; one given as None is emptied."""

    name: Name
    add: bool = False
    remove: bool = False

    def _given(self) -> dict[str, Any]:
        names = [name for name in type(self).model_fields if name not in Edit.model_fields]
        return {name: getattr(self, name) for name in names if name in self.model_fields_set}

    def _faults(self) -> Iterator[Fault]:
        if self.remove and (self.add or self._given()):
            yield Fault(("remove",), f"{self.name!r} is removed, so it takes no other field")


class ModeChange(Edit):
    """The fields of a failure mode that differ. With `add` it is a new mode, and with `remove` it is taken out."""

    transforms: Sequence[TransformOrName] = ()
    response: ResponseOrName | None = None
    consequence_transforms: Sequence[TransformOrName] = ()
    consequences: Consequences | None = None
    length_effect: LengthEffect | None = None


class ComponentChange(Edit):
    """The fields of a component that differ. With `add` it is a new one, and with `remove` it is taken out."""

    hazard: HazardOrName | None = None
    modes: Sequence[ModeChange] = ()
    non_failure: NonFailure | None = None
    combine: Literal["common_cause", "competing", "joint", "exclusive"] = "common_cause"
    dependence: Dependence = "independent"
    joint_rule: JointRule = "maximum"
    freezing: bool = False
    threshold: Threshold | None = None
    most_exposed: MostExposed | None = None
    reach: Reach | None = None
    dam: Name | None = None
    loading: Name | None = None

    @classmethod
    def _raw_faults(cls, data: Mapping[str, Any]) -> Iterator[Fault]:
        yield from super()._raw_faults(data)
        yield from checks.duplicate_faults(listed_names(data.get("modes")), "modes", "name")


class Changes(Part):
    """What differs from a study: functions to replace or add, and changes to components and to the system."""

    functions: Mapping[Name, AnyFunction] = {}
    components: Sequence[ComponentChange] = ()
    system: System | None = None

    @classmethod
    def _raw_faults(cls, data: Mapping[str, Any]) -> Iterator[Fault]:
        yield from super()._raw_faults(data)
        yield from checks.duplicate_faults(listed_names(data.get("components")), "components", "name")


class Alternative(Changes):
    """A plan and its costs. With `base`, it is a stage that follows that alternative, and the costs are its own."""

    name: Name
    base: Name | None = None
    capital_cost: Number = 0.0
    annual_cost: Number = 0.0
    operating_saving: Number = 0.0
    future: Changes | None = None

    def _faults(self) -> Iterator[Fault]:
        for name in ("capital_cost", "annual_cost"):
            if getattr(self, name) < 0:
                hint = "A saving goes in `operating_saving`."
                yield Fault((name,), f"{show(getattr(self, name))} is a negative cost", hint)

    def _priced(self) -> bool:
        return bool(self.capital_cost or self.annual_cost or self.operating_saving)


def _stated(part: Part) -> dict[str, Any]:
    if isinstance(part, Edit):
        return part._given()
    return {name: getattr(part, name) for name in part.model_fields_set}


def _merged(base: _P, change: Part) -> _P:
    fields = _stated(change)
    for name, new in fields.items():
        old = getattr(base, name)
        if name == "modes" and isinstance(base, Component):
            fields[name] = _edited(old, new, FailureMode, "modes")
            _require_new_matrix(base.dependence, new, "dependence" in fields, ("dependence",))
        elif name == "consequences" and isinstance(old, Mapping) and isinstance(new, Mapping):
            fields[name] = {**old, **new}
        elif isinstance(old, NonFailure | Threshold) and new is not None:
            fields[name] = _merged(old, new)
    return base.replace(**fields)


def _require_new_matrix(dependence: Any, edits: Sequence[Edit], restated: bool, path: Path) -> None:
    """A matrix goes by position, so after one removal and one addition it would fit and be wrong."""
    if isinstance(dependence, list | tuple) and not restated and any(edit.add or edit.remove for edit in edits):
        raise refuse(*_OTHER_MEMBERS, *path)


def _created(edit: Edit, kind: type[_P]) -> _P:
    fields = edit._given()
    if "modes" in fields:
        new = [mode if mode.remove else mode.replace(add=True) for mode in fields["modes"]]
        fields["modes"] = _edited((), new, FailureMode, "modes")
    return kind._parse({"name": edit.name, **fields})


def _edited(parts: Sequence[Any], edits: Sequence[Edit], kind: type[_P], field: str) -> list[_P]:
    named, what = {part.name: part for part in parts}, field.removesuffix("s")
    for i, edit in enumerate(edits):
        try:
            if edit.add and edit.name in named:
                raise refuse(f"the base already has this {what}", "Leave out `add` to change it.")
            if not edit.add and edit.name not in named:
                hint = f"{nearest(edit.name, named)} A new one needs `add: true`.".strip()
                raise refuse(f"the base has no such {what}", hint)
            if edit.remove:
                del named[edit.name]
            else:
                named[edit.name] = _created(edit, kind) if edit.add else _merged(named[edit.name], edit)
        except StudyError as error:
            raise StudyError(replace(fault, path=(field, i, *fault.path)) for fault in error.faults) from None
    return list(named.values())


def applied(fields: Mapping[str, Any], changes: Changes) -> dict[str, Any]:
    """A study's `functions`, `components` and `system` after some changes. A fault's path leads from the changes."""
    system, restated = fields["system"], changes.system is not None and "dependence" in changes.system.model_fields_set
    components = _edited(fields["components"], changes.components, Component, "components")
    _require_new_matrix(system.dependence, changes.components, restated, ("system", "dependence"))
    if changes.system is None or "loadings" not in changes.system.model_fields_set:
        for kind, dependence in system.loadings.items():
            before, after = ([c.name for c in some if c.loading == kind] for some in (fields["components"], components))
            if isinstance(dependence, tuple) and before != after:
                raise refuse(*_OTHER_MEMBERS, "system", "loadings", kind)
    return {
        "functions": {**fields["functions"], **changes.functions},
        "components": components,
        "system": system if changes.system is None else _merged(system, changes.system),
    }


def _touched(value: Any, place: tuple[str, ...]) -> Iterator[tuple[str, ...]]:
    if isinstance(value, Edit | NonFailure | Threshold | System):
        for name, inner in _stated(value).items():
            if name == "modes":
                for mode in inner:
                    yield from _touched(mode, (*place, f"mode {mode.name!r}"))
            else:
                yield from _touched(inner, (*place, name))
    elif isinstance(value, Mapping) and place[-1] == "consequences":
        yield from ((*place, name) for name in value)
    else:
        yield place


def touched(changes: Changes | None) -> set[tuple[str, ...]]:
    """The places, in words, to which some changes give a value."""
    if changes is None:
        return set()
    places: set[tuple[str, ...]] = {(f"function {name!r}",) for name in changes.functions}
    places.update(place for edit in changes.components for place in _touched(edit, (f"component {edit.name!r}",)))
    return places.union(_touched(changes.system, ("system",)) if changes.system else ())
