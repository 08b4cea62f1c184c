"""Guessing the keys that read a log, from its headers and values."""

import re
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from olpr_des.ingest.cells import Column, cell_text
from olpr_des.ingest.dates import read_moment, read_time_of_day
from olpr_des.ingest.doubts import repeats_order_totals
from olpr_des.ingest.numbers import is_number, read_numbers
from olpr_des.ingest.options import DecimalMark, DeliveryColumns, FileOptions, OrderColumns
from olpr_des.ingest.sheet import Origin, Sheet, read_sheet
from olpr_des.ingest.times import holds_numbers, telltale_format
from olpr_des.ingest.vocabulary import IDENTIFIER, NO_PRODUCT, is_header, patterns, plain
from olpr_des.utils.arrays import Floats
from olpr_des.utils.errors import InputError
from olpr_des.utils.names import listed, name_key
from olpr_des.utils.validation import validated

_SAMPLE = 200


class Guess(NamedTuple):
    """A source's keys, the headers that they leave unused, and the choices worth a second look."""

    keys: dict[str, Any]
    unused: list[str]
    notes: list[str]


def _mostly(column: Column, test: Callable[[Any], bool]) -> bool:
    sample = [value for value in column.values[:_SAMPLE] if cell_text(value)]
    return 2 * sum(map(test, sample)) > len(sample)


def _holds_dates(column: Column) -> bool:
    return _mostly(column, lambda cell: not is_number(cell) and read_moment(cell).is_date())


def _holds_clock(column: Column) -> bool:
    return _mostly(column, lambda cell: read_time_of_day(cell)[0] >= 0)


_FITS: dict[str, Callable[[Column], bool]] = {
    "time": lambda column: _holds_dates(column) or holds_numbers(column),
    "time_of_day": _holds_clock,
    "quantity": holds_numbers,
    "unit_price": holds_numbers,
    "reward": holds_numbers,
}


def _open(given: Mapping[str, Any], origin: Origin) -> Sheet:
    keys = {key: value for key, value in given.items() if key in FileOptions.model_fields}
    named = {name_key(str(header)) for header in given.get("columns", {}).values()}
    return read_sheet(
        validated(FileOptions, keys), origin, lambda h: name_key(h) in named or is_header(h)
    )


def _unused(sheet: Sheet, found: Mapping[str, str]) -> list[Column]:
    taken = {name_key(str(header)) for header in found.values()}
    return [each for each in sheet.columns if each.header and name_key(each.header) not in taken]


def _has_digits(column: Column) -> bool:
    return _mostly(column, lambda cell: bool(re.search(r"\d", cell_text(cell)))) or any(
        map(is_number, column.values[:_SAMPLE])
    )


def _named(sheet: Sheet, found: Mapping[str, str], pattern: str) -> list[Column]:
    return [each for each in _unused(sheet, found) if re.fullmatch(pattern, plain(each.header))]


def _by_header(
    sheet: Sheet, roles: Mapping[str, list[str]], given: Mapping[str, str]
) -> dict[str, str]:
    """A well-named column of figures is taken even with bad cells, which the reader will name."""
    found = dict(given)
    for role in (role for role in roles if role not in found):
        fits = _FITS.get(role, bool)
        matches = (
            column.header
            for pattern in roles[role]
            for test in ([fits, _has_digits] if fits is holds_numbers else [fits])
            for column in filter(test, _named(sheet, found, pattern))
        )
        if header := next(matches, None):
            found[role] = header
    return found


def guess_log(given: Mapping[str, Any], origin: Origin, orders: bool) -> Guess:
    """Complete the keys of a log's source. Whatever is `given` stands."""
    sheet = _open(given, origin)
    fields = (OrderColumns if orders else DeliveryColumns).model_fields
    roles = {role: each for role, each in patterns(orders).items() if role in fields}
    stated = given.get("columns", {})
    found = _by_header(sheet, roles, stated)
    if "time" not in found:
        named = (column for each in roles["time"] for column in _named(sheet, found, each))
        dated = [*filter(_holds_dates, _unused(sheet, found)), *filter(_has_digits, named)]
        found["time"] = (dated[0] if dated else _give_up(sheet, "time")).header
    guessed: dict[str, Any] = {}
    notes = []
    time = sheet.require(found["time"], "time")
    if holds_numbers(time) and "dates" not in given:
        guessed["dates"] = telltale_format(read_numbers(sheet, time, ".")) or "model-time"
    if "quantity" not in found and given.get("layout") != "wide":
        guessed |= _guess_quantities(sheet, found, given.get("decimal"))
        if "quantity" in found:
            notes.append(
                f"Took '{found['quantity']}' as the quantity: it has the only numbers left."
            )
    if "reward" in found and "unit_price" in found and not {"reward", "unit_price"} <= set(stated):
        if {"reward", "unit_price"} & set(stated):
            del found["reward" if "unit_price" in stated else "unit_price"]
        else:
            notes += _choose_money(sheet, found, given.get("decimal"))
    if "resource" not in found and "quantity" in found:
        texts = [column for column in _unused(sheet, found) if not holds_numbers(column)]
        if texts and "resource" not in given:
            _give_up(sheet, "resource")
        guessed["resource"] = found["quantity"]
    keys: dict[str, Any] = (
        guessed | dict(given) | {"columns": {r: found[r] for r in [*fields, *found] if r in found}}
    )
    unused = [each.header for each in _unused(sheet, found)]
    return Guess(keys, keys.get("exclude", []) if keys.get("layout") == "wide" else unused, notes)


