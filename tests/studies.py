"""Small studies for tests, as plain dictionaries: fixed ones, and seeded random ones."""

import math

import numpy as np

import totalrisk as tr

HAZARD = {"type": "tabular_hazard", "x": [0, 10, 30], "aep": [0.999, 0.5, 0.001]}


def response(p, x=(0, 1), **fields):
    return {"type": "tabular_response", "x": list(x), "p": [p] * len(x) if np.isscalar(p) else p, **fields}


def loss(y, x=(0, 1), **fields):
    return {"type": "tabular_consequence", "x": list(x), "y": [y] * len(x) if np.isscalar(y) else y, **fields}


def mode(name, p, y=1, **fields):
    """A mode whose response and loss are numbers, or functions."""
    chance, cost = (make(v) if isinstance(v, int | float) else v for make, v in ((response, p), (loss, y)))
    return {"name": name, "response": chance, "consequences": cost, **fields}


def dam(*modes, name="Dam", **fields):
    return {"name": name, "hazard": HAZARD, "modes": list(modes), **fields}


def run(*components, system=None, functions=None, **options):
    """Results as a dictionary; mean-only unless told otherwise."""
    study = tr.Study(components=components, system=system or {}, functions=functions or {})
    return study.run(**{"realizations": 0} | options).to_dict()


def row(results, risk, component=None, mode=None):
    (found,) = (r for r in results["risk"] if (r["risk"], r["component"], r["mode"]) == (risk, component, mode))
    return found


def read_curve(found, n):
    """An F-N curve between its points, as its users would read it."""
    x, y = (np.log(found["fn"][key]) for key in "nf")
    return np.exp(np.interp(np.log(n), x, y, right=-math.inf)) if x.size else np.zeros(np.shape(n))


def passes_within(found, n, f, rarest=1e-8):
    """The greatest relative error of a row's F-N curve at the points (n, f), if a loss may be off by 0.1% instead."""
    nearest = np.clip(f, read_curve(found, n * 1.001), read_curve(found, n * 0.999))
    return (np.abs(nearest - f) / np.maximum(f, rarest) * (np.maximum(nearest, f) >= rarest)).max(initial=0)


def _levels(rng, low, high, count):
    return np.sort(rng.uniform(low, high, count)).tolist()


def _pick(rng, *options):
    return options[rng.integers(len(options))]


def random_hazard(rng, composite=True):
    """Its levels are mostly between 50 and 200."""
    kind = rng.random()
    if composite and kind < 0.12:
        parts = [random_hazard(rng, False), random_hazard(rng, False)]
        return {"type": "composite_hazard", "parts": parts} | _pick(
            rng, {"method": "union"}, {"method": "mixture", "weights": [0.7, 0.3]}
        )
    if kind < 0.55:
        count = rng.integers(2, 12)
        aep = np.sort(10 ** -rng.uniform(0, rng.uniform(3, 10), count))[::-1].tolist()
        scales = {"x_scale": _pick(rng, "linear", "log"), "p_scale": _pick(rng, "normal", "log", "linear")}
        return {"type": "tabular_hazard", "x": _levels(rng, 40, 210, count), "aep": aep} | scales
    centre, spread = rng.uniform(70, 100), rng.uniform(5, 18)
    distribution = _pick(
        rng,
        {"dist": "lnnormal", "mean": centre, "sd": spread},
        {"dist": "gumbel", "loc": centre, "scale": spread / 2},
        {"dist": "gev", "loc": centre, "scale": spread, "shape": rng.uniform(-0.03, 0.2)},
        {"dist": "gen_pareto", "loc": centre, "scale": spread, "shape": rng.uniform(0, 0.2)},
        {"dist": "pearson3", "mean": centre, "sd": spread, "skew": rng.uniform(0.1, 1.9)},
    )
    return {"type": "parametric_hazard", "distribution": distribution}


def random_response(rng, rising=False):
    if rng.random() < 0.25:
        centre = rng.uniform(130, 200)
        distribution = _pick(
            rng,
            {"dist": "lnnormal", "mean": centre, "sd": rng.uniform(2, 30)},
            {"dist": "weibull", "scale": centre, "shape": rng.uniform(4, 20)},
        )
        return {"type": "parametric_response", "distribution": distribution}
    count = rng.integers(2, 8)
    p = 10 ** -rng.uniform(0, rng.uniform(1, 9), count)
    p = np.sort(p) if rising or rng.random() < 0.8 else p
    p[0], p[-1] = 0 if rising else _pick(rng, 0, p[0]), _pick(rng, 1, p[-1], p[-1])
    scales = {"x_scale": _pick(rng, "linear", "log"), "p_scale": _pick(rng, "linear", "log", "normal")}
    return response(p.tolist(), _levels(rng, 70, 200, count), **scales)


def random_loss(rng, size):
    count = rng.integers(2, 8)
    y = size * rng.random(count) ** 2
    y = np.sort(y) if rng.random() < 0.8 else y
    y[0] = _pick(rng, 0, y[0])
    scales = {"x_scale": _pick(rng, "linear", "linear", "log"), "y_scale": _pick(rng, "linear", "linear", "log")}
    return loss(y.tolist(), _levels(rng, 50, 220, count), **scales)


def random_transforms(rng, rising=False):
    y = _levels(rng, 40, 230, 5)
    return _pick(
        rng,
        [],
        [],
        [{"type": "linear_transform", "intercept": rng.uniform(-9, 9), "slope": rng.uniform(0.9, 1.1)}],
        [
            {
                "type": "power_transform",
                "coefficient": 13,
                "exponent": rng.uniform(0.5, 0.6),
                "offset": rng.uniform(0, 70),
            }
        ],
        [{"type": "power_transform", "coefficient": 0.02, "exponent": 1.8, "offset": 9, "inverse": True}],
        [
            {
                "type": "tabular_transform",
                "x": _levels(rng, 40, 230, 5),
                "y": y if rising else rng.permutation(y).tolist(),
            }
        ],
    )


def random_component(seed, combine="common_cause", modes=None, name="Dam", **fields):
    rng, rising = np.random.default_rng(seed), combine == "competing"
    size = 10 ** rng.uniform(-6, 9)
    listed = [
        mode(
            f"Mode {m}",
            random_response(rng, rising),
            random_loss(rng, size),
            transforms=[] if rising else random_transforms(rng),
        )
        for m in range(modes or rng.integers(1, 5))
    ]
    stands = {"transforms": random_transforms(rng), "consequences": random_loss(rng, size * 0.3)}
    hazard = random_hazard(rng, not rising)
    return dam(*listed, name=name, hazard=hazard, combine=combine, non_failure=stands, **fields)
