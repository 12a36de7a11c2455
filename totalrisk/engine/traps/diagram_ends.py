"""The shares of a diagram's figures that rest on a table held beyond its ends.

Instructions are added that follow each end through the diagram: a path rests on it if the table is read beyond that
end, and the result is used on that path.
"""

from collections.abc import Iterator

import numpy as np

from totalrisk.engine.components import table_ends
from totalrisk.engine.components.table_ends import End
from totalrisk.lowering.diagrams.path_instructions import ONE, ZERO
from totalrisk.lowering.inputs.entered import Table
from totalrisk_kernels.arrays.codes import FIRST_MODE_RISK, Op, PathOp, Risk
from totalrisk_kernels.arrays.component_plan import FIRST_UNADJUSTED
from totalrisk_kernels.arrays.diagram_plan import PATH_INSTRUCTION, Load

from .trials import DiagramTrial

Resting = dict[End, int]  # for each end, the row that is 1 on the paths that rest on it

_MOST_ENDS = 200  # that are followed in one walk


class _Following:
    """A diagram's instructions, with those that follow its tables' ends."""

    def __init__(self, trial: DiagramTrial) -> None:
        self.trial, self.plan, self.values = trial, trial.lowered.plan, trial.values[0]
        self.code: list[tuple[int, ...]] = self.plan.code.tolist()
        self.numbers: list[float] = []
        self.tables: dict[str, Table | None] = {}
        self._known: dict[tuple[int, ...], int] = {}

    def emit(self, op: int, a: int = ZERO, b: int = ZERO, c: int = ZERO, at: int = 0) -> int:
        if (key := (op, a, b, c, at)) not in self._known:
            depth, wide, _, sloping = map(max, zip(*(self.code[row][-4:] for row in (a, b, c)), strict=True))
            self._known[key] = len(self.code)
            self.code.append((*key, 0, 0, 0, 0, 0, depth, wide, 0, sloping))
        return self._known[key]

    def number(self, value: float) -> int:
        self.numbers.append(value)
        return self.emit(PathOp.NUMBER, at=self.values.size + len(self.numbers) - 1)

    def united(self, some: list[Resting]) -> Resting:
        if len(some := [each for each in some if each]) == 1:
            return some[0]
        found: Resting = {}
        for end, row in (pair for each in some for pair in each.items()):
            found[end] = row if found.get(end, row) == row else self.emit(PathOp.MOST, found[end], row)
        return found

    def where(self, test: int, resting: Resting, passed: bool = True) -> Resting:
        """Keep to the paths on which the row `test` is not 0, or unless `passed` to the others."""
        pair = {end: (row, ZERO) if passed else (ZERO, row) for end, row in resting.items()}
        return {end: self.emit(PathOp.CHOOSE, test, *rows) for end, rows in pair.items()}

    def _of_table(self, table: Table, sources: tuple[int, ...]) -> Iterator[tuple[End, int]]:
        self.tables[table.label] = table
        for axis, side, level in table_ends.open_ends(table, self.values):
            pair = self.number(level), sources[axis]
            yield (table.label, side, level), self.emit(PathOp.BELOW, *pair[:: 1 if "above" in side else -1])

    def _of_load(self, load: Load, level: int) -> Iterator[tuple[End, int]]:
        """The share of each node of an automatic load that lies beyond its hazard's tables."""
        lookups = self.plan.code["op"] == PathOp.LOOKUP
        chance = int(np.flatnonzero(lookups & (self.plan.code["at"] == load.shares))[0])
        for i, (op, _, _, at, n, *_) in enumerate(load.hazard.tolist()):
            if op != Op.TABLE or (table := self.trial.inputs.tables.get(at)) is None:
                continue
            self.tables[table.label], category = table, self.number(float(load.starts.searchsorted(i, "right") - 1))
            for side, j in (("below its first", 0), ("above its last", n - 1)):
                if (held := self.values[at + n + j] if j else 1 - self.values[at + n]) > 1e-15:
                    share = self.emit(PathOp.LEAST, self.emit(PathOp.DIVIDE, self.number(held), chance), ONE)
                    end = float(self.values[at + j])
                    for test in ((level, self.number(end)), (load.category, category)):
                        share = self.emit(PathOp.CHOOSE, self.emit(PathOp.EQUAL, *test), share, ZERO)
                    yield (table.label, side, end), share

    def follow(self, batch: int) -> tuple[list[Resting], int]:
        """What each row rests on, of one batch of the ends; and the number of all the ends."""
        integral, found, numbered = self.trial.lowered.integral, list[Resting](), dict[End, int]()
        loads = {load.levels: load for load in integral[:2] if load.automatic} if integral else {}
        for i, (op, a, b, c, at, size, *_) in enumerate(self.code[:]):
            own: Iterator[tuple[End, int]] = iter(())
            if op in (PathOp.CURVE, PathOp.SURFACE) and at in self.trial.inputs.tables:
                own = self._of_table(self.trial.inputs.tables[at], (a, b))
            elif op == PathOp.LOOKUP and at in loads:
                own = self._of_load(loads[at], i)
            some = [{end: row for end, row in own if numbered.setdefault(end, len(numbered)) // _MOST_ENDS == batch}]
            if op == PathOp.CHOOSE and a == ONE:
                some.append(found[b])
            elif op == PathOp.CHOOSE:
                some += [found[a], self.where(a, found[b]), self.where(a, found[c], False)]
            elif op == PathOp.MULTIPLY:
                some += [self.where(b, found[a]), self.where(a, found[b])]
            elif op == PathOp.PICK:
                options = ((k, each) for k, each in enumerate(found[b + 1 - size : b + 1]) if each)
                some += [self.where(self.emit(PathOp.EQUAL, a, self.number(k)), each) for k, each in options]
            elif i:
                some += [found[row] for row in ((a,) if op in (PathOp.CHECK, PathOp.FREEZE) else (a, b))]
            found.append(self.united(some))
        return found, len(numbered)

    def parts(self, resting: list[Resting]) -> Iterator[tuple[str, int, Resting]]:
        """Each part of a figure: the figure's name, the row that sums to the part, and what it rests on."""
        types, outcomes = self.trial.lowered.types, self.plan.outcomes.reshape(len(self.trial.lowered.types), -1)
        # A mode's probability before adjustment does not rest on the other modes' tables.
        alone = self.plan.products[FIRST_UNADJUSTED :: 1 + 2 * len(types), 0].tolist()
        for t, kind in enumerate(types):
            for (chance, loss), own in zip(outcomes[t, FIRST_MODE_RISK::2].tolist(), alone, strict=False):
                if t == 0:
                    yield "the failure probability", chance, resting[own]
                moment = self.emit(PathOp.MULTIPLY, chance, loss)
                yield f"the mean {kind} from failure", moment, self.united([resting[own], resting[loss]])
            chance, loss = outcomes[t, Risk.BACKGROUND].tolist()
            moment = self.emit(PathOp.MULTIPLY, chance, loss)
            yield f"the mean background {kind}", moment, self.united([resting[chance], resting[loss]])


def _shares(trial: DiagramTrial) -> Iterator[tuple[End, float, str, Table | None]]:
    batch, ends = 0, 1
    while batch * _MOST_ENDS < ends:
        following = _Following(trial)
        resting, ends = following.follow(batch)
        if not ends:
            return
        trial.afford(ends * len(trial.values) // 16, len(following.code) * (ends // _MOST_ENDS))
        keys, products = list[tuple[str, End | None]](), []
        for figure, row, own in following.parts(resting):
            keys += [(figure, end) for end in (None, *own)]
            products += [(row, other) for other in (ONE, *own.values())]
        values = np.hstack([trial.values, np.tile(following.numbers, (len(trial.values), 1))])
        code, levels = np.array(following.code, PATH_INSTRUCTION), np.array([end[2] for _, end in keys if end])
        found = trial.weights @ trial.sums(values, {}, code, np.array(products), levels)
        sums = dict.fromkeys(keys, 0.0)
        for key, each in zip(keys, found.tolist(), strict=True):
            sums[key] += each
        for (figure, end), part in sums.items():
            if end is not None and sums[figure, None] > 0:
                yield end, part / sums[figure, None], figure, following.tables[end[0]]
        batch += 1


def warnings(trial: DiagramTrial) -> list[str]:
    """Warn of each end of a table on which a material share of a figure rests."""
    return table_ends.worded(_shares(trial), trial.basis)
