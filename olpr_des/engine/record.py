"""The record of a run: flat arrays of what arrived, was issued, was lost and was decided."""

from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from olpr_des.interface.events import Order, Outcome
from olpr_des.interface.setting import Resource
from olpr_des.utils.arrays import Flags, Floats, Ints

OUTCOMES = tuple(Outcome)


class Origin(IntEnum):
    """Where a receipt came from."""

    INITIAL = 0
    DELIVERY = 1
    RESTOCK = 2
    PURCHASE = 3


class Cause(IntEnum):
    """Why stock left unsold. The first two happen as time passes, and the rest on a receipt."""

    EXPIRED = 0
    TOO_OLD = 1  # older than the policy's max_age
    EXPIRED_ON_ARRIVAL = 2
    REFUSED = 3  # no room for the arriving lot
    DISPLACED = 4  # thrown out to make room
    OVER_CAP = 5  # above the policy's cap


class Receipts(NamedTuple):
    """A row for each lot that arrived, before any overflow. They are not in time order."""

    times: Floats
    resources: Ints
    quantities: Floats
    expires: Floats
    origins: Ints


class Issues(NamedTuple):
    """A row for each line that was shipped. `decisions` is the row of the decision behind it.

    `asked` is the resource that the order named, which differs for a substitute.
    """

    times: Floats
    resources: Ints
    quantities: Floats
    decisions: Ints
    asked: Ints


class Losses(NamedTuple):
    """A row for each loss."""

    times: Floats
    resources: Ints
    quantities: Floats
    causes: Ints
    decisions: Ints


class Unserved(NamedTuple):
    """A row for each line that an order with terms lacked when it left, or when the run ended."""

    times: Floats
    resources: Ints
    quantities: Floats
    orders: Ints
    has_left: Flags
    decisions: Ints


class Purchases(NamedTuple):
    """A row for each line that was bought. A purchase order's first line bears its fixed cost."""

    times: Floats
    resources: Ints
    quantities: Floats
    costs: Floats
    suppliers: Ints
    purchase_orders: Ints
    decisions: Ints


class Decisions(NamedTuple):
    """A row for each time that a policy was asked about an order.

    `orders` is the order's position in the sample path, and `outcomes` indexes OUTCOMES.
    """

    times: Floats
    orders: Ints
    outcomes: Ints
    earned: Floats

    def with_outcome(self, outcome: Outcome) -> Flags:
        """Mark the rows that had this outcome."""
        marks: Flags = self.outcomes == OUTCOMES.index(outcome)
        return marks


class Explanation(NamedTuple):
    """The order that was offered, why it got its answer, and the policy's prices for it."""

    order: Order
    outcome: Outcome
    reason: str
    prices: dict[str, float]
    shipped: tuple[tuple[int, int, float], ...]  # as in a Shipment
    earned: float


class Observation(NamedTuple):
    """The stock and the policy's prices of the watched resources at one time."""

    time: float
    levels: list[float]
    positions: list[float]
    prices: list[float] | None


class Gauges(NamedTuple):
    """What the stock measured of itself, by resource.

    The two ages are NaN for a resource whose lots were not tracked.
    """

    leftover: Floats
    peak: Floats
    shortages: Floats  # stockouts in which the resource fell short
    issued_age: Floats  # the sum of quantity × age over all that was issued
    longest_hold: Floats


@dataclass(frozen=True)
class Record:
    """Everything that happened in one run after its burn-in, which ended at `start`.

    `first_order` orders had come by then. `explanations`, if asked for, go by decision. In several
    tables, `decisions` counts the decisions that were made before the row.
    """

    resources: tuple[Resource, ...]
    start: float
    horizon: float
    first_order: int
    delivery_cost: float  # of the scheduled deliveries
    receipts: Receipts
    issues: Issues
    losses: Losses
    decisions: Decisions
    unserved: Unserved
    purchases: Purchases
    gauges: Gauges
    observations: list[Observation]
    explanations: list[Explanation]

    @property
    def reward(self) -> float:
        """The total that the orders paid."""
        return float(np.sum(self.decisions.earned[self.decisions.with_outcome(Outcome.ACCEPTED)]))
