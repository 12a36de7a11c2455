"""How much of a figure's uncertainty each input explains."""

from typing import Any

import numpy as np

from totalrisk_kernels.plan import Floats

from .records import Drawn

COLUMNS = ["input", "index", "pearson", "spearman", "r_squared", "adjusted_r_squared"]


def _standardised(lines: Floats) -> Floats:
    centred = lines - lines.mean(-1, keepdims=True)
    return np.asarray(centred / np.maximum(centred.std(-1, keepdims=True), 1e-300))


def varies(values: Floats) -> bool:
    return values.size > 1 and bool(np.ptp(values) > 1e-12 * np.abs(values).max())


def indices(inputs: list[Drawn], y: Floats) -> list[dict[str, Any]]:
    """Correlations, and the squared standardised coefficients of one linear regression (Eq. 249 to 251)."""
    from scipy.stats import rankdata

    kept = np.isfinite(y)
    y = _standardised(y[kept] / np.abs(y[kept]).max())
    names, lines = [], []
    for each in inputs:
        usable = [i for i, line in enumerate(each.values[:, kept]) if varies(line)]
        if usable:
            # A refitted curve has no one value, so the quantile that follows the figure most closely stands for it.
            options = _standardised(each.values[usable][:, kept])
            best = int(np.abs(options @ y).argmax())
            names.append(each.labels[usable[best]])
            lines.append(options[best])
    x = np.reshape(lines, (len(lines), y.size))
    pearson = x @ y / y.size
    spearman = _standardised(rankdata(x, axis=1)) @ _standardised(rankdata(y)) / y.size
    index, fit, adjusted, spare = np.full(len(x), np.nan), np.nan, np.nan, y.size - len(x) - 1
    if spare > 0 and len(x):
        slopes = np.linalg.lstsq(x @ x.T / y.size, pearson)[0]
        index, fit = slopes**2, min(float(slopes @ pearson), 1.0)
        adjusted = 1 - (1 - fit) * (y.size - 1) / spare
    order = np.lexsort((-np.abs(spearman), -np.nan_to_num(index)))
    return [
        dict(zip(COLUMNS, (names[i], index[i], pearson[i], spearman[i], fit, adjusted), strict=True)) for i in order
    ]
