"""A component with a secondary hazard as a system sees it: the states of a wide table, drawn from the finished strips.

A "draw" here is one strip and one outcome. Its mass at a place is the outcome's probability there, within the strip.
"""

import math

import numpy as np

from totalrisk_kernels.arrays.codes import Risk
from totalrisk_kernels.arrays.component_plan import Place, Plan, Rule
from totalrisk_kernels.arrays.secondary_plan import Count, Head, Second, Strip, StripWork, Varies
from totalrisk_kernels.arrays.system_plan import Cell, Wide
from totalrisk_kernels.numerics import elementary
from totalrisk_kernels.numerics.elementary import shaped
from totalrisk_kernels.numerics.polynomials import Quartic, through, value_at
from totalrisk_kernels.runtime.jit import Floats, inlined, inner
from totalrisk_kernels.sampling.streams import uniform

_STEPS = np.sqrt([2.0, 3, 5, 6, 7, 10, 11, 13, 15, 17, 21, 29, 33, 39, 41, 53]) % 1
# Over the number of components, and from 0.1 to 0.5: the share of the background's draws that seeks rare losses.
_RARE = 1.2
_PANEL, _AT, _STRIDE, _BASIS = 0, 1, 2, 3  # what is noted of a place in each strip
SPOT_LINES = _BASIS + 4


@inner
def _find(own: StripWork, level: float, home: int, near: float, spots: Floats) -> None:
    """Move each strip's spot on to a level in a panel of the base mesh, and note its Lagrange weights there."""
    for s in range(spots.shape[0]):
        start, size, k = int(own.done[s, Strip.START]), int(own.done[s, Strip.PANELS]), int(spots[s, _PANEL])
        head = shaped(own.store[start:], (5, size))
        while k + 1 < size and head[Head.HOME, k + 1] <= home:
            if head[Head.HOME, k] == home and level <= head[Head.RIGHT, k]:
                break
            k += 1
        width = head[Head.RIGHT, k] - head[Head.LEFT, k]
        t = min(max(2 * (level - head[Head.LEFT, k]) / width - 1, -1.0), 1.0) if width > 0 else 0.0
        outer = t * (t * t - near * near) * (0.5 / (1 - near * near))
        inside = t * (t * t - 1) * (0.5 / (near * near * (near * near - 1)))
        spot = spots[s]
        spot[_PANEL], spot[_AT], spot[_STRIDE] = k, start + k, size
        spot[_BASIS], spot[_BASIS + 1] = outer * (t - 1), inside * (t - near)
        spot[_BASIS + 2], spot[_BASIS + 3] = inside * (t + near), outer * (t + 1)
        spot[SPOT_LINES] = 1 / width if width > 0 else 1.0  # Probabilities are per unit of each panel's own s.


@inlined
def _read(store: Floats, spot: Floats, row: int) -> float:
    """Interpolate a row of a strip's block at its spot, to no less than 0."""
    size = int(spot[_STRIDE])
    at = int(spot[_AT]) + 5 * size * row
    middle = store[at + 2 * size]
    ends = spot[_BASIS] * (store[at] - middle) + spot[_BASIS + 3] * (store[at + 4 * size] - middle)
    inside = spot[_BASIS + 1] * (store[at + size] - middle) + spot[_BASIS + 2] * (store[at + 3 * size] - middle)
    return float(max(middle + (ends + inside), 0.0))


@inner
def _across(plan: Plan, second: Second, store: Floats, spot: Floats, row: int, factors: Floats) -> Quartic:
    """The quartic across a strip of one of its kept rows at its spot, times factors[5]."""
    first, step = 1 + 2 * plan.outcomes.shape[0] + row, second.kept_rows.size
    return through(
        factors[0] * _read(store, spot, first),
        factors[1] * _read(store, spot, first + step),
        factors[2] * _read(store, spot, first + 2 * step),
        factors[3] * _read(store, spot, first + 3 * step),
        factors[4] * _read(store, spot, first + 4 * step),
        plan.rule,
    )


@inner
def _masses(store: Floats, spots: Floats, first: int, count: int, weights: Floats, out: Floats) -> float:
    """Write the masses of `count` outcomes from `first` in every strip to out[count S]; returns their sum."""
    total, strips = 0.0, spots.shape[0]
    for s in range(strips):
        spot = spots[s]
        for n in range(count):
            mass = weights[first + n] * spot[SPOT_LINES] * _read(store, spot, 1 + 2 * (first + n))
            out[n * strips + s], total = mass, total + mass
    return total


