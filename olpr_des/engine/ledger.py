"""The rows of a run's record, while the run is still adding to them."""

import struct
from array import array
from typing import Any

import numpy as np

from olpr_des.engine.record import (
    Cause,
    Decisions,
    Explanation,
    Gauges,
    Issues,
    Losses,
    Observation,
    Origin,
    Purchases,
    Receipts,
    Record,
    Unserved,
)
from olpr_des.interface.events import LotLines, Order
from olpr_des.sampling.sample_path import SamplePath
from olpr_des.utils.arrays import Ints

_PURCHASE = Origin.PURCHASE
# The time, what was earned, the order's number, its first row among the lines, and the outcome.
_DECISION = struct.Struct("=ddiib")
pack_decision = _DECISION.pack


class Ledger:
    """Each list holds rows of the table in Record that has its name.

    The most frequent rows are stored in a form that is small and quick to extend. Each line that
    is shipped goes into two typed arrays, with a restock as a negative quantity. Each decision is
    appended as the bytes that `pack_decision` gives.
    """

    def __init__(self) -> None:
        self.receipts: list[tuple[float, int, float, float, Origin]] = []
        self.losses: list[tuple[float, int, float, Cause, int]] = []
        self.unserved: list[tuple[float, int, float, int, bool, int]] = []
        self.purchases: list[tuple[float, int, float, float, int, int, int]] = []
        self.explanations: list[Explanation] = []
        self.substitutions: list[tuple[int, int]] = []  # a line's row, and what was asked for
        self.line_resources = array("i")
        self.line_quantities = array("d")
        self.decisions = bytearray()

    @property
    def earned(self) -> list[float]:
        """What each decision earned."""
        return [row[1] for row in _DECISION.iter_unpack(self.decisions)]

    @property
    def _decided(self) -> int:
        return len(self.decisions) // _DECISION.size

    def add_arrivals(self, time: float, lots: LotLines) -> None:
        """Add the lots of a purchase to the receipts."""
        for resource, quantity, expires in lots:
            self.receipts.append((time, resource, quantity, expires, _PURCHASE))

    def add_loss(self, time: float, resource: int, quantity: float, cause: Cause) -> None:
        """Add a row to the losses."""
        self.losses.append((time, resource, quantity, cause, self._decided))

    def add_purchase(
        self, time: float, resource: int, quantity: float, cost: float, supplier: int, number: int
    ) -> None:
        """Add a line of the purchase order that has this `number`."""
        row = (
            time,
            resource,
            quantity,
            cost,
            supplier,
            number,
            self._decided,
        )
        self.purchases.append(row)

    def add_substitution(self, asked: int) -> None:
        """Note that the next issue stands in for another resource."""
        self.substitutions.append((len(self.line_resources), asked))

    def add_unserved(self, time: float, rest: Order, has_left: bool) -> None:
        """Add the lines that an order never got."""
        for resource, need in rest.lines:
            if need > 0:
                row = (
                    time,
                    resource,
                    need,
                    rest.number - 1,
                    has_left,
                    self._decided,
                )
                self.unserved.append(row)

    def clear(self) -> None:
        """Forget every row."""
        for rows in vars(self).values():
            del rows[:]

    def record(
        self, path: SamplePath, first_order: int, gauges: Gauges, observations: list[Observation]
    ) -> Record:
        """Return the finished record, with the path's scheduled deliveries among the receipts."""
        lots = path.deliveries
        if path.burn_in:
            lots = lots.select(lots.times > path.burn_in)
        origins = np.full(len(lots.times), Origin.DELIVERY, np.int8)
        delivered = (lots.times, lots.resources, lots.quantities, lots.expires, origins)
        times, earned, numbers, first_lines, outcomes = _columns(self.decisions, "ddiib")
        decisions = Decisions(times, numbers - 1, outcomes, earned)
        issues, restocks = self._lines(path, decisions, first_lines)
        others = _columns(self.receipts, "diddb")
        parts: list[Any] = list(zip(delivered, others, restocks, strict=True))
        receipts = Receipts._make(map(np.hstack, parts))
        return Record(
            resources=path.resources,
            start=path.burn_in,
            horizon=path.clock.horizon,
            first_order=first_order,
            delivery_cost=0.0 if lots.costs is None else float(lots.costs.sum()),
            receipts=receipts,
            issues=issues,
            losses=Losses(*_columns(self.losses, "didbi")),
            decisions=decisions,
            unserved=Unserved(*_columns(self.unserved, "didi?i")),
            purchases=Purchases(*_columns(self.purchases, "diddiii")),
            gauges=gauges,
            observations=observations,
            explanations=self.explanations,
        )

    def _lines(
        self, path: SamplePath, decisions: Decisions, first_lines: Ints
    ) -> tuple[Issues, Receipts]:
        """Return the lines that were shipped as issues, and those that were restocks."""
        resources, quantities = np.asarray(self.line_resources), np.asarray(self.line_quantities)
        counts = np.diff(first_lines, append=len(resources))
        owners = np.repeat(np.arange(len(counts), dtype=np.int32), counts)
        asked = resources
        if self.substitutions:
            rows, replaced = _columns(self.substitutions, "ii")
            asked = resources.copy()
            asked[rows] = replaced
        issues = Issues(decisions.times[owners], resources, quantities, owners, asked)
        back = np.flatnonzero(quantities < 0)
        times, lives = issues.times[back], np.array([each.shelf_life for each in path.resources])
        expires = path.clock.expiry(times, lives[resources[back]])
        origins = np.full(len(back), Origin.RESTOCK, np.int8)
        if len(back):
            issued = np.flatnonzero(quantities >= 0)
            issues = Issues._make(column[issued] for column in issues)
        return issues, Receipts(times, resources[back], -quantities[back], expires, origins)


def _columns(rows: list[Any] | bytearray, type_codes: str) -> list[Any]:
    row_type = np.dtype(",".join(type_codes))
    table = np.array(rows, row_type) if isinstance(rows, list) else np.frombuffer(rows, row_type)
    return [table[name].copy() for name in row_type.names or ()]
