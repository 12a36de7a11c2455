"""Gates over basic events as a reduced, ordered binary decision diagram, in which no path meets an event twice."""

import functools
import graphlib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from totalrisk_kernels.arrays.component_plan import Ints

MOST_STEPS = 500_000
_NEVER, _ALWAYS = 0, 1

_Question = tuple[int, int, int]  # if the first node, then the second, else the third


class TooLarge(Exception):
    """Raised when a diagram takes more than MOST_STEPS to build."""


class Vote(NamedTuple):
    """A gate that fails when `k` of its inputs do."""

    name: str
    k: int
    inputs: tuple[str, ...]


class Diagram(NamedTuple):
    """A binary decision diagram over named basic events."""

    events: list[str]
    nodes: Ints  # [N, 3]: an event, and the earlier nodes that follow without it and with it; 0 is never and 1 always
    root: int


class _Builder:
    def __init__(self, events: int) -> None:
        self.nodes = [(events, _NEVER, _NEVER), (events, _ALWAYS, _ALWAYS)]
        self._numbers: dict[tuple[int, int, int], int] = {}
        self._answers: dict[_Question, int] = {}

    def node(self, event: int, without: int, given: int) -> int:
        if without == given:
            return given
        if (key := (event, without, given)) not in self._numbers:
            self._numbers[key] = len(self.nodes)
            self.nodes.append(key)
        return self._numbers[key]

    def _known(self, question: _Question) -> int | None:
        test, then, otherwise = question
        if test == _ALWAYS or then == otherwise:
            return then
        if test == _NEVER:
            return otherwise
        return test if (then, otherwise) == (_ALWAYS, _NEVER) else self._answers.get(question)

    def _settled(self, question: _Question, event: int, side: int) -> _Question:
        test, then, otherwise = (self.nodes[n][side] if self.nodes[n][0] == event else n for n in question)
        return test, then, otherwise

    def either(self, question: _Question) -> int:
        """The node for an if-then-else of three nodes, by Shannon's expansion on the first event.

        It keeps its own stack, as the recursion would be as deep as there are events.
        """
        waiting = [question]
        while (answer := self._known(question)) is None:
            event = min(self.nodes[n][0] for n in waiting[-1])
            halves = [self._settled(waiting[-1], event, side) for side in (1, 2)]
            without, given = map(self._known, halves)
            if without is None or given is None:
                waiting.append(halves[without is not None])
            else:
                self._answers[waiting.pop()] = self.node(event, without, given)
                if len(self._answers) > MOST_STEPS:
                    raise TooLarge
        return answer

    def counting(self, inputs: Sequence[int], k: int, exactly: bool) -> int:
        """The node for k or more of the inputs, or for just k. `among[j]` is that for j of the later inputs."""
        among = {0: _ALWAYS}
        for done, test in enumerate(sorted(inputs, key=lambda n: -self.nodes[n][0]), 1):
            among = {
                j: self.either((test, among.get(j - 1, _NEVER if j or exactly else _ALWAYS), among.get(j, _NEVER)))
                for j in range(max(k - len(inputs) + done, 0), min(k, done) + 1)
            }
        return among[k]


@functools.lru_cache(maxsize=256)
def diagram(gates: tuple[Vote, ...], top: Vote, exactly: bool) -> Diagram:
    """The diagram of the gate `top`, whose inputs are gates or events. With `exactly`, just `top.k` inputs fail."""
    named, reached, waiting = {gate.name: gate for gate in gates}, {}, list(top.inputs[::-1])
    # Depth first, which keeps the events of one gate together, and with that the diagram small.
    while waiting:
        if (name := waiting.pop()) not in reached:
            reached[name] = named[name].inputs if name in named else ()
            waiting += reached[name][::-1]
    events = [name for name in reached if name not in named]
    builder = _Builder(len(events))
    found = {name: builder.node(i, _NEVER, _ALWAYS) for i, name in enumerate(events)}
    for name in graphlib.TopologicalSorter(reached).static_order():
        if name in named:
            found[name] = builder.counting([found[each] for each in reached[name]], named[name].k, False)
    root = builder.counting([found[each] for each in top.inputs], top.k, exactly)
    nodes, used = np.array(builder.nodes, np.int64), np.zeros(len(builder.nodes), bool)
    used[[_NEVER, _ALWAYS, root]] = True
    for n in range(root, _ALWAYS, -1):
        if used[n]:
            used[nodes[n, 1:]] = True
    numbers = np.cumsum(used) - 1
    return Diagram(events, np.column_stack([nodes[used, 0], numbers[nodes[used, 1:]]]), int(numbers[root]))
