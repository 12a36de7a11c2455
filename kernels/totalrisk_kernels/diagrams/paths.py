"""Walking every path of an influence diagram, in memory that does not grow with their number."""

import math

import numpy as np

from totalrisk_kernels.arrays.codes import MEASURES, Measure
from totalrisk_kernels.arrays.diagram_plan import Diagram, Walked
from totalrisk_kernels.measures.histograms import (
    Bin,
    Fill,
    Histograms,
    clear,
    gather,
    measure_table,
    pour,
    write_table,
)
from totalrisk_kernels.numerics import elementary
from totalrisk_kernels.runtime.enums import Code
from totalrisk_kernels.runtime.jit import Floats, Ints, inner, kernel, summing
from totalrisk_kernels.runtime.threads import thread_range

from .path_instructions import run_block


class _Note(Code):
    """What is kept of a risk beside its histogram."""

    SQUARES = 0  # E[loss^2]
    BEYOND = 1  # P(loss > threshold)
    FROM = 2  # the losses between which its value at risk is still sought
    TO = 3
    MASS_ABOVE = 4  # the probability of the losses above those
    MOMENT_ABOVE = 5  # their sum of probability times loss


NOTES = len(_Note)


@summing
def product(a: Floats, b: Floats) -> float:
    """The dot product of a[N] and b[N]."""
    total = 0.0
    for k in range(a.size):
        total += a[k] * b[k]
    return total


@summing
def _sums(weights: Floats, losses: Floats, threshold: float) -> tuple[float, float]:
    """The parts of E[loss^2] and of P(loss > threshold) that come from losses[N] with the probabilities weights[N]."""
    squares = beyond = 0.0
    for k in range(weights.size):
        weight = weights[k]
        squares += weight * losses[k] * losses[k]
        beyond += weight if losses[k] > threshold else 0.0
    return squares, beyond


@inner
def _note_block(diagram: Diagram, rows: Floats, block: int, notes: Floats, out: Walked, r: int) -> None:
    """Add one block of paths to realization r's sums, and write out its listed rows.

    The sums are out.figures, out.by_load, and _Note.SQUARES and BEYOND in notes[risks, NOTES].
    """
    for f in range(diagram.products.shape[0]):
        out.figures[r, f] += product(rows[diagram.products[f, 0]], rows[diagram.products[f, 1]])
    loads = out.by_load.shape[3]
    for risk in range(diagram.outcomes.shape[0]):
        if diagram.outcomes[risk].chance >= 0:
            weights, losses = rows[diagram.outcomes[risk].chance], rows[diagram.outcomes[risk].loss]
            squares, beyond = _sums(weights, losses, diagram.thresholds[risk])
            notes[risk, _Note.SQUARES] += squares
            notes[risk, _Note.BEYOND] += beyond
            for k in range(weights.size if loads else 0):
                out.by_load[r, risk, 0, k % loads] += weights[k]
                out.by_load[r, risk, 1, k % loads] += weights[k] * losses[k]
    for line in range(out.paths.shape[0]):
        elementary.copy(
            rows[diagram.listed[line]], out.paths[line, block * diagram.width : (block + 1) * diagram.width]
        )


@inner
def advance(sizes: Ints, branches: Ints) -> int:
    """Step `branches` to the outer nodes' next combination, with the last node moving fastest.

    Returns the first node that changed. After the last combination it returns -1, and every branch is 0 again.
    """
    node = sizes.size - 1
    while node >= 0 and branches[node] == sizes[node] - 1:
        branches[node] = 0
        node -= 1
    if node >= 0:
        branches[node] += 1
    return node


@inner
def _unite(parts: Ints, store: Histograms, notes: Floats) -> None:
    """Add each part's histogram and notes to those of the risks that are made of it.

    A risk's bins must be as wide as any of its parts' before the first goes in, so there are two passes.
    """
    for k in range(parts.shape[0]):
        risk, part = parts[k, 0], parts[k, 1]
        store.state[risk, Fill.SHIFT] = max(store.state[risk, Fill.SHIFT], store.state[part, Fill.SHIFT])
    for k in range(parts.shape[0]):
        risk, part = parts[k, 0], parts[k, 1]
        if risk != part:
            pour(store, risk, store.bins[part], store.state[part, Fill.COUNT], store.state[part, Fill.SHIFT])
            notes[risk, _Note.SQUARES] += notes[part, _Note.SQUARES]
            notes[risk, _Note.BEYOND] += notes[part, _Note.BEYOND]


@inner
def _narrow(bins: Floats, table: Floats, count: int, var: float, note: Floats) -> bool:
    """Decide whether a risk's value at risk needs another walk, as it does if it lies in a bin of several losses.

    Sets _Note.FROM and TO to that bin's range, or else to an empty one. The bins above it are added to MASS_ABOVE and
    MOMENT_ABOVE.
    """
    note[_Note.FROM], note[_Note.TO] = math.inf, 0.0
    for b in range(count):
        if table[1, b] > var:
            note[_Note.MASS_ABOVE] += table[0, b]
            note[_Note.MOMENT_ABOVE] += table[0, b] * table[1, b]
        elif table[1, b] == var and bins[b, Bin.LOW] < bins[b, Bin.HIGH]:
            note[_Note.FROM], note[_Note.TO] = bins[b, Bin.LOW], bins[b, Bin.HIGH]
    return bool(note[_Note.FROM] < note[_Note.TO])


