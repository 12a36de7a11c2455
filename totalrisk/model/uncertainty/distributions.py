"""The distributions that a study can name."""

import functools
import math
from collections.abc import Iterator
from typing import Any, Literal

import numpy as np

from totalrisk.errors import Fault
from totalrisk.model.core.part import NumberOrNumbers
from totalrisk_kernels.arrays.codes import Family

from .distribution_base import Distribution, Floats

_ALL_FITS: tuple[str, ...] = ("moments", "lmoments", "mle")
_LN10 = math.log(10)
# Finite stand-ins for ln 0 and for the normal score of 1, which give back exactly 0 and 1.
_LOG_OF_ZERO = -1000.0
_SCORE_OF_ONE = 40.0


class Normal(Distribution):
    """The normal distribution."""

    dist: Literal["normal"] = "normal"
    mean: NumberOrNumbers
    sd: NumberOrNumbers

    _family = Family.NORMAL
    _fits = _ALL_FITS
    _not_negative = ("sd",)


class LnNormal(Distribution):
    """The log-normal distribution, given by the mean and sd of the values themselves."""

    dist: Literal["lnnormal"] = "lnnormal"
    mean: NumberOrNumbers
    sd: NumberOrNumbers

    _family = Family.LOG_NORMAL
    _fits = _ALL_FITS
    _not_negative = ("sd",)

    def _value_faults(self) -> Iterator[Fault]:
        yield from super()._value_faults()
        mean, sd = self._columns("mean", "sd")
        hint = "A log-normal value is positive; a fixed 0 is mean 0 with sd 0."
        yield from self._first("mean", (mean < 0) | ((mean == 0) & (sd > 0)), "is not above 0", hint)

    def _lowered(self) -> Any:
        mean, sd = self._columns("mean", "sd")
        safe = np.where(mean > 0, mean, 1)
        variance = np.log1p((sd / safe) ** 2)
        return np.where(mean > 0, np.log(safe) - variance / 2, _LOG_OF_ZERO), np.sqrt(variance)

    def _unlowered(self, sets: Floats) -> Floats:
        mean = np.exp(sets[:, 0] + sets[:, 1] ** 2 / 2)
        return np.column_stack([mean, mean * np.sqrt(np.expm1(sets[:, 1] ** 2))])


class _InLog10(Distribution):
    _fits = _ALL_FITS
    _not_negative = ("sd",)

    def _value_faults(self) -> Iterator[Fault]:
        yield from super()._value_faults()
        hint = "Give the mean of the base-10 logarithms, as in 3 for 1,000."
        yield from self._first("mean", np.abs(self._columns("mean")[0]) > 300, "is too large for a logarithm", hint)

    def _lowered(self) -> Any:
        columns = super()._lowered()
        columns[:2] *= _LN10
        return columns

    def _unlowered(self, sets: Floats) -> Floats:
        entered = super()._unlowered(sets)
        entered[:, :2] /= _LN10
        return entered

    def _fixed_values(self) -> Floats:
        return np.power(10.0, super()._fixed_values())


class Log10Normal(_InLog10):
    """The log-normal distribution, given by the mean and sd of the base-10 logarithms."""

    dist: Literal["log10normal"] = "log10normal"
    mean: NumberOrNumbers
    sd: NumberOrNumbers

    _family = Family.LOG_NORMAL


class Pearson3(Distribution):
    """Pearson type III: a gamma distribution, shifted and perhaps mirrored to have these moments."""

    dist: Literal["pearson3"] = "pearson3"
    mean: NumberOrNumbers
    sd: NumberOrNumbers
    skew: NumberOrNumbers

    _family = Family.PEARSON3
    _fits = _ALL_FITS
    _least_record = 4
    _not_negative = ("sd",)


class LogPearson3(_InLog10):
    """Log-Pearson type III, given by the moments of the base-10 logarithms."""

    dist: Literal["log_pearson3"] = "log_pearson3"
    mean: NumberOrNumbers
    sd: NumberOrNumbers
    skew: NumberOrNumbers

    _family = Family.LOG_PEARSON3
    _least_record = 4


