"""A component as the system sees it: one sampled state in each cell of its hazard's normal score."""

import numpy as np

from . import vector
from .jit import Floats, borrowing, inner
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
from .quads import across, load, nodes, quad, root, store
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


@inner
def _draw_way(lines: Floats, basis: tuple[float, float, float, float], u: float) -> tuple[float, int, float]:
    """From each way's chance at the five nodes in lines[7, W]: their total at a place, one drawn, and its weight."""
    width, middle = lines.shape[1], 1 - (basis[0] + basis[1] + basis[2] + basis[3])
    totals = roots = quad(0.0)
    for o in range(0, width, 4):
        a, b, c, d, e = nodes(lines, o)
        chance = max(basis[0] * a + basis[1] * b + middle * c + basis[2] * d + basis[3] * e, 0.0)
        store(lines, 5 * width + o, chance)
        store(lines, 6 * width + o, root(chance))
        totals, roots = totals + chance, roots + root(chance)
    total = across(totals)
    if total < 1e-290:
        return 0.0, 0, 0.0
    natural, even, o = 0.8 / total, 0.2 / across(roots), 0
    while o + 4 < width:
        four = across(natural * load(lines, 5 * width + o) + even * load(lines, 6 * width + o))
        if four > u:
            break
        u, o = u - four, o + 4
    for _ in range(3):
        drawn = natural * lines[5, o] + even * lines[6, o]
        u, o = (u - drawn, o + 1) if drawn <= u else (u, o)
    return (
        (total, o, lines[5, o] / (total * (natural * lines[5, o] + even * lines[6, o])))
        if lines[5, o]
        else (total, 0, 0.0)
    )


@borrowing
def export_cells(plan: Plan, rows: Floats, sums: Floats, key: np.uint64, tails: Floats, out: Floats, d: int) -> int:
    """out[T, d, Z, CELL_LINES] = the state where the hazard has each of the falling exceedance probabilities tails[Z].

    A state is the chance of failure, a background loss, and one way of failing with its two losses. Rare ways are
    drawn more often than they occur, and the weight makes up for it.
    """
    strands, weights, mass = plan.strands, plan.weights, sums[0, MASS]
    step, other = _STEPS[scramble(key, 3) % np.uint64(_STEPS.size)], _STEPS[scramble(key, 4) % np.uint64(_STEPS.size)]
    way_shift, scenario_shift, per_type = uniform(key, 5), uniform(key, 6), plan.tallies.shape[0] // out.shape[0]
    ways = plan.tallies[FAILURE, END_STRAND] - plan.tallies[FAILURE, FIRST_STRAND]
    # Only the first strand's sums are still needed, so the rest is room for seven lines of ways to fail.
    width = (ways + 3) & -4
    lines = vector.shaped(sums[1:], (7, width))
    lowest = 0
    while mass[lowest] <= 0:
        lowest += 1
    for t in range(out.shape[0]):
        tallies, cells, f = plan.tallies[t * per_type :], out[t, d], rows[DENSITY]
        failures, increments = strands[tallies[FAILURE, FIRST_STRAND] :], strands[tallies[INCREMENTAL, FIRST_STRAND] :]
        k, above, fresh = mass.size - 1, 0.0, True
        density = (0.0, 0.0, 0.0, 0.0, 0.0)
        vector.fill(vector.flat(lines), 0.0)
        for c in range(tails.size - 1, -1, -1):
            while k > lowest and (above + mass[k] < tails[c] or mass[k] <= 0):
                k, above, fresh = k - 1, above + mass[k], True
            if fresh:
                density, fresh = through(f[0, k], f[1, k], f[2, k], f[3, k], f[4, k], plan.rule), False
                for o in range(ways):
                    row, weight = np.uint64(failures[o, CHANCE]), weights[tallies[FAILURE, FIRST_STRAND] + o]
                    for j in range(5):
                        lines[j, o] = weight * rows[row, j, np.uint64(k)]
            basis = _basis(_place(density, tails[c] - above, mass[k]), plan.rule[NODES, 3])
            way, scenario = way_shift + c * step, scenario_shift + c * other * 0.618
            s, rest = tallies[BACKGROUND, FIRST_STRAND], scenario - int(scenario)
            while s + 1 < tallies[BACKGROUND, END_STRAND] and rest >= weights[s]:
                s, rest = s + 1, rest - weights[s]
            total, chosen, weight = _draw_way(lines, basis, way - int(way))
            cells[c, CELL_BACKGROUND] = _at(rows[strands[s, LOSS]], k, basis)
            cells[c, CELL_CHANCE], cells[c, CELL_WEIGHT] = min(total / (_at(f, k, basis) + 1e-300), 1.0), weight
            cells[c, CELL_FAILURE] = _at(rows[failures[chosen, LOSS]], k, basis) if weight else 0.0
            cells[c, CELL_INCREMENT] = _at(rows[increments[chosen, LOSS]], k, basis) if weight else 0.0
    return 0
