"""Every movement of one run, as CSV rows."""

import json
import math
from typing import TextIO

from olpr_des.basics.spreadsheet import write_csv
from olpr_des.engine.dispatcher import Decision
from olpr_des.engine.stock import Stock
from olpr_des.interface.events import LotLines, Order

COLUMNS = ["policy", "replication", "time", "event", "resource", "quantity", "expires"]
COLUMNS += ["order", "kind", "reward", "needs", "prices", "reason"]

_OVERFLOW_REASONS = {"refused": "no room for the arriving lot", "displaced": "made room"}


class EventLog:
    """Writes a run's events to `file` in the order in which they happen."""

    def __init__(self, file: TextIO, label: str, replication: int) -> None:
        self._file = file
        self._run = {"policy": label, "replication": replication}
        self._losses_written = 0

    def add_delivery(self, stock: Stock, time: float, lines: LotLines) -> None:
        """Write a delivery that is about to be stored."""
        stock.advance(time)
        self.add_losses(stock)
        for resource, quantity, expires in lines:
            self._write(
                time=time,
                event="delivery",
                resource=stock.resources[resource].name,
                quantity=quantity,
                expires=expires if expires < math.inf else None,
            )

    def add_decision(self, stock: Stock, order: Order, decision: Decision) -> None:
        """Write an order that is about to be settled."""
        self.add_losses(stock)
        self._write(
            time=order.time,
            event=decision.outcome.value,
            order=order.number,
            kind=order.kind,
            reward=order.reward,
            needs=json.dumps(order.needs, ensure_ascii=False),
            prices=json.dumps(decision.prices, ensure_ascii=False) if decision.prices else None,
            reason=decision.reason,
        )

    def add_losses(self, stock: Stock) -> None:
        """Write the losses that are not yet in the log."""
        for loss in sorted(stock.losses[self._losses_written :], key=lambda loss: loss.time):
            self._write(
                time=loss.time,
                event="overflow" if loss.cause in _OVERFLOW_REASONS else loss.cause,
                resource=stock.resources[loss.resource].name,
                quantity=loss.quantity,
                reason=_OVERFLOW_REASONS.get(loss.cause),
            )
        self._losses_written = len(stock.losses)

    def _write(self, **cells: object) -> None:
        write_csv(self._file, [map((self._run | cells).get, COLUMNS)])
