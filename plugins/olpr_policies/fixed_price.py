"""Bid prices that never change."""

from typing import Annotated

from pydantic import Field

from olpr_des import PricePolicy, Setting, State


class FixedPrice(PricePolicy):
    """Accept an order that pays more than its needs cost at the given prices."""

    name = "fixed-price"
    simple_rule = (
        "Accept an order only if it pays more than its units cost at these least prices: {prices}."
    )
    prices: Annotated[
        float | list[float] | dict[str, float],
        "unit_price",
        Field(description="one price, or a table by resource"),
    ] = 0.0

    def start(self, setting: Setting) -> None:
        self._by_index = setting.catalogue.each(self.prices)

    def choose_prices(self, state: State) -> list[float]:
        return self._by_index
