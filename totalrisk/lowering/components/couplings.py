"""The choice of method for competing, joint and dependent modes."""

import math

import numpy as np

from totalrisk.errors import StudyError
from totalrisk.lowering.inputs.constant_tables import reciprocal_rules
from totalrisk.model.components.component import Component
from totalrisk.model.study.analysis import Analysis
from totalrisk.model.uncertainty.correlation import factor_loadings
from totalrisk_kernels.arrays.codes import JointLayout, JointRule, Route
from totalrisk_kernels.arrays.component_plan import Floats
from totalrisk_kernels.arrays.coupling_plan import Coupling

RULES = {rule.name.lower(): int(rule) for rule in JointRule}

_MOST_LISTED, _ALWAYS_LISTED = 8, 10  # modes whose every set is listed, if they are sampled and if not
_LEAST_BUCKETS, _MOST_BUCKETS = 96, 4096
_MOST_LISTED_BY_PCM = 12
_MOST_FACTOR_NODES = 4000
_CHECK_EFFORT = 512


def _factor_rule(loadings: Floats) -> Floats:
    """The nodes and weights [2, K] of the trapezoid rule over the modes' shared factor.

    The rule converges fast once it resolves the sharpest product.
    """
    ratios = np.sort(loadings**2 / np.maximum(1 - loadings**2, 1e-12))[::-1]
    step = 0.95 / math.sqrt(1 + np.sum(ratios / np.arange(1, ratios.size + 1)))
    # A failure as rare as 1e-16 draws the factor to -8.2 times its loading.
    low, high = -5 - 4.5 * max(loadings.max(), 0.2), 5 + 4.5 * max(-loadings.min(), 0.2)
    nodes = low + step * np.arange(min(math.ceil((high - low) / step) + 1, _MOST_FACTOR_NODES + 1))
    weights = np.exp(-(nodes**2) / 2)
    return np.array([nodes, weights / weights.sum()])


def _primes(count: int) -> list[int]:
    primes, candidate = [2], 3
    while len(primes) < count:
        if all(candidate % prime for prime in primes):
            primes.append(candidate)
        candidate += 2
    return primes[:count]


def _route(matrix: Floats, pcm: bool) -> tuple[int, Floats, Floats]:
    """Choose how the modes' joint probabilities are found: the route, the factor loadings and the factor's rule."""
    modes = len(matrix)
    loadings, none = factor_loadings(matrix), (np.zeros(modes), np.zeros((2, 0)))
    if loadings is not None and not loadings.any():
        return Route.INDEPENDENT, *none
    if matrix.min() == 1:
        return Route.PERFECT, *none
    if modes == 2 and matrix.min() == -1:
        return Route.OPPOSED, *none
    if pcm:
        return Route.PCM, *none
    if loadings is not None and (factor := _factor_rule(loadings)).shape[1] <= _MOST_FACTOR_NODES:
        return Route.FACTOR, loadings, factor
    return Route.SAMPLED, *none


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
    few = modes <= _MOST_LISTED or (route != Route.SAMPLED and 2**modes <= max(3 * buckets, 2**_ALWAYS_LISTED))
    if route == Route.PCM or (few and (route == Route.SAMPLED or not extreme)):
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
    route, loadings, factor = _route(matrix, analysis.joint_probability == "pcm")
    if route == Route.INDEPENDENT and component.combine == "common_cause":
        return None
    affordable = min(1_500_000 // load, 3_000_000_000 // (10 * load * modes * max(factor.shape[1], 1)))
    most = int(np.clip(affordable, _LEAST_BUCKETS, _MOST_BUCKETS))
    layout, outcomes = _layout(component, route, min(buckets or (most if mean else _LEAST_BUCKETS), most))
    nodes, weights = np.polynomial.legendre.leggauss(min((modes + 1) // 2, 40))
    effort = analysis.effort or (4096 if mean else 256)
    return Coupling(
        route=int(route),
        rule=RULES[component.joint_rule],
        layout=int(layout),
        outcomes=outcomes,
        blocks=0,
        free=0,
        effort=effort,
        least=effort,
        matrix=np.ascontiguousarray(matrix),
        loadings=loadings,
        factor=factor,
        gauss=np.array([(nodes + 1) / 2, weights / 2]),
        laplace=reciprocal_rules(tolerance) if component.combine == "joint" else np.zeros((0, 2, 0)),
        lattice=np.sqrt(_primes(modes)) % 1,
    )


def without_pcm(coupling: Coupling) -> Coupling:
    """The coupling with an exact route in place of PCM, the same rows, and enough effort to show PCM's error."""
    route, loadings, factor = _route(coupling.matrix, False)
    return coupling._replace(
        route=int(route), loadings=loadings, factor=factor, effort=_CHECK_EFFORT, least=_CHECK_EFFORT
    )


def is_sampled(coupling: Coupling | None) -> bool:
    """Whether any of a coupling's figures is sampled on lattice points, and so has a standard error."""
    if coupling is None:
        return False
    return coupling.route == Route.SAMPLED or (
        coupling.layout == JointLayout.BUCKETS and coupling.rule == JointRule.AVERAGE
    )


def scratch_size(coupling: Coupling | None) -> int:
    """The number of floats of scratch space that one thread needs for a coupling."""
    if coupling is None:
        return 1
    modes = coupling.loadings.size
    samples = (2 * modes + 2) * max(5 * 64, 2 * coupling.laplace.shape[2] + 2)
    return 32 + modes * (modes + 48) + max(samples, 15 * (coupling.outcomes + 2))
