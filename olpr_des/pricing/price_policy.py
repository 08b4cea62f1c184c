"""Algorithm 3 of the paper: accept an order if it pays more than its needs are priced at."""

import reprlib
from collections.abc import Callable, Sequence
from functools import wraps
from typing import Any

from olpr_des.interface.events import Delivery, Order, Outcome
from olpr_des.interface.policy import Policy, State
from olpr_des.interface.setting import Setting
from olpr_des.pricing.history import TIE, History
from olpr_des.utils.errors import InputError


class PricePolicy(Policy):
    """A policy for which the author supplies only `choose_prices`."""

    _prices: Sequence[float] | None = None

    def choose_prices(self, state: State) -> Sequence[float] | None:
        """Return a price for each resource, by index, or None to reject the next order."""
        raise NotImplementedError(f"{type(self).__name__} must define choose_prices(state)")

    def decide(self, order: Order, state: State) -> bool:
        prices = self._prices = self.choose_prices(state)
        if prices is None:
            return False
        cost = 0.0
        try:
            for resource, quantity in order.lines:
                cost += prices[resource] * quantity
            is_valid = cost == cost and len(prices) == len(order.resource_names)
        except (LookupError, TypeError):
            is_valid = False
        if not is_valid:
            raise ValueError(
                f"choose_prices gave {reprlib.repr(prices)}; return None, or a list with a number "
                f"for each of the {len(order.resource_names)} resources"
            )
        return order.reward - cost > TIE * abs(order.reward)

    def current_prices(self) -> Sequence[float] | None:
        return self._prices


class LearningPolicy(PricePolicy):
    """A price policy that keeps the run's `setting`, and its `history` so far.

    A subclass that overrides `start`, `on_delivery` or `on_outcome` must call `super()`. If it
    never has, reading `history` raises InputError, since events would be missing from it.
    """

    _history: History | None = None
    _called: frozenset[str] = frozenset()  # the subclass's overrides that have run

    def __init_subclass__(cls) -> None:
        for name in vars(cls).keys() & {"start", "on_delivery", "on_outcome"}:
            setattr(cls, name, _noting_calls(getattr(cls, name), name))

    @property
    def history(self) -> History:
        """The orders and deliveries so far."""
        history = self._started_history()
        if "on_delivery" in self._called and not history.has_deliveries:
            raise self._missing_super("on_delivery")
        if "on_outcome" in self._called and not history.periods:
            raise self._missing_super("on_outcome")
        return history

    @history.setter
    def history(self, history: History) -> None:
        self._history, self._called = history, frozenset()

    def start(self, setting: Setting) -> None:
        self.setting = setting
        self.history = History(len(setting.resources))

    def on_delivery(self, delivery: Delivery, state: State) -> None:
        self._started_history().add_delivery(delivery)

    def on_outcome(self, order: Order, outcome: Outcome, state: State) -> None:
        self._started_history().add_order(order)

    def _started_history(self) -> History:
        if self._history is None:
            raise self._missing_super("start")
        return self._history

    def _missing_super(self, name: str) -> InputError:
        return InputError(
            f"{type(self).__name__}.{name} must call super().{name}, which keeps the history"
        )


def _noting_calls(method: Callable[..., None], name: str) -> Callable[..., None]:
    """Wrap an override of LearningPolicy's, so that the policy knows that it has run."""

    @wraps(method)
    def noted(policy: LearningPolicy, *arguments: Any, **keywords: Any) -> None:
        before = policy._history
        method(policy, *arguments, **keywords)
        # `start` must leave a history, and an override may replace it with an empty one.
        if policy._started_history() is before and name not in policy._called:
            policy._called |= {name}

    return noted
