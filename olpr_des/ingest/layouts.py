"""The long and the wide layout, each as lines of (row, resource, quantity)."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from olpr_des.ingest.checks import BadRows, NegativeDeliveriesError
from olpr_des.ingest.numbers import read_numbers
from olpr_des.ingest.options import DeliveryLog, LogOptions
from olpr_des.ingest.sheet import Column, Sheet, is_total
from olpr_des.utils.arrays import Flags, Floats, Ints
from olpr_des.utils.errors import InputError
from olpr_des.utils.names import name_key, unknown


class RowLines(NamedTuple):
    """Lines in file order. `resources` indexes `names`."""

    rows: Ints
    resources: Ints
    quantities: Floats
    names: list[str]


def chosen(names: list[str], options: LogOptions, label: str) -> Flags:
    """Mark the resources that `include` and `exclude` leave in."""
    keys = [name_key(name) for name in names]
    known = set(keys)
    for name in [*(options.include or []), *options.exclude]:
        if name_key(name) not in known:
            raise InputError(f"{label}: include or exclude: {unknown('resource', name, names)}")
    included = known if options.include is None else set(map(name_key, options.include))
    wanted = included - set(map(name_key, options.exclude))
    return np.array([key in wanted for key in keys], bool)


def long_lines(
    sheet: Sheet, columns: dict[str, Column], options: LogOptions, bad_rows: BadRows
) -> RowLines:
    """Read one line from each row."""
    quantities = _quantities(sheet, columns["quantity"], options, bad_rows, blank_is_zero=False)
    if resource := columns.get("resource"):
        names, resources = resource.grouped(name_key)
        bad_rows.add(resource.blank(), resource, "is empty")
    else:
        names, resources = [options.resource or ""], np.zeros(len(sheet), np.int32)
    return RowLines(np.arange(len(sheet)), resources, quantities, names)


def wide_lines(
    sheet: Sheet, others: Iterable[Column], options: LogOptions, bad_rows: BadRows
) -> RowLines:
    """Read a line from each non-zero cell outside `others`. An empty cell means none."""
    taken = {id(column) for column in others}
    columns = [each for each in sheet.columns if id(each) not in taken and not each.blank().all()]
    for column in columns:
        if not column.header:
            raise InputError(f"{sheet.label}: a column of values has no header; give it one")
        sheet.find(column.header)
    keep = chosen([column.header for column in columns], options, sheet.label)
    columns = [column for column, wanted in zip(columns, keep, strict=True) if wanted]
    if options.include is None and len(columns) > 1 and is_total(columns[-1].header):
        sheet.notes.append(f"{sheet.label}: left out the column '{columns.pop().header}'")
    if not columns:
        raise InputError(f"{sheet.label}: no column is left to hold quantities")
    cells = np.column_stack(
        [_quantities(sheet, column, options, bad_rows, blank_is_zero=True) for column in columns]
    )
    present = cells != 0
    present[:, 0] |= ~present.any(axis=1)  # a row that needs nothing is still an order
    rows, resources = np.nonzero(present)
    return RowLines(rows, resources, cells[present], [column.header for column in columns])


def _quantities(
    sheet: Sheet, column: Column, options: LogOptions, bad_rows: BadRows, blank_is_zero: bool
) -> Floats:
    quantities = read_numbers(sheet, column, options.decimal)
    if blank_is_zero:
        quantities[column.blank()] = 0.0
    bad_rows.add(np.isnan(quantities), column, "is not a number")
    if isinstance(options, DeliveryLog):
        bad_rows.add(quantities < 0, column, "is negative", NegativeDeliveriesError)
    return quantities
