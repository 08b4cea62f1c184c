"""Parsing numbers as people write them. The decimal mark is decided from the whole column."""

from typing import NamedTuple

import numpy as np
import polars as pl

from olpr_des.ingest.ambiguity import AmbiguousInputError, Choice
from olpr_des.ingest.column import Column, once_per_column
from olpr_des.ingest.options import DecimalMark
from olpr_des.ingest.sheet import Sheet
from olpr_des.utils import limits
from olpr_des.utils.arrays import Floats
from olpr_des.utils.errors import InputError

_PLAIN = r"^-?([0-9]+|(0|[0-9]{4,})\.[0-9]+|[0-9]+\.([0-9]{1,2}|[0-9]{4,}))$"
_CURRENCY = (
    r"(?:US|A|AU|C|CA|HK|MX|NZ|R|S)\$|\p{Sc}|USD|EUR|GBP|CHF|JPY|CNY|INR|CAD|AUD|NZD|MXN|SEK|NOK|DKK"
    r"|PLN|CZK|HUF|RON|TRY|RUB|BRL|kr\.?|S?Fr\.|zł|Kč|Ft|Rs\.?|lei|TL|руб\.?|грн|лв\.?|円|元"
)


class _Readings(NamedTuple):
    """Each distinct value under each decimal mark, or NaN where it has none."""

    point: Floats
    comma: Floats
    currencies: list[str]

    def votes(self) -> tuple[int, int]:
        """Count the values that make sense only with a decimal point, and only with a comma."""
        point, comma = ~np.isnan(self.point), ~np.isnan(self.comma)
        return int((point & ~comma).sum()), int((comma & ~point).sum())


def _floats(texts: pl.Series) -> Floats:
    numbers = texts.cast(pl.Float64, strict=False).to_numpy()
    return np.where(np.abs(numbers) <= limits.MAGNITUDE.most, numbers, np.nan)


def _with_mark(texts: pl.Series, mark: str, other: str) -> Floats:
    thousands = rf"[1-9]\d{{0,2}}([{other} '’]\d{{3}})+|[1-9]\d?([{other}]\d\d)+[{other}]\d{{3}}"
    valid = texts.str.contains(rf"^(({thousands}|\d+)([{mark}]\d*)?|[{mark}]\d+)([eE][+-]?\d+)?$")
    digits = texts.str.replace_all(rf"[{other} '’]", "").str.replace(",", ".", literal=True)
    return np.where(valid.to_numpy(), _floats(digits), np.nan)


@once_per_column
def _read(column: Column) -> _Readings:
    values = column.values
    point = _floats(values)
    comma = np.where(values.str.contains(".", literal=True).to_numpy(), np.nan, point)
    rest = np.flatnonzero(~values.str.contains(_PLAIN).to_numpy())
    point[rest] = comma[rest] = np.nan
    if len(rest):
        rest = rest[values.gather(rest).str.contains("^[^:/]*[0-9][^:/]*$").to_numpy()]
    if not len(rest):
        return _Readings(point, comma, [])
    texts = values.gather(rest).str.replace_all(r"\s+", " ").str.replace("−", "-", literal=True)
    signs = texts.str.extract(_CURRENCY, 0)
    texts = texts.str.replace(rf"^([-+(]?) ?(?:{_CURRENCY}){{1,2}} ?", "${1}")
    texts = texts.str.replace(rf" ?(?:{_CURRENCY}) ?([-)]?)$", "${1}")
    texts = texts.str.replace(r"[.,][-–—]+$", "")
    sign = np.where(texts.str.contains(r"^-|-$|^\(.*\)$").to_numpy(), -1.0, 1.0)
    texts = texts.str.replace(r"^[-+] ?(.*)$|^(.*?) ?-$|^\( ?(.*?) ?\)$", "${1}${2}${3}")
    point[rest], comma[rest] = (
        sign * _with_mark(texts, ".", ","),
        sign * _with_mark(texts, ",", "."),
    )
    is_number = ~(np.isnan(point[rest]) & np.isnan(comma[rest]))
    return _Readings(point, comma, sorted(signs.filter(is_number).drop_nulls().unique()))


def _written(column: Column) -> Column:
    """Return the cells that are text. Only they have a decimal mark."""
    return column if column.stored is None else column.take(~column.stored)


@once_per_column
def holds_numbers(column: Column) -> bool:
    """Tell whether most of a column's cells are numbers."""
    point, comma, _ = _read(column.sample)
    is_number = ~(np.isnan(point) & np.isnan(comma))[column.sample.codes]
    return bool(2 * is_number.sum() > len(is_number))


def read_numbers(sheet: Sheet, column: Column, mark: DecimalMark | None) -> Floats:
    """Return a number for each row, with NaN for an empty or unreadable cell."""
    written = _written(column)
    readings = _read(written)
    if len(readings.currencies) > 1:
        raise InputError(
            f"{sheet.label}, column '{column.header}': it mixes currencies "
            f"({', '.join(readings.currencies)}); convert them to one"
        )
    mark = mark or _decide(sheet, column, written.values, readings)
    parsed: Floats = (readings.point if mark == "." else readings.comma)[written.codes]
    if column.stored is None:
        return parsed
    numbers = _floats(column.cells)
    numbers[~column.stored] = parsed
    return numbers


def without_percent_signs(column: Column) -> Column:
    """Return a column in which "10 %" is "10"."""
    if not column.values.str.ends_with("%").any():
        return column
    return Column(column.header, column.cells.str.replace(r"%\s*$", ""), column.stored)


def _decide(sheet: Sheet, column: Column, values: pl.Series, readings: _Readings) -> DecimalMark:
    points, commas = readings.votes()
    if points or commas:
        return "." if points >= commas else ","
    unclear = np.flatnonzero(np.abs(readings.point - readings.comma) > 0)
    if not len(unclear):
        return "."
    example, has_commas = values[int(unclear[0])], values.gather(unclear).str.contains(",").any()
    others = [_read(_written(c.sample)).votes() for c in sheet.columns if holds_numbers(c)]
    points, commas = (any(each[side] for each in others) for side in (0, 1))
    mark: DecimalMark = "," if commas else "."
    # With no other evidence 1.234 is taken at face value, unless semicolons suggest a comma locale.
    if points != commas or not (commas or has_commas or ";" in sheet.delimiters):
        if commas or has_commas or sheet.delimiters != {","}:
            meant = (readings.comma if commas else readings.point)[unclear[0]]
            sheet.notes.append(
                f"{sheet.label}, column '{column.header}': read {example} as {meant:g}; "
                f'if that is wrong, set decimal = "{"." if commas else ","}"'
            )
        return mark
    point, comma = readings.point[unclear[0]], readings.comma[unclear[0]]
    row = int(column.where(column.values == example).argmax())
    raise AmbiguousInputError(
        f"{sheet.place(row, column)}: '{example}' could be {point:g} or {comma:g}, and no other "
        'number settles it; set decimal = "." or decimal = ","',
        [Choice({"decimal": "."}, f"{point:g}"), Choice({"decimal": ","}, f"{comma:g}")],
    )
