"""Components with a secondary hazard, as plain dictionaries: parts for fixed ones, and seeded random ones."""

import numpy as np

from studies import _pick, dam, loss, mode, random_component, random_hazard, response

POOL = {"type": "tabular_hazard", "x": [0, 4, 10], "aep": [0.99, 0.4, 0.001]}
TIES = [0, 0.6, -0.5, *({"copula": name, "theta": 2.5} for name in ("gumbel", "clayton", "frank"))]


def surface(kind, rows, x=(0, 30), y=(0, 10), **fields):
    return {"type": f"bivariate_{kind}", "x": list(x), "y": list(y), "p" if kind == "response" else "z": rows, **fields}


def _widened(function, rng, rising):
    """A table as a surface, with a column for each of some random levels of y."""
    y, kind = np.sort(rng.uniform(50, 200, rng.integers(2, 5))), function["type"].partition("_")[2]
    field = "p" if kind == "response" else "y"
    factors = np.sort(rng.uniform(0.05, 1, y.size))[:: _pick(rng, 1, 1, -1)]
    noise = 1 if rising else rng.uniform(0.6, 1, (len(function["x"]), y.size))
    rows = (np.outer(function[field], factors) * noise).tolist()
    scale = {f"{'p' if kind == 'response' else 'z'}_scale": function.get(f"{field}_scale", "linear")}
    scale |= {"x_scale": function.get("x_scale", "linear"), "y_scale": _pick(rng, "linear", "log")}
    return surface(kind, rows, function["x"], y.tolist(), **scale)


def random_pair(seed, combine="common_cause", **fields):
    """A random component in which some functions read a random secondary hazard."""
    component, rng = random_component(seed, combine, **fields), np.random.default_rng([seed, 2])
    rising = combine == "competing"
    for part in [*component["modes"], component["non_failure"]]:
        if part.get("response", {}).get("type") == "tabular_response" and rng.random() < 0.6:
            part["response"] = _widened(part["response"], rng, rising)
        if (how := rng.random()) < 0.3:
            part["consequences"] = _widened(part["consequences"], rng, False)
        elif how < 0.55:
            part["consequences_read" if "response" in part else "reads"] = "secondary"
        if (how := rng.random()) < 0.25 and not rising:
            rows = (np.array([[40], [120], [230]]) + np.sort(rng.uniform(-20, 20, (3, 3)))).tolist()
            part["transforms"] = [*part["transforms"], surface("transform", rows, (40, 120, 230), (60, 100, 190))]
        elif how < 0.35 and not rising:
            part["reads"] = "secondary"
    return component | {"secondary": {"hazard": random_hazard(rng), "dependence": _pick(rng, 0, *TIES)}}


def site(dependence=0, **fields):
    """Losses that read x, y and both; a bivariate transform; and a failure that may lose less than none."""
    sliding = surface("response", [[0, 0, 0], [0.01, 0.05, 0.2], [0.1, 0.4, 0.7]], (5, 20, 35), (1, 5, 9))
    waves = surface("transform", [[0, 4], [30, 38]])
    modes = [
        mode("Sliding", sliding, loss([5, 90], (0, 10)), consequences_read="secondary"),
        mode("Waves", response([0, 0.6], (18, 36)), loss([20, 200], (10, 40)), transforms=[waves]),
        mode("Piping", response([0, 0.3], (8, 32)), surface("consequence", [[10, 30], [60, 300]], z_scale="log")),
    ]
    stands = {"reads": "secondary", "consequences": loss([0, 40], (3, 12))}
    return dam(*modes, secondary={"hazard": POOL, "dependence": dependence}, non_failure=stands, **fields)


def uncertain_site(dependence=0, **fields):
    """Both hazards and both surfaces are uncertain."""
    pool = POOL | {"x": {"dist": "normal", "mean": [0, 4, 10], "sd": [1] * 3}}
    flood = POOL | {"x": {"dist": "normal", "mean": [0, 10, 30], "sd": [2] * 3}}
    rows = [[0, 0.1], {"dist": "uniform", "min": [0.1, 0.3], "max": [0.3, 0.9]}]
    lost = surface("consequence", [[0, 10], {"dist": "uniform", "min": [20, 50], "max": [40, 150]}])
    modes = mode("A", surface("response", rows), lost), mode("B", response([0, 0.3], (0, 10)), 25, reads="secondary")
    return dam(*modes, hazard=flood, secondary={"hazard": pool, "dependence": dependence}, **fields)
