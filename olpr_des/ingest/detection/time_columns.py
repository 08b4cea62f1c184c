"""Finding the time of a log, in one column or several, and the format of its dates."""

import numpy as np

from olpr_des.ingest.ambiguity import AmbiguousInputError, Choice
from olpr_des.ingest.column import Column
from olpr_des.ingest.dates import read_by_pattern, read_times_of_day, read_timestamps
from olpr_des.ingest.detection.evidence import Evidence, are_equal, fullest, has_digits
from olpr_des.ingest.log import DAY
from olpr_des.ingest.numbers import holds_numbers
from olpr_des.ingest.reshape import HEADING
from olpr_des.ingest.times import holds_dates, likely_date_format, span
from olpr_des.ingest.vocabulary import UNKNOWN, concepts, mentions, rank

_DIGIT_PATTERNS = (
    "%d%m%Y",
    "%m%d%Y",
    "%y%m%d",
    "%d%m%y",
    "%m%d%y",
    "%Y%m",
    "%Y%m%d%H%M",
    "%Y%m%d%H",
    "1%y%m%d",  # IBM i puts the century first
)


def _holds_clock(column: Column) -> bool:
    values = column.sample.values
    is_clock = read_times_of_day(values)[0] >= 0
    return not values.str.contains(r"^(19[89]|2)\d+-").any() and 2 * is_clock.sum() > len(values)


def find_time(found: Evidence) -> None:
    """Find the time, in one column or several, and how its numbers are to be read."""
    if not {"time", "year"} & set(found.roles):
        _find_date(found)
    time = found.column("time")
    if time:
        find_date_format(found, time)
    has_clock = (
        time and time.sample.values.str.contains(r"\d:\d\d").any() and not _at_midnight(time)
    )
    if (
        "time_of_day" not in found.roles
        and found.keys.get("dates") != "model-time"
        and not has_clock
    ):
        clocks = (each for each in found.named("time_of_day") if _holds_clock(each))
        if clock := next((each for each in clocks if not each.blank.all()), None):
            found.take("time_of_day", clock)


def find_date_format(found: Evidence, column: Column) -> None:
    """Set `dates` where a column holds bare numbers, and ask where it may be misread."""
    if "dates" not in found.keys and len(found.sheet):
        (_find_number_format if holds_numbers(column) else _ask_if_year_first)(found, column)


def _at_midnight(column: Column) -> bool:
    return not (read_timestamps(column.sample.values).seconds % DAY > 0).any()


def _find_date(found: Evidence) -> None:
    named = [each for each in found.named("time") if has_digits(each) or not len(found.sheet)]
    # A column that is headed as a date is taken even if unreadable; the reader says why.
    dates = [
        c for c in named if holds_dates(c) or (mentions(c.header, "date") and not _is_clock(c))
    ]
    parts = {
        role: each[0] for role in ("year", "month", "day", "week") if (each := found.named(role))
    }
    unnamed = [each for each in found.free() if each not in named and holds_dates(each)]
    unknown = [each for each in unnamed if concepts(each.header) <= {UNKNOWN}]
    if dates:
        best = fullest(found, dates)
        ranks = [rank(each.header, "time", found.log) for each in dates]
        rivals = [
            c for c, place in zip(dates, ranks, strict=True) if place == ranks[dates.index(best)]
        ]
        if len(rivals) > 1 and not are_equal(rivals):
            found.ask("time", rivals)
        found.take("time", best)
    elif "year" in parts and {"month", "week"} & set(parts):
        roles = (
            ["month", "day"]
            if {"month", "day"} <= set(parts)
            else ["week" if "week" in parts else "month"]
        )
        for role in ("year", *roles):
            found.take(role, parts[role])
    elif len(unknown) == 1:
        found.take("time", unknown[0], None if unknown[0].header == HEADING else "it holds dates")
    elif not unknown and (numbers := [each for each in named if not _is_clock(each)]):
        if len({"month", "day"} & set(parts)) == 2:
            found.ask("time", numbers, hint="; it has a month and a day, but no year")
        found.take("time", next(filter(holds_numbers, numbers), numbers[0]))
    elif "month" in parts and not unnamed:
        found.ask("time", [], hint="; it has a month, but no year")
    elif len(unnamed) == 1 and not mentions(unnamed[0].header, "expiry"):
        found.take("time", unnamed[0], "it has the only dates")
    else:
        hint = (
            "" if unnamed else "; if these are the lines of orders in another file, name both files"
        )
        coded = [c for c in found.amounts() if _likely_format(c) or _pattern_choices(c)]
        found.ask("time", unnamed or coded, hint=hint)


def _is_clock(column: Column) -> bool:
    return bool(column.sample.values.str.contains(r"^\d\d?:\d\d").any())


def _likely_format(column: Column) -> str | None:
    numbers = column.sample.values.str.replace(",", ".").cast(float, strict=False)
    return likely_date_format(numbers.to_numpy())


def _pattern_choices(column: Column) -> list[Choice]:
    """Return each way in which a column of digits could be dates."""
    values = column.sample.values
    if not values.str.contains(r"^\d{5,12}$").all():
        return []
    readings = {each: read_by_pattern(values, each).seconds[:, 0] for each in _DIGIT_PATTERNS}
    width = max(map(len, values))
    return [
        Choice({"dates": pattern}, span(seconds))
        for pattern, seconds in readings.items()
        if not np.isnan(seconds).any() and len(pattern) + 2 * ("Y" in pattern) - width in (0, 1)
    ]


def _find_number_format(found: Evidence, time: Column) -> None:
    if not (likely := _likely_format(time)) and (choices := _pattern_choices(time)):
        raise AmbiguousInputError(
            f"{found.sheet.label}: '{time.header}' holds numbers "
            f"that may be dates ({time.describe()})",
            [*choices, Choice({"dates": "model-time"}, "they are not")],
        )
    found.keys["dates"] = likely or "model-time"


def _ask_if_year_first(found: Evidence, time: Column) -> None:
    """24-Jan-05 is read day first, unless that scatters a log of a few weeks over many years."""
    usual, other = (
        read_timestamps(time.sample.values, first).seconds[:, 0] for first in (False, True)
    )
    if len(usual) and not np.isnan(usual + other).any() and np.ptp(usual) > 5 * np.ptp(other):
        raise AmbiguousInputError(
            f"{found.sheet.label}: the dates in '{time.header}' ({time.describe()}) "
            "may begin with the year",
            [
                Choice({"dates": "year-first"}, span(other)),
                Choice({"dates": "day-first"}, span(usual)),
            ],
        )
