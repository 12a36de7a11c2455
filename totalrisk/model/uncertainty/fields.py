"""The types of fields that may hold a distribution."""

from collections.abc import Mapping
from typing import Annotated, Any

from totalrisk.model.core.part import (
    NUMBER,
    NUMBERS,
    Part,
    Shape,
    as_number_or_numbers,
    as_numbers,
    either,
    refer,
    tagged,
    validator,
)

from .distribution_base import Distribution
from .distributions import DISTRIBUTIONS


def as_distribution(value: Any) -> Distribution:
    return tagged(value, "dist", DISTRIBUTIONS, "a distribution")


def _as_column(value: Any) -> tuple[float, ...] | Distribution:
    return as_distribution(value) if isinstance(value, Mapping | Part) else as_numbers(value)


def _as_chance(value: Any) -> float | tuple[float, ...] | Distribution:
    return as_distribution(value) if isinstance(value, Mapping | Part) else as_number_or_numbers(value)


AnyDistribution = Annotated[Distribution, validator(as_distribution), Shape(refer("distribution"))]


# A list of numbers, or a distribution with a list per parameter
Column = Annotated[Any, validator(_as_column), either(NUMBERS, refer("distribution"))]


# A column, or one number or distribution for all its rows
Chance = Annotated[Any, validator(_as_chance), either(NUMBER, NUMBERS, refer("distribution"))]
