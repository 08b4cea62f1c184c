"""Finding the resource, quantity and order of a log, from its headers and its values."""

from collections.abc import Callable
from itertools import permutations

import numpy as np

from olpr_des.ingest.ambiguity import Choice
from olpr_des.ingest.checks import categories
from olpr_des.ingest.column import Column
from olpr_des.ingest.detection.evidence import Evidence, are_equal, fullest, has_digits, is_whole
from olpr_des.ingest.numbers import holds_numbers
from olpr_des.ingest.reshape import HEADING, is_plain_total
from olpr_des.ingest.times import holds_dates
from olpr_des.ingest.vocabulary import UNKNOWN, concepts, mentions, rank

_MOST_PAIRED = 12  # columns; a table with more is wide
_MONEY_WORDS = ("price", "total", "subtotal", "amount", "revenue", "reward", "discount")
_NO_QUANTITY = ("price", "cost", "charge", "discount", "refund", "percent", "pack", "line", "order")


def find_named(found: Evidence) -> None:
    """Give the other roles, but for those of money, to the columns whose headers name them."""
    is_orders = found.log in ("orders", "open")
    lots = list(filter(has_digits, found.named("expires")))
    if lots and not is_orders and "expires" not in found.roles:
        found.take("expires", lots[0])
    if "resource" not in {*found.roles, *found.keys} and (names := found.named("resource")):
        # Beside a product, an item's number is the line's.
        names = [c for c in names if not _numbers_lines(found, c, names)] or names
        found.take("resource", fullest(found, names))
    if found.keys.get("layout") == "periods":
        return
    if is_orders and "order" not in found.roles:
        ids = [c for c in found.named("order") if mentions(c.header, "id") or has_digits(c)]
        if ids := [each for each in ids if mentions(each.header, "id") or not holds_dates(each)]:
            found.take("order", next((c for c in ids if 2 * c.blank.sum() <= len(c.cells)), ids[0]))
    if "quantity" not in {*found.roles, *found.keys} and found.keys.get("layout") != "wide":
        _find_named_quantity(found)


def _numbers_lines(found: Evidence, column: Column, names: list[Column]) -> bool:
    if not (mentions(column.header, "item", "line") and holds_numbers(column)):
        return False
    others = [each for each in names if each is not column and not each.blank.any()]
    repeats = len(found.neighbours(column)[0]) > 1
    return repeats and bool(others) and not any(found.decides(column, each) for each in others)


def _find_named_quantity(found: Evidence) -> None:
    """A well-named column of figures is taken even with bad cells, which the reader will name."""
    named = [each for each in found.named("quantity") if has_digits(each) or not len(found.sheet)]
    ranks = [rank(each.header, "quantity", found.log) for each in named]
    best = [each for each, place in zip(named, ranks, strict=True) if place == ranks[0]]
    best = list(filter(holds_numbers, best)) or best
    if len(best) > 1 and not are_equal(best):
        best = [c for c in best if any(c in each.factors for each in found.products)] or best
        if len(best) > 1:
            found.sheet.find(best[0].header)  # two with one header cannot be told apart
            wide = [] if "resource" in found.roles else [_WIDE]
            found.ask("quantity", best, *wide)
    if best:
        found.take("quantity", best[0])


_WIDE = Choice({"layout": "wide"}, "each column of numbers is a product")


def find_unnamed(found: Evidence) -> None:
    """Find by their values the quantity, resource and order that no header names."""
    is_long = found.keys.get("layout") not in ("wide", "periods")
    if is_long and "quantity" not in {*found.roles, *found.keys}:
        _find_quantity(found)
    if found.keys.get("layout") == "wide":
        _find_products(found)
        return
    if "resource" not in {*found.roles, *found.keys}:
        _find_resource(found)
    if is_long and found.log in ("orders", "open") and "order" not in found.roles:
        _find_order(found)


