"""Plain enumeration of outcomes, and the measures of a list of them."""

import itertools
import math

import numpy as np

RULES = {"additive": sum, "average": lambda some: sum(some) / len(some), "maximum": max, "minimum": min}


def measures(outcomes, alpha, threshold=0):
    """From pairs of a probability and a loss. The probability that they leave is no loss."""
    w, n = np.array(outcomes, float).reshape(-1, 2).T
    mean, order = w @ n, np.argsort(-n)
    passing = np.flatnonzero(np.cumsum(w[order]) > alpha)
    var = n[order][passing[0]] if passing.size else 0.0
    return {
        "mean": mean,
        "std": math.sqrt(w @ (n - mean) ** 2 + max(1 - w.sum(), 0) * mean**2),
        "threshold_probability": w[n > threshold].sum(),
        "var": var,
        "cvar": var + w @ np.maximum(n - var, 0) / alpha,
    }


def reaching(outcomes, losses):
    w, n = np.array(outcomes, float).reshape(-1, 2).T
    order = np.argsort(-n)
    return np.r_[0, np.cumsum(w[order])][np.searchsorted(-n[order], -np.asarray(losses), "right")]


def system(components, rule="additive"):
    """The outcomes of each risk. A component is a list of (probability, failure loss or None, non-failure loss)."""
    found = {risk: [] for risk in ("failure", "incremental", "non_failure", "background", "total")}
    for year in itertools.product(*components):
        groups = {
            "failure": [lost for _, lost, _ in year if lost is not None],
            "incremental": [max(lost - spared, 0) for _, lost, spared in year if lost is not None],
            "non_failure": [spared for _, lost, spared in year if lost is None],
            "background": [spared for _, _, spared in year],
        }
        losses = {risk: RULES[rule](some) if some else 0 for risk, some in groups.items()}
        losses["total"] = losses["failure"] + losses["non_failure"]
        for risk, loss in losses.items():
            found[risk].append((math.prod(p for p, _, _ in year), loss))
    return found
