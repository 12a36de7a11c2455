"""Reading a study file, in YAML or JSON."""

import os
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

from totalrisk.errors import StudyError
from totalrisk.model.core import limits
from totalrisk.model.core.part import refuse
from totalrisk.model.study.data import StudyData
from totalrisk.readers.formats import opening, yaml_text

from . import spelling

AnyStudy = TypeVar("AnyStudy", bound=StudyData)


def from_text(cls: type[AnyStudy], text: str, folder: str) -> AnyStudy:
    """The study in a text, whose files are named from a folder."""
    document = yaml_text.parse(text)
    if document is None:
        raise refuse("is empty")
    data = spelling.spelled(document, folder)
    try:
        with opening.reading():
            return cls._parse(data)
    except StudyError as error:
        faults = [replace(fault, line=spelling.line_of(document, fault.path)) for fault in error.faults]
        raise StudyError(sorted(faults, key=lambda fault: fault.line or 0)) from None


def read_study(cls: type[AnyStudy], path: str | os.PathLike[str]) -> AnyStudy:
    """The study in a file, as an instance of `cls`."""
    file = os.fspath(path)
    try:
        if Path(file).suffix.lower() == ".tra":
            raise refuse(*opening.TRA)
        content = opening.read_bytes(Path(file), limits.STUDY_BYTES)
        if content.startswith((opening.ZIP, opening.SQLITE)):
            raise refuse("is not a study file", "`totalrisk inspect` shows what it holds.")
        return from_text(cls, opening.decoded(content, names_matter=True), os.path.dirname(file))
    except StudyError as error:
        raise StudyError(replace(fault, file=file) for fault in error.faults) from None
