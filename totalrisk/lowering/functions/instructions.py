"""Functions as instructions for the kernels."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from totalrisk.lowering.inputs import states
from totalrisk.lowering.inputs.entered import Reference, redirected
from totalrisk.lowering.inputs.values import SCALES, Chunk, Inputs, in_words, normalised
from totalrisk.model.core.names import DrawName
from totalrisk.model.functions.base import Chosen, Hazard
from totalrisk.model.functions.consequences import CompositeConsequence
from totalrisk.model.functions.event_trees import EventTreeResponse
from totalrisk.model.functions.fault_trees import FaultCountResponse, FaultTreeResponse
from totalrisk.model.functions.hazards import CompositeHazard, GraphicalHazard, TabularHazard
from totalrisk.model.functions.load_ranges import LoadRanges
from totalrisk.model.functions.parametric import Parametric
from totalrisk.model.functions.responses import BivariateResponse, CompositeResponse, TabularResponse
from totalrisk.model.functions.transforms import LinearTransform, PowerTransform, TabularTransform
from totalrisk_kernels.arrays.codes import Op, Repair, Scale
from totalrisk_kernels.arrays.component_plan import FIRST_FREE_ROW, INSTRUCTION, Floats, Ints, Row
from totalrisk_kernels.arrays.records import Records
from totalrisk_kernels.functions.scales import on_scale

from . import event_trees, fault_trees, load_ranges, raised_hazards, simple_functions, surfaces
from .continuation import continued
from .simple_functions import SimpleFunction

_TABLES = Op.TABLE, Op.SURFACE  # whose numbers start with their knots


def _instruction(simple: SimpleFunction, source: int = 0, target: int = 0) -> tuple[int, ...]:
    return simple.op, source, target, simple.at, simple.size, simple.x_scale, simple.y_scale, simple.family


def _hazard_step(simple: SimpleFunction) -> Records:
    return np.array([_instruction(simple)], INSTRUCTION)


def _place(inputs: Inputs, function: Any, name: DrawName, scope: DrawName) -> SimpleFunction:
    label = in_words(name)
    if function._reads_secondary():
        return surfaces.bivariate(inputs, function, name, label)
    match function:
        case TabularHazard():
            return simple_functions.tabular_hazard(inputs, function, name)
        case GraphicalHazard():
            return simple_functions.graphical_hazard(inputs, function, name)
        case Parametric():
            return simple_functions.parametric(inputs, function, isinstance(function, Hazard), name)
        case LoadRanges():
            return load_ranges.lower(inputs, function, name, scope, hazard_program)
        case LinearTransform():
            return simple_functions.linear_transform(inputs, function, name)
        case PowerTransform():
            return simple_functions.power_transform(inputs, function, name)
        case TabularTransform():
            repair = Repair.CLIP_LOSS if function.y_scale == "log" else 0
            return simple_functions.table(
                inputs, function.x, function.y, (function.x_scale, function.y_scale), repair, name, label
            )
        case TabularResponse():
            scales = (function.x_scale, function.p_scale)
            return simple_functions.table(inputs, function.x, function.p, scales, Repair.CLIP_PROBABILITY, name, label)
        case BivariateResponse():
            return _bivariate(inputs, function, name, scope)
        case EventTreeResponse():
            return lower_tree(inputs, function, name, scope).table
        case FaultTreeResponse():
            reader = _reader(inputs, function)
            return fault_trees.lower(inputs, function, function._diagram(), name, scope, reader)
    raise NotImplementedError(f"{type(function).__name__} has no lowering")


def place(inputs: Inputs, function: Any, name: DrawName, scope: DrawName) -> SimpleFunction:
    """Put a hazard, transform or response without parts into the values, once for all its uses."""
    if name not in inputs.placed:
        inputs.placed[name] = _place(inputs, function, name, scope)
        if isinstance(function, TabularHazard | GraphicalHazard | TabularTransform | TabularResponse):
            simple_functions.noted(inputs, inputs.placed[name], in_words(name), function._kind, function)
        inputs.placed[name] = continued(inputs, inputs.placed[name], function)
    simple: SimpleFunction = inputs.placed[name]
    return simple


def _reader(inputs: Inputs, tree: Any) -> Callable[[str, DrawName], int]:
    """A callable that adds a named response, evaluated at a tree's levels, to the values and returns its offset."""

    def response_at_levels(response: str, inner_scope: DrawName) -> int:
        from totalrisk_kernels.functions.evaluation import evaluate

        program, levels = Program(inputs), np.array([tree.x])
        row = program.apply(response, (), Row.LEVEL, inner_scope)
        code, at = program.instructions(), inputs.add(np.zeros(levels.size))
        inputs.references.setdefault(id(tree), []).append(Reference(response, code, program.rows, row))

        def step(chunk: Chunk) -> None:
            out = np.empty((len(chunk.values), levels.size))
            evaluate(redirected(code, chunk.moved), program.rows, row, chunk.values, levels, out)
            chunk.values[:, at : at + levels.size] = out

        inputs.sampling_steps.append(step)
        return at

    return response_at_levels