def _find_quantity(found: Evidence) -> None:
    if quantity := _factor_that_counts(found):
        found.take("quantity", quantity, "times a price, it gives a total")
        return
    numeric = [each for each in found.amounts() if not mentions(each.header, *_NO_QUANTITY)]
    unknown = [each for each in numeric if not mentions(each.header, *_MONEY_WORDS, "sale")]
    has_prices = any(map(holds_numbers, found.named("unit_price")))
    has_names = "resource" in found.roles or any(len(c.values) > 1 for c in found.unknown_texts())
    has_ids = any(
        mentions(c.header, "id") and not mentions(c.header, "other") for c in found.free()
    )
    is_orders, order = found.log in ("orders", "open"), found.column("order")
    if len(unknown) > 1 and not (has_names or has_ids or has_prices or found.products):
        if not any(map(_looks_like_codes, unknown)) and not _has_price_list(found, unknown):
            found.keys["layout"] = "wide"
            return
    elif len(unknown) == 1 and not (has_names or has_prices):
        found.take("quantity", unknown[0], "it has the only numbers left")
        return
    elif len(numeric) == 1 and not has_prices and (unknown or not is_orders):
        if not (order and found.decides(order, numeric[0], share=1)):
            found.take("quantity", numeric[0], "it has the only numbers left")
            return
    elif is_orders and has_names and not numeric:
        found.keys["quantity"] = 1
        found.notes.append("There is no quantity column, so each row counts as one unit.")
        return
    others = [Choice({"quantity": 1}, "each row is one unit")]
    others += [_WIDE] * ("resource" not in found.roles and len(numeric) > 1)
    found.ask("quantity", numeric or list(filter(holds_numbers, found.free())), *others)


def _has_price_list(found: Evidence, columns: list[Column]) -> bool:
    """Tell whether one column fixes another, as a product's code does its price."""
    full = [c for c in columns[:_MOST_PAIRED] if len(c.values) > 2 and (found.numbers(c) > 0).all()]
    return any(found.decides(a, b, share=0.95) for a, b in permutations(full, 2))


def _looks_like_codes(column: Column) -> bool:
    values = column.sample.values
    return bool(values.str.contains(r"^\d{4,}$").all()) and values.str.len_chars().n_unique() == 1


def _factor_that_counts(found: Evidence) -> Column | None:
    """Tell the quantity from the price in quantity × price = total, if there is just one such."""
    names = [each] if (each := found.column("resource")) else found.unknown_texts()
    tests: tuple[Callable[[Column], bool], ...] = (
        lambda column: mentions(column.header, "price"),
        lambda column: any(found.decides(each, column) for each in names),
        lambda column: not is_whole(found.numbers(column)),
    )
    counts = set()
    for factors, _ in found.products:
        verdicts = ([bool(is_price(each)) for each in factors] for is_price in tests)
        if verdict := next((each for each in verdicts if each[0] != each[1]), None):
            counts.add(factors[verdict.index(False)])
    return counts.pop() if len(counts) == 1 else None


def _find_products(found: Evidence) -> None:
    """Leave out of a wide layout the columns that describe its rows, or add up the others."""
    if {"include", "exclude"} & set(found.keys):
        return
    numeric = [
        c for c in found.amounts() if not mentions(c.header, "discount", "charge", "cost", "price")
    ]
    cells = {column: np.nan_to_num(found.numbers(column)) for column in numeric}
    products = [
        c for c in numeric if rank(c.header, "reward") is None and not is_plain_total(c.header)
    ]
    units = sum(cells[each] for each in products)
    # A column among the products that equals the sum of the others is half of the whole sum.
    halves = [
        c
        for c in products
        if len(products) > 2 and len(found.sheet) > 1 and np.allclose(2 * cells[c], units)
    ]
    products = [each for each in products if each not in halves[:1]]
    units = sum(cells[each] for each in products)
    money = [c for c in found.named("reward") if c in cells and not np.allclose(cells[c], units)]
    is_priced = {"reward", "unit_price", "prices"} & {*found.roles, *found.keys}
    if found.log in ("orders", "open") and not is_priced:
        if money:
            found.take("reward", money[0])
        elif prices := found.named("unit_price"):
            found.take("unit_price", prices[0])
    found.notes.append("Each column of numbers is taken as a product; check the list above.")
    if others := [each.header for each in found.free() if each not in products]:
        found.keys["exclude"] = others


