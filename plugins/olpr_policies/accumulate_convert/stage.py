"""What the two stages share: prices that stand for a batch, and a rule for ties."""

import math

from olpr_des import Order, PricePolicy, PriceSolution, State


class Stage(PricePolicy):
    """Algorithm 3, but that it accepts as many tied orders as the price LP did.

    Under the paper's assumptions no order ties. With one list price for a resource they all do,
    and a strict comparison would reject every one.
    """

    _current: list[float] | None = None
    _tied_share = _credit = 0.0

    def adopt(self, solution: PriceSolution) -> None:
        """Use a solution's prices from now on."""
        self._current, self._tied_share = solution.prices.tolist(), solution.tied_share

    def decide(self, order: Order, state: State) -> bool:
        if super().decide(order, state):
            return True
        if self._current is None or not order.reward:
            return False
        cost = 0.0
        for resource, need in order.lines:
            cost += self._current[resource] * need
        if not math.isclose(cost, order.reward):
            return False
        self._credit += self._tied_share
        is_due = self._credit > 1 - 1e-9
        self._credit -= is_due
        return is_due
