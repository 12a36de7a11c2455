"""How far PCM is from the exact probabilities of a component's modes."""

import dataclasses

import numpy as np

from totalrisk.engine.output.records import KERNEL_MEASURES, RISKS
from totalrisk.engine.output.resolution import CURVE_SLACK
from totalrisk.lowering.components.couplings import is_sampled, without_pcm
from totalrisk_kernels.arrays.codes import FIRST_MODE_RISK, MEASURES, Measure, Risk, Route

from .component import ComponentRun
from .integrator import Integrator

_REPLICATES = 4


def warnings(run: ComponentRun) -> list[str]:
    """Warn of the figure that PCM misses most, with the central inputs, if the miss is beyond the tolerance."""
    lowered = run.lowered
    if lowered.coupling is None or lowered.coupling.route != Route.PCM:
        return []
    coupling = without_pcm(lowered.coupling)
    count = _REPLICATES if is_sampled(coupling) else 1
    integrator = Integrator(dataclasses.replace(lowered, coupling=coupling))
    shape = (len(run.types), -1, MEASURES)
    samples = integrator.run(run.central.repeat(count, 0), 0, None, run.threads).measures.reshape(count, *shape)
    exact, found = samples.mean(0), run.trace.out.measures.reshape(shape)
    # A mode's share is judged beside its component's figure.
    wholes = np.r_[:FIRST_MODE_RISK, [Risk.FAILURE, Risk.INCREMENTAL] * len(lowered.modes)].astype(int)
    allowed = run.analysis.tolerance * exact[:, wholes] + 3 * samples.std(0) + 1e-300
    allowed[:, :, Measure.STD :] += (CURVE_SLACK - 1) * run.analysis.tolerance * exact[:, wholes, Measure.STD :]
    excess = np.abs(found - exact) / allowed
    excess[:, :, Measure.VAR] = excess[:, FIRST_MODE_RISK:, Measure.STD :] = 0  # The first moves in steps.
    if excess.max() <= 1:
        return []
    t, risk_index, measure = at = np.unravel_index(excess.argmax(), excess.shape)
    risk = next(name for name, own in RISKS.items() if own == wholes[risk_index])
    mode = f", mode {lowered.modes[(risk_index - FIRST_MODE_RISK) // 2]!r}" if risk_index != wholes[risk_index] else ""
    kind = f" of {run.types[t]}" * bool(measure != Measure.PROBABILITY)
    return [
        f"component {lowered.name!r}{mode}: PCM gives {found[at]:.4g} for the {risk} {KERNEL_MEASURES[measure]}{kind}"
        f"{' with median inputs' * lowered.inputs.uncertain}, and the exact method {exact[at]:.4g}, a difference of "
        f"{abs(found[at] / (exact[at] or found[at] / 2) - 1):.1%}. Use `joint_probability: auto`."
    ]
