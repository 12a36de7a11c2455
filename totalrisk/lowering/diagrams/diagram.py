"""Lowering an influence diagram to a plan for the kernels."""

import functools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from totalrisk.errors import StudyError
from totalrisk.lowering.components.breaches import of_type
from totalrisk.lowering.functions import reaches
from totalrisk.lowering.functions.thresholds import topped
from totalrisk.lowering.inputs.values import Inputs, in_words
from totalrisk.model.core.names import DrawName
from totalrisk.model.diagrams.diagram import InfluenceDiagram
from totalrisk.model.diagrams.formulas import matching
from totalrisk.model.diagrams.node_values import Cases
from totalrisk.model.diagrams.nodes import DiscreteNode, ExceedanceNode, HazardCases, ProbabilityNode, ValueNode
from totalrisk.model.study.data import StudyData
from totalrisk_kernels.arrays.codes import PathOp, Repair, Risk
from totalrisk_kernels.arrays.component_plan import FIRST_UNADJUSTED, Figure, Floats, Row
from totalrisk_kernels.arrays.diagram_plan import PATH_OUTCOME, Diagram, Integral, Load

from . import automatic, load_cuts
from .path_instructions import MANY, ONE, ZERO, Check, Rows, Variable

MOST_PATHS = 2 * 10**9
NEGATIVE_INCREMENT = Figure.FLAGS  # the figure that is the probability of a failure that loses less than standing

_FEW_PATHS, _ENOUGH_PATHS, _MOST_PATHS = 32, 512, 2**17
_USUAL_NODES = 256  # of an automatic load
_MOST_NUMBERS = 2**26  # in the rows of one thread


class Ending(NamedTuple):
    """A mode of failure, or standing: the rows that describe the paths that end in it."""

    mode: str | None
    exists: int  # 0 in the paths that repeat a path
    chance: int
    losses: dict[str, dict[str, int]]  # by consequence type and risk
    scope: dict[str, Variable]


@dataclass
class LoweredDiagram:
    """A diagram's plan and inputs. Modes and nodes are sorted by name, so their order in the study cannot matter."""

    name: str
    modes: list[str]
    plan: Diagram
    inputs: Inputs
    checks: list[Check]
    paths: int  # with the usual number of nodes for each automatic load
    most_paths: int
    endings: list[Ending]
    lines: dict[int, int]  # where each listed row is written out
    branches: dict[str, int]  # the row of each branching node's branch
    cuts: dict[str, load_cuts.Cut]
    load: load_cuts.Cut | None
    capacities: list[int]
    exclusive: bool
    frozen: bool
    types: list[str]
    axis: Load  # the load, for the kernels
    integral: Integral | None  # if any load is automatic

    @property
    def matrix(self) -> Floats:
        return np.eye(len(self.modes))


