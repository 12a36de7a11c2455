"""Results as JSON and CSV."""

import json
from typing import TYPE_CHECKING

from ..results import Results

if TYPE_CHECKING:
    import pandas as pd

FOLDER_FILES = ("results.json", "summary.csv", "curves.csv", "inundation.csv")


def as_json(results: Results) -> bytes:
    return json.dumps(results.to_dict(), allow_nan=False).encode() + b"\n"


def _as_text(cell: object) -> object:
    """A spreadsheet would run a cell that starts like a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")) else cell


def as_csv(table: "pd.DataFrame") -> bytes:
    """With a byte-order mark, without which Excel misreads UTF-8."""
    texts = {name: table[name].map(_as_text) for name in ("component", "mode", "consequence") if name in table}
    return table.assign(**texts).to_csv(index=False).encode("utf-8-sig")


def folder_contents(results: Results) -> dict[str, bytes]:
    tables = (results.summary(), results.curves(), results.inundation())
    return dict(zip(FOLDER_FILES, [as_json(results), *map(as_csv, tables)], strict=True))
