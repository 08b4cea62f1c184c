"""Order ids of several parts, for numbers that each shop, day or file uses again."""

from dataclasses import replace

import numpy as np
import polars as pl

from olpr_des.ingest.column import Column
from olpr_des.ingest.log import DAY
from olpr_des.ingest.options import OrderLog
from olpr_des.ingest.reshape import filled_down
from olpr_des.ingest.roles import columns_by_role
from olpr_des.ingest.sheet import Sheet
from olpr_des.ingest.times import read_times
from olpr_des.utils.arrays import Floats

BY_DAY, BY_FILE = "(day)", "(file)"


def with_whole_ids(sheet: Sheet, options: OrderLog) -> Sheet:
    """Given an order such as "Shop + (day) + Receipt", put whole ids in place of the receipts."""
    header = options.columns.order or ""
    *scopes, last = sheet.parts(header) if header else [header]
    if not scopes:
        return sheet
    number = sheet.require(last, "order")

    def texts(part: str) -> pl.Series:
        if part == BY_FILE:
            return pl.Series(sheet.files).gather(sheet.file_codes)
        if part == BY_DAY:
            days = pl.Series(days_of(sheet, columns_by_role(sheet, options)["time"], options) // 1)
            return days.cast(pl.Int32, strict=False).cast(pl.Date).cast(pl.String)
        column = filled_down(sheet, [part], within=last).require(part)
        return column.values.gather(column.codes)

    parts = pl.DataFrame({str(j): texts(part) for j, part in enumerate([*scopes, last])})
    ids = parts.select(pl.concat_str(pl.all(), separator="/", ignore_nulls=True)).to_series()
    whole = Column(header, ids.scatter(np.flatnonzero(number.blank), ""))
    return replace(sheet, columns=[whole if each is number else each for each in sheet.columns])


def days_of(sheet: Sheet, time: Column, options: OrderLog) -> Floats:
    """Return each row's local time in days, or else its model time."""
    times = read_times(replace(sheet, notes=[]), options, time, None)[0]
    return times.values / (DAY if times.dated else 1)
