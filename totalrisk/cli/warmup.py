"""Compiling every kernel ahead of time, by running the smallest studies that need each."""

import warnings
from typing import Any

from ..model.event_trees import EventTreeResponse
from ..model.hazards import ParametricHazard, TabularHazard
from ..model.multinormal import pcm
from ..model.study import Study


def _dam(name: str, hazard: Any, response: Any, **fields: Any) -> dict[str, Any]:
    loss = {"type": "tabular_consequence", "x": [0, 9], "y": {"dist": "pert", "min": 0, "mode": [1, 2], "max": 3}}
    modes = [{"name": mode, "response": response, "consequences": loss} for mode in "AB"]
    return {"name": name, "hazard": hazard, "modes": modes, **fields}


def compile_everything() -> None:
    table = TabularHazard(x={"dist": "normal", "mean": [1, 8], "sd": 0.1}, aep=[0.9, 0.01])
    tree = EventTreeResponse(x=[0, 9], branches=[{"name": "Breach", "p": [0, 0.5]}])
    gev = {"dist": "gev", "loc": 3, "scale": 1, "shape": 0.1}
    fitted = [
        ParametricHazard.model_validate({"distribution": gev, "record_length": 30, "fit": fit})
        for fit in ("moments", "lmoments", "mle")
    ]
    ways = ("common_cause", "competing", "joint")
    dams = [_dam(way, hazard, tree, combine=way, dependence=0.5) for way, hazard in zip(ways, fitted, strict=True)]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        Study._parse({"components": dams}).run(realizations=8, effort=128, integrator="vegas", progress=False)
        Study._parse({"components": [_dam("Dam", table, tree)]}).run(realizations=0, progress=False)
    fitted[0].isf(0.5)
    table.evaluate(1)
    tree.evaluate(1)
    tree.outline()
    distribution = fitted[0].distribution
    for method in (distribution.pdf, distribution.cdf):
        method(1)
    distribution.moments()
    pcm([0, 0], 0.5)
