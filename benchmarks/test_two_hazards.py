"""10,000 realizations of `dam` with a secondary hazard, beside the plain dam."""

import numpy as np
import pytest

import totalrisk as tr
from timing import peak_megabytes, plain, ratio, report

LEVELS, FACTORS = [200, 212, 225, 240], np.array([0.1, 0.4, 0.8, 1.0])


def with_second_hazard(modes=1, dependence=0):
    """The dam, with some modes' responses as surfaces and their losses read from an uncertain secondary hazard."""
    study = plain("dam")
    dam = study["components"][0]
    x = {"dist": "normal", "mean": [198, 210, 216, 226, 242], "sd": [0.5, 0.6, 0.8, 1, 2]}
    hazard = {"type": "tabular_hazard", "x": x, "aep": [0.999, 0.8, 0.5, 0.1, 0.001]}
    dam["secondary"] = {"hazard": hazard, "dependence": dependence}
    for mode in dam["modes"][:modes]:
        response, loss, ends = mode["response"], mode["consequences"], ("min", "mode", "max")
        rows = [
            {"dist": "pert"} | {end: (response["p"][end][i] * FACTORS).tolist() for end in ends}
            for i in range(len(response["x"]))
        ]
        mode["response"] = {"type": "bivariate_response", "x": response["x"], "y": LEVELS, "p": rows, "p_scale": "log"}
        mode["consequences_read"] = "secondary"
        loss["x"], loss["y"] = LEVELS, {"dist": "pert"} | {end: loss["y"][end][1::2] for end in ends}
    return tr.Study(**study)


@pytest.mark.parametrize(("modes", "dependence"), [(1, 0), (1, 0.5), (5, 0)])
def test_a_second_hazard_takes_at_most_15_times_as_long(benchmark, modes, dependence):
    one, two = tr.Study(**plain("dam")), with_second_hazard(modes, dependence)
    one.run(realizations=20), two.run(realizations=20)
    times = ratio(benchmark, lambda: two.run().to_dict(), lambda: one.run().to_dict(), 3)
    report(benchmark, ratio=times)
    assert times <= 15


def test_a_second_hazard_takes_under_a_gigabyte():
    with_second_hazard().run(realizations=20)
    assert peak_megabytes("import test_two_hazards as t; t.with_second_hazard(5, 0.5).run().to_dict()") < 1024
