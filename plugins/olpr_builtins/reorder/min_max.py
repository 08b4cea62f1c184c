"""The min-max rule, or (s, S), with the optional cap of Bijvank, Bhulai and Huh (2015)."""

from typing import Annotated

from pydantic import Field

from olpr_builtins.reorder.position_rule import ROUNDING, Caps, Levels, PositionRule, Positions


class MinMax(PositionRule):
    """When the position is at or below `reorder_point`, buy up to `level`, and at most `cap`."""

    name = "min-max"
    required = ("reorder_point", "level")
    optional = ("cap",)

    reorder_point: Annotated[Positions, Field(description="buy at or below this position")]
    level: Annotated[Levels, Field(description="the position to buy up to")]
    cap: Annotated[Caps, Field(description="the most to buy at one review")] = None

    def fault(self, parameters: tuple[float, ...]) -> str | None:
        point, level, _ = parameters
        return f"reorder_point ({point:g}) is above level ({level:g})" if point > level else None

    def quantity_at(self, position: float, parameters: tuple[float, ...]) -> float:
        point, level, cap = parameters
        speck = ROUNDING * level
        is_due = position <= point + speck and position < level - speck
        return min(level - position, cap) if is_due else 0.0