class _LocScale(Distribution):
    loc: NumberOrNumbers
    scale: NumberOrNumbers

    _fits = _ALL_FITS
    _not_negative = ("scale",)


class Exponential(_LocScale):
    """F = 1 - exp(-z), where z = (x - loc) / scale >= 0."""

    dist: Literal["exponential"] = "exponential"

    _family = Family.EXPONENTIAL


class Gumbel(_LocScale):
    """F = exp(-exp(-z)), where z = (x - loc) / scale."""

    dist: Literal["gumbel"] = "gumbel"

    _family = Family.GUMBEL


class Logistic(_LocScale):
    """F = 1 / (1 + exp(-z)), where z = (x - loc) / scale."""

    dist: Literal["logistic"] = "logistic"

    _family = Family.LOGISTIC


class _LocScaleShape(_LocScale):
    shape: NumberOrNumbers

    _least_record = 4


class GEV(_LocScaleShape):
    """The generalized extreme value distribution, with Hosking's sign: a positive shape bounds it above."""

    dist: Literal["gev"] = "gev"

    _family = Family.GEV


class GenLogistic(_LocScaleShape):
    """The generalized logistic distribution, with Hosking's sign: a positive shape bounds it above."""

    dist: Literal["gen_logistic"] = "gen_logistic"

    _family = Family.GEN_LOGISTIC


class GenNormal(_LocScaleShape):
    """The generalized normal distribution, with Hosking's sign: a positive shape bounds it above."""

    dist: Literal["gen_normal"] = "gen_normal"

    _family = Family.GEN_NORMAL


class GenPareto(_LocScaleShape):
    """The generalized Pareto distribution, with Hosking's sign: a positive shape bounds it above."""

    dist: Literal["gen_pareto"] = "gen_pareto"

    _family = Family.GEN_PARETO


class Kappa4(_LocScaleShape):
    """Hosking's kappa distribution. At h = -1, 0 and 1 it is GenLogistic, GEV and GenPareto."""

    dist: Literal["kappa4"] = "kappa4"
    h: NumberOrNumbers

    _family = Family.KAPPA4
    _fits = ("lmoments",)
    _least_record = 5


class Gamma(Distribution):
    """The gamma distribution, with mean scale * shape."""

    dist: Literal["gamma"] = "gamma"
    scale: NumberOrNumbers
    shape: NumberOrNumbers

    _family = Family.GAMMA
    _fits = _ALL_FITS
    _not_negative = ("scale",)
    _positive = ("shape",)


class Weibull(Distribution):
    """F = 1 - exp(-(x / scale)^shape), for x >= 0."""

    dist: Literal["weibull"] = "weibull"
    scale: NumberOrNumbers
    shape: NumberOrNumbers

    _family = Family.WEIBULL
    _fits = _ALL_FITS
    _not_negative = ("scale",)
    _positive = ("shape",)


class Pert(Distribution):
    """A beta distribution with alpha + beta = 6, whose mean is (min + 4 mode + max) / 6."""

    dist: Literal["pert"] = "pert"
    min: NumberOrNumbers
    mode: NumberOrNumbers
    max: NumberOrNumbers

    _family = Family.BETA
    _ascending = ("min", "mode", "max")

    def _lowered(self) -> Any:
        low, mode, high = self._columns("min", "mode", "max")
        alpha = 1 + 4 * np.divide(mode - low, high - low, out=np.full_like(low, 0.5), where=high > low)
        return low, high, alpha, 6 - alpha


class Triangular(Distribution):
    """A density that rises in a straight line from min to the mode, and falls in another to max."""

    dist: Literal["triangular"] = "triangular"
    min: NumberOrNumbers
    mode: NumberOrNumbers
    max: NumberOrNumbers

    _family = Family.TRIANGULAR
    _ascending = ("min", "mode", "max")

    def _lowered(self) -> Any:
        return self._columns("min", "max", "mode")


