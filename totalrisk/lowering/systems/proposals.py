"""Proposals for importance sampling of a system's years, built from each component's own integral."""

import functools
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from totalrisk_kernels.arrays import system_plan as layout
from totalrisk_kernels.arrays.component_plan import Floats
from totalrisk_kernels.arrays.system_plan import Cell, Proposal

_EDGES = layout.TILT_LOWEST + np.arange(layout.TILT_BINS + 1) / layout.TILTS_PER_UNIT
_MIDDLES = (_EDGES[1:] + _EDGES[:-1]) / 2
_NORMAL = np.abs(np.diff(ndtr(-np.abs(_EDGES))))
_VEGAS_BINS = 200


class Blend(NamedTuple):
    """The shares of years with one component's hazard tilted, all together, none, and several at random."""

    one: float
    together: float
    plain: float
    several: float
    scores: tuple[float, float]  # over which a tilt is spread evenly, besides where the risk is


# The first covers any set of failures. The second suits components that are so closely tied that one leads the rest.
BROAD, LED = Blend(0.45, 0.1, 0.12, 0.33, (0.5, 6.2)), Blend(0.8, 0.1, 0.07, 0.03, (2.0, 5.8))
# Parts that tilt each innovation by itself at random: their weight, how many they tilt, and over which scores.
_SEVERAL = ((0.13, 2.0, 2.0, 4.8), (0.12, 3.5, 1.3, 3.5), (0.08, 10.0, 0.3, 2.5))
_APART = 0.2  # the weight of the parts that set one hazard apart from what the others lead one to expect


def _scores(shares: Floats) -> Floats:
    """The normal scores at given fractions of the way through the cells."""
    places = layout.LOW_SCORE - layout.MARGIN + layout.SCORE_RANGE * shares
    within = places.clip(layout.LOW_SCORE, layout.HIGH_SCORE)
    return np.asarray(within + layout.WIDER * (places - within))


@functools.lru_cache(maxsize=8)
def cell_tails(count: int) -> Floats:
    """The exceedance probabilities of the edges of `count` cells."""
    tails = ndtr(-_scores(np.linspace(0, 1, count + 1)))
    tails[0], tails[-1] = 1, 0
    return np.asarray(tails)


def factor_of(matrix: Floats) -> Floats:
    """A pivoted Cholesky factor [D, E] of a correlation matrix, with as many columns as the matrix's rank."""
    rest, columns = matrix.copy(), []
    while (pivots := np.diag(rest).round(12)).max() > 1e-10:
        # Among equals, the one that explains most of the others goes first, where the points are most even.
        best = int(np.argmax(np.where(pivots > 1e-3 * pivots.max(), (rest**2).sum(0) / np.maximum(pivots, 1e-12), -1)))
        columns.append(rest[:, best] / np.sqrt(rest[best, best]))
        rest -= np.outer(columns[-1], columns[-1])
    factor = np.column_stack(columns)
    return np.ascontiguousarray(factor / np.linalg.norm(factor, axis=1, keepdims=True))


def _mixed(*parts: tuple[float, np.ndarray]) -> Floats:
    """A mixture of densities [..., bins], leaving out those that are empty."""
    total = np.zeros(1)
    for share, density in parts:
        mass = density.sum(-1, keepdims=True)
        total = total + density * (share / np.where(mass > 1e-290, mass, np.inf))
    return np.asarray(total / total.sum(-1, keepdims=True))


@functools.cache
def _even(low: float, high: float) -> Floats:
    return np.asarray(ndtr((_MIDDLES - low) * 2) * ndtr((high - _MIDDLES) * 3))


@functools.cache
def _either_way() -> Floats:
    return _mixed((0.6, _even(2.0, 5.8)), (0.4, _even(2.0, 5.8)[::-1]), (1e-3, _NORMAL))


