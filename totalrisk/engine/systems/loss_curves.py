"""F-N curves on grids that all realizations share, and their sums and products; see the kernels' curve_program.py.

The components have run by now, so their mean curves and bands are known. Those are the "guides". Combined as each
realization's curves will be, they show where a grid needs its points.
"""

import functools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from totalrisk.engine.output import fn_points
from totalrisk.engine.output.curve_sums import ANY_LOSS
from totalrisk.engine.output.records import Curve
from totalrisk.engine.output.resolution import RAREST
from totalrisk_kernels.arrays.component_plan import Floats, Ints
from totalrisk_kernels.arrays.curve_program import GUIDES, Presence
from totalrisk_kernels.systems.sum_terms import plan_sum

# All grids take their points from one lattice, so that most of a sum's are its members' too.
SPACING = 4.88e-4  # of ln N
_START = np.array([0, ANY_LOSS])
_WIDEST = 512  # spacings between two points, wherever a curve falls at all
_SLIGHT = 1e-3  # of a curve: a fall that needs no points of its own
_STEEPEST = 0.16  # the greatest fall over a cell, as a share of the ordinate after it
_LEAST_STEP, _MOST_STEPS = 2e-3, 2000
_IN_DOUBT = 1e-3  # of an ordinate, in one rectangle of a sum


class Fineness(NamedTuple):
    """How closely a grid follows its guides."""

    cell: int  # spacings between two points where any guide falls, a power of two
    error: float  # of the mean curve in the middle of a cell, relative


class Terms(NamedTuple):
    """K terms of the ordinates of a curve, from two others."""

    owners: Ints  # [K]: the point that each adds to
    operands: Ints  # [K, 4]: two points of the first curve and two of the second
    weights: Floats  # [K, 4]


def lattice(low: float, high: float, cell: int) -> Ints:
    """The multiples of `cell` whose losses, exp(SPACING x), reach from under `low` to over `high`."""
    return cell * np.arange(
        math.ceil(math.log(low) / SPACING / cell) - 1, math.log(high) / SPACING // cell + 2, dtype=int
    )


def widths_of(n: Floats) -> Floats:
    """The width of the cell after each point of a grid; 0 for a step, and at both ends."""
    widths = np.append(n[1:] - n[:-1], 0)
    widths[0] = 0
    return np.where(widths > 3 * (fn_points.STEP - 1) * n, widths, 0)


def joined(grid: Floats, more: Floats) -> Floats:
    """A grid with those of some other ascending losses that differ from its own by more than rounding."""
    near = grid.searchsorted(more * fn_points.SAME, "right") > grid.searchsorted(more / fn_points.SAME)
    return np.sort(np.concatenate([grid, more[~near]]), kind="stable")


