"""A hazard table of many rows, on panels that each span several of them.

Where the table hardly bends, its knots need not be edges. The density at a panel's nodes is then chosen so that the
rule integrates every quartic exactly against the table's own density, with all its small steps.
"""

import math

import numpy as np

from totalrisk_kernels.arrays.codes import Scale
from totalrisk_kernels.arrays.component_plan import Rule
from totalrisk_kernels.arrays.records import Record
from totalrisk_kernels.numerics import elementary
from totalrisk_kernels.numerics.simd import across, float4, joined
from totalrisk_kernels.runtime.jit import Floats, inner

# The most that a panel may hide. The error of a mean is then under 2e-6 of the panel's part, and that of an F-N
# ordinate under 1e-3.
MOST_BEND, MOST_BENDS = 0.015, 0.06  # relative changes of slope: at one knot, and summed over all
MOST_FALL, MOST_RUN = 1.0, 0.3  # of the log density, and of a level on a log scale

_GAUSS, _WEIGHTS = (tuple(map(float, line)) for line in np.polynomial.legendre.leggauss(4))


@inner
def average_density(step: Record, table: Floats, edges: Floats, rule: Floats, out: Floats) -> None:
    """Replace a hazard table's density in each panel that has knots inside it.

    Node j gets (the integral of density x L_j) / (its weight), where L_j is the quartic that is 1 at that node and 0 at
    the others. Each segment is integrated by four-point Gauss-Legendre quadrature on the table's scales.

    Parameters
    ----------
    step : INSTRUCTION
        The hazard's one instruction, an Op.TABLE.
    table : ndarray(float, ndim=1)
        Starts with its 4 n numbers.
    edges : ndarray(float, shape=(P + 1 or more,))
        The mesh. Both ends of the table must be edges, and any repeated level.
    rule : ndarray(float, shape=(19, 5))
        The quadrature rule; see `Rule`.
    out : ndarray(float, shape=(5, P))
        The density per unit of level.

    References
    ----------
    Davis, P. J. and Rabinowitz, P. (1984). Methods of Numerical Integration, 2nd edition, section 2.5.6: product
        integration. Academic Press.
    """
    n, logs, i = step.length, step.x_scale == Scale.LOG, 0
    x, t, y = table[:n], table[2 * n : 3 * n], table[3 * n : 4 * n]
    places, weights = joined(*_GAUSS), joined(*_WEIGHTS)
    for k in range(out.shape[1]):
        start, end = edges[k], edges[k + 1]
        while i < n - 1 and x[np.uint64(i + 1)] <= start:
            i += 1
        if i == n - 1 or not x[np.uint64(i + 1)] < end:
            continue
        middle, stretch = 0.5 * (start + end), 2 / (end - start)
        low, last = (math.log(start), math.log(end)) if logs else (start, end)
        m0 = m1 = m2 = m3 = m4 = float4(0.0)
        while True:
            a, b = np.uint64(i), np.uint64(i + 1)
            high, slope = min(t[b], last), (y[b] - y[a]) / (t[b] - t[a])
            at = 0.5 * (low + high) + 0.5 * (high - low) * places
            mass, scaled = 0.5 * (low - high) * slope * weights, y[a] + slope * (at - t[a])
            if step.y_scale == Scale.NORMAL:
                scaled = -0.5 * scaled * scaled - 0.9189385332046728
            if step.y_scale != Scale.LINEAR:
                mass = mass * elementary.exp_in_range(max(scaled, -700.0))
            s = ((elementary.exp_in_range(at) if logs else at) - middle) * stretch
            even = mass * s * s
            m0, m1, m2, m3, m4 = m0 + mass, m1 + mass * s, m2 + even, m3 + even * s, m4 + even * s * s
            if not x[b] < end:
                break
            low, i = high, i + 1
        p, moments = rule[Rule.TO_POWERS :], (across(m0), across(m1), across(m2), across(m3), across(m4))
        for j in range(5):
            found = 0.0
            for power in range(5):
                found += p[power, j] * moments[power]
            out[j, k] = max(found, 0.0) * stretch / rule[Rule.WEIGHTS, j]
