"""Modes whose event trees have a loss on each leaf, by a fine sum over the hazard and year by year."""

import numpy as np
from scipy.special import ndtr

from . import functions, risk


def _paths(branches, reached):
    own = [branch.get("p", 0) + 0 * reached for branch in branches]
    for branch, p in zip(branches, own, strict=True):
        p = reached * (np.maximum(1 - sum(own), 0) if branch.get("remainder") else p / np.maximum(sum(own), 1))
        if "branches" in branch:
            yield from _paths(branch["branches"], p)
        elif branch.get("failure", not branch.get("remainder")):
            yield p, branch.get("consequences")


def breaches(mode, x):
    """A list of (fraction, loss) at the hazard levels x. The tree must be able to fail at some end of each segment."""
    tree, x = mode["response"], functions.chain(mode.get("transforms", []), x)
    read = functions.chain(mode.get("consequence_transforms", []), x)
    if "branches" not in tree:
        return [(1, functions.apply(mode["consequences"], read))]
    levels = np.array(tree["x"], float)
    paths, losses = zip(*_paths(tree["branches"], np.ones(levels.size)), strict=True)
    paths, k = np.array(paths), np.clip(np.searchsorted(levels, x, "right") - 1, 0, levels.size - 2)
    t, low, high = np.clip((x - levels[k]) / (levels[k + 1] - levels[k]), 0, 1), paths[:, k], paths[:, k + 1]
    low, high = np.where(low.any(0), low, high), np.where(high.any(0), high, low)
    weights = low + t * (high - low) if tree.get("p_scale", "linear") == "linear" else low ** (1 - t) * high**t
    return [
        (w / weights.sum(0), functions.apply(loss or mode["consequences"], read))
        for w, loss in zip(weights, losses, strict=True)
    ]


def outcomes(component, adjusted=None, points=100_000):
    """{mode: (annual probabilities, failure losses, incremental losses)}. `adjusted` maps p [M, n] to the shares."""
    edges = np.linspace(-6, 7, points + 1)
    x = functions.level(component["hazard"], (edges[1:] + edges[:-1]) / 2)
    bare = component | {"modes": [mode | {"consequences": None} for mode in component["modes"]]}
    if adjusted is None:
        shares = [each[0] for each in risk.outcomes(bare, x, risk._incidence(bare))]
    else:
        shares = adjusted(risk.responses(bare, x))
    standing, found = risk.losses(bare, x)[1], {}
    for mode, share in zip(component["modes"], shares, strict=True):
        own = [(np.diff(ndtr(edges)) * share * f, n, np.maximum(n - standing, 0)) for f, n in breaches(mode, x)]
        found[mode["name"]] = tuple(map(np.concatenate, zip(*own, strict=True)))
    return found


def years(component, z, rng):
    """Each year's failure and incremental losses, NaN if it stands, for exclusive modes and the hazard's scores z."""
    x = functions.level(component["hazard"], z)
    standing = functions.apply(component["non_failure"]["consequences"], x)
    u, lost = rng.random(z.size), np.full(z.size, np.nan)
    for mode, p in zip(component["modes"], risk.responses(component, x), strict=True):
        for fraction, loss in breaches(mode, x):
            lost = np.where((u >= 0) & (u < p * fraction), loss, lost)
            u = u - p * fraction
    return lost, np.maximum(lost - standing, 0)
