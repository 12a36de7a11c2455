"""The risk of independent components in each realization, from their F-N curves; see arrays/curve_program.py."""

import math

import numpy as np

from totalrisk_kernels.arrays.codes import Measure
from totalrisk_kernels.arrays.component_plan import Output, Points
from totalrisk_kernels.arrays.curve_program import LANES, Extra, Program, Traced
from totalrisk_kernels.measures.curve_sums import record_curve
from totalrisk_kernels.numerics import elementary
from totalrisk_kernels.numerics.simd import float4, joined, load, store
from totalrisk_kernels.runtime.jit import Floats, Ints, borrowing, inner, summing
from totalrisk_kernels.runtime.threads import claim

_ORDINATE, _RAREST, _VAR = 0.03, 1e-8, 0.01  # the tolerances of a realization's figures
_LEVEL = 1 - 1e-9  # A curve that has fallen by less than this has not started to.
_NEARLY = 0.999  # of its last cell, at which a curve is taken to end
_BLOCKS = 4  # of LANES realizations, that a thread claims at a time


@inner
def _read(sources: Ints, traced: Traced, d: int, presence: int, first: int, lines: Floats) -> None:
    """Fill lines[G, LANES] with component d's curve in the realizations from `first`. The last stands in for later."""
    last, f = traced.chances.shape[0] - 1, traced.ordinates
    for half in range(0, LANES, 4):
        r, s, t, u = (
            min(first + half, last),
            min(first + half + 1, last),
            min(first + half + 2, last),
            min(first + half + 3, last),
        )
        chance, start, stride = traced.chances[:, d, presence], traced.offsets[d], traced.strides[d]
        level = joined(chance[r], chance[s], chance[t], chance[u])
        r, s, t, u = start + stride * r, start + stride * s, start + stride * t, start + stride * u
        store(lines, half, level)
        for g in range(1, sources.size - 1):
            at = sources[np.uint64(g)]
            own = joined(f[np.uint64(r + at)], f[np.uint64(s + at)], f[np.uint64(t + at)], f[np.uint64(u + at)])
            level = min(level, own)
            store(lines, LANES * g + half, level)
        store(lines, LANES * (sources.size - 1) + half, 0.0)


@inner
def _combine(starts: Ints, operands: np.ndarray, weights: Floats, lines: Floats, first: int) -> None:
    """Sum the terms of each of G lines from `first`, whose terms start at starts[G + 1]. The curve never rises."""
    low = high = float4(0.0)
    for g in range(starts.size - 2, -1, -1):
        left = right = float4(0.0)
        for k in range(np.uint64(starts[g]), np.uint64(starts[g + 1])):
            a, b = LANES * int(operands[k, 0]), LANES * int(operands[k, 1])
            c, d = LANES * int(operands[k, 2]), LANES * int(operands[k, 3])
            p, q, r, s = weights[k, 0], weights[k, 1], weights[k, 2], weights[k, 3]
            left = left + (p * load(lines, a) + q * load(lines, b)) * (r * load(lines, c) + s * load(lines, d))
            a, b, c, d = a + 4, b + 4, c + 4, d + 4
            right = right + (p * load(lines, a) + q * load(lines, b)) * (r * load(lines, c) + s * load(lines, d))
        low, high = max(low, left), max(high, right)
        store(lines, LANES * (first + g), low)
        store(lines, LANES * (first + g) + 4, high)


@inner
def _first_at_most(lines: Floats, lane: int, level: float) -> int:
    """The first point from 1 at which a lane of the curve lines[G, LANES] is no more than `level`, which is not < 0."""
    low, high = 1, lines.shape[0] - 1
    while low < high:
        middle = (low + high) >> 1
        above = lines[middle, lane] > level
        low, high = middle + 1 if above else low, high if above else middle
    return low


@summing
def _area(f: Floats, n: Floats, widths: Floats, origin: float) -> float:
    """E[loss - origin] over the cells between the ordinates f[G], at the losses n[G]."""
    total = 0.0
    for g in range(f.size - 1):
        total += (f[g] - f[g + 1]) * (n[g] + 0.5 * widths[g] - origin)
    return total


@summing
def _scatter(f: Floats, n: Floats, widths: Floats, mean: float) -> tuple[float, float]:
    """The parts of E[(loss - mean)^2] between the cells of `_area`, and within them."""
    between = within = 0.0
    for g in range(f.size - 1):
        mass, offset = f[g] - f[g + 1], n[g] + 0.5 * widths[g] - mean
        between += mass * offset * offset
        within += mass * widths[g] * widths[g]
    return between, within / 12


@inner
def _peak(f: Floats, powers: Floats) -> float:
    """The greatest F N^slope of a curve f[G], given powers[G] of its losses. A lone steep cell is a step halfway."""
    peak = before = 0.0
    for g in range(f.size - 1):
        fall, after = f[g] - f[g + 1], f[g + 1] - f[min(g + 2, f.size - 1)]
        steps = fall > 2 * (before + after)
        peak, before = max(peak, f[g] * (0.5 * (powers[g] + powers[g + 1]) if steps else powers[g])), fall
    return peak


@inner
def _hidden_step(lines: Floats, lane: int, widths: Floats, at: int) -> float:
    """The probability in the four cells around point `at` that the slopes of the two on either side do not explain.

    A step that differs between realizations is such a probability, and its place within those cells is not known. The
    curve is a lane of lines[G, LANES].
    """
    near = width = outer = 0.0
    for step in (-1, 1):
        g, seen = at - (step < 0), 0
        while seen < 4 and 0 < g < widths.size - 1:
            if widths[g] > 0:
                fall, seen = lines[g, lane] - lines[g + 1, lane], seen + 1
                if seen <= 2:
                    near, width = near + fall, width + widths[g]
                else:
                    outer = max(outer, fall / widths[g])
            g += step
    return max(near - outer * width, 0.0)


