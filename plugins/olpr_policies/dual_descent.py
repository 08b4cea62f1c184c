"""Algorithm 1 of the paper: a warm-up, then projected gradient steps on the prices."""

import math
from typing import Annotated

import numpy as np
from pydantic import Field

from olpr_des import Delivery, Order, Outcome, PricePolicy, Setting, State
from olpr_policies.buffers import Vector, WarmupLimit, largest_buffer, opening_share
from olpr_policies.parameters import Positive
from olpr_policies.theory import ProvenPolicy, warn_of_long_warmup

_WARMUP = 0.1  # times √(T ln T)
_STEP = 7.0  # over √(T ln T), in the data's own units
_DELIVERIES_IN_A_SWING = 2.0


class DualDescent(ProvenPolicy, PricePolicy):
    """Algorithm 1: prices rise with what is wanted and fall with what arrives. Regret about √T."""

    name = "dual-descent"
    regime = "general"
    warmup: Annotated[int | None, Field(ge=0, description="κ: orders rejected at first")] = None
    step: Annotated[Positive | None, Field(description="price change per unit of stock")] = None

    def start(self, setting: Setting) -> None:
        width, periods = len(setting.resources), setting.periods
        root = math.sqrt(periods * math.log(max(periods, 2)))
        warmup, step = self.warmup, self.step
        if self.constants == "theory":
            proven_warmup, proven_step = self._line_1(setting, root)
            warmup, step = proven_warmup if warmup is None else warmup, step or proven_step
        if warmup is not None:
            warn_of_long_warmup(setting, warmup, periods)
        self._warmup = int(_WARMUP * root) if warmup is None else warmup
        self._warmup_limit = WarmupLimit(setting) if warmup is None else None
        self._scales = None if step else _Scales(setting, root)
        self._steps = [step or 0.0] * width
        self._opening = [0.0] * width if step else opening_share(setting).tolist()
        self._opening_until = [0] * width
        self._current = [0.0] * width
        self._delivered: dict[int, float] = {}

    def _line_1(self, setting: Setting, root: float) -> tuple[int, float]:
        r, a, b, b_low = self.bounds(setting)
        m = len(setting.resources)
        w = 2 + math.ceil(
            max(
                8 * math.sqrt(m) * r / b_low,
                24 * math.sqrt(m) * (b + a) * b**2 / b_low**2,
                (r + 2 * m * (b**2 + a**2)) / (math.sqrt(m) * (b + a)),
            )
        )
        return math.ceil(4 * w * 3 * root / b_low), 1 / (3 * root)  # √C = 3

    def on_delivery(self, delivery: Delivery, state: State) -> None:
        for resource, quantity, _ in delivery.lines:
            self._delivered[resource] = self._delivered.get(resource, 0.0) + quantity

    def choose_prices(self, state: State) -> list[float] | None:
        if state.period > self._warmup:
            return self._current
        if self._warmup_limit and self._warmup_limit.is_reached(state):
            self._warmup = state.period - 1
            return self._current
        return None  # line 5

    def decide(self, order: Order, state: State) -> bool:
        if self._scales and self._scales.add(order, self._delivered):
            self._steps = self._scales.steps()
        return super().decide(order, state)  # line 6; the engine checks the stock

    def on_outcome(self, order: Order, outcome: Outcome, state: State) -> None:
        surplus, self._delivered = self._delivered, {}
        if state.period <= self._warmup:
            return
        # Line 7 moves by what the price rule wanted, also when the stock refused.
        wanted = outcome is not Outcome.REJECTED
        for resource, need in order.lines:
            periods = state.period - self._opening_until[resource]
            self._opening_until[resource] = state.period
            arrived = surplus.get(resource, 0.0) + self._opening[resource] * periods
            surplus[resource] = arrived - need * wanted
        prices, steps = self._current, self._steps
        for resource, amount in surplus.items():
            prices[resource] = max(prices[resource] - steps[resource] * amount, 0.0)


class _Scales:
    """Running sizes of rewards and needs, from which the default steps take their units."""

    def __init__(self, setting: Setting, root: float) -> None:
        self._setting = setting
        self._root = root
        self._orders = 0
        self._rewards = 0.0
        self._lines = 0
        width = len(setting.resources)
        self._sizes, self._counts, self._supply, self._largest = ([0.0] * width for _ in range(4))

    def add(self, order: Order, delivered: dict[int, float]) -> bool:
        """Count a period, and return whether the steps are due to be worked out again."""
        self._orders += 1
        self._rewards += abs(order.reward)
        self._lines += len(order.lines)
        is_first = False
        for resource, need in order.lines:
            is_first = is_first or not self._counts[resource]
            self._sizes[resource] += abs(need)
            self._counts[resource] += 1
        for resource, quantity in delivered.items():
            is_first = is_first or not self._largest[resource]
            self._supply[resource] += quantity
            self._largest[resource] = max(self._largest[resource], quantity)
        return is_first or self._orders.bit_count() <= 2

    def steps(self) -> list[float]:
        """Return each resource's step: a typical price, over the stock that should move it."""
        counts = np.maximum(self._counts, 1)
        need: Vector = np.where(self._counts, self._sizes / counts, np.inf)
        price = self._rewards / max(self._lines, 1) / need
        swing = need * np.sqrt(counts / self._orders) * self._root / _STEP
        room = largest_buffer(self._setting, np.array(self._supply) / self._orders)
        # Keep the steps small enough that the price does not swing between two large deliveries.
        least = np.maximum(need, _DELIVERIES_IN_A_SWING * np.array(self._largest))
        steps: list[float] = (price / np.maximum(np.minimum(swing, 2 * room), least)).tolist()
        return steps
