"""System response functions, other than event trees."""

from collections.abc import Iterator, Sequence
from typing import Any, Literal

from totalrisk.errors import Fault, Path
from totalrisk.model.core.part import Numbers
from totalrisk.model.uncertainty import checks
from totalrisk.model.uncertainty.fields import Column

from .base import Ends, Function, HazardOrName, ProbabilityScale, Response, ResponseOrName, Scale
from .parametric import Parametric
from .sources import Tabular
from .surfaces import Rows, surface_faults


class TabularResponse(Tabular, Response):
    """The probability of failure `p`, which may be uncertain, at each level `x`."""

    type: Literal["tabular_response"] = "tabular_response"
    x: Numbers
    p: Column
    x_scale: Scale = "linear"
    p_scale: ProbabilityScale = "linear"
    extrapolate: Ends | None = None

    _headed = ("x", "p")

    def _faults(self) -> Iterator[Fault]:
        yield from checks.table_faults(self.x, "x", self.p, "p")
        yield from checks.rising_faults(self.x, "x", self.x_scale)
        yield from checks.probability_faults(self.p, "p")


class ParametricResponse(Parametric, Response):
    """A distribution of the structure's capacity: it fails when the level reaches the capacity."""

    type: Literal["parametric_response"] = "parametric_response"


class BivariateResponse(Tabular, Response):
    """Failure probabilities `p`, a row per `x` and a column per level `y` of a second load.

    That load is its component's secondary hazard. With `weights` or a `secondary` hazard of its own, the response is
    instead averaged over the load, by itself.
    """

    type: Literal["bivariate_response"] = "bivariate_response"
    x: Numbers
    y: Numbers
    p: Rows
    weights: Numbers | None = None
    secondary: HazardOrName | None = None
    x_scale: Scale = "linear"
    y_scale: Scale = "linear"
    p_scale: ProbabilityScale = "linear"

    _headed = ("x", "p")

    def _faults(self) -> Iterator[Fault]:
        yield from surface_faults(self, "p", checks.probability_faults)
        if self.weights is not None and self.secondary is not None:
            yield Fault(("weights",), "give either weights or a secondary hazard")
        elif self.weights is not None:
            yield from checks.weight_faults(self.weights, len(self.y), "levels of y")
        if not self._reads_secondary():
            hint = "Remove `weights` or `secondary`, and give the component a `secondary` hazard."
            if self.y_scale != "linear":
                yield Fault(("y_scale",), "a response that is averaged by itself is not interpolated in y", hint)
            for i in [i for i, row in enumerate(self.p) if not isinstance(row, tuple)][:1]:
                yield Fault(("p", i), "a response that is averaged by itself cannot be uncertain", hint)

    def _reads_secondary(self) -> bool:
        return self.weights is None and self.secondary is None

    def _ordinates(self) -> tuple[Sequence[Any], str]:
        """The rows, and the scale on which they are interpolated."""
        return self.p, self.p_scale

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
