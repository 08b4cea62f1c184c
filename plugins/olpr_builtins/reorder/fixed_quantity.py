"""The fixed-quantity rule, or (r, nQ)."""

import math
from typing import Annotated

from pydantic import Field

from olpr_builtins.reorder.position_rule import ROUNDING, Lots, PositionRule, Positions, Row


class FixedQuantity(PositionRule):
    """Buy as many lots of `quantity` as lift the position above `reorder_point`."""

    name = "fixed-quantity"
    required = ("reorder_point", "quantity")

    reorder_point: Annotated[Positions, Field(description="buy at or below this position")]
    quantity: Annotated[Lots, Field(description="the size of a lot")]

    def quantity_at(self, position: float, row: Row, ceiling: float) -> float:
        point, lot = row
        lots = min((point - position) / lot + 1, (ceiling - position) / lot)
        return max(math.floor(lots + ROUNDING), 0) * lot
