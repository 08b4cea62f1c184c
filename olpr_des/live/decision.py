"""What a dock's calls return."""

import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple, TypeVar

from olpr_des.interface.events import Outcome
from olpr_des.interface.policy import Lot
from olpr_des.live.entries import OrderResult

Value = TypeVar("Value")


class _DecisionFields(NamedTuple):
    outcome: Outcome
    reason: str
    prices: dict[str, float]


class Decision(_DecisionFields):
    """What became of an order at one time. It is true, and `accepted`, if anything was shipped.

    It unpacks as `outcome`, `reason` and the policy's `prices` for the order's resources.

    Attributes:
        key: The order's key, if it has one.
        number: A number that all the decisions on one order share.
        time: When the decision took effect.
        shipped: The quantity that leaves the stock, by the resource used.
        substitutes: For each resource that was asked for, what stood in for it and how much.
        lots: The lots that were shipped from, by resource.
        earned: The part of the order's reward that this shipment earns.
        waiting: What the order still waits for.
        unserved: What the order has now left without.
        others: The decisions on waiting orders whose deadlines had come before this order.
    """

    key: str | None
    number: int
    time: float
    shipped: dict[str, float]
    substitutes: dict[str, dict[str, float]]
    lots: dict[str, list[Lot]]
    earned: float
    waiting: dict[str, float]
    unserved: dict[str, float]
    others: list["Decision"]

    @property
    def accepted(self) -> bool:
        """Whether the order was served, in whole or in part."""
        return self.outcome is Outcome.ACCEPTED

    def __bool__(self) -> bool:
        return self.accepted

    def __repr__(self) -> str:
        details = "".join(f", {name}={value!r}" for name, value in vars(self).items() if value)
        return f"{super().__repr__()[:-1]}{details})"


class Findings(dict[str, Value]):
    """A dict, with the decisions on waiting orders that the call led to as `others`."""

    def __init__(self, values: Mapping[str, Value], others: Iterable[OrderResult]) -> None:
        super().__init__(values)
        self.others = [decision_of(each) for each in others]


def decision_of(result: OrderResult, others: Iterable[OrderResult] = ()) -> Decision:
    """Return the decision that a journal's entry describes."""
    decision = Decision(result.outcome or Outcome.REJECTED, result.reason, dict(result.prices))
    decision.key, decision.number, decision.time = result.key, result.number, result.time
    decision.shipped, decision.substitutes, decision.lots = {}, {}, {}
    for asked, used, quantity in result.shipped:
        decision.shipped[used] = decision.shipped.get(used, 0.0) + quantity
        if asked != used:
            stand_ins = decision.substitutes.setdefault(asked, {})
            stand_ins[used] = stand_ins.get(used, 0.0) + quantity
    for name, quantity, received, expires in result.lots:
        lot = Lot(quantity, received, math.inf if expires is None else expires)
        decision.lots.setdefault(name, []).append(lot)
    decision.earned = result.earned
    decision.waiting, decision.unserved = dict(result.waiting), dict(result.unserved)
    decision.others = [decision_of(each) for each in others]
    return decision
