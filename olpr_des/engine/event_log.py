"""The record of a run as the rows of events.csv, in the order in which things happened."""

import json
import math
from collections.abc import Iterator
from operator import itemgetter
from typing import Any

import numpy as np

from olpr_des.engine.record import OUTCOMES, Cause, Origin, Record

COLUMNS = ["policy", "replication", "time", "event", "resource", "quantity", "expires"]
COLUMNS += ["order", "kind", "reward", "needs", "prices", "reason"]

# Rows sort by their time, then by how many decisions came before them, and then by these.
_TIMED_LOSS, _RECEIPT, _RECEIPT_LOSS, _DECISION = range(4)
_LOSSES = {
    Cause.EXPIRED: (_TIMED_LOSS, "expired", None),
    Cause.TOO_OLD: (_TIMED_LOSS, "discarded", None),
    Cause.EXPIRED_ON_ARRIVAL: (_RECEIPT_LOSS, "expired", None),
    Cause.REFUSED: (_RECEIPT_LOSS, "overflow", "no room for the arriving lot"),
    Cause.DISPLACED: (_RECEIPT_LOSS, "overflow", "made room"),
    Cause.OVER_CAP: (_RECEIPT_LOSS, "discarded", None),
}

_Row = tuple[tuple[float, int, int], dict[str, Any]]


def event_rows(record: Record, label: str, replication: int) -> Iterator[list[object]]:
    """Return a row of COLUMNS for each delivery, loss and decision of an explained run."""
    rows = [*_deliveries(record), *_losses(record), *_decisions(record)]
    for (time, *_), cells in sorted(rows, key=itemgetter(0)):
        cells |= {"policy": label, "replication": replication, "time": time}
        yield [cells.get(column) for column in COLUMNS]


def _deliveries(record: Record) -> Iterator[_Row]:
    before = np.searchsorted(record.decisions.times, record.receipts.times)
    for time, resource, quantity, expires, origin, position in _rows(*record.receipts, before):
        if origin == Origin.DELIVERY:
            cells = {"resource": record.resources[resource].name, "quantity": quantity}
            cells |= {"event": "delivery", "expires": expires if expires < math.inf else None}
            yield (time, position, _RECEIPT), cells


def _losses(record: Record) -> Iterator[_Row]:
    for time, resource, quantity, cause, position in _rows(*record.losses):
        rank, event, reason = _LOSSES[cause]
        cells = {"resource": record.resources[resource].name, "quantity": quantity}
        yield (time, position, rank), cells | {"event": event, "reason": reason}


def _decisions(record: Record) -> Iterator[_Row]:
    decisions = record.decisions
    for position, (time, outcome) in enumerate(_rows(decisions.times, decisions.outcomes)):
        order, reason, prices = record.explanations[position]
        cells = {
            "event": OUTCOMES[outcome].value,
            "order": order.number,
            "kind": order.kind,
            "reward": order.reward,
            "needs": json.dumps(order.needs, ensure_ascii=False),
            "prices": json.dumps(prices, ensure_ascii=False) if prices else None,
            "reason": reason,
        }
        yield (time, position, _DECISION), cells


def _rows(*columns: Any) -> Iterator[tuple[Any, ...]]:
    return zip(*(column.tolist() for column in columns), strict=True)
