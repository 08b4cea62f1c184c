"""Protection levels: keep the last units of stock for orders that pay well."""

from collections import defaultdict
from typing import Annotated

from pydantic import Field

from olpr_des import Delivery, Order, Policy, Setting, Shipment, State, Terms
from olpr_policies.parameters import Quantities
from olpr_policies.threshold import UnitFloor

_ROUNDING = 1e-9


class Reserve(Policy):
    """Hold back `level` units of stock for orders that pay at least `per_unit`."""

    name = "reserve"
    simple_rule = "Keep the last {level} for orders that pay at least {per_unit} a unit."
    level: Annotated[
        Quantities | None, Field(description="by default, half of the resource's latest arrival")
    ] = None
    per_unit: Annotated[
        float | None, "unit_price", Field(description="by default, the mean over the orders so far")
    ] = None

    def start(self, setting: Setting) -> None:
        self._floor = UnitFloor(self.per_unit)
        if self.level is None:
            self._held = [resource.initial / 2 for resource in setting.resources]
        else:
            self._held = setting.catalogue.each(self.level)

    def on_delivery(self, delivery: Delivery, state: State) -> None:
        if self.level is None:
            for resource, quantity, _ in delivery.lines:
                self._held[resource] = min(quantity, state.level(resource)) / 2

    def decide(self, order: Order, state: State) -> bool | Shipment:
        if self._floor.is_met_by(order):
            return True
        if order.reward < 0:
            return False
        if order.terms:
            return self._from_spare_stock(order, order.terms, state)
        return all(
            state.level(resource) >= (need + self._held[resource]) * (1 - _ROUNDING)
            for resource, need in order.lines
            if need > 0
        )

    def _from_spare_stock(self, order: Order, terms: Terms, state: State) -> bool | Shipment:
        """Ship what the terms allow from the stock above each level, substitutes included."""
        lines, taken, is_whole = [], defaultdict[int, float](float), True
        for asked, need in order.lines:
            missing = max(need, 0.0)
            for used in (asked, *terms.substitutes.get(asked, ())):
                spare = state.level(used) - self._held[used]
                spare = min(spare, state.usable(used, terms.min_life[asked])) - taken[used]
                if (quantity := min(missing, spare)) > abs(need) * _ROUNDING:
                    lines.append((asked, used, quantity))
                    taken[used] += quantity
                    missing -= quantity
            is_whole &= missing <= abs(need) * _ROUNDING
        if not lines:
            return is_whole
        return (is_whole or terms.partial) and Shipment(tuple(lines))
