"""The quadrature over the factor that modes share, and tables of their probabilities given that factor."""

import functools
import math

import numpy as np
from numpy.polynomial import chebyshev
from scipy.special import ndtr

from totalrisk_kernels.arrays.component_plan import Floats
from totalrisk_kernels.arrays.coupling_plan import PIECE, PIECE_TERMS, FactorTable
from totalrisk_kernels.arrays.records import Records
from totalrisk_kernels.numerics.fitted_normal import FARTHEST

MOST_NODES = 4000
_WIDEST = 1 / 12  # of a piece, in the mode's conditional standard deviations
# How far the factor is followed from its mean given a mode's score, in standard deviations: toward failure, where sets
# of several failures lie, and away from it.
_TOWARD, _AWAY = 6.0, 5.5
_CERTAIN = 6.0
_NEGLIGIBLE = 1e-60


def _step(loadings: Floats) -> float:
    """The step of a trapezoid rule that resolves the sharpest product, from where on the rule converges fast."""
    ratios = np.sort(loadings**2 / np.maximum(1 - loadings**2, 1e-12))[::-1]
    return 0.95 / math.sqrt(1 + np.sum(ratios / np.arange(1, ratios.size + 1)))


def _weights(nodes: Floats) -> Floats:
    weights = np.exp(-(nodes**2) / 2)
    return np.asarray(weights / weights.sum())


def factor_rule(loadings: Floats) -> Floats:
    """The nodes and weights [2, F] of the trapezoid rule over the factor; too many if F is above MOST_NODES."""
    # A failure as rare as 1e-16 draws the factor to -8.2 times its loading.
    low, high, step = -5 - 4.5 * max(loadings.max(), 0.2), 5 + 4.5 * max(-loadings.min(), 0.2), _step(loadings)
    nodes = low + step * np.arange(min(math.ceil((high - low) / step) + 1, MOST_NODES + 1))
    return np.array([nodes, _weights(nodes)])


def _terms(centres: Floats, width: float) -> Floats:
    """The terms [PIECE_TERMS, N] in t, from -1/2 to 1/2, of Phi(centre + width t). The smaller tail is fitted."""
    t, side = chebyshev.chebpts1(PIECE_TERMS) / 2, np.where(centres < 0, 1, -1)
    tails = ndtr(side * (centres + width * t[:, None]))
    tails *= tails.max(0) > _NEGLIGIBLE
    middle = tails.mean(0)
    terms = side * np.einsum("ij,jn->in", np.linalg.inv(np.vander(t, increasing=True)), tails - middle)
    terms[0] += side * middle + (side < 0)
    return np.asarray(terms)


def _one_mode(loading: float, nodes: Floats, step: float) -> tuple[float, Records, Floats]:
    """The scale, pieces and terms of a mode with this loading.

    A rise in the score is the same as a fall in the factor. So if a piece's width is a multiple or a part of the step
    between states, pieces can share their polynomials, and the table stays small.
    """
    sd, sign, size = math.sqrt(1 - loading**2), math.copysign(1, loading), nodes.size
    slide = abs(loading) * step / sd
    if slide * size > _WIDEST:
        phases, stride = math.ceil(slide / _WIDEST), max(int(_WIDEST / slide), 1)
        width = slide * stride / phases
    else:
        phases, stride, width = 1, size, _WIDEST
    count = int(2 * FARTHEST / (width * sd)) + 2
    turns, phase = np.divmod(np.arange(count), phases)
    length = turns[-1] * stride + size
    pieces, scores = np.zeros(count, PIECE), (np.arange(count) + 0.5) * width * sd - FARTHEST  # times the sign
    pieces["start"] = phase * length + (turns[-1] - turns) * stride
    if slide * size > _WIDEST:
        along = np.arange(length) - turns[-1] * stride
        centres = (
            (scores[0] - abs(loading) * nodes[0]) / sd + width * np.arange(phases)[:, None] - slide * along
        ).ravel()
    else:
        centres = ((scores[::-1, None] - abs(loading) * nodes) / sd).ravel()
    below, above = (_TOWARD, _AWAY) if sign > 0 else (_AWAY, _TOWARD)
    pieces["first"] = nodes.searchsorted(abs(loading) * scores - below * sd)
    pieces["end"] = nodes.searchsorted(abs(loading) * scores + above * sd)
    if loading > 0:
        certain = (scores - sd * (_CERTAIN + sd * np.maximum(scores, 0))) / max(loading, 1e-9)
        pieces["certain"] = np.maximum(nodes.searchsorted(certain) - 1, 0)
    return sign / (width * sd), pieces, _terms(sign * centres, sign * width)


@functools.lru_cache(8)
def factor_table(loadings: tuple[float, ...]) -> FactorTable:
    """Tabulate the probabilities of modes with these loadings, in every state that a score within FARTHEST can need."""
    step, reach = (
        _step(np.array(loadings)),
        max(abs(each) * FARTHEST + _TOWARD * math.sqrt(1 - each**2) for each in loadings),
    )
    half = 2 * math.ceil(reach / step / 2) + 2
    nodes = step * (np.arange(-half, half) + 0.5)
    weights = np.append(_weights(nodes), 0)
    distinct, which = np.unique(np.round(loadings, 14), return_inverse=True)
    scales, pieces, terms = zip(*(_one_mode(loading, nodes, step) for loading in distinct.tolist()), strict=True)
    for own, start in zip(pieces[1:], np.cumsum([each.shape[1] for each in terms]), strict=False):
        own["start"] += start
    return FactorTable(
        weights=np.array([weights, np.append(0, weights[:-1].cumsum()), weights[::-1].cumsum()[::-1]]),
        scales=np.array(scales)[which],
        firsts=np.cumsum([0, *map(len, pieces)])[which],
        pieces=np.concatenate(pieces),
        terms=np.ascontiguousarray(np.hstack(terms)),
    )
