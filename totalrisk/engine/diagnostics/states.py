"""The states of nature that a mean-only run goes through and that realizations draw, and their mean risk profile."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from totalrisk.engine.execution.sampler import Sampler
from totalrisk.engine.output.records import Profile
from totalrisk.lowering.inputs import states
from totalrisk.lowering.inputs.values import in_words
from totalrisk.model.core.names import DrawName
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


def drawn(node: Node, valued: bool, draws: Mapping[DrawName, int], percentiles: Floats) -> Floats:
    """[1, R]: a logic node's drawn value if the study uses its value, and otherwise the index of its drawn branch."""
    own = {each.name: percentiles[:, draws[each.draw_name()]] for each in node.lineage() if each.draw_name() in draws}
    sets = [(i,) for i in range(len(node.values))] if valued else node.points_by_branch().values()
    at = states.within([((node, points),) for points in sets], len(percentiles), own).argmax(0)
    return np.array([np.take(node.values, at) if valued else at], float)


def drawn_columns(study: StudyData, samplers: Sequence[Sampler]) -> dict[str, Any]:
    """By heading, the branch [R] of each logic node that the samplers draw, and its value if the study uses that."""
    columns, used = {}, study._nodes_used()
    for name, node in study._logic_nodes().items():
        varied = {each.draw_name() for each in node.lineage() if np.count_nonzero(each.weights, axis=1).max() > 1}
        if not varied or not (sampler := next((s for s in samplers if varied <= s.inputs.draws.keys()), None)):
            continue
        heading, percentiles = in_words(node.draw_name()), sampler.percentiles(0, sampler.count)
        if any(node.branches):
            at = drawn(node, False, sampler.inputs.draws, percentiles)[0].astype(int)
            columns[f"{heading}: branch"] = np.array(list(node.points_by_branch()), object)[at]
        if used.get(name):
            columns[f"{heading}: value"] = drawn(node, True, sampler.inputs.draws, percentiles)[0]
    return columns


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
