"""Random streams, and the VEGAS grid."""

import numpy as np
import pytest
from scipy import stats

from totalrisk_kernels.sampling import streams, vegas


def draw(keys, first, count, size, stratified=True):
    out = np.empty((size, len(keys)))
    streams.percentiles(0, 1, np.array(keys, np.uint64), first, count, stratified, out)
    return out


@pytest.mark.parametrize("count", [1, 2, 17, 1000, 4097])
def test_a_latin_hypercube_fills_every_stratum(count):
    for column in draw([1, 2, 99], 0, count, count).T:
        assert sorted((column * count).astype(int)) == list(range(count))


@pytest.mark.parametrize("stratified", [True, False])
def test_draws_are_uniform_independent_and_free_of_batching(stratified):
    whole = draw(range(30), 0, 5000, 5000, stratified)
    assert np.array_equal(whole[1234:1300, 7], draw([7], 1234, 5000, 66, stratified)[:, 0])
    assert stats.kstest(whole.ravel(), "uniform").pvalue > 1e-3
    correlations = np.corrcoef(np.column_stack([whole, np.arange(5000)]).T)[np.triu_indices(31, 1)]
    assert np.abs(correlations).max() * np.sqrt(5000) < 4.5


def test_a_vegas_grid_closes_in_on_a_peak():
    rng, grid = np.random.default_rng(0), np.linspace(0, 1, 51)[None].repeat(2, 0)
    scatter = []
    for _ in range(8):
        bins = rng.integers(0, 50, (20_000, 2)).astype(np.uint8)
        widths = np.take_along_axis(np.diff(grid).T, bins, 0)
        points = np.take_along_axis(grid.T, bins, 0) + widths * rng.random(bins.shape)
        values = stats.norm.pdf(points, [0.3, 0.8], 0.02).prod(1) * (50 * widths).prod(1)
        assert abs(values.mean() - 1) < 4 * values.std() / np.sqrt(values.size)
        scatter.append(values.std())
        vegas.refine(grid, bins, values[None], 1.0)
    assert scatter[-1] < scatter[0] / 8
