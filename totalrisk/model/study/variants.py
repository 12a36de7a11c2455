"""The studies that a study's alternatives and future conditions stand for, and the checks on them."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeVar

from totalrisk.errors import Fault, Path, StudyError, nearest, show
from totalrisk.model.components import references
from totalrisk.model.core.labels import labels_of

from .alternatives import Alternative, Changes, _stated, applied, touched
from .guidelines import life_types

if TYPE_CHECKING:
    from .data import StudyData

_S = TypeVar("_S", bound="StudyData")


def stages(study: "StudyData", name: str | None) -> list[tuple[int, Alternative]]:
    """The stages of an alternative: those that it builds on, earliest first, and itself, each with its index."""
    named = {each.name: (i, each) for i, each in enumerate(study.alternatives)}
    found: list[tuple[int, Alternative]] = []
    while name is not None:
        found.insert(0, named[name])
        name = named[name][1].base
    return found


def _steps(study: "StudyData", name: str | None, future: bool) -> list[tuple[Path, Changes]]:
    steps: list[tuple[Path, Changes | None]] = [(("future",), study.future if future else None)]
    for i, stage in stages(study, name):
        steps += [(("alternatives", i), stage), (("alternatives", i, "future"), stage.future if future else None)]
    return [(path, changes) for path, changes in steps if changes is not None]


def _names_used(study: "StudyData") -> set[str]:
    waiting = [use for component in study.components for chain in references.chains(component, (), {}) for use in chain]
    used: set[str] = set()
    while waiting:
        for _, _, use in references.within(waiting.pop()):
            if isinstance(use, str) and use not in used and use in study.functions:
                used.add(use)
                waiting.append(((), "", study.functions[use]))
    return used


def given(study: _S, state: Mapping[str, str | float]) -> _S:
    """The study if some nodes of its logic tree were known."""
    nodes = {node.name: node for node in study.logic_tree}
    if not isinstance(state, Mapping):
        raise StudyError([Fault((), f"{show(state)} is not a state", "Write {node: branch}.")])
    if unknown := [name for name in state if name not in nodes]:
        raise StudyError(Fault((), f"the logic tree has no node {show(n)}", nearest(n, nodes)) for n in unknown)
    tree = [{**_stated(node), "given": state[name]} if name in state else node for name, node in nodes.items()]
    known = (f"{name}: {value if isinstance(value, str) else show(value)}" for name, value in state.items())
    return study.replace(logic_tree=tree, name=", ".join([study.name, *known]))


def variant(study: _S, name: str | None, future: bool) -> _S:
    """The study after an alternative's changes, or none, in the base year or the future one."""
    fields: dict[str, Any] = {field: getattr(study, field) for field in ("functions", "components", "system")}
    path: Path = ()
    changes = Changes()
    for path, changes in _steps(study, name, future):
        try:
            fields = applied(fields, changes)
        except StudyError as error:
            raise StudyError(replace(fault, path=(*path, *fault.path)) for fault in error.faults) from None
    title = ", ".join(filter(None, [study.name, name, str(study.economics.future_year) if future else None]))
    try:
        changed = study.replace(**fields, name=title, alternatives=(), future=None)
    except StudyError as error:
        raise StudyError(Fault(path, f"{f.place}: {f.cause}", f.hint) for f in error.faults) from None
    # A misspelt name would otherwise add a function, and change nothing.
    used = _names_used(changed) if changes.functions else set()
    if unused := [each for each in changes.functions if each not in used]:
        cause = "nothing uses this function, so it would change nothing"
        raise StudyError(Fault((*path, "functions", each), cause, nearest(each, sorted(used))) for each in unused)
    return changed


def _has_labels(changes: Changes | None) -> bool:
    if changes is None:
        return False
    matrices = [getattr(edit, "dependence", None) for edit in changes.components]
    matrices += [changes.system.dependence, *changes.system.loadings.values()] if changes.system else []
    return any(labels_of(matrix) is not None for matrix in matrices)


def _ordered(study: "StudyData", changes: Any, name: str | None, future: bool) -> Any:
    """Changes whose labelled matrices are in the order of the members that they end up with."""
    if not _has_labels(changes):
        return changes
    fields: dict[str, Any] = {field: getattr(study, field) for field in ("functions", "components", "system")}
    for _, step in _steps(study, name, future):
        fields = applied(fields, step)
        if step is changes:
            break
    members = {each.name: each for each in fields["components"]}
    edits = [
        edit.model_copy(update={"dependence": members[edit.name].dependence})
        if labels_of(getattr(edit, "dependence", None)) is not None
        else edit
        for edit in changes.components
    ]
    moved = {"components": tuple(edits), "system": changes.system and changes.system._for(fields["components"])}
    return changes.model_copy(update={field: value for field, value in moved.items() if value})


