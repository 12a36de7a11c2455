"""The years and bins with which a river's lower dams meet their tolerance, and the noise that is left."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from totalrisk.engine.execution.sampler import PILOT
from totalrisk.engine.kinds import AnyRun, prepared, with_hazard
from totalrisk.engine.output import fn_points
from totalrisk.engine.output.resolution import CURVE_SLACK, RAREST, STANDARD_ERRORS, Excess, curve_noise
from totalrisk.engine.output.run_output import risk_name
from totalrisk.engine.systems import noise
from totalrisk.engine.systems.noise import Estimate, relative
from totalrisk.engine.systems.sampled import REPLICATES, effort
from totalrisk.lowering.functions.raised_hazards import Raised
from totalrisk.model.study.data import StudyData
from totalrisk_kernels.arrays.codes import Measure, Risk
from totalrisk_kernels.arrays.component_plan import Floats, Output
from totalrisk_kernels.arrays.system_plan import Cascades

from .cascade import Cascade, pooled

_YEARS_ONCE, _MOST_YEARS_ONCE = 8192, 2**19
_YEARS_EACH, _MOST_YEARS_EACH = 512, 2**15
_BINS_ONCE, _BINS_EACH, _MOST_DOUBLINGS = 320, 20, 4
_BIAS = 0.25  # the part of the tolerance that the bins may take
_LOSSES = 300


def raised_run(study: StudyData, name: str, cascade: Cascade, central: Floats, sampled: Any) -> tuple[Any, AnyRun]:
    """A lower dam under its raised hazard, and its run. `central` and `sampled` are as `Raised` has them."""
    component = next(each for each in study.components if each.name == name)
    component = with_hazard(component, Raised(component._hazard(), cascade.tails, central, sampled))
    return component, prepared(study, component, cascade.tables.runs[0].threads)


class Noise(NamedTuple):
    """How well one lower dam is known. The figures are those of `Cascades.after`."""

    losses: list[Floats]
    estimate: Estimate
    sampling: Excess
    binning: Excess


class _Tuner:
    def __init__(self, study: StudyData, cascade: Cascade) -> None:
        self.study, self.cascade, self.types = study, cascade, list(study.consequence_types)
        self.tolerance, self.count = study.analysis.tolerance, study.analysis.realizations
        self.pilot = min(PILOT, self.count) if cascade.uncertain else REPLICATES
        self.streams = math.ceil(2 * REPLICATES / self.pilot) if cascade.uncertain else 1
        self.losses: dict[str, list[Floats]] = {}
        self.modes: dict[str, list[str]] = {}

    def sample(self) -> list[Cascades]:
        cascade = self.cascade
        return [cascade.repeat(f"{cascade.years} years {i}", self.pilot, False) for i in range(self.streams)]

    def outputs(self, sampled: list[Cascades]) -> Iterator[Output]:
        """Each lower dam's figures in every sample, as [streams, pilot, ...]. Those of the background are 0."""
        numbers = np.array([self.cascade.numbers(each) for each in sampled])
        for lower, name in enumerate(self.cascade.names):
            given = numbers[0, lower].copy()
            run = raised_run(self.study, name, self.cascade, given[0], lambda *_, given=given: given)[1]
            bounds, self.modes[name] = run.greatest_losses(), run.lowered.modes
            losses = self.losses.setdefault(name, [(b or 1) * np.geomspace(1e-4, 1, _LOSSES) for b in bounds])
            found = []
            for some, each in zip(numbers[:, lower], sampled, strict=True):
                given[:] = some
                out = run.figures_of(run.sampler.realizations(0, self.pilot), fn_points.stacked(losses))
                for array in (out.measures, out.curves):
                    array[:, Risk.BACKGROUND :: array.shape[1] // len(self.types)] = 0
                found.append(out._replace(figures=each.after[:, lower]))
            yield Output(*map(np.array, zip(*found, strict=True)))

    def estimate(self, samples: Output) -> Estimate:
        if not self.cascade.uncertain:
            return noise.of_replicates(Output(*(each[0] for each in samples)))
        return noise.of_realizations(samples, np.full(self.pilot, self.count / self.pilot), self.cascade.sharing)

    def _means(self, out: Output, means: Output) -> Floats:
        """The probabilities and means in `out` over those in `means`, where they are not too rare to be judged."""
        judged = means.measures[:, Measure.PROBABILITY] >= RAREST
        ratios = relative(out.measures[judged, :2], means.measures[judged, :2])
        return np.append(ratios, relative(out.figures, means.figures) * (means.figures[0] >= RAREST))

    def sampling(self, name: str, samples: Output) -> Excess:
        (means, errors), allowed = self.estimate(samples), f"a tolerance of {self.tolerance:.2%} allows"
        worst = STANDARD_ERRORS * float(self._means(errors, means).max()) / self.tolerance
        found = {"its means": Excess(worst, "the sampling error", allowed)}
        for i, (f, error) in enumerate(zip(means.curves, errors.curves, strict=True)):
            n = self.losses[name][i * len(self.types) // len(means.curves)]
            risk = risk_name(i, self.types, self.modes[name])
            found[f"the curve of {risk}"] = curve_noise(n, f, error, self.tolerance, risk)
        if self.cascade.uncertain:
            found["its bands"] = noise.in_bands(samples._replace(figures=0 * samples.figures), self.tolerance)
        return noise.worst_of(found)

    def binning(self, coarse: Output, fine: Output) -> Excess:
        """The bias of the bins that the samples can show beyond their noise, from the same years in twice as many."""
        means = self.estimate(fine).means
        moves = noise.of_replicates(
            Output(*((a - b).reshape(-1, *a.shape[2:]) for a, b in zip(coarse, fine, strict=True)))
        )
        sure = Output(*(np.maximum(abs(move) - STANDARD_ERRORS * error, 0) for move, error in zip(*moves, strict=True)))
        of_curves = relative(sure.curves, means.curves)[means.curves >= RAREST].max(initial=0) / CURVE_SLACK
        ratio = 4 / 3 * max(float(self._means(sure, means).max()), float(of_curves)) / (_BIAS * self.tolerance)
        return Excess(ratio, "the error from its bins of raised level", f"a tolerance of {self.tolerance:.2%} allows")

    def choose_bins(self) -> tuple[list[Cascades], list[Output], list[Excess]]:
        cascade = self.cascade
        coarse = list(self.outputs(sampled := self.sample()))
        for doubling in range(_MOST_DOUBLINGS + 1):
            cascade.bins *= 2
            fine = list(self.outputs(finer := self.sample()))
            found = list(map(self.binning, coarse, fine))
            if max(found).ratio <= 1:
                cascade.bins //= 2
                break
            sampled, coarse = finer, fine
            if doubling == _MOST_DOUBLINGS:  # The finer bins stay, with about a quarter of that error.
                found = [each._replace(ratio=each.ratio * _BIAS / 4) for each in found]
        return sampled, coarse, found


def tune(study: StudyData, cascade: Cascade) -> tuple[Cascades, list[Noise]]:
    """Set a cascade's bins, years and sharing. Returns one large sample of the central inputs, and each dam's noise."""
    tuner, analysis, uncertain = _Tuner(study, cascade), study.analysis, cascade.uncertain
    cascade.years = effort(analysis, _YEARS_EACH if uncertain else _YEARS_ONCE)
    cascade.bins, cascade.sharing = (_BINS_EACH, 1) if uncertain else (_BINS_ONCE, 1)
    # A short run may take as many years in all as a mean-only one.
    most = max(
        _MOST_YEARS_EACH, _MOST_YEARS_ONCE >> (uncertain * (analysis.realizations - 1) // REPLICATES).bit_length()
    )
    sampled, outputs, binning = tuner.choose_bins()
    while True:
        sampling = list(map(tuner.sampling, cascade.names, outputs))
        if (ratio := max(sampling).ratio) <= 1 or analysis.effort or cascade.years >= most:
            break
        cascade.years = min(cascade.years * 2 ** min(math.ceil(1.5 * math.log2(ratio)), 4), most)
        outputs = list(tuner.outputs(sampled := tuner.sample()))
    central = pooled(cascade.repeat("central", REPLICATES, True) if uncertain else sampled[0])
    found = zip(cascade.names, outputs, sampling, binning, strict=True)
    return central, [Noise(tuner.losses[name], tuner.estimate(out), *rest) for name, out, *rest in found]
