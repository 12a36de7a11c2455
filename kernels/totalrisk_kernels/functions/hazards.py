"""A hazard as a density plus atoms, which are the levels that hold probability by themselves.

A composite is a postfix program over its parts, never a merged table. Op.TABLE and Op.DISTRIBUTION each push a part on
a stack. Op.WEIGHTED replaces the top two by their mixture, and Op.UNION by the greater of the two, taken as
independent. Op.RAISED, which only comes last, adds the surges from dams upstream.

A distribution has six numbers, called `p` here: its four parameters, then its least and greatest level, which
`set_ends` fills in.
"""

import math

from totalrisk_kernels.arrays.codes import Family, Op, Scale
from totalrisk_kernels.arrays.component_plan import (
    TINY,
    Panel,
    Row,
    Rule,
)
from totalrisk_kernels.arrays.records import Record, Records
from totalrisk_kernels.distributions.dispatch import density, quantile, tails
from totalrisk_kernels.numerics import elementary
from totalrisk_kernels.numerics.elementary import flat
from totalrisk_kernels.numerics.rounding import raised
from totalrisk_kernels.runtime.jit import Floats, inner

from . import panel_tables, raised_hazards
from .interpolation import table_split
from .roughness import mark_near

# A distribution's probability beyond these tails sits on its end levels.
_LOWER_TAIL, _UPPER_TAIL = 1e-19, 1e-24
_LOWER_SCORE, _UPPER_SCORE = -9.0133, 10.1992

# Relative distances from a bound. Within the first, rounding spoils a density's integral; within the second, its shape.
_NEAR_BOUND, _AT_BOUND = 1e-5, 1e-10


@inner
def _outside_pearson(skew: float, z: float, tail: float) -> float:
    """A standard Pearson III variate a little farther out than the quantile at normal score z, and far cheaper.

    The Wilson-Hilferty approximation overshoots in both tails. Toward the bound, so does the t that solves
    (e t / shape)^shape = tail, as that is at least P(T < t) for a gamma variate T. `tail` is the probability beyond z.
    """
    ratio = (1 + skew * (z / 6 - skew / 36)) ** 3
    if skew * z < 0:
        ratio = max(ratio, math.exp(0.25 * skew * skew * math.log(tail) - 1))
    return 2 * (ratio - 1) / skew


@inner
def _size_at(family: int, location: float, bound: float) -> float:
    """The magnitude that sets the rounding error of a level near a bound.

    It is at least that of the family's location, if it has one, as a bound of 0 may be the sum of two large numbers.
    """
    located = family == Family.PEARSON3 or Family.EXPONENTIAL <= family <= Family.KAPPA4
    return max(abs(bound), abs(location)) if located else abs(bound)


@inner
def set_ends(hazard: Records, values: Floats) -> None:
    """Prepare a hazard's numbers for one realization. Call it before `split`, `hazard_density` or `mesh.first_mesh`.

    Each distribution gets a least and a greatest level, at or a little beyond its tails of 1e-19 and 1e-24. They are
    kept clear of a bound, where the density may be infinite. A table's levels that differ only by rounding are made
    equal, as no panel could carry the probability between them.

    Parameters
    ----------
    hazard : ndarray(INSTRUCTION, ndim=1)
        The hazard's instructions, in postfix order.
    values : ndarray(float, shape=(V,))
        One realization's numbers. Changed in place.
    """
    for i in range(hazard.shape[0]):
        if hazard[i].op == Op.TABLE:
            table, n = values[hazard[i].at :], hazard[i].length
            for j in range(1, n):
                if table[j - 1] < table[j] <= raised(table[j - 1]):
                    table[j], table[2 * n + j] = table[j - 1], table[2 * n + j - 1]
        elif hazard[i].op == Op.DISTRIBUTION:
            family, p = hazard[i].family, values[hazard[i].at :]
            a, b, c, d = p[0], p[1], p[2], p[3]
            if (family == Family.PEARSON3 or family == Family.LOG_PEARSON3) and 1e-3 < abs(c) < 1.5:
                low = a + b * _outside_pearson(c, _LOWER_SCORE, _LOWER_TAIL)
                high = a + b * _outside_pearson(c, _UPPER_SCORE, _UPPER_TAIL)
                low, high = (math.exp(low), math.exp(high)) if family == Family.LOG_PEARSON3 else (low, high)
            else:
                low, high = (
                    quantile(family, a, b, c, d, _LOWER_TAIL, 1.0),
                    quantile(family, a, b, c, d, 1.0, _UPPER_TAIL),
                )
            low, high = max(low, -1e150), min(high, 1e150)
            floor, ceiling = quantile(family, a, b, c, d, 0.0, 1.0), quantile(family, a, b, c, d, 1.0, 0.0)
            if low < high and floor > -math.inf:
                low = min(max(low, floor + max(1e-13 * _size_at(family, a, floor), 1e-150)), high)
            if low < high and ceiling < math.inf:
                high = max(min(high, ceiling - max(1e-13 * _size_at(family, a, ceiling), 1e-150)), low)
            p[4], p[5] = low, high
        elif hazard[i].op == Op.RAISED:
            raised_hazards.accumulate(values[hazard[i].at :], hazard[i].length, hazard[i].family)


