"""Parsing text as dates and times of day, under each order of day, month and year."""

import datetime as dt
import math
import re
from contextlib import suppress
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
import polars as pl

from olpr_des.ingest.column import encode
from olpr_des.ingest.log import DAY
from olpr_des.ingest.vocabulary import section, word_set, words_in
from olpr_des.utils.arrays import Flags, Floats

ORDERS = ("day-first", "month-first", "year-first")

_EPOCH = dt.datetime(1970, 1, 1)
_NONE = (math.nan,) * len(ORDERS)
_LONGEST_DATE = 60
_WEEK = "w|wk|week|kw|cw"
_ISO = re.compile(r"\d{4}-\d\d-\d\d([ T])\d\d:\d\d:\d\d(\.\d+)?(Z?)")
_FROM_CLOCK_ON = r"(?i)(?:^|[\sT,:_])[0-9]{1,2}(?:[:h][0-9]{2}|\s*[ap]\.?\s?m\b).*$"
_CLOCK = (
    r"(?i)^[\sT,:_]?(?<hour>[0-9]{1,2})(?:[:h](?<minute>[0-9]{2})"
    r"(?::(?<second>[0-9]{2}(?:[.,][0-9]+)?))?)?\s*(?:(?<half>[ap])\.?\s?m\b\.?)?(?<zone>.*)$"
)
_ZONE = re.compile(r"([A-Z]*)\s*(?:([+-])(\d\d?)(?::?(\d\d))?)?\s*(?:[A-Z]{3,4}|\(.*\)|\[.*\])?")
_NUMERIC = re.compile(r"(\d{1,4})([./ -]) ?(\d{1,2})\2 ?(\d{1,4})\.?", re.ASCII)
# Rarer ways to write a time, each rewritten as a date followed by hours and minutes.
_REWRITES = {
    r"^(\d{4})(\d\d)(\d\d)[T _]?(\d\d)(\d\d)(\d\d)": "${1}-${2}-${3} ${4}:${5}:${6}",
    r"^(\d{4})(\d\d)(\d\d)[T _]?(\d\d)(\d\d)(Z?)$": "${1}-${2}-${3} ${4}:${5}${6}",
    r"(\d{4}\D{1,6}\d\d?)\.(\d\d)\.(\d\d)$": "${1}:${2}:${3}",
    r"(\d{4}\D{1,6}\d\d?)\.(\d\d)$": "${1}:${2}",
    r"^(.*) (\d\d:\d\d:\d\d(?: \S+)?) (\d{4})$": "${1} ${3} ${2}",
    r"(?i)^(\d\d?:[\d:]+(?: ?[ap]m)?),? (.*\d)$": "${2} ${1}",
    r"(?:上午|午前|오전) ?([\d:]+)$": " ${1} am",
    r"(?:下午|午後|오후) ?([\d:]+)$": " ${1} pm",
}


class Timestamps(NamedTuple):
    """Wall-clock seconds since 1970, with a column for each of ORDERS and NaN where impossible.

    `offsets` are seconds ahead of UTC, or NaN. `bare` marks the dates that have no time of day.
    """

    seconds: Floats
    offsets: Floats
    bare: Flags

    def are_dates(self) -> Flags:
        """Mark the values that some order makes a date."""
        return np.asarray((~np.isnan(self.seconds)).any(axis=1))

    def are_unambiguous(self) -> Flags:
        """Mark the values that every order makes the same date."""
        marks: Flags = (self.seconds == self.seconds[:, :1]).all(axis=1)
        return marks


