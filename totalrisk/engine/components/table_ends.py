"""Warnings for risk that lies beyond the end of a table, where its last value is only held."""

from collections.abc import Iterator

import numpy as np

from totalrisk.lowering.components.component import Lowered
from totalrisk.lowering.functions.instructions import TableUse
from totalrisk_kernels.arrays.codes import FIRST_MODE_RISK, Op, Risk
from totalrisk_kernels.arrays.component_plan import Floats, Loss, Row, Sum

from .traces import Trace

MATERIAL = 0.01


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


def _open_ends(use: TableUse, trace: Trace) -> Iterator[tuple[str, float, np.ndarray]]:
    """The ends of a table at which holding its value is an assumption, each with the panels beyond it."""
    at, n = use.simple.at, use.simple.size
    x, y, source = trace.values[at : at + n], trace.values[at + n : at + 2 * n], trace.rows[use.source, 2]
    if y.min() < y.max():
        if use.kind == "transform" or y[0] > 0:
            yield "below its first", x[0], source < x[0]
        if use.kind != "response" or 0 < y[-1] < 1:
            yield "above its last", x[-1], source > x[-1]


def warnings(lowered: Lowered, trace: Trace, types: list[str]) -> list[str]:
    worst: dict[tuple[str, str, float], tuple[float, str]] = {}
    level = trace.rows[Row.LEVEL]
    ends = {use: list(_open_ends(use, trace)) for use in frozenset().union(*lowered.program.tables.values())}
    # Where nothing changes with the level, it cannot matter how far the hazard reaches.
    read = [
        *lowered.plan.responses,
        *lowered.plan.losses[..., Loss.FAILURE].flat,
        *lowered.background.flat,
    ]
    varies = np.ptp(trace.rows[read], (1, 2)).any()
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
        for step in lowered.plan.hazard[lowered.plan.hazard["op"] == Op.TABLE] if varies else ():
            at, n = step["at"], step["length"]
            aep = trace.values[at + n : at + 2 * n]
            for side, i, held in (("below its first", 0, 1 - aep[0]), ("above its last", n - 1, aep[-1])):
                on_end = (level[0] == level[4]) & (level[0] == trace.values[at + i])
                atom = 2 * trace.rows[Row.DENSITY, 2, on_end].sum()
                if atom > 0:
                    key = (f"component {lowered.name!r}, hazard", side, trace.values[at + i])
                    shares[key] = parts[:, on_end].sum() * min(held / atom, 1) / whole
        for key, share in shares.items():
            worst[key] = max(worst.get(key, (0.0, "")), (share, figure))
    basis = " with median inputs" if lowered.inputs.uncertain else ""
    return [
        f"{label}: {share:.0%} of {figure}{basis} lies {side} level, {at:.6g}, where the table is held. Extend it."
        for (label, side, at), (share, figure) in sorted(worst.items())
        if share >= MATERIAL
    ]
