"""Many joint modes: sets of several failures are gathered in buckets of loss, which keep their probability and mean.

Outcome m < M is mode m failing alone or, under the maximum and minimum rules, leading a set; see joint.py. The later
outcomes are the buckets. While they are being gathered, their loss rows hold probability x loss.
"""

import math

import numpy as np

from totalrisk_kernels.arrays.codes import JointRule, Route
from totalrisk_kernels.arrays.component_plan import (
    Loss,
    Plan,
    Row,
)
from totalrisk_kernels.arrays.coupling_plan import Coupling
from totalrisk_kernels.numerics import elementary
from totalrisk_kernels.numerics.simd import count_below, load
from totalrisk_kernels.runtime.jit import Floats, Ints, inlined, inner
from totalrisk_kernels.sampling.streams import scramble

from . import lattice, sampled
from .dependence import Asked, rank
from .joint import block_losses, block_of
from .lattice import BATCH, NODES, SAMPLES, Line


@inner
def bucket_of(loss: float, most: float, buckets: int) -> int:
    """The bucket of a loss from 0 to `most`. Buckets are equally wide in the square root of the loss."""
    return min(int(buckets * math.sqrt(loss / (most + 1e-300))), buckets - 1)


@inner
def convolve(losses: Ints, coupling: Coupling, rows: Floats, block: Floats, scratch: Floats, order: Ints) -> None:
    """Add the current state's sets of several failures to the buckets, under the additive rule.

    In each panel the distribution of the summed loss is built one mode at a time, from the least loss up. The newest
    mode to fail is then the leader, whose non-failure loss is the one to subtract. The middle node chooses the bucket
    for all five.

    Parameters
    ----------
    losses : ndarray(int, shape=(M, 3))
        The rows of the modes' losses, for this block.
    coupling : Coupling
        Gives the free rows and the number of outcomes O.
    rows : ndarray(float, shape=(rows, 5, P))
        With a state from `dependence.set_state`. Panels of no density or no weight are skipped.
    block : ndarray(float, shape=(2 M + 3 O, 5, P))
        The buckets' probability, probability x failure loss and probability x incremental loss are added to.
    scratch, order : ndarray(float, ndim=1), ndarray(int, shape=(M,))
        Scratch. The first needs 15 (O + 2) numbers.
    """
    modes, outcomes, free = losses.shape[0], coupling.outcomes, coupling.free
    buckets, weight = outcomes - modes, rows[free + 3 * modes]
    state = elementary.shaped(scratch, (outcomes + 2, 3, 5))  # buckets, singles, none, and one being moved
    none, moved = state[outcomes], state[outcomes + 1]
    for k in range(rows.shape[2]):
        if rows[Row.DENSITY, 2, k] <= 0 or weight[2, k] <= 0:
            continue
        most = 0.0
        for m in range(modes):
            scratch[m] = rows[losses[m, Loss.FAILURE], 2, k]
            most += scratch[m]
        rank(scratch, 1.0, order)
        elementary.fill(scratch[: state.size], 0.0)
        elementary.fill(none[0], 1.0)
        top = -1
        for a in range(modes):
            m = order[a]
            p, own, standing = rows[free + m], rows[losses[m, Loss.FAILURE]], rows[losses[m, Loss.NON_FAILURE]]
            if p[2, k] <= 0:
                continue
            # Buckets go from the top down, so that none is moved twice; then the singles, then no failure.
            held = top + 1
            for n in range(held + a + 1):
                source = state[held - 1 - n if n < held else buckets + n - held if n < held + a else outcomes]
                if source[0, 2] < 1e-200:
                    continue
                target = buckets + a
                if n < held + a:
                    target = bucket_of(source[1, 2] / source[0, 2] + own[2, k], most, buckets)
                    target = max(target, held - 1 - n)
                    top = max(top, target)
                for j in range(5):
                    moved[0, j] = source[0, j] * p[j, k]
                    moved[1, j] = source[1, j] * p[j, k] + moved[0, j] * own[j, k]
                    moved[2, j] = moved[0, j] * standing[j, k]
                    for line in range(3):
                        source[line, j] *= 1 - p[j, k]
                        state[target, line, j] += moved[line, j]
        for b in range(top + 1):
            row = 3 * modes + b
            for j in range(5 if state[b, 0, 2] > 0 else 0):
                block[row, j, k] += weight[j, k] * state[b, 0, j]
                block[row + outcomes, j, k] += weight[j, k] * state[b, 1, j]
                block[row + 2 * outcomes, j, k] += weight[j, k] * max(state[b, 1, j] - state[b, 2, j], 0.0)


