"""Finding a table in a file by its headers."""

import functools
import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from totalrisk.errors import StudyError, folded, listed, nearest, show
from totalrisk.model.core.part import refuse
from totalrisk.model.functions.sources import Doubt

from . import opening
from .cells import Cell, Row, Sheet
from .numerals import is_number, numeral
from .sheets import SPACES, sheets_of

UNIT = re.compile(
    r"(?i)|[(\[].*|[-%$€£]|ft|feet|m|k?cfs|cms|m[3³]/s|(ac|acre)-f(ee)?t|g|(1/|per )?(years?|yrs?)|lives|usd|eur"
)


def heading(cell: Cell) -> str:
    """A cell as the text of a header, with its white space collapsed."""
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
    """A sheet and the row in it that holds the headers."""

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
        found = {i for row in rows for i, cell in enumerate(row.cells) if is_number(cell)}
        return {i: name for i, name in named.items() if i in found}

    def place(self, row: int | None = None, column: int | None = None) -> str:
        words = [f"sheet {show(self.sheet.name)}"] if self.sheet.name is not None else []
        words += [] if row is None else [f"row {row}"]
        return ", ".join(words + ([] if column is None else [f"column {show(heading(self.header.cells[column]))}"]))

    def warn(self, row: int | None, column: int | None, cause: str, hint: str, if_annual: bool = False) -> None:
        opening.warn(Doubt(f"{self.place(row, column)}: {cause}. {hint}", if_annual))

    def column(self, name: str) -> int:
        if len(found := self.matches(name)) > 1:
            cause = f"columns {found[0] + 1} and {found[1] + 1} are both headed {show(name)}"
            raise Misread(self.place(self.header.number), cause, "Rename one.")
        return found[0]


def _count(row: Row) -> tuple[int, int]:
    """How many of a row's cells are numbers, and how many others are filled."""
    numbers = sum(numeral(cell) is not None for cell in row.cells)
    return numbers, sum(cell != "" for cell in row.cells) - numbers


def guessed(sheet: Sheet) -> Table | None:
    """The table whose header is the row of words above the first rows of numbers."""
    rows = sheet.head
    counts = [_count(row) for row in rows]
    for i, (numbers, words) in enumerate(counts[:-1]):
        below = sum(map(is_number, rows[i + 1].cells))
        if words and below >= 2 and numbers + words >= 2 and numbers < below:
            units = i and counts[i - 1][1] >= max(words, below) and rows[i - 1].number + 1 == rows[i].number
            known = all(UNIT.fullmatch(heading(cell)) for cell in rows[i].cells)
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
    """Yield the sheets that have content, and only then raise the first fault in a way to split a text.

    A text may make no sense when it is split by the wrong delimiter.
    """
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


def _unmarked(sheet: Sheet, header: Row) -> Row:
    """A header row without its leading #. Programs write their header as a comment, and the # heads no column."""
    below = [row for row in sheet.head if row.number > header.number and not _count(row)[1]]
    if sheet.delimiter == SPACES and header.cells[0] == "#" and below and len(below[0].cells) < len(header.cells):
        return header._replace(cells=header.cells[1:], spans=header.spans[1:])
    return header


def find(path: Path, sheet: str | None, names: Collection[str]) -> Table:
    """The table that has all these headers."""
    wanted, found = {folded(name) for name in names}, []
    nearest_miss: tuple[int, Table] | None = None
    for each in _readable(_sheets(path, sheet)):
        opening.spend(sum(len(row.cells) for row in each.head) // 10)
        header = None
        for row in each.head:
            # Split at spaces, a title may have the same words as the header below it.
            if header and (each.delimiter != SPACES or _count(row)[0] >= len(wanted)):
                break
            shared = len(wanted & {folded(heading(cell)) for cell in row.cells if cell != ""})
            if shared == len(wanted):
                header = row
            elif shared > (nearest_miss[0] if nearest_miss else 0):
                nearest_miss = shared, Table(each, row)
        found += [Table(each, _unmarked(each, header))] if header else []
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
