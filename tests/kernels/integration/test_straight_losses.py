"""Tables read at the hazard's own level have quick paths. Behind a transform that changes nothing, they do not."""

import numpy as np
import pytest

import totalrisk as tr
from studies import dam, loss, mode, response, row, run
from totalrisk.engine.kinds import prepared

HAZARD = {"type": "tabular_hazard", "x": [1, 10, 20, 30], "aep": [0.999, 0.5, 1e-3, 1e-9]}
UNCHANGED = [{"type": "power_transform", "coefficient": 1, "exponent": 1, "offset": 0}]


def awkward_modes(rng):
    """Zeros, ones, level stretches and steps; losses that rise or wander, and cross that of standing."""

    def table(values):
        count = rng.integers(2, 8)
        x, y = np.sort(rng.uniform(2, 32, count)), np.array([rng.choice(values()) for _ in range(count)])
        if count > 3 and rng.random() < 0.4:
            x[2] = x[1]
        return (np.sort(y) if rng.random() < 0.7 else y).tolist(), x.tolist()

    def losses():
        return loss(*table(lambda: [0, 40, *rng.uniform(0, 100, 4)]))

    def chances():
        return response(
            *table(lambda: [0, 1, 1e-3, *10 ** -rng.uniform(0, 9, 4)]), p_scale=rng.choice(["log", "linear"])
        )

    return [mode(name, chances(), losses()) for name in "ABC"], {"consequences": losses()}


@pytest.mark.parametrize("seed", range(40))
def test_the_quick_paths_agree_with_the_general_ones(seed):
    modes, standing = awkward_modes(np.random.default_rng(seed))
    options = {"realizations": 0, "threshold": 33, "alpha": 1e-3, "integrator": "auto" if seed % 4 else "simpson"}
    fields, grid = {"hazard": HAZARD, "freezing": seed % 3 == 0}, np.geomspace(0.01, 120, 300)[None]
    found = []
    for more in ({}, {"transforms": UNCHANGED}):
        component = dam(*(each | more for each in modes), non_failure=standing | more, **fields)
        study = tr.Study(components=[component], analysis=options)
        one = prepared(study, study.components[0], 1)
        assert (one.lowered.plan.outcomes["straight"] == (not more)).all()
        found.append(one.integrator.run(one.central, 0, grid, 1))
    quick, general = found
    assert quick.measures == pytest.approx(general.measures, rel=1e-6, abs=1e-18)
    assert quick.curves == pytest.approx(general.curves, rel=1e-4, abs=1e-18)


@pytest.mark.parametrize("more", [{}, {"transforms": UNCHANGED}])
@pytest.mark.parametrize("peak", [13.1, 17.3, 22.7924, 25.9])
def test_freezing_starts_where_a_response_only_touches_certainty(peak, more):
    touching = mode("A", response([0, 1, 0], (peak - 1e-3, peak, 32)), **more)
    hazard = {"type": "tabular_hazard", "x": [1, 31], "aep": [1, 0], "p_scale": "linear"}
    found = row(run(dam(touching, hazard=hazard, freezing=True)), "failure")["probability"]
    assert found == pytest.approx((31 - peak + 0.5e-3) / 30, rel=1e-8)
