"""Checks on the kinds of loading at each dam, and on how they depend on each other."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from totalrisk.errors import Fault, nearest, show
from totalrisk.model.uncertainty.dependence import dependence_faults

from .component import System


def _dam_faults(components: Sequence[Any], system: System) -> Iterator[Fault]:
    names = {each.name for each in components}
    seen: dict[tuple[str, str], str] = {}
    for i, each in enumerate(components):
        if each.dam in names:
            hint = "A dam's total is reported under its name, so give each loading another."
            yield Fault(("components", i, "dam"), f"{each.dam!r} is also the name of a component", hint)
        if each.loading is None and (each.dam is not None or system.loadings):
            why = "with `dam`" if each.dam is not None else "as the system has `loadings`"
            yield Fault(("components", i, "loading"), f"this field is required {why}")
        elif each.dam is not None and (other := seen.setdefault((each.dam, each.loading), each.name)) != each.name:
            cause = f"{other!r} is already the {each.loading!r} loading of {each.dam!r}"
            yield Fault(("components", i, "loading"), cause, "Put the modes of one loading in one component.")
    if system.joint_rule in ("average", "minimum") and len(seen) > len({dam for dam, _ in seen}):
        cause = f"the {system.joint_rule} of a dam's loadings is not its total"
        yield Fault(("system", "joint_rule"), cause, "Use additive or maximum.")


def faults(components: Sequence[Any], system: System) -> Iterator[Fault]:
    yield from _dam_faults(components, system)
    kinds = list(dict.fromkeys(each.loading for each in components))
    if system.dependence not in ("independent", 0):
        if system.loadings:
            yield Fault(("system", "dependence"), "give either dependence or loadings")
        elif len(kinds) > 1 and not isinstance(system.dependence, tuple):
            cause = f"{show(system.dependence)} would also tie different kinds of loading to each other"
            hint = f"Write `loadings: {{{next(filter(None, kinds))}: ...}}`, or give a whole matrix."
            yield Fault(("system", "dependence"), cause, hint)
    for kind, dependence in system.loadings.items():
        here = ("system", "loadings", kind)
        if kind not in kinds:
            yield Fault(here, f"no component has the loading {kind!r}", nearest(kind, filter(None, kinds)))
            continue
        for fault in dependence_faults(dependence, [c.name for c in components if c.loading == kind], "components"):
            yield replace(fault, path=(*here, *fault.path[1:]))
