"""How fast a figure changes with each sampled number (Eq. 242 to 248 of the RMC-TotalRisk Technical Reference)."""

from typing import Any

import numpy as np

from totalrisk.engine.diagnostics.derivatives import Differences, means
from totalrisk.errors import Fault, StudyError
from totalrisk.model.core.names import DrawName
from totalrisk.model.study.data import StudyData
from totalrisk.model.uncertainty.correlation import system_matrix
from totalrisk_kernels.arrays.component_plan import Floats

COLUMNS = ["input", "number", "value", "sd", "derivative", "error", "elasticity", "index"]
SMOOTH = ("probability", "mean", "conditional_mean")


def require_exact(study: StudyData, names: list[str], measure: str, risk: str) -> None:
    """Refuse a figure that does not follow from the components' own integrals. Sampled years have no derivative."""
    members = [d for d, each in enumerate(study.components) if each.name in names]
    matrix = system_matrix(study.system, study.components)[np.ix_(members, members)]
    if measure not in SMOOTH:
        raise StudyError([Fault(("measure",), f"{measure!r} has no derivative", f"Use {', '.join(SMOOTH)}.")])
    if below := [study.components[d].name for d in members if getattr(study.components[d], "upstream", ())]:
        cause = f"{below[0]!r} has dams `upstream`, so its risk is sampled"
    elif len(names) > 1 and measure != "probability" and study.system.joint_rule != "additive":
        cause = f"under the joint rule {study.system.joint_rule!r} the mean of several components is sampled"
    elif measure != "mean" and risk not in ("total", "background") and (matrix != np.eye(len(members))).any():
        cause = "with a `dependence` between them the probability of several components is sampled"
    else:
        return
    raise StudyError([Fault((), f"{cause}, and has no derivative", "Name another `component`, or use `sensitivity`.")])


def _figure(pairs: Floats, measure: str) -> Floats:
    probability, mean = pairs[..., 0], pairs[..., 1]
    conditional = mean / np.where(probability > 0, probability, np.nan)
    return np.asarray((probability, mean, conditional)[SMOOTH.index(measure)])


def records(found: Differences, measure: str) -> list[dict[str, Any]]:
    """A record for each number that varies. An input's are together, and the input with most variance is first."""
    centre, (down, up) = float(_figure(found.centre, measure)), _figure(found.moved, measure).T
    spans = 2 * np.where(found.steps > 0, found.steps, np.inf) * found.together
    slopes, errors = (up - down) / spans, (np.abs(up + down - 2 * centre) + 2 * found.error * centre) / spans
    places = np.split(np.arange(slopes.size), np.cumsum([len(each.numbers) for each in found.inputs]))[:-1]
    # Numbers covary only within a draw. Each gets its row of the double sum in Eq. 245, so that the shares add.
    changes = [(each.values - means(each.values)) * slopes[at] for each, at in zip(found.inputs, places, strict=True)]
    by_draw: dict[DrawName, Floats] = {}
    for each, change in zip(found.inputs, changes, strict=True):
        by_draw[each.draw] = by_draw.get(each.draw, 0) + change.sum(1)
    whole = sum(float(change @ change) for change in by_draw.values())
    listed: list[dict[str, Any]] = []
    weights: dict[str, float] = {}
    for each, at, change in zip(found.inputs, places, changes, strict=True):
        value, shares = means(each.values), by_draw[each.draw] @ change / (whole or np.nan)
        weights[each.name] = weights.get(each.name, 0) + float(np.nansum(shares))
        columns = value, each.values.std(0), slopes[at], errors[at], value * slopes[at] / (centre or np.nan), shares
        for number, step, *figures in zip(each.numbers, found.steps[at], *columns, strict=True):
            if step > 0:
                listed.append(dict(zip(COLUMNS, (each.name, number, *figures), strict=True)))
    return sorted(listed, key=lambda record: (-weights[record["input"]], record["input"]))
