"""Tables in two variables, placed in the values."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from totalrisk.lowering.inputs.entered import Table
from totalrisk.lowering.inputs.values import SCALES, Inputs
from totalrisk.model.core.names import DrawName
from totalrisk_kernels.arrays.codes import Op, Repair, Scale
from totalrisk_kernels.arrays.component_plan import Floats
from totalrisk_kernels.arrays.records import Records
from totalrisk_kernels.arrays.secondary_plan import SURFACE
from totalrisk_kernels.functions.scales import on_scale

from .simple_functions import SimpleFunction


def add_surface(
    inputs: Inputs, surface: Any, z: Sequence[Any], z_scale: str, repair: int, name: DrawName, label: str, kind: str
) -> Table:
    """Add a surface with the rows z to the values, as Op.SURFACE lays it out. Its uncertain rows share one draw."""
    n, m = len(surface.x), len(surface.y)
    scales = tuple(SCALES[scale] for scale in (surface.x_scale, surface.y_scale, z_scale))
    rows = [inputs.central(row, m, repair, label) for row in z]
    axes = zip(map(np.array, (surface.x, surface.y, [values for values, _ in rows])), scales, strict=True)
    at = inputs.add(*(line for axis, scale in axes for line in (axis, on_scale(axis, scale))))
    for i, (_, uncertain) in enumerate(rows):
        if uncertain and not inputs.mean:
            raw = at + 2 * (n + m) + i * m
            inputs.sample(uncertain, name, label, raw, raw + n * m, scales[2], repair)
    inputs.tables[at] = Table(label, kind, at, (n, m), scales)
    return inputs.tables[at]


def bivariate(inputs: Inputs, function: Any, name: DrawName, label: str) -> SimpleFunction:
    """A transform, response or consequence that reads its component's secondary hazard."""
    (z, scale), kind = function._ordinates(), function._kind
    repair = (
        Repair.CLIP_PROBABILITY if kind == "response" else Repair.CLIP_LOSS * (kind != "transform" or scale == "log")
    )
    table = add_surface(inputs, function, z, scale, repair, name, label, kind)
    return SimpleFunction(Op.SURFACE, table.at, table.sizes[0], table.scales[0], table.scales[2], table.sizes[1])


def y_scales(inputs: Inputs, code: Records) -> dict[int, int]:
    """The scale of y of each surface in some instructions, by the row that it writes."""
    return {row: inputs.tables[at].scales[1] for row, at in code[code["op"] == Op.SURFACE][["target", "at"]].tolist()}


def as_tables(code: Records, scales: dict[int, int], width: int) -> tuple[Records, Records, int]:
    """Replace each surface in some instructions by a table that is cut from it, after `width` values.

    Returns the instructions, the surfaces to cut, and the width with those tables.
    """
    code, surfaces = code.copy(), dict[int, tuple[int, ...]]()
    for step in code:
        if step["op"] == Op.SURFACE:
            if (at := int(step["at"])) not in surfaces:
                y_scale = scales.get(int(step["target"]), Scale.LINEAR)
                surfaces[at] = at, step["length"], step["family"], y_scale, step["y_scale"], width
                width += 4 * int(step["length"])
            step["op"], step["at"], step["family"] = Op.TABLE, surfaces[at][-1], 0
    return code, np.array(list(surfaces.values()), SURFACE), width


def evaluate_at(
    code: Records, scales: dict[int, int], rows: int, wanted: int, values: Floats, x: Floats, y: float, y_row: int
) -> Floats:
    """The row `wanted` [R, K] of some instructions at the levels x[K], with the secondary hazard, in `y_row`, at y."""
    from totalrisk_kernels.functions.evaluation import evaluate
    from totalrisk_kernels.functions.surfaces import cut_all

    code, surfaces, width = as_tables(code, scales, values.shape[1])
    values, out = np.pad(values, ((0, 0), (0, width - values.shape[1]))), np.empty((len(values), x.size))
    values[:, code[code["target"] == y_row]["at"]] = y
    cut_all(surfaces, y, values)
    evaluate(code, rows, wanted, values, np.ascontiguousarray(x[None]), out)
    return out
