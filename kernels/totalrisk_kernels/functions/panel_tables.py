"""A table read at every node of a mesh, several panels at a time. `interpolation` defines the reading and the layout.

Panels end at knots, so one segment serves all of a panel's nodes. That makes these several times faster than reading
each level by itself. They use a slope where `interpolation` uses a share of the segment, so the last bits differ.

Arrays must be contiguous, and the number of panels P a multiple of four, which is not checked.
"""

import math

import numpy as np

from totalrisk_kernels.arrays.codes import Scale
from totalrisk_kernels.arrays.component_plan import TINY, Panel
from totalrisk_kernels.numerics import elementary
from totalrisk_kernels.numerics.doubles import STRIDE, doubles, get, put
from totalrisk_kernels.numerics.elementary import flat
from totalrisk_kernels.numerics.rounding import SAME, lowered, raised
from totalrisk_kernels.numerics.simd import count_below, if_below, leading_within, load, store
from totalrisk_kernels.runtime.jit import Floats, inner

from .interpolation import last_knot_at_or_below, segment
from .roughness import STEEP, mark_near, mark_steep

_LOG_STEEP = math.log(STEEP) / 2  # across half a panel


@inner
def find_segments(table: Floats, n: int, source: Floats, panels: Floats) -> None:
    """Give each panel the line of the table's segment that its middle node is in.

    Panels end at knots, so one line serves all five nodes, and a step at a knot stays sharp.

    Parameters
    ----------
    table : ndarray(float, ndim=1)
        Starts with the table's 4 n numbers: x, y, and both on their scales.
    n : int
        Number of knots.
    source : ndarray(float, shape=(5, P))
        The table's argument at each node, not on its scale. It is quickest if it never falls from panel to panel.
    panels : ndarray(float, shape=(PANEL_LINES, P))
        Panel.ORIGIN, BASE and SLOPE are overwritten, as `interpolation.segment` gives them.
    """
    middle, origins, bases, slopes = source[2], panels[Panel.ORIGIN], panels[Panel.BASE], panels[Panel.SLOPE]
    falls, later = False, middle[1:]
    for k in range(later.size):
        falls |= later[k] < middle[k]
    i, k = -1, 0
    if not falls:  # Then the segments come in order, and several panels are done at a time.
        first, held, level = segment(table, n, -1)
        ahead = table[0]
        for k in range(0, middle.size, STRIDE):
            x, here, bottom, rise = get(middle, 0, k), doubles(first), doubles(held), doubles(level)
            while ahead <= middle[np.uint64(min(k + STRIDE, middle.size) - 1)] and i < n - 1:
                i += 1
                first, held, level = segment(table, n, i)
                here, bottom = if_below(x, ahead, here, first), if_below(x, ahead, bottom, held)
                rise, ahead = if_below(x, ahead, rise, level), table[np.uint64(i + 1)] if i < n - 1 else math.inf
            put(origins, 0, k, here)
            put(bases, 0, k, bottom)
            put(slopes, 0, k, rise)
        return
    while k < middle.size:
        following = i < n - 2 and table[i + 1] <= middle[k] < table[i + 2]
        i = i + 1 if following else last_knot_at_or_below(table, n, middle[k])
        start, end = table[i] if i >= 0 else -math.inf, table[i + 1] if i < n - 1 else math.inf
        origin, base, slope = segment(table, n, i)
        while True:
            at = np.uint64(k)
            origins[at], bases[at], slopes[at] = origin, base, slope
            k += 1
            if k == middle.size or not start <= middle[np.uint64(k)] < end:
                break


