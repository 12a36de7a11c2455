"""Sampling of uncertain table columns: one percentile drives every ordinate of a column."""

import math

import numpy as np

from totalrisk_kernels.arrays.codes import Family, Repair, Scale
from totalrisk_kernels.arrays.component_plan import (
    PERT_TERMS,
    Columns,
)
from totalrisk_kernels.distributions.dispatch import quantile
from totalrisk_kernels.numerics import elementary, special
from totalrisk_kernels.numerics.doubles import STRIDE, doubles, get, put
from totalrisk_kernels.numerics.elementary import after, flat, shaped
from totalrisk_kernels.runtime.jit import Floats, Ints, inlined, inner, kernel, pasted
from totalrisk_kernels.runtime.threads import claim

from .scales import to_scale

_PERT_REACH = 9.0
_BLOCK = 8  # realizations that a thread claims


@inner
def _pert_series(table: Floats, z: float, series: Floats) -> None:
    """Sum the PERT table[18, 12, 24] over its Chebyshev terms in z, which leaves a series in alpha.

    Its 24 coefficients go to series[:24]. z goes to series[24], so that the next column with this z can reuse them.
    """
    place = min(max(z + _PERT_REACH, 0.0), 2 * _PERT_REACH - 1e-9)
    cell, t = table[int(place)], 2 * (place - int(place)) - 1
    cell, terms = shaped(cell, (12, PERT_TERMS)), shaped(series, (PERT_TERMS,))
    for first in range(0, PERT_TERMS, 3 * STRIDE):
        a = b = c = doubles(0.0)
        term, before = 1.0, t
        for line in range(12):
            a, b = a + term * get(cell, line, first), b + term * get(cell, line, first + STRIDE)
            c = c + term * get(cell, line, first + 2 * STRIDE)
            term, before = 2 * t * term - before, term
        put(terms, 0, first, a)
        put(terms, 0, first + STRIDE, b)
        put(terms, 0, first + 2 * STRIDE, c)
    series[PERT_TERMS] = z


@inlined
def _pert_quantiles(table: Floats, z: float, parameters: Floats, spare: Floats, out: Floats) -> None:
    """Compute the quantiles of n PERT distributions at one normal score.

    A PERT is a Beta(alpha, 6 - alpha). For each unit of z, alpha (6 - alpha) logit(quantile) is a double Chebyshev
    series in z and alpha. The inverse incomplete beta function itself would cost more than the rest of a realization.

    Parameters
    ----------
    table : ndarray(float, shape=(18, 12, 24))
        The series' coefficients, by unit of z from -9, term in z and term in alpha.
    z : float
        The normal score. It is clipped to [-9, 9].
    parameters : ndarray(float, shape=(5, n))
        It must be followed in memory by 26 lines, each filled up to a multiple of eight: each ordinate's 24 Chebyshev
        polynomials in alpha, over alpha (6 - alpha), and then its minimum and its maximum.
    spare : ndarray(float, ndim=1)
        From `spare_room`.
    out : ndarray(float, shape=(n,))
        Overwritten with the quantiles.
    """
    size = out.size
    if spare[PERT_TERMS] != z:
        _pert_series(table, z, spare)
    padded = size + 7 & -8
    bases = shaped(after(flat(parameters), 5 * size), (PERT_TERMS + 2, padded))
    for n in range(0, size, STRIDE):
        even = odd = doubles(0.0)
        for k in range(0, PERT_TERMS, 2):
            even, odd = even - spare[k] * get(bases, k, n), odd - spare[k + 1] * get(bases, k + 1, n)
        low, high = get(bases, PERT_TERMS, n), get(bases, PERT_TERMS + 1, n)
        found = min(low + (high - low) / (1.0 + elementary.exp_in_range(even + odd)), high)
        if n + STRIDE <= size:
            put(out, 0, n, found)
        else:
            put(spare, 0, PERT_TERMS + 8, found)
            for element in range(size - n):
                out[n + element] = spare[PERT_TERMS + 8 + element]


@pasted
def spare_room() -> Floats:
    """Allocate the scratch in which `sample_column` keeps its last PERT series. Each thread needs its own."""
    return np.full(PERT_TERMS + 16, np.nan)


@inlined
def ordinates(
    shape: int, parameters: Floats, below: float, above: float, z: float, pert: Floats, spare: Floats, out: Floats
) -> None:
    """Compute the quantile of every ordinate of an uncertain column at one percentile.

    Parameters
    ----------
    shape : int
        The `Family` that the ordinates share, which may be PERT or PROBIT_PERT.
    parameters : ndarray(float, shape=(5, n))
        Each ordinate's a, b, c and d, as the first four lines. For PERTs, see `_pert_quantiles`.
    below, above, z : float
        The percentile, 1 minus it, and its normal score.
    pert : ndarray(float, shape=(18, 12, 24))
        The table of series for PERTs.
    spare : ndarray(float, ndim=1)
        From `spare_room`.
    out : ndarray(float, shape=(n,))
        Overwritten with the quantiles.
    """
    a, b, c = parameters[0], parameters[1], parameters[2]
    if shape == Family.PERT or shape == Family.PROBIT_PERT:
        _pert_quantiles(pert, z, parameters, spare, out)
        if shape != Family.PERT:
            for n in range(out.size):
                out[n] = special.ndtr(out[n])
    elif shape == Family.NORMAL or shape == Family.LOG_NORMAL:
        for n in range(out.size):
            out[n] = a[n] + b[n] * z
        if shape == Family.LOG_NORMAL:
            elementary.exp_all(out)
    elif shape == Family.TRIANGULAR:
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
    """Make a sampled column valid, by clipping it to its range and then making it monotone.

    A loss is clipped at 0, and a probability to [0, 1]. A column that must rise takes its running maximum from the
    start, and one that must fall takes it from the end.

    Parameters
    ----------
    rule : int
        Bits of `Repair`, which say what to do.
    out : ndarray(float, shape=(n,))
        The column. Changed in place.

    Returns
    -------
    int
        1 if any ordinate was clipped, plus 2 if any was raised to keep the order.
    """
    clipped = straightened = False
    if rule & (Repair.CLIP_LOSS | Repair.CLIP_PROBABILITY):
        top = 1.0 if rule & Repair.CLIP_PROBABILITY else math.inf
        for n in range(out.size):
            clipped |= not 0 <= out[n] <= top
            out[n] = min(max(out[n], 0.0), top)
    if rule & Repair.RISING:
        for n in range(1, out.size):
            straightened |= out[n] < out[n - 1]
            out[n] = max(out[n], out[n - 1])
    if rule & Repair.FALLING:
        for n in range(out.size - 2, -1, -1):
            straightened |= out[n] < out[n + 1]
            out[n] = max(out[n], out[n + 1])
    return clipped + 2 * straightened


