"""A diagram's load as very many equal steps of its normal score, with plain sums over them."""

import numpy as np
from scipy.special import ndtr, ndtri


def steps(count=400_000, low=-7.0, high=8.0):
    """The exceedance probability at the middle of each step, and the step's probability."""
    edges = np.r_[1, ndtr(-np.linspace(low, high, count + 1)[1:-1]), 0]
    return ndtr(-(low + (high - low) * (np.arange(count) + 0.5) / count)), -np.diff(edges)


def tabulated(x, aep, tails):
    """The levels of a table that is straight in the normal score."""
    return np.interp(-ndtri(tails), -ndtri(np.clip(aep, 0, 1 - 1e-16)), x)


def frozen(values, likeliest):
    """Values along a rising load, held from where some mode is certain."""
    certain = np.flatnonzero(likeliest >= 1)
    return values[np.minimum(np.arange(values.size), certain[0])] if certain.size else values


class Losses:
    """A distribution of loss, from pairs of probabilities and losses."""

    def __init__(self, pairs):
        p, n = (
            np.concatenate(each, axis=None)
            for each in zip(*(np.broadcast_arrays(*pair) for pair in pairs), strict=True)
        )
        order = np.argsort(n[p > 0])
        self.p, self.n = p[p > 0][order], n[p > 0][order]
        self.probability, self.mean = self.p.sum(), self.p @ self.n
        self._above = np.r_[self.p[::-1].cumsum()[::-1], 0]

    def reaching(self, losses):
        return self._above[self.n.searchsorted(losses)]

    def var(self, alpha):
        return self.n[np.count_nonzero(self._above > alpha) - 1] if self._above[0] > alpha else 0.0

    def curve_error(self, n, f):
        """The greatest relative error, down to 1e-8, of a curve that may be 0.1% off in the loss."""
        at = np.geomspace(max(self.n[0], 1e-4 * self.n[-1]) * 0.9, self.n[-1] * 1.1, 20_000)
        read = np.exp(np.interp(np.log(at), np.log(n), np.log(f))) * (at <= n[-1])
        least, most = self.reaching(at * 1.001), self.reaching(at * 0.999)
        return (np.abs(read - read.clip(least, most)) / np.maximum(read.clip(least, most), 1e-8)).max()
