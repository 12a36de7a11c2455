"""Shows a system's single F-N curves to a `Realized`. A run of one component never loads the system's kernels."""

import numpy as np

from totalrisk_kernels.plan import Floats, Output
from totalrisk_kernels.system_plan import Proposal

from .realized import Realized
from .simulator import Simulator
from .system import SystemRun


class WatchedSimulator(Simulator):
    def __init__(self, system: SystemRun, realized: Realized) -> None:
        super().__init__(system.runs, system.outcomes, system.rules, system.matrix)
        self.realized = realized

    def run(
        self,
        proposal: Proposal,
        stream: str,
        first: int,
        inputs: tuple[Floats, Floats],
        grids: Floats | None,
        curves: np.ndarray | None = None,
    ) -> Output:
        out = super().run(proposal, stream, first, inputs, grids, curves)
        if curves is not None and grids is not None:
            self.realized.see(first, grids, out)
            self._sampled_by = proposal, stream
        return out

    def settle(self) -> None:
        def trace(some: slice, grids: Floats) -> np.ndarray:
            proposal, stream = self._sampled_by
            return np.concatenate([
                self.run(proposal, stream, r, self.tables(stream, r, 1, False), grids).curves
                for r in self.realized.doubtful[some]
            ])  # fmt: skip

        self.realized.settle(trace)
