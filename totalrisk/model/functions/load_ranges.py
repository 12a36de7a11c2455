"""A hazard as a few ranges of load, each of which is stood for by one level."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import TYPE_CHECKING, Literal

from totalrisk.errors import Fault, Path, show
from totalrisk.model.core import limits
from totalrisk.model.core.part import Numbers
from totalrisk.model.core.services import services
from totalrisk.model.uncertainty import checks

from .base import Function, Hazard, HazardOrName

if TYPE_CHECKING:
    import pandas as pd


def bound_faults(bounds: Sequence[float], least: int, field: str = "bounds") -> Iterator[Fault]:
    """Faults for a list of bounds that has too few or too many values, or does not rise."""
    if not least <= len(bounds) <= limits.BRANCHES:
        yield Fault((field,), f"give from {least} to {limits.BRANCHES:,} values, not {len(bounds):,}")
    for i, (before, after) in enumerate(pairwise(bounds), 1):
        if after <= before:
            yield Fault((field, i), f"{show(after)} is not above the {show(before)} before it", "List them upward.")
            return


class LoadRanges(Hazard):
    """Ranges of load at the levels `x` with the annual probabilities `p`; or a `hazard` cut at some `bounds`.

    n bounds make n + 1 ranges. Without `x`, each range of a cut hazard is put `at` its median or mean return period,
    or at its midpoint.
    """

    type: Literal["load_ranges"] = "load_ranges"
    x: Numbers | None = None
    p: Numbers | None = None
    hazard: HazardOrName | None = None
    bounds: Numbers | None = None
    at: Literal["median", "mean", "midpoint"] = "median"

    def _uses(self) -> Iterator[tuple[Path, str, Function | str]]:
        if self.hazard is not None:
            yield ("hazard",), "hazard", self.hazard

    def _faults(self) -> Iterator[Fault]:
        if (self.p is None) == (self.hazard is None):
            yield Fault((), "give either `x` and `p`, or a `hazard` and its `bounds`")
            return
        if getattr(self, field := "x" if self.hazard is None else "bounds") is None:
            yield Fault((field,), "this field is required")
            return
        if self.x is not None and self.at != "median":
            yield Fault(("at",), "the levels `x` are given, so there is none to choose", "Remove one of the two.")
        faults = [*bound_faults(self.x, 1, "x")] if self.x is not None else []
        faults += bound_faults(self.bounds, 1) if self.bounds is not None else []
        yield from faults or self._level_faults()
        if self.p is None or self.x is None:
            return
        if len(self.p) != len(self.x):
            yield Fault(("p",), f"p has {len(self.p)} values, but x has {len(self.x)}")
        elif faults := list(checks.probability_faults(self.p, "p")):
            yield from faults
        elif abs(math.fsum(self.p) - 1) > 1e-6:
            hint = "Each is that of a range, not of exceeding it. Include the range in which nothing happens."
            yield Fault(("p",), f"the probabilities sum to {show(math.fsum(self.p))}, not 1", hint)

    def _level_faults(self) -> Iterator[Fault]:
        if self.x is None or self.bounds is None:
            return
        if len(self.x) != len(self.bounds) + 1:
            yield Fault(("x",), f"x has {len(self.x)} levels, but the bounds make {len(self.bounds) + 1} ranges")
            return
        for i, (low, high) in enumerate(pairwise([-math.inf, *self.bounds, math.inf])):
            if not low <= self.x[i] <= high:
                yield Fault(("x", i), f"{show(self.x[i])} is outside its range, {show(low)} to {show(high)}")

    def ranges(self, *, functions: Mapping[str, Function] | None = None) -> "pd.DataFrame":
        """Each range's bounds, level and probability, and the mean and median return period of the loads in it.

        They are those of a mean-only run. The mean return period of the highest range is infinite.
        """
        return services().load_ranges(self, functions or {})
