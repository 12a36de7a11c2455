"""Splitting a mode's probability among its breaches, where leaves of its event tree have losses of their own."""

from totalrisk_kernels.arrays.component_plan import Plan
from totalrisk_kernels.numerics.simd import float4, load, store
from totalrisk_kernels.runtime.jit import Floats, inner


@inner
def split(plan: Plan, rows: Floats) -> None:
    """Give each breach its part of its mode's adjusted probability.

    Computes fraction = weight / (the sum of the weights of the mode's breaches), and chance = fraction x share. It must
    follow every step that writes the shares. A whole mode needs nothing, as its chance is its share.

    Parameters
    ----------
    plan : Plan
        `breaches` names the rows.
    rows : ndarray(float, shape=(rows, 5, P))
        The weights and the M share rows are read. The fraction and chance rows of the split modes are overwritten, and
        the latter are conditional or annual as the shares are.
    """
    breaches, size, end = plan.breaches, rows.shape[1] * rows.shape[2], 0
    while end < breaches.shape[0]:
        first, mode = end, breaches[end].mode
        while end < breaches.shape[0] and breaches[end].mode == mode:
            end += 1
        for i in range(0, size if breaches[first].weight >= 0 else 0, 4):
            total, share = float4(0.0), load(rows, (plan.options.shares + mode) * size + i)
            for b in range(first, end):
                total = total + load(rows, breaches[b].weight * size + i)
            for b in range(first, end):
                fraction = load(rows, breaches[b].weight * size + i) / max(total, 1e-305)
                store(rows, breaches[b].fraction * size + i, fraction)
                store(rows, breaches[b].chance * size + i, fraction * share)
