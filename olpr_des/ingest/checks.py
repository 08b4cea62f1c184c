"""Checking a log: rows that cannot be used, and signs that it is being misread."""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import polars as pl

from olpr_des.ingest.column import Column, once_per_column
from olpr_des.ingest.log import Log, first_rows
from olpr_des.ingest.numbers import holds_numbers
from olpr_des.ingest.sheet import Sheet
from olpr_des.ingest.vocabulary import is_stated, is_value, mentions
from olpr_des.utils.arrays import Flags, Floats, Ints
from olpr_des.utils.errors import InputError
from olpr_des.utils.names import counted, listed

_LONGEST_QUOTE = 60
_ROUNDED_CODE = r"^\d[.,]\d+[Ee]\+\d\d$"
_MOST_CATEGORIES = 50
_LONG_GAP = 10  # times the rest of the log's span
_FEWEST_TIMES = 4


class NegativeDeliveriesError(InputError):
    """The only bad rows of a delivery log are negative quantities."""


class _BadCells(NamedTuple):
    rows: Flags
    column: Column | None
    problem: str
    error: type[InputError] = InputError


class BadRows:
    """Collects the faulty rows of a sheet."""

    def __init__(self, sheet: Sheet) -> None:
        self._sheet = sheet
        self._faults: list[_BadCells] = []
        self.add(sheet.overlong, None, "it has more cells than the header (an unquoted comma?)")

    def add(
        self, rows: Flags, column: Column | None, problem: str, error: type[InputError] = InputError
    ) -> None:
        """Record that the cells of `column` in `rows` have a problem, such as "is negative"."""
        if column is not None and rows.any():
            blank = rows & column.blank
            self._faults.append(_BadCells(blank, column, "is empty"))
            rows = rows & ~blank
        self._faults.append(_BadCells(rows, column, problem, error))

    def resolve(self, skip: bool, remedy: str) -> tuple[Flags, Counter[str]]:
        """Return the sound rows and a count of the rest by reason, or raise for the first."""
        sound = np.ones(len(self._sheet), bool)
        skipped: Counter[str] = Counter()
        for rows, column, problem, _ in self._faults:
            reason = f"'{column.header}' {problem}" if column else problem
            skipped[reason] += int((rows & sound).sum())
            sound &= ~rows
        if skip or sound.all():
            return sound, +skipped
        row = int(sound.argmin())
        _, column, problem, _ = next(fault for fault in self._faults if fault.rows[row])
        place = self._sheet.place(row, column)
        if column is not None:
            text = column.text(row)[:_LONGEST_QUOTE]
            problem = f"'{text}' {problem}" if text else f"the cell {problem}"
        total = counted(int((~sound).sum()), "faulty row")
        errors = {fault.error for fault in self._faults if fault.rows.any()}
        raise (errors.pop() if len(errors) == 1 else InputError)(
            f"{place}: {problem} ({total} in all); {remedy}"
        )


def misreading_notes(sheet: Sheet, columns: Mapping[str, Column], log: Log) -> list[str]:
    """Return a note for each sign."""
    used = {id(column) for column in columns.values()}
    notes = [
        *_rows_inside_cells(sheet),
        *_rounded_codes(columns),
        *(
            note
            for each in sheet.columns
            if id(each) not in used
            for note in _unused_column_notes(each)
        ),
        *_long_gap(log),
    ]
    if "reward" in columns and repeats_order_totals(log.orders, log.rewards, log.quantities):
        notes.append(
            f"'{columns['reward'].header}' is read as each line's own total, but it is the same on "
            "every line of an order; if it is the order's total, name it as order_total instead"
        )
    return [f"{sheet.label}: {note}" for note in notes]


def repeats_order_totals(orders: Ints, totals: Floats, quantities: Floats) -> bool:
    """Tell whether the lines of each order, though they differ in quantity, show one total."""
    firsts, owners = first_rows(orders), orders
    mixed = np.bincount(owners, quantities != quantities[firsts][owners]) > 0
    varied = np.bincount(owners, (totals != totals[firsts][owners]) & ~np.isnan(totals)) > 0
    mixed &= totals[firsts] != 0
    return bool(mixed.any() and not (mixed & varied).any())


def _rows_inside_cells(sheet: Sheet) -> Iterator[str]:
    marks, least = [mark for mark in sheet.delimiters if mark], max(len(sheet.columns) - 1, 2)
    for column in sheet.columns if sheet.has_line_breaks else ():
        if column.cells.dtype != pl.String:
            continue
        rows = column.cells.str.contains("\n", literal=True).arg_true()
        for row, cell in zip(rows, column.cells.gather(rows), strict=True):
            if any(line.count(mark) >= least for line in cell.splitlines()[1:] for mark in marks):
                yield (
                    f"in row {sheet.row_numbers[row]}, the cell under '{column.header}' holds what "
                    "look like whole rows, which were NOT read; look for a stray quote"
                )
                break


def _rounded_codes(columns: Mapping[str, Column]) -> Iterator[str]:
    for column in filter(None, map(columns.get, ("resource", "order"))):
        if len(codes := column.values.filter(column.values.str.contains(_ROUNDED_CODE))):
            yield (
                f"'{column.header}' has codes such as {codes[0]}, which a spreadsheet has rounded, "
                "so different ones may have merged; export that column as text"
            )


@once_per_column
def categories(column: Column) -> list[str]:
    """Return the values of a column that has only a few, such as a status; else none."""
    if len(column.sample.values) > _MOST_CATEGORIES:
        return []
    names = Column("", column.cells.unique(maintain_order=True)).names()[0]
    return list(filter(None, names)) if len(names) <= _MOST_CATEGORIES else []


def currencies(column: Column) -> list[str]:
    """Return the values of a column of currencies, which its header or its codes show it to be."""
    names = categories(column)
    is_named = mentions(column.header, "currency") and not holds_numbers(column)
    return names if is_named or all(is_value(name, "currency") for name in names) else []


def cancellations(column: Column) -> list[str]:
    """Return the values that mark a row as cancelled. A status may say so in a longer phrase."""
    if mentions(column.header, "refund"):  # what was declined is the refund
        return []
    says = is_stated if mentions(column.header, "status") else is_value
    return [name for name in categories(column) if says(name, "cancelled")]


def _unused_column_notes(column: Column) -> Iterator[str]:
    if len(names := currencies(column)) > 1:
        yield (
            f"the rows are in several currencies ({listed(names)}), which were added as if one; "
            f'to read one, set include_rows = {{ "{column.header}" = "{names[0]}" }}'
        )
    if cancelled := cancellations(column):
        yield (
            f"rows marked {cancelled[0]} count like the rest; to leave them out, set "
            f'exclude_rows = {{ "{column.header}" = "{cancelled[0]}" }}'
        )


def _long_gap(log: Log) -> Iterator[str]:
    # A stable sort makes use of the order that most logs are in.
    times = np.sort(log.times if log.dated else np.append(0, log.times), kind="stable")
    if np.count_nonzero(gaps := np.diff(times)) + 1 >= _FEWEST_TIMES:
        longest, span = gaps.max(), times[-1] - times[0]
        if longest > _LONG_GAP * (span - longest) and (not log.dated or longest > 300 * 86_400):
            where = "is a date mistyped?" if log.dated else "bare numbers are model time, from 0"
            yield f"one gap with no event is {longest / span:.0%} of the time covered; {where}"
