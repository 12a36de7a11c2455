"""Numbers as spreadsheets write them, in either convention for the decimal mark."""

import math
import re
from decimal import Decimal
from typing import NamedTuple

from .cells import Cell, Percentage

_SIGNS = str.maketrans({"\xa0": " ", "\u202f": " ", "\u2009": " ", "\u2019": "'"})
_SIGNS |= dict.fromkeys(map(ord, "\u2212\u2010\u2011\u2012\u2013\u2014\ufe63"), "-")
_SIGNS |= {0xFEE0 + code: chr(code) for code in range(33, 127)}  # full-width forms
_RAISED = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺", "0123456789-+")
# After a times sign, 10-3 is a power that lost its raised type. Alone, 10² may be 10 with a footnote.
_POWER = re.compile(
    r"(?<=[0-9]) ?[xX\xd7*·⋅] ?10(?:\^\(?([-+]?[0-9]+)\)?|([-⁻⁺]?[⁰¹²³⁴-⁹]+|-[0-9]+))$"
    r"|^10(?:\^\(?([-+]?[0-9]+)\)?|([-⁻][⁰¹²³⁴-⁹]+))$"
)

MONEY = r"(?:US|[ACR])?\$|[€£¥]|USD|EUR|GBP|CAD|AUD|CHF"
_DRESSED = re.compile(rf"""(?:'|=")?([-+]?) ?(?:{MONEY})? ?([-+]?[0-9.,][0-9.,' eE+-]*?) ?(?:([%‰])|{MONEY})?"?""")
# Most cells, which are spared the rest. 1.234 is not among them, as its point may part thousands.
_PLAIN = re.compile(r"-?(?![1-9][0-9]{0,2}\.[0-9]{3}$)[0-9]+(\.[0-9]+)?(?:[eE][-+]?[0-9]{1,2})?")
_NO_MONEY = re.compile(rf"(?:{MONEY}) ?-|- ?(?:{MONEY})")  # 0 in the accounting format
_COUNT = r"[0-9][0-9.,' eE+]*?"
_YEARS = r"[ -]?(?:years?|yrs?\.?)"
_ODDS = re.compile(rf"(?i)(?:(?P<times>[1-9][0-9]?)(?:[ -]?in[ -]?| ?/ ?)|1 ?: ?)(?P<of>{_COUNT})(?:{_YEARS})?")
_PERIOD = re.compile(rf"(?i)(?P<of>{_COUNT}){_YEARS}(?: (?:flood|event|storm))?")
_IN_ENGLISH = re.compile(r"(?i)[$£€] ?[-0-9]|[0-9][ -]?(in|y|[/:])")


def _pattern(mark: str, other: str) -> re.Pattern[str]:
    grouped = rf"[1-9][0-9]{{0,2}}(?P<by>[{other}' ])[0-9]{{3}}(?:(?P=by)[0-9]{{3}})*"
    indian = r"|[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}" if other == "," else ""
    return re.compile(
        rf"[-+]?(?:(?:[0-9]+|{grouped}{indian})(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:[eE][-+]?[0-9]{{1,3}})?"
    )


_POINT, _COMMA = _pattern(".", ","), _pattern(",", ".")


class Numeral(NamedTuple):
    """What a cell means with a decimal point and with a decimal comma; None where it cannot be read so."""

    point: float | None
    comma: float | None
    percent: bool  # whether it had a percent sign, which is already applied
    odds: bool = False  # whether it was written as 1 in 100, which no percent sign can apply to


def hundredth(value: float) -> float:
    """Divide by 100 by moving the decimal mark, so that 0.7% is the same float as 0.007."""
    return float(Decimal(repr(value)).scaleb(-2))


def _finite(digits: str, sign: str | None) -> float | None:
    value = float(digits.replace(" ", "").replace("'", ""))
    if not math.isfinite(value):
        return None
    return float(Decimal(repr(value)).scaleb(-2 if sign == "%" else -3)) if sign else value


def _as_exponent(power: re.Match[str]) -> str:
    return "1" * (power.start() == 0) + "e" + next(filter(None, power.groups())).translate(_RAISED)


def typed(text: str) -> str:
    """A number from a report as a keyboard would give it: with plain signs, and with e for a power of ten."""
    return _POWER.sub(_as_exponent, " ".join(text.translate(_SIGNS).split()))


def numeral(cell: Cell) -> Numeral | None:
    """Read a cell as a number with either decimal mark; None if it is not one."""
    if isinstance(cell, float):
        return Numeral(float(cell), float(cell), isinstance(cell, Percentage)) if math.isfinite(cell) else None
    if len(cell) > 100:
        return None
    if plain := _PLAIN.fullmatch(cell):
        return Numeral(value := float(cell), None if plain[1] else value, False)
    if not (match := _DRESSED.fullmatch(text := typed(cell))):
        return Numeral(0.0, 0.0, False) if _NO_MONEY.fullmatch(text) else None
    digits, sign = match[1] + match[2], match[3]
    # Nobody groups thousands before an exponent, so 1,234E-05 has a decimal comma.
    scientific = "e" in digits.lower()
    point = comma = None
    if _POINT.fullmatch(digits) and not (scientific and "," in digits):
        point = _finite(digits.replace(",", ""), sign)
    if _COMMA.fullmatch(digits) and not (scientific and "." in digits):
        comma = _finite(digits.replace(".", "").replace(",", "."), sign)
    return None if point is None and comma is None else Numeral(point, comma, sign is not None)


def rarity(cell: Cell, in_years: bool = False, annual: bool = True) -> Numeral | None:
    """Read odds such as 1 in 100, 1/100 or 1:100, as a probability or `in_years`; None if the cell has none.

    If it is `annual`, it may also be written 100-year.
    """
    if not isinstance(cell, str) or len(cell) > 100:
        return None
    match = _ODDS.fullmatch(text := typed(cell)) or _PERIOD.fullmatch(text)
    if not match or ("y" in text.lower() and not annual) or not (count := numeral(match["of"])):
        return None
    times = int(match.groupdict().get("times") or 1)
    point, comma = ((each / times if in_years else times / each) if each else None for each in count[:2])
    return None if point is None and comma is None else Numeral(point, comma, False, True)


def is_number(cell: Cell) -> bool:
    """Whether a cell can be read as a number or as odds."""
    return bool(numeral(cell) or rarity(cell))


def groups_by_comma(cell: Cell) -> bool:
    """Whether a cell is like $1,200 or 1 in 10,000. Neither money nor odds is given to three decimals."""
    return isinstance(cell, str) and "," in cell and bool(_IN_ENGLISH.search(cell))