def in_order(study: _S) -> _S:
    """The study with the labelled matrices of its alternatives and future in order, as a saved file has no labels."""
    every = [study.future, *study.alternatives, *(each.future for each in study.alternatives)]
    if not any(map(_has_labels, every)) or any(_order_faults(study)):
        return study
    try:
        plans = [_ordered(study, each, each.name, False) for each in study.alternatives]
        futures = [_ordered(study, each.future, each.name, True) for each in study.alternatives]
        future = _ordered(study, study.future, None, True)
    except StudyError:
        return study  # Its faults are reported with their places later.
    plans = [each.model_copy(update={"future": own}) if own else each for each, own in zip(plans, futures, strict=True)]
    moved = {"alternatives": tuple(plans), "future": future}
    return study.model_copy(update={field: value for field, value in moved.items() if value})


def _order_faults(study: "StudyData") -> Iterator[Fault]:
    names = [each.name for each in study.alternatives]
    for i, each in enumerate(study.alternatives):
        if each.base is not None and each.base not in names[:i]:
            hint = "List a stage after its base." if each.base in names else nearest(each.base, names[:i])
            yield Fault(("alternatives", i, "base"), f"no alternative before this one is named {each.base!r}", hint)


def _future_faults(study: "StudyData") -> Iterator[Fault]:
    changing = touched(study.future)
    for i, each in enumerate(study.alternatives):
        if each.future is not None and study.future is None:
            hint = "Give the study one; `future: {}` if nothing else changes."
            yield Fault(("alternatives", i, "future"), "the study itself has no `future`", hint)
        before = changing.union(*(touched(stage.future) for _, stage in stages(study, each.base)))
        for place in sorted(touched(each) - touched(each.future)):
            if any(place[: len(other)] == other[: len(place)] for other in before):
                cause = f"it changes {', '.join(place)}, which also changes in the future"
                yield Fault(("alternatives", i), cause, "Say what holds then in this alternative's own `future`.")
    for field in ("rate", "base_year", "future_year") if study.future is not None else ():
        if getattr(study.economics, field) is None:
            yield Fault(("economics", field), "this field is required, as the study has a `future`")


def _economic_faults(study: "StudyData") -> Iterator[Fault]:
    economics, units = study.economics, study.consequence_types
    lives = life_types(units, study.guidelines)
    for i, name in enumerate(economics.damage or ()):
        if name not in units:
            yield Fault(("economics", "damage", i), f"{name!r} is not a consequence type", nearest(name, units))
        elif name in lives:
            yield Fault(("economics", "damage", i), f"{name!r} counts lives, not money")
    if len(mixed := sorted({units[name] for name in economics.damage or () if name in units})) > 1:
        yield Fault(("economics", "damage"), f"{mixed[0]!r} and {mixed[1]!r} cannot be added", "Nothing is converted.")
    if economics.rate is None and any(each.capital_cost for each in study.alternatives):
        yield Fault(("economics", "rate"), "this field is required, to spread a capital cost over the years")
    if any(each._priced() for each in study.alternatives):
        if economics._money_types(units, lives) is None:
            hint = "List those in the same unit as the costs, or write [] for none."
            yield Fault(("economics", "damage"), "it is not clear which consequence types are money", hint)
        if len(lives) > 1:
            cause = f"{len(lives)} consequence types count lives"
            yield Fault(("guidelines", "consequence"), cause, "Name the one by which to count the lives saved.")


def faults(study: "StudyData") -> list[Fault]:
    """The faults in the alternatives and the future of a study that is valid by itself."""
    if found := list(_order_faults(study)):
        return found
    found = [*_future_faults(study), *_economic_faults(study)]
    broken: set[str | None] = set()  # Their faults would be repeated by every stage that follows them.
    for future in (False, True) if study.future is not None else (False,):
        for name in [None] * future + [each.name for each in study.alternatives]:
            if broken.isdisjoint([None, *(stage.name for _, stage in stages(study, name))]):
                try:
                    variant(study, name, future)
                except StudyError as error:
                    found += error.faults
                    broken.add(name)
    return found
