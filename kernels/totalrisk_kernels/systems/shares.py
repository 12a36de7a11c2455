"""Each independent component's part of the mean of the greatest or the least loss."""

import math

import numpy as np

from totalrisk_kernels.numerics import elementary
from totalrisk_kernels.runtime.jit import Floats, Ints, Singles, inner, kernel, summing
from totalrisk_kernels.runtime.threads import thread_range

_STEP = 0.7  # of ln t, at which the trapezoid rule is good to 1e-5


@kernel
def gather_on_thread(
    thread: int, threads: int, curves: Singles, risk: int, below: Ints, shares: Floats, d: int, out: Floats
) -> None:
    """Move the probability of each cell of some F-N curves to the two points of a coarser grid that lie around it.

    Parameters
    ----------
    thread, threads : int
        This thread's number, and how many there are.
    curves, risk : ndarray(float32, shape=(R or 1, risks, G or more)), int
        Curves, and which are wanted. They are 0 after G points.
    below, shares : ndarray(int, shape=(G,)), ndarray(float, shape=(G,))
        The point under each cell, ascending and not the last, and the share that goes to the next.
    d, out : int, ndarray(float, shape=(R, D, P))
        out[:, d] is added to.
    """
    first, end = thread_range(thread, threads, out.shape[0])
    for r in range(first, end):
        f, own, after = curves[min(r, curves.shape[0] - 1), risk], out[r, d], 0.0
        held, mass, moved = below[-1], 0.0, 0.0
        for g in range(below.size - 1, -1, -1):
            if below[g] != held:
                own[held], own[held + 1] = own[held] + (mass - moved), own[held + 1] + moved
                held, mass, moved = below[g], 0.0, 0.0
            level = max(np.float64(f[g]), after)
            mass, moved, after = mass + (level - after), moved + (level - after) * shares[g], level
        own[held], own[held + 1] = own[held] + (mass - moved), own[held + 1] + moved


@inner
def _of_others(factors: Floats, spare: Floats, out: Floats) -> None:
    """Write to each row of out[D, K] the product of the other rows of factors[D, K]. spare[K] is scratch."""
    elementary.fill(out[0], 1.0)
    elementary.fill(spare, 1.0)
    for d in range(1, out.shape[0]):
        for k in range(spare.size):
            out[d, k] = out[d - 1, k] * factors[d - 1, k]
    for d in range(out.shape[0] - 1, 0, -1):
        for k in range(spare.size):
            spare[k] *= factors[d, k]
            out[d - 1, k] *= spare[k]


@summing
def _dot(a: Floats, b: Floats, c: Floats) -> float:
    """The sum of the products of a[K], b[K] and c[K]."""
    total = 0.0
    for k in range(a.size):
        total += a[k] * b[k] * c[k]
    return total


@kernel
def parts_on_thread(
    thread: int, threads: int, greatest: bool, n: Floats, masses: Floats, absent: Floats, out: Floats
) -> None:
    """Compute E[g L / S] for each component's loss L, where g is the greatest or the least loss and S is their sum.

    As 1 / S is the integral of exp(-t S) over t, and that factorises, no set of components is listed. E[L / S] is found
    over the years in which no loss has passed a point of the grid, and its rise at that point is where g is.

    Parameters
    ----------
    thread, threads : int
        This thread's number, and how many there are.
    greatest : bool
        Whether g is the greatest loss of the components that are present, or the least.
    n : ndarray(float, shape=(P,))
        Ascending losses, from 0. There are at least two.
    masses, absent : ndarray(float, shape=(R, D, P)), ndarray(float, shape=(R, D))
        The probability of each loss, and that a component takes no part.
    out : ndarray(float, shape=(R, D))
        Overwritten with the parts.
    """
    size, lowest = masses.shape[1], math.log(1e-6 / (masses.shape[1] * n[-1]))
    count = int((math.log(30 / n[1]) - lowest) / _STEP) + 1
    rates, tilts, spare = np.empty(count), np.empty((n.size, count)), np.empty(count)
    for k in range(count):
        rates[k] = math.exp(lowest + _STEP * k)
        for p in range(n.size):
            tilts[p, k] = math.exp(-rates[k] * n[p]) if rates[k] * n[p] < 50 else 0.0
    chance, moment = np.empty((size, count)), np.empty((size, count))
    others, within = np.empty((size, count)), np.empty(size)
    first, end = thread_range(thread, threads, out.shape[0])
    for r in range(first, end):
        for d in range(size):
            out[r, d], within[d] = 0.0, 0.0
            elementary.fill(chance[d], absent[r, d])
            elementary.fill(moment[d], 0.0)
        for step in range(n.size):
            p = step if greatest else n.size - 1 - step
            held = False
            for d in range(size):
                mass = masses[r, d, p]
                if mass > 0:
                    held = True
                    for k in range(count):
                        chance[d, k] += mass * tilts[p, k]
                        moment[d, k] += mass * n[p] * tilts[p, k]
            if held:
                _of_others(chance, spare, others)
                for d in range(size):
                    found = _STEP * _dot(moment[d], others[d], rates)
                    out[r, d], within[d] = out[r, d] + n[p] * (found - within[d]), found
