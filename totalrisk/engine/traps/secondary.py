"""Checks of bivariate responses, each of which sums its secondary hazard out by itself, over a few columns."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr

from totalrisk.engine.components.component import ComponentRun
from totalrisk.lowering.inputs.entered import Table
from totalrisk.lowering.inputs.values import normalised
from totalrisk.model.components.component import Component
from totalrisk.model.functions.responses import BivariateResponse
from totalrisk.model.study.data import StudyData
from totalrisk_kernels.arrays.codes import Risk, Scale
from totalrisk_kernels.arrays.component_plan import Floats, Row, Sum
from totalrisk_kernels.functions.evaluation import exceedance, levels_at
from totalrisk_kernels.functions.scales import off_scale, on_scale

from .figures import FAR, Change
from .short_tables import longer
from .tables import Grid
from .trials import ComponentTrial, Trial

_ROW_PARTS, _COLUMNS = 8, 400
_ONE_NODE = "Give the diagram a node for it."
_MORE_COLUMNS = "Add columns where the risk lies, and rows if the scale is not linear."


class Event(NamedTuple):
    """A secondary hazard in one component."""

    definition: tuple[Any, ...]  # its hazard or None, and the tails of one table
    tails: Floats  # falling from 1 to 0: the probabilities of exceedance at which some table changes its column
    failure: Floats  # the component's failure probability between each two


def bivariate(trial: Trial) -> list[Table]:
    return [t for t in trial.inputs.tables.values() if isinstance(t.function, BivariateResponse)]


def _remedy(trial: Trial, otherwise: str) -> str:
    """The advice to integrate over a secondary hazard, for a component that can still be given one."""
    if not isinstance(trial, ComponentTrial):
        return otherwise
    if trial.lowered.secondary is not None:
        return "If that is the component's `secondary` hazard, remove the response's own. If not, use a diagram."
    return "Give the component that hazard as its `secondary`, and remove the response's `weights` or `secondary`."


def own_event(study: StudyData, component: Component, run: ComponentRun) -> Event:
    """A component's own secondary hazard, with its failure probability in each strip."""
    assert component.secondary is not None
    assert run.trace.across is not None
    plan, use, mass = run.lowered.plan, component.secondary.hazard, 2 * run.trace.across.rows[Row.DENSITY, 2]
    span = slice(*plan.risks[Risk.FAILURE][["first_outcome", "end_outcome"]].tolist())
    failure = plan.weights[span] @ run.trace.across.sums[span, Sum.MASS] / np.maximum(mass, 1e-300)
    tails = np.r_[1, mass[:0:-1].cumsum()[::-1], 0]
    return Event((study.functions[use] if isinstance(use, str) else use, tails), tails, failure)


def _between(places: Floats, rows: Floats, scale: int) -> Floats:
    """Rows at fractional places, interpolated on a scale."""
    low = np.minimum(places.astype(int), len(rows) - 1)
    high, share = np.minimum(low + 1, len(rows) - 1), (places - low).reshape(-1, *[1] * (rows.ndim - 1))
    scaled = on_scale(rows, scale)
    found: Floats = off_scale(scaled[low] + share * (scaled[high] - scaled[low]), scale)
    return np.asarray(np.where((share == 0) | (rows[low] == rows[high]), rows[low], found))


def _summed(table: Table, columns: Floats, weights: Floats) -> Grid:
    """The table of columns[x, any] that are each interpolated, and only then summed."""
    x, (x_scale, scale) = np.array(table.function.x), table.scales
    parts = 1 if scale == Scale.LINEAR else _ROW_PARTS
    places = np.arange((x.size - 1) * parts + 1) / parts
    p = np.minimum(_between(places, columns, scale) @ weights, 1)
    return Grid((_between(places, x, x_scale),), p, table.scales)


def _above(trial: Trial, table: Table, levels: Floats) -> Floats:
    """The probability that the secondary hazard exceeds each midpoint of `levels`, with 1 before and 0 after."""
    out = np.empty((len(trial.values), levels.size - 1))
    exceedance(table.detail, trial.values, (levels[1:] + levels[:-1]) / 2, out)
    return np.asarray(np.r_[1, trial.weights @ out, 0])


def _tails(trial: Trial, table: Table) -> Floats:
    if table.detail is not None:
        return _above(trial, table, np.array(table.function.y))
    return np.asarray(np.r_[1, normalised(table.function.weights)[:0:-1].cumsum()[::-1], 0])


