"""What the kernel held in one realization."""

from dataclasses import dataclass

from totalrisk_kernels.arrays.component_plan import Floats, Output


@dataclass(frozen=True)
class Trace:
    """One realization on its final mesh.

    With a secondary hazard, the sums are over all its levels, and each outcome's range of loss is over all panels. Of
    the rows, only the level, its density and the functions of it alone are then known.
    """

    values: Floats
    rows: Floats  # [rows, 5, P]
    sums: Floats  # [outcomes, OUTCOME_LINES, P]
    out: Output
    lines: Floats | None = None  # with a secondary hazard: as `sums`, for the lines through its cells
    across: "Trace | None" = None  # and the trace along that hazard

    @property
    def pieces(self) -> Floats:
        """The sums [outcomes, OUTCOME_LINES, any] that make up the distribution of loss."""
        return self.sums if self.lines is None else self.lines
