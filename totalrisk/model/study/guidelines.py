"""The reference lines for life safety."""

from collections.abc import Iterator, Mapping

from totalrisk.errors import Fault, show
from totalrisk.model.core.names import Name
from totalrisk.model.core.part import Number, Part

_UNITS_OF_LIFE = ("lives", "life", "fatalities", "deaths")


class Guidelines(Part):
    """Yearly limits on incremental risk; None removes one. The F-N line is F = fn / N^fn_slope."""

    consequence: Name | None = None
    failure_probability: Number | None = 1e-4
    life_loss: Number | None = 1e-3
    individual_risk: Number | None = 1e-4
    fn: Number | None = 1e-3
    fn_slope: Number = 1.0

    def _faults(self) -> Iterator[Fault]:
        for name in ("failure_probability", "life_loss", "individual_risk", "fn"):
            if (value := getattr(self, name)) is None:
                continue
            if value <= 0:
                yield Fault((name,), f"{show(value)} is not above 0", "Write null to remove a guideline.")
            elif value > 1 and name in ("failure_probability", "individual_risk"):
                yield Fault((name,), f"{show(value)} is not a probability", "Write 1 in 10,000 as 1e-4.")
        if not 0 < self.fn_slope <= 5:
            hint = "The line is F = fn / N^fn_slope, so a falling line has a positive one."
            yield Fault(("fn_slope",), f"{show(self.fn_slope)} is not above 0 and at most 5", hint)


def life_types(units: Mapping[str, str], guidelines: Guidelines | None) -> list[str]:
    """The consequence types that count lives."""
    if guidelines is not None and guidelines.consequence is not None:
        return [guidelines.consequence]
    return [name for name, unit in units.items() if unit.strip().lower() in _UNITS_OF_LIFE]
