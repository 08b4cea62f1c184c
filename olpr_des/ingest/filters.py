"""Choosing the rows and the resources that a log's keys ask for."""

from dataclasses import replace

import numpy as np

from olpr_des.ingest import reshape
from olpr_des.ingest.numbers import read_numbers
from olpr_des.ingest.options import DeliveryLog, LogOptions, OrderLog, RowValues
from olpr_des.ingest.reversals import reversed_rows, reversing_types
from olpr_des.ingest.roles import columns_by_role
from olpr_des.ingest.sheet import Sheet
from olpr_des.utils.arrays import Flags
from olpr_des.utils.errors import InputError, located
from olpr_des.utils.names import listed, name_key, unknown


def wanted_rows(sheet: Sheet, options: OrderLog | DeliveryLog) -> Sheet:
    """Apply `include_rows`, `exclude_rows` and `sign`."""
    for key, keep in (("include_rows", True), ("exclude_rows", False)):
        for header, values in getattr(options, key).items():
            with located(key):
                marks = _rows_with(sheet, header, values)
            undone = _reversed(sheet, header, marks, options) if keep else marks & False
            sheet = sheet.without(marks != keep, f"left out by their '{header}'")
            sheet = sheet.without(undone[marks == keep], "undone by a reversal")
    if options.sign and (column := columns_by_role(sheet, options).get("quantity")):
        numbers = read_numbers(replace(sheet, notes=[]), column, options.decimal)
        others = column.blank | (numbers >= 0 if options.sign == "negative" else numbers <= 0)
        sheet = sheet.without(others, f"'{column.header}' is not {options.sign}")
    return sheet


def _reversed(sheet: Sheet, header: str, wanted: Flags, options: OrderLog | DeliveryLog) -> Flags:
    types = sheet.require(header)
    if not reversing_types(types, types.values):
        return np.zeros(len(sheet), bool)
    columns, quantities = columns_by_role(sheet, options), np.ones(len(sheet))
    if "quantity" in columns:
        quantities = reshape.numbers_or_nan(sheet, columns["quantity"], options.decimal)
    return reversed_rows(sheet, types, wanted, columns.get("resource"), quantities)


def _rows_with(sheet: Sheet, header: str, values: RowValues) -> Flags:
    """Mark the rows that have one of `values` in a column, in any letter case."""
    column = sheet.require(header)
    if values is True:
        return column.filled
    wanted = list(map(str, values if isinstance(values, list) else [values]))
    names, codes = column.names()
    keys = list(map(name_key, names))
    if absent := listed(value for value in wanted if name_key(value) not in keys):
        sheet.notes.append(f"{sheet.label}: no row has {absent} in the column '{column.header}'")
    wanted_keys = set(map(name_key, wanted))
    marks: Flags = np.array([key in wanted_keys for key in keys], bool)[codes]
    return marks


def unwanted_resources(sheet: Sheet, options: OrderLog | DeliveryLog) -> Flags:
    resource = columns_by_role(sheet, options).get("resource")
    if not resource or (options.include is None and not options.exclude):
        return np.zeros(len(sheet), bool)
    names, codes = resource.names()
    marks: Flags = ~included_resources(names, options, sheet.label)[codes] & ~resource.blank
    return marks


def included_resources(names: list[str], options: LogOptions, label: str) -> Flags:
    """Mark the resources that `include` and `exclude` leave in."""
    keys = [name_key(name) for name in names]
    known = set(keys)
    for name in [*(options.include or []), *options.exclude]:
        if name_key(name) not in known:
            raise InputError(f"{label}: include or exclude: {unknown('resource', name, names)}")
    included = known if options.include is None else set(map(name_key, options.include))
    wanted = included - set(map(name_key, options.exclude))
    return np.array([key in wanted for key in keys], bool)
