"""The terms on which costs and benefits are compared."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Annotated, Literal

from pydantic import BeforeValidator

from totalrisk.errors import Fault, show
from totalrisk.model.core.names import Name
from totalrisk.model.core.part import Number, Part, Whole
from totalrisk.model.uncertainty import checks

from .discounting import future_weight

_CURRENCY = re.compile(r"[$€£¥]|\b(USD|EUR|GBP|CAD|AUD|NZD|CHF|JPY|CNY|INR|BRL|dollars?|euros?)\b", re.IGNORECASE)
_NOT_MONEY = re.compile(
    r"ha|hectares?|acres?|km|k?m[23²³]|mi|miles?|ft|feet|t|tons?|tonnes?|[kmg]wh|hours?|days?|weeks?|months?|people|"
    r"persons?|lives|life|fatalities|deaths|injuries|injured|residents|inhabitants|jobs|households?|homes?|houses?|"
    r"buildings?|structures?|properties|sites?|count|number",
    re.IGNORECASE,
)
_LONGEST_PERIOD = 10_000


def may_be_money(unit: str) -> bool:
    """Whether a unit may be money. Money is written in too many ways to list, so only known other units are not."""
    return not _NOT_MONEY.fullmatch(unit.strip().split(" ")[0].split("-")[0]) or bool(_CURRENCY.search(unit))


def _period_faults(years: int, rate: float | None) -> Iterator[Fault]:
    if not 1 <= years <= _LONGEST_PERIOD:
        yield Fault(("years",), f"{years} is not between 1 and {_LONGEST_PERIOD:,}")
    if rate is not None and not 0 <= rate < 1:
        hint = f"If that is a percentage, write {show(rate / 100)}." if 1 <= rate < 100 else ""
        yield Fault(("rate",), f"{show(rate)} is not at least 0 and below 1", hint)


class Economics(Part):
    """How alternatives are appraised. Costs and `value_of_life` are in the unit of the `damage` types."""

    rate: Number | None = None
    years: Whole = 50
    base_year: Whole | None = None
    future_year: Whole | None = None
    value_of_life: Number | None = None
    damage: Annotated[Sequence[Name] | None, BeforeValidator(lambda v: [v] if isinstance(v, str) else v)] = None
    risk: Literal["total", "incremental"] = "total"

    def _faults(self) -> Iterator[Fault]:
        yield from _period_faults(self.years, self.rate)
        yield from checks.duplicate_faults(self.damage or (), "damage")
        if self.value_of_life is not None and self.value_of_life <= 0:
            yield Fault(("value_of_life",), f"{show(self.value_of_life)} is not above 0")
        if self.base_year is not None and self.future_year is not None and self.future_year <= self.base_year:
            yield Fault(("future_year",), f"{self.future_year} is not after the base year, {self.base_year}")

    def _money_types(self, units: Mapping[str, str], lives: Sequence[str]) -> list[str] | None:
        """The consequence types that are economic loss, or None if that would be a guess."""
        if self.damage is not None:
            return list(self.damage)
        others = [name for name in units if name not in lives]
        money = [name for name in others if _CURRENCY.search(units[name])]
        return money if not others or len(money) == 1 else None


class _Discounting(Part):
    base: Number
    future: Number
    base_year: Whole
    future_year: Whole
    years: Whole
    rate: Number


def equivalent_annual(base: float, future: float, base_year: int, future_year: int, years: int, rate: float) -> float:
    """The constant yearly loss with the same present value as one that changes.

    The loss is `base` in `base_year`, goes in a straight line to `future` in `future_year`, and stays there. Each of
    the `years` years is discounted at `rate` from its end.
    """
    given = _Discounting(base=base, future=future, base_year=base_year, future_year=future_year, years=years, rate=rate)
    Economics(rate=rate, years=years, base_year=base_year, future_year=future_year)
    weight = future_weight(given.future_year - given.base_year, given.years, given.rate)
    return given.base + weight * (given.future - given.base)
