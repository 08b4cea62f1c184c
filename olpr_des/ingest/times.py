"""Time columns, with their format decided from all of their values."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from olpr_des.ingest.cells import Column, cell_text
from olpr_des.ingest.dates import DAY, ORDERS, Moment, read_moment, read_time_of_day
from olpr_des.ingest.numbers import is_number, read_numbers
from olpr_des.ingest.options import DateFormat, LogOptions
from olpr_des.ingest.sheet import Sheet
from olpr_des.ingest.swapped import unswapped
from olpr_des.utils.arrays import Floats
from olpr_des.utils.errors import InputError

# Seconds in a unit, and the value at the start of 1970.
_NUMERIC_FORMATS: dict[DateFormat | None, tuple[float, float]] = {
    "spreadsheet": (DAY, 25_569.0),
    "epoch-seconds": (1.0, 0.0),
    "epoch-milliseconds": (1e-3, 0.0),
}
_TELLTALE_RANGES: dict[DateFormat, tuple[float, float]] = {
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


def telltale_format(values: Floats) -> DateFormat | None:
    """Return the date format that these bare numbers look like, if any."""
    known = values[~np.isnan(values)]
    for name, (low, high) in _TELLTALE_RANGES.items():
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
    written = column.spread([read_moment(value).seconds[0] for value in column.values])
    seconds = np.where(np.isnan(seconds) & column.where(_is_unambiguous), written, seconds)
    return Times(np.where(np.abs(seconds) < 2.5e11, seconds, np.nan), dated=True)


def _is_unambiguous(cell: object) -> bool:
    moment = read_moment(cell)
    return moment.offset is None and len(set(moment.seconds)) == 1


def _read_dates(sheet: Sheet, columns: Sequence[Column], options: LogOptions) -> list[Times]:
    stated = options.dates
    moments = [[read_moment(value) for value in column.values] for column in columns]
    order = ORDERS.index(stated) if stated in ORDERS else _decide_order(sheet, columns, moments)
    return [
        Times(
            column.spread(unswapped(sheet, column, read, order, options.swapped_dates)),
            True,
            column.spread([math.nan if each.offset is None else each.offset for each in read]),
        )
        for column, read in zip(columns, moments, strict=True)
    ]


def _decide_order(sheet: Sheet, columns: Sequence[Column], moments: list[list[Moment]]) -> int:
    seconds = np.array([each.seconds for read in moments for each in read]).reshape(-1, len(ORDERS))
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
