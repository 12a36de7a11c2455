"""Finding a table in a file by its headers, and reading its columns as numbers."""

import functools
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from ..errors import StudyError, folded, listed, nearest, show
from ..model.base import refuse
from . import opening
from .numerals import Numeral, hundredth, numeral
from .sheets import Cell, Row, Sheet, sheets_of

# A unit, as in "AEP (%)"; not a percentile, as in "95%".
_IN_PERCENT = re.compile(r"(?i)(?<![0-9])(?<![0-9][ _-])(%(?!.?ile)|(?<![a-z])(per ?cent(age)?|pct)(?![a-z]))")
# What may be a value gone wrong, and so is never passed over as a note or a unit.
_VALUE_LIKE = re.compile(r"(?i)[-+<>~=≈≤≥$€£.,(\s]*[0-9]|#[a-z/0]+[!?]?$|#+$|(n/?a|nan|[-+]?inf|null|-+|\?+)$|the date")
_TOTAL = re.compile(r"(?i)(grand )?(totals?|sum|average):?")
_UNIT = re.compile(
    r"(?i)|[(\[].*|[-%$€£]|ft|feet|m|k?cfs|cms|m[3³]/s|(ac|acre)-f(ee)?t|g|(1/)?(years?|yrs?)|lives|usd|eur"
)
_PER_TIME = re.compile(r"(?i)[(\[]?(1 ?/ ?[a-z]+|-)[)\]]?")


def heading(cell: Cell) -> str:
    if isinstance(cell, str):
        return " ".join(cell.split())
    found = numeral(cell)
    return f"{cell * 100:.12g}%" if found and found.percent else f"{cell:.12g}"


class Misread(Exception):
    """A fault at a known place within a file."""

    def __init__(self, place: str, cause: str, hint: str = "") -> None:
        self.place, self.cause, self.hint = place, cause, hint


@dataclass(frozen=True)
class Table:
    sheet: Sheet
    header: Row

    @property
    def headers(self) -> list[str]:
        return [name for name in map(heading, self.header.cells) if name]

    def matches(self, name: str) -> list[int]:
        alike = self._by_name.get(folded(name), [])
        return [i for i in alike if heading(self.header.cells[i]) == heading(name)] or alike

    @functools.cached_property
    def _by_name(self) -> dict[str, list[int]]:
        columns: dict[str, list[int]] = {}
        for i, cell in enumerate(self.header.cells):
            columns.setdefault(folded(heading(cell)), []).append(i)
        return columns

    def numeric(self) -> dict[int, str]:
        """The headers that have numbers under them, by column."""
        rows = [row for row in self.sheet.head if row.number > self.header.number]
        named = {i: heading(cell) for i, cell in enumerate(self.header.cells) if cell != ""}
        found = {i for row in rows for i, cell in enumerate(row.cells) if numeral(cell)}
        return {i: name for i, name in named.items() if i in found}

    def place(self, row: int | None = None, column: int | None = None) -> str:
        words = [f"sheet {show(self.sheet.name)}"] if self.sheet.name is not None else []
        words += [] if row is None else [f"row {row}"]
        return ", ".join(words + ([] if column is None else [f"column {show(heading(self.header.cells[column]))}"]))

    def column(self, name: str) -> int:
        if len(found := self.matches(name)) > 1:
            cause = f"columns {found[0] + 1} and {found[1] + 1} are both headed {show(name)}"
            raise Misread(self.place(self.header.number), cause, "Rename one.")
        return found[0]


def _count(row: Row) -> tuple[int, int]:
    """A row's numbers, and its other filled cells."""
    numbers = sum(numeral(cell) is not None for cell in row.cells)
    return numbers, sum(cell != "" for cell in row.cells) - numbers


def guessed(sheet: Sheet) -> Table | None:
    """The table whose header is the row of words above the first rows of numbers."""
    rows = sheet.head
    counts = [_count(row) for row in rows]
    for i, ((numbers, words), (below, _)) in enumerate(pairwise(counts)):
        if words and below >= 2 and numbers + words >= 2 and numbers < below:
            units = i and counts[i - 1][1] >= max(words, below) and rows[i - 1].number + 1 == rows[i].number
            known = all(_UNIT.fullmatch(heading(cell)) for cell in rows[i].cells)
            return Table(sheet, rows[i - 1] if units and known and not numbers else rows[i])
    return None


def _sheets(path: Path, sheet: str | None) -> list[Sheet]:
    sheets = sheets_of(path)
    if sheet is None:
        return sheets
    if sheets and sheets[0].name is None:
        raise refuse("is a text file, and has no sheets", "Remove `sheet`.", "sheet")
    name = opening.chosen(sheet, [str(each.name) for each in sheets], "sheet", "sheet")
    return [each for each in sheets if each.name == name]