@inner
def _distribution_split(family: int, p: Floats, level: float) -> tuple[float, float, float]:
    """P(X < level), P(X = level) and P(X > level) of a distribution whose far tails sit on its end levels, p[4:6]."""
    if level < p[4]:
        return 0.0, 0.0, 1.0
    if level > p[5]:
        return 1.0, 0.0, 0.0
    if p[4] == p[5]:
        return 0.0, 1.0, 0.0
    below, above = tails(family, p[0], p[1], p[2], p[3], level)
    if level == p[4]:
        return 0.0, below, above
    return (below, above, 0.0) if level == p[5] else (below, 0.0, above)


@inner
def split(hazard: Records, values: Floats, level: float, stack: Floats) -> tuple[float, float, float]:
    """The probabilities that a hazard is below, at and above one level.

    Parameters
    ----------
    hazard : ndarray(INSTRUCTION, ndim=1)
        The hazard's instructions, in postfix order.
    values : ndarray(float, shape=(V,))
        One realization's numbers, after `hazards.set_ends`.
    level : float
        The hazard level.
    stack : ndarray(float, ndim=1)
        Scratch: three numbers for each part that is on the stack at once. Three for each instruction always suffice.

    Returns
    -------
    below, at, above : float
        P(X < level), P(X = level) and P(X > level).
    """
    top = 0
    below = at = above = 0.0
    for i in range(hazard.shape[0]):
        op, numbers = hazard[i].op, values[hazard[i].at :]
        if op == Op.TABLE:
            below, at, above = table_split(numbers, hazard[i].length, hazard[i].x_scale, hazard[i].y_scale, level)
        elif op == Op.DISTRIBUTION:
            below, at, above = _distribution_split(hazard[i].family, numbers, level)
        elif op == Op.RAISED:
            return raised_hazards.raised_split(numbers, hazard[i].length, hazard[i].family, level, below, at, above)
        else:
            top -= 6
            b, a, s = stack[top], stack[top + 1], stack[top + 2]
            if op == Op.WEIGHTED:
                v, w = numbers[0], numbers[1]
                below, at, above = v * b + w * below, v * a + w * at, v * s + w * above
            else:
                below, at, above = b * below, a * (below + at) + b * at, s + above * (1 - s)
        stack[top], stack[top + 1], stack[top + 2] = below, at, above
        top += 3
    return below, at, above


@inner
def _table_density(step: Record, table: Floats, level: Floats, out: Floats, scratch: Floats, panels: Floats) -> None:
    """Write a hazard table's density at level[5, P] to out[5, P].

    It is -dS/dx, where the exceedance probability S is linear between knots on the table's scales. scratch[5, P] and
    the panels' segments are overwritten.
    """
    panel_tables.find_segments(table, step.length, level, panels)
    slope, x, f = panels[Panel.SLOPE], flat(level), flat(out)
    source = level
    if step.x_scale == Scale.LOG:
        elementary.log_all(x, flat(scratch))
        source = scratch
    panel_tables.follow_segments(table, step.length, source, panels, False, out)
    if step.y_scale == Scale.LINEAR:
        elementary.fill(f, 1.0)
    else:
        if step.y_scale == Scale.NORMAL:
            for i in range(f.size):
                f[i] = -0.5 * f[i] * f[i] - 0.9189385332046728
        elementary.exp_all(f)
    for j in range(5):
        for k in range(slope.size):
            out[j, k] *= -slope[k]
    if step.x_scale == Scale.LOG:
        least = TINY if table[0] <= 0 else 0.0
        for j in range(5):
            for k in range(slope.size):
                out[j, k] = out[j, k] / level[j, k] if level[2, k] > least and slope[k] != 0 else 0.0


