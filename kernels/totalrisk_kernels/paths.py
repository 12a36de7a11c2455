"""Walking every path of an influence diagram, in memory that does not grow with their number."""

import math

import numpy as np

from . import vector
from .diagram_plan import CHANCE, LOSS, Diagram, Walked
from .histograms import COUNT, HIGH, LOW, SHIFT, Histograms, clear, gather, measure_table, pour, write_table
from .jit import Floats, Ints, inner, kernel, summing
from .path_program import run_block
from .plan import CVAR, MEASURES, STD, THRESHOLD_PROBABILITY, VAR
from .threads import lane_range

# What is kept of a tally beside its histogram: two sums over its paths; the losses between which its value at risk
# is still sought; and the probability and mean of all above them.
SQUARES, BEYOND, FROM, TO, MASS_ABOVE, MOMENT_ABOVE, NOTES = range(7)


@summing
def _product(a: Floats, b: Floats) -> float:
    total = 0.0
    for k in range(a.size):
        total += a[k] * b[k]
    return total


@summing
def _sums(weights: Floats, losses: Floats, threshold: float) -> tuple[float, float]:
    """E[loss^2] and P(loss > threshold)."""
    squares = beyond = 0.0
    for k in range(weights.size):
        weight = weights[k]
        squares += weight * losses[k] * losses[k]
        beyond += weight if losses[k] > threshold else 0.0
    return squares, beyond


@inner
def _note_block(diagram: Diagram, rows: Floats, block: int, notes: Floats, out: Walked, r: int) -> None:
    """Add a block's part of all that is summed over paths, and of all that is written out."""
    for f in range(diagram.products.shape[0]):
        out.figures[r, f] += _product(rows[diagram.products[f, 0]], rows[diagram.products[f, 1]])
    loads = out.by_load.shape[3]
    for tally in range(diagram.strands.shape[0]):
        if diagram.strands[tally, CHANCE] >= 0:
            weights, losses = rows[diagram.strands[tally, CHANCE]], rows[diagram.strands[tally, LOSS]]
            squares, beyond = _sums(weights, losses, diagram.thresholds[tally])
            notes[tally, SQUARES] += squares
            notes[tally, BEYOND] += beyond
            for k in range(weights.size if loads else 0):
                out.by_load[r, tally, 0, k % loads] += weights[k]
                out.by_load[r, tally, 1, k % loads] += weights[k] * losses[k]
    for line in range(out.paths.shape[0]):
        vector.copy(rows[diagram.listed[line]], out.paths[line, block * diagram.width : (block + 1) * diagram.width])


@inner
def _advance(sizes: Ints, branches: Ints) -> int:
    """Step to the next branches of the outer nodes; returns the first node that changed, or -1 after the last."""
    node = sizes.size - 1
    while node >= 0 and branches[node] == sizes[node] - 1:
        branches[node] = 0
        node -= 1
    if node >= 0:
        branches[node] += 1
    return node


@inner
def _unite(parts: Ints, store: Histograms, notes: Floats) -> None:
    """Fill the tallies that are made of others. Their bins must be as wide as any part's before the first goes in."""
    for k in range(parts.shape[0]):
        tally, part = parts[k, 0], parts[k, 1]
        store.state[tally, SHIFT] = max(store.state[tally, SHIFT], store.state[part, SHIFT])
    for k in range(parts.shape[0]):
        tally, part = parts[k, 0], parts[k, 1]
        if tally != part:
            pour(store, tally, store.bins[part], store.state[part, COUNT], store.state[part, SHIFT])
            notes[tally, SQUARES] += notes[part, SQUARES]
            notes[tally, BEYOND] += notes[part, BEYOND]


@inner
def _narrow(bins: Floats, table: Floats, count: int, var: float, note: Floats) -> bool:
    """If the value at risk is in a bin of several losses, note that bin as the place to seek it, and all above it."""
    note[FROM], note[TO] = math.inf, 0.0
    for b in range(count):
        if table[1, b] > var:
            note[MASS_ABOVE] += table[0, b]
            note[MOMENT_ABOVE] += table[0, b] * table[1, b]
        elif table[1, b] == var and bins[b, LOW] < bins[b, HIGH]:
            note[FROM], note[TO] = bins[b, LOW], bins[b, HIGH]
    return bool(note[FROM] < note[TO])


