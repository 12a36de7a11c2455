"""The run of a whole study."""

import warnings
from typing import TYPE_CHECKING

import numpy as np

from totalrisk_kernels import plan

from ..lowering.components import Lowered, lower_component
from ..results import Results
from ..results.records import RISKS, Integration, Levee, Row, Settings
from .component import ComponentRun, Outcome
from .progress import watching

if TYPE_CHECKING:
    from ..model.components import Component
    from ..model.study import Study


def _rows(outcome: Outcome, component: str | None, types: list[str]) -> list[Row]:
    per_type = len(outcome.measures) // len(types)
    return [
        _row(outcome, t * per_type + tally, component, None, kind, risk)
        for t, kind in enumerate(types)
        for risk, tally in RISKS.items()
    ]


def _row(outcome: Outcome, tally: int, component: str | None, mode: str | None, kind: str, risk: str) -> Row:
    errors = None if outcome.errors is None else outcome.errors[tally]
    return Row(component, mode, kind, risk, outcome.measures[tally], outcome.curves[tally], errors)


def _component_rows(component: "Component", lowered: Lowered, outcome: Outcome, types: list[str]) -> list[Row]:
    rows, figures = _rows(outcome, component.name, types), outcome.figures
    # The unimodal bounds: between perfect dependence and independence, or independence and exclusion.
    positive = component.combine != "exclusive" and lowered.matrix.min(initial=0) >= 0
    negative = not positive and (lowered.matrix - np.eye(len(lowered.modes))).max(initial=0) <= 0
    lower = plan.IF_INDEPENDENT if negative else plan.IF_PERFECT
    bounds = figures[[lower, plan.IF_INDEPENDENT if positive else plan.IF_EXCLUSIVE]].mean(1)
    for row in rows:
        if row.risk == "failure":
            row.extras["unimodal_bounds"] = bounds.tolist()
    per_type = len(outcome.measures) // len(types)
    for mode in component.modes:
        m = lowered.modes.index(mode.name)
        alone = figures[plan.FIRST_UNADJUSTED + m * (1 + 2 * len(types)) :][: 1 + 2 * len(types)].mean(1).tolist()
        for t, kind in enumerate(types):
            for i, risk in ((1, "incremental"), (0, "failure")):
                rows.append(
                    _row(
                        outcome, t * per_type + plan.FIRST_MODE_TALLY + 2 * m + i, component.name, mode.name, kind, risk
                    )
                )
                rows[-1].extras["unadjusted"] = {"probability": alone[0], "mean": alone[1 + 2 * t + i]}
    return rows


def run(study: "Study", threads: int | None, shown: bool | None) -> Results:
    analysis, types, several = study.analysis, list(study.consequence_types), len(study.components) > 1
    with watching(analysis.realizations * (len(study.components) + several), shown) as progress:
        lowered = [lower_component(study, c, analysis.realizations == 0, threads) for c in study.components]
        # Everything that can be refused is, before the long work starts.
        runs = [ComponentRun(each, analysis, types) for each in lowered]
        outcomes = [each.run(progress) for each in runs]
        if several:
            from .system import SystemRun

            together = SystemRun(study, runs, outcomes)
            system = together.run(progress)
        else:
            system = outcomes[0]
    rows = _rows(system, None, types)
    levees, integration = [], []
    for component, each, outcome in zip(study.components, lowered, outcomes, strict=True):
        rows += _component_rows(component, each, outcome, types)
        figures, tolerance = outcome.figures, each.plan.options.tolerance
        error, evaluations = figures[plan.MISS].max() * tolerance, figures[plan.EVALUATIONS].mean()
        integration.append(Integration(component.name, tolerance, float(error), float(evaluations)))
        if component.threshold is not None:
            levees.append(Levee(component.name, component.threshold.aep, figures[plan.INUNDATION].copy()))
    if several:
        together.annotate(rows)
    misses = list(dict.fromkeys(text for outcome in (*outcomes, system) for text in outcome.misses))
    notes = list(dict.fromkeys(text for outcome in (*outcomes, system) for text in outcome.warnings))
    for text in misses:
        warnings.warn(text, RuntimeWarning, stacklevel=3)
    settings = Settings(
        study=study.name,
        realizations=analysis.realizations,
        seed=analysis.seed,
        confidence=analysis.confidence,
        alpha=analysis.alpha,
        units=dict(study.consequence_types),
        uncertain=any(each.inputs.uncertain for each in lowered),
    )
    return Results(settings, rows, levees, integration, misses + notes)
