"""A table in two variables, cut at one level of the second into a table of the first."""

from totalrisk_kernels.arrays.codes import Scale
from totalrisk_kernels.arrays.records import Records
from totalrisk_kernels.numerics.rounding import lowered, raised
from totalrisk_kernels.runtime.jit import Floats, inner, kernel

from .interpolation import last_knot_at_or_below
from .scales import from_scale, to_scale


@inner
def cut(surfaces: Records, level: float, middle: float, values: Floats) -> None:
    """Write each surface's table at one level of y: linear between two columns on the scales, with the edges held.

    Where the two columns agree, or the level is within rounding of one, the table has exactly what was entered.

    Parameters
    ----------
    surfaces : ndarray(SURFACE, ndim=1)
        Where each surface is, and where its table goes.
    level, middle : float
        The level, and one that decides between which columns it lies, so that a step stays sharp.
    values : ndarray(float, ndim=1)
        One realization's numbers, with room for the tables.
    """
    for s in range(surfaces.shape[0]):
        n, m, scale = surfaces[s].length, surfaces[s].other_length, surfaces[s].z_scale
        x, table = values[surfaces[s].at :], values[surfaces[s].table :]
        y, z, scaled = x[2 * n :], x[2 * (n + m) :], x[2 * (n + m) + n * m :]
        left, share = last_knot_at_or_below(y, m, raised(middle)), 0.0
        if 0 <= left < m - 1 and level >= lowered(y[left + 1]):
            left += 1
        elif 0 <= left < m - 1 and level > raised(y[left]) and y[m + left + 1] > y[m + left]:
            share = max((to_scale(level, surfaces[s].y_scale) - y[m + left]) / (y[m + left + 1] - y[m + left]), 0.0)
        for i in range(n):
            at = i * m + max(left, 0)
            value, on_scale = z[at], scaled[at]
            if share > 0 and z[at + 1] != value:
                value = on_scale = on_scale + share * (scaled[at + 1] - on_scale)
                value = value if scale == Scale.LINEAR else from_scale(value, scale)
            table[i], table[n + i], table[2 * n + i], table[3 * n + i] = x[i], value, x[n + i], on_scale


@kernel
def cut_all(surfaces: Records, level: float, values: Floats) -> None:
    """Do `cut` at one level in each realization of values[R, any]."""
    for r in range(values.shape[0]):
        cut(surfaces, level, level, values[r])
