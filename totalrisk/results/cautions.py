"""Warnings that only finished results can show."""

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .results import Results


def warn(results: "Results", find: Callable[["Results"], Iterable[str]]) -> list[str]:
    """Add the warnings from `find` to results and to their future, alternatives and states, and return them."""
    inner = [("future year, ", results.future)] if results.future is not None else []
    inner += [(f"alternative {name!r}, ", each) for name, each in results.alternatives.items()]
    inner += [(f"state {name!r}, ", each) for name, each in results.states.items()]
    told = dict.fromkeys(find(results), "")
    for prefix, each in inner:
        for text in warn(each, find):
            told.setdefault(text, prefix)
    found = [prefix + text for text, prefix in told.items()]
    results.warnings += tuple(found)
    return found
