"""States of nature: the nodes of a logic tree as lists of points."""

from collections.abc import Iterator
from dataclasses import dataclass

from totalrisk.model.core.names import DrawName


@dataclass(frozen=True)
class Node:
    """A node of a logic tree as a list of points. A branch is one point, or for a distribution a run of them."""

    name: str
    branches: tuple[str, ...]  # of each point; empty names for a distribution that is not cut into ranges
    values: tuple[float, ...]  # of each point of a distribution
    weights: tuple[tuple[float, ...], ...]  # [the parent's points, or 1][points]
    parent: "Node | None" = None

    def lineage(self) -> Iterator["Node"]:
        """Yield this node, and then its ancestors."""
        node: Node | None = self
        while node is not None:
            yield node
            node = node.parent

    def draw_name(self) -> DrawName:
        return ("logic tree", self.name)

    def points_by_branch(self) -> dict[str, tuple[int, ...]]:
        return {name: tuple(i for i, b in enumerate(self.branches) if b == name) for name in self.branches}


# Some nodes, each with the points that it may be at.
State = tuple[tuple[Node, tuple[int, ...]], ...]


def worded(state: State) -> str:
    """A state as text, with each node's name and its branch or value."""
    return ", ".join(
        f"{node.name}: {f'{node.values[at[0]]:.6g}' if node.values and len(at) == 1 else node.branches[at[0]]}"
        for node, at in state
    )
