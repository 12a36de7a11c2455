"""Warnings for risk that lies beyond the end of a table, where it is only held or is continued too far."""

from collections.abc import Callable, Iterator

import numpy as np

from totalrisk.lowering.components.component import Lowered
from totalrisk.lowering.functions.instructions import TableUse
from totalrisk.lowering.inputs.entered import Table, remedy
from totalrisk_kernels.arrays.codes import FIRST_MODE_RISK, Op, Risk
from totalrisk_kernels.arrays.component_plan import Continuation, Floats, Loss, Row, Sum
from totalrisk_kernels.arrays.secondary_plan import Varies
from totalrisk_kernels.functions.scales import off_scale, on_scale

from .traces import Trace

MATERIAL = 0.01

_FAR_OUT = 1e6  # times the greatest entered value of a table


def _risks(lowered: Lowered, trace: Trace, types: list[str]) -> Iterator[tuple[str, Floats, list[frozenset[TableUse]]]]:
    """Each figure's name, its parts [owners, P] by panel, and the tables that each owner's part depends on."""
    layout, tables = lowered.plan, lowered.program.tables
    per_type = FIRST_MODE_RISK + 2 * len(lowered.modes)

    def part(risk: int, line: int) -> Floats:
        span = slice(layout.risks[risk]["first_outcome"], layout.risks[risk]["end_outcome"])
        return np.asarray(layout.weights[span] @ trace.sums[span, line])

    modes = range(FIRST_MODE_RISK, per_type, 2)
    responses = [tables[row] for row in layout.responses]
    if responses:
        yield "the failure probability", np.array([part(m, Sum.MASS) for m in modes]), responses
    for t, kind in enumerate(types):
        if responses:
            rows = layout.losses[t, :, :, Loss.FAILURE].T
            uses = [
                responses[m].union(*map(tables.__getitem__, own))
                for m, own in zip(layout.breaches["mode"], rows, strict=True)
            ]
            first = layout.risks[t * per_type + FIRST_MODE_RISK]["first_outcome"]
            moments = trace.sums[first : first + rows.size, Sum.MOMENT].reshape(*rows.shape, -1)
            yield f"the mean {kind} from failure", layout.scenarios @ moments, uses
        uses = [frozenset().union(*map(tables.__getitem__, lowered.background[t]))]
        yield (
            f"the mean background {kind}",
            part(t * per_type + Risk.BACKGROUND, Sum.MOMENT)[None],
            uses,
        )


def _far_out(
    table: Table, how: Continuation, values: Floats, source: Floats
) -> Iterator[tuple[str, float, np.ndarray]]:
    """The levels past which a continued table is _FAR_OUT, each with the panels beyond it."""
    _, y, t, s = values[table.at :][: 4 * table.sizes[0]].reshape(4, -1)
    limit = _FAR_OUT * np.abs(y[how.below : y.size - how.above]).max()
    for side, end, far in (("far below", how.below, 0), ("far above", -1 - how.above, -1)):
        if table.kind != "response" and abs(y[far]) > limit:
            share = (on_scale(np.sign(y[[far]]) * limit, how.y_scale)[0] - s[end]) / (s[far] - s[end])
            level = float(off_scale(t[end] + share * (t[far] - t[end]), how.x_scale))
            yield side, level, source > level if far else source < level


def _open_ends(use: TableUse, table: Table | None, trace: Trace) -> Iterator[tuple[str, float, np.ndarray]]:
    """The ends of a table at which holding its value is an assumption, each with the panels beyond it."""
    at, n = use.simple.at, use.simple.size
    x, y, source = trace.values[at : at + n], trace.values[at + n : at + 2 * n], trace.rows[use.source, 2]
    if table and table.continuation:
        yield from _far_out(table, table.continuation, trace.values, source)
    if y.min() < y.max():
        if (use.kind == "transform" or y[0] > 0) and not (table and table.is_continued(False)):
            yield "below its first", x[0], source < x[0]
        if (use.kind != "response" or 0 < y[-1] < 1) and not (table and table.is_continued(True)):
            yield "above its last", x[-1], source > x[-1]


def _place(side: str, level: float, table: Table | None) -> str:
    if side.startswith("far"):
        return (
            f"{side[4:]} {level:.6g}, where `extrapolate` takes the table past a million times its greatest value, so "
            "the figure may have no finite limit. Add rows that level it off."
        )
    side += "" if side.endswith("`") else " level"
    return f"{side}, {level:.6g}, where the table is held. {remedy(table, side.startswith('above'))}"