class LossCurve:
    """The losses in some of the years. Its guides are f[G, GUIDES] on its grid n[G]."""

    n: Floats
    f: Floats
    operands: Sequence["Operand"] = ()

    def _guides(self, losses: Floats) -> Floats:
        raise NotImplementedError

    def _choose(self, least: float, top: float, steps: Floats, masses: Floats, fineness: Fineness) -> None:
        """Choose the grid, for positive losses from `least` to `top` and the mean curve's possible steps."""
        self.least, self.top, self._first = least, top, _START
        if top:
            steps, masses = self._steps(steps, masses)
            points = np.exp(SPACING * self._points(steps, masses, fineness))
            points = fn_points.with_steps(points[points < top], np.append(steps[steps < top / fn_points.SAME], top))
            self._first = np.concatenate([_START, points])
        self.n = self._first
        self.f = self._levelled(self._guides(self.n))

    @staticmethod
    def _levelled(f: Floats) -> Floats:
        f[-1] = 0
        return np.ascontiguousarray(np.maximum.accumulate(f[::-1])[::-1])

    def _steps(self, losses: Floats, masses: Floats) -> tuple[Floats, Floats]:
        """The losses and probabilities of those of some steps that show in the mean curve."""
        order = np.argsort(losses, kind="stable")
        losses, masses = losses[order], masses[order]
        (starts,) = (np.diff(losses, prepend=0) > 2 * (fn_points.STEP - 1) * losses).nonzero()
        if not starts.size:
            return losses[:0], masses[:0]
        losses, masses = losses[starts], np.add.reduceat(masses, starts)
        floor = min(RAREST / 3, _SLIGHT * masses.sum()) + 1e-300
        (kept,) = (masses > _LEAST_STEP * (masses[::-1].cumsum()[::-1] + floor)).nonzero()
        sizes = masses[kept] / (self._guides(losses[kept])[:, 0] + floor)
        kept = np.sort(
            kept[np.argsort(-sizes, kind="stable")[: min(np.count_nonzero(sizes > _LEAST_STEP), _MOST_STEPS)]]
        )
        return losses[kept], masses[kept]

    def _points(self, steps: Floats, masses: Floats, fineness: Fineness) -> Ints:
        """The points of the lattice that the guides need beside the steps."""
        x, above = lattice(self.least, self.top, fineness.cell), np.append(masses[::-1].cumsum()[::-1], 0)
        f = self._guides(losses := np.exp(SPACING * x))
        start, sloping = f[0, 0] + 1e-280, f[:, 0] - above[steps.searchsorted(losses / fn_points.SAME)]
        floor, falls = min(RAREST / 3, _SLIGHT * start), np.maximum(f[:-1] - f[1:], 0)
        fallen = (falls / (f[1:] + min(1e-3 * RAREST, 1e-6 * start))).max(1).cumsum() // _SLIGHT
        needed = (np.diff(fallen, prepend=0) > 0) | ((x[:-1] % _WIDEST == 0) & (falls[:, 0] > 0))
        found = [x[np.append(needed, False) | np.append(True, needed)]]
        # Halve each cell for as long as a line through its ends may miss the mean curve.
        low, before, after, ordinate, half = x[:-1], sloping[:-1], sloping[1:], f[1:, 0] + floor, fineness.cell // 2
        while half and (doubtful := before - after > 2 * fineness.error * ordinate).any():
            low, before, after, ordinate = low[doubtful], before[doubtful], after[doubtful], ordinate[doubtful]
            mean = self._guides(losses := np.exp(SPACING * (low + half)))[:, 0]
            middle = mean - above[steps.searchsorted(losses / fn_points.SAME)]
            cut = abs(before + after - 2 * middle) > 2 * fineness.error * (mean + floor)
            cut |= before - after > _STEEPEST * ordinate
            found.append(low[cut] + half)
            pairs = (low, low + half), (before, middle), (middle, after), (mean + floor, ordinate)
            low, before, after, ordinate = (np.stack(pair, 1)[cut].ravel() for pair in pairs)
            half //= 2
        return np.unique(np.concatenate(found))

    def with_points(self, more: Floats) -> Floats:
        """The first grid, with those of some ascending losses at which the curve can change."""
        return joined(self._first, more[(more > self.least * 0.98) & (more < self.top)])

    def handed_down(self, losses: Floats) -> dict[int, Floats]:
        """Some losses of this curve as those of each that it is made of, by its `id`, with the scales undone."""
        curves, scales = list(self.ordered())[::-1], {id(self): {1.0}}
        for curve in curves:
            for each in curve.operands:
                scales.setdefault(id(each.curve), set()).update(s * each.scale for s in scales[id(curve)] if each.scale)
        undone = ((losses / scale for scale in sorted(scales[id(curve)], reverse=True)) for curve in curves)
        return {
            id(curve): functools.reduce(joined, some, losses[:0]) for curve, some in zip(curves, undone, strict=True)
        }

    def lay(self, n: Floats, close: np.ndarray) -> list[tuple["LossCurve", "LossCurve", Terms]]:
        """Move to another grid, after the operands have. Returns the terms there, with all at the `close` points."""
        self.n, self.f = n, self._levelled(self._guides(n))
        return []

    def ordered(self, seen: set[int] | None = None) -> Iterator["LossCurve"]:
        """This curve and all that it is made of, each once and after its operands."""
        seen = set() if seen is None else seen
        if id(self) not in seen:
            seen.add(id(self))
            for operand in self.operands:
                yield from operand.curve.ordered(seen)
            yield self


