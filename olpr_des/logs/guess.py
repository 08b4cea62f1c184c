"""Guessing the keys that read a log, from its headers and values."""

import re
import unicodedata
from collections.abc import Callable, Mapping
from typing import Any

from olpr_des.basics.errors import InputError
from olpr_des.basics.names import listed, name_key
from olpr_des.basics.validation import validated
from olpr_des.logs.cells import Column, cell_text
from olpr_des.logs.dates import read_moment, read_time_of_day
from olpr_des.logs.numbers import is_number, read_numbers
from olpr_des.logs.options import DeliveryColumns, FileOptions, OrderColumns
from olpr_des.logs.sheet import Origin, Sheet, read_sheet
from olpr_des.logs.times import holds_numbers, telltale_format

_ID = "(id|no|nr|num|number|key|code|ref|reference)"
_ITEM = "(stock|product|item|article|artikel|part|material|produkt|produit|producto|articulo)"
# For each role, patterns for a header without spaces or punctuation, best first.
_HEADERS = {
    "expires": [r"expir\w*|exp(date)?|bestbefore\w*|useby\w*|sellby\w*|mhd"],
    "time": [
        r"(order|invoice|sales?|transaction|bestell)(date|datetime|datum|timestamp)",
        r"(date|datetime|timestamp|datum|fecha|data|day|when)",
        r"(delivery|receipt|arrival|liefer)(date|datum|time)|(received|created|placed)(at|on)?",
        r"(?!due|ship|birth)\w*(date|datum)\w*",
        r"\w*time|zeit|period|week|hour|t",
    ],
    "time_of_day": [r"timeofday|\w*time|clock|uhrzeit|zeit|heure|hora"],
    "order": [
        rf"(sales)?(order|invoice|transaction|receipt|basket|bestell|auftrags?|rechnungs?){_ID}?",
        r"bestellnummer|auftragsnummer|rechnungsnummer|bestellung|commande|pedido",
    ],
    "resource": [rf"resource|sku|{_ITEM}(sku|nummer|{_ID})", rf"{_ITEM}(name)?", r"description"],
    "unit_price": [
        r"unitprice|priceeach|priceperunit|einzelpreis|prixunitaire",
        r"(product|item|list|sales?|selling|net)?price|preis|prix|precio|rate",
    ],
    "quantity": [
        r"quantity|qty|menge|anzahl|quantite|cantidad",
        r"\w*(quantity|qty)\w*",
        r"units(sold)?|count|pieces|pcs|volume|demand|delivered",
    ],
    "reward": [
        r"reward|line(total|amount|value)",
        r"revenue|sales|totalprice|umsatz|betrag",
        r"(net|sales|total)?(amount|value)|total|montant|importe",
    ],
    "kind": [r"kind"],
}
_SAMPLE = 200


def _plain(header: str) -> str:
    without_unit = re.sub(r"\s*[(\[].*[)\]]$", "", header)
    return re.sub(r"[^a-z0-9]", "", unicodedata.normalize("NFKD", without_unit.casefold()))


def _is_header(text: str) -> bool:
    return any(re.fullmatch(each, _plain(text)) for role in _HEADERS.values() for each in role)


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
        validated(FileOptions, keys), origin, lambda h: name_key(h) in named or _is_header(h)
    )


def _unused(sheet: Sheet, found: Mapping[str, str]) -> list[Column]:
    taken = {name_key(str(header)) for header in found.values()}
    return [each for each in sheet.columns if each.header and name_key(each.header) not in taken]


def _by_header(sheet: Sheet, roles: list[str], given: Mapping[str, str]) -> dict[str, str]:
    found = dict(given)
    for role in (role for role in _HEADERS if role in roles and role not in found):
        matches = (
            column.header
            for pattern in _HEADERS[role]
            for column in _unused(sheet, found)
            if re.fullmatch(pattern, _plain(column.header)) and _FITS.get(role, bool)(column)
        )
        if header := next(matches, None):
            found[role] = header
    return found


def guess_log(given: Mapping[str, Any], origin: Origin, orders: bool) -> dict[str, Any]:
    """Complete the keys of a log's source. Whatever is `given` stands."""
    sheet = _open(given, origin)
    roles = list((OrderColumns if orders else DeliveryColumns).model_fields)
    stated = given.get("columns", {})
    found = _by_header(sheet, roles, stated)
    if "reward" in found and "unit_price" in found:
        # A line's total has any discount in it, so it is the better of the two.
        del found["reward" if "unit_price" in stated else "unit_price"]
    if "time" not in found:
        dated = next(filter(_holds_dates, _unused(sheet, found)), None)
        found["time"] = (dated or _give_up(sheet, "time")).header
    guessed: dict[str, Any] = {}
    time = sheet.require(found["time"], "time")
    if holds_numbers(time) and "dates" not in given:
        guessed["dates"] = telltale_format(read_numbers(sheet, time, ".")) or "model-time"
    if "quantity" not in found and given.get("layout") != "wide":
        guessed |= _guess_quantities(sheet, found)
    if "resource" not in found and "quantity" in found:
        texts = [column for column in _unused(sheet, found) if not holds_numbers(column)]
        if texts and "resource" not in given:
            _give_up(sheet, "resource")
        guessed["resource"] = found["quantity"]
    return (
        guessed | dict(given) | {"columns": {r: found[r] for r in [*roles, *found] if r in found}}
    )


def _guess_quantities(sheet: Sheet, found: dict[str, str]) -> dict[str, Any]:
    """Find the quantities when no header names them: the only numbers left, or a wide layout."""
    unused = _unused(sheet, found)
    numeric = [column for column in unused if holds_numbers(column)]
    identifiers = [each for each in numeric if re.fullmatch(rf"\w*{_ID}", _plain(each.header))]
    if identifiers or not numeric or (len(numeric) > 1 and "resource" in found):
        _give_up(sheet, "quantity")
    if len(numeric) == 1:
        found["quantity"] = numeric[0].header
        return {}
    texts = [each.header for each in unused if not holds_numbers(each) and not each.blank().all()]
    return {"layout": "wide"} | ({"exclude": texts} if texts else {})


def guess_price_list(given: Mapping[str, Any], origin: Origin, key: str | None) -> dict[str, Any]:
    """Complete the keys of a price list, which may share the header `key` with the log."""
    sheet = _open(given, origin)
    shared = {"resource": key} if key and sheet.find(key) else {}
    found = _by_header(sheet, ["resource", "unit_price"], shared | given.get("columns", {}))
    for role in {"resource", "unit_price"} - set(found):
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
