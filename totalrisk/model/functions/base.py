"""What all input functions share: their four kinds, their units, and evaluation by themselves."""

from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal

from numpy.typing import ArrayLike

from totalrisk.errors import Fault, Path, show
from totalrisk.model.core.part import (
    NUMBER,
    NUMBERS,
    Part,
    Shape,
    as_number_or_numbers,
    as_numbers,
    either,
    holds_choice,
    is_choice,
    naming,
    refer,
    refuse,
    tagged,
    validator,
    written,
)
from totalrisk.model.uncertainty.distribution_base import Distribution
from totalrisk.model.uncertainty.distributions import DISTRIBUTIONS

if TYPE_CHECKING:
    import pandas as pd

Scale = Literal["linear", "log"]
ProbabilityScale = Literal["linear", "log", "normal"]

# Every function class by its `type`, filled as the classes are defined.
FUNCTIONS: dict[str, type["Function"]] = {}


class Quantity(Part):
    """What a function reads or gives, such as stage in ft. Nothing is converted: a mismatch is refused."""

    variable: str | None = None
    unit: str | None = None


class Function(Part):
    """An input function.

    Its methods take `functions`, such as `study.functions`, when it refers to others by name.
    """

    type: str

    _kind: ClassVar[str] = "function"

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        if isinstance(tag := cls.model_fields["type"].default, str):
            FUNCTIONS.setdefault(tag, cls)

    @classmethod
    def _made(cls, data: Mapping[str, Any], handler: Callable[[Any], Any]) -> Any:
        if not holds_choice(data):
            return super()._made(data, handler)
        from .choices import deferred

        return deferred({"type": cls.model_fields["type"].default, **data}, cls._kind)

    def _uses(self) -> Iterator[tuple[Path, str, "Function | str"]]:
        """The functions inside this one: where, of what kind, and the function or its name."""
        return iter(())

    def _link_faults(self, functions: Mapping[str, "Function"]) -> Iterator[Fault]:
        """What is wrong with it that only the functions that it names can show."""
        return iter(())

    def _checked(self, functions: Mapping[str, "Function"] | None) -> Mapping[str, "Function"]:
        from totalrisk.model.components.references import require_linked

        require_linked(self, functions or {})
        return functions or {}

    def evaluate(self, x: ArrayLike, *, functions: Mapping[str, "Function"] | None = None) -> Any:
        """The function at x, as a mean-only run uses it. A hazard gives the probability that x is exceeded."""
        from totalrisk.engine.diagnostics.one_function import mean_values

        return mean_values(self, self._checked(functions), x, "x")

    def limits(
        self,
        x: ArrayLike,
        *,
        confidence: float = 0.9,
        realizations: int = 10_000,
        seed: int = 0,
        functions: Mapping[str, "Function"] | None = None,
    ) -> "pd.DataFrame":
        """The mean, median and confidence limits over realizations of the function at each x."""
        from totalrisk.engine.diagnostics.one_function import limits
        from totalrisk.model.study.analysis import sampling_options

        return limits(self, self._checked(functions), x, "x", sampling_options(confidence, realizations, seed))


class Hazard(Function):
    """How likely each level of a load is to be exceeded in a year."""

    output: Quantity | None = None

    _kind = "hazard"

    def isf(self, aep: ArrayLike, *, functions: Mapping[str, Function] | None = None) -> Any:
        """The level with this annual exceedance probability, on the curve that a mean-only run uses."""
        from totalrisk.engine.diagnostics.one_function import mean_values

        return mean_values(self, self._checked(functions), aep, "aep")

    def quantile(self, p: ArrayLike, *, functions: Mapping[str, Function] | None = None) -> Any:
        """The level that is not exceeded with probability p; `isf` keeps more digits for rare levels."""
        from totalrisk.engine.diagnostics.one_function import mean_values

        return mean_values(self, self._checked(functions), p, "p")

    def level_limits(
        self,
        aep: ArrayLike,
        *,
        confidence: float = 0.9,
        realizations: int = 10_000,
        seed: int = 0,
        functions: Mapping[str, Function] | None = None,
    ) -> "pd.DataFrame":
        """The mean, median and confidence limits over realizations of the level at each AEP."""
        from totalrisk.engine.diagnostics.one_function import limits
        from totalrisk.model.study.analysis import sampling_options

        return limits(self, self._checked(functions), aep, "aep", sampling_options(confidence, realizations, seed))


class Transform(Function):
    """One measure of a load from another, such as stage from flow."""

    input: Quantity | None = None
    output: Quantity | None = None

    _kind = "transform"


class Response(Function):
    """The probability of failure at each level of a load."""

    input: Quantity | None = None

    _kind = "response"


class Consequence(Function):
    """The loss at each level of a load."""

    input: Quantity | None = None
    output: Quantity | None = None

    _kind = "consequence"


def as_function(value: Any, kind: str) -> Function:
    if is_choice(value) or written(value) is not value:
        from .choices import as_chosen_function

        return as_chosen_function(value, kind)
    classes = {tag: cls for tag, cls in FUNCTIONS.items() if kind in ("function", cls._kind)}
    return tagged(value, "type", classes, f"a {kind}")


def as_function_or_name(value: Any, kind: str) -> Function | str:
    return value if isinstance(value, str) else as_function(value, kind)


def as_distribution(value: Any) -> Distribution:
    return tagged(value, "dist", DISTRIBUTIONS, "a distribution")


def _as_column(value: Any) -> tuple[float, ...] | Distribution:
    return as_distribution(value) if isinstance(value, Mapping | Part) else as_numbers(value)


def _as_chance(value: Any) -> float | tuple[float, ...] | Distribution:
    return as_distribution(value) if isinstance(value, Mapping | Part) else as_number_or_numbers(value)


def _as_name(value: Any) -> str:
    if not isinstance(value, str):
        raise refuse(f"{show(value)} is not text", "Put it in quotes.")
    if not value.strip():
        raise refuse("a name cannot be blank")
    if any("\ud800" <= letter <= "\udfff" for letter in value):
        raise refuse(f"{show(value)} is not valid Unicode")
    return str(value)


def function_or_name(kind: str) -> Shape:
    return either(refer(kind), naming("functions"))


Name = Annotated[str, validator(_as_name)]
AnyFunction = Annotated[Function, validator(lambda value: as_function(value, "function")), Shape(refer("function"))]
HazardOrName = Annotated[Any, validator(lambda value: as_function_or_name(value, "hazard")), function_or_name("hazard")]
TransformOrName = Annotated[
    Any, validator(lambda value: as_function_or_name(value, "transform")), function_or_name("transform")
]
ResponseOrName = Annotated[
    Any, validator(lambda value: as_function_or_name(value, "response")), function_or_name("response")
]
ConsequenceOrName = Annotated[
    Any, validator(lambda value: as_function_or_name(value, "consequence")), function_or_name("consequence")
]
AnyDistribution = Annotated[Distribution, validator(as_distribution), Shape(refer("distribution"))]
# A list of numbers, or a distribution with a list per parameter
Column = Annotated[Any, validator(_as_column), either(NUMBERS, refer("distribution"))]
# A column, or one number or distribution for all its rows
Chance = Annotated[Any, validator(_as_chance), either(NUMBER, NUMBERS, refer("distribution"))]
