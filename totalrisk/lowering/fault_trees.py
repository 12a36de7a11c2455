"""Fault trees as node arrays."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from totalrisk_kernels import plan

from .decision_diagrams import Diagram
from .inputs import SCALES, Chunk, DrawName, Inputs, in_words
from .leaves import Leaf, add_table

if TYPE_CHECKING:
    from ..model.fault_trees import FaultTreeResponse


def lower(
    inputs: Inputs,
    tree: "FaultTreeResponse",
    diagram: Diagram,
    name: DrawName,
    scope: DrawName,
    response_at_levels: Callable[[str, DrawName], int],
) -> Leaf:
    """The table that receives the probability of one of a tree's diagrams. They all share the tree's draws."""
    events, levels = {event.name: event for event in tree.events}, tree.x or (1.0, 1.0)
    places: dict[tuple[str, DrawName], int] = {}

    def find(word: str) -> int:
        """Where an event's probabilities are; `apart` names the independent reference that asks for them."""
        apart: DrawName = ()
        while word in events and (ref := events[word].ref) is not None:
            apart = (*apart, *name, "event", word) if events[word].independent else apart
            word = ref
        if (word, apart) not in places:
            places[word, apart] = chance(word, apart) if word in events else response_at_levels(word, apart or scope)
        return places[word, apart]

    def chance(word: str, apart: DrawName) -> int:
        label = in_words((*name, "event", word))
        values, uncertain = inputs.central(events[word].p, len(levels), plan.CLIP_PROBABILITY, label)
        at = inputs.add(values)
        if uncertain and not inputs.mean:
            inputs.sample(uncertain, (*apart, *name, "event", word), label, at, repair=plan.CLIP_PROBABILITY)
        return at

    nodes = diagram.nodes.copy()
    nodes[:, 0] = np.array([*map(find, diagram.events), 0])[nodes[:, 0]]
    leaf = add_table(inputs, levels, np.zeros(len(levels)), SCALES[tree.x_scale], SCALES[tree.p_scale])

    def decide(chunk: Chunk) -> None:
        from totalrisk_kernels import fault_trees, threads

        threads.spread(
            fault_trees.decide_lane, chunk.threads, nodes, diagram.root, leaf.at, leaf.size, leaf.y_scale, chunk.values
        )

    inputs.stages.append(decide)
    return leaf
