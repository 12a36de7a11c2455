"""The labels of pandas columns and tables, which decide what goes with what, whatever their order."""

import sys
from collections import Counter, deque
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, TypeVar

from totalrisk.errors import Fault, StudyError, folded, listed

Labels = Sequence[Any]
_T = TypeVar("_T")

# The field that says what a part's rows are, and those that have a value for each.
_AXES = (
    ("names", ("weights",)),
    ("branches", ("weights",)),
    ("parts", ("weights",)),
    ("y", ("weights",)),
    ("x", ("y", "p", "aep", "return_period", "branches", "events", "simulation", "alternative", "time")),
    ("values", ("values", "p", "aep")),
)
_TABLES = ("p", "z")  # with a row per `x` and a column per `y`


class Labelled(tuple[Any, ...]):
    """A tuple that keeps its labels until the part that holds it can put its values in order."""

    labels: Labels | None = None


def labelled(values: Iterable[Any], labels: Labels | None) -> tuple[Any, ...]:
    """A tuple of values, which keeps their labels if there are any."""
    if labels is None:
        return tuple(values)
    kept = Labelled(values)
    kept.labels = tuple(labels)
    return kept


def _is_pandas(value: Any, kind: str) -> bool:
    return isinstance(value, getattr(sys.modules.get("pandas"), kind, ()))


def labels_of(value: Any) -> Labels | None:
    """The labels of a column; None if it has none."""
    if isinstance(value, Labelled):
        return value.labels
    return value.index.tolist() if _is_pandas(value, "Series") else None


def _key(label: Any) -> str | float:
    """A label as it is compared: a number if it reads as one, since a header is always text, else folded text."""
    try:
        return number if (number := float(label)) == number else "nan"
    except (TypeError, ValueError, OverflowError):
        return folded(str(label))


def are_row_numbers(labels: Labels) -> bool:
    """Whether these are the numbers that pandas gives to rows without labels, in any order."""
    return all(type(label) is int for label in labels) and sorted(labels) == list(range(len(labels)))


def order_of(labels: Labels, wanted: Labels, field: str) -> list[int] | None:
    """The index among `labels` of each wanted label; None if they are already in that order, or are unrelated."""
    have, want = [_key(label) for label in labels], [_key(label) for label in wanted]
    if Counter(map(str, labels)) == Counter(map(str, wanted)):  # Names may differ by case alone.
        have, want = list(map(str, labels)), list(map(str, wanted))
    if have == want or len(have) != len(want):
        return None
    if Counter(have) == Counter(want):
        places: dict[Any, deque[int]] = {}
        for i, key in enumerate(have):
            places.setdefault(key, deque()).append(i)
        return [places[key].popleft() for key in want]
    known = set(want)
    if any(isinstance(key, str) and key in known and key != own for key, own in zip(have, want, strict=True)):
        cause = f"its labels, {listed(labels)}, match only some of {listed(wanted)}, and in another order"
        raise StudyError([Fault((field,), cause, "Correct them, or give plain values with `.to_numpy()`.")])
    return None


def square(frame: Any) -> tuple[Any, Labels | None]:
    """A DataFrame's numbers with its columns in the order of its rows, and their labels if either has any."""
    if not _is_pandas(frame, "DataFrame"):
        return frame.to_numpy(), None
    rows, columns, numbers = frame.index.tolist(), frame.columns.tolist(), frame.to_numpy()
    if are_row_numbers(rows) != are_row_numbers(columns):
        return numbers, columns if are_row_numbers(rows) else rows
    order = order_of(columns, rows, "columns")
    return numbers if order is None else numbers[:, order], None if are_row_numbers(rows) else rows


def _inner(value: Any) -> Mapping[Any, Any]:
    """The values inside a distribution, a branch, a choice or a list. A function has its own rows, so gives none."""
    if isinstance(value, list | tuple):
        return dict(enumerate(value)) if value and not isinstance(value[0], float | int) else {}
    if "type" not in getattr(type(value), "model_fields", ["type"]):
        return {name: getattr(value, name) for name in sorted(value.model_fields_set)}
    return value if isinstance(value, Mapping) and "type" not in value else {}


def _first_labels(value: Any) -> Labels | None:
    """The labels of the first labelled column in a value."""
    if (own := labels_of(value)) is not None:
        return own
    return next((found for inner in _inner(value).values() if (found := _first_labels(inner)) is not None), None)


