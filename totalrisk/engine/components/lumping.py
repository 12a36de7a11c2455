"""Choosing how many buckets of loss to use for joint modes whose sets of failures are too many to list."""

from collections.abc import Callable

import numpy as np

from totalrisk.engine.output import fn_points, resolution
from totalrisk.engine.output.resolution import FINEST, SAMPLED, Excess
from totalrisk.engine.output.run_output import risk_name
from totalrisk.lowering.components.component import Lowered
from totalrisk_kernels.arrays.codes import JointLayout, Risk
from totalrisk_kernels.arrays.component_plan import Floats

from .component import ComponentRun

_TRIED = 16  # realizations, whose mean curve is rougher than that of a whole run
_ALLOWED = SAMPLED.ordinate - SAMPLED.between
_MOST_POINTS = 20_000
_MOST_WORK = 2e10  # outcomes times modes times panels, over a whole run

Lower = Callable[[int], Lowered]  # the component with some number of buckets


def buckets_of(run: ComponentRun) -> int:
    """The number of buckets into which a run gathers its joint outcomes by loss; 0 if it lists the outcomes."""
    coupling = run.lowered.coupling
    return coupling.outcomes - len(run.lowered.modes) if coupling and coupling.layout == JointLayout.BUCKETS else 0


def _mean_curves(run: ComponentRun, losses: list[Floats]) -> Floats:
    count = min(_TRIED, run.analysis.realizations)
    values = run.sampler.realizations(0, count) if run.lowered.inputs.uncertain else run.central
    found = run.integrator.run(values, 0, fn_points.stacked(losses), run.threads).curves.mean(0, float)
    run.integrator.release()
    return np.asarray(found)


def _gap(run: ComponentRun, losses: list[Floats], coarse: Floats, fine: Floats) -> Excess:
    per_type, found = len(fine) // len(losses), []
    for i in range(len(fine)):
        if i % per_type in (Risk.FAILURE, Risk.INCREMENTAL, Risk.TOTAL):
            n = losses[i // per_type]
            ratio, at = resolution.worst_error(n, fine[i], resolution.gaps(n, coarse[i], fine[i]), _ALLOWED * fine[i])
            what = f"the error of the F-N curve of {risk_name(i, run.types, run.lowered.modes)}, at a loss of {at:.4g},"
            found.append(Excess(ratio, f"{what} from gathering its sets of failures by loss,", "its tolerance allows"))
    return max(found)


def refined(run: ComponentRun, lower: Lower) -> tuple[ComponentRun, list[str]]:
    """Return a run with enough buckets for its F-N curves, and a warning if that many cannot be afforded.

    There are enough when four times as many give the same curves within the tolerance.
    """
    if not (count := buckets_of(run)):
        return run, []
    losses = []
    for sums, bound in zip(np.split(run.trace.pieces, len(run.types)), run.greatest_losses(), strict=True):
        least = max(fn_points.panel_ends(sums).min(initial=np.inf) / 2, 1e-5 * bound) if bound else 1.0
        least = min(least, bound or 1.0)
        losses.append(
            np.geomspace(least, bound or 1.0, min(int(np.log((bound or 1.0) / least) / FINEST) + 2, _MOST_POINTS))
        )
    each = len(run.lowered.modes) * run.lowered.knots * run.lowered.background.size
    each *= max(run.analysis.realizations * run.lowered.inputs.uncertain, 1)
    curves, excess = _mean_curves(run, losses), None
    while count:
        finer = ComponentRun(lower(4 * count), run.analysis, run.types)
        if buckets_of(finer) == count:  # No more fit, so it is judged by fewer, which overstates its error.
            coarser = ComponentRun(lower(count // 2), run.analysis, run.types)
            excess = _gap(run, losses, _mean_curves(coarser, losses), curves)
            break
        excess = _gap(run, losses, curves, finer_curves := _mean_curves(finer, losses))
        if excess.ratio <= 1 or (4 * count * each > _MOST_WORK and (run.analysis.effort or 0) < 4 * count):
            break
        run, curves, count, excess = finer, finer_curves, buckets_of(finer), None
    if excess is None or excess.ratio <= 1:
        return run, []
    advice = f"Set `effort` to {4 * count} or more" if buckets_of(finer) != count else "Join modes that are alike"
    return run, [f"component {run.lowered.name!r}: {excess}. {advice}."]
