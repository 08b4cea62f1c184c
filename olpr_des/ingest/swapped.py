"""Dates whose day and month a spreadsheet has swapped.

Opening a month-first file in a day-first spreadsheet (or the reverse) turns 01/02 into a true
date, wrongly, and leaves 01/13 as text. So every true date has a day of 12 or less, and no text
date could be read the other way round.
"""

import datetime as dt
import math

import numpy as np

from olpr_des.ingest.cells import Column
from olpr_des.ingest.dates import DAY, Moment
from olpr_des.ingest.sheet import Sheet
from olpr_des.utils.errors import InputError

_BEYOND_CHANCE = 15  # distinct dates that all fall in the first 12 days of a month
_EPOCH = dt.datetime(1970, 1, 1)


def unswapped(
    sheet: Sheet, column: Column, moments: list[Moment], order: int, stated: bool | None
) -> list[float]:
    """Return each distinct value's seconds under `order`, with any such swap undone."""
    seconds = [moment.seconds[order] for moment in moments]
    fixed = {i for i, each in enumerate(moments) if each.is_date() and len(set(each.seconds)) == 1}
    texts = [each for i, each in enumerate(moments) if each.is_date() and i not in fixed]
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
    moment = _EPOCH + dt.timedelta(seconds=seconds)
    if moment.day > 12:
        return math.nan
    return (moment.replace(month=moment.day, day=moment.month) - _EPOCH).total_seconds()
