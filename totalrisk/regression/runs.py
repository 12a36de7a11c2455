"""One side of a comparison: its figures as plain data, and what is known of their errors."""

import copy
import json
import math
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from totalrisk.api.loading import load_results
from totalrisk.engine.output.records import MEASURES, Levee, Row
from totalrisk.engine.output.statistics import band_levels
from totalrisk.errors import Fault, StudyError, show
from totalrisk.results import Results
from totalrisk.results.results import FORMAT
from totalrisk_kernels.arrays.component_plan import Floats

from .margins import Estimate, errors_from_band

Record = Mapping[str, Any]
Source = Results | Record | str | os.PathLike[str]

# Of a sampled integral's error, which comes from the scatter of at least 8 samples, or 32 for a system.
_COMPONENT_FREEDOM, _SYSTEM_FREEDOM = 7, 31


def is_run(value: Any) -> bool:
    """Whether a value has the shape of what `Results.to_dict` returns."""
    return isinstance(value, Mapping) and isinstance(value.get("risk"), list)


class Run:
    """The figures of one set of inputs, as `to_dict` gives them, with the `Results` if they are at hand."""

    def __init__(self, data: Record, results: Any = None) -> None:
        self.data, self.results = data, results if isinstance(results, Results) else None
        self.count: int = self._count(data["risk"])
        self.levels = band_levels(data["confidence"])
        self.sampled = {row["component"]: row for row in data["risk"] if self._is_sampled_failure(row)}
        self._system = len({row["component"] for row in data["risk"]}) > 2
        self._realized: dict[int, Row | Levee] = {}
        if self.results is not None:
            self._realized |= zip(map(id, data["risk"]), self.results._rows, strict=True)
            self._realized |= zip(map(id, data["inundation"]), self.results._levees, strict=True)

    def _count(self, table: Sequence[Record]) -> int:
        return int(self.data["realizations"]) if any("bands" in record for record in table) else 0

    def behind(self, table: Sequence[Record]) -> "Run":
        """A copy of the run with the count of realizations behind one of its tables.

        A study that is certain itself may be appraised against uncertain alternatives.
        """
        run = copy.copy(self)
        run.count = self.count or self._count(table)
        return run

    @staticmethod
    def _is_sampled_failure(row: Record) -> bool:
        return "standard_error" in row and row["risk"] == "failure" and row["mode"] is None

    def inner(self, data: Record, path: tuple[str, ...]) -> "Run":
        """The run of an alternative, or the like, that `path` leads to."""
        held: Any = self.results
        for step in path:
            held = held.get(step) if isinstance(held, Mapping) else getattr(held, step, None)
        return Run(data, held)

    def samples(self, record: Record, name: str) -> Floats | None:
        """A figure in each realization, if they were kept."""
        held = self._realized.get(id(record))
        if isinstance(held, Levee) and name == "probability":
            values = held.inundation
        elif isinstance(held, Row) and name in MEASURES:
            values = held.by_measure()[MEASURES.index(name)]
        else:
            return None
        # A certain component has one value, which holds in them all.
        return np.broadcast_to(values, max(self.count, 1))

    def is_several(self, row: Record) -> bool:
        """Whether a row is that of several components together."""
        return row["component"] is None and self._system

    def freedom(self, component: str | None) -> int:
        return _SYSTEM_FREEDOM if component is None and self._system else _COMPONENT_FREEDOM

    def integral_error(self, record: Record, name: str, component: str | None) -> float:
        """The error that sampling an integral left in a figure: 0 if none was sampled, infinite if it is not given."""
        if name in (errors := record.get("standard_error", {})):
            # The first realizations, on which it is measured, may all have a VaR of 0.
            return math.inf if name == "var" and self.count and not errors[name] else float(errors[name])
        if name == "conditional_mean":
            parts = [self.integral_error(record, part, component) / record[part] for part in ("probability", "mean")]
            return float(record[name] * sum(parts))
        failure = self.sampled.get(None if name == "share" else component)
        if failure is None or ("risk" in record and "fn" in record and name != "share" and not errors):
            return 0.0
        # Of inundation, only the failures are sampled.
        return failure["standard_error"]["probability"] if "assurance" in record and name == "probability" else math.inf

    def over_realizations(self, record: Record, name: str) -> Estimate:
        """A mean, with the error that comes from the number of realizations."""
        value, samples, band = record[name], self.samples(record, name), record.get("bands", {}).get(name)
        if name == "conditional_mean":
            parts = (self.over_realizations(record, part) for part in ("probability", "mean"))
            error = value * sum(part.error / part.value for part in parts)
        elif samples is not None:
            error = standard_error(samples)
        else:
            error = (
                math.inf if band is None or None in band else errors_from_band(value, band, self.levels, self.count)[0]
            )
        return Estimate(value, error, max(self.count - 1, 1), self.count)


def standard_error(samples: Floats) -> float:
    """The standard error of the mean of some samples, which may be too small to square."""
    size = float(np.abs(samples).max()) or 1.0
    return size * float((samples / size).std(ddof=1)) / math.sqrt(samples.size) if samples.size > 1 else math.inf


def _from_file(path: Path) -> Any:
    try:
        with path.open("rb") as file:
            if file.read(2) == b"PK":
                return load_results(path)
        return json.loads(path.read_bytes())
    except StudyError:
        raise
    except OSError as error:
        raise StudyError([Fault((), f"cannot be read: {error.strerror}", file=str(path))]) from None
    except (ValueError, RecursionError):
        return None


def read(source: Source, side: str) -> tuple[Run, str]:
    """Read one side of a comparison, and return its run and the name to call it by."""
    name, found = side, source
    if isinstance(source, str | os.PathLike):
        path = Path(source, "results.json") if os.path.isdir(source) else Path(source)
        name, found = str(path), _from_file(path)
    data: Any = found.to_dict() if isinstance(found, Results) else found
    if not is_run(data) or not data["risk"]:
        hint = "Give what `totalrisk run` writes with --save, --json or --out, or `Results` in Python."
        raise StudyError([Fault((), "does not hold the results of a run", hint, file=name)])
    if data.get("format") != FORMAT:
        raise StudyError(
            [Fault((), f"is in format {show(data.get('format'))}, but this version reads {FORMAT}", file=name)]
        )
    try:
        json.dumps(data, allow_nan=False)  # NaN would pass every test.
        return Run(data, found), name
    except (KeyError, TypeError, ValueError) as error:
        raise StudyError([Fault((), f"is damaged ({type(error).__name__}: {error})", file=name)]) from None
