"""Fault trees as node arrays."""

from collections.abc import Callable

import numpy as np

from totalrisk.lowering.inputs.entered import redirected
from totalrisk.lowering.inputs.values import SCALES, Chunk, Inputs, in_words
from totalrisk.model.core.names import DrawName
from totalrisk.model.functions.bdd import Diagram
from totalrisk.model.functions.fault_trees import FaultTreeResponse
from totalrisk_kernels.arrays.codes import Repair, Scale
from totalrisk_kernels.arrays.component_plan import FAULT_NODE
from totalrisk_kernels.arrays.records import Records
from totalrisk_kernels.functions.scales import off_scale, on_scale
from totalrisk_kernels.runtime.threads import spread

from .simple_functions import SimpleFunction, add_table, noted

_PARTS = 32  # of the stretch between two levels, where counts are rescaled


def lower(
    inputs: Inputs,
    tree: FaultTreeResponse,
    diagram: Diagram,
    name: DrawName,
    scope: DrawName,
    response_at_levels: Callable[[str, DrawName], int],
) -> SimpleFunction:
    """Add the table that receives the probability of one decision diagram of a fault tree. All share its draws."""
    events, levels = {event.name: event for event in tree.events}, tree.x or (1.0, 1.0)
    places: dict[tuple[str, DrawName], int] = {}

    def find(word: str) -> int:
        """The offset of an event's probabilities. An independent reference to it gets draws of its own."""
        apart: DrawName = ()
        while word in events and (ref := events[word].ref) is not None:
            apart = (*apart, *name, "event", word) if events[word].independent else apart
            word = ref
        if (word, apart) not in places:
            places[word, apart] = chance(word, apart) if word in events else response_at_levels(word, apart or scope)
        return places[word, apart]

    def chance(word: str, apart: DrawName) -> int:
        label = in_words((*name, "event", word))
        values, uncertain = inputs.central(events[word].p, len(levels), Repair.CLIP_PROBABILITY, label)
        at = inputs.add(values)
        if uncertain and not inputs.mean:
            inputs.sample(uncertain, (*apart, *name, "event", word), label, at, repair=Repair.CLIP_PROBABILITY)
        return at

    nodes, (event, without, given) = np.empty(len(diagram.nodes), FAULT_NODE), diagram.nodes.T
    nodes["place"], nodes["without"], nodes["given"] = np.array([*map(find, diagram.events), 0])[event], without, given
    table = add_table(inputs, levels, np.zeros(len(levels)), SCALES[tree.x_scale], SCALES[tree.p_scale])

    def decide(chunk: Chunk) -> None:
        from totalrisk_kernels.functions import fault_trees

        spread(
            fault_trees.decide_on_thread,
            chunk.threads,
            nodes,
            diagram.root,
            table.at,
            table.size,
            table.y_scale,
            chunk.values,
        )

    inputs.sampling_steps.append(decide)
    return noted(inputs, table, in_words(name), "response", tree)


def rescaled_counts(
    inputs: Inputs, tree: FaultTreeResponse, code: Records, rows: int, counts: list[int]
) -> list[SimpleFunction]:
    """Tables of the rows `counts`, divided by their sum at many levels and linear between, so that they sum to 1."""
    x, x_scale = np.array(tree.x), SCALES[tree.x_scale]
    scaled = on_scale(x, x_scale)
    between = off_scale(np.linspace(scaled[:-1], scaled[1:], _PARTS + 1)[1:-1, np.diff(scaled) > 0], x_scale)
    levels = np.sort(np.concatenate([x, between], axis=None))
    read = np.where(np.diff(levels, append=np.inf) > 0, levels, np.nextafter(levels, -np.inf))[None]  # before a step
    size = levels.size
    tables = [add_table(inputs, levels, np.zeros(size), x_scale, Scale.LINEAR) for _ in counts]

    def rescale(chunk: Chunk) -> None:
        from totalrisk_kernels.functions.evaluation import evaluate

        found = np.empty((len(counts), len(chunk.values), size))
        for row, out in zip(counts, found, strict=True):
            evaluate(redirected(code, chunk.moved), rows, row, chunk.values, read, out)
        for table, shares in zip(tables, found / found.sum(0), strict=True):
            for at in (table.at + size, table.at + 3 * size):
                chunk.values[:, at : at + size] = shares

    inputs.sampling_steps.append(rescale)
    return tables