@inner
def follow_segments(table: Floats, n: int, source: Floats, panels: Floats, logs: bool, out: Floats) -> None:
    """Evaluate each panel's line at its five nodes.

    Computes base + slope (source - origin), clipped to the range of the table's ordinates on their scale.

    Parameters
    ----------
    table : ndarray(float, ndim=1)
        Starts with the table's 4 n numbers: x, y, and both on their scales.
    n : int
        Number of knots.
    source : ndarray(float, shape=(5, P))
        The table's argument at each node, already on its scale.
    panels : ndarray(float, shape=(PANEL_LINES, P))
        Holds the lines from `find_segments`.
    logs : bool
        Whether to take the exponential of the result. If False, the result stays on the ordinates' scale.
    out : ndarray(float, shape=(5, P))
        Overwritten with the result.
    """
    floor = ceiling = table[3 * n]
    for i in range(3 * n, 4 * n):
        floor, ceiling = min(floor, table[i]), max(ceiling, table[i])
    size = out.shape[1]
    for k in range(0, size, STRIDE):
        origin, base, slope = (
            get(panels, Panel.ORIGIN, k),
            get(panels, Panel.BASE, k),
            get(panels, Panel.SLOPE, k),
        )
        if logs:
            for j in range(5):
                put(
                    out,
                    j,
                    k,
                    elementary.exp_in_range(min(max(base + slope * (get(source, j, k) - origin), floor), ceiling)),
                )
        else:
            for j in range(5):
                put(out, j, k, min(max(base + slope * (get(source, j, k) - origin), floor), ceiling))


@inner
def _hold_at_knots(table: Floats, n: int, source: Floats, out: Floats) -> None:
    """Set out[5, P] to the entered ordinate in each panel where source[5, P] is constant, within rounding of a knot."""
    size, level, i = out.shape[1], math.nan, -1
    for first in range(0, size, STRIDE):
        if count_below(0.0, abs(get(source, 4, first) - get(source, 0, first))) == STRIDE:
            continue
        for k in range(np.uint64(first), np.uint64(min(first + STRIDE, size))):
            if source[0, k] == source[4, k]:
                if source[2, k] != level:
                    level = source[2, k]
                    i = last_knot_at_or_below(table, n, raised(level))
                if i >= 0 and table[i] >= lowered(level):
                    out[0, k] = out[1, k] = out[2, k] = out[3, k] = out[4, k] = table[n + i]


@inner
def interpolate(
    table: Floats, n: int, x_scale: int, y_scale: int, source: Floats, out: Floats, scratch: Floats, panels: Floats
) -> None:
    """Interpolate a table at every node of a mesh: linearly on the table's scales, with the end values held.

    Where the table is level, or a whole panel stands at a knot, it gives back exactly what was entered.

    Parameters
    ----------
    table : ndarray(float, ndim=1)
        Starts with the table's 4 n numbers: x, y, and both on their scales.
    n : int
        Number of knots.
    x_scale, y_scale : int
        The `Scale` of each axis. That of x must be LINEAR or LOG.
    source : ndarray(float, shape=(5, P))
        The table's argument at each node. It must not pass a knot inside a panel.
    out : ndarray(float, shape=(5, P))
        Overwritten with the table's values.
    scratch : ndarray(float, shape=(5, P))
        Scratch.
    panels : ndarray(float, shape=(PANEL_LINES, P))
        Panel.ORIGIN, BASE and SLOPE are overwritten. ROUGH is set to 1 where a scale makes the result steep, and near 0
        on a log scale of x.
    """
    scaled = source
    find_segments(table, n, source, panels)
    if x_scale == Scale.LOG:
        mark_near(source, 0.0, panels)
        elementary.log_all(flat(source), flat(scratch))
        scaled = scratch
    follow_segments(table, n, scaled, panels, y_scale == Scale.LOG, out)
    if y_scale == Scale.LINEAR and x_scale == Scale.LINEAR:
        _hold_at_knots(table, n, source, out)
        return
    if y_scale == Scale.NORMAL:
        elementary.ndtr_all(flat(out))
    if y_scale != Scale.LINEAR:
        mark_steep(out, y_scale == Scale.NORMAL, panels)
    # Where the table is level, it gives back exactly what was entered: 0 stays 0.
    i, origin, size = 0, math.nan, out.shape[1]
    for four in range(0, size, 4):
        sloping = count_below(0.0, abs(load(panels, Panel.SLOPE * size + four))) == 4
        for k in range(np.uint64(four), np.uint64(four if sloping else four + 4)):
            if panels[Panel.SLOPE, k] == 0:
                if (
                    panels[Panel.ORIGIN, k] != origin
                    or (i > 0 and source[2, k] <= table[i])
                    or panels[Panel.BASE, k] != table[3 * n + i]
                ):
                    i, origin = max(last_knot_at_or_below(table, n, source[2, k]), 0), panels[Panel.ORIGIN, k]
                out[0, k] = out[1, k] = out[2, k] = out[3, k] = out[4, k] = table[n + i]
    _hold_at_knots(table, n, source, out)