def lower_tree(inputs: Inputs, tree: Any, name: DrawName, scope: DrawName) -> event_trees.Tree:
    """Lower an event tree, with any responses that its nodes refer to."""
    return event_trees.lower(inputs, tree, name, scope, _reader(inputs, tree))


def _count(inputs: Inputs, tree: Any, gate: str | None, failed: int, name: DrawName, scope: DrawName) -> SimpleFunction:
    if (key := (*name, "count", repr((gate, failed)))) not in inputs.placed:
        diagram = tree._diagram(gate, failed)
        inputs.placed[key] = fault_trees.lower(inputs, tree, diagram, name, scope, _reader(inputs, tree))
    simple: SimpleFunction = inputs.placed[key]
    return simple


def _rescaled_count(
    inputs: Inputs, tree: Any, gate: str | None, failed: int, name: DrawName, scope: DrawName
) -> SimpleFunction:
    """The table of a fault count, rescaled so that all the counts of its gate sum to 1.

    Counts that are each interpolated on a log or normal scale do not sum to 1 between the tree's levels.
    """
    keys = [(*name, "rescaled count", repr((gate, k))) for k in range(len(tree._gate(gate).inputs) + 1)]
    if keys[failed] not in inputs.placed:
        program = Program(inputs)
        rows = [program.emit(_count(inputs, tree, gate, k, name, scope), Row.LEVEL) for k in range(len(keys))]
        tables = fault_trees.rescaled_counts(inputs, tree, program.instructions(), program.rows, rows)
        inputs.placed.update(zip(keys, tables, strict=True))
    simple: SimpleFunction = inputs.placed[keys[failed]]
    return simple


def _bivariate(inputs: Inputs, response: BivariateResponse, name: DrawName, scope: DrawName) -> SimpleFunction:
    """Lower a bivariate response to a table, by summing over the secondary hazard at each primary level.

    Each y takes the probability between the midpoints on either side of it.
    """
    p, scale, n = np.array(response.p), SCALES[response.p_scale], len(response.x)
    weights = normalised(response.weights or np.ones(p.shape[1]).tolist())
    simple = simple_functions.add_table(
        inputs, response.x, np.minimum((p * weights).sum(1), 1), SCALES[response.x_scale], scale
    )
    hazard = None
    if response.secondary is not None:
        from totalrisk_kernels.functions.evaluation import exceedance

        hazard = hazard_program(inputs, response.secondary, (*name, "secondary", ""), scope)
        midpoints = np.add(response.y[1:], response.y[:-1]) / 2

        def step(chunk: Chunk) -> None:
            above = np.empty((len(chunk.values), midpoints.size))
            exceedance(redirected(hazard, chunk.moved), chunk.values, midpoints, above)
            shares = -np.diff(above, prepend=1, append=0)
            summed = np.clip(sum(shares[:, [j]] * p[:, j] for j in range(p.shape[1])), 0, 1)
            chunk.values[:, simple.at + n : simple.at + 2 * n] = summed
            chunk.values[:, simple.at + 3 * n : simple.at + 4 * n] = on_scale(summed, scale)

        inputs.sampling_steps.append(step)
    return simple_functions.noted(inputs, simple, in_words(name), "response", response, hazard)


