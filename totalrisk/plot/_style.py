"""What the charts share: axes, labels that stay text, and styles that differ without colour."""

import numbers
import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from totalrisk.engine.output.records import Row
from totalrisk.errors import Fault, StudyError, nearest, show
from totalrisk.results import Results, display

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SIZE = (8.0, 4.8)
INK, BLUE, BAND, GREY, RED = "#111111", "#0b5d96", "#c5d9ea", "#9a9a9a", "#b3261e"
LIMIT: dict[str, Any] = {"color": RED, "linewidth": 1.6, "linestyle": (0, (7, 2.5))}

# Beyond this many series the rest are drawn alike, as no reader could tell them apart.
SERIES: list[dict[str, Any]] = [
    {"color": "#0b5d96", "linestyle": "-", "marker": "o"},
    {"color": "#d17a00", "linestyle": "--", "marker": "s"},
    {"color": "#00795c", "linestyle": "-.", "marker": "^"},
    {"color": "#8e4585", "linestyle": ":", "marker": "v"},
    {"color": "#4ba3d9", "linestyle": (0, (5, 1, 1, 1, 1, 1)), "marker": "P"},
    {"color": "#6b4a1f", "linestyle": (0, (2, 2)), "marker": "X"},
]

_MEASURES = {
    "mean": "Mean",
    "conditional_mean": "Conditional mean",
    "std": "Standard deviation of",
    "var": "VaR",
    "cvar": "CVaR",
}


def text(name: str, width: int = 60, lines: int = 1) -> str:
    """Escape a name so that matplotlib shows it as written, and cut it in the middle if it is too long."""
    name, most = display.printable(name), width * lines - 6 * (lines - 1)
    if len(name) > most:
        name = f"{name[: most // 2]}…{name[len(name) - (most - 1) // 2 :]}"
    return "\n".join(textwrap.wrap(name, width) if lines > 1 else [name]).replace("$", r"\$")


def start(ax: "Axes | None", title: str, size: tuple[float, float] = SIZE) -> "Axes":
    """Give axes a title and the shared style, making a new figure if `ax` is None."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=size, layout="constrained")[1]
    ax.set_title(text(title, 56, 3), loc="left", fontsize=10.5, fontweight="bold")
    ax.grid(True, color="#e4e4e4", linewidth=0.7)
    ax.set_axisbelow(True)
    ax.spines[["top", "right"]].set_visible(False)
    ax.tick_params(labelsize=9)
    for axis in (ax.xaxis, ax.yaxis):
        axis.label.set_fontsize(9.5)
    return ax


def tick(value: float, _: Any = None) -> str:
    size = abs(value)
    if size and not 0.01 <= size < 1e6:
        digits, _, power = f"{value:.5e}".partition("e")
        return f"{digits.rstrip('0').rstrip('.')}e{int(power)}"
    return f"{value + 0.0:,.7g}"


def scale(ax: "Axes", which: str, label: str, log: bool, span: tuple[float, float] | None = None) -> None:
    """Label and scale an axis, with every tick written in full: no offset or factor in a corner to overlook."""
    from matplotlib import ticker

    axis = ax.xaxis if which == "x" else ax.yaxis
    ax.set(**{f"{which}scale": "log" if log else "linear", f"{which}label": text(label, 72 if which == "x" else 52, 2)})
    if span is not None:
        ax.set(**{f"{which}lim": span})
    low, high = sorted(axis.get_view_interval())
    if log and high < 300 * low:
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
    elif not log:
        axis.set_major_locator(ticker.MaxNLocator(7, steps=[1, 2, 5, 10]))
    decimals = not log and 0.01 <= max(abs(low), abs(high)) < 1e6
    axis.set_major_formatter(
        ticker.FuncFormatter((lambda value, _: f"{round(value, 12) + 0.0:,.7g}") if decimals else tick)
    )
    axis.set_minor_formatter(ticker.NullFormatter())


def decades(low: float, high: float) -> tuple[float, float]:
    return 10.0 ** np.floor(np.log10(low) - 0.02), 10.0 ** np.ceil(np.log10(high) + 0.02)


def is_wide(values: Any) -> bool:
    """Whether some values are best shown on a log scale."""
    values = np.asarray(values)
    return bool(values.size and values.min() > 0 and values.max() > 20 * values.min())


def legend(ax: "Axes", inside: bool = False) -> None:
    """Draw the legend, by default beside the axes, where it covers nothing.

    Artists are picked by their `gid`, as matplotlib would skip a label that starts with `_`.
    """
    listed = [artist for artist in ax.get_children() if artist.get_gid() == "listed"]
    labels = [str(artist.get_label()) for artist in listed]
    place: dict[str, Any] = {"loc": "best"} if inside else {"loc": "upper left", "bbox_to_anchor": (1.01, 1)}
    if listed:
        ax.legend(listed, labels, **place, frameon=False, fontsize=8.5, handlelength=3)


def listed(label: str) -> dict[str, Any]:
    """The keywords that put an artist in the legend under this label."""
    return {"label": text(label, 26, 3), "gid": "listed"}


def nothing(ax: "Axes", why: str) -> "Axes":
    ax.text(0.5, 0.5, why, transform=ax.transAxes, ha="center", va="center", color="#555555")
    ax.set_axis_off()
    return ax


def name_rows(ax: "Axes", names: Sequence[str]) -> None:
    """Name the rows 0, 1, ... of a chart on its y axis, from the top down."""
    lines = 2 if len(names) <= 14 else 1
    ax.set_yticks(range(len(names)), [text(name, 42, lines) for name in names], fontsize=8.5)
    ax.set_ylim(len(names) - 0.4, -0.6)
    ax.grid(False, axis="y")
    ax.tick_params(axis="y", length=0)


def rows_size(count: int) -> tuple[float, float]:
    return SIZE[0], 1.5 + count * (0.36 if count <= 14 else 0.24)


def option(field: str, value: object, valid: Sequence[str]) -> None:
    if value not in valid:
        raise StudyError([Fault((field,), f"{show(value)} is not an option", nearest(value, valid))])


def count(field: str, value: object, least: int, most: int) -> None:
    if not isinstance(value, numbers.Integral) or not least <= int(value) <= most:
        raise StudyError([Fault((field,), f"{show(value)} is not a whole number from {least} to {most:,}")])


def unit(results: Results, row: Row, per_year: bool = False) -> str:
    own = results._settings.units[row.consequence]
    return f"({own} per year)".replace("( ", "(") if per_year else f"({own or 'unit not stated'})"


def subject(results: Results, row: Row) -> str:
    """The name of the system, component or mode that a row belongs to."""
    names = results._components()
    return ": ".join(filter(None, [row.component or (names[0] if len(names) == 1 else "System"), row.mode]))


def risk_name(row: Row) -> str:
    return f"{row.risk.replace('_', '-')} {row.consequence}"


def measure_label(results: Results, row: Row, measure: str) -> str:
    settings = results._settings
    if measure == "probability":
        event = {"incremental": "failure", "failure": "failure", "non_failure": "no failure"}.get(row.risk, "any year")
        return f"Probability of {event} (per year)"
    if measure == "threshold_probability":
        limit = (settings.threshold or {}).get(row.consequence, 0.0)
        return f"Probability of {risk_name(row)} above {tick(limit)} (per year)"
    tail = f" at {settings.alpha:g} of" * (measure in ("var", "cvar"))
    return f"{_MEASURES[measure]}{tail} {risk_name(row)} {unit(results, row, measure == 'mean')}"


def band_name(results: Results) -> str:
    return display.band_name(results._settings)
