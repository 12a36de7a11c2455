"""A component's plan without the work that only a trace of its rows, or a system, would see."""

from collections import Counter

import numpy as np

from totalrisk_kernels.arrays.codes import Combine, Op
from totalrisk_kernels.arrays.component_plan import Plan

from .component import Lowered


def without_unchosen(lowered: Lowered) -> Plan:
    """The plan, with each table that serves only one weighted sum skipped where it has no weight there."""
    plan, code = lowered.plan, lowered.plan.code.copy()
    steps = code[["op", "source", "target", "at"]].tolist()
    needed = plan.responses, plan.losses, lowered.background, plan.breaches["weight"], plan.options.threshold_row
    readers = Counter([*np.concatenate(needed, axis=None).tolist(), *(source for _, source, _, _ in steps)])
    weights = {source: at + 1 for op, source, _, at in steps if op == Op.WEIGHTED and readers[source] == 1}
    code["family"] += [weights.get(target, 0) * (op == Op.TABLE) for op, _, target, _ in steps]
    return plan._replace(code=code)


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
