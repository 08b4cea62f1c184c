"""Finding what an order log's lines earn: a total or a price, and any discount."""

import numpy as np

from olpr_des.ingest.ambiguity import AmbiguousInputError, Choice
from olpr_des.ingest.checks import repeats_order_totals
from olpr_des.ingest.column import Column
from olpr_des.ingest.detection.evidence import Evidence, agree, is_whole
from olpr_des.ingest.numbers import holds_numbers
from olpr_des.ingest.vocabulary import UNKNOWN, concepts, mentions
from olpr_des.utils.arrays import Floats
from olpr_des.utils.names import counted, listed

_ROLES = ("reward", "unit_price", "order_total")
_MOSTLY = 0.9


def find_money(found: Evidence) -> None:
    """Choose the column that gives the rewards, unless the keys do, and then the discount."""
    layout = found.keys.get("layout")
    if not {*_ROLES, "prices"} & {*found.roles, *found.keys}:
        if layout not in ("wide", "periods"):
            _find_value(found)
        elif prices := _with_figures(found, "unit_price"):
            found.take("unit_price", prices[0])
    if not any(map(found.roles.get, _ROLES)) and not {"unit_price", "prices"} & set(found.keys):
        found.keys["unit_price"] = 1
    if found.keys.get("unit_price") == 1 or layout == "periods":
        return
    if "discount" not in found.roles:
        _find_discount(found)
    for column in found.amounts():
        if mentions(column.header, "refund") and (
            rows := int((np.abs(found.numbers(column)) > 0).sum())
        ):
            found.notes.append(
                f"'{column.header}' is not taken off; it is filled in {counted(rows, 'row')}."
            )


def _quantities(found: Evidence) -> Floats:
    column = found.column("quantity")
    ones = np.full(len(found.sheet), float(found.keys.get("quantity", 1)))
    return found.numbers(column) if column else ones


def _with_figures(found: Evidence, role: str) -> list[Column]:
    """A well-named column of figures counts even with bad cells, which the reader will name."""
    named = [
        c
        for c in found.named(role)
        if c.sample.values.str.contains(r"[1-9]").any() or not len(found.sheet)
    ]
    return sorted(named, key=lambda column: not holds_numbers(column))


def _is_of_whole_order(found: Evidence, column: Column) -> bool:
    """Tell whether a figure stands once for each order, or the same on all of its lines."""
    if column.is_joined or not (order := found.column("order")):
        return column.is_joined
    rows, firsts = found.neighbours(order)
    if not len(rows):
        return False
    if column.blank[rows].all() and not column.blank.all():
        return True
    numbers = found.numbers(column)
    repeated = (numbers[rows] == numbers[firsts]) & (numbers[rows] != 0)
    if len(np.unique(firsts[repeated])) > 2 and (numbers[rows] == numbers[firsts]).all():
        return len(column.values) > 2
    return repeats_order_totals(order.codes, numbers, _quantities(found))


def _find_value(found: Evidence) -> None:
    quantity, named = found.column("quantity"), _with_figures(found, "reward")
    prices = [
        each
        for each in _with_figures(found, "unit_price")
        if each not in named[:1] or not mentions(each.header, "total")
    ]
    pairs = [
        (price, total)
        for factors, total in found.products
        for price in factors
        if quantity in factors and price is not quantity and not _counts_units(price, total)
    ]
    proven = [total for _, total in pairs]
    whole = [c for c in named if c not in proven and _is_of_whole_order(found, c)]
    totals = [each for each in named if each not in whole and each not in prices[:1]]
    whole += _with_figures(found, "order_total")
    if found.log == "open" and prices and quantity and mentions(quantity.header, "open"):
        found.take("unit_price", prices[0])  # a total would be for what has been shipped too
    elif pairs or (prices and totals):
        _choose_total(found, prices, totals, pairs)
    elif prices:
        _take_price(found, prices[0])
        if whole and "unit_price" in found.roles:
            found.notes.append(
                f"'{whole[0].header}' is each order's total, "
                f"so rewards come from '{prices[0].header}'."
            )
    elif totals:
        _take_total(found, totals[0])
    elif whole:
        is_shared = "order" in found.roles and _is_of_whole_order(found, whole[0])
        reason = "it is shared among each order's lines by quantity" if is_shared else None
        found.take("order_total" if is_shared else "reward", whole[0], reason)
    elif unclear := [c for c in found.amounts() if _may_be_money(found, c)]:
        as_totals = [
            Choice({"columns.reward": c.header}, "it is each line's total") for c in unclear
        ]
        found.ask(
            "unit_price", unclear, *as_totals, Choice({"unit_price": 1}, "there are no prices")
        )


