"""Price policies whose prices hold for a batch of orders, as the paper's do."""

import math
import reprlib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from olpr_des.interface.events import Order
from olpr_des.interface.policy import State
from olpr_des.pricing.history import OrderLines, pays
from olpr_des.pricing.price_policy import LearningPolicy
from olpr_des.utils.arrays import Flags, Floats

_CLOSE = 1e-9


class Batch(NamedTuple):
    """Prices by resource for the next `orders` orders, or None to reject them all.

    `tied_share` is the share to accept of the orders that pay exactly what their needs cost.
    """

    prices: Sequence[float] | Floats | None
    orders: int
    tied_share: float = 0.0


class BatchPolicy(LearningPolicy):
    """A policy for which the author supplies only `next_batch`, and perhaps `start`.

    The engine can then settle a whole batch at once, which is several times faster.
    """

    _last_period = 0
    _tied_share = _credit = 0.0

    def next_batch(self, state: State) -> Batch:
        """Return the batch that begins with the present order."""
        raise NotImplementedError(f"{type(self).__name__} must define next_batch(state)")

    def choose_prices(self, state: State) -> Sequence[float] | None:
        if state.period > self._last_period:
            self.orders_left_in_batch(state)
        return self._prices

    def decide(self, order: Order, state: State) -> bool:
        if super().decide(order, state):
            return True
        if self._prices is None or not (self._tied_share and order.reward):
            return False
        cost = 0.0
        for resource, need in order.lines:
            cost += self._prices[resource] * need
        return abs(cost - order.reward) <= _CLOSE * abs(order.reward) and self._takes_tie()

    def orders_left_in_batch(self, state: State) -> int:
        """For the engine: begin a batch if one is due, and count its orders from this one on."""
        if state.period > self._last_period:
            batch = self.next_batch(state)
            prices, orders, self._tied_share = _checked(batch, len(state.stock))
            self._prices = None if prices is None else list(map(float, prices))
            self._last_period = state.period - 1 + int(orders)
        return self._last_period - state.period + 1

    def decide_all(self, rewards: Floats, needs: OrderLines) -> Flags:
        """For the engine: answer as `decide` would, for successive orders of the present batch."""
        if self._prices is None:
            return np.zeros(len(rewards), bool)
        costs = needs.costs(np.array(self._prices))
        wanted = pays(rewards, costs)
        if self._tied_share:
            tied = ~wanted & (rewards != 0) & (np.abs(costs - rewards) <= _CLOSE * np.abs(rewards))
            wanted[tied] = [self._takes_tie() for _ in range(tied.sum())]
        return wanted

    def _takes_tie(self) -> bool:
        """Accept ties at even intervals, so that no random draw is needed."""
        self._credit += self._tied_share
        is_due = self._credit > 1 - _CLOSE
        self._credit -= is_due
        return is_due


def _checked(batch: object, width: int) -> Batch:
    if isinstance(batch, Batch) and 1 <= batch.orders < math.inf and 0 <= batch.tied_share <= 1:
        prices = np.zeros(width) if batch.prices is None else np.asarray(batch.prices)
        if prices.shape == (width,) and np.isfinite(prices).all():
            return batch
    raise ValueError(
        f"next_batch gave {reprlib.repr(batch)}; return a Batch with None or a finite price for "
        f"each of the {width} resources, at least 1 order, and a tied_share from 0 to 1"
    )
