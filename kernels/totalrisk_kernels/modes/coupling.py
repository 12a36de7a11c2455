"""The kernels that combine competing, joint or dependent modes; components/hooks.py chooses among them.

The mesh for dependent modes is refined as if they were independent, since those bend in the same places and cost far
less. That also keeps sampling noise away from the error estimate. The dependent probabilities are then found once, on
the final mesh. Exact and estimated routes have kernels of their own, so that a study compiles only what it uses.

All of them return bits of Flag, and take the same parameters:

plan, coupling : Plan, Coupling
    The component, and how its modes are coupled.
final : bool
    False while the mesh is being refined. If true, the share rows must hold annual probabilities from such a pass on
    the same mesh, which say where sampling effort should go.
key : uint64
    Seeds the lattice's shifts.
rows : ndarray(float, shape=(rows, 5, P))
    With the responses, density and all three kinds of loss filled. Row.UNITED, Row.STANDING, the M share rows and any
    blocks are overwritten, and their probabilities are conditional. Row.SCRATCH, Row.SPARE and the free rows are
    scratch.
panels : ndarray(float, shape=(PANEL_LINES, P))
    The work array of the panels.
scratch, ints : ndarray(float, ndim=1), ndarray(int, ndim=1)
    Scratch, of the size that lowering's `couplings.scratch_size` gives, and of at least 4 M entries. While refining,
    scratch[0] receives the kernel's own estimated error over the allowed, and Panel.NEED marks the panels at fault.
"""

import numpy as np

from totalrisk_kernels.arrays.codes import Flag, JointLayout, JointRule, Route
from totalrisk_kernels.arrays.component_plan import Panel, Plan, Row
from totalrisk_kernels.arrays.coupling_plan import Coupling
from totalrisk_kernels.numerics import elementary
from totalrisk_kernels.numerics.elementary import flat, shaped
from totalrisk_kernels.numerics.simd import load
from totalrisk_kernels.runtime.jit import Floats, Ints, borrowing, inner
from totalrisk_kernels.sampling.streams import scramble

from . import common_cause, competing, dependence, factor, joint, joint_bins, joint_sets, joint_shares, pcm, sampled


@inner
def _prepare_estimates(plan: Plan, coupling: Coupling, rows: Floats, panels: Floats) -> None:
    """Fill the free rows of normal scores and of importance."""
    modes, free = plan.responses.size, coupling.free
    dependence.set_scores(plan.responses, rows, rows[free + modes : free + 2 * modes])
    dependence.set_importance(plan, rows, panels[Panel.ERROR], rows[free + 2 * modes : free + 3 * modes])


@inner
def _scale_shares(plan: Plan, rows: Floats, ints: Ints) -> None:
    """Scale the modes' shares of probability to add up to Row.UNITED."""
    for m in range(plan.responses.size):
        ints[m] = plan.options.shares + m
    common_cause.apportion(ints[: plan.responses.size], plan.options.shares, rows)


@borrowing
def common_cause_exactly(
    plan: Plan,
    coupling: Coupling,
    final: bool,
    key: np.uint64,
    rows: Floats,
    panels: Floats,
    scratch: Floats,
    ints: Ints,
) -> int:
    """Share the union of modes with one factor, or perfectly dependent or opposed ones, in proportion to their own."""
    if coupling.route == Route.FACTOR:
        factor.set_scores(plan.responses, rows, rows[coupling.free + plan.responses.size :])
        factor.union(plan, coupling, rows, scratch)
    else:
        dependence.union_by_states(plan, coupling, coupling.route, rows)
    common_cause.apportion(plan.responses, plan.options.shares, rows)
    return 0


@borrowing
def common_cause_by_estimates(
    plan: Plan,
    coupling: Coupling,
    final: bool,
    key: np.uint64,
    rows: Floats,
    panels: Floats,
    scratch: Floats,
    ints: Ints,
) -> int:
    """Share the modes' union, from a lattice or PCM, in proportion to their own probabilities."""
    _prepare_estimates(plan, coupling, rows, panels)
    if coupling.route == Route.SAMPLED:
        sampled.union(plan, coupling, key, rows, scratch, ints)
    else:
        pcm.union(plan, coupling, rows, scratch, ints)
    common_cause.apportion(plan.responses, plan.options.shares, rows)
    return 0


