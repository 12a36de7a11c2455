"""Read-only access to the SQLite files of other programs."""

import contextlib
import sqlite3
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any
from urllib.parse import quote

from totalrisk.errors import listed, show
from totalrisk.model.core import limits
from totalrisk.model.core.part import refuse

from . import opening

_MOST_STEPS = 50_000_000  # of SQLite's virtual machine, for one query


def is_database(path: Path) -> bool:
    return opening.read_bytes(path, None, 16) == opening.SQLITE


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


class Database:
    """The tables of an open SQLite file, read within the limits on input."""

    def __init__(self, connection: sqlite3.Connection) -> None:
        self._connection = connection
        # Views and virtual tables are left out, as reading one runs what the file says.
        query = "SELECT name FROM sqlite_master WHERE type = 'table' AND rootpage > 0"
        self.tables = [name for (name,) in self._all(query) if isinstance(name, str)]

    def _all(self, query: str, *parameters: Any) -> list[Any]:
        self._connection.set_progress_handler(lambda: 1, _MOST_STEPS)
        rows, size = [], 0
        for row in self._connection.execute(query, parameters):
            rows.append(row)
            size += sum(len(value) for value in row if isinstance(value, str | bytes))
            if len(rows) > limits.TABLE_ROWS:
                raise refuse(f"has a table with more than the limit of {limits.TABLE_ROWS:,} rows")
            if size > limits.INFLATED_BYTES:
                raise refuse(f"has a table with more than the limit of {limits.INFLATED_BYTES // limits.MB} MB")
        opening.spend(len(rows))
        return rows

    def columns(self, table: str) -> list[str]:
        return [str(name) for (name,) in self._all("SELECT name FROM pragma_table_info(?)", table)]

    def select(self, table: str, columns: Sequence[str], name: str | None = None) -> list[Any]:
        """Some columns of every row, or of those with this `Name`, in the order in which they were written."""
        found = self.columns(table)
        for column in columns:
            # SQLite would take the quoted name of a missing column for text.
            if column.lower() not in map(str.lower, found):
                raise refuse(f"has no column {show(column)} in its table {table!r}", f"It has {listed(found)}.")
        query = f"SELECT {', '.join(map(_quoted, columns))} FROM {_quoted(table)} NOT INDEXED"
        return self._all(query) if name is None else self._all(f'{query} WHERE "Name" = ?', name)


@contextlib.contextmanager
def opened(path: Path, what: str) -> Iterator[Database]:
    if not is_database(path):
        raise refuse(f"is not {what}", "`totalrisk inspect` shows what it holds.")
    path = path.resolve()
    # Opened as immutable, a database gets no side files; but changes that wait in one must not be missed.
    pending = any(Path(f"{path}{suffix}").is_file() for suffix in ("-wal", "-journal"))
    address = quote(path.as_posix(), safe="/:")
    uri = f"file://{'' if address.startswith('/') else '/'}{address}?mode=ro{'' if pending else '&immutable=1'}"
    try:
        with contextlib.closing(sqlite3.connect(uri, uri=True, timeout=2)) as connection:
            connection.setlimit(sqlite3.SQLITE_LIMIT_LENGTH, limits.INFLATED_BYTES)
            connection.execute("PRAGMA trusted_schema = OFF")
            connection.execute("PRAGMA cell_size_check = ON")
            yield Database(connection)
    except (sqlite3.Error, UnicodeError) as error:
        hint = "It may be damaged, or open in the program that wrote it."
        raise refuse(f"cannot be read: {str(error)[:100]}", hint) from None
