"""Compiling every kernel ahead of time, by running the smallest studies that need each."""

import warnings
from typing import Any

from totalrisk.api.study import Study
from totalrisk.engine.execution.rehearsals import REHEARSALS
from totalrisk.model.functions.event_trees import EventTreeResponse
from totalrisk.model.functions.fault_trees import FaultTreeResponse
from totalrisk.model.functions.hazards import ParametricHazard, TabularHazard
from totalrisk.model.uncertainty.distributions import GEV
from totalrisk.model.uncertainty.multinormal import pcm
from totalrisk.report.second_process import SecondProcess

_UNIFORM = {"dist": "uniform", "min": 0, "max": 1}
_TABLE = {"type": "tabular_hazard", "x": {"dist": "normal", "mean": [1, 8], "sd": 0.1}, "aep": [0.9, 0.01]}
_MODE: dict[str, Any] = {
    "name": "A",
    "response": {"type": "tabular_response", "x": [0, 9], "p": [0, 0.5]},
    "consequences": {"type": "tabular_consequence", "x": [0, 9], "y": [1, 2]},
}


def _run(components: list[dict[str, Any]], **options: Any) -> None:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        study = Study._parse({"components": components, "system": {"dependence": 0.5}})
        study.run(realizations=8, effort=128, progress=False, **options)


def _split_dam() -> dict[str, Any]:
    leaves = [{"name": name, "p": 0.1, "consequences": _MODE["consequences"]} for name in "AB"]
    tree = {"name": "A", "response": {"type": "event_tree_response", "x": [0, 9], "branches": leaves}}
    return {"name": "leaves", "hazard": _TABLE, "modes": [tree]}


def _compile_runs() -> None:
    dams = [
        {
            "name": way,
            "hazard": _TABLE,
            "modes": [_MODE | {"name": name} for name in "AB"],
            "combine": way,
            "dependence": 0.5,
        }
        for way in ("common_cause", "competing", "joint")
    ]
    _run([*dams, _split_dam()], integrator="vegas")


def _compile_series() -> None:
    surge = {"component": "leaves", "surge": {"type": "linear_transform", "intercept": 1, "slope": 0.1}}
    _run([_split_dam(), {"name": "lower", "hazard": _TABLE, "modes": [_MODE], "upstream": [surge]}])


def _compile_functions() -> None:
    gev = GEV(loc=3, scale=1, shape=0.1)
    for fit in ("moments", "lmoments", "mle"):
        hazard = ParametricHazard._parse({"distribution": gev, "record_length": 30, "fit": fit})
        hazard.limits(4, realizations=8)
    hazard.isf(0.5)
    TabularHazard._parse(_TABLE | {"extrapolate": "both"}).evaluate(1)
    TabularHazard._parse(_TABLE).limits(1, realizations=30_000)  # Enough to be drawn on threads.
    tree = EventTreeResponse._parse({"x": [0, 9], "branches": [{"name": "Breach", "p": _UNIFORM}]})
    tree.limits(1, realizations=8)
    tree.outline()
    gates = [{"name": "Gate", "kind": "or", "inputs": ["Hoist"]}]
    FaultTreeResponse._parse({"events": [{"name": "Hoist", "p": _UNIFORM}], "gates": gates}).limits(1, realizations=8)
    gev.pdf(1)
    gev.cdf(1)
    gev.moments()
    pcm([0, 0], 0.5)


def _compile_tables() -> None:
    modes = [{"name": "A", "p": _UNIFORM, "consequences": 1}]
    tables = [{"name": name, "type": "fn_table", "modes": modes} for name in "AB"]
    study = Study._parse({"components": tables, "system": {"joint_rule": "maximum"}})
    for realizations in (0, 8):
        study.run(realizations=realizations, progress=False)


def _compile_diagrams() -> None:
    load = {"name": "pool", "type": "exceedance", "hazard": _TABLE, "intervals": "auto"}
    nodes = [load, {"name": "fails", "type": "failure_modes", "modes": [{"name": "A", "p": 0.1, "consequences": 1}]}]
    _run([{"name": "diagram", "type": "influence_diagram", "nodes": nodes}, _split_dam()])


def _compile_second_hazards() -> None:
    _run([{"name": "paired", "hazard": _TABLE, "secondary": {"hazard": _TABLE}, "modes": [_MODE]}, _split_dam()])


def compile_everything() -> None:
    """Compile every kernel. This process starts with the last job, and a second one with the first."""
    # The two meet among the short jobs, so that neither idles for long.
    short = _compile_tables, *REHEARSALS, _compile_series
    with SecondProcess(True) as second:
        second.offer([_compile_functions, _compile_second_hazards, _compile_diagrams, *short, _compile_runs])()
