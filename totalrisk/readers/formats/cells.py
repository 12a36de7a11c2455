"""Cells, rows and sheets, whichever kind of file they come from."""

import functools
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import islice
from typing import NamedTuple

from totalrisk.model.core import limits
from totalrisk.model.core.part import refuse

HEAD_ROWS = 100  # filled rows, among which the header is looked for
UNCALCULATED = "#UNCALCULATED"  # stands for a formula that has no stored value


class Percentage(float):
    """A number that a workbook shows with a percent sign. Its value is already the fraction."""


class Labelled(float):
    """A number whose format adds words or signs that do not scale it, as 0.0"%" and "1 in "0 do."""

    shown: str


Cell = str | float


class Row(NamedTuple):
    """One row of a sheet, with its number in the file."""

    number: int
    cells: Sequence[Cell]
    formulas: Mapping[int, str] = {}  # by column
    spans: Sequence[tuple[int, int]] = ()  # of the cells along their line, where spaces part them

    def at(self, column: int) -> Cell:
        return self.cells[column] if column < len(self.cells) else ""


class Sheet:
    """A worksheet, or a text as one delimiter would split it. Its filled rows are read when they are asked for."""

    def __init__(self, name: str | None, delimiter: str | None, rows: Callable[[], Iterable[Row]]) -> None:
        self.name, self.delimiter, self._rows = name, delimiter, rows
        self.calculated = True  # whether the stored values of formulas can be trusted

    def _filled(self) -> Iterator[Row]:
        cells = 0
        for row in self._rows():
            cells += len(row.cells)
            if cells > limits.TABLE_CELLS:
                raise refuse(f"has more than the limit of {limits.TABLE_CELLS:,} cells")
            if row.number > limits.TABLE_ROWS and any(cell != "" for cell in row.cells):
                raise refuse(f"has more than the limit of {limits.TABLE_ROWS:,} rows")
            if any(cell != "" for cell in row.cells):
                yield row

    @functools.cached_property
    def head(self) -> list[Row]:
        return list(islice(self._filled(), HEAD_ROWS))

    @functools.cached_property
    def rows(self) -> list[Row]:
        return self.head if len(self.head) < HEAD_ROWS else list(self._filled())

    def merged(self, row: int, column: int) -> range:
        """The columns that a cell stands over."""
        return range(column, column + 1)


def trimmed(text: str) -> str:
    """Text without white space, zero-width spaces or byte order marks at its ends."""
    return text.strip().strip("\u200b\ufeff").strip()
