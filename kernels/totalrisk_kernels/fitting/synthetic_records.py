"""Synthetic records for the bootstrap, each a pure function of a key and a realization's index.

A record is drawn and fitted in standard form: location 0, scale 1, and in logarithms for a log family. Every fit
here moves with location and scale, so that loses nothing, and a large location cannot cost digits.
"""

import math
from typing import Any

import numpy as np

from totalrisk_kernels.arrays.codes import Family
from totalrisk_kernels.distributions.kappa import bend, kappa_h, kappa_variate
from totalrisk_kernels.runtime.jit import Floats, inner, kernel
from totalrisk_kernels.sampling.streams import scramble, uniform
from totalrisk_kernels.sampling.ziggurat import try_exponential, try_normal

# Parameters in the order of `families`, and whether they solve the method's equations.
Fit = tuple[float, float, float, float, bool]

_START: Any = np.int64(0)  # A literal 0 would compile each sampler a second time.


@inner
def _fill_gamma(stream: np.uint64, shape: float, centred: bool, record: Floats) -> None:
    """record[n] = gamma numbers t, or with `centred` t - shape, by Marsaglia and Tsang's method.

    t = d (1 + e)^3 with e = normal / sqrt(9 d) is kept with probability exp(3 d (ln(1 + e) - e + e^2/2 - e^3/3)).
    That is at least 1 - 3 d e^4 / (4 min(1, 1 + e)), which settles nearly every case without a logarithm.
    """
    d = shape + (2 / 3 if shape < 1 else -1 / 3)
    width = 1 / math.sqrt(9 * d)
    i, counter = 0, _START
    while i < record.size:
        e, u = width * try_normal(stream, counter), uniform(stream, counter + 1)
        counter += 3
        if not e > -1:
            continue
        sure = (1 - u) * min(1.0, 1 + e) > 0.75 * d * (e * e) * (e * e)
        if sure or math.log(u) < 3 * d * (math.log1p(e) - e * (1 - e * (0.5 - e / 3))):
            t = d * (1 + e) * (1 + e) * (1 + e)
            if shape < 1:
                t *= uniform(stream, counter - 1) ** (1 / shape)
                record[i] = t - shape if centred else t
            else:
                record[i] = d * e * (3 + e * (3 + e)) - 1 / 3 if centred else t
            i += 1


@inner
def draw(family: int, parent: Floats, key: np.uint64, index: int, record: Floats) -> None:
    """record[n] = the record of one realization, from the standard form of parent[4]."""
    stream = scramble(scramble(key, 2), index)  # The key's first two streams give its percentiles.
    skewed = family in (Family.PEARSON3, Family.LOG_PEARSON3) and abs(parent[2]) > 1e-100
    if skewed or family == Family.GAMMA:
        s = 0.5 * parent[2] if skewed else 1.0
        _fill_gamma(stream, 1 / (s * s) if skewed else parent[1], skewed, record)
        for i in range(record.size):
            record[i] *= s
        return
    h, normal = kappa_h(family, parent[3]), family <= Family.LOG_PEARSON3 or family == Family.GEN_NORMAL
    i, counter = 0, _START
    while i < record.size:
        y = try_normal(stream, counter) if normal else try_exponential(stream, counter)
        counter += 1
        if y == y:
            record[i] = y
            i += 1
    if family == Family.WEIBULL:
        for i in range(record.size):
            record[i] **= 1 / parent[1]
    elif family > Family.EXPONENTIAL:  # An exponential number serves as -ln F, and at h = 1 as y itself.
        for i in range(record.size):
            record[i] = bend(parent[2], record[i] if normal or h == 1 else kappa_variate(h, -record[i]))


@inner
def store(family: int, parent: Floats, fit: Fit, out: Floats) -> int:
    """out[4] = a fit in standard form, in the units of parent[4]; or the parent, if it is no distribution at all.

    Returns 1 if the fit did not solve its equations.
    """
    a, b, c, d, solved = fit
    valid = b > 0 and (a > 0 or family < Family.GAMMA)
    if family >= Family.GAMMA:
        a *= parent[0]
    else:
        a, b = parent[0] + parent[1] * a, parent[1] * b
    if not (valid and math.isfinite(a + b + c + d)):
        a, b, c, d, solved = parent[0], parent[1], parent[2], parent[3], False
    out[0], out[1], out[2], out[3] = a, b, c, d
    return 0 if solved else 1


@inner
def mean_and_sd(values: Floats) -> tuple[float, float]:
    """The mean of values[n], and their root mean square about it."""
    mean = square = 0.0
    for i in range(values.size):
        mean += values[i]
    mean /= values.size
    for i in range(values.size):
        square += (values[i] - mean) * (values[i] - mean)
    return mean, math.sqrt(square / values.size)


@kernel
def fill_records(family: int, parent: Floats, key: np.uint64, first: int, out: Floats) -> None:
    """out[R, n] = the records of realizations first, first + 1, ..., in standard form."""
    for r in range(out.shape[0]):
        draw(family, parent, key, first + r, out[r])
