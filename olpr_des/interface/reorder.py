"""The class that every reorder rule extends."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar

from pydantic import Field

from olpr_des.interface.configurable import Configurable
from olpr_des.interface.events import Delivery, Order
from olpr_des.interface.policy import State
from olpr_des.interface.setting import Setting, Supplier


class ReorderRule(Configurable):
    """A rule for buying stock. Only `name` and `reorder` are required.

    Each run gets a fresh object. The suppliers that it is shown, in its setting and at each
    review, sell only what its `supplier` parameter allows.
    """

    runs_by_default: ClassVar[bool] = False  # buys for any policy that names no rule

    supplier: Annotated[
        str | dict[str, str] | None,
        Field(description="whom to buy from: one name, or a table by resource; by default anyone"),
    ] = None

    def start(self, setting: Setting) -> None:
        """Prepare for a run. Raise InputError if a parameter does not fit the scenario."""

    def on_delivery(self, delivery: Delivery, state: State) -> None:
        """Learn of a delivery or of a purchase that has arrived, after it has been stored."""

    def on_order(self, order: Order, state: State) -> None:
        """Learn of a new order, before it is decided."""

    def reorder(self, supplier: Supplier, state: State) -> Mapping[int, float]:
        """Return how much to buy at a review, by resource index.

        The engine then applies the supplier's minimum, multiple and maximum.
        """
        raise NotImplementedError(f"{type(self).__name__} must define reorder(supplier, state)")

    def fitted_rule(self) -> Mapping[str, Any] | None:
        """If the rule fits its own parameters, return what it chose as a `reorder` table."""
        return None
