"""The text files of UPV's program for risk models.

`#c` starts a comment, `#i` heads a table of named columns, `#x` and `#y` head the two series of a curve, and
`#s name=value` starts the curve for one value of another variable.
"""

import os
import re
import unicodedata
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from totalrisk.errors import Fault, StudyError, folded, listed, show
from totalrisk.model.core import limits
from totalrisk.model.core.part import Part, refuse
from totalrisk.model.diagrams import node_values, nodes
from totalrisk.readers.formats import opening
from totalrisk.readers.formats.numerals import Numeral, numeral

_MARK = re.compile(r"""["']?#\s*([a-z])(?![^\s,;"'])[\s,;]*(.*)""", re.IGNORECASE)
_PROBABILITY = ("prob", "p", "probability", "probabilidad")
_EXCEEDANCE = ("pae", "pe", "aep")

Cell = tuple[int, str]  # with its line


def _at(line: int, cause: str, hint: str = "") -> StudyError:
    return refuse(f"at line {line}: {cause}", hint)


@dataclass
class _Section:
    mark: str
    line: int
    heading: str
    rows: list[list[Cell]] = field(default_factory=list)


def _words(text: str) -> list[str]:
    """Split at spaces, tabs and semicolons. A category with spaces is in quotes."""
    return [quoted or bare for quoted, bare in re.findall(r'"([^"]*)"|([^\s;]+)', text) if quoted or bare]


def _sections(text: str) -> list[_Section]:
    found: list[_Section] = []
    for number, line in enumerate(unicodedata.normalize("NFC", text).split("\n"), 1):
        line = line.replace("\u200b", "").strip()
        if mark := _MARK.fullmatch(line):
            if (letter := mark[1].lower()) not in "cixys":
                raise _at(number, f"#{mark[1]} is not a mark of this layout", "They are #c, #i, #x, #y and #s.")
            if letter != "c":
                found.append(_Section(letter, number, mark[2].removesuffix('"') if line[0] == '"' else mark[2]))
        elif line.startswith("#"):
            if not line[1:].lower().startswith("c"):
                raise _at(number, f"{show(line)} starts with no mark of this layout", "A comment starts with #c.")
        elif words := _words(line):
            if not found or found[-1].mark == "s":
                raise _at(number, f"{show(line)} is under no #i, #x or #y", "A comment starts with #c.")
            found[-1].rows.append([(number, word) for word in words])
    opening.spend(sum(len(row) for section in found for row in section.rows))
    return found


class _Numbers:
    """Reads a file's numbers, all with one decimal mark. A point, unless `decimal` or the numbers say otherwise."""

    def __init__(self, sections: list[_Section], decimal: str | None) -> None:
        cells = [cell for section in sections for row in section.rows for cell in row]
        read = [(cell, number) for cell in cells if (number := numeral(cell[1]))]
        points, commas = (any(number[side] is None for _, number in read) for side in (1, 0))
        self.side = int(decimal == "comma" if decimal else commas and not points)
        for (line, word), number in read if not (decimal or points or commas) else ():
            if "," in word and number.point != number.comma:
                raise _at(line, f"{show(word)} can be read in two ways", "Set `decimal` to point or comma.")

    def of(self, word: str) -> float | None:
        number: Numeral | None = numeral(word)
        return None if number is None else number.comma if self.side else number.point

    def column(self, cells: list[Cell], labels: bool = False) -> list[Any]:
        numbers = [self.of(word) for _, word in cells]
        if labels and not any(numeral(word) for _, word in cells):
            return [word for _, word in cells]
        for (line, word), number in zip(cells, numbers, strict=True):
            if number is None:
                hint = f"This file is read with a decimal {'comma' if self.side else 'point'}, and split at spaces."
                raise _at(line, f"{show(word)} is not a number", hint)
        return numbers


def _table(sections: list[_Section], numbers: _Numbers, heads: tuple[str, ...]) -> tuple[list[Any], dict[str, Any]]:
    """A table's column of probabilities, and its other columns by name.

    The probabilities are under one of the headings `heads`, or else in the first column.
    """
    if [section.mark for section in sections] != ["i"]:
        raise refuse("does not hold one table under #i, which this node needs", "A curve goes in an `upv_table`.")
    (section,), names = sections, _words(sections[0].heading)
    if len(names) < 2 or len(set(names)) < len(names) or not section.rows:
        raise _at(section.line, "a table needs two or more columns of different names, and rows under them")
    for row in section.rows:
        if len(row) != len(names):
            hint = "Put a category that has spaces in double quotes."
            raise _at(row[0][0], f"there are {len(row)} values for the columns {listed(names)}", hint)
    chance = next((name for head in heads for name in names if folded(name) == head), names[0])
    by_name = zip(names, zip(*section.rows, strict=True), strict=True)
    columns = {name: numbers.column(list(cells), name != chance) for name, cells in by_name}
    return columns.pop(chance), columns


def _node_fields(cls: type[Part], sections: list[_Section], numbers: _Numbers) -> dict[str, Any]:
    if cls is nodes.DiscreteNode:
        p, values = _table(sections, numbers, _PROBABILITY)
        return {"p": p, "values": values}
    aep, values = _table(sections, numbers, _EXCEEDANCE)
    step = -1 if aep[0] < aep[-1] else 1
    return {"aep": aep[::step], "values": {name: column[::step] for name, column in values.items()}}