@inlined
def _deposit(
    losses: Ints, coupling: Coupling, failed: Ints, weight: float, j: int, k: int, rows: Floats, block: Floats
) -> None:
    """Add one sampled set failed[n] to a block at node j of panel k. It was drawn given that failed[0] fails.

    Each member could have drawn it, so its outcome gets weight / n. On the sampled route, failed[0] also gets its share
    of the set's losses.
    """
    modes, outcomes, rule = losses.shape[0], coupling.outcomes, coupling.rule
    sign, leader, total, middle = -1.0 if rule == JointRule.MINIMUM else 1.0, failed[0], 0.0, 0.0
    for m in failed:
        own = rows[losses[m, Loss.FAILURE]]
        total, middle = total + own[j, k], middle + own[2, k]
        lead = sign * (own[2, k] - rows[losses[leader, Loss.FAILURE], 2, k])
        leader = m if lead > 0 or (lead == 0 and m < leader) else leader
    loss, extra = rows[losses[leader, Loss.FAILURE], j, k], rows[losses[leader, Loss.INCREMENTAL], j, k]
    row, part = 2 * modes + leader, weight / failed.size
    if failed.size > 1 and (rule == JointRule.ADDITIVE or rule == JointRule.AVERAGE):
        most, divisor = 0.0, failed.size if rule == JointRule.AVERAGE else 1
        for m in range(modes):
            own_loss = rows[losses[m, Loss.FAILURE], 2, k]
            most = max(most, own_loss) if rule == JointRule.AVERAGE else most + own_loss
        loss = total / divisor
        extra = max(loss - rows[losses[leader, Loss.NON_FAILURE], j, k], 0.0)
        row = 3 * modes + bucket_of(middle / divisor, most, outcomes - modes)
        block[row, j, k] += part
        block[row + outcomes, j, k] += part * loss
        block[row + 2 * outcomes, j, k] += part * extra
    elif coupling.route == Route.SAMPLED:
        block[row, j, k] += part
    if coupling.route == Route.SAMPLED:
        proportion = weight * rows[losses[failed[0], Loss.FAILURE], j, k] / (total + 1e-300)
        block[failed[0], j, k] += proportion * loss
        block[modes + failed[0], j, k] += proportion * extra


@inlined
def _deposit_all(
    losses: Ints, coupling: Coupling, shares: int, failed: Ints, weight: float, j: int, k: int, rows: Floats
) -> None:
    """Do `_deposit` for every block of losses[blocks, M, 3], and on the sampled route add to failed[0]'s share."""
    if coupling.route == Route.SAMPLED:
        rows[shares + failed[0], j, k] += weight / failed.size
    for b in range(losses.shape[0]):
        _deposit(losses[b], coupling, failed, weight, j, k, rows, block_of(coupling, rows, b))


