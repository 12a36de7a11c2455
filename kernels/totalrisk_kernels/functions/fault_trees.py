"""Fault trees, as binary decision diagrams."""

import numpy as np

from totalrisk_kernels.arrays.records import Records
from totalrisk_kernels.runtime.jit import Floats, kernel
from totalrisk_kernels.runtime.threads import thread_range

from .scales import to_scale


@kernel
def decide_on_thread(
    thread: int, threads: int, nodes: Records, root: int, at: int, size: int, scale: int, values: Floats
) -> None:
    """Turn a fault tree into a response table, in one thread's share of the realizations.

    The tree comes as a binary decision diagram over independent events. With p the probability of a node's event,
    P(node) = (1 - p) P(without) + p P(given), from P(node 0) = 0 and P(node 1) = 1. No term is negative, so a rare top
    event keeps its digits.

    Parameters
    ----------
    thread, threads : int
        This thread's number and the number of threads, as `threads.spread` passes them.
    nodes : ndarray(FAULT_NODE, shape=(N,))
        The diagram. A node's `without` and `given` come before it, and its `size` values of p start at its `place`.
    root : int
        The node whose probability is wanted.
    at, size : int
        Where the table starts in a row of `values`, and its number of knots.
    scale : int
        The `Scale` of the table's probabilities.
    values : ndarray(float, shape=(R, V))
        Each realization's numbers. The table's ordinates are overwritten, both plain and on their scale.
    """
    chance = np.zeros((nodes.shape[0], size))
    for k in range(size):
        chance[1, k] = 1.0
    first, end = thread_range(thread, threads, values.shape[0])
    for r in range(first, end):
        for n in range(2, nodes.shape[0]):
            place, without, given = nodes[n].place, nodes[n].without, nodes[n].given
            for k in range(size):
                p = values[r, place + k]
                chance[n, k] = (1 - p) * chance[without, k] + p * chance[given, k]
        for k in range(size):
            values[r, at + size + k] = min(chance[root, k], 1.0)
            values[r, at + 3 * size + k] = to_scale(values[r, at + size + k], scale)