def _counts_units(*columns: Column) -> bool:
    return any(
        mentions(c.header, "units", "quantity") and not mentions(c.header, "price") for c in columns
    )


def _may_be_money(found: Evidence, column: Column) -> bool:
    is_open = concepts(column.header) <= {
        UNKNOWN,
        "unit",
        "total",
        "net",
        "gross",
        "amount",
        "paid",
        "sale",
    }
    return is_open and not is_whole(found.numbers(column))


def _choose_total(
    found: Evidence, prices: list[Column], totals: list[Column], pairs: list[tuple[Column, Column]]
) -> None:
    """Prefer a total that has any discount in it, and no tax or shipping."""
    # With several prices, as for a unit and for a pack, the one that gives a total is the line's.
    known = [
        (p, t)
        for p, t in pairs
        if p in prices or t in totals or mentions(t.header, "amount", "total")
    ]
    if not (prices or totals or known) and len({total for _, total in pairs}) > 1:
        found.ask("reward", list(dict.fromkeys(total for _, total in pairs)))
    pairs = sorted(
        known or ([] if prices or totals else pairs), key=lambda pair: pair[1] not in totals
    )
    if not (pairs or (prices and totals)):
        return _take_price(found, prices[0]) if prices else _take_total(found, totals[0])
    price = pairs[0][0] if pairs else prices[0]
    quantities = _quantities(found)
    full = quantities * found.numbers(price)
    totals = [c for c in dict.fromkeys([*totals, *(t for _, t in pairs)]) if c is not price]
    equal, lower = [], []
    for total in totals:
        stated = found.numbers(total)
        rows = ~np.isnan(stated + full)
        close = agree(np.abs(stated), np.abs(full), quantities)[rows]
        below = (np.abs(stated) < np.abs(full))[rows]
        if close.all():
            equal.append(total)
        elif (close | below).mean() >= _MOSTLY and np.nansum(np.abs(stated)) > np.nansum(
            np.abs(full)
        ) / 3:
            lower.append(total)
    if not (lower or equal) and (
        not totals or any(mentions(c.header, "charge") for c in found.amounts())
    ):
        reason = f"'{totals[0].header}' may have tax or shipping in it" if totals else None
        return found.take("unit_price", price, reason)
    total = (lower or equal or totals)[0]
    if total in equal and total.blank.sum() > price.blank.sum():
        return found.take("unit_price", price)
    is_named = total in found.named("reward") and (not prices or price is prices[0])
    found.take("reward", total, None if is_named else f"it is the quantity times '{price.header}'")
    if total in equal:
        found.before_discount = True
    else:
        found.notes.append(
            f"Rewards come from '{total.header}', "
            f"which adds up to {np.nansum(found.numbers(total)):,.2f}. "
            f"Quantity times '{price.header}' gives {np.nansum(full):,.2f}; to use that, name it "
            "as unit_price in place of reward."
        )
    return None


def _varies_with_quantity(found: Evidence, column: Column) -> bool | None:
    """Tell whether a product's figure is in proportion to its quantity, or fixed, if either."""
    if not (resource := found.column("resource")):
        return None
    rows, firsts = found.neighbours(resource)
    quantities, numbers = np.abs(_quantities(found)), np.abs(found.numbers(column))
    telling = (quantities[rows] != quantities[firsts]) & (numbers[rows] * numbers[firsts] > 0)
    rows, firsts = rows[telling], firsts[telling]
    scaled = np.isclose(
        numbers[rows] * quantities[firsts], numbers[firsts] * quantities[rows], 0.005
    )
    fixed = numbers[rows] == numbers[firsts]
    if max(scaled.sum(), fixed.sum()) < max(2, len(rows) / 2) or len(column.values) < 2:
        return None
    return bool(scaled.sum() > fixed.sum())


