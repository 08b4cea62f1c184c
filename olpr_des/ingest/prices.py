"""Unit prices that come from outside the log: the scenario, or a price list."""

import math

import numpy as np

from olpr_des.ingest.cells import header_key
from olpr_des.ingest.faults import Faults
from olpr_des.ingest.numbers import read_numbers
from olpr_des.ingest.options import OrderLog, PriceList
from olpr_des.ingest.sheet import Origin, read_sheet
from olpr_des.utils.arrays import Floats
from olpr_des.utils.errors import InputError
from olpr_des.utils.names import name_key


def outside_prices(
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
    faults = Faults(sheet)
    faults.add(np.isnan(prices) & used, column, "is not a number")
    faults.settle(skip=False, remedy="correct the price list")
    table: dict[str, float] = {}
    for row in np.flatnonzero(used).tolist():
        first = table.setdefault(keys[codes[row]], float(prices[row]))
        if first != prices[row]:
            raise InputError(
                f"{sheet.place(row)}: '{names[codes[row]]}' has two prices, "
                f"{first:g} and {prices[row]:g}; keep one"
            )
    return table
