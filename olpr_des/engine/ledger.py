"""The rows of a run's record, while the run is still adding to them."""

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

_PURCHASE = Origin.PURCHASE


class Ledger:
    """Each list holds rows of the table in Record that has its name.

    Issues and decisions, of which there are most, go by column into typed arrays. Those are quick
    to extend, and small.
    """

    def __init__(self) -> None:
        self.receipts: list[tuple[float, int, float, float, Origin]] = []
        self.losses: list[tuple[float, int, float, Cause, int]] = []
        self.unserved: list[tuple[float, int, float, int, bool, int]] = []
        self.purchases: list[tuple[float, int, float, float, int, int, int]] = []
        self.explanations: list[Explanation] = []
        self.substitutions: list[tuple[int, int]] = []  # a row of the issues, and what was asked
        self.issued_resources = array("i")
        self.issued_quantities = array("d")
        self.decision_times = array("d")
        self.decision_orders = array("i")
        self.outcomes = array("b")
        self.earned = array("d")
        self.first_issues = array("i")  # where each decision's issues begin

    def add_arrivals(self, time: float, lots: LotLines) -> None:
        """Add the lots of a purchase to the receipts."""
        for resource, quantity, expires in lots:
            self.receipts.append((time, resource, quantity, expires, _PURCHASE))

    def add_loss(self, time: float, resource: int, quantity: float, cause: Cause) -> None:
        """Add a row to the losses."""
        self.losses.append((time, resource, quantity, cause, len(self.outcomes)))

    def add_purchase(
        self, time: float, resource: int, quantity: float, cost: float, supplier: int, number: int
    ) -> None:
        """Add a line of the purchase order that has this `number`."""
        row = (time, resource, quantity, cost, supplier, number, len(self.outcomes))
        self.purchases.append(row)

    def add_substitution(self, asked: int) -> None:
        """Note that the next issue stands in for another resource."""
        self.substitutions.append((len(self.issued_resources), asked))

    def add_unserved(self, time: float, rest: Order, has_left: bool) -> None:
        """Add the lines that an order never got."""
        for resource, need in rest.lines:
            if need > 0:
                row = (time, resource, need, rest.number - 1, has_left, len(self.outcomes))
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
        receipts: list[Any] = list(map(np.append, delivered, _columns(self.receipts, "diddb")))
        decided = (self.decision_times, self.decision_orders, self.outcomes, self.earned)
        decisions = Decisions(*[np.asarray(column) for column in decided])
        return Record(
            resources=path.resources,
            start=path.burn_in,
            horizon=path.clock.horizon,
            first_order=first_order,
            delivery_cost=0.0 if lots.costs is None else float(lots.costs.sum()),
            receipts=Receipts(*receipts),
            issues=self._issues(decisions),
            losses=Losses(*_columns(self.losses, "didbi")),
            decisions=decisions,
            unserved=Unserved(*_columns(self.unserved, "didi?i")),
            purchases=Purchases(*_columns(self.purchases, "diddiii")),
            gauges=gauges,
            observations=observations,
            explanations=self.explanations,
        )

    def _issues(self, decisions: Decisions) -> Issues:
        counts = np.diff(self.first_issues, append=len(self.issued_resources)).astype(int)
        owners = np.repeat(np.arange(len(counts), dtype=np.int32), counts)
        asked = resources = np.asarray(self.issued_resources)
        if self.substitutions:
            rows, replaced = _columns(self.substitutions, "ii")
            asked = resources.copy()
            asked[rows] = replaced
        quantities = np.asarray(self.issued_quantities)
        return Issues(decisions.times[owners], resources, quantities, owners, asked)


def _columns(rows: list[Any], type_codes: str) -> list[Any]:
    table = np.array(rows, np.dtype(",".join(type_codes)))
    return [table[f"f{index}"] for index in range(len(type_codes))]
