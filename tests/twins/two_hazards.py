"""A component with a secondary hazard, the long way: a sum over a grid of both normal scores, and a simulation.

At each level y it becomes a component with one hazard, whose outcomes `risk` lists.
"""

import numpy as np
from scipy.special import ndtr, ndtri

from . import functions, risk

_SHIFTS = 13
_ONE_VARIABLE = {"response": ("p", "p"), "transform": ("z", "y"), "consequence": ("z", "y")}


def _cut(function, y):
    """A function as it is when the secondary hazard is at y."""
    if function is None or not function["type"].startswith("bivariate"):
        return function and function | {"parts": [_cut(part, y) for part in function.get("parts", [])]}
    kind = function["type"].partition("_")[2]
    rows, column = _ONE_VARIABLE[kind]
    scale, y_scale = function.get(f"{rows}_scale", "linear"), function.get("y_scale", "linear")
    values = [functions.table(np.array(y), function["y"], row, y_scale, scale) for row in function[rows]]
    scales = {"x_scale": function.get("x_scale", "linear"), f"{column}_scale": scale}
    return {"type": f"tabular_{kind}", "x": function["x"], column: values} | scales


def _read(reads, transforms, x, y):
    return functions.chain([_cut(each, y) for each in transforms], np.full(x.shape, y) if reads == "secondary" else x)


def given(component, x, y):
    """At the levels x[n] and one y: the responses [M, n], the failure losses [M, n] and the non-failure loss [n]."""
    p, lost, stands = [], [], component.get("non_failure", {})
    for mode in component["modes"]:
        level = _read(mode.get("reads"), mode.get("transforms", []), x, y)
        p.append(functions.apply(_cut(mode["response"], y), level))
        afresh = mode.get("consequences_read")
        level = _read(afresh, mode.get("consequence_transforms", []), x if afresh else level, y)
        lost.append(functions.apply(_cut(mode.get("consequences"), y), level))
    level = _read(stands.get("reads"), stands.get("transforms", []), x, y)
    return np.array(p), np.array(lost), functions.apply(_cut(stands.get("consequences"), y), level)


def _as_tables(component, x, y):
    """A component whose hazard's level is the index into x."""
    p, lost, standing = given(component, x, y)
    index = np.arange(x.size)
    modes = [
        {
            "response": {"type": "tabular_response", "x": index, "p": own},
            "consequences": {"type": "tabular_consequence", "x": index, "y": loss},
        }
        for own, loss in zip(p, lost, strict=True)
    ]
    stands = {"consequences": {"type": "tabular_consequence", "x": index, "y": standing}}
    return component | {"modes": modes, "non_failure": stands}, p, standing


def copula_density(dependence, a, b):
    """c(u, v) at the normal scores a and b, as textbooks give it."""
    if not isinstance(dependence, dict):
        r = dependence
        return np.exp((2 * r * a * b - r * r * (a * a + b * b)) / (2 * (1 - r * r))) / np.sqrt(1 - r * r)
    u, v, t = ndtr(a), ndtr(b), dependence["theta"]
    if dependence["copula"] == "clayton":
        return (1 + t) * (u * v) ** (-1 - t) * (u**-t + v**-t - 1) ** (-2 - 1 / t)
    if dependence["copula"] == "frank":
        return -t * np.expm1(-t) * np.exp(-t * (u + v)) / (np.expm1(-t) + np.expm1(-t * u) * np.expm1(-t * v)) ** 2
    x, y = (np.where(z > 0, -np.log1p(-ndtr(-z)), -np.log(ndtr(z))) for z in (a, b))
    s = (x**t + y**t) ** (1 / t)
    return np.exp(-s) / (u * v) * (x * y) ** (t - 1) * s ** (1 - 2 * t) * (s + t - 1)


def _first_failures(p):
    """Each competing mode's cumulative incidence along p[M, n], by the trapezoid rule. Responses start from 0."""
    q = 1 - (p + np.pad(p, ((0, 0), (1, 0)))[:, :-1]) / 2
    return (np.diff(p, prepend=0) * np.array([np.delete(q, m, 0).prod(0) for m in range(len(p))])).cumsum(1)


def _grid(count, top, shift=0.5):
    z = -6.5 + (np.arange(count) + shift) * (top + 6.5) / count
    return z, np.exp(-z * z / 2) / np.sqrt(2 * np.pi) * (top + 6.5) / count


def slices(component, along=1500, across=600, top=7.5):
    """For each y of a grid: the levels x, and {(mode or None, risk): (annual probabilities, losses)}, each [any, n]."""
    second, (scores, weights) = component["secondary"], _grid(across, top)
    # Neighbouring slices take different levels, so that a loss that reads x alone has many values.
    grids = [_grid(along, top, (shift + 0.5) / _SHIFTS) for shift in range(_SHIFTS)]
    levels = [functions.level(component["hazard"], a) for a, _ in grids]
    for j, (b, weight, y) in enumerate(zip(scores, weights, functions.level(second["hazard"], scores), strict=True)):
        (a, of_a), x = grids[8 * j % _SHIFTS], levels[8 * j % _SHIFTS]
        mass = weight * of_a * copula_density(second.get("dependence", 0), a, b)
        tables, p, standing = _as_tables(component, x, y)
        listed = risk.outcomes(tables, np.arange(x.size), lambda _, p=p: _first_failures(p))
        chance, lost, extra = (np.array([outcome[i] for outcome in listed]) for i in range(3))
        stands = mass * np.maximum(1 - chance.sum(0), 0)
        found = {
            (None, "background"): (mass[None], standing[None]),
            (None, "non_failure"): (stands[None], standing[None]),
            (None, "failure"): (mass * chance, lost),
            (None, "incremental"): (mass * chance, extra),
            (None, "total"): (np.vstack([stands, mass * chance]), np.vstack([standing, lost])),
        }
        for m, mode in enumerate(component["modes"] if component.get("combine") != "joint" else ()):
            found[mode["name"], "failure"] = (mass * chance[m])[None], lost[m][None]
            found[mode["name"], "incremental"] = (mass * chance[m])[None], extra[m][None]
        yield x, found


def figures(component, n=(), **grid):
    """{(mode or None, risk): [probability, mean, P(loss >= n) for each n]}"""
    totals = {}
    for _, found in slices(component, **grid):
        for key, (chance, loss) in found.items():
            beyond = np.bincount(np.searchsorted(n, loss.ravel(), "right"), chance.ravel(), len(n) + 1)
            totals[key] = totals.get(key, 0) + np.r_[chance.sum(), (chance * loss).sum(), beyond[:0:-1].cumsum()[::-1]]
    return totals


def scores(dependence, years, rng):
    """Two normal scores for each year, with a correlation, or under a Clayton copula by its gamma frailty."""
    if not isinstance(dependence, dict):
        a, e = rng.standard_normal((2, years))
        return a, dependence * a + np.sqrt(1 - dependence**2) * e
    theta = dependence["theta"]
    return ndtri((1 + rng.exponential(size=(2, years)) / rng.gamma(1 / theta, size=years)) ** (-1 / theta))
