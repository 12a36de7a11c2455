"""A lower dam as a surge finds it: at any level, and not only at those of its own hazard."""

from typing import Any

import numpy as np

from totalrisk.engine.kinds import AnyRun, prepared, with_hazard
from totalrisk.model.functions.hazards import TabularHazard
from totalrisk.model.study.data import StudyData
from totalrisk_kernels.arrays.component_plan import Floats
from totalrisk_kernels.arrays.system_plan import ATOM_WIDTH

_MESH = 48  # pieces of the hazard that stands in for the dam's own
_PER_ATOM = 32  # pieces of a table, of which an atom gets one


class LevelTable:
    """A lower dam's run under a hazard that only serves to read it at chosen levels.

    `reach` rises from 0 to 1 over the levels `x`, and a cut is even in it. Each of the `atoms` gets pieces of its own.
    """

    def __init__(
        self, study: StudyData, component: Any, threads: int | None, x: Floats, reach: Floats, atoms: Floats
    ) -> None:
        self.x, self.reach, self.atoms = x, reach, atoms
        self._levels = np.unique(np.interp(np.linspace(0, 1, _MESH + 1), reach, x))
        self._aeps = np.linspace(1, 0, self._levels.size)
        self._tails = np.zeros(0)
        hazard = TabularHazard(x=self._levels.tolist(), aep=self._aeps.tolist(), p_scale="linear")
        self.run: AnyRun = prepared(study, with_hazard(component, hazard), threads)

    def edges(self, pieces: int, for_table: bool = False) -> Floats:
        """The edges [pieces + 1] of a cut. In a table an atom has many pieces, so that it gets many ways of failing."""
        each = pieces // _PER_ATOM if for_table else 1
        even = np.interp(np.linspace(0, 1, pieces + 1 - (each + 1) * self.atoms.size), self.reach, self.x)
        bands = self.atoms[:, None] + np.outer(ATOM_WIDTH * np.abs(self.atoms) + 1e-300, np.linspace(0, 1, each + 1))
        return np.sort(np.r_[even, bands.ravel()])

    def tails(self, shares: Floats) -> Floats:
        """The exceedance probabilities [R, pieces] at which to read the run, some `shares` through each piece."""
        if (tails := self._tails).size != shares.shape[1] + 1:
            tails = self._tails = self._edge_tails(shares.shape[1])
        return np.asarray(tails[1:] - shares * np.diff(tails))

    def _edge_tails(self, pieces: int) -> Floats:
        edges = self.edges(pieces, True)
        for atom in self.atoms:  # All its pieces are read at one level, which no rounding can put below it.
            width = ATOM_WIDTH * abs(atom)
            edges[(atom <= edges) & (edges <= atom + 1.001 * width)] = atom + width / 2
        return np.asarray(np.interp(edges, self._levels, self._aeps))
