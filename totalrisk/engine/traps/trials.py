"""Trials: a component computed again with some of its tables changed, to see how much rests on them."""

import abc
import dataclasses
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from totalrisk.engine.components.integrator import Integrator
from totalrisk.engine.diagrams import walks
from totalrisk.engine.execution.sampler import Sampler
from totalrisk.errors import StudyError
from totalrisk.lowering.components.component import Lowered, uncoupled
from totalrisk.lowering.diagrams.automatic import beside
from totalrisk.lowering.diagrams.diagram import LoweredDiagram
from totalrisk.lowering.diagrams.path_instructions import ONE, ZERO
from totalrisk.lowering.functions.continuation import longer
from totalrisk.lowering.inputs.entered import Moved, Table, redirected
from totalrisk.lowering.inputs.values import Chunk, Inputs
from totalrisk_kernels.arrays.codes import Measure, Op, PathOp
from totalrisk_kernels.arrays.component_plan import Figure, Floats, Row, Rule
from totalrisk_kernels.arrays.diagram_plan import PATH_INSTRUCTION, WATCHED, Integral

from .figures import Figures
from .tables import Grid

if TYPE_CHECKING:
    from totalrisk.engine.diagrams.diagram import DiagramRun

Edits = Mapping[int, Grid]  # by the place of the table that each stands in for

_DRAWN_STATES, _MOST_STATES = 512, 24
_TOLERANCE, _DIAGRAM_TOLERANCE = 1e-4, 2e-3
_MOST_PATHS = 2**26  # that one check may walk, unless the run itself walks more


class TooLarge(Exception):
    """Raised when a check would take far longer than the run."""


def _states(sampler: Sampler) -> tuple[Floats, Floats]:
    """Percentiles [R, draws] that are medians but for the choices among states and parts; and the weight of each."""
    inputs = sampler.inputs
    if not inputs.switches:
        return np.full((1, sampler.keys.size), 0.5), np.ones(1)
    drawn, kept = sampler.percentiles(0, _DRAWN_STATES), sorted(inputs.switch_draws)
    choices = np.array([switch(drawn) for switch in inputs.switches])
    # A rare branch may hold most of the risk, so each combination of the simplest choices gets rows of its own.
    strata, each = np.zeros(_DRAWN_STATES, np.int64), 1
    for own in sorted(choices, key=np.max):
        finer = np.unique(strata * (own.max() + 1) + own, return_inverse=True)[1]
        if finer.max() >= _MOST_STATES:
            each = _MOST_STATES // (strata.max() + 1)
            break
        strata = finer
    counts = np.bincount(strata)
    rows = np.concatenate([np.flatnonzero(strata == s)[:each] for s in range(counts.size)])
    percentiles = np.full((rows.size, sampler.keys.size), 0.5)
    percentiles[:, kept] = drawn[rows][:, kept]
    return percentiles, (counts / np.minimum(counts, each))[strata[rows]] / _DRAWN_STATES


