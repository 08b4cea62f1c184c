"""The base-stock rule, also called order-up-to, with the optional cap of Xin (2021)."""

from typing import Annotated

from pydantic import Field

from olpr_builtins.reorder.position_rule import ROUNDING, Caps, Levels, PositionRule, Row


class BaseStock(PositionRule):
    """At every review, buy what lifts the position to `level`, and at most `cap`."""

    name = "base-stock"
    required = ("level",)
    optional = ("cap",)

    level: Annotated[Levels, Field(description="the position to buy up to")]
    cap: Annotated[Caps, Field(description="the most to buy at one review")] = None

    def quantity_at(self, position: float, row: Row, ceiling: float) -> float:
        level, cap = min(row[0], ceiling), row[1]
        return min(level - position, cap) if level - position > ROUNDING * (level or 1) else 0.0
