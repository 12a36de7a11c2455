"""Making a version, for each state of nature, of every entry with choices that `base.Chosen` keeps."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from totalrisk.errors import Fault, Path, StudyError
from totalrisk.model.core import limits
from totalrisk.model.core.part import Part, is_choice, refuse
from totalrisk.model.uncertainty.logic_trees import Choice, nodes_of, unknown_node
from totalrisk.model.uncertainty.states import Node, State, worded

from .base import CHOSEN_CLASSES, Chosen, Function, faults_within, option_path, parsed_as


def _choices(value: Any, path: Path = ()) -> Iterator[tuple[Path, Mapping[str, Any]]]:
    """Yield every choice in a value as it was written, with its path."""
    if isinstance(value, Chosen):
        yield from _choices(value.entry, path)
    elif isinstance(value, Part):
        for name, inner in value if value._extent.chooses else ():
            yield from _choices(inner, (*path, name))
    elif isinstance(value, Mapping | tuple):
        if is_choice(value):
            yield path, dict(value)
        for step, inner in value.items() if isinstance(value, Mapping) else enumerate(value):
            if type(inner) is not float:
                yield from _choices(inner, (*path, step))


def nodes_used(value: Any) -> dict[str, bool]:
    """The logic nodes that the choices in a value name, each with whether its value is used, not just its branch."""
    used: dict[str, bool] = {}
    for _, choice in _choices(value):
        used[choice["choose"]] = used.get(choice["choose"], False) or choice.get("options") is None
    return used


class _Undecided(Exception):
    """Raised for a choice that a state leaves open, with the node and the sets of points that would decide it."""


class _Binder:
    """Makes every state's version of the things that hold choices."""

    def __init__(self, nodes: Mapping[str, Node], functions: Mapping[str, Function]) -> None:
        self.nodes, self.functions, self.made = nodes, functions, 0

    def faults(self, value: Any, path: Path) -> Iterator[Fault]:
        for place, choice in _choices(value, path):
            name = choice["choose"]
            if name not in self.nodes:
                found = [unknown_node(name, list(self.nodes))]
            else:
                found = list(Choice.model_construct(**choice)._branch_faults(self.nodes[name]))
            yield from (replace(fault, path=(*place, *fault.path)) for fault in found)

    def _decided(self, entry: Any, state: Mapping[str, tuple[int, ...]], field: str = "") -> Any:
        if is_choice(entry):
            node, options = self.nodes[entry["choose"]], entry.get("options")
            at = state.get(node.name, tuple(range(len(node.branches))))
            sets: list[tuple[int, ...]] = [(i,) for i in at]
            if options is not None:
                sets = [some for own in node.points_by_branch().values() if (some := tuple(i for i in at if i in own))]
            if len(sets) > 1 or node.name not in state:
                raise _Undecided(node, sets)
            return node.values[at[0]] if options is None else self._decided(options[node.branches[at[0]]], state, field)
        if isinstance(entry, Mapping):
            return {key: self._decided(inner, state, key) for key, inner in entry.items()}
        # Each part of a composite makes its own choices, which need not be multiplied out.
        return tuple(self._decided(e, state) for e in entry) if isinstance(entry, tuple) and field != "parts" else entry

    def _versions(self, entry: Any) -> Iterator[tuple[State, Any]]:
        waiting: list[dict[str, tuple[int, ...]]] = [{}]
        while waiting:
            state = waiting.pop()
            try:
                yield tuple((self.nodes[name], at) for name, at in state.items()), self._decided(entry, state)
            except _Undecided as open_choice:
                node, sets = open_choice.args
                waiting += [state | {node.name: at} for at in reversed(sets)]

    def _kind(self, entry: Any) -> str:
        """The kind of function that an entry stands for. A choice has the kind of its first option.

        An unknown name or a circle gives "response", and is reported later.
        """
        for _ in range(2 * limits.DATA_DEPTH):
            if isinstance(entry, Function) and entry._kind != "function":
                return entry._kind
            if isinstance(entry, Chosen):
                entry = entry.entry
            elif is_choice(entry) and entry.get("options"):
                entry = next(iter(entry["options"].values()))
            else:
                entry = self.functions.get(entry) if isinstance(entry, str) else None
        return "response"

    def _chosen(self, chosen: Chosen) -> Chosen:
        role, states = self._kind(chosen) if chosen.role == "function" else chosen.role, []
        parts: list[Any] = []
        for state, entry in self._versions(chosen.entry):
            self.made += 1
            if len(parts) == limits.STATES or self.made > limits.FUNCTION_PARTS:
                whose, most = ("its", limits.STATES) if len(parts) == limits.STATES else ("all", limits.FUNCTION_PARTS)
                hint = "Give distributions fewer `points`, or move choices into functions of their own."
                raise refuse(f"{whose} choices make more than {most:,} versions", hint)
            try:
                parts.append(self.bound(parsed_as(entry, role)))
            except StudyError as error:
                raise faults_within(
                    option_path(chosen.entry, state), error, f" (in the state {worded(state)})"
                ) from None
            states.append(state)
        fields = {"role": role, "entry": chosen.entry, "parts": tuple(parts), "states": tuple(states)}
        return CHOSEN_CLASSES.get(role, Chosen).model_construct(type="choice", **fields)

    def _inside(self, step: str | int, value: Any) -> Any:
        try:
            return self.bound(value)
        except StudyError as error:
            raise faults_within((step,), error) from None

    def bound(self, value: Any) -> Any:
        if isinstance(value, Chosen):
            return self._chosen(value)
        if isinstance(value, Part) and value._extent.chooses:
            copied = self.copy(value, list(value.model_fields_set))
            if faults := list(copied._faults()):
                raise StudyError(faults)
            return copied
        if isinstance(value, dict):
            return {key: self._inside(key, inner) for key, inner in value.items()}
        if isinstance(value, tuple) and value and type(value[0]) is not float:
            return tuple(self._inside(i, inner) for i, inner in enumerate(value))
        return value

    def copy(self, part: Any, fields: list[str]) -> Any:
        """A copy of a part in which the choices in these fields have their versions made."""
        copied = part.model_copy(update={name: self._inside(name, getattr(part, name)) for name in sorted(fields)})
        copied.__dict__.pop("_extent", None)
        return copied


def bound(study: Any) -> Any:
    """The study with a version, for each state, of everything that has a choice.

    Alternatives get their versions when they are applied.
    """
    nodes, fields = nodes_of(study.logic_tree), ["functions", "components"]
    if not study._extent.chooses:
        return study
    binder = _Binder(nodes, study.functions)
    if faults := [fault for field in fields for fault in binder.faults(getattr(study, field), (field,))]:
        raise StudyError(faults)
    return binder.copy(study, [field for field in fields if field in study.model_fields_set])