class _Lowering:
    def __init__(
        self,
        study: StudyData,
        diagram: InfluenceDiagram,
        inputs: Inputs,
        held: float | None,
        fine: Mapping[str, Floats],
    ) -> None:
        self.diagram, self.types, self.rows = diagram, list(study.consequence_types), Rows(inputs)
        self.owner: DrawName = ("component", diagram.name)
        self.before, after = diagram._ordered()
        self.failure: Any = after[0] if after else None
        self.after = after[1:]
        self.load = diagram._load()
        nodes = [*self.before, *self.after]
        self.cuts = {
            node.name: load_cuts.cut(
                inputs, node, self._name(node), held if node is self.load else None, fine.get(node.name)
            )
            for node in nodes
            if isinstance(node, ExceedanceNode)
        }
        self.sizes = {name: each.room for name, each in self.cuts.items()}
        self.sizes |= {node.name: node._size() for node in nodes if isinstance(node, DiscreteNode)}
        self.sizes |= {node.name: 2 for node in nodes if isinstance(node, ProbabilityNode)}
        self.modes = sorted(diagram.modes, key=lambda mode: mode.name)
        usual = self.sizes | {name: _USUAL_NODES for name, each in self.cuts.items() if each.automatic}
        self.paths, self.most_paths = self._paths(usual), self._paths(self.sizes)
        self.loads: dict[str, list[int]] = {}  # the rows of each exceedance node's level and category
        if self.paths > MOST_PATHS:
            cause = f"it has about 1e{math.log10(self.paths):.0f} paths, and at most {MOST_PATHS:,} can be walked"
            raise StudyError(
                f"{in_words(self.owner)}: {cause}. Use fewer branches, or multiply probabilities in a formula."
            )
        self._lay_out()

    def _paths(self, sizes: Mapping[str, int]) -> int:
        sooner, later = (math.prod(sizes.get(node.name, 1) for node in some) for some in (self.before, self.after))
        return sooner * (1 + later * len(self.modes))

    def _name(self, node: Any) -> DrawName:
        return (*self.owner, "node", node.name)

    def _picking(self) -> set[str]:
        """The nodes that have a rule of their own on each of very many branches."""
        owners = self.diagram._owners()
        lists = [(node.name, node.p) for node in self.diagram.nodes if isinstance(node, DiscreteNode)]
        cases = (rule for _, rule in self.diagram._inner_rules() if isinstance(rule, Cases))
        lists += [(owners[rule.of].name, rule.cases.values()) for rule in cases]
        return {name for name, rules in lists if sum(not isinstance(rule, float) for rule in rules) > MANY}

    def _lay_out(self) -> None:
        """Decide which branching nodes vary within a block of paths, and which in outer loops.

        The load goes in the block first, so that freezing can follow it. So do as many other nodes as fit, unless it is
        automatic. A second automatic load is the last outer node. Before it come those with many rules, so that
        each rule is computed once for all their branches.
        """
        meshed = sorted(name for name, each in self.cuts.items() if each.automatic)
        self.along = self.load.name if self.load else next(iter(meshed), None)
        self.across = next((name for name in meshed if name != self.along), None)
        self.width, self.outer, self.branches = 1, list[int](), dict[str, int]()
        outside, owners = self._picking(), self.diagram._owners()
        for node in (node for node in self.before if node.name == self.across):
            outside |= {node.name, *([owners[node.hazard.of].name] if isinstance(node.hazard, HazardCases) else [])}

        def rank(name: str) -> tuple[Any, ...]:
            return (
                name != self.along,
                name == self.across,
                name in outside,
                self.sizes[name] * (-1) ** (name not in outside),
                name,
            )

        for name in sorted(self.sizes, key=rank):
            size, most = self.sizes[name], _MOST_PATHS if self.width < _FEW_PATHS else _ENOUGH_PATHS
            if name == self.along or (self.width * size <= most and name not in outside):
                self.branches[name] = self.rows.emit(PathOp.INNER, ZERO, ZERO, ZERO, 0, size, self.width)
                self.width *= size
            else:
                self.branches[name] = self.rows.emit(PathOp.OUTER, depth=len(self.outer))
                self.outer.append(size)

    def _probability(self, rule: Any, name: DrawName, scope: Mapping[str, Variable]) -> int:
        repair = "probabilities were clipped to between 0 and 1"
        check = Check(in_words(name), "it gives {}, which is not a probability between 0 and 1", repair)
        return self.rows.checked(self.rows.rule(rule, name, scope, Repair.CLIP_PROBABILITY), ONE, 0, 1, 1e-12, check)

    def _discrete(self, node: Any, scope: Mapping[str, Variable]) -> int:
        rows, name = self.rows, self._name(node)
        if all(isinstance(p, float) for p in node._chances):
            return rows.listed((np.array(node.p) / math.fsum(node.p)).tolist(), self.branches[node.name])
        chance = self._probability if node.fault_tree is None else rows.count
        chances = [
            None if rule == "remainder" else chance(rule, (*name, f"branch {i + 1}", ""), scope)
            for i, rule in enumerate(node._chances)
        ]
        total = rows.fold("+", ZERO, *(row for row in chances if row is not None))
        rest = ZERO
        if None in chances:
            repair = "probabilities that summed above 1 were rescaled"
            check = Check(in_words(name), "the probabilities sum to {}, which is above 1", repair)
            rest = rows.fold("-", ONE, rows.checked(total, ONE, 0, 1, 1e-6, check))
            total = rows.fold("max", total, ONE)
        elif node.fault_tree is None:  # Between a fault tree's levels, only interpolation keeps the sum from 1.
            rows.checked(total, ONE, 1, 1, 1e-6, Check(in_words(name), "the probabilities sum to {}, not 1", ""))
        picked = rows.pick(self.branches[node.name], [rest if row is None else row for row in chances])
        return rows.fold("/", picked, total)

    def _exceedance(self, node: Any, scope: dict[str, Variable]) -> int:
        """Add an exceedance node's variables to a scope; returns the row of the probability of its branches."""
        rows, cut, branch, category = self.rows, self.cuts[node.name], self.branches[node.name], ZERO
        place = branch
        if isinstance(node.hazard, HazardCases):
            variable, order = scope[node.hazard.of], list(node._hazards())
            labels = matching(variable.entries, order)
            category = rows.listed([order.index(str(labels[each])) for each in variable.entries], variable.branch)
            place = rows.fold("+", branch, rows.fold("*", category, rows.number(cut.room)))
        chance = rows.at(cut.chances, place)
        scope |= {word: Variable(rows.at(at, branch)) for word, at in cut.variables.items()}
        level = scope[next(iter(cut.variables))].row
        scope |= {word: Variable(rows.curve(simple, level)) for word, simple in cut.curves.items()}
        self.loads[node.name] = [level, category]
        return chance

    def _mode_chance(self, mode: Any, name: DrawName, scope: Mapping[str, Variable]) -> int:
        """The row of a mode's probability before adjustment, along the whole of any reach."""
        section, reach = self._probability(mode.p, (*name, "p", ""), scope), self.diagram.reach
        along = functools.partial(reaches.along, reach=reach, length_effect=mode.length_effect, section=Row.LEVEL)
        return self.rows.translated(along, (*name, "length_effect", ""), section) if reach else section

    def _topped(self, scope: Mapping[str, Variable]) -> int:
        """The row that is 1 where the level reaches the threshold."""
        level, name = self.rows.rule(self.diagram._topped_level(), (), scope), (*self.owner, "threshold", "")
        row = self.rows.translated(lambda program: topped(program, self.diagram.threshold, self.owner), name, level)
        return self.rows.checked(row, ONE, 0, 1, 1e-9, Check(in_words(name), "its level is {}", ""))

    def _pass(self, nodes: Sequence[Any], scope: dict[str, Variable]) -> int:
        """Add some nodes' variables to a scope; returns the row of the probability of their branches."""
        rows, chances = self.rows, [ONE]
        for node in nodes:
            name, branch = self._name(node), self.branches.get(node.name, ZERO)
            if isinstance(node, ValueNode):
                scope[node.name] = Variable(rows.rule(node.value, name, scope))
            elif isinstance(node, ExceedanceNode):
                chances.append(self._exceedance(node, scope))
            else:
                if isinstance(node, DiscreteNode):
                    chances.append(self._discrete(node, scope))
                else:
                    p = self._probability(node.p, name, scope)
                    chances.append(rows.choose(branch, rows.fold("-", ONE, p), p))
                for word, column in node._variables().items():
                    labelled = isinstance(column, tuple) and isinstance(column[0], str)
                    at = 0 if labelled else rows.column(column, self.sizes[node.name], 0, (*name, "values", word))
                    scope[word] = Variable(branch if labelled else rows.at(at, branch), branch, column)
        return rows.fold("*", *chances)

    def _adjusted(self, chances: list[int]) -> tuple[list[int], int, list[int]]:
        """Rows of each mode's share, of the probability of standing, and of three unions of the modes.

        The unions are for perfectly dependent, independent and exclusive modes.
        """
        rows, fold = self.rows, self.rows.fold
        if not chances:
            return [], ONE, [ZERO] * 3
        united, standing, likeliest, total = ZERO, ONE, fold("max", *chances), fold("+", *chances)
        for p in chances:
            united, standing = fold("+", united, fold("*", p, standing)), fold("*", standing, fold("-", ONE, p))
        capped, leads = fold("min", total, ONE), [fold("==", p, likeliest) for p in chances]

        def shared(union: int, parts: list[int], whole: int, rest: int) -> list[int]:
            factor = fold("/", union, fold("max", whole, rows.number(1e-305)))
            return [*(fold("*", part, factor) for part in parts), rest]

        ways = {
            "upper": shared(united, chances, total, standing),
            "lower": shared(likeliest, leads, fold("+", *leads), fold("-", ONE, likeliest)),
            "exclusive": shared(capped, chances, total, fold("-", ONE, capped)),
        }
        pairs = zip(ways["upper"], ways["lower"], strict=True)
        ways["average"] = [fold("*", fold("+", *pair), rows.number(0.5)) for pair in pairs]
        found = [self._frozen(row, likeliest, "freeze_probabilities") for row in ways[self.failure.adjustment]]
        return found[:-1], found[-1], [likeliest, united, capped]

    def _frozen(self, row: int, likeliest: int, option: str) -> int:
        if not getattr(self.failure, option):
            return row
        return self.rows.emit(PathOp.FREEZE, row, likeliest, ZERO, 0, self.sizes[self.load.name])

    def _loss(self, owners: list[tuple[DrawName, Any]], kind: str, scope: Mapping[str, Variable]) -> tuple[int, Check]:
        """The loss that the first of some owners gives for a consequence type, and the check that it needs."""
        given = [(name, rule) for name, losses in owners if (rule := of_type(losses, kind)) is not None]
        owner, rule = given[0] if given else ((), 0.0)
        name = (*owner, "consequence", kind)
        check = Check(
            in_words(name), "it gives {}, which is not a loss of 0 or more", "losses below 0 were clipped to 0"
        )
        return self.rows.rule(rule, name, scope, Repair.CLIP_LOSS), check

    def endings(self) -> tuple[list[Ending], list[tuple[int, int]]]:
        """The endings of the modes, background and standing; and the pairs of rows whose products are the figures."""
        rows, fold, scope = self.rows, self.rows.fold, dict[str, Variable]()
        reached = self._pass(self.before, scope)
        names = [(*self.owner, "mode", mode.name) for mode in self.modes]
        chances = [self._mode_chance(mode, name, scope) for mode, name in zip(self.modes, names, strict=True)]
        shares, standing, unions = self._adjusted(chances)
        # A path without a failure has no branches at the nodes that follow one.
        exists = fold("*", ONE, *(fold("==", self.branches[n.name], ZERO) for n in self.after if n.name in self.sizes))
        once, spared = fold("*", reached, exists), {}
        for kind in self.types:
            losses = self.diagram.non_failure and self.diagram.non_failure.consequences
            row, check = self._loss([((*self.owner, "non_failure", ""), losses)], kind, scope)
            spared[kind] = rows.checked(row, reached, 0, 1e150, 1e-9, check)
        found, raised = [], ZERO
        products = [(ZERO, ZERO)] * FIRST_UNADJUSTED
        products[Figure.IF_PERFECT : Figure.IF_EXCLUSIVE + 1] = [(once, union) for union in unions]
        for m, mode in enumerate(self.modes):
            branch = rows.number(m)
            own = scope | {self.failure.name: Variable(branch, branch, tuple(each.name for each in self.modes))}
            path = fold("*", reached, self._pass(self.after, own))
            chance, alone = fold("*", path, shares[m]), fold("*", path, chances[m])
            found.append(Ending(mode.name, ONE, chance, {}, own))
            products.append((alone, ONE))
            for kind in self.types:
                row, check = self._loss(
                    [(names[m], mode.consequences), (self.owner, self.diagram.consequences)], kind, own
                )
                possible = fold("+", chance, alone) if self.failure.freeze_probabilities else alone
                loss = rows.checked(self._frozen(row, unions[0], "freeze_values"), possible, 0, 1e150, 1e-9, check)
                added = loss
                if spared[kind] != ZERO:
                    added = fold("max", fold("-", loss, spared[kind]), ZERO)
                    less = fold("<", loss, fold("*", spared[kind], rows.number(1 - 1e-12)))
                    raised = fold("+", raised, fold("*", chance, less))
                found[-1].losses[kind] = {"failure": loss, "non_failure": spared[kind], "incremental": added}
                products += [(alone, loss), (alone, added)]
        products[NEGATIVE_INCREMENT] = (raised, ONE)
        if self.diagram.threshold is not None:
            flooded = fold("*", once, standing, self._topped(scope))
            products[Figure.INUNDATION] = (fold("+", flooded, *(each.chance for each in found)), ONE)
        # The last figures are the mean losses from the load's last branch.
        last = ZERO
        if self.load is not None:
            last = fold("==", self.branches[self.load.name], rows.number(self.sizes[self.load.name] - 1))
        for kind in self.types:
            means = [fold("*", each.chance, each.losses[kind]["incremental"]) for each in found]
            products.append((last, fold("+", *means) if means else fold("*", reached, spared[kind])))
        stood = {kind: {"non_failure": row} for kind, row in spared.items()}
        return [*found, *(Ending(None, exists, fold("*", once, p), stood, scope) for p in (ONE, standing))], products


