"""A joint component's plan with an outcome for every set of its modes, whatever the run itself needed."""

from dataclasses import replace

from totalrisk_kernels.arrays.codes import JointLayout

from .component import Lowered
from .outcomes import OutcomeList


def with_every_set(lowered: Lowered) -> Lowered:
    """A copy whose failure and incremental risks list each set in each scenario. Set o has the bits of o + 1."""
    plan, coupling, modes = lowered.plan, lowered.coupling, len(lowered.modes)
    if coupling is None or coupling.layout == JointLayout.SUBSETS:
        return lowered
    coupling = coupling._replace(layout=int(JointLayout.SUBSETS), outcomes=2**modes - 1, blocks=plan.options.rows)
    listing = OutcomeList(lowered.program, plan.scenarios, lowered.background, plan.losses, plan.breaches, coupling)
    rows = plan.options.rows + lowered.background.size * (2 * modes + 3 * coupling.outcomes)
    plan = plan._replace(options=plan.options._replace(rows=rows), **listing.arrays())
    return replace(lowered, plan=plan, coupling=coupling)