@inner
def _bell_density(logs: bool, mean: float, sd: float, skew: float, x: Floats, scratch: Floats, out: Floats) -> None:
    """Write a normal or Pearson III density at x[N], over its value at the mean, to out[N], in loops that vectorise.

    With y = x, u = (y - mean) / sd and v = u skew / 2, ln f = (4 / skew^2) (ln(1 + v) - v) - ln(1 + v). With `logs`,
    y = ln x goes to scratch[N], and the result is the density of x over its value at x = e^mean.
    """
    y = x
    if logs:
        elementary.log_all(x, scratch)
        y = scratch
    jacobian = 1.0 if logs else 0.0
    if skew == 0:
        for i in range(out.size):
            u = (y[i] - mean) / sd
            out[i] = -0.5 * u * u - jacobian * (y[i] - mean)
    else:
        shape, stretch = 4 / (skew * skew), 0.5 * skew / sd
        for i in range(out.size):
            w = 1 + (y[i] - mean) * stretch
            out[i] = (shape - 1) * elementary.log(w) - shape * (w - 1) - jacobian * (y[i] - mean)
    elementary.exp_all(out)


@inner
def _match_tails(family: int, p: Floats, bound: float, level: Floats, rule: Floats, out: Floats) -> None:
    """Rescale the density out[5, P] near a bound at which it is infinite, so each panel sums to F(end) - F(start).

    A level there holds few digits of its distance from the bound, and the density depends on that distance.
    """
    size = _size_at(family, p[0], bound)
    for k in range(out.shape[1]):
        start, end = level[0, k], level[4, k]
        away = max(abs(start - bound), abs(end - bound))
        if away < _NEAR_BOUND * size and start < end and p[4] <= start and end <= p[5]:
            first, last = tails(family, p[0], p[1], p[2], p[3], start), tails(family, p[0], p[1], p[2], p[3], end)
            mass, area = last[0] - first[0] if last[0] < 0.5 else first[1] - last[1], 0.0
            for j in range(5):
                out[j, k] = 1.0 if away < _AT_BOUND * size else out[j, k]
                area += 0.5 * (end - start) * rule[Rule.WEIGHTS, j] * out[j, k]
            for j in range(5 if area > 0 else 0):
                out[j, k] *= max(mass, 0.0) / area


@inner
def _distribution_density(
    family: int, p: Floats, level: Floats, rule: Floats, out: Floats, scratch: Floats, panels: Floats
) -> None:
    """Write a distribution's density at level[5, P] to out[5, P], with 0 in the panels outside its end levels.

    Panels near a bound are marked rough. scratch[5, P] is overwritten.
    """
    a, b, c, d = p[0], p[1], p[2], p[3]
    x, f = flat(level), flat(out)
    factor = 1.0
    # Below a skew of 0.001 the short formula loses digits.
    if Family.NORMAL <= family <= Family.LOG_PEARSON3 and b > 0 and (c == 0 or abs(c) > 1e-3):
        logs = family == Family.LOG_NORMAL or family == Family.LOG_PEARSON3
        _bell_density(logs, a, b, c, x, flat(scratch), f)
        factor = density(family, a, b, c, d, math.exp(a) if logs else a)
    else:
        for i in range(f.size):
            f[i] = density(family, a, b, c, d, x[i])
    low, high = p[4], p[5]
    for j in range(5):
        for k in range(out.shape[1]):
            out[j, k] = factor * out[j, k] if low < level[2, k] < high else 0.0
    for end in (0.0, 1.0):
        bound = quantile(family, a, b, c, d, end, 1 - end)
        mark_near(level, bound, panels)
        last = high if end else low
        gap = last - bound
        near = abs(gap) < _AT_BOUND * _size_at(family, a, bound)
        if near and density(family, a, b, c, d, last) > density(family, a, b, c, d, bound + 1000 * gap):
            _match_tails(family, p, bound, level, rule, out)


