"""The cells of a CSV, TSV or Excel file."""

import csv
import functools
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from ..errors import StudyError
from ..model import limits
from ..model.base import refuse
from . import opening

HEAD_ROWS = 100  # filled rows, among which the header is looked for

_DELIMITERS = "\t;,|"
_OLD_OFFICE = b"\xd0\xcf\x11\xe0"


class Percentage(float):
    """A number that a workbook shows with a percent sign. Its value is already the fraction."""


Cell = str | float


class Row(NamedTuple):
    number: int
    cells: Sequence[Cell]


class Sheet:
    """A worksheet, or a text as one delimiter would split it. Its filled rows are read when they are asked for."""

    def __init__(self, name: str | None, delimiter: str | None, rows: Callable[[], Iterable[Row]]) -> None:
        self.name, self.delimiter, self._rows = name, delimiter, rows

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


def _trimmed(text: str) -> str:
    return text.strip().strip("\u200b\ufeff").strip()


def _text_rows(text: str, delimiter: str) -> Iterator[Row]:
    if text.count(delimiter) > limits.TABLE_CELLS:  # One endless row would be split before it is counted.
        raise refuse(f"has more than the limit of {limits.TABLE_CELLS:,} cells")
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    swallowed = re.compile(rf"\n[^\n]*[0-9]%? *{re.escape(delimiter)} *[-+.]?[0-9]")
    line = 0
    try:
        for cells in reader:
            if reader.line_num > line + 1 and any(swallowed.search(cell[:2000]) for cell in cells):
                raise refuse(f"has a quotation mark in row {line + 1} that is not closed, and hides the rows after it")
            yield Row(line + 1, [_trimmed(cell) for cell in cells] or [""])
            line = reader.line_num
    except csv.Error:
        raise refuse(f"has a cell in row {line + 1} that never ends", "Look for an unclosed quotation mark.") from None


def _text_sheets(text: str) -> list[Sheet]:
    if text.lstrip()[:1] == "<" and re.search(r"(?i)<(html|table|\?xml)", text[:2000]):
        raise refuse("is a web page or XML, not a table", "Open it in a spreadsheet, and save it as .xlsx or CSV.")
    stated = re.match(r'(?i)"?sep=([\t;,|])"?[\t;, ]*(?=\n)', text)
    delimiters = stated[1] if stated else [each for each in _DELIMITERS if each in text] or ";"
    text = text[stated.end() :] if stated else text
    return [Sheet(None, each, functools.partial(_text_rows, text, each)) for each in delimiters]


def _cell(cell: Any) -> Cell:
    value = cell.value
    if isinstance(value, int | float) and not isinstance(value, bool):
        shown = re.sub(r'"[^"]*"|\\.', "", cell.number_format or "")
        return Percentage(value) if "%" in shown else float(value)
    if isinstance(value, str) or value is None:
        return _trimmed(value or "")
    return str(value).upper() if isinstance(value, bool) else f"the date or time {value}"


class _Workbook:
    def __init__(self, content: bytes) -> None:
        self.content = content
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(member.file_size for member in archive.infolist()) > limits.WORKBOOK_BYTES:
                cause = f"unpacks to more than the limit of {limits.WORKBOOK_BYTES // limits.MB} MB"
                raise refuse(cause, "Copy the table into a workbook of its own.")
            if not {"[Content_Types].xml"} <= set(archive.namelist()) or "xl/workbook.bin" in archive.namelist():
                raise refuse("is not an .xlsx workbook", "Save it as .xlsx or CSV.")
        self.values = self._opened(data_only=True)

    def _opened(self, data_only: bool) -> Any:
        import openpyxl

        return openpyxl.load_workbook(io.BytesIO(self.content), read_only=True, data_only=data_only, keep_links=False)

    @functools.cached_property
    def formulas(self) -> Any:
        return self._opened(data_only=False)

    def rows(self, name: str) -> Iterator[Row]:
        from openpyxl.cell.read_only import EMPTY_CELL

        def cells(book: Any) -> Iterator[tuple[int, Any]]:
            book[name].reset_dimensions()  # Some programs state a size that would cut the table short.
            return enumerate(book[name].iter_rows(), 1)

        written = None
        for number, row in cells(self.values):
            found = [_cell(cell) for cell in row]
            # A formula that was never calculated looks empty, and its row would be passed over.
            unknown = [i for i, c in enumerate(row) if c is not EMPTY_CELL and c.value is None and c.data_type == "n"]
            if unknown:
                written = written or cells(self.formulas)
                same = next(other for at, other in written if at == number)
                for i in unknown:
                    found[i] = "#UNCALCULATED" if same[i].data_type == "f" else ""
            yield Row(number, found or [""])


def _guarded(step: Callable[[], Any]) -> Any:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which do not matter here
            return step()
    except (StudyError, MemoryError, ImportError):
        raise
    except Exception as error:  # openpyxl has no error of its own for a damaged file
        raise refuse(f"is not a workbook that can be read ({type(error).__name__})", "It may be damaged.") from None


def _workbook_rows(book: _Workbook, name: str) -> Iterator[Row]:
    rows = book.rows(name)
    while (row := _guarded(lambda: next(rows, None))) is not None:
        yield row


def _read(path: Path) -> list[Sheet]:
    start = opening.read_bytes(path, None, 16)
    if start.startswith(opening.SQLITE):
        raise refuse("is a database, not a table", "`totalrisk inspect` shows how to use it.")
    if start.startswith(_OLD_OFFICE):
        raise refuse("is an .xls workbook, or has a password", "Save it as .xlsx, without a password.")
    content = opening.read_bytes(path, limits.TABLE_BYTES)
    if not content.startswith(opening.ZIP):
        return _text_sheets(opening.decoded(content))
    book = _guarded(lambda: _Workbook(content))
    names = [str(sheet.title) for sheet in book.values.worksheets]
    return [Sheet(name, None, functools.partial(_workbook_rows, book, name)) for name in names]


def sheets_of(path: Path) -> list[Sheet]:
    """A workbook's sheets, or each way to split a text, the likeliest first. The content decides, not the suffix."""
    return opening.remembered(("sheets", path), lambda: _read(path))
