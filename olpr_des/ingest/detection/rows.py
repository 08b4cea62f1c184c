"""Finding which rows of a log count, and which repeat the cells above them."""

from typing import Literal

import numpy as np

from olpr_des.ingest.ambiguity import AmbiguousInputError, Choice
from olpr_des.ingest.checks import cancellations, categories
from olpr_des.ingest.column import Column
from olpr_des.ingest.detection.evidence import Evidence
from olpr_des.ingest.numbers import holds_numbers
from olpr_des.ingest.reshape import HEADING
from olpr_des.ingest.times import holds_dates
from olpr_des.ingest.vocabulary import concepts, is_stated, is_value, mentions, rank
from olpr_des.utils.names import listed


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
        values = _flags(found, column) or _unwanted_values(found, column)
        if values and column.header not in found.keys.get("exclude_rows", {}):
            found.keys.setdefault("exclude_rows", {})[column.header] = values
            marked = "anything" if values is True else listed(values)
            found.notes.append(f"Rows with {marked} under '{column.header}' are left out.")
            _extend_to_order(found, column)


def _flags(found: Evidence, column: Column) -> list[str] | Literal[True]:
    """Return the cells that say yes to a header such as "Voided", or True if any entry does."""
    is_figure = mentions(column.header, "quantity", "units", "amount")
    is_done = rank(column.header, "fulfilled", found.log) is not None and not holds_numbers(column)
    if is_figure or not (is_done or mentions(column.header, "cancelled", "refund")):
        return []
    agreeing = [each for each in categories(column) if is_value(each, "yes")]
    if is_done:
        return agreeing
    if mentions(column.header, "cancelled"):
        # A delivery may be rejected in part, and a date in every row is a last day for cancelling.
        is_reason = mentions(column.header, "reason") and found.log in ("orders", "open")
        return True if (is_reason or holds_dates(column)) and column.blank.any() else agreeing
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
