"""Finding each figure of one run in the other. It goes by the shape of `to_dict`, so new tables need nothing here."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from totalrisk.engine.output.records import BANDS

from .judging import REAL, Difference, Judge
from .runs import Record, Run, is_run

# How a run was made, and not what it found.
_PASSED_OVER = ("format", "version", "study", "realizations", "seed", "sampling", "warnings", "integration")
_DERIVED = "reductions"  # It only subtracts figures that are compared themselves.
_SETTINGS = ("confidence", "alpha", "consequence_types")
_NOT_FIGURES = {"bands", "standard_error", "chi_squared", "rises"}
_FINDINGS_IN_WORDS = {"assurance_class"}  # Any other text in a record says which one it is.

Place = dict[str, Any]
Found = Iterator[tuple[Place, Difference]]


def count_numbers(data: Any) -> int:
    """The number of values in some plain data, each of which may be compared."""
    if isinstance(data, list) and data and not isinstance(data[0], Mapping):
        return len(data)
    if isinstance(data, Mapping | list):
        return sum(map(count_numbers, data.values() if isinstance(data, Mapping) else data))
    return 1


def _in_one(what: str, in_first: bool) -> Difference:
    a, b = ("present", "absent") if in_first else ("absent", "present")
    return Difference(what, a, b, REAL)


def _is_table(value: Any) -> bool:
    return isinstance(value, list) and all(isinstance(each, Mapping) for each in value)


def _keyed(records: Sequence[Record], labels: Sequence[str]) -> dict[tuple[Any, ...], Record]:
    """Records keyed by their labels. Those with the same labels are told apart by their order."""
    seen: Counter[tuple[Any, ...]] = Counter()
    found = {}
    for record in records:
        key = tuple(record.get(label) for label in labels)
        found[(*key, seen[key])] = record
        seen[key] += 1
    return found


def _as_record(value: Record) -> Record:
    """A figure that has its band and error beside it, laid out as in a row."""
    own = [name for name in value if name not in (*BANDS, "standard_error")]
    if len(own) != 1 or len(own) == len(value):
        return value
    found = {own[0]: value[own[0]]}
    if all(band in value for band in BANDS):
        found["bands"] = {own[0]: [value[band] for band in BANDS]}
    return found | ({"standard_error": {own[0]: value["standard_error"]}} if "standard_error" in value else {})


class Pairing:
    """Walks two runs together, and yields the judged difference of every figure with its place."""

    def __init__(self, tolerance: float | None, tail: float, independent: bool) -> None:
        self._options = tolerance, tail, independent
        self.lone_fields: dict[str, None] = {}
        self.redrawn = False

    def _judge(self, a: Run, b: Run) -> Judge:
        judge = Judge(a, b, *self._options)
        self.redrawn |= judge.redrawn
        return judge

    def runs(self, a: Run, b: Run, path: tuple[str, ...] = ()) -> Found:
        judge, place = self._judge(a, b), {"within": ".".join(path)}
        if bool(a.count) != bool(b.count):
            yield place, _in_one("uncertainty", bool(a.count))
        for name in _SETTINGS:
            if a.data.get(name) != b.data.get(name):
                yield place, Difference(name, a.data.get(name), b.data.get(name), REAL)
        first, second = (
            {k: v for k, v in run.data.items() if k not in (*_PASSED_OVER, *_SETTINGS, _DERIVED)} for run in (a, b)
        )
        yield from self._sections(judge, first, second, path, ())

    def _sections(self, judge: Judge, a: Record, b: Record, path: tuple[str, ...], inside: tuple[str, ...]) -> Found:
        """Compare the tables and the inner runs of two runs, or of a mapping that each holds."""
        for name in {**a, **b}:
            first, second, here = a.get(name), b.get(name), (*inside, name)
            place = {"within": ".".join((*path, *here))}
            if _is_table(first or []) and _is_table(second or []) and (first or second):
                yield from self._table(judge, first or [], second or [], place)
            elif name not in a or name not in b:
                if first or second:
                    yield place, _in_one("results", name in a)
            elif is_run(first) and is_run(second):
                inner = (run.inner(data, here) for run, data in zip(judge.runs, (a[name], b[name]), strict=True))
                yield from self.runs(next(inner), next(inner), (*path, *here))
            elif isinstance(first, Mapping) and isinstance(second, Mapping):
                yield from self._sections(judge, first, second, path, here)
            else:
                yield from self._record(judge, {name: first}, {name: second}, {"within": ".".join((*path, *inside))})

    def _table(self, judge: Judge, a: Sequence[Record], b: Sequence[Record], place: Place) -> Found:
        if not all(run.count for run in judge.runs) and any("bands" in record for record in (*a, *b)):
            judge = self._judge(judge.runs[0].behind(a), judge.runs[1].behind(b))
        texts = {name for record in (*a, *b) for name, value in record.items() if isinstance(value, str)}
        labels = [
            name for name in {**(a or b)[0], **dict.fromkeys(sorted(texts))} if name in texts - _FINDINGS_IN_WORDS
        ]
        first, second = _keyed(a, labels), _keyed(b, labels)
        for key in first | second:
            here = place | dict(zip(labels, key, strict=False)) | ({"entry": key[-1]} if key[-1] else {})
            if key in first and key in second:
                yield from self._record(judge, first[key], second[key], here, labels)
            else:
                yield here, _in_one("row", key in first)

    def _record(
        self, judge: Judge, a: Record, b: Record, place: Place, labels: Sequence[str] = (), prefix: str = ""
    ) -> Found:
        component = place.get("component")
        # The greatest F N is read at a curve's points, and the curve is compared itself.
        left_out = {*_NOT_FIGURES, *labels, *(["value"] if a.get("guideline") == "fn" else [])}
        for name in (name for name in {**a, **b} if name not in left_out):
            first, second = a.get(name), b.get(name)
            if name not in a or name not in b:
                self.lone_fields[prefix + name] = None
            elif name == "fn":
                yield from ((place, found) for found in judge.curve((a, b)))
            elif is_run(first) and is_run(second):
                yield from self.runs(Run(a[name]), Run(b[name]), (place["within"], *map(str, [*place.values()][1:])))
            elif isinstance(first, Mapping) and isinstance(second, Mapping):
                yield from self._record(judge, _as_record(first), _as_record(second), place, (), f"{prefix}{name}_")
            elif _is_table(first) and _is_table(second):
                if first or second:
                    yield from self._table(judge, a[name], b[name], place | {"within": f"{place['within']}.{name}"})
            elif isinstance(first, list) and isinstance(second, list) and len(first) != len(second):
                yield place, Difference(f"{prefix}{name}_length", len(first), len(second), REAL)
            elif isinstance(first, list) and isinstance(second, list):
                one, other = ({str(i): value for i, value in enumerate(values)} for values in (first, second))
                yield from self._record(judge, one, other, place, (), f"{prefix}{name}_")
            elif first is not None or second is not None:
                banded = name in a.get("bands", ()) and name in b.get("bands", ())
                for band in (None, 0, 1, 2) if banded and None not in (first, second) else (None,):
                    yield place, judge.figure((a, b), name, component, prefix, band)
