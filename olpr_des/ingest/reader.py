"""Reading an order log or a delivery log, as its scenario keys describe it."""

import math
from collections import Counter

import numpy as np

from olpr_des.ingest.checks import BadRows, misreading_notes
from olpr_des.ingest.dates import Times, likely_date_format, read_times
from olpr_des.ingest.layouts import RowLines, chosen, long_lines, wide_lines
from olpr_des.ingest.log import Log, filter_orders
from olpr_des.ingest.numbers import read_numbers
from olpr_des.ingest.options import DeliveryLog, OrderLog, PriceList, StockList
from olpr_des.ingest.sheet import Column, Origin, Sheet, header_key, is_total, read_sheet
from olpr_des.utils.arrays import Flags, Floats, Ints
from olpr_des.utils.errors import InputError, located
from olpr_des.utils.names import listed, name_key


def read_log(options: OrderLog | DeliveryLog, origin: Origin, past: bool = False) -> Log:
    """Return the lines to replay, or raise an InputError that names the file, row and column.

    A log of the `past` may have bare times below zero.
    """
    headers = {header_key(header or role) for role, header in options.columns}
    sheet = read_sheet(options, origin, lambda header: header_key(header) in headers)
    if not (rows := len(sheet)):
        sheet.notes.append(f"{sheet.label}: it has a header and no rows")
    sheet, left_out = _relevant_rows(sheet, options)
    columns = _columns(sheet, options)
    bad_rows = BadRows(sheet)
    times, expires = _times(sheet, columns, options, bad_rows)
    if "time" in columns and not (times.dated or past):
        bad_rows.add(times.values < 0, columns["time"], "is before time 0")
    if options.layout == "wide":
        lines = wide_lines(sheet, columns.values(), options, bad_rows)
    else:
        lines = long_lines(sheet, columns, options, bad_rows)
    rewards: Floats = np.zeros(len(lines.rows))
    if isinstance(options, OrderLog):
        rewards = _rewards(sheet, columns, lines, options, origin, bad_rows)
    order_names, orders = _orders(sheet, columns.get("order"), bad_rows)
    kind = columns.get("kind")
    kind_names, kinds = kind.grouped(name_key) if kind else ([""], np.zeros(len(sheet), np.int32))
    sound, skipped = bad_rows.resolve(
        options.bad_rows == "skip", 'correct the log, or set bad_rows = "skip"'
    )
    log = Log(
        label=sheet.label,
        rows=rows,
        dated=times.dated,
        times=times.values[lines.rows],
        offsets=None if times.offsets is None else times.offsets[lines.rows],
        resources=lines.resources,
        resource_names=lines.names,
        quantities=lines.quantities,
        expires=expires[lines.rows],
        orders=orders[lines.rows],
        order_names=order_names,
        rewards=rewards,
        kinds=kinds[lines.rows],
        kind_names=[name or options.name or "" for name in kind_names],
        skipped=left_out + skipped,
        reading_notes=sheet.notes,
        digests=sheet.digests,
    ).select(sound[lines.rows])
    log.reading_notes.extend(misreading_notes(sheet, columns, log))
    if isinstance(options, OrderLog):
        log = filter_orders(log, options)
    if log.skipped and not len(log.times):
        raise InputError(f"{log.label}: no line is left; skipped: {listed(log.skipped)}")
    return log


def _columns(sheet: Sheet, options: OrderLog | DeliveryLog) -> dict[str, Column]:
    """Return the column for each role that the log has."""
    required = set() if isinstance(options, StockList) else {"time"}
    if options.layout == "long":
        required |= {"quantity"} if options.resource else {"quantity", "resource"}
    if "resource" in required and not (options.columns.resource or sheet.find("resource")):
        for role in ("time", "quantity"):
            sheet.require(getattr(options.columns, role) or role, role)
        raise InputError(
            f"{sheet.label}: no column 'resource' among {listed(c.header for c in sheet.columns)}; "
            'set columns = { resource = "..." }, or resource = "name" if the log has one '
            'resource, or layout = "wide" if each has a column'
        )
    claimed = {header_key(header) for _, header in options.columns if header}
    claimed |= {"resource", "quantity"}  # if these are not required, they are not wanted
    columns = {}
    for role, header in options.columns:
        if header or role in required:
            columns[role] = sheet.require(header or role, role)
        elif header_key(role) not in claimed and (column := sheet.find(role)):
            columns[role] = column
    return columns


