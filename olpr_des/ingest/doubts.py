"""Signs that a log, though every cell can be read, does not mean what it is taken to mean."""

import re
from collections.abc import Iterator, Mapping

import numpy as np

from olpr_des.ingest.cells import Column, cell_text
from olpr_des.ingest.log import Log
from olpr_des.ingest.sheet import Sheet
from olpr_des.utils.arrays import Floats, Ints
from olpr_des.utils.names import listed, name_key

_ROUNDED_CODE = re.compile(r"\d[.,]\d+E\+\d\d", re.IGNORECASE)
_CURRENCY = re.compile(r"\w*currency( ?code)?|curr|ccy|währung|devise|moneda")
_CANCELLED = re.compile(r"cancell?ed|void(ed)?|storniert|annulée?|cancelad[oa]")
_LONG_SILENCE = 10  # times the rest of the log's span
_FEWEST_TIMES = 4


def doubts(sheet: Sheet, columns: Mapping[str, Column], log: Log) -> list[str]:
    """Return a note for each sign."""
    used = {id(column) for column in columns.values()}
    notes = [
        *_swallowed_rows(sheet),
        *_rounded_codes(columns),
        *(note for each in sheet.columns if id(each) not in used for note in _overlooked(each)),
        *_silence(log),
    ]
    if "reward" in columns and repeats_order_totals(log.orders, log.rewards, log.quantities):
        notes.append(
            f"'{columns['reward'].header}' is read as each line's own total, but it is the same on "
            "every line of an order; if it is the order's total, name a unit_price column instead"
        )
    return [f"{sheet.label}: {note}" for note in notes]


def repeats_order_totals(orders: Ints, totals: Floats, quantities: Floats) -> bool:
    """Tell whether the lines of each order, though they differ in quantity, show one total."""
    _, firsts, owners = np.unique(orders, return_index=True, return_inverse=True)
    mixed = np.bincount(owners, quantities != quantities[firsts][owners]) > 0
    varied = np.bincount(owners, (totals != totals[firsts][owners]) & ~np.isnan(totals)) > 0
    mixed &= totals[firsts] != 0
    return bool(mixed.any() and not (mixed & varied).any())


def _swallowed_rows(sheet: Sheet) -> Iterator[str]:
    marks, least = [mark for mark in sheet.delimiters if mark], max(len(sheet.columns) - 1, 2)

    def holds_rows(cell: object) -> bool:
        lines = cell.splitlines()[1:] if isinstance(cell, str) and not cell.isprintable() else ()
        return any(line.count(mark) >= least for line in lines for mark in marks)

    for column in sheet.columns if marks else ():
        if (rows := column.where(holds_rows)).any():
            yield (
                f"in row {sheet.row_numbers[rows.argmax()]}, the cell under '{column.header}' "
                "holds what look like whole rows, which were NOT read; look for a stray quote"
            )


def _rounded_codes(columns: Mapping[str, Column]) -> Iterator[str]:
    for column in filter(None, map(columns.get, ("resource", "order"))):
        if code := next(filter(_ROUNDED_CODE.fullmatch, map(cell_text, column.values)), None):
            yield (
                f"'{column.header}' has codes such as {code}, which a spreadsheet has rounded, so "
                "different ones may have merged; export that column as text"
            )


def _overlooked(column: Column) -> Iterator[str]:
    if len(column.values) > 50:
        return
    names = [name for name in column.grouped(name_key)[0] if name]
    if _CURRENCY.fullmatch(name_key(column.header)) and len(names) > 1:
        yield f"the rows are in several currencies ({listed(names)}), which were added as if one"
    if cancelled := [name for name in names if _CANCELLED.fullmatch(name_key(name))]:
        yield (
            f"rows marked {cancelled[0]} count like the rest; to leave them out, set "
            f'exclude_rows = {{ "{column.header}" = "{cancelled[0]}" }}'
        )


def _silence(log: Log) -> Iterator[str]:
    times = np.unique(log.times if log.dated else np.append(log.times, 0))
    if len(times) >= _FEWEST_TIMES:
        longest, span = np.diff(times).max(), times[-1] - times[0]
        if longest > _LONG_SILENCE * (span - longest) and (not log.dated or longest > 300 * 86_400):
            where = "is a date mistyped?" if log.dated else "bare numbers are model time, from 0"
            yield f"one gap with no event is {longest / span:.0%} of the time covered; {where}"