@inner
def _from_logs(top: float, node: float, out: Floats, rough: Floats) -> None:
    """Finish `follow_levels` on a log scale: fill out[5, P] with the exponential of a straight line in each panel.

    On entry, out[0] holds the line's start, out[4] half its rise, and out[1] the exact value or NaN. The results are at
    most `top`. rough[P] is set to 1 where they change more than STEEP-fold across a panel.
    """
    size = out.shape[1]
    for k in range(0, size, STRIDE):
        exact = get(out, 1, k)
        put(out, 0, k, if_below(exact, math.inf, exact, min(elementary.exp_in_range(get(out, 0, k)), top)))
    for k in range(0, size, STRIDE):
        start, half = get(out, 0, k), get(out, 4, k)
        if count_below(elementary.NEAR_ZERO, abs(half)):
            wide, up = elementary.exp_in_range(half), elementary.exp_in_range(node * half)
            down = 1.0 / up
            put(rough, 0, k, if_below(_LOG_STEEP, abs(half), 1.0, get(rough, 0, k)))
        else:
            wide, (up, down) = elementary.exp_both_ways(half)[0], elementary.exp_both_ways(node * half)
        middle = start * wide
        put(out, 1, k, min(middle * down, top))
        put(out, 2, k, min(middle, top))
        put(out, 3, k, min(middle * up, top))
        put(out, 4, k, min(middle * wide, top))


@inner
def rises_straight(row: Floats) -> bool:
    """Whether a row[5, P] is a straight line in every panel, but for rounding, and never falls from one to the next."""
    size, worst = row.shape[1], doubles(0.0)
    for k in range(0, size, STRIDE):
        a, c, e = get(row, 0, k), get(row, 2, k), get(row, 4, k)
        worst = max(worst, max(abs(a + e - 2.0 * c) - 1e-15 * (abs(a) + abs(e)), a - e))
    middle, falls = row[2], 0
    for k in range(1, size):
        falls += not middle[np.uint64(k)] >= middle[np.uint64(k - 1)]
    return not falls and not count_below(0.0, worst)


@inner
def follow_levels(
    table: Floats, n: int, logs: bool, inside: bool, levels: Floats, node: float, out: Floats, rough: Floats
) -> None:
    """Interpolate a table at every node of a mesh, for levels that rise straight: a faster case of `interpolate`.

    The table's x must be on a linear scale. The line is then evaluated only at each panel's two ends, which settle its
    other nodes.

    Parameters
    ----------
    table : ndarray(float, ndim=1)
        Starts with the table's 4 n numbers: x, y, and both on their scales.
    n : int
        Number of knots.
    logs : bool
        Whether the ordinates are on a log scale. Otherwise theirs must be linear.
    inside : bool
        Whether the three inner nodes are wanted. With `logs` they always are.
    levels : ndarray(float, shape=(5, P))
        The levels at s = -1, -node, 0, node and 1 of panels in ascending order, which end at every knot.
    node : float
        The place of the inner nodes, rule[Rule.NODES, 3].
    out : ndarray(float, shape=(5, P))
        Overwritten with the table's values.
    rough : ndarray(float, shape=(P,))
        The panels' line Panel.ROUGH. With `logs`, it is set to 1 where the values are steep.
    """
    floor = ceiling = table[3 * n]
    top, size = max(table[n], TINY), levels.shape[1]
    for i in range(n):
        floor, ceiling, top = min(floor, table[3 * n + i]), max(ceiling, table[3 * n + i]), max(top, table[n + i])
    middle, i, ahead = levels[2], -1, lowered(table[0])
    first, held, rise, entered = doubles(table[0]), doubles(table[3 * n]), doubles(0.0), doubles(table[n])
    for k in range(0, size, STRIDE):
        origin, base, slope, exact = first, held, rise, entered
        while ahead <= middle[np.uint64(min(k + STRIDE, middle.size) - 1)] and i < n - 1:
            x, i = get(middle, 0, k), i + 1
            line = segment(table, n, i)
            first, held, rise, entered = (
                doubles(line[0]),
                doubles(line[1]),
                doubles(line[2]),
                doubles(table[np.uint64(n + i)]),
            )
            origin, base = if_below(x, ahead, origin, first), if_below(x, ahead, base, held)
            slope, exact = if_below(x, ahead, slope, rise), if_below(x, ahead, exact, entered)
            ahead = lowered(table[np.uint64(i + 1)]) if i < n - 1 else math.inf
        reach = get(levels, 4, k) - origin
        slope = if_below(SAME * abs(origin), reach, slope, 0.0)  # A level within rounding of a knot is at it.
        start = min(max(base + slope * (get(levels, 0, k) - origin), floor), ceiling)
        end = min(max(base + slope * reach, floor), ceiling)
        half = 0.5 * (end - start)
        put(out, 0, k, start)
        if logs:  # Where the table is level, or read at a knot, it gives back exactly what was entered: 0 stays 0.
            put(out, 1, k, if_below(0.0, abs(slope * reach), math.nan, exact))
            put(out, 4, k, half)
        else:
            put(out, 4, k, end)
            if inside:
                put(out, 1, k, start + (1 - node) * half)
                put(out, 2, k, start + half)
                put(out, 3, k, start + (1 + node) * half)
    if logs:
        _from_logs(top, node, out, rough)


