"""Reading a log as its keys describe it: read a table, reshape it, assign roles, parse, check."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from olpr_des.ingest import reshape
from olpr_des.ingest.checks import BadRows, NegativeDeliveriesError, misreading_notes
from olpr_des.ingest.column import Column, header_key
from olpr_des.ingest.filters import included_resources, unwanted_resources, wanted_rows
from olpr_des.ingest.log import DAY, Log, filter_orders
from olpr_des.ingest.numbers import read_numbers
from olpr_des.ingest.options import DeliveryLog, LogOptions, OrderLog, Origin
from olpr_des.ingest.order_ids import with_whole_ids
from olpr_des.ingest.rewards import Lines, line_rewards
from olpr_des.ingest.roles import DATE_PARTS, ONLY_IF_NAMED, columns_by_role
from olpr_des.ingest.sheet import Sheet, read_sheet
from olpr_des.ingest.times import in_utc, likely_date_format, read_times, with_time_of_day
from olpr_des.utils.arrays import Floats
from olpr_des.utils.errors import InputError, located
from olpr_des.utils.names import listed

_UNWANTED = "resources left out by include or exclude"


class _Times(NamedTuple):
    """For each row, the fields of `Log` that have these names."""

    dated: bool
    times: Floats
    offsets: Floats | None
    expires: Floats


def read_log(options: OrderLog | DeliveryLog, origin: Origin, past: bool = False) -> Log:
    """Return the lines to replay, or raise an InputError that names the file, row and column.

    A log of the `past` may have bare times below zero.
    """
    headers = {
        header_key(h or role) for role, h in options.columns if h or role not in ONLY_IF_NAMED
    }
    sheet = read_sheet(options, origin, lambda h: header_key(h) in headers, _event_header(options))
    if options.join:
        with located("join"):
            sheet = reshape.joined(sheet, options.join, origin)
    return parse_log(sheet, options, origin, past)


def _event_header(options: OrderLog | DeliveryLog) -> str | None:
    """Return the header that tells events apart, or None if a filter may leave fewer of them."""
    filters = ("include", "exclude", "include_rows", "exclude_rows", "sign", "top")
    if any(getattr(options, key, None) for key in filters):
        return None
    if not isinstance(options, OrderLog):
        return ""
    return None if " + " in (order := options.columns.order or "order") else order


def parse_log(sheet: Sheet, options: OrderLog | DeliveryLog, origin: Origin, past: bool) -> Log:
    """Do the rest of `read_log`, given the table."""
    if not (rows := len(sheet)):
        sheet.notes.append(f"{sheet.label}: it has a header and no rows")
    sheet = wanted_rows(reshaped(sheet, options), options)
    unwanted = unwanted_resources(sheet, options)
    # Unwanted cells should decide nothing, but they take their share of an order's amounts.
    if not _has_order_amounts(options):
        sheet = sheet.without(unwanted, _UNWANTED)
        unwanted = np.zeros(len(sheet), bool)
    columns, bad_rows = columns_by_role(sheet, options), BadRows(sheet)
    if options.join:
        added = [each.blank for each in sheet.columns if each.is_joined]
        unmatched = np.all(added or [np.zeros(len(sheet), bool)], axis=0)
        bad_rows.add(unmatched, sheet.require(options.join.on), f"is not in {options.join.file}")
    dated, times, offsets, expires = _times(sheet, columns, options, bad_rows, past)
    lines = _lines(sheet, columns, options, bad_rows)
    rewards: Floats = np.zeros(len(lines.rows))
    if isinstance(options, OrderLog):
        rewards = line_rewards(sheet, columns, lines, options, origin, bad_rows)
    quantities, is_open = lines.quantities, np.ones(len(lines.rows), bool)
    if fulfilled := columns.get("fulfilled"):
        done = _fulfilled(sheet, fulfilled, options, bad_rows)[lines.rows]
        done = np.minimum(done, quantities.clip(0))
        quantities, is_open = quantities - done, (done == 0) | (done < quantities)
        rewards = rewards * np.divide(
            quantities, lines.quantities, np.ones(len(done)), where=done > 0
        )
    kind = columns.get("kind")
    kind_names, kinds = kind.names() if kind else ([""], np.zeros(len(sheet), np.int32))
    sound, skipped = bad_rows.resolve(
        options.bad_rows == "skip", 'correct the log, or set bad_rows = "skip"'
    )
    log = Log(
        label=sheet.label,
        rows=rows,
        dated=dated,
        times=times[lines.rows],
        offsets=None if offsets is None else offsets[lines.rows],
        resources=lines.resources,
        resource_names=lines.resource_names,
        quantities=quantities,
        expires=expires[lines.rows],
        orders=lines.orders,
        order_names=lines.order_names,
        rewards=rewards,
        kinds=kinds[lines.rows],
        kind_names=[name or options.name or "" for name in kind_names],
        skipped=sheet.skipped + skipped,
        reading_notes=sheet.notes,
        digests=sheet.digests,
    ).select(sound[lines.rows])
    if unwanted.any():
        log = log.select(~unwanted[lines.rows][sound[lines.rows]], _UNWANTED)
    if fulfilled:
        log = log.select(is_open[(sound & ~unwanted)[lines.rows]], "fulfilled already")
    log.reading_notes.extend(misreading_notes(sheet, columns, log))
    if isinstance(options, OrderLog):
        log = filter_orders(log, options)
    if log.skipped and not len(log.times):
        raise InputError(f"{log.label}: no line is left; skipped: {listed(log.skipped)}")
    return log


def reshaped(sheet: Sheet, options: OrderLog | DeliveryLog) -> Sheet:
    """Return a row for each line, or in the wide layout for each order, and no other rows."""
    if options.layout == "grouped":
        sheet = reshape.ungrouped(sheet)
    if options.layout == "periods":
        key = sheet.find(options.columns.resource or "resource") or sheet.columns[0]
        sheet = reshape.without_totals(sheet, key, options.decimal)
        year = sheet.require(options.columns.year, "year") if options.columns.year else None
        return reshape.unpivoted(sheet, year)
    named = {role: header for role, header in options.columns if header}
    if parts := {role: sheet.require(named[role], role) for role in DATE_PARTS if role in named}:
        sheet = reshape.with_date_from_parts(sheet, parts)
    columns = columns_by_role(sheet, options)
    key = columns.get("time") or columns.get("resource") or sheet.columns[0]
    sheet = reshape.without_totals(sheet, key, options.decimal)
    if {"resource", "quantity"} <= set(columns := columns_by_role(sheet, options)):
        sheet = reshape.without_dated_totals(
            sheet, columns["resource"], columns["quantity"], options.decimal
        )
    with located("fill_down"):
        filled = [sheet.require(header).header for header in options.fill_down]
    keys = [columns[role].header for role in ("order", "time", "resource") if role in columns]
    sheet = reshape.filled_down(sheet, [header for header in filled if header in keys])
    # Any other cell, such as a status, belongs to its order and not to the next.
    order = columns["order"].header if "order" in columns else None
    sheet = reshape.filled_down(sheet, [header for header in filled if header not in keys], order)
    if isinstance(options, OrderLog):
        sheet = with_whole_ids(sheet, options)
    return reshape.without_overlap(sheet, columns_by_role(sheet, options), options.overlap)


def _has_order_amounts(options: OrderLog | DeliveryLog) -> bool:
    return isinstance(options, OrderLog) and bool(
        options.columns.order_total or options.discount_as == "per-order"
    )


def _times(
    sheet: Sheet, columns: dict[str, Column], options: LogOptions, bad_rows: BadRows, past: bool
) -> _Times:
    time, clock, expiry = (columns.get(role) for role in ("time", "time_of_day", "expires"))
    times, offsets, expires = np.zeros(len(sheet)), None, np.full(len(sheet), np.nan)
    if not (time or expiry):
        return _Times(False, times, offsets, expires)
    read = read_times(sheet, options, time, expiry)
    dated = read[0].dated
    problem = "is not a date in the column's format" if dated else "is not a number"
    if time:
        local = with_time_of_day(sheet, read[0], clock) if clock else read[0]
        bad_rows.add(np.isnan(read[0].values), time, problem)
        if clock:
            bad_rows.add(np.isnan(local.values), clock, "is not a time of day")
        times, offsets = in_utc(sheet, time, local)
        if not (dated or past):
            bad_rows.add(times < 0, time, "is before time 0")
        if not (dated or options.dates) and (likely := likely_date_format(times)):
            sheet.notes.append(
                f"{sheet.label}: read '{time.header}' as model time, though it looks like dates; "
                f'if it is, set dates = "{likely}"'
            )
    if expiry:
        ends = read[-1]
        # A lot is usable through its last day, in the time zone of its delivery if it names none.
        zones = np.where(np.isnan(ends.offsets), 0 if offsets is None else offsets, ends.offsets)
        expires = ends.values + DAY * ends.bare - np.nan_to_num(zones) * bool(time)
        bad_rows.add(np.isnan(expires) & ~expiry.blank, expiry, problem)
        if time and (stale := int((expires <= times).sum())):
            sheet.notes.append(f"{sheet.label}: lots that have expired by their arrival: {stale:,}")
    return _Times(dated, times, offsets, expires)


def _lines(
    sheet: Sheet, columns: dict[str, Column], options: LogOptions, bad_rows: BadRows
) -> Lines:
    """Read a line from each row, or in the wide layout from each cell that is not empty or 0."""
    rows = np.arange(len(sheet))
    if options.layout == "wide":
        products = _product_columns(sheet, columns.values(), options)
        cells = np.column_stack([_quantities(sheet, each, options, bad_rows) for each in products])
        present = cells != 0
        present[:, 0] |= ~present.any(axis=1)  # a row that needs nothing is still an order
        (rows, resources), quantities = np.nonzero(present), cells[present]
        names = [column.header for column in products]
    else:
        quantities = np.full(len(sheet), options.quantity or np.nan)
        if "quantity" in columns:
            quantities = _quantities(sheet, columns["quantity"], options, bad_rows)
        names, resources = [options.resource or ""], np.zeros(len(sheet), np.intp)
        if resource := columns.get("resource"):
            names, resources = resource.names()
            bad_rows.add(resource.blank, resource, "is empty")
    if not (order := columns.get("order")):
        return Lines(rows, resources, names, quantities, rows, None)
    bad_rows.add(order.blank, order, "is empty")
    order_names, orders = order.ids()
    return Lines(rows, resources, names, quantities, orders[rows], order_names)


def _product_columns(sheet: Sheet, others: Iterable[Column], options: LogOptions) -> list[Column]:
    taken = set(others)
    columns = [each for each in sheet.columns if each not in taken and not each.is_empty]
    for column in columns:
        if not column.header:
            raise InputError(f"{sheet.label}: a column of values has no header; give it one")
        sheet.find(column.header)
    keep = included_resources([column.header for column in columns], options, sheet.label)
    columns = [column for column, wanted in zip(columns, keep, strict=True) if wanted]
    if options.include is None and len(columns) > 1 and reshape.is_plain_total(columns[-1].header):
        sheet.notes.append(f"{sheet.label}: left out the column '{columns.pop().header}'")
    if not columns:
        raise InputError(f"{sheet.label}: no column is left to hold quantities")
    return columns


def _quantities(sheet: Sheet, column: Column, options: LogOptions, bad_rows: BadRows) -> Floats:
    quantities = read_numbers(sheet, column, options.decimal)
    if options.layout == "wide":
        quantities[column.blank] = 0.0
    if options.sign == "negative":
        quantities = -quantities
    bad_rows.add(np.isnan(quantities), column, "is not a number")
    if isinstance(options, DeliveryLog):
        bad_rows.add(quantities < 0, column, "is negative", NegativeDeliveriesError)
    return quantities


def _fulfilled(sheet: Sheet, column: Column, options: LogOptions, bad_rows: BadRows) -> Floats:
    if options.layout in ("wide", "periods"):
        raise InputError(f"{sheet.label}: columns.fulfilled needs a row for each line")
    done = np.where(column.blank, 0.0, read_numbers(sheet, column, options.decimal))
    bad_rows.add(~(done >= 0), column, "is not a number of 0 or more")
    return np.nan_to_num(done)
