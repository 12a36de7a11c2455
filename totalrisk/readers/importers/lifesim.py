"""LifeSim's results by iteration."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from totalrisk.errors import StudyError, folded, show
from totalrisk.model.core.part import refuse
from totalrisk.model.functions.consequences import TabularConsequence
from totalrisk.model.functions.sources import LifesimConsequence
from totalrisk.readers.formats import databases, opening
from totalrisk.readers.formats.databases import Database
from totalrisk.readers.formats.tables import Misread

from .columns import Placed
from .loss_fits import Sample, fitted_column

SIMULATIONS = "Simulations_Lookup_Table"
TIMES = {"2": "night", "14": "day"}

_RESULTS = re.compile(r"(.+?)>Results_By_Iteration>(.+?)>([0-9]{1,2})>(.+?)>(.*)", re.DOTALL)
_LOSSES = {
    "life_loss": ("LL_In_StructuresU65", "LL_In_StructuresO65", "LL_Caught"),
    "damage": ("Structure_Damage", "Content_Damage", "Vehicle_Damage"),
}


class Zone(NamedTuple):
    simulation: str
    alternative: str
    time: str
    summary_set: str
    table: str


def zones_in(database: Database) -> list[Zone]:
    if SIMULATIONS not in database.tables:
        raise refuse(f"is not a LifeSim file: it has no table {SIMULATIONS}")
    matches = (_RESULTS.fullmatch(table) for table in database.tables if len(table) < 1000)
    return [Zone(m[1], m[2], TIMES.get(str(int(m[3])), str(int(m[3]))), m[4], m[0]) for m in matches if m]


def _zones_at(entry: LifesimConsequence, zones: list[Zone], level: int) -> list[Zone]:
    """The zones of one summary set. Sets cover the same ground, so they are never added together."""
    for field in ("simulation", "alternative", "time", "summary_set"):
        given = getattr(entry, field)
        name, path = (given[level], (field, level)) if isinstance(given, tuple) else (given, (field,))
        if field == "time" and (hour := re.fullmatch(r"0?([0-9]{1,2}?)(:?00)?", name.strip())):
            name = TIMES.get(hour[1], hour[1])
        name = opening.chosen(name, (getattr(zone, field) for zone in zones), field.replace("_", " "), *path)
        zones = [zone for zone in zones if getattr(zone, field) == name]
    return zones


def _zone_losses(database: Database, table: str, loss: str) -> tuple[list[Any], Sample]:
    """A zone's iterations, where it numbers them, and its loss in each."""
    counter = [name for name in database.columns(table) if folded(name) == "iteration"][:1]
    rows = database.select(table, [*_LOSSES[loss], *counter])
    for number, row in enumerate(rows, 1):
        for column, value in zip(_LOSSES[loss], row, strict=False):
            if not ((value is None and loss == "damage") or (isinstance(value, int | float) and 0 <= value < 1e50)):
                cause = "it is empty" if value is None else f"{show(value)} is not a loss"
                raise Misread(f"table {table!r}, row {number}, column {column!r}", cause)
    if counter and all(isinstance(row[3], int | float) for row in rows):
        rows.sort(key=lambda row: row[3])
    return [row[3:] for row in rows], np.array([sum(value or 0 for value in row[:3]) for row in rows], float)


def _losses(database: Database, zones: list[Zone], loss: str) -> Sample:
    stated = database.select(SIMULATIONS, ["Iterations"], zones[0].simulation)
    first, total = None, np.zeros(0)
    for zone in zones:
        iterations, losses = _zone_losses(database, zone.table, loss)
        if not iterations or (stated and str(stated[0][0]).removesuffix(".0") != str(len(iterations))):
            cause = f"it has {len(iterations)} iterations, but its simulation has {stated[0][0] if stated else 'some'}"
            raise Misread(f"table {zone.table!r}", cause, "Run the simulation again, to its end.")
        if first not in (None, iterations):
            raise Misread(f"table {zone.table!r}", f"its iterations are not those of {zones[0].table!r}")
        first, total = iterations, losses if first is None else total + losses
    return total


def consequence(entry: LifesimConsequence, path: Path, shared: Mapping[str, Any]) -> Any:
    """A tabular consequence fitted to LifeSim's iterations at each of an entry's levels."""
    with databases.opened(path, "a LifeSim file") as database:
        zones = zones_in(database)
        samples = [_losses(database, _zones_at(entry, zones, level), entry.loss) for level in range(len(entry.x))]
    try:
        return TabularConsequence._parse({"x": entry.x, "y": fitted_column(samples, entry.fit), **shared})
    except StudyError as error:
        raise Placed(error.faults) from None
