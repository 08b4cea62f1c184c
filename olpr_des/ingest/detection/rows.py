"""Finding which rows of a log count, and which repeat the cells above them."""

import re
from typing import Literal

import numpy as np

from olpr_des.ingest.ambiguity import AmbiguousInputError, Choice
from olpr_des.ingest.checks import cancellations, categories
from olpr_des.ingest.column import Column
from olpr_des.ingest.detection.evidence import Evidence
from olpr_des.ingest.numbers import holds_numbers
from olpr_des.ingest.reshape import HEADING, is_total
from olpr_des.ingest.times import holds_dates
from olpr_des.ingest.vocabulary import UNKNOWN, concepts, is_stated, is_value, mentions, rank
from olpr_des.utils.names import listed

_MOST_NAMES = 20_000
# "Qty: 2", "2 x Tea, 1 x Bun", "Tea x 2; Bun x 1" and "Tea (2), Bun (1)"
_LISTED_LINES = (
    r"(?i)\b(qty|quantity)\s*[:=]\s*\d|^\d+ ?[x×] .*[,;|\n] ?\d+ ?[x×] "
    r"|\pL [(x×]+ ?\d+\)?[,;|\n].*\pL [(x×]+ ?\d+\)?$"
)


def ask_if_lines_are_packed(found: Evidence) -> None:
    """Stop if one cell lists all of an order's lines, since each basket would become a product."""
    if not (resource := found.column("resource")):
        return
    names = resource.sample.values
    known, parts = set(names), {name: re.split(r"\s*[,;|\n]\s*", name) for name in names}
    packed = names.filter(names.str.contains(_LISTED_LINES)).to_list()
    packed = packed or [n for n in names if len(parts[n]) > 1 and known.issuperset(parts[n])]
    if 10 * len(packed) > len(names):
        raise AmbiguousInputError(
            f"{found.sheet.label}: '{resource.header}' seems to list each order's lines "
            f"({packed[0][:80]!r}); export a row for each line instead",
            [Choice({"columns.resource": resource.header}, "each cell is one product's name")],
        )


def find_gaps(found: Evidence) -> None:
    """Fill down the order's cells where only its first line has them, and a report's labels."""
    time, order, resource = map(found.column, ("time", "order", "resource"))
    if "fill_down" in found.keys or not (time and len(found.sheet)):
        return
    filled = [each for each in (time, resource) if each and _labels_runs(found, each)]
    if order and time.blank.any() and not time.blank[0]:
        continued = np.append(False, order.codes[1:] == order.codes[:-1])
        is_line = resource is not None and resource.header != HEADING
        if is_line and np.array_equal(time.blank, order.blank):
            filled += [order, time]
        elif continued[time.blank].all():
            filled += [time]
    if filled:
        clock = found.column("time_of_day")
        filled += [clock] if clock and clock.blank.any() else []
        found.keys["fill_down"] = list(dict.fromkeys(column.header for column in filled))
        found.notes.append(
            f"In {int(np.any([c.blank for c in filled], axis=0).sum()):,} rows, an empty "
            f"{' or '.join(map(repr, found.keys['fill_down']))} is taken from the row above."
        )


def _labels_runs(found: Evidence, column: Column) -> bool:
    """Tell whether a first column names each run of rows once, as merged cells do."""
    if column is not found.sheet.columns[0] or column.blank[0]:
        return False
    gaps, labels = int(column.blank.sum()), int((~column.blank).sum())
    return gaps >= max(2, labels / 2) and len(column.values) == labels + 1


def ask_for_measure(found: Evidence) -> None:
    """Ask which rows are quantities, if a product has one row of units and another of money."""
    for column in found.free() if "include_rows" not in found.keys else ():
        names = categories(column)
        if len(names) > 1 and any(rank(name, "reward") is not None for name in names):
            raise AmbiguousInputError(
                f"{found.sheet.label}: '{column.header}' says that only some rows are quantities",
                [Choice({"include_rows": {column.header: name}}) for name in names],
            )


def ask_for_version(found: Evidence) -> None:
    """Ask which rows count, if what happened stands beside a budget or a forecast of it."""
    for column in found.free() if not {"include_rows", "exclude_rows"} & set(found.keys) else ():
        names = categories(column)
        if all(any(is_value(name, each) for name in names) for each in ("actual", "planned")):
            raise AmbiguousInputError(
                f"{found.sheet.label}: '{column.header}' has both actual and planned figures",
                [Choice({"include_rows": {column.header: name}}) for name in names],
            )


def find_cancelled(found: Evidence) -> None:
    """Leave out the rows that a status, a type or a flag marks as no sale of goods, or as done."""
    for column in filter(None, map(found.sheet.find, found.keys.get("include_rows", ()))):
        _extend_to_order(found, column)
    if found.keys.get("exclude_rows") == {}:
        return
    for column in found.free():
        if column.header in found.keys.get("exclude_rows", {}):
            continue
        tests = (_flags, _summaries, _unwanted_values, _has_parents)
        if values := next(filter(None, (test(found, column) for test in tests)), None):
            found.keys.setdefault("exclude_rows", {})[column.header] = values
            marked = "anything" if values is True else listed(values)
            found.notes.append(f"Rows with {marked} under '{column.header}' are left out.")
            _extend_to_order(found, column)


