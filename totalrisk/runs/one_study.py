"""The run of one set of inputs: each component, then the system and each dam's total."""

import functools
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from totalrisk.engine.components import lumping, pcm_error
from totalrisk.engine.components.component import ComponentRun
from totalrisk.engine.diagrams.diagram import DiagramRun
from totalrisk.engine.execution.context import RunContext
from totalrisk.engine.kinds import AnyLowered, MemberRun, prepared
from totalrisk.engine.output.curve_checks import curve_misses
from totalrisk.engine.output.fn_guideline import FnLine
from totalrisk.engine.output.records import RISKS, Appraisal, Integration, Levee, Limits, Row, Settings
from totalrisk.engine.output.run_output import RunOutput
from totalrisk.engine.traps.checks import Findings, check_component, check_system
from totalrisk.lowering.components.component import lower_component
from totalrisk.model.components.component import Component
from totalrisk.model.study.data import StudyData
from totalrisk.model.study.discounting import future_weight
from totalrisk.model.uncertainty.correlation import system_matrix
from totalrisk.results import Results, dams, guidelines
from totalrisk_kernels.arrays.codes import FIRST_MODE_RISK
from totalrisk_kernels.arrays.component_plan import FIRST_UNADJUSTED, Figure

if TYPE_CHECKING:
    from totalrisk.engine.systems.convolved import IndependentSystem
    from totalrisk.engine.systems.sampled import SystemRun

    AnyRun = MemberRun | SystemRun | IndependentSystem


def _rows(output: RunOutput, component: str | None, types: list[str]) -> list[Row]:
    per_type = len(output.measures) // len(types)
    return [
        _row(output, t * per_type + risk_index, component, None, kind, risk)
        for t, kind in enumerate(types)
        for risk, risk_index in RISKS.items()
    ]


def _row(output: RunOutput, risk_index: int, component: str | None, mode: str | None, kind: str, risk: str) -> Row:
    errors = None if output.errors is None else output.errors[risk_index]
    return Row(component, mode, kind, risk, output.measures[risk_index], output.curves[risk_index], errors)


def _component_rows(component: Any, lowered: AnyLowered, output: RunOutput, types: list[str]) -> list[Row]:
    rows, figures = _rows(output, component.name, types), output.figures
    # The unimodal bounds: between perfect dependence and independence, or independence and exclusion.
    positive = not lowered.exclusive and lowered.matrix.min(initial=0) >= 0
    negative = not positive and (lowered.matrix - np.eye(len(lowered.modes))).max(initial=0) <= 0
    lower = Figure.IF_INDEPENDENT if negative else Figure.IF_PERFECT
    bounds = figures[[lower, Figure.IF_INDEPENDENT if positive else Figure.IF_EXCLUSIVE]].mean(1)
    for row in rows:
        if row.risk == "failure":
            row.extras["unimodal_bounds"] = bounds.tolist()
    per_type = len(output.measures) // len(types)
    for mode in component.modes:
        m = lowered.modes.index(mode.name)
        alone = figures[FIRST_UNADJUSTED + m * (1 + 2 * len(types)) :][: 1 + 2 * len(types)].mean(1).tolist()
        for t, kind in enumerate(types):
            for i, risk in ((1, "incremental"), (0, "failure")):
                rows.append(
                    _row(
                        output,
                        t * per_type + FIRST_MODE_RISK + 2 * m + i,
                        component.name,
                        mode.name,
                        kind,
                        risk,
                    )
                )
                rows[-1].extras["unadjusted"] = {"probability": alone[0], "mean": alone[1 + 2 * t + i]}
    return rows


def _limits(study: StudyData) -> Limits:
    if (given := study.guidelines) is None:
        return Limits([], {}, 1.0, {})
    values = {name: getattr(given, name) for name in guidelines.NAMES if getattr(given, name) is not None}
    exposed = {
        component.name: person.exposure * person.fatality_rate
        for component in study.components
        if (person := component.most_exposed) is not None
    }
    return Limits(study._lives(), values, given.fn_slope, exposed)


def _appraisal(study: StudyData) -> Appraisal:
    terms, lives, weight = study.economics, study._lives(), 0.0
    if terms.base_year is not None and terms.future_year is not None and terms.rate is not None:
        weight = future_weight(terms.future_year - terms.base_year, terms.years, terms.rate)
    damage = terms._money_types(study.consequence_types, lives) or []
    return Appraisal(lives if len(lives) == 1 else [], damage, terms.risk, terms.value_of_life, weight)