def _take_price(found: Evidence, price: Column) -> None:
    if not _varies_with_quantity(found, price):
        found.take("unit_price", price)
    elif mentions(price.header, "unit"):
        _ask_price_or_total(found, price, "grows in proportion to the quantity")
    else:
        found.take(
            "reward", price, "it grows in proportion to the quantity, so it is no unit price"
        )


def _take_total(found: Evidence, total: Column) -> None:
    if _varies_with_quantity(found, total) is False and not mentions(total.header, "reward"):
        _ask_price_or_total(found, total, "stays the same when a product's quantity changes")
    found.take("reward", total)
    charges = [
        c.header for c in found.amounts() if mentions(c.header, "charge") and found.numbers(c).any()
    ]
    if charges and mentions(total.header, "total", "gross") and not mentions(total.header, "net"):
        found.notes.append(
            f"'{total.header}' is taken as it stands, and may include '{charges[0]}'."
        )


def _ask_price_or_total(found: Evidence, column: Column, sign: str) -> None:
    raise AmbiguousInputError(
        f"{found.sheet.label}: '{column.header}' ({column.describe()}) {sign}",
        [
            Choice({"columns.unit_price": column.header}, "it is the price of one unit"),
            Choice({"columns.reward": column.header}, "it is the line's total"),
        ],
    )


def _find_discount(found: Evidence) -> None:
    columns = [c for c in found.named("discount") if (np.abs(found.numbers(c)) > 0).any()]
    if not columns:
        return
    value = found.column("reward") or found.column("order_total")
    price = found.column("unit_price")
    is_included = found.discounts == "included" or (price and _is_reduced(found, price, columns[0]))
    if is_included or (value and not (found.before_discount or mentions(value.header, "gross"))):
        found.notes.append(f"'{columns[0].header}' is taken to be off the rewards already.")
        return
    # An order's discount includes those of its lines.
    column = next(
        (each for each in columns if _is_of_whole_order(found, each) and not _is_percent(each)),
        columns[0],
    )
    meaning = found.keys.get("discount_as") or _meaning_of_discount(found, column)
    found.take("discount", column)
    found.keys["discount_as"] = meaning
    if others := listed(f"'{each.header}'" for each in columns if each is not column):
        found.notes.append(f"Only '{column.header}' is taken off, and not {others} as well.")


def _is_reduced(found: Evidence, price: Column, discount: Column) -> bool:
    """Tell whether another price is higher in just the rows that have a discount."""
    discounted = np.abs(found.numbers(discount)) > 0
    higher = (found.numbers(each) > found.numbers(price) for each in found.named("unit_price"))
    return any(np.array_equal(each, discounted) for each in higher)


def _is_percent(column: Column) -> bool:
    has_signs = column.sample.values.str.ends_with("%").any()
    return bool(has_signs) or "%" in column.header or mentions(column.header, "percent", "price")


def _meaning_of_discount(found: Evidence, column: Column) -> str:
    numbers = np.abs(found.numbers(column))
    is_small, is_order = np.nanmax(numbers) < 1, _is_of_whole_order(found, column)
    if column.sample.values.str.ends_with("%").any():
        return "percent"
    if "%" in column.header or mentions(column.header, "percent"):
        return "fraction" if is_small else "percent"
    order = found.column("order")
    is_once = column.is_joined or (order and column.blank[found.neighbours(order)[0]].all())
    if mentions(column.header, "order") or (
        is_order and is_once and mentions(column.header, "amount", "total")
    ):
        return "per-order"
    if (
        mentions(column.header, "amount", "total")
        and not is_order
        and not mentions(column.header, "unit")
    ):
        return "amount"
    if found.discounts == "amount":
        return "per-order" if is_order and is_once else "amount"
    meanings = {
        "fraction": "0.1 is a tenth off" * bool(is_small),
        "percent": "10 is a tenth off" * bool(np.nanmax(numbers) <= 100),
        "amount": "money off the line",
        "per-unit": "money off each unit",
        "per-order": "money off the whole order",
    }
    shown = ", ".join(f"{each:g}" for each in np.unique(numbers[numbers > 0])[:3])
    raise AmbiguousInputError(
        f"{found.sheet.label}: cannot tell how the discounts in '{column.header}' "
        f"({shown}) are meant",
        [
            *(Choice({"discount_as": key}, text) for key, text in meanings.items() if text),
            Choice({"columns.discount": ""}, "they are off the prices already"),
        ],
    )