def _integrated(trial: Trial, table: Table, surface: Grid) -> Floats:
    """The figures if the response were interpolated between the columns of a surface."""
    (y, p), likely = surface.along(1), np.empty((1, _COLUMNS // 4))
    levels_at(table.detail, trial.values[:1], ndtr(np.linspace(-6, 3, likely.size)), likely)
    even = np.linspace(y[:-1], y[1:], max(_COLUMNS // y.size, 3))
    levels = np.unique(np.concatenate([even, likely.clip(y[0], y[-1]), np.nextafter(y, -np.inf)], axis=None))
    columns = _between(np.interp(levels, y, np.arange(y.size)), p, table.scales[1]).T
    return trial.edited({table.at: _summed(table, columns, -np.diff(_above(trial, table, levels)))})


def coarse_columns(trial: Trial) -> Iterator[str]:
    for table in bivariate(trial):
        x, y, p = (np.array(each) for each in (table.function.x, table.function.y, table.function.p))
        if table.detail is None or y.size < 2:
            continue
        surface = Grid((x, y), p, (table.scales[0], Scale.LINEAR, table.scales[1]))
        fine = _integrated(trial, table, surface)
        if (change := trial.figures.change(trial.base, fine)).size >= FAR:
            yield (
                f"{table.label}: its {y.size} columns are too coarse for its secondary hazard. Integrated between "
                f"them, {change}{trial.basis}. {_remedy(trial, _MORE_COLUMNS)}"
            )
        for above in (True, False):
            wider, level = longer(surface, "response", 1, above, False), y[-1 if above else 0]
            if (
                wider is not surface
                and (change := trial.figures.change(fine, _integrated(trial, table, wider))).size >= FAR
            ):
                tail = _above(trial, table, np.array([level, level]))[1]
                yield (
                    f"{table.label}: its secondary hazard lies {'above its last' if above else 'below its first'} "
                    f"`y`, {level:.6g}, with a probability of {tail if above else 1 - tail:.2g}, and the table is held "
                    f"there. Were it continued, {change}{trial.basis}. Extend it."
                )


def _definition(trial: Trial, table: Table) -> tuple[Any, ...]:
    use = table.function.secondary
    return trial.inputs.functions[use] if isinstance(use, str) else use, _tails(trial, table)


def _alike(one: tuple[Any, ...], other: tuple[Any, ...]) -> bool:
    """Whether two tables seem to have the same secondary hazard. Where only weights are given, nested ones count."""
    if one[0] is not None and other[0] is not None:
        return bool(one[0] == other[0])
    few, many = sorted((one[1], other[1]), key=len)
    return bool(few.size > 2 and np.isclose(few[:, None], many, 1e-3, 0).any(1).all())


def _grouped(definitions: Sequence[tuple[Any, ...]]) -> list[list[int]]:
    groups: list[list[int]] = []
    for i, definition in enumerate(definitions):
        if own := next((some for some in groups if any(_alike(definitions[k], definition) for k in some)), None):
            own.append(i)
        else:
            groups.append([i])
    return groups


def _column(tails: Floats, finer: Floats) -> np.ndarray:
    """For each stretch between the tails `finer`, the stretch between `tails` that it lies in."""
    return np.searchsorted(-tails, -(finer[1:] + finer[:-1]) / 2) - 1


def _united(tails: Sequence[Floats]) -> Floats:
    return np.unique(np.concatenate(tails).clip(0, 1))[::-1]


def _listed(labels: Sequence[str]) -> str:
    return " and ".join(dict.fromkeys(labels))


def shared_events(trial: Trial, in_system: bool) -> tuple[list[str], list[Event]]:
    """Warn of a component's tables that have the same secondary hazard, and return the events for the system check."""
    tables, texts, events = bivariate(trial), [], []
    definitions = [_definition(trial, table) for table in tables]
    for group in _grouped(definitions):
        some, own = [tables[i] for i in group], [definitions[i][1] for i in group]
        if (
            len(some) == 1 and not in_system and not some[0].label.startswith("function")
        ):  # A named one may have several uses.
            continue
        tails, grids, sums = _united(own), [], {}
        for table, steps in zip(some, own, strict=True):
            p = np.array(table.function.p)
            grids.append([trial.grid(table)._replace(z=p[:, j]) for j in _column(steps, tails)])
            sums[table.at] = _summed(table, p, -np.diff(steps))
        given = np.array([trial.edited(dict(zip(sums, each, strict=True))) for each in zip(*grids, strict=True)])
        events.append(Event(definitions[group[0]], tails, given[:, 0]))
        if (change := trial.figures.change(trial.edited(sums), -np.diff(tails) @ given)).size >= FAR:
            modes = [f"mode {mode!r}" for mode in trial.modes_reading([table.at for table in some])]
            place = f"{trial.owner}, {_listed(modes)}" if len(modes) > 1 else _listed([table.label for table in some])
            texts.append(
                f"{place}: each use of a bivariate response sums the secondary hazard out by itself, so they do not "
                f"share one event. If they did, {change}{trial.basis}. {_remedy(trial, _ONE_NODE)}"
            )
    return texts, events


def shared_by_components(events: Sequence[tuple[str, Event]]) -> Iterator[str]:
    """Warn of components whose tables have the same secondary hazard. Their other loads are taken as independent."""
    for group in _grouped([event.definition for _, event in events]):
        some = dict(events[i] for i in group)
        tails = _united([event.tails for event in some.values()])
        weights, failure = (
            -np.diff(tails),
            np.array([each.failure[_column(each.tails, tails)] for each in some.values()]),
        )
        with np.errstate(divide="ignore"):
            apart = -np.expm1(np.log1p(-np.minimum(failure @ weights, 1)).sum())
            together = -np.expm1(np.log1p(-np.minimum(failure, 1)).sum(0)) @ weights
        if apart - together >= FAR * apart > 0:
            change = Change(1 - together / apart, "the system's failure probability", apart, together)
            yield (
                f"system: {_listed([f'component {name!r}' for name in some])} each sum the same secondary hazard out, "
                f"so they do not share one event. If they did, {change}, and they would fail together more often. "
                "Make it their primary hazard, and correlate them."
            )
