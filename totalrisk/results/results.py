"""The results of a run."""

import copy
import functools
import numbers
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import Fault, StudyError, nearest, show
from . import display
from .records import MEASURES, Integration, Levee, Row, Settings
from .statistics import assurance_class, figures, percentile_bands

if TYPE_CHECKING:
    import pandas as pd

FORMAT = 1
_BANDS = ("lower", "median", "upper")


def _frame(data: Any, columns: list[str] | None = None) -> "pd.DataFrame":
    import pandas as pd

    return pd.DataFrame(data, columns=columns)


class Results:
    """What `Study.run` returns. In its tables, rows without a component are the system's."""

    def __init__(
        self,
        settings: Settings,
        rows: list[Row],
        levees: list[Levee],
        integration: list[Integration],
        warnings: list[str],
    ) -> None:
        self._settings, self._rows, self._levees, self._integration = settings, rows, levees, integration
        self.warnings = tuple(warnings)

    @functools.cached_property
    def _figures(self) -> list[dict[str, Any]]:
        # With one component, the system's rows are its rows.
        known: dict[int, dict[str, Any]] = {}
        for row in self._rows:
            if id(row.curve) not in known:
                known[id(row.curve)] = figures(row, self._settings)
        return [row.labels() | known[id(row.curve)] | row.extras for row in self._rows]

    def _inundation(self, aep: float | None = None) -> list[dict[str, Any]]:
        found = []
        for levee in self._levees:
            target = levee.aep if aep is None else aep
            # A probability that equals the target but for rounding meets it.
            met = float(np.mean(levee.inundation <= target * (1 + 1e-12)))
            assurance = met if self._settings.realizations else None
            found.append({
                "component": levee.component,
                "probability": float(levee.inundation.mean()),
                "aep": target,
                "assurance": assurance,
                "assurance_class": None if assurance is None else assurance_class(assurance),
            })  # fmt: skip
            if self._settings.uncertain:
                found[-1]["bands"] = {
                    "probability": percentile_bands(levee.inundation[None], self._settings.confidence)[0]
                }
        return found

    def to_dict(self) -> dict[str, Any]:
        """Everything but the single realizations, in plain JSON types. docs/results.md describes the fields."""
        risk = []
        for row, found in zip(self._rows, self._figures, strict=True):
            curve = {"n": row.curve.n.tolist(), "f": row.curve.f.tolist()}
            if self._settings.uncertain:
                bands = [row.curve.f] * 3 if row.curve.bands is None else row.curve.bands
                curve |= {name: band.tolist() for name, band in zip(_BANDS, bands, strict=True)}
            if row.curve.error is not None:
                curve["standard_error"] = row.curve.error.tolist()
            risk.append(copy.deepcopy(found) | {"fn": curve})
        settings = self._settings
        return {
            "format": FORMAT,
            "study": settings.study,
            "realizations": settings.realizations,
            "seed": settings.seed,
            "confidence": settings.confidence,
            "alpha": settings.alpha,
            "consequence_types": dict(settings.units),
            "warnings": list(self.warnings),
            "risk": risk,
            "inundation": self._inundation(),
            "integration": [each._asdict() for each in self._integration],
        }

    def summary(self) -> "pd.DataFrame":
        """A row per risk, with every measure; bands are columns such as `mean_upper`."""
        return _frame([_flattened(found) for found in self._figures])

    def _chosen(self, **wanted: str | None) -> list[Row]:
        rows = self._rows
        for field, name in wanted.items():
            if name is not None:
                valid = list(dict.fromkeys(filter(None, (getattr(row, field) for row in rows))))
                if name not in valid:
                    raise StudyError([Fault((field,), f"there is no {field} {show(name)} here", nearest(name, valid))])
                rows = [row for row in rows if getattr(row, field) == name]
        return rows

    def curves(
        self,
        *,
        component: str | None = None,
        mode: str | None = None,
        consequence: str | None = None,
        risk: str | None = None,
    ) -> "pd.DataFrame":
        """The F-N curves, a row per point: `f` is the annual probability of a loss of `n` or more."""
        rows = self._chosen(component=component, mode=mode, consequence=consequence, risk=risk)
        columns = {"n": [row.curve.n for row in rows], "f": [row.curve.f for row in rows]}
        for i, name in enumerate(_BANDS if self._settings.uncertain else ()):
            columns[name] = [row.curve.f if row.curve.bands is None else row.curve.bands[i] for row in rows]
        if any(row.curve.error is not None for row in rows):
            columns["standard_error"] = [
                row.curve.f * np.nan if row.curve.error is None else row.curve.error for row in rows
            ]
        return _long(rows, columns)

    def by_realization(
        self,
        *,
        component: str | None = None,
        mode: str | None = None,
        consequence: str | None = None,
        risk: str | None = None,
    ) -> "pd.DataFrame":
        """Every measure in every realization, a row for each risk and realization. Without uncertainty there is one."""
        rows = self._chosen(component=component, mode=mode, consequence=consequence, risk=risk)
        count = self._settings.realizations if self._settings.uncertain else 1
        tables = [np.broadcast_to(row.by_measure(), (len(MEASURES), count)) for row in rows]
        columns = {name: [table[i] for table in tables] for i, name in enumerate(MEASURES)}
        return _long(rows, {"realization": [np.arange(count)] * len(rows)} | columns)

    def inundation(self, aep: float | None = None) -> "pd.DataFrame":
        """Each levee's annual probability of inundation, and its assurance at `aep` (default: its threshold's)."""
        if aep is not None and not (isinstance(aep, numbers.Real) and 0 <= float(aep) <= 1):
            raise StudyError([Fault(("aep",), f"{show(aep)} is not a probability between 0 and 1")])
        found = [_flattened(each) for each in self._inundation(aep)]
        return _frame(found, None if found else ["component", "probability", "aep", "assurance", "assurance_class"])

    def chance_within(self, years: float) -> "pd.DataFrame":
        """The chance of at least one failure, or one inundation, in so many independent years.

        It is 1 - (1 - p)^years in each realization, and then averaged, because what is unknown stays so every year.
        """
        if not (isinstance(years, numbers.Real) and 0 < float(years) < np.inf):
            raise StudyError([Fault(("years",), f"{show(years)} is not a positive number")])
        failures = {row.component: row.samples[0] for row in self._rows if row.risk == "failure" and row.mode is None}
        events = [(name, "failure", p) for name, p in failures.items()]
        found = []
        for component, event, p in [
            *events,
            *((levee.component, "inundation", levee.inundation) for levee in self._levees),
        ]:
            with np.errstate(divide="ignore"):
                chance = -np.expm1(years * np.log1p(-np.minimum(p, 1)))
            found.append({"component": component, "event": event, "years": years, "probability": chance.mean()})
            if self._settings.uncertain:
                found[-1]["bands"] = {"probability": percentile_bands(chance[None], self._settings.confidence)[0]}
        return _frame([_flattened(each) for each in found])

    def _report(self) -> display.Report:
        return display.report(self._settings, self._figures, self._inundation(), self.warnings)

    def __repr__(self) -> str:
        return display.as_text(self._report())

    def _repr_html_(self) -> str:
        return display.as_html(self._report())


