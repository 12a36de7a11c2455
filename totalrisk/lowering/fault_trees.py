"""Fault trees as node arrays."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from totalrisk_kernels import plan
from totalrisk_kernels.plan import Ints

from .decision_diagrams import Diagram
from .entered import redirected
from .inputs import SCALES, Chunk, DrawName, Inputs, from_scale, in_words, on_scale
from .leaves import Leaf, add_table, noted

if TYPE_CHECKING:
    from ..model.fault_trees import FaultTreeResponse

_PARTS = 32  # of the stretch between two levels, where counts are rescaled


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
    return noted(inputs, leaf, in_words(name), "response", tree)


def rescaled_counts(inputs: Inputs, tree: "FaultTreeResponse", code: Ints, rows: int, counts: list[int]) -> list[Leaf]:
    """Tables of the rows `counts`, divided by their sum at many levels and linear between, so that they sum to 1."""
    x, x_scale = np.array(tree.x), SCALES[tree.x_scale]
    scaled = on_scale(x, x_scale)
    between = from_scale(np.linspace(scaled[:-1], scaled[1:], _PARTS + 1)[1:-1, np.diff(scaled) > 0], x_scale)
    levels = np.sort(np.concatenate([x, between], axis=None))
    read = np.where(np.diff(levels, append=np.inf) > 0, levels, np.nextafter(levels, -np.inf))[None]  # before a step
    size = levels.size
    tables = [add_table(inputs, levels, np.zeros(size), x_scale, plan.LINEAR) for _ in counts]

    def rescale(chunk: Chunk) -> None:
        from totalrisk_kernels.evaluation import evaluate

        found = np.empty((len(counts), len(chunk.values), size))
        for row, out in zip(counts, found, strict=True):
            evaluate(redirected(code, chunk.moved), rows, row, chunk.values, read, out)
        for leaf, shares in zip(tables, found / found.sum(0), strict=True):
            for at in (leaf.at + size, leaf.at + 3 * size):
                chunk.values[:, at : at + size] = shares

    inputs.stages.append(rescale)
    return tables