def _find_resource(found: Evidence) -> None:
    texts = found.unknown_texts()
    varied = [each for each in texts if len(each.values) > 1 and each.header != HEADING]
    prices = [c for c in found.named("unit_price") if holds_numbers(c)][:1]
    prices += [
        c for each in found.products for c in each.factors if c is not found.column("quantity")
    ]
    codes = [c for c in found.amounts() if _looks_like_codes(c) and c not in prices]
    ids = [c for c in found.free() if concepts(c.header) - {UNKNOWN} == {"id"} and c not in texts]
    order = found.column("order")
    priced = [
        each
        for each in varied + ids
        if prices
        and found.decides(each, prices[0])
        and not (order and found.decides(order, each, share=1))
    ]
    heading = found.sheet.find(HEADING)
    one = Choice({"resource": found.roles.get("quantity") or "product"}, "there is only one")
    if priced and all(np.array_equal(each.codes, priced[0].codes) for each in priced):
        found.take("resource", priced[0], "each of its values has a price of its own")
    elif (
        heading in texts
        and heading
        and (not varied or (prices and found.decides(heading, prices[0])))
    ):
        found.take("resource", heading, "the rows are grouped under headings")
    elif len(texts) == 1 and (found.log == "stock" or found.keys.get("layout") == "periods"):
        found.take("resource", texts[0], "it has the only names")
    elif texts or codes or not found.roles.get("quantity"):
        rest = [c for c in found.free() if not (holds_numbers(c) or holds_dates(c))]
        found.ask("resource", list(dict.fromkeys([*varied, *codes, *texts, *rest])), one)
    elif repeated := [each for each in ids if len(each.values) < len(found.sheet)]:
        found.ask("resource", repeated, one)
    elif empty := [c for c in found.sheet.columns if rank(c.header, "resource") is not None]:
        found.ask("resource", [], one, hint=f"; '{empty[0].header}' is empty")
    else:
        found.keys["resource"] = found.roles["quantity"]
        found.notes.append("No column names a product, so all rows are taken to be for one.")


def _find_order(found: Evidence) -> None:
    """An order's id has digits, and its lines stand together, at one time, with other products."""
    time, resource = found.column("time"), found.column("resource")
    factors = {c for each in found.products for c in (*each.factors, each.total)}
    for column in found.free() if time and resource else ():
        if column in factors or not concepts(column.header) <= {UNKNOWN, "id", "name"}:
            continue
        if not column.sample.values.str.contains(r"^[^.,:]*\d{3}[^.,:]*$").all() or holds_dates(
            column
        ):
            continue
        rows, firsts = found.neighbours(column)
        # A report that is sorted by product scatters them, so there the header must say "id".
        together = (column.codes[rows] == column.codes[rows - 1]).all()
        together |= concepts(column.header) == {"id"} and len(np.unique(firsts)) > 2
        if time and resource and len(rows) and together and len(column.values) > 1:
            at_once = (time.codes[rows] == time.codes[firsts]).all()
            if at_once and (resource.codes[rows] != resource.codes[firsts]).mean() > 0.5:
                found.take("order", column, "rows that share it have one time")
                return


def find_kind(found: Evidence) -> None:
    """Find a column with a few classes of order, such as the type of customer."""
    filters = {*found.keys.get("include_rows", ()), *found.keys.get("exclude_rows", ())}
    kinds = [c for c in found.named("kind") if categories(c) and c.header not in filters]
    if kinds and "kind" not in found.roles:
        found.take("kind", kinds[0])
