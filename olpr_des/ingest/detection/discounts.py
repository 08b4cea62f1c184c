"""Finding an order log's discounts, and how they are meant."""

import re

import numpy as np

from olpr_des.ingest.ambiguity import AmbiguousInputError, Choice
from olpr_des.ingest.column import Column
from olpr_des.ingest.detection.evidence import Evidence
from olpr_des.ingest.detection.order_figures import is_of_whole_order, repeats_often
from olpr_des.ingest.numbers import holds_numbers, without_percent_signs
from olpr_des.ingest.vocabulary import UNKNOWN, concepts, mentions
from olpr_des.utils.names import listed


def find_discount(found: Evidence) -> None:
    """Choose the discounts to take off, unless the rewards have them off already."""
    columns = [c for c in found.named("discount") if (np.abs(found.numbers(c)) > 0).any()]
    if not columns:
        _ask_about_unknown_discounts(found)
        return
    value = found.column("reward") or found.column("order_total")
    price = found.column("unit_price")
    is_included = found.discounts == "included" or (price and _is_reduced(found, price, columns[0]))
    if is_included or (value and not (found.before_discount or mentions(value.header, "gross"))):
        found.notes.append(f"'{columns[0].header}' is taken to be off the rewards already.")
        return
    # An order's discount includes those of its lines.
    column = next(
        (each for each in columns if is_of_whole_order(found, each) and not _is_percent(each)),
        columns[0],
    )
    meaning = found.keys.get("discount_as") or _meaning_of_discount(found, column)
    # "Discount 1" and "Discount 2" both apply, whereas a rate and an amount say the same.
    chain = [each for each in columns if _differ_only_in_number(each, column)]
    found.roles["discount"] = taken = " + ".join(each.header for each in chain)
    found.keys["discount_as"] = meaning
    if others := listed(f"'{each.header}'" for each in columns if each not in chain):
        found.notes.append(f"Only '{taken}' is taken off, and not {others} as well.")


def _ask_about_unknown_discounts(found: Evidence) -> None:
    """A percentage or a deduction on only some lines may be a discount, in an unknown word."""
    if "unit_price" not in found.roles and not found.before_discount:
        return
    for column in found.free():
        is_unknown = concepts(column.header) <= {UNKNOWN, "percent"}
        if not (is_unknown and holds_numbers(without_percent_signs(column.sample))):
            continue
        numbers = found.numbers(column)
        is_given, is_deduction = np.abs(numbers) > 0, not (numbers > 0).any()
        if is_given.any() and not is_given.all() and (is_deduction or _is_percent(column)):
            meaning = _meaning_of_discount(found, column)
            raise AmbiguousInputError(
                f"{found.sheet.label}: '{column.header}' ({column.describe()}) may be a discount",
                [
                    Choice({"columns.discount": column.header, "discount_as": meaning}, "it is"),
                    Choice({"columns.discount": ""}, "it is not, or is off the prices already"),
                ],
            )


def _differ_only_in_number(first: Column, second: Column) -> bool:
    names = {re.sub(r"[\d\s_]", "", each.header).casefold() for each in (first, second)}
    return len(names) == 1 and _has_percent_signs(first) == _has_percent_signs(second)


def _is_reduced(found: Evidence, price: Column, discount: Column) -> bool:
    """Tell whether another price is higher in just the rows that have a discount."""
    discounted = np.abs(found.numbers(discount)) > 0
    higher = (found.numbers(each) > found.numbers(price) for each in found.named("unit_price"))
    return any(np.array_equal(each, discounted) for each in higher)


def _has_percent_signs(column: Column) -> bool:
    return bool(column.sample.values.str.ends_with("%").any())


def _is_percent(column: Column) -> bool:
    is_named = "%" in column.header or mentions(column.header, "percent", "price")
    return is_named or _has_percent_signs(column)


def _meaning_of_discount(found: Evidence, column: Column) -> str:
    numbers = np.abs(found.numbers(column))
    is_small, is_order = np.nanmax(numbers) < 1, is_of_whole_order(found, column)
    # A line's or an item's discount is its own, however alike they are.
    is_order &= not mentions(column.header, "item", "line")
    if _has_percent_signs(column):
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
        is_money and is_order and (is_once or repeats_often(found, column))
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
