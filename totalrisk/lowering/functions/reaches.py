"""Length effects: how many independent sections a reach is worth, at each probability of one section's failure.

The sections' strengths are normal scores in a Markov chain: those k apart have the correlation rho^k.
"""

import functools
import math
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev, legendre
from scipy.special import log_ndtr, ndtr

from totalrisk_kernels.arrays.codes import Op
from totalrisk_kernels.arrays.component_plan import REACH_SCORES, Floats

from .instructions import Program
from .simple_functions import SimpleFunction

_FAR = 8.5  # standard deviations, beyond which a normal density is left out
_KNOTS, _STEP_NODES, _FIRST_NODES, _TERMS = 64, 56, 160, 72
_NEGLIGIBLE = 1e-11


def _product(a: Floats, b: Floats) -> Floats:
    """The matrix product a @ b without BLAS, whose sums may depend on its number of threads."""
    return np.asarray(np.einsum("ij,j...->i...", a, b))


@functools.cache
def _rule(count: int) -> tuple[Floats, Floats]:
    nodes, weights = legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


@functools.cache
def _to_series(count: int) -> Floats:
    """The matrix from a function's values at Chebyshev's points to its series."""
    polynomials = chebyshev.chebvander(chebyshev.chebpts1(count), count - 1).T
    return np.asarray(polynomials * np.r_[1, np.full(count - 1, 2)][:, None] / count)


def _density(z: Floats) -> Floats:
    return np.asarray(np.exp(-z * z / 2) / math.sqrt(2 * math.pi))


class _Chain:
    """The Markov chain of sections that fail above the normal score `top`.

    Functions of a standing section's score are Chebyshev series. Their variable is the logarithm of the depth below
    `top`, as they change fastest within one step of it.
    """

    def __init__(self, rho: float, top: float) -> None:
        self.top, self.step = top, math.sqrt((1 - rho) * (1 + rho))
        self.depth = max(top, 0) + _FAR
        self.scale = 2 * self.step
        self.span = math.log1p(self.depth / self.scale)
        knots, to_series = chebyshev.chebpts1(_KNOTS), _to_series(_KNOTS)
        centre, (nodes, weights) = rho * self._score((knots + 1) / 2), _rule(_STEP_NODES)
        high = np.minimum((top - centre) / self.step, _FAR)
        width = high - np.minimum(high, 0) + _FAR
        moves = high[:, None] - width[:, None] * nodes
        mass = weights * _density(moves)
        mass *= (ndtr((top - centre) / self.step) / mass.sum(1))[:, None]
        # From a function of the next section's score to its mean, where that section stands, given this one's.
        self.onward = _product(
            to_series, np.einsum("iq,iqk->ik", mass, self._basis(centre[:, None] + self.step * moves))
        )
        nodes, weights = _rule(_FIRST_NODES)
        scores = self._score(nodes)
        mass = weights * self.span * (top - scores + self.scale) * _density(scores)
        basis = self._basis(scores).T
        self.standing = _product(basis, mass)  # integrates a function over a section that stands
        self.after_failure = _product(basis, mass * ndtr((rho * scores - top) / self.step))  # and whose neighbour fails

    def _score(self, share: Floats) -> Floats:
        return np.asarray(self.top - self.scale * np.expm1(self.span * share))

    def _basis(self, scores: Floats) -> Floats:
        share = np.log1p(np.clip(self.top - scores, 0, self.depth) / self.scale) / self.span
        return np.asarray(chebyshev.chebvander(2 * share - 1, _KNOTS - 1))

    def log_standing(self, sections: int) -> tuple[float, float]:
        """ln P(none fails), for so many sections and for one more.

        While failure is rare it is summed by the first section to fail, which keeps its digits. The powers of the
        matrix are taken by doubling, and rescaled so that they cannot underflow.
        """
        run, summed, shrunk = np.eye(_KNOTS)[0], np.zeros(_KNOTS), 0.0
        power, block, power_shrunk, left = self.onward, run, 0.0, sections - 1
        while left:
            if left & 1:
                summed = block + math.exp(power_shrunk) * _product(power, summed)
                run = _product(power, run)
                size = np.abs(run).max()
                run, shrunk = run / size, shrunk + power_shrunk + math.log(size)
            block, power = block + math.exp(power_shrunk) * _product(power, block), _product(power, power)
            size = np.abs(power).max()
            power, power_shrunk, left = power / size, 2 * power_shrunk + math.log(size), left >> 1
        found = []
        for sums, stands in ((summed, run), (summed + math.exp(shrunk) * run, _product(self.onward, run))):
            fails = float(ndtr(-self.top) + (self.after_failure * sums).sum())
            found.append(math.log1p(-fails) if fails < 0.5 else shrunk + math.log((self.standing * stands).sum()))
        return found[0], found[1]


@functools.lru_cache(maxsize=1024)
def _series(sections: float, rho: float) -> Floats:
    """ln m as a Chebyshev series in the normal score of p, where the reach stands with probability (1 - p)^m."""
    (low, high), (part, whole) = REACH_SCORES, math.modf(sections)

    def worth(t: float) -> float:
        top = -(low + (t + 1) / 2 * (high - low))
        fewer, more = _Chain(rho, top).log_standing(int(whole))
        return math.log((fewer + part * (more - fewer)) / log_ndtr(top))

    terms = _product(_to_series(_TERMS), np.array([worth(t) for t in chebyshev.chebpts1(_TERMS)]))
    return np.asarray(chebyshev.chebtrim(terms, _NEGLIGIBLE), float)


def along(program: Program, reach: Any, length_effect: Any, section: int) -> int:
    """The row of a mode's failure probability in a whole reach, from the row `section` for one section."""
    if reach is None:
        return section

    def row(size: float, effect: str | float) -> int:
        sections = size if reach.sections is not None else reach.length / size
        if sections <= 1 or effect in ("dependent", 1):
            return section
        terms = [math.log(sections)] if isinstance(effect, str) or effect == 0 else _series(sections, effect)
        at = program.inputs.add([0.5 * (effect == "average")], terms)
        return program.emit(SimpleFunction(Op.REACH, at, len(terms)), section)

    sizes = reach.section_length if reach.sections is None else reach.sections
    return program.choose(sizes, lambda size, _: program.choose(length_effect, lambda effect, _: row(size, effect)))