class MemberCurve(LossCurve):
    """One risk of a component, over the years in which it is present; chances[R] is their probability."""

    def __init__(
        self, member: int, risk: int, presence: Presence, curve: Curve, chances: Floats, fineness: Fineness
    ) -> None:
        self.member, self.risk, self.presence = member, risk, presence
        lines = np.vstack([curve.f, *([curve.f] * (GUIDES - 1) if curve.bands is None else curve.bands)])
        self._x, self._y = np.log(curve.n), np.log(np.maximum(lines, 1e-100))
        whole = (
            np.ones(GUIDES)
            if presence == Presence.ALWAYS
            else [chances.mean(), *np.quantile(chances, [0.05, 0.5, 0.95])]
        )
        self._whole, self.top = np.maximum(whole, lines.max(1, initial=0)), curve.n.max(initial=0)
        steps = fn_points.steps_of(curve.n)
        masses = self._guides(steps)[:, 0] - self._guides(steps * fn_points.STEP**2)[:, 0]
        self._choose(curve.n.min(initial=np.inf), self.top, steps, masses, fineness)

    def _guides(self, losses: Floats) -> Floats:
        f, within = np.zeros((losses.size, GUIDES)), (losses > 0) & (losses <= self.top * fn_points.SAME)
        if within.any():
            x = np.log(losses[within])
            f[within] = np.exp([np.interp(x, self._x, y) for y in self._y]).T
        f[losses == 0] = self._whole
        return f


class Operand(NamedTuple):
    """A curve with its losses times a scale. With a scale of 0, it stands for its whole probability at every loss."""

    curve: LossCurve
    scale: float = 1.0

    @property
    def n(self) -> Floats:
        return np.concatenate([_START, self.curve.n[2:] * self.scale])

    def steps(self) -> tuple[Floats, Floats]:
        """The losses and probabilities of the mean curve's steps, of which the first is at 0."""
        n, f = self.n, self.curve.f[:, 0]
        (at,) = (widths_of(n)[:-1] == 0).nonzero() if self.scale else (np.zeros(0, int),)
        return n[at], f[at] - f[at + 1]

    def read_at(self, losses: Floats) -> tuple[Ints, Floats]:
        """The two points [K, 2] between which each of some losses is read, and their weights."""
        at, share = np.zeros(losses.size, np.int64), np.zeros(losses.size)
        if self.scale:
            n = self.n
            at = np.minimum(n.searchsorted(losses, "right"), n.size - 1) - 1
            width = widths_of(n)[at]
            share = np.where(
                width > 0, (losses - n[at]) / np.where(width > 0, width, 1), losses > n[at] * fn_points.SAME
            )
            share = np.where(losses * fn_points.SAME >= n[at + 1], 1, share)
        return np.stack([at, at + 1], 1), np.stack([1 - share, share], 1)

    def knots(self) -> Floats:
        n, f = self.n, self.curve.f
        widths = widths_of(n)
        moments = np.append(((f[:-1, 0] - f[1:, 0]) * (n + widths / 2)[:-1])[::-1].cumsum()[::-1], 0)
        return np.column_stack([f, n, n + widths, moments])


