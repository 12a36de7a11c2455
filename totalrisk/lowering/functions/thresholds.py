"""The top of a levee, as instructions that say where a level reaches it."""

from typing import Any

from totalrisk.model.core.names import DrawName
from totalrisk_kernels.arrays.codes import Scale

from .instructions import Program
from .simple_functions import add_table


def topped(program: Program, threshold: Any, owner: DrawName) -> int:
    """The row that is 1 where the level, after a threshold's transforms, is at or above its top, and otherwise 0."""
    level = program.chain(threshold.transforms, (*owner, "threshold", ""), "transforms")
    return program.choose(
        threshold.level,
        lambda top, _: program.emit(add_table(program.inputs, [top] * 2, [0, 1], Scale.LINEAR, Scale.LINEAR), level),
    )
