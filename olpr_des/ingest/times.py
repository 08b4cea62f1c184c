"""Time columns. Their format is decided from all of their values."""

import datetime as dt
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from olpr_des.ingest import dates
from olpr_des.ingest.ambiguity import AmbiguousInputError, Choice
from olpr_des.ingest.column import Column, once_per_column
from olpr_des.ingest.dates import ORDERS, Timestamps
from olpr_des.ingest.log import DAY
from olpr_des.ingest.numbers import holds_numbers, read_numbers
from olpr_des.ingest.options import LogOptions
from olpr_des.ingest.sheet import Sheet
from olpr_des.utils.arrays import Flags, Floats
from olpr_des.utils.errors import InputError

# Seconds in a unit, and the value at the start of 1970.
_NUMERIC_FORMATS: dict[str | None, tuple[float, float]] = {
    "spreadsheet": (DAY, 25_569.0),
    "epoch-seconds": (1.0, 0.0),
    "epoch-milliseconds": (1e-3, 0.0),
}
_DATE_RANGES = [
    ("spreadsheet", 30_000, 60_000),
    ("year-first", 19_800_101, 21_000_101),
    ("epoch-seconds", 5e8, 4e9),
    ("epoch-milliseconds", 5e11, 4e12),
    ("year-first", 1.98e13, 2.1e13),
    ("epoch-milliseconds", 5e14, 4e15),  # microseconds
    ("epoch-milliseconds", 5e17, 4e18),  # nanoseconds
]
_DATE_LIKE = r"[0-9][^0-9]+[0-9]|[^0-9]{3}[0-9]{2}|[0-9]{4}[^0-9]{3}"  # unlike most codes
_BEYOND_CHANCE = 15  # distinct dates that all fall in the first 12 days of a month


class Times(NamedTuple):
    """A time for each row, NaN where unreadable: model time, or if `dated` seconds since 1970.

    `offsets` are seconds ahead of UTC, or NaN. `bare` marks the dates with no time of day.
    """

    values: Floats
    dated: bool
    offsets: Floats
    bare: Flags


@once_per_column
def holds_dates(column: Column) -> bool:
    """Tell whether most of a column's cells are written as dates, months or weeks."""
    sample = column.sample
    if not sample.values.str.contains(_DATE_LIKE).any() or holds_numbers(column):
        return False
    found = _timestamps(sample, None, periods=True).are_dates()[sample.codes]
    return bool(2 * found.sum() > len(found))


def likely_date_format(values: Floats) -> str | None:
    """Return the date format that these bare numbers look like, if any."""
    known = values[~np.isnan(values)]
    fits = (name for name, low, high in _DATE_RANGES if low <= known.min() and known.max() <= high)
    return next(fits, None) if len(known) else None


def read_times(
    sheet: Sheet, options: LogOptions, time: Column | None, expiry: Column | None
) -> list[Times]:
    """Read whichever of a time column and an expiry column is given, in one format."""
    columns = [each for each in (time, expiry) if each]
    stated = options.dates
    if stated in ("model-time", *_NUMERIC_FORMATS) or (not stated and holds_numbers(columns[0])):
        return [_read_numeric(sheet, column, options) for column in columns]
    stamps = [_timestamps(column, stated, periods=column is time) for column in columns]
    order = ORDERS.index(stated) if stated in ORDERS else _decide_order(sheet, columns, stamps)
    return [
        Times(
            _undo_swap(sheet, column, read, order, options.swapped_dates)[column.codes],
            True,
            read.offsets[column.codes],
            read.bare[column.codes],
        )
        for column, read in zip(columns, stamps, strict=True)
    ]


def _timestamps(column: Column, stated: str | None, periods: bool) -> Timestamps:
    if stated and "%" in stated:
        return dates.read_by_pattern(column.values, stated)
    stamps = dates.read_timestamps(column.values, stated == "year-first")
    return dates.read_periods(column.values) if periods and not stamps.are_dates().any() else stamps


def _read_numeric(sheet: Sheet, column: Column, options: LogOptions) -> Times:
    # Nobody separates the thousands of a time, so a point in one is decimal.
    has_commas = column.values.str.contains(",", literal=True).any()
    numbers = read_numbers(sheet, column, options.decimal if has_commas else ".")
    offsets, bare = np.full(len(numbers), np.nan), np.zeros(len(numbers), bool)
    if options.dates not in _NUMERIC_FORMATS:
        return Times(numbers, False, offsets, bare)
    unit, epoch = _NUMERIC_FORMATS[options.dates]
    if options.dates == "epoch-milliseconds":  # or microseconds or nanoseconds, by their size
        numbers = numbers / np.select([numbers >= 5e17, numbers >= 5e14], [1e6, 1e3], 1)
    # A spreadsheet's fraction of a day is only near the time that was typed.
    seconds = np.round((numbers - epoch) * unit, 3 if unit == DAY else 6)
    bare = (seconds % DAY == 0) & (unit == DAY)
    if (rows := np.isnan(seconds) & ~column.blank).any():
        written = column.take(rows)
        stamps = dates.read_timestamps(written.values)
        usable = stamps.are_unambiguous() & np.isnan(stamps.offsets)
        seconds[rows] = np.where(usable, stamps.seconds[:, 0], np.nan)[written.codes]
        bare[rows] = stamps.bare[written.codes]
    return Times(np.where(np.abs(seconds) < 2.5e11, seconds, np.nan), True, offsets, bare)


