"""The weighted mean of the results of several states of nature, each from a mean-only run."""

import copy
import dataclasses
import re
from collections import Counter
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from totalrisk.engine.output.records import Curve, Row
from totalrisk.model.study.data import StudyData
from totalrisk.model.study.variants import variant
from totalrisk_kernels.arrays.component_plan import Floats

if TYPE_CHECKING:
    from .results import Results

MeanCurve = Callable[[Sequence[Curve], Sequence[float]], Curve]  # of some curves, by their weights

_NUMBERS = re.compile(r"('[^']*')|[0-9][-+0-9.,e]*")  # those that are not in a name


def _mean(values: Sequence[Any], weights: Sequence[float]) -> Any:
    """The weighted mean of numbers, arrays, or lists and mappings of them. Anything else is the same in all states."""
    first = values[0]
    if isinstance(first, dict):
        return {key: _mean([each[key] for each in values], weights) for key in first}
    if isinstance(first, list):
        return [_mean(some, weights) for some in zip(*values, strict=True)]
    if not isinstance(first, float | np.ndarray) or all(np.array_equal(each, first) for each in values):
        return first
    return sum(weight * each for weight, each in zip(weights, values, strict=True))


def _errors(values: Sequence[Floats | None], weights: Sequence[float]) -> Floats | None:
    """The standard errors of a weighted mean. States share their random numbers, so their errors are taken to add."""
    known = [weight * each for weight, each in zip(weights, values, strict=True) if each is not None]
    return np.sum(known, 0) if known else None


def _rows(runs: Sequence["Results"], weights: Sequence[float], mean_curve: MeanCurve) -> list[Row]:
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
                curve=mean_curve([row.curve for row in rows], weights),
                errors=_errors([row.errors for row in rows], weights),
                extras=extras,
            )
        )
    return found


def _warnings(runs: Sequence["Results"], names: Sequence[str], weights: Sequence[float]) -> tuple[str, ...]:
    """Merge the states' warnings, naming the state unless all give the same text.

    Of warnings that differ only in their numbers, the likeliest state's is kept.
    """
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
    study: StudyData,
    runs: Sequence["Results"],
    names: Sequence[str],
    weights: Sequence[float],
    mean_curve: MeanCurve,
) -> "Results":
    """The results of `study` as the weighted mean of its states' results."""

    def mix(own: StudyData, some: Sequence[Any], name: str | None) -> "Results":
        results: Results = copy.copy(some[0])
        results.__dict__.pop("_figures", None)
        results._study, results._settings = own, results._settings._replace(study=own.name)
        results._rows, results.warnings = _rows(some, weights, mean_curve), _warnings(some, names, weights)
        results._levees = [
            levees[0]._replace(inundation=_mean([levee.inundation for levee in levees], weights))
            for levees in zip(*(run._levees for run in some), strict=True)
        ]
        results._integration = [
            max(lines, key=lambda line: line.error) for lines in zip(*(run._integration for run in some), strict=True)
        ]
        if results.future is not None:
            results.future = mix(variant(study, name, True), [run.future for run in some], name)
        results.alternatives = {
            each: mix(variant(study, each, False), [run.alternatives[each] for run in some], each)
            for each in results.alternatives
        }
        return results

    return mix(study, runs, None)
