"""Asking about money that is in several currencies, or is the price of many units."""

import re
from typing import NoReturn

from olpr_des.ingest.ambiguity import AmbiguousInputError, Choice
from olpr_des.ingest.checks import currencies
from olpr_des.ingest.column import Column
from olpr_des.ingest.detection.evidence import Evidence
from olpr_des.ingest.vocabulary import UNKNOWN, concepts, mentions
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
        if role == "unit_price" and _is_basis(column) and (many := found.numbers(column) > 1).any():
            row = int(many.argmax())
            _ask_about_basis(found.sheet.place(row, column), header, column.text(row))
    if role == "unit_price" and (basis := re.search(r"[a-z/] ?(1[.,]?000?)\b", header)):
        _ask_about_basis(found.sheet.label, header, basis[1])


def _is_basis(column: Column) -> bool:
    """A header as bare as "Per" or "PE" is known by its hundreds and thousands."""
    is_bare = concepts(column.header) <= {UNKNOWN} and len(column.header) < 4
    is_round = is_bare and column.sample.values.str.contains(r"^10{0,3}$").all()
    return bool(is_round) or mentions(column.header, "basis")


def _ask_about_basis(place: str, header: str, units: str) -> NoReturn:
    raise AmbiguousInputError(
        f"{place}: '{header}' seems to be the price of {units} units; export each line's total too",
        [Choice({"columns.unit_price": header}, "it is the price of one unit")],
    )
