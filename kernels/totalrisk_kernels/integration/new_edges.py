"""The levels at which a mesh is cut further: to split panels, or where two rows cross."""

import math

from totalrisk_kernels.arrays.component_plan import Row, Rule
from totalrisk_kernels.numerics.doubles import STRIDE, doubles, get
from totalrisk_kernels.numerics.elementary import flat
from totalrisk_kernels.numerics.polynomials import crossing, through
from totalrisk_kernels.numerics.simd import across
from totalrisk_kernels.runtime.jit import Floats, inner


@inner
def panel_splits(edges: Floats, need: Floats, out: Floats) -> int:
    """Choose the panels to split, and list the new edges.

    Let m be the number of panels whose need is above 1 / (4 P). A panel is split if its need is above 1 / (2 m): into
    two equal parts, or three from 100 times that, or four from 2000 times.

    Parameters
    ----------
    edges : ndarray(float, shape=(P + 1 or more,))
        The mesh.
    need : ndarray(float, shape=(P,))
        The line Panel.NEED: each panel's error as a share of what the whole integral is allowed.
    out : ndarray(float, ndim=1)
        Its start is overwritten with the new edges, for `mesh.merge`.

    Returns
    -------
    int
        Their number, or -1 if `out` is too short.
    """
    needy = 0
    for k in range(need.size):
        needy += need[k] * need.size > 0.25
    count = 0
    for k in range(need.size):
        excess = 2 * need[k] * needy
        if excess > 1:
            parts = 2 if excess < 100 else 3 if excess < 2000 else 4
            if count + parts > out.size:
                return -1
            for part in range(1, parts):
                out[count] = edges[k] + (edges[k + 1] - edges[k]) * part / parts
                count += 1
    return count


@inner
def sign_changes(f: Floats, g: Floats, rows: Floats, rule: Floats, tolerance: float, out: Floats, count: int) -> int:
    """List the hazard levels inside panels at which one row crosses another, so that they can become edges.

    Where f - g changes sign between two nodes, the crossing is found on the quartic through the panel's nodes. If the
    panel bends too sharply for a quartic, its second and fourth nodes are listed too.

    Parameters
    ----------
    f, g : ndarray(float, shape=(5, P))
        The two rows. A panel in which they cross only by rounding is skipped.
    rows : ndarray(float, shape=(rows, 5, P))
        Only Row.LEVEL is read.
    rule : ndarray(float, shape=(19, 5))
        The quadrature rule; see `Rule`.
    tolerance : float
        A crossing within a tenth of this, in s, of a panel's end is left out.
    out : ndarray(float, ndim=1)
        The levels are appended to out[:count], not in order.
    count : int
        Number of levels so far, or -1 from an earlier failure.

    Returns
    -------
    int
        The new number of levels, or -1 if `out` is full or `count` was -1.
    """
    over = under = doubles(0.0)
    for i in range(0, f.size, STRIDE):
        gaps = get(flat(f), 0, i) - get(flat(g), 0, i)
        over, under = max(over, gaps), min(under, gaps)
    if count < 0 or not (across(over) > 0 > across(under)):
        return count
    level = rows[Row.LEVEL]
    for k in range(f.shape[1]):
        a, b, c, d, e = f[0, k] - g[0, k], f[1, k] - g[1, k], f[2, k] - g[2, k], f[3, k] - g[3, k], f[4, k] - g[4, k]
        noise = 1e-13 * (abs(f[2, k]) + abs(g[2, k]))
        if min(a, b, c, d, e) >= -noise or max(a, b, c, d, e) <= noise:
            continue
        gap = through(a, b, c, d, e, rule)
        if abs(a + e - 2 * c) > 0.9 * (max(a, b, c, d, e) - min(a, b, c, d, e)) and count + 2 <= out.size:
            # No quartic follows so steep a bend, so the next pass looks in narrower panels.
            out[count], out[count + 1], count = level[1, k], level[3, k], count + 2
        for j in range(4):
            left, right = f[j, k] - g[j, k], f[j + 1, k] - g[j + 1, k]
            if (left > 0) != (right > 0):
                s = crossing(gap, 0.0, rule[Rule.NODES, j], rule[Rule.NODES, j + 1], left, right, 1e-7)
                at = level[0, k] + 0.5 * (1 + s) * (level[4, k] - level[0, k])
                margin = min(at - level[0, k], level[4, k] - at)
                if abs(s) < 1 - 0.1 * tolerance and margin > 1e-13 * math.fabs(at):
                    if count == out.size:
                        return -1
                    out[count] = at
                    count += 1
    return count