def _entries(axis: Any) -> Labels:
    """The names or levels in a list, or in the first of some variables."""
    if isinstance(axis, Mapping) and "dist" not in axis:
        axis = next(iter(axis.values()), ())
    entries = axis.tolist() if hasattr(axis, "tolist") else axis
    plain = isinstance(entries, list | tuple | range) and all(isinstance(each, str | int | float) for each in entries)
    return entries if plain else ()


class _Rows:
    """What the rows of a part are known by: their names or levels, and the labels of its first labelled column.

    `numbered` gathers the fields that whole-number labels put in order, each with whether that is in doubt.
    """

    def __init__(self, axis: Any, first: Any, field: str, numbered: dict[str, bool]) -> None:
        self.entries, self.labels, self.numbered = _entries(axis), _first_labels(axis), numbered
        if self.labels is None and (own := _first_labels(first)) is not None:
            order = None if are_row_numbers(own) else order_of(own, self.entries, field)
            self.labels = own if order is None else [own[i] for i in order]

    def order(self, labels: Labels, field: str) -> list[int] | None:
        if self.labels is not None and Counter(map(str, labels)) == Counter(map(str, self.labels)):
            order = order_of(labels, self.labels, field)
            if order and all(type(label) is int for label in labels):
                # A column that was made by itself is numbered from 0 too, and means nothing by it.
                self.numbered[field] = list(range(len(labels))) in (list(labels), list(self.labels))
            return order
        if are_row_numbers(labels):
            return None
        return order_of(labels, self.entries, field) or order_of(labels, self.labels or (), field)

    def aligned(self, value: Any, field: str) -> Any:
        if (labels := labels_of(value)) is not None:
            if (order := self.order(labels, field)) is None:
                return value
            items = list(value) if isinstance(value, tuple) else value.tolist()
            return labelled([items[i] for i in order], [labels[i] for i in order])
        moved = {key: new for key, old in _inner(value).items() if (new := self.aligned(old, field)) is not old}
        if not moved:
            return value
        if isinstance(value, list | tuple):
            return [moved.get(i, item) for i, item in enumerate(value)]
        return {**value, **moved} if isinstance(value, Mapping) else value.replace(**moved)


def _fits(labels: Labels, axis: Any) -> bool:
    return not are_row_numbers(labels) and Counter(map(_key, labels)) == Counter(map(_key, _entries(axis)))


def _table(table: Any, x: Any, y: Any, field: str, numbered: dict[str, bool]) -> Any:
    """Align a DataFrame, or a list of rows, so that it has a row per x and a column per y."""
    if not _is_pandas(table, "DataFrame"):
        return _Rows(y, table, field, numbered).aligned(table, field) if isinstance(table, list | tuple) else table
    rows, columns = table.index.tolist(), table.columns.tolist()
    if (_fits(rows, y) or _fits(columns, x)) and not (_fits(rows, x) or _fits(columns, y)):
        table = table.T
    for axis in (x, y):
        order = _Rows(axis, None, field, numbered).order(table.index.tolist(), field)
        table = (table if order is None else table.iloc[order]).T
    return table


def _aligned(data: Mapping[str, Any], is_distribution: bool) -> tuple[Mapping[str, Any], dict[str, bool]]:
    found, numbered = dict(data), dict[str, bool]()
    for axis, fields in [("", tuple(data))] if is_distribution else _AXES:
        if (axis and found.get(axis) is None) or (axis == "parts" and found.get("names") is not None):
            continue
        if axis == "x" and "y" in found and (tables := [name for name in _TABLES if name in found]):
            found |= {name: _table(found[name], found["x"], found["y"], name, numbered) for name in tables}
        elif given := [name for name in fields if _first_labels(found.get(name)) is not None]:
            rows = _Rows(found.get(axis), found[given[0]], given[0], numbered)
            found |= {name: rows.aligned(found[name], name) for name in given}
    return found, numbered


def made_in_order(data: Mapping[str, Any], is_distribution: bool, make: Callable[[Mapping[str, Any]], _T]) -> _T:
    """Call `make` on a part's fields, once their labelled values have been put in order."""
    if "pandas" not in sys.modules:
        return make(data)
    ordered, numbered = _aligned(data, is_distribution)
    try:
        made = make(ordered)
    except StudyError:
        if not numbered:
            raise
        return make(data)  # Sorted values beside their plotting positions are valid only as they stand.
    if doubtful := [field for field, doubt in numbered.items() if doubt]:
        cause = "its rows are numbered in another order than those of the columns beside it"
        hint = (
            "To pair them by number, sort their DataFrame as a whole. To pair them as they stand, give `.to_numpy()`."
        )
        raise StudyError([Fault((doubtful[0],), cause, hint)])
    return made
