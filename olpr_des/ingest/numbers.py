"""Numbers as people write them, with the decimal mark decided from the whole column."""

import math
import re
import unicodedata
from decimal import Decimal
from numbers import Real
from typing import Any, NamedTuple

from olpr_des.ingest.options import DecimalMark
from olpr_des.ingest.sheet import Column, Sheet, cell_text
from olpr_des.utils import limits
from olpr_des.utils.arrays import Floats
from olpr_des.utils.errors import InputError

_PLAIN = re.compile(r"-?(\d+|(0|\d{4,})\.\d+|\d+\.(\d{1,2}|\d{4,}))", re.ASCII)
_CURRENCY = re.compile(
    r"^(US|A|AU|C|CA|HK|NZ|R|S)(?=\$)"
    r"|(?<![^\W\d])(USD|EUR|GBP|CHF|JPY|CNY|INR|CAD|AUD|SEK|NOK|DKK|PLN|CZK|BRL|kr\.?|zł|Kč|Ft|Rs\.?)"
    r"(?![^\W\d])"
)


def _pattern(mark: str, other: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}([{other} '’]\d{{3}})+|[1-9]\d?([{other}]\d\d)+[{other}]\d{{3}}"
    return re.compile(rf"({grouped}|\d+|(?=[{mark}]\d))([{mark}]\d*)?([eE][+-]?\d+)?", re.ASCII)


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


class _Reading(NamedTuple):
    """A cell's value under each decimal mark, or NaN where it has none."""

    point: float
    comma: float
    currency: str = ""


def _read(cell: Any) -> _Reading:
    if isinstance(cell, Real | Decimal):
        return _Reading(_in_range(float(cell)), _in_range(float(cell)))
    text = cell_text(cell)
    if _PLAIN.fullmatch(text):
        value = _in_range(float(text))
        return _Reading(value, math.nan if "." in text else value)
    currency = "".join(match[0] for match in _CURRENCY.finditer(text))
    text = _CURRENCY.sub("", text)
    signs = "".join(letter for letter in text if unicodedata.category(letter) == "Sc")
    text = " ".join(text.replace(signs[:1], "").replace("−", "-").split())
    negative = re.fullmatch(r"-(.+)|(.+)-|\((.+)\)", text)
    text = (negative[negative.lastindex or 0] if negative else text.removeprefix("+")).strip()
    sign = -1.0 if negative else 1.0
    return _Reading(sign * _value(text, "."), sign * _value(text, ","), currency + signs)


def _value(text: str, mark: str) -> float:
    if not _PATTERNS[mark].fullmatch(text):
        return math.nan
    return _in_range(float(re.sub(rf"[^\d{mark}eE+-]", "", text).replace(mark, ".")))


def _in_range(value: float) -> float:
    return value if abs(value) <= limits.MAGNITUDE.most else math.nan


def _votes(readings: list[_Reading]) -> tuple[int, int]:
    """Count the values that make sense only with a decimal point, and only with a comma."""
    only = [(math.isnan(each.comma), math.isnan(each.point)) for each in readings]
    return only.count((True, False)), only.count((False, True))


def is_number(cell: Any) -> bool:
    """Tell whether a cell is a number under either decimal mark."""
    reading = _read(cell)
    return not (math.isnan(reading.point) and math.isnan(reading.comma))


def read_numbers(sheet: Sheet, column: Column, mark: DecimalMark | None) -> Floats:
    """Return a number for each row, with NaN for an empty or unreadable cell."""
    readings = [_read(value) for value in column.values]
    if len(currencies := sorted({each.currency for each in readings} - {""})) > 1:
        raise InputError(
            f"{sheet.label}, column '{column.header}': it mixes currencies "
            f"({', '.join(currencies)}); convert them to one"
        )
    mark = mark or _decide(sheet, column, readings)
    return column.spread([each.point if mark == "." else each.comma for each in readings])


def _decide(sheet: Sheet, column: Column, readings: list[_Reading]) -> DecimalMark:
    points, commas = _votes(readings)
    if points or commas:
        return "." if points >= commas else ","
    doubtful = [code for code, each in enumerate(readings) if abs(each.point - each.comma) > 0]
    if not doubtful:
        return "."
    if not any("," in column.values[code] for code in doubtful) and _points_are_decimal(sheet):
        if sheet.delimiters != {","}:
            sheet.notes.append(
                f"{sheet.label}, column '{column.header}': read {column.values[doubtful[0]]} with "
                'a decimal point; if points separate thousands, set decimal = ","'
            )
        return "."
    reading, row = readings[doubtful[0]], int((column.codes == doubtful[0]).argmax())
    raise InputError(
        f"{sheet.place(row)}, column '{column.header}': '{column.values[doubtful[0]]}' could be "
        f"{reading.point:g} or {reading.comma:g}, and no other value in the column settles it; "
        'set decimal = "." or decimal = ","'
    )


def _points_are_decimal(sheet: Sheet) -> bool:
    """Tell whether 1.234 may be taken at face value. Semicolons are the mark of comma locales."""
    votes = [_votes([_read(value) for value in each.values[:500]]) for each in sheet.columns]
    points, commas = map(sum, zip(*votes, strict=True))
    return not commas and (points > 0 or ";" not in sheet.delimiters)
