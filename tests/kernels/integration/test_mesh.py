"""The edges of the panels."""

import numba
import numpy as np
import pytest

from totalrisk_kernels.integration import mesh


@numba.njit
def merged(edges, count, levels, copies):
    return mesh.merge(edges, count, levels, 2.0, 40.0, copies)


@pytest.mark.parametrize("copies", [1, 2])
def test_merging_edges(copies):
    rng = np.random.default_rng(copies)
    old, new = (
        np.sort(np.r_[np.unique(rng.integers(0, 50, 20)), 60, 60]).astype(float),
        rng.integers(0, 50, 70).astype(float),
    )
    edges = np.r_[old, np.zeros(200)]
    count = merged(edges, old.size, new.copy(), copies)
    wanted = {level for level in new if 2 <= level <= 40}
    assert list(edges[:count]) == sorted([level for level in old if level not in wanted] + list(wanted) * copies)
    assert merged(edges[: old.size + 5].copy(), old.size, new, copies) == -1
