"""A dam with closed forms, for the tests of charts, diagnostics and decisions.

The level x is uniform on [0, 1], a mode fails with probability a x, and then loses c x. So it has a failure probability
of a / 2, a mean loss of a c / 3, and F(n) = a (1 - (n / c)^2) / 2, whose greatest F N is a c / 27^0.5.
"""

import totalrisk as tr

HAZARD = tr.TabularHazard(x=[0, 1], aep=[1, 0], p_scale="linear")


def _column(top):
    """From 0 to a number, or to a distribution given as its name and parameters."""
    if isinstance(top, dict):
        return {name: value if name == "dist" else [0, value] for name, value in top.items()}
    return [0, top]


def uniform(low, high):
    return {"dist": "uniform", "min": low, "max": high}


def normal(mean, sd):
    return {"dist": "normal", "mean": mean, "sd": sd}


def response(a):
    return tr.TabularResponse(x=[0, 1], p=_column(a))


def loss(c):
    return tr.TabularConsequence(x=[0, 1], y=_column(c))


def mode(name, a, c):
    losses = {kind: loss(top) for kind, top in c.items()} if isinstance(c, dict) and "dist" not in c else loss(c)
    return tr.FailureMode(name=name, response=response(a), consequences=losses)


def dam(*modes, name="Dam", **fields):
    return tr.Component(**{"name": name, "hazard": HAZARD, "modes": modes, "combine": "exclusive"} | fields)


def study(*components, realizations=0, **fields):
    defaults = {"consequence_types": {"life_loss": "lives"}, "analysis": {"realizations": realizations, "seed": 3}}
    return tr.Study(components=components, **defaults | fields)
