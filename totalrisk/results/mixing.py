"""The weighted mean of the results of several states of nature, each from a mean-only run."""

import copy
import dataclasses
import re
from collections import Counter
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from totalrisk_kernels.plan import Floats

from .records import Curve, Row

if TYPE_CHECKING:
    from ..model.study import Study
    from .results import Results

_BEYOND = 1 + 1e-11  # where a curve has ended, over its last loss
_CANDIDATES = 4000  # the points of a curve, besides its steps, from which the best are picked
_NUMBERS = re.compile(r"('[^']*')|[0-9][-+0-9.,e]*")  # those that are not in a name


def _mean(values: Sequence[Any], weights: Sequence[float]) -> Any:
    """Of numbers, arrays, or lists and mappings of them. Anything else is the same in every state."""
    first = values[0]
    if isinstance(first, dict):
        return {key: _mean([each[key] for each in values], weights) for key in first}
    if isinstance(first, list):
        return [_mean(some, weights) for some in zip(*values, strict=True)]
    if not isinstance(first, float | np.ndarray) or all(np.array_equal(each, first) for each in values):
        return first
    return sum(weight * each for weight, each in zip(weights, values, strict=True))


def _errors(values: Sequence[Floats | None], weights: Sequence[float]) -> Floats | None:
    """States share their random numbers, so their errors are taken to add."""
    known = [weight * each for weight, each in zip(weights, values, strict=True) if each is not None]
    return np.sum(known, 0) if known else None


def _losses(grids: Sequence[Floats]) -> Floats:
    """Every step and end of some curves, and losses between, as a sum of lines on log-log axes is not a line."""
    ended = [np.r_[n, n[-1] * _BEYOND] for n in grids]
    steps = [n[i : i + 2] for n in ended for i in np.flatnonzero(n[1:] < n[:-1] * _BEYOND**2)]
    every = np.unique(np.concatenate(ended))
    between = np.geomspace(every[0], every[-1], _CANDIDATES // 2)[1:-1]
    n = np.unique(np.concatenate([*steps, every[:: 1 + every.size // _CANDIDATES], between]))
    return np.asarray(n[np.diff(n, prepend=0) > 1e-13 * n])


def _curve(curves: Sequence[Curve], weights: Sequence[float], thin: Callable[[Floats, Floats], Any]) -> Curve:
    held = [(curve, weight) for curve, weight in zip(curves, weights, strict=True) if curve.n.size and curve.f[0] > 0]
    if not held:
        return curves[0]
    n = _losses([curve.n for curve, _ in held])
    f, errors, x = np.zeros(n.size), [], np.log(n)
    for curve, weight in held:
        own = np.exp(np.interp(x, np.log(curve.n), np.log(np.maximum(curve.f, 1e-300))))
        own *= weight * (n <= curve.n[-1] * (1 + 1e-12))
        f += own
        if curve.error is not None:
            errors.append(own * np.interp(x, np.log(curve.n), curve.error / np.maximum(curve.f, 1e-300)))
    f = np.minimum.accumulate(np.minimum(f, 1))
    kept = thin(n, f)
    return Curve(n[kept], f[kept], None, np.sum(errors, 0)[kept] if errors else None)


def _rows(runs: Sequence["Results"], weights: Sequence[float], thin: Callable[[Floats, Floats], Any]) -> list[Row]:
    found, wholes = [], {}
    for rows in zip(*(run._rows for run in runs), strict=True):
        first, extras = rows[0], _mean([row.extras for row in rows], weights)
        if first.component is None:
            wholes[first.consequence, first.risk] = np.multiply(weights, [row.samples[1, 0] for row in rows])
        elif "share" in extras and (means := wholes[first.consequence, first.risk]).any():
            extras["share"] = float(_mean([row.extras["share"] for row in rows], means / means.sum()))
        found.append(
            dataclasses.replace(
                first,
                samples=_mean([row.samples for row in rows], weights),
                curve=_curve([row.curve for row in rows], weights, thin),
                errors=_errors([row.errors for row in rows], weights),
                extras=extras,
            )
        )
    return found


def _warnings(runs: Sequence["Results"], names: Sequence[str], weights: Sequence[float]) -> tuple[str, ...]:
    """Of those that differ only in their numbers, the likeliest state's. It is named unless all states agree."""
    told: dict[str, str] = {}
    counts = Counter(text for run in runs for text in set(run.warnings))
    for i in np.argsort(np.negative(weights), kind="stable"):
        for text in runs[i].warnings:
            if counts[text] == len(runs):
                told.setdefault(text, text)
            else:
                told.setdefault(_NUMBERS.sub(r"\1", text), f"state {names[i]!r}, {text}")
    return tuple(told.values())


def mixed(
    study: "Study",
    runs: Sequence["Results"],
    names: Sequence[str],
    weights: Sequence[float],
    thin: Callable[[Floats, Floats], Any],
) -> "Results":
    """The results of `study` from those of its states. `thin` picks the points of an F-N curve."""

    def mix(own: "Study", some: Sequence[Any], name: str | None) -> "Results":
        results: Results = copy.copy(some[0])
        results.__dict__.pop("_figures", None)
        results._study, results._settings = own, results._settings._replace(study=own.name)
        results._rows, results.warnings = _rows(some, weights, thin), _warnings(some, names, weights)
        results._levees = [
            levees[0]._replace(inundation=_mean([levee.inundation for levee in levees], weights))
            for levees in zip(*(run._levees for run in some), strict=True)
        ]
        results._integration = [
            max(lines, key=lambda line: line.error) for lines in zip(*(run._integration for run in some), strict=True)
        ]
        if results.future is not None:
            results.future = mix(study.alternative(name, future=True), [run.future for run in some], name)
        results.alternatives = {
            each: mix(study.alternative(each), [run.alternatives[each] for run in some], each)
            for each in results.alternatives
        }
        return results

    return mix(study, runs, None)
