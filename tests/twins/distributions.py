"""The distributions from their textbook formulas, in mpmath. Each takes the fields that a user enters."""

import mpmath as mp

DIGITS = 90  # Enough to take 1 - F at a shape of 1e-15, far out in a tail.


def _hosking(x, loc, scale, shape):
    z = (x - loc) / scale
    if shape == 0:
        return z
    return -mp.log(1 - shape * z) / shape if shape * z < 1 else mp.sign(shape) * mp.inf


def _kappa(x, loc, scale, shape, h):
    t = mp.exp(-_hosking(x, loc, scale, shape))
    if h == 0:
        return mp.exp(-t)
    return (1 - h * t) ** (1 / h) if h * t < 1 else mp.mpf(0)


def _gamma_density(t, shape):
    return mp.exp((shape - 1) * mp.log(t) - t - mp.loggamma(shape)) if t > 0 else mp.mpf(0)


def _gamma(t, shape):
    if t <= 0:
        return mp.mpf(0)
    if shape < 5000:
        return mp.gammainc(shape, 0, t, regularized=True)
    # The series would need about sqrt(shape) terms, so integrate the density outward from t.
    step, height = mp.sqrt(shape) * (1 if t > shape else -1), _gamma_density(t, shape)

    def relative_density(u):
        with mp.workdps(DIGITS):
            return mp.exp((shape - 1) * mp.log(1 + u * step / t) - u * step)

    with mp.workdps(18):
        area = mp.quad(relative_density, [0, 1, 3, 12], method="gauss-legendre")
    tail = area * abs(step) * height
    return 1 - tail if t > shape else tail


def _pearson3(x, mean, sd, skew):
    if skew == 0:
        return mp.ncdf(x, mean, sd)
    p = _gamma((x - mean + 2 * sd / skew) / (sd * skew / 2), 4 / skew**2)
    return p if skew > 0 else 1 - p


def _beta(x, alpha, beta, low, high):
    return mp.betainc(alpha, beta, 0, min(max((x - low) / (high - low), 0), 1), regularized=True)


def _pert(x, low, mode, high):
    mean = (low + 4 * mode + high) / 6
    return _beta(x, 6 * (mean - low) / (high - low), 6 * (high - mean) / (high - low), low, high)


def _triangular(x, low, mode, high):
    if not low < x < high:
        return mp.mpf(x >= high)
    if x <= mode:
        return (x - low) ** 2 / ((high - low) * (mode - low))
    return 1 - (high - x) ** 2 / ((high - low) * (high - mode))


def _truncated_normal(x, mean, sd, low, high):
    sign = -1 if low > mean else 1
    a, b, c = (mp.ncdf(sign * (value - mean) / sd) for value in (low, min(max(x, low), high), high))
    return (b - a) / (c - a)


def _lnnormal(x, mean, sd):
    return mp.ncdf(mp.log(x), mp.log(mean**2 / mp.hypot(mean, sd)), mp.sqrt(mp.log(1 + (sd / mean) ** 2)))


_CDF = {
    "normal": mp.ncdf,
    "lnnormal": _lnnormal,
    "log10normal": lambda x, mean, sd: mp.ncdf(mp.log10(x), mean, sd),
    "pearson3": _pearson3,
    "log_pearson3": lambda x, *moments: _pearson3(mp.log10(x), *moments),
    "exponential": lambda x, loc, scale: 1 - mp.exp(-max(x - loc, 0) / scale),
    "gumbel": lambda x, loc, scale: mp.exp(-mp.exp((loc - x) / scale)),
    "logistic": lambda x, loc, scale: 1 / (1 + mp.exp((loc - x) / scale)),
    "gev": lambda *values: mp.exp(-mp.exp(-_hosking(*values))),
    "gen_logistic": lambda *values: 1 / (1 + mp.exp(-_hosking(*values))),
    "gen_normal": lambda *values: mp.ncdf(_hosking(*values)),
    "gen_pareto": lambda *values: 1 - mp.exp(-max(_hosking(*values), 0)),
    "kappa4": _kappa,
    "gamma": lambda x, scale, shape: _gamma(x / scale, shape),
    "weibull": lambda x, scale, shape: 1 - mp.exp(-((max(x, 0) / scale) ** shape)),
    "pert": _pert,
    "triangular": _triangular,
    "beta": _beta,
    "probit_beta": lambda x, *values: _beta(mp.sqrt(2) * mp.erfinv(2 * min(x, 1) - 1), *values),
    "truncated_normal": _truncated_normal,
    "uniform": lambda x, low, high: min(max((x - low) / (high - low), 0), 1),
}


def tail(dist, values, x, upper):
    """P(X <= x), or with `upper` P(X > x). `values` are the parameters in the order of the manual."""
    with mp.workdps(DIGITS):
        p = _CDF[dist](mp.mpf(x), *map(mp.mpf, values))
        return 1 - p if upper else p


def density(dist, values, x):
    """The slope of the CDF. For a large gamma shape, whose CDF has too few digits here, the formula itself."""
    with mp.workdps(DIGITS):
        x, values = mp.mpf(x), [mp.mpf(value) for value in values]
        if dist == "gamma":
            return _gamma_density(x / values[0], values[1]) / values[0]
        if dist.endswith("pearson3") and values[2] != 0:
            mean, sd, skew = values
            y, slope = (x, 1) if dist == "pearson3" else (mp.log10(x), 1 / (x * mp.log(10)))
            scale = sd * skew / 2
            return _gamma_density((y - mean + 2 * sd / skew) / scale, 4 / skew**2) * slope / abs(scale)
        step = (abs(x) or 1) * mp.mpf(10) ** -30
        return (_CDF[dist](x + step, *values) - _CDF[dist](x - step, *values)) / (2 * step)


def moments_from_powers(power):
    """(mean, sd, skew, kurtosis) from power(r) = E[X^r]."""
    with mp.workdps(DIGITS):
        m1, m2, m3, m4 = (power(r) for r in (1, 2, 3, 4))
        variance = m2 - m1**2
        third = m3 - 3 * m1 * m2 + 2 * m1**3
        fourth = m4 - 4 * m1 * m3 + 6 * m1**2 * m2 - 3 * m1**4
        return [float(v) for v in (m1, mp.sqrt(variance), third / variance**1.5, fourth / variance**2)]


def kappa_moments(loc, scale, shape, h):
    """From E[((1 - F^h) / h)^t], a beta integral. The shape must not be 0."""
    loc, scale, k, h = map(mp.mpf, (loc, scale, shape, h))

    def g(t):
        if h == 0:
            return mp.gamma(1 + t)
        return mp.beta(1 + t, 1 / h if h > 0 else -t - 1 / h) / abs(h) ** (1 + t)

    def power(r):
        return sum(
            mp.binomial(r, j) * (loc + scale / k) ** (r - j) * (-scale / k) ** j * g(j * k) for j in range(r + 1)
        )

    return moments_from_powers(power)
