"""Orders that draw a few lines from a large catalogue."""

from typing import Annotated

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from olpr_des import Catalogue, DrawnLines, InputError, OrderSource

_MOST_LINES = 200_000_000


class Baskets(OrderSource):
    """Each order picks a few resources, the first ones most often."""

    name = "baskets"
    lines: Annotated[float, Field(ge=1, description="mean picks in an order")] = 3.0
    quantity: Annotated[float, Field(ge=1, le=1e12, description="mean units in a pick")] = 1.0
    skew: Annotated[float, Field(ge=0, description="popularity falls as rank^-skew")] = 1.0
    unit_price: float | dict[str, float] = 1.0
    price_spread: Annotated[
        float, Field(ge=0, le=1, description="an order pays the list price times 1 ± up to this")
    ] = 0.0

    def draw(
        self, times: NDArray[np.float64], catalogue: Catalogue, rng: np.random.Generator
    ) -> tuple[DrawnLines, NDArray[np.float64]]:
        count, width = len(times), len(catalogue.names)
        if count * self.lines > _MOST_LINES:
            raise InputError(f"lines: past the limit of {_MOST_LINES:,} lines in a run")
        sizes, picks, units, markups = rng.spawn(4)  # a longer horizon keeps the earlier orders
        orders = np.repeat(np.arange(count), 1 + sizes.poisson(self.lines - 1, count))
        popularity = np.arange(1.0, width + 1) ** -self.skew
        resources = picks.choice(width, len(orders), p=popularity / popularity.sum())
        quantities = (1 + units.poisson(self.quantity - 1, len(orders))).astype(float)
        prices = np.array(catalogue.each(self.unit_price))[resources]
        rewards = np.bincount(orders, prices * quantities, count)
        spread = 1 + self.price_spread * markups.uniform(-1, 1, count)
        return DrawnLines(orders, resources, quantities), rewards * spread
