"""The rules of a diagram as instructions, each of which gives one quantity on every path."""

import functools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from totalrisk.errors import StudyError
from totalrisk.lowering.functions import simple_functions
from totalrisk.lowering.functions.continuation import continued
from totalrisk.lowering.functions.instructions import Program
from totalrisk.lowering.functions.surfaces import add_surface
from totalrisk.lowering.inputs import states
from totalrisk.lowering.inputs.values import Inputs, in_words
from totalrisk.model.core.names import DrawName
from totalrisk.model.diagrams.formulas import Term, matching, parse
from totalrisk.model.diagrams.node_values import Apply, Cases, Curve, Estimate
from totalrisk.model.functions.base import Chosen, Consequence
from totalrisk.model.uncertainty.distribution_base import Distribution
from totalrisk_kernels.arrays.codes import Op, PathOp, Repair
from totalrisk_kernels.arrays.component_plan import Ints, Row
from totalrisk_kernels.arrays.diagram_plan import PATH_INSTRUCTION
from totalrisk_kernels.arrays.records import Records

ZERO, ONE = 0, 1  # rows
MANY = 64  # rules, among which a node picks by their place rather than by testing each

_PAIRWISE = {
    "+": PathOp.ADD, "-": PathOp.SUBTRACT, "*": PathOp.MULTIPLY, "/": PathOp.DIVIDE, "^": PathOp.POWER,
    "min": PathOp.LEAST, "max": PathOp.MOST, "<": PathOp.BELOW, "==": PathOp.EQUAL,
}  # fmt: skip
_SINGLE = {"exp": PathOp.EXP, "ln": PathOp.LN, "normal_cdf": PathOp.NORMAL_CDF}
_OPPOSITES = {">=": "<", "<=": ">", "!=": "=="}
_SCALE_REPAIRS = {"linear": 0, "log": Repair.CLIP_LOSS, "normal": Repair.CLIP_PROBABILITY}
_KINDS = {
    Repair.CLIP_PROBABILITY: "response",
    Repair.CLIP_LOSS: "consequence",
    0: "value",
}  # by how a rule is clipped


class Variable(NamedTuple):
    """A node's variable in a diagram's scope: the rows that hold its value and its branch."""

    row: int  # its number; for a category, the branch
    branch: int = ZERO  # the row of its node's branch
    entries: Any = None  # its value on each branch, where they are entered


class Check(NamedTuple):
    """The words for the error or warning when a quantity is out of its range."""

    label: str
    cause: str  # with a place for the value
    repair: str  # what was done about it in a sampled realization; empty if nothing can be


class _Instruction(NamedTuple):
    fields: tuple[int, ...]  # those of a PATH_INSTRUCTION before these two
    depth: int
    wide: bool
    sloping: bool


Scope = Mapping[str, Variable]