@inlined
def _draw_column(columns: Columns, c: int, below: float, above: float, z: float, spare: Floats, values: Floats) -> None:
    """Write the quantiles of column c to its place in the values; see `sample_column`."""
    record = columns.records[c]
    out, block = values[record.raw : record.raw + record.length], columns.parameters[record.first :]
    ordinates(record.family, elementary.shaped(block, (5, out.size)), below, above, z, columns.pert, spare, out)


@inlined
def _mend_column(columns: Columns, c: int, values: Floats) -> int:
    """Put the fixed values into a column that has been drawn, and `repair` it."""
    record = columns.records[c]
    out, fixed = values[record.raw : record.raw + record.length], columns.parameters[record.first + 4 * record.length :]
    for i in range(out.size):
        out[i] = fixed[i] if fixed[i] == fixed[i] else out[i]
    return repair(record.repair, out)


@inlined
def _scale_column(columns: Columns, c: int, values: Floats) -> None:
    """Write a finished column on its scale, if that is wanted."""
    record = columns.records[c]
    if record.scaled >= 0:
        out, scaled = values[record.raw : record.raw + record.length], values[record.scaled :]
        if record.scale == Scale.NORMAL:
            for i in range(out.size):
                scaled[i] = to_scale(out[i], Scale.NORMAL)
        elif record.scale == Scale.LOG:
            for i in range(out.size):
                scaled[i] = to_scale(out[i], Scale.LOG)
        else:
            elementary.copy(out, scaled)


@inlined
def sample_column(columns: Columns, c: int, below: float, above: float, z: float, spare: Floats, values: Floats) -> int:
    """Sample one uncertain column at a percentile, repair it, and write it into a realization's numbers.

    An ordinate that has a fixed value takes that in place of its quantile.

    Parameters
    ----------
    columns : Columns
        All the uncertain columns.
    c : int
        Which of them to sample.
    below, above, z : float
        The percentile, 1 minus it, and its normal score.
    spare : ndarray(float, ndim=1)
        From `spare_room`.
    values : ndarray(float, shape=(V,))
        The column is written from its record's `raw`, and on its scale from `scaled` unless that is -1.

    Returns
    -------
    int
        What `repair` returned.
    """
    _draw_column(columns, c, below, above, z, spare, values)
    repaired = _mend_column(columns, c, values)
    _scale_column(columns, c, values)
    return repaired


@inner
def _sample_rows(
    first: int,
    end: int,
    columns: Columns,
    template: Floats,
    percentiles: Floats,
    spare: Floats,
    values: Floats,
    repairs: Ints,
) -> None:
    """Sample realizations first to end - 1 for `sample_on_thread`.

    This is a separate kernel because, in its caller, threads would contend for the arrays' reference counts.
    """
    for r in range(first, end):
        elementary.copy(template, values[r])
        draw, z = -1, 0.0
        for c in range(columns.records.shape[0]):
            u = percentiles[r, columns.records[c].draw]
            if columns.records[c].draw != draw:
                draw, z = columns.records[c].draw, special.ndtri(u)
            _draw_column(columns, c, u, 1 - u, z, spare, values[r])
        # One step for all columns before the next, so that the processor need not wait for each column's result.
        for c in range(columns.records.shape[0]):
            repairs[r, c] = _mend_column(columns, c, values[r])
        for c in range(columns.records.shape[0]):
            _scale_column(columns, c, values[r])


@kernel
def sample_on_thread(
    thread: int,
    threads: int,
    columns: Columns,
    template: Floats,
    percentiles: Floats,
    claimed: Ints,
    values: Floats,
    repairs: Ints,
) -> None:
    """Fill realizations' numbers from a template and sample their uncertain columns, for the rows this thread claims.

    Parameters
    ----------
    thread, threads : int
        As `threads.spread` passes them. Not used.
    columns : Columns
        The C uncertain columns.
    template : ndarray(float, shape=(V,))
        The numbers that every realization starts from.
    percentiles : ndarray(float, shape=(R, D))
        Each realization's draws, strictly between 0 and 1. A column uses the one that its `draw` names.
    claimed : ndarray(int, shape=(1,))
        Counter from which the threads claim work. Must be zero at first.
    values : ndarray(float, shape=(R, V))
        Overwritten with each realization's numbers.
    repairs : ndarray(int, shape=(R, C))
        Overwritten with what `repair` returned for each column.
    """
    spare, first = spare_room(), claim(claimed, _BLOCK)
    while first < values.shape[0]:
        _sample_rows(
            first, min(first + _BLOCK, values.shape[0]), columns, template, percentiles, spare, values, repairs
        )
        first = claim(claimed, _BLOCK)