@inner
def _add_root(masses: Floats, fourth: bool, share: float, room: Floats, out: Floats) -> None:
    """Add to out[N] a `share` of probability, in proportion to the square or fourth roots of masses[N]."""
    total = 0.0
    for n in range(masses.size):
        room[n] = math.sqrt(math.sqrt(masses[n])) if fourth else math.sqrt(masses[n])
    for n in range(masses.size):
        total += room[n]
    for n in range(masses.size):
        out[n] += room[n] * (share / total)


@inner
def _rare_losses(store: Floats, spots: Floats, first: int, masses: Floats, out: Floats) -> bool:
    """Write to `out` the square roots of `_masses` from outcome `first`, where it has a loss; returns if any has."""
    strips, found = spots.shape[0], False
    for n in range(masses.size):
        out[n] = math.sqrt(masses[n]) if _read(store, spots[n % strips], 2 + 2 * (first + n // strips)) > 0 else 0.0
        found |= out[n] > 0
    return found


@inner
def _pick(odds: Floats, u: float) -> tuple[int, float]:
    """The draw in which the share u of odds[N] falls, and how far through that draw it falls."""
    chosen, rest = 0, 0.5
    for n in range(odds.size):
        if odds[n] > 0:
            chosen, rest = n, min(u / odds[n], 1.0)
            if u < odds[n]:
                break
            u -= odds[n]
    return chosen, rest


@inner
def _within(density: Quartic, u: float) -> tuple[float, float]:
    """Draw s across a strip from an exponential that follows a density; returns it, and the density of drawing it."""
    tilt = math.log((max(value_at(density, 0.6), 0.0) + 1e-300) / (max(value_at(density, -0.6), 0.0) + 1e-300)) / 1.2
    tilt = min(max(tilt, -3.0), 3.0)
    if abs(tilt) < 1e-4:
        return 2 * u - 1, 0.5
    whole = math.expm1(2 * tilt)
    return math.log1p(u * whole) / tilt - 1, tilt * (1 + u * whole) / whole


@inner
def _ratio(density: Quartic, s: float, drawn: float) -> float:
    """A density across a strip at s, scaled to an integral of 1, over the density of drawing s."""
    area = 2 * (density[0] + density[2] / 3 + density[4] / 5)
    return max(value_at(density, s), 0.0) / (area * drawn) if area > 0 else 1.0


@inner
def write_states(
    plan: Plan, second: Second, own: StripWork, places: Floats, key: np.uint64, evenness: float, d: int, out: Floats
) -> None:
    """Sample K states of a component at each place of its primary hazard, and write them into a wide table.

    Cell.CHANCE is integrated over y. A way of failing is drawn together with a strip, by the mixture of roots that
    `cells.write_cells` describes, and then a score within the strip. The background is drawn apart from it: some by
    the eighth root of a loss's probability, and the rest as it occurs, half of that given that the component stands.
    All draws follow evenly spread sequences.

    Parameters
    ----------
    plan, second : Plan, Second
        The component. Its strips keep the rows of all outcomes.
    own : StripWork
        One thread's, with the blocks of all strips. What `store` has beyond them is scratch; see `room_for`.
    places : ndarray(float, shape=(PLACE_LINES, Z))
        From `cells.locate`, on the base mesh.
    key, evenness, d : uint64, float, int
        As for `cells.write_cells`.
    out : ndarray(float, shape=(T, D, K Z, WIDE_LINES))
        out[:, d] is overwritten.
    """
    strips, store, each = own.counts[Count.DONE], own.store, out.shape[2] // places.shape[1]
    ways = plan.risks[Risk.FAILURE].end_outcome - plan.risks[Risk.FAILURE].first_outcome
    scenarios, per_type, room = (
        plan.scenarios.size,
        plan.risks.shape[0] // out.shape[0],
        store[own.counts[Count.STORED] :],
    )
    ones, spots = room[:5], shaped(room[5:], (strips, SPOT_LINES + 6))
    lines = shaped(room[5 + spots.size :], (7, strips * max(ways, scenarios)))
    failing, odds, spare = lines[0, : strips * ways], lines[1, : strips * ways], lines[2]
    present, standing, chances = lines[3, : strips * scenarios], lines[4, : strips * scenarios], lines[5]
    # The weights of the common draws multiply across components, so with many of them few draws can be spared.
    lost, rare = lines[6, : strips * scenarios], min(max(_RARE / out.shape[1], 0.1), 0.5)
    elementary.fill(ones, 1.0)
    for n in range(strips):
        spots[n, _PANEL] = 0
        for i in range(5):
            spots[n, SPOT_LINES + 1 + i] = own.done[n, Strip.WEIGHTS + i] / plan.rule[Rule.WEIGHTS, i]
    for c in range(places.shape[1]):
        _find(own, places[Place.LEVEL, c], int(places[Place.PANEL, c]), plan.rule[Rule.NODES, 3], spots)
        for t in range(out.shape[0]):
            risks = plan.risks[t * per_type :]
            first, background = risks[Risk.FAILURE].first_outcome, risks[Risk.BACKGROUND].first_outcome
            stands = risks[Risk.NON_FAILURE].first_outcome
            whole = max(_masses(store, spots, background, scenarios, plan.weights, present), 1e-300)
            stood = _masses(store, spots, stands, scenarios, plan.weights, standing)
            failed = _masses(store, spots, first, ways, plan.weights, failing)
            hidden = False
            for n in range(scenarios):
                hidden |= (second.outcomes[background + n].varies & Varies.SECONDARY) != 0
            if failed > 1e-290:
                for n in range(odds.size):
                    odds[n] = failing[n] * ((0.8 - evenness) / failed)
                _add_root(failing, False, 0.2, spare, odds)
                _add_root(failing, True, evenness, spare, odds)
            seeking = _rare_losses(store, spots, background, present, lost) * rare if hidden else 0.0
            mixed = 0.5 * (1 - seeking) * (hidden and stood > 1e-290)
            for n in range(present.size):
                chances[n] = (1 - seeking - mixed) * present[n] / whole + mixed * standing[n] / max(stood, 1e-290)
            if seeking:
                _add_root(lost, True, seeking, spare, chances)
            for k in range(each):
                cell = out[t, d, c * each + k]
                elementary.fill(cell, 0.0)
                cell[Wide.LEVEL], cell[Wide.STANDING_WEIGHT], cell[Wide.BACKGROUND_WEIGHT] = (
                    places[Place.LEVEL, c],
                    1,
                    1,
                )
                u = uniform(key, 6) + c * _STEPS[(d + 7) % _STEPS.size] + k / each
                n, u = _pick(chances[: present.size], u - int(u))
                spot, o, s = spots[n % strips], n // strips, 0.0
                if hidden and whole > 1e-290:
                    given = spot[SPOT_LINES + 1 :]
                    density = _across(plan, second, store, spot, second.outcomes[background + o].chance, given)
                    s, drawn = _within(density, u)
                    cell[Wide.BACKGROUND_WEIGHT] = present[n] / (whole * chances[n]) * _ratio(density, s, drawn)
                    density = _across(plan, second, store, spot, second.outcomes[stands + o].chance, given)
                    if stood > 1e-290:
                        cell[Wide.STANDING_WEIGHT] = standing[n] / (stood * chances[n]) * _ratio(density, s, drawn)
                loss = _across(plan, second, store, spot, second.outcomes[background + o].loss, ones)
                cell[Cell.BACKGROUND] = max(value_at(loss, s), 0.0)
                if failed <= 1e-290:
                    continue
                u = uniform(key, 5) + c * _STEPS[d % _STEPS.size] + k / each
                n, u = _pick(odds, u - int(u))
                spot, o = spots[n % strips], n // strips
                density = _across(plan, second, store, spot, second.outcomes[first + o].chance, spot[SPOT_LINES + 1 :])
                s, drawn = _within(density, u)
                cell[Cell.CHANCE] = min(failed / whole, 1.0)
                cell[Cell.WEIGHT] = failing[n] / (failed * odds[n]) * _ratio(density, s, drawn)
                cell[Wide.MODE] = plan.outcomes[first + o].group - risks[Risk.FAILURE].first_group
                for line, risk in ((Cell.FAILURE, Risk.FAILURE), (Cell.INCREMENT, Risk.INCREMENTAL)):
                    row = second.outcomes[risks[risk].first_outcome + o].loss
                    cell[line] = max(value_at(_across(plan, second, store, spot, row, ones), s), 0.0)


@inner
def room_for(plan: Plan, strips: int) -> int:
    """The scratch that `write_states` needs for a number of strips."""
    ways = plan.risks[Risk.FAILURE].end_outcome - plan.risks[Risk.FAILURE].first_outcome
    return int(5 + strips * (SPOT_LINES + 6 + 7 * max(ways, plan.scenarios.size)))
