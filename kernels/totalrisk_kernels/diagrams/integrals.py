"""Walking the paths of a diagram with automatic loads, whose losses are spread between the nodes of their meshes."""

import math

import numpy as np

from totalrisk_kernels.arrays.codes import Measure
from totalrisk_kernels.arrays.diagram_plan import Diagram, Integral, Load, Share, Walked
from totalrisk_kernels.measures.weighted_samples import measure_sample
from totalrisk_kernels.numerics import elementary
from totalrisk_kernels.runtime.enums import Code
from totalrisk_kernels.runtime.jit import Floats, Ints, inner, kernel
from totalrisk_kernels.runtime.threads import thread_range

from . import loss_bins
from .loss_bins import BINS, FIELDS, OCTAVES, LossBins
from .meshes import shares_of
from .path_instructions import run_block
from .paths import advance, product
from .refinement import layout, total

_AT_ALPHA = 1e-3  # a probability that is this near alpha counts as equal to it


class _Sum(Code):
    """What is summed of a risk's losses as they are spread."""

    MASS = 0
    MEAN = 1  # given that there is one
    SCATTER = 2  # probability times the squared distance from that mean
    BEYOND = 3  # the probability above the threshold


_SUMS = len(_Sum)


@inner
def _note(sums: Floats, mean: float, scatter: float, mass: float, beyond: float) -> None:
    """Add some losses to sums[_SUMS], by Welford's method, which keeps the digits of a slight scatter."""
    if mass > 0:
        gap, share = mean - sums[_Sum.MEAN], mass / (sums[_Sum.MASS] + mass)
        sums[_Sum.SCATTER] += scatter + gap * gap * share * sums[_Sum.MASS]
        sums[_Sum.MEAN] += gap * share
        sums[_Sum.MASS] += mass
        sums[_Sum.BEYOND] += beyond


@inner
def _spread_line(
    store: LossBins,
    risk: int,
    load: Load,
    values: Floats,
    category: int,
    chance: Floats,
    loss: Floats,
    threshold: float,
    sums: Floats,
) -> None:
    """Add the line chance[n], loss[n] to a risk's distribution, and to its sums[_SUMS].

    Along an automatic load, the probability between two nodes is spread evenly between their losses.
    """
    shares, held = shares_of(load, values), 0.0
    for k in range(chance.size):
        up = down = 0.0
        if load.automatic:
            up, down = shares[Share.UP, category, k], shares[Share.DOWN, category, k]
        held += chance[k] * (1 - up - down) if up + down < 1 - 1e-12 else 0.0
        last = k == chance.size - 1
        between = 0.0
        if load.automatic and not last:
            between = chance[k] * up + chance[k + 1] * shares[Share.DOWN, category, k + 1]
        if not last and loss[k + 1] == loss[k]:
            held += between
            continue
        if held > 0:
            loss_bins.add(store, risk, loss[k], loss[k], held)
            _note(sums, loss[k], 0.0, held, held if loss[k] > threshold else 0.0)
            held = 0.0
        if between > 0:
            low, high = min(loss[k], loss[k + 1]), max(loss[k], loss[k + 1])
            loss_bins.add(store, risk, low, high, between)
            beyond = between * min(max((high - threshold) / (high - low), 0.0), 1.0)
            _note(sums, 0.5 * (low + high), between * (high - low) ** 2 / 12, between, beyond)


@inner
def _by_node(load: Load, values: Floats, category: int, chance: Floats, loss: Floats, out: Floats) -> None:
    """Add to out[2, L] the probability and the mean from each branch, or from above each node up to the next."""
    for k in range(chance.size):
        node, up = k % out.shape[1], shares_of(load, values)[Share.UP, category, k] if load.automatic else 0.0
        for line in range(2):
            own = chance[k] * (loss[k] if line else 1.0)
            out[line, node] += own * (1 - up)
            if up > 0:
                out[line, node + 1] += own * up


@inner
def _measure(
    chance: Floats, loss: Floats, span: Floats, sums: Floats, alpha: float, spare: Floats, out: Floats
) -> None:
    """Complete the measures out[MEASURES] that follow from `sums`, and chance[K] and loss[K] in falling order.

    The value at risk lies within its entry's span. If an atom or no loss is reached at about alpha, it is that.
    """
    measure_sample(chance, loss, 0.0, alpha, spare, out)
    mean, rest = out[Measure.MEAN], 1 - sums[_Sum.MASS] if sums[_Sum.MASS] < 1 - 1e-12 else 0.0
    out[Measure.STD] = math.sqrt(sums[_Sum.SCATTER] + rest * sums[_Sum.MASS] * sums[_Sum.MEAN] ** 2)
    out[Measure.THRESHOLD_PROBABILITY] = min(sums[_Sum.BEYOND], 1.0)
    above, var = 0.0, 0.0
    for i in range(chance.size):
        if above <= alpha < above + chance[i]:
            var = span[1, i] - (span[1, i] - span[0, i]) * (alpha - above) / chance[i]
        above += chance[i]
        if above > alpha * (1 + _AT_ALPHA):
            out[Measure.VAR] = var if span[0, i] < span[1, i] else loss[i]
            break
    else:
        out[Measure.VAR] = 0.0
    if out[Measure.VAR] == 0:
        out[Measure.CVAR] = mean / alpha


