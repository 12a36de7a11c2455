"""Checks that each function of a diagram is given the quantity that it says it reads."""

from collections.abc import Iterator, Mapping
from typing import Any

from totalrisk.errors import Fault, Path
from totalrisk.model.components import references
from totalrisk.model.components.references import Functions, Use
from totalrisk.model.functions.base import Chosen, Quantity

from .formulas import Term, parse
from .node_values import Apply, Cases

Stated = list[tuple[str, Quantity]]  # what some functions say that they give, each with the function's kind


class _Quantities:
    """What each variable of a diagram is known to hold."""

    def __init__(self, diagram: Any, functions: Functions) -> None:
        self.functions, self.known = functions, dict[str, Stated]()
        before, after = diagram._ordered()
        for node in [*before, *after]:
            if node.type == "value":
                self.known[node.name] = self.of(node.value)
            elif node.type == "exceedance" and node.hazard is not None:
                self.known[node.name] = [each for use in node._hazards().values() for each in self._given(use)]

    def _given(self, use: Any) -> Stated:
        kind = (self.functions[use] if isinstance(use, str) else use)._kind
        return [(kind, quantity) for quantity in references._stated(use, "output", self.functions)]

    def _of_term(self, term: Term) -> Stated:
        if term.op == "variable":
            return self.known.get(term.value, [])
        # A sum keeps its terms' unit, but may be another variable, as a depth is. A product may be anything.
        terms = term.terms[term.op == "if" :] if term.op in ("+", "-", "min", "max", "abs", "if") else ()
        return [(kind, Quantity(unit=each.unit)) for inner in terms for kind, each in self._of_term(inner)]

    def of(self, rule: Any) -> Stated:
        if isinstance(rule, Apply):
            return self._given(rule.function)
        if isinstance(rule, Cases | Chosen):
            inner = rule.cases.values() if isinstance(rule, Cases) else rule.parts
            return list(dict.fromkeys(each for part in inner for each in self.of(part)))
        return list(dict.fromkeys(self._of_term(parse(rule)))) if isinstance(rule, str) else []


def _chains(diagram: Any) -> Iterator[tuple[Any, list[Use]]]:
    """Each chain of functions in a diagram, with the formula that it reads."""
    for n, node in enumerate(diagram.nodes):
        if getattr(node, "fault_tree", None) is not None:
            yield node.of, [(("nodes", n, "fault_tree"), "response", node.fault_tree)]
    for place, rule in diagram._inner_rules():
        if isinstance(rule, Apply):
            yield rule.of, [((*place, "function"), "function", rule.function)]
    if diagram.threshold is not None and diagram.threshold.transforms:
        yield (
            diagram._topped_level(),
            references._transform_uses(("threshold",), "transforms", diagram.threshold.transforms),
        )


def faults(diagram: Any, types: Mapping[str, str], functions: Functions) -> Iterator[Fault]:
    """Faults for quantities that disagree in a diagram whose names are all known. Their paths start at the diagram."""
    quantities = _Quantities(diagram, functions)
    for n, node in enumerate(diagram.nodes):
        if node.type == "exceedance":
            path: Path = ("nodes", n, "hazard")
            yield from references.part_faults(path, "output", [each for _, each in quantities.of(node.name)])
    for formula, chain in _chains(diagram):
        for kind, given in quantities.of(formula):
            yield from references.reading_faults(kind, [given], chain[0], functions)
        yield from references.unit_faults(chain, types, functions)
    for path, rule in diagram._losses():
        losses = [each for kind, each in quantities.of(rule) if kind == "consequence"]
        yield from references.counting_faults(path, losses, types)
