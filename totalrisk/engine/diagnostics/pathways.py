"""The pathways of joint modes: each set of them that can fail together, with its probability and mean loss."""

import itertools
from typing import Any, NamedTuple

import numpy as np

from totalrisk.engine.components.component import REPLICATES, ComponentRun
from totalrisk.engine.components.integrator import Integrator
from totalrisk.engine.execution.progress import watching
from totalrisk.engine.kinds import prepared
from totalrisk.engine.output.records import RISKS
from totalrisk.lowering.components.couplings import is_sampled
from totalrisk.lowering.components.pathways import with_every_set
from totalrisk.model.components.component import Component
from totalrisk.model.study.data import StudyData
from totalrisk_kernels.arrays.codes import FIRST_MODE_RISK
from totalrisk_kernels.arrays.component_plan import Floats, Sum

from . import states

MOST_MODES = 10


class Pathways(NamedTuple):
    """The sets of a component's modes, from the single ones to all together."""

    sets: list[tuple[str, ...]]
    parts: Floats  # [sets, 2, R]: the probability that just those modes fail, and the mean loss from that
    sampled: bool  # whether they come from lattice points
    uncertain: bool  # whether R counts realizations. If not it is 1, or counts the replicates of those points.


def obstacle(component: Any) -> tuple[str, str] | None:
    """Why a component has no table of pathways, and a hint; None if it has one."""
    if not isinstance(component, Component) or component.combine != "joint" or not component.modes:
        return "has no modes that fail together", "That takes `combine: joint`."
    if (modes := len(component.modes)) > MOST_MODES:
        return f"has {modes} joint modes, and pathways are listed for at most {MOST_MODES}", ""
    if component.upstream:
        return "has dams `upstream`, and pathways would leave out the years with a surge", ""
    return None


def pathways(study: StudyData, name: str, kind: str, risk: str, count: int) -> Pathways:
    """Integrate the first `count` realizations of a component again, with every set of its modes listed."""
    if some := states.for_a_mean(study):
        own = [pathways(each.study, name, kind, risk, count) for each in some]
        return own[0]._replace(parts=np.average([each.parts for each in own], 0, [each.weight for each in some]))
    component = next(each for each in study.components if each.name == name)
    with watching(count, None) as progress:
        run = prepared(study, component, None)
        assert isinstance(run, ComponentRun)
        lowered, uncertain = with_every_set(run.lowered), run.lowered.inputs.uncertain
        integrator, plan, sampled = Integrator(lowered), lowered.plan, is_sampled(lowered.coupling)
        span = plan.risks[run.types.index(kind) * (FIRST_MODE_RISK + 2 * len(lowered.modes)) + RISKS[risk]]
        outcomes, count = slice(span["first_outcome"], span["end_outcome"]), count if uncertain else 1
        parts = np.empty((2 ** len(lowered.modes) - 1, 2, REPLICATES if sampled and not uncertain else count))

        def work(first: int, most: int) -> int:
            size = min(most, run.sampler.most)
            values = run.sampler.realizations(first, size) if uncertain else run.central.repeat(size, 0)
            for r, numbers in enumerate(values, first):
                sums = integrator.trace(numbers[None], r).sums[outcomes, : Sum.MOMENT + 1].sum(2)
                parts[:, :, r] = (plan.weights[outcomes, None] * sums).reshape(len(parts), -1, 2).sum(1)
            return size

        progress.chunks(parts.shape[2], 1, work)
    names = [mode.name for mode in component.modes]
    sets = [members for size in range(len(names)) for members in itertools.combinations(names, size + 1)]
    order = [sum(1 << lowered.modes.index(mode) for mode in members) - 1 for members in sets]
    return Pathways(sets, parts[order], sampled, uncertain)
