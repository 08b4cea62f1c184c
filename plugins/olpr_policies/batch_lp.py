"""Algorithm 2 of the paper: a quota for each type of order, from the last batch's induced LP."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Annotated

import numpy as np
from pydantic import Field

from olpr_des import (
    Delivery,
    InputError,
    Order,
    OrderType,
    Outcome,
    PricePolicy,
    Setting,
    State,
    solve_induced,
)
from olpr_policies.buffers import WarmupLimit, opening_share
from olpr_policies.parameters import Positive
from olpr_policies.theory import ProvenPolicy, stability_radius, warn_of_long_warmup

Key = tuple[float, tuple[tuple[int, float], ...]]

_BATCH = 10.0  # times ln T
_FEWEST_BATCHES = 20
_ORDERS_TO_JUDGE = 100
_ROUNDING = 1e-9


class BatchLP(ProvenPolicy, PricePolicy):
    """Algorithm 2: acceptance budgets for finitely many types of order. Regret about log T."""

    name = "batch-lp"
    regime = "finite"
    batch: Annotated[int | None, Field(ge=1, description="κ: orders in a batch")] = None
    warmup_batches: Annotated[int | None, Field(ge=1, description="W: batches rejected")] = None
    stability: Annotated[Positive | None, Field(description="theory: L")] = None

    def start(self, setting: Setting) -> None:
        prior, periods = setting.prior(), setting.periods
        self._setting = setting
        self._as_written = self.constants == "theory"
        batch, batches = self._line_1(setting) if self._as_written else (_default_batch(setting), 1)
        self._batch = self.batch or batch
        self._warmup = self._batch * (self.warmup_batches or batches)
        is_default = not (self._as_written or self.batch or self.warmup_batches)
        self._warmup_limit = WarmupLimit(setting) if is_default else None
        if not is_default:
            warn_of_long_warmup(setting, self._warmup, periods)
        declared = prior.types or ()
        self._known: set[Key] | None = None if declared else set()
        self._declared = [(each.reward, each.lines) for each in declared]
        self._opening = opening_share(setting)
        self._delivered = [0.0] * len(setting.resources)
        self._counts: Counter[Key] = Counter()
        self._budgets: dict[Key, float] = {}  # Φ
        self._always: set[Key] = set()  # Î*
        self._planned: set[Key] = set()
        self._duals = [0.0] * len(setting.resources)
        self._batch_end = self._warmup

    def _line_1(self, setting: Setting) -> tuple[int, int]:
        prior = setting.prior()
        if prior.types is None:
            raise InputError('constants = "theory" needs the scenario to declare finite `types`')
        radius = self.stability or stability_radius(prior.types, prior.mean_delivery)
        _, _, b, b_low = self.bounds(setting, stability=radius)
        mu_low = min(each.probability for each in prior.types)
        c = 2 * (1 + (8 + 8 * b) / min(radius, b_low, mu_low)) ** 2
        largest = max(abs(need) for each in prior.types for _, need in each.lines)
        batch = math.ceil(c * math.log(max(setting.periods, 2)))
        return batch, math.ceil(4 * len(prior.types) * largest / b_low)

    def on_delivery(self, delivery: Delivery, state: State) -> None:
        for resource, quantity, _ in delivery.lines:
            self._delivered[resource] += quantity

    def choose_prices(self, state: State) -> list[float]:
        return self._duals

    def decide(self, order: Order, state: State) -> bool:
        key = (order.reward, order.lines)
        self._prices = None
        if state.period <= self._warmup:  # line 5
            return False
        if key not in self._planned:  # the LP had no column for it, so its prices decide
            return super().decide(order, state)
        return key in self._always or self._budgets.get(key, 0) >= 1 - _ROUNDING  # lines 7 and 8

    def on_outcome(self, order: Order, outcome: Outcome, state: State) -> None:
        key = (order.reward, order.lines)
        if outcome is Outcome.ACCEPTED and key in self._planned and key not in self._always:
            self._budgets[key] = self._budgets.get(key, 0.0) - 1  # line 8
        self._counts[key] += 1
        self._check_finite_types(key, order.number)
        if (
            order.number < self._warmup
            and self._warmup_limit
            and self._warmup_limit.is_reached(state)
        ):
            self._warmup = self._batch_end = order.number
        if (self._batch_end - order.number) % self._batch == 0:  # line 9
            if order.number >= self._warmup:
                self._plan_batch()
            self._counts.clear()
            self._delivered = [0.0] * len(self._delivered)

    def _plan_batch(self) -> None:
        """Lines 10 to 12."""
        keys = list(
            dict.fromkeys([*self._declared, *self._counts] if self._as_written else self._counts)
        )
        types = [OrderType(self._counts[key], *key) for key in keys]
        solution = solve_induced(types, self._delivered + self._opening * self._counts.total())
        self._always = {key for key, v in zip(keys, solution.rejected, strict=True) if v == 0}
        for key, x in zip(keys, solution.accepted.tolist(), strict=True):
            # In the paper an always-accepted type also earns budget. It never spends it, so
            # one misjudged batch would let a long run of that type through.
            if x and (self._as_written or key not in self._always):
                self._budgets[key] = self._budgets.get(key, 0.0) + x
        self._planned = set(keys)
        self._duals = solution.prices.tolist()

    def _check_finite_types(self, key: Key, orders: int) -> None:
        if self._known is None:
            return
        self._known.add(key)
        if orders >= _ORDERS_TO_JUDGE and 4 * len(self._known) > 3 * orders:
            self._known = None
            self._setting.warn(
                "the orders are plainly not of finitely many types, since most are unlike any "
                "before; it falls back on each batch's prices, and its guarantee does not hold"
            )


def _default_batch(setting: Setting) -> int:
    """Return about 10 ln T, and never fewer orders than come between two deliveries."""
    prior, periods = setting.prior(), setting.periods
    batch = min(_BATCH * math.log(periods), periods / _FEWEST_BATCHES)
    return max(
        1,
        round(batch),
        round(min(_orders_between(prior.delivery_size, prior.mean_delivery), periods / 4)),
    )


def _orders_between(sizes: Sequence[float], means: Sequence[float]) -> float:
    gaps = [size / mean for size, mean in zip(sizes, means, strict=True) if mean]
    return float(np.median(gaps)) if gaps else 0.0
