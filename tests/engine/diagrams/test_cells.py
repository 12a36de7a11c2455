"""The tables that a system reads of a diagram: their expectations are the diagram's own figures."""

import numpy as np
import pytest
from scipy.special import ndtr

from diagram_studies import curve, diagram, discrete, event, failure, study, table, value
from totalrisk.engine.kinds import prepared
from totalrisk_kernels.arrays.codes import FIRST_MODE_RISK, Measure, Risk
from totalrisk_kernels.arrays.system_plan import WIDE_LINES, Cell, Wide

POOL = {"name": "pool", "type": "exceedance", "aep": [0.9, 0.01, 1e-6], "values": [90, 100, 106], "intervals": "auto"}
WIND = POOL | {"name": "wind", "values": [0, 1, 2]}


def dam(*loads, freezing=False, level="pool + 2.5 * jam", standing="0.1 * abs(level - 89) * people", **fields):
    modes = {"A": curve("level", [101, 103], [0, 1]), "B": curve("level", [90, 108], [1e-4, 0.3], y_scale="log")}
    return diagram(
        *loads,
        event("jam", 0.02),
        discrete("people", [0.6, 0.399, 0.001], [1, 3, 200]),
        value("level", level),
        failure(modes, freeze_probabilities=freezing, freeze_values=freezing),
        event("warned", {"type": "cases", "of": "mode", "cases": {"A": 0.9, "B": 0.2}}),
        consequences="(level - 89) ^ 2 * people * (0.3 if warned else 1)",
        standing=standing,
        **fields,
    )


def exported(run, values, count=32, cells=300, states=3, threads=2, first=0):
    """Tables [R, cells x states, lines], and the probability of each state."""
    edges = np.r_[1, ndtr(-np.linspace(-3, 6, cells - 1)), 0]
    shares = (np.arange(first, first + count)[:, None] * 0.755 + 0.618 * np.arange(cells) + 0.1) % 1
    tables = np.full((count, 1, 2, cells * states, WIDE_LINES), np.nan)
    run.export(values, "test", first, edges[1:] - shares * np.diff(edges), tables, 1, 0.2, threads)
    assert np.isnan(tables[:, :, 0]).all()
    return tables[:, 0, 1], -np.diff(edges).repeat(states) / states


def run_of(component, **fields):
    whole = study(component, **fields)
    return prepared(whole, whole.components[0], 1)


SEASONS = {
    name: {"type": "parametric_hazard", "distribution": {"dist": "gumbel", "loc": loc, "scale": 1}}
    for name, loc in (("1", 96), ("3", 94), ("200", 92))
}
SEASONAL = {"name": "pool", "type": "exceedance", "hazard": {"type": "cases", "of": "people", "cases": SEASONS}}
KINDS = {
    "by category": dam(SEASONAL | {"intervals": "auto"}, freezing=True),
    "by category, cut": dam(SEASONAL | {"intervals": 9, "bounds": [90, 106]}),
    "automatic": dam(POOL),
    "frozen": dam(POOL, freezing=True),
    "cut": dam(POOL | {"intervals": 7}, freezing=True),
    "two loads": diagram(
        POOL,
        WIND,
        failure({"A": curve("pool + wind", [101, 104], [0, 1])}),
        load="pool",
        consequences="9 + wind",
        standing="wind",
    ),
    "no one load": dam(POOL | {"intervals": 9}, WIND, level="pool + wind + jam"),
    "table": table([(1e-3, 10), (1e-6, 5000), (0.02, 1)]),
}


@pytest.mark.parametrize("kind", KINDS)
def test_expectations(kind):
    run = run_of(KINDS[kind])
    cells, weights = exported(run, run.central)
    lines, own = np.moveaxis(cells, 2, 0), run.central_measures
    fails, stands = lines[Cell.CHANCE] * lines[Cell.WEIGHT], (1 - lines[Cell.CHANCE]) * lines[Wide.STANDING_WEIGHT]
    pairs = [
        (lines[Cell.CHANCE], own[Risk.FAILURE, Measure.PROBABILITY]),
        (fails * lines[Cell.FAILURE], own[Risk.FAILURE, Measure.MEAN]),
        (fails * lines[Cell.INCREMENT], own[Risk.INCREMENTAL, Measure.MEAN]),
        (stands, own[Risk.NON_FAILURE, Measure.PROBABILITY]),
        (stands * lines[Cell.BACKGROUND], own[Risk.NON_FAILURE, Measure.MEAN]),
        (lines[Wide.BACKGROUND_WEIGHT] * lines[Cell.BACKGROUND], own[Risk.BACKGROUND, Measure.MEAN]),
    ]
    pairs += [(fails * (lines[Wide.MODE] == m), each[0]) for m, each in enumerate(own[FIRST_MODE_RISK::2])]
    for drawn, expected in pairs:
        found = drawn @ weights
        error = found.std(ddof=1) / len(found) ** 0.5
        assert abs(found.mean() - expected) <= 4 * error + 5e-4 * expected
        assert error <= 0.02 * expected
    assert lines[[Wide.STANDING_WEIGHT, Wide.BACKGROUND_WEIGHT]].max() < 2.2


def test_a_background_of_the_load_alone_has_no_weights():
    run = run_of(dam(POOL, standing="pool"))
    cells, _ = exported(run, run.central, 2, 6000, 1)
    assert (cells[..., [Wide.STANDING_WEIGHT, Wide.BACKGROUND_WEIGHT]] == 1).all()
    assert (cells[..., Cell.BACKGROUND] == cells[..., Wide.LEVEL]).all()
    assert (np.diff(cells[..., Wide.LEVEL]) >= 0).all()


def test_tables_depend_on_their_realization_alone():
    uncertain = POOL | {"aep": {"dist": "uniform", "min": [0.8, 0.005, 1e-7], "max": [0.9, 0.02, 1e-5]}}
    run = run_of(dam(uncertain, freezing=True), analysis={"realizations": 6})
    values = run.sampler.realizations(0, 6)
    cells, weights = exported(run, values, 6)
    assert np.array_equal(cells[4:], exported(run, values[4:], 2, threads=1, first=4)[0])
    assert cells[..., Cell.CHANCE] @ weights == pytest.approx(run.sample(0, 6).measures[:, Risk.FAILURE, 0], rel=0.01)


def test_a_load_keeps_its_draws_under_its_own_hazard():
    column = {"dist": "uniform", "min": [0.8, 0.005, 1e-7], "max": [0.9, 0.02, 1e-5]}
    flood = POOL | {"aep": column, "values": {"pool": POOL["values"], "flow": column}}
    whole = study(dam(flood | {"intervals": 3}, standing="flow"), analysis={"realizations": 4})
    component = whole.components[0]
    found = prepared(whole, component._with_hazard(component._hazard()), 1).sample(0, 4).measures
    assert np.array_equal(
        found, run_of(dam(flood, standing="flow"), analysis={"realizations": 4}).sample(0, 4).measures
    )
