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
from totalrisk_kernels.numerics.simd import float4, load, store
from totalrisk_kernels.runtime.jit import Floats, Ints, inlined, inner, kernel, pasted
from totalrisk_kernels.runtime.threads import claim

from .scales import to_scale

_PERT_REACH = 9.0
_BLOCK = 8  # realizations that a thread claims


@inner
def _pert_series(table: Floats, z: float, series: Floats) -> None:
    """series[24] = the terms in alpha at normal score z, from table[18, 12, 24]; series[24] then holds z."""
    place = min(max(z + _PERT_REACH, 0.0), 2 * _PERT_REACH - 1e-9)
    cell, t = table[int(place)], 2 * (place - int(place)) - 1
    a = b = c = d = e = f = float4(0.0)
    term, before = 1.0, t
    for at in range(0, 12 * PERT_TERMS, PERT_TERMS):
        a, b, c = a + term * load(cell, at), b + term * load(cell, at + 4), c + term * load(cell, at + 8)
        d, e, f = d + term * load(cell, at + 12), e + term * load(cell, at + 16), f + term * load(cell, at + 20)
        term, before = 2 * t * term - before, term
    for k, total in enumerate((a, b, c, d, e, f)):
        store(series, 4 * k, total)
    series[PERT_TERMS] = z


@inlined
def _pert_quantiles(table: Floats, z: float, parameters: Floats, spare: Floats, out: Floats) -> None:
    """out[n] = each PERT's quantile at normal score z. Its bases[n / 4, 24, 4] follow parameters[5, n].

    For Beta(alpha, 6 - alpha), alpha (6 - alpha) logit(quantile) is a double Chebyshev series for each unit of z. The
    bases are the polynomials in alpha, over alpha (6 - alpha). The inverse incomplete beta function itself would cost
    more than the rest of a realization.
    """
    size = out.size
    if spare[PERT_TERMS] != z:
        _pert_series(table, z, spare)
    for n in range(0, size, 4):
        at, even, odd = 5 * size + PERT_TERMS * n, float4(0.0), float4(0.0)
        for k in range(0, PERT_TERMS, 2):
            even = even - spare[k] * load(parameters, at + 4 * k)
            odd = odd - spare[k + 1] * load(parameters, at + 4 * k + 4)
        low, high = load(parameters, n), load(parameters, size + n)
        found = min(low + (high - low) / (1.0 + elementary.exp_in_range(even + odd)), high)
        if n + 4 <= size:
            store(out, n, found)
        else:
            store(spare, PERT_TERMS + 4, found)
            for element in range(size - n):
                out[n + element] = spare[PERT_TERMS + 4 + element]


@pasted
def spare_room() -> Floats:
    """What `sample_column` keeps from one call to the next."""
    return np.full(PERT_TERMS + 8, np.nan)


@inlined
def ordinates(
    shape: int, parameters: Floats, below: float, above: float, z: float, pert: Floats, spare: Floats, out: Floats
) -> None:
    """out[n] = each ordinate's quantile at one percentile."""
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
    """Clip and straighten a sampled column as its rule's bits ask; returns 1 if clipped plus 2 if straightened."""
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
def sample_column(columns: Columns, c: int, below: float, above: float, z: float, spare: Floats, values: Floats) -> int:
    """Write column c, raw and on its scale, into one realization's values; returns what `repair` did."""
    record = columns.records[c]
    n, first = record.length, record.first
    out, block = values[record.raw : record.raw + n], elementary.shaped(columns.parameters[first:], (5, n))
    ordinates(record.family, block, below, above, z, columns.pert, spare, out)
    for i in range(n):
        out[i] = block[4, i] if block[4, i] == block[4, i] else out[i]
    repaired = repair(record.repair, out)
    if record.scaled >= 0:
        scaled = values[record.scaled :]
        if record.scale == Scale.NORMAL:
            for i in range(n):
                scaled[i] = to_scale(out[i], Scale.NORMAL)
        elif record.scale == Scale.LOG:
            for i in range(n):
                scaled[i] = to_scale(out[i], Scale.LOG)
        else:
            elementary.copy(out, scaled)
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
    """Apart from its caller, where threads would fight over the arrays' reference counts."""
    for r in range(first, end):
        elementary.copy(template, values[r])
        draw, z = -1, 0.0
        for c in range(columns.records.shape[0]):
            u = percentiles[r, columns.records[c].draw]
            if columns.records[c].draw != draw:
                draw, z = columns.records[c].draw, special.ndtri(u)
            repairs[r, c] = sample_column(columns, c, u, 1 - u, z, spare, values[r])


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
    """Fill values[R, V] from template[V] and percentiles[R, D]. repairs[R, C] receives what each column needed."""
    spare, first = spare_room(), claim(claimed, _BLOCK)
    while first < values.shape[0]:
        _sample_rows(
            first, min(first + _BLOCK, values.shape[0]), columns, template, percentiles, spare, values, repairs
        )
        first = claim(claimed, _BLOCK)
