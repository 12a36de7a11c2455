"""Plain simulation, year by year: of correlated capacities in one component, and of correlated floods in a system."""

import numpy as np
from scipy.special import ndtr

from . import functions, risk


def _normals(rng, matrix, years):
    return rng.multivariate_normal(np.zeros(len(matrix)), matrix, years, method="eigh").T


def _by_rule(rule, loss, members):
    """The rule over loss[k, years] where members[k, years]; 0 for an empty set."""
    total, count = (loss * members).sum(0), members.sum(0)
    extremes = {"maximum": (loss * members).max(0), "minimum": np.where(members, loss, np.inf).min(0)}
    return np.where(count > 0, ({"additive": total, "average": total / np.maximum(count, 1)} | extremes)[rule], 0)


def modes(component, matrix, years, rng, z=None):
    """Each mode's part [M, years] of each year's failure (0 to 1) and of its loss; and the non-failure loss."""
    x = functions.level(component["hazard"], rng.standard_normal(years) if z is None else z)
    p, (failure, standing) = risk.responses(component, x), risk.losses(component, x)
    capacity = ndtr(_normals(rng, matrix, years))
    failed, combine = capacity <= p, component.get("combine", "common_cause")
    if combine == "joint":
        loss = _by_rule(component.get("joint_rule", "maximum"), failure, failed)
        own = failure * failed
        return failed / np.maximum(failed.sum(0), 1), loss * own / np.maximum(own.sum(0), 1e-300), standing
    if combine == "competing":
        grid = np.linspace(0, x.max(), 20_001)
        curves = risk.responses(component, grid)
        weakest = np.where(failed, [np.searchsorted(c, u) for c, u in zip(curves, capacity, strict=True)], grid.size)
        first = failed & (weakest == weakest.min(0))
        part = first / np.maximum(first.sum(0), 1)
    else:
        chosen = (p.cumsum(0) < rng.random(years) * p.sum(0)).sum(0)
        fails = failed.any(0) if combine == "common_cause" else rng.random(years) < p.sum(0)
        part = 1.0 * (fails & (np.arange(len(p))[:, None] == chosen))
    return part, part * failure, standing


def system(components, matrix, rule, years, rng):
    """{risk: each year's loss}, and how many components fail in each year."""
    drawn = [
        modes(c, np.eye(len(c["modes"])), years, rng, z)
        for c, z in zip(components, _normals(rng, matrix, years), strict=True)
    ]
    failed = np.array([part.sum(0) > 0.5 for part, _, _ in drawn])
    failure, standing = np.array([loss.sum(0) for _, loss, _ in drawn]), np.array([loss for _, _, loss in drawn])
    found = {
        "failure": _by_rule(rule, failure, failed),
        "incremental": _by_rule(rule, np.maximum(failure - standing, 0), failed),
        "non_failure": _by_rule(rule, standing, ~failed),
        "background": _by_rule(rule, standing, np.ones_like(failed)),
    }
    return found | {"total": found["failure"] + found["non_failure"]}, failed.sum(0)