def _binned(bins: np.ndarray, values: Floats) -> Floats:
    """Sum values[lines, N] by their bins and smooth them, giving [lines, TILT_BINS]."""
    width = _NORMAL.size + 4
    places = bins + 2 + width * np.arange(len(values))[:, None]
    sums = np.bincount(places.ravel(), values.ravel(), width * len(values))
    return np.asarray(np.convolve(sums, [1, 2, 3, 2, 1], "same"), float).reshape(-1, width)[:, 2:-2]


def risk_densities(tables: Floats) -> Floats:
    """Densities [D, 4, bins] over each component's hazard score: of failure, its loss, that squared, and background."""
    count = tables.shape[3]
    scores = _scores((np.arange(count) + 0.5) / count)
    bins, mass = np.searchsorted(_EDGES, scores) - 1, -np.diff(cell_tails(count))
    chance, loss = tables[..., Cell.CHANCE], tables[..., Cell.FAILURE]
    weighted = chance * tables[..., Cell.WEIGHT] * loss
    found = np.stack([line.mean(0) for line in (chance, weighted, weighted * loss, tables[..., Cell.BACKGROUND])], 2)
    found = found * mass
    found = (found / np.maximum(found.sum((1, 3), keepdims=True), 1e-300)).sum(0)
    return _binned(bins, found.reshape(-1, count)).reshape(*found.shape[:2], -1)


@functools.lru_cache(maxsize=4)
def _sobol(dimensions: int, count: int) -> np.ndarray:
    from scipy.stats import qmc

    points = qmc.Sobol(dimensions, bits=32, rng=np.random.default_rng(0)).random_base2((count - 1).bit_length())[:count]
    return np.ascontiguousarray((points * 2.0**32).astype(np.uint32).T)


def with_years(proposal: Proposal, count: int) -> Proposal:
    """The proposal with Sobol points for `count` years. A VEGAS proposal needs none, and is returned as it is."""
    return proposal if proposal.grid.size else proposal._replace(sobol=_sobol(proposal.factor.shape[1] + 3, count))


def _importance(densities: Floats) -> Floats:
    """The share of the years that each component should lead: partly equal, partly by its risk."""
    size = len(densities)
    return _mixed(
        (0.4, np.ones(size)), *((share, densities[:, i].sum(1)) for i, share in enumerate((0.25, 0.2, 0.05, 0.1)))
    )


def mixture(factor: Floats, densities: Floats, blend: Blend, apart: bool) -> Proposal:
    """The proposal of `auto`, still without its Sobol points. With `apart`, some hazards stray far from the others."""
    rank = factor.shape[1]
    own = densities.swapaxes(0, 1)
    tilts = [_mixed(*zip((0.25, 0.15, 0.1, 0.1), own, strict=True), (0.4, _even(*blend.scores)), (1e-3, _NORMAL))]
    together = factor.sum(0)
    together = together / length if (length := np.linalg.norm(together)) > 1e-6 else factor[0]
    directions = np.vstack([factor, together, factor[0]])
    tilts += [_mixed((1, _even(*blend.scores)), (1e-3, _NORMAL)), _NORMAL]
    if apart:
        astray = np.linalg.pinv(factor).T
        directions = np.vstack([directions, astray / np.linalg.norm(astray, axis=1, keepdims=True)])
        tilts += [_either_way()] * len(factor)
    # An innovation is mostly the hazard of the component that loads on it most.
    own = own[:, np.abs(factor).argmax(0)]
    for _, tilted, low, high in _SEVERAL:
        lifted, raised = min(tilted / rank, 0.9), _mixed((0.15, own[0]), (0.1, own[1]), (0.75, _even(low, high)))
        tilts.append(lifted * raised + (1 - lifted) * _NORMAL)
    several = _mixed((1, np.array([part[0] for part in _SEVERAL])))
    strays = np.full(len(factor) * apart, _APART / len(factor))
    shares = np.r_[blend.one * _importance(densities), blend.together, blend.plain, strays, blend.several * several]
    none = np.zeros((0, 0))
    return _with_tilts(
        Proposal(factor, directions, none, none, none, none.astype(np.uint8), none.astype(np.uint32), none),
        shares / shares.sum(),
        np.vstack(tilts),
    )


