"""Quantitative risk analysis of dams and levees.

The names exported here are the public interface; the modules behind them may change.
"""

from ._version import __version__
from .errors import StudyError
from .model.analysis import Analysis
from .model.components import Component, FailureMode, NonFailure, Threshold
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
from .model.event_trees import Branch, EventTreeResponse
from .model.function_base import Quantity
from .model.hazards import CompositeHazard, GraphicalHazard, ParametricHazard, TabularHazard
from .model.multinormal import pcm
from .model.responses import BivariateResponse, CompositeResponse, ParametricResponse, TabularResponse
from .model.study import Study, System
from .model.transforms import LinearTransform, PowerTransform, TabularTransform
from .readers.study_file import load
from .results import Results

__all__ = [
    "GEV",
    "Analysis",
    "Beta",
    "BivariateResponse",
    "Branch",
    "Component",
    "CompositeConsequence",
    "CompositeHazard",
    "CompositeResponse",
    "EventTreeResponse",
    "Exponential",
    "FailureMode",
    "Gamma",
    "GenLogistic",
    "GenNormal",
    "GenPareto",
    "GraphicalHazard",
    "Gumbel",
    "Kappa4",
    "LinearTransform",
    "LnNormal",
    "Log10Normal",
    "LogPearson3",
    "Logistic",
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
    "Results",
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
    "load",
    "pcm",
]