@inner
def _measure(
    diagram: Diagram, store: Histograms, risk: int, first: bool, note: Floats, spare: Floats, out: Floats
) -> int:
    """Compute a risk's measures from its histogram after a walk, into out[MEASURES].

    The first walk sets them all. A later one has gathered only the losses near the value at risk, and sets only VAR and
    CVAR. The histogram is left as a table in spare[0], and its number of bins is returned. The rest of `spare` is
    scratch.
    """
    table, found = spare[0], spare[2, 0]
    count = size = write_table(store, risk, table)
    if not first:  # One outcome stands for all above those sought, and one for all below.
        table[0, count], table[1, count] = (
            note[_Note.MASS_ABOVE],
            note[_Note.MOMENT_ABOVE] / max(note[_Note.MASS_ABOVE], 1e-300),
        )
        table[0, count + 1], table[1, count + 1] = 1.0, note[_Note.FROM]
        size += 2
    measure_table(table, size, 0.0, diagram.alpha, spare[1], found)
    out[Measure.VAR], out[Measure.CVAR] = found[Measure.VAR], found[Measure.CVAR]
    if first:
        elementary.copy(found[:MEASURES], out)
        out[Measure.THRESHOLD_PROBABILITY] = min(note[_Note.BEYOND], 1.0)
        if store.state[risk, Fill.SHIFT] > 0:  # The bins' means lack the spread within them.
            within = note[_Note.SQUARES] - _sums(table[0, :count], table[1, :count], 0.0)[0]
            out[Measure.STD] = math.sqrt(out[Measure.STD] ** 2 + max(within, 0.0))
    return count


@inner
def _walk(
    diagram: Diagram,
    values: Floats,
    start: int,
    end: int,
    store: Histograms,
    rows: Floats,
    notes: Floats,
    branches: Ints,
    spare: Floats,
    widened: Ints,
    out: Walked,
) -> None:
    """Walk realizations start to end - 1 for `walk_on_thread`, in which threads would contend for reference counts."""
    risks = diagram.outcomes.shape[0]
    for r in range(start, end):
        elementary.fill(elementary.flat(notes), 0.0)
        for risk in range(risks):
            notes[risk, _Note.TO] = math.inf
        first = seeking = True
        while seeking:
            for risk in range(risks):
                clear(store, risk)
            changed, block = -1, 0
            while block == 0 or changed >= 0:
                run_block(diagram.code, values[r], branches, changed, rows, out.flags[r])
                for k in range(diagram.parts.shape[0]):
                    risk, part = diagram.parts[k, 0], diagram.parts[k, 1]
                    if risk == part if first else notes[risk, _Note.FROM] < notes[risk, _Note.TO]:
                        weights, losses = rows[diagram.outcomes[part].chance], rows[diagram.outcomes[part].loss]
                        gather(store, risk, weights, losses, notes[risk, _Note.FROM], notes[risk, _Note.TO])
                if first:
                    _note_block(diagram, rows, block, notes, out, r)
                changed, block = advance(diagram.outer, branches), block + 1
            if first:
                _unite(diagram.parts, store, notes)
                for risk in range(risks):
                    if store.state[risk, Fill.SHIFT]:
                        widened[0] = 1
            seeking = False
            for risk in range(risks):
                if notes[risk, _Note.FROM] < notes[risk, _Note.TO]:
                    measures = out.measures[r, risk]
                    count = _measure(diagram, store, risk, first, notes[risk], spare, measures)
                    for line in range(2 if first else 0):
                        elementary.copy(spare[0, line, :count], out.tables[r, risk, line, :count])
                    for b in range(count if first and out.spans.size else 0):
                        out.spans[r, risk, 0, b] = store.bins[risk, b, Bin.LOW]
                        out.spans[r, risk, 1, b] = store.bins[risk, b, Bin.HIGH]
                    seeking |= _narrow(store.bins[risk], spare[0], count, measures[Measure.VAR], notes[risk])
            first = False


@kernel
def walk_on_thread(
    thread: int,
    threads: int,
    diagram: Diagram,
    values: Floats,
    bins: Floats,
    places: np.ndarray,
    state: Ints,
    widened: Ints,
    out: Walked,
) -> None:
    """Compute a diagram's risks by walking all its paths, for one thread's share of the realizations.

    The paths are evaluated a block at a time, and each risk's losses are gathered in a histogram of bounded size. Where
    a value at risk falls in a bin of several losses, the paths are walked again for that bin alone, until it is a
    single loss.

    Parameters
    ----------
    thread, threads : int
        This thread's number and the number of threads, as `threads.spread` passes them.
    diagram : Diagram
        The lowered diagram.
    values : ndarray(float, shape=(R, V))
        Each realization's numbers.
    bins, places, state : ndarray
        Scratch for each thread's histograms, from `histograms.histograms(threads, risks, K)`.
    widened : ndarray(int, shape=(1,))
        Set to 1 if some risk has more than K losses, and otherwise left as it is.
    out : Walked
        Receives the results. It must start as zeros, and its `tables` must have room for K losses.
    """
    store, risks = Histograms(bins[thread], places[thread], state[thread]), diagram.outcomes.shape[0]
    rows, notes = np.empty((diagram.code.shape[0], diagram.width)), np.empty((risks, NOTES))
    branches, spare = np.zeros(diagram.outer.size, np.int64), np.empty((3, 2, bins.shape[2] + MEASURES))
    start, end = thread_range(thread, threads, values.shape[0])
    _walk(diagram, values, start, end, store, rows, notes, branches, spare, widened, out)