def _open_edges(use: TableUse, secondary: int, trace: Trace) -> Iterator[tuple[str, float, np.ndarray]]:
    """As `_open_ends`, for a surface. `secondary` is the row of y."""
    own, n, m = trace.values[use.simple.at :], use.simple.size, use.simple.family
    z = own[2 * (n + m) :][: n * m].reshape(n, m)
    for word, levels, rows, source in (("`x`", own[:n], z, use.source), ("`y`", own[2 * n :][:m], z.T, secondary)):
        if np.ptp(rows, 0).any():
            if use.kind == "transform" or rows[0].any():
                yield f"below its first {word}", levels[0], trace.rows[source, 2] < levels[0]
            if use.kind != "response" or (rows[-1] % 1).any():
                yield f"above its last {word}", levels[-1], trace.rows[source, 2] > levels[-1]


def _reading(lowered: Lowered, trace: Trace, axis: int) -> Callable[[frozenset[TableUse]], bool]:
    """Whether a part of a figure, given its tables, can change along an axis. If not, the hazard's ends are moot."""
    plan = lowered.plan
    if lowered.secondary is None:
        read = [*plan.responses, *plan.losses[..., Loss.FAILURE].flat, *lowered.background.flat]
        varies = bool(np.ptp(trace.rows[read], (1, 2)).any())
        return lambda _: varies
    along = lowered.secondary.varies(plan) & axis
    capacities = along[plan.code[plan.code["op"] == Op.DISTRIBUTION]["source"]].any()

    def changes(use: TableUse) -> bool:
        if use.simple.op == Op.SURFACE:
            return bool(along[use.source] or axis == Varies.SECONDARY)
        return bool(along[use.source] and np.ptp(trace.values[use.simple.at + use.simple.size :][: use.simple.size]))

    return lambda uses: bool(capacities or any(map(changes, uses)))


def _shares(
    lowered: Lowered, trace: Trace, types: list[str], axis: int
) -> Iterator[tuple[tuple[str, str, float], float, str, Table | None]]:
    """Each end along one hazard, as (label, side, level), with the share of a figure beyond it, and its table."""
    second, hazard, name, level = lowered.secondary, lowered.plan.hazard, "hazard", trace.rows[Row.LEVEL]
    if second and axis == Varies.SECONDARY:
        hazard, name, level = second.hazard, "secondary hazard", trace.rows[second.row]
    used = frozenset[TableUse]().union(*lowered.program.tables.values())
    tables = {use: lowered.inputs.tables.get(use.simple.at) for use in sorted(used, key=lambda use: use.simple.at)}
    ends = {
        use: list(_open_edges(use, second.row, trace) if second and use.simple.family else _open_ends(use, own, trace))
        for use, own in tables.items()
    }
    named, reads = {use.label: table for use, table in tables.items()}, _reading(lowered, trace, axis)
    for figure, parts, uses in _risks(lowered, trace, types):
        if (whole := parts.sum()) <= 0:
            continue
        shares: dict[tuple[str, str, float], float] = {}
        for part, some in zip(parts, uses, strict=True):
            beyond: dict[tuple[str, str, float], np.ndarray] = {}
            for use in some:
                for side, at, panels in ends[use]:
                    beyond[use.label, side, at] = panels | beyond.get((use.label, side, at), False)
            for key, panels in beyond.items():
                shares[key] = shares.get(key, 0) + part[panels].sum() / whole
        changing = parts[[reads(some) for some in uses]]
        for at, n in hazard[hazard["op"] == Op.TABLE][["at", "length"]].tolist():
            aep = trace.values[at + n : at + 2 * n]
            for side, i, held in (("below its first", 0, 1 - aep[0]), ("above its last", n - 1, aep[-1])):
                on_end = (level[0] == level[4]) & (level[0] == trace.values[at + i])
                atom = 2 * trace.rows[Row.DENSITY, 2, on_end].sum()
                if atom > 0:
                    key = (f"component {lowered.name!r}, {name}", side, trace.values[at + i])
                    named[key[0]] = lowered.inputs.tables.get(at)
                    shares[key] = changing[:, on_end].sum() * min(held / atom, 1) / whole
        yield from ((key, share, figure, named[key[0]]) for key, share in shares.items())


def warnings(lowered: Lowered, trace: Trace, types: list[str], realization: int | None = None) -> list[str]:
    """The warnings for the central inputs; or for one realization, only those of tables that are continued too far."""
    worst: dict[tuple[str, str, float], tuple[float, str]] = {}
    named: dict[str, Table | None] = {}
    for axis, along in ((Varies.PRIMARY, trace), (Varies.SECONDARY, trace.across)):
        for key, share, figure, table in _shares(lowered, along, types, axis) if along else ():
            worst[key], named[key[0]] = max(worst.get(key, (0.0, "")), (share, figure)), table
    basis = " with median inputs" if lowered.inputs.uncertain else ""
    basis = basis if realization is None else f" in realization {realization}"
    return [
        f"{label}: {share:.0%} of {figure}{basis} lies {_place(side, at, named[label])}"
        for (label, side, at), (share, figure) in sorted(worst.items())
        if share >= MATERIAL and (realization is None or side.startswith("far"))
    ]
