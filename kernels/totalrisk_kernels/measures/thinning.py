"""Thinning a curve to a few points whose straight lines still follow it."""

import numpy as np

from totalrisk_kernels.runtime.jit import Floats, Ints, inner, kernel


@inner
def _worst(x: Floats, y: Floats, weight: Floats, left: int, right: int) -> tuple[float, int]:
    """The greatest weighted distance in y from the chord between points `left` and `right`, and where it is."""
    error, place, slope = 0.0, left, (y[right] - y[left]) / (x[right] - x[left])
    for i in range(left + 1, right):
        gap = weight[i] * abs(y[i] - y[left] - slope * (x[i] - x[left]))
        if gap > error:
            error, place = gap, i
    return error, place


@kernel
def thin(x: Floats, y: Floats, weight: Floats, kept: Ints, count: int, most: int, sought: float, needed: float) -> int:
    """Choose points of a curve so that straight lines between them follow it.

    As in the Douglas-Peucker method, the point farthest from the present lines is added, one at a time. The error is
    the weighted distance in y.

    Parameters
    ----------
    x, y, weight : ndarray(float, shape=(G,))
        The curve, with x strictly monotonic, and the weight of each point's error. Not checked.
    kept : ndarray(int, shape=(G,))
        kept[:count] holds the indices that must be kept, ascending and with both ends. The chosen ones are appended,
        unsorted.
    count, most : int
        How many are kept at first, and how many may be kept in order to reach `sought`.
    sought, needed : float
        It stops when no error is above `sought` or, from `most` points on, above `needed`.

    Returns
    -------
    int
        The number of indices in `kept`.
    """
    rights, places, errors = np.empty(kept.size, np.int64), np.empty(kept.size, np.int64), np.zeros(kept.size)
    for i in range(count - 1):
        rights[i] = kept[i + 1]
        errors[i], places[i] = _worst(x, y, weight, kept[i], rights[i])
    while count < kept.size:
        worst = 0
        for i in range(count):
            worst = i if errors[i] > errors[worst] else worst
        if errors[worst] <= (sought if count < most else needed):
            break
        kept[count], rights[count], rights[worst] = places[worst], rights[worst], places[worst]
        for i in (worst, count):
            errors[i], places[i] = _worst(x, y, weight, kept[i], rights[i])
        count += 1
    return count