def _decide_order(sheet: Sheet, columns: Sequence[Column], stamps: list[Timestamps]) -> int:
    if all(read.are_unambiguous().all() for read in stamps):
        return 0
    readable = sum((~np.isnan(read.seconds)).sum(axis=0) for read in stamps) + np.zeros(len(ORDERS))
    # A two-digit year comes first only with dashes; 24/01/15 is not read as 2024 unasked.
    if not any(each.values.str.contains(r"^\d\d-\d\d-\d\d\b").any() for each in columns):
        readable[ORDERS.index("year-first")] = -1
    best, *rivals = np.flatnonzero(readable == readable.max()).tolist()
    for rival in rivals:
        for column, read in zip(columns, stamps, strict=True):
            differs = np.abs(read.seconds[:, best] - read.seconds[:, rival]) > 0
            if differs.any():
                row = int(differs[column.codes].argmax())
                raise AmbiguousInputError(
                    f"{sheet.place(row, column)}: '{column.text(row)}' could be {ORDERS[best]} or "
                    f"{ORDERS[rival]}, and no date in the column settles it; "
                    f'set dates = "{ORDERS[best]}" or "{ORDERS[rival]}"',
                    [
                        Choice({"dates": ORDERS[i]}, span(read.seconds[:, i]))
                        for i in (best, *rivals)
                    ],
                )
    return int(best)


def span(seconds: Floats) -> str:
    """Return the first and the last of some dates, as text."""
    ends = (
        dt.date(1970, 1, 1) + dt.timedelta(end(seconds) // DAY) for end in (np.nanmin, np.nanmax)
    )
    return " to ".join(map(str, ends))


def _undo_swap(
    sheet: Sheet, column: Column, stamps: Timestamps, order: int, stated: bool | None
) -> Floats:
    """Return each distinct value's seconds under `order`, undoing a spreadsheet's swap.

    Opening a month-first file in a day-first spreadsheet (or the reverse) turns 01/02 into the
    wrong date, and leaves 01/13 as text. So every true date has a day of 12 or less, and no text
    date could be read the other way round.
    """
    seconds, true = stamps.seconds[:, order], stamps.are_unambiguous()
    texts = stamps.seconds[stamps.are_dates() & ~true]
    is_one_way = len(texts) and np.isnan(texts[:, 0] + texts[:, 1]).all()
    if stated is False or not (stated or is_one_way):
        return seconds
    swapped = seconds.copy()
    swapped[true] = _swap(seconds[true])
    moved = len(np.unique(seconds[true & (swapped != seconds)] // DAY))
    if not moved or not (stated or np.isfinite(swapped[true]).all()):
        return seconds
    if stated or moved >= _BEYOND_CHANCE:
        sheet.notes.append(
            f"{sheet.label}, column '{column.header}': a spreadsheet had swapped the day and month "
            f"of {moved:,} dates, now put back; to stop that, set swapped_dates = false"
        )
        return swapped
    before, after = (np.nansum(np.abs(np.diff(each[column.codes]))) for each in (seconds, swapped))
    if 2 * before < after:  # as they stand, the rows are plainly nearer to time order
        return seconds
    raise AmbiguousInputError(
        f"{sheet.label}, column '{column.header}': it mixes true dates with dates as text, as if "
        "a spreadsheet had swapped the day and month of the true ones; set swapped_dates = true "
        "to put them back, or false to take them as they are",
        [
            Choice({"swapped_dates": True}, span(swapped)),
            Choice({"swapped_dates": False}, span(seconds)),
        ],
    )


def _swap(seconds: Floats) -> Floats:
    days = (seconds // DAY).astype("datetime64[D]")
    months, years = days.astype("datetime64[M]"), days.astype("datetime64[Y]")
    day, month = (days - months).astype(int), (months - years).astype(int)
    swapped = (years.astype("datetime64[M]") + day).astype("datetime64[D]").astype(int) + month
    return np.where(day < 12, swapped * DAY + seconds % DAY, np.nan)


def with_time_of_day(sheet: Sheet, times: Times, clock: Column) -> Times:
    """Return each row's date at the time of day in a second column."""
    if not times.dated:
        raise InputError(
            f"{sheet.label}: a time of day needs dates, and the time column holds bare numbers; "
            'say what they are, as in dates = "spreadsheet"'
        )
    seconds, offsets = (each[clock.codes] for each in dates.read_times_of_day(clock.values))
    return times._replace(
        values=np.floor(times.values / DAY) * DAY + seconds,
        offsets=np.where(np.isnan(offsets), times.offsets, offsets),
    )


def in_utc(sheet: Sheet, column: Column, times: Times) -> tuple[Floats, Floats | None]:
    """Return the times in UTC with their offsets, or as they are if the log gives no offset."""
    missing = np.isnan(times.offsets)
    if missing.all():
        return times.values, None
    if (rows := missing & ~np.isnan(times.values)).any():
        raise InputError(
            f"{sheet.place(int(rows.argmax()), column)}: this time has no UTC offset, and others "
            "have one; give an offset to all of them or to none"
        )
    return times.values - times.offsets, times.offsets
