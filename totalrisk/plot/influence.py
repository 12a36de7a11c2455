"""An influence diagram's nodes, and which reads which."""

from typing import TYPE_CHECKING, Any, NamedTuple

from ..model.diagrams import reads
from . import _style as style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FILLS = {"exceedance": "#cfe0ef", "discrete": "#dcebd5", "probability": "#dcebd5", "failure_modes": "#f6dfc0"}


class _Box(NamedTuple):
    name: str
    kind: str
    needs: list[int]
    column: int


def _boxes(diagram: Any) -> list[_Box]:
    """Each stands one column to the right of the last that it reads."""
    before, after = diagram._ordered()
    nodes, owners, needs = [*before, *after], diagram._owners(), diagram._needs()
    places = {node.name: i for i, node in enumerate(nodes)}
    entries = [(node.name, node.type, needs[node.name]) for node in nodes]
    for name, standing in (("Failure", False), ("No failure", True)):
        if losses := [rule for path, rule in diagram._losses() if (path[0] == "non_failure") == standing]:
            read = {owners[variable].name for rule in losses for variable in reads(rule)}
            entries.append((name, "losses", sorted(read if standing else read | {after[0].name})))
    found: list[_Box] = []
    for name, kind, read_nodes in entries:
        inner = [places[each] for each in read_nodes]
        found.append(_Box(name, kind, inner, max((found[i].column + 1 for i in inner), default=0)))
    return found


def size(diagram: Any) -> tuple[float, float]:
    columns = [box.column for box in _boxes(diagram)]
    return max(style.SIZE[0], 1.4 * (max(columns) + 1)), 1.2 + 0.8 * max(map(columns.count, columns))


def draw(diagram: Any, ax: "Axes | None" = None) -> "Axes":
    from matplotlib.patches import FancyArrowPatch, Rectangle

    boxes = _boxes(diagram)
    columns = [box.column for box in boxes]
    lines = max(map(columns.count, columns))
    ax = style.start(ax, f"Influence diagram: {diagram.name}", size(diagram))
    ax.set(xlim=(-0.5, max(columns) + 0.5), ylim=(lines, 0))
    ax.set_axis_off()
    heights = [(columns[:i].count(x) + 0.5) * lines / columns.count(x) for i, x in enumerate(columns)]
    for box, y in zip(boxes, heights, strict=True):
        fill = "#e3e3e3" if box.kind == "losses" else _FILLS.get(box.kind, "#ffffff")
        ax.add_patch(Rectangle((box.column - 0.36, y - 0.3), 0.72, 0.6, facecolor=fill, edgecolor="#555555", zorder=2))
        ax.text(box.column, y - 0.08, style.text(box.name, 16, 2), ha="center", va="center", fontsize=8)
        ax.text(box.column, y + 0.2, box.kind.replace("_", " "), ha="center", va="center", fontsize=7, style="italic")
        for i in box.needs:
            # An arrow that passes a column is bent, so that it does not seem to come from a box there.
            bend = f"arc3,rad={0.2 * (box.column - columns[i] > 1)}"
            ends = (columns[i] + 0.36, heights[i]), (box.column - 0.36, y)
            ax.add_patch(
                FancyArrowPatch(
                    *ends, arrowstyle="-|>", connectionstyle=bend, mutation_scale=9, color="#555555", lw=0.8
                )
            )
    return ax
