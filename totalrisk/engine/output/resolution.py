"""Whether a curve's points are close enough for straight lines on log-log axes, and more points where they are not."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from totalrisk_kernels.arrays.component_plan import Floats, Ints, Output

from . import fn_points

RAREST = 1e-8  # curves are held to their tolerance down to here
FINEST = 4.9e-4  # of ln N between two points. Whatever a curve does in less, its loss is within tolerance.
CURVE_SLACK = 6  # the tolerance of a sampled ordinate over that of a sampled mean
STANDARD_ERRORS = 3  # that must fit in a tolerance

_STEEPEST = 40  # the greatest fall between two points that regular neighbours can vouch for, in errors allowed
_ONCE = 0.003  # allowed between the points of a single exact curve, where more cost little
_BESIDE = 0.02  # of ln N: the most over which the slope next to an interval is taken
_NEAR = 8  # intervals
_MOST_PARTS, _MOST_PASSES = 64, 6
_MOST_POINTS = 200_000


class Accuracy(NamedTuple):
    """Relative errors of an F-N ordinate: all that is promised, and the part of it left for lines between points."""

    ordinate: float
    between: float


EXACT, SAMPLED = Accuracy(0.01, 0.007), Accuracy(0.03, 0.012)


def needed_parts(n: Floats, fall: Floats, allowed: float) -> Ints:
    """Into how many parts each interval of losses n[G] must be cut, given the fall[G - 1] of ln F there; mostly 1.

    A curve never rises, so a line is off by no more than the fall between its ends. A greater fall passes only if it
    fits the slopes on either side: a step or a bend inside would set it apart from them.
    """
    x = np.log(n)
    width = x[1:] - x[:-1]
    parts, at = np.ones(width.size, np.int64), np.flatnonzero((fall > allowed) & (width > 1.02 * FINEST))
    if not at.size:
        return parts
    sloping = np.concatenate([[0], np.cumsum(fall * (width > fn_points.STEP_WIDTH))])
    beside = np.minimum(width[at], _BESIDE)
    before = (sloping[at] - np.interp(x[at] - beside, x, sloping)) * (width[at] / beside) - fall[at]
    after = (np.interp(x[at + 1] + beside, x, sloping) - sloping[at + 1]) * (width[at] / beside) - fall[at]
    least, most = np.minimum(abs(before), abs(after)), np.maximum(abs(before), abs(after))
    errors = np.maximum(most / 4 + least * (before * after > 0), fall[at] / _STEEPEST)
    if errors.max() <= allowed:
        return parts
    # On a rough stretch an interval may fit its neighbours by chance, so all near an uneven one are cut.
    uneven = np.append(at[errors > allowed / 2], parts.size + _NEAR)
    at = at[uneven[np.searchsorted(uneven, at - _NEAR)] <= at + _NEAR]
    parts[at] = np.ceil(np.minimum(width[at] / FINEST, _MOST_PARTS))
    return parts


def cuts(n: Floats, parts: Ints) -> Floats:
    """The losses that cut each interval of n[G] into its parts[G - 1], equal in ratio."""
    owner = np.repeat(np.arange(parts.size), parts - 1)
    share = (np.arange(owner.size) - np.searchsorted(owner, owner) + 1) / parts[owner]
    return np.asarray(n[owner] * (n[owner + 1] / n[owner]) ** share)


def floor_of(start: float, sampled: bool) -> float:
    """The least ordinate down to which the curve of one set of inputs is resolved, given its first ordinate."""
    return max(min(RAREST / 3, 1e-3 * start) if sampled else 1e-12 * start, 1e-300)


NearLimit = Callable[
    [int, Floats, Floats], Floats
]  # more losses that a verdict needs, from a type's n[G] and f[rows, G]


def finer(losses: list[Floats], curves: Floats, sampled: bool, near_limit: NearLimit) -> list[Floats] | None:
    """Each type's losses with those that its curves[risks, G] still need, or None if they need none."""
    allowed, found = SAMPLED.between if sampled else _ONCE, []
    for t, (n, some) in enumerate(zip(losses, np.split(curves, len(losses)), strict=True)):
        parts = np.ones(n.size - 1, np.int64)
        for f in some[some[:, 0] > 0, : n.size]:
            parts = np.maximum(parts, needed_parts(n, -np.diff(np.log(f + floor_of(f[0], sampled))), allowed))
        found.append(fn_points.merged(n, np.r_[cuts(n, parts), near_limit(t, n, some[:, : n.size])]))
    return None if all(new.size == old.size for new, old in zip(found, losses, strict=True)) else found


