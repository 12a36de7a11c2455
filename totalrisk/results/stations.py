"""Risk along a levee, reach by reach."""

from typing import TYPE_CHECKING, Any

import numpy as np

from totalrisk.engine.output.statistics import percentile_bands
from totalrisk.errors import Fault, StudyError

if TYPE_CHECKING:
    from .results import Results

MEASURES = ("probability", "mean", "mean_per_length", "cumulative_mean")


def spans(results: "Results") -> dict[str, tuple[float, float]]:
    """Where each component with a station starts and ends, in order along the levee."""
    reaches = {each.name: getattr(each, "reach", None) for each in results._source().components}
    found = {
        name: (reach.station, reach.station + reach.length)
        for name, reach in reaches.items()
        if reach is not None and reach.station is not None
    }
    return dict(sorted(found.items(), key=lambda item: item[::-1]))


def profile(results: "Results", consequence: str | None, risk: str) -> list[dict[str, Any]]:
    """A record for each reach with a station and for each of its modes, in order along the levee."""
    whole, places = results._row(None, None, consequence, risk), spans(results)
    if not places:
        raise StudyError([Fault((), "no component has a station", "Give each `reach` a `station` and a `length`.")])
    rows = [row for row in results._chosen(consequence=whole.consequence, risk=risk) if row.component in places]
    rows.sort(key=lambda row: str(row.component))  # so that their order in the study cannot change a sum
    found: list[dict[str, Any]] = []
    for name, (start, end) in places.items():
        # A reach that this one ends inside counts for the part of its length so far.
        passed = {other: min(max((end - a) / (b - a), 0), 1) for other, (a, b) in places.items()}
        for row in (row for row in rows if row.component == name):
            probability, mean = row.samples[:2]
            so_far = sum(passed[str(each.component)] * each.samples[1] for each in rows if each.mode == row.mode)
            samples = dict(zip(MEASURES, (probability, mean, mean / (end - start), np.asarray(so_far)), strict=True))
            found.append(row.labels() | {"start": start, "end": end})
            found[-1] |= {measure: float(some.mean()) for measure, some in samples.items()}
            if results._settings.uncertain:
                confidence = results._settings.confidence
                found[-1]["bands"] = {key: percentile_bands(some[None], confidence)[0] for key, some in samples.items()}
    return found