class _ByPercentiles(Distribution):
    p05: NumberOrNumbers
    p50: NumberOrNumbers
    p95: NumberOrNumbers

    _ascending = ("p05", "p50", "p95")

    def _targets(self) -> Floats:
        """The percentiles [3, n], on the scale on which they are fitted."""
        return self._columns("p05", "p50", "p95")

    def _lowered(self) -> Any:
        return _fitted(self)[:4]

    def _misfit(self) -> Floats:
        return np.array(_fitted(self)[4])


@functools.lru_cache(maxsize=4096)
def _fitted(distribution: _ByPercentiles) -> Floats:
    from .percentile_pert import fit_percentiles

    return fit_percentiles(distribution._targets())


class PertPercentile(_ByPercentiles):
    """The PERT distribution whose 5th, 50th and 95th percentiles are nearest to these, by least squares."""

    dist: Literal["pert_percentile"] = "pert_percentile"

    _family = Family.BETA


class PertPercentileZ(_ByPercentiles):
    """An uncertain probability whose normal score is a PertPercentile, so that it stays between 0 and 1."""

    dist: Literal["pert_percentile_z"] = "pert_percentile_z"

    _family = Family.PROBIT_BETA

    def _value_faults(self) -> Iterator[Fault]:
        yield from super()._value_faults()
        for name, p in zip(self._ascending, self._columns(*self._ascending), strict=True):
            yield from self._first(name, (p < 0) | (p > 1), "is not a probability between 0 and 1")

    def _targets(self) -> Floats:
        from scipy.special import ndtri

        p = super()._targets()
        # A 0 is read as 1e-16, or as a smaller percentile of its row, so that the row stays in order.
        zero = np.where(p > 0, p, 1).min(axis=0, initial=1e-16)
        scores: Floats = np.where(p == 1, -ndtri(1e-16), ndtri(np.where(p == 0, zero, p)))
        scores[:, p[2] == 0] = -_SCORE_OF_ONE
        scores[:, p[0] == 1] = _SCORE_OF_ONE
        return scores


class Beta(Distribution):
    """The beta distribution, stretched to lie between min and max."""

    dist: Literal["beta"] = "beta"
    alpha: NumberOrNumbers
    beta: NumberOrNumbers
    min: NumberOrNumbers
    max: NumberOrNumbers

    _family = Family.BETA
    _positive = ("alpha", "beta")
    _ascending = ("min", "max")

    def _lowered(self) -> Any:
        return self._columns("min", "max", "alpha", "beta")


class TruncatedNormal(Distribution):
    """A normal distribution cut to [min, max] and rescaled. `mean` and `sd` are those before the cut."""

    dist: Literal["truncated_normal"] = "truncated_normal"
    mean: NumberOrNumbers
    sd: NumberOrNumbers
    min: NumberOrNumbers
    max: NumberOrNumbers

    _family = Family.TRUNCATED_NORMAL
    _not_negative = ("sd",)
    _ascending = ("min", "max")

    def _lowered(self) -> Any:
        return self._columns("min", "max", "mean", "sd")

    def _fixed_values(self) -> Floats:
        mean, low, high = self._columns("mean", "min", "max")
        return np.asarray(np.clip(mean, low, high))


class Uniform(Distribution):
    """Every value between min and max is equally likely."""

    dist: Literal["uniform"] = "uniform"
    min: NumberOrNumbers
    max: NumberOrNumbers

    _family = Family.UNIFORM
    _ascending = ("min", "max")


DISTRIBUTIONS: dict[str, type[Distribution]] = {
    cls.model_fields["dist"].default: cls
    for cls in (
        Normal,
        LnNormal,
        Log10Normal,
        Pearson3,
        LogPearson3,
        Exponential,
        Gumbel,
        Logistic,
        GEV,
        GenLogistic,
        GenNormal,
        GenPareto,
        Kappa4,
        Gamma,
        Weibull,
        Pert,
        Triangular,
        PertPercentile,
        PertPercentileZ,
        Beta,
        TruncatedNormal,
        Uniform,
    )
}
