"""Finding what else tells orders apart, where their numbers are used again."""

from dataclasses import replace

import numpy as np

from olpr_des.ingest.ambiguity import AmbiguousInputError, Choice
from olpr_des.ingest.column import Column
from olpr_des.ingest.detection.evidence import Evidence
from olpr_des.ingest.options import OrderLog
from olpr_des.ingest.order_ids import BY_DAY, BY_FILE, days_of
from olpr_des.ingest.reshape import without_overlap
from olpr_des.ingest.vocabulary import concepts, mentions
from olpr_des.utils.arrays import Flags, Ints

_LONGEST_SALE = 0.4  # days; a bill may stay open past midnight


def find_scope(found: Evidence, options: OrderLog) -> None:
    """A receipt has one shop and one day. An order may have several, so for an order this asks."""
    if not (order := found.column("order")):
        return
    rows, firsts = found.neighbours(order)
    is_receipt = mentions(order.header, "invoice", "receipt") and not mentions(
        order.header, "order"
    )

    def are_many(marks: Flags) -> bool:
        return bool(marks.any()) and 2 * len(np.unique(firsts[marks])) >= len(order.values)

    shops = {c.header: _differs(c, rows, firsts) for c in found.free() if _names_shops(c)}
    sure = {header: marks for header, marks in shops.items() if mentions(header, "shop")}
    # One order's lines may well leave from several warehouses, but most orders' do not.
    weak = {header: marks for header, marks in shops.items() if are_many(marks)}
    time = found.column("time")
    if found.log == "orders" and time and _differs(time, rows, firsts).any():
        days = days_of(found.sheet, time, options)
        apart = np.abs(days[rows] - days[firsts]) > _LONGEST_SALE
        if is_receipt:
            sure[BY_DAY] = apart
        elif are_many(apart & (order.codes[rows] != order.codes[rows - 1])):
            weak[BY_DAY] = apart
    if len(found.sheet.files) > 1 and are_many(marks := _in_other_file(found, rows, firsts)):
        weak[BY_FILE] = marks
    scopes, told = [], np.zeros(len(rows), bool)
    for header, marks in (sure | weak).items():
        # A shop may explain every repeat of a number's first row, and still count from 1 each day.
        if (marks & ~told).any() or (marks.any() and header in sure):
            scopes.append(header)
            told |= marks
    if not scopes:
        return
    whole, example = " + ".join([*scopes, order.header]), order.text(int(rows[told][0]))
    problem = f"'{order.header}' {example} is there under more than one {' or '.join(scopes)}"
    if not (is_receipt and set(scopes) <= set(sure)):
        raise AmbiguousInputError(
            f"{found.sheet.label}: {problem}",
            [
                Choice({"columns.order": whole}, "those are different orders"),
                Choice({"columns.order": order.header}, "they are one order"),
            ],
        )
    found.roles["order"] = whole
    found.notes.append(f"Took '{whole}' as the order: {problem}.")


def _names_shops(column: Column) -> bool:
    return concepts(column.header) - {"id", "name", "other"} in ({"shop"}, {"place"})


def _differs(column: Column, rows: Ints, firsts: Ints) -> Flags:
    differs: Flags = column.codes[rows] != column.codes[firsts]
    return differs & ~column.blank[rows] & ~column.blank[firsts]


def _in_other_file(found: Evidence, rows: Ints, firsts: Ints) -> Flags:
    """Mark the rows whose number is in an earlier file too, unless the files merely overlap."""
    sheet = replace(found.sheet, notes=[])
    marks: Flags = sheet.file_codes[rows] != sheet.file_codes[firsts]
    roles = {r: c for r in ("time", "order", "resource", "quantity") if (c := found.column(r))}
    overlap = found.keys.get("overlap")
    return marks & (marks.any() and len(without_overlap(sheet, roles, overlap)) == len(sheet))
