"""Event trees, walked at each of their hazard levels."""

import numpy as np

from totalrisk_kernels.arrays.records import Records
from totalrisk_kernels.runtime.jit import Floats, Ints, inner, kernel
from totalrisk_kernels.runtime.threads import thread_range

from .scales import to_scale


@inner
def walk_tree(nodes: Records, values: Floats, own: Floats, reached: Floats, failure: Floats) -> bool:
    """Compute an event tree's probability of failure at each of its K hazard levels.

    It is the sum, over the leaves that end in failure, of the product of the probabilities on the path to each.
    Siblings that sum above 1 are scaled to sum to 1, and a remainder gets what its siblings leave.

    Parameters
    ----------
    nodes : ndarray(TREE_NODE, shape=(N,))
        The tree, with siblings adjacent and after their parent.
    values : ndarray(float, shape=(V,))
        One realization's numbers. A node's K probabilities start at its `place`, which is -1 for a remainder.
    own, reached : ndarray(float, shape=(N, K))
        Overwritten with each node's probability given its parent, and with that of the whole path to it.
    failure : ndarray(float, shape=(K,))
        Overwritten with the probability of failure, at most 1.

    Returns
    -------
    bool
        Whether some siblings summed above 1, by more than rounding, and were rescaled.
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
    """Turn an event tree into a response table, in one thread's share of the realizations.

    Parameters
    ----------
    thread, threads : int
        This thread's number and the number of threads, as `threads.spread` passes them.
    nodes : ndarray(TREE_NODE, shape=(N,))
        The tree; see `walk_tree`.
    at, size : int
        Where the table starts in a row of `values`, and its number of knots, which are the tree's hazard levels.
    scale : int
        The `Scale` of the table's probabilities.
    values : ndarray(float, shape=(R, V))
        Each realization's numbers. The table's ordinates are overwritten, both plain and on their scale.
    rescaled : ndarray(int, shape=(R,))
        Overwritten with 1 where some siblings summed above 1, else 0.
    """
    own, reached = np.empty((nodes.shape[0], size)), np.empty((nodes.shape[0], size))
    first, end = thread_range(thread, threads, values.shape[0])
    for r in range(first, end):
        table = values[r, at:]
        rescaled[r] = walk_tree(nodes, values[r], own, reached, table[size : 2 * size])
        for k in range(size):
            table[3 * size + k] = to_scale(table[size + k], scale)


@inner
def _write_weights(sums: Floats, failure: Floats, scale: int, table: Floats) -> None:
    """Write the ordinates of one table of `leaves_on_thread`, from its leaves' sums[K] and the tree's failure[K]."""
    size, last = failure.size, 0
    while last < size - 1 and failure[last] <= 0:
        last += 1
    for k in range(size):
        last = k if failure[k] > 0 else last
        onward = k + 1 if failure[k] <= 0 and k + 1 < size and failure[k + 1] > 0 else last
        for side, level in enumerate((last, onward)):
            weight = sums[level] if failure[level] > 0 else 1.0
            table[2 * (size + k) + side], table[2 * (3 * size + k) + side] = weight, to_scale(weight, scale)


@kernel
def leaves_on_thread(
    thread: int, threads: int, nodes: Records, owners: Ints, places: Ints, size: int, scale: int, values: Floats
) -> None:
    """Write a table for each of G groups of an event tree's failure leaves, in one thread's share of the realizations.

    A table's ordinates are the summed probabilities of the paths to its leaves, which weigh the groups against each
    other. It has each of the tree's levels twice. Where the tree cannot fail, there are no such weights, so each side
    of that level takes those of the neighbouring level on that side; failing that, of the nearest below, or else above.

    Parameters
    ----------
    thread, threads : int
        This thread's number and the number of threads, as `threads.spread` passes them.
    nodes : ndarray(TREE_NODE, shape=(N,))
        The tree; see `walk_tree`.
    owners : ndarray(int, shape=(N,))
        The group of each failure leaf, and -1 for any other node.
    places : ndarray(int, shape=(G,))
        Where each group's table starts in a row of `values`.
    size, scale : int
        K, the tree's number of levels, and the `Scale` of the tables' ordinates.
    values : ndarray(float, shape=(R, V))
        Each realization's numbers. The tables' ordinates are overwritten, both plain and on their scale.
    """
    own, reached, failure = np.empty((nodes.shape[0], size)), np.empty((nodes.shape[0], size)), np.empty(size)
    first, end = thread_range(thread, threads, values.shape[0])
    for r in range(first, end):
        walk_tree(nodes, values[r], own, reached, failure)
        for n in range(owners.size):  # `own` is free now, and holds the groups' sums.
            for k in range(size):
                own[n, k] = 0.0
        for n in range(owners.size):
            for k in range(size if owners[n] >= 0 else 0):
                own[owners[n], k] += reached[n, k]
        for group in range(places.size):
            _write_weights(own[group], failure, scale, values[r, places[group] :])


@kernel
def tree_nodes(nodes: Records, values: Floats, own: Floats, reached: Floats) -> None:
    """Compute the probabilities of every node of an event tree in each realization, for diagnostics.

    Parameters
    ----------
    nodes : ndarray(TREE_NODE, shape=(N,))
        The tree; see `walk_tree`.
    values : ndarray(float, shape=(R, V))
        Each realization's numbers.
    own, reached : ndarray(float, shape=(R, N, K))
        Overwritten with each node's probability given its parent, and with that of the whole path to it.
    """
    failure = np.empty(own.shape[2])
    for r in range(values.shape[0]):
        walk_tree(nodes, values[r], own[r], reached[r], failure)
