"""Parsing dates and times. A column's format is decided from all of its values."""

import datetime as dt
import math
import re
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from olpr_des.ingest.log import DAY
from olpr_des.ingest.numbers import is_number, read_numbers
from olpr_des.ingest.options import DateFormat, LogOptions
from olpr_des.ingest.sheet import Column, Sheet, cell_text
from olpr_des.utils.arrays import Floats
from olpr_des.utils.errors import InputError

ORDERS = ("day-first", "month-first", "year-first")

_EPOCH = dt.date(1970, 1, 1).toordinal()
_NONE = (math.nan,) * len(ORDERS)
_CLOCK = re.compile(
    r"(?:^|(?<=[\sT,]))(?P<hour>\d{1,2})"
    r"(?:(?::(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?)|(?=\s*[ap]\.?m))"
    r"\s*(?:(?P<half>[ap])\.?m\.?)?"
    r"\s*(?P<utc>Z|UTC|GMT)?\s*(?:(?P<sign>[+-])(?P<hours>\d\d?)(?::?(?P<minutes>\d\d))?)?$",
    re.IGNORECASE,
)
_NUMERIC = re.compile(r"(\d{1,4})([./-]) ?(\d{1,2})\2 ?(\d{1,4})\.?", re.ASCII)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+", re.IGNORECASE)


class Timestamp(NamedTuple):
    """Wall-clock seconds since 1970 under each of ORDERS (NaN if impossible), and the offset."""

    seconds: tuple[float, ...]
    offset: float | None = None

    def is_date(self) -> bool:
        """Tell whether any order makes this a date."""
        return not all(map(math.isnan, self.seconds))


def read_timestamp(cell: Any) -> Timestamp:
    """Read a date with an optional time of day and UTC offset."""
    text = cell.isoformat() if isinstance(cell, dt.date) else cell_text(cell)
    clock = _CLOCK.search(text)
    seconds, offset = _clock_seconds(clock) if clock else (0.0, None)
    date = text[: clock.start()].removesuffix("T").rstrip(" ,\t\xa0") if clock else text
    return Timestamp(tuple(day + seconds for day in _midnights(date)), offset)


def read_time_of_day(cell: Any) -> tuple[float, float | None]:
    """Return seconds since midnight (NaN if unreadable), and the UTC offset if one is given."""
    if isinstance(cell, dt.timedelta):
        return cell.total_seconds(), None
    if isinstance(cell, dt.datetime):  # workbooks store a bare time on their day zero
        cell = cell.time()
    text = cell_text(cell)
    if re.fullmatch(r"0([.,]\d+)?", text):  # a spreadsheet's fraction of a day
        return round(float(text.replace(",", ".")) * DAY, 3), None
    clock = _CLOCK.fullmatch(text)
    return _clock_seconds(clock) if clock else (math.nan, None)


def _clock_seconds(clock: re.Match[str]) -> tuple[float, float | None]:
    hour, minute = int(clock["hour"]), int(clock["minute"] or 0)
    second = float((clock["second"] or "0").replace(",", "."))
    valid = minute < 60 and second < 61 and hour <= (12 if clock["half"] else 24)
    if clock["half"]:
        hour = hour % 12 + (12 if clock["half"].lower() == "p" else 0)
    seconds = hour * 3600 + minute * 60 + second
    offset = 0.0 if clock["utc"] else None
    if clock["sign"]:
        offset = int(clock["hours"]) * 3600.0 + int(clock["minutes"] or 0) * 60
        offset *= -1 if clock["sign"] == "-" else 1
    return (seconds if valid and seconds <= DAY else math.nan), offset


@lru_cache(maxsize=2**14)
def _midnights(text: str) -> tuple[float, ...]:
    text = _WEEKDAY.sub("", text)
    if re.fullmatch(r"\d{8}", text, re.ASCII):
        return (math.nan, math.nan, _midnight(text[:4], text[4:6], text[6:]))
    if numeric := _NUMERIC.fullmatch(text):
        first, _, middle, last = numeric.groups()
        year_first = _midnight(first, middle, last)
        if len(first) == 4:
            return (year_first,) * len(ORDERS)
        return _midnight(last, middle, first), _midnight(last, first, middle), year_first
    return (_named_month(text),) * len(ORDERS) if re.search("[A-Za-z]{3}", text) else _NONE


def _midnight(year: str, month: str, day: str) -> float:
    if len(year) not in (2, 4) or len(day) > 2:
        return math.nan
    century = 0 if len(year) == 4 else 1900 if int(year) >= 69 else 2000
    try:
        return (dt.date(century + int(year), int(month), int(day)).toordinal() - _EPOCH) * DAY
    except ValueError:
        return math.nan


