"""Bad input around a secondary hazard and the surfaces that read it."""

import pytest

import totalrisk as tr
from studies import dam, loss, mode, response
from two_hazard_studies import POOL, surface

FLAT = surface("response", [[0, 0.1], [0.2, 0.3]])


def with_second(*modes, dependence=0, **fields):
    return dam(*modes, secondary={"hazard": POOL, "dependence": dependence}, **fields)


def tree(name):
    return {"type": "event_tree_response", "x": [0, 30], "branches": [{"name": "Slide", "ref": name}]}


BAD = {
    "secondary.dependence: 1 is not a correlation": with_second(dependence=1),
    "is not a correlation or a copula": with_second(dependence="gumbel"),
    "theta: 0.5 is not from 1 to 50": with_second(dependence={"copula": "gumbel", "theta": 0.5}),
    "theta: -1 is not from 0 to 50": with_second(dependence={"copula": "clayton", "theta": -1}),
    "dependence.copula": with_second(dependence={"copula": "joe", "theta": 2}),
    "secondary.hazard: no function is named 'pool'": dam(secondary={"hazard": "pool"}),
    "is a response, but a hazard is needed": dam(secondary={"hazard": "flat"}),
    "reads: its component has no `secondary` hazard": dam(mode("m", 0.1, reads="secondary")),
    "consequences_read: its component has no": dam(mode("m", 0.1, consequences_read="secondary")),
    "non_failure.reads: its component has no": dam(non_failure={"reads": "secondary", "consequences": loss(1)}),
    "a bivariate_response reads a secondary hazard, and its component has none": dam(mode("m", FLAT)),
    "a bivariate_consequence reads a secondary": dam(mode("m", 0.1, surface("consequence", [[1, 2], [3, 4]]))),
    "this row has 3 values, but y has 2": with_second(mode("m", surface("response", [[0, 0], [0, 0.5, 1]]))),
    r"p\[1\].*1.5": with_second(mode("m", surface("response", [[0, 0], [0, 1.5]]))),
    "is a negative loss": with_second(mode("m", 0.1, surface("consequence", [[0, 0], [0, -1]]))),
    r"response\.y": with_second(mode("m", FLAT | {"y": [10, 0]})),
    "a tree cannot refer to a response that reads the secondary": with_second(mode("m", tree("flat"))),
    "cannot be uncertain": dam(
        mode("m", FLAT | {"weights": [0.5, 0.5], "p": [[0, 0], {"dist": "uniform", "min": [0, 0], "max": [1, 1]}]})
    ),
    "it reads unit 'ft', but the hazard before it gives unit 'm'": dam(
        mode("m", response(0.1, input={"unit": "ft"}), reads="secondary"),
        secondary={"hazard": POOL | {"output": {"unit": "m"}}},
    ),
}


@pytest.mark.parametrize("message", BAD)
def test_bad_input_is_refused_with_its_place_and_cause(message):
    with pytest.raises(tr.StudyError, match=message):
        tr.Study(components=[BAD[message]], functions={"flat": FLAT})


def test_a_surface_has_no_value_at_one_level():
    function = tr.BivariateResponse(**FLAT)
    for ask in (function.evaluate, function.limits):
        with pytest.raises(tr.StudyError, match="reads a secondary hazard, so x alone gives no value"):
            ask([1.0])
