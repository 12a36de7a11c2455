"""Percentiles over realizations against NumPy's."""

import numpy as np
import pytest

from totalrisk.engine.output import bands


def curves(count):
    rng = np.random.default_rng(count)
    values = np.exp(-np.cumsum(rng.exponential(0.3, (count, 3, 50)), 2)).astype(np.float32)
    values[:, 1] = np.round(values[:, 1], 1)  # ties and zeros
    values[:, 2] = 0.25
    return values


def gathered(values, threads, levels=(0.05, 0.5, 0.95)):
    levels, done = np.array(levels), 0
    collector = bands.CurveBands(
        len(values), values.shape[1:], levels, threads, lambda size: np.empty(size, np.float32)
    )
    while done < len(values):
        room = collector.room(777)
        room[:] = values[done : done + len(room)]
        collector.take(len(room))
        done += len(room)
    collector.finish(np.tile([0, values.shape[2]], (values.shape[1], 1)))
    return collector.result()


@pytest.mark.parametrize("count", [1, 2, 7, 3001])
def test_exact_bands(count):
    values = curves(count)
    expected = [values.mean(0, dtype=float), *np.quantile(values.astype(float), [0.05, 0.5, 0.95], 0)]
    assert gathered(values, 2) == pytest.approx(np.array(expected), rel=1e-12, abs=0)


@pytest.mark.parametrize(("count", "block"), [(30_000, 2000), (501, 500), (7001, 500)])
@pytest.mark.parametrize("levels", [[0.05, 0.5, 0.95], [0.0005, 0.5, 0.9995], [0.49, 0.5, 0.51]])
def test_bands_of_more_curves_than_fit_in_memory_are_exact(count, block, levels, monkeypatch):
    monkeypatch.setattr(bands, "BUFFER_BYTES", block * 150 * 4)
    values = curves(count)
    values[:, 2, 25:] *= np.random.default_rng(0).random((count, 1)) < 0.95  # The lower band lies at the edge of a tie.
    expected = [values.mean(0, dtype=float), *np.quantile(values.astype(float), levels, 0)]
    assert gathered(values, 2, levels) == pytest.approx(np.array(expected), rel=1e-12, abs=0)
