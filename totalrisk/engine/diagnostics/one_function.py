"""Evaluating one function outside a run, through the kernels that a run uses."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from totalrisk.engine.execution.progress import watching
from totalrisk.engine.execution.sampler import Sampler
from totalrisk.engine.output.statistics import band_levels
from totalrisk.errors import Fault, StudyError, show
from totalrisk.lowering.functions import surfaces
from totalrisk.lowering.functions.instructions import Program, hazard_program
from totalrisk.lowering.functions.load_ranges import mean_ranges
from totalrisk.lowering.inputs import states
from totalrisk.lowering.inputs.values import Inputs
from totalrisk.model.core.names import DrawName
from totalrisk.model.functions.base import Function
from totalrisk.model.functions.load_ranges import LoadRanges
from totalrisk.model.study.analysis import Analysis
from totalrisk_kernels.arrays.component_plan import Floats, Row
from totalrisk_kernels.functions import evaluation

if TYPE_CHECKING:
    import pandas as pd


def checked_points(points: Any, argument: str) -> Floats:
    """Convert a user's levels or probabilities to an array of floats, or raise a StudyError that names `argument`."""
    try:
        array = np.asarray(points)
        if array.dtype.kind not in "iufO":
            raise TypeError
        array = array.astype(float)
    except (TypeError, ValueError):
        raise StudyError([Fault((argument,), f"{show(points)} is not a number or an array of numbers")]) from None
    level = argument in ("x", "level")
    if (wrong := ~(np.isfinite(array) if level else (array >= 0) & (array <= 1))).any():
        wanted = "a finite number" if level else "a probability between 0 and 1"
        raise StudyError([Fault((argument,), f"{show(float(array[wrong][0]))} is not {wanted}")])
    return array


def own_name(function: Function, functions: Mapping[str, Function]) -> DrawName:
    """The name that seeds a function's draws. A function that the study names gets the same draws as in the run."""
    return next((("function", name) for name, each in functions.items() if each is function), (function._kind, ""))


def _evaluator(
    inputs: Inputs, function: Function, points: Floats, argument: str, y: float | None = None
) -> Callable[[Floats], Floats]:
    """Lower a function, and return a callable that maps values[R, V] to its results [R, K] at points[K].

    `y` is the level of the secondary hazard, for a function that reads one.
    """
    name, points = own_name(function, inputs.functions), np.ascontiguousarray(1 - points if argument == "p" else points)
    if function._kind == "hazard":
        code = hazard_program(inputs, function, name)
    else:
        program = Program(inputs)
        if function._kind == "consequence":
            row = program.loss(function, name, "consequence", Row.LEVEL, None)
        else:
            row = program.apply(function, name, Row.LEVEL)
        code = program.instructions()
    if (scales := surfaces.y_scales(inputs, code)) and y is None:
        hint = "Run it in a component that has a `secondary`, or draw it with `plot.function`."
        raise StudyError([Fault((), f"this {function.type} reads a secondary hazard, so x alone gives no value", hint)])

    def at_points(values: Floats) -> Floats:
        if scales and y is not None:
            return surfaces.evaluate_at(code, scales, program.rows, row, values, points, y, program.secondary)
        out = np.empty((len(values), points.size))
        if function._kind != "hazard":
            evaluation.evaluate(code, program.rows, row, values, points[None], out)
        else:
            (evaluation.exceedance if argument == "x" else evaluation.levels_at)(code, values, points, out)
        return out

    return at_points


def mean_values(
    function: Function, functions: Mapping[str, Function], points: Any, argument: str, y: float | None = None
) -> Any:
    """Evaluate a function with mean inputs. `argument` says what the points are: levels ("x"), "aep" or "p"."""
    array, inputs = checked_points(points, argument), Inputs(functions, True, 0)
    with watching(0, None):
        at_points = _evaluator(inputs, function, array.ravel(), argument, y)
        sampler, ties, found = Sampler(inputs, 0, True), states.ties(inputs.choices), []
        if len(ties) > 1 and argument != "x":
            raise StudyError("several of its choices rest on one node, so it has no one level. Use `level_limits`.")
        for inputs.supposed in ties:
            found.append(states.chance(inputs.supposed) * at_points(sampler.at(0.5))[0])
        out = sum(found[1:], found[0])
    return out.reshape(array.shape) if array.ndim else float(out[0])


def limits(
    function: Function, functions: Mapping[str, Function], points: Any, argument: str, options: Analysis
) -> "pd.DataFrame":
    """A table of a function's mean, median and confidence limits at some points, over sampled realizations."""
    import pandas as pd

    array, count = checked_points(points, argument).ravel(), options.realizations
    if count < 1:
        raise StudyError([Fault(("realizations",), "confidence limits need at least 1")])
    inputs = Inputs(functions, False, options.seed)
    with watching(count, None) as progress:
        at_points = _evaluator(inputs, function, array, argument)
        count = count if inputs.uncertain else 1
        sampler, drawn = Sampler(inputs, count, True), np.empty((count, array.size))

        def work(first: int, most: int) -> int:
            size = min(most, sampler.most)
            values, repairs = sampler.counted(first, size, inputs.threads)
            drawn[first : first + size] = at_points(values)
            sampler.repairs += repairs
            return size

        progress.chunks(count, 16, work)
    lower, median, upper = np.quantile(drawn, band_levels(options.confidence), 0)
    table = {"mean": drawn.mean(0), "lower": lower, "median": median, "upper": upper}
    frame = pd.DataFrame(table, pd.Index(array, name=argument))
    frame.attrs["warnings"] = sampler.warnings()
    return frame


def range_table(ranges: LoadRanges, functions: Mapping[str, Function]) -> "pd.DataFrame":
    """A table of a hazard's load ranges: the bounds, level, probability, AEP and return periods of each."""
    import pandas as pd

    with watching(0, None):
        found = mean_ranges(ranges, functions, own_name(ranges, functions), 0, hazard_program)
    bounds = ranges.bounds or [np.nan] * (len(found.levels) - 1)
    return pd.DataFrame({
        "lower": [np.nan, *bounds],
        "upper": [*bounds, np.nan],
        "level": found.levels,
        "probability": found.probabilities,
        "aep": found.aep[:-1],
        "mean_return_period": found.mean_periods,
        "median_return_period": found.median_periods,
    })  # fmt: skip
