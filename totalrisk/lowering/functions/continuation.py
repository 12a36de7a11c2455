"""Tables with `extrapolate`, as longer tables whose added knots each realization places anew."""

import math
from typing import Any

import numpy as np

from totalrisk.lowering.inputs.values import Chunk, Inputs
from totalrisk_kernels.arrays.codes import Scale
from totalrisk_kernels.arrays.component_plan import TINY, Continuation, Floats
from totalrisk_kernels.functions.continuation import LARGEST, continue_on_thread
from totalrisk_kernels.runtime.threads import spread

_KNOTS = 4  # added at an end. A hazard takes one, as its probability soon runs out.
_LEVELS: dict[int, tuple[float, float]] = {
    Scale.LINEAR: (-LARGEST, LARGEST),
    Scale.LOG: (math.log(TINY), math.log(LARGEST)),
}

# On its scale, the range of each kind of ordinate. Where a bound is never reached, the line stops just short of it.
_RANGES: dict[str, dict[int, tuple[float, float]]] = {
    "hazard": {Scale.LINEAR: (0.0, 1.0), Scale.LOG: (math.log(1e-24), 0.0), Scale.NORMAL: (-10.2, 8.0)},
    "response": {Scale.LINEAR: (0.0, 1.0), Scale.LOG: (math.log(1e-40), 0.0), Scale.NORMAL: (-13.3, 8.0)},
    "consequence": {**_LEVELS, Scale.LINEAR: (0.0, LARGEST)},
}


def continuation_of(function: Any, kind: str, x_scale: int, y_scale: int) -> Continuation:
    """How a function of some kind is continued, if at all. An end segment that leads nowhere is held."""
    ends = getattr(function, "extrapolate", None)
    below, above = (int(ends in (side, "both")) for side in ("below", "above"))
    if kind != "hazard":
        x = function.x
        below, above = _KNOTS * below * (x[0] < x[1]), _KNOTS * above * (x[-2] < x[-1])
    elif isinstance(function.aep, tuple):
        aep = sorted(function.aep)
        below, above = below * (aep[-2] < aep[-1]), above * (aep[0] < aep[1])
    ranges = {**_RANGES["response"], **_RANGES.get(kind, _LEVELS)}
    return Continuation(below, above, int(x_scale), int(y_scale), *ranges[y_scale])


def longer(numbers: Floats, how: Continuation) -> Floats:
    """The numbers of a table with its ends continued, from its own."""
    values = np.concatenate([numbers, np.zeros(numbers.size + 4 * (how.below + how.above))])
    continue_on_thread(0, 1, 0, numbers.size // 4, how, numbers.size, values[None])
    return values[numbers.size :]


def continued(inputs: Inputs, simple: Any, function: Any) -> Any:
    """What is read for a function whose table is the SimpleFunction `simple`, which must have been noted.

    If it has `extrapolate`, that is a longer table, which takes the other's place in `inputs.tables`.
    """
    if getattr(function, "extrapolate", None) is None:
        return simple
    entered = inputs.tables.pop(simple.at)._replace(function=function)
    how = continuation_of(function, entered.kind, simple.x_scale, simple.y_scale)
    at = inputs.add(longer(inputs.template()[simple.at : simple.at + 4 * simple.size], how))
    size = simple.size + how.below + how.above

    def step(chunk: Chunk) -> None:
        threads = chunk.threads if len(chunk.values) * size > 100_000 else 1
        spread(continue_on_thread, threads, simple.at, simple.size, how, at, chunk.values)

    inputs.sampling_steps.append(step)
    inputs.tables[at] = entered._replace(at=at, sizes=(size,), continuation=how, entered=entered)
    return simple._replace(at=at, size=size)
