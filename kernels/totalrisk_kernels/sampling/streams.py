"""Random draws as pure functions of a key and a counter, so that order, chunks and threads cannot matter."""

import numpy as np

from totalrisk_kernels.runtime.jit import Floats, Ints, Keys, inner, kernel
from totalrisk_kernels.runtime.threads import thread_range

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_BATCH = 128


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
def shuffle(key: np.uint64, count: int, indices: Ints, waiting: Ints) -> None:
    """Send indices[N] through a keyed permutation of range(count): a Feistel network, walked until each lands inside.

    All take each step together, so that none waits on its own last one. waiting[2, N] is scratch.
    """
    half, size = 2, indices.size
    while 1 << (2 * half) < count:
        half += 1
    mask, places, walking = (1 << half) - 1, waiting[0], waiting[1]
    for i in range(size):
        places[i], walking[i] = i, indices[i]
    while size:
        for step in range(6):
            for i in range(size):
                left, right = walking[i] >> half, walking[i] & mask
                walking[i] = (right << half) | (left ^ int(np.int64(scramble(key, 8 * right + step) & np.uint64(mask))))
        outside = np.uint64(0)
        for i in range(size):
            place, index = places[i], walking[i]
            indices[np.uint64(place)] = walking[outside] = index
            places[outside] = place
            outside += np.uint64(index >= count)
        size = int(np.int64(outside))


@kernel
def percentiles(thread: int, threads: int, keys: Keys, first: int, count: int, stratified: bool, out: Floats) -> None:
    """Percentiles of realizations first, first + 1, ... of `count`, for keys[D], into out[R, D].

    Latin hypercube: u = (permutation(i) + v) / count, with v uniform. Otherwise u = v.
    """
    start, end = thread_range(thread, threads, out.shape[0])
    room = np.empty((3, _BATCH), np.int64)
    for at in range(start, end, _BATCH):
        strata = room[0, : min(_BATCH, end - at)]
        for d in range(keys.size):
            for i in range(strata.size):
                strata[i] = first + at + i
            if stratified:
                shuffle(scramble(keys[d], 0), count, strata, room[1:])
            jitter = scramble(keys[d], 1)
            for i in range(strata.size):
                u = uniform(jitter, first + at + i)
                out[at + i, d] = min((strata[i] + u) / count, 1 - 2.0**-53) if stratified else u


def counter_keys(key: np.uint64, first: int, count: int) -> Keys:
    """A key of its own for each of the realizations first, first + 1, ..."""
    return key ^ (np.arange(first, first + count, dtype=np.uint64) * np.uint64(0xD1342543DE82EF95))
