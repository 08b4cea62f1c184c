"""Asking about money that is in several currencies, or is the price of many units."""

from olpr_des.ingest.ambiguity import AmbiguousInputError, Choice
from olpr_des.ingest.checks import currencies
from olpr_des.ingest.detection.evidence import Evidence
from olpr_des.ingest.vocabulary import mentions
from olpr_des.utils.names import listed


def ask_about_money(found: Evidence) -> None:
    """Stop if the column that was chosen for rewards mixes currencies, or prices many units."""
    role = next(filter(found.roles.get, ("reward", "unit_price", "order_total")), None)
    if role is None:
        return
    header, filters = found.roles[role], found.keys.get("include_rows", {})
    for column in found.free():
        if len(names := currencies(column)) > 1:
            converted = [("reward", each) for each in found.named("reward")]
            converted += [("unit_price", each) for each in found.named("unit_price")]
            raise AmbiguousInputError(
                f"{found.sheet.label}: '{column.header}' has several currencies ({listed(names)}), "
                f"so '{header}' may not add up",
                [
                    *(Choice({"include_rows": filters | {column.header: each}}) for each in names),
                    Choice({f"columns.{role}": header}, "it is all in one currency"),
                    *(Choice({f"columns.{r}": c.header}, "this one is") for r, c in converted),
                ],
            )
        is_basis = role == "unit_price" and mentions(column.header, "basis")
        if is_basis and (most := found.numbers(column) > 1).any():
            raise AmbiguousInputError(
                f"{found.sheet.place(int(most.argmax()), column)}: '{header}' seems to be the "
                f"price of {column.text(int(most.argmax()))} units; export each line's total too",
                [Choice({"columns.unit_price": header}, "it is the price of one unit")],
            )