def _chosen_hazard(inputs: Inputs, choice: Any, name: DrawName, scope: DrawName) -> Records:
    """The instructions of a hazard that a logic tree chooses: a mixture in which the drawn part has all the weight."""
    parts, suffixes, where = zip(*states.possible(choice), strict=True)
    steps, places = [hazard_program(inputs, parts[0], (*name, *suffixes[0]), scope)], []
    for i in range(1, len(parts)):
        at = inputs.add([states.chance(where[0]) if i == 1 else 1, states.chance(where[i])])
        places += [at, at + 1] if i == 1 else [at + 1]
        steps.append(hazard_program(inputs, parts[i], (*name, *suffixes[i]), scope))
        steps.append(_hazard_step(SimpleFunction(Op.WEIGHTED, at)))
    if places:
        states.weigh(inputs, where, places)
    return np.concatenate(steps)


def hazard_program(inputs: Inputs, use: Any, name: DrawName, scope: DrawName = ()) -> Records:
    """The instructions of a hazard in postfix order: each part, followed by how it joins those before it."""
    if isinstance(use, raised_hazards.Raised):
        own = hazard_program(inputs, use.own, name, scope)
        return np.concatenate([own, _hazard_step(raised_hazards.place(inputs, use, name))])
    hazard, name = inputs.resolve(use, name, scope)
    if isinstance(hazard, Chosen):
        return _chosen_hazard(inputs, hazard, name, scope)
    if isinstance(hazard, LoadRanges) and hazard.hazard is not None:
        inputs.cut_hazards.append(in_words(name))
        if inputs.uncut:
            return hazard_program(inputs, hazard.hazard, (*name, "hazard", ""), scope)
    if not isinstance(hazard, CompositeHazard):
        return _hazard_step(place(inputs, hazard, name, scope))
    steps, weights = [], normalised(hazard.weights or [1.0])
    for i, part in enumerate(hazard.parts):
        steps.append(hazard_program(inputs, part, (*name, f"part {i + 1}", ""), scope))
        if i and hazard.method == "union":
            steps.append(_hazard_step(SimpleFunction(Op.UNION, 0)))
        elif i:
            at = inputs.add([weights[0] if i == 1 else 1, weights[i]])
            steps.append(_hazard_step(SimpleFunction(Op.WEIGHTED, at)))
    return np.concatenate(steps)


@dataclass(frozen=True)
class TableUse:
    """A table as it is applied to one row, for finding the risk beyond its ends."""

    label: str
    kind: str
    simple: SimpleFunction
    source: int


