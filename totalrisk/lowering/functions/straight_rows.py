"""Leaving out the rows of a long table at which it does not bend, as each row would cost a panel."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr

from totalrisk.lowering.inputs.values import Inputs, Uncertain
from totalrisk_kernels.arrays.codes import Repair, Scale
from totalrisk_kernels.arrays.component_plan import Floats, Ints
from totalrisk_kernels.functions.scales import on_scale
from totalrisk_kernels.runtime.threads import spread

_LEAST_ROWS = 16
_ALLOWED = 1e-7  # the relative change in any ordinate: a hundredth of a realization's tolerance
_PERCENTILES = ndtr([[-8.2, -5, -3, -2, -1.3, -0.8, -0.4, 0, 0.4, 0.8, 1.3, 2, 3, 5, 8.2]]).T.copy()


def _sampled(column: Uncertain) -> Floats:
    """[percentiles, rows]: an uncertain column before it is clipped."""
    from totalrisk_kernels.functions.uncertain_tables import sample_on_thread

    alone, count = Inputs({}, False, 0), len(_PERCENTILES)
    alone.sample(column, (), "", alone.add(np.zeros(column.fixed.size)))
    values, repairs = np.empty((count, alone.size + 1)), np.empty((count, 1), np.int64)
    spread(sample_on_thread, 1, alone.columns(), alone.template(), _PERCENTILES, np.zeros(1, np.int64), values, repairs)
    return values[:, :-1]


def _off_line(t: Floats, y: Floats, scale: int, repair: int, rows: Ints, before: Ints, after: Ints) -> np.ndarray:
    """Whether each of some rows of y[percentiles, n] may leave the line between two others, on its scale."""
    s, first, last = on_scale(y, scale), y[:, before], y[:, after]
    line = s[:, before] + (s[:, after] - s[:, before]) * ((t[rows] - t[before]) / (t[after] - t[before]))
    allowed = _ALLOWED * abs(s[:, rows]) if scale == Scale.LINEAR else _ALLOWED / (1 + (scale == Scale.NORMAL) * 9)
    straight = abs(line - s[:, rows]) <= allowed
    # Clipping bends a line at a row that moves with the percentile, unless both its ends reach 0 together.
    if repair & Repair.CLIP_PROBABILITY:
        straight &= np.maximum(first, last) <= 1
    if repair or scale != Scale.LINEAR:
        together = np.isclose(first * last[-1], last * first[-1], rtol=_ALLOWED, atol=0).all(0)
        straight &= (np.minimum(first, last) >= 0) | (together & (scale == Scale.LINEAR))
    return np.asarray(~straight.all(0))


def bending(
    x: Sequence[float], x_scale: int, y: Floats, column: Uncertain | None, scale: int, repair: int
) -> Ints | None:
    """The rows to keep of a table with levels x[n], and ordinates y[n] or an uncertain column; None for all.

    The others lie on the lines between them in every realization. The end segments stay, as they may be continued.
    """
    if len(x) < _LEAST_ROWS:
        return None
    t = on_scale(np.array(x, float), x_scale)
    inner, keep = np.arange(2, t.size - 2), np.ones(t.size, bool)
    inner = inner[(t[inner - 1] < t[inner]) & (t[inner] < t[inner + 1])]
    with np.errstate(invalid="ignore", over="ignore"):
        y = y[None] if column is None else _sampled(column)
        keep[inner] = _off_line(t, y, scale, repair, inner, inner - 1, inner + 1)
        while not keep.all():  # Many slight bends may add up to one that matters.
            kept, left = np.flatnonzero(keep), np.flatnonzero(~keep)
            after = kept.searchsorted(left)
            if not (off := _off_line(t, y, scale, repair, left, kept[after - 1], kept[after])).any():
                return kept
            keep[left[off]] = True
    return None
