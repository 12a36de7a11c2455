"""Warnings of benefits that are left out of an appraisal, or that an alternative is given for nothing."""

from collections.abc import Collection, Iterator, Mapping
from typing import TYPE_CHECKING, Any

from totalrisk.model.components import references
from totalrisk.model.core.part import Part
from totalrisk.model.study.alternatives import Alternative, touched
from totalrisk.model.study.data import StudyData
from totalrisk.model.study.economics import may_be_money
from totalrisk.model.study.variants import stages, variant

if TYPE_CHECKING:
    from totalrisk.results import Results

Place = tuple[str, ...]  # in the words of `touched`

_INPUTS = ("hazard", "transforms", "response", "consequence_transforms", "p")


def _mean(results: "Results", kind: str) -> float:
    return float(results._row(None, None, kind, results._appraisal.risk).samples[1].mean())


def _money_left_out(study: StudyData, results: "Results") -> Iterator[str]:
    counted = results._appraisal.damage
    for kind, unit in study.consequence_types.items() if study.economics.damage is None and counted else ():
        if kind in counted or kind in study._lives() or not may_be_money(unit):
            continue
        years = [(results, results.alternatives)]
        if results.future is not None:
            years.append((results.future, {n: each.future or each for n, each in results.alternatives.items()}))
        changes = [(_mean(base, kind) - _mean(each, kind), n) for base, plans in years for n, each in plans.items()]
        change, name = max(changes, key=lambda pair: abs(pair[0]))
        if abs(change) > 1e-4 * _mean(results, kind):
            effect = f"{'lowers' if change > 0 else 'raises'} it by {abs(change):.4g} {unit}".strip()
            yield (
                f"economics: only {counted[0]!r} is counted as money. {kind!r} is left out of the benefits, though "
                f"alternative {name!r} {effect} a year. Give it in {study.consequence_types[counted[0]]} and list both "
                f"under `economics.damage`, or write `damage: [{counted[0]}]` to leave it out."
            )


def _inputs(part: Any, place: Place) -> Iterator[tuple[Place, Any]]:
    """Every function or rule of a component, or of a part of one, with its place."""
    yield from (((*place, name), value) for name in _INPUTS if (value := getattr(part, name, None)) not in (None, ()))
    if isinstance(losses := getattr(part, "consequences", None), Mapping):
        yield from (((*place, "consequences", kind), value) for kind, value in losses.items())
    elif losses is not None:
        yield (*place, "consequences"), losses
    for name in ("non_failure", "threshold"):
        if (inner := getattr(part, name, None)) is not None:
            yield from _inputs(inner, (*place, name))
    for mode in getattr(part, "modes", ()):
        yield from _inputs(mode, (*place, f"mode {mode.name!r}"))
    nodes = (node for node in getattr(part, "nodes", ()) if node.type != "failure_modes")
    yield from (((*place, f"node {node.name!r}"), node) for node in nodes)


def _named_in(value: Any, functions: Mapping[str, Any]) -> Iterator[str]:
    """The names of the functions that a value refers to directly."""
    if isinstance(value, str):
        yield from [value] * (value in functions)
    elif hasattr(value, "_kind"):
        yield from (
            use for _, _, use in references.within(((), "", value)) if isinstance(use, str) and use in functions
        )
    elif isinstance(value, Part):
        for name, inner in value:
            if name in ("hazard", "function", "fault_tree") or not isinstance(inner, str):
                yield from _named_in(inner, functions)
    elif isinstance(value, Mapping | tuple):
        for inner in value.values() if isinstance(value, Mapping) else value:
            yield from _named_in(inner, functions)


def _reached(study: StudyData) -> dict[Place, set[Place]]:
    """For each input, the places whose change would change it: itself, and the functions that it names at any depth."""
    found: dict[Place, set[Place]] = {}
    for component in study.components:
        for place, value in _inputs(component, (f"component {component.name!r}",)):
            names, waiting = set[str](), [value]
            while waiting:
                new = set(_named_in(waiting.pop(), study.functions)) - names
                names |= new
                waiting += [study.functions[name] for name in new]
            found[place] = {place, *((f"function {name!r}",) for name in names)}
    return found


def _among(places: set[Place], changed: set[Place]) -> set[Place]:
    return {place for place in places if any(place[: len(other)] == other[: len(place)] for other in changed)}


def _role(place: Place) -> Place:
    """A place without the names of its component and mode."""
    return tuple(word for word in place if not word.startswith(("component ", "mode ")))


def _stands_in_for(place: Place, before: Collection[Place], after: Collection[Place]) -> list[Place]:
    """The inputs that the one at `place` replaces: itself, removed ones with its role, or its diagram's default."""
    if place in before:
        return [place]
    alike = [each for each in before if _among({_role(each)}, {_role(place)})]
    if all(each[0] != place[0] for each in before):
        return [each for each in alike if each not in after]
    return [each for each in alike if each[0] == place[0] and (each not in after or each[1] == "consequences")]


def _future_missed(study: StudyData, plan: Alternative) -> Iterator[str]:
    """Describe each input at which an alternative misses the future's change, or the future undoes its own."""
    changing = touched(study.future).union(*(touched(stage.future) for _, stage in stages(study, plan.base)))
    before, after = (_reached(variant(study, name, False)) for name in (plan.base, plan.name))
    later, stated, changed = _reached(variant(study, plan.name, True)), touched(plan.future), touched(plan)
    for place, reached in after.items():
        if _among(reached, stated):
            continue
        old = {inner for each in _stands_in_for(place, before, after) for inner in before[each]}
        if (lost := _among(old, changing) - reached) and not _among(reached - old, changing):
            yield f"{', '.join(place)} stays as it is today, though the future changes {', '.join(min(lost))}"
        elif place in later and (undone := _among(reached - later[place], changed)):
            yield f"the future replaces {', '.join(place)}, and so undoes its change to {', '.join(min(undone))}"


def _futures_missed(study: StudyData, results: "Results") -> Iterator[str]:
    kind = next(iter([*results._appraisal.damage, *study._lives(), *study.consequence_types]))
    for plan in study.alternatives:
        if missed := list(_future_missed(study, plan)):
            base, own = results.alternatives[plan.base] if plan.base else results, results.alternatives[plan.name]
            now, later = (
                _mean(a, kind) - _mean(b, kind) for a, b in [(base, own), (base.future, own.future)] if a and b
            )
            others = f" (and {len(missed) - 1} more like it)" * (len(missed) > 1)
            yield (
                f"alternative {plan.name!r}: {missed[0]}{others}. It is credited with lowering {kind} by {now:.4g} a "
                f"year now, and by {later:.4g} in the future year. Say what holds then in its own `future`."
            )


def warnings(study: StudyData, results: "Results") -> list[str]:
    if not study.alternatives:
        return []
    return [*_money_left_out(study, results), *(_futures_missed(study, results) if study.future is not None else ())]
