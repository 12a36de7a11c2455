"""Numbers as spreadsheets write them, in either convention for the decimal mark."""

import math
import re
from decimal import Decimal
from typing import NamedTuple

from .sheets import Cell, Percentage

_SIGNS = str.maketrans({"\u2212": "-", "\u2013": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "\u2019": "'"})
_SIGNS |= {0xFEE0 + code: chr(code) for code in range(33, 127)}  # full-width forms
_DRESSED = re.compile(r"""(?:'|=")?([-+]?) ?[$€£¥]? ?([-+]?[0-9.,][0-9.,' eE+-]*?) ?(%|[$€£¥])?"?""")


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


def hundredth(value: float) -> float:
    """By moving the decimal mark, so that 0.7% is the same number as 0.007."""
    return float(Decimal(repr(value)).scaleb(-2))


def _finite(digits: str, percent: bool) -> float | None:
    value = float(digits.replace(" ", "").replace("'", ""))
    return None if not math.isfinite(value) else hundredth(value) if percent else value


def numeral(cell: Cell) -> Numeral | None:
    if isinstance(cell, float):
        return Numeral(float(cell), float(cell), isinstance(cell, Percentage)) if math.isfinite(cell) else None
    if len(cell) > 100 or not (match := _DRESSED.fullmatch(" ".join(cell.translate(_SIGNS).split()))):
        return None
    digits, percent = match[1] + match[2], match[3] == "%"
    # Nobody groups thousands before an exponent, so 1,234E-05 has a decimal comma.
    scientific = "e" in digits.lower()
    point = comma = None
    if _POINT.fullmatch(digits) and not (scientific and "," in digits):
        point = _finite(digits.replace(",", ""), percent)
    if _COMMA.fullmatch(digits) and not (scientific and "." in digits):
        comma = _finite(digits.replace(".", "").replace(",", "."), percent)
    return None if point is None and comma is None else Numeral(point, comma, percent)
