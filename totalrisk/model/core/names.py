"""Names: those that users give, and those of random draws."""

from typing import Annotated, Any

from totalrisk.errors import show

from .part import refuse, validator


def _as_name(value: Any) -> str:
    """Validate a name: text that is not blank and is valid Unicode."""
    if not isinstance(value, str):
        raise refuse(f"{show(value)} is not text", "Put it in quotes.")
    if not value.strip():
        raise refuse("a name cannot be blank")
    if any("\ud800" <= letter <= "\udfff" for letter in value):
        raise refuse(f"{show(value)} is not valid Unicode")
    return str(value)


Name = Annotated[str, validator(_as_name)]


# What is drawn, as (role, name) words: ("component", "Dam", "mode", "Piping", "response", "").
DrawName = tuple[str, ...]