class Rows:
    """Builds a diagram's instructions, one row each.

    Nothing is computed twice, or more often than the nodes that it depends on change.
    """

    def __init__(self, inputs: Inputs) -> None:
        self.inputs, self.checks = inputs, list[Check]()
        self.capacities: list[int] = []  # where the parameters of parametric responses are
        self._code: list[_Instruction] = []
        self._known: dict[Any, int] = {}
        self._placed: dict[Any, Any] = {}
        self._constants: dict[int, float] = {}
        self.number(0.0)
        self.number(1.0)

    def emit(self, op: int, a: int = ZERO, b: int = ZERO, c: int = ZERO, *numbers: int, depth: int = -1) -> int:
        """The row of an instruction, which is added if it is new. `numbers` are its fields from `at` on."""
        if (key := (op, a, b, c, numbers, depth)) not in self._known:
            read = [self._code[row] for row in (a, b, c) if row != ZERO]
            depth = max([depth, *(step.depth for step in read)])
            wide = op == PathOp.INNER or any(step.wide for step in read)
            sloping = op == PathOp.INNER or any(step.sloping for step in read)
            sloping = sloping and (op not in (PathOp.CHECK, PathOp.FREEZE) or self._code[a].sloping)
            self._known[key] = len(self._code)
            self._code.append(_Instruction((op, a, b, c, *numbers, *[0] * (6 - len(numbers))), depth, wide, sloping))
        return self._known[key]

    def at(self, place: int, branch: int | None = None) -> int:
        """The row of the value at offset `place`, plus the index in the row `branch` if one is given."""
        return self.emit(PathOp.NUMBER if branch is None else PathOp.LOOKUP, branch or ZERO, ZERO, ZERO, place)

    def listed(self, numbers: Sequence[float], branch: int | None) -> int:
        if (key := tuple(numbers)) not in self._placed:
            self._placed[key] = self.inputs.add(key)
        return self.at(self._placed[key], branch)

    def number(self, value: float) -> int:
        self._constants[row := self.listed([value], None)] = value
        return row

    def fold(self, sign: str, *rows: int) -> int:
        def pair(a: int, b: int) -> int:
            unit = {"+": ZERO, "*": ONE}.get(sign)
            return b if a == unit else a if b == unit else self.emit(_PAIRWISE[sign], a, b)

        return functools.reduce(pair, rows)

    def choose(self, test: int, yes: int, no: int) -> int:
        return self.emit(PathOp.CHOOSE, test, yes, no)

    def pick(self, branch: int, rows: Sequence[int]) -> int:
        """The row that equals rows[i] on the paths where the row `branch` is i."""
        if all(row in self._constants for row in rows):
            return self.listed([self._constants[row] for row in rows], branch)
        distinct = {row: i for i, row in enumerate(dict.fromkeys(rows))}
        which, found = self.listed([distinct[row] for row in rows], branch), rows[0]
        if len(distinct) > MANY:
            # Copies of the rows lie in a run. Each names the one before, so that all are kept.
            first, depth = len(self._code), max(self._code[row].depth for row in distinct)
            for row in distinct:
                found = self.emit(PathOp.CHOOSE, ONE, row, found, first, depth=depth)
            return self.emit(PathOp.PICK, which, found, ZERO, 0, len(distinct))
        for row, i in list(distinct.items())[1:]:
            found = self.choose(self.fold("==", which, self.number(i)), row, found)
        return found

    def checked(self, row: int, weight: int, least: float, most: float, slack: float, check: Check) -> int:
        """A row clipped to its range. Where the row `weight` is above 0, a value beyond the slack is reported."""
        if least <= self._constants.get(row, math.nan) <= most:
            return row
        if (check, least) not in self._placed:
            self._placed[check, least] = self.inputs.add([least, most, slack]), len(self.checks)
            self.checks.append(check)
        return self.emit(PathOp.CHECK, row, weight, ZERO, *self._placed[check, least])

    def _term(self, term: Term, scope: Scope) -> int:
        if term.op == "number":
            return self.number(term.value)
        if term.op == "variable":
            return scope[term.value].row
        if term.op in _OPPOSITES:
            return self.fold("-", ONE, self._term(term._replace(op=_OPPOSITES[term.op]), scope))
        if any(inner.op == "label" for inner in term.terms):
            label, name = (inner.value for inner in sorted(term.terms))
            meant = matching([label], scope[name].entries)[label]
            return self.listed([float(entry == meant) for entry in scope[name].entries], scope[name].branch)
        rows = [self._term(inner, scope) for inner in term.terms]
        if term.op in _SINGLE:
            return self.emit(_SINGLE[term.op], rows[0])
        match term.op:
            case ">":
                return self.fold("<", *rows[::-1])
            case "if":
                return self.choose(*rows)
            case "not":
                return self.choose(rows[0], ZERO, ONE)
            case "and":
                return functools.reduce(lambda later, row: self.choose(row, later, ZERO), rows[::-1], ONE)
            case "or":
                return functools.reduce(lambda later, row: self.choose(row, ONE, later), rows[::-1], ZERO)
            case "abs":
                return self.fold("max", rows[0], self.fold("-", ZERO, rows[0]))
            case "sqrt":
                return self.fold("^", rows[0], self.number(0.5))
            case "log10":
                return self.fold("/", self.emit(PathOp.LN, rows[0]), self.number(math.log(10)))
        return self.fold(term.op, *rows)

    def column(self, column: Any, size: int, repair: int, name: DrawName) -> int:
        """Add a column of numbers that may be uncertain to the values, and return its offset."""
        if name not in self._placed:
            values, uncertain = self.inputs.central(column, size, repair, in_words(name))
            self._placed[name] = self.inputs.add(values)
            if uncertain and not self.inputs.mean:
                self.inputs.sample(uncertain, name, in_words(name), self._placed[name], repair=repair)
        return int(self._placed[name])

    def curve(self, simple: simple_functions.SimpleFunction, source: int) -> int:
        return self.emit(PathOp.CURVE, source, ZERO, ZERO, simple.at, simple.size, 0, simple.x_scale, simple.y_scale)

    def _place_surface(self, surface: Any, name: DrawName, repair: int) -> tuple[int, ...]:
        kind, repair = _KINDS[repair], repair | _SCALE_REPAIRS[surface.z_scale]
        table = add_surface(self.inputs, surface, surface.z, surface.z_scale, repair, name, in_words(name), kind)
        return table.at, *table.sizes, *table.scales

    def translated(self, build: Callable[[Program], int], own: DrawName, source: int, raw_counts: bool = False) -> int:
        """The row that a component's instructions give, if their level is the row `source`.

        `build` adds them to a program and returns their last row. It is called once for each name.
        """
        if own not in self._placed:
            last = build(program := Program(self.inputs, raw_counts))
            self._placed[own] = program.instructions(), last
        code, last = self._placed[own]
        rows = {Row.LEVEL: source}
        for op, read, target, *numbers in code.tolist():
            rows[target] = self._step(
                simple_functions.SimpleFunction(op, *numbers), rows[read], rows.get(target, ZERO), own
            )
        return rows[last]

    def _applied(self, use: Any, name: DrawName, source: int, raw_counts: bool = False) -> int:
        """The row of a study's function applied to the row `source`."""
        function, own = self.inputs.resolve(use, name)

        def build(program: Program) -> int:
            if isinstance(function, Consequence):
                return program.loss(use, own, in_words(own), Row.LEVEL, None)
            return program.apply(use, name, Row.LEVEL)

        return self.translated(build, own, source, raw_counts)

    def count(self, rule: Any, name: DrawName, scope: Scope) -> int:
        """The row of a rule that applies a fault count, without rescaling the counts to sum to 1."""
        return self._applied(rule.function, name, self.rule(rule.of or 0.0, name, scope), True)

    def _step(self, simple: simple_functions.SimpleFunction, x: int, y: int, name: DrawName) -> int:
        fold = self.fold
        if simple.op == Op.TABLE:
            return self.curve(simple, x)
        if simple.op == Op.ZERO:
            return ZERO
        if simple.op == Op.UNION:
            return fold("+", y, fold("*", x, fold("-", ONE, y)))
        if simple.op == Op.DISTRIBUTION:
            self.capacities.append(simple.at)
            return self.emit(PathOp.CAPACITY, x, ZERO, ZERO, simple.at, simple.family)
        if simple.op == Op.REACH:
            return self.emit(PathOp.REACH, x, ZERO, ZERO, simple.at, simple.size)
        a, b = self.at(simple.at), self.at(simple.at + 1)
        if simple.op == Op.LINE:
            return fold("+", a, fold("*", b, x))
        if simple.op == Op.WEIGHTED:
            return fold("+", fold("*", a, y), fold("*", b, x))
        offset = self.at(simple.at + 2)
        if simple.op == Op.POWER:
            return self.choose(fold("<", offset, x), fold("*", a, fold("^", fold("-", x, offset), b)), ZERO)
        if simple.op == Op.ROOT:
            return fold(
                "+", offset, self.choose(fold("<", ZERO, x), fold("^", fold("/", x, a), fold("/", ONE, b)), ZERO)
            )
        raise StudyError(f"{in_words(name)}: this function cannot be applied in a diagram")

    def _chosen(self, choice: Any, name: DrawName, scope: Scope, repair: int) -> int:
        """The row of a rule that a logic tree chooses.

        It is a weighted sum of the versions, in which a realization gives all the weight to that of its state.
        """
        parts, suffixes, where = zip(*states.possible(choice), strict=True)
        if (key := (*name, "weights", "")) not in self._placed:
            at = self._placed[key] = self.inputs.add([states.chance(state) for state in where])
            states.weigh(self.inputs, where, range(at, at + len(parts)))
        weights = [self.at(self._placed[key] + i) for i in range(len(parts))]
        rows = [self.rule(part, (*name, *suffix), scope, repair) for part, suffix in zip(parts, suffixes, strict=True)]
        return self.fold(
            "+", *(self.choose(w, self.fold("*", w, row), ZERO) for w, row in zip(weights, rows, strict=True))
        )

    def rule(self, rule: Any, name: DrawName, scope: Scope, repair: int = 0) -> int:
        """The row of a rule. `repair` says how its sampled numbers are clipped."""
        if isinstance(rule, float):
            return self.number(rule)
        if isinstance(rule, str):
            return self._term(parse(rule), scope)
        if isinstance(rule, Distribution):
            return self.at(self.column(rule, 1, repair, name))
        match rule:
            case Estimate():
                if rule.low < rule.high and rule.best in (rule.low, rule.high) and not self.inputs.mean:
                    text = f"{in_words(name)}: the best estimate is the mean and lies on a bound, so it is not varied."
                    self.inputs.warnings[text] = None
                return self.rule(rule.best if self.inputs.mean else rule._distribution(), name, scope, repair)
            case Chosen():
                return self._chosen(rule, name, scope, repair)
            case Apply():
                return self._applied(rule.function, name, self.rule(rule.of or 0.0, name, scope))
            case Cases():
                variable = scope[rule.of]
                known = self._constants.get(variable.branch)
                entries = variable.entries if known is None else [variable.entries[int(known)]]
                labels = {entry: str(label) for entry, label in matching(entries, rule.cases).items()}
                rows = {
                    label: self.rule(rule.cases[label], (*name, "case", label), scope, repair)
                    for label in sorted(set(labels.values()))
                }
                return self.pick(variable.branch if known is None else ZERO, [rows[labels[each]] for each in entries])
            case Curve():
                if name not in self._placed:
                    scales, clip = (rule.x_scale, rule.y_scale), repair | _SCALE_REPAIRS[rule.y_scale]
                    simple = simple_functions.table(self.inputs, rule.x, rule.y, scales, clip, name, in_words(name))
                    simple_functions.noted(self.inputs, simple, in_words(name), _KINDS[repair])
                    self._placed[name] = continued(self.inputs, simple, rule)
                return self.curve(self._placed[name], self.rule(rule.of, name, scope))
        if name not in self._placed:
            self._placed[name] = self._place_surface(rule, name, repair)
        x, y = (self.rule(formula, name, scope) for formula in rule.of)
        return self.emit(PathOp.SURFACE, x, y, ZERO, *self._placed[name])

    def instructions(self, wanted: Iterable[int]) -> tuple[Records, Ints]:
        """The instructions that the `wanted` rows and the checks need, and each old row's new number.

        The numbers end with an extra -1, so that a row of -1 stays -1.
        """
        code = np.array(
            [(*step.fields, step.depth, step.wide, 0, step.sloping) for step in self._code], PATH_INSTRUCTION
        )
        used, read = code["op"] == PathOp.CHECK, np.column_stack([code["a"], code["b"], code["c"]])
        used[[ZERO, *wanted]] = True
        for row in range(len(code) - 1, 0, -1):
            if used[row]:
                used[read[row]] = True
        numbers = np.r_[np.cumsum(used) - 1, -1]
        code["a"], code["b"], code["c"] = numbers[read].T
        code, waiting = code[used], list[int]()
        depths, deeper = code["depth"].tolist(), [len(code)] * len(code)
        for i, depth in enumerate(depths):
            while waiting and depths[waiting[-1]] < depth:
                deeper[waiting.pop()] = i
            waiting.append(i)
        code["deeper"] = deeper
        return code, numbers
