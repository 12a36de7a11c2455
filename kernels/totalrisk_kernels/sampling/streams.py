"""Random draws as pure functions of a key and a counter, so that order, chunks and threads cannot matter."""

import numpy as np

from totalrisk_kernels.runtime.jit import Floats, Ints, Keys, inner, kernel
from totalrisk_kernels.runtime.threads import thread_range

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_BATCH = 128


@inner
def scramble(key: np.uint64, counter: int) -> np.uint64:
    """64 random bits from a key and a counter, by the SplitMix64 generator.

    The generator's state after any number of steps is one multiplication away, so no state is kept. The result also
    serves as the key of a further stream.

    Parameters
    ----------
    key : uint64
        The generator's starting state.
    counter : int
        Which of its outputs is wanted, from 0.

    Returns
    -------
    uint64
        That output.

    References
    ----------
    Steele, G. L., Lea, D. and Flood, C. H. (2014). Fast splittable pseudorandom number generators. OOPSLA 2014.
    """
    h = np.uint64(key) + _GOLDEN * np.uint64(counter + 1)
    h = (h ^ (h >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    h = (h ^ (h >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return h ^ (h >> np.uint64(31))


@inner
def uniform(key: np.uint64, counter: int) -> float:
    """A uniform number strictly between 0 and 1: (the top 52 bits of `scramble(key, counter)` + 1/2) / 2^52."""
    return (float(scramble(key, counter) >> np.uint64(12)) + 0.5) * 2.0**-52


@inner
def shuffle(key: np.uint64, count: int, indices: Ints, waiting: Ints) -> None:
    """Map some indices through a random permutation of range(count), without building the permutation.

    A six-round Feistel network permutes the numbers below a power of four that is at least `count`. It is applied again
    to any index that lands at or above `count` (cycle walking). All indices take each round together, so that the
    processor need not wait for one index's previous round.

    Parameters
    ----------
    key : uint64
        Chooses the permutation.
    count : int
        Size of the permutation.
    indices : ndarray(int, shape=(N,))
        Numbers in range(count), which is not checked. Overwritten with their images.
    waiting : ndarray(int, shape=(2, N or more))
        Scratch.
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
    """Draw the percentiles of D uncertain inputs for a run of realizations, on one thread's share of the rows.

    For realization i, a Latin hypercube gives u = (permutation(i) + v) / count, with v uniform and a permutation for
    each key. Plain Monte Carlo gives u = v. Streams 0 and 1 of each key give the permutation and v.

    Parameters
    ----------
    thread, threads : int
        This thread's number and the number of threads, as `threads.spread` passes them.
    keys : ndarray(uint64, shape=(D,))
        A key for each input.
    first : int
        Number of the realization in the first row of `out`.
    count : int
        Number of realizations in the whole run. If `stratified`, it must be at least first + R.
    stratified : bool
        Whether to draw a Latin hypercube.
    out : ndarray(float, shape=(R, D))
        Overwritten with percentiles strictly between 0 and 1.

    References
    ----------
    McKay, M. D., Beckman, R. J. and Conover, W. J. (1979). A comparison of three methods for selecting values of input
    variables in the analysis of output from a computer code. Technometrics 21(2), 239-245.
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
    """Derive keys[count] from one key: one for each of the realizations first, first + 1, ... Called from Python."""
    return key ^ (np.arange(first, first + count, dtype=np.uint64) * np.uint64(0xD1342543DE82EF95))
