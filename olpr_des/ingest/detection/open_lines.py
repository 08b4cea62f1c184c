"""Finding how much of each line counts, where a part has been delivered or cancelled."""

import numpy as np

from olpr_des.ingest.ambiguity import AmbiguousInputError, Choice
from olpr_des.ingest.column import Column
from olpr_des.ingest.detection.evidence import Evidence
from olpr_des.ingest.vocabulary import mentions

_COUNTS = ("quantity", "units", "open", "stock", "received", "shipped", "delivery")
_NO_COUNTS = ("price", "amount", "cost", "charge", "discount", "pack")


def find_fulfilled(found: Evidence) -> None:
    """Find what has been shipped or received already. Ask about any column that may be that."""
    quantity = found.column("quantity")
    if found.log not in ("open", "inbound") or not quantity or "fulfilled" in found.roles:
        return
    if mentions(quantity.header, "open"):
        return
    counts = _counts(found)
    named = [each for each in found.named("fulfilled") if each in counts]
    if named and not mentions(quantity.header, "due") and not _is_flag(found, named[0]):
        found.roles["fulfilled"] = named[0].header
        found.notes.append(f"'{named[0].header}' is taken off '{quantity.header}'.")
    elif parts := named or [each for each in counts if _is_part_of(found, each, quantity)]:
        choices = []
        for column in parts:
            rest = {"columns.quantity": column.header, "columns.fulfilled": ""}
            choices.append(Choice({"columns.fulfilled": column.header}, "it has been delivered"))
            choices.append(Choice(rest, "it is still to be delivered"))
        raise AmbiguousInputError(
            f"{found.sheet.label}: cannot tell how much of '{quantity.header}' is still to come",
            [*choices, Choice({"columns.fulfilled": ""}, "all of it is")],
        )


def find_cancelled_part(found: Evidence) -> None:
    """Take a cancelled quantity off what was ordered, unless the line may be net of it already."""
    quantity = found.column("quantity")
    if not quantity or "fulfilled" in found.roles or mentions(quantity.header, "open"):
        return
    is_whole_value = "reward" not in found.roles or found.before_discount
    parts = [c for c in _counts(found) if mentions(c.header, "cancelled")]
    if parts and _is_part_of(found, parts[0], quantity):
        if is_whole_value and mentions(quantity.header, "order"):
            found.roles["fulfilled"] = parts[0].header
            found.notes.append(f"'{parts[0].header}' is taken off '{quantity.header}'.")
        else:
            found.notes.append(
                f"If '{quantity.header}' and its value include what was cancelled, "
                f'set columns.fulfilled = "{parts[0].header}".'
            )


def ask_if_only_fulfilled(found: Evidence) -> None:
    """Ask for the quantity, if the one that was found is what has come, beside a larger one."""
    quantity = found.column("quantity")
    if found.log in ("open", "inbound") and quantity and mentions(quantity.header, "received"):
        others = [c for c in found.amounts() if not mentions(c.header, *_NO_COUNTS)]
        if wholes := [each for each in others if _is_part_of(found, quantity, each)]:
            found.ask("quantity", [*wholes, quantity])


def _counts(found: Evidence) -> list[Column]:
    """Return the free columns that count units. What a supplier has shipped has not yet come."""
    unwanted = (*_NO_COUNTS, "shipped") if found.log == "inbound" else _NO_COUNTS
    named = (c for c in found.amounts() if mentions(c.header, *_COUNTS))
    return [column for column in named if not mentions(column.header, *unwanted)]


def _is_part_of(found: Evidence, part: Column, whole: Column) -> bool:
    """Tell whether a figure is never above another, sometimes below it, and not always 0."""
    parts, wholes = np.nan_to_num(found.numbers(part)), np.nan_to_num(found.numbers(whole))
    return bool((parts <= wholes).all() and parts.any() and (parts < wholes).any())


def _is_flag(found: Evidence, column: Column) -> bool:
    """A bare "Shipped" with only 0 and 1 in it may say no and yes."""
    numbers = np.nan_to_num(found.numbers(column))
    is_bare = not mentions(column.header, "quantity", "units")
    return is_bare and bool(numbers.any() and np.isin(numbers, (0, 1)).all())