def read_timestamps(texts: pl.Series, year_first: bool = False) -> Timestamps:
    """Read dates with an optional time of day and zone. `year_first` settles 24-Jan-05."""
    if len(texts) and (iso := _ISO.fullmatch(texts[0])):  # the commonest form, and the quickest
        seconds = _seconds(texts, f"%Y-%m-%d{iso[1]}%H:%M:%S{'%.f' * bool(iso[2])}{iso[3]}")
        if (
            not np.isnan(seconds).any()
            and (texts.str.len_bytes() >= len("2025-03-13 14:05:00")).all()
        ):
            return _everywhere(seconds, 0.0 if iso[3] else math.nan, bare=False)
    if len(texts) and texts.head(2).str.starts_with("/Date(").any():  # as .NET and OData write JSON
        ticks = texts.str.extract(r"^/Date\((\d{1,13})(?:[+-]\d{4})?\)/$").cast(pl.Float64)
        return _everywhere(ticks.to_numpy() / 1e3, 0.0, bare=False)
    stamps = _read_date_then_clock(texts, year_first)
    if len(failed := np.flatnonzero(~stamps.are_dates() & (texts.str.len_bytes() > 9).to_numpy())):
        rewritten = pl.col("text")
        for pattern, replacement in _REWRITES.items():
            rewritten = rewritten.str.replace(pattern, replacement)
        rest = texts.gather(failed).to_frame("text").select(rewritten).to_series()
        for whole, part in zip(stamps, _read_date_then_clock(rest, year_first), strict=True):
            whole[failed] = part
    return stamps


def _everywhere(seconds: Floats, offset: float, bare: bool) -> Timestamps:
    count = len(seconds)
    # With each order's values side by side, NumPy compares the orders ten times as fast.
    return Timestamps(
        np.tile(seconds, (len(ORDERS), 1)).T, np.full(count, offset), np.full(count, bare)
    )


def _seconds(texts: pl.Series, pattern: str) -> Floats:
    parsed = texts.str.to_datetime(pattern, time_unit="us", strict=False, cache=False)
    seconds: Floats = parsed.dt.epoch("us").to_numpy() / 1e6
    return seconds


def _read_date_then_clock(texts: pl.Series, year_first: bool) -> Timestamps:
    ends = texts.str.extract(_FROM_CLOCK_ON, 0).fill_null("")
    parts = pl.DataFrame({"text": texts, "end": ends})
    dates, days = encode(parts.select(pl.col("text").str.strip_suffix(pl.col("end"))).to_series())
    midnights = np.array([_midnights(date, year_first) for date in dates]).reshape(-1, len(ORDERS))
    clocks, codes = encode(ends)
    seconds, offsets = _read_clocks(clocks)
    bare = (ends == "").to_numpy(writable=True)
    return Timestamps(
        midnights[days] + np.where(bare, 0, seconds[codes])[:, None], offsets[codes], bare
    )


def read_times_of_day(texts: pl.Series) -> tuple[Floats, Floats]:
    """Return seconds since midnight, NaN where unreadable, and UTC offsets.

    Besides 14:30, these may be an hour, 1430, 143000 or a spreadsheet's fraction of a day.
    """
    if texts.str.contains(r"^[1-9]\d?\.\d\d$").any():  # beside 14.30, 0.30 is no fraction
        texts = texts.str.replace_all(".", ":", literal=True)
    fractions = texts.str.extract(r"^0[.,][0-9]+$", 0).str.replace(",", ".")
    width = 6 if texts.str.contains(r"^\d{5,6}$").any() else 4
    if texts.str.contains(r"^\d{3,6}$").any():  # a spreadsheet drops the leading zeros
        digits = texts.str.extract(r"^\d+$", 0).str.zfill(width)
        texts = digits.str.replace_all(r"(\d\d)\B", "${1}:").fill_null(texts)
    # A workbook stores a bare time on its day zero.
    seconds, offsets = _read_clocks(texts.str.replace(r"^\d{4}-\d\d-\d\d[ T]", ""))
    of_day = np.round(fractions.cast(pl.Float64).to_numpy() * DAY, 3)
    return np.where(np.isnan(of_day), seconds, of_day), offsets


