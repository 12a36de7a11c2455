"""Reading one F-N curve at the points of another."""

import numpy as np

from totalrisk.engine.output.curves import read_exactly
from totalrisk_kernels.arrays.component_plan import Floats

_SAME_LOSS = 1e-9  # relative; wider than a step, whose two points may have moved by rounding
_FINE_STEP = 1.05  # more than the ratio of two neighbours in a fine grid


def same_points(a: Floats, b: Floats) -> bool:
    return a.size == b.size and bool(np.allclose(a, b, rtol=_SAME_LOSS, atol=0))


def readings(n: Floats, f: Floats, at: Floats, tolerance: float) -> Floats:
    """The least and most, [2, K], that a curve reads at some losses, each of which may be off by a tolerance."""
    room = 1 + max(tolerance, _SAME_LOSS)
    return np.array([read_exactly(n, f, at * room), read_exactly(n, f, at / room)])


def bounds(n: Floats, f: Floats, at: Floats, tolerance: float, whole: bool) -> Floats:
    """As `readings`, but assuming only that the curve does not rise between two points.

    The same holds before the first point and after the last, unless the points span the `whole` range of the losses.
    """
    if not n.size:
        return np.zeros((2, at.size))
    room = 1 + max(tolerance, _SAME_LOSS)
    first, beyond = np.searchsorted(n, at / room, "left"), np.searchsorted(n, at * room, "right")
    ends = np.r_[f[0] if whole else 1, f, 0]
    most = np.where(whole & (at > n[-1] * max(room, _FINE_STEP)), 0, ends[first])
    return np.where(beyond > first, readings(n, f, at, tolerance), [ends[beyond + 1], most])


def errors_near(n: Floats, errors: Floats, at: Floats) -> Floats:
    """The larger of the errors at the points on either side of each loss."""
    if not n.size:
        return np.zeros(at.size)
    sides = np.searchsorted(n, at, "right") - 1, np.searchsorted(n, at, "left")
    return np.asarray(errors[np.clip(sides, 0, n.size - 1)].max(0))