@kernel
def integrate_on_thread(
    thread: int,
    threads: int,
    diagram: Diagram,
    integral: Integral,
    values: Floats,
    lowest: Ints,
    coarseness: Floats,
    out: Walked,
) -> None:
    """Compute the risks of a diagram with automatic loads, for one thread's share of the realizations.

    Probabilities and means are sums over the nodes. For the other measures and the tables, a loss is spread along the
    load in the block, or along the load across if it does not vary in the block.

    Parameters
    ----------
    thread, threads : int
        This thread's number and the number of threads, as `threads.spread` passes them.
    diagram, integral : Diagram, Integral
        The lowered diagram. If it has no `parts`, only the figures and the flags are found.
    values : ndarray(float, shape=(R, V))
        Each realization's numbers, with the meshes from `refinement.refine_on_thread`.
    lowest : ndarray(int, shape=(R, risks))
        The `LossBins.lowest` of each risk, which must be that of its parts.
    coarseness : ndarray(float, shape=(R,))
        Raised to the greatest that `loss_bins.write_table` returns.
    out : Walked
        Receives the results, but no `paths`. It must start as zeros. If its `tables` have no room, the only measures
        are the probability and the mean.
    """
    along, across, outcomes, parts = integral.along, integral.across, diagram.outcomes, diagram.parts
    risks, room = outcomes.shape[0] * (parts.shape[0] > 0), out.tables.shape[3]
    bins, used = np.empty((risks * (room > 0), OCTAVES * BINS, FIELDS)), np.empty((risks, OCTAVES), np.bool_)
    block_room, lines = np.empty(diagram.code.shape[0] * diagram.width), np.empty((risks, 2, across.room + 1))
    sizes, branches = np.zeros(diagram.outer.size, np.int64), np.zeros(diagram.outer.size, np.int64)
    nothing, sums, spare = np.empty(risks), np.empty((risks, _SUMS)), np.empty((2, room))
    start, end = thread_range(thread, threads, values.shape[0])
    for r in range(start, end):
        own, measures, store = values[r], out.measures[r], LossBins(bins, used, lowest[r], nothing)
        rows = elementary.shaped(block_room, (diagram.code.shape[0], layout(diagram, integral, own, sizes)))
        nodes, changed, block = sizes[sizes.size - 1] if across.automatic else 1, -1, 0
        for risk in range(risks):
            nothing[risk] = 0.0
            elementary.fill(sums[risk], 0.0)
            for octave in range(OCTAVES):
                used[risk, octave] = False
        while block == 0 or changed >= 0:
            run_block(diagram.code, own, branches, changed, rows, out.flags[r])
            for f in range(diagram.products.shape[0]):
                if diagram.products[f, 0] and diagram.products[f, 1]:  # Row 0 is 0.
                    out.figures[r, f] += product(rows[diagram.products[f, 0]], rows[diagram.products[f, 1]])
            for risk in range(risks):
                if outcomes[risk].chance < 0:
                    continue
                chance, loss, load, k = rows[outcomes[risk].chance], rows[outcomes[risk].loss], along, block % nodes
                lines[risk, 0, k], lines[risk, 1, k] = total(chance), loss[0]
                measures[risk, Measure.PROBABILITY] += lines[risk, 0, k]
                measures[risk, Measure.MEAN] += product(chance, loss)
                if out.by_load.size:
                    _by_node(along, own, int(rows[along.category, 0]), chance, loss, out.by_load[r, risk])
                if across.automatic and not diagram.code[outcomes[risk].loss].sloping:
                    chance, loss, load = lines[risk, 0, :nodes], lines[risk, 1, :nodes], across
                    if k < nodes - 1:
                        continue
                if room and total(chance) > 0:
                    category, threshold = int(rows[load.category, 0]), diagram.thresholds[risk]
                    _spread_line(store, risk, load, own, category, chance, loss, threshold, sums[risk])
            changed, block = advance(sizes, branches), block + 1
        for k in range(parts.shape[0]):
            risk, part = parts[k, 0], parts[k, 1]
            if risk != part:
                for measure in (Measure.PROBABILITY, Measure.MEAN):
                    measures[risk, measure] += measures[part, measure]
                if room:
                    loss_bins.unite(store, risk, part)
                    its = sums[part]
                    _note(sums[risk], its[_Sum.MEAN], its[_Sum.SCATTER], its[_Sum.MASS], its[_Sum.BEYOND])
        for risk in range(risks):
            measures[risk, Measure.PROBABILITY] = min(measures[risk, Measure.PROBABILITY], 1.0)
            if room:
                table, span = out.tables[r, risk], out.spans[r, risk]
                count, coarser = loss_bins.write_table(store, risk, measures[risk, Measure.PROBABILITY], table, span)
                coarseness[r] = max(coarseness[r], coarser)
                _measure(table[0, :count], table[1, :count], span, sums[risk], diagram.alpha, spare, measures[risk])