class Trial(abc.ABC):
    """A component that can be computed again with edited tables.

    It has median inputs, and takes the mean over states of nature and the parts of mixtures.
    """

    def __init__(self, name: str, inputs: Inputs, figures: Figures) -> None:
        self.owner, self.inputs, self.figures = f"component {name!r}", inputs, figures
        self.sampler = Sampler(inputs, _DRAWN_STATES, True)
        self.percentiles, self.weights = _states(self.sampler)
        self.values = self.sampler.of(self.percentiles)
        self.basis = " with median inputs" * inputs.uncertain
        self._base: Floats | None = None

    @abc.abstractmethod
    def _compute(self, values: Floats, moved: Moved) -> Floats:
        """The figures [R, figures] for values[R, V]. `moved` has the new places of edited tables."""

    @abc.abstractmethod
    def beyond(self, edits: Edits, table: Table, axis: int, level: float, above: bool) -> float:
        """The annual probability that one of the edited tables is read beyond a level; NaN if that is not known."""

    def of(self, values: Floats, moved: Moved | None = None) -> Floats:
        """The figures [R, figures] for values[R, V]. If they cannot be computed they are NaN, which shows no change."""
        try:
            return self._compute(values, moved or {})
        except StudyError:
            return np.full((len(values), self.base.size), np.nan)

    @property
    def base(self) -> Floats:
        if self._base is None:
            self._base = self.weights @ self._compute(self.values, {})
        return self._base

    def modes_reading(self, places: list[int]) -> list[str]:
        """The modes whose responses are known to read some tables."""
        return []

    def afford(self, count: int) -> None:
        """Raise TooLarge if computing `count` sets of values would take too long."""
        return None

    def _places(self, table: Table) -> list[int]:
        """The offsets in the values of a table, and of the trees that read it at their own levels."""
        found = [table.at]
        for tree in self.inputs.tables.values():  # A tree comes after all that it reads.
            if any(np.isin(r.code["at"], found).any() for r in self.inputs.references.get(id(tree.function), ())):
                found.append(tree.at)
        return found

    def grid(self, table: Table) -> Grid:
        return Grid.of(table, self.values[0])

    def _edited(self, edits: Edits) -> tuple[Floats, Moved]:
        blocks, moved, size = [], {}, self.values.shape[1]
        for at, grid in edits.items():
            moved[at] = (size, *grid.z.shape)
            blocks.append(grid.numbers())
            if at in self.inputs.tables and (how := self.inputs.tables[at].continuation):
                blocks[-1] = longer(blocks[-1].reshape(4, -1)[:, how.below : grid.z.size - how.above].ravel(), how)
            size += blocks[-1].size
        values = np.empty((len(self.values), size + 1))
        values[:, : self.values.shape[1]] = self.values
        values[:, self.values.shape[1] :] = np.concatenate([*blocks, [0.0]])
        chunk = Chunk(values, self.percentiles, None, 1, moved=moved)
        for step in self.inputs.sampling_steps:
            step(chunk)
        return values, moved

    def edited(self, edits: Edits) -> Floats:
        """The figures with some tables changed."""
        return self.weights @ self.of(*self._edited(edits)) if edits else self.base


class ComponentTrial(Trial):
    """The trial of a component with a hazard.

    Unless `coupled`, its modes are taken as independent: the size of a change hardly depends on that.
    """

    def __init__(self, lowered: Lowered, types: list[str], coupled: bool = False) -> None:
        super().__init__(lowered.name, lowered.inputs, Figures(lowered.modes, types))
        lowered = lowered if coupled else uncoupled(lowered)
        options = lowered.plan.options._replace(tolerance=_TOLERANCE)
        self.lowered = dataclasses.replace(lowered, plan=lowered.plan._replace(options=options))
        self._integrator = Integrator(self.lowered)

    def modes_reading(self, places: list[int]) -> list[str]:
        uses = (self.lowered.program.tables[row] for row in self.lowered.plan.responses)
        return [m for m, some in zip(self.lowered.modes, uses, strict=True) if any(u.simple.at in places for u in some)]

    def _reading(self, moved: Moved) -> Integrator:
        own = self.lowered.plan
        code = redirected(own.code, moved)
        knots = code[code != own.code]
        knots["op"], knots["target"] = Op.KNOTS, Row.SCRATCH
        changed = own._replace(code=np.concatenate([code, knots]), hazard=redirected(own.hazard, moved))
        self._integrator.lowered = dataclasses.replace(self.lowered, plan=changed)
        return self._integrator

    def _compute(self, values: Floats, moved: Moved) -> Floats:
        out = self._reading(moved).run(values, 0, None, 1)
        return self.figures.of(
            out.measures[:, :, [Measure.PROBABILITY, Measure.MEAN]],
            out.figures[:, Figure.INUNDATION],
        )

    def beyond(self, edits: Edits, table: Table, axis: int, level: float, above: bool) -> float:
        code, (values, moved) = self.lowered.plan.code, self._edited(edits)
        sources = code[np.isin(code["op"], (Op.TABLE, Op.SURFACE)) & np.isin(code["at"], self._places(table))]["source"]
        sources, found = np.array([self.lowered.program.secondary]) if axis else sources, []
        for r in range(len(values) if sources.size else 0):
            trace, shares = self._reading(moved).trace(values[r : r + 1]), []
            for rows in (each.rows for each in (trace, trace.across) if each):
                outside = (rows[sources, 2] > level if above else rows[sources, 2] < level).any(0)
                shares.append(self.lowered.plan.rule[Rule.WEIGHTS] @ rows[Row.DENSITY] @ outside)
            found.append(max(shares))
        return float(self.weights @ found) if found else np.nan


