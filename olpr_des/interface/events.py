"""What happens in a run: orders, deliveries and outcomes. All are immutable."""

from enum import StrEnum
from typing import NamedTuple, TypeAlias

Lines: TypeAlias = tuple[tuple[int, float], ...]
LotLines: TypeAlias = tuple[tuple[int, float, float], ...]


class Order(NamedTuple):
    """An order to accept or reject.

    `number` counts from 1, and is the paper's period t. `lines` holds a (resource index,
    quantity) pair for each resource that the order names; a negative quantity is a restock.
    """

    number: int
    time: float
    reward: float
    lines: Lines
    kind: str
    resource_names: tuple[str, ...]

    @property
    def needs(self) -> dict[str, float]:
        """The lines by resource name."""
        return {self.resource_names[resource]: quantity for resource, quantity in self.lines}


class Delivery(NamedTuple):
    """All that arrived at one instant, overflow included.

    `lines` holds (resource index, quantity, expiry time) for each lot. The expiry time is
    infinite for a lot that keeps.
    """

    time: float
    lines: LotLines


class Outcome(StrEnum):
    """What became of an order. A stockout is an order that was wanted and could not be covered."""

    ACCEPTED = "accepted"
    REJECTED = "rejected"
    STOCKOUT = "stockout"
