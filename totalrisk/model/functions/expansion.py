"""Limits on the size and depth of functions with their references written out, as a run writes them."""

import graphlib
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from totalrisk.errors import Fault, Path
from totalrisk.model.core import limits

from .base import Function
from .event_trees import EventTreeResponse


class _Reach(NamedTuple):
    depth: int
    parts: int


def _around(inner: Sequence[_Reach]) -> _Reach:
    # Capped, so that a long chain of doublings does not make long integers.
    parts = min(1 + sum(each.parts for each in inner), limits.STUDY_PARTS)
    return _Reach(1 + max((each.depth for each in inner), default=0), parts)


def _reach(use: Function | str, named: Mapping[str, _Reach]) -> _Reach:
    if isinstance(use, str):
        return named.get(use, _Reach(0, 0))
    if not isinstance(use, EventTreeResponse):
        return _around([_reach(inner, named) for _, _, inner in use._uses()])
    nodes, needs = use._nodes(), use._needs()
    found: dict[int, _Reach] = {}
    for n in graphlib.TopologicalSorter(needs).static_order():
        ref = nodes[n][2].ref
        found[n] = _around([found[i] for i in needs[n]] or ([_reach(ref, named)] if ref else []))
    return _around([*found.values(), *(_reach(loss, named) for _, _, loss in use._losses())])


def _excess(path: Path, reach: _Reach) -> Fault | None:
    if reach.depth > limits.PART_DEPTH:
        return Fault(path, f"its parts and references are nested more than {limits.PART_DEPTH} levels deep")
    if reach.parts > limits.FUNCTION_PARTS:
        return Fault(path, f"with its references written out, it has more than {limits.FUNCTION_PARTS:,} parts")
    return None


def expansion_faults(
    uses: Sequence[tuple[Path, str, Function | str]], functions: Mapping[str, Function], order: Sequence[str]
) -> Iterator[Fault]:
    """A fault for the first function beyond the limits. In `order`, each name follows those that it refers to."""
    named: dict[str, _Reach] = {}
    for name in filter(functions.__contains__, order):
        named[name] = _reach(functions[name], named)
        if fault := _excess(("functions", name), named[name]):
            yield fault
            return
    total = 0
    for path, _, use in uses:
        reach = _reach(use, named)
        total += reach.parts
        if fault := _excess(path, reach):
            yield fault
            return
        if total > limits.STUDY_PARTS:
            yield Fault(path, f"with its references written out, the study has more than {limits.STUDY_PARTS:,} parts")
            return
