"""The records that results are made of."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from totalrisk_kernels import plan
from totalrisk_kernels.plan import Floats

# The five risks in the order in which they are shown, with their tallies.
RISKS = {
    "incremental": plan.INCREMENTAL,
    "background": plan.BACKGROUND,
    "total": plan.TOTAL,
    "failure": plan.FAILURE,
    "non_failure": plan.NON_FAILURE,
}

# The measures that the kernels compute, in their order. The conditional mean follows from the first two.
KERNEL_MEASURES = ("probability", "mean", "std", "threshold_probability", "var", "cvar")
MEASURES = ("probability", "mean", "conditional_mean", "std", "threshold_probability", "var", "cvar")


class Curve(NamedTuple):
    """An F-N curve: f = P(N >= n)."""

    n: Floats
    f: Floats
    bands: Floats | None  # [3, points]
    error: Floats | None  # the standard error of a sampled f


@dataclass
class Row:
    """One risk of the system, a component or a mode, for one consequence type."""

    component: str | None
    mode: str | None
    consequence: str
    risk: str
    samples: Floats  # [KERNEL_MEASURES, R]; R is 1 without uncertainty
    curve: Curve
    errors: Floats | None  # [KERNEL_MEASURES]: standard errors of a sampled integral
    extras: dict[str, Any] = field(default_factory=dict)

    def labels(self) -> dict[str, str | None]:
        return {"component": self.component, "mode": self.mode, "consequence": self.consequence, "risk": self.risk}

    def by_measure(self) -> Floats:
        """[MEASURES, R]. A conditional mean is NaN where its probability is 0."""
        probability, mean = self.samples[:2]
        conditional = np.divide(mean, probability, out=np.full(mean.shape, np.nan), where=probability > 0)
        return np.vstack([self.samples[:2], conditional, self.samples[2:]])


class Levee(NamedTuple):
    component: str
    aep: float
    inundation: Floats  # [R]


class Integration(NamedTuple):
    component: str
    tolerance: float
    error: float  # the largest estimated relative error of any mean or probability in any realization
    evaluations: float  # hazard levels per realization


class Settings(NamedTuple):
    study: str
    realizations: int
    seed: int
    confidence: float
    alpha: float
    units: dict[str, str]
    uncertain: bool
