"""The study: components, the functions they name, and the options of a run."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from totalrisk.errors import Fault, Path, StudyError, nearest, show, spell
from totalrisk.model.components import loadings, references
from totalrisk.model.components.component import Component, System, listed_names
from totalrisk.model.core.part import Part, Whole, plain
from totalrisk.model.diagrams.diagram import AnyComponent, correlation_faults
from totalrisk.model.functions import choices
from totalrisk.model.functions.base import AnyFunction, Name
from totalrisk.model.functions.sources import reading_warnings
from totalrisk.model.uncertainty import checks
from totalrisk.model.uncertainty.dependence import dependence_faults
from totalrisk.model.uncertainty.logic_trees import LogicNode, nodes_of

from . import variants
from .alternatives import Alternative, Changes, _stated
from .analysis import Analysis
from .economics import Economics
from .guidelines import Guidelines, life_types

if TYPE_CHECKING:
    import pandas as pd

    from totalrisk.engine.diagnostics.inputs_and_profiles import Diagnostics
    from totalrisk.lowering.inputs.states import Node
    from totalrisk.results import Results

FORMAT = 1

_LISTS_OF_NAMED = {
    "logic_tree": "logic tree",
    "events": "event",
    "gates": "gate",
    "components": "component",
    "modes": "mode",
    "branches": "node",
    "nodes": "node",
    "alternatives": "alternative",
}


def _child(data: Any, step: str | int) -> Any:
    if isinstance(data, Mapping):
        return data.get(step)
    if isinstance(data, list | tuple):
        return data[step] if isinstance(step, int) and step < len(data) else None
    return getattr(data, str(step), None) if isinstance(data, Part) else None


def describe(path: Path, data: Any) -> str:
    """A path in a study, with the names of its component, mode and node in place of their numbers."""
    words: list[str] = []
    rest: list[str | int] = []
    for step in path:
        data = _child(data, step)
        name = _child(data, "name")
        if isinstance(step, int) and rest and rest[-1] in _LISTS_OF_NAMED and isinstance(name, str):
            words += [spell(tuple(rest[:-1])), f"{_LISTS_OF_NAMED[str(rest[-1])]} {name!r}"]
            rest = []
        elif not words and rest == ["functions"]:
            words, rest = [f"function {step!r}"], []
        else:
            rest.append(step)
    return ", ".join(filter(None, [*words, spell(tuple(rest))]))


class Study(Part):
    """Everything that a risk analysis needs."""

    format: Whole = FORMAT
    name: str = "Study"
    consequence_types: Mapping[Name, str] = {"consequences": ""}
    logic_tree: Sequence[LogicNode] = ()
    functions: Mapping[Name, AnyFunction] = {}
    components: Sequence[AnyComponent]
    system: System = System()
    analysis: Analysis = Analysis()
    guidelines: Guidelines | None = Guidelines()
    alternatives: Sequence[Alternative] = ()
    future: Changes | None = None
    economics: Economics = Economics()

    @classmethod
    def _raw_faults(cls, data: Mapping[str, Any]) -> Iterator[Fault]:
        if isinstance(number := data.get("format"), int) and number != FORMAT:
            hint = "Upgrade totalrisk to read it." if number > FORMAT else ""
            raise StudyError([Fault(("format",), f"this is format {number}, but this version reads {FORMAT}", hint)])
        yield from super()._raw_faults(data)
        yield from checks.duplicate_faults(listed_names(data.get("components")), "components", "name")
        yield from checks.duplicate_faults(listed_names(data.get("alternatives")), "alternatives", "name")
        if isinstance(functions := data.get("functions") or {}, Mapping):
            own = {field: data.get(field) for field in ("functions", "components")}
            yield from references.raw_name_faults(own, [str(name) for name in functions])

    @classmethod
    def _made(cls, data: Mapping[str, Any], handler: Callable[[Any], Any]) -> Any:
        return super()._made(data, lambda fields: choices.bound(handler(fields)))

    @classmethod
    def _placed(cls, faults: list[Fault], data: Any) -> list[Fault]:
        return [replace(fault, place=describe(fault.path, data)) for fault in dict.fromkeys(faults)]

    def _in_order(self) -> "Study":
        system = self.system._for(self.components)
        return variants.in_order(self if system is self.system else self.model_copy(update={"system": system}))

    def _faults(self) -> Iterator[Fault]:
        return iter(list(self._own_faults()) or variants.faults(self))

    def _own_faults(self) -> Iterator[Fault]:
        for field in ("components", "consequence_types"):
            if not getattr(self, field):
                yield Fault((field,), "at least one is required")
                return
        tied = dependence_faults(self.system.dependence, [c.name for c in self.components], "components")
        faults = [replace(fault, path=("system", *fault.path)) for fault in tied]
        faults += loadings.faults(self.components, self.system)
        yield from faults or correlation_faults(self.components, self.system)
        for name in self.analysis.threshold if isinstance(self.analysis.threshold, Mapping) else ():
            yield from self._type_faults(("analysis", "threshold", name))
        for name in self._lives():
            if name not in self.consequence_types:
                hint = nearest(name, self.consequence_types)
                yield Fault(("guidelines", "consequence"), f"{name!r} is not a consequence type", hint)
        chains = [list(references.chains(c, ("components", i))) for i, c in enumerate(self.components)]
        uses = [list({use[0]: use for chain in some for use in chain}.values()) for some in chains]
        unlinked = list(references.name_faults([use for some in uses for use in some], self.functions))
        yield from unlinked
        for i, component in enumerate(self.components):
            if not isinstance(component, Component):
                found = () if unlinked else component._study_faults(self.functions)
                yield from (replace(fault, path=("components", i, *fault.path)) for fault in found)
                for path, _ in component._losses():
                    yield from self._type_faults(("components", i, *path))
                continue
            losses = [use for use in uses[i] if use[1] == "consequence"]
            for path, _, _ in losses:
                yield from self._type_faults(path)
            if not unlinked:
                for chain in chains[i]:
                    yield from references.unit_faults(chain, self.consequence_types, self.functions)
                yield from references.scenario_faults(losses, self.functions)
                yield from references.falling_faults(component, ("components", i), self.functions)

    def _type_faults(self, path: Path) -> Iterator[Fault]:
        types = list(self.consequence_types)
        if path[-2] in ("consequences", "threshold"):
            if path[-1] not in types:
                hint = f"{nearest(path[-1], types)} Types are declared under `consequence_types`."
                yield Fault(path, f"{path[-1]!r} is not a consequence type", hint)
        elif len(types) > 1:
            yield Fault(
                path, f"one function is given for {len(types)} consequence types", f"Write {{{types[0]}: ...}}."
            )

    def _lives(self) -> list[str]:
        return life_types(self.consequence_types, self.guidelines)

    def _diagnostics(self) -> "Diagnostics":
        from totalrisk.engine.diagnostics.inputs_and_profiles import Diagnostics

        return Diagnostics(self)

    def _logic_nodes(self) -> "dict[str, Node]":
        return nodes_of(self.logic_tree)

    def _nodes_used(self) -> dict[str, bool]:
        return choices.nodes_used(self)

    def given(self, state: Mapping[str, str | float]) -> "Study":
        """The study if some nodes of its logic tree were known: {node: its branch, or its value}."""
        nodes = {node.name: node for node in self.logic_tree}
        if not isinstance(state, Mapping):
            raise StudyError([Fault((), f"{show(state)} is not a state", "Write {node: branch}.")])
        if unknown := [name for name in state if name not in nodes]:
            raise StudyError(Fault((), f"the logic tree has no node {show(n)}", nearest(n, nodes)) for n in unknown)
        tree = [{**_stated(node), "given": state[name]} if name in state else node for name, node in nodes.items()]
        known = (f"{name}: {value if isinstance(value, str) else show(value)}" for name, value in state.items())
        return self.replace(logic_tree=tree, name=", ".join([self.name, *known]))

    def alternative(self, name: str | None, *, future: bool = False) -> "Study":
        """The plain study that an alternative stands for, or with None the base; with `future`, in the future year."""
        names = [each.name for each in self.alternatives]
        if name is not None and name not in names:
            raise StudyError([Fault((), f"there is no alternative {show(name)}", nearest(name, names))])
        if future and self.future is None:
            raise StudyError("this study has no `future`")
        return variants.variant(self, name, future)

    def paths(self, component: str | None = None) -> "pd.DataFrame":
        """Every path of an influence diagram or an f-N table, with mean inputs. Name it if there are several."""
        from totalrisk.engine.diagrams.diagram import list_paths

        diagrams = {each.name: each for each in self.components if not isinstance(each, Component)}
        if component is None and len(diagrams) > 1:
            raise StudyError([Fault(("component",), f"there are {len(diagrams)} diagrams", nearest("", diagrams))])
        if (name := next(iter(diagrams), "") if component is None else component) not in diagrams:
            cause = f"there is no influence diagram {'here' if component is None else show(name)}"
            raise StudyError([Fault(("component",), cause, nearest(name, diagrams))])
        return list_paths(self, diagrams[name])

    def save(self, path: str | os.PathLike[str], *, embed: bool = False) -> None:
        """Write a study file: JSON if its name ends in .json, else YAML. With `embed` it needs no other file."""
        from totalrisk.readers.studies.saving import save

        save(self, path, embed)

    def run(
        self,
        *,
        threads: int | None = None,
        progress: bool | None = None,
        client: Any = None,
        checkpoint: str | os.PathLike[str] | None = None,
        **options: Any,
    ) -> "Results":
        """Compute the risk, and that of every alternative. Keywords such as `seed` override the study's `analysis`.

        `threads` defaults to every core, and never changes the result. `progress` shows a bar on long runs; by
        default it does so in a terminal or a notebook. With a dask.distributed `client`, its workers compute the
        realizations. With a `checkpoint` folder, a run that was stopped resumes. Neither changes the result.
        """
        from totalrisk.engine.execution.checkpoint import Checkpoint
        from totalrisk.engine.execution.cluster import Cluster
        from totalrisk.readers.studies.saving import digest
        from totalrisk.results import assurance, at_alpha, cautions, guidelines
        from totalrisk.runs import appraisal_warnings
        from totalrisk.runs.study import run

        threads = plain(threads)
        if threads is not None and (type(threads) is not int or threads < 1):
            raise StudyError([Fault(("threads",), f"{show(threads)} is not a whole number from 1 up")])
        analysis = self.analysis.replace(**options)
        study = (
            self.replace(analysis=analysis)
            if "threshold" in options
            else self.model_copy(update={"analysis": analysis})
        )
        cluster = None if client is None else Cluster(client)
        kept = None if checkpoint is None else Checkpoint(checkpoint, digest(study))

        def computed(each: Study) -> "Results":
            found = run(each, threads, progress, cluster, kept)
            cautions.warn(found, at_alpha.settle)
            return found

        if study.logic_tree:
            from totalrisk.engine.diagnostics.states import run_states

            results = run_states(study, computed)
        else:
            results = computed(study)
        cautions.warn(results, lambda each: [*guidelines.doubts(each), *assurance.doubts(each)])
        results.warnings += tuple(appraisal_warnings.warnings(study, results))
        results.warnings = (*reading_warnings(self), *results.warnings)
        return results
