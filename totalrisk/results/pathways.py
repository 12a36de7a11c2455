"""The table of which joint modes fail together."""

from typing import TYPE_CHECKING, Any

import numpy as np

from totalrisk.engine.output.statistics import percentile_bands
from totalrisk.errors import Fault, StudyError, show

if TYPE_CHECKING:
    from .results import Results


def _component(results: "Results", name: str | None) -> Any:
    """The component of that name, or without one the only one that has joint modes."""
    every = results._source().components
    if name is not None:
        results._chosen(component=name)
        found = [each for each in every if each.name == name] or [each for each in every if each.dam == name]
    else:
        found = list(every)
    found = [each for each in found if getattr(each, "combine", None) == "joint"] or found[:1]
    if len(found) > 1:
        names = ", ".join(repr(each.name) for each in found)
        raise StudyError([Fault(("component",), f"{len(found)} components have joint modes", f"Name one of {names}.")])
    return found[0]


def records(
    results: "Results", name: str | None, consequence: str | None, risk: str, most: int | None
) -> list[dict[str, Any]]:
    """A record for each set of a component's modes, over its first `most` realizations."""
    from totalrisk.engine.diagnostics.pathways import obstacle, pathways

    if risk not in ("failure", "incremental"):
        raise StudyError([Fault(("risk",), f"{show(risk)} is not a risk of failure", "Choose failure or incremental.")])
    component = _component(results, name)
    if why := obstacle(component):
        raise StudyError([Fault(("component",), f"{component.name!r} {why[0]}", why[1])])
    row, count = results._row(component.name, None, consequence, risk), min(results._count(), most or results._count())
    sets, parts, sampled, uncertain = pathways(results._source(), component.name, row.consequence, risk, count)
    errors = None
    if sampled:
        # The run knows the totals far better than these few lattice points do.
        totals = parts.sum(0)
        parts = parts * np.divide(
            row.samples[:2, : count if uncertain else 1], totals, out=np.ones_like(totals), where=totals > 0
        )
        if not uncertain:
            errors = parts.std(2, ddof=1) / np.sqrt(parts.shape[2])
            parts = parts.mean(2, keepdims=True)
    found, means = [], parts.mean(2)
    for i, (probability, mean) in enumerate(means.tolist()):
        record = {name: label for name, label in row.labels().items() if name != "mode"} | {
            "modes": sets[i],
            "probability": probability,
            "mean": mean,
            "conditional_mean": mean / probability if probability > 0 else None,
            "share": mean / means[:, 1].sum() if means[:, 1].any() else None,
        }
        if results._settings.uncertain:
            bands = percentile_bands(parts[i], results._settings.confidence)
            record["bands"] = dict(zip(("probability", "mean"), bands, strict=True))
        if errors is not None:
            record["standard_error"] = dict(zip(("probability", "mean"), errors[i], strict=True))
        found.append(record)
    return found
