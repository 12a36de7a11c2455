"""Marking the panels in which a function is not smooth, so that their error estimates get no discount."""

from totalrisk_kernels.arrays.component_plan import Panel
from totalrisk_kernels.numerics.simd import if_below, load, store
from totalrisk_kernels.runtime.jit import Floats, inner

STEEP = 8.0


@inner
def mark_near(source: Floats, singular: float, panels: Floats) -> None:
    """Mark as rough each panel that is nearer to a function's singularity than it is wide, both in its argument.

    Parameters
    ----------
    source : ndarray(float, shape=(5, P))
        The function's argument. Only each panel's end nodes are read.
    singular : float
        The argument at which the function is not smooth. An infinite one marks nothing.
    panels : ndarray(float, shape=(PANEL_LINES, P))
        Panel.ROUGH is set to 1 in those panels, and left as it is in the others.
    """
    for k in range(source.shape[1]):
        a, b = source[0, k], source[4, k]
        if min(abs(a - singular), abs(b - singular)) < abs(b - a):
            panels[Panel.ROUGH, k] = 1.0


@inner
def mark_steep(row: Floats, probability: bool, panels: Floats) -> None:
    """Mark as rough each panel across which a function changes more than STEEP-fold.

    Such a term can hide under a larger smooth one, and the sum would then look smoother than it is.

    Parameters
    ----------
    row : ndarray(float, shape=(5, P))
        The function's values, with P a multiple of four. Only each panel's end nodes are read.
    probability : bool
        Whether to test 1 - row as well.
    panels : ndarray(float, shape=(PANEL_LINES, P))
        Panel.ROUGH is set to 1 in those panels, and left as it is in the others.
    """
    size, top = row.shape[1], 1.0 if probability else -1e300
    for k in range(0, size, 4):
        a, b = load(row, k), load(row, 4 * size + k)
        low, high = min(a, b), max(a, b)
        rough = if_below(STEEP * low, high, 1.0, load(panels, Panel.ROUGH * size + k))
        store(panels, Panel.ROUGH * size + k, if_below(STEEP * abs(top - high), top - low, 1.0, rough))
