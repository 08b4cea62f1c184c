"""Policies that add a stock limit to another, as in the paper's "Additional Considerations"."""

import math
from collections.abc import Sequence
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from olpr_des import Delivery, Limits, Order, Outcome, Policy, Setting, Shipment, State
from olpr_policies.buffers import Vector
from olpr_policies.parameters import ByResource, Quantities

_ROOT_FACTOR = 1.5  # times √(T ln T)
_LOG_FACTOR = 30.0  # times ln T


class Wrapper(Policy):
    """Leaves every decision to `base`, which learns of the limit from its setting."""

    base: Annotated[
        str | dict[str, Any], Field(description='a name, or { use = "name", ... } with parameters')
    ] = "accumulate-convert"

    def own_limits(self, setting: Setting) -> Limits:
        """Return the limit that this wrapper adds."""
        raise NotImplementedError

    def default_buffer(self, setting: Setting) -> Vector:
        """Return the stock that the base policy needs at the paper's rate, by resource.

        It is infinite for a resource that is never delivered, whose stock has to last.
        """
        prior, periods = setting.prior(), max(setting.periods, 2)
        mean, need = np.array(prior.mean_delivery), np.array(prior.need_size)
        if self._base.regime == "finite":
            rate = _LOG_FACTOR * math.log(periods)
        else:
            rate = _ROOT_FACTOR * math.sqrt(periods * math.log(periods))
        swing = np.maximum(mean, np.sqrt(mean * need))  # the size of one period's net flow
        opening = np.array([resource.initial for resource in setting.resources])
        buffer = opening + 2 * np.array(prior.delivery_size) + need + rate * swing
        return np.where(mean > 0, buffer, np.inf)

    def limits(self, setting: Setting) -> Limits:
        self._base: Policy = setting.make_policy(self.base)
        limited = setting.within(self.own_limits(setting))
        resources = limited.within(self._base.limits(limited)).resources
        return Limits([each.cap for each in resources], [each.max_age for each in resources])

    def start(self, setting: Setting) -> None:
        self._base.start(setting)

    def on_delivery(self, delivery: Delivery, state: State) -> None:
        self._base.on_delivery(delivery, state)

    def decide(self, order: Order, state: State) -> bool | Shipment:
        return self._base.decide(order, state)

    def current_prices(self) -> Sequence[float] | None:
        return self._base.current_prices()

    def on_outcome(self, order: Order, outcome: Outcome, state: State) -> None:
        self._base.on_outcome(order, outcome, state)


class CapacityCapped(Wrapper):
    """Run `base`, and discard the oldest stock above `cap`."""

    name = "capacity-capped"
    cap: Annotated[
        Quantities | None,
        Field(description="units of stock; by default about √(T ln T) periods' flow"),
    ] = None

    def own_limits(self, setting: Setting) -> Limits:
        if self.cap is None:
            return Limits(cap=self.default_buffer(setting).tolist())
        return Limits(cap=setting.catalogue.each(self.cap, default=math.inf))


class HoldingTime(Wrapper):
    """Run `base`, and discard stock that is older than `max_age`."""

    name = "holding-time"
    max_age: Annotated[
        ByResource | None, Field(description="time units; by default about √(T ln T) periods")
    ] = None

    def own_limits(self, setting: Setting) -> Limits:
        if self.max_age is not None:
            return Limits(max_age=setting.catalogue.each(self.max_age, default=math.inf))
        # By Little's law, a buffer's age is its size over the rate at which it is renewed.
        rates = np.array(setting.prior().mean_delivery) * setting.periods / setting.horizon
        return Limits(max_age=(self.default_buffer(setting) / np.where(rates, rates, 1)).tolist())