@inner
def _part_cdf(hazard: Records, i: int, values: Floats, level: Floats, out: Floats, stack: Floats) -> None:
    """Write the distribution function of part i at level[5, P] to out[5, P], as its limit from inside each panel.

    So an atom at a panel's start is counted, and one at its end is not.
    """
    for j in range(5):
        for k in range(level.shape[1]):
            below, at, _ = split(hazard[i : i + 1], values, level[j, k], stack)
            out[j, k] = below + (at if level[j, k] < level[2, k] else 0.0)


@inner
def _raise_density(hazard: Records, values: Floats, level: Floats, out: Floats, stack: Floats) -> None:
    """Turn the density out[5, P] of a hazard without its last instruction, an Op.RAISED, into that with it.

    Each panel keeps one share of its own probability, which is the mean over the cells that it spans.
    """
    last = hazard.shape[0] - 1
    p, bins, cells = values[hazard[last].at :], hazard[last].length, hazard[last].family
    reached, common = math.nan, 0.0
    for k in range(level.shape[1]):
        if level[0, k] < level[4, k] and out[2, k] > 0:
            if level[0, k] != reached:
                common = split(hazard[:last], values, level[0, k], stack)[2]
            _, at, above = split(hazard[:last], values, level[4, k], stack)
            share = raised_hazards.kept_share(p, bins, cells, above + at, common)
            reached, common = level[4, k], above
            for j in range(5):
                out[j, k] *= share
    raised_hazards.add_arrivals(raised_hazards.arrivals_of(p, bins, cells), level, out)


@inner
def hazard_density(hazard: Records, values: Floats, rule: Floats, rows: Floats, first: int, panels: Floats) -> None:
    """Evaluate a hazard's density, per unit of level, at every node of a mesh.

    A mixture has f = w0 f1 + w1 f2. A union has f = f1 F2 + F1 f2, where F is a part's distribution function. Atoms are
    not included; `split` gives them.

    Parameters
    ----------
    hazard : ndarray(INSTRUCTION, ndim=1)
        The hazard's instructions, in postfix order.
    values : ndarray(float, shape=(V,))
        One realization's numbers, after `hazards.set_ends`.
    rule : ndarray(float, shape=(19, 5))
        The quadrature rule; see `Rule`.
    rows : ndarray(float, shape=(rows, 5, P))
        Row.LEVEL holds the nodes of panels that end at the hazard's knots. Row.SCRATCH is scratch.
    first : int
        The row that is overwritten with the density. The stack starts there, and each part on it takes two rows: its
        density and, if there is a union, its distribution function.
    panels : ndarray(float, shape=(PANEL_LINES, P))
        Panel.ROUGH is set to 1 near a distribution's bound. ORIGIN, BASE and SLOPE are scratch.
    """
    united = False
    for i in range(hazard.shape[0]):
        united |= hazard[i].op == Op.UNION
    top, level, scratch = first, rows[Row.LEVEL], rows[Row.SCRATCH]
    for i in range(hazard.shape[0]):
        op, numbers = hazard[i].op, values[hazard[i].at :]
        if op == Op.TABLE:
            _table_density(hazard[i], numbers, level, rows[top], scratch, panels)
        elif op == Op.DISTRIBUTION:
            _distribution_density(hazard[i].family, numbers, level, rule, rows[top], scratch, panels)
        elif op == Op.RAISED:
            _raise_density(hazard, values, level, rows[first], flat(scratch))
            return
        else:
            top -= 4
            f, cdf, g, other = flat(rows[top]), flat(rows[top + 1]), flat(rows[top + 2]), flat(rows[top + 3])
            for n in range(f.size):
                if op == Op.WEIGHTED:
                    f[n], cdf[n] = numbers[0] * f[n] + numbers[1] * g[n], numbers[0] * cdf[n] + numbers[1] * other[n]
                else:
                    f[n], cdf[n] = f[n] * other[n] + cdf[n] * g[n], cdf[n] * other[n]
        if united and op != Op.WEIGHTED and op != Op.UNION:
            _part_cdf(hazard, i, values, level, rows[top + 1], flat(scratch))
        top += 2