def _named_month(text: str) -> float:
    from dateutil import parser

    try:
        # dateutil fills gaps from its default, so two defaults expose an incomplete date.
        first, second = (
            parser.parse(text, default=default, ignoretz=True)
            for default in (dt.datetime(2000, 1, 1), dt.datetime(2004, 3, 2))
        )
    except (ValueError, OverflowError):
        return math.nan
    whole_day = first == second and first.time() == dt.time()
    return (first.toordinal() - _EPOCH) * DAY if whole_day else math.nan


# Seconds in a unit, and the value at the start of 1970.
_NUMERIC_FORMATS: dict[DateFormat | None, tuple[float, float]] = {
    "spreadsheet": (DAY, 25_569.0),
    "epoch-seconds": (1.0, 0.0),
    "epoch-milliseconds": (1e-3, 0.0),
}
_DATE_RANGES: dict[DateFormat, tuple[float, float]] = {
    "spreadsheet": (30_000, 60_000),
    "year-first": (19_800_101, 21_000_101),
    "epoch-seconds": (5e8, 4e9),
    "epoch-milliseconds": (5e11, 4e12),
}
_SAMPLE = 200


class Times(NamedTuple):
    """A time for each row, NaN where unreadable: model time, or if `dated` seconds since 1970.

    Where the log gives UTC offsets, the seconds are in UTC and `offsets` holds each row's.
    """

    values: Floats
    dated: bool
    offsets: Floats | None = None


def read_times(
    sheet: Sheet, options: LogOptions, time: Column, clock: Column | None, expires: Column | None
) -> tuple[Times, Floats | None]:
    """Read the time of each row and, in the same format, its expiry."""
    columns = [time] if expires is None else [time, expires]
    if options.dates in ORDERS or (options.dates is None and not holds_numbers(time)):
        times, *others = _read_dates(sheet, columns, options)
    else:
        times, *others = (_read_numeric(sheet, column, options) for column in columns)
    if clock is not None:
        times = _add_time_of_day(sheet, times, clock)
    if not others:
        return _in_utc(sheet, time, times), None
    # An expiry date without an offset is in the time zone of its delivery.
    own, zone = others[0].offsets, 0.0 if times.offsets is None else times.offsets
    offsets = zone if own is None else np.where(np.isnan(own), zone, own)
    expiry = others[0].values - np.nan_to_num(offsets)
    return _in_utc(sheet, time, times), expiry


def holds_numbers(column: Column) -> bool:
    """Tell whether a column holds mostly bare numbers."""
    sample = [value for value in column.values[:_SAMPLE] if cell_text(value)]
    return 2 * sum(map(is_number, sample)) > len(sample)


def likely_date_format(values: Floats) -> DateFormat | None:
    """Return the date format that these bare numbers look like, if any."""
    known = values[~np.isnan(values)]
    for name, (low, high) in _DATE_RANGES.items():
        if len(known) and low <= known.min() and known.max() <= high:
            return name
    return None


def _read_numeric(sheet: Sheet, column: Column, options: LogOptions) -> Times:
    # Nobody separates the thousands of a time, so a point in one is decimal.
    has_commas = any(isinstance(value, str) and "," in value for value in column.values)
    numbers = read_numbers(sheet, column, options.decimal if has_commas else ".")
    if options.dates not in _NUMERIC_FORMATS:
        return Times(numbers, dated=False)
    unit, epoch = _NUMERIC_FORMATS[options.dates]
    # A spreadsheet's fraction of a day is only near the time that was typed.
    seconds = np.round((numbers - epoch) * unit, 3 if unit == DAY else 6)
    written = column.spread([read_timestamp(value).seconds[0] for value in column.values])
    seconds = np.where(np.isnan(seconds) & column.where(_is_unambiguous), written, seconds)
    return Times(np.where(np.abs(seconds) < 2.5e11, seconds, np.nan), dated=True)


def _is_unambiguous(cell: object) -> bool:
    stamp = read_timestamp(cell)
    return stamp.offset is None and len(set(stamp.seconds)) == 1


def _read_dates(sheet: Sheet, columns: Sequence[Column], options: LogOptions) -> list[Times]:
    stated = options.dates
    stamps = [[read_timestamp(value) for value in column.values] for column in columns]
    order = ORDERS.index(stated) if stated in ORDERS else _decide_order(sheet, columns, stamps)
    return [
        Times(
            column.spread(_undo_swap(sheet, column, read, order, options.swapped_dates)),
            True,
            column.spread([math.nan if each.offset is None else each.offset for each in read]),
        )
        for column, read in zip(columns, stamps, strict=True)
    ]


