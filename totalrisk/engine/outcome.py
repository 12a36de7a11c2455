"""What the run of a component or of a system gives."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from totalrisk_kernels.plan import Floats

from ..results.records import RISKS, Curve, Row


@dataclass
class Outcome:
    """Each tally's figures over R realizations."""

    measures: Floats  # [tallies, MEASURES, R]
    figures: Floats  # [figures, R]
    curves: list[Curve]
    errors: Floats | None = None  # [tallies, MEASURES]: standard errors of a sampled integral
    warnings: list[str] = field(default_factory=list)
    misses: list[str] = field(default_factory=list)
    repairs: Counter[str] = field(default_factory=Counter)
    first_curves: np.ndarray | None = None  # [a few realizations, T, 5, G]
    peaks: dict[int, Floats] = field(default_factory=dict)  # by type, [R]: how high the incremental curves reach

    def annotated(self, rows: list[Row], types: list[str]) -> list[Row]:
        """The rows of these figures, given what is kept of single realizations' curves."""
        for row in rows:
            if self.first_curves is not None and row.mode is None:
                t = types.index(row.consequence)
                row.first_curves = self.first_curves[:, t, RISKS[row.risk], : row.curve.n.size]
                row.fn_peaks = self.peaks.get(t) if row.risk == "incremental" else None
        return rows
