"""The parametric bootstrap, and the mean of a distribution's tails over many parameter sets."""

import numpy as np

from totalrisk_kernels.arrays.codes import Family
from totalrisk_kernels.distributions.dispatch import tails
from totalrisk_kernels.runtime.jit import Floats, Ints, kernel
from totalrisk_kernels.runtime.threads import spread

from . import likelihood, lmoments, moments

# A kernel compiles when it is first called, so a method that is not used costs nothing.
_METHODS = {
    "moments": moments.thread,
    "lmoments": lmoments.thread,
    "mle": likelihood.thread,
}


def refit(
    family: int,
    method: str,
    parent: Floats,
    record_length: int,
    key: np.uint64,
    first: int,
    out: Floats,
    failed: Ints,
    threads: int | None,
) -> None:
    """Run a parametric bootstrap: for each realization, draw a record from the parent and fit the family to it.

    Called from Python. A parent with no spread is copied to every row.

    Parameters
    ----------
    family : int
        A `Family` from NORMAL to WEIBULL. KAPPA4 can be fitted only by L-moments.
    method : {"moments", "lmoments", "mle"}
        How each record is fitted.
    parent : ndarray(float, shape=(4,))
        Parameters of the distribution that the records are drawn from.
    record_length : int
        Number of values in a record, at least 2. A skew needs 3 and the kappa needs 4, which is not checked.
    key : uint64
        Key of the random streams.
    first : int
        Number of the realization in the first row of `out`.
    out : ndarray(float, shape=(R, 4))
        Overwritten with the fitted parameters.
    failed : ndarray(int, shape=(R,))
        Overwritten with 1 where the method has no solution, else 0. `out` then holds a stand-in: the L-moment fit in
        place of a likelihood with no peak, the nearest member of the family for L-moments out of its reach, and else
        the parent.
    threads : int or None
        The most threads to use, or None for all.

    Raises
    ------
    ValueError
        If the method cannot fit the family, an array has the wrong shape, or the record is shorter than 2.
    """
    if (
        method not in _METHODS
        or not Family.NORMAL <= family <= Family.WEIBULL
        or (family == Family.KAPPA4 and method != "lmoments")
    ):
        raise ValueError(f"family {family} cannot be fitted by {method!r}")
    if parent.shape != (4,) or out.shape != (failed.size, 4) or record_length < 2:
        raise ValueError("refit needs parent[4], out[R, 4], failed[R] and a record of at least 2")
    if parent[0 if family >= Family.GAMMA else 1] == 0:
        out[:], failed[:] = parent, 0
        return
    # Fixed types, so that no caller's choice of integer or array flags compiles a second copy.
    arguments = int(family), np.array(parent, np.float64), int(record_length), np.uint64(key), int(first)
    spread(_METHODS[method], threads, *arguments, out, failed)


def mean_tails(family: int, sets: Floats, x: Floats, out: Floats, threads: int | None) -> None:
    """Average a family's tail probabilities over many parameter sets, to give the expected probability curve.

    Called from Python. Each point's sum is taken in the order of the sets, so threads cannot change it.

    Parameters
    ----------
    family : int
        A `Family`.
    sets : ndarray(float, shape=(N, 4))
        The parameter sets, such as those from `refit`.
    x : ndarray(float, shape=(K,))
        The points.
    out : ndarray(float, shape=(K, 2))
        Overwritten with the means of P(X <= x) and P(X > x).
    threads : int or None
        The most threads to use, or None for all.
    """
    spread(_tails_on_thread, threads, int(family), sets, x, out)


@kernel
def _tails_on_thread(k: int, threads: int, family: int, sets: Floats, x: Floats, out: Floats) -> None:
    """Compute thread k's share of `mean_tails`."""
    count = sets.shape[0]
    for i in range(k, x.size, threads):  # Interleaved, as the cost varies along x.
        lower = upper = 0.0
        for j in range(count):
            below, above = tails(family, sets[j, 0], sets[j, 1], sets[j, 2], sets[j, 3], x[i])
            lower, upper = lower + below, upper + above
        out[i, 0], out[i, 1] = lower / count, upper / count
