"""The hazard of a dam below others: its own level in most years, and that plus a surge in the rest.

Op.RAISED follows the dam's own hazard in a postfix program. The own exceedance probability is cut into G cells, in each
of which a share of the years is *kept*, as no surge comes. The other years *arrive* in n bins of the raised level. Its
numbers are these, of which `accumulate` fills the last two:

    tails[G + 1]   the cells' edges, falling from 1 to 0
    kept[G]
    arrivals[4, n] the lines of `Arrival`
    [G + 1]        the probability that is kept in the cells from each on
    [n + 1]        the probability that arrives in the bins from each on
"""

from totalrisk_kernels.arrays.component_plan import ARRIVAL_LINES, Arrival
from totalrisk_kernels.numerics.elementary import shaped
from totalrisk_kernels.runtime.jit import Floats, inner, pasted


@pasted
def arrivals_of(p: Floats, bins: int, cells: int) -> Floats:
    """The view arrivals[4, n] of a raised hazard's numbers."""
    return shaped(p[2 * cells + 1 :], (ARRIVAL_LINES, bins))


@inner
def accumulate(p: Floats, bins: int, cells: int) -> None:
    """Fill in the two running sums that end a raised hazard's numbers."""
    kept, mass = p[2 * cells + 1 + ARRIVAL_LINES * bins :], arrivals_of(p, bins, cells)[Arrival.MASS]
    arrived = kept[cells + 1 :]
    kept[cells] = arrived[bins] = 0.0
    for g in range(cells - 1, -1, -1):
        kept[g] = kept[g + 1] + p[cells + 1 + g] * (p[g] - p[g + 1])
    for b in range(bins - 1, -1, -1):
        arrived[b] = arrived[b + 1] + mass[b]


@inner
def _cell(p: Floats, cells: int, tail: float) -> int:
    """The last cell whose first edge is at least `tail`."""
    low, high = 0, cells
    while high > low + 1:
        middle = (low + high) >> 1
        low, high = (middle, high) if p[middle] >= tail else (low, middle)
    return low


@inner
def kept_share(p: Floats, bins: int, cells: int, rare: float, common: float) -> float:
    """The share that is kept of the years whose own exceedance probability lies from `rare` to `common`."""
    first, last = _cell(p, cells, common), _cell(p, cells, rare)
    share, kept = p[cells + 1 :], p[2 * cells + 1 + ARRIVAL_LINES * bins :]
    if first >= last:
        return float(share[last])
    ends = share[first] * (common - p[first + 1]) + share[last] * (p[last] - rare)
    return float((ends + (kept[first + 1] - kept[last])) / (common - rare))


@inner
def raised_split(
    p: Floats, bins: int, cells: int, level: float, below: float, at: float, above: float
) -> tuple[float, float, float]:
    """Turn the probabilities that a dam's own hazard is below, at and above a level into those of the raised hazard."""
    arrivals, arrived = arrivals_of(p, bins, cells), p[3 * cells + 2 + ARRIVAL_LINES * bins :]
    below *= kept_share(p, bins, cells, min(above + at, 1.0), 1.0)
    at *= kept_share(p, bins, cells, above, min(above + at, 1.0))
    above *= kept_share(p, bins, cells, 0.0, above)
    b, end = 0, bins
    while b < end:
        middle = (b + end) >> 1
        b, end = (middle + 1, end) if arrivals[Arrival.HIGH, middle] < level else (b, middle)
    below += arrived[0] - arrived[b]
    while b < bins and arrivals[Arrival.LOW, b] <= level:
        low, high, mass = arrivals[Arrival.LOW, b], arrivals[Arrival.HIGH, b], arrivals[Arrival.MASS, b]
        if low == high:
            at += mass
        else:
            s = 2 * (level - low) / (high - low) - 1
            beyond = mass * 0.5 * (1 - s) * (1 + 0.5 * arrivals[Arrival.TILT, b] * (1 + s))
            below, above = below + (mass - beyond), above + beyond
        b += 1
    return below, at, above + arrived[b]


@inner
def add_arrivals(arrivals: Floats, level: Floats, out: Floats) -> None:
    """Add the density of arrivals[4, n] at level[5, P] to out[5, P]. No panel may straddle an end of an arrival."""
    for k in range(level.shape[1]):
        b, end = 0, arrivals.shape[1] - 1
        while b < end:
            middle = (b + end) >> 1
            b, end = (middle + 1, end) if arrivals[Arrival.HIGH, middle] <= level[0, k] else (b, middle)
        low, high = arrivals[Arrival.LOW, b], arrivals[Arrival.HIGH, b]
        if low <= level[0, k] < level[4, k] <= high:
            mean, tilt = arrivals[Arrival.MASS, b] / (high - low), arrivals[Arrival.TILT, b]
            for j in range(5):
                out[j, k] += mean * max(1 + tilt * (2 * (level[j, k] - low) / (high - low) - 1), 0.0)
