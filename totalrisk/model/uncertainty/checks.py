"""Checks that several kinds of function share."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

from totalrisk.errors import Fault, Path, show

from .distribution_base import Distribution
from .distributions import TruncatedNormal

# The parameters that are values of the variable itself, the most central first.
_CENTRAL = ("mode", "p50", "mean", "loc")
_BOUNDS = ("min", "max", "p05", "p95")
_IN_LOGS = ("log10normal", "log_pearson3")


def length(column: Any) -> int | None:
    """The number of rows of a column; None for one number or distribution that serves every row."""
    if isinstance(column, Distribution):
        return column._size()
    return len(column) if isinstance(column, tuple) else None


def _entries(column: Any, names: Sequence[str]) -> Iterator[tuple[Path, float]]:
    if isinstance(column, Distribution):
        for name in names:
            if hasattr(column, name) and column.dist not in _IN_LOGS:
                yield from (((name, *path), value) for path, value in _entries(getattr(column, name), ()))
    elif isinstance(column, tuple):
        yield from (((i,), value) for i, value in enumerate(column))
    else:
        yield (), column


def central(column: Any, rows: int) -> list[float]:
    """A typical value of each row, as entered where the family has one."""
    if not isinstance(column, Distribution):
        return list(column) if isinstance(column, tuple) else [column] * rows
    name = next((name for name in _CENTRAL if hasattr(column, name)), None)
    if column.dist in _IN_LOGS:
        return [10 ** min(value, 308) for value in central(getattr(column, "mean", 0.0), rows)]
    if name:
        return central(getattr(column, name), rows)
    return central(tuple(column._means().tolist()) if column._size() else float(column._means()[0]), rows)


def table_faults(x: Any, x_name: str, y: Any, y_name: str) -> Iterator[Fault]:
    """Faults unless two columns have the same number of rows, and at least two."""
    rows, other = length(x), length(y)
    if rows is not None and other is not None and rows != other:
        yield Fault((y_name,), f"{y_name} has {other} values, but {x_name} has {rows}")
    elif (rows or other or 0) < 2:
        yield Fault((x_name,), "a table needs at least two rows")


def rising_faults(x: Sequence[float], name: str, scale: str) -> Iterator[Fault]:
    """Faults for levels that fall, or are negative on a log scale. Levels may tie, which makes a step."""
    for i, (before, after) in enumerate(pairwise(x), 1):
        if after < before:
            yield Fault((name, i), f"{show(after)} is below the {show(before)} before it", "List the levels upward.")
            break
    yield from log_faults(tuple(x), name, scale)


def log_faults(column: Any, name: str, scale: str) -> Iterator[Fault]:
    if scale == "log":
        yield from negative_faults(column, name, "is negative, which a log scale cannot show")


def negative_faults(column: Any, name: str, cause: str) -> Iterator[Fault]:
    # A truncated normal's `mean` is that before the cut, and need not be a value that it can take.
    is_cut = isinstance(column, TruncatedNormal) and column._columns("min").min() >= 0
    for path, value in () if is_cut else _entries(column, (*_CENTRAL, "max")):
        if value < 0:
            yield Fault((name, *path), f"{show(value)} {cause}")
            return


def probability_faults(column: Any, name: str) -> Iterator[Fault]:
    entries = list(_entries(column, (*_CENTRAL, *_BOUNDS)))
    if isinstance(column, Distribution) and not entries:
        entries = [((), value) for value in central(column, 1)]
    for path, value in entries:
        if not 0 <= value <= 1:
            values = [value for _, value in entries]
            hint = ""
            if name == "aep" and min(values) >= 1:
                hint = "These look like return periods, which go under `return_period` in place of `aep`."
            elif value > 1 and max(values) <= 100:
                hint = f"If that is a percentage, write {show(value / 100)}."
            yield Fault((name, *path), f"{show(value)} is not a probability between 0 and 1", hint)
            return


def weight_faults(weights: Sequence[float] | None, count: int, what: str) -> Iterator[Fault]:
    if weights is None:
        yield Fault(("weights",), f"weights are required, one for each of the {count} {what}")
    elif len(weights) != count:
        yield Fault(("weights",), f"there are {len(weights)} weights for {count} {what}")
    elif faults := list(probability_faults(tuple(weights), "weights")):
        yield from faults
    elif abs(math.fsum(weights) - 1) > 1e-6:
        yield Fault(("weights",), f"the weights sum to {show(math.fsum(weights))}, not 1")


def composite_faults(method: str, parts: Sequence[Any], weights: Sequence[float] | None) -> Iterator[Fault]:
    if not parts:
        yield Fault(("parts",), "a composite needs at least one part")
    elif method not in ("union", "sum"):
        yield from weight_faults(weights, len(parts), "parts")
    elif weights is not None:
        yield Fault(("weights",), f"a {method} takes no weights")


def duplicate_faults(names: Sequence[Any], field: str, *inner: str) -> Iterator[Fault]:
    seen = set()
    for i, name in enumerate(names):
        if isinstance(name, str):
            if name in seen:
                yield Fault((field, i, *inner), f"the name {name!r} is used twice", "Give each its own name.")
            seen.add(name)
