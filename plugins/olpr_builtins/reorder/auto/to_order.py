"""Buying for waiting orders alone, where no rule keeps the product in stock."""

from collections.abc import Iterable

from olpr_builtins.reorder.position_rule import ROUNDING
from olpr_des import Setting, State, Supplier


class BuyToOrder:
    """Buys each product that is not `skipped` from its cheapest supplier, if orders wait for it."""

    def __init__(self, setting: Setting, skipped: Iterable[int]) -> None:
        skipped, self._horizon = set(skipped), setting.horizon
        offers = [(cost, s.index, j) for s in setting.suppliers for j, cost in s.unit_cost.items()]
        cheapest = {j: index for _, index, j in sorted(offers, reverse=True) if j not in skipped}
        self._products = [
            [j for j in cheapest if cheapest[j] == s.index] for s in setting.suppliers
        ]

    def quantities(self, supplier: Supplier, state: State, is_buying: bool) -> dict[int, float]:
        """Return what lifts negative positions to 0, where the waiting orders pay for that.

        With `is_buying`, the supplier's fixed cost is being paid anyway.
        """
        left = self._horizon - state.time - supplier.lead_time
        lacking = {
            j: -state.position(j)
            for j in self._products[supplier.index]
            if state.waiting(j) and -state.position(j) > ROUNDING * state.waiting(j)
        }
        if not lacking or left < 0:
            return {}
        orders = list(state.waiting_orders())
        if not orders:  # a plan shows only the units that it has promised
            return lacking
        gains = {j: -supplier.rounded(j, q) * supplier.unit_cost[j] for j, q in lacking.items()}
        for order in orders:
            if (terms := order.terms) and order.deadline >= state.time + supplier.lead_time:
                for (j, need), value in zip(order.lines, order.values, strict=True):
                    if j in lacking and need > 0:
                        saved = terms.shortage_cost[j] + terms.backorder_cost[j] * left
                        gains[j] += (value + need * saved) * lacking[j] / state.waiting(j)
        gains = {j: gain for j, gain in gains.items() if gain >= 0}
        pays = is_buying or sum(gains.values()) >= supplier.fixed_cost
        return {j: lacking[j] for j in gains if pays}
