"""How fast one resource should be used, given its stock.

Stock is a random walk whose drift the prices steer. The cheapest way to keep it off zero, and
land it on zero at the end, is the drift of a Bessel bridge: stock / orders left − c σ² / stock.
A capacity or a shelf life adds the same push away from the ceiling.
"""

from math import erfc, inf, sqrt
from typing import NamedTuple

from olpr_policies.adaptive.supply import Freshness, SupplyEstimate

# A stockout or an overflow is a loss and not a wall. So each barrier is moved out by about σ,
# and by enough of σ² / use that its push can never be far above the usual flow.
_OFFSET = 0.9
_SOFTNESS = 0.2
_SPELL_HEADROOM = 2.0  # keeps prices from standing for much of a lot's remaining life


class Progress(NamedTuple):
    """The clock, and the pace of orders."""

    time: float
    time_left: float
    order_rate: float
    orders_left: float
    steady_orders: float


class OfferedDemand(NamedTuple):
    """What an order would take of one resource, if every order were accepted."""

    mean: float
    variance: float
    restocks: bool
    burstiness: float  # of the orders' arrival: 0 for a fixed calendar, 1 for Poisson


class Steering:
    """One resource's rule, valid until its estimate is next revised."""

    def __init__(
        self,
        estimate: SupplyEstimate,
        offered: OfferedDemand,
        use: float,
        variance: float,
        ceiling: float,
        caution: float,
    ) -> None:
        if estimate.gap == inf and offered.restocks:
            # The only supply may come with any order, and the net use says nothing of the flow.
            estimate, use = estimate._replace(gap=0.0), sqrt(variance)
        self._estimate = estimate
        self._offered = offered
        self._push = caution * variance
        self._sigma = sqrt(variance) or inf
        self._offset = _OFFSET * sqrt(variance) + (_SOFTNESS * variance / use if use > 0 else 0.0)
        self._ceiling = max(ceiling - estimate.size, 0.0)
        self.headroom = inf  # the distance to the nearer barrier, in σ
        self.loss_chance = 0.0  # that a unit which is held back is lost before any order takes it

    def target(
        self, stock: float, now: Progress, last_arrival: float, fresh: Freshness | None
    ) -> float:
        """Return the quantity to use per order."""
        time, time_left, order_rate, orders_left, steady_orders = now
        rate_now, rate_ahead, steady_for, variance, size, gap, irregularity = self._estimate
        wait = _wait(time - last_arrival, gap, irregularity) if gap else 0.0
        usable_for = min(fresh.last_expiry - time, time_left) if fresh else time_left
        if wait > time_left or (wait >= usable_for and stock > 1e-9 * size):
            # Nothing comes in time, so share the stock among the orders that can still have it.
            orders, self.headroom, self.loss_chance = orders_left, stock / self._sigma, 0.0
            if usable_for < time_left:
                orders = max(order_rate * usable_for, 0) + min(self._offered.burstiness, 1)
                self.headroom = min(self.headroom, _SPELL_HEADROOM * sqrt(orders))
                self.loss_chance = self._chance_of_leftover(stock, order_rate * usable_for, 0.0)
            return stock / max(orders, 1)

        supply, orders = rate_now / order_rate, order_rate * wait
        orders = orders if orders > 1 else 1.0
        carried = stock - supply * orders  # what the next delivery would find
        above = carried + self._offset
        low = nearer = _distance(above, self._push * orders)
        spare = low - self._offset if low > self._offset else 0.0
        target = (rate_ahead * time_left + supply + spare) / orders_left
        # If the rates have changed, the long run must not starve or flood the present.
        span = min(steady_orders, steady_for * order_rate, orders_left)
        target = min(target, supply + spare / span)

        ceiling = (
            min(self._ceiling, fresh.lasting_beyond(time + wait, time)) if fresh else self._ceiling
        )
        if ceiling < inf:
            below = ceiling - carried + self._offset
            high = _distance(below, self._push * orders)
            target = max(target, supply - high / span) + (high - below) / orders
            nearer = min(low, high)
            doubt = variance * gap if ceiling == self._ceiling else 0.0  # in the delivery's size
            self.loss_chance = self._chance_of_leftover(stock - ceiling, order_rate * wait, doubt)
        self.headroom = nearer / self._sigma
        return target - (low - above) / orders

    def _chance_of_leftover(self, excess: float, orders: float, doubt: float) -> float:
        """Return the chance that about `orders` orders, all accepted, take less than `excess`."""
        mean, variance, _, burstiness = self._offered
        orders = max(orders - 1 + min(burstiness, 1), 0)  # on a calendar, the last comes too late
        spread = sqrt(2 * (orders * (variance + burstiness * mean * mean) + doubt))
        shortfall = orders * mean - excess
        return erfc(shortfall / spread) / 2 if spread else float(shortfall < 0)


def _wait(since: float, gap: float, irregularity: float) -> float:
    """Return the time until the next delivery. One that is overdue may be as long again."""
    if gap == inf:
        return inf
    overdue = since - gap * (1 + 2 * irregularity)
    wait = irregularity * gap / 2 + (overdue if overdue > 0 else 0.0)
    return wait + (1 - irregularity) * (gap - since) if since < gap else wait


def _distance(gap: float, reach: float) -> float:
    """Solve w = gap + reach / w: the distance from a barrier, after its push until the delivery.

    Far from the barrier this is `gap`. Beyond it, the push is just what it takes to get back.
    """
    return (gap + sqrt(gap * gap + 4 * reach)) / 2
