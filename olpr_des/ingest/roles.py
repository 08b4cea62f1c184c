"""Giving each role the column that a log's keys name for it."""

from olpr_des.ingest import reshape
from olpr_des.ingest.column import Column, header_key
from olpr_des.ingest.options import DeliveryLog, OrderLog, StockList
from olpr_des.ingest.sheet import Sheet
from olpr_des.utils.errors import InputError
from olpr_des.utils.names import listed

DATE_PARTS = ("year", "month", "week", "day")
# Other roles go by their own name too.
ONLY_IF_NAMED = (*DATE_PARTS, "order_total", "discount", "fulfilled")


def columns_by_role(sheet: Sheet, options: OrderLog | DeliveryLog) -> dict[str, Column]:
    """Return the column for each role that the log has."""
    named = dict(options.columns)
    if options.layout == "periods":
        named |= {"time": reshape.PERIOD, "quantity": reshape.PERIOD_QUANTITY}
    elif any(named[role] for role in DATE_PARTS):
        named["time"] = sheet.columns[-1].header
    # Of several headers for a role, the last stands for them until they are combined.
    named |= {r: sheet.parts(named[r])[-1] for r in ("order", "discount") if named.get(r)}
    if options.quantity and named["quantity"]:
        raise InputError(f"{sheet.label}: give `quantity` or a column for it, not both")
    is_long = options.layout != "wide"
    required = {
        "time": not isinstance(options, StockList),
        "quantity": is_long and not options.quantity,
        "resource": is_long and not options.resource,
    }
    if required["resource"] and not (named["resource"] or sheet.find("resource")):
        for role in filter(required.get, ("time", "quantity")):
            sheet.require(named[role] or role, role)
        raise InputError(
            f"{sheet.label}: no column 'resource' among {listed(c.header for c in sheet.columns)}; "
            'set columns = { resource = "..." }, or resource = "name" if the log has one '
            'resource, or layout = "wide" if each has a column'
        )
    claimed = {header_key(each) for each in (*named.values(), *required, *ONLY_IF_NAMED) if each}
    columns = {}
    for role, header in named.items():
        if header or required.get(role):
            columns[role] = sheet.require(header or role, role)
        elif header is None and header_key(role) not in claimed and (column := sheet.find(role)):
            columns |= {} if len(sheet) and column.is_empty else {role: column}
    return columns
