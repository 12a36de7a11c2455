"""Event trees, walked at each of their hazard levels."""

import numpy as np

from totalrisk_kernels.arrays.records import Records
from totalrisk_kernels.runtime.jit import Floats, Ints, inner, kernel
from totalrisk_kernels.runtime.threads import thread_range

from .scales import to_scale


@inner
def walk_tree(nodes: Records, values: Floats, own: Floats, reached: Floats, failure: Floats) -> bool:
    """failure[K] = the sum over failure leaves of the product of probabilities on the path to each.

    nodes[N, 4]: a node's K probabilities are at values[PLACE], and a remainder's PLACE is -1. own[N, K] receives each
    node's probability and reached[N, K] its path's. Returns whether some siblings summed above 1 and were rescaled.
    """
    levels, rescaled, first = failure.size, False, 0
    for k in range(levels):
        failure[k] = 0.0
    while first < nodes.shape[0]:
        end, parent = first + nodes[first].siblings, nodes[first].parent
        for k in range(levels):
            total = 0.0
            for n in range(first, end):
                total += values[nodes[n].place + k] if nodes[n].place >= 0 else 0.0
            rescaled |= total > 1 + 1e-12
            scale, before = 1 / total if total > 1 else 1.0, reached[parent, k] if parent >= 0 else 1.0
            for n in range(first, end):
                own[n, k] = values[nodes[n].place + k] * scale if nodes[n].place >= 0 else max(1 - total, 0.0)
                reached[n, k] = before * own[n, k]
                failure[k] += reached[n, k] * nodes[n].fails
        first = end
    for k in range(levels):
        failure[k] = min(failure[k], 1.0)
    return rescaled


@kernel
def trees_on_thread(
    thread: int, threads: int, nodes: Records, at: int, size: int, scale: int, values: Floats, rescaled: Ints
) -> None:
    """Write the tree's response into the table of `size` knots at values[R, at]; rescaled[R] receives 0 or 1."""
    own, reached = np.empty((nodes.shape[0], size)), np.empty((nodes.shape[0], size))
    first, end = thread_range(thread, threads, values.shape[0])
    for r in range(first, end):
        table = values[r, at:]
        rescaled[r] = walk_tree(nodes, values[r], own, reached, table[size : 2 * size])
        for k in range(size):
            table[3 * size + k] = to_scale(table[size + k], scale)


@kernel
def tree_nodes(nodes: Records, values: Floats, own: Floats, reached: Floats) -> None:
    """own[R, N, K] and reached[R, N, K]: each node's probability and its path's, in every realization."""
    failure = np.empty(own.shape[2])
    for r in range(values.shape[0]):
        walk_tree(nodes, values[r], own[r], reached[r], failure)
