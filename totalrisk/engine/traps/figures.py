"""The figures by which a trap is judged, and the words for a change in them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from totalrisk_kernels.arrays.codes import FIRST_MODE_RISK, Risk
from totalrisk_kernels.arrays.component_plan import Floats

FAR = 0.05  # the relative change that is warned of

_LEAST_PROBABILITY = 1e-13  # a smaller change may come from reading 0 as 1e-16
_ROUNDING = 1e-9
_MEANS = {
    Risk.FAILURE: "mean {} from failure",
    Risk.INCREMENTAL: "mean incremental {}",
    Risk.TOTAL: "mean total {}",
}


class Change(NamedTuple):
    """The figure that changes most."""

    size: float  # relative to what it was; infinite from 0
    figure: str
    before: float
    after: float

    def __str__(self) -> str:
        if self.before <= 0 or self.after <= 0:
            return f"{self.figure} would be {self.after:.3g}, not {self.before:.3g}"
        if self.after >= 2 * self.before:
            return f"{self.figure} would be {self.after / self.before:.3g} times as high"
        if 2 * self.after <= self.before:
            return f"{self.figure} would be {self.after / self.before:.2g} times as high"
        return f"{self.figure} would be {self.size:.0%} {'higher' if self.after > self.before else 'lower'}"


class Figures:
    """The names and order of a component's figures: the main ones, then the parts of each mode and of the threshold."""

    def __init__(self, modes: list[str], types: list[str]) -> None:
        self.names = ["the failure probability", "the probability of inundation"]
        self.names += [f"the {words.format(kind)}" for kind in types for words in _MEANS.values()]
        self.main, self._types = len(self.names), len(types)
        self._parts = [("the threshold's level", 1), *((f"mode {mode!r}", 0) for mode in modes)]
        for t, kind in enumerate(types):
            self._parts += [(f"the {kind} without failure", 4 + 3 * t)]
            self._parts += [(f"the {kind} of mode {mode!r}", 2 + 3 * t) for mode in modes]

    def of(self, sums: Floats, inundation: Floats) -> Floats:
        """The figures [R, figures], from each risk's probability and mean in sums[R, risks, 2]."""
        by_type = sums.reshape(len(sums), self._types, -1, 2)
        probability, means, modes = (
            by_type[:, 0, :, 0],
            by_type[..., 1],
            slice(FIRST_MODE_RISK, None, 2),
        )
        failure = probability[:, Risk.FAILURE]
        topped = np.where(inundation - failure > _ROUNDING * failure, inundation - failure, 0)
        losses = np.concatenate([means[:, :, [Risk.BACKGROUND]], means[:, :, modes]], 2).reshape(len(sums), -1)
        main = means[:, :, list(_MEANS)].reshape(len(sums), -1)
        return np.column_stack([failure, inundation, main, topped, probability[:, modes], losses])

    def sizes(self, before: Floats, after: Floats) -> Floats:
        """The relative change of each main figure; 0 where it is rounding."""
        before, gap = before[: self.main], np.abs(after - before)[: self.main]
        floors = np.r_[_LEAST_PROBABILITY, _LEAST_PROBABILITY, _ROUNDING * before[4::3].repeat(3)]
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(gap > floors, gap / before, 0)

    def change(self, before: Floats, after: Floats) -> Change:
        sizes = self.sizes(before, after)
        i = int((sizes >= 0.99 * sizes.max()).argmax())  # Of figures that change alike, the plainest.
        return Change(float(sizes.max()), self.names[i], float(before[i]), float(after[i]))

    def awakened(self, before: Floats, after: Floats, share: float) -> Iterator[str]:
        """The names of the parts that were nothing before, and are now at least `share` of their former whole."""
        for i, (name, whole) in enumerate(self._parts, self.main):
            least = max(share * before[whole], _LEAST_PROBABILITY)
            if after[i] >= least and before[i] <= _ROUNDING * after[i]:
                yield name
