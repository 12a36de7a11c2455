"""Event trees whose leaves have losses of their own: finding them, and where they may stand."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from totalrisk.errors import Fault, Path
from totalrisk.model.functions.base import Chosen, Function
from totalrisk.model.functions.event_trees import EventTreeResponse

from .component import Component

Functions = Mapping[str, Function]
Use = tuple[Path, str, Function | str]


def _responses(path: Path, use: Any, functions: Functions, nested: bool) -> Iterator[tuple[Path, Function, bool]]:
    """What a use may stand for in any state of nature, each with its path and whether it is inside another function.

    Those inside others are followed only if `nested`. Unknown names and circles are passed over.
    """
    waiting, seen = [(path, use, False)], set()
    while waiting:
        path, use, inside = waiting.pop()
        path, function = (("functions", use), functions.get(use)) if isinstance(use, str) else (path, use)
        if function is None or (id(function), inside) in seen:
            continue
        seen.add((id(function), inside))
        yield path, function, inside
        if (chosen := isinstance(function, Chosen)) or nested:
            parts = [each for each in function._uses() if each[1] == "response"]
            waiting += [((*path, *place), part, inside or not chosen) for place, _, part in reversed(parts)]


def leaf_uses(path: Path, response: Any, functions: Functions) -> Iterator[Use]:
    """The consequences of the leaves of a mode's response, which is at `path`, in every state of nature."""
    for place, tree, _ in _responses(path, response, functions, False):
        if isinstance(tree, EventTreeResponse):
            yield from (((*place, *leaf), kind, use) for leaf, kind, use in tree._losses())


def leaf_faults(component: Any, uses: Sequence[Use], functions: Functions) -> Iterator[Fault]:
    """Faults for trees with losses on their leaves that are used where those losses could not count."""
    for path, _, use in uses:
        for _, tree, inside in _responses(path, use, functions, True):
            if not isinstance(tree, EventTreeResponse) or not tree._losses():
                continue
            what = "an event tree whose leaves have `consequences`"
            if not isinstance(component, Component):
                yield Fault(path, f"a diagram cannot use {what}", "Give the diagram a node for the kinds of breach.")
            elif inside:
                yield Fault(path, f"{what} cannot be part of another response", "Make it a mode of its own.")
            elif component.combine == "joint" and len(component.modes) > 1:
                hint = "Combine them another way, or give the mode one loss."
                yield Fault(path, f"`joint` modes cannot use {what}", hint)
