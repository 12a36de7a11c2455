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
    """Write the probability of node `root` into the table of `size` knots at values[R, at].

    nodes[N, 3]: where an event's `size` probabilities p are, and the earlier nodes that follow if it does not occur
    and if it does. P(node) = (1 - p) P(without) + p P(with), from P(node 0) = 0 and P(node 1) = 1. No term is
    negative, so a rare top event keeps its digits.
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
