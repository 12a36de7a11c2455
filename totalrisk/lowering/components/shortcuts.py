"""Plans of a component that leave out work which their caller would not see."""

from collections import Counter
from dataclasses import replace

import numpy as np

from totalrisk_kernels.arrays.codes import Combine, Op
from totalrisk_kernels.arrays.component_plan import Plan

from .component import Lowered
from .outcomes import OutcomeList


def without_unchosen(lowered: Lowered) -> Plan:
    """The plan, with each table that serves only one weighted sum skipped where it has no weight there."""
    plan, code = lowered.plan, lowered.plan.code.copy()
    steps = code[["op", "source", "target", "at"]].tolist()
    needed = plan.responses, plan.losses, lowered.background, plan.breaches["weight"], plan.options.threshold_row
    readers = Counter([*np.concatenate(needed, axis=None).tolist(), *(source for _, source, _, _ in steps)])
    weights = {source: at + 1 for op, source, _, at in steps if op == Op.WEIGHTED and readers[source] == 1}
    code["family"] += [weights.get(target, 0) * (op == Op.TABLE) for op, _, target, _ in steps]
    return plan._replace(code=code)


def without_modes(lowered: Lowered) -> Lowered:
    """A copy with only the risks of the whole component, each traced as one curve, and with no tail measures.

    A component with joint modes or a second hazard is returned as it is.
    """
    plan = lowered.plan
    if plan.options.combine == Combine.JOINT or lowered.secondary:
        return lowered
    listing = OutcomeList(lowered.program, plan.scenarios, lowered.background, plan.losses, plan.breaches, None, False)
    options, thresholds = plan.options._replace(alpha=1.0), np.zeros_like(plan.thresholds)
    return replace(lowered, plan=plan._replace(options=options, thresholds=thresholds, **listing.arrays()))


def losses_at_ends(plan: Plan) -> Plan:
    """The plan, with its losses computed only at the panels' ends if all are straight and no modes are joint."""
    if plan.options.combine == Combine.JOINT or not plan.outcomes["straight"].all():
        return plan
    code, losses = plan.code.copy(), {*plan.outcomes["loss"].tolist(), *plan.losses.ravel().tolist()}
    for i, (op, source, target) in reversed(list(enumerate(code[["op", "source", "target"]].tolist()))):
        if target in losses and op == Op.TABLE:
            code["op"][i] = Op.TABLE_ENDS
        elif target in losses and op == Op.WEIGHTED:
            code["length"][i] = 1
            losses.add(source)
    return plan._replace(code=code, options=plan.options._replace(ends=True))