@borrowing
def compete_exactly(
    plan: Plan,
    coupling: Coupling,
    final: bool,
    key: np.uint64,
    rows: Floats,
    panels: Floats,
    scratch: Floats,
    ints: Ints,
) -> int:
    """Combine competing modes on an exact route, or as independent ones while refining; see competing.py.

    While refining, each response row is first replaced by its running maximum, and Flag.RESPONSE_FELL says so.
    """
    modes, free, route, fell = plan.responses.size, coupling.free, coupling.route if final else Route.INDEPENDENT, False
    standing, gains = rows[free + 2 * modes : free + 3 * modes], shaped(rows[free:], (rows.shape[2], modes))
    for m in plan.responses[: 0 if final else modes]:
        fell |= competing.hold_highest(rows[m], panels)
    if route == Route.FACTOR:
        factor.set_scores(plan.responses, rows, rows[free + modes :])
        factor.others_standing(plan, coupling, rows, scratch, standing)
    else:
        competing.others_standing(plan, coupling, route, rows, standing)
    before, after = scratch[:modes], scratch[modes : 2 * modes]
    elementary.fill(flat(gains), 0.0)
    for k in range(rows.shape[2]):
        if competing.jumps_at(plan.responses, rows, k, before, after):
            competing.jump(coupling, route, before, after, scratch[2 * modes :], gains[k])
    competing.accumulate(plan, standing, gains, rows)
    _scale_shares(plan, rows, ints)
    scratch[0] = 0.0 if final else competing.watch_interaction(plan, standing, rows, panels)
    return Flag.RESPONSE_FELL * fell


@borrowing
def compete_by_estimates(
    plan: Plan,
    coupling: Coupling,
    final: bool,
    key: np.uint64,
    rows: Floats,
    panels: Floats,
    scratch: Floats,
    ints: Ints,
) -> int:
    """Combine competing modes on a lattice or by PCM; see competing.py."""
    modes, free, by_pcm = plan.responses.size, coupling.free, coupling.route == Route.PCM
    standing, gains = rows[free + 2 * modes : free + 3 * modes], shaped(rows[free:], (rows.shape[2], modes))
    _prepare_estimates(plan, coupling, rows, panels)
    if by_pcm:
        pcm.others_standing(plan, coupling, rows, scratch, ints, standing)
    else:  # Where standing is rare, 1 - (the sum of the shares) would be all noise.
        sampled.union(plan, coupling, key ^ np.uint64(1), rows, scratch, ints)
        sampled.others_standing(plan, coupling, key, rows, scratch, ints, standing)
    before, after, rest = scratch[:modes], scratch[modes : 2 * modes], scratch[2 * modes :]
    elementary.fill(flat(gains), 0.0)
    for k in range(rows.shape[2]):
        if not competing.jumps_at(plan.responses, rows, k, before, after):
            continue
        if by_pcm:
            pcm.jump(coupling.matrix, before, after, rest, ints, gains[k])
        else:
            sampled.jump(coupling, scramble(key, -2 - k), before, after, rest, ints, gains[k])
    competing.accumulate(plan, standing, gains, rows)
    for j in range(5 if by_pcm else 0):
        for k in range(0, rows.shape[2], 4):
            summed = load(rows[plan.options.shares, j], k)
            for m in range(1, modes):
                summed = summed + load(rows[plan.options.shares + m, j], k)
            dependence.settle_union(plan.responses, rows, j, k, summed, 1.0 - summed)
    _scale_shares(plan, rows, ints)
    return 0


@borrowing
def join_roughly(
    plan: Plan,
    coupling: Coupling,
    final: bool,
    key: np.uint64,
    rows: Floats,
    panels: Floats,
    scratch: Floats,
    ints: Ints,
) -> int:
    """Let the common cause adjustment and `joint.stand_in` serve for dependent joint modes while refining."""
    common_cause.adjust(plan, rows, False)
    joint.stand_in(plan, coupling, rows)
    scratch[0] = 0.0
    return 0


@borrowing
def join_exactly(
    plan: Plan,
    coupling: Coupling,
    final: bool,
    key: np.uint64,
    rows: Floats,
    panels: Floats,
    scratch: Floats,
    ints: Ints,
) -> int:
    """Combine a few joint modes on an exact route, through all their sets; see joint_sets.py."""
    modes = plan.responses.size
    chances, work, parts, rest = joint_sets.laid_out(modes, scratch)
    joint_sets.set_parts(parts)
    if coupling.route == Route.FACTOR:
        factor.set_scores(plan.responses, rows, rows[coupling.free + modes :])
    for k in range(0, rows.shape[2], 4):
        if coupling.route == Route.FACTOR:
            factor.set_chances(plan, coupling, rows, k, rest, chances)
        else:
            joint_sets.set_chances(plan.responses, coupling.route, rows, k, rest, ints[:modes], chances)
        joint_sets.share_out(plan, coupling, chances, parts, rows, k, work, ints)
    joint.finish_shares(plan, coupling, True, coupling.layout == JointLayout.BUCKETS, rows)
    scratch[0] = 0.0
    return 0


