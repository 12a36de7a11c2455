"""Dependence between failure modes, or between components' hazards."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

from totalrisk.errors import Fault, StudyError, nearest, show
from totalrisk.model.core import labels
from totalrisk.model.core.part import NUMBER, NUMBERS, as_number, as_numbers, either, naming, plain, refuse, validator

from .correlation import correlation_matrix

_WORDS = ("independent", "positive", "negative")
_ROUNDING = 1e-9
_LARGEST_OFFER = 100
_BOTH_TRIANGLES = "Fill in both triangles."


def _as_dependence(value: Any) -> Any:
    value, names = labels.square(value) if hasattr(value, "columns") else (value, labels.labels_of(value))
    value = plain(value)
    if isinstance(value, str):
        if value not in _WORDS:
            raise refuse(f"{value!r} is not a form of dependence", nearest(value, _WORDS))
        return value
    if isinstance(value, Mapping):
        names = value.get("negative")
        if len(value) > 1 or not isinstance(names, list | tuple) or not all(isinstance(n, str) for n in names):
            raise refuse(f"{show(dict(value))} is not a form of dependence", "Write {negative: [MODE NAMES]}.")
        return {"negative": tuple(names)}
    if not isinstance(value, list | tuple):
        number = as_number(value)
        return 1.0 if 1 < number < 1 + _ROUNDING else number
    rows = []
    for i, row in enumerate(value):
        try:
            rows.append(as_numbers(row))
        except StudyError as error:
            raise refuse(error.faults[0].cause, "A matrix is a list of whole rows.", i, *error.faults[0].path) from None
    return labels.labelled((tuple(row) for row in rows), names)


def in_order(dependence: Any, names: Sequence[str], *path: str) -> Any:
    """A labelled matrix in the order of its members; anything else as it is."""
    try:
        order = labels.order_of(labels.labels_of(dependence) or (), names, "")
    except StudyError as error:
        raise refuse(error.faults[0].cause, error.faults[0].hint, *path) from None
    if order is None or any(len(row) != len(order) for row in dependence):
        return dependence
    return labels.labelled((tuple(dependence[i][j] for j in order) for i in order), names)


_OPPOSED = {
    "type": "object",
    "properties": {"negative": {"type": "array", "items": naming("modes")}},
    "additionalProperties": False,
}
_MATRIX = {"type": "array", "items": NUMBERS}
Dependence = Annotated[Any, validator(_as_dependence), either({"enum": list(_WORDS)}, NUMBER, _MATRIX, _OPPOSED)]


def nearest_correlation(matrix: NDArray[np.float64]) -> NDArray[np.float64]:
    """The correlation matrix nearest in the Frobenius norm, by Higham's alternating projections."""
    unit, correction = (matrix + matrix.T) / 2, np.zeros_like(matrix)
    for _ in range(500):
        values, vectors = np.linalg.eigh(unit - correction)
        definite = (vectors * np.maximum(values, 0)) @ vectors.T
        correction, unit = definite - (unit - correction), definite.copy()
        np.fill_diagonal(unit, 1)
        if np.abs(unit - definite).max() < 1e-10:
            break
    return unit


def _mirrored(matrix: NDArray[np.float64]) -> NDArray[np.float64]:
    """A matrix with each 0 replaced by its mirror image, as one filled place of a pair is the value meant."""
    return np.where(matrix == 0, matrix.T, matrix)


def _offer(matrix: NDArray[np.float64]) -> str:
    """A hint with the nearest valid matrix, drawn toward independence just enough to stay valid when rounded."""
    if len(matrix) > _LARGEST_OFFER:
        return ""
    best = nearest_correlation(_mirrored(matrix))
    for step in range(10_000):
        rounded = np.round(best * (1 - 1e-4 * step), 4) + 0.0
        np.fill_diagonal(rounded, 1)
        if np.linalg.eigvalsh(rounded)[0] >= 0:
            break
    return f"The nearest valid matrix is {rounded.tolist()}."


def dependence_faults(dependence: Any, names: Sequence[str], what: str) -> Iterator[Fault]:
    """The faults of a dependence among `names`. `what` is the word for those, such as "modes"."""
    count, here = len(names), ("dependence",)
    if isinstance(dependence, Mapping):
        known = set(names)
        if what != "modes":
            yield Fault(here, f"{{negative: ...}} is for modes, not {what}", "Give a matrix.")
        for i, name in enumerate(dependence["negative"] if what == "modes" else ()):
            if name not in known:
                yield Fault((*here, "negative", i), f"no mode is named {name!r}", nearest(name, names))
    elif isinstance(dependence, float):
        least = -1 / max(count - 1, 1)
        if not least - _ROUNDING <= dependence <= 1:
            cause = f"{show(dependence)} is not a correlation that {count} {what} can all have with each other"
            yield Fault(here, cause, f"It must be between {least:.6g} and 1.")
    elif isinstance(dependence, tuple):
        if len(dependence) != count or any(len(row) != count for row in dependence):
            widths = " or ".join(str(width) for width in sorted({len(row) for row in dependence})) or "0"
            hint = _BOTH_TRIANGLES if sorted(map(len, dependence)) == list(range(1, count + 1)) else ""
            yield Fault(here, f"the matrix is {len(dependence)} by {widths}, but there are {count} {what}", hint)
            return
        matrix = np.array(dependence).reshape(count, count)
        for wrong, cause in (
            (np.abs(matrix) > 1 + _ROUNDING, "is not a correlation between -1 and 1"),
            (np.diag(np.abs(np.diag(matrix) - 1) > _ROUNDING), "is on the diagonal, which must be 1"),
            (np.abs(matrix - matrix.T) > _ROUNDING, "differs from its mirror image across the diagonal, {}"),
        ):
            if wrong.any():
                i, j = (int(n) for n in np.argwhere(wrong)[0])
                pair = f"{show(dependence[i][j])}, for {names[i]!r} and {names[j]!r},"
                half = i != j and not (np.triu(matrix, 1).any() and np.tril(matrix, -1).any())
                hint = f"{_BOTH_TRIANGLES * half} {_offer(np.clip(matrix, -1, 1))}".strip()
                yield Fault((*here, i, j), f"{pair} {cause.format(show(dependence[j][i]))}", hint)
                return
        if count and (least := np.linalg.eigvalsh(correlation_matrix(dependence, names))[0]) < -_ROUNDING:
            cause = f"these correlations are impossible together (the matrix has an eigenvalue of {least:.3g})"
            yield Fault(here, cause, _offer(matrix))
