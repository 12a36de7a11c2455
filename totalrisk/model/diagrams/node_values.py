"""The rules that give a number in an influence diagram: constants, distributions, formulas and tables."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Any, ClassVar, Literal

from pydantic import BeforeValidator

from totalrisk.errors import Fault, Path, StudyError, show
from totalrisk.model.core.names import Name
from totalrisk.model.core.part import (
    NUMBER,
    Number,
    Numbers,
    Part,
    Shape,
    as_number,
    either,
    holds_choice,
    naming,
    plain,
    refer,
    refuse,
    tagged,
    validator,
    written,
)
from totalrisk.model.core.services import services
from totalrisk.model.functions.base import (
    Chosen,
    Ends,
    Function,
    ProbabilityScale,
    Scale,
    as_function_or_name,
    choosable,
    deferred,
)
from totalrisk.model.functions.sources import FilePath, Origin
from totalrisk.model.functions.surfaces import as_rows
from totalrisk.model.uncertainty import checks
from totalrisk.model.uncertainty.distribution_base import Distribution
from totalrisk.model.uncertainty.distributions import Beta
from totalrisk.model.uncertainty.fields import Column, as_distribution

from .formulas import parse

TEXT = {"type": "string"}

_NUMERAL = re.compile(r" *[-+]?((0|[1-9][0-9]*)(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)? *")
_PASTED_MINUS = re.compile(r"""("[^"]*"|'[^']*')|[\u2212\u2013]""")  # A label in quotes keeps its own.


def as_formula(value: Any) -> str:
    if not isinstance(value, str):
        raise refuse(f"{show(value)} is not a variable or a formula")
    parse(formula := _PASTED_MINUS.sub(lambda match: match[1] or "-", value))
    return str(formula)


def each_of(items: Mapping[Any, Any], read: Callable[[Any], Any]) -> dict[Any, Any]:
    """Apply `read` to every value of a mapping, and raise all the faults together, each under its key."""
    found, faults = {}, []
    for key, item in items.items():
        try:
            found[key] = read(item)
        except StudyError as error:
            faults += [replace(fault, path=(key, *fault.path)) for fault in error.faults]
    if faults:
        raise StudyError(faults)
    return found


def _files_read(value: Any) -> Any:
    """Read the UPV tables in a value now. A choice's options are kept as written, so must not hold a file's name."""
    if not isinstance(value, Mapping):
        return value
    return UpvTable._parse(value) if value.get("type") == "upv_table" else each_of(value, _files_read)


def as_rule(value: Any) -> Any:
    return deferred(_files_read(written(value)) if holds_choice(value) else written(value), "rule")


def _as_plain_rule(value: Any) -> Any:
    value = plain(value)
    if isinstance(value, str):
        formula = as_formula(value)
        return as_number(float(formula)) if _NUMERAL.fullmatch(formula) else formula
    if not isinstance(value, Mapping | Part):
        return as_number(value)
    fields = value if isinstance(value, Mapping) else type(value).model_fields
    if "dist" in fields and "type" not in fields:
        if (distribution := as_distribution(value))._size() is not None:
            raise refuse("this distribution has lists for parameters, but one number is wanted", "Put it in a curve.")
        return distribution
    if "type" not in fields and fields.keys() & Estimate.model_fields.keys():
        return Estimate._parse(value)
    if isinstance(value, Function) or str(fields.get("type")).endswith(("_response", "_transform", "_consequence")):
        raise refuse("a function must be told what to read", "Write {type: apply, function: ..., of: VARIABLE}.")
    return tagged(value, "type", RULES, "a table of a diagram")


def is_by_type(value: Any) -> bool:
    """Whether losses are given as {TYPE: RULE} rather than as one rule."""
    return isinstance(value, Mapping) and not value.keys() & {"type", "dist", "best", "choose"}


def _as_losses(value: Any) -> Any:
    return each_of({str(name): rule for name, rule in value.items()}, as_rule) if is_by_type(value) else as_rule(value)


def as_cases(value: Any, read: Callable[[Any], Any] = as_rule) -> dict[str, Any]:
    if not isinstance(value, Mapping) or not value:
        raise refuse(f"{show(value)} is not a set of cases", "Write each as `category: value`.")
    return each_of({str(label): rule for label, rule in value.items()}, read)


RULE = either(NUMBER, TEXT, refer("distribution"), refer("rule"), refer("Estimate")).schema
_BY_TYPE = {"type": "object", "propertyNames": naming("consequence_types"), "additionalProperties": RULE}
_APPLIED = either(refer("function"), naming("functions"))

Formula = Annotated[str, validator(as_formula)]
Rule = Annotated[Any, choosable("rule", _as_plain_rule), validator(as_rule), Shape(RULE)]
Losses = Annotated[Any, validator(_as_losses), either(RULE, _BY_TYPE)]


class Estimate(Part):
    """A low, a best and a high estimate. The best is the mean, and the others are the bounds."""

    low: Number
    best: Number
    high: Number

    type: ClassVar[str] = "estimate"

    def _faults(self) -> Iterator[Fault]:
        if not self.low <= self.best <= self.high:
            yield Fault(("best",), f"{show(self.best)} is not between {show(self.low)} and {show(self.high)}")

    def _distribution(self) -> "Distribution | float":
        """The PERT with this mean; or a beta with its mode at a bound, if the mean is too near that for a PERT.

        A best estimate that lies on a bound is returned as a number.
        """
        if self.best in (self.low, self.high):
            return self.best
        below, above = self.best - self.low, self.high - self.best
        scale = max(6 / (below + above), 1 / min(below, above))
        return Beta(alpha=scale * below, beta=scale * above, min=self.low, max=self.high)