def _numbers(sheet: Sheet, header: str, mark: DecimalMark | None) -> Floats:
    return read_numbers(sheet, sheet.require(header, "quantity"), mark)


def _choose_money(sheet: Sheet, found: dict[str, str], mark: DecimalMark | None) -> list[str]:
    """Keep the total, which has any discount in it, unless it is the whole order's."""
    total, price = found["reward"], found.pop("unit_price")
    if "quantity" not in found:
        return []
    totals, quantities = _numbers(sheet, total, mark), _numbers(sheet, found["quantity"], mark)
    try:
        products = quantities * _numbers(sheet, price, mark)
    except InputError:
        return []  # the prices are not needed, so their faults do not matter
    if np.allclose(totals, products, rtol=0.005, equal_nan=True):
        return []
    orders = sheet.require(found["order"], "order").grouped()[1] if "order" in found else None
    if orders is not None and repeats_order_totals(orders, totals, quantities):
        found["unit_price"] = price
        return [f"'{found.pop('reward')}' is each order's total, so rewards come from '{price}'."]
    stated, implied = np.nansum(totals), np.nansum(products)
    return [
        f"Rewards come from '{total}', which adds up to {stated:,.2f}. Quantity times '{price}' "
        f"gives {implied:,.2f}; to use that, name it as unit_price in place of reward."
    ]


def _guess_quantities(
    sheet: Sheet, found: dict[str, str], mark: DecimalMark | None
) -> dict[str, Any]:
    """Find the quantities when no header names them: the only numbers left, or a wide layout."""
    unused, labels = _unused(sheet, found), _named(sheet, found, NO_PRODUCT)
    skipped = [each.header for each in labels]
    numeric = [c for c in unused if c.header not in skipped and _mostly(c, is_number)]
    identifiers = [c for c in numeric if re.fullmatch(rf"\w*{IDENTIFIER}", plain(c.header))]
    if identifiers or not numeric or (len(numeric) > 1 and "resource" in found):
        _give_up(sheet, "quantity")
    if len(numeric) == 1:
        found["quantity"] = numeric[0].header
        return {}
    products = [each.header for each in numeric]
    if "reward" in found:
        units = np.nansum([_numbers(sheet, header, mark) for header in products], axis=0)
        if np.allclose(units, _numbers(sheet, found["reward"], mark)):
            del found["reward"]  # it counts units, and not money
    others = [
        c.header for c in _unused(sheet, found) if c.header not in products and not c.blank().all()
    ]
    return {"layout": "wide"} | ({"exclude": others} if others else {})


def guess_price_list(given: Mapping[str, Any], origin: Origin, key: str | None) -> dict[str, Any]:
    """Complete the keys of a price list, which may share the header `key` with the log."""
    sheet = _open(given, origin)
    shared = {"resource": key} if key and sheet.find(key) else {}
    roles = {role: patterns(orders=True)[role] for role in ("resource", "unit_price")}
    found = _by_header(sheet, roles, shared | given.get("columns", {}))
    for role in roles.keys() - found.keys():
        _give_up(sheet, role, "prices.")
    return dict(given) | {"columns": found}


def _give_up(sheet: Sheet, role: str, prefix: str = "") -> Column:
    headers = listed(column.header for column in sheet.columns if column.header)
    other = (
        ", or resource=NAME if the log has only one" if role == "resource" and not prefix else ""
    )
    raise InputError(
        f"{sheet.label}: cannot tell which column holds the {role} (it has: {headers}); "
        f"set {prefix}columns.{role}=HEADER{other}"
    )
