"""Finding the role of each column of a log, from its header and its values."""

import re
import unicodedata
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from olpr_des.ingest.checks import repeats_order_totals
from olpr_des.ingest.dates import (
    holds_numbers,
    likely_date_format,
    read_time_of_day,
    read_timestamp,
)
from olpr_des.ingest.numbers import is_number, read_numbers
from olpr_des.ingest.options import DecimalMark, DeliveryColumns, FileOptions, OrderColumns
from olpr_des.ingest.sheet import Column, Origin, Sheet, cell_text, read_sheet
from olpr_des.utils.arrays import Floats
from olpr_des.utils.errors import InputError
from olpr_des.utils.names import listed, name_key
from olpr_des.utils.validation import validated

IDENTIFIER = "(id|no|nr|num|number|key|code|ref|reference)"
_ITEM = "(stock|product|item|article|artikel|part|material|produkt|produit|producto|articulo)"
# For each role, patterns for a header without spaces or punctuation, best first.
_HEADERS = {
    "expires": [r"expir\w*|exp(date)?|bestbefore\w*|useby\w*|sellby\w*|mhd|bb[de]"],
    "time": [
        r"(order|invoice|sales?|transaction|bestell)(date|datetime|datum|timestamp)",
        r"(date|datetime|timestamp|datum|fecha|data|day|when)",
        r"(delivery|receipt|arrival|liefer)(date|datum|time)|(received|created|placed)(at|on)?",
        r"(?!due|ship|birth)\w*(date|datum)\w*",
        r"\w*time|zeit|period|week|hour|t",
    ],
    "time_of_day": [r"timeofday|\w*time|clock|uhrzeit|zeit|heure|hora"],
    "order": [
        rf"(sales)?(order|invoice|transaction|receipt|basket|bestell|auftrags?|rechnungs?){IDENTIFIER}?",
        r"\w*order(id|number)",
        r"bestellnummer|auftragsnummer|rechnungsnummer|bestellung|commande|pedido",
    ],
    "resource": [
        rf"resource|\w*sku|{_ITEM}(nummer|{IDENTIFIER})",
        rf"(?!item$){_ITEM}(name)?",
        r"(line)?item(name)?",  # beside a material, the item is the line's number
        r"description",
    ],
    "unit_price": [
        r"unitprice|priceeach|priceperunit|einzelpreis|prixunitaire",
        r"(product|item|lineitem|list|sales?|selling|net)?price|preis|prix|precio|rate",
    ],
    "quantity": [
        r"quantity|qty|menge|anzahl|quantite|cantidad",
        r"\w*(quantity|qty)\w*",
        r"units(sold)?|count|pieces|pcs|volume|demand|delivered",
    ],
    "reward": [
        r"reward|line(total|amount|value)",
        r"(net)?(revenue|sales)|totalprice|umsatz|betrag",
        r"(net|sales|total)?(amount|value)|total|montant|importe",
    ],
    "kind": [r"kind"],
}
# A purchase record has what was asked for beside what came, and each log wants its own.
_PREFERRED = {
    (True, "quantity"): [r"(qty|quantity)(ordered|requested)|order(ed)?(qty|quantity)"],
    (False, "quantity"): [r"(qty|quantity)(received|delivered)|(received|delivered)(qty|quantity)"],
    (False, "time"): [
        r"(receipt|received|arrival|wareneingangs?)(date|datum|at|on)?|datereceived",
        r"(delivery|liefer)(date|datum)",
    ],
}
NO_PRODUCT = rf"(year|quarter|month|week|kw|weekday|day|store|shop|branch|region|row){IDENTIFIER}?"


def patterns(orders: bool) -> dict[str, list[str]]:
    """Return the patterns for each role in an order log, or in a delivery log."""
    return {role: _PREFERRED.get((orders, role), []) + each for role, each in _HEADERS.items()}


def plain(header: str) -> str:
    """Return a header without its unit, accents, spaces and punctuation."""
    without_unit = re.sub(r"\s*[(\[].*[)\]]$", "", header)
    return re.sub(r"[^a-z0-9]", "", unicodedata.normalize("NFKD", without_unit.casefold()))


def is_header(text: str) -> bool:
    """Tell whether a text names any role."""
    return any(re.fullmatch(each, plain(text)) for role in _HEADERS.values() for each in role)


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
    return _mostly(column, lambda cell: not is_number(cell) and read_timestamp(cell).is_date())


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


def guess_log(given: Mapping[str, Any], origin: Origin, orders: bool, timed: bool = True) -> Guess:
    """Complete the keys of a log's source. Whatever is `given` stands."""
    sheet = _open(given, origin)
    fields = (OrderColumns if orders else DeliveryColumns).model_fields
    roles = {
        role: each
        for role, each in patterns(orders).items()
        if role in fields and (timed or "time" not in role)
    }
    stated = given.get("columns", {})
    found = _by_header(sheet, roles, stated)
    if timed and "time" not in found:
        named = (column for each in roles["time"] for column in _named(sheet, found, each))
        dated = [*filter(_holds_dates, _unused(sheet, found)), *filter(_has_digits, named)]
        found["time"] = (dated[0] if dated else _ask_for_column(sheet, "time")).header
    guessed: dict[str, Any] = {}
    notes = []
    time = sheet.require(found["time"], "time") if timed else None
    if time and holds_numbers(time) and "dates" not in given:
        guessed["dates"] = likely_date_format(read_numbers(sheet, time, ".")) or "model-time"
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
            _ask_for_column(sheet, "resource")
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
        return []  # the prices are not needed, so their bad_rows do not matter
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
        _ask_for_column(sheet, "quantity")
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
        _ask_for_column(sheet, role, "prices.")
    return dict(given) | {"columns": found}


def _ask_for_column(sheet: Sheet, role: str, prefix: str = "") -> Column:
    headers = listed(column.header for column in sheet.columns if column.header)
    other = (
        ", or resource=NAME if the log has only one" if role == "resource" and not prefix else ""
    )
    raise InputError(
        f"{sheet.label}: cannot tell which column holds the {role} (it has: {headers}); "
        f"set {prefix}columns.{role}=HEADER{other}"
    )
