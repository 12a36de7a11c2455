"""Sample statistics from their definitions, and each family as a SciPy distribution."""

import numpy as np
from scipy import integrate, special, stats

_FAMILIES = {
    "pearson3": stats.pearson3,
    "log_pearson3": stats.pearson3,
    "exponential": stats.expon,
    "gumbel": stats.gumbel_r,
    "logistic": stats.logistic,
    "gev": stats.genextreme,
    "gen_pareto": stats.genpareto,
}


def frozen(dist, a, b, c=0.0, d=0.0):
    """The distribution with these kernel parameters. A log family stands for its logarithms."""
    if dist == "gen_logistic":
        return _Mirrored(stats.fisk(1 / abs(c), scale=b / abs(c)), a + b / c, -np.sign(c))
    if dist == "gen_normal":
        return _Mirrored(stats.lognorm(abs(c), scale=b / abs(c)), a + b / c, -np.sign(c))
    return {
        "normal": lambda: stats.norm(a, b),
        "lnnormal": lambda: stats.norm(a, b),
        "log10normal": lambda: stats.norm(a, b),
        "pearson3": lambda: stats.pearson3(c, a, b),
        "log_pearson3": lambda: stats.pearson3(c, a, b),
        "exponential": lambda: stats.expon(a, b),
        "gumbel": lambda: stats.gumbel_r(a, b),
        "logistic": lambda: stats.logistic(a, b),
        "gev": lambda: stats.genextreme(c, a, b),
        "gen_pareto": lambda: stats.genpareto(-c, a, b),
        "kappa4": lambda: _Kappa(a, b, c, d),
        "gamma": lambda: stats.gamma(b, scale=a),
        "weibull": lambda: stats.weibull_min(b, scale=a),
    }[dist]()


class _Kappa:
    """SciPy's quantile overflows near p = 1 when h is small."""

    def __init__(self, loc, scale, k, h):
        self.cdf = stats.kappa4(h, k, loc, scale).cdf
        self.ppf = lambda p: loc - scale * special.boxcox(-special.boxcox(p, h), k)


class _Mirrored:
    """bound + sign * X, for a positive X."""

    def __init__(self, positive, bound, sign):
        self.positive, self.bound, self.sign = positive, bound, sign

    def logpdf(self, x):
        return self.positive.logpdf(self.sign * (x - self.bound))

    def cdf(self, x):
        return (self.positive.cdf if self.sign > 0 else self.positive.sf)(self.sign * (x - self.bound))

    def ppf(self, p):
        return self.bound + self.sign * (self.positive.ppf if self.sign > 0 else self.positive.isf)(p)

    def stats(self, moments):
        mean, variance, skew = self.positive.stats(moments)
        return self.bound + self.sign * mean, variance, self.sign * skew


def sample_moments(record):
    return np.array([np.mean(record), np.std(record, ddof=1), stats.skew(record, bias=False)])


def sample_lmoments(record):
    """l1 to l4, as contrasts of the order statistics of every subsample."""
    x, n, i = np.sort(record), len(record), np.arange(len(record))

    def weights(r):
        terms = [
            (-1) ** j * special.comb(r - 1, j) * special.comb(i, r - 1 - j) * special.comb(n - 1 - i, j)
            for j in range(r)
        ]
        return sum(terms) / (r * special.comb(n, r))

    return np.array([weights(r) @ x for r in (1, 2, 3, 4)])


def lmoments(distribution):
    """lambda_1 to lambda_4: the quantile function against the shifted Legendre polynomials."""
    z = np.linspace(-8, 8, 641)
    p = special.ndtr(z)
    weighted = distribution.ppf(p) * stats.norm.pdf(z)
    return np.array([integrate.trapezoid(weighted * special.eval_sh_legendre(r, p), z) for r in range(4)])


def log_likelihood(dist, parameters, record):
    """A fitted bound may sit on the least value, so each value is also tried a rounding error higher."""
    logpdf = frozen(dist, *parameters).logpdf
    exact = logpdf(record)
    return np.where(np.isfinite(exact), exact, logpdf(record + 1e-13 * np.abs(record).max())).sum()


def scipy_fit(dist, record):
    """The kernel parameters that SciPy's own `fit` finds, from its own starting point."""
    if dist in ("gamma", "weibull"):
        shape, _, scale = (stats.gamma if dist == "gamma" else stats.weibull_min).fit(record, floc=0)
        return scale, shape
    if dist in ("gen_normal", "gen_logistic"):  # These forms reach a positive skew only.
        shape, bound, size = (stats.lognorm if dist == "gen_normal" else stats.fisk).fit(record)
        k = shape if dist == "gen_normal" else 1 / shape
        return bound + size, size * k, -k
    *shape, loc, scale = _FAMILIES.get(dist, stats.norm).fit(record)
    return loc, scale, *(-k if dist == "gen_pareto" else k for k in shape)