@inner
def sample(plan: Plan, coupling: Coupling, key: np.uint64, rows: Floats, scratch: Floats, ints: Ints) -> None:
    """Sample sets of failed modes on a lattice, given each mode's failure in turn, and add them to every block.

    On Route.SAMPLED this gives the modes' shares and all the outcomes. On other routes it gives only the buckets.
    Losses are added as probability x loss.

    Parameters
    ----------
    plan, coupling : Plan, Coupling
        The component, and how its modes are coupled.
    key : uint64
        Seeds the lattice's shifts.
    rows : ndarray(float, shape=(rows, 5, P))
        The free rows must hold the normal scores and the importance. The rows that are added to must be zero at first.
    scratch, ints : ndarray(float, ndim=1), ndarray(int, ndim=1)
        Scratch: as for sampled.py.
    """
    modes, free, losses = plan.responses.size, coupling.free, block_losses(plan)
    order, asked, failed = ints[:modes], ints[modes : 2 * modes], ints[2 * modes : 3 * modes]
    lines, factor, alone = lattice.laid_out(modes, scratch)
    shares, counts = plan.options.shares, lines[Line.STANDS, 0]
    for four in range(0, rows.shape[2], 4):
        lattice.read_panels(plan.responses, rows[free + modes :], rows, four, lines)
        for m in range(modes):
            p = rows[plan.responses[m]]
            if not count_below(0.0, min(load(p[2], four), load(rows[Row.DENSITY, 2], four))):
                continue
            for a in range(modes):
                order[a], asked[a] = (m + a) % modes, Asked.FREE if a else Asked.FAILS
            points = sampled.points_for(coupling, sampled.importance_of(coupling, rows, m, four), rows.shape[2])
            steps, draw, failed[0] = lattice.steps_for(coupling, points), scramble(key, four * modes + m), m
            lattice.factorise(coupling.matrix, order, factor)
            elementary.fill(alone[:NODES], 0.0)
            for first in range(0, points, BATCH):
                lattice.walk(factor, order, asked, 0.0, True, steps, draw, first, lines)
                elementary.fill(counts, 0.0)
                for a in range(1, modes):
                    value, z = lines[Line.VALUE, a], lines[Line.THRESHOLD, order[a]]
                    for i in range(SAMPLES):
                        counts[i] += np.float32(value[i] <= z[i])
                for i in range(SAMPLES):
                    node, count = i % NODES, 1
                    if not counts[i]:
                        alone[node] += 1
                        continue
                    for a in range(1, modes):
                        failed[count] = order[a]
                        count += lines[Line.VALUE, a, i] <= lines[Line.THRESHOLD, order[a], i]
                    j, k = node >> 2, four + (node & 3)
                    _deposit_all(losses, coupling, shares, failed[:count], p[j, k] / points, j, k, rows)
            for node in range(NODES):
                j, k = node >> 2, four + (node & 3)
                _deposit_all(losses, coupling, shares, failed[:1], p[j, k] * alone[node] / points, j, k, rows)


@inner
def mend_clipped(responses: Ints, losses: Ints, coupling: Coupling, rows: Floats, block: Floats) -> bool:
    """Correct the incremental shares in the panels where several failures may lose less than no failure.

    The recurrence in joint_shares.py cannot raise such a set's increment to zero, but the buckets can. There, a mode's
    share of the loss of several failures is scaled by the buckets' ratio of incremental to failure loss.

    Parameters
    ----------
    responses, losses : ndarray(int, shape=(M,)), ndarray(int, shape=(M, 3))
        The rows of the modes' probabilities, and of their losses for this block.
    coupling : Coupling
        Gives the rule and the number of outcomes O.
    rows : ndarray(float, shape=(rows, 5, P))
        Only the block within it is changed.
    block : ndarray(float, shape=(2 M + 3 O, 5, P))
        With its shares and buckets still as probability x loss. The incremental shares are overwritten in those panels.

    Returns
    -------
    bool
        Whether any panel needed this.
    """
    modes, outcomes, mended = responses.size, coupling.outcomes, False
    for k in range(rows.shape[2]):
        least = second = math.inf
        standing = 0.0
        for m in range(modes):
            if rows[responses[m], 2, k] > 0:
                own = rows[losses[m, Loss.FAILURE], 2, k]
                second, least = min(second, max(least, own)), min(least, own)
                standing = max(standing, rows[losses[m, Loss.NON_FAILURE], 2, k])
        if (
            rows[Row.DENSITY, 2, k] <= 0
            or (least + second) / (2 if coupling.rule == JointRule.AVERAGE else 1) >= standing
        ):
            continue
        mended = True
        for j in range(5):
            loss = extra = 0.0
            for row in range(3 * modes, 2 * modes + outcomes):
                loss, extra = loss + block[row + outcomes, j, k], extra + block[row + 2 * outcomes, j, k]
            for m in range(modes):
                alone = block[2 * modes + m, j, k]
                several = max(block[m, j, k] - alone * rows[losses[m, Loss.FAILURE], j, k], 0.0)
                single = alone * rows[losses[m, Loss.INCREMENTAL], j, k]
                block[modes + m, j, k] = single + several * extra / (loss + 1e-300)
    return mended