def resolved(
    evaluate: Callable[[Floats], Output], losses: list[Floats], out: Output, sampled: bool, near_limit: NearLimit
) -> tuple[list[Floats], Output, bool]:
    """Refine each type's losses until they resolve the mean of some samples' F-N curves.

    `out` has the curves on the first losses, and `evaluate` gives them on other grids[T, G]. Returns the losses, the
    samples, and whether the curves are then resolved.
    """
    for _ in range(_MOST_PASSES):
        more = finer(losses, out.curves.mean(0, float), sampled, near_limit)
        if more is None or max(n.size for n in more) > _MOST_POINTS:
            break
        losses, out = more, evaluate(fn_points.stacked(more))
    return losses, out, more is None


class Excess(NamedTuple):
    """The ratio of an error to the error allowed, with the words for both in a warning."""

    ratio: float
    error: str
    allowance: str

    def __str__(self) -> str:
        return f"{self.error} is {self.ratio:.{2 + (self.ratio < 1.05)}g} times what {self.allowance}"


def _beside(n: Floats, f: Floats) -> tuple[Floats, Floats]:
    """A curve's ordinates at 0.1% below and above each of its losses. Where it is steep, a loss may be off by that."""
    x = np.log(n)
    return np.interp(x - 2 * FINEST, x, f[: n.size]), np.interp(x + 2 * FINEST, x, f[: n.size], right=0)


def gaps(n: Floats, f: Floats, wanted: Floats) -> Floats:
    """How far the curve f[G] passes from the ordinates wanted[G]."""
    before, after = _beside(n, f)
    return np.asarray(np.maximum(np.maximum(wanted[: n.size] - before, after - wanted[: n.size]), 0))


def worst_error(n: Floats, f: Floats, error: Floats, allowed: Floats) -> tuple[float, float]:
    """The greatest ratio of error[G] to allowed[G] where the curve f[G] is at least RAREST, and the loss there."""
    ratios = np.where(f[: n.size] >= RAREST, error[: n.size] / (allowed[: n.size] + 1e-300), 0)
    return float(ratios.max()), float(n[ratios.argmax()])


def curve_noise(n: Floats, f: Floats, error: Floats, tolerance: float, name: str) -> Excess:
    """Compare a sampled curve's standard error with the error that the means' `tolerance` allows a curve."""
    # Noise cannot move a step, so only the slope around a point excuses an error there.
    f, x = f[: n.size], np.log(n)
    sloping = np.concatenate([[0], np.cumsum(np.diff(f) * (np.diff(x) > fn_points.STEP_WIDTH))])
    before, after = (f + np.interp(x + shift, x, sloping) - sloping for shift in (-1.5 * FINEST, 1.5 * FINEST))
    allowed, error = CURVE_SLACK * tolerance * f, STANDARD_ERRORS * error[: n.size]
    # The truth may be that much higher, or that much lower but not under 0.
    higher = worst_error(n, f, error, allowed + (before - f).clip(0))
    ratio, at = max(higher, worst_error(n, f, np.minimum(error, f), allowed + (f - after).clip(0)))
    what = f"the sampling error of the F-N curve of {name}, at a loss of {at:.4g},"
    return Excess(ratio, what, f"a tolerance of {CURVE_SLACK * tolerance:.1%} allows")
