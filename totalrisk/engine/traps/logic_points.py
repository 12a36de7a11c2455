"""Checking the points that stand for a logic node's distribution, for a step in the risk between two of them."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from totalrisk.engine.kinds import prepared
from totalrisk.errors import StudyError
from totalrisk.model.study.data import StudyData
from totalrisk.model.study.variants import variant
from totalrisk.model.uncertainty.states import Node
from totalrisk_kernels.arrays.component_plan import Floats

from .checks import trial_of
from .trials import TooLarge, Trial

_TOLERANCE = 0.01
_ORDER = 8
_FINER, _MOST_POINTS = 3, 256
_OTHER_STATES = 8


def _by_point(trial: Trial, node: Node) -> tuple[Floats, Floats]:
    """The mean figures, and a bound on their errors: at a step, half its height times the weight of a point."""
    weights, draw = np.array(node.weights[0]), trial.inputs.draws[node.draw_name()]
    others = np.argsort(-trial.weights, kind="stable")[: _OTHER_STATES if len(trial.inputs.switch_draws) > 1 else 1]
    shares, found = trial.weights[others] / trial.weights[others].sum(), 0.0 * trial.base
    for row, share in zip(trial.percentiles[others], shares, strict=True):
        percentiles = np.tile(row, (weights.size, 1))
        percentiles[:, draw] = (weights.cumsum() - weights / 2).clip(1e-16, 1 - 1e-16)
        found = found + share * trial.of(trial.sampler.of(percentiles))
    bound = 0.0 * trial.base
    for points in map(list, node.points_by_branch().values()):
        if (own := weights[points]).any():
            parts = own[:, None] * (found[points] - np.average(found[points], 0, own))
            # A high difference is next to nothing where the figures are smooth.
            bound += np.abs(np.diff(np.pad(parts, ((_ORDER, _ORDER), (0, 0))), _ORDER, 0)).sum(0) / 2**_ORDER
    return weights @ found, bound


def _trial(study: StudyData, component: Any) -> Trial:
    sampled = study.model_copy(update={"analysis": study.analysis.replace(realizations=1)})
    return trial_of(prepared(sampled, component, 1))


def _warning(study: StudyData, index: int, trial: Trial, name: str) -> str | None:
    node, entered = study._logic_nodes()[name], next(each for each in study.logic_tree if each.name == name)
    mean, bound = _by_point(trial, node)
    if trial.figures.change(mean, mean + bound).size < _TOLERANCE:
        return None
    # A mere bend gives a bound far above its error, and more points tell it from a step.
    if _FINER * len(node.values) <= _MOST_POINTS:
        tree = [each.replace(points=_FINER * each.points) if each is entered else each for each in study.logic_tree]
        try:
            finer = study.replace(logic_tree=tree)
            better, rest = _by_point(_trial(finer, finer.components[index]), finer._logic_nodes()[name])
            bound = np.minimum(bound, np.abs(better - mean) + rest)
        except StudyError:  # More points reach farther, where the study may not be valid.
            pass
    if (change := trial.figures.change(mean, mean + bound)).size < _TOLERANCE:
        return None
    return (
        f"logic tree {name!r}: the risk of {trial.owner} changes too sharply between its {entered.points} points, so "
        f"{change.figure} may be off by {change.size:.0%}. Give it more `points`, or `bounds` where the risk steps."
    )


def warnings(study: StudyData) -> Iterator[str]:
    """Warn of logic nodes with too few points: once each, for the first alternative and year that shows it."""
    used, nodes = study._nodes_used(), study._logic_nodes()
    names = [name for name, node in nodes.items() if used.get(name) and len(set(node.values)) > 1]
    for alternative in [None, *(each.name for each in study.alternatives)]:
        for later in (False, True)[: 1 + (study.future is not None)] if names else ():
            own = variant(study, alternative, later) if alternative or later else study
            prefix = f"alternative {alternative!r}, " * (alternative is not None) + "future year, " * later
            for index, component in enumerate(own.components):
                try:
                    trial = _trial(own, component)
                    for name in [name for name in names if nodes[name].draw_name() in trial.inputs.draws]:
                        if text := _warning(own, index, trial, name):
                            names.remove(name)
                            yield prefix + text
                except TooLarge:
                    yield f"{prefix}component {component.name!r}: it has too many paths to check the `points`."
                except StudyError:  # A mean-only study need not be valid with median inputs.
                    continue
