"""The short tables that a decision rests on: guidelines, alternatives and equivalent annual losses."""

from typing import TYPE_CHECKING, Any

from . import benefits
from .display import Table, band_name, number, with_band
from .guidelines import NAMES

if TYPE_CHECKING:
    from .results import Results

AS_IT_IS = "as it is"


def percent(share: float | None) -> str:
    """Format a share as a percentage, never rounding it to 0% or 100%."""
    if share is None:
        return "-"
    return ">99.9%" if 0.999 < share < 1 - 1e-9 else "<0.1%" if 0 < share < 0.001 else f"{share:.1%}"


def _verdict(found: dict[str, Any]) -> str:
    return "not assessed" if found["met"] is None else "meets" if found["met"] else "EXCEEDS"


def _name(found: dict[str, Any], results: "Results") -> str:
    slope, name = results._limits.fn_slope, NAMES[found["guideline"]]
    name += f" (greatest F x N{f'^{slope:g}' * (slope != 1)})" * (found["guideline"] == "fn")
    return f"{name}, {found['consequence']}" if len(results._limits.types) > 1 else name


def _judged(results: "Results") -> list[str]:
    return [*results._dams(), *results._components()]


def guideline_tables(results: "Results") -> list[Table]:
    found, settings, several = results._guidelines(), results._settings, len(_judged(results)) > 1
    band = [band_name(settings), "realizations that meet it"] * settings.uncertain
    lines = [["guideline", "mean risk", "limit", "value", *band]]
    for each in (each for each in found if not several or each["component"] is None):
        figures = [*with_band(each, "value"), percent(each["share_met"])] if band else [number(each["value"])]
        lines.append([_name(each, results), _verdict(each), number(each["limit"]), *figures])
    tables = [Table(f"{'The system against the guidelines' if several else 'Guidelines'}", 2, lines)] * (len(lines) > 1)
    if several and found:
        title = "Components against the guidelines" + " (realizations that meet each)" * settings.uncertain
        groups = {name: [each for each in found if each["component"] == name] for name in _judged(results)}
        tables.append(_grid(title, "component", groups, results))
    return tables


def _grid(title: str, heading: str, groups: dict[str, list[dict[str, Any]]], results: "Results") -> Table:
    """A table with a line per group of assessments, and a column per guideline."""
    judged = [each for some in groups.values() for each in some if each["met"] is not None]
    columns = list(dict.fromkeys(_name(each, results) for each in judged))
    lines = [[heading, *(name.partition(" (")[0] + name.partition(")")[2] for name in columns)]]
    for name, some in groups.items():
        cells = {
            _name(each, results): f"{_verdict(each)}: {number(each['value'])}"
            + f" ({percent(each['share_met'])})" * results._settings.uncertain
            for each in some
            if each["met"] is not None
        }
        lines.append([name, *(cells.get(column, "-") for column in columns)])
    return Table(title, len(lines[0]), lines)


def _of_the_whole(results: "Results") -> list[dict[str, Any]]:
    return [found for found in results._guidelines() if len(results._components()) == 1 or found["component"] is None]


def alternative_tables(results: "Results") -> list[Table]:
    if not results.alternatives:
        return []
    terms, units, tables = results._appraisal, results._settings.units, []
    whole = {name: _of_the_whole(each) for name, each in [(f"({AS_IT_IS})", results), *results.alternatives.items()]}
    if any(whole.values()):
        title = "Alternatives against the guidelines" + " (realizations that meet each)" * results._settings.uncertain
        tables.append(_grid(title, "alternative", whole, results))
    found = benefits.appraise(results)
    money = f", in {units[terms.damage[0]]}" if terms.damage and units[terms.damage[0]] else ""
    basis = f"{terms.risk} risk{', equivalent annual' * (results.future is not None)}"
    layouts = {
        f"What each alternative saves per year ({basis}){money}": {
            "life_loss_reduction": "lives",
            "damage_reduction": "damage",
        },
        f"What each alternative costs{money}": {
            "annual_cost": "cost per year",
            "operating_saving": "operating saving",
            "net_benefit": "net benefit",
            "benefit_cost_ratio": "benefit / cost",
            "cost_per_life": "per life saved",
            "adjusted_cost_per_life": "adjusted",
            "disproportionality": "disproportion",
        },
    }
    for saves, (title, layout) in zip((True, False), layouts.items(), strict=True):
        shown = [field for field in layout if any(each[field] for each in found)]
        band = band_name(results._settings)
        header = [
            word for field in shown for word in (layout[field], band)[: len(with_band(found[0], field)[: 1 + saves])]
        ]
        lines = [["alternative", "against", *header, *["do no harm"] * saves]]
        for each in found:
            figures = [cell for field in shown for cell in with_band(each, field)[: 1 + saves]]
            harm = ["RISK RISES" if each["total_risk_rises"] else "met"] * saves
            lines.append([each["alternative"], each["against"] or AS_IT_IS, *figures, *harm])
        tables += [Table(title, 2, lines)] * (saves or bool(shown))
    return tables


def future_tables(results: "Results") -> list[Table]:
    if results.future is None:
        return []
    units, risk = results._settings.units, results._appraisal.risk
    lines = [
        [
            each["alternative"] or f"({AS_IT_IS})",
            each["consequence"] + f" ({units[each['consequence']]})" * bool(units[each["consequence"]]),
            *(number(each[field]) for field in ("base", "future", "equivalent_annual")),
        ]
        for each in benefits.equivalent_annual(results)
        if each["component"] is None and each["risk"] == risk
    ]
    header = ["alternative", "consequence", "base year", "future year", "equivalent annual"]
    return [Table(f"Mean {risk} risk over the period of analysis, per year", 2, [header, *lines])]


def state_tables(results: "Results") -> list[Table]:
    """The system's risk in each separate state of nature."""
    if not results.states:
        return []
    risk = "incremental" if any(row.mode for row in results._rows) else "total"
    band, tables = [band_name(results._settings)] * results._settings.uncertain, []
    for kind, unit in results._settings.units.items():
        lines = [["state", "weight", "probability", *band, "mean", *band]]
        for (name, each), weight in zip(results.states.items(), results._state_weights, strict=True):
            row = next(row for row in each._figures if (row["consequence"], row["risk"]) == (kind, risk))
            cells = ([*with_band(row, measure), "-"][: 1 + len(band)] for measure in ("probability", "mean"))
            lines.append([name, percent(weight), *(cell for some in cells for cell in some)])
        tables.append(Table(f"{risk.capitalize()} {kind}{f' ({unit})' * bool(unit)} in each state, per year", 1, lines))
    whole = {name: _of_the_whole(each) for name, each in results.states.items()}
    return tables + [_grid("States against the guidelines", "state", whole, results)] * any(whole.values())


def tables(results: "Results") -> list[Table]:
    """The tables of guidelines, states, the future year and alternatives, where they apply."""
    return [*guideline_tables(results), *state_tables(results), *future_tables(results), *alternative_tables(results)]