@inner
def _measure(
    diagram: Diagram, store: Histograms, tally: int, first: bool, note: Floats, spare: Floats, out: Floats
) -> int:
    """Update out[MEASURES] after a walk, and leave the tally's table in spare[0]; returns its size."""
    table, found = spare[0], spare[2, 0]
    count = size = write_table(store, tally, table)
    if not first:  # One outcome stands for all above those sought, and one for all below.
        table[0, count], table[1, count] = note[MASS_ABOVE], note[MOMENT_ABOVE] / max(note[MASS_ABOVE], 1e-300)
        table[0, count + 1], table[1, count + 1] = 1.0, note[FROM]
        size += 2
    measure_table(table, size, 0.0, diagram.alpha, spare[1], found)
    out[VAR], out[CVAR] = found[VAR], found[CVAR]
    if first:
        vector.copy(found[:MEASURES], out)
        out[THRESHOLD_PROBABILITY] = min(note[BEYOND], 1.0)
        if store.state[tally, SHIFT] > 0:  # The bins' means lack the spread within them.
            within = note[SQUARES] - _sums(table[0, :count], table[1, :count], 0.0)[0]
            out[STD] = math.sqrt(out[STD] ** 2 + max(within, 0.0))
    return count


@kernel
def walk_lane(
    lane: int, lanes: int, diagram: Diagram, values: Floats, bins: Floats, places: np.ndarray, state: Ints, out: Walked
) -> None:
    """Walk the diagram with each of values[R, V]. `out` starts as zeros.

    Where a value at risk falls in a bin of several losses, the paths are walked again for that bin alone.
    """
    store, tallies = Histograms(bins[lane], places[lane], state[lane]), diagram.strands.shape[0]
    rows, notes = np.empty((diagram.code.shape[0], diagram.width)), np.empty((tallies, NOTES))
    branches, spare = np.zeros(diagram.outer.size, np.int64), np.empty((3, 2, bins.shape[2] + MEASURES))
    start, end = lane_range(lane, lanes, values.shape[0])
    for r in range(start, end):
        vector.fill(vector.flat(notes), 0.0)
        for tally in range(tallies):
            notes[tally, TO] = math.inf
        first = seeking = True
        while seeking:
            for tally in range(tallies):
                clear(store, tally)
            changed, block = -1, 0
            while block == 0 or changed >= 0:
                run_block(diagram.code, values[r], branches, changed, rows, out.flags[r])
                for k in range(diagram.parts.shape[0]):
                    tally, part = diagram.parts[k, 0], diagram.parts[k, 1]
                    if tally == part if first else notes[tally, FROM] < notes[tally, TO]:
                        weights, losses = rows[diagram.strands[part, CHANCE]], rows[diagram.strands[part, LOSS]]
                        gather(store, tally, weights, losses, notes[tally, FROM], notes[tally, TO])
                if first:
                    _note_block(diagram, rows, block, notes, out, r)
                changed, block = _advance(diagram.outer, branches), block + 1
            if first:
                _unite(diagram.parts, store, notes)
            seeking = False
            for tally in range(tallies):
                if notes[tally, FROM] < notes[tally, TO]:
                    measures = out.measures[r, tally]
                    count = _measure(diagram, store, tally, first, notes[tally], spare, measures)
                    for line in range(2 if first else 0):
                        vector.copy(spare[0, line, :count], out.tables[r, tally, line, :count])
                    for b in range(count if first and out.spans.size else 0):
                        out.spans[r, tally, 0, b] = store.bins[tally, b, LOW]
                        out.spans[r, tally, 1, b] = store.bins[tally, b, HIGH]
                    seeking |= _narrow(store.bins[tally], spare[0], count, measures[VAR], notes[tally])
            first = False
