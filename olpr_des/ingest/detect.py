"""Reading a log whose keys are not all given."""

from collections.abc import Mapping
from typing import Any, Literal, NamedTuple

from olpr_des.ingest.checks import NegativeDeliveriesError
from olpr_des.ingest.log import Log
from olpr_des.ingest.options import DeliveryLog, OrderLog, StockList
from olpr_des.ingest.reader import read_log
from olpr_des.ingest.roles import guess_log, guess_price_list
from olpr_des.ingest.sheet import Origin
from olpr_des.utils.validation import validated

Role = Literal["orders", "open", "deliveries", "inbound", "stock"]


class Detected(NamedTuple):
    """A log, the keys that read it, notes on how they were chosen, and the unused headers."""

    keys: dict[str, Any]
    log: Log
    notes: list[str]
    unused: list[str]


def detect_log(
    given: Mapping[str, Any], origin: Origin, role: Role, past: bool = False
) -> Detected:
    """Complete the `given` keys of a log, and read it. The times of a stock list are all 0."""
    is_orders = role in ("orders", "open")
    keys, unused, notes = guess_log(given, origin, is_orders, role != "stock")
    if role == "stock":
        log = read_log(validated(StockList, keys), origin)
    else:
        keys, log = (_read_orders if is_orders else _read_deliveries)(keys, origin, past)
    return Detected(keys, log, notes, unused)


def _read_orders(source: dict[str, Any], origin: Origin, past: bool) -> tuple[dict[str, Any], Log]:
    if "prices" in source:
        source["prices"] = guess_price_list(
            source["prices"], origin, source["columns"].get("resource")
        )
    elif not {"reward", "unit_price"} & set(source["columns"]):
        source.setdefault("unit_price", 1)
    return source, read_log(validated(OrderLog, source), origin, past)


def _read_deliveries(
    source: dict[str, Any], origin: Origin, past: bool
) -> tuple[dict[str, Any], Log]:
    """Meters read below zero at rest, so negative rows are skipped, if they are the only fault."""
    try:
        return source, read_log(validated(DeliveryLog, source), origin, past)
    except NegativeDeliveriesError:
        if "bad_rows" in source:
            raise
    return _read_deliveries(source | {"bad_rows": "skip"}, origin, past)
