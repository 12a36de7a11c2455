"""Results as a few short tables, for a terminal or a notebook."""

import html
from collections.abc import Sequence
from typing import Any, NamedTuple

from totalrisk.engine.output.records import Settings

_MOST_MODES = 12


class Table(NamedTuple):
    """A titled table of text cells."""

    title: str
    labels: int  # how many of the first columns are text
    rows: list[list[str]]  # the first is the header


class Report(NamedTuple):
    heading: str
    tables: list[Table]
    warnings: Sequence[str]


def number(value: float | None) -> str:
    """Format a figure to three digits, or in full from a thousand up; "-" for None."""
    if value is None:
        return "-"
    if value < 0:
        return f"-{number(-value)}"
    return (
        f"{value:,.0f}" if 999.5 <= value < 1e12 else f"{value:.3g}" if value >= 0.01 or not value else f"{value:.2e}"
    )


def band_name(settings: Settings) -> str:
    return f"{100 * settings.confidence:g}% band"


def with_band(row: dict[str, Any], measure: str) -> list[str]:
    """The cells for one measure of a record: its value, and its band if it has one."""
    band = row.get("bands", {}).get(measure)
    span = [] if not band else ["-" if band[0] is None else f"{number(band[0])} to {number(band[2])}"]
    return [number(row[measure]), *span]


def _shares(rows: list[dict[str, Any]], fields: list[str], band: list[str]) -> list[list[str]]:
    whole = sum(row["mean"] for row in rows)
    ranked = sorted(rows, key=lambda row: (-row["mean"], -row["probability"]))
    lines = [
        [
            *(row[f] for f in fields),
            number(row["probability"]),
            *with_band(row, "mean"),
            f"{share:.1%}" if whole else "-",
        ]
        for row in ranked
        for share in [row.get("share", row["mean"] / whole if whole else 0)]
    ]
    return [[*fields, "probability", "mean", *band, "share"], *lines]


def report(
    settings: Settings, figures: list[dict[str, Any]], levees: list[dict[str, Any]], warnings: Sequence[str]
) -> Report:
    band = [band_name(settings)] if settings.uncertain else []
    several = len({row["component"] for row in figures}) > 2
    tables = []
    for kind, unit in settings.units.items():
        rows = [row for row in figures if row["consequence"] == kind]
        name = f"{kind} ({unit})" if unit else kind
        lines = [
            [row["risk"], *with_band(row, "probability"), *with_band(row, "mean"), number(row["conditional_mean"])]
            for row in rows
            if row["component"] is None
        ]
        tables.append(
            Table(f"{name}, per year", 1, [["risk", "probability", *band, "mean", *band, "if it occurs"], *lines])
        )
        parts = [row for row in rows if row["risk"] == "incremental" and row["component"] is not None]
        if totals := [row for row in parts if row.get("dam") == row["component"]]:
            tables.append(Table(f"Incremental {name} by dam, from all loadings", 1, _shares(totals, ["dam"], band)))
            parts = [row for row in parts if row["dam"] != row["component"]]
        if several:
            components = [row for row in parts if row["mode"] is None]
            tables.append(Table(f"Incremental {name} by component", 1, _shares(components, ["component"], band)))
        if modes := [row for row in parts if row["mode"] is not None]:
            fields = ["component", "mode"] if several else ["mode"]
            cut = f", the largest {_MOST_MODES} of {len(modes)}" if len(modes) > _MOST_MODES else ""
            lines = _shares(modes, fields, band)[: _MOST_MODES + 1]
            tables.append(Table(f"Incremental {name} by mode{cut}", len(fields), lines))
    if levees:
        lines = [
            [
                row["component"],
                *with_band(row, "probability"),
                "-"
                if row["assurance"] is None
                else f"{row['assurance']:.1%} at AEP {row['aep']:g} ({row['assurance_class']})",
            ]
            for row in levees
        ]
        tables.append(Table("Inundation, per year", 1, [["component", "probability", *band, "assurance"], *lines]))
    how = "no uncertain inputs" if settings.realizations else "mean risk only"
    how = f"{settings.realizations:,} realizations, seed {settings.seed}" if settings.uncertain else how
    return Report(f"{settings.study}: {how}", tables, warnings)


def printable(text: str) -> str:
    """Text with its control characters spelt out, so that a name cannot drive a terminal."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def as_text(shown: Report) -> str:
    lines = [printable(shown.heading)]
    for table in shown.tables:
        rows = [[printable(cell) for cell in row] for row in table.rows]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines += ["", printable(table.title)]
        for row in rows:
            cells = [cell.ljust(widths[i]) if i < table.labels else cell.rjust(widths[i]) for i, cell in enumerate(row)]
            lines.append(("  " + "  ".join(cells)).rstrip())
    return "\n".join(lines + [""] * bool(shown.warnings) + [f"Warning: {printable(text)}" for text in shown.warnings])


def as_html(shown: Report) -> str:
    parts = [f"<h4>{html.escape(shown.heading)}</h4>"]
    for table in shown.tables:
        parts.append(f'<table><caption style="text-align:left;caption-side:top">{html.escape(table.title)}</caption>')
        for r, row in enumerate(table.rows):
            tag, sides = "td" if r else "th", ["left"] * table.labels + ["right"] * len(row)
            cells = (f'<{tag} style="text-align:{sides[i]}">{html.escape(cell)}</{tag}>' for i, cell in enumerate(row))
            parts.append(f"<tr>{''.join(cells)}</tr>")
        parts.append("</table>")
    parts += [f"<p><b>Warning:</b> {html.escape(text)}</p>" for text in shown.warnings]
    # The two classes keep a notebook from typesetting the text between dollar signs.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'
