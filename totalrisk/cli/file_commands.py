"""The commands that help with writing a study."""

import json
from pathlib import Path
from typing import Annotated

import typer

from totalrisk.model.study.schema import json_schema
from totalrisk.results import display

File = Annotated[
    Path, typer.Argument(metavar="FILE", help="A table, or a file of RMC-BestFit or LifeSim.", readable=False)
]


def inspect(path: File) -> None:
    """Show what a file holds, and a study entry that reads it."""
    from .inspection import describe

    print("\n".join(map(display.printable, describe(path).splitlines())))


def schema() -> None:
    """Print the JSON Schema of a study file, for editors."""
    print(json.dumps(json_schema(), indent=2))