class StudyRun:
    """The run of one set of inputs. Building it raises every error that can be found before the long work starts."""

    def __init__(self, study: StudyData, threads: int | None) -> None:
        self.study, self.types, self.limits = study, list(study.consequence_types), _limits(study)
        self.runs = [prepared(study, each, threads) for each in study.components]
        self.uncertain = any(each.lowered.inputs.uncertain for each in self.runs)
        self.line = FnLine.of(self.limits, self.types)
        limit = study.analysis.threshold
        self.thresholds = {t: limit.get(t, 0.0) if isinstance(limit, Mapping) else limit for t in self.types}
        self.rows: list[Row] = []
        self.levees: list[Levee] = []
        self.integration: list[Integration] = []
        self.misses: list[str] = []
        self.notes: list[str] = []
        self.findings: list[Findings] = []

    def _checked(self, each: "AnyRun", context: RunContext, owner: str, modes: list[str]) -> RunOutput:
        output = each.run(context, self.line)
        output.misses += curve_misses(output, owner, self.thresholds, modes)
        return output

    def _refined(self, d: int) -> ComponentRun | DiagramRun:
        if isinstance(run := self.runs[d], ComponentRun):
            study, mean = self.study, self.study.analysis.realizations == 0
            lower = functools.partial(lower_component, study, study.components[d], mean, run.threads)
            self.runs[d], misses = lumping.refined(run, lower)
            self.misses += misses
        return self.runs[d]

    def _component(self, component: Component, each: ComponentRun | DiagramRun, context: RunContext) -> RunOutput:
        output = self._checked(each, context, f"component {component.name!r}", each.lowered.modes)
        self.rows += output.annotated(_component_rows(component, each.lowered, output, self.types), self.types)
        self.findings.append(found := check_component(self.study, component, each, output.warnings))
        output.warnings += found.warnings
        if (threshold := getattr(component, "threshold", None)) is not None:
            self.levees.append(Levee(component.name, threshold.aep, np.minimum(output.figures[Figure.INUNDATION], 1)))
        if isinstance(each, DiagramRun):
            self.integration.append(each.integration(output, found.cut_error))
            return output
        output.misses += pcm_error.warnings(each)
        figures, tolerance = output.figures, each.lowered.plan.options.tolerance
        error, evaluations = figures[Figure.MISS].max() * tolerance, figures[Figure.EVALUATIONS].mean()
        self.integration.append(Integration(component.name, tolerance, float(error), float(evaluations)))
        return output

    def _system(self, members: list[int], done: list[RunOutput]) -> "SystemRun | IndependentSystem":
        """The run of several of the components together."""
        from totalrisk.engine.systems.convolved import IndependentSystem, convolves

        runs, outputs = [self.runs[d] for d in members], [done[d] for d in members]
        integrated = [run for run in runs if isinstance(run, ComponentRun)]
        if len(integrated) < len(runs):
            return IndependentSystem(self.study, runs, outputs)
        matrix = system_matrix(self.study.system, self.study.components)[np.ix_(members, members)]
        if convolves(self.study, integrated, matrix):
            return IndependentSystem(self.study, runs, outputs)
        from totalrisk.engine.systems.sampled import SystemRun

        return SystemRun(self.study, integrated, outputs, matrix)

    def compute(self, context: RunContext) -> None:
        components = self.study.components
        done = [self._component(component, self._refined(d), context) for d, component in enumerate(components)]
        system = self._system(list(range(len(done))), done) if len(done) > 1 else None
        whole = self._checked(system, context, "system", []) if system else done[0]
        self.rows[:0] = whole.annotated(_rows(whole, None, self.types), self.types)
        if system:
            system.annotate(self.rows)
        outputs = [*done, whole]
        self.misses += dict.fromkeys(text for output in outputs for text in output.misses)
        self.notes = list(dict.fromkeys(text for output in outputs for text in output.warnings))
        self.notes += check_system(self.study, self.findings)
        dams.label(self.rows, components)
        for dam, members in dams.members(components).items():
            output = whole if len(members) == len(done) else done[members[0]]
            if 1 < len(members) < len(done):
                output = self._checked(self._system(members, done), context, "system", [])
                self.misses += [f"dam {dam!r}{text.removeprefix('system')}" for text in output.misses]
            self.rows += dams.totals(output.annotated(_rows(output, dam, self.types), self.types), self.rows)
        self.runs = []  # Their work arrays are large.

    def results(self, others: list[str], **comparison: Any) -> Results:
        study, analysis = self.study, self.study.analysis
        settings = Settings(
            study=study.name,
            realizations=analysis.realizations,
            seed=analysis.seed,
            confidence=analysis.confidence,
            alpha=analysis.alpha,
            units=dict(study.consequence_types),
            uncertain=self.uncertain,
            threshold=self.thresholds,
        )
        texts = self.misses + self.notes + others
        parts: dict[str, Any] = {"limits": self.limits, "appraisal": _appraisal(study), "study": study}
        return Results(settings, self.rows, self.levees, self.integration, texts, **parts, **comparison)
