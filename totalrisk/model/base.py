"""What every part of a study shares: strict fields, and faults reported as a `StudyError`."""

import math
import numbers
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any, Self, TypeVar, cast

from pydantic import BaseModel, ConfigDict, PlainValidator, ValidationError, field_validator, model_validator

from ..errors import Fault, StudyError, nearest, show

_P = TypeVar("_P", bound="Part")


def refuse(cause: str, hint: str = "", *path: str | int) -> StudyError:
    return StudyError([Fault(path, cause, hint)])


def plain(value: Any) -> Any:
    """NumPy arrays, NumPy numbers and pandas columns as lists and numbers."""
    if isinstance(value, range):
        return list(value)
    return value.tolist() if hasattr(value, "tolist") else value


def as_number(value: Any, *path: str | int) -> float:
    if type(value) is float and math.isfinite(value):
        return value
    value = plain(value)
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        percent = isinstance(value, str) and value.strip().endswith("%")
        raise refuse(f"{show(value)} is not a number", "Write 5% as 0.05." if percent else "", *path)
    if not -1.7e308 <= cast(float, value) <= 1.7e308:
        raise refuse(f"{show(value)} is not a finite number", "", *path)
    return float(value)


def as_numbers(value: Any) -> tuple[float, ...]:
    value = plain(value)
    if not isinstance(value, list | tuple):
        raise refuse(f"{show(value)} is not a list of numbers")
    return tuple(as_number(item, i) for i, item in enumerate(value))


def as_number_or_numbers(value: Any) -> float | tuple[float, ...]:
    value = plain(value)
    return as_numbers(value) if isinstance(value, list | tuple) else as_number(value)


def _as_whole(value: Any) -> int:
    value = plain(value)
    if type(value) is int:
        return value
    if not as_number(value).is_integer():
        raise refuse(f"{show(value)} is not a whole number")
    return int(value)


def validator(function: Callable[[Any], Any]) -> PlainValidator:
    """A field validator that pydantic calls with the value alone."""
    return PlainValidator(lambda value: function(value))


# Type checkers see what a constructor accepts as well as what a field holds, hence Any for the lists.
Number = Annotated[float, validator(as_number)]
Whole = Annotated[int, validator(_as_whole)]
Numbers = Annotated[Any, validator(as_numbers)]
NumberOrNumbers = Annotated[Any, validator(as_number_or_numbers)]


def faults_of(error: ValidationError) -> Iterator[Fault]:
    """Pydantic's findings in our words."""
    for item in error.errors(include_url=False):
        path, value, context = item["loc"], item["input"], item.get("ctx", {})
        inner = context.get("error")
        if isinstance(inner, StudyError):
            yield from (replace(fault, path=path + fault.path) for fault in inner.faults)
        elif item["type"] == "missing":
            yield Fault(path, "this field is required")
        elif item["type"] == "literal_error":
            options = [option.strip("' ") for option in context["expected"].replace(" or ", ",").split(",")]
            yield Fault(path, f"{show(value)} is not an option", nearest(value, options))
        elif item["type"] in ("model_type", "dict_type"):
            yield Fault(path, f"{show(value)} is not a set of fields", "Write each as `field: value`.")
        elif item["type"] in ("tuple_type", "list_type", "sequence_str", "is_instance_of"):
            yield Fault(path, f"{show(value)} is not a list")
        elif item["type"] == "string_type":
            yield Fault(path, f"{show(value)} is not text", "Put it in quotes.")
        elif item["type"] == "recursion_loop":
            yield Fault(path[:6], "this is nested too deeply, or contains itself")
        else:
            yield Fault(path, f"{show(value)} is not valid: {item['msg'][0].lower()}{item['msg'][1:]}")


if TYPE_CHECKING:
    from pydantic._internal._model_construction import ModelMetaclass
else:
    ModelMetaclass = type(BaseModel)


class _RaisesStudyError(ModelMetaclass):
    if not TYPE_CHECKING:

        def __call__(cls, /, **fields):
            return cls._parse(fields)


class Part(BaseModel, metaclass=_RaisesStudyError):
    """A part of a study. It is checked when it is made and cannot change afterwards; `replace` gives an edited copy."""

    model_config = ConfigDict(frozen=True, extra="ignore", defer_build=True)

    def _faults(self) -> Iterator[Fault]:
        """What is wrong between fields that are each well formed."""
        return iter(())

    @classmethod
    def _raw_faults(cls, data: Mapping[str, Any]) -> Iterator[Fault]:
        """What can be found wrong even when some fields are not well formed."""
        for name in data:
            if name not in cls.model_fields:
                yield Fault((str(name),), f"{show(name)} is not a field here", nearest(name, cls.model_fields))

    @field_validator("*", mode="after")
    @classmethod
    def _freeze(cls, value: Any) -> Any:
        """A list could be edited after it was checked."""
        return tuple(value) if type(value) is list else value

    @model_validator(mode="wrap")
    @classmethod
    def _gather_faults(cls, data: Any, handler: Callable[[Any], Self]) -> Self:
        if isinstance(data, cls):
            return data
        faults = list(cls._raw_faults(data)) if isinstance(data, Mapping) else []
        try:
            part = handler(data)
        except ValidationError as error:
            raise StudyError([*faults, *faults_of(error)]) from None
        faults += [fault for fault in part._faults() if fault not in faults]
        if faults:
            raise StudyError(faults)
        return part

    @classmethod
    def _parse(cls, data: Any) -> Self:
        try:
            return cls.model_validate(data)
        except ValidationError as error:
            raise StudyError(cls._placed(list(faults_of(error)), data)) from None

    @classmethod
    def _placed(cls, faults: list[Fault], data: Any) -> list[Fault]:
        """The faults with their places put into words."""
        return faults

    def replace(self, **fields: Any) -> Self:
        """A copy with some fields changed, checked like any new part."""
        return self._parse({name: getattr(self, name) for name in self.model_fields_set} | fields)


def tagged(value: Any, tag: str, classes: Mapping[str, type[_P]], what: str) -> _P:
    """The part that a mapping describes, of the class that its `tag` field names."""
    if isinstance(value, tuple(classes.values())):
        return cast(_P, value)
    if isinstance(value, Part):
        raise refuse(f"a {type(value).__name__} is not {what}")
    if not isinstance(value, Mapping):
        raise refuse(f"{show(value)} is not {what}")
    if tag not in value:
        raise refuse(f"the field {tag!r} is required", nearest("", classes))
    if not isinstance(value[tag], str) or value[tag] not in classes:
        raise refuse(f"{show(value[tag])} is not {what}", nearest(value[tag], classes), tag)
    return classes[value[tag]]._parse(value)
