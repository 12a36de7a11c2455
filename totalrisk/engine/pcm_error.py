"""How far PCM is from the exact probabilities of a component's modes."""

import dataclasses

import numpy as np

from totalrisk_kernels import plan

from ..lowering.couplings import is_sampled, without_pcm
from ..results.records import KERNEL_MEASURES, RISKS
from .component import ComponentRun
from .integrator import Integrator

_REPLICATES = 4
_TAIL_SLACK = 6  # the tolerance of the measures that follow the F-N curve, over that of the means


def warnings(run: ComponentRun) -> list[str]:
    """The figure that PCM misses most, with the central inputs, if that is beyond the study's tolerance."""
    lowered = run.lowered
    if lowered.coupling is None or lowered.coupling.route != plan.PCM:
        return []
    coupling = without_pcm(lowered.coupling)
    count = _REPLICATES if is_sampled(coupling) else 1
    integrator = Integrator(dataclasses.replace(lowered, coupling=coupling))
    shape = (len(run.types), -1, plan.MEASURES)
    samples = integrator.run(run.central.repeat(count, 0), 0, None, run.lanes).measures.reshape(count, *shape)
    exact, found = samples.mean(0), run.trace.out.measures.reshape(shape)
    # A mode's share is judged beside its component's figure.
    wholes = np.r_[: plan.FIRST_MODE_TALLY, [plan.FAILURE, plan.INCREMENTAL] * len(lowered.modes)].astype(int)
    allowed = run.analysis.tolerance * exact[:, wholes] + 3 * samples.std(0) + 1e-300
    allowed[:, :, plan.STD :] += (_TAIL_SLACK - 1) * run.analysis.tolerance * exact[:, wholes, plan.STD :]
    excess = np.abs(found - exact) / allowed
    excess[:, :, plan.VAR] = excess[:, plan.FIRST_MODE_TALLY :, plan.STD :] = 0  # The first moves in steps.
    if excess.max() <= 1:
        return []
    t, tally, measure = at = np.unravel_index(excess.argmax(), excess.shape)
    risk = next(name for name, own in RISKS.items() if own == wholes[tally])
    mode = f", mode {lowered.modes[(tally - plan.FIRST_MODE_TALLY) // 2]!r}" if tally != wholes[tally] else ""
    kind = f" of {run.types[t]}" * bool(measure != plan.PROBABILITY)
    return [
        f"component {lowered.name!r}{mode}: PCM gives {found[at]:.4g} for the {risk} {KERNEL_MEASURES[measure]}{kind}"
        f"{' with median inputs' * lowered.inputs.uncertain}, and the exact method {exact[at]:.4g}, a difference of "
        f"{abs(found[at] / (exact[at] or found[at] / 2) - 1):.1%}. Use `joint_probability: auto`."
    ]