def _with_tilts(proposal: Proposal, shares: Floats, tilts: Floats) -> Proposal:
    parts, cumulative = np.zeros(shares.size + 1), np.zeros((len(tilts), tilts.shape[1] + 1))
    parts[1:], cumulative[:, 1:] = shares.cumsum(), np.minimum(tilts.cumsum(1), 1)
    parts[-1] = cumulative[:, -1] = 1
    percentiles = np.arange(layout.GUIDES) / layout.GUIDES
    guides = [line[1:-1].searchsorted(percentiles) for line in cumulative]
    return proposal._replace(
        guides=np.array(guides, np.uint8), parts=parts, ratios=tilts / _NORMAL, cumulative=cumulative
    )


def adapted(proposal: Proposal, start: Proposal, bins: np.ndarray, need: Floats) -> Proposal:
    """One expectation-maximisation step toward drawing years in proportion to need[N], for years in bins[N, E].

    A part of the starting mixture always stays, so that nothing which it covered can be lost.
    """
    useful = need > 0.02 * need.mean()
    bins, need, count = bins[useful].T, need[useful], len(proposal.directions)
    along = np.einsum("ie,en->in", proposal.directions, _MIDDLES[bins])
    along = np.searchsorted(_EDGES[1:-1], along)
    places = np.vstack([along, *[bins] * len(_SEVERAL)])
    ratios = np.take_along_axis(proposal.ratios, places, 1)
    owned = np.vstack([ratios[:count], ratios[count:].reshape(len(_SEVERAL), len(bins), -1).prod(1)])
    owned *= np.diff(proposal.parts)[:, None]
    owned *= need / owned.sum(0)
    owners = np.r_[np.arange(count), np.repeat(count + np.arange(len(_SEVERAL)), len(bins))]
    tilts = _mixed(
        (0.55, _binned(places, owned[owners])), (0.3, proposal.ratios * _NORMAL), (0.15, start.ratios * _NORMAL)
    )
    shares = _mixed((0.5, owned.sum(1)), (0.25, np.diff(proposal.parts)), (0.25, np.diff(start.parts)))
    return _with_tilts(proposal, shares, tilts)


def vegas_start(factor: Floats, densities: Floats, apart: bool) -> Proposal:
    """The first VEGAS proposal. Its grid covers every component's failures, as a flat one would miss the rare ones."""
    tails, shares, grid = ndtr(-_EDGES)[::-1], _importance(densities), []
    tails[0], tails[-1] = 0, 1
    own = [_mixed((0.5, each[0]), (0.2, each[1]), (0.1, each[3]), (0.2, _even(0.5, 6))) for each in densities]
    for axis, loadings in enumerate(factor.T):
        # Given a component's score z, an innovation is normal with mean loading z and variance 1 - loading^2.
        density = 0.15 * _NORMAL + _APART * (apart and axis > 0) * _either_way()
        for share, loading, scores in zip(shares, loadings, own, strict=True):
            spread = np.exp(-0.5 * (_MIDDLES[:, None] - loading * _MIDDLES) ** 2 / max(1 - loading**2, 0.01))
            density = density + 0.85 * share * (spread / spread.sum(0)) @ scores
        reach = np.r_[0, np.cumsum(density[::-1])]
        grid.append(np.r_[0, np.interp(np.linspace(0, reach[-1], _VEGAS_BINS + 1)[1:-1], reach, tails), 1])
    none = np.zeros((0, 0))
    return Proposal(
        factor, none, np.zeros(0), none, none, none.astype(np.uint8), none.astype(np.uint32), np.array(grid)
    )
