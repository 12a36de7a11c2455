"""Each component's share of a system's mean loss.

In each year, the combined loss is shared in proportion to the components' own losses.
"""

import math

import numpy as np

from totalrisk.engine.output.records import BANDS, RISKS, Row
from totalrisk.engine.output.statistics import percentile_bands
from totalrisk_kernels.arrays.codes import JointRule, Risk
from totalrisk_kernels.arrays.component_plan import Floats
from totalrisk_kernels.runtime.threads import spread
from totalrisk_kernels.systems.shares import gather_on_thread, parts_on_thread

from .loss_curves import widths_of

_POINTS, _LEAST_LOSS = 256, 1e-6  # of the grid on which the members meet; and its least point over its greatest
_SPACING = 0.1  # of ln N on that grid, in a full run


def onto(table: Floats, points: Floats) -> Floats:
    """The probability at each point, when each loss is shared between the two around it so as to keep its mean."""
    share, below = np.modf(np.interp(table[1], points, np.arange(points.size)))
    places = np.r_[below, np.minimum(below + 1, points.size - 1)].astype(int)
    return np.asarray(np.bincount(places, np.r_[table[0] * (1 - share), table[0] * share], points.size), float)


def failure_probabilities(fails: Floats, stands: Floats) -> tuple[Floats, Floats, Floats]:
    """The probabilities [R] that none, any and several of some independent components [D, R] fail."""
    none, one, several = np.ones(fails.shape[1]), np.zeros(fails.shape[1]), np.zeros(fails.shape[1])
    for p, q in zip(fails, stands, strict=True):
        none, one, several = none * q, one * q + none * p, several + one * p
    return none, np.minimum(one + several, 1), several


def averaged(absent: Floats) -> Floats:
    """E[1 / (1 + the number of others present)] for each of absent[D, ...]: its part of an average, over its own mean.

    That is the integral over [0, 1] of the number's generating function.
    """
    found, ones = np.zeros(absent.shape), np.ones_like(absent[:1])
    for node, weight in zip(*np.polynomial.legendre.leggauss(len(absent) // 2 + 1), strict=True):
        factors = absent + (1 - absent) * (node + 1) / 2
        found += weight / 2 * np.cumprod([*ones, *factors[:-1]], 0) * np.cumprod([*ones, *factors[:0:-1]], 0)[::-1]
    return found


def _parts(rule: int, n: Floats, masses: Floats, absent: Floats, threads: int) -> Floats:
    out = np.empty(absent.shape)
    spread(parts_on_thread, threads, rule == JointRule.MAXIMUM, n, masses, np.ascontiguousarray(absent), out)
    return out


def parts_of_mean(rule: int, tables: list[Floats], absent: Floats) -> Floats:
    """Each member's part [D] of the mean loss, given its loss table [2, K] and its probability of being `absent`.

    The members are independent, and the rule is not the sum. Member i has E[g L_i / S], for the rule's loss g and the
    sum S.
    """
    means = np.array([table[0] @ table[1] for table in tables])
    if rule == JointRule.AVERAGE or not means.any():
        return np.asarray(means * averaged(absent))
    n = np.unique(np.concatenate([[0], *(table[1, table[0] > 0] for table in tables)]))
    if n.size > _POINTS:
        n = np.r_[0, np.geomspace(max(n[1], _LEAST_LOSS * n[-1]), n[-1], _POINTS)]
    return np.asarray(_parts(rule, n, np.array([[onto(table, n) for table in tables]]), absent[None], 1)[0])


def ratios_of_parts(
    rule: int,
    members: list[tuple[np.ndarray, int, Floats]],
    ends: list[tuple[float, float]],
    present: Floats,
    mean: Floats,
    threads: int,
) -> Floats:
    """Each member's part of the mean[R] of the greatest or the least loss, over its own mean: [R, D].

    A member is its curves[R or 1, risks, G], which of the risks is meant, and its losses[G]. It takes part with the
    probability present[R, D]. All positive losses lie within some of the `ends`.
    """
    least, top = min(low for low, _ in ends), max(high for _, high in ends)
    if not top:
        return np.zeros(present.shape)
    least = max(0.98 * least, _LEAST_LOSS * min(high for _, high in ends if high))
    n = np.r_[0, np.geomspace(least, top * 1.02, math.ceil(math.log(1.02 * top / least) / _SPACING) + 1)]
    masses = np.zeros((*present.shape, n.size))
    for d, (curves, risk, losses) in enumerate(members):
        losses = losses[np.isfinite(losses)]
        middles = (losses + widths_of(np.append(0, losses))[1:] / 2).clip(0, top)
        share, below = np.modf(np.interp(middles, n, np.arange(n.size)))
        spread(gather_on_thread, threads, curves, risk, below.astype(np.int64), share, d, masses)
    masses[:, :, 0] = np.maximum(present - masses[:, :, 1:].sum(2), 0)
    parts = _parts(rule, n, masses, 1 - present, threads).clip(0)
    # The coarse grid shares out the mean, but does not set it.
    parts *= (mean / (parts.sum(1) + 1e-300))[:, None]
    return np.asarray(np.minimum(parts / ((masses * n).sum(2) + 1e-300), 1))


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
