"""The min-max rule, or (s, S), with the optional cap of Bijvank, Bhulai and Huh (2015)."""

import math
from typing import Annotated

from pydantic import Field

from olpr_builtins.reorder.position_rule import ROUNDING, Caps, Levels, PositionRule, Positions, Row
from olpr_des import State, Supplier


class MinMax(PositionRule):
    """When the position is at or below `reorder_point`, buy up to `level`, and at most `cap`."""

    name = "min-max"
    required = ("reorder_point", "level")
    optional = ("cap",)

    reorder_point: Annotated[Positions, Field(description="buy at or below this position")]
    level: Annotated[Levels, Field(description="the position to buy up to")]
    cap: Annotated[Caps, Field(description="the most to buy at one review")] = None
    top_up: Annotated[
        bool, Field(description="when anything is bought, lift everything to its level")
    ] = False

    def fault(self, row: Row) -> str | None:
        point, level, _ = row
        return f"reorder_point ({point:g}) is above level ({level:g})" if point > level else None

    def quantity_at(self, position: float, row: Row, ceiling: float) -> float:
        point, level, cap = row[0], min(row[1], ceiling), row[2]
        speck = ROUNDING * (level or 1)
        is_due = position <= point + speck and position < level - speck
        return min(level - position, cap) if is_due else 0.0

    def reorder(self, supplier: Supplier, state: State) -> dict[int, float]:
        wanted = super().reorder(supplier, state)
        if self.top_up and any(wanted.values()):
            for resource, row, ceiling in self.under_review(supplier, state.time):
                position = state.position(resource)
                wanted[resource] = self.quantity_at(position, (math.inf, *row[1:]), ceiling)
        return wanted
