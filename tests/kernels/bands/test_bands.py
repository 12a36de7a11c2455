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


def gathered(values, threads):
    levels, done = np.array([0.05, 0.5, 0.95]), 0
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


def test_bands_in_bounded_memory_are_within_a_fifth_of_a_percentile(monkeypatch):
    monkeypatch.setattr(bands, "BUFFER_BYTES", 2000 * 150 * 4)
    values = curves(30_000)
    found = gathered(values, 2)
    assert found[0] == pytest.approx(values.mean(0, dtype=float), rel=1e-12)
    for band, level in zip(found[1:], (0.05, 0.5, 0.95), strict=True):
        assert np.all((values < band).mean(0) <= level + 0.002)
        assert np.all((values <= band).mean(0) >= level - 0.002)
