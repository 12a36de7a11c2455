"""Choosing how finely two hazards are cut, so that the F-N curves meet their tolerance.

The kernel holds means and probabilities to theirs by itself. A curve also depends on how each cell is read as lines.
"""

from typing import TYPE_CHECKING

import numpy as np

from totalrisk.engine.execution.sampler import PILOT
from totalrisk.engine.output import fn_points, resolution
from totalrisk.engine.output.resolution import Excess
from totalrisk.engine.output.run_output import risk_name
from totalrisk.lowering.components.component import uncoupled
from totalrisk_kernels.arrays.component_plan import Figure, Floats

from .integrator import Integrator
from .pairs import Fineness

if TYPE_CHECKING:
    from .component import ComponentRun

_ALLOWED = 0.35  # of the curves' tolerance: the most that cutting twice as finely may move an ordinate
_POINTS = 1500
_MOST_LINES = 2**21  # of a realization that may still be cut more finely
_MOST_NODES, _MOST_WORK = 2e7, 4e9  # likewise: its nodes, and those of a whole run


class _Curves:
    """The mean F-N curves of a run's first realizations, at any fineness."""

    def __init__(self, run: "ComponentRun") -> None:
        self.run, uncertain = run, run.lowered.inputs.uncertain
        self.integrator = Integrator(uncoupled(run.lowered) if run.sampled else run.lowered)  # Noise is no error.
        self.values = run.sampler.realizations(0, min(PILOT, run.analysis.realizations)) if uncertain else run.central
        self.losses = [
            np.unique(fn_points.fine_grid(own, _POINTS)) for own in np.split(run.trace.pieces, len(run.types))
        ]
        self.found: dict[Fineness, tuple[Floats, float, int]] = {}

    def at(self, parts: Fineness) -> tuple[Floats, float, int]:
        """The curves, and the numbers of nodes and of lines that a realization takes."""
        if parts not in self.found and (pairs := self.integrator.pairs):
            pairs.fineness = parts
            out = self.integrator.run(self.values, 0, fn_points.stacked(self.losses), 1)
            self.found[parts] = out.curves.mean(0, float), out.figures[:, Figure.EVALUATIONS].mean(), pairs.lines()
        return self.found[parts]

    def gap(self, parts: Fineness, finer: Fineness) -> Excess:
        coarse, fine, run, found = self.at(parts)[0], self.at(finer)[0], self.run, []
        for i, f in enumerate(fine):
            n, allowed = self.losses[i * len(self.losses) // len(fine)], _ALLOWED * run.accuracy.ordinate * f
            ratio, at = resolution.worst_error(n, f, resolution.gaps(n, coarse[i], f), allowed)
            what = f"the error of the F-N curve of {risk_name(i, run.types, run.lowered.modes)}, at a loss of {at:.4g},"
            found.append(Excess(ratio, f"{what} from cutting its two hazards into cells,", "its tolerance allows"))
        return max(found)


def chosen(run: "ComponentRun") -> tuple[Fineness, list[str]]:
    """How finely a run must cut its hazards, and a warning if that cannot be afforded.

    A cut is fine enough when twice as many panels, or strips, give the same curves. Realizations blur each other's
    curves, so a full run may also join more of their lines, which is far quicker.
    """
    curves, parts, uncertain = _Curves(run), Fineness(), run.lowered.inputs.uncertain
    while True:
        both = parts._replace(panel_parts=2 * parts.panel_parts), parts._replace(strip_parts=2 * parts.strip_parts)
        excess, finer = max((curves.gap(parts, each), each) for each in both)
        if excess.ratio <= 1:
            joined = parts._replace(slight=1.0)
            return joined if uncertain and all(curves.gap(joined, each).ratio <= 1 for each in both) else parts, []
        _, nodes, lines = curves.at(finer)
        owner, needed = f"component {run.lowered.name!r}", finer.panel_parts * finer.strip_parts
        if nodes * run.analysis.realizations * uncertain > _MOST_WORK and (run.analysis.effort or 0) < needed:
            return parts, [f"{owner}: {excess}. Set `effort` to {4 * needed} or more."]
        if nodes > _MOST_NODES or lines > _MOST_LINES:
            return finer, [f"{owner}: {excess}. Rely on its means and probabilities, which are not affected."]
        parts = finer