class DiagramTrial(Trial):
    """The trial of a diagram. It only sums over the paths, and gathers no distribution of loss."""

    def __init__(self, run: "DiagramRun", lowered: LoweredDiagram) -> None:
        super().__init__(lowered.name, lowered.inputs, Figures(lowered.modes, run.types))
        self.lowered, self._threads = lowered, run.threads
        self._most = max(_MOST_PATHS, 4 * run.lowered.paths * (run.analysis.realizations if run.uncertain else 1))

    def afford(self, count: int, instructions: int = 0) -> None:
        """Raise TooLarge if so many walks, or so many instructions handled in Python, would take too long."""
        if count * self.lowered.paths + 100 * instructions > self._most:
            raise TooLarge

    def _code(self, moved: Moved) -> np.ndarray:
        code = self.lowered.plan.code.copy()
        for i in np.flatnonzero(np.isin(code["op"], (PathOp.CURVE, PathOp.SURFACE))):
            if (place := moved.get(int(code[i]["at"]))) is not None:
                for field, number in zip(("at", "length", "other_length"), place, strict=False):
                    code[i][field] = number
        return code

    def sums(
        self, values: Floats, moved: Moved, code: np.ndarray, products: np.ndarray, steps: Floats | None = None
    ) -> Floats:
        """[R, products]: each pair of rows multiplied, and summed over all paths.

        With `steps`, the products themselves are integrated to 2%, and exactly where a load steps at those levels.
        """
        self.afford(len(values))
        own = self.lowered.plan
        changed = own._replace(
            code=code, products=products, parts=own.parts[:0], outcomes=np.full_like(own.outcomes, -1)
        )
        if (integral := self.lowered.integral) is not None:
            along, across = (load._replace(hazard=redirected(load.hazard, moved)) for load in integral[:2])
            watched = integral.watched[(integral.watched["traced"] == 1) | (integral.watched["loss"] == ZERO)]
            watched["traced"] = 0
            integral = Integral(along, across, watched, _DIAGRAM_TOLERANCE)
            if steps is not None:
                along, across = (load._replace(marks=np.r_[load.marks, beside(steps)]) for load in (along, across))
                integral = Integral(along, across, np.array([(*pair, 0) for pair in products.tolist()], WATCHED), 0.02)
        lowered = dataclasses.replace(self.lowered, plan=changed, integral=integral)
        return walks.walk(lowered, values, 0, self._threads).figures

    def _compute(self, values: Floats, moved: Moved) -> Floats:
        own = self.lowered.plan
        chance, loss = (own.outcomes[field][own.parts[:, 1]] for field in ("chance", "loss"))
        pairs = np.column_stack([chance, np.full(chance.size, ONE), chance, loss]).reshape(-1, 2)
        products, which = np.unique(np.vstack([own.products[Figure.INUNDATION], pairs]), axis=0, return_inverse=True)
        found = self.sums(values, moved, self._code(moved), products)[:, which.ravel()]
        parts = found[:, 1:].reshape(len(values), -1, 2)
        sums = np.zeros((len(values), len(own.outcomes), 2))
        np.add.at(sums.swapaxes(0, 1), own.parts[:, 0], parts.swapaxes(0, 1))
        return self.figures.of(sums, found[:, 0])

    def beyond(self, edits: Edits, table: Table, axis: int, level: float, above: bool) -> float:
        own, (values, moved) = self.lowered.plan, self._edited(edits)
        reads = np.isin(own.code["op"], (PathOp.CURVE, PathOp.SURFACE))
        reads &= np.isin(own.code["at"], self._places(table))
        if not (sources := own.code["ab"[axis]][reads]).size:
            return np.nan
        values[:, -1], first = level, len(own.code)
        # One instruction gives the level, and one for each source says whether that is beyond it.
        added = np.zeros(1 + sources.size, PATH_INSTRUCTION)
        number, tests = added[0], added[1:]
        number["op"], number["at"], number["depth"] = PathOp.NUMBER, values.shape[1] - 1, -1
        tests["op"], tests["depth"], tests["wide"] = PathOp.BELOW, own.code["depth"][sources], own.code["wide"][sources]
        tests["a"], tests["b"] = (first, sources) if above else (sources, first)
        chances = np.unique(own.outcomes[own.parts[:, 1]]["chance"])
        products = np.array([(chance, first + 1 + i) for chance in chances for i in range(sources.size)])
        code = np.concatenate([self._code(moved), added])
        return float((self.weights @ self.sums(values, moved, code, products, np.array([level]))).max())
