"""System response functions, other than event trees."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator

from totalrisk.errors import Fault, Path
from totalrisk.model.core.part import Numbers, plain
from totalrisk.model.uncertainty import checks
from totalrisk.model.uncertainty.fields import Column

from .base import Function, HazardOrName, ProbabilityScale, Response, ResponseOrName, Scale
from .parametric import Parametric
from .sources import Tabular


class TabularResponse(Tabular, Response):
    """The probability of failure `p`, which may be uncertain, at each level `x`."""

    type: Literal["tabular_response"] = "tabular_response"
    x: Numbers
    p: Column
    x_scale: Scale = "linear"
    p_scale: ProbabilityScale = "linear"

    _headed = ("x", "p")

    def _faults(self) -> Iterator[Fault]:
        yield from checks.table_faults(self.x, "x", self.p, "p")
        yield from checks.rising_faults(self.x, "x", self.x_scale)
        yield from checks.probability_faults(self.p, "p")


class ParametricResponse(Parametric, Response):
    """A distribution of the structure's capacity: it fails when the level reaches the capacity."""

    type: Literal["parametric_response"] = "parametric_response"


def _as_rows(value: Any) -> Any:
    """Convert a DataFrame or an array to a list of rows."""
    return plain(value.to_numpy() if hasattr(value, "columns") else value)


class BivariateResponse(Tabular, Response):
    """Failure probabilities `p`, a row per `x` and a column per level `y` of a second load, averaged over that load."""

    type: Literal["bivariate_response"] = "bivariate_response"
    x: Numbers
    y: Numbers
    p: Annotated[Sequence[Numbers], BeforeValidator(_as_rows)]
    weights: Numbers | None = None
    secondary: HazardOrName | None = None
    x_scale: Scale = "linear"
    p_scale: ProbabilityScale = "linear"

    _headed = ("x", "p")

    def _faults(self) -> Iterator[Fault]:
        yield from checks.table_faults(self.x, "x", tuple(self.p), "p")
        yield from checks.rising_faults(self.x, "x", self.x_scale)
        yield from checks.rising_faults(self.y, "y", "linear")
        if not self.y:
            yield Fault(("y",), "this list is empty")
        for i, row in enumerate(self.p):
            faults = [replace(f, path=("p", i, *f.path[1:])) for f in checks.probability_faults(row, "p")]
            if len(row) != len(self.y):
                faults = [Fault(("p", i), f"this row has {len(row)} values, but y has {len(self.y)}")]
            if faults:
                yield from faults
                break
        if (self.weights is None) == (self.secondary is None):
            yield Fault(("weights",), "give either weights or a secondary hazard")
        elif self.weights is not None:
            yield from checks.weight_faults(self.weights, len(self.y), "levels of y")

    def _uses(self) -> Iterator[tuple[Path, str, Function | str]]:
        if self.secondary is not None:
            yield ("secondary",), "hazard", self.secondary


class CompositeResponse(Response):
    """The weighted `mixture` of responses, or the `union` of independent ones."""

    type: Literal["composite_response"] = "composite_response"
    method: Literal["mixture", "union"]
    parts: Sequence[ResponseOrName]
    weights: Numbers | None = None

    def _faults(self) -> Iterator[Fault]:
        return checks.composite_faults(self.method, self.parts, self.weights)

    def _uses(self) -> Iterator[tuple[Path, str, Function | str]]:
        return ((("parts", i), "response", part) for i, part in enumerate(self.parts))
