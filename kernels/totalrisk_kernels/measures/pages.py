"""Outcomes over two hazards, written as panels along one, so that the same kernels trace and measure them.

A "line" here is a row of five nodes through a cell, along either hazard, with the probability that the rule gives it.
It is a panel like any other. An outcome has any number of lines, on pages of one size, and each page then counts as an
outcome of the same group. Page o is the first of outcome o.

F-N curves are exact along a line, but see only five values across the lines. So the lines of a cell run the way in
which the loss changes more.
"""

from totalrisk_kernels.arrays.codes import Watch
from totalrisk_kernels.arrays.component_plan import FIRST_FREE_ROW, Plan, Row, Rule
from totalrisk_kernels.arrays.secondary_plan import Head, Pages
from totalrisk_kernels.numerics import elementary
from totalrisk_kernels.numerics.elementary import flat, shaped
from totalrisk_kernels.runtime.jit import Floats, Ints, inlined, inner, pasted

LEAST_PAGE = 32

_BESIDE = 0.06  # of a loss's change along a line: the most by which that of a line joined to it may differ
_FIRST, _MASS, _EXCESS = (
    0,
    1,
    2,
)  # of lines being joined: the first's loss, their probability, and its moment about that
_TRACE = 1e-4  # of the next line's loss, for a line at the very edge of where there is any