def _read_clocks(texts: pl.Series) -> tuple[Floats, Floats]:
    parts = texts.str.extract_groups(_CLOCK).struct.unnest()
    hour, minute, second = (
        parts[name].str.replace(",", ".").cast(pl.Float64).to_numpy()
        for name in ("hour", "minute", "second")
    )
    minute, second = np.nan_to_num(minute), np.nan_to_num(second)
    half = parts["half"].fill_null("").str.to_lowercase()
    has_half, is_late = (half != "").to_numpy(), (half == "p").to_numpy()
    seconds = np.where(has_half, hour % 12 + 12 * is_late, hour) * 3600 + minute * 60 + second
    zones, codes = encode(parts["zone"])
    is_zone, offsets = np.array([_offset(zone) for zone in zones]).reshape(-1, 2)[codes].T
    valid = (minute < 60) & (second < 61) & (seconds <= DAY) & ~(has_half & (hour > 12))
    return np.where(valid & (is_zone > 0), seconds, np.nan), offsets


def _offset(text: str) -> tuple[bool, float]:
    """Tell whether `text` may follow a time of day, and return the UTC offset that it gives."""
    zone = _ZONE.fullmatch(text[: 2 * _LONGEST_DATE].strip().upper())
    if zone and zone[2]:
        return True, float(f"{zone[2]}1") * (int(zone[3]) * 3600 + int(zone[4] or 0) * 60)
    if zone and zone[1] in section("dates")["zones"]:
        return True, section("dates")["zones"][zone[1]] * 3600.0
    return bool(zone), math.nan


@cache
def _months() -> dict[str, int]:
    """Return the number of each month's name, and of each abbreviation that fits only one."""
    lists = enumerate(section("dates")["months"], start=1)
    names = {name: number for number, listing in lists for name in word_set(listing)}
    stems: dict[str, int] = {}
    for name, number in names.items():
        for stem in (name[:length] for length in range(3, len(name))):
            stems[stem] = number if stems.get(stem, number) == number else 0
    return {stem: number for stem, number in stems.items() if number} | names


def month_number(text: str) -> int | None:
    """Return the month that a name or an abbreviation stands for."""
    return _months().get("".join(words_in(text)))


@lru_cache(maxsize=2**14)
def _midnights(text: str, year_first: bool) -> tuple[float, ...]:
    text = text.rstrip(" ,\t\xa0")
    if re.fullmatch(r"\d{8}", text, re.ASCII):
        return (math.nan, math.nan, _midnight(text[:4], text[4:6], text[6:]))
    if numeric := _NUMERIC.fullmatch(text):
        return _in_each_order(numeric[1], numeric[3], numeric[4])
    if len(text) > _LONGEST_DATE or not re.search(r"[^\W\d_]", text):
        return _NONE
    words = [word for word in words_in(text) if word not in word_set(section("dates")["filler"])]
    numbers = [word for word in words if word.isdecimal() and word.isascii()]
    names = [word for word in words if word not in numbers]
    weekdays = word_set(section("dates")["weekdays"])
    if len(names) + len(numbers) == 4 and names[:1] == words[:1] != [] and len(names[0]) > 1:
        names = names[any(day.startswith(names[0]) for day in weekdays) :]
    if len(numbers) == 3 and not names and not re.match(r"[A-Za-z]+-?\d", text):
        return _in_each_order(*numbers)
    if len(numbers) != 2 or len(names) != 1 or names[0] not in _months():
        return _NONE
    day, year = numbers
    if len(day) > 2 or int(day) > 31 or (year_first and len(year) <= 2):
        day, year = year, day
    return (_midnight(year, str(_months()[names[0]]), day),) * len(ORDERS)


def _in_each_order(first: str, middle: str, last: str) -> tuple[float, ...]:
    year_first = _midnight(first, middle, last)
    if len(first) == 4:
        return (year_first,) * len(ORDERS)
    return _midnight(last, middle, first), _midnight(last, first, middle), year_first


