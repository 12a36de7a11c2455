"""Transform functions."""

import math
from collections.abc import Iterator
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from totalrisk.errors import Fault, StudyError, show
from totalrisk.model.core.part import Number, Numbers, Part, as_number, refuse
from totalrisk.model.uncertainty import checks
from totalrisk.model.uncertainty.fields import Column

from .base import Ends, Scale, Transform
from .sources import Tabular


class _Points(Part):
    x: Numbers
    y: Numbers

    def _faults(self) -> Iterator[Fault]:
        if len(self.x) != len(self.y):
            yield Fault(("y",), f"y has {len(self.y)} values, but x has {len(self.x)}")
        elif len(self.x) < 3:
            yield Fault(("x",), "a line and its scatter need at least three points")
        elif len(set(self.x)) == 1:
            yield Fault(("x",), f"every value is {show(self.x[0])}, so there is no slope")


def _least_squares(x: Any, y: Any) -> tuple[float, float, float]:
    """Intercept, slope, and the residuals' standard deviation on n - 2 degrees of freedom."""
    across, up = np.subtract(x, np.mean(x)), np.subtract(y, np.mean(y))
    slope = float(across @ up / (across @ across))
    scatter = math.sqrt(np.sum((up - slope * across) ** 2) / (len(x) - 2))
    return float(np.mean(y) - slope * np.mean(x)), slope, scatter


class TabularTransform(Tabular, Transform):
    """A table from `x` to `y`, which may be uncertain."""

    type: Literal["tabular_transform"] = "tabular_transform"
    x: Numbers
    y: Column
    x_scale: Scale = "linear"
    y_scale: Scale = "linear"
    extrapolate: Ends | None = None

    _headed = ("x", "y")

    def _faults(self) -> Iterator[Fault]:
        yield from checks.table_faults(self.x, "x", self.y, "y")
        yield from checks.rising_faults(self.x, "x", self.x_scale)
        yield from checks.log_faults(self.y, "y", self.y_scale)


class LinearTransform(Transform):
    """y = intercept + slope x + e, where e is normal with standard deviation `sd`."""

    type: Literal["linear_transform"] = "linear_transform"
    intercept: Number
    slope: Number
    sd: Number = 0.0

    def _faults(self) -> Iterator[Fault]:
        if self.sd < 0:
            yield Fault(("sd",), f"{show(self.sd)} is negative")

    @classmethod
    def fit(cls, x: ArrayLike, y: ArrayLike) -> Self:
        """The least-squares line through the points, with their scatter as `sd`."""
        points = _Points(x=x, y=y)
        intercept, slope, sd = _least_squares(points.x, points.y)
        return cls(intercept=intercept, slope=slope, sd=sd)


class PowerTransform(Transform):
    """y = coefficient (x - offset)^exponent e, where ln e is normal with `log_sd`; or, if `inverse`, x from y."""

    type: Literal["power_transform"] = "power_transform"
    coefficient: Number
    exponent: Number
    offset: Number = 0.0
    log_sd: Number = 0.0
    inverse: bool = False

    def _faults(self) -> Iterator[Fault]:
        for name in ("coefficient", "exponent"):
            if getattr(self, name) <= 0:
                yield Fault((name,), f"{show(getattr(self, name))} is not above 0")
        if self.log_sd < 0:
            yield Fault(("log_sd",), f"{show(self.log_sd)} is negative")

    @classmethod
    def fit(cls, x: ArrayLike, y: ArrayLike, *, offset: float = 0.0, inverse: bool = False) -> Self:
        """Least squares of ln y on ln(x - offset). With `inverse`, the same fit is used to give x from y."""
        points, offset = _Points(x=x, y=y), as_number(offset, "offset")
        faults = [
            Fault((name, int(np.argmin(values))), f"{show(min(values))} is not above {floor}")
            for name, values, least, floor in (("x", points.x, offset, "the offset"), ("y", points.y, 0, "0"))
            if min(values) <= least
        ]
        if faults:
            raise StudyError(faults)
        intercept, slope, sd = _least_squares(np.log(np.subtract(points.x, offset)), np.log(points.y))
        if slope <= 0:
            raise refuse("y does not rise with x, as a power transform must", "", "y")
        return cls(coefficient=math.exp(intercept), exponent=slope, offset=offset, log_sd=sd, inverse=inverse)
