"""Independent components under a joint rule, by listing the sets that fail and convolving on an even lattice."""

import functools
import itertools

import numpy as np

STEP, SIZE = 0.025, 8192
LOSSES = STEP * np.arange(SIZE)
EDGES = LOSSES + STEP / 2


def on_lattice(beyond, whole, scale=1):
    """The probabilities [R, SIZE] of the losses nearest to `scale` times one with P(loss > n) = beyond(n)."""
    return -np.diff(beyond(EDGES / scale), prepend=np.reshape(whole, (-1, 1)))


def added(tables):
    return np.fft.irfft(np.prod(np.fft.rfft(tables), 0), SIZE)


def by_rule(rule, members):
    """The rule's loss in the years in which all of some members take part. Each is a pair (beyond, whole)."""
    if not members:
        return np.eye(1, SIZE)
    tables = np.array([on_lattice(*each, 1 / len(members) if rule == "average" else 1) for each in members])
    if rule in ("additive", "average"):
        return added(tables)
    order = 1 if rule == "maximum" else -1
    return np.diff(tables[..., ::order].cumsum(2).prod(0), prepend=0)[:, ::order]


def system(rule, components):
    """The tables of four risks. A component has a pair (beyond, whole) for failure, non_failure and background."""
    found = dict.fromkeys(["failure", "non_failure", "total"], 0)

    @functools.cache
    def among(risk, members):
        return by_rule(rule, [components[d][risk] for d in members])

    for failing in itertools.product([False, True], repeat=len(components)):
        failed, stood = (tuple(d for d, own in enumerate(failing) if own == side) for side in (True, False))
        lost, spared = among("failure", failed), among("non_failure", stood)
        found["failure"] = found["failure"] + lost * spared.sum(1, keepdims=True)
        found["non_failure"] = found["non_failure"] + spared * lost.sum(1, keepdims=True)
        found["total"] = found["total"] + added(np.broadcast_arrays(lost, spared))
    return found | {"background": among("background", tuple(range(len(components))))}


def exceeded(table):
    """P(loss > EDGES)."""
    return np.pad(table[:, :0:-1].cumsum(1)[:, ::-1], ((0, 0), (0, 1)))


def measures(table, alpha, threshold):
    mean, beyond = table @ LOSSES, exceeded(table)
    var = LOSSES[np.count_nonzero(beyond > alpha, 1)]
    return {
        "mean": mean,
        "std": np.sqrt(table @ LOSSES**2 - mean**2),
        "threshold_probability": beyond[:, EDGES.searchsorted(threshold - STEP / 4)],
        "var": var,
        "cvar": var + (table * np.maximum(LOSSES - var[:, None], 0)).sum(1) / alpha,
    }
