"""The branches of a diagram's exceedance node: its hazard cut into ranges, or room for a mesh along it."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from totalrisk.errors import StudyError
from totalrisk.lowering.functions.instructions import hazard_program
from totalrisk.lowering.functions.load_ranges import mean_ranges, midpoints, range_edges, reached_ranges
from totalrisk.lowering.functions.simple_functions import SimpleFunction, noted, table
from totalrisk.lowering.inputs.entered import redirected
from totalrisk.lowering.inputs.values import SCALES, Chunk, Inputs, in_words
from totalrisk.model.core.names import DrawName
from totalrisk.model.diagrams.nodes import AUTO, ExceedanceNode, HazardCases
from totalrisk_kernels.arrays.codes import Op
from totalrisk_kernels.arrays.component_plan import INSTRUCTION, Floats
from totalrisk_kernels.arrays.diagram_plan import SHARE_LINES
from totalrisk_kernels.arrays.records import Records
from totalrisk_kernels.functions.interpolation import locate_levels

_ROOM = 4096  # for the nodes of a mesh, beside those that its hazard's knots need


class Cut(NamedTuple):
    """The branches of an exceedance node, and where in the values they have their probabilities and variables."""

    levels: Floats  # none if it is automatic
    bounds: Floats
    chances: int
    variables: dict[str, int]  # the load first
    label: str
    truncated: bool  # whether its last branch has all higher loads at its lowest level
    hazards: list[Records]
    room: int  # its branches, or the most that its mesh can have
    nodes: int = 0  # where a mesh has its number of nodes
    curves: Mapping[str, SimpleFunction] = {}  # the variables that follow an automatic load

    @property
    def automatic(self) -> bool:
        return not self.levels.size


def _follow(
    inputs: Inputs, node: ExceedanceNode, column: Any, name: DrawName, bounds: Floats, kept: slice, continued: bool
) -> int:
    """Place another variable's values: interpolated at the bounds of the first, and averaged over each branch."""
    scale, x = SCALES[node.x_scale], np.array(next(iter(node._variables().values())))
    y = table(inputs, x, column, (node.x_scale, "linear"), 0, name, in_words(name)).at + x.size
    below, share = locate_levels(x, scale, bounds, continued)
    left, size = y + below, midpoints(bounds)[kept].size
    at, right = inputs.add(np.zeros(size)), np.minimum(left + 1, y + x.size - 1)

    def follow(chunk: Chunk) -> None:
        ends = chunk.values[:, left] + share * (chunk.values[:, right] - chunk.values[:, left])
        chunk.values[:, at : at + size] = midpoints(ends)[:, kept]

    inputs.sampling_steps.append(follow)
    return at


def _hazards(inputs: Inputs, node: ExceedanceNode, name: DrawName, uncut: bool) -> list[Records]:
    """The instructions of a node's hazard, or of each category's. If `uncut`, load ranges give way to their hazard."""
    inputs.uncut = uncut
    found = [
        hazard_program(inputs, use, (*name, "case", label) if isinstance(node.hazard, HazardCases) else name)
        for label, use in node._hazards().items()
    ]
    inputs.uncut = False
    return found


def _automatic(inputs: Inputs, node: ExceedanceNode, name: DrawName, whole: bool) -> Cut:
    """Make room for the mesh of a node, which the kernels fill in. If `whole`, no bounds or load ranges hold it."""
    (load, rows), *others = node._variables().items()
    hazards, curves = _hazards(inputs, node, name, whole), {}
    for word, column in others:
        own = (*name, "values", word)
        simple = table(inputs, rows, column, (node.x_scale, "linear"), 0, own, in_words(own))
        curves[word] = noted(inputs, simple, in_words(name), "value")  # It ends where the hazard's table does.
    room = _ROOM + 4 * sum(int(hazard["length"].sum()) for hazard in hazards)
    at = inputs.add(np.zeros(1 + room * (1 + SHARE_LINES * len(hazards))))
    bounds = np.array((-np.inf, np.inf) if whole or node.bounds is None else node.bounds)
    return Cut(np.zeros(0), bounds, at + 1 + room, {load: at + 1}, in_words(name), False, hazards, room, at, curves)


def _same_in_all(hazard: Records, values: Floats) -> bool:
    """Whether a hazard is a single table with the same numbers in all of values[R, V]."""
    if hazard["op"].tolist() != [Op.TABLE]:
        return False
    table = values[:, hazard["at"][0] :][:, : 4 * hazard["length"][0]]
    return bool((table == table[:1]).all())


def cut(inputs: Inputs, node: ExceedanceNode, name: DrawName, held: float | None, fine: Floats | None) -> Cut:
    """Cut an exceedance node's hazard into branches, and add the sampling step that gives their probabilities.

    With `held`, the node has one branch, on which its load is at that level. With the bounds `fine`, it stands for the
    integral over its hazard, also if that hazard's table is continued. An automatic node then needs no bounds.
    """
    if node.intervals == AUTO and held is None:
        return _automatic(inputs, node, name, fine is not None)
    (load, rows), *others = node._variables().items()
    if held is not None and isinstance(node.hazard, HazardCases):
        raise StudyError(f"{in_words(name)}: it has a hazard for each category, so it cannot be held at one level")
    kept = slice(None)
    if held is not None:
        bounds, edges, kept = np.array([held]), np.zeros(0), slice(1)
        levels = bounds
    elif fine is not None:
        bounds, levels, edges = fine, midpoints(fine), range_edges(fine)
        # A branch that holds one level alone must not be rounded off it.
        levels[1:-1] = np.where(edges[1:] == fine[:-1], fine[:-1], levels[1:-1])
    elif node.bounds is None and rows is None:
        function, own = inputs.resolve(node.hazard, name)
        levels = mean_ranges(function, inputs.functions, own, inputs.seed, hazard_program).levels
        bounds, edges = np.array(function.bounds or levels), levels[:-1]
    else:
        bounds = np.array(node.bounds or rows)
        bounds = bounds if node.intervals is None else np.linspace(bounds[0], bounds[-1], node.intervals)
        if rows is not None and isinstance(node.aep, tuple) and node.aep[0] == 1 and bounds[0] <= rows[0]:
            kept = slice(1, None)  # No load is below the first bound.
        levels, edges = midpoints(bounds)[kept], range_edges(bounds)
    categories = len(node._hazards())
    at = inputs.add(np.ones(categories * levels.size), levels)
    hazards = [np.zeros(0, INSTRUCTION)] if held is not None else _hazards(inputs, node, name, fine is not None)

    def share_out(chunk: Chunk) -> None:
        for i, hazard in enumerate(hazards):
            own = redirected(hazard, chunk.moved)
            reached = reached_ranges(own, chunk.values[: 1 if _same_in_all(own, chunk.values) else None], edges)
            chunk.values[:, at + i * levels.size :][:, : levels.size] = (reached[:, :-1] - reached[:, 1:])[:, kept]

    inputs.sampling_steps += [share_out] * (held is None)
    truncated = held is None and (node.bounds is not None or rows is not None)
    followers = {
        word: _follow(inputs, node, column, (*name, "values", word), bounds, kept, fine is not None)
        for word, column in others
    }
    return Cut(
        levels,
        bounds,
        at,
        {load: at + categories * levels.size, **followers},
        in_words(name),
        truncated,
        hazards,
        levels.size,
    )