def _relevant_rows(sheet: Sheet, options: OrderLog | DeliveryLog) -> tuple[Sheet, Counter[str]]:
    """Drop totals and unwanted resources first, so that their cells decide nothing."""
    columns = _columns(sheet, options)
    totals = sheet.totals_rows(columns.get("time") or columns["resource"]) | _dated_totals_row(
        sheet, columns, options
    )
    left_out = Counter({"a totals row": int(totals.sum())})
    sheet = sheet.select(~totals)
    for header, values in options.exclude_rows.items():
        with located("exclude_rows"):
            unwanted = sheet.rows_with(header, [values] if isinstance(values, str) else values)
        left_out[f"left out by their '{header}'"] = int(unwanted.sum())
        sheet = sheet.select(~unwanted)
    resource = _columns(sheet, options).get("resource")
    if resource and (options.include is not None or options.exclude):
        names, codes = resource.grouped(name_key)
        wanted = chosen(names, options, sheet.label)[codes] | resource.blank()
        left_out["resources left out by include or exclude"] = int((~wanted).sum())
        sheet = sheet.select(wanted)
    return sheet, left_out


def _dated_totals_row(
    sheet: Sheet, columns: dict[str, Column], options: OrderLog | DeliveryLog
) -> Flags:
    """Mark the last row if it is labelled as a total, and its quantity is the sum of the others."""
    marks, resource = np.zeros(len(sheet), bool), columns.get("resource")
    if len(sheet) > 2 and resource and is_total(resource.values[resource.codes[-1]]):
        quantities = read_numbers(sheet, columns["quantity"], options.decimal)
        is_alone = resource.codes[-1] not in resource.codes[:-1]
        marks[-1] = is_alone and np.isclose(np.nansum(quantities[:-1]), quantities[-1])
    return marks


def _times(
    sheet: Sheet, columns: dict[str, Column], options: OrderLog | DeliveryLog, bad_rows: BadRows
) -> tuple[Times, Floats]:
    if isinstance(options, StockList):
        if not (lots := columns.get("expires")):
            return Times(np.zeros(len(sheet)), False), np.full(len(sheet), np.nan)
        ends, _ = read_times(sheet, options, lots, None, None)
        bad_rows.add(np.isnan(ends.values) & ~lots.blank(), lots, "is not a date")
        return Times(np.zeros(len(sheet)), ends.dated), ends.values
    time, clock, expiry = columns["time"], columns.get("time_of_day"), columns.get("expires")
    times, expires = read_times(sheet, options, time, clock, expiry)
    unreadable = np.isnan(times.values)
    if clock:
        dates, _ = read_times(sheet, options, time, None, expiry)
        bad_rows.add(unreadable & ~np.isnan(dates.values), clock, "is not a time of day")
        unreadable = np.isnan(dates.values)
    problem = "is not a date in the column's format" if times.dated else "is not a number"
    bad_rows.add(unreadable, time, problem)
    if not (times.dated or options.dates) and (lookalike := likely_date_format(times.values)):
        sheet.notes.append(
            f"{sheet.label}: read '{time.header}' as model time, though it looks like dates; "
            f'if it is, set dates = "{lookalike}"'
        )
    if expiry is None or expires is None:
        return times, np.full(len(sheet), np.nan)
    bad_rows.add(np.isnan(expires) & ~expiry.blank(), expiry, problem)
    if stale := int((expires <= times.values).sum()):
        sheet.notes.append(f"{sheet.label}: lots that have expired by their arrival: {stale:,}")
    return times, expires


def _orders(
    sheet: Sheet, column: Column | None, bad_rows: BadRows
) -> tuple[list[str] | None, Ints]:
    if column is None:
        return None, np.arange(len(sheet))
    bad_rows.add(column.blank(), column, "is empty")
    return column.grouped()