@pasted
def page_rows(pages: Pages) -> Floats:
    """A view [any, 5, size] of one thread's pages. Each has a row of probability and one of loss, after `Row`'s."""
    size = pages.open[pages.open.shape[0] - 1, 1]
    return shaped(pages.rows, (pages.rows.size // (5 * size), 5, size))


@inner
def start(pages: Pages, panels: int, lined: Ints) -> bool:
    """Give each outcome an empty page of at least `panels` lines; returns whether there is room.

    Where lined[o] is 0, the loss reads the primary hazard alone, and that page is kept for the base mesh's panels.
    """
    count, size = pages.open.shape[0] - 1, max(panels, LEAST_PAGE)
    if 5 * size * (FIRST_FREE_ROW + 2 * count) > pages.rows.size:
        return False
    pages.open[count, 0], pages.open[count, 1] = count, size
    elementary.fill(pages.rows[: 5 * size * (FIRST_FREE_ROW + 2 * count)], 0.0)
    for o in range(count):
        pages.owners[o], pages.open[o, 0], pages.open[o, 1] = o, o, 0 if lined[o] else size
    return True


@inlined
def _next_line(rows: Floats, opened: Ints, owners: Ints, o: int) -> int:
    """The flat index in the pages' rows of a new line's first probability, or -1 if there is no room."""
    last, size = opened.shape[0] - 1, rows.shape[2]
    if opened[o, 1] == size:
        page = opened[last, 0]
        if FIRST_FREE_ROW + 2 * page + 2 > rows.shape[0]:
            return -1
        elementary.fill(flat(rows[FIRST_FREE_ROW + 2 * page : FIRST_FREE_ROW + 2 * page + 2]), 0.0)
        owners[page], opened[o, 0], opened[o, 1], opened[last, 0] = o, page, 0, page + 1
    opened[o, 1] += 1
    return int((FIRST_FREE_ROW + 2 * opened[o, 0]) * 5 * size + opened[o, 1] - 1)


@inner
def add_panels(pages: Pages, o: int, head: Floats, on_base: bool, chance: Floats, loss: Floats) -> bool:
    """Add a strip of an outcome whose loss reads the primary hazard alone; returns whether there was room.

    chance[5, P] is summed over the slices, and `head` is the first row of the strip's block. A whole panel of the base
    mesh is added to what the other strips gave there, and a part of one is a new line.
    """
    rows = page_rows(pages)
    total, held, size = rows[FIRST_FREE_ROW + 2 * o], rows[FIRST_FREE_ROW + 2 * o + 1], rows.shape[2]
    if on_base:
        for j in range(5):
            own, summed = chance[j], total[j]
            for k in range(own.size):
                summed[k] += own[k]
            elementary.copy(loss[j], held[j])
        return True
    for k in range(chance.shape[1]):
        if head[Head.WHOLE, k]:
            home = int(head[Head.HOME, k])
            for j in range(5):
                total[j, home], held[j, home] = total[j, home] + chance[j, k], loss[j, k]
        elif chance[0, k] + chance[2, k] + chance[4, k] > 0:
            at = _next_line(rows, pages.open, pages.owners, o)
            if at < 0:
                return False
            for j in range(5):
                pages.rows[at + j * size], pages.rows[at + (5 + j) * size] = chance[j, k], loss[j, k]
    return True


@inner
def add_strip(pages: Pages, o: int, chance: Floats, loss: Floats) -> bool:
    """Add one line along the secondary hazard, from its chance[5] and loss[5]; returns whether there was room."""
    rows = page_rows(pages)
    at, size = _next_line(rows, pages.open, pages.owners, o), rows.shape[2]
    for i in range(5 if at >= 0 else 0):
        pages.rows[at + i * size], pages.rows[at + (5 + i) * size] = chance[i], loss[i]
    return at >= 0


@inlined
def _change(loss: Floats, at: int, along: int, across: int) -> float:
    """The greatest range of the loss on the outer and middle lines of the cell at a flat index."""
    change = 0.0
    for line in range(0, 5, 2):
        first = at + line * across
        a, c, e = loss[first], loss[first + 2 * along], loss[first + 4 * along]
        change = max(change, max(a, c, e) - min(a, c, e))
    return change


@inlined
def _starts_inside(loss: Floats, at: int, step: int) -> bool:
    """Whether a loss at five slices, `step` apart, leaves 0 between the first and the last, and not at one of them."""
    a, b, c, d, e = loss[at], loss[at + step], loss[at + 2 * step], loss[at + 3 * step], loss[at + 4 * step]
    if min(b, c, d) <= 0:
        return bool(max(a, b, c, d, e) > 0)
    return bool((a <= 0 and c > 3.2 * b) or (e <= 0 and c > 3.2 * d))  # A line from 0 has c = 2.9 b.


@inner
def _add_joined(pages: Pages, rows: Floats, o: int, sums: Floats) -> bool:
    """Add the one line that stands for those in sums[3, 5], with their mean loss; returns whether there was room."""
    at, size = _next_line(rows, pages.open, pages.owners, o), rows.shape[2]
    for node in range(5 if at >= 0 else 0):
        mass = pages.rows[at + node * size] = sums[_MASS, node]
        excess = sums[_EXCESS, node] / mass if mass > 0 else 0.0
        pages.rows[at + (5 + node) * size] = max(sums[_FIRST, node] + excess, 0.0)
    return at >= 0


@inner
def add_cells(
    pages: Pages,
    o: int,
    slices: Floats,
    chance_row: int,
    loss_row: int,
    weights: Floats,
    crossed: bool,
    slight: float,
    rule: Floats,
) -> bool:
    """Add the cells of a strip, for an outcome whose loss may change with both hazards.

    Successive lines whose losses are nearly the same are joined, which keeps their probability and their mean.

    Parameters
    ----------
    pages : Pages
        One thread's.
    o : int
        The outcome.
    slices : ndarray(float, shape=(5, K, 5, P))
        The rows that the strip kept of each slice.
    chance_row, loss_row : int
        Which of the K are the outcome's.
    weights : ndarray(float, shape=(5,))
        The slices' probabilities.
    crossed : bool
        Whether two losses cross within the strip. Panels end at each slice's crossing, so the lines of a cell in which
        the loss leaves 0 then run along the primary hazard.
    slight : float
        Lines are joined only if their losses differ by less than this share.
    rule : ndarray(float, shape=(19, 5))
        The quadrature rule.

    Returns
    -------
    bool
        Whether there was room.
    """
    rows, panels, w, step = page_rows(pages), slices.shape[3], rule[Rule.WEIGHTS], slices[0].size
    chance, loss = flat(slices)[chance_row * 5 * panels :], flat(slices)[loss_row * 5 * panels :]
    sums, factors = shaped(rows[Row.SCRATCH], (3, 5)), flat(rows[Row.SPARE])
    for i in range(5):
        factors[i], factors[5 + i] = 1.0, weights[i] / w[i]
    near = -1.0  # how far a line's loss may be from the first one's in `sums`; negative while that is empty
    for k in range(panels):
        likeliest = 0.0
        for i in range(5):
            at = k + i * step
            likeliest = max(likeliest, chance[at], chance[at + 2 * panels], chance[at + 4 * panels])
        if likeliest <= 0:
            continue
        in_x, in_y = _change(loss, k, panels, step), _change(loss, k, step, panels)
        along_x = in_x > in_y or in_y == 0 or (crossed and _starts_inside(loss, k + 2 * panels, step))
        along, across, by_node = (panels, step, 0) if along_x else (step, panels, 5)
        for line in range(5):
            first, weight = k + line * across, weights[line] if along_x else w[line]
            source, share = first, 1.0
            if line % 4 == 0 and not crossed and loss[first] + loss[first + 2 * along] + loss[first + 4 * along] == 0:
                source, share = first + (-across if line else across), _TRACE
            a, c, e = share * loss[source], share * loss[source + 2 * along], share * loss[source + 4 * along]
            if max(abs(a - sums[_FIRST, 0]), abs(c - sums[_FIRST, 2]), abs(e - sums[_FIRST, 4])) > near:
                if near >= 0 and not _add_joined(pages, rows, o, sums):
                    return False
                most = max(a, c, e)
                near = min(slight * most, _BESIDE * (most - min(a, c, e))) + 1e-13 * most
                for node in range(5):
                    sums[_FIRST, node] = share * loss[source + node * along]
                    sums[_MASS, node] = sums[_EXCESS, node] = 0.0
            for node in range(5):
                part = weight * factors[by_node + node] * chance[first + node * along]
                sums[_MASS, node] += part
                sums[_EXCESS, node] += part * (share * loss[source + node * along] - sums[_FIRST, node])
    return near < 0 or _add_joined(pages, rows, o, sums)


@inner
def list_pages(plan: Plan, lined: Ints, pages: Pages) -> int:
    """Write the pages as outcomes, in order of their owners, and the plan's risks as ranges of them.

    Returns their number. The lines in `pages.open` are overwritten, with each outcome's first page in that order.
    """
    owners = plan.outcomes.shape[0]
    count, starts, free = pages.open[owners, 0], pages.open[:, 0], pages.open[:owners, 1]
    for o in range(owners):
        free[o] = 0
    for page in range(count):
        free[pages.owners[page]] += 1
    reached = 0
    for o in range(owners):
        starts[o], free[o], reached = reached, reached, reached + free[o]
    for page in range(count):
        o = pages.owners[page]
        listed, own = pages.outcomes[free[o]], plan.outcomes[o]
        listed.chance, listed.loss = FIRST_FREE_ROW + 2 * page, FIRST_FREE_ROW + 2 * page + 1
        listed.group, listed.pool, listed.watch, listed.twin = own.group, own.pool, Watch.NONE, -1
        listed.straight = 0 if lined[o] else own.straight
        pages.weights[free[o]] = plan.weights[o]
        free[o] += 1
    for t in range(plan.risks.shape[0]):
        risk, own = pages.risks[t], plan.risks[t]
        risk.first_outcome, risk.end_outcome = starts[own.first_outcome], starts[own.end_outcome]
        risk.first_group, risk.end_group = own.first_group, own.end_group
        risk.consequence, risk.certain, risk.twin, risk.curve = own.consequence, own.certain, own.twin, own.curve
    return int(count)