def find_charges(found: Evidence) -> None:
    """Leave out the lines whose product is "Shipping" or "Discount", for which no goods leave."""
    resource, quantity = found.column("resource"), found.column("quantity")
    filters = found.keys.get("exclude_rows")
    if not resource or found.log not in ("orders", "open") or filters == {}:
        return
    words = resource.values.filter(resource.values.str.contains(r"^\D{3,25}$")).head(_MOST_NAMES)
    names = [each for each in words if is_value(each, "charge") or is_value(each, "discount")]
    if quantity:  # a tip or a vat that sells by the dozen is a product
        rows = {name: resource.where(resource.values == name) for name in names}
        names = [n for n in names if not (np.abs(found.numbers(quantity)[rows[n]]) > 1).any()]
    if 0 < len(names) < len(resource.values) and resource.header not in (filters or {}):
        found.keys.setdefault("exclude_rows", {})[resource.header] = names
        found.notes.append(
            f"Lines for {listed(names)} are no goods, so they and their value are left out."
        )


def _summaries(found: Evidence, column: Column) -> list[str]:
    """Return a value such as "All stores", if its rows hold as much as all the others do."""
    quantity = found.column("quantity")
    for name in categories(column):
        if quantity and (is_total(name) or is_value(name.split()[0], "every")):
            rows, numbers = column.where(column.values == name), found.numbers(quantity)
            if np.isclose(np.nansum(numbers[rows]), np.nansum(numbers[~rows]), 1e-9):
                return [name]
    return []


def _has_parents(found: Evidence, column: Column) -> bool:
    """Tell whether some lines are parts of others, as Magento repeats a product as its variant."""
    if not mentions(column.header, "parent"):
        return False
    parents = column.take(column.filled).values
    ids = (c for c in found.free() if c is not column and len(c.values) == len(found.sheet))
    return len(parents) > 0 and any(parents.is_in(each.values.implode()).all() for each in ids)


def _flags(found: Evidence, column: Column) -> list[str] | Literal[True]:
    """Return the cells that say yes to a header such as "Voided", or True if any entry does."""
    is_figure = mentions(column.header, "quantity", "units", "amount")
    is_done = rank(column.header, "fulfilled", found.log) is not None and not holds_numbers(column)
    is_void = is_value(column.header, "cancelled") or is_value(column.header, "unreal")
    if is_figure or not (is_done or is_void or mentions(column.header, "cancelled", "refund")):
        return []
    agreeing = [each for each in categories(column) if is_value(each, "yes")]
    if is_done or (is_void and not mentions(column.header, "cancelled")):
        return agreeing
    if mentions(column.header, "cancelled"):
        # A delivery may be rejected in part, and a date in every row is a last day for cancelling.
        is_reason = mentions(column.header, "reason") and found.log in ("orders", "open")
        filled = column.filled
        is_told = filled.any() and (is_reason or holds_dates(column.take(filled)))
        return True if is_told and not filled.all() else agreeing
    if mentions(column.header, "flag"):
        return _with_positive_quantities(found, column, agreeing)
    if agreeing and not holds_numbers(column):
        _note_as_sales(found, column, agreeing)
    return []


def _unwanted_values(found: Evidence, column: Column) -> list[str]:
    if mentions(column.header, "other", "name", "description", "product"):
        return []
    names, values = categories(column), cancellations(column)
    is_status, is_type = mentions(column.header, "status"), is_type_of_row(column)
    if concepts(column.header) == {UNKNOWN} and not values:
        _ask_if_status(found, column)
    says = is_stated if is_status or is_type else is_value
    if (returns := [each for each in names if says(each, "returned")]) and is_status:
        _note_as_sales(found, column, returns)
    else:
        values += _with_positive_quantities(found, column, returns)
    if is_status and found.log in ("open", "inbound") and not mentions(column.header, "paid"):
        values += [n for n in names if is_value(n, "closed") or is_value(n, f"closed_{found.log}")]
    if is_type:
        others = [each for each in names if is_value(each, "quote")]
        others += [n for n in names if is_value(n, "charge") and _has_own_items(found, column, n)]
        values += others if len(others) < len(names) else []
    return values


def _ask_if_status(found: Evidence, column: Column) -> None:
    """Under an unknown header, "Stornat" is a status and "Stornoway" a town."""
    if doubtful := [each for each in categories(column) if is_stated(each, "cancelled")]:
        filters = found.keys.get("exclude_rows", {})
        raise AmbiguousInputError(
            f"{found.sheet.label}: {listed(doubtful)} under '{column.header}' may mean cancelled",
            [
                Choice({"exclude_rows": filters | {column.header: doubtful}}, "leave those out"),
                Choice({"exclude_rows": filters | {column.header: []}}, "they count"),
            ],
        )


def _has_own_items(found: Evidence, column: Column, value: str) -> bool:
    """Tell a line that charges for shipping from goods that are shipped and not picked up."""
    resource, rows = found.column("resource"), column.where(column.values == value)
    if resource is None:
        return False
    return not np.isin(resource.codes[rows & ~resource.blank], resource.codes[~rows]).any()


def is_type_of_row(column: Column) -> bool:
    """Tell "Line Type" and "Belegart" from the type of a product or a payment."""
    return concepts(column.header) - {"line", "document", "invoice", "transaction"} == {"type"}


def _with_positive_quantities(found: Evidence, column: Column, returns: list[str]) -> list[str]:
    """Returns with negative quantities are left to the `returns` key."""
    if not (returns and (quantity := found.column("quantity"))):
        return []
    return (
        returns if (found.numbers(quantity)[column.having(returns.__contains__)] > 0).all() else []
    )


def _note_as_sales(found: Evidence, column: Column, returns: list[str]) -> None:
    found.notes.append(f"Rows with {listed(returns)} under '{column.header}' count as sales.")


def _extend_to_order(found: Evidence, column: Column) -> None:
    """A status that stands on an order's first line only holds for all of its lines."""
    if order := found.column("order"):
        continued = order.blank.copy()
        continued[found.neighbours(order)[0]] = True
        filled = found.keys.get("fill_down", [])
        if continued.any() and column.blank[continued].all() and column.header not in filled:
            found.keys["fill_down"] = [*filled, column.header]
