"""Telling issues from receipts, in a log of stock movements."""

from typing import Any

from olpr_des.ingest.ambiguity import AmbiguousInputError, Choice
from olpr_des.ingest.checks import categories
from olpr_des.ingest.column import Column
from olpr_des.ingest.detection.evidence import Evidence
from olpr_des.ingest.reversals import reversing_types
from olpr_des.ingest.vocabulary import UNKNOWN, concepts, is_value, mentions
from olpr_des.utils.names import listed

_MANY_NEGATIVE = 0.4  # of the rows; a shop has far fewer returns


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
        own, opposite = (issues, receipts) if is_orders else (receipts, issues)
        reversals = reversing_types(column, issues + receipts)
        if (
            own
            and (opposite or reversals)
            and not (is_vague and concepts(column.header) == {UNKNOWN})
        ):
            found.keys["include_rows"] = {column.header: own}
            if (numbers[column.having(own.__contains__)] < 0).mean() > 0.5:
                found.keys.setdefault("sign", "negative")
            elif _has_two_sides(found, quantity):
                found.keys.setdefault("sign", "positive")
            rest = [
                each for each in categories(column) if each not in [*issues, *receipts, *reversals]
            ]
            found.notes.append(
                f"'{column.header}' tells issues ({listed(issues) or 'none'}) "
                f"from receipts ({listed(receipts) or 'none'})."
                + f" Rows of other types ({listed(rest)}) are left out."
                * bool(rest)
            )
            return {"include_rows": {column.header: receipts}} if is_orders and receipts else None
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
        is_moved = mentions(column.header, "movement") or any(is_value(n, "partner") for n in names)
        if is_moved and len(names) > max(1, len(_directions(column)[0])):
            raise AmbiguousInputError(
                f"{label}: cannot tell which values of '{column.header}' "
                "are issues, and which receipts",
                [
                    *(Choice({"include_rows": {column.header: name}}) for name in names),
                    Choice({"include_rows": {}}, "every row is an order"),
                ],
            )