def _midnight(year: str, month: str, day: str) -> float:
    if len(year) not in (2, 4) or len(month) > 2 or len(day) > 2:
        return math.nan
    century = 0 if len(year) == 4 else 1900 if int(year) >= 69 else 2000
    try:
        return (dt.datetime(century + int(year), int(month), int(day)) - _EPOCH).total_seconds()
    except ValueError:
        return math.nan


def read_periods(texts: pl.Series) -> Timestamps:
    """Read months, ISO weeks and quarters, such as 2025-03, 2025-W10 and Q1 2025, as first days."""
    starts = np.array([_period_start(text[:_LONGEST_DATE]) for text in texts], float)
    # Mar-25 is a month only among its neighbours; among Mar-18 and Apr-01 it is a day.
    gaps = np.diff(np.unique(starts[~np.isnan(starts)]))
    if not texts.str.contains(r"\d{4}").any() and not (len(gaps) and np.median(gaps) <= 31 * DAY):
        starts[:] = np.nan
    return _everywhere(starts, math.nan, bare=True)


def period_days(text: str) -> int:
    """Return about how long a period is that `read_periods` can read."""
    words = set(words_in(text))
    return 91 if "q" in words else 7 if words & set(_WEEK.split("|")) else 30


def _period_start(text: str) -> float:
    words = " ".join(sorted(words_in(text), key=lambda word: not re.fullmatch(r"\d{4}", word)))
    if named := re.fullmatch(r"(\d{4}) (\D+)|(\D+) (\d\d)", words):
        month = month_number(named[2] or named[3])
        return _midnight(named[1] or named[4], str(month), "1") if month else math.nan
    numbered = re.fullmatch(rf"((?:19|20)\d\d) (?:(m|q|{_WEEK}) )?(\d\d?)", words)
    if not numbered:
        return math.nan
    year, unit, number = numbered[1], numbered[2] or "m", int(numbered[3])
    if unit in ("m", "q"):
        return _midnight(year, str(number if unit == "m" else 3 * number - 2), "1")
    with suppress(ValueError):
        return (dt.datetime.fromisocalendar(int(year), number, 1) - _EPOCH).total_seconds()
    return math.nan


def read_by_pattern(texts: pl.Series, pattern: str) -> Timestamps:
    """Read dates by a strptime pattern. A workbook's own dates are read too."""
    if re.fullmatch(r"(%[YymdHMS])+", pattern):  # a spreadsheet drops a leading zero
        width = len(pattern) + 2 * ("%Y" in pattern)
        texts = texts.str.replace(rf"^(\d{{{width - 1}}})$", "0${1}")
    stamps = _everywhere(np.full(len(texts), np.nan), math.nan, not re.search("%[HIcX]", pattern))
    # Only for these directives does polars, which is quicker, agree with Python.
    if "".join(sorted(re.findall("%(.)", pattern))) in ("Ydm", "HMYdm", "HMSYdm"):
        seconds = _seconds(texts, pattern)
        stamps.seconds[:] = np.where(texts.str.contains(r"\d{4}").to_numpy(), seconds, np.nan)[
            :, None
        ]
    for index in np.flatnonzero(~stamps.are_dates()).tolist():
        with suppress(ValueError, re.error):
            parsed = dt.datetime.strptime(texts[index], pattern)
            stamps.seconds[index] = (parsed.replace(tzinfo=None) - _EPOCH).total_seconds()
            if (offset := parsed.utcoffset()) is not None:
                stamps.offsets[index] = offset.total_seconds()
    failed = np.flatnonzero(~stamps.are_dates() & texts.str.contains(r"^\d{4}-").to_numpy())
    if len(failed) and not pattern.startswith("%Y-"):
        for whole, part in zip(stamps, read_timestamps(texts.gather(failed)), strict=True):
            whole[failed] = part
    return stamps
