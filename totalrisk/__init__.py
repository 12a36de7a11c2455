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
from .model.diagram_changes import DiagramChange, DiagramModeChange
from .model.diagrams import FnTable, InfluenceDiagram, Standing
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
from .model.load_ranges import LoadRanges
from .model.logic_trees import Choice, LogicNode
from .model.multinormal import pcm
from .model.nodes import DiscreteNode, ExceedanceNode, FailureModesNode, Mode, ProbabilityNode, ValueNode
from .model.reaches import Reach
from .model.responses import BivariateResponse, CompositeResponse, ParametricResponse, TabularResponse
from .model.rules import Apply, Cases, Curve, Estimate, Surface, UpvTable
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
    "Apply",
    "BasicEvent",
    "BestfitHazard",
    "BestfitTransform",
    "Beta",
    "BivariateResponse",
    "Branch",
    "Cases",
    "Changes",
    "Choice",
    "Comparison",
    "Component",
    "ComponentChange",
    "CompositeConsequence",
    "CompositeHazard",
    "CompositeResponse",
    "Curve",
    "DiagramChange",
    "DiagramModeChange",
    "DiscreteNode",
    "Economics",
    "Estimate",
    "EventTreeResponse",
    "ExceedanceNode",
    "Exponential",
    "FailureMode",
    "FailureModesNode",
    "FaultCountResponse",
    "FaultTreeResponse",
    "FnTable",
    "Gamma",
    "Gate",
    "GenLogistic",
    "GenNormal",
    "GenPareto",
    "GraphicalHazard",
    "Guidelines",
    "Gumbel",
    "InfluenceDiagram",
    "Kappa4",
    "LifesimConsequence",
    "LinearTransform",
    "LnNormal",
    "LoadRanges",
    "Log10Normal",
    "LogPearson3",
    "LogicNode",
    "Logistic",
    "Mode",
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
    "ProbabilityNode",
    "Quantity",
    "Reach",
    "Results",
    "RfaHazard",
    "Standing",
    "Study",
    "StudyError",
    "Surface",
    "System",
    "TabularConsequence",
    "TabularHazard",
    "TabularResponse",
    "TabularTransform",
    "Threshold",
    "Triangular",
    "TruncatedNormal",
    "Uniform",
    "UpvTable",
    "ValueNode",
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
