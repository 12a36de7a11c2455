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

# The four parameters in the order that `Family` lists, and whether they solve the method's equations.
Fit = tuple[float, float, float, float, bool]

_START: Any = np.int64(0)  # A literal 0 would compile each sampler a second time.


@inner
def _fill_gamma(stream: np.uint64, shape: float, centred: bool, record: Floats) -> None:
    """Fill an array with gamma numbers of scale 1, by Marsaglia and Tsang's rejection method.

    With d = shape - 1/3 and e = normal / sqrt(9 d), t = d (1 + e)^3 is kept with probability exp(3 d
    (ln(1 + e) - e + e^2/2 - e^3/3)). That is at least 1 - 3 d e^4 / (4 min(1, 1 + e)), which settles nearly every case
    without a logarithm. A shape below 1 is drawn at shape + 1 and multiplied by uniform^(1 / shape).

    Parameters
    ----------
    stream : uint64
        Key of the random stream.
    shape : float
        Above 0.
    centred : bool
        Whether to give t - shape, computed so that a large shape costs no digits.
    record : ndarray(float, shape=(n,))
        Overwritten.

    References
    ----------
    Marsaglia, G. and Tsang, W. W. (2000). A simple method for generating gamma variables. ACM Transactions on
    Mathematical Software 26(3), 363-372.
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
    """Draw one realization's synthetic record from the standard form of the parent distribution.

    Parameters
    ----------
    family : int
        A `Family` from NORMAL to WEIBULL.
    parent : ndarray(float, shape=(4,))
        Its parameters. Only the shapes are used, and unused parameters must be 0.
    key : uint64
        Key of the random streams.
    index : int
        Number of the realization.
    record : ndarray(float, shape=(n,))
        Overwritten with values at location 0 and scale 1, in logarithms for a log family.
    """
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
    """Check a fit to a record in standard form, and write it out in the parent's units.

    Parameters
    ----------
    family : int
        A `Family` from NORMAL to WEIBULL.
    parent : ndarray(float, shape=(4,))
        Parameters of the distribution that the record stands for.
    fit : Fit
        The fit, in standard form.
    out : ndarray(float, shape=(4,))
        Overwritten with the fit's parameters. If one is not finite, or a scale or a gamma's or Weibull's shape is not
        above 0, it gets the parent's.

    Returns
    -------
    int
        1 if the fit did not solve its equations or was replaced by the parent, else 0.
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
    """The mean of values[n], and their standard deviation with the divisor n."""
    mean = square = 0.0
    for i in range(values.size):
        mean += values[i]
    mean /= values.size
    for i in range(values.size):
        square += (values[i] - mean) * (values[i] - mean)
    return mean, math.sqrt(square / values.size)


@kernel
def fill_records(family: int, parent: Floats, key: np.uint64, first: int, out: Floats) -> None:
    """Draw the records that the bootstrap would fit for a run of realizations.

    Parameters
    ----------
    family, parent, key
        As in `draw`.
    first : int
        Number of the realization in the first row of `out`.
    out : ndarray(float, shape=(R, n))
        Overwritten with a record in each row, in standard form.
    """
    for r in range(out.shape[0]):
        draw(family, parent, key, first + r, out[r])
