"""Formulas as trees of a few operations. Python's parser reads the text; nothing in it is ever run."""

import ast
import functools
import math
import unicodedata
import warnings
from collections.abc import Collection, Iterable, Iterator
from typing import Any, NamedTuple

from totalrisk.errors import Fault, StudyError, folded, nearest, show

MOST_CHARACTERS, MOST_DEPTH = 2000, 100

# Each function with its number of arguments; None is two or more.
FUNCTIONS = {"min": None, "max": None, "abs": 1, "sqrt": 1, "exp": 1, "ln": 1, "log10": 1, "normal_cdf": 1}
_SIGNS: dict[type, str] = {
    ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "^", ast.And: "and", ast.Or: "or",
    ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.Eq: "==", ast.NotEq: "!=",
}  # fmt: skip
_HINT = "A formula has numbers, variables, + - * / ^, comparisons, and, or, not, and `a if test else b`."


class Term(NamedTuple):
    """A node of a formula: an operation on `terms`, or a "number", "variable" or "label" with its `value`."""

    op: str
    terms: tuple["Term", ...] = ()
    value: Any = None

    def within(self) -> Iterator["Term"]:
        yield self
        for term in self.terms:
            yield from term.within()


def _refuse(cause: str, hint: str = "") -> StudyError:
    return StudyError([Fault((), cause, hint)])


def _call(name: str, terms: tuple[Term, ...]) -> Term:
    if name not in FUNCTIONS:
        hint = "Write ln or log10." if name == "log" else nearest(name, FUNCTIONS)
        raise _refuse(f"{show(name)} is not a function of formulas", hint)
    if len(terms) != 1 if FUNCTIONS[name] else len(terms) < 2:
        raise _refuse(f"{name} takes {'one value' if FUNCTIONS[name] else 'two or more values'}, not {len(terms)}")
    return Term(name, terms)


def _term(node: ast.expr, depth: int) -> Term:
    if depth > MOST_DEPTH:
        raise _refuse(f"this formula is more than {MOST_DEPTH} operations deep", "Split it among value nodes.")

    def terms(*nodes: ast.expr) -> tuple[Term, ...]:
        return tuple(_term(each, depth + 1) for each in nodes)

    match node:
        case ast.Constant(value=str(label)):
            return Term("label", value=label)
        case ast.Constant(value=int(number) | float(number)) if not isinstance(number, bool):
            if not abs(number) <= 1.7e308 or math.isinf(number):
                raise _refuse(f"{show(number)} is not a finite number")
            return Term("number", value=float(number))
        case ast.Name(id=name):
            return Term("variable", value=name)
        case ast.UnaryOp(op=ast.UAdd() | ast.USub() as sign):
            return Term("+" if isinstance(sign, ast.UAdd) else "-", (Term("number", value=0.0), *terms(node.operand)))
        case ast.UnaryOp(op=ast.Not()):
            return Term("not", terms(node.operand))
        case ast.BinOp() if type(node.op) in _SIGNS:
            return Term(_SIGNS[type(node.op)], terms(node.left, node.right))
        case ast.BoolOp():
            return Term(_SIGNS[type(node.op)], terms(*node.values))
        case ast.Compare() if all(type(op) in _SIGNS for op in node.ops):
            sides = terms(node.left, *node.comparators)
            if len(sides) > 2 and any(inner.op == "and" for side in sides[1:-1] for inner in side.within()):
                raise _refuse("a chain of comparisons cannot have `and` or another chain in its middle")
            tests = tuple(Term(_SIGNS[type(op)], sides[i : i + 2]) for i, op in enumerate(node.ops))
            return tests[0] if len(tests) == 1 else Term("and", tests)
        case ast.IfExp():
            return Term("if", terms(node.test, node.body, node.orelse))
        case ast.Call(func=ast.Name(id=name), keywords=[]):
            return _call(name, terms(*node.args))
    hint = "Write numbers with a decimal point, and no thousands separators." if isinstance(node, ast.Tuple) else _HINT
    raise _refuse(f"{show(ast.unparse(node))} cannot be part of a formula", hint)


@functools.lru_cache(maxsize=4096)
def parse(text: str) -> Term:
    """Parse a formula into a `Term`, or raise a StudyError."""
    if len(text) > MOST_CHARACTERS:
        raise _refuse(f"this formula is longer than {MOST_CHARACTERS:,} characters", "Split it among value nodes.")
    if "#" in text:  # The parser would drop all that follows.
        raise _refuse(f"{show(text)} is not a formula: it has a #", _HINT)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return _term(ast.parse(" ".join(text.replace("^", "**").split()), mode="eval").body, 0)
    except StudyError:
        raise
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        hint = "Write 5% as 0.05." if text.rstrip().endswith("%") else _HINT
        raise _refuse(f"{show(text)} is not a formula", hint) from None


def _loosely(label: str | float) -> str | float:
    try:
        return number if math.isfinite(number := float(label)) else label
    except ValueError:
        letters = unicodedata.normalize("NFD", folded(str(label)))
        return "".join(letter for letter in letters if not "\u0300" <= letter <= "\u036f")


def matching(values: Iterable[str | float], labels: Collection[str]) -> dict[str | float, str | None]:
    """The label that each category or number is known by: itself, or the only one that differs in case or accents."""
    exact, alike = set(labels), dict[str | float, str | None]()
    for label in exact:
        key = _loosely(label)
        alike[key] = None if key in alike else label
    return {value: str(value) if value in exact else alike.get(_loosely(value)) for value in values}
