"""The output of the run of a component or of a system."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from totalrisk_kernels.arrays.codes import FIRST_MODE_RISK
from totalrisk_kernels.arrays.component_plan import Floats

from . import fn_points
from .records import RISKS, Curve, Row
from .resolution import Accuracy


def counted(name: str, found: np.ndarray, text: str) -> list[str]:
    """A component's warning, if it is found[R] in any realization. The `{}` in the text is for how many they are."""
    among = f" in {np.count_nonzero(found):,} of {found.size:,} realizations" if found.size > 1 else ""
    return [f"component {name!r}: {text.format(among)}."] if found.any() else []


def risk_name(risk_index: int, types: list[str], modes: list[str]) -> str:
    """The name of a risk in words, such as "incremental life_loss"."""
    t, i = divmod(risk_index, FIRST_MODE_RISK + 2 * len(modes))
    m, incremental = divmod(i - FIRST_MODE_RISK, 2)
    risk = ("failure", "incremental")[incremental] if m >= 0 else next(name for name in RISKS if RISKS[name] == i)
    return f"{risk.replace('_', '-')} {types[t]}" + (f" of mode {modes[m]!r}" if m >= 0 else "")


@dataclass
class RunOutput:
    """The measures of each risk over R realizations, with the F-N curves and the warnings of one run."""

    measures: Floats  # [risks, MEASURES, R]
    figures: Floats  # [figures, R]
    curves: list[Curve]
    accuracy: Accuracy  # of the curves
    errors: Floats | None = None  # [risks, MEASURES]: standard errors of a sampled integral
    warnings: list[str] = field(default_factory=list)
    misses: list[str] = field(default_factory=list)
    repairs: Counter[str] = field(default_factory=Counter)
    resolved: bool = True  # whether the curves got all the points that they needed
    first_curves: tuple[Floats, np.ndarray] | None = None  # losses[T, B], and curves[a few realizations, T, 5, B]
    peaks: dict[int, Floats] = field(default_factory=dict)  # by type, [R]: how high the incremental curves reach

    def annotated(self, rows: list[Row], types: list[str]) -> list[Row]:
        """Add the first realizations' curves and the F-N peaks to this output's rows, and return the rows."""
        for row in rows:
            if self.first_curves is not None and row.mode is None:
                t = types.index(row.consequence)
                losses, first = self.first_curves
                # The first loss only stands for any at all.
                within = (losses[t] <= row.curve.n.max(initial=0) * fn_points.SAME) & (losses[t] > losses[t, 0])
                row.first_losses, row.first_curves = losses[t, within], first[:, t, RISKS[row.risk], within]
                row.fn_peaks = self.peaks.get(t) if row.risk == "incremental" else None
        return rows
