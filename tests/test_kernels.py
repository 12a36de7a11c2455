"""Small kernels, each beside a plain way to get the same thing."""

import mpmath
import numba
import numpy as np
import pytest
from scipy import special, stats

import totalrisk as tr
from totalrisk.engine.execution.sampler import Sampler
from totalrisk.engine.output import bands, fn_points
from totalrisk.engine.output.curves import curve as reported
from totalrisk.lowering.inputs.constant_tables import quadrature_rule, reciprocal_rules
from totalrisk.lowering.inputs.values import Inputs, Uncertain
from totalrisk_kernels.arrays.codes import Measure
from totalrisk_kernels.arrays.component_plan import Rule
from totalrisk_kernels.integration import mesh
from totalrisk_kernels.measures import grid_lookup, weighted_samples
from totalrisk_kernels.numerics import elementary
from totalrisk_kernels.sampling import streams, vegas
from twins import risk


@numba.njit
def four_functions(exps, logs, probabilities, scores):
    elementary.exp_all(exps)
    elementary.log_all(logs.copy(), logs)
    elementary.ndtr_all(probabilities)
    elementary.rough_ndtri_all(scores)


def test_vectorised_functions():
    rng = np.random.default_rng(0)
    x, y, z = rng.uniform(-700, 700, 500), 10 ** rng.uniform(-290, 290, 500), rng.uniform(-12, 9, 500)
    y[:100] = rng.uniform(0.5, 2, 100)
    p = np.concatenate([10 ** rng.uniform(-200, 0, 250), rng.random(250)])
    found = [a.copy() for a in (x, y, z, p)]
    four_functions(*found)
    assert found[0] == pytest.approx(np.exp(x), rel=1e-15, abs=0)
    assert found[1] == pytest.approx(np.log(y), rel=1e-15, abs=0)
    assert found[2] == pytest.approx([float(mpmath.ncdf(v)) for v in z], rel=1e-13, abs=0)
    assert found[3] == pytest.approx(special.ndtri(p), rel=1e-6, abs=1e-6)


@pytest.mark.parametrize(("integrator", "degree"), [("auto", 7), ("simpson", 5)])
def test_rules_are_exact_to_their_degree_and_no_further(integrator, degree):
    rule = quadrature_rule(integrator)
    errors = [rule[Rule.WEIGHTS] @ rule[Rule.NODES] ** k - (1 - (-1) ** (k + 1)) / (k + 1) for k in range(degree + 2)]
    assert np.abs(errors[:-1]).max() < 1e-15 < 1e-3 < abs(errors[-1])


@pytest.mark.parametrize("tolerance", [1e-5, 1e-8])
def test_reciprocals_as_sums_of_exponentials(tolerance):
    for c, (t, w) in enumerate(reciprocal_rules(tolerance)):
        y = np.geomspace(2.0 ** -(c + 1), 1, 500)
        assert np.exp(-np.outer(y, t)) @ w == pytest.approx(1 / y, rel=tolerance)


def test_pert_table():
    modes = np.linspace(0, 1, 41)
    inputs = Inputs({}, False, 0)
    inputs.sample(Uncertain.of(tr.Pert(min=0, mode=modes, max=1), 41), ("column", ""), "", inputs.add(modes))
    for u in (1e-16, 1e-9, 0.013, 0.5, 0.77, 1 - 1e-9):
        expected = stats.beta.ppf(u, 1 + 4 * modes, 5 - 4 * modes)
        assert Sampler(inputs, 1, True).at(u)[0, :41] == pytest.approx(expected, rel=1e-9, abs=0)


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


def test_thinning_keeps_steps_and_follows_the_curve():
    n = fn_points.with_steps(np.geomspace(0.01, 30, 5000), np.array([2.0]))
    f = np.exp(-n / 3) * np.where(n > 2, 0.5, 1)
    for points, error in ((200, 1e-3), (2, 2e-3)):
        kept = reported(n, f, points, 1.0)
        assert kept.n.size <= 202
        assert np.interp(np.log(n), np.log(kept.n), np.log(kept.f)) == pytest.approx(np.log(f), abs=error)
        assert (kept.f * kept.n).max() == (f * n).max()


@numba.njit
def of_samples(weights, losses, alpha, grid, out):
    bins, index = np.zeros((grid.size, 4)), np.zeros(2**14, np.int32)
    figures, picked = np.zeros((weighted_samples.FIGURE_LINES, 4)), np.zeros((5, 2, len(losses) + 1))
    grid_lookup.index_grid(grid, index)
    weighted_samples.measure_samples(
        weights,
        losses,
        3.0,
        alpha,
        grid,
        index,
        bins,
        figures,
        picked,
        np.empty(4 * weighted_samples.AT_ONCE, np.int64),
        out,
    )
    return bins[1:]


@pytest.mark.parametrize("points", [0, 62])
@pytest.mark.parametrize("alpha", [0.9, 0.2, 1e-3])
def test_measures_of_weighted_samples(alpha, points):
    rng = np.random.default_rng(3)
    weights, losses = rng.random((5000, 4)) / 5000, np.round(rng.lognormal([-3, 0, 2, 9], 2, (5000, 4)), 1)
    grid, out = np.r_[np.r_[0.1, 0.1 + 1e-12, np.geomspace(0.2, 300, 60)][:points], np.inf], np.zeros((4, 6))
    out[:, Measure.MEAN] = 1.01 * (weights * losses).sum(0)  # The exact mean is not the sample's.
    curves = of_samples(weights, losses, alpha, grid, out)
    for w, n, found, curve in zip(weights.T, losses.T, out, curves.T, strict=True):
        expected = risk.measures(w, n, alpha, 3.0)
        expected["cvar"] *= 1 if expected["var"] else 1.01
        assert found[Measure.STD :] == pytest.approx(list(expected.values()), rel=1e-10)
        assert curve == pytest.approx(risk.exceedance(w, n, grid[:-1]), rel=1e-10)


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
