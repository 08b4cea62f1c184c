"""The record of a run: flat arrays of what arrived, was issued, was lost and was decided."""

from array import array
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from olpr_des.interface.events import Order, Outcome
from olpr_des.interface.setting import Resource
from olpr_des.sampling.sample_path import Deliveries
from olpr_des.utils.arrays import Flags, Floats, Ints

OUTCOMES = tuple(Outcome)


class Origin(IntEnum):
    """Where a receipt came from."""

    INITIAL = 0
    DELIVERY = 1
    RESTOCK = 2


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
    """A row for each line that was shipped. `decisions` is the row of the decision behind it."""

    times: Floats
    resources: Ints
    quantities: Floats
    decisions: Ints


class Losses(NamedTuple):
    """A row for each loss. `decisions` counts the decisions that were made before it."""

    times: Floats
    resources: Ints
    quantities: Floats
    causes: Ints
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
    reason: str
    prices: dict[str, float]


class Observation(NamedTuple):
    """The stock and the policy's prices of the watched resources at one time."""

    time: float
    levels: list[float]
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
    """Everything that happened in one run. `explanations`, if asked for, go by decision."""

    resources: tuple[Resource, ...]
    horizon: float
    receipts: Receipts
    issues: Issues
    losses: Losses
    decisions: Decisions
    gauges: Gauges
    observations: list[Observation]
    explanations: list[Explanation]

    @property
    def reward(self) -> float:
        """The total that the orders paid."""
        return float(np.sum(self.decisions.earned[self.decisions.with_outcome(Outcome.ACCEPTED)]))


class Ledger:
    """The rows of a record, while a run is still adding to them.

    Issues and decisions go into typed arrays, which are quick to extend and small.
    """

    def __init__(self) -> None:
        self.receipts: list[tuple[float, int, float, float, Origin]] = []
        self.losses: list[tuple[float, int, float, Cause, int]] = []
        self.issued_resources = array("i")
        self.issued_quantities = array("d")
        self.decision_times = array("d")
        self.decision_orders = array("i")
        self.outcomes = array("b")
        self.earned = array("d")
        self.first_issues = array("i")  # where each decision's issues begin

    def add_loss(self, time: float, resource: int, quantity: float, cause: Cause) -> None:
        """Add a row to the losses."""
        self.losses.append((time, resource, quantity, cause, len(self.outcomes)))

    def clear(self) -> None:
        """Forget every row, so that a run with no end needs no more memory."""
        for rows in vars(self).values():
            del rows[:]

    def arrays(self, scheduled: Deliveries) -> tuple[Receipts, Issues, Losses, Decisions]:
        """Return the rows as arrays, with the `scheduled` deliveries among the receipts."""
        origins = np.full(len(scheduled.times), Origin.DELIVERY, np.int8)
        delivered = (scheduled.times, scheduled.resources, scheduled.quantities, scheduled.expires)
        others = _columns(self.receipts, "diddb")
        columns: list[Any] = list(map(np.append, (*delivered, origins), others))
        decided = (self.decision_times, self.decision_orders, self.outcomes, self.earned)
        decisions = Decisions(*_as_arrays(*decided))
        counts = np.diff(self.first_issues, append=len(self.issued_resources)).astype(int)
        owners = np.repeat(np.arange(len(counts), dtype=np.int32), counts)
        resources, quantities = _as_arrays(self.issued_resources, self.issued_quantities)
        issues = Issues(decisions.times[owners], resources, quantities, owners)
        return Receipts(*columns), issues, Losses(*_columns(self.losses, "didbi")), decisions


def _columns(rows: list[Any], type_codes: str) -> list[Any]:
    table = np.array(rows, np.dtype(",".join(type_codes)))
    return [table[f"f{index}"] for index in range(len(type_codes))]


def _as_arrays(*buffers: "array[Any]") -> list[Any]:
    return [np.asarray(each) for each in buffers]
