"""Rounding numbers to the digits that a spreadsheet shows. It stores 0.33 + 0.56 + 0.11 as one bit above 1."""

from collections.abc import Mapping
from typing import Any

from .labels import labelled, labels_of

_DIGITS = 14


def _rounded(number: float, size: float = 1.0) -> float:
    """A number rounded to 14 digits; 0 if it is a negative rounding residue of numbers of this `size`."""
    return 0.0 if -(10.0**-_DIGITS) * size < number < 0 else float(f"{number:.{_DIGITS}g}")


def within(number: float, least: float, most: float) -> float:
    """Snap a number to `least` or `most` if it differs from that bound by rounding alone."""
    return float(bound) if (bound := _rounded(number)) in (least, most) else number


def fields_rounded(part: Any) -> dict[str, Any]:
    """The fields of a part that rounding changes, with their rounded values."""
    fields = {name: getattr(part, name) for name in part.model_fields_set}
    return {name: new for name, old in fields.items() if (new := _tidied(old)) != old}


def _tidied(value: Any, size: float = 1.0) -> Any:
    if isinstance(value, float):
        return _rounded(value, size)
    if isinstance(value, tuple):
        size = max([size, *(abs(item) for item in value if isinstance(item, float))])
        return labelled((_tidied(item, size) for item in value), labels_of(value))
    if isinstance(value, Mapping):
        return {key: _tidied(inner) for key, inner in value.items()}
    # A function, or anything with a name, has checked its own numbers.
    fields = getattr(type(value), "model_fields", None)
    if fields is None or "name" in fields or hasattr(value, "_kind") or hasattr(value, "_is_chosen"):
        return value
    return value.replace(**changed) if (changed := fields_rounded(value)) else value
