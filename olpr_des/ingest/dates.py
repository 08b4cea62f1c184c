"""One cell as a date and time, under each order of day, month and year."""

import datetime as dt
import math
import re
from functools import lru_cache
from typing import Any, NamedTuple

from olpr_des.ingest.cells import cell_text

DAY = 86_400.0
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


class Moment(NamedTuple):
    """Wall-clock seconds since 1970 under each of ORDERS (NaN if impossible), and the offset."""

    seconds: tuple[float, ...]
    offset: float | None = None

    def is_date(self) -> bool:
        """Tell whether any order makes this a date."""
        return not all(map(math.isnan, self.seconds))


def read_moment(cell: Any) -> Moment:
    """Read a date with an optional time of day and UTC offset."""
    text = cell.isoformat() if isinstance(cell, dt.date) else cell_text(cell)
    clock = _CLOCK.search(text)
    seconds, offset = _clock_seconds(clock) if clock else (0.0, None)
    date = text[: clock.start()].removesuffix("T").rstrip(" ,\t\xa0") if clock else text
    return Moment(tuple(day + seconds for day in _midnights(date)), offset)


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
