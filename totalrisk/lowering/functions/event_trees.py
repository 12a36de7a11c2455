"""Event trees as node arrays."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from totalrisk.lowering.inputs.values import SCALES, Chunk, Inputs, in_words
from totalrisk.model.core.names import DrawName
from totalrisk.model.functions.event_trees import EventTreeResponse
from totalrisk_kernels.arrays.codes import Repair, Scale
from totalrisk_kernels.arrays.component_plan import TREE_NODE
from totalrisk_kernels.arrays.records import Records
from totalrisk_kernels.runtime.threads import spread

from .simple_functions import SimpleFunction, add_table, noted


class Tree(NamedTuple):
    table: SimpleFunction  # the table that receives the tree's response
    nodes: Records


def lower(
    inputs: Inputs,
    tree: EventTreeResponse,
    name: DrawName,
    scope: DrawName,
    response_at_levels: Callable[[str, DrawName], int],
) -> Tree:
    """Give each node's probabilities a place in the values, and add the sampling step that walks the tree."""
    listed, size = tree._nodes(), len(tree.x)
    by_name = {branch.name: n for n, (_, _, branch) in enumerate(listed)}
    paths: list[DrawName] = []
    for _, parent, branch in listed:
        paths.append((*(paths[parent] if parent >= 0 else name), "node", branch.name))
    places: dict[tuple[int | str, DrawName], int] = {}

    def find(n: int, apart: DrawName) -> int:
        """The offset of node n's probabilities. `apart` names the independent reference that asks for them."""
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
        values, uncertain = inputs.central(listed[n][2].p, size, Repair.CLIP_PROBABILITY, label)
        at = inputs.add(values)
        if uncertain and not inputs.mean:
            inputs.sample(uncertain, (*apart, *paths[n]), label, at, repair=Repair.CLIP_PROBABILITY)
        return at

    def remainder(n: int, apart: DrawName) -> int:
        others = [find(i, apart) for i, node in enumerate(listed) if node[1] == listed[n][1] and i != n]
        at = inputs.add(np.ones(size))

        def subtract(chunk: Chunk) -> None:
            chunk.values[:, at : at + size] = np.maximum(1 - sum(chunk.values[:, i : i + size] for i in others), 0)

        inputs.sampling_steps.append(subtract)
        return at

    siblings = Counter(parent for _, parent, _ in listed)
    records = []
    for n, (_, parent, branch) in enumerate(listed):
        records.append((parent, siblings[parent], -1 if branch.remainder else find(n, ()), branch._fails()))
    nodes = np.array(records, TREE_NODE)
    table = add_table(inputs, tree.x, np.zeros(size), SCALES[tree.x_scale], SCALES[tree.p_scale])

    def walk(chunk: Chunk) -> None:
        from totalrisk_kernels.functions import event_trees

        rescaled = np.zeros(len(chunk.values), np.int64)
        spread(event_trees.trees_on_thread, chunk.threads, nodes, table.at, size, table.y_scale, chunk.values, rescaled)
        chunk.repairs[f"{in_words(name)}: sibling branches summed above 1 and were rescaled"] += int(rescaled.sum())

    inputs.sampling_steps.append(walk)
    return Tree(noted(inputs, table, in_words(name), "response", tree, nodes), nodes)


def leaf_weights(inputs: Inputs, table: SimpleFunction, owners: Sequence[int]) -> list[SimpleFunction]:
    """Tables that weigh groups of a lowered tree's failure leaves. `owners` has each such leaf's group, else -1.

    A tree on a normal scale has them on a log scale, on which equal fractions at two levels also hold between them.
    """
    entered, scale = inputs.tables[table.at], int(Scale.LINEAR if table.y_scale == Scale.LINEAR else Scale.LOG)
    levels, groups = np.repeat(entered.function.x, 2), np.array(owners, np.int64)
    tables = [add_table(inputs, levels, np.ones(levels.size), table.x_scale, scale) for _ in range(groups.max() + 1)]
    places = np.array([each.at for each in tables], np.int64)

    def weigh(chunk: Chunk) -> None:
        from totalrisk_kernels.functions.event_trees import leaves_on_thread

        spread(leaves_on_thread, chunk.threads, entered.detail, groups, places, levels.size // 2, scale, chunk.values)

    inputs.sampling_steps.append(weigh)
    return [noted(inputs, each, entered.label, "weight") for each in tables]
