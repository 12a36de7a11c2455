"""The states of nature that a mean-only run goes through, and the mean of their risk profiles."""

from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from totalrisk.engine.output.records import Profile
from totalrisk.lowering.inputs import states
from totalrisk.model.study import variants
from totalrisk.model.study.data import StudyData
from totalrisk.model.uncertainty.states import Node, worded
from totalrisk_kernels.arrays.component_plan import Floats


class Supposed(NamedTuple):
    """A study with some logic nodes fixed in one state of nature, and the name and probability of that state."""

    name: str
    weight: float
    study: StudyData


def supposed(study: StudyData, nodes: Mapping[Node, bool], why: str) -> Iterator[Supposed]:
    """Yield the study in every possible state of some nodes: by point where a node maps to True, else by branch."""
    sets = {
        node: [(i,) for i in range(len(node.branches))] if by_point else list(node.points_by_branch().values())
        for node, by_point in nodes.items()
    }
    for state in states.combined(sets, why):
        given = {node.name: node.values[at[0]] if nodes[node] else node.branches[at[0]] for node, at in state}
        yield Supposed(worded(state), states.chance(state), variants.given(study, given))


def _open(study: StudyData) -> dict[Node, bool]:
    """The logic nodes that are needed and not yet fixed, each with whether the study uses its value."""
    nodes, used = study._logic_nodes(), study._nodes_used()
    needed = {each.name for name in used for each in nodes[name].lineage()}
    given = {node.name: node.given for node in study.logic_tree}
    return {
        node: used.get(name, False)
        for name, node in nodes.items()
        if name in needed and (given[name] is None or (used.get(name) and isinstance(given[name], str)))
    }


def for_a_mean(study: StudyData) -> list[Supposed]:
    """The states of nature that a mean-only run computes; empty for a full run, or if no logic node is open.

    Mean inputs would not do: a state that raises both a response and its loss raises their product by more.
    """
    if study.analysis.realizations or not study.logic_tree or not (nodes := _open(study)):
        return []
    return list(supposed(study, nodes, "and a mean-only run computes each. Use realizations, which sample them."))


def mean_profile(
    some: list[Supposed], profile: Callable[[StudyData, Floats | None], Profile], at: Floats | None
) -> Profile:
    """The weighted mean of the states' risk profiles. By default the levels span the states that carry risk."""
    if at is None:
        own = [profile(each.study, None) for each in some]
        risks = np.array([each.weight * found.parts[0, :, -1, 0] for each, found in zip(some, own, strict=True)])
        kept = (risks >= 1e-3 * risks.max(0))[:, risks.any(0) | (not risks.any())].any(1)
        spans = np.array([found.levels for found in own])[kept]
        at = np.linspace(spans.min(), spans.max(), spans.shape[1])
    own = [profile(each.study, at) for each in some]
    aep, parts = (
        np.average([getattr(found, field) for found in own], 0, [each.weight for each in some])
        for field in ("aep", "parts")
    )
    return Profile(own[0].modes, at, aep, parts)
