"""What each line of an order log earns: its total or its price, less any discount."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from olpr_des.ingest.checks import BadRows
from olpr_des.ingest.column import Column, header_key
from olpr_des.ingest.numbers import read_numbers, without_percent_signs
from olpr_des.ingest.options import OrderLog, Origin, PriceList
from olpr_des.ingest.sheet import Sheet, read_sheet
from olpr_des.utils.arrays import Flags, Floats, Ints
from olpr_des.utils.errors import InputError
from olpr_des.utils.names import counted, listed, name_key


class Lines(NamedTuple):
    """Lines in file order: the row that each came from, and the fields of `Log`."""

    rows: Ints
    resources: Ints
    resource_names: list[str]
    quantities: Floats
    orders: Ints
    order_names: Sequence[str] | None


def line_rewards(
    sheet: Sheet,
    columns: dict[str, Column],
    lines: Lines,
    options: OrderLog,
    origin: Origin,
    bad_rows: BadRows,
) -> Floats:
    """Return each line's reward, and add the rows that have none to `bad_rows`."""

    def rows_of(marks: Flags) -> Flags:
        return np.bincount(lines.rows[marks], minlength=len(sheet)) > 0

    def numbers(role: str) -> Floats:
        values = read_numbers(sheet, columns[role], options.decimal)[lines.rows]
        if role == "order_total":
            values = _of_whole_order(values, lines.orders)
        bad_rows.add(rows_of(np.isnan(values) & priced), columns[role], "is not a number")
        # Where issues have negative quantities, their values may be too, as a ledger's all are.
        is_ledger = options.sign == "positive" and not (values > 0).any()
        return np.abs(values) if options.sign == "negative" or is_ledger else values

    priced = (lines.quantities >= 0) | (options.returns != "skip")  # a skipped return needs none
    named = [
        role for role in ("reward", "unit_price", "order_total") if getattr(options.columns, role)
    ]
    if len(named) > 1:
        raise InputError(f"{sheet.label}: name a column for {named[0]} or for {named[1]}, not both")
    rewards = None
    if "order_total" in columns:
        rewards = numbers("order_total") * _shares(lines.quantities * priced, lines.orders)
    elif "reward" in columns and named != ["unit_price"]:
        rewards = numbers("reward") * _shares(lines.quantities, lines.rows)
    if (prices := _listed_prices(options, origin, lines.resource_names, sheet.digests)) is not None:
        missing, resource = np.isnan(prices[lines.resources]) & priced, columns.get("resource")
        unpriced = listed(lines.resource_names[j] for j in np.unique(lines.resources[missing]))
        problem = "has no price" if resource else f"no price for {unpriced}"
        bad_rows.add(rows_of(missing), resource, problem)
        if rewards is not None:
            sheet.notes.append(f"{sheet.label}: unit prices are added to the log's own rewards")
        rewards = prices[lines.resources] * lines.quantities + (0 if rewards is None else rewards)
    elif rewards is None and "unit_price" in columns:
        rewards = numbers("unit_price") * lines.quantities
    if rewards is None:
        raise InputError(
            f"{sheet.label}: no column 'reward' or 'unit_price' among "
            f"{listed(column.header for column in sheet.columns)}; set columns = "
            '{ unit_price = "..." }, or unit_price = 1, or prices = { file = "..." }'
        )
    # Each of several discounts applies to what the one before it left.
    headers = sheet.parts(options.columns.discount) if options.columns.discount else []
    for column in map(sheet.require, headers):
        stated = np.abs(read_numbers(sheet, without_percent_signs(column), options.decimal))
        bad_rows.add(np.isnan(stated) & ~column.blank, column, "is not a number")
        cuts = discounts(
            options.discount_as, stated[lines.rows], np.where(priced, rewards, 0), lines
        )
        bad_rows.add(
            rows_of(np.abs(cuts) > np.abs(rewards) + 0.011), column, "is more than the value"
        )
        sheet.notes.append(
            f"{sheet.label}: took discounts of {np.nansum(cuts):,.2f} ('{column.header}') off "
            f"{counted(int(np.count_nonzero(cuts)), 'line')}"
        )
        rewards = rewards - cuts
    return rewards


def discounts(meaning: str, stated: Floats, values: Floats, lines: Lines) -> Floats:
    """Return what comes off each line's value, given the discount column and `discount_as`."""
    if meaning == "per-order":
        whole = np.nan_to_num(_of_whole_order(stated, lines.orders))
        amounts = whole * _shares(np.nan_to_num(values), lines.orders)
    else:
        factors = {
            "amount": _shares(lines.quantities, lines.rows),
            "per-unit": np.abs(lines.quantities),
            "percent": np.abs(values) / 100,
            "fraction": np.abs(values),
        }
        amounts = np.nan_to_num(stated) * factors[meaning]
    cuts: Floats = amounts * np.sign(values)
    return cuts


def _of_whole_order(values: Floats, orders: Ints) -> Floats:
    """Give every line its order's figure, which may stand on one of its lines or on all."""
    figures = np.full(orders.max(initial=0) + 1, np.nan)
    known = np.flatnonzero(~np.isnan(values))
    largest_last = known[np.argsort(np.abs(values[known]), kind="stable")]
    figures[orders[largest_last]] = values[largest_last]
    return figures[orders]


def _shares(weights: Floats, groups: Ints) -> Floats:
    """Split each group among its lines by the size of `weights`, or equally if all are 0."""
    sizes = np.abs(weights)
    totals = np.bincount(groups, sizes)[groups]
    shares: Floats = np.divide(sizes, totals, out=1 / np.bincount(groups)[groups], where=totals > 0)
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
    names, codes = sheet.require(headers.resource, "resource").names()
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
