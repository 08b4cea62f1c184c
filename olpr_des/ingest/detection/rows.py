"""Finding which rows of a log count: not cancelled ones, and of movements only one direction."""

from typing import Any

import numpy as np

from olpr_des.ingest.ambiguity import AmbiguousInputError, Choice
from olpr_des.ingest.checks import categories
from olpr_des.ingest.column import Column
from olpr_des.ingest.detection.evidence import Evidence
from olpr_des.ingest.reshape import HEADING
from olpr_des.ingest.times import holds_dates
from olpr_des.ingest.vocabulary import UNKNOWN, concepts, is_value, mentions, rank
from olpr_des.utils.names import listed

_MANY_NEGATIVE = 0.4  # of the rows; a shop has far fewer returns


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


def find_cancelled(found: Evidence) -> None:
    """Leave out the rows that a status, a flag or a date marks as cancelled, or as returns."""
    if found.keys.get("exclude_rows") == {}:
        return
    quantity = found.column("quantity")
    for column in found.free():
        values: Any = []
        if mentions(column.header, "cancelled"):
            # A date in every row is a last day for cancelling.
            is_dated = holds_dates(column) and column.blank.any()
            values = True if is_dated else [v for v in categories(column) if is_value(v, "yes")]
        if not values and not mentions(column.header, "other", "name", "description", "product"):
            values = [each for each in categories(column) if is_value(each, "cancelled")]
            returns = [each for each in categories(column) if is_value(each, "returned")]
            # Returns with negative quantities are left to the `returns` key.
            if returns and mentions(column.header, "status"):
                found.notes.append(
                    f"Rows with {listed(returns)} under '{column.header}' count as sales."
                )
            elif returns and quantity:
                rows = column.having(returns.__contains__)
                values += returns if (found.numbers(quantity)[rows] > 0).all() else []
        if values and column.header not in found.keys.get("exclude_rows", {}):
            found.keys.setdefault("exclude_rows", {})[column.header] = values
            marked = "anything" if values is True else listed(values)
            found.notes.append(f"Rows with {marked} under '{column.header}' are left out.")
            _extend_to_order(found, column)


def _extend_to_order(found: Evidence, column: Column) -> None:
    """A status that stands on an order's first line only holds for all of its lines."""
    if order := found.column("order"):
        continued = order.blank.copy()
        continued[found.neighbours(order)[0]] = True
        if continued.any() and column.blank[continued].all():
            found.keys["fill_down"] = [*found.keys.get("fill_down", []), column.header]


def find_movements(found: Evidence) -> dict[str, Any] | None:
    """Keep one direction of a log of stock movements. For orders, return the keys of the other."""
    quantity, is_orders = found.column("quantity"), found.log == "orders"
    if not quantity or found.log not in ("orders", "deliveries") or "include_rows" in found.keys:
        return None
    numbers = found.numbers(quantity)
    for column in found.free():
        issues, receipts = _directions(column)
        # Among priced sales, "In" and "Out" under an unknown header may be where a guest ate.
        is_vague = {each.lower() for each in issues + receipts} == {"in", "out"} and found.named(
            "unit_price"
        )
        if issues and receipts and not (is_vague and concepts(column.header) == {UNKNOWN}):
            own = issues if is_orders else receipts
            found.keys["include_rows"] = {column.header: own}
            if (numbers[column.having(own.__contains__)] < 0).mean() > 0.5:
                found.keys.setdefault("sign", "negative")
            rest = [each for each in categories(column) if each not in issues + receipts]
            found.notes.append(
                f"'{column.header}' tells issues ({listed(issues)}) "
                f"from receipts ({listed(receipts)})."
                + f" Rows of other types ({listed(rest)}) are left out."
                * bool(rest)
            )
            return {"include_rows": {column.header: receipts}} if is_orders else None
    if _has_two_sides(found, quantity):
        found.keys.setdefault("sign", "positive")
        return {} if is_orders else None
    if is_orders and not {"sign", "returns"} & set(found.keys):
        _settle_sign(found, quantity)
    is_signed = is_orders and found.keys.get("sign") == "negative" and (numbers > 0).any()
    return {"sign": "positive"} if is_signed else None


def _directions(column: Column) -> tuple[list[str], list[str]]:
    """Return the values that stand for issues, and those for receipts."""
    is_typed = mentions(column.header, "movement", "type")
    names = [each for each in categories(column) if is_typed or not each.isdigit()]
    if mentions(column.header, "status", "other", "name", "description") and not is_typed:
        names = []
    issues, receipts = ([n for n in names if is_value(n, side)] for side in ("issue", "receipt"))
    return issues, receipts


def _has_two_sides(found: Evidence, quantity: Column) -> bool:
    """Tell whether what came in and what went out have a column each."""
    sides = {"issued", "received"}
    own = concepts(quantity.header) & sides
    return bool(own) and any(mentions(c.header, *sides - own) for c in found.amounts())


def _settle_sign(found: Evidence, quantity: Column) -> None:
    numbers, label = found.numbers(quantity), found.sheet.label
    negative, positive = int((numbers < 0).sum()), int((numbers > 0).sum())
    if negative and not positive:
        found.keys["sign"] = "negative"
        found.notes.append(
            f"Every '{quantity.header}' is negative, so the rows are read as issues."
        )
    elif negative > 1 and negative >= _MANY_NEGATIVE * (negative + positive):
        raise AmbiguousInputError(
            f"{label}: '{quantity.header}' is negative in {negative:,} of {len(numbers):,} rows",
            [
                Choice({"sign": "negative"}, "those are issues, and the others receipts"),
                Choice({"returns": "skip"}, "those are returns or receipts, and the others orders"),
            ],
        )
    for column in found.free() if "sign" not in found.keys else ():
        names = categories(column)
        if mentions(column.header, "movement") and len(names) > max(1, len(_directions(column)[0])):
            raise AmbiguousInputError(
                f"{label}: cannot tell which values of '{column.header}' "
                "are issues, and which receipts",
                [
                    *(Choice({"include_rows": {column.header: name}}) for name in names),
                    Choice({"include_rows": {}}, "every row is an order"),
                ],
            )
