"""The run of a study with a logic tree: lumped over its states of nature, and for each of the separate ones."""

import functools
from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from totalrisk.engine.output import curves
from totalrisk.engine.output.records import Profile
from totalrisk.engine.traps import logic_points
from totalrisk.errors import StudyError
from totalrisk.lowering.inputs import states
from totalrisk.lowering.inputs.states import Node
from totalrisk.results import Results
from totalrisk.results.mixing import mixed
from totalrisk_kernels.arrays.component_plan import Floats

if TYPE_CHECKING:
    from totalrisk.model.study.data import Study

_LEAST_DRAWN = 10  # realizations that a branch should have
_POINTS_TO_MIX = 1000


class Supposed(NamedTuple):
    name: str
    weight: float
    study: "Study"


def _supposed(study: "Study", nodes: Mapping[Node, bool], why: str) -> Iterator[Supposed]:
    """The study in every possible state of some nodes: by point for those marked, else by branch."""
    sets = {
        node: [(i,) for i in range(len(node.branches))] if by_point else list(node.points_by_branch().values())
        for node, by_point in nodes.items()
    }
    for state in states.combined(sets, why):
        given = {node.name: node.values[at[0]] if nodes[node] else node.branches[at[0]] for node, at in state}
        yield Supposed(states.worded(state), states.chance(state), study.given(given))


def _open(study: "Study") -> dict[Node, bool]:
    """The nodes that can still matter, each with whether its value is taken."""
    nodes, used = study._logic_nodes(), study._nodes_used()
    needed = {each.name for name in used for each in nodes[name].lineage()}
    given = {node.name: node.given for node in study.logic_tree}
    return {
        node: used.get(name, False)
        for name, node in nodes.items()
        if name in needed and (given[name] is None or (used.get(name) and isinstance(given[name], str)))
    }


def for_a_mean(study: "Study") -> list[Supposed]:
    """The states that a mean-only run goes through; none if there is nothing to go through.

    Mean inputs would not do: a state that raises both a response and its loss raises their product by more.
    """
    if study.analysis.realizations or not study.logic_tree or not (nodes := _open(study)):
        return []
    return list(_supposed(study, nodes, "and a mean-only run computes each. Use realizations, which sample them."))


def mean_profile(
    some: list[Supposed], profile: Callable[["Study", Floats | None], Profile], at: Floats | None
) -> Profile:
    """The weighted mean of the states' profiles, by default at levels that span those that carry risk."""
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


def _warnings(study: "Study") -> Iterator[str]:
    nodes, count = study._logic_nodes(), study.analysis.realizations
    needed = {each.name for name in study._nodes_used() for each in nodes[name].lineage()}
    parents = {node._parent() for node in study.logic_tree}
    for name, node in nodes.items():
        if name not in needed | parents:
            yield f"logic tree {name!r}: nothing is chosen by this node."
        for branch, at in node.points_by_branch().items() if count and name in needed else ():
            if not 0 < (weight := states.chance(((node, at),))) < 1 - 1e-9:
                continue
            if weight * count < _LEAST_DRAWN:
                yield (
                    f"logic tree {name!r}: the branch {branch!r} is expected in only {weight * count:.2g} of "
                    f"{count:,} realizations, so its risk may be missed. Use more, or a mean-only run."
                )


def _mixed(study: "Study", some: list[Supposed], runs: list[Results]) -> Results:
    slope = study.guidelines.fn_slope if study.guidelines else 1.0
    mean_curve = functools.partial(curves.of_states, points=study.analysis.fn_points, slope=slope)
    return mixed(study, runs, [each.name for each in some], [each.weight for each in some], mean_curve)


def run_states(study: "Study", run: Callable[["Study"], Results]) -> Results:
    """`run` computes one study, in which each realization draws its own state."""

    def computed(each: Supposed, how: Callable[["Study"], Results]) -> Results:
        try:
            return how(each.study)
        except StudyError as error:
            raise StudyError(f"state {each.name!r}, {error}") from None

    def finely(own: "Study") -> Results:
        """With curves so fine that a verdict on their mean does not rest on the points."""
        analysis = own.analysis.replace(fn_points=max(own.analysis.fn_points, _POINTS_TO_MIX))
        return run(own.model_copy(update={"analysis": analysis}))

    def lumped(own: "Study") -> Results:
        some = for_a_mean(own)
        return _mixed(own, some, [computed(each, finely) for each in some]) if some else run(own)

    nodes = study._logic_nodes()
    apart = {nodes[node.name]: False for node in study.logic_tree if node.separate and node.given is None}
    some = list(_supposed(study, apart, "and each separate one is a whole run. Separate fewer.")) if apart else []
    runs = [computed(each, lumped) for each in some]
    results = _mixed(study, some, runs) if some and not study.analysis.realizations else lumped(study)
    results.warnings += (*_warnings(study), *logic_points.warnings(study))
    for each, own in zip(some, runs, strict=True):
        unseen = [text for text in own.warnings if study.analysis.realizations and text not in results.warnings]
        results.warnings += tuple(f"state {each.name!r}, {text}" for text in unseen)
    results.states = {each.name: own for each, own in zip(some, runs, strict=True)}
    results._state_weights = [each.weight for each in some]
    return results
