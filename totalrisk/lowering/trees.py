"""Event trees as node arrays."""

from collections import Counter
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from totalrisk_kernels import plan
from totalrisk_kernels.plan import Ints

from .inputs import SCALES, Chunk, DrawName, Inputs, in_words
from .leaves import Leaf, add_table, noted

if TYPE_CHECKING:
    from ..model.event_trees import EventTreeResponse


class Tree(NamedTuple):
    leaf: Leaf  # the table that receives the tree's response
    nodes: Ints


def lower(
    inputs: Inputs,
    tree: "EventTreeResponse",
    name: DrawName,
    scope: DrawName,
    response_at_levels: Callable[[str, DrawName], int],
) -> Tree:
    """Give each node's probabilities a place in the values, and add the stage that walks the tree."""
    listed, size = tree._nodes(), len(tree.x)
    by_name = {branch.name: n for n, (_, _, branch) in enumerate(listed)}
    paths: list[DrawName] = []
    for _, parent, branch in listed:
        paths.append((*(paths[parent] if parent >= 0 else name), "node", branch.name))
    places: dict[tuple[int | str, DrawName], int] = {}

    def find(n: int, apart: DrawName) -> int:
        """Where node n's own probabilities are; `apart` names the independent reference that asks for them."""
        while (branch := listed[n][2]).ref is not None:
            apart = (*apart, *paths[n]) if branch.independent else apart
            if branch.ref not in by_name:
                if (branch.ref, apart) not in places:
                    places[branch.ref, apart] = response_at_levels(branch.ref, apart or scope)
                return places[branch.ref, apart]
            n = by_name[branch.ref]
        if (n, apart) not in places:
            places[n, apart] = remainder(n, apart) if branch.remainder else chance(n, apart)
        return places[n, apart]

    def chance(n: int, apart: DrawName) -> int:
        label = in_words((*name, "node", listed[n][2].name))
        values, uncertain = inputs.central(listed[n][2].p, size, plan.CLIP_PROBABILITY, label)
        at = inputs.add(values)
        if uncertain and not inputs.mean:
            inputs.sample(uncertain, (*apart, *paths[n]), label, at, repair=plan.CLIP_PROBABILITY)
        return at

    def remainder(n: int, apart: DrawName) -> int:
        others = [find(i, apart) for i, node in enumerate(listed) if node[1] == listed[n][1] and i != n]
        at = inputs.add(np.ones(size))

        def subtract(chunk: Chunk) -> None:
            chunk.values[:, at : at + size] = np.maximum(1 - sum(chunk.values[:, i : i + size] for i in others), 0)

        inputs.stages.append(subtract)
        return at

    siblings = Counter(parent for _, parent, _ in listed)
    records = []
    for n, (_, parent, branch) in enumerate(listed):
        fails = not branch.branches and (not branch.remainder if branch.failure is None else branch.failure)
        records.append([parent, siblings[parent], -1 if branch.remainder else find(n, ()), fails])
    nodes = np.array(records, np.int64)
    leaf = add_table(inputs, tree.x, np.zeros(size), SCALES[tree.x_scale], SCALES[tree.p_scale])

    def walk(chunk: Chunk) -> None:
        from totalrisk_kernels import threads, trees

        rescaled = np.zeros(len(chunk.values), np.int64)
        threads.spread(trees.trees_lane, chunk.threads, nodes, leaf.at, size, leaf.y_scale, chunk.values, rescaled)
        chunk.repairs[f"{in_words(name)}: sibling branches summed above 1 and were rescaled"] += int(rescaled.sum())

    inputs.stages.append(walk)
    return Tree(noted(inputs, leaf, in_words(name), "response", tree, nodes), nodes)
