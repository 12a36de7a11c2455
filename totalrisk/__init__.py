"""Quantitative risk analysis of dams and levees.

The names exported here are the public interface; the modules behind them may change.
"""

import importlib
from typing import TYPE_CHECKING

from ._version import __version__
from .errors import StudyError
from .model.alternatives import Alternative, Changes, ComponentChange, ModeChange
from .model.analysis import Analysis
from .model.components import Component, FailureMode, MostExposed, NonFailure, System, Threshold
from .model.consequences import CompositeConsequence, TabularConsequence
from .model.distributions import (
    GEV,
    Beta,
    Exponential,
    Gamma,
    GenLogistic,
    GenNormal,
    GenPareto,
    Gumbel,
    Kappa4,
    LnNormal,
    Log10Normal,
    Logistic,
    LogPearson3,
    Normal,
    Pearson3,
    Pert,
    PertPercentile,
    PertPercentileZ,
    Triangular,
    TruncatedNormal,
    Uniform,
    Weibull,
)
from .model.economics import Economics, equivalent_annual
from .model.event_trees import Branch, EventTreeResponse
from .model.fault_trees import BasicEvent, FaultCountResponse, FaultTreeResponse, Gate
from .model.function_base import Quantity
from .model.guidelines import Guidelines
from .model.hazards import CompositeHazard, GraphicalHazard, ParametricHazard, TabularHazard
from .model.logic_trees import Choice, LogicNode
from .model.multinormal import pcm
from .model.reaches import Reach
from .model.responses import BivariateResponse, CompositeResponse, ParametricResponse, TabularResponse
from .model.sources import BestfitHazard, BestfitTransform, LifesimConsequence, RfaHazard
from .model.study import Study
from .model.transforms import LinearTransform, PowerTransform, TabularTransform
from .readers.study_file import load
from .results import Results
from .results.storage import load_results

if TYPE_CHECKING:
    from . import plot
    from .regression.comparison import Comparison, compare
    from .report.folder import write_report
else:

    def __getattr__(name):
        """Charts, reports and comparisons load when they are first used, so a plain run does not wait for them."""
        if name == "plot":
            return importlib.import_module(".plot", __name__)
        if name == "write_report":
            return importlib.import_module(".report.folder", __name__).write_report
        if name in ("compare", "Comparison"):
            return getattr(importlib.import_module(".regression.comparison", __name__), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__():
        return __all__


__all__ = [
    "GEV",
    "Alternative",
    "Analysis",
    "BasicEvent",
    "BestfitHazard",
    "BestfitTransform",
    "Beta",
    "BivariateResponse",
    "Branch",
    "Changes",
    "Choice",
    "Comparison",
    "Component",
    "ComponentChange",
    "CompositeConsequence",
    "CompositeHazard",
    "CompositeResponse",
    "Economics",
    "EventTreeResponse",
    "Exponential",
    "FailureMode",
    "FaultCountResponse",
    "FaultTreeResponse",
    "Gamma",
    "Gate",
    "GenLogistic",
    "GenNormal",
    "GenPareto",
    "GraphicalHazard",
    "Guidelines",
    "Gumbel",
    "Kappa4",
    "LifesimConsequence",
    "LinearTransform",
    "LnNormal",
    "Log10Normal",
    "LogPearson3",
    "LogicNode",
    "Logistic",
    "ModeChange",
    "MostExposed",
    "NonFailure",
    "Normal",
    "ParametricHazard",
    "ParametricResponse",
    "Pearson3",
    "Pert",
    "PertPercentile",
    "PertPercentileZ",
    "PowerTransform",
    "Quantity",
    "Reach",
    "Results",
    "RfaHazard",
    "Study",
    "StudyError",
    "System",
    "TabularConsequence",
    "TabularHazard",
    "TabularResponse",
    "TabularTransform",
    "Threshold",
    "Triangular",
    "TruncatedNormal",
    "Uniform",
    "Weibull",
    "__version__",
    "compare",
    "equivalent_annual",
    "load",
    "load_results",
    "pcm",
    "plot",
    "write_report",
]
