"""The risk of one component with independent modes and no uncertainty, the long way.

It integrates over the hazard's normal score without knowing where any function bends, and lists every outcome.
"""

import itertools

import numpy as np
from scipy.special import ndtr

from . import functions

RULES = {"additive": np.sum, "average": np.mean, "maximum": np.max, "minimum": np.min}


def responses(component, x):
    return np.array(
        [functions.apply(m["response"], functions.chain(m.get("transforms", []), x)) for m in component["modes"]]
    )


def losses(component, x):
    """Each mode's failure loss [M, n], and the non-failure loss [n]."""
    stands = component.get("non_failure", {})
    failure = [
        functions.apply(
            m.get("consequences"), functions.chain(m.get("transforms", []) + m.get("consequence_transforms", []), x)
        )
        for m in component["modes"]
    ]
    return np.array(failure), functions.apply(
        stands.get("consequences"), functions.chain(stands.get("transforms", []), x)
    )


def _others(q):
    return np.array([np.delete(q, m, 0).prod(0) for m in range(len(q))])


def first_failures(component, low, high):
    """x -> each mode's cumulative incidence, from a million small steps. Responses must start from 0."""
    x = np.linspace(low, high, 1_000_001)
    p = responses(component, x)
    gained = np.diff(p, prepend=0) * _others(1 - (p + np.pad(p, ((0, 0), (1, 0)))[:, :-1]) / 2)
    ratio = np.divide(gained.cumsum(1), p, out=_others(1 - p), where=p > 0)
    return lambda at: responses(component, at) * np.array([np.interp(at, x, line) for line in ratio])


def outcomes(component, x, incidence=None):
    """A list of (probability, failure loss, incremental loss, {mode: (part of probability, part of loss)})."""
    p, (failure, standing) = responses(component, x), losses(component, x)
    combine = component.get("combine", "common_cause")
    if combine == "joint":
        listed = []
        for fails in map(np.array, itertools.product([False, True], repeat=len(p))):
            if fails.any():
                loss, total = RULES[component.get("joint_rule", "maximum")](failure[fails], 0), failure[fails].sum(0)
                parts = {m: (1 / fails.sum(), failure[m] / np.maximum(total, 1e-300)) for m in np.flatnonzero(fails)}
                listed.append((np.where(fails[:, None], p, 1 - p).prod(0), loss, np.maximum(loss - standing, 0), parts))
        return listed
    if combine == "competing":
        p = incidence(x)
    elif combine == "exclusive":
        p = p / np.maximum(p.sum(0), 1)
    else:
        with np.errstate(divide="ignore"):
            p = p * -np.expm1(np.log1p(-p).sum(0)) / np.maximum(p.sum(0), 1e-300)
    return [(p[m], failure[m], np.maximum(failure[m] - standing, 0), {m: (1, 1)}) for m in range(len(p))]


def adaptive(integrand, tolerance):
    """The integrals of integrand(z)[K, n] phi(z): halve every panel on which Simpson's rule still changes."""
    left, width, total, scale = np.linspace(-9, 10.5, 2000, endpoint=False), 19.5 / 2000, 0, None
    for _ in range(42):
        z = left + width * np.linspace(0, 1, 5)[:, None]
        f = integrand(z.ravel()).reshape(-1, *z.shape) * np.exp(-z * z / 2) / np.sqrt(2 * np.pi)
        whole, halves = (
            np.einsum("j,kjp->kp", w, f) * width for w in ([1 / 6, 0, 4 / 6, 0, 1 / 6], np.array([1, 4, 2, 4, 1]) / 12)
        )
        scale = halves.sum(1, keepdims=True) if scale is None else scale
        done = (np.abs(halves - whole) <= tolerance * 0.01 * scale + 1e-300).all(0)
        total = total + (halves + (halves - whole) / 15)[:, done].sum(1)
        if done.all():
            return total
        width /= 2
        left = np.concatenate([left[~done], left[~done] + width])
    raise ArithmeticError("the twin did not converge")


def _incidence(component):
    if component.get("combine") == "competing":
        return first_failures(component, 0, functions.level(component["hazard"], np.array([10.5]))[0])
    return None


def means(component, tolerance=1e-10):
    """{(mode name or None, risk): (probability, mean)}"""
    incidence, count = _incidence(component), len(component["modes"])

    def integrand(z):
        x = functions.level(component["hazard"], z)
        shares, standing = np.zeros((count, 3, z.size)), losses(component, x)[1]
        for chance, failure, extra, parts in outcomes(component, x, incidence):
            for m, (of_chance, of_loss) in parts.items():
                shares[m] += [chance * of_chance, chance * failure * of_loss, chance * extra * of_loss]
        p = responses(component, x)
        stands = np.maximum(1 - p.sum(0), 0) if component.get("combine") == "exclusive" else (1 - p).prod(0)
        return np.vstack([stands, stands * standing, standing, shares.reshape(-1, z.size)])

    stands, stood, background, *shares = adaptive(integrand, tolerance)
    shares = np.reshape(shares, (count, 3))
    found = {(None, "background"): (1, background), (None, "non_failure"): (stands, stood)}
    found[None, "total"] = (1, stood + shares[:, 1].sum())
    for name, (chance, failure, extra) in zip(
        [None, *(m["name"] for m in component["modes"])], [shares.sum(0), *shares], strict=True
    ):
        found[name, "failure"], found[name, "incremental"] = (chance, failure), (chance, extra)
    return found


def distributions(component, points=200_000):
    """{risk: (weights, losses)} on a fine grid of the hazard."""
    edges = np.linspace(-8, 9, points + 1)
    mass = np.where(edges[1:] < 0, np.diff(ndtr(edges)), -np.diff(ndtr(-edges)))
    x = functions.level(component["hazard"], (edges[1:] + edges[:-1]) / 2)
    listed, standing = outcomes(component, x, _incidence(component)), losses(component, x)[1]
    chance, failure, extra = (np.array([outcome[i] for outcome in listed]) for i in range(3))
    stands = np.maximum(1 - chance.sum(0), 0)
    return {
        "background": (mass, standing),
        "non_failure": (mass * stands, standing),
        "failure": ((mass * chance).ravel(), failure.ravel()),
        "incremental": ((mass * chance).ravel(), extra.ravel()),
        "total": ((mass * np.vstack([stands, chance])).ravel(), np.vstack([standing, failure]).ravel()),
    }


def measures(weights, loss, alpha, threshold=0):
    order = np.argsort(-loss)
    passed = np.cumsum(weights[order]) > alpha
    var, mean = loss[order][passed.argmax()] if passed.any() else 0.0, weights @ loss
    return {
        "std": np.sqrt(weights @ (loss - mean) ** 2 + max(1 - weights.sum(), 0) * mean**2),
        "threshold_probability": weights[loss > threshold].sum(),
        "var": var,
        "cvar": var + weights @ np.maximum(loss - var, 0) / alpha,
    }


def exceedance(weights, loss, n):
    """P(loss >= n) for each n."""
    order = np.argsort(loss)
    return np.append(np.cumsum(weights[order][::-1])[::-1], 0)[np.searchsorted(loss[order], n)]