def _decide_order(sheet: Sheet, columns: Sequence[Column], stamps: list[list[Timestamp]]) -> int:
    seconds = np.array([each.seconds for read in stamps for each in read]).reshape(-1, len(ORDERS))
    cells = [(column, code) for column in columns for code in range(len(column.values))]
    readable = (~np.isnan(seconds)).sum(axis=0)
    # A two-digit year comes first only with dashes; 24/01/15 is not read as 2024 unasked.
    if not any(re.match(r"\d\d-\d\d-\d\d\b", cell_text(each.values[code])) for each, code in cells):
        readable[ORDERS.index("year-first")] = -1
    best, *rivals = np.flatnonzero(readable == readable.max()).tolist()
    for rival in rivals:
        differing = np.flatnonzero(np.abs(seconds[:, best] - seconds[:, rival]) > 0)
        if len(differing):
            column, code = cells[differing[0]]
            raise InputError(
                f"{sheet.place(int((column.codes == code).argmax()))}, column '{column.header}': "
                f"'{column.values[code]}' could be {ORDERS[best]} or {ORDERS[rival]}, and no date "
                f'in the column settles it; set dates = "{ORDERS[best]}" or "{ORDERS[rival]}"'
            )
    return int(best)


def _add_time_of_day(sheet: Sheet, times: Times, clock: Column) -> Times:
    if not times.dated:
        raise InputError(
            f"{sheet.label}: a time of day needs dates, and the time column holds bare numbers; "
            'say what they are, as in dates = "spreadsheet"'
        )
    read = [read_time_of_day(value) for value in clock.values]
    values = np.floor(times.values / DAY) * DAY + clock.spread([seconds for seconds, _ in read])
    offsets = clock.spread([math.nan if offset is None else offset for _, offset in read])
    if times.offsets is not None:
        offsets = np.where(np.isnan(offsets), times.offsets, offsets)
    return Times(values, True, offsets)


def _in_utc(sheet: Sheet, column: Column, times: Times) -> Times:
    if times.offsets is None or np.isnan(times.offsets).all():
        return Times(times.values, times.dated)
    bare = np.isnan(times.offsets) & ~np.isnan(times.values)
    if bare.any():
        raise InputError(
            f"{sheet.place(int(bare.argmax()))}, column '{column.header}': this time has no UTC "
            "offset, and others have one; give an offset to all of them or to none"
        )
    return Times(times.values - times.offsets, True, times.offsets)


_BEYOND_CHANCE = 15  # distinct dates that all fall in the first 12 days of a month
_START = dt.datetime(1970, 1, 1)


def _undo_swap(
    sheet: Sheet, column: Column, stamps: list[Timestamp], order: int, stated: bool | None
) -> list[float]:
    """Return each distinct value's seconds under `order`, undoing a spreadsheet's swap.

    Opening a month-first file in a day-first spreadsheet (or the reverse) turns 01/02 into the
    wrong date, and leaves 01/13 as text.
    """
    seconds = [stamp.seconds[order] for stamp in stamps]
    fixed = {i for i, each in enumerate(stamps) if each.is_date() and len(set(each.seconds)) == 1}
    texts = [each for i, each in enumerate(stamps) if each.is_date() and i not in fixed]
    one_way = all(math.isnan(each.seconds[0] + each.seconds[1]) for each in texts)
    if stated is False or not (stated or (texts and one_way)):
        return seconds
    swapped = [_swap(value) if i in fixed else value for i, value in enumerate(seconds)]
    moved = {seconds[i] // DAY for i in fixed if swapped[i] != seconds[i]}
    if not moved or not (stated or all(math.isfinite(swapped[i]) for i in fixed)):
        return seconds
    before, after = (np.nansum(np.abs(np.diff(column.spread(each)))) for each in (seconds, swapped))
    if stated or len(moved) >= _BEYOND_CHANCE:
        sheet.notes.append(
            f"{sheet.label}, column '{column.header}': a spreadsheet had swapped the day and month "
            f"of {len(moved):,} dates, now put back; to stop that, set swapped_dates = false"
        )
        return swapped
    if 2 * before < after:  # as they stand, the rows are plainly nearer to time order
        return seconds
    raise InputError(
        f"{sheet.label}, column '{column.header}': it mixes true dates with dates as text, as if "
        "a spreadsheet had swapped the day and month of the true ones; set swapped_dates = true "
        "to put them back, or false to take them as they are"
    )


def _swap(seconds: float) -> float:
    stamp = _START + dt.timedelta(seconds=seconds)
    if stamp.day > 12:
        return math.nan
    return (stamp.replace(month=stamp.day, day=stamp.month) - _START).total_seconds()
