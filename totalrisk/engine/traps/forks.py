"""Forks of an event tree that were typed as they are drawn, so that the branch without a failure counts as one."""

import re
from collections.abc import Iterator

import numpy as np

from totalrisk.engine.components.table_ends import MATERIAL
from totalrisk.lowering.inputs.entered import Table
from totalrisk.model.functions.event_trees import EventTreeResponse
from totalrisk_kernels.arrays.component_plan import Floats

from .trials import Trial

_WHOLE = 0.95  # The medians of uncertain branches need not sum to 1.
_LIKELY = 0.9
_DENIAL = re.compile(r"\b(no|not|non|none|without|holds?|stands?|survives?|intact|safe)\b|n't", re.IGNORECASE)


def _suspects(table: Table, own: Floats) -> Iterator[int]:
    """Leaves that may be meant to stand: they fail by default, in a fork that sums to 1 and has no standing leaf."""
    listed = table.function._nodes()
    groups: dict[int, list[int]] = {}
    for n, (_, parent, _) in enumerate(listed):
        groups.setdefault(parent, []).append(n)
    for group in groups.values():
        leaves = [n for n in group if n not in groups]
        if len(group) < 2 or own[group].sum(0).min() < _WHOLE or not table.detail[leaves]["fails"].all():
            continue
        unsaid = [n for n in leaves if listed[n][2].failure is None and listed[n][2].consequences is None]
        denied = [n for n in unsaid if _DENIAL.search(listed[n][2].name.replace("_", " "))]
        likely = [n for n in unsaid if own[n].min() >= _LIKELY]
        yield from denied or likely or (unsaid[-1:] if unsaid == group else [])


def warnings(trial: Trial) -> Iterator[str]:
    for table in trial.inputs.tables.values():
        if not isinstance(table.function, EventTreeResponse):
            continue
        from totalrisk_kernels.functions.event_trees import tree_nodes

        own, reached = np.empty((2, len(trial.values), len(table.detail), len(table.function.x)))
        tree_nodes(table.detail, trial.values, own, reached)
        for n in _suspects(table, own[0]):
            others = (table.detail["fails"] > 0) & (np.arange(len(table.detail)) != n)
            added = table.continuation[:2] if table.continuation else 0  # The trial places those knots anew.
            standing = trial.grid(table)._replace(z=np.pad(np.minimum(reached[0, others].sum(0), 1), added))
            if (change := trial.figures.change(trial.base, trial.edited({table.at: standing}))).size >= MATERIAL:
                yield (
                    f"{table.label}, node {table.function._nodes()[n][2].name!r}: as a leaf it counts as a failure, so "
                    f"no branch of its fork ends in standing. If it did, {change}{trial.basis}. "
                    "Write `failure: false`, or `failure: true` if it is one."
                )
