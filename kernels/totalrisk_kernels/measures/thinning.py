"""The few points of a curve from which straight lines give it best."""

import numpy as np

from totalrisk_kernels.runtime.jit import Floats, Ints, inner, kernel


@inner
def _worst(x: Floats, y: Floats, weight: Floats, left: int, right: int) -> tuple[float, int]:
    error, place, slope = 0.0, left, (y[right] - y[left]) / (x[right] - x[left])
    for i in range(left + 1, right):
        gap = weight[i] * abs(y[i] - y[left] - slope * (x[i] - x[left]))
        if gap > error:
            error, place = gap, i
    return error, place


@kernel
def thin(x: Floats, y: Floats, weight: Floats, kept: Ints, count: int, most: int, sought: float, needed: float) -> int:
    """Grow the indices kept[:count], which ascend and hold both ends, by the worst-fitted point at a time.

    Stops when no weighted error is above `sought` or, from `most` points on, above `needed`. kept[G] has room for all.
    Returns the count, unsorted.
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
