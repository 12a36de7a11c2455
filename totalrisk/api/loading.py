"""Opening studies and saved results."""

import os

from totalrisk.readers.studies import study_file
from totalrisk.results import Results, storage

from .study import Study


def load(path: str | os.PathLike[str]) -> Study:
    """Read and check a study file, with the tables that it names. Raises `StudyError` with the faults found."""
    return study_file.read_study(Study, path)


def load_results(path: str | os.PathLike[str]) -> Results:
    """Read what `Results.save` wrote. Nothing in the file is run, and no other file is opened."""
    return storage.load(Results, Study, path)