def _flattened(found: dict[str, Any]) -> dict[str, Any]:
    """Nested figures as columns: `mean_upper`, `mean_standard_error`, `unadjusted_mean`, `unimodal_bounds_lower`."""
    flat: dict[str, Any] = {}
    for key, value in found.items():
        if key == "bands":
            flat |= {
                f"{name}_{band}": v for name, three in value.items() for band, v in zip(_BANDS, three, strict=True)
            }
        elif isinstance(value, dict):
            flat |= {f"{name}_{key}" if key == "standard_error" else f"{key}_{name}": v for name, v in value.items()}
        elif isinstance(value, list):
            flat[f"{key}_lower"], flat[f"{key}_upper"] = value
        else:
            flat[key] = value
    labels = ("component", "mode", "assurance_class")
    return {key: np.nan if value is None and key not in labels else value for key, value in flat.items()}


def _long(rows: list[Row], columns: dict[str, Any]) -> "pd.DataFrame":
    """One table from an array per row and column, with each row's labels repeated."""
    labels = _frame([row.labels() for row in rows])
    frame = labels.iloc[np.repeat(np.arange(len(rows)), [len(part) for part in next(iter(columns.values()))])]
    return frame.reset_index(drop=True).assign(**{name: np.concatenate(parts) for name, parts in columns.items()})
