"""The class that every policy extends."""

from collections.abc import Sequence
from typing import ClassVar

from olpr_des.interface.configurable import Configurable
from olpr_des.interface.events import Delivery, Order, Outcome
from olpr_des.interface.setting import Limits, Setting
from olpr_des.interface.state import State


class Policy(Configurable):
    """A rule for accepting orders. Only `name` and `decide` are required.

    Each run gets a fresh object. Its methods are called in the order in which they stand here.
    """

    runs_by_default: ClassVar[bool] = False  # joins any scenario that names no policy
    regime: ClassVar[str | None] = None  # "finite", "continuous" or "general", if proven for one

    def limits(self, setting: Setting) -> Limits:
        """Return the stock limits that the engine should enforce for this policy."""
        return Limits()

    def start(self, setting: Setting) -> None:
        """Prepare for a run. Raise InputError if a parameter does not fit the scenario."""

    def on_delivery(self, delivery: Delivery, state: State) -> None:
        """Learn of a delivery, after it has been stored."""

    def decide(self, order: Order, state: State) -> bool:
        """Return True to accept the order. The engine checks the stock afterwards."""
        raise NotImplementedError(f"{type(self).__name__} must define decide(order, state)")

    def current_prices(self) -> Sequence[float] | None:
        """Return the price of each resource behind the last decision, for reports."""
        return None

    def on_outcome(self, order: Order, outcome: Outcome, state: State) -> None:
        """Learn what became of an order, after the stock has moved."""
