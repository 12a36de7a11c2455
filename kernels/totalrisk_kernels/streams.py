"""Random draws as pure functions of a key and a counter, so that order, chunks and threads cannot matter."""

import numpy as np

from .jit import Floats, Keys, inner, kernel
from .threads import lane_range

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


@inner
def scramble(key: np.uint64, counter: int) -> np.uint64:
    """Output number `counter` of the SplitMix64 generator that starts at `key`."""
    h = np.uint64(key) + _GOLDEN * np.uint64(counter + 1)
    h = (h ^ (h >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    h = (h ^ (h >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return h ^ (h >> np.uint64(31))


@inner
def uniform(key: np.uint64, counter: int) -> float:
    """A uniform number strictly between 0 and 1: (52 random bits + 1/2) / 2^52."""
    return (float(scramble(key, counter) >> np.uint64(12)) + 0.5) * 2.0**-52


@inner
def shuffled(key: np.uint64, index: int, count: int) -> int:
    """Where a keyed permutation of range(count) sends `index`: a Feistel network, walked until it lands inside."""
    half = 2
    while 1 << (2 * half) < count:
        half += 1
    mask = (1 << half) - 1
    while True:
        left, right = index >> half, index & mask
        for step in range(6):
            left, right = right, left ^ int(np.int64(scramble(key, 8 * right + step) & np.uint64(mask)))
        index = (left << half) | right
        if index < count:
            return index


@kernel
def percentiles(lane: int, lanes: int, keys: Keys, first: int, count: int, stratified: bool, out: Floats) -> None:
    """Percentiles of realizations first, first + 1, ... of `count`, for keys[D], into out[R, D].

    Latin hypercube: u = (permutation(i) + v) / count, with v uniform. Otherwise u = v.
    """
    start, end = lane_range(lane, lanes, out.shape[0])
    for d in range(keys.size):
        order, jitter = scramble(keys[d], 0), scramble(keys[d], 1)
        for r in range(start, end):
            u = uniform(jitter, first + r)
            if stratified:
                u = min((shuffled(order, first + r, count) + u) / count, 1 - 2.0**-53)
            out[r, d] = u


def counter_keys(key: np.uint64, first: int, count: int) -> Keys:
    """A key of its own for each of the realizations first, first + 1, ..."""
    return key ^ (np.arange(first, first + count).astype(np.uint64) * np.uint64(0xD1342543DE82EF95))
