"""The record of a run as the rows of events.csv, in the order in which things happened."""

import json
import math
from collections.abc import Iterator
from operator import itemgetter
from typing import Any

import numpy as np

from olpr_des.engine.record import Cause, Origin, Record
from olpr_des.sampling.calendar import Calendar
from olpr_des.sampling.sample_path import SamplePath
from olpr_des.utils.arrays import Flags

COLUMNS = ["policy", "replication", "time", "event", "resource", "quantity", "expires"]
COLUMNS += ["order", "kind", "reward", "needs", "prices", "reason"]
COLUMNS += ["order_id", "date", "hindsight", "shipped", "supplier", "cost"]

# Rows sort by their time, then by how many decisions came before them, and then by these.
_TIMED_LOSS, _UNSERVED, _RECEIPT, _RECEIPT_LOSS, _PURCHASE, _DECISION = range(6)
_LOSSES = {
    Cause.EXPIRED: (_TIMED_LOSS, "expired", None),
    Cause.TOO_OLD: (_TIMED_LOSS, "discarded", None),
    Cause.EXPIRED_ON_ARRIVAL: (_RECEIPT_LOSS, "expired", None),
    Cause.REFUSED: (_RECEIPT_LOSS, "overflow", "no room for the arriving lot"),
    Cause.DISPLACED: (_RECEIPT_LOSS, "overflow", "made room"),
    Cause.OVER_CAP: (_RECEIPT_LOSS, "discarded", None),
}

_Row = tuple[tuple[float, int, int], dict[str, Any]]


class EventLog:
    """Turns the records of runs on one sample path into rows of COLUMNS.

    `hindsight` says for each order whether the hindsight plan served it.
    """

    def __init__(
        self, path: SamplePath, replication: int, calendar: Calendar, hindsight: Flags | None
    ) -> None:
        self._path, self._replication, self._calendar = path, replication, calendar
        self._names = [resource.name for resource in path.resources]
        self._hindsight = hindsight

    def rows(self, record: Record, label: str) -> Iterator[list[object]]:
        """Yield a row for each delivery, purchase, loss and decision of an explained run."""
        tables = (self._receipts, self._losses, self._purchases, self._unserved, self._decisions)
        rows = sorted((row for table in tables for row in table(record)), key=itemgetter(0))
        for (time, *_), cells in rows:
            date = self._calendar.datetime_at(time)
            cells |= {"policy": label, "replication": self._replication, "time": time}
            cells |= {"date": date and date.isoformat(" ")}
            yield [cells.get(column) for column in COLUMNS]

    def _receipts(self, record: Record) -> Iterator[_Row]:
        before = np.searchsorted(record.decisions.times, record.receipts.times)
        for time, resource, quantity, expires, origin, position in _rows(*record.receipts, before):
            if origin in (Origin.DELIVERY, Origin.PURCHASE):
                cells = self._cells("delivery", resource, quantity)
                cells["expires"] = expires if expires < math.inf else None
                yield (time, position, _RECEIPT), cells

    def _losses(self, record: Record) -> Iterator[_Row]:
        for time, resource, quantity, cause, position in _rows(*record.losses):
            rank, event, reason = _LOSSES[cause]
            yield (time, position, rank), self._cells(event, resource, quantity, reason=reason)

    def _purchases(self, record: Record) -> Iterator[_Row]:
        for time, resource, quantity, cost, supplier, _, position in _rows(*record.purchases):
            name = self._path.suppliers[supplier].name
            cells = self._cells("purchase", resource, quantity, supplier=name, cost=cost)
            yield (time, position, _PURCHASE), cells

    def _unserved(self, record: Record) -> Iterator[_Row]:
        for time, resource, quantity, order, has_left, position in _rows(*record.unserved):
            cells = self._cells("unserved" if has_left else "still waiting", resource, quantity)
            yield (time, position, _UNSERVED), cells | self._about_order(order)

    def _decisions(self, record: Record) -> Iterator[_Row]:
        for position, (order, outcome, reason, prices, lines, _) in enumerate(record.explanations):
            shipped: dict[str, float] = {}
            for _, used, quantity in lines:
                shipped[self._names[used]] = shipped.get(self._names[used], 0.0) + quantity
            cells: dict[str, Any] = {
                "event": outcome.value,
                "reward": order.reward,
                "reason": reason,
            }
            cells["needs"] = json.dumps(order.needs, ensure_ascii=False)
            for column, table in (("prices", prices), ("shipped", shipped)):
                cells[column] = json.dumps(table, ensure_ascii=False) if table else None
            yield (order.time, position, _DECISION), cells | self._about_order(order.number - 1)

    def _cells(self, event: str, resource: int, quantity: float, **more: Any) -> dict[str, Any]:
        return {"event": event, "resource": self._names[resource], "quantity": quantity} | more

    def _about_order(self, index: int) -> dict[str, Any]:
        orders, plan = self._path.orders, self._hindsight
        return {
            "order": index + 1,
            "kind": orders.kind_names[orders.kinds[index]],
            "order_id": orders.ids[index] if orders.ids else None,
            "hindsight": None if plan is None else "accepted" if plan[index] else "rejected",
        }


def _rows(*columns: Any) -> Iterator[tuple[Any, ...]]:
    return zip(*(column.tolist() for column in columns), strict=True)