class Product(NamedTuple):
    """The product of two curves' ordinates, times a sign."""

    a: Operand
    b: Operand
    sign: float = 1.0

    def ends(self) -> tuple[float, float]:
        moving = [each for each in self[:2] if each.scale]
        least = min((each.curve.least * each.scale for each in moving), default=np.inf)
        return least, min((each.curve.top * each.scale for each in moving), default=0.0)

    def steps(self) -> tuple[Floats, Floats]:
        losses = np.union1d(self.a.steps()[0], self.b.steps()[0])
        return losses, self.planned(losses)[0][:, 0] - self.planned(losses * fn_points.STEP**2)[0][:, 0]

    def planned(self, losses: Floats, close: np.ndarray | None = None) -> tuple[Floats, Terms]:
        (i, u), (j, v) = self.a.read_at(losses), self.b.read_at(losses)
        f, g = self.a.curve.f, self.b.curve.f
        guides = (u[:, :1] * f[i[:, 0]] + u[:, 1:] * f[i[:, 1]]) * (v[:, :1] * g[j[:, 0]] + v[:, 1:] * g[j[:, 1]])
        (some,) = (losses <= self.ends()[1] * fn_points.SAME).nonzero() if close is not None else (np.zeros(0, int),)
        guides[losses > self.ends()[1] * fn_points.SAME] = 0
        return self.sign * guides, Terms(some, np.hstack([i[some], j[some]]), np.hstack([self.sign * u[some], v[some]]))


class Sum:
    """The curve of the sum of two independent losses."""

    def __init__(self, a: Operand, b: Operand) -> None:
        self.a, self.b = a, b
        self._knots: tuple[Floats, Floats] | None = None

    def ends(self) -> tuple[float, float]:
        least, top = np.array(
            [[each.curve.least * each.scale, each.curve.top * each.scale] for each in (self.a, self.b)]
        ).T
        return float(least.min()), float(top.sum())

    def steps(self) -> tuple[Floats, Floats]:
        (x, p), (y, q) = self.a.steps(), self.b.steps()
        # A pair cannot show unless it does among the pairs that are no less in both losses.
        u, v = (mass / (mass[::-1].cumsum()[::-1] + 1e-300) for mass in (p, q))
        i, j = (np.outer(u, v) > 0.02 * _LEAST_STEP).nonzero()
        return x[i] + y[j], p[i] * q[j]

    def planned(self, losses: Floats, close: np.ndarray | None = None) -> tuple[Floats, Terms]:
        listed, tolerances = close is not None, np.full(losses.size, _IN_DOUBT)
        if listed:
            tolerances[close] = 0
        if listed or self._knots is None:
            self._knots = self.a.knots(), self.b.knots()
        a, b = self._knots
        start = max(a[1, 0] * b[0, 0], a[0, 0] * b[1, 0])
        floors = np.minimum([0.03 * RAREST, *[RAREST / 3] * (GUIDES - 1)], 1e-4 * start + 1e-300)
        guides, room = np.empty((losses.size, GUIDES)), 16 * losses.size * listed
        while True:
            terms = Terms(np.empty(room, np.int64), np.empty((room, 4), np.int64), np.empty((room, 4)))
            count = plan_sum(a, b, losses, tolerances, floors, guides, *terms)
            if count <= room or not listed:
                return guides, Terms._make(each[:count] for each in terms)
            room = count


class Combined(LossCurve):
    """A curve whose ordinates are those of some sums and products, added up."""

    def __init__(self, parts: Sequence[Sum | Product], fineness: Fineness) -> None:
        self.parts, self.operands = parts, [each for part in parts for each in (part.a, part.b)]
        (least, top), (steps, masses) = (
            np.array([part.ends() for part in parts]).T,
            np.hstack([part.steps() for part in parts]),
        )
        self._choose(least.min(), top.max(), steps, masses, fineness)

    def _guides(self, losses: Floats) -> Floats:
        return np.asarray(np.sum([part.planned(losses)[0] for part in self.parts], 0).clip(0))

    def lay(self, n: Floats, close: np.ndarray) -> list[tuple[LossCurve, LossCurve, Terms]]:
        guides, terms = zip(*(part.planned(n[:-1], close[:-1]) for part in self.parts), strict=True)
        self.n, self.f = n, self._levelled(np.vstack([np.sum(guides, 0), np.zeros(GUIDES)]))
        return [(part.a.curve, part.b.curve, own) for part, own in zip(self.parts, terms, strict=True)]