class _Table(Part):
    @classmethod
    def _made(cls, data: Mapping[str, Any], handler: Callable[[Any], Any]) -> Any:
        if holds_choice(data):
            return as_rule({"type": cls.model_fields["type"].default, **data})
        return super()._made(data, handler)


class Curve(_Table):
    """A table in one variable: `y`, which may be uncertain, at each value `x` of the variable or formula `of`."""

    type: Literal["curve"] = "curve"
    of: Formula
    x: Numbers
    y: Column
    x_scale: Scale = "linear"
    y_scale: ProbabilityScale = "linear"
    extrapolate: Ends | None = None

    def _faults(self) -> Iterator[Fault]:
        yield from checks.table_faults(self.x, "x", self.y, "y")
        yield from checks.rising_faults(self.x, "x", self.x_scale)
        yield from _scale_faults(self.y, "y", self.y_scale)


def _scale_faults(column: Any, name: str, scale: str) -> Iterator[Fault]:
    return checks.probability_faults(column, name) if scale == "normal" else checks.log_faults(column, name, scale)


class Surface(_Table):
    """A table in the two variables `of`: `z` has a row for each `x`, which may be uncertain, with a value per `y`."""

    type: Literal["surface"] = "surface"
    of: Sequence[Formula]
    x: Numbers
    y: Numbers
    z: Annotated[Sequence[Column], BeforeValidator(as_rows)]
    x_scale: Scale = "linear"
    y_scale: Scale = "linear"
    z_scale: ProbabilityScale = "linear"

    def _faults(self) -> Iterator[Fault]:
        if len(self.of) != 2:
            yield Fault(("of",), f"a surface reads two variables, not {len(self.of)}")
        yield from checks.table_faults(self.x, "x", tuple(self.z), "z")
        yield from checks.rising_faults(self.x, "x", self.x_scale)
        yield from checks.rising_faults(self.y, "y", self.y_scale)
        if not self.y:
            yield Fault(("y",), "this list is empty")
        for i, row in enumerate(self.z):
            if checks.length(row) not in (None, len(self.y)):
                yield Fault(("z", i), f"this row has {checks.length(row)} values, but y has {len(self.y)}")
            yield from (replace(f, path=("z", i, *f.path[1:])) for f in _scale_faults(row, "z", self.z_scale))


class Cases(_Table):
    """A number, formula or table for each category or value that the variable `of` can take."""

    type: Literal["cases"] = "cases"
    of: Name
    cases: Annotated[Any, validator(as_cases), Shape({"type": "object", "additionalProperties": RULE})]


class Apply(_Table):
    """A transform, response or consequence function, read at the variable or formula `of`."""

    type: Literal["apply"] = "apply"
    function: Annotated[Any, validator(lambda value: as_function_or_name(value, "function")), _APPLIED]
    of: Formula | None = None


def from_upv(cls: type[Part], data: Mapping[str, Any], handler: Callable[[Any], Any]) -> Any:
    """The part that an entry with a `file` in UPV's layout stands for."""
    part, path = services().read_upv(cls, data, handler)
    part.__dict__["_origin"] = Origin({"type": cls.model_fields["type"].default, **data}, path)
    return part


class UpvTable(Part):
    """The curves in a text file of UPV's. It gives a Curve, or with several the Cases or the Surface that they make."""

    type: Literal["upv_table"] = "upv_table"
    file: FilePath
    decimal: Literal["point", "comma"] | None = None

    @classmethod
    def _made(cls, data: Mapping[str, Any], handler: Callable[[Any], Any]) -> Any:
        return from_upv(cls, data, lambda fields: super(UpvTable, cls)._made(fields, handler))


RULES: dict[str, type[Part]] = {
    "curve": Curve,
    "surface": Surface,
    "cases": Cases,
    "apply": Apply,
    "upv_table": UpvTable,
}


def within(rule: Any, path: Path) -> Iterator[tuple[Path, Any]]:
    """A rule, and all the rules and formulas inside it, each with its place."""
    yield path, rule
    if isinstance(rule, Chosen):
        for version in rule.parts:
            yield from within(version, path)
    elif isinstance(rule, Cases):
        for label, inner in rule.cases.items():
            yield from within(inner, (*path, "cases", label))
    elif isinstance(rule, Surface):
        yield from (((*path, "of", i), formula) for i, formula in enumerate(rule.of))
    elif isinstance(rule, Curve | Apply) and rule.of is not None:
        yield (*path, "of"), rule.of


def by_type(losses: Any, path: Path) -> Iterator[tuple[Path, Any]]:
    """Each rule in some losses, with its path, whether they are given by type or as one rule."""
    if isinstance(losses, Mapping):
        yield from (((*path, name), rule) for name, rule in losses.items())
    elif losses is not None:
        yield path, losses


def range_faults(rule: Any, path: Path, probability: bool) -> Iterator[Fault]:
    """Faults for entered numbers that cannot be probabilities, or else losses. Formulas are checked in the run."""
    for place, inner in within(rule, path):
        columns: list[tuple[Path, Any]] = [((), inner)] if isinstance(inner, float | Distribution) else []
        if isinstance(inner, Curve):
            columns = [(("y",), inner.y)]
        elif isinstance(inner, Surface):
            columns = [(("z", i), row) for i, row in enumerate(inner.z)]
        elif isinstance(inner, Estimate):
            columns = [(("low",), inner.low), (("high",), inner.high)]
        for field, column in columns:
            faults = checks.probability_faults(column, "")
            for fault in faults if probability else checks.negative_faults(column, "", "is a negative loss"):
                yield replace(fault, path=(*place, *field, *fault.path[1:]))
