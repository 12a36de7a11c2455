"""When the `var`, `cvar` and threshold probability of each realization can be had from shared grids.

The terms of a sum are chosen for the mean curves. In a single realization, the ordinate at a loss n is sure only to
within the probability that two components both lose something up to n. That suffices if one component's losses are
frequent, and the others' are rare and large.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from totalrisk.engine.output import curves
from totalrisk.engine.output.records import Curve
from totalrisk_kernels.arrays.codes import Measure, Risk
from totalrisk_kernels.arrays.component_plan import Floats

_MOST_RARE = 0.2  # of alpha: the probability of a loss in all the components but one
_MOST_SMALL = 0.004  # of alpha: that of such a loss which is no greater than `var`
_UNUSUAL = 30  # a realization's probability of a small loss, over the mean
_REACH = 1.5  # how far the rare losses may move `var`, as a ratio


class Part(NamedTuple):
    """One risk of one component."""

    measures: Floats  # [MEASURES, R]
    curve: Curve
    any_loss: Floats  # [R]: the probability of a loss above 0, or more

    @classmethod
    def of(cls, measures: Floats, mean: Sequence[Curve], risk: int, threshold: float) -> "Part":
        """From a consequence type's measures[risks, MEASURES, R] and mean curves."""
        if not threshold:
            return cls(measures[risk], mean[risk], measures[risk, Measure.THRESHOLD_PROBABILITY])
        parts = [Risk.FAILURE, Risk.NON_FAILURE] if risk == Risk.TOTAL else [risk]
        losing = [each for each in parts if mean[each].n.size]
        return cls(measures[risk], mean[risk], measures[losing, Measure.PROBABILITY].sum(0))


def have_no_var(parts: Sequence[Part], alpha: float) -> bool:
    """Whether a loss is rarer than alpha in every realization, so that `var` is 0 and `cvar` follows from the mean."""
    return bool(np.max(sum(each.any_loss for each in parts)) <= alpha)


def frequent(parts: Sequence[Part], alpha: float) -> int | None:
    """The one component whose losses are frequent, if the others' are rare and mostly above its `var`."""
    first = int(np.argmax([each.any_loss.mean() for each in parts]))
    var, others = parts[first].measures[Measure.VAR], [*parts[:first], *parts[first + 1 :]]
    if var.min() <= 0 or np.max(sum(each.any_loss for each in others)) > _MOST_RARE * alpha:
        return None
    small = 0.0
    for _, curve, any_loss in others:
        beyond = curves.read(curve.n, curve.f, np.array([_REACH * var.max()]))[0]
        small += min(any_loss.max(), _UNUSUAL * max(any_loss.mean() - beyond, 0))
    return first if small <= _MOST_SMALL * alpha else None


def of_sum(parts: Sequence[Part], first: int, alpha: float, var: Floats) -> tuple[Floats, Floats]:
    """The `var` and `cvar` [R] of a sum, given the `var` from its grid and its `frequent` component X.

    The others' sum Y is 0, or with probability q above var. Then E(X + Y - var)+ is (1 - q) E(X - var)+ + E Y +
    q (E X - var). The first term follows from X's own cvar, as its curve falls from alpha to alpha - q up to var.
    """
    x, others = parts[first].measures, [*parts[:first], *parts[first + 1 :]]
    q = np.sum([each.any_loss for each in others], 0)
    var = np.where(q > 0, np.maximum(var, x[Measure.VAR]), x[Measure.VAR])
    excess = alpha * (x[Measure.CVAR] - x[Measure.VAR]) - (var - x[Measure.VAR]) * (alpha - q / 2)
    rare = sum(each.measures[Measure.MEAN] for each in others) + q * (x[Measure.MEAN] - var)
    return var, var + np.maximum((1 - q) * np.maximum(excess, 0) + rare, 0) / alpha
