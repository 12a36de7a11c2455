"""The tables of sampled states through which a system reads its components; see the kernels' components/cells.py."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from totalrisk.engine.execution.sampler import Sampler
from totalrisk.engine.kinds import AnyRun
from totalrisk.lowering.inputs.values import draw_key
from totalrisk.lowering.systems.links import cuts_of, lower_links, unlinked
from totalrisk.lowering.systems.proposals import cell_tails
from totalrisk.model.study.data import StudyData
from totalrisk_kernels.arrays.component_plan import Floats, Ints
from totalrisk_kernels.arrays.system_plan import CELL_LINES, WIDE_LINES, Links
from totalrisk_kernels.runtime.threads import spread, usable_threads
from totalrisk_kernels.sampling.streams import percentiles

from .level_tables import LevelTable

_TABLE_BYTES = 2**26
_STATES_WORTH_THREADS = 4000
_GOLDEN = 0.6180339887498949


class Tables:
    """Makes the tables of some components. Those with different `stream` names are independent.

    `lowers` has the dams that surges raise, each of which comes after all its upper dams. The tables are `wide` if
    there are any, or if a component has hidden variables.
    """

    def __init__(
        self, study: StudyData, runs: Sequence[AnyRun], lowers: Mapping[str, LevelTable], wide: bool = False
    ) -> None:
        self.runs, self.names = runs, [run.lowered.name for run in runs]
        self.lowers = [lowers[name] for name in self.names if name in lowers]
        analysis, self.types = study.analysis, len(study.consequence_types)
        self.seed, self.threads = analysis.seed, usable_threads(runs[0].threads)
        self.wide = wide or bool(self.lowers) or any(run.hidden for run in runs)
        self.samplers, self.lines = [run.sampler for run in runs], WIDE_LINES if self.wide else CELL_LINES
        self._links = unlinked(len(runs))
        if self.lowers:
            self.surges = lower_links(study, self.names, [run.lowered.modes for run in runs], runs[0].threads)
            self.sampler = Sampler(self.surges.inputs, analysis.realizations, analysis.sampling == "latin_hypercube")
            self._links, self.central = self.surges.links, self.sampler.at(0.5)
            self.samplers.append(self.sampler)
            self.lines += int(np.diff(self._links.starts).max())
        self._links = self._links._replace(hidden=any(run.hidden for run in runs))
        self.uncertain = any(sampler.inputs.uncertain for sampler in self.samplers)
        self._held = np.empty(0)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_held": np.empty(0)}

    def release(self) -> None:
        """Free the memory that is reused."""
        self._held = np.empty(0)

    def links(self, states: int) -> Links:
        """The links, for tables of so many states."""
        if self.lowers and self._links.levels.edges.shape != (len(self.lowers), states + 1):
            edges = np.array([each.edges(states, True) for each in self.lowers])
            self._links = self._links._replace(levels=cuts_of(edges))
        return self._links

    def most(self, states: int) -> int:
        """How many realizations to take at a time: a multiple of four for every thread."""
        each = 8 * self.lines * states * (len(self.runs) + len(self.lowers)) * self.types
        most = min(_TABLE_BYTES // each, *(sampler.most for sampler in self.samplers))
        return max(most // (16 * self.threads) * 16, 4) * self.threads

    def _shares(self, name: str, stream: str, first: int, count: int, cells: int) -> Floats:
        """How far through each cell to read, [R, cells]."""
        offsets = np.empty((count, 1))
        percentiles(0, 1, np.array([draw_key(self.seed, ("system", name, stream))]), first, 0, False, offsets)
        shares = offsets + _GOLDEN * np.arange(cells)
        return np.asarray(shares - np.floor(shares))

    def make(
        self,
        stream: str,
        first: int,
        count: int,
        sizes: tuple[int, int],
        central: bool,
        evenness: float = 0.0,
        reused: bool = False,
        chosen: Ints | None = None,
    ) -> Floats:
        """The tables [R, T, D + lower dams, Z, lines] of realizations, or as many of the central inputs.

        `sizes` are the numbers of cells and of states, Z. If `reused`, the next such call overwrites the tables, which
        saves clearing fresh memory. The inputs may be those of `chosen` realizations.
        """
        (cells, states), size = sizes, len(self.runs)
        shape = count, self.types, size + len(self.lowers), states, self.lines
        if reused and self._held.size < math.prod(shape):
            self._held = np.empty(math.prod(shape))
        tables = self._held[: math.prod(shape)].reshape(shape) if reused else np.empty(shape)
        threads = self.threads if count * states > _STATES_WORTH_THREADS else 1

        def values(owner: Any) -> Floats:
            sampler: Sampler = owner.sampler
            if central or not sampler.inputs.uncertain:
                return np.asarray(owner.central)
            return sampler.counted(first, count, threads)[0] if chosen is None else sampler.chosen(chosen)

        # Every component is read at the same place in a cell, so perfectly dependent hazards stay exactly so.
        edges = cell_tails(cells)
        tails = edges[1:] - self._shares("cells", stream, first, count, cells) * np.diff(edges)
        for d, run in enumerate(self.runs):
            run.export(values(run), stream, first, tails, tables, d, evenness, threads)
        if self.lowers:
            from totalrisk_kernels.systems.surges import surges_on_thread

            shares, surges = self._shares("levels", stream, first, count, states), self.surges
            for d, each in enumerate(self.lowers, size):
                read = each.tails(shares)
                each.run.export(values(each.run), f"{stream}, raised", first, read, tables, d, evenness, threads)
            program = surges.code, surges.spans, surges.rows, surges.row_count
            spread(surges_on_thread, threads, self.links(states), *program, values(self), tables)
        return tables
