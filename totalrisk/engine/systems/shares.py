"""Each component's share of a system's mean loss.

In each year, the combined loss is shared in proportion to the components' own losses.
"""

import numpy as np

from totalrisk.engine.output.records import BANDS, RISKS, Row
from totalrisk.engine.output.statistics import percentile_bands
from totalrisk_kernels.arrays.codes import JointRule, Risk
from totalrisk_kernels.arrays.component_plan import Floats

_POINTS, _LEAST_LOSS = 256, 1e-6  # of the grid on which the members meet; and its least point over its greatest
_STEP = 0.7  # of ln t, at which the trapezoid rule is good to 1e-5


def onto(table: Floats, points: Floats) -> Floats:
    """The probability at each point, when each loss is shared between the two around it so as to keep its mean."""
    share, below = np.modf(np.interp(table[1], points, np.arange(points.size)))
    places = np.r_[below, np.minimum(below + 1, points.size - 1)].astype(int)
    return np.asarray(np.bincount(places, np.r_[table[0] * (1 - share), table[0] * share], points.size), float)


def _of_others(factors: Floats) -> Floats:
    """For each member of factors[D, ...], the product over the rest."""
    ones = np.ones_like(factors[:1])
    return np.asarray(np.cumprod([*ones, *factors[:-1]], 0) * np.cumprod([*ones, *factors[:0:-1]], 0)[::-1])


def _averaged(means: Floats, absent: Floats) -> Floats:
    """Each member's part of the mean under the average rule: E[L_i] E[1 / (1 + the number of others present)].

    The second factor is the integral over [0, 1] of that number's generating function.
    """
    nodes, weights = np.polynomial.legendre.leggauss(absent.size // 2 + 1)
    return np.asarray(means * (_of_others(absent[:, None] + (1 - absent[:, None]) * (nodes + 1) / 2) @ weights) / 2)


def parts_of_mean(rule: int, tables: list[Floats], absent: Floats) -> Floats:
    """Each member's part [D] of the mean loss, given its loss table [2, K] and its probability of being `absent`.

    The members are independent, and the rule is not the sum. Member i has E[g L_i / S], for the rule's loss g and the
    sum S. As 1 / S is the integral of exp(-t S) over t, and that factorises, no set of members is listed.
    """
    means = np.array([table[0] @ table[1] for table in tables])
    if rule == JointRule.AVERAGE or not means.any():
        return _averaged(means, absent)
    n = np.unique(np.concatenate([[0], *(table[1, table[0] > 0] for table in tables)]))
    if n.size > _POINTS:
        n = np.r_[0, np.geomspace(max(n[1], _LEAST_LOSS * n[-1]), n[-1], _POINTS)]
    t = np.exp(np.arange(np.log(1e-6 / (len(tables) * n[-1])), np.log(30 / n[1]), _STEP))
    tilted = np.array([onto(table, n) for table in tables])[:, None] * np.exp(-t[:, None] * n)
    # The rule's loss is the sum of the steps of the grid that it reaches.
    steps, weighted = np.diff(n), tilted * n
    if rule == JointRule.MINIMUM:
        reaching, own = (each[..., :0:-1].cumsum(2)[..., ::-1] for each in (tilted, weighted))
        found = own * _of_others(reaching + absent[:, None, None])
    else:
        under, own = (tilted.cumsum(2) + absent[:, None, None])[..., :-1], weighted.cumsum(2)
        whole, others = _of_others(tilted.sum(2) + absent[:, None])[..., None], _of_others(under)
        found = (own[..., -1:] - own[..., :-1]) * whole + own[..., :-1] * np.maximum(whole - others, 0)
    return np.asarray(_STEP * (found @ steps) @ t)


def annotate(
    rows: list[Row], names: list[str], types: list[str], parts: Floats, several: Floats, error: float, confidence: float
) -> None:
    """Add each component's share, from parts[T x 4 x D, R]; and the probability that several[R] fail in one year.

    That has a standard `error`, and bands unless `confidence` is 0.
    """
    parts = parts.mean(1).reshape(len(types), 4, -1)
    parts = np.concatenate([parts, parts[:, [Risk.FAILURE]] + parts[:, [Risk.NON_FAILURE]]], 1)
    two: dict[str, float | None] = {"probability": float(several.mean())}
    if confidence:
        two |= zip(BANDS, percentile_bands(several[None], confidence)[0], strict=True)
    for row in rows:
        own = parts[types.index(row.consequence), RISKS[row.risk]]
        if row.component is None and row.risk == "failure":
            row.extras["two_or_more"] = two | {"standard_error": error}
        elif row.component is not None and row.mode is None:
            row.extras["share"] = float(own[names.index(row.component)] / own.sum()) if own.any() else 0.0
