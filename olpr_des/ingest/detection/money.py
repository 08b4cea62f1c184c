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
_DEEPEST_DISCOUNT = 1 / 3  # a total below this share of the full price is something else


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
    _note_negative_values(found)
    for column in found.amounts():
        if mentions(column.header, "refund") and (
            rows := int((np.abs(found.numbers(column)) > 0).sum())
        ):
            found.notes.append(
                f"'{column.header}' is not taken off; it is filled in {counted(rows, 'row')}."
            )


def _note_negative_values(found: Evidence) -> None:
    """Some tills write a refund or a voucher with a positive quantity and a negative amount."""
    column = found.column("reward") or found.column("unit_price")
    if column and (rows := (found.numbers(column) < 0) & (_quantities(found) > 0)).any():
        found.notes.append(
            f"{found.sheet.place(int(rows.argmax()), column)}: the quantity is positive and the "
            f"value negative, so it counts as demand that costs money "
            f"({counted(int(rows.sum()), 'such row')} in all); give a refund a negative quantity."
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
    rows, _ = found.neighbours(order)
    if not len(rows):
        return False
    if column.blank[rows].all() and not column.blank.all():
        return True
    return _repeats_often(found, column) or repeats_order_totals(
        order.codes, found.numbers(column), _quantities(found)
    )


def _repeats_often(found: Evidence, column: Column) -> bool:
    """Tell whether a figure varies only between orders, and in too many for that to be chance."""
    if not (order := found.column("order")) or len(column.values) < 2:
        return False
    (rows, firsts), numbers = found.neighbours(order), np.nan_to_num(found.numbers(column))
    is_same = (numbers[rows] == numbers[firsts]).all()
    return bool(is_same) and len(np.unique(firsts[numbers[rows] != 0])) > 2


def _find_value(found: Evidence) -> None:
    quantity, named = found.column("quantity"), _with_figures(found, "reward")
    prices = _with_figures(found, "unit_price")
    pairs = _prices_with_totals(found, prices, named)
    proven = [total for _, total in pairs]
    whole = [c for c in named if c not in proven and _is_of_whole_order(found, c)]
    totals = list(dict.fromkeys(c for c in named + proven if c not in whole + prices[:1]))
    # With several prices, as for a unit and for a pack, the one that gives a total is the line's.
    price = pairs[0][0] if pairs else next(iter(prices), None)
    totals += _unnamed_totals(found, price) if price else []
    whole += _with_figures(found, "order_total")
    if found.log == "open" and prices and quantity and mentions(quantity.header, "open"):
        found.take("unit_price", prices[0])  # a total would be for what has been shipped too
    elif price and totals:
        _choose_total(found, price, totals, is_first_price=price in prices[:1] or not prices)
    elif price:
        _take_price(found, price)
        if whole and "unit_price" in found.roles:
            found.notes.append(
                f"'{whole[0].header}' is each order's total, so rewards come from '{price.header}'."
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


def _prices_with_totals(
    found: Evidence, prices: list[Column], totals: list[Column]
) -> list[tuple[Column, Column]]:
    """Return each price that, times the quantity, gives a total; the likeliest first."""
    quantity = found.column("quantity")
    is_net = bool(prices) and not mentions(prices[0].header, "gross")
    pairs = [
        (price, total)
        for factors, total in found.products
        for price in factors
        if quantity in factors and price is not quantity and not _counts_units(price, total)
        if not (is_net and mentions(price.header, "gross"))
    ]
    named = [
        (p, t)
        for p, t in pairs
        if p in prices or t in totals or mentions(t.header, "amount", "total")
    ]
    if named or prices or totals:
        return sorted(named, key=lambda pair: pair[1] not in totals)
    if len({price for price, _ in pairs}) > 1:  # one may be a weight or a cost
        found.ask("reward", list(dict.fromkeys(total for _, total in pairs)))
    return pairs


def _compared(found: Evidence, total: Column, price: Column) -> tuple[float, float, float]:
    """Return how often a total equals quantity × price, how often it is less, and their ratio."""
    quantities = _quantities(found)
    stated, full = np.abs(found.numbers(total)), np.abs(quantities * found.numbers(price))
    rows = (full > 0) & ~np.isnan(stated)
    if not rows.any():
        return 1.0, 0.0, 1.0
    same = agree(stated, full, quantities)[rows]
    less = (stated < full)[rows] & ~same
    return float(same.mean()), float(less.mean()), float(stated[rows].sum() / full[rows].sum())


def _unnamed_totals(found: Evidence, price: Column) -> list[Column]:
    """Return the columns that are quantity × price in some rows, and discounted in the others."""
    unnamed = [c for c in found.amounts() if c is not price and _may_be_money(found, c)]
    shares = ((column, *_compared(found, column, price)) for column in unnamed)
    return [
        c
        for c, same, less, ratio in shares
        if same > 0.1 and less > 0 and same + less > 0.99 and ratio > 0.6
    ]


def _choose_total(
    found: Evidence, price: Column, totals: list[Column], is_first_price: bool
) -> None:
    """Prefer a total that has any discount in it, and no tax or shipping."""
    shares = {total: _compared(found, total, price) for total in totals}
    equal = [total for total, (same, _, _) in shares.items() if same == 1]
    lower = [
        total
        for total, (same, less, ratio) in shares.items()
        if less and same + less >= _MOSTLY and ratio > _DEEPEST_DISCOUNT
    ]
    total = (lower or equal or totals)[0]
    has_charges = mentions(total.header, "gross") or any(
        mentions(c.header, "charge") for c in found.amounts()
    )
    if not (lower or equal) and has_charges:
        found.take("unit_price", price, f"'{total.header}' may have tax or shipping in it")
    elif shares[total][2] <= _DEEPEST_DISCOUNT:
        raise AmbiguousInputError(
            f"{found.sheet.label}: '{total.header}' is far less than "
            f"the quantity times '{price.header}'",
            [
                Choice({"columns.reward": total.header}, total.describe()),
                Choice({"columns.unit_price": price.header}, price.describe()),
            ],
        )
    elif total in equal and total.blank.sum() > price.blank.sum():
        found.take("unit_price", price)
    elif total in equal:
        is_plain = is_first_price and total in found.named("reward")
        found.take(
            "reward", total, None if is_plain else f"it is the quantity times '{price.header}'"
        )
        found.before_discount = True
    else:
        found.take("reward", total)
        stated, full = (
            np.nansum(found.numbers(total)),
            np.nansum(_quantities(found) * found.numbers(price)),
        )
        found.notes.append(
            f"Rewards come from '{total.header}', which adds up to {stated:,.2f}. Quantity times "
            f"'{price.header}' gives {full:,.2f}; to use that, name it as unit_price instead."
        )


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
    # A line's or an item's discount is its own, however alike they are.
    is_order &= not mentions(column.header, "item", "line")
    if column.sample.values.str.ends_with("%").any():
        return "percent"
    if "%" in column.header or mentions(column.header, "percent"):
        return "fraction" if is_small else "percent"
    order = found.column("order")
    is_once = column.is_joined or (order and column.blank[found.neighbours(order)[0]].all())
    is_signed = (found.numbers(column) < 0).any() or column.sample.values.str.contains(
        r"\p{Sc}"
    ).any()
    is_money = (
        found.discounts == "amount" or is_signed or mentions(column.header, "amount", "total")
    )
    if mentions(column.header, "order") or (
        is_money and is_order and (is_once or _repeats_often(found, column))
    ):
        return "per-order"
    if is_money and not is_order and not mentions(column.header, "unit"):
        return "amount"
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