def _rewards(
    sheet: Sheet,
    columns: dict[str, Column],
    lines: RowLines,
    options: OrderLog,
    origin: Origin,
    bad_rows: BadRows,
) -> Floats:
    def numbers(role: str) -> Floats:
        values = read_numbers(sheet, columns[role], options.decimal)
        # A return that will be skipped needs no price.
        bad_rows.add(np.isnan(values) & priced_rows, columns[role], "is not a number")
        return values[lines.rows]

    priced = (lines.quantities >= 0) | (options.returns != "skip")
    priced_rows = np.bincount(lines.rows, priced, len(sheet)) > 0
    named = options.columns
    if named.reward and named.unit_price:
        raise InputError(f"{sheet.label}: name a column for reward or for unit_price, not both")
    rewards = None
    if "reward" in columns and not named.unit_price:
        rewards = numbers("reward") * _share_of_row(lines)
    prices = _listed_prices(options, origin, lines.names, sheet.digests)
    if prices is not None:
        missing = np.isnan(prices[lines.resources]) & priced
        rows = np.bincount(lines.rows, missing, len(sheet)) > 0
        unpriced = listed(lines.names[j] for j in np.unique(lines.resources[missing]))
        resource = columns.get("resource")
        bad_rows.add(rows, resource, "has no price" if resource else f"no price for {unpriced}")
        if rewards is not None:
            sheet.notes.append(f"{sheet.label}: unit prices are added to the log's own rewards")
        return prices[lines.resources] * lines.quantities + (0 if rewards is None else rewards)
    if rewards is not None:
        return rewards
    if "unit_price" in columns:
        return numbers("unit_price") * lines.quantities
    raise InputError(
        f"{sheet.label}: no column 'reward' or 'unit_price' among "
        f"{listed(column.header for column in sheet.columns)}; set columns = "
        '{ unit_price = "..." }, or unit_price = 1, or prices = { file = "..." }'
    )


def _share_of_row(lines: RowLines) -> Floats:
    """Split each row among its lines by quantity. In the long layout every share is 1."""
    sizes = np.abs(lines.quantities)
    totals = np.bincount(lines.rows, sizes)[lines.rows]
    shares: Floats = np.divide(sizes, totals, out=np.ones(len(sizes)), where=totals > 0)
    return shares


def _listed_prices(
    options: OrderLog, origin: Origin, resources: list[str], digests: dict[str, str]
) -> Floats | None:
    """Return a price for each resource, NaN where none is given, or None if the log has them.

    With both keys, `unit_price` prices whatever the list leaves out.
    """
    if options.prices is None and options.unit_price is None:
        return None
    given = options.unit_price
    table = {name_key(k): price for k, price in given.items()} if isinstance(given, dict) else {}
    if options.prices is not None:
        table |= _read_list(options.prices, origin, resources, digests)
    default = given if isinstance(given, float | int) else math.nan
    return np.array([table.get(name_key(name), default) for name in resources], float)


def _read_list(
    options: PriceList, origin: Origin, resources: list[str], digests: dict[str, str]
) -> dict[str, float]:
    headers = options.columns
    wanted = {header_key(headers.resource), header_key(headers.unit_price)}
    sheet = read_sheet(options, origin, lambda header: header_key(header) in wanted)
    digests.update(sheet.digests)
    names, codes = sheet.require(headers.resource, "resource").grouped(name_key)
    keys, needed = [name_key(name) for name in names], set(map(name_key, resources))
    used = np.array([key in needed for key in keys], bool)[codes]
    column = sheet.require(headers.unit_price, "unit_price")
    prices = read_numbers(sheet, column, options.decimal)
    bad_rows = BadRows(sheet)
    bad_rows.add(np.isnan(prices) & used, column, "is not a number")
    bad_rows.resolve(skip=False, remedy="correct the price list")
    table: dict[str, float] = {}
    for row in np.flatnonzero(used).tolist():
        first = table.setdefault(keys[codes[row]], float(prices[row]))
        if first != prices[row]:
            raise InputError(
                f"{sheet.place(row)}: '{names[codes[row]]}' has two prices, "
                f"{first:g} and {prices[row]:g}; keep one"
            )
    return table