def _curve(sections: list[_Section], numbers: _Numbers) -> dict[str, Any]:
    series = {section.mark: section for section in sections}
    if len(sections) != 2 or series.keys() != {"x", "y"}:
        cause, hint = "a curve needs one #x and one #y", "A table under #i goes in a discrete or an exceedance node."
        raise _at(sections[0].line, cause, hint * ("i" in series)) if sections else refuse(f"holds no curve: {cause}")
    if len(names := _words(series["x"].heading)) != 1 or len(_words(series["y"].heading)) > 1:
        raise _at(series["x" if len(names) != 1 else "y"].line, "give one name here, and its numbers below")
    x, y = (numbers.column([cell for row in series[mark].rows for cell in row]) for mark in "xy")
    curve = {"type": "curve", "of": names[0], "x": x, "y": y}
    try:
        node_values.Curve._parse(curve)
    except StudyError as error:
        fault = error.faults[0]
        raise _at(series["y" if fault.path[:1] == ("y",) else "x"].line, fault.cause, fault.hint) from None
    return curve


def _surface(variable: str, curves: dict[float, dict[str, Any]]) -> dict[str, Any]:
    """A surface from curves for several values of a number.

    The curves are put on shared points, which changes nothing, as they are straight between their own.
    """
    levels, some = sorted(curves), list(curves.values())
    if len({curve["of"] for curve in some}) > 1:
        raise refuse(f"has curves of different variables, so they cannot be interpolated in {variable}")
    y, z = some[0]["x"], [curves[level]["y"] for level in levels]
    if any(curve["x"] != y for curve in some):
        if any(a == b for curve in some for a, b in pairwise(curve["x"])):
            raise refuse("has curves with steps, which must all have the same #x to be interpolated")
        y = sorted({x for curve in some for x in curve["x"]})
        if len(y) * len(levels) > limits.TABLE_CELLS:
            raise refuse(f"makes a table of more than {limits.TABLE_CELLS:,} cells")
        z = [np.interp(y, curves[level]["x"], curves[level]["y"]).tolist() for level in levels]
    return {"type": "surface", "of": [variable, some[0]["of"]], "x": levels, "y": y, "z": z}


def _rule(sections: list[_Section], numbers: _Numbers) -> dict[str, Any]:
    starts = [i for i, section in enumerate(sections) if section.mark == "s"]
    if not starts:
        return _curve(sections, numbers)
    if starts[0]:
        raise _at(sections[0].line, "this is under no #s, as the other curves are")
    variable, curves = sections[0].heading.partition("=")[0].strip(' "'), {}
    for start, end in pairwise([*starts, len(sections)]):
        name, _, value = (part.strip(' \t;"') for part in sections[start].heading.partition("="))
        if not value or name != variable or "=" in value:
            raise _at(sections[start].line, f"write #s {variable or 'name'}=value, with one variable for all curves")
        if value in curves or start + 1 == end:
            raise _at(sections[start].line, f"there must be one curve for {variable}={value}")
        curves[value] = _curve(sections[start + 1 : end], numbers)
    levels = {level: curve for word, curve in curves.items() if (level := numbers.of(word)) is not None}
    if len(levels) == len(curves) > 1:
        return _surface(variable, levels)
    return {"type": "cases", "of": variable, "cases": curves}


def entry_for(path: Path) -> tuple[str, dict[str, Any]] | None:
    """Where in a diagram a file goes, and its entry; None if it does not start as these files do."""
    start = opening.read_bytes(path, None, 4096).replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    if not re.match(rb"(?i)#[cixys]\s", start):
        return None
    sections = _sections(opening.decoded(opening.read_bytes(path, limits.TABLE_BYTES)))
    if not sections:
        return None
    if sections[0].mark != "i":
        return "rule", {"type": "upv_table", "file": path.as_posix()}
    kind = "exceedance" if any(folded(name) in _EXCEEDANCE for name in _words(sections[0].heading)) else "discrete"
    return "node", {"name": path.stem, "type": kind, "file": path.as_posix()}


def read_part(cls: type[Part], data: Mapping[str, Any], handler: Callable[[Any], Any]) -> tuple[Part, str]:
    """The node or rule with its numbers filled in, and the whole path of the file that they came from."""
    options = {name: value for name, value in data.items() if name in nodes.Filed.model_fields}
    entry = handler(data) if cls is node_values.UpvTable else nodes.Filed._parse(options)
    path, rest = Path(entry.file), {name: value for name, value in data.items() if name not in options}
    for name in rest.keys() & {"p", "aep", "values", "hazard", "fault_tree"}:
        raise refuse(f"give either {name} or a file, not both", "", name)
    try:
        path = opening.located(entry.file)
        sections = _sections(opening.decoded(opening.read_bytes(path, limits.TABLE_BYTES), names_matter=True))
        numbers = _Numbers(sections, entry.decimal)
        fields = _rule(sections, numbers) if cls is node_values.UpvTable else _node_fields(cls, sections, numbers)
    except StudyError as error:
        raise StudyError(Fault(("file",), f"{path} {fault.cause}", fault.hint) for fault in error.faults) from None
    try:
        # UPV's program interpolates probabilities linearly.
        scale = {"p_scale": "linear"} if cls is nodes.ExceedanceNode else {}
        part = node_values.as_rule(fields) if cls is node_values.UpvTable else cls._made(scale | rest | fields, handler)
    except StudyError as error:
        raise StudyError(
            replace(fault, path=("file",), cause=f"{path}: {fault.cause}") if fields.keys() & fault.path[:1] else fault
            for fault in error.faults
        ) from None
    return part, os.path.realpath(path)