def _risks(endings: list[Ending], types: list[str]) -> tuple[list[tuple[int, int]], list[tuple[int, int]]]:
    """The plan's outcomes, as (chance row, loss row), and its parts, as (risk, outcome that adds to it)."""
    outcomes: list[tuple[int, int]] = []
    parts: list[tuple[int, int]] = []
    for kind in types:
        first = len(outcomes)
        outcomes += [(each.chance, each.losses[kind]["non_failure"]) for each in endings[-2:]] + [(-1, -1)] * 3
        parts.append((first + Risk.TOTAL, first + Risk.NON_FAILURE))
        for each in endings[:-2]:
            at = len(outcomes)
            parts += [(first + Risk.FAILURE, at), (first + Risk.TOTAL, at), (first + Risk.INCREMENTAL, at + 1)]
            outcomes += [(each.chance, each.losses[kind][risk]) for risk in ("failure", "incremental")]
    return outcomes, parts + [(risk, risk) for risk, (chance, _) in enumerate(outcomes) if chance >= 0]


def lower_diagram(
    study: StudyData,
    component: Any,
    mean: bool,
    threads: int | None,
    held: float | None = None,
    listing: bool = False,
    fine: Mapping[str, Floats] | None = None,
) -> LoweredDiagram:
    """Lower an influence diagram or an f-N table to a plan for the kernels.

    With `held`, the load is at that level in every year. With `listing`, the plan writes out every path. `fine` has
    other bounds for some exceedance nodes.
    """
    inputs, types = Inputs(study.functions, mean, study.analysis.seed, threads), list(study.consequence_types)
    lowering = _Lowering(study, component._diagram(), inputs, held, fine or {})
    endings, products = lowering.endings()
    outcomes, parts = _risks(endings, types)
    listed = list(lowering.branches.values()) if listing else []
    for each in endings if listing else ():
        listed += [each.exists, each.chance, *(variable.row for variable in each.scope.values())]
        listed += [row for losses in each.losses.values() for row in losses.values()]
    listed = list(dict.fromkeys(listed))
    code, numbers = lowering.rows.instructions(
        [
            *listed,
            *(row for pair in outcomes + products for row in pair if row > 0),
            *(row for pair in lowering.loads.values() for row in pair),
        ]
    )
    if len(code) * lowering.width > _MOST_NUMBERS:
        raise StudyError(f"component {component.name!r}: it has too many formulas for a node with so many branches")
    thresholds = [study.analysis._threshold(kind) for kind in types]
    lowered = Diagram(
        code=code,
        outer=np.array(lowering.outer, np.int64),
        outcomes=np.array([(numbers[chance], numbers[loss]) for chance, loss in outcomes], PATH_OUTCOME),
        parts=np.array(parts, np.int64),
        products=numbers[np.array(products)],
        listed=numbers[np.array(listed, np.int64)],
        thresholds=np.repeat(np.array(thresholds, float), len(outcomes) // len(types)),
        width=lowering.width,
        alpha=study.analysis.alpha,
    )
    loads = {
        name: automatic.load_of(cut, code, inputs.template(), *numbers[lowering.loads[name]].tolist())
        for name, cut in lowering.cuts.items()
    }
    along, across = (loads.get(name or "", automatic.NO_LOAD) for name in (lowering.along, lowering.across))
    integral = None
    if along.automatic or across.automatic:
        others = np.vstack(
            [(lowered.products[Figure.INUNDATION, 0], ZERO), lowered.products[FIRST_UNADJUSTED : -len(types)]]
        )
        integral = automatic.integral_of(along, across, numbers[np.array(outcomes)], others)
    return LoweredDiagram(
        name=component.name,
        modes=[mode.name for mode in lowering.modes],
        plan=lowered,
        inputs=inputs,
        checks=lowering.rows.checks,
        paths=lowering.paths,
        most_paths=lowering.most_paths,
        endings=[*endings[:-2], endings[-1]],
        lines={row: line for line, row in enumerate(listed)},
        branches=lowering.branches,
        cuts=lowering.cuts,
        load=lowering.load and lowering.cuts[lowering.load.name],
        capacities=lowering.rows.capacities,
        exclusive=getattr(lowering.failure, "adjustment", "") == "exclusive",
        frozen=bool((code["op"] == PathOp.FREEZE).any()),
        types=types,
        axis=along if lowering.load else automatic.NO_LOAD,
        integral=integral,
    )
