"""Algorithm 3 of the paper: accept an order if it pays more than its needs are priced at."""

import inspect
import reprlib
from collections.abc import Sequence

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
            is_sound = cost == cost and len(prices) == len(order.resource_names)
        except (LookupError, TypeError):
            is_sound = False
        if not is_sound:
            raise ValueError(
                f"choose_prices gave {reprlib.repr(prices)}; return None, or a list with a number "
                f"for each of the {len(order.resource_names)} resources"
            )
        return order.reward - cost > TIE * abs(order.reward)

    def current_prices(self) -> Sequence[float] | None:
        return self._prices


class LearningPolicy(PricePolicy):
    """A price policy with the run's `setting` and `history` to hand.

    A subclass that overrides `start`, `on_delivery` or `on_outcome` must call this class's.
    """

    def __init_subclass__(cls) -> None:
        # Forgetting to would leave the history empty, and nothing would fail.
        for name in ("start", "on_delivery", "on_outcome"):
            method = inspect.unwrap(getattr(cls, name))
            if name in vars(cls) and name not in method.__code__.co_names:
                raise InputError(
                    f"{cls.__name__}.{name} must call super().{name}, which keeps the history"
                )

    def start(self, setting: Setting) -> None:
        self.setting = setting
        self.history = History(len(setting.resources))

    def on_delivery(self, delivery: Delivery, state: State) -> None:
        self.history.add_delivery(delivery)

    def on_outcome(self, order: Order, outcome: Outcome, state: State) -> None:
        self.history.add_order(order)
