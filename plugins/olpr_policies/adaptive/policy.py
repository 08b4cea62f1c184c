"""Learn the demand and the supply from the past, and steer the prices by the stock.

Stock is a random walk whose drift the prices control. The cheapest way to keep it off zero, and
land it on zero at the end, is the drift of a Bessel bridge: use stock / orders left − c σ² / stock
more than arrives. A capacity or a shelf life adds the same push away from the ceiling.
"""

from math import inf
from typing import Annotated

import numpy as np
from pydantic import Field
from scipy import sparse

from olpr_des import Delivery, History, Order, PricePolicy, Setting, State, solve_prices
from olpr_policies.adaptive.price_model import PriceModel

_FIRST_FIT = 8  # orders
_FIT_GROWTH = 0.15
_SAMPLE = 50_000  # the latest orders that are kept
_OFFSET = 1.3  # in σ: a stockout is a loss and not a wall, so each barrier is moved out
_PRIOR_SPAN = 0.05  # of the horizon: the weight of the expected order rate against the observed
_HOLD = 0.02  # orders for which prices stand, over the squared headroom
_LONGEST_HOLD = 50


class Adaptive(PricePolicy):
    """Learn prices from past orders, and steer them by the stock. For long steady streams."""

    name = "adaptive"
    runs_by_default = True
    caution: Annotated[
        float, Field(gt=0, le=100, description="how hard to keep stock off zero")
    ] = 1.2

    def start(self, setting: Setting) -> None:
        self._setting, width = setting, len(setting.resources)
        self._recent = History(width)
        past = setting.history
        self._rewards, self._needs = (
            (past.rewards, past.needs) if past else self._recent.orders()[1:]
        )
        self._ceilings = [min(each.capacity, each.cap) for each in setting.resources]
        self._current = [0.0] * width
        self._lots, self._delivered, self._squares = ([0.0] * width for _ in range(3))
        self._awaits_supply = setting.replenished
        self._model: PriceModel | None = None
        self._seen = self._next_pricing = 0
        self._next_fit = _FIRST_FIT + 1
        if not setting.dry_run:  # load the compiled solver now, so that no decision waits for it
            solve_prices(np.arange(99.0), np.ones((99, 1)), [0.5])

    def on_delivery(self, delivery: Delivery, state: State) -> None:
        self._awaits_supply = False
        lots, delivered, squares = self._lots, self._delivered, self._squares
        for resource, quantity, _ in delivery.lines:
            if quantity > self._ceilings[resource]:
                quantity = self._ceilings[resource]
            lots[resource] += 1
            delivered[resource] += quantity
            squares[resource] += quantity * quantity

    def choose_prices(self, state: State) -> list[float]:
        return self._current

    def decide(self, order: Order, state: State) -> bool:
        if order.number > self._seen:  # and so not a waiting order that is offered again
            # Supply is unknown until the first delivery, but it is not awaited for ever.
            if order.number >= (_SAMPLE if self._awaits_supply else 0) + self._next_fit:
                self._fit(state)
            self._recent.add_order(order)
            self._seen = order.number
        if self._model and self._seen >= self._next_pricing:
            self._reprice(self._model, order, state)
        if PricePolicy.decide(self, order, state):  # super() would show in the time per order
            return True
        # A free restock only ties while stock has no price, and may be of use later.
        return not order.reward and bool(order.lines) and all(need < 0 for _, need in order.lines)

    def _orders_left(self, state: State) -> float:
        """Return how many orders to plan for, the present one included."""
        setting, time = self._setting, state.time
        count = state.period + _PRIOR_SPAN * setting.expected_orders
        return 1 + max(setting.horizon - time, 0) * count / (time + _PRIOR_SPAN * setting.horizon)

    def _fit(self, state: State) -> None:
        period, left, self._awaits_supply = state.period, self._orders_left(state), False
        _, rewards, needs = self._recent.orders()
        self._rewards = np.append(self._rewards, rewards)[-_SAMPLE:]
        self._needs = sparse.vstack([self._needs, needs], "csr")[-_SAMPLE:]
        self._recent = History(self._recent.width)
        supply = np.array(self._delivered) / period
        budget = supply + (state.levels() - supply) / left
        start = self._model.lp_prices if self._model else None
        self._model = PriceModel(self._rewards, self._needs, budget, start)
        scatter = self._squares - np.square(self._delivered) / np.maximum(self._lots, 1)
        variances = self._model.variances + np.maximum(scatter, 0) / period
        self._sigmas: list[float] = np.sqrt(variances).tolist()
        rates = supply * (period / (state.time or self._setting.horizon))
        self._rooms = [
            each.room(rate) if rate else inf
            for each, rate in zip(self._setting.resources, rates.tolist(), strict=True)
        ]
        self._next_fit = period + min(max(int(_FIT_GROWTH * period), 3), _SAMPLE)
        self._next_pricing = 0

    def _reprice(self, model: PriceModel, order: Order, state: State) -> None:
        period, left, needs = state.period, self._orders_left(state), dict(order.lines)
        targets, headroom = {}, inf
        for j in model.curves if model.is_coupled else needs.keys() & model.curves.keys():
            # An order lowers the stock as it takes it, so it is priced at its middle.
            stock = max(state.level(j) - needs.get(j, 0.0) / 2, 0.0)
            supply = self._delivered[j] / period
            targets[j] = supply + (stock - supply) / left
            if sigma := self._sigmas[j]:
                above = stock / sigma + _OFFSET
                below = max(self._rooms[j] - stock, 0.0) / sigma + _OFFSET
                targets[j] += self.caution * sigma * (1 / below - 1 / above)
                headroom = min(headroom, above, below)
        model.reprice(targets, headroom, self._current)
        if model.is_coupled:  # far from its barriers, the stock takes many orders to move a price
            hold = min(_HOLD * headroom * headroom, _HOLD * left, _LONGEST_HOLD)
            self._next_pricing = period + 1 + int(hold) if hold >= 1 else 0
