"""The choice of method for competing, joint and dependent modes."""

import math
from typing import Any

import numpy as np

from totalrisk.errors import StudyError
from totalrisk.lowering.inputs.constant_tables import reciprocal_rules
from totalrisk.model.components.component import Component
from totalrisk.model.study.analysis import Analysis
from totalrisk.model.uncertainty.correlation import factor_loadings
from totalrisk_kernels.arrays.codes import JointLayout, JointRule, Route
from totalrisk_kernels.arrays.component_plan import Floats, Ints
from totalrisk_kernels.arrays.coupling_plan import NO_COUPLING, Coupling, lists_sets

from .factor_tables import MOST_NODES, factor_rule, factor_table

RULES = {rule.name.lower(): int(rule) for rule in JointRule}

_ALWAYS_LISTED = 10  # modes whose every set is an outcome, under the additive and average rules
_LEAST_BUCKETS, _MOST_BUCKETS = 96, 4096
_MOST_LISTED_BY_PCM = 12
_CHECK_EFFORT = 512


def _primes(count: int) -> list[int]:
    primes, candidate = [2], 3
    while len(primes) < count:
        if all(candidate % prime for prime in primes):
            primes.append(candidate)
        candidate += 2
    return primes[:count]


def _lattice(modes: int) -> Ints:
    """The steps [n, 2, M] of lattices of 2^n points, in units of 2^-32: from point to point, and from node to node."""
    points, roots = 2.0 ** np.arange(33)[:, None], np.sqrt(_primes(2 * modes)) % 1
    steps = np.tile(roots.reshape(2, modes), (len(points), 1, 1))
    steps[:, :, 0] = np.array([1, (math.sqrt(5) - 1) / 2]) / points
    return np.asarray(steps * 2**32).astype(np.int64)


def _route(matrix: Floats, pcm: bool) -> dict[str, Any]:
    """Choose how the modes' joint probabilities are found: the route, and the fields of a coupling for a factor."""
    modes, loadings = len(matrix), factor_loadings(matrix)
    found = {"loadings": np.zeros(modes), "factor": NO_COUPLING.factor, "table": NO_COUPLING.table}
    if loadings is not None and not loadings.any():
        route = Route.INDEPENDENT
    elif matrix.min() == 1:
        route = Route.PERFECT
    elif modes == 2 and matrix.min() == -1:
        route = Route.OPPOSED
    elif pcm:
        route = Route.PCM
    elif loadings is not None and (rule := factor_rule(loadings)).shape[1] <= MOST_NODES:
        route, found = Route.FACTOR, {"loadings": loadings, "factor": rule, "table": factor_table(tuple(loadings))}
    else:
        route = Route.SAMPLED
    return {"route": int(route), **found}


def _layout(component: Component, route: int, buckets: int) -> tuple[int, int]:
    """The layout of a joint component's outcomes, and their number."""
    modes, extreme = len(component.modes), component.joint_rule in ("maximum", "minimum")
    if component.combine != "joint":
        return JointLayout.LEADERS, 0
    if route == Route.PCM and modes > _MOST_LISTED_BY_PCM:
        raise StudyError(
            f"component {component.name!r}: PCM would list 2^{modes} sets of joint modes, and its limit is "
            f"{_MOST_LISTED_BY_PCM} modes. Use `joint_probability: auto`, which has none."
        )
    few = modes <= _ALWAYS_LISTED or (route != Route.SAMPLED and 2**modes <= 3 * buckets)
    if route == Route.PCM or (few and not extreme):
        return JointLayout.SUBSETS, 2**modes - 1
    return (JointLayout.LEADERS, modes) if extreme else (JointLayout.BUCKETS, modes + buckets)


def choose(
    component: Component, matrix: Floats, analysis: Analysis, tolerance: float, mean: bool, load: int, buckets: int
) -> Coupling | None:
    """Choose a component's coupling, with its rows yet to be placed; None if the plain adjustment is enough.

    `load` is about the number of panels times the number of blocks.
    """
    modes = len(matrix)
    if modes < 2 or component.combine == "exclusive":
        return None
    method = _route(matrix, analysis.joint_probability == "pcm")
    route, states = method["route"], max(method["factor"].shape[1], 1)
    if route == Route.INDEPENDENT and component.combine == "common_cause":
        return None
    affordable = min(1_500_000 // load, 3_000_000_000 // (10 * load * modes * states))
    most = int(np.clip(affordable, _LEAST_BUCKETS, _MOST_BUCKETS))
    layout, outcomes = _layout(component, route, min(buckets or (most if mean else _LEAST_BUCKETS), most))
    nodes, weights = np.polynomial.legendre.leggauss(min((modes + 1) // 2, 40))
    effort = analysis.effort or (4096 if mean else 256)
    coupling = Coupling(
        rule=RULES[component.joint_rule],
        layout=int(layout),
        outcomes=outcomes,
        blocks=0,
        free=0,
        effort=effort,
        least=effort,
        matrix=np.ascontiguousarray(matrix),
        gauss=np.array([(nodes + 1) / 2, weights / 2]),
        laplace=NO_COUPLING.laplace,
        lattice=_lattice(modes),
        **method,
    )
    return coupling._replace(laplace=reciprocal_rules(tolerance)) if outcomes and not lists_sets(coupling) else coupling


def without_pcm(coupling: Coupling) -> Coupling:
    """The coupling with an exact route in place of PCM, the same rows, and enough effort to show PCM's error."""
    return coupling._replace(**_route(coupling.matrix, False), effort=_CHECK_EFFORT, least=_CHECK_EFFORT)


def is_sampled(coupling: Coupling | None) -> bool:
    """Whether any of a coupling's figures is sampled on lattice points, and so has a standard error."""
    if coupling is None:
        return False
    return coupling.route == Route.SAMPLED or (
        coupling.layout == JointLayout.BUCKETS and coupling.rule == JointRule.AVERAGE and not lists_sets(coupling)
    )


def scratch_size(coupling: Coupling | None) -> int:
    """The number of floats of scratch space that one thread needs for a coupling."""
    if coupling is None:
        return 1
    from totalrisk_kernels.modes import factor, joint_sets, lattice

    modes, listed = coupling.loadings.size, lists_sets(coupling)
    needs = [
        lattice.room_for(modes) + 3 * lattice.NODES,
        factor.room_for(modes, coupling.table.weights.shape[1], listed),
        (2 * modes + 1) * coupling.factor.shape[1],
        modes * (modes + 48) + (2 * modes + 2) * (2 * coupling.laplace.shape[2] + 2),
        0 if listed else 15 * (coupling.outcomes + 2),
    ]
    # Whole cache lines, so that every thread's scratch starts one.
    return (max(needs) + 3 * modes + (joint_sets.room_for(modes) if listed else 0) + 39) // 8 * 8
