"""A least price for each unit that an order needs."""

from typing import Annotated

from pydantic import Field

from olpr_des import Order, Policy, Setting, State

_ROUNDING = 1e-11


class UnitFloor:
    """Tells whether an order pays enough per unit: `floor`, or else the mean of all so far."""

    def __init__(self, floor: float | None) -> None:
        self._floor = floor
        self._rewards = 0.0
        self._units = 0.0
        self._last_number = 0

    def is_met_by(self, order: Order) -> bool:
        """Judge an order, and count it towards the mean unless it is being offered again."""
        units = sum(quantity for _, quantity in order.lines if quantity > 0)
        if not units:
            return order.reward >= 0
        if order.number > self._last_number:
            self._last_number = order.number
            self._rewards += order.reward
            self._units += units
        floor = max(self._rewards / self._units, 0) if self._floor is None else self._floor
        return order.reward - floor * units >= -_ROUNDING * abs(order.reward)


class Threshold(Policy):
    """Accept an order that pays at least `per_unit` for each unit it needs."""

    name = "threshold"
    simple_rule = "Accept only orders that pay at least {per_unit} a unit."
    per_unit: Annotated[
        float | None, "unit_price", Field(description="by default, the mean over the orders so far")
    ] = None

    def start(self, setting: Setting) -> None:
        self._floor = UnitFloor(self.per_unit)

    def decide(self, order: Order, state: State) -> bool:
        return self._floor.is_met_by(order)