class Program:
    """Builds the instructions that take hazard levels to responses and losses. Nothing is computed twice.

    With `raw_counts`, a fault tree's counts are left as they are, and the caller rescales them to sum to 1.
    """

    def __init__(self, inputs: Inputs, raw_counts: bool = False) -> None:
        self.inputs, self.raw_counts = inputs, raw_counts
        self.rows = FIRST_FREE_ROW
        self.tables: dict[int, frozenset[TableUse]] = {Row.LEVEL: frozenset()}  # those that each row depends on
        self.secondary = -1  # the row of a secondary hazard's level
        self._code: list[tuple[int, ...]] = []
        self._known: dict[Any, int] = {}

    def reserve(self, count: int = 1) -> int:
        self.rows += count
        return self.rows - count

    def emit(self, simple: SimpleFunction, source: int, label: str = "", kind: str = "") -> int:
        if (simple, source) not in self._known:
            row = self._known[simple, source] = self.reserve()
            self._code.append(_instruction(simple, source, row))
            own = {TableUse(label, kind, simple, source)} if simple.op in _TABLES and label else set()
            self.tables[row] = self.tables[source] | own
        return self._known[simple, source]

    def add_secondary(self) -> None:
        """Add the row of a secondary hazard's level, which does not change with the primary one."""
        self.secondary = self.emit(SimpleFunction(Op.LINE, self.inputs.add([0.0, 0.0])), Row.LEVEL)

    def start(self, reads: str) -> int:
        """The row of the level of the "primary" or the "secondary" hazard."""
        return self.secondary if reads == "secondary" else Row.LEVEL

    def zero(self) -> int:
        return self.emit(SimpleFunction(Op.ZERO, 0), Row.LEVEL)

    def is_zero(self, row: int) -> bool:
        """Whether a row is that of a loss that was not given."""
        return self._known.get((SimpleFunction(Op.ZERO, 0), Row.LEVEL)) == row

    def _gather(self, parts: Sequence[int], weights: Iterable[float] | None) -> tuple[int, int]:
        """Add a row for the weighted sum of the rows `parts`, or without weights for their union.

        Returns the row and the offset of the first weight. The weights are two apart.
        """
        at = self.inputs.add([[1.0, weight] for weight in weights] if weights is not None else [])
        row = self.reserve()
        self._code.append(_instruction(SimpleFunction(Op.ZERO, 0), Row.LEVEL, row))
        for i, part in enumerate(parts):
            step = SimpleFunction(Op.UNION, 0) if weights is None else SimpleFunction(Op.WEIGHTED, at + 2 * i)
            self._code.append(_instruction(step, part, row))
        self.tables[row] = frozenset().union(*(self.tables[part] for part in parts))
        return row, at + 1

    def choose(self, value: Any, row_of: Callable[[Any, DrawName], int]) -> int:
        """The row of a value, or if a logic tree chooses it, of its version in each realization's state.

        `row_of` is given a version, and the words that set its name apart from the others'.
        """
        if not isinstance(value, Chosen):
            return row_of(value, ())
        parts, suffixes, where = zip(*states.possible(value), strict=True)
        rows = tuple(map(row_of, parts, suffixes))
        if len(set(rows)) == 1:
            return rows[0]
        if (key := (id(value), rows, states.STATE)) not in self._known:
            self._known[key], at = self._gather(rows, [states.chance(state) for state in where])
            self.tables[self._known[key]] = self.tables[rows[states.median(where)]]
            states.weigh(self.inputs, where, range(at, at + 2 * len(rows), 2))
        return self._known[key]

    def _count(self, count: Any, use: Any, name: DrawName, source: int, scope: DrawName) -> int:
        """The row of the probability that so many inputs of a gate fail, in the fault tree `use`."""
        tree, name = self.inputs.resolve(use, name, scope)
        if isinstance(tree, Chosen):
            return self.choose(tree, lambda part, suffix: self._count(count, part, (*name, *suffix), source, scope))
        own = self.raw_counts or tree.x is None or tree.p_scale == "linear"
        simple = (_count if own else _rescaled_count)(self.inputs, tree, count.gate, count.failed, name, scope)
        return self.emit(simple, source, in_words(name), "response")

    def apply(self, use: Any, name: DrawName, source: int, scope: DrawName = ()) -> int:
        """The row of a transform or response applied to the row `source`."""
        function, name = self.inputs.resolve(use, name, scope)
        if isinstance(function, Chosen):
            return self.choose(function, lambda part, suffix: self.apply(part, (*name, *suffix), source, scope))
        if isinstance(function, FaultCountResponse):
            return self._count(function, function.tree, (*name, "tree", ""), source, scope)
        if not isinstance(function, CompositeResponse):
            return self.emit(place(self.inputs, function, name, scope), source, in_words(name), function._kind)
        if (name, source) not in self._known:
            parts = [
                self.apply(part, (*name, f"part {i + 1}", ""), source, scope) for i, part in enumerate(function.parts)
            ]
            self._known[name, source] = self._gather(parts, normalised(function.weights) if function.weights else None)[
                0
            ]
        return self._known[name, source]

    def chain(self, transforms: Sequence[Any], owner: DrawName, field: str, source: int = Row.LEVEL) -> int:
        for i, use in enumerate(transforms):
            source = self.apply(use, (*owner, f"{field}[{i}]", ""), source)
        return source

    def loss(self, use: Any, name: DrawName, label: str, source: int, scenario: frozenset[str] | None) -> int:
        """The row of a consequence in one scenario, or with None its average over scenarios.

        `name` names its draws. It is the owner's even if the function has a name, as each mode draws its own.
        """
        if use is None:
            return self.zero()
        function: Any = self.inputs.functions[use] if isinstance(use, str) else use
        label = f"function {use!r}" if isinstance(use, str) else label
        if isinstance(function, Chosen):
            return self.choose(function, lambda part, tag: self.loss(part, (*name, *tag), label, source, scenario))
        if isinstance(function, CompositeConsequence):
            return self._composite_loss(function, name, label, source, scenario)
        columns = function.z if function._reads_secondary() else [function.y]
        key = (id(function), None if self.inputs.mean or all(isinstance(each, tuple) for each in columns) else name)
        if key not in self.inputs.placed and function._reads_secondary():
            self.inputs.placed[key] = surfaces.bivariate(self.inputs, function, name, label)
        if key not in self.inputs.placed:
            scales = (function.x_scale, function.y_scale)
            simple = simple_functions.table(self.inputs, function.x, function.y, scales, Repair.CLIP_LOSS, name, label)
            simple_functions.noted(self.inputs, simple, label, "consequence")
            self.inputs.placed[key] = continued(self.inputs, simple, function)
        return self.emit(self.inputs.placed[key], source, label, "consequence")

    def _composite_loss(
        self, function: CompositeConsequence, name: DrawName, label: str, source: int, scenario: frozenset[str] | None
    ) -> int:
        chosen = [
            self.loss(part, (*name, "part", word), f"{label}, part {word!r}", source, scenario)
            for part, word in zip(function.parts, function._labels(), strict=True)
            if function.method != "scenarios" or scenario is None or word in scenario
        ]
        if function.method == "scenarios" and scenario is not None:
            return chosen[0]
        drawn = function.method == "mixture" and not self.inputs.mean
        key = (id(function), tuple(chosen), name if drawn else None)
        if key not in self._known:
            weights = normalised(function.weights) if function.weights else np.ones(len(chosen))
            self._known[key], at = self._gather(chosen, weights)
            if drawn:
                draw, edges = self.inputs.draw(name), np.cumsum(weights)[:-1]

                def part(percentiles: Floats) -> Ints:
                    return np.asarray((np.ascontiguousarray(percentiles[:, draw]) >= edges[:, None]).sum(0))

                self.inputs.mixtures[at] = name, label, list(function._labels())
                self.inputs.switches.append(part)
                self.inputs.switch_draws.add(draw)
                self.inputs.draw_part(draw, edges, range(at, at + 2 * weights.size, 2))
        return self._known[key]

    def instructions(self) -> Records:
        return np.array(self._code, INSTRUCTION)

    def straight_rows(self) -> set[int]:
        """The rows that are a straight line in every panel."""
        straight: set[int] = {Row.LEVEL}
        for op, source, target, _, _, x_scale, y_scale, _ in self._code:
            linear = op in (Op.LINE, Op.ZERO) or (op == Op.TABLE and x_scale == y_scale == Scale.LINEAR)
            if source in straight and (linear or (op == Op.WEIGHTED and target in straight)):
                straight.add(target)
            else:
                straight.discard(target)
        return straight

    def with_knots(self) -> Records:
        """The instructions, followed by one list of knots for each row that tables read, and those that move."""
        code, values = self.instructions(), self.inputs.template()
        knots = []
        tables = code[np.isin(code["op"], _TABLES)]
        for source in np.unique(tables["source"]):
            spans = tables[tables["source"] == source][["at", "length"]].tolist()
            levels = np.unique(np.concatenate([values[at : at + size] for at, size in spans]))
            knots.append(
                _instruction(
                    SimpleFunction(Op.KNOTS, self.inputs.add(levels), levels.size),
                    source,
                    Row.SCRATCH,
                )
            )
        moving = tables[np.isin(tables["at"], [at for at, table in self.inputs.tables.items() if table.continuation])]
        moving["op"], moving["target"] = Op.KNOTS, Row.SCRATCH
        return np.concatenate([code, np.array(knots, INSTRUCTION), moving])
