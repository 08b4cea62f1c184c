"""Notes on rows that are read as they stand, though they may not mean what they seem to."""

import re
from collections.abc import Iterator

import numpy as np
import polars as pl

from olpr_des.ingest.checks import categories
from olpr_des.ingest.detection.evidence import Evidence
from olpr_des.ingest.detection.rows import is_type_of_row
from olpr_des.ingest.numbers import holds_numbers
from olpr_des.ingest.vocabulary import concepts, mentions
from olpr_des.utils.names import counted, listed

_SCALED = (
    r"(?i)(?<![\d.,])(1[.,]?)?000'?s?\b"
    r"|\b(thousands?|millions?|tsd|mio|[kt](eur|usd))\b|\b[kt][€$£]"
)


def doubts(found: Evidence) -> list[str]:
    """Return a note for each doubt, once the roles are known."""
    tests = (
        _refunds,
        _kinds_of_row,
        _mixed_measures,
        _scaled_figures,
        _reused_ids,
        _repeated_lines,
    )
    return [note for test in tests for note in test(found)]


def _refunds(found: Evidence) -> Iterator[str]:
    for column in found.amounts() if found.log in ("orders", "open") else ():
        if mentions(column.header, "refund", "cancelled") and (
            rows := int((np.abs(found.numbers(column)) > 0).sum())
        ):
            yield f"'{column.header}' is not taken off; it is filled in {counted(rows, 'row')}."


def _kinds_of_row(found: Evidence) -> Iterator[str]:
    """List the statuses and types that all count, since no vocabulary has every word for void."""
    for column in found.free():
        is_telling = mentions(column.header, "status") or is_type_of_row(column)
        if is_telling and len(names := categories(column)) > 1:
            yield (
                f"Rows count alike whether '{column.header}' is {listed(names)}; "
                "exclude_rows leaves some out."
            )


def _mixed_measures(found: Evidence) -> Iterator[str]:
    """Point out a product that is counted in two units, such as cases and pieces."""
    if not (resource := found.column("resource")):
        return
    for column in found.free():
        is_measure = concepts(column.header) - {"order", "sale", "quantity", "id"} == {"unit"}
        if not is_measure or holds_numbers(column) or len(categories(column)) < 2:
            continue
        (rows, firsts), (_, units) = found.neighbours(resource), column.names()
        differs = (units[rows] != units[firsts]) & ~column.blank[rows] & ~column.blank[firsts]
        if differs.any():
            row, first = int(rows[differs][0]), int(firsts[differs][0])
            yield (
                f"'{resource.text(row)}' is counted in both {column.text(first)} and "
                f"{column.text(row)}, which are added as if one; convert them to one unit."
            )


def _scaled_figures(found: Evidence) -> Iterator[str]:
    for header in map(found.roles.get, ("quantity", "reward", "unit_price", "order_total")):
        if header and re.search(_SCALED, header):
            yield f"'{header}' seems to be in thousands or millions, but is read as it stands."
        elif header and mentions(header, "cents"):
            yield f"'{header}' seems to be in cents, so give costs in cents too; results will be."


def _reused_ids(found: Evidence) -> Iterator[str]:
    """Two tills may use the same numbers on one day, with no column to tell them apart."""
    order, time = found.column("order"), found.column("time")
    if not (order and time and found.log == "orders"):
        return
    runs = np.flatnonzero(np.diff(order.codes, prepend=-1))
    if len(runs) == len(order.values):
        return
    rows, firsts = found.neighbours(order)
    later = rows[(time.codes[rows] != time.codes[firsts]) & np.isin(rows, runs) & ~time.blank[rows]]
    if 2 * len(np.unique(order.codes[later])) >= len(order.values):
        yield (
            f"'{order.header}' {order.text(int(later[0]))} comes back at another time, and is "
            "read as one order; if the numbers are used again, set "
            f'columns.order = "{time.header} + {order.header}".'
        )


def _repeated_lines(found: Evidence) -> Iterator[str]:
    """A report that joins lines to their payments or parcels has a line once for each."""
    ids = [each for each in found.free() if concepts(each.header) - {"order"} == {"line", "id"}]
    columns = [found.column(role) for role in ("order", "resource", "quantity")]
    if ids and all(columns):
        cells = pl.DataFrame([each.codes for each in filter(None, [ids[0], *columns])])
        if (rows := (~cells.to_struct().is_first_distinct()).to_numpy() & ~ids[0].blank).any():
            yield (
                f"{found.sheet.place(int(rows.argmax()), ids[0])}: this line is there already, "
                f"and counts again ({counted(int(rows.sum()), 'such row')} in all)."
            )