def _readable(sheets: list[Sheet]) -> Iterator[Sheet]:
    """A text may make no sense when it is split by the wrong delimiter."""
    faults = []
    for sheet in sheets:
        try:
            filled = bool(sheet.head)
        except StudyError as error:
            if sheet.name is not None:
                raise
            faults.append(error)
        else:
            yield from [sheet] * filled
    if faults:
        raise faults[0]


def tables_in(path: Path, sheet: str | None = None) -> list[Table]:
    """The table on each sheet, where its headers are not known beforehand."""
    tables = []
    for each in _readable(_sheets(path, sheet)):
        if table := guessed(each):
            tables.append(table)
            if each.name is None:
                break
    return tables


def only(tables: Sequence[Table]) -> Table:
    if not tables:
        raise refuse("holds no table: a row of headers, with numbers in at least two columns below it")
    if len(tables) > 1:
        names = listed(str(table.sheet.name) for table in tables)
        raise refuse("has such a table on more than one sheet", f"Set `sheet` to one of {names}.")
    return tables[0]


def find(path: Path, sheet: str | None, names: Collection[str]) -> Table:
    """The table that has all these headers."""
    wanted, found = {folded(name) for name in names}, []
    nearest_miss: tuple[int, Table] | None = None
    for each in _readable(_sheets(path, sheet)):
        opening.spend(sum(len(row.cells) for row in each.head) // 10)
        for row in each.head:
            shared = len(wanted & {folded(heading(cell)) for cell in row.cells if cell != ""})
            if shared == len(wanted):
                found.append(Table(each, row))
                break
            if shared > (nearest_miss[0] if nearest_miss else 0):
                nearest_miss = shared, Table(each, row)
        if found and each.name is None:
            break
    if found:
        return only(found)
    tables = [nearest_miss[1]] if nearest_miss else tables_in(path, sheet)
    tables = tables or [Table(each, each.head[0]) for each in _readable(_sheets(path, sheet))][:1]
    if not tables:
        raise refuse("is empty")
    table = tables[0]
    missing = next(name for name in names if not table.matches(name))
    close = nearest(missing, table.headers)
    hint = f"{close if close.startswith('Did') else ''} The headers found are {listed(table.headers)}.".strip()
    if others := [str(each.name) for each in sheets_of(path) if each.name not in (None, table.sheet.name)]:
        hint += f" The other sheets are {listed(others)}."
    raise Misread(table.place(table.header.number), f"no column is headed {show(missing)}", hint)


def _at(row: Row, column: int) -> Cell:
    return row.cells[column] if column < len(row.cells) else ""


def _is_value(cell: Cell) -> bool:
    return not isinstance(cell, str) or bool(_VALUE_LIKE.match(cell[:100]) or numeral(cell))


def _is_comment(row: Row) -> bool:
    return isinstance(first := row.cells[0], str) and first.startswith("#") and not _is_value(first)


def _body(table: Table, columns: Collection[int]) -> tuple[Row | None, list[Row]]:
    """Any row of units under the header, and the rows of values, without comments or notes below them."""
    opening.spend(len(table.sheet.rows) * len(columns))
    rows = [row for row in table.sheet.rows if row.number > table.header.number and not _is_comment(row)]
    rows = [row for row in rows if any(_at(row, column) != "" for column in columns)]
    units = None
    if rows and all(_PER_TIME.fullmatch(heading(cell := _at(rows[0], i))) or not _is_value(cell) for i in columns):
        units = rows.pop(0)
    while rows:
        cells = [_at(rows[-1], column) for column in columns]
        if any(map(_is_value, cells)) and not any(_TOTAL.fullmatch(str(cell)) for cell in cells):
            break
        rows.pop()
    if rows and (label := next((cell for cell in rows[-1].cells if _TOTAL.fullmatch(str(cell))), None)):
        cause = f"this row says {show(label)}, and may not be part of the table"
        raise Misread(table.place(rows[-1].number), cause, "Remove the row, or the word.")
    if not rows:
        raise Misread(table.place(table.header.number), "there are no numbers under these headers")
    return units, rows


def _require_aligned(table: Table, rows: Sequence[Row], columns: Collection[int]) -> None:
    """A delimiter inside a number moves every later cell under the wrong header."""
    if table.sheet.delimiter is None:
        return
    width, commas = len(table.header.cells), table.sheet.delimiter == ","
    last = max(i for i, cell in enumerate(table.header.cells) if cell != "")
    shortest = min(len(row.cells) for row in rows)
    for row in rows:
        longer = len(row.cells) > width
        beyond = any(cell != "" for cell in row.cells[width:])
        stray = commas and (longer or len(row.cells) > shortest) and any(map(numeral, row.cells[last + 1 :]))
        if beyond or stray or (commas and longer and len(row.cells) > shortest and last not in columns):
            hint = "Put a number with a comma in quotes, or part the cells by semicolons." if commas else ""
            cause = f"this row has more cells than the headers, which are {listed(table.headers)}"
            raise Misread(table.place(row.number), cause, hint)


class _Entry(NamedTuple):
    row: int
    column: int
    cell: Cell
    read: Numeral


def _entry(table: Table, row: Row, column: int) -> _Entry:
    cell = _at(row, column)
    if (read := numeral(cell)) is not None:
        return _Entry(row.number, column, cell, read)
    cause, hint = f"{show(cell)} is not a number", ""
    if cell == "":
        cause, hint = "this cell is empty, but others in its row are not", "Fill it in, or remove the row."
    elif cell == "#UNCALCULATED":
        cause, hint = "this formula has no stored value", "Open the workbook in a spreadsheet program, and save it."
    raise Misread(table.place(row.number, column), cause, hint)


def _proven_mark(table: Table, entries: Sequence[_Entry], stated: str | None) -> str | None:
    """The decimal mark of one column, if any of its numbers can be read in one way only."""
    mark, against = stated, f"`decimal` is {stated}"
    for entry in entries:
        if None in entry.read[:2]:
            own = "point" if entry.read.comma is None else "comma"
            if mark is None:
                mark, against = own, f"{show(entry.cell)} in row {entry.row} does not"
            elif own != mark:
                cause = f"{show(entry.cell)} has a decimal {own}, but {against}"
                raise Misread(table.place(entry.row, entry.column), cause)
    return mark


def _decimal_marks(table: Table, columns: Mapping[int, Sequence[_Entry]], stated: str | None) -> dict[int, str]:
    """Each column's decimal mark. One that leaves it open follows the others, if they agree."""
    marks = {column: _proven_mark(table, entries, stated) for column, entries in columns.items()}
    proven, delimiter = set(filter(None, marks.values())), table.sheet.delimiter
    shared = next(iter(proven)) if len(proven) == 1 else None
    for column, entries in columns.items():
        for entry in () if marks[column] else entries:
            has_comma = "," in str(entry.cell)
            # Commas between cells speak for a decimal point, and semicolons for a decimal comma.
            if shared is None:
                settled = not proven and delimiter == "," and not has_comma
            else:
                settled = (shared, delimiter, has_comma) not in (("point", ";", True), ("comma", ",", False))
            if entry.read.point != entry.read.comma and not settled:
                cause = (
                    f"{show(entry.cell)} is {show(entry.read.point)} with a decimal point and {show(entry.read.comma)} "
                    "with a decimal comma, and the other numbers do not settle which is meant"
                )
                raise Misread(table.place(entry.row, entry.column), cause, "Set `decimal` to point or comma.")
    return {column: mark or shared or "point" for column, mark in marks.items()}


def _in_percent(table: Table, units: Row | None, entries: Sequence[_Entry], marks: Mapping[int, str]) -> bool:
    """Whether the probabilities that have no percent sign are percentages all the same."""
    bare = [entry for entry in entries if not entry.read.percent and getattr(entry.read, marks[entry.column])]
    hint = "Set `percent` to true if numbers without a percent sign are percentages, or to false if not."
    marked = {
        column
        for column in {entry.column for entry in entries}
        if any(_IN_PERCENT.search(heading(_at(row, column))) for row in (table.header, units) if row)
    }
    all_marked = all(entry.column in marked and not entry.read.percent for entry in entries)
    if all_marked and any(getattr(entry.read, marks[entry.column]) > 1 for entry in bare):
        return True
    signed = {entry.column for entry in entries if entry.read.percent and isinstance(entry.cell, str)}
    for entry in bare:
        if marked or entry.column in signed:
            beside = "the header says percent" if marked else "others in its column have a percent sign"
            cause = f"{show(entry.cell)} may be a fraction or a percentage, as {beside}"
            raise Misread(table.place(entry.row, entry.column), cause, hint)
    return False


@dataclass(frozen=True)
class Columns:
    rows: list[int]  # their numbers in the file
    values: dict[int, list[float]]


def read(
    table: Table,
    columns: Collection[int],
    decimal: str | None = None,
    probabilities: Collection[int] = (),
    percent: bool | None = None,
) -> Columns:
    """The numbers in some columns. A cell that is not understood is refused, never passed over."""
    units, rows = _body(table, columns)
    _require_aligned(table, rows, columns)
    entries = {column: [_entry(table, row, column) for row in rows] for column in sorted(columns)}
    marks = _decimal_marks(table, entries, decimal)
    if percent is None:
        percent = _in_percent(table, units, [entry for column in probabilities for entry in entries[column]], marks)

    def value(entry: _Entry) -> float:
        number: float = getattr(entry.read, marks[entry.column])
        return hundredth(number) if percent and entry.column in probabilities and not entry.read.percent else number

    return Columns([row.number for row in rows], {column: list(map(value, entries[column])) for column in columns})
