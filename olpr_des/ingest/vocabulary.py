"""What people call the columns of a log."""

import re
import unicodedata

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