@borrowing
def join_by_estimates(
    plan: Plan,
    coupling: Coupling,
    final: bool,
    key: np.uint64,
    rows: Floats,
    panels: Floats,
    scratch: Floats,
    ints: Ints,
) -> int:
    """Combine a few joint modes, with the probabilities of all their sets from a lattice or PCM."""
    chances, work, parts, rest = joint_sets.laid_out(plan.responses.size, scratch)
    joint_sets.set_parts(parts)
    _prepare_estimates(plan, coupling, rows, panels)
    for k in range(0, rows.shape[2], 4):
        if coupling.route == Route.SAMPLED:
            sampled.set_chances(plan, coupling, key, rows, k, rest, ints, chances)
        else:
            pcm.set_chances(plan, coupling, rows, k, rest, ints, chances)
        joint_sets.settle(plan.responses, rows, k, chances)
        joint_sets.share_out(plan, coupling, chances, parts, rows, k, work, ints)
    joint.finish_shares(plan, coupling, True, False, rows)
    return 0


@borrowing
def join_many(
    plan: Plan,
    coupling: Coupling,
    final: bool,
    key: np.uint64,
    rows: Floats,
    panels: Floats,
    scratch: Floats,
    ints: Ints,
) -> int:
    """Combine joint modes without listing their sets.

    Their shares come from recurrences in each state in which they are independent (joint_shares.py), or from sampling.
    The sets of several failures are gathered by their leader or, on the final mesh, in buckets of loss (joint_bins.py).
    Returns Flag.CLIP_ESTIMATED if some incremental shares had to come from the buckets.
    """
    losses, modes, outcomes, shares = (
        joint.block_losses(plan),
        plan.responses.size,
        coupling.outcomes,
        plan.options.shares,
    )
    rule, route, lumped, mended = coupling.rule, coupling.route, coupling.layout == JointLayout.BUCKETS, False
    exact, gather = route != Route.SAMPLED, final and lumped
    if final:
        _prepare_estimates(plan, coupling, rows, panels)
    elementary.fill(flat(rows[Row.STANDING : Row.UNITED + 1]), 0.0)
    elementary.fill(flat(rows[shares : shares + modes]), 0.0)
    for b in range(losses.shape[0]):
        elementary.fill(flat(joint.block_of(coupling, rows, b)[: 2 * modes + (3 * outcomes if gather else modes)]), 0.0)
    for state in range(dependence.count_states(coupling, route) if exact else 0):
        dependence.set_state(plan.responses, coupling, route, state, rows)
        dependence.add_state_union(modes, coupling.free, rows)
        joint_shares.add_equal_parts(modes, coupling, shares, rows)
        for b in range(losses.shape[0]):
            block = joint.block_of(coupling, rows, b)
            joint_shares.add_loss_shares(losses[b], coupling, rows, block, scratch, ints)
            if gather and rule == JointRule.ADDITIVE:
                joint_bins.convolve(losses[b], coupling, rows, block, scratch, ints[:modes])
    if not exact or (gather and rule == JointRule.AVERAGE):
        joint_bins.sample(plan, coupling, key, rows, scratch, ints)
    if not exact:
        sampled.union(plan, coupling, key ^ np.uint64(1), rows, scratch, ints)
        _scale_shares(plan, rows, ints)
    for b in range(losses.shape[0] if lumped else 0):
        block = joint.block_of(coupling, rows, b)
        joint_shares.linear_shares(plan.responses, losses[b], rule, shares, rows, block)
        for m in range(modes if exact else 0):
            extra, failure = flat(block[modes + m]), flat(block[m])
            for i in range(extra.size):
                extra[i] = extra[i] + failure[i] if extra[i] + failure[i] > 1e-13 * failure[i] else 0.0
        mended |= gather and exact and joint_bins.mend_clipped(plan.responses, losses[b], coupling, rows, block)
    joint.finish_shares(plan, coupling, False, gather, rows)
    scratch[0] = 0.0
    return Flag.CLIP_ESTIMATED * mended


COMBINING = (
    common_cause_exactly,
    common_cause_by_estimates,
    compete_exactly,
    compete_by_estimates,
    join_exactly,
    join_by_estimates,
    join_many,
    join_roughly,
)
