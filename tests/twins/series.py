"""Plain simulation of a river of dams, year by year, in the order in which they are given."""

import numpy as np

from . import functions, risk
from .simulation import _by_rule, _normals


def ordinary(component):
    """How a component with common-cause or exclusive modes ends a year at each level.

    That is the index of the mode that fails or -1, the loss of that failure, and the loss without one.
    """

    def year(x, rng):
        p, (failure, standing) = risk.responses(component, x), risk.losses(component, x)
        exclusive = component.get("combine") == "exclusive"
        fails = rng.random(x.size) < p.sum(0) if exclusive else (rng.random(p.shape) < p).any(0)
        chosen = np.minimum((p.cumsum(0) < rng.random(x.size) * p.sum(0)).sum(0), len(p) - 1)
        return np.where(fails, chosen, -1), failure[chosen, np.arange(x.size)], standing

    return year


def _surge(function, level, rng):
    """A tabular surge, whose column may be uniform: each year is then of another realization."""
    if isinstance(y := function["y"], dict):
        low, high = (functions.table(level, function["x"], y[end]) for end in ("min", "max"))
        return low + rng.random(level.size) * (high - low)
    return functions.apply(function, level)


def years(components, matrix, rule, count, rng, stand_ins=None):
    """{(component or None, risk): each year's loss}, and {component: the mode that fails each year, or -1}.

    `stand_ins` has the hazard, the modes' names and the year of any component that is not `ordinary`.
    """
    levels, failed, modes, losses = {}, {}, {}, {}
    for component, z in zip(components, _normals(rng, matrix, count), strict=True):
        name = component["name"]
        hazard, modes[name], year = (stand_ins or {}).get(name) or (
            component["hazard"],
            [mode["name"] for mode in component["modes"]],
            ordinary(component),
        )
        own = levels[name] = functions.level(hazard, z)
        for link in component.get("upstream", ()):
            upper, surge = link["component"], link["surge"]
            for m, mode in enumerate(modes[upper]):
                if function := surge if "type" in surge else surge.get(mode):
                    levels[name] = levels[name] + (failed[upper] == m) * _surge(function, levels[upper], rng)
        failed[name], failure, standing = year(levels[name], rng)
        losses[name] = failure, np.maximum(failure - standing, 0), standing, year(own, rng)[2]
    found = {}
    for name, members in [(None, list(failed)), *((name, [name]) for name in failed)]:
        fails, own = np.array([failed[each] >= 0 for each in members]), np.array([losses[each] for each in members])
        among = {"failure": fails, "incremental": fails, "non_failure": ~fails, "background": fails | ~fails}
        found |= {(name, kind): _by_rule(rule, own[:, i], some) for i, (kind, some) in enumerate(among.items())}
        found[name, "total"] = found[name, "failure"] + found[name, "non_failure"]
    return found, failed