@inner
def read_points(table: Floats, n: int, x_scale: int, y_scale: int, x: Floats, out: Floats, scratch: Floats) -> None:
    """Interpolate a table as `interpolate` does, but at any points, which need not form panels.

    Four results are written at a time, and those that belong to another segment are written again. So it is quickest
    when x mostly rises.

    Parameters
    ----------
    table : ndarray(float, ndim=1)
        Starts with the table's 4 n numbers: x, y, and both on their scales.
    n : int
        Number of knots.
    x_scale, y_scale : int
        The `Scale` of each axis. That of x must be LINEAR or LOG.
    x : ndarray(float, shape=(N,))
        The points. N must be a multiple of four.
    out : ndarray(float, shape=(N,))
        Overwritten with the table's values. Must not overlap x.
    scratch : ndarray(float, shape=(2, N))
        Scratch.
    """
    scaled, entered, size, plain = x, scratch[1], x.size, x_scale == Scale.LINEAR and y_scale == Scale.LINEAR
    if x_scale == Scale.LOG:
        elementary.log_all(x, scratch[0])
        scaled = scratch[0]
    i, k = -1, 0
    while k < size:
        level = x[np.uint64(k)]
        following = i < n - 2 and table[i + 1] <= raised(level) < table[i + 2]
        i = i + 1 if following else last_knot_at_or_below(table, n, raised(level))
        start, end = lowered(table[i]) if i >= 0 else -math.inf, lowered(table[i + 1]) if i < n - 1 else math.inf
        origin, base, slope = segment(table, n, i)
        if slope:  # A level within rounding of the knot is at it.
            past = raised(table[i]) + 1e-300
            start, end, slope = (start, min(end, past), 0.0) if level < past else (past, end, slope)
        top, exact = table[3 * n + min(i + 1, n - 1)], table[n + max(i, 0)]
        low, high, exact_to = min(base, top), max(base, top), -math.inf if slope else math.inf
        begun = k
        while k + 4 <= size:
            some = load(x, k)
            store(out, k, min(max(base + slope * (load(scaled, k) - origin), low), high))
            if not plain:
                store(entered, k, if_below(exact_to, some, math.nan, exact))
            # A branch, so that the next four need not wait for this count.
            if count_below(if_below(some, start, math.inf, some), end) < 4:
                k += leading_within(start, some, end)
                break
            k += 4
        if k == begun:
            out[k] = min(max(base + slope * (scaled[k] - origin), low), high)
            entered[k] = math.nan if exact_to < level else exact
            k += 1
    if y_scale == Scale.NORMAL:
        elementary.ndtr_all(out)
    for k in range(0, 0 if plain else size, 4):
        found, given = elementary.exp_in_range(load(out, k)) if y_scale == Scale.LOG else load(out, k), load(entered, k)
        store(out, k, if_below(given, math.inf, given, found))
