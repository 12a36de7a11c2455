"""Results as JSON, CSV and a workbook."""

import io
import json
import math
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING

from totalrisk.results import Results

if TYPE_CHECKING:
    import pandas as pd

_SHEET_ROWS = 2**20 - 1


def as_json(results: Results) -> bytes:
    return json.dumps(results.to_dict(), allow_nan=False).encode() + b"\n"


def _as_text(cell: object) -> object:
    """Put an apostrophe before text that starts like a formula, which a spreadsheet would run."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")) else cell


def as_csv(table: "pd.DataFrame") -> bytes:
    """A table as CSV, with a byte-order mark, without which Excel misreads UTF-8."""
    texts = {name: table[name].map(_as_text) for name in table.columns if table[name].dtype.kind == "O"}
    return table.assign(**texts).to_csv(index=False, lineterminator="\r\n").encode("utf-8-sig", "backslashreplace")


def with_alternatives(results: Results, table_of: Callable[[Results], "pd.DataFrame"]) -> "pd.DataFrame":
    """One table for a study and its alternatives, which have their name in a first column."""
    import pandas as pd

    if not results.alternatives:
        return table_of(results)
    every = [(None, results), *results.alternatives.items()]
    table = pd.concat([table_of(each).assign(alternative=name) for name, each in every], ignore_index=True)
    return table[["alternative", *table.columns.drop("alternative")]]


def as_workbook(tables: Mapping[str, "pd.DataFrame"]) -> bytes:
    """An .xlsx workbook with a sheet per table. Text is written as text, so it is never a formula or a link."""
    import xlsxwriter

    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        bold = book.add_format({"bold": True, "bottom": 1})
        small, large = (book.add_format({"num_format": form}) for form in ("0.00E+00", "#,##0"))
        for title, table in tables.items():
            for part, first in enumerate(range(0, max(len(table), 1), _SHEET_ROWS)):
                sheet = book.add_worksheet(f"{title} {part + 1}" if part else title)
                sheet.freeze_panes(1, 0)
                for c, name in enumerate(table.columns):
                    cells = table[name].iloc[first : first + _SHEET_ROWS].tolist()
                    width = max(len(cell) for cell in [name, "0.00E+00", *cells] if isinstance(cell, str))
                    sheet.set_column(c, c, min(width + 3, 70))
                    sheet.write_string(0, c, name, bold)
                    for r, cell in enumerate(cells, 1):
                        if isinstance(cell, str):
                            text = cell.encode("utf-8", "backslashreplace").decode()
                            # XlsxWriter would take this for its own markup, and write it unescaped.
                            sheet.write_string(r, c, text + " " * (text.startswith("<r>") and text.endswith("</r>")))
                        elif isinstance(cell, bool):
                            sheet.write_boolean(r, c, cell)
                        elif cell is not None and math.isfinite(cell):
                            sheet.write_number(
                                r, c, cell, small if 0 < abs(cell) < 0.01 else large if abs(cell) >= 1e4 else None
                            )
                sheet.autofilter(0, 0, min(len(table) - first, _SHEET_ROWS), len(table.columns) - 1)
    return content.getvalue()