@inner
def _in_doubt(program: Program, series: int, lines: Floats, lane: int, n: Floats, widths: Floats, at: int) -> bool:
    """Whether a hidden step lies at the threshold, or in a wide cell of var. That follows point `at`, if above 0."""
    past = program.thresholds[series]
    step = _hidden_step(lines, lane, widths, past) if past > 1 else 0.0
    if step > _ORDINATE * max(lines[past, lane], _RAREST):
        return True
    wide = at > 0 and widths[at] > _VAR * n[at]
    return bool(wide and _hidden_step(lines, lane, widths, at) > 0.5 * (lines[at, lane] - lines[at + 1, lane]))


@inner
def _measure(program: Program, f: Floats, n: Floats, widths: Floats, at: int, out: Floats) -> float:
    """Set the moments and tail measures in out[MEASURES] from a curve f[G] that is level before it and ends at 0.

    `at` is its last point above `program.limit`, if any is. Returns the variance within its cells.
    """
    within = 0.0
    if program.moments:
        mean = _area(f, n, widths, 0.0)
        between, within = _scatter(f, n, widths, mean)
        rest = 1 - f[0] if f[0] < 1 - 1e-12 else 0.0
        out[Measure.MEAN], out[Measure.STD] = mean, math.sqrt(between + within + rest * mean * mean)
    if at >= 0:
        left = min(max((program.alpha - f[at + 1]) / (f[at] - f[at + 1]), 0.0), 1.0)  # of the cell, past the value
        var = n[at] + (1 - left) * widths[at]
        excess = 0.5 * left * left * widths[at] * (f[at] - f[at + 1])
        excess += _area(f[at + 1 :], n[at + 1 :], widths[at + 1 :], var)
        out[Measure.VAR], out[Measure.CVAR] = var, var + excess / program.alpha
    return within


@borrowing
def combine_curves_on_thread(
    thread: int,
    threads: int,
    program: Program,
    traced: Traced,
    points: Points,
    room: Floats,
    claimed: Ints,
    extras: Floats,
    out: Output,
) -> None:
    """Combine the components' F-N curves into the system's, and measure those, in what this thread claims.

    It claims a few blocks of LANES realizations of one risk at a time, so that the risk's terms stay in its cache. No
    lane affects another.

    Parameters
    ----------
    thread, threads : int
        This thread's number, which selects its part of `room` and `points`, and how many there are.
    program, traced : Program, Traced
        The S risks, and the components' curves in R realizations.
    points : Points
        With a series for each risk, whose grid is that of the risk's own curve without its first point. Each curve is
        added to this thread's sums, if there are any.
    room : ndarray(float, shape=(L, any))
        Scratch, of LANES + 2 numbers for each line of the longest risk.
    claimed : ndarray(int, shape=(1,))
        The threads' shared count of claims. Must be zero at first.
    extras : ndarray(float, shape=(R, S, 3))
        Receives the figures of `Extra`, where they are wanted.
    out : Output
        Receives curves (R, S, B) and measures (R, S, MEASURES), which must be zero at first. The probability is not
        set, nor is cvar where var is 0, nor the mean and std without `program.moments`.
    """
    count, size = traced.chances.shape[0], LANES * _BLOCKS
    claims, held = (count + size - 1) // size, -1
    while True:
        series, claimed_block = divmod(claim(claimed, 1), claims)
        if series >= program.thresholds.size:
            return
        curves = program.curves[program.series[series] : program.series[series + 1]]
        base, first, end = curves[0].first, curves[-1].first, curves[-1].end
        lines, spare = elementary.shaped(room[thread], (end - base, LANES)), room[thread, LANES * (end - base) :]
        own, f, powers = lines[first - base :], spare[: end - first], spare[end - first :]
        n, widths = program.losses[first:end], program.widths[first:end]
        for g in range(n.size if program.judged[series] and held != series else 0):
            powers[g] = n[g] ** program.slope
        held = series
        for start in range(claimed_block * size, min((claimed_block + 1) * size, count), LANES):
            for c in range(curves.size):
                low, top = curves[c].first, curves[c].end
                if curves[c].member >= 0:
                    _read(
                        program.sources[low:top],
                        traced,
                        curves[c].member,
                        curves[c].presence,
                        start,
                        lines[low - base :],
                    )
                else:
                    _combine(program.starts[low : top + 1], program.operands, program.weights, lines, low - base)
            for r in range(start, min(start + LANES, count)):
                lane, measures = r - start, out.measures[r, series]
                top = _first_at_most(own, lane, 0.0)
                low = max(_first_at_most(own, lane, own[1, lane] * _LEVEL) - 1, 1)
                for g in range(np.uint64(low), np.uint64(top + 1)):
                    f[g] = own[g, lane]
                f[low] = own[1, lane]
                most = n[top - 1] + _NEARLY * widths[top - 1]
                record_curve(points, thread, series, f[1:], low - 1, top - 1, n[low], most, out.curves[r, series])
                measures[Measure.THRESHOLD_PROBABILITY] = min(own[program.thresholds[series], lane], 1.0)
                at = _first_at_most(own, lane, program.limit) - 1
                extras[r, series, Extra.DOUBT] = _in_doubt(program, series, own, lane, n, widths, at)
                at = max(at - low, 0) if at else -1
                within = _measure(program, f[low : top + 1], n[low:], widths[low:], at, measures)
                extras[r, series, Extra.WITHIN] = within
                if program.judged[series]:
                    extras[r, series, Extra.PEAK] = _peak(f[low : top + 1], powers[low:])
