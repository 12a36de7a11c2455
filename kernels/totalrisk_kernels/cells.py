"""A component as the system sees it: one sampled state in each cell of its hazard's normal score."""

import math

import numpy as np

from . import vector
from .jit import Floats, inner, kernel
from .plan import (
    BACKGROUND,
    CHANCE,
    DENSITY,
    END_STRAND,
    FAILURE,
    FIRST_STRAND,
    INCREMENTAL,
    LOSS,
    MASS,
    NODES,
    Plan,
)
from .polynomials import Quartic, area_to, through, value_at
from .streams import scramble, uniform
from .system_plan import CELL_BACKGROUND, CELL_CHANCE, CELL_FAILURE, CELL_INCREMENT, CELL_WEIGHT

# Steps that spread a sequence evenly. Components mostly get different ones, so their choices do not move together.
_STEPS = np.sqrt([2.0, 3, 5, 6, 7, 10, 11, 13, 15, 17, 21, 29, 33, 39, 41, 53]) % 1


@inner
def _place(density: Quartic, wanted: float, mass: float) -> float:
    """The s above which a panel holds `wanted` of its mass."""
    top, s = area_to(density, 1.0), 1 - 2 * min(wanted / mass, 1.0)
    for _ in range(4):
        step = (top - area_to(density, s) - wanted) / max(value_at(density, s), 0.05 * mass)
        s = min(max(s + step, -1.0), 1.0)
        if abs(step) < 3e-3:
            break
    return s


@inner
def _basis(s: float, near: float) -> tuple[float, float, float, float]:
    """The Lagrange weights at s of the four nodes other than the middle one."""
    outer = s * (s * s - near * near) / (2 * (1 - near * near))
    inside = s * (s * s - 1) / (2 * near * near * (near * near - 1))
    return outer * (s - 1), inside * (s - near), inside * (s + near), outer * (s + 1)


@inner
def _at(row: Floats, k: int, basis: tuple[float, float, float, float]) -> float:
    """A row between its nodes. A level one gives back exactly its value."""
    c = row[2, k]
    ends = basis[0] * (row[0, k] - c) + basis[3] * (row[4, k] - c)
    return max(c + (ends + basis[1] * (row[1, k] - c) + basis[2] * (row[3, k] - c)), 0.0)


@kernel
def export_cells(plan: Plan, rows: Floats, sums: Floats, key: np.uint64, tails: Floats, out: Floats, d: int) -> int:
    """out[T, d, Z, CELL_LINES] = the state where the hazard has each of the falling exceedance probabilities tails[Z].

    A state is the chance of failure, a background loss, and one way of failing with its two losses. Rare ways are
    drawn more often than they occur, and the weight makes up for it.
    """
    strands, weights, mass = plan.strands, plan.weights, sums[0, MASS]
    step, other = _STEPS[scramble(key, 3) % np.uint64(_STEPS.size)], _STEPS[scramble(key, 4) % np.uint64(_STEPS.size)]
    way_shift, scenario_shift, per_type = uniform(key, 5), uniform(key, 6), plan.tallies.shape[0] // out.shape[0]
    chances = vector.flat(sums[1:])  # only the first strand's sums are still needed
    k, above, fresh = mass.size - 1, 0.0, True
    density = (0.0, 0.0, 0.0, 0.0, 0.0)
    lowest = 0
    while mass[lowest] <= 0:
        lowest += 1
    for c in range(tails.size - 1, -1, -1):
        while k > lowest and (above + mass[k] < tails[c] or mass[k] <= 0):
            k, above, fresh = k - 1, above + mass[k], True
        if fresh:
            f, fresh = rows[DENSITY], False
            density = through(f[0, k], f[1, k], f[2, k], f[3, k], f[4, k], plan.rule)
        basis = _basis(_place(density, tails[c] - above, mass[k]), plan.rule[NODES, 3])
        way, scenario = (way_shift + c * step) % 1.0, (scenario_shift + c * other * 0.618) % 1.0
        for t in range(out.shape[0]):
            tallies, cell = plan.tallies[t * per_type :], out[t, d, c]
            s, rest = tallies[BACKGROUND, FIRST_STRAND], scenario
            while s + 1 < tallies[BACKGROUND, END_STRAND] and rest >= weights[s]:
                s, rest = s + 1, rest - weights[s]
            cell[CELL_BACKGROUND] = _at(rows[strands[s, LOSS]], k, basis)
            first, count = tallies[FAILURE, FIRST_STRAND], tallies[FAILURE, END_STRAND] - tallies[FAILURE, FIRST_STRAND]
            total = roots = 0.0
            for o in range(count):
                chances[2 * o] = weights[first + o] * _at(rows[strands[first + o, CHANCE]], k, basis)
                chances[2 * o + 1] = math.sqrt(chances[2 * o])
                total, roots = total + chances[2 * o], roots + chances[2 * o + 1]
            cell[CELL_CHANCE] = min(total / (_at(rows[DENSITY], k, basis) + 1e-300), 1.0)
            cell[CELL_FAILURE] = cell[CELL_INCREMENT] = cell[CELL_WEIGHT] = 0.0
            if total > 1e-290:
                chosen, drawn, rest, natural, even = 0, 1.0, way, 0.6 / total, 0.4 / roots
                for o in range(count):
                    if chances[2 * o] > 0:
                        chosen, drawn = o, natural * chances[2 * o] + even * chances[2 * o + 1]
                        rest -= drawn
                        if rest < 0:
                            break
                cell[CELL_WEIGHT] = chances[2 * chosen] / (total * drawn)
                cell[CELL_FAILURE] = _at(rows[strands[first + chosen, LOSS]], k, basis)
                cell[CELL_INCREMENT] = _at(rows[strands[tallies[INCREMENTAL, FIRST_STRAND] + chosen, LOSS]], k, basis)
    return 0
