"""The hazard of a dam below others, whose numbers the engine samples; see the kernels' functions/raised_hazards.py."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from totalrisk.lowering.inputs.values import Chunk, Inputs
from totalrisk.model.core.names import DrawName
from totalrisk_kernels.arrays.codes import Op
from totalrisk_kernels.arrays.component_plan import ARRIVAL_LINES, Floats

from .simple_functions import SimpleFunction


@dataclass(frozen=True, eq=False)
class Raised:
    """Stands in a component for its hazard `own`, raised by surges."""

    own: Any
    tails: Floats  # [G + 1]
    central: Floats  # [G + 4 n]: the shares that are kept and the arrivals, with median or mean inputs
    sampled: Callable[[int, int], Floats] | None  # the same [R, G + 4 n] of R realizations from a first, if they differ


def place(inputs: Inputs, raised: Raised, name: DrawName) -> SimpleFunction:
    """Put the numbers of the raising into the values, once for all its uses."""
    if (key := (*name, "raised", "")) not in inputs.placed:
        cells = raised.tails.size - 1
        bins = (raised.central.size - cells) // ARRIVAL_LINES
        at = inputs.add(raised.tails, raised.central, np.zeros(cells + bins + 2))
        inputs.placed[key] = SimpleFunction(Op.RAISED, at, bins, family=cells)
        if (sampled := raised.sampled) is not None:
            span = slice(at + cells + 1, at + cells + 1 + raised.central.size)

            def step(chunk: Chunk) -> None:
                if chunk.first is not None:
                    chunk.values[:, span] = sampled(chunk.first, len(chunk.values))

            inputs.sampling_steps.append(step)
            inputs.raised = True
    simple: SimpleFunction = inputs.placed[key]
    return simple
