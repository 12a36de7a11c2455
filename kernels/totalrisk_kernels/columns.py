"""Sampling of uncertain table columns: one percentile drives every ordinate of a column."""

import math

import numpy as np

from . import families, special, tables, vector
from .distributions import quantile
from .jit import Floats, Ints, inner, kernel
from .plan import (
    CLIP_LOSS,
    CLIP_PROBABILITY,
    DRAW,
    FALLING,
    FIRST,
    LENGTH,
    PERT,
    PERT_TERMS,
    RAW,
    REPAIR,
    RISING,
    SCALE,
    SCALED,
    SHAPE,
    Columns,
)
from .quads import across, load, quad, store
from .threads import lane_range

_PERT_REACH = 9.0


@inner
def _pert_shares(table: Floats, z: float, bases: Floats, series: Floats, out: Floats) -> None:
    """out[n] = the odds against the quantile, at normal score z, of each Beta(alpha, 6 - alpha).

    alpha (6 - alpha) logit(quantile) is a double Chebyshev series for each unit of z: table[18, 12, 24]. bases[n, 24]
    holds the polynomials in alpha, over alpha (6 - alpha). The inverse incomplete beta function itself would cost
    more than the rest of a realization.
    """
    place = min(max(z + _PERT_REACH, 0.0), 2 * _PERT_REACH - 1e-9)
    cell, t = table[int(place)], 2 * (place - int(place)) - 1
    for k in range(0, PERT_TERMS, 4):
        later = latest = quad(0.0)
        for i in range(11, 0, -1):
            later, latest = (load(cell, PERT_TERMS * i + k) - latest) + 2 * t * later, later
        store(series, k, load(cell, k) + t * later - latest)
    for n in range(out.size):
        total = quad(0.0)
        for k in range(0, PERT_TERMS, 4):
            total = total + load(series, k) * load(bases, PERT_TERMS * n + k)
        out[n] = -across(total)
    vector.exp_all(out)


@inner
def ordinates(
    shape: int, parameters: Floats, below: float, above: float, z: float, pert: Floats, spare: Floats, out: Floats
) -> None:
    """out[n] = each ordinate's quantile at one percentile. A PERT's bases follow its parameters[5, n]."""
    a, b, c = parameters[0], parameters[1], parameters[2]
    if shape == PERT or shape == PERT + 1:
        _pert_shares(
            pert, z, vector.shaped(vector.flat(parameters)[5 * out.size :], (out.size, PERT_TERMS)), spare, out
        )
        for n in range(out.size):
            out[n] = min(a[n] + (b[n] - a[n]) / (1 + out[n]), b[n])
        if shape != PERT:
            for n in range(out.size):
                out[n] = special.ndtr(out[n])
    elif shape == families.NORMAL or shape == families.LOG_NORMAL:
        for n in range(out.size):
            out[n] = a[n] + b[n] * z
        if shape == families.LOG_NORMAL:
            vector.exp_all(out)
    elif shape == families.TRIANGULAR:
        for n in range(out.size):
            width = b[n] - a[n]
            rising = below * width <= c[n] - a[n]
            reach = math.sqrt(width * (below * (c[n] - a[n]) if rising else above * (b[n] - c[n])))
            out[n] = a[n] + reach if rising else b[n] - reach
    else:
        for n in range(out.size):
            out[n] = quantile(shape, a[n], b[n], c[n], parameters[3, n], below, above)


@inner
def repair(rule: int, out: Floats) -> int:
    """Clip and straighten a sampled column as its rule's bits ask; returns 1 if clipped plus 2 if straightened."""
    clipped = straightened = False
    if rule & (CLIP_LOSS | CLIP_PROBABILITY):
        top = 1.0 if rule & CLIP_PROBABILITY else math.inf
        for n in range(out.size):
            clipped |= not 0 <= out[n] <= top
            out[n] = min(max(out[n], 0.0), top)
    if rule & RISING:
        for n in range(1, out.size):
            straightened |= out[n] < out[n - 1]
            out[n] = max(out[n], out[n - 1])
    if rule & FALLING:
        for n in range(out.size - 2, -1, -1):
            straightened |= out[n] < out[n + 1]
            out[n] = max(out[n], out[n + 1])
    return clipped + 2 * straightened


@inner
def sample_column(columns: Columns, c: int, below: float, above: float, z: float, spare: Floats, values: Floats) -> int:
    """Write column c, raw and on its scale, into one realization's values; returns what `repair` did."""
    record = columns.records[c]
    n, first = record[LENGTH], record[FIRST]
    out, block = values[record[RAW] : record[RAW] + n], vector.shaped(columns.parameters[first:], (5, n))
    ordinates(record[SHAPE], block, below, above, z, columns.pert, spare, out)
    for i in range(n):
        out[i] = block[4, i] if block[4, i] == block[4, i] else out[i]
    repaired = repair(record[REPAIR], out)
    if record[SCALED] >= 0:
        for i in range(n):
            values[record[SCALED] + i] = tables.to_scale(out[i], record[SCALE])
    return repaired


@kernel
def sample_lane(
    lane: int, lanes: int, columns: Columns, template: Floats, percentiles: Floats, values: Floats, repairs: Ints
) -> None:
    """Fill values[R, V] from template[V] and percentiles[R, D]. repairs[R, C] receives what each column needed."""
    spare = np.empty(24)
    first, end = lane_range(lane, lanes, values.shape[0])
    for r in range(first, end):
        vector.copy(template, values[r])
        draw, z = -1, 0.0
        for c in range(columns.records.shape[0]):
            u = percentiles[r, columns.records[c, DRAW]]
            if columns.records[c, DRAW] != draw:
                draw, z = columns.records[c, DRAW], special.ndtri(u)
            repairs[r, c] = sample_column(columns, c, u, 1 - u, z, spare, values[r])
