"""How fast one resource should be used, given its stock.

Stock is a random walk whose drift the prices steer. The cheapest way to keep it off zero, and
land it on zero at the end, is the drift of a Bessel bridge: stock / orders left − c σ² / stock.
A capacity or a shelf life adds the same push away from the ceiling.
"""

import math
from typing import NamedTuple

from olpr_policies.adaptive.supply import Freshness, Outlook

_FLOOR_OFFSET = 1.0  # in σ: a stockout is a loss, not a wall
_CEILING_OFFSET = 1.0
_CEILING_PUSH = 1.0
_FLOOR_SOFTNESS = 0.5
_CEILING_SOFTNESS = 0.5


class Moment(NamedTuple):
    """The clock, and the pace of orders."""

    time: float
    time_left: float
    order_rate: float
    orders_left: float
    steady_orders: float


class Steering:
    """One resource's rule, valid until the outlook is next revised."""

    def __init__(self, outlook: Outlook, use: float, variance: float, ceiling: float, caution: float) -> None:
        self._outlook = outlook
        self._sigma = math.sqrt(variance)
        self._push = caution * variance
        # A stockout is a loss and not a wall, so the push may never be much above the usual flow.
        softness = variance / use if use > 0 else 0.0
        self._floor_offset = _FLOOR_OFFSET * self._sigma + _FLOOR_SOFTNESS * softness
        self._ceiling_offset = _CEILING_OFFSET * self._sigma + _CEILING_SOFTNESS * softness
        self._ceiling = max(ceiling - outlook.size, 0.0)
        self.leeway = math.inf  # the distance to the nearer barrier, in σ

    def target(self, stock: float, now: Moment, last_arrival: float, fresh: Freshness | None) -> float:
        """Return the quantity to use per order."""
        time, time_left, order_rate, orders_left, steady_orders = now
        rate_now, rate_ahead, steady_for, _, _, gap, irregularity = self._outlook
        since = time - last_arrival
        overdue = since - gap * (1 + 2 * irregularity)
        wait = max((1 - irregularity) * (gap - since), 0) + irregularity * gap / 2
        wait = wait + overdue if overdue > 0 else wait
        usable_for = min(fresh.last_expiry - time, time_left) if fresh else time_left
        if not wait < usable_for and (stock > 0 or not wait <= time_left):
            # Nothing comes in time, so share the stock among the orders that can still have it.
            orders = orders_left if usable_for == time_left else order_rate * usable_for + 1
            self.leeway = stock / (self._sigma or 1)
            return stock / max(orders, 1)

        supply, push = rate_now / order_rate, self._push
        orders = max(order_rate * wait, 1.0)
        carried = stock - supply * orders  # what the next delivery would find
        low = _distance(carried + self._floor_offset, push * orders)
        spare = max(low - self._floor_offset, 0.0)
        target = (rate_ahead * time_left + supply + spare) / orders_left
        span = min(steady_orders, steady_for * order_rate, orders_left)
        target = min(target, supply + spare / span)
        self.leeway = low

        ceiling = self._ceiling
        if fresh:
            ceiling = min(ceiling, fresh.lasting_beyond(time + wait, time))
        if ceiling < math.inf:
            room = ceiling - carried + self._ceiling_offset
            high = _distance(room, _CEILING_PUSH * push * orders)
            target = max(target, supply - high / span) + (high - room) / orders
            self.leeway = min(low, high)
        self.leeway /= self._sigma or 1
        return target - (low - carried - self._floor_offset) / orders


def _distance(gap: float, reach: float) -> float:
    """Solve w = gap + reach / w: the distance from a barrier, after its push until the delivery.

    Far from the barrier this is `gap`. Beyond it, the push is just what it takes to get back.
    """
    return (gap + math.sqrt(gap * gap + 4 * reach)) / 2
