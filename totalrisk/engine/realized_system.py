"""Shows a system's single F-N curves to a `Realized`. A run of one component never loads the system's kernels."""

import numpy as np

from totalrisk_kernels.plan import Floats, Output
from totalrisk_kernels.system_plan import Proposal

from .realized import Realized
from .simulator import Simulator
from .system import SystemRun


class WatchedSimulator(Simulator):
    def __init__(self, system: SystemRun, realized: Realized) -> None:
        closeness = np.abs(system.matrix - np.eye(len(system.matrix))).max()
        super().__init__(system.runs, system.outcomes, system.rules, closeness)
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
            self.realized.see(first, grids, curves)
        return out
