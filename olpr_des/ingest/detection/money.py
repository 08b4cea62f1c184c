"""Finding what an order log's lines earn: a total or a price."""

import numpy as np

from olpr_des.ingest.ambiguity import AmbiguousInputError, Choice
from olpr_des.ingest.column import Column
from olpr_des.ingest.detection.discounts import find_discount
from olpr_des.ingest.detection.evidence import ROWS_TESTED, Evidence, agree, are_equal, is_whole
from olpr_des.ingest.detection.order_figures import is_of_whole_order
from olpr_des.ingest.numbers import holds_numbers
from olpr_des.ingest.vocabulary import UNKNOWN, concepts, mentions, rank
from olpr_des.utils.names import counted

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
        find_discount(found)
    _note_negative_values(found)


def _note_negative_values(found: Evidence) -> None:
    """Some tills write a refund or a voucher with a positive quantity and a negative amount."""
    column = found.column("reward") or found.column("unit_price")
    if not column or not (rows := (found.numbers(column) < 0) & (found.quantities() > 0)).any():
        return
    if rows.sum() > 1 and not (found.numbers(column)[found.quantities() > 0] > 0).any():
        found.keys.setdefault("sign", "positive")
        found.notes.append(
            f"'{column.header}' is negative for every sale, as a ledger's credits are, "
            "and is read as positive."
        )
    else:
        found.notes.append(
            f"{found.sheet.place(int(rows.argmax()), column)}: the quantity is positive and the "
            f"value negative, so it counts as demand that costs money "
            f"({counted(int(rows.sum()), 'such row')} in all); give a refund a negative quantity."
        )


def _with_figures(found: Evidence, role: str) -> list[Column]:
    """A well-named column of figures counts even with bad cells, which the reader will name."""
    named = [
        c
        for c in found.named(role)
        if c.sample.values.str.contains(r"[1-9]").any() or not len(found.sheet)
    ]
    return sorted(named, key=lambda column: not holds_numbers(column))


def _find_value(found: Evidence) -> None:
    quantity, named = found.column("quantity"), _with_figures(found, "reward")
    prices = _with_figures(found, "unit_price")
    pairs = _prices_with_totals(found, prices, named)
    proven = [total for _, total in pairs]
    whole = [c for c in named if c not in proven and is_of_whole_order(found, c)]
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
        ranks = {each: rank(each.header, "unit_price") for each in filter(holds_numbers, prices)}
        rivals = [each for each in ranks if ranks[each] == ranks.get(price)]
        if not are_equal(rivals):
            found.ask("unit_price", rivals)
        _take_price(found, price)
        if whole and "unit_price" in found.roles:
            found.notes.append(
                f"'{whole[0].header}' is each order's total, so rewards come from '{price.header}'."
            )
    elif totals:
        _take_total(found, totals[0])
    elif whole:
        is_shared = "order" in found.roles and is_of_whole_order(found, whole[0])
        reason = "it is shared among each order's lines by quantity" if is_shared else None
        found.take("order_total" if is_shared else "reward", whole[0], reason)
    elif unclear := [c for c in found.amounts() if _may_be_price(found, c)]:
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


def _may_be_price(found: Evidence, column: Column) -> bool:
    """Whole numbers may be prices too, in forints or yen, if each product has its own."""
    resource, is_unknown = found.column("resource"), concepts(column.header) == {UNKNOWN}
    return _may_be_money(found, column) or bool(
        is_unknown and resource and found.decides(resource, column)
    )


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
    quantities = found.quantities()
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
            np.nansum(found.quantities() * found.numbers(price)),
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
    quantities, numbers = np.abs(found.quantities()), np.abs(found.numbers(column))
    telling = (quantities[rows] != quantities[firsts]) & (numbers[rows] * numbers[firsts] > 0)
    tested = np.flatnonzero(telling)[:: telling.sum() // ROWS_TESTED + 1]
    rows, firsts = rows[tested], firsts[tested]
    scaled = np.isclose(
        numbers[rows] * quantities[firsts], numbers[firsts] * quantities[rows], 0.005
    )
    fixed = numbers[rows] == numbers[firsts]
    # Discounts spoil the exact proportion, but leave a total far nearer to it than to a fixed sum.
    with np.errstate(divide="ignore", invalid="ignore"):
        growth = np.log(numbers[rows] / numbers[firsts]) / np.log(
            quantities[rows] / quantities[firsts]
        )
    if (np.abs(growth - 1) < 0.4).sum() >= max(5, 0.75 * len(rows)):
        return True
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
