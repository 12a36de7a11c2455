"""Correlation matrices from the forms in which dependence is entered."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from totalrisk_kernels.arrays.component_plan import Floats


def correlation_matrix(dependence: Any, names: Sequence[str]) -> Floats:
    """The matrix [k, k] for the named modes or components, in their order."""
    count = len(names)
    if isinstance(dependence, tuple):
        entered = np.array(dependence, float).reshape(count, count)
        matrix = np.clip((entered + entered.T) / 2, -1, 1)
    elif isinstance(dependence, Mapping):
        # Every pair with a named member gets one correlation, the most negative that is still possible.
        named = np.isin(list(names), list(dependence["negative"]))
        pattern = (named[:, None] | named[None, :]) & ~np.eye(count, dtype=bool)
        matrix = pattern / -max(np.linalg.eigvalsh(pattern.astype(float)).max(initial=0), 1)
    else:
        words = {"independent": 0.0, "positive": 1.0, "negative": -1 / max(count - 1, 1)}
        matrix = np.full((count, count), words.get(dependence, dependence), float)
    np.fill_diagonal(matrix, 1)
    return np.asarray(matrix, float)


def entered_matrix(system: Any, components: Sequence[Any]) -> Floats:
    """The matrix between a study's components, in their order. Under `loadings` it has a block for each kind."""
    matrix = correlation_matrix(system.dependence, [each.name for each in components])
    for kind, dependence in system.loadings.items():
        own = [d for d, each in enumerate(components) if each.loading == kind]
        matrix[np.ix_(own, own)] = correlation_matrix(dependence, [components[d].name for d in own])
    return matrix


def system_matrix(system: Any, components: Sequence[Any]) -> Floats:
    """As `entered_matrix`, but a component without a hazard, such as an f-N table, is independent of the rest."""
    matrix, loaded = entered_matrix(system, components), [each._hazard() is not None for each in components]
    matrix *= np.outer(loaded, loaded)
    np.fill_diagonal(matrix, 1)
    return matrix


def factor_loadings(matrix: Floats) -> Floats | None:
    """Loadings a with matrix[i, j] = a[i] a[j] off the diagonal and every |a| <= 1, if there are any."""
    off = matrix - np.eye(len(matrix))
    i, j = np.unravel_index(np.abs(off).argmax(), off.shape)
    if off[i, j] == 0:
        return np.zeros(len(matrix))
    third = int(np.abs(off[i] * off[j]).argmax())
    square = off[i, j] * off[i, third] / off[j, third] if off[i, third] * off[j, third] else abs(off[i, j])
    if square <= 0:
        return None
    loadings = off[i] / np.sqrt(square)
    loadings[i] = np.sqrt(square)
    product = np.outer(loadings, loadings)
    np.fill_diagonal(product, 0)
    fits = np.abs(product - off).max() < 1e-9 and np.abs(loadings).max() <= 1 + 1e-12
    return np.clip(loadings, -1, 1) if fits else None
