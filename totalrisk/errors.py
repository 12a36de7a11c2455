"""The error that bad input raises."""

import difflib
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

Path = tuple[str | int, ...]


@dataclass(frozen=True)
class Fault:
    """One thing wrong with the input. `path` leads from the study, or the object being built, to the value."""

    path: Path
    cause: str
    hint: str = ""
    place: str = ""
    file: str | None = None
    line: int | None = None

    def __str__(self) -> str:
        source = ", ".join(part for part in (self.file, self.line and f"line {self.line}") if part)
        text = ": ".join(part for part in (source, self.place or spell(self.path), self.cause) if part)
        return f"{text}. {self.hint}" if self.hint else text


class StudyError(ValueError):
    """The input cannot be used. `faults` holds everything that was found wrong with it."""

    def __init__(self, faults: Iterable[Fault] | str) -> None:
        self.faults = (Fault((), faults),) if isinstance(faults, str) else tuple(faults)
        lines = [str(fault) for fault in self.faults]
        super().__init__(lines[0] if len(lines) == 1 else "\n  ".join([f"{len(lines)} faults:", *lines]))

    def __reduce__(self) -> tuple[Any, ...]:
        return StudyError, (self.faults,)


def spell(path: Path) -> str:
    """A path as users would write it: `response.p.max[2]`."""
    return "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in path).removeprefix(".")


def show(value: object) -> str:
    """A value for a message: short, and with no more digits than were entered."""
    text = f"{value:.12g}" if isinstance(value, float) else repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def nearest(name: object, valid: Iterable[str]) -> str:
    """A hint that offers the valid names closest to an unknown one."""
    names = list(valid)
    close = difflib.get_close_matches(str(name).lower(), names, 3) or difflib.get_close_matches(str(name), names, 3)
    if close:
        return f"Did you mean {' or '.join(map(repr, close))}?"
    return f"Choose from {', '.join(names[:25])}{', ...' if len(names) > 25 else ''}." if names else ""
