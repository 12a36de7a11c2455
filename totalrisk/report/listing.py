"""A study's inputs for a reader: every value as text, and the functions that are worth a chart."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ..errors import Path, spell
from ..model import links
from ..model.base import Part, plain
from ..model.components import Component
from ..model.study import Study, describe
from ..results.display import Table

_MOST_VALUES = 60


def _word(value: Any) -> str:
    return f"{value:.12g}" if isinstance(value, float) else "none" if value is None else str(value)


def _entries(value: Any, path: Path) -> Iterator[tuple[Path, str]]:
    value = plain(value)
    if isinstance(value, Part):
        given = value.model_fields_set | {"type", "dist"}
        value = {name: getattr(value, name) for name in type(value).model_fields if name in given}
        value.pop("name", None)
    if isinstance(value, Mapping):
        for name, inner in value.items():
            yield from _entries(inner, (*path, name))
    elif not isinstance(value, list | tuple):
        yield path, _word(value)
    elif all(isinstance(item, str | int | float) for item in value):
        rest = f", and {len(value) - _MOST_VALUES:,} more" if len(value) > _MOST_VALUES else ""
        yield path, ", ".join(map(_word, value[:_MOST_VALUES])) + rest
    else:
        for i, item in enumerate(value):
            yield from _entries(item, (*path, i))


def _table(title: str, part: Any) -> Table:
    return Table(title, 2, [["field", "value"], *([describe(path, part), text] for path, text in _entries(part, ()))])


def value_tables(study: Study) -> list[Table]:
    options = {name: dict(part) for name in ("analysis", "guidelines", "system") if (part := getattr(study, name))}
    options |= {"economics": dict(study.economics)} if study.alternatives or study.future else {}
    return [
        _table("Options", {"consequence_types": study.consequence_types} | options),
        *(_table(f"Function {name}", function) for name, function in study.functions.items()),
        *(_table(f"Component {component.name}", component) for component in study.components),
        *([_table("Future year", study.future)] if study.future is not None else []),
        *(_table(f"Alternative {each.name}", each) for each in study.alternatives),
    ]


def functions_of(study: Study, component: Component) -> Iterator[tuple[str, str | None, Any, Any]]:
    """Each use of a function: its title, its mode, the function, and levels to draw it at if it has no range."""
    for chain in links.chains(component, ()):
        own: list[Any] = [study.functions[use] if isinstance(use, str) else use for _, _, use in chain]
        for i, (path, _, use) in enumerate(chain):
            mode = component.modes[int(path[1])].name if path[0] == "modes" else None
            title = ", ".join(filter(None, [component.name, mode, spell(path[2:] if mode else path)]))
            levels = None
            if own[i].type in ("linear_transform", "power_transform"):
                low, high = own[0].isf([0.99, 1e-6], functions=study.functions)
                levels = np.linspace(low, high, 200)
                for transform in own[1:i]:
                    levels = transform.evaluate(levels, functions=study.functions)
                levels = np.sort(levels)
            yield use if isinstance(use, str) else title, mode, own[i], levels
